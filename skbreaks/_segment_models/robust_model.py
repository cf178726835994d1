"""Breaks under an M-estimator's loss: any ``RobustFamily``.

The cost is twice the sum of rho(error / scale). One scale serves all regimes. It is estimated
before the search, from the median absolute difference of neighbouring residuals of fits to short
blocks, which neither breaks nor outliers inflate.
"""

from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.special import ndtr, ndtri

from skbreaks._linear.covariance import Covariance
from skbreaks._linear.ties import allowed_cuts
from skbreaks._models.families.robust import MAD_OF_NORMAL
from skbreaks._models.inference import Inference, infer
from skbreaks._models.segmented_likelihood import SegmentedLikelihood
from skbreaks._sample.new_rows import Rows
from skbreaks._sample.sample import Sample
from skbreaks._segment_models.likelihood_model import LikelihoodFit, LikelihoodModel
from skbreaks._segment_models.search_result import SearchResult

_MEAN_ABSOLUTE_NORMAL = 0.7979  # sqrt(2 / pi), for data in which most differences are zero
# A block has at least 20 rows, and 10 for each coefficient. Their number is capped for speed, and
# further where they must be fitted jointly.
_BLOCK_ROWS, _ROWS_PER_COEFFICIENT = 20, 10
_MOST_BLOCKS, _MOST_JOINT_BLOCKS = 200, 20
_REFITS = 3  # each with the scale of the one before


class RobustModel(LikelihoodModel):
    """``likelihood.scale`` holds at the weights' geometric mean, and ``scale`` at a weight of 1."""

    @property
    def scale(self) -> float:
        return self.likelihood.scale * self.weight_scale**0.5

    @cached_property
    def loss(self) -> SegmentedLikelihood:
        level = 0.0 if self.intercept is None else np.median(self.y)
        multipliers = self.root_weights / self.likelihood.scale
        return SegmentedLikelihood(self, self.family, multipliers, np.ones(self.n), level)

    def _block_edges(self) -> list[int]:
        allowed = allowed_cuts(self.tie_edges, self.n)
        if not len(allowed):
            return []
        length = max(_BLOCK_ROWS, _ROWS_PER_COEFFICIENT * self.changing.shape[1])
        wanted = np.linspace(0, self.n, min(max(self.n // length, 1), _MOST_BLOCKS) + 1)[1:-1]
        edges = np.unique(allowed.take(allowed.searchsorted(wanted), mode="clip")).tolist()
        return (
            edges if self.regimes_are_separate else edges[:: len(edges) // _MOST_JOINT_BLOCKS + 1]
        )

    def with_initial_scale(self) -> Self:
        n, q = self.changing.shape
        edges = self._block_edges()
        n_fitted = (len(edges) + 1) * q + self.fixed.shape[1] + self.whitening.n_absorbed
        free = max(1 - n_fitted / n, 0.1)  # the share of the errors' variance that a fit leaves
        # Rows that share a time have no neighbours, so there the residuals themselves are taken.
        has_neighbours = self.tie_edges is None and n > 1
        if has_neighbours:  # differences do not feel a block's level, so that takes nothing
            free = min(free + (len(edges) + 1) / n, 1.0)
        residuals = self.root_weights * (self.y - np.median(self.y))
        scale = 0.0
        for refit in range(_REFITS + 1):
            if refit:
                loss = self._with_scale(scale).loss
                residuals = self.root_weights * (loss.y - loss.fit(edges).predictor)
            sizes = np.abs(np.diff(residuals) / np.sqrt(2) if has_neighbours else residuals)
            found = np.median(sizes) / MAD_OF_NORMAL or sizes.mean() / _MEAN_ABSOLUTE_NORMAL
            found /= np.sqrt(free)
            if found <= 1e-9 * scale:  # the blocks fit exactly
                break
            scale = float(found)
        return self._with_scale(scale or 1.0)

    def fit(self, sample: Sample, result: SearchResult, covariance: Covariance) -> LikelihoodFit:
        return RobustFit(self, sample, result, covariance)


class RobustFit(LikelihoodFit):
    """Standard errors are the sandwich's, and prediction bounds the residuals' own quantiles."""

    @cached_property
    def inference(self) -> Inference:
        return infer(self._working_model, self.breaks, self.covariance, errors=self.own_errors)

    def prediction_bounds(
        self, rows: Rows, predictor: np.ndarray, weights: np.ndarray, level: float, multipliers: Any
    ) -> tuple[np.ndarray, np.ndarray]:
        variances = self._predictor_variances(rows)
        errors = self.model.whitening.scale(self.estimates.residuals)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            # The fit's own variance widens the tails as it would those of a normal distribution.
            inflation = np.sqrt(1 + variances * weights / self.model.likelihood.scale**2)
            top = ndtr(ndtri((1 + level) / 2) * inflation)
            ends = np.quantile(errors, np.nan_to_num([1 - top, top]), method="weibull")
            lower, upper = np.where(np.isnan(top), np.nan, predictor + ends / np.sqrt(weights))
        return lower, upper

    def draw(
        self, predictor: np.ndarray, weights: np.ndarray, multipliers: Any, rng: np.random.Generator
    ) -> np.ndarray:
        errors = self.model.whitening.scale(self.estimates.residuals)
        return predictor + rng.choice(errors, predictor.shape) / np.sqrt(weights)
