"""Laws of Bai and Perron's tests for several breaks, on the scale of their 2003 tables."""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import chdtrc, chdtri, log_ndtr

from skbreaks._laws.copula import dependent_max
from skbreaks._laws.crossing import sup_f
from skbreaks._laws.interpolation import SCORES, chi_quantiles, interpolate, law_from_quantiles
from skbreaks._laws.law import Law, cached, check_count, check_level, largest_of, scaled
from skbreaks._laws.partitions import (
    TABLE_BREAKS,
    TABLE_CAPACITIES,
    TABLE_KS,
    simulate_design,
    summarise,
)
from skbreaks._laws.series import chi_squared
from skbreaks._laws.simulation import load_table

_CAPACITIES = np.array(TABLE_CAPACITIES)


@cached
def multiple_sup_f(k: int, m: int, trim: float) -> Law:
    """Return the law of supF(m), which is divided by the m breaks but not by k."""
    capacity = _capacity(k, m, trim)
    if capacity == m + 1:  # only one partition fits
        return scaled(chi_squared(m * k), 1 / m)
    if m == 1:
        return sup_f(k, trim, 1 - trim)
    capacities, excess, _ = _simulations(k, m, capacity)
    simulated = min(capacity, capacities[-1])
    # The excess grows like the square root of the room that the breaks have to move.
    nodes = np.sqrt(np.log(capacities / (m + 1)))
    at = math.sqrt(math.log(simulated / (m + 1)))
    totals = (chi_quantiles(m * k) + interpolate(nodes, excess[:, m - 1], at)) ** 2
    if capacity > simulated:
        totals += _scan_total(k, m, capacity) - _scan_total(k, m, simulated)
    return law_from_quantiles(totals / m, unit=1 / m)


@cached
def double_max(k: int, max_breaks: int, trim: float) -> Law:
    """Return the law of UDmax, the largest of supF(1) to supF(max_breaks)."""
    correlation = _correlation(k, max_breaks, trim)
    laws = [multiple_sup_f(k, m, trim) for m in range(1, max_breaks + 1)]
    return dependent_max(laws, correlation)


@cached
def weighted_double_max(k: int, max_breaks: int, trim: float, alpha: float) -> Law:
    """Return the law of WDmax, which weights supF(m) by c(1) / c(m), the values at `alpha`."""
    check_level(alpha)
    correlation = _correlation(k, max_breaks, trim)
    laws = [multiple_sup_f(k, m, trim) for m in range(1, max_breaks + 1)]
    weighted = [scaled(law, laws[0].isf(alpha) / law.isf(alpha)) for law in laws]
    return dependent_max(weighted, correlation)


@cached
def sequential_sup_f(k: int, n_breaks: int, trim: float) -> Law:
    """Return the law of supF(l + 1 | l) for l = `n_breaks`: the largest of l + 1 supF(1)."""
    check_count("n_breaks", n_breaks, least=0)
    return largest_of(multiple_sup_f(k, 1, trim), n_breaks + 1)


def _capacity(k: int, m: int, trim: float) -> float:
    """Check the arguments and return 1 / trim, as an integer where it is one up to rounding."""
    check_count("k", k)
    check_count("The number of breaks", m)
    if not 0 < (m + 1) * trim <= 1 + 1e-9:
        raise ValueError(f"With {m} breaks, trim must lie in (0, 1/{m + 1}], got {trim}.")
    return round(1 / trim) if math.isclose(1 / trim, round(1 / trim), rel_tol=2e-9) else 1 / trim


def _simulations(k: int, m: int, capacity: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return simulated capacities that hold m breaks, and the excess and correlations at each.

    They surround `capacity`, unless it is too large to simulate.
    """
    if m <= TABLE_BREAKS:
        table, fits = load_table("partitions"), m + 1 <= _CAPACITIES
        excess, correlations = (
            interpolate(np.power(TABLE_KS, -0.5), table[name][fits].swapaxes(0, 1), k**-0.5)
            for name in ("excess", "correlations")
        )
        return _CAPACITIES[fits], excess, correlations
    # Rounding the number of breaks up lets one simulation serve many.
    depth = TABLE_BREAKS * 2 ** math.ceil(math.log2(m / TABLE_BREAKS))
    capacity = min(capacity, max(TABLE_CAPACITIES[-1], 4 * depth))
    capacities = sorted({math.floor(capacity), math.ceil(capacity)})
    runs = [_simulate(k, min(depth, size - 1), size) for size in capacities]
    return (
        np.array(capacities),
        np.array([excess[:m] for excess, _ in runs]),
        np.array([correlation[:m, :m] for _, correlation in runs]),
    )


@cached
def _simulate(k: int, max_breaks: int, capacity: int) -> tuple[np.ndarray, np.ndarray]:
    n_paths = max(1000, 60_000 // capacity)
    return summarise(simulate_design(k, max_breaks, capacity, n_paths), k, capacity)


def _correlation(k: int, max_breaks: int, trim: float) -> np.ndarray:
    """Return the correlations of the normal scores of supF(1) to supF(max_breaks)."""
    capacity = _capacity(k, max_breaks, trim)
    if max_breaks == 1:
        return np.ones((1, 1))
    capacities, _, correlations = _simulations(k, max_breaks, capacity)
    nodes = np.sqrt(np.log(capacities / (max_breaks + 1)))
    at = math.sqrt(math.log(min(capacity, capacities[-1]) / (max_breaks + 1)))
    return interpolate(nodes, correlations[:, :max_breaks, :max_breaks], at)


def _scan_total(k: int, m: int, capacity: float) -> np.ndarray:
    """Return quantiles of m * supF(m) for a tiny trimming, up to a term that barely depends on it.

    The breaks then pair up around the m // 2 most extreme short segments, whose statistics are
    the top of a Poisson process. A break left over acts as in supF(1).
    """

    def level(expected_above: float) -> float:
        def excess(y: float) -> float:
            return capacity * chdtrc(k, y) * (1 + (y - k) ** 4 / (2 * y) ** 2) - expected_above

        return brentq(excess, k, chdtri(k, 1e-8 * expected_above / capacity))

    highest = np.array([level(-log_ndtr(score)) for score in SCORES])
    others = sum(level(rank - 0.5) for rank in range(2, m // 2 + 1))
    left_over = sup_f(k, 1 / capacity, 1 - 1 / capacity).isf(0.5) if m % 2 else 0.0
    return highest + others + left_over
