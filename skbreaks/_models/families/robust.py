"""M-estimators, which minimise the sum of rho(u) over the standardised errors u.

With psi = rho', the generalised residual is psi(u), and psi(u) / u is a row's weight in iteratively
reweighted least squares (Huber 1964).
"""

from abc import abstractmethod

import numpy as np
from scipy.special import huber, ndtr

from skbreaks._models.families.base import FamilyFit, LocationFamily, orthonormal_terms
from skbreaks._models.newton import MOST_STEPS, LossTerms, newton_step, no_convergence
from skbreaks._models.regression import Regression

MAD_OF_NORMAL = 0.6745  # the median of |u| for a standard normal u


class RobustFamily(LocationFamily):
    """An M-estimator with a convex rho. Its scale is estimated from median absolute values."""

    @abstractmethod
    def rho(self, u: np.ndarray) -> np.ndarray:
        """Give the loss of standardised errors.

        The criteria take twice its sum as a deviance, so its units decide how many breaks are
        found. They suit a rho for which E[psi^2] is about E[psi'] at a standard normal u, as for
        u^2 / 2.
        """

    @abstractmethod
    def weight(self, u: np.ndarray) -> np.ndarray:
        """Give psi(u) / u, and its limit at u = 0."""

    @abstractmethod
    def psi_slope(self, u: np.ndarray) -> np.ndarray:
        """Give the derivative of psi."""

    @property
    @abstractmethod
    def mean_psi_slope(self) -> float:
        """The expectation of that derivative for a standard normal u."""

    def terms(self, eta: np.ndarray, y: np.ndarray, multipliers: np.ndarray) -> LossTerms:
        u = multipliers * (y - eta)
        weight = self.weight(u)
        # A little of the reweighting's curvature keeps a step finite where psi is flat in all rows.
        curvature = multipliers**2 * np.maximum(self.psi_slope(u), 0.01 * weight)
        information = np.broadcast_to(self.mean_psi_slope * multipliers**2, u.shape)
        return LossTerms(self.rho(u), multipliers * u * weight, curvature, information)

    def fit(self, model: Regression, multipliers: np.ndarray) -> FamilyFit:
        y = model.sample.y
        root = model.root_weights
        fit = model.fit()
        if not fit.rss:
            return FamilyFit(fit.residuals, None, y)
        z = orthonormal_terms(model)
        residuals = fit.residuals
        for step in range(MOST_STEPS):
            if step < MOST_STEPS // 2:  # then the scale stays, in case it keeps the fit swinging
                scale = np.median(np.abs(residuals)) / MAD_OF_NORMAL
            if scale <= fit.rounding / np.sqrt(model.n):
                raise ValueError(
                    "The robust fit cannot converge: half of the rows or more are fitted exactly, "
                    'so the scale of the residuals is zero. Use model="gaussian".'
                )
            u = residuals / scale
            psi = u * self.weight(u)
            if np.linalg.norm(psi - model.residuals(psi)) < 1e-9:
                return FamilyFit(psi, None, y - residuals / root)
            # Reweighting always descends, and Newton's step finishes the job near the solution.
            moved = []
            for curvature in (self.weight(u), np.maximum(self.psi_slope(u), 1e-8)):
                change = newton_step(z, model.whitening, root * psi, root**2 * curvature)[0]
                moved.append(residuals - scale * root * change)
            reweighted_loss, newton_loss = (self.rho(each / scale).sum() for each in moved)
            residuals = moved[1] if newton_loss <= reweighted_loss * (1 + 1e-14) else moved[0]
        raise no_convergence()


class Huber(RobustFamily):
    """Huber's loss, which is quadratic up to a corner and linear beyond it."""

    corner = 1.345  # which keeps 95% of the efficiency of least squares under normal errors
    mean_psi_slope = float(2 * ndtr(corner) - 1)

    def rho(self, u: np.ndarray) -> np.ndarray:
        return huber(self.corner, u)

    def weight(self, u: np.ndarray) -> np.ndarray:
        return self.corner / np.maximum(np.abs(u), self.corner)

    def psi_slope(self, u: np.ndarray) -> np.ndarray:
        return np.abs(u) <= self.corner
