"""A segmented regression under a family's loss, fitted for given breaks.

The fit minimises the sum of w_i loss(eta_i, y_i), where eta_i = z_i'beta_j + x_i'gamma in regime j.
A regime's *deviance* is twice its loss, measured from that of a perfect fit.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from skbreaks._linear.gls import whitened_basis, whitened_fit
from skbreaks._linear.least_squares import Fit, least_squares, orthonormal_basis
from skbreaks._linear.whitening import Whitening
from skbreaks._models.families.base import Family
from skbreaks._models.families.student import Student
from skbreaks._models.newton import LossTerms, newton
from skbreaks._models.segmented import SegmentedRegression, by_row, spans

# The regimes' variances and the common coefficients are fitted in turn, at most this often.
_VARIANCE_STEPS = 100


class LikelihoodEstimates(NamedTuple):
    """The (n,) linear predictor less the origin, and each regime's deviance and variance."""

    predictor: np.ndarray
    deviances: np.ndarray
    variances: np.ndarray  # ones, unless each regime has its own


@dataclass(frozen=True, eq=False)
class SegmentedLikelihood:
    """The columns of ``model`` under the loss of ``family``."""

    model: SegmentedRegression
    family: Family
    multipliers: np.ndarray  # (n,) as the family takes them
    weights: np.ndarray  # (n,) which multiply the rows' losses
    level: float = 0.0  # a constant part of the predictor

    @cached_property
    def origin(self) -> np.ndarray:
        """A part of every fit that is taken out of y first, lest a large level cost digits."""
        return np.full(self.model.n, self.level)

    @cached_property
    def y(self) -> np.ndarray:
        return self.model.y - self.origin

    @cached_property
    def saturated(self) -> np.ndarray:
        """Each row's least loss."""
        return self.family.saturated_loss(self.y, self.multipliers)

    @cached_property
    def start(self) -> np.ndarray:
        return self.family.start(self.y, self.multipliers)

    def terms(self, predictor: np.ndarray, rows: slice = slice(None)) -> LossTerms:
        """Give the unweighted terms of some rows, with a loss of 0 for a perfect fit."""
        terms = self.family.terms(predictor, self.y[rows], self.multipliers[rows])
        return terms._replace(loss=terms.loss - self.saturated[rows])

    def deviance_of(self, doubled_loss: np.ndarray, count: np.ndarray) -> np.ndarray:
        """Give the deviances of regimes, from twice their loss and their numbers of rows."""
        return np.maximum(doubled_loss, 0.0)

    def _variance_of(self, doubled_loss: np.ndarray, count: np.ndarray) -> np.ndarray:
        return np.ones(len(count))

    def _minimiser(
        self, design: np.ndarray, rows: slice, groups: Whitening, weights: np.ndarray
    ) -> np.ndarray:
        """Find the best predictor of some rows in the span of the design and the groups."""
        kept = slice(None) if groups.is_identity else whitened_basis(design, groups).kept

        def terms_at(predictor: np.ndarray) -> LossTerms:
            return LossTerms(*(weights * part for part in self.terms(predictor, rows)))

        basis = orthonormal_basis(design[:, kept]).columns.T
        return newton(basis, groups, terms_at, self.start[rows], must_converge=False)

    def _by_regime(self, predictor: Any, rows: slice, breaks: Sequence[int]) -> LikelihoodEstimates:
        starts = np.array([0, *breaks])
        doubled = 2 * np.add.reduceat(self.weights[rows] * self.terms(predictor, rows).loss, starts)
        counts = np.diff(starts, append=len(predictor))
        variances = self._variance_of(doubled, counts)
        return LikelihoodEstimates(predictor, self.deviance_of(doubled, counts), variances)

    def fit_alone(self, rows: slice) -> LikelihoodEstimates:
        """Fit one regime of a model without common terms."""
        design = self.model.changing[rows]
        predictor = self._minimiser(design, rows, Whitening(), self.weights[rows])
        return self._by_regime(predictor, rows, ())

    def fit(self, breaks: Sequence[int]) -> LikelihoodEstimates:
        """Fit all regimes."""
        model = self.model
        if model.regimes_are_separate:
            parts = zip(*map(self.fit_alone, spans(breaks, model.n)), strict=True)
            return LikelihoodEstimates(*map(np.concatenate, parts))
        design = model.centred()[0].design(breaks)
        if model.intercept is not None:  # first, where the groups' effects expect it
            design = np.column_stack([np.ones(model.n), design])
        return self._fit_jointly(design, breaks, self.weights)

    def _fit_jointly(self, design: Any, breaks: Sequence[int], weights: Any) -> LikelihoodEstimates:
        groups = replace(self.model.whitening, weights=None)
        predictor = self._minimiser(design, slice(None), groups, weights)
        return self._by_regime(predictor, slice(None), breaks)

    def working_model(self, fit: LikelihoodEstimates, breaks: Sequence[int]) -> SegmentedRegression:
        """Give the weighted regression of the working response, as in Fisher scoring."""
        terms = self.terms(fit.predictor)
        information = np.maximum(terms.information, 1e-12 * terms.information.max() + 1e-200)
        weights = self.weights * information / by_row(fit.variances, breaks, self.model.n)
        y = self.origin + fit.predictor + terms.residual / information
        return replace(self.model, y=y, whitening=replace(self.model.whitening, weights=weights))

    def pearson_residuals(self, fit: LikelihoodEstimates, breaks: Sequence[int]) -> np.ndarray:
        """Give residuals that have unit variance if the dispersion is 1."""
        working = self.working_model(fit, breaks)
        return working.whitening.scale(working.y - self.origin - fit.predictor)


