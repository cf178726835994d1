"""The dynamic programme for any cost that adds up over segments, in O(nm) memory."""

from collections.abc import Callable

import numpy as np

from skbreaks._search.budget import WorkBudget
from skbreaks._search.segments.problem import Breaks

# The costs of every sorted start with every sorted end; infinite where they are too close.
SegmentCosts = Callable[[np.ndarray, np.ndarray], np.ndarray]

_BLOCK = 64  # starts whose costs are computed as one table


def additive_search_steps(
    positions: np.ndarray, min_size: int, most: int, per_cost: float
) -> float:
    """Give the expected work of `additive_search`."""
    if most < 2 or not len(positions):
        return 2.0 * most * len(positions) * per_cost
    pairs = float((len(positions) - positions.searchsorted(positions + min_size)).sum())
    return (pairs + 2 * len(positions)) * (per_cost + most / 3)


def additive_search(
    costs: SegmentCosts, n: int, positions: np.ndarray, min_size: int, most: int, budget: WorkBudget
) -> dict[int, tuple[Breaks, float]]:
    """Give the optimal breaks and cost for each count up to ``most`` that fits;
    ties go earliest.
    """
    found: dict[int, tuple[Breaks, float]] = {0: ((), costs(np.array([0]), np.array([n])).item())}
    if not most or not len(positions):
        return found
    # The least cost from each position on, and the next break, by the number of further breaks.
    onward = np.full((most, len(positions)), np.inf)
    following = np.zeros(onward.shape, dtype=np.int32)
    onward[0] = costs(positions, np.array([n]))[:, 0]
    reach = positions.searchsorted(n - min_size * np.arange(1, most + 1), side="right")
    for stop in range(reach[1] if most > 1 else 0, 0, -_BLOCK):
        block = slice(max(stop - _BLOCK, 0), stop)
        first = int(positions.searchsorted(positions[block.start] + min_size))
        if first == len(positions):
            continue
        table = costs(positions[block], positions[first:])
        rows = np.arange(stop - block.start)
        for left in range(1, min(most - 1, int((reach > first).sum())) + 1):
            totals = table[:, : reach[left - 1] - first] + onward[left - 1, first : reach[left - 1]]
            best = totals.argmin(axis=1)
            onward[left, block] = totals[rows, best]
            following[left, block] = best + first
        budget.report(
            f"{(1 - block.start / len(positions)) ** 2:.0%} of the exact search", routine=True
        )

    opening = costs(np.array([0]), positions)[0]
    for count in range(1, most + 1):
        totals = opening + onward[count - 1]
        path = [int(totals.argmin())]
        if totals[path[0]] < np.inf:
            for left in range(count - 1, 0, -1):
                path.append(following[left, path[-1]])
            found[count] = tuple(positions[path].tolist()), float(totals[path[0]])
    return found
