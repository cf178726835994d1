"""The best partitions with given numbers of breaks, among those close to a penalised optimum."""

from collections.abc import Iterable

import numpy as np

from skbreaks._search.budget import LIMIT, quick_steps
from skbreaks._search.segments.problem import TIE, Breaks, Problem
from skbreaks._search.segments.rss_tables import quick_costs

_MOST_SEGMENTS = 3_000_000  # that are held at once, to bound the memory
_MOST_STATES = 50_000_000  # of the dynamic programme, likewise
_BLOCK = 128


def best_within(
    problem: Problem,
    penalty: float,
    behind: np.ndarray,
    onward: np.ndarray,
    limit: float,
    counts: Iterable[int],
    weights: np.ndarray | None = None,
) -> dict[int, tuple[float, Breaks]]:
    """Give the least RSS and its breaks for each count that a path within ``limit`` can have.

    ``behind`` and ``onward`` are the least penalised costs up to and from each of 0, the positions
    and n, both with the penalty for a break there. Too many segments are refused, where each counts
    as the product of its ends' ``weights``.
    """
    points = problem.points
    own = np.full(len(points), penalty)
    own[[0, -1]] = 0.0
    close = behind + onward - own <= limit
    close[[0, -1]] = True
    points, own = points[close], own[close]
    weights = np.ones(len(points)) if weights is None else weights[close]
    allowance = limit - behind[close] + own
    source, target = _segments(problem, points, allowance, onward[close], own, weights)
    rss = problem.segments.rss(points[source], points[target])
    edges: list[list[tuple[int, float]]] = [[] for _ in points]
    for start, end, segment_cost in zip(
        source.tolist(), target.tolist(), rss.tolist(), strict=True
    ):
        edges[start].append((end, segment_cost))
    fewest, values = _least_rss(problem, edges)

    def value(point: int, n_segments: int) -> float:
        index = n_segments - fewest[point]
        return values[point][index] if 0 <= index < len(values[point]) else np.inf

    found = {}
    for m in counts:
        if (least := value(0, m + 1)) == np.inf:
            continue
        rest = least * (1 + TIE)
        path = [0]
        for left in range(m, 0, -1):
            rest = max(rest, value(path[-1], left + 1))
            end, segment_cost = next(
                edge for edge in edges[path[-1]] if edge[1] + value(edge[0], left) <= rest
            )
            rest -= segment_cost
            path.append(end)
        found[m] = (least, tuple(points[path[1:]].tolist()))
    return found


def _segments(
    problem: Problem,
    points: np.ndarray,
    allowance: np.ndarray,
    onward: np.ndarray,
    own: np.ndarray,
    weights: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Give the pairs of points whose segment, with the best way onwards,
    is within the allowance.
    """
    segments, min_size, budget = problem.segments, problem.min_size, problem.budget
    allowance = allowance - own
    pairs = []
    n_pairs = 0.0
    spent = budget.spent
    for first in range(0, len(points) - 1, _BLOCK):
        starts = np.arange(first, min(first + _BLOCK, len(points) - 1))
        horizon = np.full(len(starts), segments.n + 1)
        begin, size = first + 1, _BLOCK + 32
        while begin < len(points) and points[begin] < horizon.max():
            ends = slice(begin, begin + size)
            budget.spend(len(starts) * len(points[ends]) * quick_steps(segments.width))
            costs = quick_costs(segments, points[starts], points[ends], min_size)
            excess = costs + onward[ends] - allowance[starts, None]
            rows, columns = np.nonzero(excess <= 0)
            pairs.append(np.stack([rows + first, columns + begin]))
            n_pairs += weights[rows + first] @ weights[columns + begin]
            # Where even a free break does not help, no segment that goes well past it can.
            hopeless = (excess > own[ends]) & (costs < np.inf)
            passed = points[ends][hopeless.argmax(axis=1)] + min_size
            np.minimum(horizon, passed, out=horizon, where=hopeless.any(axis=1))
            begin = begin + size
            size = min(2 * size, 8192)
        # Judge the whole by the part, so that a hopeless search stops early.
        share = min(0.02 + 3 * starts[-1] / len(points), 1)
        if n_pairs > share * _MOST_SEGMENTS or budget.spent - spent > share * LIMIT:
            raise budget.crowded()
    source, target = np.concatenate(pairs, axis=1)
    return source, target


def _least_rss(
    problem: Problem, edges: list[list[tuple[int, float]]]
) -> tuple[list[int], list[np.ndarray]]:
    """From each point: the fewest segments to the end, and the least RSS with that many or more."""
    fewest = [0] * len(edges)
    values = [np.empty(0)] * (len(edges) - 1) + [np.zeros(1)]
    n_states = 0
    for start in range(len(edges) - 2, -1, -1):
        useful = [
            (fewest[end], values[end] + segment_cost)
            for end, segment_cost in edges[start]
            if len(values[end])
        ]
        if not useful:
            continue
        low = min(count for count, _ in useful)
        least = np.full(max(count + len(totals) for count, totals in useful) - low, np.inf)
        for count, totals in useful:
            part = least[count - low : count - low + len(totals)]
            np.minimum(part, totals, out=part)
        fewest[start] = low + 1
        values[start] = least
        problem.budget.spend(len(useful) * (3000 + len(least)))
        if (n_states := n_states + len(least)) > _MOST_STATES:
            raise problem.budget.crowded()
    return fewest, values
