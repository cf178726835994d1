"""The distribution of a user's own functional of a Brownian bridge, by simulation."""

import math
from collections.abc import Callable

import numpy as np

from skbreaks._distributions.base import Distribution, check_count

Functional = Callable[[np.ndarray], float]
RandomSource = np.random.Generator | np.random.RandomState

_MOST_PATHS, _FEWEST_PATHS = 20_000, 200
_VALUES = 50_000_000  # normal draws in one simulation: about a second
_THINNED_LENGTH = 2000  # the points that a long path keeps, if the functional allows it
_FEWEST_COMPARISONS = 20


def simulated_functional(
    functional: Functional, k: int, times: np.ndarray, rng: RandomSource
) -> Distribution:
    """Return the distribution of `functional(B)`, for a k-dimensional bridge B observed at `times`.

    Up to 20,000 paths are drawn, and fewer as they get longer. Where fewer than 2,000 would be
    affordable, paths are thinned to 2,000 of the times, and the statistic is shifted by the mean
    change that thinning makes on some full paths. A functional that thinning disturbs, such as a
    sum over the rows, gets full paths after all: at least 200, so its cost grows with `times`.
    """
    check_count("k", k)
    times = np.asarray(times, dtype=float)
    if not (len(times) and np.all(np.diff(times, prepend=0) > 0) and math.isclose(times[-1], 1)):
        raise ValueError("times must be positive, increase and end at 1.")

    def simulate(at: np.ndarray, fewest: int) -> np.ndarray:
        count = np.clip(_VALUES // (len(at) * k), fewest, _MOST_PATHS)
        return np.array([float(functional(_bridge(at, k, rng))) for _ in range(count)])

    if len(times) <= _THINNED_LENGTH or len(times) * k * 2000 <= _VALUES:
        return _empirical_distribution(simulate(times, 2000))
    rows = np.linspace(0, len(times) - 1, _THINNED_LENGTH + 1).round().astype(int)[1:]
    shift = _thinning_shift(functional, k, times, rows, rng)
    if shift is None:
        return _empirical_distribution(simulate(times, _FEWEST_PATHS))
    return _empirical_distribution(simulate(times[rows], 2000) + shift)


def _bridge(times: np.ndarray, k: int, rng: RandomSource) -> np.ndarray:
    steps = rng.standard_normal((k, len(times)))
    steps *= np.sqrt(np.diff(times, prepend=0))
    motion = np.cumsum(steps, axis=1, out=steps)
    return (motion - motion[:, -1:] * times).T


def _thinning_shift(
    functional: Functional, k: int, times: np.ndarray, rows: np.ndarray, rng: RandomSource
) -> float | None:
    """Return what thinning to `rows` takes from the statistic, or None if that is not constant."""
    full, thinned = [], []
    for _ in range(np.clip(_VALUES // (len(times) * k), _FEWEST_COMPARISONS, 200)):
        path = _bridge(times, k, rng)
        thinned_path = path[rows]
        full.append(float(functional(path)))
        try:
            thinned.append(float(functional(thinned_path)))
        except (ValueError, IndexError):  # it relies on the number of rows
            return None
    if not np.isfinite([full, thinned]).all():
        return None
    change = np.subtract(full, thinned)
    return float(change.mean()) if change.std() < 0.1 * np.std(full) else None


def _empirical_distribution(draws: np.ndarray) -> Distribution:
    """Join the draws' exceedance rates by lines, with an exponential tail beyond the top few."""
    if not np.isfinite(draws).all():
        raise ValueError("The functional returned NaN or infinity on a simulated bridge.")
    values, counts = np.unique(draws, return_counts=True)
    if len(values) < 2:
        raise ValueError("The functional returned the same value on every simulated bridge.")
    # A tie counts as an exceedance, so that a functional with few values keeps its level.
    rates = np.cumsum(counts[::-1])[::-1] / len(draws)
    in_tail = max(20, len(draws) // 200) / len(draws)
    last = max(int(np.sum(rates >= in_tail)) - 1, 1)
    threshold = values[min(last, len(values) - 2)]
    mean_excess = np.mean(draws[draws > threshold] - threshold)

    def survival(x: float) -> float:
        if x <= values[last]:
            return float(np.interp(x, values, rates))
        return rates[last] * math.exp(float(values[last] - x) / float(mean_excess))

    return Distribution(survival, lower=float(values[0]))
