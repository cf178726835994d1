"""A broken line in the linear predictor of a generalised linear model.

An estimated dispersion is Pearson's, from a fit with more kinks than the data call for, so that no
kink that was left out inflates it.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from skbreaks._background.errors import ErrorStructure
from skbreaks._linear.covariance import Covariance
from skbreaks._linear.gls import Estimates
from skbreaks._models.inference import infer_jointly
from skbreaks._models.segmented import SegmentedRegression
from skbreaks._models.segmented_likelihood import LikelihoodEstimates, OffsetLikelihood
from skbreaks._sample.sample import Sample
from skbreaks._search.local.glm_kink_objective import FitAtKnots, GlmKinkObjective
from skbreaks._search.segments.problem import Breaks, Partition
from skbreaks._segment_models.fit import DesignFit
from skbreaks._segment_models.glm_model import GlmFit, GlmModel
from skbreaks._segment_models.kinks.fit import BrokenLineFit
from skbreaks._segment_models.kinks.model import BrokenLineModel
from skbreaks._segment_models.regime_coefficients import fit_segments
from skbreaks._segment_models.search_result import SearchResult
from skbreaks._segment_models.selection import chosen_by

_TIMES_IN_A_PIECE, _MOST_PIECES = 5, 20  # of the even knots that give a first dispersion


@dataclass(frozen=True, kw_only=True)
class GlmKinkModel(BrokenLineModel, GlmModel):
    """The cost is the deviance, before that is divided by a dispersion."""

    def _loss_at(self, knots: np.ndarray, jumps: Breaks = ()) -> OffsetLikelihood:
        loss = self.loss
        offset = self.line(knots).offset(self.x)
        model = replace(self.with_line(self, knots, jumps), y=self.y)
        return OffsetLikelihood(model, loss.family, loss.multipliers, loss.weights, offset=offset)

    def fit_at(self, knots: np.ndarray, jumps: Breaks = ()) -> LikelihoodEstimates:
        """Fit the line with these knots; the predictor includes the pinned slopes."""
        return self._loss_at(knots, jumps).fit_with_offset()

    def cost_at(self, knots: np.ndarray, jumps: Breaks = ()) -> float:
        return float(self.fit_at(knots, jumps).deviances.sum()) * self.dispersion

    def _linearised_at(self, knots: np.ndarray) -> FitAtKnots:
        loss = self._loss_at(knots)
        fit = loss.fit_with_offset()
        working = self.straight(self.loss.working_model(fit, ()))
        return FitAtKnots(float(fit.deviances.sum()), working, next(loss.evaluations))

    @cached_property
    def free_objective(self) -> GlmKinkObjective:
        return GlmKinkObjective(self._linearised_at, self.min_size)

    def partition(self, breaks: Breaks) -> Partition:
        return Partition(breaks, self.free_objective.deviance(breaks) * self.dispersion)

    def completed(self, result: SearchResult, most: int) -> SearchResult:
        likelihood = replace(self.likelihood, exact=not most)
        return replace(super().completed(result, most), likelihood=likelihood)

    def _with_dispersion_at(self, knots: np.ndarray, are_estimated: bool) -> Self:
        residuals = self.loss.pearson_residuals(self.fit_at(knots), ())
        df = self.residual_df(len(knots)) - len(knots) * are_estimated
        return self._with_dispersion(self.dispersion * (residuals @ residuals) / max(df, 1))

    def with_initial_scale(self) -> Self:
        if self.family.has_fixed_dispersion:
            return self
        values = np.unique(self.x)
        n_pieces = min(len(values) // _TIMES_IN_A_PIECE, _MOST_PIECES)
        knots = np.quantile(values, np.arange(1, n_pieces) / max(n_pieces, 1))
        free = replace(self, slopes=None)._with_dispersion_at(knots, are_estimated=False)
        return self._with_scale(free.dispersion)

    def with_final_scale(self, result: SearchResult) -> SearchResult:
        if self.family.has_fixed_dispersion:
            return result
        count = result.chosen
        if result.criterion is not None and count + 1 in result.knots:
            count += 1
        model = self._with_dispersion_at(np.array(result.knots[count]), result.known is None)
        if result.criterion is not None:
            result = chosen_by(result.criterion, model, result)
        assert result.likelihood is not None
        return replace(result, likelihood=replace(result.likelihood, scale=model.dispersion))

    def fit(self, sample: Sample, result: SearchResult, covariance: Covariance) -> "GlmKinkFit":
        return GlmKinkFit(self, sample, result, covariance)


class GlmKinkFit(BrokenLineFit, GlmFit):
    """Slopes are those of the linear predictor."""

    model: GlmKinkModel

    @cached_property
    def _regimes(self) -> LikelihoodEstimates:
        return self.model.fit_at(self.knots)._replace(variances=np.ones(len(self.knots) + 1))

    @property
    def _residual_df(self) -> int:
        return super()._residual_df - len(self._jumps)

    @cached_property
    def _piece_coef(self) -> np.ndarray:
        linear = self.model.with_line(replace(self.model, y=self._predictor), self.knots)
        return self._by_piece(fit_segments(linear, ()).coef[0])  # which least squares fits exactly

    @cached_property
    def estimates(self) -> DesignFit:
        return self._estimates_from(self._piece_coef)

    def _linearised_under(self, covariance: Covariance, errors: ErrorStructure | None) -> Estimates:
        working = replace(self._working_model, y=self._predictor)
        jumping = self.model.with_line(working, self.knots, self._jumps)
        known = self._working_variance if errors is None else None
        return infer_jointly(jumping, (), covariance, known, errors).regimes[0]

    def _ratio_threshold(self, j: int, t: float) -> float:
        return float(t**2 * self._working_variance[0] * self._inflation[j])

    @property
    def _regression(self) -> SegmentedRegression:
        return self._working_model

    @property
    def _model_variance(self) -> float:
        return 1.0

    @property
    def evidence(self) -> np.ndarray:
        if not self.breaks:
            return np.empty(0)
        gain, effect = self._gain_and_design_effect()
        return np.full(len(self.breaks), self._as_evidence(np.array(gain / effect)))

    @property
    def statistics(self) -> dict[str, float]:
        return {"loglik": super().statistics["loglik"]}
