"""Breaks in a Gaussian regression whose regimes each have their own error variance.

A regime of m rows costs m log(2 pi s2) + RSS / s2, which is least at s2 = RSS / m.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from skbreaks._linear.covariance import Covariance
from skbreaks._models.changes import with_variance_changes
from skbreaks._models.inference import Inference, infer
from skbreaks._models.segmented import SegmentedRegression
from skbreaks._models.segmented_likelihood import RegimeVarianceLikelihood, SegmentedLikelihood
from skbreaks._sample.new_rows import Rows
from skbreaks._sample.sample import Sample
from skbreaks._search.local.likelihood_objective import LikelihoodObjective, RegimeVarianceObjective
from skbreaks._search.segments.deviances import GaussianDeviances, SegmentDeviances
from skbreaks._search.segments.problem import Breaks
from skbreaks._segment_models.fit import SegmentedFit
from skbreaks._segment_models.likelihood_model import LikelihoodFit, LikelihoodModel
from skbreaks._segment_models.regime_coefficients import fit_segments
from skbreaks._segment_models.search_result import SearchResult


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

    def fit(self, sample: Sample, result: SearchResult, covariance: Covariance) -> SegmentedFit:
        return VarianceFit(self, sample, result, covariance)


class VarianceFit(LikelihoodFit):
    """Inference is that of weighted least squares, with each regime's variance taken as known."""

    @property
    def variances(self) -> np.ndarray:
        return self._regimes.variances * self.sample.weight_scale

    @cached_property
    def inference(self) -> Inference:
        if self.model.regimes_are_separate:
            return infer(self.model, self.breaks, self.covariance)
        inference = self._inference_given(1.0, np.inf)
        df = self.model.residual_df(len(self.breaks))
        pairs = zip(inference.regimes, self._regimes.variances, strict=True)
        regimes = [replace(each, variance=variance, df=df) for each, variance in pairs]
        return inference._replace(regimes=regimes)

    def _variance_terms(self) -> np.ndarray:
        """Give (n,) terms whose mean in each regime is its variance."""
        return self.squared_residuals() * self.sample.weight_scale

    def changes(self, level: float) -> pd.DataFrame:
        table = super().changes(level)
        terms = self._variance_terms()
        return with_variance_changes(table, terms, self.breaks, level, self.sample.names)

    def linear_model(self, count: int) -> tuple[SegmentedRegression, Breaks]:
        return self.model, self.result.breaks_by_count[count]

    def deviances_of_means(self, counts: list[int]) -> np.ndarray:
        fits = (fit_segments(self.model, self.result.breaks_by_count[count]) for count in counts)
        return self.sample.n * np.log([fit.residuals @ fit.residuals + 1e-300 for fit in fits])

    def prediction_bounds(
        self, rows: Rows, predictor: np.ndarray, weights: np.ndarray, level: float, multipliers: Any
    ) -> tuple[np.ndarray, np.ndarray]:
        return self._t_bounds(rows, predictor, self._predictor_variances(rows), weights, level)
