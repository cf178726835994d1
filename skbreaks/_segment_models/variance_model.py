"""Breaks in a Gaussian regression whose regimes each have their own error variance.

A regime of m rows costs m log(2 pi s2) + RSS / s2, which is least at s2 = RSS / m.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from skbreaks._background.errors import LEAST_Z
from skbreaks._linear.covariance import Covariance
from skbreaks._linear.stacks import ratio
from skbreaks._models.changes import with_variance_changes
from skbreaks._models.families.student import Student
from skbreaks._models.inference import Inference, infer
from skbreaks._models.segmented_likelihood import RegimeVarianceLikelihood, SegmentedLikelihood
from skbreaks._sample.new_rows import Rows
from skbreaks._sample.sample import Sample
from skbreaks._search.local.likelihood_objective import LikelihoodObjective, RegimeVarianceObjective
from skbreaks._search.segments.deviances import GaussianDeviances, SegmentDeviances
from skbreaks._segment_models.likelihood_model import LikelihoodFit, LikelihoodModel
from skbreaks._segment_models.search_result import SearchResult

_STUDENT = Student()


class VarianceModel(LikelihoodModel):
    """With every coefficient fixed, only the variance changes."""

    may_fix_all = True
    objective_class: ClassVar[type[LikelihoodObjective]] = RegimeVarianceObjective

    @cached_property
    def loss(self) -> SegmentedLikelihood:
        return RegimeVarianceLikelihood(self, self.family, self.root_weights, np.ones(self.n))

    @property
    def shortest_regime(self) -> int:
        """A regime with next to no residuals would have next to no variance, and always win."""
        return self.changing.shape[1] + 2

    def segment_deviances(self, min_size: int) -> SegmentDeviances:
        return GaussianDeviances(self.loss, min_size, self.loss.y)

    def n_parameters(self, n_breaks: Any) -> Any:
        return super().n_parameters(n_breaks) + n_breaks + 1

    def fit(self, sample: Sample, result: SearchResult, covariance: Covariance) -> "VarianceFit":
        return VarianceFit(self, sample, result, covariance)


class VarianceFit(LikelihoodFit):
    """Inference is that of weighted least squares, with each regime's variance taken as known."""

    @property
    def variances(self) -> np.ndarray:
        return self._regimes.variances * self.sample.weight_scale

    @cached_property
    def inference(self) -> Inference:
        if self.model.regimes_are_separate and not self.has_own_errors:
            return infer(self.model, self.breaks, self.covariance)
        inference = self._inference_given(1.0, np.inf)
        df = self.errors.df if self.has_own_errors else self.model.residual_df(len(self.breaks))
        pairs = zip(inference.regimes, self._regimes.variances, strict=True)
        regimes = [replace(each, variance=variance, df=df) for each, variance in pairs]
        return inference._replace(regimes=regimes)

    def _variance_terms(self) -> np.ndarray:
        """Give (n,) terms whose mean in each regime is its variance."""
        return self.squared_residuals() * self.sample.weight_scale

    @property
    def _scale_scores(self) -> np.ndarray:
        """What each row says of its regime's scale, bounded so that no single one can rule."""
        scores = _STUDENT.scale_score(self.innovations)
        return scores - scores.mean()

    @cached_property
    def _clustering(self) -> float:
        """The factor by which calm and wild rows that come in runs inflate a variance's error."""
        if self.covariance.kind != "auto":
            return 1.0
        candidates = replace(self.error_candidates, variances=None)
        count = len(self.breaks)
        n_dates = count if self.result.known is None else 0
        scores = np.nan_to_num(self._scale_scores)
        return max(
            candidates.fit(scores, self.model.n - 1 - count, 1 + count, n_dates).inflation, 1.0
        )

    @property
    def _is_autocorrelated(self) -> bool:
        return super()._is_autocorrelated or self._clustering > 1

    @property
    def sturdier_family(self) -> str | None:
        """Student's, if the tails are heavy. A normal sample's kurtosis has the variance 24 / n.

        False breaks can hide such tails, so the residuals without any are examined too.
        """
        unbroken = self.model.root_weights * self.model.loss.y
        standardised = self.innovations, ratio(unbroken, float(np.sqrt(np.mean(unbroken**2))))
        excess = max(np.mean(each**4) for each in standardised) - 3
        return "student" if excess > LEAST_Z * np.sqrt(24 / self.model.n) else None

    @property
    def _is_overdispersed(self) -> bool:
        return self.model.likelihood.dated_by is not None

    @cached_property
    def _ratios_of_mean(self) -> np.ndarray:
        """The part of each likelihood ratio that the coefficients explain."""
        if not self.model.changing.shape[1]:
            return np.zeros(len(self.breaks))
        lengths = np.diff([0, *self.breaks, self.model.n])
        n_rows = lengths[:-1] + lengths[1:]
        return np.minimum(n_rows * np.log1p(self._wald_by_model / n_rows), self.ratios)

    @property
    def _deflated_variance_ratios(self) -> np.ndarray:
        return (self.ratios - self._ratios_of_mean) / self._clustering

    @cached_property
    def design_effects(self) -> np.ndarray:
        if not (self.has_own_errors or self._clustering > 1):
            return np.ones(len(self.breaks))
        of_mean = self._ratios_of_mean / self._design_effects_of_mean()
        return np.maximum(ratio(self.ratios, of_mean + self._deflated_variance_ratios), 1.0)

    @property
    def _bartlett_factors(self) -> np.ndarray:
        """By which each ratio is too high in short regimes, to first order (Bartlett 1937)."""
        lengths = np.diff([0, *self.breaks, self.model.n])
        used = np.full(len(lengths), float(self.model.changing.shape[1]))
        if self.breaks and self.model.fixed.shape[1]:  # which a calm regime fits for itself
            fit = self._working_regimes
            used += [np.square(fit.free_common(j)).sum() for j in range(len(lengths))]
        factors = lengths / np.maximum(lengths - used, 1)
        return np.maximum(factors[:-1], factors[1:])

    @property
    def evidence(self) -> np.ndarray:
        return self.ratios / self.design_effects / self._bartlett_factors

    @property
    def evidence_of_variance(self) -> np.ndarray:
        return self._deflated_variance_ratios / self._bartlett_factors

    def _changes_at_given_dates(self, level: float) -> pd.DataFrame:
        table = super()._changes_at_given_dates(level)
        terms, names = self._variance_terms(), self.sample.names
        return with_variance_changes(table, terms, self.breaks, level, names, self._clustering)

    def prediction_bounds(
        self, rows: Rows, predictor: np.ndarray, weights: np.ndarray, level: float, multipliers: Any
    ) -> tuple[np.ndarray, np.ndarray]:
        return self._t_bounds(rows, predictor, self._predictor_variances(rows), weights, level)
