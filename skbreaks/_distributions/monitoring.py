"""Critical values for monitoring one component on 1 < t <= period.

The process is W(t) - t W(1), or its increments over a window. A path's statistic is the
smallest c whose boundary it does not cross.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Literal

import numpy as np

from skbreaks._distributions import simulation
from skbreaks._distributions.base import Distribution, cached, check_level, root_of
from skbreaks._distributions.closed_forms import chi_squared, motion_max
from skbreaks._distributions.interpolation import (
    from_quantiles,
    interpolate,
    sample_quantiles,
    smoothed_quantiles,
)

Shape = Callable[[np.ndarray], np.ndarray]
Functional = Literal["max", "range"]

_WINDOWS = np.array([0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 1])
_PERIODS = np.array([1.25, 1.35, 1.5, 1.75, 2, 2.35, 2.75, 3.25, 4, 6, 10, 20, 64])
_PILOT_PERIOD = 4.0  # a short period, whose critical value bounds that of a longer one
# Past this time, no named boundary is crossed often enough to show in a critical value.
_AS_GOOD_AS_EVER = 1e6
_VALUES_ON_DEMAND = 40_000_000


def monitoring_critical_value(
    alpha: float,
    *,
    window: float | None,
    period: float,
    boundary: Literal["standard", "linear"] | Shape,
    functional: Functional,
) -> float:
    """Return the c at which one stable component crosses its boundary with probability alpha.

    Parameters
    ----------
    alpha : float
        The level for this component.
    window : float or None
        The width of the moving window in (0, 1], or None for the cumulative process.
    period : float
        The end of monitoring, in lengths of the history; infinite only for a named boundary.
    boundary : {"standard", "linear"} or callable
        "standard" is sqrt(t (t - 1) (c^2 + log(t / (t - 1)))) for the cumulative process, with
        an infinite horizon whatever `period` is, and c sqrt(2 log+ t) for a window. "linear" is
        c t, and a callable gives c * boundary(t).
    functional : {"max", "range"}
        The absolute value, or the running maximum less the running minimum since t = 1.

    Examples
    --------
    >>> settings = dict(window=None, period=10, boundary="standard", functional="max")
    >>> round(monitoring_critical_value(0.05, **settings), 4)
    2.7955
    """
    check_level(alpha)
    if not period > 1 or (callable(boundary) and period == math.inf):
        raise ValueError(f"period must be above 1, and finite for a callable, got {period}.")
    if window is not None and not 0 < window <= 1:
        raise ValueError(f"window must lie in (0, 1], got {window}.")
    if functional not in ("max", "range"):
        raise ValueError(f"functional must be 'max' or 'range', got {functional!r}.")
    if not callable(boundary) and boundary not in _SHAPES:
        raise ValueError(f"boundary must be 'standard', 'linear' or callable, got {boundary!r}.")

    if window is None and boundary == "standard":
        return math.sqrt((chi_squared(3) if functional == "max" else _standard_range()).isf(alpha))
    if window is None and boundary == "linear" and functional == "max":
        # The process over t is a Brownian motion at the time 1 - 1 / t.
        return motion_max().isf(alpha) * math.sqrt(1 - 1 / period)
    shape = boundary if callable(boundary) else _SHAPES[boundary]
    period = _AS_GOOD_AS_EVER if period == math.inf else period
    if window is not None and period > _PILOT_PERIOD:
        period = _horizon(max(alpha, 0.1), window, period, shape, functional)
    return _distribution(window, period, shape, functional).isf(alpha)


def _root_log(t: np.ndarray) -> np.ndarray:
    return np.sqrt(2 * np.maximum(np.log(t), 1))


_SHAPES: dict[str, Shape] = {"standard": _root_log, "linear": lambda t: t}


def _horizon(
    level: float, window: float, period: float, shape: Shape, functional: Functional
) -> float:
    """Return the time after which a growing boundary is too rarely crossed to matter."""
    at_least = _distribution(window, _PILOT_PERIOD, shape, functional).isf(level)
    times = np.geomspace(_PILOT_PERIOD, period, 2000)
    deviation = math.sqrt(_variance(times[:1], window, functional)[0])
    u = np.clip(at_least * shape(times) / deviation, 2, 40)
    # Per unit of log t: the independent windows, or pairs of them, times their crossing rate.
    rate = 2 * (times / window * u**2) ** (1 if functional == "max" else 2) / u
    rate *= np.exp(-(u**2) / 2) / math.sqrt(2 * math.pi)
    later = np.cumsum(rate[::-1])[::-1] * math.log(times[1] / times[0])
    return float(times[np.count_nonzero(later[:-1] > 0.02 * level)])


def _distribution(
    window: float | None, period: float, shape: Shape, functional: Functional
) -> Distribution:
    in_table = shape is _root_log and functional == "max" and _PERIODS[0] <= period <= _PERIODS[-1]
    if in_table and window is not None and window >= _WINDOWS[0]:
        return _tabulated(window, period)
    # The shape's values are the cache's key: they identify a callable better than its address.
    heights = np.asarray(shape(_times(window, period)), dtype=float)
    return _simulated(window, period, heights.tobytes(), functional)


@cached
def _tabulated(window: float, period: float) -> Distribution:
    table = simulation.load_table("monitoring")["quantiles"]
    by_period = interpolate(np.log(_WINDOWS), table, math.log(window))
    quantiles = interpolate(1 / _PERIODS, by_period, 1 / period) * math.sqrt(window)
    times = _times(window, min(period, 2))  # the variance is constant from 1 + window on
    unit = np.max(_variance(times, window, "max") / _root_log(times) ** 2)
    return root_of(from_quantiles(quantiles**2, unit))


@lru_cache(maxsize=32)
def _simulated(
    window: float | None, period: float, heights: bytes, functional: Functional
) -> Distribution:
    times = _times(window, period)
    shape = np.frombuffer(heights)
    rng = simulation.seeded(4)

    def draw(count: int) -> np.ndarray:
        return (_fluctuation(times, window, functional, count, rng) / shape).max(axis=1)

    n_paths = int(np.clip(_VALUES_ON_DEMAND / len(times), 1000, 200_000))
    draws = simulation.in_batches(draw, n_paths, len(times))
    quantiles = sample_quantiles(draws) if n_paths > 20_000 else smoothed_quantiles(draws)
    unit = np.max(_variance(times, window, functional) / shape**2)
    return root_of(from_quantiles(quantiles**2, unit))


@cached
def _standard_range() -> Distribution:
    """Return the distribution of c^2 for a cumulative sum's range and the standard boundary."""
    times = 1 + np.geomspace(1e-7, 1e7, 1000)
    rng = simulation.seeded(5)

    def draw(count: int) -> np.ndarray:
        squares = _fluctuation(times, None, "range", count, rng) ** 2
        return (squares / (times * (times - 1)) - np.log(times / (times - 1))).max(axis=1)

    return from_quantiles(sample_quantiles(simulation.in_batches(draw, 60_000, len(times))))


