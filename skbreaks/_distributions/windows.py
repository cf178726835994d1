"""Distributions of the maximum and range of the increments of W or B over windows of width h.

The span (1 - h) / h counts the window widths that the window travels. Up to a span of 128 the
distributions are simulated. Beyond it, high crossings are a Poisson process whose rate is known.
"""

import math

import numpy as np
from scipy.special import lambertw, log_ndtr, ndtr

from skbreaks._distributions import base, interpolation, simulation
from skbreaks._distributions.base import Distribution
from skbreaks._distributions.closed_forms import motion_range

_SPANS = np.array([0, 1 / 256, 1 / 32, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 1, 1.5, 2, 3, 5, 9, 19, 49, 128])


@base.cached
def bridge_window_max(k: int, h: float) -> Distribution:
    """Return the distribution of the largest |B_j(t + h) - B_j(t)| over time and k components."""
    base.check_count("k", k)
    span = _span(h)
    # Relative to its smaller variance, the bridge's window moves 1 / (1 - h) times as fast.
    distribution = _poisson_max(1 / h) if span > _SPANS[-1] else _tabulated("bridge_max", span)
    return base.largest_of(base.scaled(distribution, math.sqrt(h * (1 - h))), k)


@base.cached
def motion_window_max(h: float) -> Distribution:
    """Return the distribution of the largest |W(t + h) - W(t)|."""
    span = _span(h)
    distribution = _poisson_max(span) if span > _SPANS[-1] else _tabulated("motion_max", span)
    return base.scaled(distribution, math.sqrt(h))


@base.cached
def motion_window_range(h: float) -> Distribution:
    """Return the distribution of the range of W(t + h) - W(t)."""
    span = _span(h)
    if span <= 1:  # the two ends of the window move over disjoint stretches
        return base.scaled(motion_range(), math.sqrt(2 * (1 - h)))
    distribution = _poisson_range(span) if span > _SPANS[-1] else _tabulated("range", span)
    return base.scaled(distribution, math.sqrt(2 * h))


@base.cached
def bridge_window_range(k: int, h: float) -> Distribution:
    """Return the distribution of the largest range of B_j(t + h) - B_j(t) among k components."""
    base.check_count("k", k)
    # B's increments differ from W's by h W(1) at every t, which leaves the range unchanged.
    return base.largest_of(motion_window_range(h), k)


def _span(h: float) -> float:
    if not 0 < h < 1:
        raise ValueError(f"h must lie strictly between 0 and 1, got {h}.")
    return (1 - h) / h


def _tabulated(name: str, span: float) -> Distribution:
    table = simulation.load_table("windows")[name]
    nodes = np.arcsinh(np.sqrt(_SPANS[-len(table) :]))
    quantiles = interpolation.interpolate(nodes, table, math.asinh(math.sqrt(span)))
    return base.root_of(interpolation.from_quantiles(quantiles**2))


def _poisson_max(span: float) -> Distribution:
    """Clusters of crossings of a high level u arrive at the rate u phi(u) on either side."""

    def survival(u: float) -> float:
        u = min(max(u, 1.0), 100.0)  # the result is 1 or 0 beyond these
        return -math.expm1(-span * u * math.sqrt(2 / math.pi) * math.exp(-u * u / 2))

    return Distribution(survival)


def _poisson_range(span: float) -> Distribution:
    """Over a long span the highest and the lowest value are independent."""
    scores = np.linspace(-3.8, 6.0, 300)
    weights = np.exp(-(scores**2) / 2)
    rates = -log_ndtr(scores) / span
    highest = np.sqrt(-lambertw(-2 * math.pi * rates**2, -1).real)  # solves u phi(u) = rate
    totals = np.linspace(2 * highest[0], 2 * highest[-1], 600)
    cdf = ndtr(np.interp(totals[:, None] - highest, highest, scores)) @ weights / weights.sum()
    return base.root_of(
        interpolation.from_quantiles(np.interp(ndtr(interpolation.SCORES), cdf, totals) ** 2 / 2)
    )


def simulate_table(path_factor: float) -> dict[str, np.ndarray]:
    """Simulate the shipped quantiles, each in units of the largest standard deviation."""
    rows = np.array([_simulate_row(span, path_factor, row) for row, span in enumerate(_SPANS)])
    bridge, motion, ranges = rows.transpose(1, 0, 2).astype(np.float32)
    # The ends of two tables are known exactly.
    motion[0] = interpolation.chi_quantiles(1)
    ranges = ranges[_SPANS >= 1]
    ranges[0] = [motion_range().isf(p) for p in ndtr(-interpolation.SCORES)]
    return {"bridge_max": bridge, "motion_max": motion, "range": ranges}


def _simulate_row(span: float, path_factor: float, row: int) -> np.ndarray:
    h = 1 / (1 + max(span, 1e-4))  # the bridge's distribution has a limit at a span of 0
    n_steps = round(max(192, span * (96 if span < 10 else 48)))
    ends = np.linspace(h, 1, n_steps + 1)
    overshoot = simulation.OVERSHOOT * math.sqrt(2 * (1 - h) / n_steps)
    rng = simulation.seeded(2, row)

    def draw(count: int) -> np.ndarray:
        sums, total = simulation.window_sums(ends, h, count, rng)
        high, low = sums.max(axis=1) + overshoot, sums.min(axis=1) - overshoot
        drift = h * total[:, 0]
        return np.array([np.maximum(high - drift, drift - low), np.maximum(high, -low), high - low])

    n_paths = int(path_factor * (1_000_000 if span < 10 else 250_000))
    quantiles = interpolation.sample_quantiles(simulation.in_batches(draw, n_paths, 2 * n_steps))
    return quantiles / np.sqrt([[h * (1 - h)], [h], [2 * h]])
