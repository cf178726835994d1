"""Breaks for partial structural change, where some coefficients are common to all regimes.

The common coefficients tie the segments together, so no dynamic programme is exact. One break, or
few enough partitions, are enumerated. Otherwise Bai and Perron's alternation between the breaks and
the common coefficients runs from several starts, and the best result is polished.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from skbreaks._linear.least_squares import least_squares
from skbreaks._search.budget import LIMIT, WorkBudget, stable_steps
from skbreaks._search.exact.dispatch import FEW_BREAKS, solve, solve_path, solve_steps
from skbreaks._search.local.partial_fit import JointModel
from skbreaks._search.segments.factors import Segments, ranks
from skbreaks._search.segments.problem import TIE, Breaks, Problem

# Partitions are enumerated when they have no more segments than this in all.
_ENUMERATED = 200_000
# The most segments whose own estimates start the alternation.
_SEGMENT_STARTS = 10
# Polishing tries every position up to this many; beyond, a grid and each break's neighbourhood.
_POLISHED = 1000


class PartialSearch:
    """The partitions tried so far on one problem, with their joint RSS."""

    def __init__(
        self,
        design: np.ndarray,
        fixed: np.ndarray,
        y: np.ndarray,
        min_size: int,
        positions: np.ndarray,
        budget: WorkBudget,
    ) -> None:
        self.model = JointModel(design, fixed, y, budget)
        self.design = design
        self.problem = Problem(Segments(design, self.model.y, budget), min_size, positions)
        self._tried: dict[Breaks, tuple[float, np.ndarray]] = {}
        self._fit(())

    def rss(self, breaks: Breaks) -> float:
        """Give the RSS to report, in the caller's units."""
        return self.model.full_fit(self.design, breaks).rss

    def steps(self, counts: Iterable[int]) -> float:
        """Give the expected work of `solve`."""
        total = 0.0
        scan = len(self.problem.positions) * 12 * stable_steps(self.model.segments.width)
        for m in counts:
            if m == 1:
                total += scan
            elif m:
                total += min(m + 6, _SEGMENT_STARTS + 6) * (solve_steps(self.problem, [m]) + 2e6)
            if total > 100 * LIMIT:
                break
        return total

    def solve(self, counts: Sequence[int]) -> dict[int, Breaks]:
        """Give the best breaks found for each count."""
        self.problem.budget.expect(self.steps(counts))
        found: dict[int, Breaks] = {}
        for m in sorted(set(counts)):
            partitions = self._all_partitions(m)
            if partitions is not None:
                found[m] = self._earliest_best(partitions)
                self._fit(found[m])
        hard = sorted(set(counts) - set(found))
        if not hard:
            return found

        unbroken = self._tried[()][1]
        shared = [solve(self._given(coef), hard) for coef in (unbroken, 0 * unbroken)]
        all_change = solve(replace(self.problem, segments=self.model.segments), hard)
        for m in hard:
            self.problem.budget.report(
                f"alternating between {m} breaks and the common coefficients"
            )
            for breaks in (all_change[m], *(start[m] for start in shared)):
                self._alternate(breaks)
            starts = self._segment_estimates(all_change[m])
            if m - 1 in found:
                starts.append(self._tried[found[m - 1]][1])
            for coef in starts:
                self._alternate(solve(self._given(coef), [m])[m])
            while (polished := self._polished(self._best(m))) not in self._tried:
                self._alternate(polished)
            found[m] = self._best(m)
        return found

    def solve_path(
        self, max_breaks: int, penalty: np.ndarray | None, n_breaks: int | None
    ) -> dict[int, Breaks]:
        """Give the best breaks for every count if that is affordable, else for the one that
        matters.
        """
        counts = range(max_breaks + 1)
        if self.steps(counts) <= (LIMIT if max_breaks <= FEW_BREAKS else LIMIT / 6):
            return self.solve(counts)
        if penalty is None or n_breaks is not None:
            return self.solve(counts if n_breaks is None else [0, n_breaks])

        # Alternate with the criterion in place of the RSS, and then search its choice in full.
        n = self.problem.segments.n
        unbroken = self._tried[()][1]

        def criterion(rss: float, breaks: Breaks) -> tuple[float, int]:
            return (n * np.log(rss) + penalty[len(breaks)] if rss else -np.inf), len(breaks)

        for coef in (unbroken, 0 * unbroken):
            while True:
                problem = self._given(coef)
                path = list(solve_path(problem, max_breaks, penalty, None).values())
                totals = zip(problem.total_rss(path), path, strict=True)
                breaks = min(totals, key=lambda pair: criterion(*pair))[1]
                if breaks in self._tried:
                    break
                coef = self._fit(breaks)[1]
        m = len(min(self._tried, key=lambda breaks: criterion(self._tried[breaks][0], breaks)))
        if m == 1 or self.steps([m]) <= LIMIT / 2:
            return self.solve([0, m])
        return {0: (), m: self._best(m)}

    def _given(self, fixed_coef: np.ndarray) -> Problem:
        """Give the problem of pure change that is left when the common coefficients are known."""
        self.problem.budget.spend(2e6)
        segments = Segments(self.design, self.model.adjusted(fixed_coef), self.problem.budget)
        return replace(self.problem, segments=segments)

    def _fit(self, breaks: Breaks) -> tuple[float, np.ndarray]:
        if breaks not in self._tried:
            self._tried[breaks] = self.model.fit(breaks)
        return self._tried[breaks]

    def _alternate(self, breaks: Breaks) -> None:
        while breaks not in self._tried:
            rss, coef = self._fit(breaks)
            if rss > 0:
                breaks = solve(self._given(coef), [len(breaks)])[len(breaks)]

    def _best(self, m: int) -> Breaks:
        tried = {breaks: rss for breaks, (rss, _) in self._tried.items() if len(breaks) == m}
        limit = min(tried.values()) * (1 + TIE)
        return min(breaks for breaks, rss in tried.items() if rss <= limit)

    def _earliest_best(self, partitions: np.ndarray) -> Breaks:
        rss = self.model.rss(partitions)
        tied = partitions[rss <= rss.min() * (1 + TIE)]
        return tuple(tied[np.lexsort(tied.T[::-1])[0]].tolist()) if tied.size else ()

    def _segment_estimates(self, breaks: Breaks) -> list[np.ndarray]:
        """Give the fixed regressors' coefficients in each segment's own fit,
        and pooled over them.
        """
        model = self.model
        k = self.design.shape[1]
        rest = model.y.copy()
        estimates = []
        for start, end in pairwise([0, *breaks, len(rest)]):
            design = self.design[start:end]
            regressors = np.column_stack([design, model.fixed[start:end]])
            coef = least_squares(regressors, model.y[start:end]).coef
            rest[start:end] -= design @ coef[:k]
            estimates.append(coef[k:])
        spaced = estimates[:: -(-len(estimates) // _SEGMENT_STARTS)]
        return [least_squares(model.fixed, rest).coef, *spaced]

    def _all_partitions(self, m: int) -> np.ndarray | None:
        """Every partition with m breaks, one to a row; None if they are too many."""
        positions, min_size = self.problem.positions, self.problem.min_size
        # How many positions leave room for the breaks that are still to come.
        room = [len(positions)]
        for _ in range(m - 1):
            room.append(positions.searchsorted(positions[room[-1] - 1] - min_size, side="right"))
        partitions = np.zeros((1, 0), dtype=np.int64)
        firsts = np.zeros(1, dtype=np.int64)
        for stop in room[::-1][:m]:
            fan = stop - firsts
            if m > 1 and fan.sum() * (m + 1) > _ENUMERATED:
                return None
            latest = positions[np.repeat(firsts, fan) + ranks(fan)]
            partitions = np.column_stack([np.repeat(partitions, fan, axis=0), latest])
            firsts = positions.searchsorted(latest + min_size)
        return partitions

    def _polished(self, breaks: Breaks) -> Breaks:
        """Give the best of the partitions that differ from this one in the place of
        a single break.
        """
        positions = self.problem.positions
        min_size = self.problem.min_size
        m = len(breaks)
        trials = [np.array([breaks])]
        size = min(_POLISHED, _ENUMERATED * 5 // m**2 + 1)
        for j, position in enumerate(breaks):
            others = np.delete(breaks, j)
            nearby = positions[max(positions.searchsorted(position) - size // 8, 0) :][: size // 4]
            moved = np.union1d(positions[:: -(-len(positions) // size)], nearby)
            moved = moved[np.abs(moved[:, None] - others).min(axis=1) >= min_size]
            trials.append(np.sort(np.column_stack([np.tile(others, (len(moved), 1)), moved])))
        return self._earliest_best(np.concatenate(trials))
