"""Breaks in a generalised linear model: any ``ExponentialFamily``.

An estimated dispersion is Pearson's. It comes from the fit with the most breaks, so that no break
that was left out inflates it.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any, Self, cast

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr, ndtri

from skbreaks._background.errors import LEAST_Z, ErrorCandidates, ErrorStructure
from skbreaks._background.variances import Variances
from skbreaks._linear.covariance import Covariance
from skbreaks._models.families.exponential import ClosedFormMeanFamily, ExponentialFamily
from skbreaks._models.inference import Inference
from skbreaks._models.segmented_likelihood import SegmentedLikelihood
from skbreaks._sample.new_rows import Rows
from skbreaks._sample.sample import Sample
from skbreaks._search.segments.deviances import MeanDeviances, SegmentDeviances
from skbreaks._search.segments.problem import Breaks
from skbreaks._segment_models.likelihood_model import LikelihoodFit, LikelihoodModel
from skbreaks._segment_models.search_result import SearchResult
from skbreaks._segment_models.selection import chosen_by

_MOST_BLOCKS = 20  # of equal length, whose fit gives a first dispersion before any break is known


class GlmModel(LikelihoodModel):
    """The weights multiply the log-likelihood as they were given."""

    @property
    def family(self) -> ExponentialFamily:
        return cast(ExponentialFamily, super().family)

    @property
    def dispersion(self) -> float:
        return self.likelihood.scale

    @cached_property
    def loss(self) -> SegmentedLikelihood:
        given = self.likelihood.multipliers
        multipliers = np.ones(self.n) if given is None else given
        weights = self.root_weights**2 * self.weight_scale / self.dispersion
        return SegmentedLikelihood(self, self.family, multipliers, weights)

    def segment_deviances(self, min_size: int) -> SegmentDeviances:
        is_mean = self.changing.shape[1] == 1 and self.intercept == 0
        if is_mean and isinstance(self.family, ClosedFormMeanFamily):
            return MeanDeviances(self.loss, min_size, self.family)
        return super().segment_deviances(min_size)

    def _with_dispersion(self, dispersion: float) -> Self:
        floor = 1e-8 * self.partition(()).cost / self.n + 1e-12 * self.weight_scale
        return self._with_scale(max(float(dispersion), floor))

    def _with_dispersion_of(self, breaks: Breaks) -> Self:
        """Take the mean square of the Pearson residuals of the fit with these breaks."""
        residuals = self.loss.pearson_residuals(self.objective.fit(breaks), breaks)
        df = max(self.residual_df(len(breaks)), 1)
        return self._with_dispersion(self.dispersion * (residuals @ residuals) / df)

    def with_initial_scale(self) -> Self:
        if self.family.has_fixed_dispersion:
            return self
        edges = np.linspace(0, self.n, min(self.most_breaks, _MOST_BLOCKS) + 2, dtype=int)
        return self._with_dispersion_of(tuple(edges[1:-1].tolist()))

    def with_final_scale(self, result: SearchResult) -> SearchResult:
        if self.family.has_fixed_dispersion:
            return result
        model = self._with_dispersion_of(result.breaks_by_count[result.counts[-1]])
        if result.criterion is not None:
            result = chosen_by(result.criterion, model, result)
        assert result.likelihood is not None
        return replace(result, likelihood=replace(result.likelihood, scale=model.dispersion))

    def fit(self, sample: Sample, result: SearchResult, covariance: Covariance) -> LikelihoodFit:
        return GlmFit(self, sample, result, covariance)


class GlmFit(LikelihoodFit):
    """Standard errors come from the information, times any dispersion."""

    has_link = True

    model: GlmModel

    @property
    def estimated_dispersion(self) -> float | None:
        return None if self.model.family.has_fixed_dispersion else self.model.dispersion

    @cached_property
    def _rows_at_limit(self) -> np.ndarray:
        information = self.model.loss.terms(self._regimes.predictor).information
        return information < 1e-8 * self._multipliers

    @property
    def is_at_limit(self) -> bool:
        return bool(self._rows_at_limit.any())

    @property
    def excess_dispersion(self) -> float:
        if self.model.family.has_fixed_dispersion and not self._is_overdispersed:
            return 1.0
        squares = np.square(self.innovations[~self._rows_at_limit])
        return max(float(squares.sum()) / max(len(squares), 1), 1.0)

    def errors_among(self, candidates: ErrorCandidates) -> ErrorStructure:
        """Where the mean fixes the variance, no row has less, and only a clear excess counts."""
        errors = super().errors_among(candidates)
        family = self.model.family
        if not family.has_fixed_dispersion:
            return errors
        variances = np.maximum(errors.scales**2, 1.0)
        is_clear = variances.mean() > 1 + LEAST_Z * np.sqrt(2 / max(self._residual_df, 1))
        if is_clear and family.can_be_overdispersed(self.model.loss.multipliers):
            return replace(errors, scales=np.sqrt(variances), variance=float(variances.mean()))
        return replace(errors, scales=np.ones(self.model.n), variance=1.0, variances=Variances())

    @property
    def _is_overdispersed(self) -> bool:
        is_free = self.result.adjustment is not None and self.model.family.has_fixed_dispersion
        return is_free and self.errors.variance > 1

    @property
    def _errors_for_evidence(self) -> ErrorStructure:
        if self._is_overdispersed:
            return self.errors_among(self.error_candidates.wary())
        return self.errors

    @property
    def _has_dispersion(self) -> bool:
        return self.estimated_dispersion is not None or self._is_overdispersed

    @cached_property
    def _working_variance(self) -> tuple[float, float]:
        """This fit's own dispersion over the model's, and its degrees of freedom."""
        if not self._has_dispersion:
            return 1.0, np.inf
        residuals = self.model.loss.pearson_residuals(self._regimes, self.breaks)
        return float(residuals @ residuals) / max(self._residual_df, 1), self._residual_df

    @cached_property
    def inference(self) -> Inference:
        return self._inference_given(*self._working_variance)

    def _changes_at_given_dates(self, level: float) -> pd.DataFrame:
        """Test a lone changing coefficient by its evidence. Wald's test fails near a rate of 0."""
        table = super()._changes_at_given_dates(level)
        needs_ratio = self.result.known is None or self.is_at_limit
        if self.result.adjustment is None or len(table) != len(self.breaks) or not needs_ratio:
            return table
        return table.assign(
            pvalue=np.where(table["change"].isna(), np.nan, chdtrc(1, self.evidence))
        )

    def _saturated_deviance(self) -> float:
        if self.estimated_dispersion is not None:
            return 0.0  # a quasi-likelihood has no constant
        loss = self.model.loss
        constants = self.model.family.loglik_constant(loss.y, loss.multipliers)
        return 2 * loss.weights @ (loss.saturated - constants)

    def _dispersions(self, weights: np.ndarray) -> np.ndarray:
        if not self._has_dispersion:
            return np.ones(len(weights))
        dispersion = self.model.dispersion * self._working_variance[0]
        return dispersion / (weights * self.model.weight_scale)

    def prediction_bounds(
        self, rows: Rows, predictor: np.ndarray, weights: np.ndarray, level: float, multipliers: Any
    ) -> tuple[np.ndarray, np.ndarray]:
        family = self.model.family
        variances = self._predictor_variances(rows)
        multipliers = multipliers * np.ones(len(predictor))
        mean = self.mean(predictor)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            dispersion = self._dispersions(weights)
            information = family.terms(predictor, multipliers * mean, multipliers).information
            # The fit's own variance widens the tails as it would those of a normal distribution.
            z = ndtri((1 + level) / 2) * np.sqrt(1 + variances * information / dispersion)
            tail = ndtr(-z).clip(1e-12)
            lower, upper = (
                family.quantile(p, mean, multipliers, dispersion) for p in (tail, 1 - tail)
            )
        return lower, upper

    def draw(
        self, predictor: np.ndarray, weights: np.ndarray, multipliers: Any, rng: np.random.Generator
    ) -> np.ndarray:
        return self.model.family.draw(
            self.mean(predictor), multipliers, self._dispersions(weights), rng
        )