@dataclass(frozen=True, eq=False, kw_only=True)
class OffsetLikelihood(SegmentedLikelihood):
    """The same, with a known (n,) term beside the predictor."""

    offset: np.ndarray
    evaluations: Iterator[int] = field(default_factory=itertools.count)  # of the loss, so far

    @cached_property
    def start(self) -> np.ndarray:
        return self.family.start(self.y, self.multipliers) - self.offset

    def terms(self, predictor: np.ndarray, rows: slice = slice(None)) -> LossTerms:
        next(self.evaluations)
        return super().terms(predictor + self.offset[rows], rows)

    def fit_with_offset(self) -> LikelihoodEstimates:
        """Fit a single regime, and add the known term to its predictor."""
        fit = self.fit(())
        return fit._replace(predictor=fit.predictor + self.offset)


class RegimeVarianceLikelihood(SegmentedLikelihood):
    """Normal errors with a variance s2 for each regime.

    The deviance of a regime of m rows is -2 log-likelihood in full: m log(2 pi s2) + RSS / s2.
    """

    @cached_property
    def _unbroken(self) -> Fit:
        return least_squares(self.model.columns(), self.model.y)

    @cached_property
    def origin(self) -> np.ndarray:
        return self.model.y - self._unbroken.residuals

    @cached_property
    def y(self) -> np.ndarray:
        return self._unbroken.residuals

    @cached_property
    def least_variance(self) -> float:
        """The floor that keeps a stretch of equal values from winning by infinity.

        Where values repeat they have been rounded, and it is the variance of that rounding.
        """
        gaps = np.diff(np.sort(self.model.y))
        step = gaps[gaps > 1e-12 * np.abs(self.model.y).max()]
        rounded = step.min() ** 2 / 12 if 0 < len(step) < len(gaps) else 0.0
        exact = max(self._unbroken.rounding**2, 1e-24 * self._unbroken.rss) / len(self.y)
        return float(max(min(rounded, self._unbroken.rss / len(self.y) / 3), exact, 1e-250))

    def _variance_of(self, doubled_loss: np.ndarray, count: np.ndarray) -> np.ndarray:
        return np.maximum(doubled_loss / count, self.least_variance)

    def deviance_of(self, doubled_loss: np.ndarray, count: np.ndarray) -> np.ndarray:
        variance = self._variance_of(doubled_loss, count)
        return count * np.log(2 * np.pi * variance) + doubled_loss / variance

    def _minimiser(self, design: Any, rows: slice, groups: Whitening, weights: Any) -> np.ndarray:
        whitening = replace(groups, weights=weights * self.multipliers[rows] ** 2)
        residuals = whitened_fit(design, self.y[rows], whitening).residuals
        return self.y[rows] - residuals / whitening.scale(np.ones(len(residuals)))

    def _fit_jointly(self, design: Any, breaks: Sequence[int], weights: Any) -> LikelihoodEstimates:
        fit = super()._fit_jointly(design, breaks, weights)
        for _ in range(_VARIANCE_STEPS if len(breaks) else 0):
            before = fit.deviances.sum()
            precisions = by_row(fit.variances.min() / fit.variances, breaks, self.model.n)
            fit = super()._fit_jointly(design, breaks, weights * precisions)
            if before - fit.deviances.sum() < 1e-9:
                break
        return fit


