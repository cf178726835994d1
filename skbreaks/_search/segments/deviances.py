"""What a segment costs under another likelihood, when the regimes share nothing."""

from functools import partial

import numpy as np

from skbreaks._linear.least_squares import orthonormal_basis
from skbreaks._models.newton import least_losses
from skbreaks._models.segmented_likelihood import SegmentedLikelihood
from skbreaks._search.budget import WorkBudget, quick_steps
from skbreaks._search.segments.factors import CHUNK, Segments
from skbreaks._search.segments.rss_tables import quick_costs

_TILE = 16


class SegmentDeviances:
    """The deviances of segments: in closed form for squares and for a mean, and else by fits."""

    def __init__(
        self, regimes: SegmentedLikelihood, min_size: int, y: np.ndarray | None = None
    ) -> None:
        """``y`` replaces that of the regimes under squares."""
        self.regimes, self.min_size = regimes, min(min_size, len(regimes.y))
        model, law, n = regimes.model, regimes.loss.distribution, len(regimes.y)
        q, y = model.changing.shape[1], regimes.y if y is None else y
        self.steps, self.is_closed_form = 20.0, True
        if regimes.has_variances and q:
            changing = (
                model.changing if model.whitening.weights is None else model.centred()[0].changing
            )
            self._segments = Segments(
                changing * regimes.multipliers[:, None], y * regimes.multipliers, WorkBudget()
            )
            self._doubled_losses, self.steps = self._squares, 20 + quick_steps(q + 1)
        elif regimes.has_variances:
            self._sums = _running(np.square(y * regimes.multipliers)[None])
            self._doubled_losses = self._summed
        elif law is not None and q == 1 and model.intercept == 0:
            totals = *law.totals(y, regimes.multipliers), regimes.saturated
            self._sums, self._doubled_losses = _running(regimes.weights * totals), self._of_totals
        else:
            self.is_closed_form = False
            self._rows = orthonormal_basis(model.changing).columns.T
            self._doubled_losses, self.steps = self._fitted, n * (250.0 + 3 * q**2)

    def __call__(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """The deviance of each sorted start with each sorted end; infinite where too short."""
        counts = ends - starts[:, None]
        is_long = counts >= self.min_size
        doubled = np.where(is_long, self._doubled_losses(starts, ends), 0.0)
        return np.where(is_long, self.regimes.deviance_of(doubled, np.maximum(counts, 1)), np.inf)

    def _squares(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        costs = quick_costs(self._segments, starts, ends, self.min_size)
        self._segments.budget.spent = 0.0  # the search that asks keeps its own count
        return np.ldexp(costs, 2 * self._segments.exponents[-1])

    def _totals(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        return self._sums[:, None, ends] - self._sums[:, starts, None]

    def _summed(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        return self._totals(starts, ends)[0]

    def _of_totals(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        law, (y, size, saturated) = self.regimes.loss.distribution, self._totals(starts, ends)
        assert law is not None
        with np.errstate(divide="ignore", invalid="ignore"):  # in segments without rows
            doubled = 2 * (law.least(y, size) - saturated)
        return doubled * (doubled > 1e-12 * (np.abs(saturated) + size))

    def _fitted(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        regimes, table = self.regimes, np.zeros((len(starts), len(ends)))
        first, last = np.nonzero(ends - starts[:, None] >= self.min_size)
        # Segments that are fitted together have most of their rows in common.
        order = np.lexsort((last, first // _TILE))
        size = max(CHUNK // 2 // len(regimes.y), 1)
        for part in (order[i : i + size] for i in range(0, len(order), size)):
            start, end = starts[first[part], None], ends[last[part], None]
            rows = slice(start.min(), end.max())
            indices = np.arange(rows.start, rows.stop)
            weights = regimes.weights[rows] * ((start <= indices) & (indices < end))
            table[first[part], last[part]] = 2 * least_losses(
                self._rows[:, rows],
                partial(regimes.terms, rows=rows),
                regimes.start[rows],
                weights,
            )
        return table * (table > 1e-8)


def _running(values: np.ndarray) -> np.ndarray:
    return np.cumsum(np.pad(values, ((0, 0), (1, 0))), axis=1)
