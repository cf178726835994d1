"""The optima for given numbers of breaks, from penalised searches.

Far fewer breaks than the data clearly have need large penalties, whose sweeps are slow, and may lie
so far off the hull that the partitions close to it are too many. So such a search is rehearsed on a
sample of the positions. That finds the penalty, or shows early that the search must be refused.
"""

from collections.abc import Sequence

import numpy as np

from skbreaks._search.exact.hull import Hull
from skbreaks._search.segments.problem import Breaks, Problem

# A rehearsal has the plain breaks and this many other positions, if that is a small share of all.
_GRID = 2000
_SHARE = 0.25


def forced_sweeps(counts: Sequence[int]) -> float:
    """Give the sweeps that `force` expects: the more breaks, the finer a penalty must be tuned."""
    return float(1 + np.sum(1 + np.log2(np.add(counts, 1)) / 1.5))


def force(problem: Problem, counts: Sequence[int]) -> dict[int, Breaks]:
    """Give the optimum for each positive count."""
    hull = Hull(problem)
    found = {}
    rehearsal, n_plain = _rehearsal(hull)
    for m in counts:
        if rehearsal and m < n_plain and all(vertex.m != m for vertex in hull.vertices):
            problem.budget.report(f"rehearsing {m:,} breaks on a sample of the positions")
            _optimum(rehearsal, m)
            hull.trace(np.unique(rehearsal.tangent(m).penalty * np.array([0.9, 1.0, 1.1])))
        found[m] = _optimum(hull, m)
    return found


def _optimum(hull: Hull, m: int) -> Breaks:
    return hull.bracket(m) or hull.solve_near({m: np.inf})[m]


def _rehearsal(hull: Hull) -> tuple[Hull | None, int]:
    """Give the hull of a sample of the positions, if one is worth while;
    the plain breaks' number.
    """
    problem = hull.problem
    positions = hull.problem.positions
    if _SHARE * len(positions) < 2 * _GRID:
        return None, 0
    bic = problem.segments.width * np.log(problem.segments.n) * hull.variance
    plain = hull.swept(float(bic)).breaks
    # An even grid could keep step with a cycle in the data. The golden ratio's multiples cannot.
    grid = positions[(np.arange(_GRID) * (5**0.5 - 1) / 2 % 1 * len(positions)).astype(np.int64)]
    sample = problem.restricted(np.union1d(grid, plain))
    if len(sample.positions) > _SHARE * len(positions):
        return None, 0
    weights = np.where(np.isin(sample.points, plain), 1.0, len(positions) / _GRID)
    weights[[0, -1]] = 1.0
    return Hull(sample, weights), len(plain)
