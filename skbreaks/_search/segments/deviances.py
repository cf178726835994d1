"""The deviances of segments under a family's loss, when the regimes share no coefficient.

Each class is a table: called with sorted starts and ends, it gives the (starts, ends) deviances.
"""

from abc import ABC, abstractmethod
from functools import partial

import numpy as np

from skbreaks._linear.least_squares import orthonormal_basis
from skbreaks._models.families.exponential import ClosedFormMeanFamily
from skbreaks._models.newton import least_losses
from skbreaks._models.segmented_likelihood import SegmentedLikelihood
from skbreaks._search.budget import WorkBudget, quick_steps
from skbreaks._search.segments.factors import CHUNK, Segments
from skbreaks._search.segments.rss_tables import quick_costs

# Segments whose starts lie within this many positions are fitted together, as they share most rows.
_TILE = 16


class SegmentDeviances(ABC):
    """A table of deviances, which is infinite where a segment is shorter than ``min_size``."""

    steps = 20.0  # the work of one entry, in the steps of ``WorkBudget``
    is_closed_form = True

    def __init__(self, likelihood: SegmentedLikelihood, min_size: int) -> None:
        self.likelihood = likelihood
        self.min_size = min(min_size, likelihood.model.n)

    @abstractmethod
    def _doubled_losses(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Give twice the least loss of each segment that is long enough."""

    def __call__(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        counts = ends - starts[:, None]
        is_long = counts >= self.min_size
        doubled = np.where(is_long, self._doubled_losses(starts, ends), 0.0)
        deviances = self.likelihood.deviance_of(doubled, np.maximum(counts, 1))
        return np.where(is_long, deviances, np.inf)


class FittedDeviances(SegmentDeviances):
    """Any loss and regressors, by Newton's method on each segment."""

    is_closed_form = False

    def __init__(self, likelihood: SegmentedLikelihood, min_size: int) -> None:
        super().__init__(likelihood, min_size)
        n, q = likelihood.model.changing.shape
        self._z = orthonormal_basis(likelihood.model.changing).columns.T
        self.steps = n * (250.0 + 3 * q**2)

    def _doubled_losses(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        likelihood = self.likelihood
        table = np.zeros((len(starts), len(ends)))
        first, last = np.nonzero(ends - starts[:, None] >= self.min_size)
        order = np.lexsort((last, first // _TILE))
        size = max(CHUNK // 2 // likelihood.model.n, 1)
        for part in (order[i : i + size] for i in range(0, len(order), size)):
            start, end = starts[first[part], None], ends[last[part], None]
            rows = slice(start.min(), end.max())
            indices = np.arange(rows.start, rows.stop)
            weights = likelihood.weights[rows] * ((start <= indices) & (indices < end))
            terms_at = partial(likelihood.terms, rows=rows)
            losses = least_losses(self._z[:, rows], terms_at, likelihood.start[rows], weights)
            table[first[part], last[part]] = 2 * losses
        return table * (table > 1e-8)


class MeanDeviances(SegmentDeviances):
    """An exponential family with one mean for each segment, from running sums of its totals."""

    def __init__(
        self, likelihood: SegmentedLikelihood, min_size: int, family: ClosedFormMeanFamily
    ) -> None:
        super().__init__(likelihood, min_size)
        totals = *family.totals(likelihood.y, likelihood.multipliers), likelihood.saturated
        self._sums = _running_sums(likelihood.weights * totals)
        self._family = family

    def _doubled_losses(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        total, size, saturated = self._sums[:, None, ends] - self._sums[:, starts, None]
        with np.errstate(divide="ignore", invalid="ignore"):  # in segments without rows
            doubled = 2 * (self._family.least_loss(total, size) - saturated)
        return doubled * (doubled > 1e-12 * (np.abs(saturated) + size))


class GaussianDeviances(SegmentDeviances):
    """Normal errors, from the segments' RSS in a regression of ``y`` on the changing columns."""

    def __init__(self, likelihood: SegmentedLikelihood, min_size: int, y: np.ndarray) -> None:
        super().__init__(likelihood, min_size)
        model, root = likelihood.model, likelihood.multipliers
        self._segments = None
        if q := model.changing.shape[1]:
            model = model if model.whitening.weights is None else model.centred()[0]
            self._segments = Segments(model.changing * root[:, None], y * root, WorkBudget())
            self.steps += quick_steps(q + 1)
        else:  # only the variance changes
            self._squares = _running_sums(np.square(y * root)[None])[0]

    def _doubled_losses(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        if self._segments is None:
            return self._squares[ends] - self._squares[starts, None]
        rss = quick_costs(self._segments, starts, ends, self.min_size)
        self._segments.budget.spent = 0.0  # the search that asks keeps its own count
        return np.ldexp(rss, 2 * self._segments.exponents[-1])


def _running_sums(values: np.ndarray) -> np.ndarray:
    return np.cumsum(np.pad(values, ((0, 0), (1, 0))), axis=1)
