"""Seasonal terms and effects, which are estimated on the history and then taken out of y."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from skbreaks._linear.designs import each_times, flipped, stack_of
from skbreaks._linear.gls import whitened_basis
from skbreaks._linear.whitening import Whitening
from skbreaks._models.segmented import SegmentedRegression
from skbreaks._sample.sample import Sample
from skbreaks._support.storage import record


class RegressionRows(NamedTuple):
    """Rows in time order, with ``y`` of the shape (..., n) and the rest as in a Sample."""

    design: np.ndarray
    y: np.ndarray
    tie_edges: np.ndarray | None
    common: np.ndarray
    groups: np.ndarray | None

    @classmethod
    def of(cls, sample: Sample) -> Self:
        if not sample.terms:  # the usual case, in which an update has no time to spare
            return cls(sample.design, sample.y, sample.tie_edges, np.empty((sample.n, 0)), None)
        return cls(sample.design, sample.y, sample.tie_edges, sample.common, sample.groups)

    def between(self, start: int, stop: int) -> "RegressionRows":
        """Give some consecutive rows, which split no time."""
        rows = slice(start, stop)
        tie_edges = self.tie_edges
        if tie_edges is not None:
            tie_edges = tie_edges[(start < tie_edges) & (tie_edges < stop)] - start
        groups = None if self.groups is None else self.groups[rows]
        return RegressionRows(
            self.design[rows], self.y[..., rows], tie_edges, self.common[rows], groups
        )

    def at(self, rows: np.ndarray, y: np.ndarray, *, shared: bool) -> "RegressionRows":
        """(m, n) responses on their own rows, without ties; a stack unless those are ``shared``."""
        if shared:
            groups = None if self.groups is None else self.groups[rows[0]]
            return RegressionRows(self.design[rows[0]], y, None, self.common[rows[0]], groups)
        return RegressionRows(
            stack_of(self.design, rows), y, None, stack_of(self.common, rows), None
        )

    @property
    def whitening(self) -> Whitening:
        return Whitening(groups=self.groups, keeps_mean=bool((self.design[..., 0] == 1).all()))

    @property
    def columns(self) -> np.ndarray:
        return np.concatenate([self.design, self.common], axis=-1)

    def segmented(self) -> SegmentedRegression:
        """Give the regression in which the design's coefficients may change."""
        return SegmentedRegression(self.design, self.common, self.y, self.tie_edges, self.whitening)


@record("monitor common terms")
@dataclass(frozen=True)
class Common:
    """The (..., c) coefficients of the common columns, and the (..., groups) absorbed effects."""

    coef: np.ndarray
    effects: np.ndarray | None
    count: int  # the degrees of freedom that they use

    def removed_from(self, rows: RegressionRows) -> np.ndarray:
        """Give the response without these terms."""
        y = rows.y - each_times(self.coef, flipped(rows.common))
        return y if self.effects is None else y - self.effects[..., rows.groups]


def without_terms(sample: Sample, common: Common) -> Sample:
    """Give the sample of what these known terms leave of y."""
    target = sample.target.copy()
    target[sample.used_rows] = common.removed_from(RegressionRows.of(sample))
    return replace(sample, target=target, terms=(), coordinates=None)


def fit_common(rows: RegressionRows) -> Common | None:
    """Give the common terms in a joint fit with the design; None if there are none."""
    if rows.groups is None and not rows.common.shape[-1]:
        return None
    k = rows.design.shape[-1]
    whitening = rows.whitening
    columns = rows.columns
    if whitening.keeps_mean:  # a large offset would cost digits
        columns[..., 1:] -= columns[..., 1:].mean(axis=-2, keepdims=True)
    basis = whitened_basis(columns, whitening)
    y = rows.y - whitening.keeps_mean * rows.y.mean(axis=-1, keepdims=True)
    coef = np.zeros((*y.shape[:-1], columns.shape[-1]))
    coef[..., basis.kept] = each_times(
        each_times(whitening(y), basis.columns), flipped(basis.inverse)
    )
    effects = None
    if rows.groups is not None:
        effects = whitening.group_effects(y - coef @ columns.T)
    return Common(coef[..., k:], effects, int((basis.kept >= k).sum()) + whitening.n_absorbed)
