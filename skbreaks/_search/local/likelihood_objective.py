"""The local search's view of another likelihood.

A move is evaluated from the two regimes' own fits: their exact loss on the rows that they would
have, less what one Newton step would gain.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from skbreaks._linear.least_squares import least_squares, orthonormal_basis
from skbreaks._linear.stacks import chunk_length, outer
from skbreaks._models.newton import LossTerms
from skbreaks._models.segmented import SegmentedRegression, spans
from skbreaks._models.segmented_likelihood import LikelihoodEstimates, SegmentedLikelihood
from skbreaks._search.budget import WorkBudget
from skbreaks._search.exact.additive_cost import additive_search
from skbreaks._search.local.gaussian_objective import GaussianObjective
from skbreaks._search.local.moves import Objective, up_to_the_best
from skbreaks._search.local.scan import explained
from skbreaks._search.segments.deviances import GaussianDeviances
from skbreaks._search.segments.problem import Breaks, break_positions, earliest_breaks

# Far from its fit, a Newton step can promise more than the loss holds. It is trusted this far.
_TRUSTED_GAIN = 10.0
# Up to this many rows, refits are cheap enough to try the moves that nearly help.
_SMALL = 5000
_SLACK = 3.0  # the deviance that such a move may be expected to lose
# The Gaussian starts are exact on a grid of about this many positions.
_COARSE_POSITIONS = 400


class LikelihoodObjective(Objective):
    """The deviance of `SegmentedLikelihood`."""

    def __init__(self, likelihood: SegmentedLikelihood, min_size: int, **workers: Any) -> None:
        self.likelihood = likelihood
        self.model = likelihood.model
        self.n = likelihood.model.n
        self._min_size, self._workers = min_size, workers
        self._rows = orthonormal_basis(self.model.changing).columns.T
        self._is_separate = self.model.regimes_are_separate
        self.slack = _SLACK if self.n <= _SMALL else 0.0
        self._alone = lru_cache(64)(lambda start, stop: likelihood.fit_alone(slice(start, stop)))
        self._cost = lru_cache(None)(lambda start, stop: self._alone(start, stop).deviances[0])
        self._jointly = lru_cache(4)(likelihood.fit)

    def steps(self, count: int) -> float:
        q = len(self._rows)
        width = 0 if self._is_separate else self.model.fixed.shape[1] + (count + 1) * q
        return 2e6 + self.n * (300 + 40 * q**2 + 12 * count + width * (150 + 3 * width))

    def fit(self, breaks: Breaks) -> LikelihoodEstimates:
        if not self._is_separate:
            return self._jointly(breaks)
        parts = (self._alone(rows.start, rows.stop) for rows in spans(breaks, self.n))
        return LikelihoodEstimates(*map(np.concatenate, zip(*parts, strict=True)))

    def deviance(self, breaks: Breaks) -> float:
        if not self._is_separate:
            return float(self._jointly(breaks).deviances.sum())
        return float(sum(self._cost(rows.start, rows.stop) for rows in spans(breaks, self.n)))

    def _split(self, breaks: Breaks) -> tuple[np.ndarray, np.ndarray]:
        """Give each regime's coefficients of the changing rows, and the predictor's common part."""
        predictor = self.fit(breaks).predictor
        regimes = spans(breaks, self.n)
        q = len(self._rows)
        if self._is_separate:
            fits = [least_squares(self._rows[:, s].T, predictor[s]) for s in regimes]
            return np.array([fit.coef for fit in fits]), np.zeros(self.n)
        model = SegmentedRegression(
            self._rows.T, self.model.fixed, predictor, None, self.model.whitening
        )
        coef = model.fit_jointly(breaks).coef[:, :q]
        own = np.concatenate([c @ self._rows[:, s] for c, s in zip(coef, regimes, strict=True)])
        return coef, predictor - own

    def _running(
        self, rows: slice, coef: np.ndarray, common: np.ndarray, variance: float
    ) -> np.ndarray:
        """Give twice the loss of ever more rows under a regime's estimates, and a refit's gain."""
        limit = self.likelihood.family.predictor_limit
        predictor = np.clip(common[rows] + coef @ self._rows[:, rows], -limit, limit)
        with np.errstate(over="ignore", invalid="ignore"):
            terms = self.likelihood.terms(predictor, rows)
        return self._running_of(terms, rows)

    def _running_of(self, terms: LossTerms, rows: slice) -> np.ndarray:
        z = self._rows[:, rows]
        weights = self.likelihood.weights[rows]
        result = np.zeros((2, len(weights)))
        q = len(z)
        result[0] = 2 * np.cumsum(weights * terms.loss)
        step = chunk_length(q * (q + 1))
        carried = 0.0
        for start in range(0, len(weights) if q else 0, step):
            part = slice(start, start + step)
            left = np.vstack([terms.residual[part], terms.information[part] * z[:, part]])
            sums = np.cumsum(outer(left * weights[part], z[:, part]), axis=-1) + carried
            result[1, part] = explained(sums[0], sums[1:], 1e-11 * np.trace(sums[1:]))
            carried = sums[..., -1:]
        return result

    def _profile(self, running: np.ndarray, trusted: float) -> np.ndarray:
        """Give the deviance of a regime of each length, from 0 rows on."""
        gain = np.minimum(running[1], trusted)
        lengths = np.arange(1, running.shape[1] + 1)
        return np.append(
            0.0, self.likelihood.deviance_of(np.maximum(running[0] - gain, 0), lengths)
        )

    def moves(self, breaks: Breaks, positions: np.ndarray) -> np.ndarray:
        m = len(breaks)
        fit = self.fit(breaks)
        coef, common = self._split(breaks)
        edges = np.array([0, 0, *breaks, self.n, self.n])
        onwards, backwards = [], []
        for j, (before, start, stop, after) in enumerate(
            zip(*(edges[i:] for i in range(4)), strict=False)
        ):
            estimates = coef[j], common, fit.variances[j]
            onwards.append(self._running(slice(start, after), *estimates))
            reversed_rows = slice(stop - 1, before - 1 if before else None, -1)
            backwards.append(self._running(reversed_rows, *estimates))

        def change(first: int, last: int, trusted: float) -> tuple[slice, np.ndarray, float]:
            """From one break anywhere in place of those in these regimes, or from none."""
            start, stop = edges[first + 1], edges[last + 2]
            left = self._profile(onwards[first][:, : stop - start], trusted)
            right = self._profile(backwards[last][:, : stop - start], trusted)
            inside = slice(*positions.searchsorted([start + 1, stop]))
            lengths = positions[inside] - start
            now = fit.deviances[first : last + 1].sum()
            with_break = left[lengths] + right[stop - start - lengths]
            return inside, with_break - now, min(left[-1], right[-1]) - now

        table = np.zeros((m + 1, len(positions) + 1))
        for j in range(m + 1):
            inside, table[m, inside], _ = change(j, j, np.inf)
        for j in range(m):
            inside, shifts, removal = change(j, j + 1, _TRUSTED_GAIN)
            table[j] = np.maximum(table[m], -_TRUSTED_GAIN - removal) + removal
            table[j, inside] = shifts
        table += fit.deviances.sum()
        return table

    def _linear(self, breaks: Breaks) -> GaussianObjective:
        working = self.likelihood.working_model(self.fit(breaks), breaks)
        return GaussianObjective(working, self._min_size, **self._workers)

    def suggestions(self, breaks: Breaks) -> Iterator[Sequence[int]]:
        """Yield the moves of the weighted scan, which refits the common terms too."""
        if breaks and self.model.fixed.shape[1] and len(self._rows) and self.n <= _SMALL:
            positions = break_positions(self.n, self._min_size, self.model.tie_edges)
            table = self._linear(breaks).moves(breaks, positions)[:-1, :-1]
            for j, row in enumerate(table):
                others = np.delete(breaks, j)
                row[(np.abs(positions - others[:, None]) < self._min_size).any(axis=0)] = np.inf
                yield from ([*others, position] for position in positions[np.argsort(row)[:3]])

    def _starts_from(self, breaks: Breaks, counts: Sequence[int], penalty: Any) -> list[Breaks]:
        """Give the weighted least-squares optima of the working model at these breaks."""
        return self._linear(breaks).starts(counts, penalty)

    def starts(self, counts: Sequence[int], penalty: np.ndarray | None) -> list[Breaks]:
        return self._starts_from((), counts, penalty)

    def restarts(self, breaks: Breaks) -> list[Breaks]:
        return self._starts_from(breaks, [len(breaks)], None)


class RegimeVarianceObjective(LikelihoodObjective):
    """The deviance of a ``RegimeVarianceLikelihood``, for which one Newton step is exact."""

    def __init__(self, likelihood: SegmentedLikelihood, min_size: int, **workers: Any) -> None:
        super().__init__(likelihood, min_size, **workers)
        if self._is_separate:
            self.slack = 0.0

    def _profile(self, running: np.ndarray, trusted: float) -> np.ndarray:
        return super()._profile(running, np.inf)

    def restarts(self, breaks: Breaks) -> list[Breaks]:
        return [] if self._is_separate else super().restarts(breaks)

    def _starts_from(self, breaks: Breaks, counts: Sequence[int], penalty: Any) -> list[Breaks]:
        """Give the exact optima on a coarse grid, with the common terms fitted at these breaks."""
        y = self.likelihood.y if self._is_separate else self.likelihood.y - self._split(breaks)[1]
        return gaussian_starts(self.likelihood, y, self._min_size, counts, penalty)


def gaussian_starts(
    likelihood: SegmentedLikelihood,
    y: np.ndarray,
    min_size: int,
    counts: Sequence[int],
    penalty: np.ndarray | None,
) -> list[Breaks]:
    """Give the optima for y on a coarse grid, under a Gaussian variance for each regime."""
    model = likelihood.model
    costs = GaussianDeviances(likelihood, min_size, y)
    positions = break_positions(model.n, min_size, model.tie_edges)
    size = max(_COARSE_POSITIONS, min(8 * max(counts), 5 * _COARSE_POSITIONS))
    for grid in (positions[:: len(positions) // size + 1], positions):
        most = max(counts) if penalty is None else min(max(counts), size // 4)
        found = additive_search(costs, model.n, grid, min_size, most, WorkBudget())
        if penalty is not None or most in found or len(positions) > _SMALL:
            break
    if penalty is not None:
        return up_to_the_best(found, penalty)
    packed = earliest_breaks(positions, min_size)
    return [found[m][0] if m in found else packed[:m] for m in counts]
