"""A linear regression with given breaks: its columns, and its fit.

In regime j, y = Z beta_j + X gamma + u, for (n, q) changing columns Z and (n, p) fixed columns X.
The whitening makes the errors u independent and alike. A break is the number of rows before it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from skbreaks._linear.gls import whitened_basis, whitened_fit
from skbreaks._linear.whitening import Whitening
from skbreaks._models.ar_likelihood import fit_ar_errors


def spans(breaks: Sequence[int], n: int) -> list[slice]:
    """Give the rows of each regime."""
    return [slice(start, stop) for start, stop in pairwise([0, *breaks, n])]


def by_row(values: np.ndarray, breaks: Sequence[int], n: int) -> np.ndarray:
    """Repeat each regime's value, or its row of values, for each of its rows."""
    return np.repeat(values, np.diff([0, *breaks, n]), axis=0)


class RegimeEstimates(NamedTuple):
    """Coefficients by regime, the changing ones before the fixed ones, and whitened residuals."""

    coef: np.ndarray
    residuals: np.ndarray


@dataclass(frozen=True)
class SegmentedRegression:
    """Columns whose coefficients change at the breaks, and ``fixed`` ones common to all regimes.

    An intercept is the first column of either. ``tie_edges`` separate the groups of rows that share
    a time, and are None without ties.
    """

    changing: np.ndarray
    fixed: np.ndarray
    y: np.ndarray
    tie_edges: np.ndarray | None = None
    whitening: Whitening = field(default_factory=Whitening)
    ar_order: int = 0

    @property
    def regimes_are_separate(self) -> bool:
        """Whether each regime is a regression of its own."""
        return not self.fixed.shape[1] and self.whitening.groups is None and not self.ar_order

    @property
    def intercept(self) -> int | None:
        """Where the intercept stands among the changing columns followed by the fixed ones."""
        for start, part in ((0, self.changing), (self.changing.shape[1], self.fixed)):
            if part.shape[1] and (part[:, 0] == 1).all():
                return start
        return None

    @property
    def n(self) -> int:
        return len(self.y)

    @property
    def root_weights(self) -> np.ndarray:
        """The (n,) square roots of the weights; ones without any."""
        return self.whitening.scale(np.ones(self.n))

    def unfiltered(self) -> Self:
        """Give the same model, with any AR coefficients taken out of its whitening."""
        return replace(self, whitening=replace(self.whitening, ar=()))

    def columns(self, rows: slice = slice(None)) -> np.ndarray:
        """Give all the regressors, with the intercept first."""
        parts = [self.changing[rows], self.fixed[rows]]
        return np.hstack(parts[::-1] if self.intercept else parts)

    def tie_edges_within(self, start: int, stop: int) -> np.ndarray | None:
        """Give the ends of the tie groups inside a segment, counted from its start."""
        if self.tie_edges is None:
            return None
        return self.tie_edges[(self.tie_edges > start) & (self.tie_edges < stop)] - start

    def part(self, rows: slice) -> Self:
        """Give the same regression on some consecutive rows."""
        weights, groups = self.whitening.weights, self.whitening.groups
        whitening = replace(
            self.whitening,
            weights=None if weights is None else weights[rows],
            groups=None if groups is None else np.unique(groups[rows], return_inverse=True)[1],
        )
        return replace(
            self,
            changing=self.changing[rows],
            fixed=self.fixed[rows],
            y=self.y[rows],
            tie_edges=self.tie_edges_within(rows.start, rows.stop),
            whitening=whitening,
        )

    def centred(self) -> tuple[Self, np.ndarray, float]:
        """Give the model less the means that its intercept makes up for, with those and y's.

        Whitening and segmenting would lose the digits that a large offset takes.
        """
        q = self.changing.shape[1]
        intercept = self.intercept
        origin = np.zeros(q + self.fixed.shape[1])
        if intercept is None:
            return self, origin, 0.0
        origin[intercept + 1 :] = np.append(self.changing.mean(0), self.fixed.mean(0))[
            intercept + 1 :
        ]
        changing = self.changing - origin[:q]
        fixed = self.fixed - origin[q:]
        level = self.y.mean()
        return replace(self, changing=changing, fixed=fixed, y=self.y - level), origin, float(level)

    def design(self, breaks: Sequence[int]) -> np.ndarray:
        """Give the changing columns of each regime in turn, and then the fixed ones."""
        n, q = self.changing.shape
        count = len(breaks) + 1
        design = np.zeros((n, count * q + self.fixed.shape[1]), order="F")
        for j, rows in enumerate(spans(breaks, n)):
            design[rows, j * q : (j + 1) * q] = self.changing[rows]
        design[:, count * q :] = self.fixed
        return design

    def unfiltered_fit(self, breaks: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """Give orthonormal (K, n) rows of the design, and the residuals, without the AR filter."""
        centred = self.centred()[0]
        whitening = replace(self.whitening, ar=())
        design = centred.design(breaks)
        basis = whitened_basis(design, whitening)
        return basis.columns.T, whitened_fit(design, centred.y, whitening, basis).residuals

    def with_ar_fitted(self, breaks: Sequence[int]) -> Self:
        """Give the model with its errors' most likely AR coefficients in the whitening."""
        if len(self.whitening.ar) == self.ar_order:
            return self
        ar = fit_ar_errors(*self.unfiltered_fit(breaks), self.ar_order).coef
        return replace(self, whitening=replace(self.whitening, ar=ar))

    def fit_jointly(self, breaks: Sequence[int]) -> RegimeEstimates:
        """Give generalised least squares on the whole design."""
        centred, origin, level = self.centred()
        fit = whitened_fit(centred.design(breaks), centred.y, self.whitening)
        q = self.changing.shape[1]
        changing, common = np.split(fit.coef, [(len(breaks) + 1) * q])
        coef = np.hstack(
            [changing.reshape(len(breaks) + 1, q), np.tile(common, (len(breaks) + 1, 1))]
        )
        if self.intercept is not None:
            coef[:, self.intercept] += level - coef @ origin
        return RegimeEstimates(coef, fit.residuals)

    def errors(self, breaks: Sequence[int], coef: np.ndarray) -> np.ndarray:
        """y less the regimes' fits: the residuals as they are, plus any group effects."""
        q = self.changing.shape[1]
        own = [self.changing[s] @ coef[j, :q] for j, s in enumerate(spans(breaks, self.n))]
        return self.y - np.concatenate(own) - self.fixed @ coef[0, q:]
