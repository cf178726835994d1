"""Least squares at given breaks, cheap enough to repeat for many partitions of a long sample.

In regime j, y = Z b_j + W c + u. Each regime has an orthonormal basis Q_j of its rows of Z. The
common coefficients c come from what those bases leave of W and y (Frisch, Waugh and Lovell).
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from skbreaks._linear.gls import whitened_basis
from skbreaks._linear.least_squares import least_squares
from skbreaks._linear.whitening import Whitening
from skbreaks._models.segmented import SegmentedRegression, spans
from skbreaks._search.local.scan import explained, scan_moments
from skbreaks._search.segments.problem import Breaks

_UNIDENTIFIED = 1e-11  # a Gram matrix resolves no direction with a smaller share of it
_GRAM_ERROR = 1e-12  # the share of y's norm that a solution by Gram matrices may miss
_MOST_COMMON = 40  # columns, which the cycles of a year, a week and a day stay within
_MOST_ROUNDS = 3  # of moving every break in turn


def inverse_root(gram: np.ndarray, size: float | None = None) -> np.ndarray:
    """Give T with T' gram T = I, without the directions that are negligible beside ``size``."""
    values, vectors = np.linalg.eigh(gram)
    kept = values > _UNIDENTIFIED * (values.sum() if size is None else size)
    return vectors[:, kept] / np.sqrt(values[kept])


class _Segment(NamedTuple):
    """A regime's basis Q = T'Z, as T, and the coordinates of W and of y in it."""

    transform: np.ndarray
    common: np.ndarray
    y: np.ndarray


@dataclass(frozen=True)
class WeightedColumns:
    """A regression whose rows are already weighted. Each column is a row of its array."""

    changing: np.ndarray  # Z, (q, n), orthonormal
    common: np.ndarray  # W, (p, n), of unit length
    y: np.ndarray
    tie_edges: np.ndarray | None
    rounding: float  # the norm of residuals that are all rounding
    degree: int = 0  # of the trend among the common columns
    n_subtracted: int = 0  # coefficients of terms that were taken out of y beforehand
    _segments: dict[tuple[int, int], _Segment] = field(default_factory=dict, init=False)

    @property
    def n(self) -> int:
        return len(self.y)

    @cached_property
    def gram(self) -> np.ndarray:
        return self.common @ self.common.T

    def of_rows(self, rows: np.ndarray, tie_edges: np.ndarray | None) -> Self:
        arrays = {name: getattr(self, name)[..., rows] for name in ("changing", "common", "y")}
        return replace(self, tie_edges=tie_edges, **arrays)

    def segment(self, rows: slice) -> _Segment:
        if (key := (rows.start, rows.stop)) not in self._segments:
            own = self.changing[:, rows]
            transform = inverse_root(own @ own.T)
            products = own @ self.common[:, rows].T, own @ self.y[rows]
            self._segments[key] = _Segment(transform, *(transform.T @ each for each in products))
        return self._segments[key]

    def basis(self, rows: slice) -> np.ndarray:
        """Give orthonormal rows that span the changing columns on some rows."""
        return self.segment(rows).transform.T @ self.changing[:, rows]

    def fit(self, breaks: Sequence[int]) -> "Regimes":
        return Regimes(self, tuple(sorted(map(int, breaks))))


