"""The local search's view of a continuous broken line.

A partition says between which rows each kink lies. Its deviance is the least over the places in
those gaps, and the scan evaluates a kink in every gap in closed form (Hudson 1966).
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import combinations, islice, product
from typing import Any

import numpy as np
from scipy.optimize import nnls

from skbreaks._linear.stacks import ratio
from skbreaks._models.ar_likelihood import ArFit
from skbreaks._models.segmented import SegmentedRegression
from skbreaks._search.budget import LIMIT
from skbreaks._search.least_squares import optimal_partitions, search_path
from skbreaks._search.local.gaussian_objective import GaussianObjective
from skbreaks._search.local.moves import up_to_the_best
from skbreaks._search.local.scan import explained, scan_moments
from skbreaks._search.segments.problem import Breaks, break_positions, most_breaks

# The optimum with jumps, which is only a start, is first sought on a grid and in long pieces.
_JUMP_POSITIONS, _JUMP_PIECES = 120, 40
_MOST_WITH_SHORT_PIECES = 10_000  # rows, up to which it is then sought without the grid too
# Restarts are for samples whose best kinks may be far from any obvious start.
_MOST_RESTARTED = 5000
_RANDOM_STARTS, _JUMP_STARTS = 10, 3
_MOST_PAIRS = 6  # of kinks that are taken out and placed anew


def _along(score: np.ndarray, gram: np.ndarray, floor: np.ndarray, knot: np.ndarray) -> np.ndarray:
    """Give the RSS reduction from the combination (x - knot) of the scan's two columns."""
    size = gram[..., 1, 1, :] - knot * (2 * gram[..., 0, 1, :] - knot * gram[..., 0, 0, :])
    return np.square(score[..., 1, :] - knot * score[..., 0, :]) / np.where(
        size > floor, size, np.inf
    )


