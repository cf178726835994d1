"""Breaks in a regression with Student's t errors, whose regimes each have their own scale.

The likelihood has no closed form and may have several optima, so the search is always local.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any, Self, cast

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from skbreaks._linear.covariance import Covariance
from skbreaks._models.families.student import Student
from skbreaks._models.hurdle import HurdleLikelihood, repeated_value
from skbreaks._models.inference import Inference
from skbreaks._models.segmented import by_row, spans
from skbreaks._models.segmented_likelihood import LikelihoodEstimates, StudentLikelihood
from skbreaks._sample.new_rows import Rows
from skbreaks._sample.sample import Sample
from skbreaks._search.local.student_objective import StudentObjective
from skbreaks._segment_models.search_result import SearchResult
from skbreaks._segment_models.variance_model import VarianceFit, VarianceModel


class StudentModel(VarianceModel):
    """With every coefficient fixed, only the scale changes."""

    has_exact_search = False
    objective_class = StudentObjective

    @property
    def family(self) -> Student:
        return cast(Student, super().family)

    @cached_property
    def loss(self) -> StudentLikelihood:
        return StudentLikelihood(self, self.family, self.root_weights, np.ones(self.n))

    @cached_property
    def searched_loss(self) -> StudentLikelihood:
        if (value := self.likelihood.repeated_value) is None:
            return self.loss
        return HurdleLikelihood(self, self.family, self.root_weights, 1.0 * (self.y != value))

    def with_initial_scale(self) -> Self:
        likelihood = replace(self.likelihood, repeated_value=repeated_value(self.y))
        return replace(self, likelihood=likelihood)

    def n_parameters(self, n_breaks: Any) -> Any:
        has_shares = self.likelihood.repeated_value is not None
        return super().n_parameters(n_breaks) + has_shares * (n_breaks + 1)

    def fit(self, sample: Sample, result: SearchResult, covariance: Covariance) -> VarianceFit:
        return StudentFit(self, sample, result, covariance)


class StudentFit(VarianceFit):
    """Standard errors come from the information, and the variances are those of the t errors."""

    model: StudentModel

    @cached_property
    def _under_hurdle(self) -> tuple[LikelihoodEstimates, np.ndarray] | None:
        """The t fit to all rows, and the hurdle's terms of the variance about it, if any."""
        hurdle = self.model.searched_loss
        if not isinstance(hurdle, HurdleLikelihood):
            return None
        fit = self.model.loss.fit(self.breaks)
        return fit, hurdle.variance_terms(fit.predictor, self.breaks)

    @cached_property
    def _regimes(self) -> LikelihoodEstimates:
        model = self.model
        if self._under_hurdle is None:
            return model.objective.fit(self.breaks)
        fit, terms = self._under_hurdle
        variances = np.array([terms[rows].mean() for rows in spans(self.breaks, model.n)])
        return fit._replace(variances=variances / model.family.variance_factor)

    @property
    def variances(self) -> np.ndarray:
        return self.model.family.variance_factor * super().variances

    @cached_property
    def inference(self) -> Inference:
        return self._inference_given(1.0, self.model.residual_df(len(self.breaks)))

    def _variance_terms(self) -> np.ndarray:
        """Add each row's influence to its regime's variance, since squares have no variance."""
        if self._under_hurdle is not None:
            return self._under_hurdle[1] * self.sample.weight_scale
        family = self.model.family
        errors = self.model.root_weights * self.estimates.residuals
        scales = by_row(np.sqrt(self._regimes.variances), self.breaks, self.model.n)
        influence = family.variance_influence(errors / scales)
        return by_row(self.variances, self.breaks, self.model.n) * (1 + influence)

    @property
    def _scale_scores(self) -> np.ndarray:
        return self._variance_terms() / by_row(self.variances, self.breaks, self.model.n) - 1

    @property
    def sturdier_family(self) -> str | None:
        return None

    def prediction_bounds(
        self, rows: Rows, predictor: np.ndarray, weights: np.ndarray, level: float, multipliers: Any
    ) -> tuple[np.ndarray, np.ndarray]:
        with np.errstate(divide="ignore", invalid="ignore"):  # weight 0 is an infinite variance
            squared_scales = self._regimes.variances[rows.regime] / weights
            # The fit's own variance widens the tails as it would those of a normal distribution.
            inflation = np.sqrt(1 + self._predictor_variances(rows) / squared_scales)
        top = ndtr(ndtri((1 + level) / 2) * inflation)
        margin = stdtrit(self.model.family.df, top) * np.sqrt(squared_scales)
        return predictor - margin, predictor + margin

    def draw(
        self, predictor: np.ndarray, weights: np.ndarray, multipliers: Any, rng: np.random.Generator
    ) -> np.ndarray:
        scales = np.sqrt(self._regimes.variances[-1] / weights)
        return predictor + scales * rng.standard_t(self.model.family.df, predictor.shape)