def _times(window: float | None, period: float) -> np.ndarray:
    """Return the simulation's grid: geometric in t - 1, or a whole number of steps a window."""
    length = period - 1
    if window is None:
        shortest = max(1e-4 * min(length, 1), 1e-15)
        return 1 + np.geomspace(shortest, length, 1 + round(60 * math.log(length / shortest)))
    step = window / max(32, math.ceil(128 * window / length))
    times = 1 + np.append(np.arange(0, length - step / 100, step), length)
    times[0] = np.nextafter(1, 2)  # a shape need not be defined at 1 itself
    return times


def _variance(times: np.ndarray, window: float | None, functional: Functional) -> np.ndarray:
    """Return the variance of the process, or for the range of its most variable difference."""
    if window is None:
        return times * (times - 1)
    travelled = np.minimum(times - 1, window)
    if functional == "range":
        return 2 * travelled
    return window * (1 - window + 2 * travelled)


def _fluctuation(
    times: np.ndarray,
    window: float | None,
    functional: Functional,
    n_paths: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Draw the absolute value or running range, raised by what the grid misses between points."""
    if window is None:
        process = simulation.brownian_motion(times - 1, n_paths, rng)
        process -= (times - 1).astype(np.float32) * rng.standard_normal((n_paths, 1), np.float32)
        missed = simulation.OVERSHOOT * np.sqrt(np.gradient(times)).astype(np.float32)
    else:
        sums, history = simulation.window_sums(times, window, n_paths, rng)
        process = sums - np.float32(window) * history
        missed = np.float32(simulation.OVERSHOOT * math.sqrt(2 * (times[1] - times[0])))
    if functional == "max":
        return np.abs(process) + missed
    highest = np.maximum.accumulate(process + missed, axis=1)
    return highest - np.minimum.accumulate(process - missed, axis=1)


def simulate_table(path_factor: float) -> dict[str, np.ndarray]:
    """Simulate the shipped quantiles for a window's maximum, in units of sqrt(window)."""
    rows = [_simulate_row(window, path_factor, row) for row, window in enumerate(_WINDOWS)]
    return {"quantiles": np.array(rows, dtype=np.float32)}


def _simulate_row(window: float, path_factor: float, row: int) -> np.ndarray:
    times = _times(window, _PERIODS[-1])
    rng = simulation.seeded(6, row)
    shape = _root_log(times).astype(np.float32)
    stops = np.searchsorted(times, _PERIODS + 1e-9)

    def draw(count: int) -> np.ndarray:
        ratios = _fluctuation(times, window, "max", count, rng) / shape
        stretches = np.maximum.reduceat(ratios, np.r_[0, stops[:-1]], axis=1)
        return np.maximum.accumulate(stretches, axis=1).T

    draws = simulation.in_batches(draw, int(path_factor * 400_000 * window**0.75), len(times))
    # The periods fall between grid points, so the quantiles are moved from the last point.
    quantiles = sample_quantiles(draws) / math.sqrt(window)
    return np.array([interpolate(1 / times[stops - 1], quantiles, 1 / end) for end in _PERIODS])
