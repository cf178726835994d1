"""The lower convex hull of (m, RSS), as far as penalised searches have traced it.

A penalty's optimum is a vertex of the hull, and its line bounds the RSS for every other m. The
optimum for a count, on the hull or not, is found among the partitions that come close to one
penalty's.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from skbreaks._search.exact.near_optimal import best_within
from skbreaks._search.exact.penalised import Sweep, sweep
from skbreaks._search.segments.factors import Segments
from skbreaks._search.segments.problem import Breaks, Problem
from skbreaks._search.segments.rss_tables import PRECISION

# Penalties tried in one sweep, in search of a given count.
AT_ONCE = 6


class Vertex(NamedTuple):
    """A penalty's optimum: its breaks' number, its cost to within a margin, and its RSS."""

    penalty: float
    m: int
    total: float
    margin: float
    rss: float


class Hull:
    """What the sweeps so far have shown about one problem.

    For a sample of a larger problem, ``weights`` says how many points each of its own stands for.
    """

    def __init__(self, problem: Problem, weights: np.ndarray | None = None) -> None:
        self.problem, self._weights = problem, weights
        self.rss_unbroken = float(problem.total_rss([()])[0])
        # No break can gain more than the whole RSS.
        self.vertices = [Vertex(self.rss_unbroken, 0, self.rss_unbroken, 0.0, self.rss_unbroken)]
        self._latest: dict[float, Sweep] = {}

    @cached_property
    def variance(self) -> float:
        """A positive guess at the error variance, from short blocks."""
        segments = self.problem.segments
        size = min(4 * segments.width, segments.n)
        starts = np.arange(0, segments.n - size + 1, max(size, segments.n // 3000))
        rss = segments.rss(starts, starts + size)
        # Blocks that straddle a large break would swamp the others.
        variance = rss[rss <= 100 * np.quantile(rss, 0.9)].mean() / max(size - segments.k, 1)
        return max(float(variance), 1e-30 * self.rss_unbroken / segments.n)

    def trace(self, penalties: np.ndarray) -> None:
        """Add the vertices for these penalties."""
        problem = self.problem
        problem.budget.report(f"penalised search with {len(penalties)} penalties")
        # Only the latest costs are kept, for memory's sake.
        self._latest = {}
        sweeps = sweep(problem, penalties, self.variance)
        self._latest = dict(zip(penalties.tolist(), sweeps, strict=True))
        most = problem.segments.n // problem.min_size
        judged: dict[bytes, tuple[float, float]] = {}
        for penalty, swept in self._latest.items():
            if (key := swept.breaks.tobytes()) not in judged:
                judged[key] = _rss_and_rounding(problem.segments, swept.breaks)
            rss, rounding = judged[key]
            total = swept.onward[0]
            margin = 4 * PRECISION * (total + max(-penalty, 0.0) * most) + rounding
            self.vertices.append(Vertex(penalty, len(swept.breaks), total, margin, rss))

    def swept(self, penalty: float) -> Sweep:
        """Give the sweep for a penalty, which is run again unless it is among the latest."""
        if penalty not in self._latest:
            self.trace(np.array([penalty]))
        return self._latest[penalty]

    def bracket(self, m: int) -> Breaks:
        """Find the vertex or the edge of the hull at m. Returns an exact fit, if it meets one."""
        previous = None
        while all(vertex.m != m for vertex in self.vertices):
            left = max((v for v in self.vertices if v.m < m), key=lambda v: (v.m, -v.penalty))
            if left.rss == 0 < left.penalty and (breaks := self._earliest_exact_fit(left, m)):
                return breaks
            beyond = [vertex for vertex in self.vertices if vertex.m > m]
            if beyond:
                right = min(beyond, key=lambda vertex: (vertex.m, -vertex.penalty))
                if previous == (left.m, right.m):
                    break
                previous = (left.m, right.m)
                lowest = right.penalty
                extra = (left.rss - right.rss) / (right.m - left.m)
                if any(abs(penalty - extra) < 1e-9 * abs(extra) for penalty in self._latest):
                    break
            else:
                # The most breaks that fit can cost more than fewer, and need a negative penalty.
                lowest = extra = -2 * self.rss_unbroken
                if left.penalty > 2 * self.variance:
                    lowest = extra = self.variance
            ends = np.arcsinh(np.array([lowest, left.penalty]) / self.variance)
            between = np.sinh(np.linspace(ends[0], ends[1], AT_ONCE + 1)[1:-1]) * self.variance
            self.trace(np.unique(np.append(between, extra)))
        return ()

    def _earliest_exact_fit(self, vertex: Vertex, m: int) -> Breaks:
        """Add breaks to an exact fit with fewer, where ties are too many to list; () on failure."""
        problem = self.problem
        breaks = [0]
        needed = self.swept(vertex.penalty).onward[1:-1] / vertex.penalty
        for left in range(m, 0, -1):
            first = problem.positions.searchsorted(breaks[-1] + problem.min_size)
            possible = needed[first:] <= left + 0.5
            if not possible.any():
                return ()
            breaks.append(int(problem.positions[first + possible.argmax()]))
        return tuple(breaks[1:]) if problem.total_rss([breaks[1:]])[0] == 0 else ()

    def solve_near(self, ceilings: dict[int, float]) -> dict[int, Breaks]:
        """Give the optimum for each count, unless its RSS is above its ceiling."""
        found: dict[int, Breaks] = {0: ()} if 0 in ceilings else {}
        pending = {m: ceiling for m, ceiling in ceilings.items() if m}
        while pending:
            vertex = self.tangent(next(iter(pending)))
            penalty = vertex.penalty
            swept = self.swept(vertex.penalty)
            self.problem.budget.report(f"placing about {vertex.m:,} breaks")
            gap = 2 * vertex.margin
            covered = -np.inf
            while pending:
                limit = vertex.total + gap
                if gap + 2 * vertex.margin >= covered:
                    # The few contenders are enough for the sweep back, while the gap is narrow.
                    is_narrow = gap + 2 * vertex.margin < swept.tolerance
                    covered = swept.tolerance if is_narrow else np.inf
                    kept = swept.contenders if is_narrow else slice(None)
                    problem = self.problem.restricted(self.problem.points[kept][1:-1])
                    (back,) = sweep(problem.mirrored(), np.array([penalty]), self.variance)
                    behind = back.onward[::-1]
                    onward = swept.onward[kept]
                # Within a narrow gap, a sample's points are chosen ones and stand for no others.
                weights = None
                if self._weights is not None and gap > 0.01 * abs(penalty):
                    weights = self._weights[kept]
                best = best_within(
                    problem, penalty, behind, onward, limit + vertex.margin, pending, weights
                )
                for m, ceiling in list(pending.items()):
                    rss, breaks = best.get(m, (np.inf, ()))
                    if rss + penalty * m <= limit:
                        found[m] = breaks
                    if min(rss, ceiling) + penalty * m <= limit:
                        del pending[m]
                    else:
                        pending[m] = min(rss, ceiling)
                widest = (
                    max((c + penalty * m for m, c in pending.items()), default=0) - vertex.total
                )
                wider = max(2 * gap, 0.05 * self.variance)
                gap = min(wider, widest + vertex.margin)
        return found

    def tangent(self, m: int) -> Vertex:
        """Give a vertex whose line is highest at m; of equals,
        the one with the middling penalty.
        """
        heights = [v.total - v.margin - v.penalty * m for v in self.vertices[1:]]
        highest = max(heights)
        slack = self.vertices[1 + heights.index(highest)].margin
        equals = [
            v for v, h in zip(self.vertices[1:], heights, strict=True) if h >= highest - slack
        ]
        equals = sorted([v for v in equals if v.penalty in self._latest] or equals)
        return equals[len(equals) // 2]


def _rss_and_rounding(segments: Segments, breaks: np.ndarray) -> tuple[float, float]:
    """Give a partition's RSS, and how far two stable ways to compute it may differ.

    That exceeds `PRECISION` where the fit is a billion times the errors. Rounding moves residuals
    by about a hundredth of their noise, in a direction that is unrelated to the errors'.
    """
    rss = noise = 0.0
    for _, fits in segments.fits(np.append(0, breaks), np.append(breaks, segments.n)):
        rss += fits.squares[-1].sum()
        noise += np.square(fits.noise[-1])[fits.squares[-1] > 0].sum()
    return rss, 0.2 * float(np.sqrt(rss / segments.n) * np.sqrt(noise))