class StudentLikelihood(RegimeVarianceLikelihood):
    """Student's t errors with a scale for each regime. The estimates' variances are its squares.

    The deviance is -2 log-likelihood in full. ``deviance_of`` stays Gaussian, for the starts.
    """

    family: Student

    def deviance_of_scale(self, variances: np.ndarray) -> np.ndarray:
        """Give what a row adds to the deviance, beside twice the family's loss."""
        return np.log(variances) + 2 * self.family.constant

    def deviance_of_shares(self, n_counted: np.ndarray, n_rows: np.ndarray) -> np.ndarray:
        """Give what regimes add to the deviance by how many of their rows have a weight."""
        return np.zeros(len(n_rows))

    def _least_scales(self, n_counted: np.ndarray) -> float | np.ndarray:
        return float(np.sqrt(self.least_variance))

    def _fit_scales(
        self, design: np.ndarray, rows: slice, groups: Whitening, breaks: Sequence[int]
    ) -> LikelihoodEstimates:
        kept = slice(None) if groups.is_identity else whitened_basis(design, groups).kept
        z = orthonormal_basis(design[:, kept]).columns.T
        y = self.y[rows]
        multipliers = self.multipliers[rows]
        is_counted = self.weights[rows]
        starts = [0, *breaks]
        n_counted = np.add.reduceat(is_counted, starts)
        predictor, scales = self.family.fit_scales(
            z, groups, y, multipliers, breaks, self._least_scales(n_counted), is_counted
        )
        terms = self.family.terms(predictor, y, multipliers / by_row(scales, breaks, len(y)))
        by_scale = by_row(self.deviance_of_scale(scales**2), breaks, len(y))
        deviances = np.add.reduceat(is_counted * (2 * terms.loss + by_scale), starts)
        deviances += self.deviance_of_shares(n_counted, np.diff(starts, append=len(y)))
        return LikelihoodEstimates(predictor, deviances, scales**2)

    def fit_alone(self, rows: slice) -> LikelihoodEstimates:
        return self._fit_scales(self.model.changing[rows], rows, Whitening(), ())

    def _fit_jointly(self, design: Any, breaks: Sequence[int], weights: Any) -> LikelihoodEstimates:
        groups = replace(self.model.whitening, weights=None)
        return self._fit_scales(design, slice(None), groups, breaks)

    def working_model(self, fit: LikelihoodEstimates, breaks: Sequence[int]) -> SegmentedRegression:
        scales = by_row(np.sqrt(fit.variances), breaks, self.model.n)
        terms = self.family.terms(fit.predictor, self.y, self.multipliers / scales)
        y = self.origin + fit.predictor + terms.residual / terms.information
        whitening = replace(self.model.whitening, weights=terms.information)
        return replace(self.model, y=y, whitening=whitening)
