"""Distributions of Bai and Perron's tests for several breaks, on the scale of their 2003 tables."""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import chdtrc, chdtri, log_ndtr

from skbreaks._distributions import base
from skbreaks._distributions.base import Distribution
from skbreaks._distributions.closed_forms import chi_squared
from skbreaks._distributions.copula import dependent_max
from skbreaks._distributions.crossing import sup_f
from skbreaks._distributions.interpolation import SCORES, chi_quantiles, from_quantiles, interpolate
from skbreaks._distributions.partitions import (
    TABLE_BREAKS,
    TABLE_CAPACITIES,
    TABLE_KS,
    simulate_design,
    summarise,
    table_paths,
)
from skbreaks._distributions.simulation import load_table

_CAPACITIES = np.array(TABLE_CAPACITIES)


@base.cached
def multiple_sup_f(k: int, m: int, trim: float) -> Distribution:
    """Return the distribution of supF(m), which is divided by the m breaks but not by k."""
    capacity = _capacity(k, m, trim)
    if capacity == m + 1:  # only one partition fits
        return base.scaled(chi_squared(m * k), 1 / m)
    if m == 1:
        return sup_f(k, trim, 1 - trim)
    simulated = min(capacity, _largest_capacity(m))
    totals = _totals(k, m, simulated)
    if capacity > simulated:
        totals += _growth(k, m, simulated, capacity)
    return from_quantiles(totals / m, unit=1 / m)


@base.cached
def double_max(k: int, max_breaks: int, trim: float) -> Distribution:
    """Return the distribution of UDmax, the largest of supF(1) to supF(max_breaks)."""
    correlation = _correlation(k, max_breaks, trim)
    distributions = [multiple_sup_f(k, m, trim) for m in range(1, max_breaks + 1)]
    return dependent_max(distributions, correlation)


@base.cached
def weighted_double_max(k: int, max_breaks: int, trim: float, alpha: float) -> Distribution:
    """Return that of WDmax, which weights supF(m) by c(1) / c(m), the values at `alpha`."""
    base.check_level(alpha)
    correlation = _correlation(k, max_breaks, trim)
    distributions = [multiple_sup_f(k, m, trim) for m in range(1, max_breaks + 1)]
    first = distributions[0].isf(alpha)
    weighted = [base.scaled(each, first / each.isf(alpha)) for each in distributions]
    return dependent_max(weighted, correlation)


@base.cached
def sequential_sup_f(k: int, n_breaks: int, trim: float) -> Distribution:
    """Return that of supF(l + 1 | l) for l = `n_breaks`: the largest of l + 1 supF(1)."""
    base.check_count("n_breaks", n_breaks, least=0)
    return base.largest_of(multiple_sup_f(k, 1, trim), n_breaks + 1)


def _capacity(k: int, m: int, trim: float) -> float:
    """Check the arguments and return 1 / trim, as an integer where it is one up to rounding."""
    base.check_count("k", k)
    base.check_count("The number of breaks", m)
    if not 0 < (m + 1) * trim <= 1 + 1e-9:
        raise ValueError(f"With {m} breaks, trim must lie in (0, 1/{m + 1}], got {trim}.")
    return round(1 / trim) if math.isclose(1 / trim, round(1 / trim), rel_tol=2e-9) else 1 / trim


def _depth(m: int) -> int:
    """Round a number of breaks up, so that one simulation serves many."""
    return TABLE_BREAKS * 2 ** max(0, math.ceil(math.log2(m / TABLE_BREAKS)))


def _largest_capacity(m: int) -> float:
    """Return the capacity beyond which a simulation would be too slow."""
    return max(TABLE_CAPACITIES[-1], 4 * _depth(m))


def _totals(k: int, m: int, capacity: float) -> np.ndarray:
    """Return the simulated quantiles of m * supF(m)."""
    return (chi_quantiles(m * k) + _simulated("excess", k, m, capacity)[m - 1]) ** 2


