"""The local search's view of several responses.

If the residuals are orthonormal, one more break multiplies det(E'E) by det(M - C C') / det(M),
where M is the scan's Gram matrix and C holds each response's scores. So every move is exact, given
the AR filter. The starts are exact optima of the summed RSS, for responses that a fit's covariance
has made uncorrelated. Such a step can only lower the determinant (Qu and Perron 2007).
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from skbreaks._linear.least_squares import orthonormal_basis
from skbreaks._linear.stacks import outer
from skbreaks._linear.whitening import Whitening
from skbreaks._models.multivariate import MultivariateFit, fit_multivariate, fit_with_filter
from skbreaks._models.segmented import SegmentedRegression
from skbreaks._search.budget import WorkBudget
from skbreaks._search.exact.additive_cost import additive_search
from skbreaks._search.local.moves import Objective, up_to_the_best
from skbreaks._search.local.scan import scan_moments
from skbreaks._search.segments.problem import Breaks, break_positions, earliest_breaks
from skbreaks._search.segments.several_responses import SummedRss
from skbreaks._search.thinned import thinned_partitions

# The starts are exact on a grid of about this many positions, or of eight for each break.
_POSITIONS, _MOST_POSITIONS = 150, 2000
# In so few rows, the covariance changes so much with the breaks that many partitions are tried.
_SHORT, _MOST_PARTITIONS = 100, 600


class MultivariateObjective(Objective):
    """The deviance of (p, n) responses that are linearly independent beside the model's columns."""

    def __init__(self, model: SegmentedRegression, responses: np.ndarray, min_size: int) -> None:
        self.n = model.n
        self._min_size = min_size
        self._positions = break_positions(model.n, min_size, model.tie_edges)
        self._rows = orthonormal_basis(model.changing).columns.T
        both = orthonormal_basis(np.hstack([model.columns(), responses.T])).columns
        self._unbroken, self.responses = both[:, : -len(responses)], both.T[-len(responses) :]
        self._model = model
        self.fit = lru_cache(16)(self._fit)

    def steps(self, count: int) -> float:
        q, p = len(self._rows), len(self.responses)
        size = self._unbroken.shape[1] + count * q + p
        return 1e6 + (count + 1) * self.n * size * (20 + 8 * q + size / 2)

    def _design(self, breaks: Breaks) -> np.ndarray:
        after = np.arange(self.n) >= np.array(breaks, dtype=int)[:, None, None]
        return np.vstack([self._unbroken.T, (self._rows * after).reshape(-1, self.n)]).T

    def _fit(self, breaks: Breaks) -> MultivariateFit:
        return fit_multivariate(
            self._design(breaks), self.responses, self._model.ar_order, len(breaks) + 1
        )

    def deviance(self, breaks: Breaks) -> float:
        return self.fit(breaks).deviance

    def without(self, breaks: Breaks, j: int) -> MultivariateFit:
        """Fit all the breaks but one, under the filter that suits all."""
        others = breaks[:j] + breaks[j + 1 :]
        if not self._model.ar_order:
            return self.fit(others)
        return fit_with_filter(self._design(others), self.responses, self.fit(breaks).whitening)

    def with_one_more(self, fit: MultivariateFit, positions: np.ndarray) -> np.ndarray:
        """Give the deviance with a further break at each position."""
        deviances = np.full(len(positions), fit.deviance)
        for part in scan_moments(self._rows, fit.basis, fit.residuals, fit.whitening, positions):
            left = part.gram - np.einsum("pin,pjn->ijn", part.score, part.score)
            deviances[part.indices] += self.n * _log_determinant_ratio(left, part.gram, part.floor)
        return deviances

    def moves(self, breaks: Breaks, positions: np.ndarray) -> np.ndarray:
        fits = [*(self.without(breaks, j) for j in range(len(breaks))), self.fit(breaks)]
        return np.array(
            [np.append(self.with_one_more(fit, positions), fit.deviance) for fit in fits]
        )

    def _optima(self, breaks: Breaks, most: int) -> dict[int, Breaks]:
        """Give the optima of the summed RSS, under this fit's covariance and common terms."""
        combined = self.fit(breaks).combination @ self.responses
        if breaks and self._model.fixed.shape[1]:
            design = self._model.design(breaks)
            common = np.linalg.lstsq(design, combined.T, rcond=None)[0][
                -self._model.fixed.shape[1] :
            ]
            combined = combined - (self._model.fixed @ common).T
        size = min(max(_POSITIONS, 8 * most), _MOST_POSITIONS)
        grid = self._positions[:: len(self._positions) // size + 1]
        costs = SummedRss(self._rows, combined, np.r_[0, grid, self.n], self._min_size)
        found = additive_search(
            costs, self.n, grid, self._min_size, min(most, size // 2), WorkBudget()
        )
        return {count: partition for count, (partition, _) in found.items()}

    def starts(self, counts: Sequence[int], penalty: np.ndarray | None) -> list[Breaks]:
        found = self._optima((), max(counts))
        if penalty is not None:
            tried = (count for count in found if count <= 20 or not count % (count // 10))
            deviances = {count: (found[count], self.deviance(found[count])) for count in tried}
            return up_to_the_best(deviances, penalty)
        packed = earliest_breaks(self._positions, self._min_size)
        return [found.get(count, packed[:count]) for count in counts]

    def restarts(self, breaks: Breaks) -> Iterator[Sequence[int]]:
        count = len(breaks)
        if count > 1:
            yield self._optima(breaks, count).get(count, breaks)
        if count > 1 and self.n <= _SHORT:
            yield self._best_of_many(count, self.fit(breaks).whitening) or breaks

    def _best_of_many(self, count: int, whitening: Whitening) -> Breaks:
        """Try all partitions with one break fewer, or an even subset, and scan for the last."""
        positions = self._positions
        openings = positions[positions <= positions[-1] - self._min_size]
        best: tuple[float, Breaks] = np.inf, ()
        for rows in thinned_partitions(openings, count - 1, self._min_size, _MOST_PARTITIONS):
            earlier = tuple(openings[rows].tolist())
            later = positions[positions >= earlier[-1] + self._min_size]
            fit = fit_with_filter(self._design(earlier), self.responses, whitening)
            deviances = self.with_one_more(fit, later)
            best = min(best, (deviances.min(), (*earlier, int(later[deviances.argmin()]))))
        return best[1]


def _log_determinant_ratio(left: np.ndarray, gram: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """Give log det(left) / det(gram) of (q, q, n) stacks, where ``gram`` identifies a direction."""
    total = np.zeros(gram.shape[-1])
    while len(gram):
        is_identified = gram[0, 0] > floor
        pivot = np.where(is_identified, gram[0, 0], np.inf)
        # Running sums resolve no smaller share than this.
        left_pivot = np.maximum(left[0, 0], 1e-14 * pivot)
        total += np.log(np.divide(left_pivot, pivot, out=np.ones(len(total)), where=is_identified))
        gram = gram[1:, 1:] - outer(gram[0, 1:] / pivot, gram[0, 1:])
        left = left[1:, 1:] - outer(left[0, 1:] / left_pivot, left[0, 1:])
    return total
