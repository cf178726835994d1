"""The Gaussian family, whose loss is half of the squared error."""

import numpy as np

from skbreaks._models.families.base import BatchFitter, FamilyFit, LocationFamily
from skbreaks._models.newton import LossTerms
from skbreaks._models.regression import Regression


class Gaussian(LocationFamily):
    """Least squares."""

    is_least_squares = True
    has_scale_score = True

    def terms(self, eta: np.ndarray, y: np.ndarray, multipliers: np.ndarray) -> LossTerms:
        errors = multipliers * (y - eta)
        precision = np.broadcast_to(multipliers**2, errors.shape)
        return LossTerms(errors**2 / 2, multipliers * errors, precision, precision)

    def fit(self, model: Regression, multipliers: np.ndarray) -> FamilyFit:
        fit = model.fit()
        predictor = model.sample.y - fit.residuals / model.root_weights
        return FamilyFit(fit.residuals, np.full(model.n, fit.rss / model.residual_df), predictor)

    def batch_fitter(self, model: Regression) -> BatchFitter:
        return self._fit_batch

    def _fit_batch(self, model: Regression, y: np.ndarray, residuals: np.ndarray) -> FamilyFit:
        variance = np.square(residuals).sum(axis=1, keepdims=True) / model.residual_df
        return FamilyFit(residuals, variance * np.ones(model.n), y - residuals)
