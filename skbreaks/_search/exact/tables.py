"""The penalised sweep in NumPy, on tables of costs by start and end.

Cutting a segment never raises its RSS. So for a run of starts s that precede a position a, an end e
beyond it is worth at least RSS(s, a) + RSS(a, e) + value(e), and one row of costs from a shows
which ends no start in the run can want. Applied to ever shorter runs, this prunes what PELT does,
and also the ends in a long stretch without a break.
"""

from collections.abc import Callable

import numpy as np

from skbreaks._search.budget import quick_steps
from skbreaks._search.segments.factors import CHUNK
from skbreaks._search.segments.problem import Problem
from skbreaks._search.segments.rss_tables import quick_costs, unbuffered

# A run of starts is divided into this many, down to a length that is evaluated as one table.
_BRANCHES = 8
_LEAF = 256
# So few ends are cheaper to evaluate than to prune.
_FEW_ENDS = 24
# Around a break, few ends can be ruled out, and a run is divided further to keep its table small.
_MANY_ENDS = 8000


def table_steps(problem: Problem, n_penalties: int) -> float:
    """Give the expected work of `table_sweep`."""
    n_positions = len(problem.positions)
    per_block = max(problem.min_size * n_positions / problem.segments.n, 1)
    ends = 120 + max(_LEAF - per_block, 0) / 2
    per_cost = problem.cost_steps + 1.5 * n_penalties
    return n_positions * (
        ends * per_cost + 15_000 / per_block + 5000 + 600 * problem.segments.width
    )


def table_sweep(
    problem: Problem,
    penalties: np.ndarray,
    tolerances: np.ndarray,
    progress: Callable[[float], None],
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By penalty and point: the best end, the least cost with a break there, and if it contends."""
    state = _State(problem, penalties, tolerances, progress)
    last = len(state.points) - 1
    with unbuffered():
        state.solve(0, last, np.array([last]))
    return state.successors, state.onward, state.contenders


class _State:
    """The costs found so far. Starts and ends are indices of ``points``."""

    def __init__(
        self,
        problem: Problem,
        penalties: np.ndarray,
        tolerances: np.ndarray,
        progress: Callable[[float], None],
    ) -> None:
        self.problem = problem
        self.points = problem.points
        self.progress = progress
        self.penalties, self.tolerances = penalties[:, None], tolerances[:, None]
        self.onward = np.zeros((len(penalties), len(self.points)))
        self.successors = np.zeros(self.onward.shape, dtype=np.int32)
        self.contenders = np.zeros(self.onward.shape, dtype=bool)

    def _costs(self, starts: np.ndarray, ends: np.ndarray, min_size: int) -> np.ndarray:
        segments = self.problem.segments
        per_cost = quick_steps(segments.width) + 1.5 * len(self.penalties)
        self.problem.budget.spend(len(starts) * len(ends) * per_cost)
        return quick_costs(segments, starts, self.points[ends], min_size)

    def solve(self, first: int, stop: int, ends: np.ndarray) -> None:
        """Solve the starts [first, stop), given the later ends that they may want."""
        if len(ends) > _FEW_ENDS:
            ends = self._wanted(first, stop, ends)
        if stop - first <= (_LEAF if len(ends) <= _MANY_ENDS else _BRANCHES):
            self._solve_table(first, stop, ends)
            return
        size = _LEAF if stop - first > _LEAF else _BRANCHES
        while size * _BRANCHES < stop - first:
            size *= _BRANCHES
        for start in reversed(range(first, stop, size)):
            until = min(start + size, stop)
            self.solve(start, until, np.append(np.arange(until, stop), ends))

    def _wanted(self, first: int, stop: int, ends: np.ndarray) -> np.ndarray:
        """Give the ends that may come within the tolerance of the best,
        for some start in the run.
        """
        min_size = self.problem.min_size
        starts = self.points[first:stop]
        pivot = self.points[ends[:1]]
        # A segment with no more rows than coefficients is taken to cost nothing.
        shortest = min(self.problem.segments.width, min_size)
        from_pivot = self._costs(pivot, ends, shortest)
        from_pivot[from_pivot == np.inf] = 0.0
        floors = from_pivot + self.onward.take(ends, axis=1) - self.tolerances
        reachable = self.points[ends].searchsorted(starts[-1] + min_size)
        best = reachable + floors[:, reachable:].argmin(axis=1)
        probes, which = np.unique(np.append(0, best), return_inverse=True)
        costs = self._costs(starts, ends[probes], shortest).T
        to_pivot = np.where(costs[0] < np.inf, costs[0], 0.0)
        can_break = slice(starts.searchsorted(pivot[0] - min_size, side="right"))

        wanted = np.zeros(len(ends), dtype=bool)
        wanted[probes] = True
        for onward, floor, probe in zip(self.onward, floors, which[1:], strict=True):
            excess = costs[probe] - to_pivot + onward[ends[probes[probe]]]
            np.minimum(excess[can_break], onward[ends[0]], out=excess[can_break])
            wanted |= floor < excess.max()
        return ends[wanted]

    def _solve_table(self, first: int, stop: int, ends: np.ndarray) -> None:
        """Evaluate each start with each end, and solve them in blocks shorter than a segment."""
        min_size, starts = self.problem.min_size, self.points[first:stop]
        ends = np.append(np.arange(first, stop), ends)
        costs = self._costs(starts, ends, min_size)
        onward = self.onward.take(ends, axis=1)
        reachable = self.points[ends].searchsorted(starts + min_size)
        siblings = starts.searchsorted(starts - min_size, side="right").tolist()
        most_rows = max(CHUNK // onward.size, 1)
        choices = np.empty((len(onward), len(starts)), dtype=np.int64)
        contenders = np.zeros(onward.shape, dtype=bool)
        until = len(starts)
        while until:
            start = max(siblings[until - 1], until - most_rows)
            nearest = reachable[start]
            totals = costs[start:until, nearest:] + onward[:, None, nearest:]
            choice = totals.argmin(axis=2)
            least = totals.take(
                choice + np.arange(0, totals.size, totals.shape[2]).reshape(choice.shape)
            )
            onward[:, start:until] = least + self.penalties
            choices[:, start:until] = choice + nearest
            close = totals <= (least + self.tolerances)[:, :, None]
            contenders[:, nearest:] |= close.any(axis=1)
            until = start
        self.onward[:, first:stop] = onward[:, : len(starts)]
        self.successors[:, first:stop] = self.points[ends[choices]]
        self.contenders[:, ends] |= contenders
        self.progress(1 - first / len(self.points))
