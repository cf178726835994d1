"""A broken line by least squares. One kink with free slopes and no AR errors is exact."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from skbreaks._background.errors import ErrorStructure
from skbreaks._linear.covariance import Covariance
from skbreaks._linear.gls import Estimates
from skbreaks._models.inference import infer_jointly
from skbreaks._models.segmented import RegimeEstimates, SegmentedRegression
from skbreaks._sample.sample import Sample
from skbreaks._search.local.kink_objective import KinkObjective
from skbreaks._search.segments.problem import Breaks, Partition
from skbreaks._segment_models.adjusted.evidence import as_evidence
from skbreaks._segment_models.criteria import gaussian_criteria
from skbreaks._segment_models.kinks.fit import BrokenLineFit
from skbreaks._segment_models.kinks.model import BrokenLineModel
from skbreaks._segment_models.least_squares_model import LeastSquaresFit, LeastSquaresModel
from skbreaks._segment_models.regime_coefficients import fit_segments
from skbreaks._segment_models.search_result import SearchResult

_MOST_DECIMALS = 8
_FEWEST_STEPS = 20  # in y's range, below which y is a count or a score and not a rounded value


class KinkModel(BrokenLineModel, LeastSquaresModel):
    """The cost is the RSS."""

    @cached_property
    def rss_of_rounding(self) -> float:
        """The RSS that rounding y to its decimals can leave, below which no further kink counts.

        A smooth line's rounding errors form a sawtooth, which kinks would fit. For a step d, their
        mean square is d^2 / 12 on average, and d^2 / 8 leaves a margin.
        """
        for decimals in range(_MOST_DECIMALS + 1):
            steps = self.y * 10.0**decimals
            if np.abs(steps).max() < 1e9 and np.abs(steps - np.rint(steps)).max() < 1e-6:
                is_rounded = np.ptp(steps) >= _FEWEST_STEPS
                return is_rounded * float(np.square(self.root_weights).sum()) / 8 / 100.0**decimals
        return 0.0

    @cached_property
    def free_objective(self) -> KinkObjective:
        objective = KinkObjective(self.straight(self.unfiltered()), self.min_size)
        objective.least_deviance = float(self.deviances(np.array(0.0)))
        return objective

    def deviances(self, costs: np.ndarray) -> np.ndarray:
        return super().deviances(np.maximum(costs, self.rss_of_rounding))

    def partition(self, breaks: Breaks) -> Partition:
        return Partition(breaks, self.free_objective.fit(breaks).rss)

    def cost_at(self, knots: np.ndarray, jumps: Breaks = ()) -> float:
        regression: Any = self.with_line(self.unfiltered(), knots, jumps)
        return LeastSquaresModel.partition(regression, ()).cost

    def fit(self, sample: Sample, result: SearchResult, covariance: Covariance) -> "KinkFit":
        whitening = self.with_line(self, result.knots[result.chosen]).with_ar_fitted(()).whitening
        return KinkFit(replace(self, whitening=whitening), sample, result, covariance)


class KinkFit(BrokenLineFit, LeastSquaresFit):
    """The model's whitening holds the AR coefficients that suit these knots."""

    model: KinkModel

    @cached_property
    def _regimes(self) -> RegimeEstimates:
        (coef,), innovations = fit_segments(self.model.with_line(self.model, self.knots), ())
        return RegimeEstimates(self._by_piece(coef), innovations)

    @property
    def _piece_coef(self) -> np.ndarray:
        return self._regimes.coef

    def _linearised_under(self, covariance: Covariance, errors: ErrorStructure | None) -> Estimates:
        jumping = self.model.with_line(self.model, self.knots, self._jumps)
        (estimates,) = infer_jointly(jumping, (), covariance, errors=errors).regimes
        if errors is not None:
            return estimates
        # A kink at an observation fits a little worse than a jump there.
        free = fit_segments(jumping, ()).residuals
        excess = float(self.innovations @ self.innovations / (free @ free)) if free.any() else 1.0
        root = estimates.root * np.sqrt(excess)
        return replace(estimates, root=root, variance=estimates.variance * excess)

    @property
    def _regression(self) -> SegmentedRegression:
        return self.model

    @property
    def _model_variance(self) -> float:
        return float(self.innovations @ self.innovations) / max(self._residual_df, 1)

    @cached_property
    def errors(self) -> ErrorStructure:
        """Residuals that rounding alone explains follow a sawtooth, and are no errors."""
        if self.innovations @ self.innovations > self.model.rss_of_rounding:
            return super().errors
        variance = self._model_variance
        return ErrorStructure(
            np.full(self.model.n, variance**0.5), self._residual_df, variance=variance
        )

    @property
    def evidence(self) -> np.ndarray:
        if not self.breaks:
            return np.empty(0)
        gain, effect = self._gain_and_design_effect()
        if self.has_own_errors:
            statistic = self._residual_df * np.expm1(min(gain / self.model.n, 100))
            gain = float(as_evidence(np.array(statistic / effect), self.errors, self._residual_df))
        return np.full(len(self.breaks), gain)

    def _ratio_threshold(self, j: int, t: float) -> float:
        return float(
            self.model.n * np.log1p(self._inflation[j] * t**2 / max(self._linearised.df, 1))
        )

    def _accepted(self, j: int, gaps: np.ndarray, threshold: float) -> tuple[float, float]:
        if self.model.slopes is not None:
            return super()._accepted(j, gaps, threshold)
        return self.model.free_objective.accepted(self.breaks, j, gaps, threshold)

    def criteria(self, counts: np.ndarray) -> dict[str, Any]:
        costs = np.maximum(self.result.costs(counts), self.model.rss_of_rounding)
        as_compared = gaussian_criteria(self.sample.n, costs, *self._charged(counts))
        return super().criteria(counts) | as_compared
