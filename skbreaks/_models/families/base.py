"""What every family of models must define.

A family gives each row a loss, as a function of its linear predictor eta = x'beta. For a
likelihood, the loss is minus the log-likelihood without the terms that are free of eta.

Each row also has a known *multiplier*. In an exponential family it multiplies the mean, as a number
of trials or an exposure does. In the others it multiplies the error, as 1 / its standard deviation.

The arguments ``eta``, ``y`` and ``multipliers`` have the shape (..., n), and broadcast together.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skbreaks._linear.designs import flipped
from skbreaks._linear.least_squares import orthonormal_basis
from skbreaks._models.newton import LossTerms
from skbreaks._models.regression import Regression


class Requirement(NamedTuple):
    """Values of y that a family cannot have."""

    is_violated: Callable[[np.ndarray, np.ndarray], np.ndarray]  # given y and the multipliers
    complaint: str  # which completes "y has ...", and gives a remedy


class FamilyFit(NamedTuple):
    """A fit without a break. The arrays have the shape of y."""

    residuals: np.ndarray  # the generalised residuals, times the root weights
    variances: np.ndarray | None  # of those residuals, if the model implies any
    predictor: np.ndarray
    # Of variance 2, as under normal errors. None takes the squared standardised residuals less 1.
    scale_scores: np.ndarray | None = None


class Family(ABC):
    """A loss, the values of y that it takes, and its fit without a break.

    A new family derives from ``ExponentialFamily`` or ``RobustFamily``, which leave only the
    formulas to be written. The attributes say what a family offers beyond the abstract methods.
    """

    multiplier_name: str | None = None  # the argument of ``fit`` that gives the multipliers
    predictor_limit = np.inf  # the largest |eta| at which the loss cannot overflow
    is_convex = True  # the loss, as Newton's method and the exact search require
    is_least_squares = False  # so linear regression's tests apply
    has_scale_score = False  # so a test can examine the variance
    has_fixed_dispersion = False  # so the mean alone gives the variance
    overdispersed_model: str | None = None  # the same family with an estimated dispersion

    @property
    @abstractmethod
    def requirements(self) -> tuple[Requirement, ...]:
        """What y must satisfy."""

    @abstractmethod
    def terms(self, eta: np.ndarray, y: np.ndarray, multipliers: np.ndarray) -> LossTerms:
        """Give each row's loss and its derivatives."""

    @abstractmethod
    def saturated_loss(self, y: np.ndarray, multipliers: np.ndarray) -> np.ndarray:
        """Give each row's least loss, from which its deviance is measured."""

    @abstractmethod
    def start(self, y: np.ndarray, multipliers: np.ndarray) -> np.ndarray:
        """Guess eta for each row, as a start for Newton's method."""

    @abstractmethod
    def mean(self, eta: np.ndarray) -> np.ndarray:
        """Give the mean of y for one trial or one unit of exposure: the inverse link."""

    @abstractmethod
    def fit(self, model: Regression, multipliers: np.ndarray) -> FamilyFit:
        """Fit the regression without a break."""

    def batch_fitter(self, model: Regression) -> "BatchFitter | None":
        """Give a function that fits many series at once; without one, ``screen`` fits each."""
        return None


# Fits (m, n) series without weights or multipliers, given them and their least-squares residuals.
BatchFitter = Callable[[Regression, np.ndarray, np.ndarray], FamilyFit]


class LocationFamily(Family):
    """A family in which y is eta plus an error, whose loss is least at zero."""

    requirements = ()

    def saturated_loss(self, y: np.ndarray, multipliers: np.ndarray) -> np.ndarray:
        return np.zeros(len(y))

    def start(self, y: np.ndarray, multipliers: np.ndarray) -> np.ndarray:
        return y

    def mean(self, eta: np.ndarray) -> np.ndarray:
        return eta


def orthonormal_terms(model: Regression) -> np.ndarray:
    """Give orthonormal (..., K, n) rows that span the model's terms, without its whitening."""
    if model.whitening.is_identity:
        return flipped(model.span)
    return flipped(orthonormal_basis(model.terms).columns)
