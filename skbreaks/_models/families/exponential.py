"""What the families of generalised linear models share; ``glm.py`` has their formulas.

The mean of y is m mu(eta) for a multiplier m, and its variance is a dispersion times a function of
the mean. The dispersion is either 1 or Pearson's estimate (McCullagh and Nelder 1989).
"""

from abc import abstractmethod
from typing import Any

import numpy as np

from skbreaks._linear.designs import set_aside
from skbreaks._linear.stacks import ratio
from skbreaks._models.families.base import BatchFitter, Family, FamilyFit, orthonormal_terms
from skbreaks._models.newton import LossTerms, newton, newton_together
from skbreaks._models.regression import Regression


class ExponentialFamily(Family):
    """A likelihood in which rows that share a mean count only through two totals."""

    predictor_limit = 100.0
    overdispersion_advice = ""  # for dating, where there is no ``overdispersed_model``

    @property
    @abstractmethod
    def has_fixed_dispersion(self) -> bool:  # type: ignore[override]
        """Whether the dispersion is 1, and not estimated."""

    @abstractmethod
    def totals(self, y: np.ndarray, multipliers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give each row's part in the two sufficient totals, whose ratio estimates the mean."""

    @abstractmethod
    def least_loss(self, total: np.ndarray, size: np.ndarray) -> np.ndarray:
        """Give the least loss of rows that share a mean, from their two totals."""

    @abstractmethod
    def loglik_constant(self, y: np.ndarray, multipliers: np.ndarray) -> np.ndarray:
        """Give each row's log-likelihood plus its loss, at a dispersion of 1."""

    @abstractmethod
    def quantile(
        self, tail: np.ndarray, mean: np.ndarray, multipliers: np.ndarray, dispersion: np.ndarray
    ) -> np.ndarray:
        """Give the quantiles of y at the probabilities ``tail``; ``mean`` is mu(eta)."""

    def can_be_overdispersed(self, multipliers: np.ndarray) -> bool:
        """Say whether such rows could vary more than the model allows."""
        return self.has_fixed_dispersion

    def saturated_loss(self, y: np.ndarray, multipliers: np.ndarray) -> np.ndarray:
        return self.least_loss(*self.totals(y, multipliers))

    def fit(self, model: Regression, multipliers: np.ndarray) -> FamilyFit:
        y, root = model.sample.y, model.root_weights

        def weighted_terms(eta: np.ndarray) -> LossTerms:
            return LossTerms(*(root**2 * part for part in self.terms(eta, y, multipliers)))

        start = self.start(y, multipliers)
        eta = newton(orthonormal_terms(model), model.whitening, weighted_terms, start)
        final = self.terms(eta, y, multipliers)
        residuals = root * final.residual * (not _is_exact(final, 1e-12))
        return FamilyFit(residuals, self._variances(model, residuals, final.information), eta)

    def batch_fitter(self, model: Regression) -> BatchFitter | None:
        return self._fit_batch if model.whitening.groups is None else None

    def _fit_batch(self, model: Regression, y: np.ndarray, residuals: np.ndarray) -> FamilyFit:
        ones = np.ones(model.n)
        for requirement in self.requirements:
            set_aside(requirement.is_violated(y, ones).any(axis=1))
        z = orthonormal_terms(model)
        eta = newton_together(z, lambda eta: self.terms(eta, y, ones), self.start(y, ones))
        final = self.terms(eta, y, ones)
        set_aside(_is_exact(final, 1e-5))  # rounding would decide
        variances = self._variances(model, final.residual, final.information)
        return FamilyFit(final.residual, variances, eta)

    def _variances(self, model: Regression, residuals: Any, information: Any) -> np.ndarray:
        if self.has_fixed_dispersion:  # weights multiply the likelihood as they were given
            return 1 / model.sample.weight_scale * information
        pearson = ratio(np.square(residuals), information).sum(axis=-1, keepdims=True)
        return pearson / model.residual_df * information


def _is_exact(terms: LossTerms, tolerance: float) -> np.ndarray:
    return np.abs(terms.residual).max(axis=-1) <= tolerance * terms.curvature.max(axis=-1)