def _correlation(k: int, max_breaks: int, trim: float) -> np.ndarray:
    """Return the correlations of the normal scores of supF(1) to supF(max_breaks)."""
    capacity = min(_capacity(k, max_breaks, trim), _largest_capacity(max_breaks))
    if max_breaks == 1:
        return np.ones((1, 1))
    return _simulated("correlations", k, max_breaks, capacity)[:, :max_breaks]


def _simulated(name: str, k: int, m: int, capacity: float) -> np.ndarray:
    """Return the rows for 1 to m breaks of the array `name`, from the table or on demand."""
    if m <= TABLE_BREAKS:
        fits = m + 1 <= _CAPACITIES
        weights = _regression_weights(k, m, capacity, through_zero=name == "excess")
        return np.tensordot(weights, load_table("partitions")[name][fits, :, :m], 2)
    capacities = np.unique([math.floor(capacity), math.ceil(capacity)])
    if m + 1 < capacity < m + 2:  # this first interval is wide, and the distribution curves over it
        capacities = np.arange(m + 1, m + 4)
    runs = [_simulate(k, _depth(m), size)[name] for size in capacities.tolist()]
    values = np.array([run[:m, :m] if name == "correlations" else run[:m] for run in runs])
    return interpolate(_room(m, capacities), values, float(_room(m, capacity)))


def _room(m: int, capacity: np.ndarray | float) -> np.ndarray:
    """Return how freely m breaks can move, on a scale in which their distribution is smooth."""
    return np.sqrt(np.log(capacity / (m + 1)))


def _regression_weights(k: int, m: int, capacity: float, through_zero: bool) -> np.ndarray:
    """Return each table entry's weight in a polynomial fit in the room and in 1 / sqrt(k).

    Pooling the entries averages their noise, which a spline through them would amplify.
    """

    def terms(k: int, capacity: float) -> np.ndarray:
        powers = _room(m, capacity) ** np.arange(int(through_zero), 6)
        return np.outer(powers, k ** -np.array([0, 0.5, 1])).ravel()

    entries = [(size, held) for held in TABLE_CAPACITIES if held >= m + 1 for size in TABLE_KS]
    precisions = np.sqrt([table_paths(*entry) for entry in entries])
    design = np.array([terms(*entry) for entry in entries]) * precisions[:, None]
    return (terms(k, capacity) @ np.linalg.pinv(design) * precisions).reshape(-1, len(TABLE_KS))


@base.cached
def _simulate(k: int, depth: int, capacity: int) -> dict[str, np.ndarray]:
    radii = simulate_design(k, min(depth, capacity - 1), capacity, max(1000, 60_000 // capacity))
    return dict(zip(("excess", "correlations"), summarise(radii, k, capacity), strict=True))


def _growth(k: int, m: int, start: float, capacity: float) -> np.ndarray:
    """Return how far the quantiles of m * supF(m) rise between two large capacities.

    With a tiny trimming the breaks gather around the most extreme short segments, so the total
    rises in step with the largest statistic of a single segment. The table gives the multiple.
    """
    tabulated = min(m, TABLE_BREAKS)
    wide = 50
    narrow = TABLE_CAPACITIES[-1]
    observed = _totals(k, tabulated, narrow) - _totals(k, tabulated, wide)
    multiple = np.median(observed) / np.median(_scan(k, narrow) - _scan(k, wide)) * m / tabulated
    rise = _scan(k, capacity) - _scan(k, start)
    return rise + (multiple - 1) * np.median(rise)


def _scan(k: int, capacity: float) -> np.ndarray:
    """Return quantiles of the largest statistic of one segment, with Poisson high peaks."""

    def surplus(y: float, peaks: float) -> float:
        return capacity * chdtrc(k, y) * (1 + (y - k) ** 4 / (2 * y) ** 2) - peaks

    highest = chdtri(k, 1e-12 / capacity)
    return np.array([brentq(surplus, k, highest, args=(peaks,)) for peaks in -log_ndtr(SCORES)])
