"""A segmented regression under another likelihood: its fit for given breaks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from skbreaks._linear.generalised_least_squares import whitened_basis, whitened_fit
from skbreaks._linear.least_squares import Fit, least_squares, orthonormal_basis
from skbreaks._linear.whitening import Whitening
from skbreaks._models.losses import HUBER, SQUARES, Loss, Terms
from skbreaks._models.newton import newton
from skbreaks._models.segmented import SegmentedRegression, spans

_VARIANCE_STEPS = 100


class RegimeFit(NamedTuple):
    """The linear predictor, each regime's deviance, and its variance if it has its own."""

    predictor: np.ndarray
    deviances: np.ndarray
    variances: np.ndarray


@dataclass(frozen=True, eq=False)
class SegmentedLikelihood:
    """The columns of ``model`` under a loss, which each row's weight multiplies.

    Squares give each regime its own variance, and their deviance is -2 log-likelihood in full.
    """

    model: SegmentedRegression
    loss: Loss
    multipliers: np.ndarray
    weights: np.ndarray

    @property
    def has_variances(self) -> bool:
        return self.loss is SQUARES

    @cached_property
    def origin(self) -> np.ndarray:
        """A part of every fit that is taken out of y first, lest a large level cost digits."""
        model = self.model
        if self.has_variances:
            return model.y - self._unbroken.residuals
        is_level = self.loss is HUBER and model.intercept is not None
        return np.full(len(model.y), np.median(model.y) if is_level else 0.0)

    @cached_property
    def _unbroken(self) -> Fit:
        return least_squares(self.model.columns(), self.model.y)

    @cached_property
    def y(self) -> np.ndarray:
        return self._unbroken.residuals if self.has_variances else self.model.y - self.origin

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

    @cached_property
    def saturated(self) -> np.ndarray:
        """Each row's least loss."""
        law = self.loss.distribution
        return (
            np.zeros(len(self.y))
            if law is None
            else law.least(*law.totals(self.y, self.multipliers))
        )

    @cached_property
    def start(self) -> np.ndarray:
        return self.loss.start(self.y, self.multipliers)

    def terms(self, predictor: np.ndarray, rows: slice = slice(None)) -> Terms:
        """The unweighted terms of some rows, with a loss of 0 for a perfect fit."""
        terms = self.loss.terms(predictor, self.y[rows], self.multipliers[rows])
        return terms._replace(loss=terms.loss - self.saturated[rows])

    def deviance_of(self, doubled_loss: np.ndarray, count: np.ndarray) -> np.ndarray:
        """The deviance of regimes, from twice their loss and their numbers of rows."""
        if not self.has_variances:
            return np.maximum(doubled_loss, 0.0)
        variance = np.maximum(doubled_loss / count, self.least_variance)
        return count * np.log(2 * np.pi * variance) + doubled_loss / variance

    def _minimiser(
        self, design: np.ndarray, rows: slice, groups: Whitening, weights: np.ndarray
    ) -> np.ndarray:
        y = self.y[rows]
        if self.has_variances:
            whitening = replace(groups, weights=weights * self.multipliers[rows] ** 2)
            return y - whitened_fit(design, y, whitening).residuals / whitening.scale(
                np.ones(len(y))
            )
        kept = slice(None) if groups.is_identity else whitened_basis(design, groups).kept

        def terms_at(predictor: np.ndarray) -> Terms:
            return Terms(*(weights * part for part in self.terms(predictor, rows)))

        basis = orthonormal_basis(design[:, kept]).columns.T
        return newton(basis, groups, terms_at, self.start[rows], must_converge=False)

    def _summed(self, predictor: np.ndarray, rows: slice, breaks: Sequence[int]) -> RegimeFit:
        starts = np.array([0, *breaks])
        doubled = 2 * np.add.reduceat(self.weights[rows] * self.terms(predictor, rows).loss, starts)
        counts = np.diff(starts, append=len(predictor))
        variances = (
            np.maximum(doubled / counts, self.least_variance)
            if self.has_variances
            else 1 + 0 * doubled
        )
        return RegimeFit(predictor, self.deviance_of(doubled, counts), variances)

    def fit_alone(self, rows: slice) -> RegimeFit:
        """One regime of a model without common terms."""
        predictor = self._minimiser(
            self.model.changing[rows], rows, Whitening(), self.weights[rows]
        )
        return self._summed(predictor, rows, ())

    def fit(self, breaks: Sequence[int]) -> RegimeFit:
        """The fit of all regimes; its predictor lacks ``origin``."""
        model, regimes = self.model, spans(breaks, len(self.y))
        if model.regimes_are_separate:
            parts = zip(*map(self.fit_alone, regimes), strict=True)
            return RegimeFit(*map(np.concatenate, parts))
        design, lengths = model.centred()[0].design(breaks), [s.stop - s.start for s in regimes]
        if model.intercept is not None:  # first, where the groups' effects expect it
            design = np.column_stack([np.ones(len(design)), design])
        groups, every = replace(model.whitening, weights=None), slice(None)
        fit = self._summed(self._minimiser(design, every, groups, self.weights), every, breaks)
        for _ in range(_VARIANCE_STEPS if self.has_variances and len(breaks) else 0):
            weights = self.weights * np.repeat(fit.variances.min() / fit.variances, lengths)
            before, fit = (
                fit,
                self._summed(self._minimiser(design, every, groups, weights), every, breaks),
            )
            if before.deviances.sum() - fit.deviances.sum() < 1e-9:
                break
        return fit

    def working_model(self, fit: RegimeFit, breaks: Sequence[int]) -> SegmentedRegression:
        """The weighted linear model that the likelihood resembles near a fit."""
        terms, lengths = self.terms(fit.predictor), np.diff([0, *breaks, len(self.y)])
        information = np.maximum(terms.information, 1e-12 * terms.information.max() + 1e-200)
        weights = self.weights * information / np.repeat(fit.variances, lengths)
        y = self.origin + fit.predictor + terms.residual / information
        return replace(self.model, y=y, whitening=replace(self.model.whitening, weights=weights))

    def pearson_residuals(self, fit: RegimeFit, breaks: Sequence[int]) -> np.ndarray:
        """Residuals that have unit variance if the dispersion is 1."""
        working = self.working_model(fit, breaks)
        return working.whitening.scale(working.y - self.origin - fit.predictor)


