"""Knots from nothing but the cost of each choice: for pinned slopes, and for a likelihood ratio.

The scan of the local search needs free slopes and least squares. Any cost, however, is smooth while
every knot stays in its gap between two values of x. So gaps are compared one knot at a time, and
the places within them are found by a bounded quasi-Newton method.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from skbreaks._search.thinned import thinned_partitions

Cost = Callable[[np.ndarray], float]  # of increasing knots

_MOST_TRIED = 60  # gaps at a time; of more, a subset is tried and then the stretch around its best
_MOST_STARTS_TRIED, _STARTS = 300, 3
_GAPS_REFINED = 4
_TOLERANCE = 1e-10  # the share of the cost that a move must save


class Placement(NamedTuple):
    """Knots, with the gaps that they lie in, and their cost."""

    cost: float
    breaks: tuple[int, ...]
    knots: tuple[float, ...]


def best_knots(cost: Cost, x: np.ndarray, cuts: np.ndarray, count: int, min_size: int) -> Placement:
    """Search the gaps at the admissible ``cuts`` of sorted x. With several knots it is local."""
    starts = cuts[thinned_partitions(cuts, count, min_size, _MOST_STARTS_TRIED if count > 1 else 1)]
    starts = starts[np.argsort([cost(_middles(x, start)) for start in starts], kind="stable")]
    return min(_descended(cost, x, cuts, min_size, start) for start in starts[:_STARTS])


def _middles(x: np.ndarray, breaks: np.ndarray) -> np.ndarray:
    return (x[breaks - 1] + x[breaks]) / 2


def _within_gaps(cost: Cost, x: np.ndarray, breaks: np.ndarray) -> Placement:
    lower, width = x[breaks - 1], x[breaks] - x[breaks - 1]
    scale = cost(lower + width / 2) or 1.0
    # Central differences of this size suit a large offset in x too.
    options = {"ftol": 1e-14, "gtol": 1e-10, "finite_diff_rel_step": 1e-4, "maxiter": 50}
    found = optimize.minimize(
        lambda shifted: cost(lower + (shifted - 1) * width) / scale,
        np.full(len(breaks), 1.5),
        jac="3-point",
        bounds=[(1, 2)] * len(breaks),
        method="L-BFGS-B",
        options=options,
    )
    knots = np.where(found.x == 2, x[breaks], lower + (found.x - 1) * width)
    return Placement(cost(knots), tuple(breaks.tolist()), tuple(knots.tolist()))


def _descended(
    cost: Cost, x: np.ndarray, cuts: np.ndarray, min_size: int, start: np.ndarray
) -> Placement:
    best = _within_gaps(cost, x, start)
    count = len(start)
    j = settled = 0
    while settled < count:
        edges = [0, *best.breaks, len(x)]
        own = cuts[(cuts >= edges[j] + min_size) & (cuts <= edges[j + 2] - min_size)]
        trials = (
            _within_gaps(cost, x, np.r_[edges[1 : j + 1], cut, edges[j + 2 : -1]].astype(int))
            for cut in _promising(_moving(cost, np.array(best.knots), j), x, own)
            if cut != best.breaks[j]
        )
        moved = min(trials, default=best)
        is_better = moved.cost < best.cost * (1 - _TOLERANCE)
        best = moved if is_better else best
        settled = 1 if is_better else settled + 1
        j = (j + 1) % count
    return best


def _moving(cost: Cost, knots: np.ndarray, j: int) -> Callable[[float], float]:
    return lambda place: cost(np.r_[knots[:j], place, knots[j + 1 :]])


def _promising(cost: Callable[[float], float], x: np.ndarray, cuts: np.ndarray) -> np.ndarray:
    """Give the few gaps with the least cost at an end or in the middle."""
    while (step := -(-len(cuts) // _MOST_TRIED)) > 1:
        best = step * int(np.argmin([cost(place) for place in _middles(x, cuts[::step])]))
        reach = max(2 * step, _MOST_TRIED // 2 - 1)
        cuts = cuts[max(best - reach, 0) : best + reach + 1]
    places = np.array([x[cuts - 1], _middles(x, cuts), x[cuts]])
    distinct, inverse = np.unique(places, return_inverse=True)
    costs = np.array([cost(place) for place in distinct])[inverse].reshape(places.shape)
    return cuts[np.argsort(costs.min(axis=0), kind="stable")[:_GAPS_REFINED]]


def accepted_range(
    statistic: Callable[[float], float], places: np.ndarray, best: float, threshold: float
) -> tuple[float, float]:
    """Give the outermost places, between the first and the last, with a statistic that low."""
    subset = places[np.unique(np.linspace(0, len(places) - 1, _MOST_TRIED).astype(int))]
    grid = np.union1d(subset, best)
    is_accepted = np.array([place == best or statistic(place) <= threshold for place in grid])
    first, last = np.flatnonzero(is_accepted)[[0, -1]]

    def crossing(inside: int, outside: int) -> float:
        if not 0 <= outside < len(grid) or statistic(grid[inside]) > threshold:
            return float(grid[inside])
        ends = grid[inside], grid[outside]
        tolerance = 1e-7 * abs(ends[1] - ends[0])
        return float(optimize.brentq(lambda at: statistic(at) - threshold, *ends, xtol=tolerance))

    return crossing(first, first - 1), crossing(last, last + 1)