@dataclass(frozen=True)
class Regimes:
    """The fit at some breaks."""

    columns: WeightedColumns
    breaks: Breaks

    @cached_property
    def rows(self) -> list[slice]:
        return spans(self.breaks, self.columns.n)

    @cached_property
    def lengths(self) -> np.ndarray:
        return np.diff([0, *self.breaks, self.columns.n])

    @cached_property
    def segments(self) -> list[_Segment]:
        return [self.columns.segment(rows) for rows in self.rows]

    @cached_property
    def common_root(self) -> np.ndarray:
        """T such that T' times what the regimes leave of W is orthonormal."""
        spanned = np.vstack([segment.common for segment in self.segments])
        return inverse_root(self.columns.gram - spanned.T @ spanned, 1.0)

    @cached_property
    def common_coef(self) -> np.ndarray:
        products = self.columns.common @ self.columns.y
        products = products - sum(segment.y @ segment.common for segment in self.segments)
        return self.common_root @ (products @ self.common_root)

    @cached_property
    def coef(self) -> np.ndarray:
        """The (regimes, q) coefficients of the changing columns."""
        own = [s.transform @ (s.y - s.common @ self.common_coef) for s in self.segments]
        return np.array(own)

    @property
    def df(self) -> int:
        rank = sum(len(segment.y) for segment in self.segments) + self.common_root.shape[1]
        return self.columns.n - rank - self.columns.n_subtracted

    def residuals_of(self, columns: WeightedColumns, breaks: Sequence[int]) -> np.ndarray:
        """Give the residuals under these coefficients of other rows, which have those breaks."""
        residuals = columns.y - self.common_coef @ columns.common
        for coef, rows in zip(self.coef, spans(breaks, columns.n), strict=True):
            residuals[rows] -= coef @ columns.changing[:, rows]
        return residuals

    @cached_property
    def residuals(self) -> np.ndarray:
        residuals = self.residuals_of(self.columns, self.breaks)
        return residuals * (residuals @ residuals > self.columns.rounding**2)

    @cached_property
    def rss(self) -> float:
        return float(self.residuals @ self.residuals)

    def free_common(self, j: int) -> np.ndarray:
        """Give regime j's rows of an orthonormal basis of what the regimes leave of W."""
        rows, segment = self.rows[j], self.segments[j]
        spanned = self.common_root.T @ segment.common.T @ segment.transform.T
        own = self.common_root.T @ self.columns.common[:, rows]
        return own - spanned @ self.columns.changing[:, rows]

    def best_split(self, j: int, before: int, after: int) -> tuple[float, int]:
        """Give the most that a break in regime j takes from the RSS, and where; else 0 and 0.

        It leaves at least so many of the regime's rows ``before`` and ``after`` it.
        """
        rows, edges = self.rows[j], self.columns.tie_edges
        positions = np.arange(rows.start + before, rows.stop - after + 1)
        if edges is not None:
            positions = np.intersect1d(positions, edges, assume_unique=True)
        own = self.columns.basis(rows)
        if not (len(positions) and len(own)):
            return 0.0, 0
        basis = np.vstack([own, self.free_common(j)])
        residuals = self.residuals[None, rows]
        gains = np.empty(len(positions))
        for part in scan_moments(own, basis, residuals, Whitening(), positions - rows.start):
            gains[part.indices] = explained(part.score, part.gram, part.floor)[0]
        best = int(np.argmax(gains >= gains.max() * (1 - 1e-9)))  # a tie goes to the earliest
        return float(gains[best]), int(positions[best])

    def with_one_more(self, min_size: int) -> Self | None:
        """Add the break that lowers the RSS most; None if none does."""
        gain, cut = max(self.best_split(j, min_size, min_size) for j in range(len(self.rows)))
        return replace(self, breaks=tuple(sorted([*self.breaks, cut]))) if gain > 0 else None

    def without(self, j: int) -> Self:
        return replace(self, breaks=self.breaks[:j] + self.breaks[j + 1 :])

    def moved(self, j: int, before: int, after: int) -> Self:
        """Move break j to its best date between its neighbours, within those least lengths."""
        gain, cut = self.without(j).best_split(j, before, after)
        if gain <= 0 or cut == self.breaks[j]:
            return self
        return replace(self, breaks=(*self.breaks[:j], cut, *self.breaks[j + 1 :]))

    def polished(self, min_size: int) -> Self:
        """Move each break in turn, until none moves. A regime that is already shorter may stay."""
        fit = self
        for _ in range(_MOST_ROUNDS):
            start = fit
            for j in range(len(self.breaks)):
                fit = fit.moved(j, *np.minimum(fit.lengths[j : j + 2], min_size))
            if fit is start or len(self.breaks) == 1:
                break
        return fit


def has_many_terms(model: SegmentedRegression) -> bool:
    """Say whether the common terms are too many to refit for every partition."""
    return model.whitening.groups is not None or model.fixed.shape[1] > _MOST_COMMON


def _less_terms(model: SegmentedRegression, breaks: Breaks, degree: int) -> SegmentedRegression:
    """Take the common terms but the trend out of y, as a fit at these breaks estimates them."""
    coef = model.fit_jointly(breaks).coef
    q, held = model.changing.shape[1], model.fixed.shape[1] - degree
    y = model.y - model.fixed[:, :held] @ coef[0, q : q + held]
    whitening = model.whitening
    if whitening.groups is not None:
        y -= whitening.group_effects(model.errors(breaks, coef))[whitening.groups]
    whitening = replace(whitening, groups=None)
    return replace(model, fixed=model.fixed[:, held:], y=y, whitening=whitening)


def columns_of(model: SegmentedRegression, breaks: Breaks = (), degree: int = 0) -> WeightedColumns:
    """Weight and standardise a model's columns, whose fixed ones end in a trend of that degree.

    Where the other common terms are many, they are taken as known from a fit at these breaks.
    """
    n_subtracted = 0
    if has_many_terms(model):
        n_subtracted = model.whitening.n_absorbed + model.fixed.shape[1] - degree
        model = _less_terms(model, breaks, degree)
    # The unbroken fit takes out any large level, which would cost the sums their digits.
    fit = least_squares(model.columns(), model.y)
    centred = model.centred()[0]
    basis = whitened_basis(np.hstack([centred.changing, centred.fixed]), model.whitening)
    rows = np.ascontiguousarray(basis.columns.T)
    q = np.count_nonzero(basis.kept < model.changing.shape[1])
    y = model.whitening.scale(fit.residuals)
    rounding = (fit.rounding + _GRAM_ERROR * fit.rss**0.5) * float(model.root_weights.mean())
    return WeightedColumns(rows[:q], rows[q:], y, model.tie_edges, rounding, degree, n_subtracted)