def robust_scale(model: SegmentedRegression) -> float:
    """The errors' standard deviation at weight 1, which neither breaks nor outliers inflate.

    It is the median absolute difference of neighbouring residuals from Huber fits to short blocks.
    Rows that share a time have no neighbours, so there the residuals themselves are taken.
    """
    (n, q), root = model.changing.shape, model.whitening.scale(np.ones(len(model.y)))
    ends = np.arange(1, n) if model.tie_edges is None else model.tie_edges
    block = max(20, 10 * q)
    wanted = np.linspace(0, n, min(max(n // block, 1), 200) + 1)[1:-1]
    breaks = (
        np.unique(ends.take(ends.searchsorted(wanted), mode="clip")).tolist() if len(ends) else []
    )
    if not model.regimes_are_separate:
        breaks = breaks[:: len(breaks) // 20 + 1]
    spare = max(
        1 - ((len(breaks) + 1) * q + model.fixed.shape[1] + model.whitening.n_absorbed) / n, 0.1
    )
    residuals, scale = root * (model.y - np.median(model.y)), 0.0
    for step in range(4):
        if step:
            regimes = SegmentedLikelihood(model, HUBER, root / scale, np.ones(n))
            residuals = root * (regimes.y - regimes.fit(breaks).predictor)
        deviations = np.abs(
            residuals if model.tie_edges is not None or n < 2 else np.diff(residuals) / np.sqrt(2)
        )
        # Differences do not feel a block's level, so it uses up none of their freedom.
        share = min(spare + (len(breaks) + 1) / n * (model.tie_edges is None), 1.0)
        found = (np.median(deviations) / 0.6745 or deviations.mean() / 0.7979) / np.sqrt(share)
        if found <= 1e-9 * scale or not found:  # the blocks fit exactly
            break
        scale = float(found)
    return scale or 1.0