class KinkObjective(GaussianObjective):
    """Kinks in the last changing column, which is sorted and follows any intercept."""

    most_work = LIMIT

    def __init__(self, model: SegmentedRegression, min_size: int = 1, **how: Any) -> None:
        super().__init__(model, min_size, **how)
        self._variable = model.changing[:, -1]
        self._min_size = min_size
        self._centre, self._scale = self._variable.mean(), self._variable.std() or 1.0
        self._x = (self._variable - self._centre) / self._scale
        self._rows = np.array([np.ones(self.n), self._x]) / np.sqrt(self.n)
        self._spans_rows = model.changing.shape[1] == 2
        self.slack, self._line = 0.0, self._project(np.empty(0), model.whitening)
        # For each partition: the best knots within its gaps, and where the free lines cross.
        self._knots: dict[Breaks, tuple[np.ndarray, np.ndarray]] = {(): (np.empty(0), np.empty(0))}

    def steps(self, count: int) -> float:
        return 1e6 + self.n * (100 + 25 * len(self._unbroken) + 120 * count + 2 * count**2)

    def knots(self, breaks: Breaks) -> np.ndarray:
        """Give the kinks' places, in the variable's units."""
        self.fit(breaks)
        gaps = np.array(breaks, dtype=int)
        scaled = self._knots[breaks][0]
        share = ratio(scaled - self._x[gaps - 1], self._x[gaps] - self._x[gaps - 1])
        return (1 - share) * self._variable[gaps - 1] + share * self._variable[gaps]

    def _hinges(self, knots: np.ndarray) -> np.ndarray:
        return np.maximum(self._x - knots[:, None, None], 0) / np.sqrt(self.n)

    def _added(self, breaks: Breaks) -> np.ndarray:
        self.fit(breaks)
        return self._hinges(self._knots[breaks][0])

    def fit(self, breaks: Breaks) -> ArFit:
        if not breaks:
            return self._fits.get(()) or self._fits.setdefault((), self._fit_with(np.empty(0)))
        if breaks not in self._fits:
            gaps = self._x[np.array(breaks) - [[1], [0]]]
            ar = self._fit_with(self._hinges(gaps.mean(axis=0))).coef if self.model.ar_order else ()
            knots, crossings, rss = self._place(gaps, ar)
            self._knots[breaks] = knots, crossings
            exact = ArFit((), rss * (rss > self._exact))
            self._fits[breaks] = self._fit_with(self._hinges(knots)) if ar else exact
        return self._fits[breaks]

    def _place(
        self, gaps: np.ndarray, ar: tuple[float, ...]
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """Give the best knots within the gaps, where the free lines cross, and the former's RSS.

        A kink within a gap is a sum of kinks at its ends that bend the same way.
        """
        m = gaps.shape[1]
        lower, upper = gaps
        whitening = self.model.whitening
        line = self._line
        if ar:
            whitening = replace(whitening, ar=ar)
            line = self._project(np.empty(0), whitening)
        rows = whitening(self._hinges(gaps.ravel())[:, 0])
        rows -= rows @ line.basis.T @ line.basis
        factor = np.asarray(np.linalg.qr(np.vstack([rows, line.residuals]).T, mode="r"))
        ends = factor[:, :-1]
        target = factor[:, -1]
        free = np.linalg.lstsq(ends, target, rcond=1e-12)[0].reshape(2, m)
        weights = np.abs(free)
        least = abs(target[-1])
        if not (free[0] * free[1] > 0).all():
            middles = ends[:, :m] + ends[:, m:]
            bends = np.linalg.lstsq(middles, target, rcond=1e-12)[0]
            weights = np.ones((2, m))
            least = np.linalg.norm(middles @ bends - target)
            likely = {tuple(np.where(bend < 0, -1, 1)) for bend in (bends, free.sum(axis=0))}
            for signs in sorted(likely) if m > 1 else [(1,), (-1,)]:
                with suppress(RuntimeError, np.linalg.LinAlgError):  # then the middles stand
                    found, norm = nnls(ends * (signs * 2), target, maxiter=100 * m)
                    if norm < least:
                        least = norm
                        weights = found.reshape(2, m)
        pairs = np.array([weights, free])
        knots, crossings = lower + ratio(pairs[:, 1], pairs.sum(axis=1)) * (upper - lower)
        return knots, crossings, float(least) ** 2

    def _rss_reductions(
        self, score: np.ndarray, gram: np.ndarray, floor: np.ndarray, positions: np.ndarray
    ) -> np.ndarray:
        """Give the best of a gap's ends, and of where the two free lines cross if
        that is inside.
        """
        lower = self._x[positions - 1]
        upper = self._x[positions]
        level, slope = score[..., 0, :], score[..., 1, :]
        numerator = gram[..., 0, 1, :] * slope - gram[..., 1, 1, :] * level
        crossing = ratio(numerator, gram[..., 0, 0, :] * slope - gram[..., 0, 1, :] * level)
        knots = lower, upper, np.clip(crossing, lower, upper)
        return np.maximum.reduce([_along(score, gram, floor, knot) for knot in knots])

    def suggestions(self, breaks: Breaks) -> Iterator[Sequence[int]]:
        """Gauss and Newton's step for all knots at once, and a shorter one."""
        self.fit(breaks)
        knots, crossings = self._knots[breaks]
        if len(breaks) > 1 and np.isfinite(crossings).all():
            for share in (1.0, 0.4):
                yield self._x.searchsorted(knots + share * (crossings - knots)).tolist()

    def starts(self, counts: Sequence[int], penalty: np.ndarray | None) -> list[Breaks]:
        """Give the optima with jumps, up to the count that they favour if there is a penalty."""
        found: dict[int, Any] = {}
        size = max(self._min_size, self.n // _JUMP_PIECES)
        coarse = break_positions(self.n, size, self.model.tie_edges)
        coarse = coarse[:: len(coarse) // _JUMP_POSITIONS + 1]
        for min_size, allowed in ((size, coarse), (self._min_size, self.model.tie_edges)):
            most = most_breaks(self.n, min_size, allowed)
            wanted = [count for count in counts if count not in found and count <= most]
            if wanted and (penalty is None or not found):
                rows = self._given_common_terms(())
                found |= optimal_partitions(*rows, wanted, min_size=min_size, allowed=allowed)
        if penalty is not None:
            starts = up_to_the_best(self._with_deviances(found), penalty, at_least=2)
            if size > self._min_size and self.n <= _MOST_WITH_SHORT_PIECES:
                starts += self._start_with_short_pieces(penalty, max(map(len, starts)))
            return starts
        return [partition.breaks for partition in found.values()]

    def _start_with_short_pieces(self, penalty: np.ndarray, most_tried: int) -> list[Breaks]:
        """Give the optimum with jumps, if it has more pieces than the grid could show."""
        rows = self._given_common_terms(())
        found = search_path(*rows, max_breaks=len(penalty) - 1, penalty=penalty, **self._options)
        best = up_to_the_best(self._with_deviances(found), penalty, at_least=0)
        return [breaks for breaks in [max(best, key=len)] if len(breaks) > most_tried]

    def restarts(self, breaks: Breaks) -> Iterator[Sequence[int]]:
        """Yield kinks moved at once: beside the best jump, apart, together, to a spike, or
        anywhere.
        """
        m = len(breaks)
        size = self._min_size
        if m < 2 or self.n > _MOST_RESTARTED:
            return
        positions = break_positions(self.n, size, self.model.tie_edges)
        pairs = islice(combinations(breaks, m - 2), _MOST_PAIRS)
        for rest, count in [
            (self._best_tried(m - 2), _JUMP_STARTS),
            *((kept, 1) for kept in pairs),
        ]:
            reductions = np.zeros(len(positions))
            for part in self._scan(super()._added(rest), self.fit(rest).coef, positions)[1]:
                reductions[part.indices] = explained(part.score, part.gram, part.floor)[0]
            reductions[(np.abs(positions - np.array(rest)[:, None]) < 2 * size).any(axis=0)] = 0
            for _ in range(count):
                jump = positions[reductions.argmax()]
                reductions[np.abs(positions - jump) < self.n / _JUMP_PIECES] = 0
                yield [*rest, jump - size // 2, jump - size // 2 + size]
        for j, share in product(range(m - 1), (-0.5, 0.3)):
            move = round(share * (breaks[j + 1] - breaks[j]) - 0.5)
            yield [*breaks[:j], breaks[j] + move, breaks[j + 1] - move, *breaks[j + 2 :]]
        if m > 2:
            rest = self._best_tried(m - 3)
            residuals = self._project(self._added(rest), self.model.whitening).residuals
            for row in np.argsort(-np.abs(residuals[1:] + residuals[:-1]))[:2]:
                yield [*rest, row - size + 1, row + 1, row + size + 1]
        rng = np.random.default_rng(m)
        for trial in range(_RANDOM_STARTS):
            kept = rng.permutation(breaks)[: (m - 2) * (trial % 3 > 0)]
            yield [*kept, *rng.choice(positions, m - len(kept))]

    def _best_tried(self, count: int) -> Breaks:
        tried = [breaks for breaks in self._fits if len(breaks) == count]
        return min(tried, key=lambda breaks: self._fits[breaks].rss, default=())

    def _scan(
        self, added: np.ndarray, ar: tuple[float, ...], positions: np.ndarray
    ) -> tuple[float, Iterator[Any]]:
        """Give the RSS with these rows added, and the scan's products."""
        whitening = replace(self.model.whitening, ar=ar)
        basis, *_, residuals = self._project(added, whitening)
        parts = scan_moments(
            self._rows, basis, residuals[None], whitening, positions, self._spans_rows
        )
        return float(residuals @ residuals), parts

    def accepted(
        self, breaks: Breaks, j: int, positions: np.ndarray, threshold: float
    ) -> tuple[float, float]:
        """Give the outermost places of kink j, in the gaps at ``positions``, that fit nearly best.

        The other kinks move along to first order, which is as if the line could jump there.
        """
        own = self.knots(breaks)[j]
        others = breaks[:j] + breaks[j + 1 :]
        rss, scanned = self._scan(super()._added(others), self.fit(breaks).coef, positions)
        parts = [(part, positions[part.indices]) for part in scanned]
        best = max(self._rss_reductions(p.score, p.gram, p.floor, gaps).max() for p, gaps in parts)
        if not self.fit(breaks).rss:
            return own, own
        needed = best - max(rss - best, 0) * np.expm1(threshold / self.n)
        found = [np.empty(0)]
        for part, gaps in parts:
            score = part.score[0]
            ends = self._x[np.array([gaps - 1, gaps])]
            # Where the fall equals what is needed is a quadratic's root.
            (a, b), (_, c) = score[:, None] * score - needed * part.gram
            with np.errstate(invalid="ignore", divide="ignore"):
                roots = (b + np.sqrt(b**2 - a * c) * [[-1], [1]]) / a
            # A root may also be a place where the hinge vanishes, so each is evaluated.
            knots = np.vstack([ends, np.nan_to_num(roots).clip(*ends)])
            found.append(knots[_along(score, part.gram, part.floor, knots) >= needed - 1e-9 * rss])
        knots = np.concatenate(found) * self._scale + self._centre
        return float(knots.min(initial=own)), float(knots.max(initial=own))
