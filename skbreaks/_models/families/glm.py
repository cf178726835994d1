"""The formulas of the binomial, Poisson and gamma families; see ``ExponentialFamily``."""

from typing import Any

import numpy as np
from scipy import stats
from scipy.special import expit, gammaln, log_ndtr, ndtr, ndtri, xlogy

from skbreaks._models.families.base import Requirement
from skbreaks._models.families.exponential import ExponentialFamily
from skbreaks._models.newton import LossTerms

_COUNTS = Requirement(lambda y, _: y < 0, "negative counts. Correct them, or use another model")
_POSITIVE = Requirement(lambda y, _: y <= 0, "values that are not positive. Use another model")
_WITHIN_TRIALS = Requirement(
    lambda y, trials: y > trials,
    "more successes than trials. Pass each row's n_trials to fit; without it y must be 0 or 1",
)
_WHOLE = Requirement(
    lambda y, _: np.abs(y - np.rint(y)) > 1e-6,
    "fractions, but must count successes. Multiply a proportion by its n_trials",
)


class Logit(ExponentialFamily):
    """Successes in some trials, each with the probability 1 / (1 + exp(-eta))."""

    multiplier_name = "n_trials"
    requirements = (_COUNTS, _WITHIN_TRIALS, _WHOLE)
    has_fixed_dispersion = True
    overdispersion_advice = "Use BreakpointRegressor on the proportions, with weights=n_trials."

    def terms(self, eta: np.ndarray, y: np.ndarray, trials: np.ndarray) -> LossTerms:
        success, failure = expit(eta), expit(-eta)
        loss = y * np.logaddexp(0, -eta) + (trials - y) * np.logaddexp(0, eta)
        curvature = trials * success * failure
        return LossTerms(loss, y * failure - (trials - y) * success, curvature, curvature)

    def start(self, y: np.ndarray, trials: np.ndarray) -> np.ndarray:
        return np.log((y + 0.5) / (trials - y + 0.5))

    def mean(self, eta: np.ndarray) -> np.ndarray:
        return expit(eta)

    def least_loss(self, y: np.ndarray, trials: np.ndarray) -> np.ndarray:
        failures = np.maximum(trials - y, 0)
        return xlogy(trials, trials) - xlogy(y, y) - xlogy(failures, failures)

    def totals(self, y: np.ndarray, trials: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return y, trials

    def loglik_constant(self, y: np.ndarray, trials: np.ndarray) -> np.ndarray:
        return gammaln(trials + 1) - gammaln(y + 1) - gammaln(trials - y + 1)

    def quantile(self, tail: Any, mean: Any, trials: Any, dispersion: Any) -> np.ndarray:
        return stats.binom.ppf(tail, trials, mean)

    def can_be_overdispersed(self, trials: np.ndarray) -> bool:
        return bool(trials.max() > 1)  # the mean of a single trial fixes its variance


class Probit(Logit):
    """The same successes, with the probability Phi(eta)."""

    def terms(self, eta: np.ndarray, y: np.ndarray, trials: np.ndarray) -> LossTerms:
        failures = trials - y
        log_success, log_failure = log_ndtr(eta), log_ndtr(-eta)
        log_density = -(eta**2 + np.log(2 * np.pi)) / 2
        # The inverse Mills ratios of a success and of a failure.
        up, down = np.exp(log_density - log_success), np.exp(log_density - log_failure)
        return LossTerms(
            loss=-y * log_success - failures * log_failure,
            residual=y * up - failures * down,
            curvature=y * up * (up + eta) + failures * down * (down - eta),
            information=trials * up * down,
        )

    def start(self, y: np.ndarray, trials: np.ndarray) -> np.ndarray:
        return ndtri((y + 0.5) / (trials + 1))

    def mean(self, eta: np.ndarray) -> np.ndarray:
        return ndtr(eta)


class Poisson(ExponentialFamily):
    """Counts whose mean and variance are the exposure times exp(eta)."""

    multiplier_name = "exposure"
    requirements = (_COUNTS,)
    has_fixed_dispersion = True
    overdispersed_model = "quasipoisson"

    def terms(self, eta: np.ndarray, y: np.ndarray, exposure: np.ndarray) -> LossTerms:
        mean = exposure * np.exp(eta)
        return LossTerms(mean - y * eta, y - mean, mean, mean)

    def start(self, y: np.ndarray, exposure: np.ndarray) -> np.ndarray:
        rate = y.sum(axis=-1, keepdims=True) / exposure.sum()
        return np.log((y / exposure + np.where(rate == 0, 1.0, rate)) / 2)

    def mean(self, eta: np.ndarray) -> np.ndarray:
        return np.exp(eta)

    def totals(self, y: np.ndarray, exposure: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return y, exposure

    def least_loss(self, y: np.ndarray, exposure: np.ndarray) -> np.ndarray:
        return y - xlogy(y, y / exposure)

    def loglik_constant(self, y: np.ndarray, exposure: np.ndarray) -> np.ndarray:
        return xlogy(y, exposure) - gammaln(y + 1)

    def quantile(self, tail: Any, rate: Any, exposure: Any, dispersion: Any) -> np.ndarray:
        """Above a dispersion of 1, take the negative binomial of the same mean and variance."""
        mean = rate * exposure
        excess = np.maximum(dispersion - 1, 1e-6)
        overdispersed = stats.nbinom.ppf(tail, mean / excess, 1 / (1 + excess))
        return np.where(dispersion > 1, overdispersed, stats.poisson.ppf(tail, mean))


class QuasiPoisson(Poisson):
    """Counts whose variance is an estimated multiple of their mean."""

    has_fixed_dispersion = False


class Gamma(ExponentialFamily):
    """Positive values with the mean exposure times exp(eta), and a constant relative variance."""

    multiplier_name = "exposure"
    requirements = (_POSITIVE,)
    has_fixed_dispersion = False

    def terms(self, eta: np.ndarray, y: np.ndarray, exposure: np.ndarray) -> LossTerms:
        relative = y / exposure * np.exp(-eta)
        return LossTerms(relative + eta, relative - 1, relative, np.ones(relative.shape))

    def start(self, y: np.ndarray, exposure: np.ndarray) -> np.ndarray:
        return np.log(y / exposure)

    def mean(self, eta: np.ndarray) -> np.ndarray:
        return np.exp(eta)

    def totals(self, y: np.ndarray, exposure: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return y / exposure, np.ones(len(y))

    def least_loss(self, total: np.ndarray, count: np.ndarray) -> np.ndarray:
        return count * (1 + np.log(total / count))

    def loglik_constant(self, y: np.ndarray, exposure: np.ndarray) -> np.ndarray:
        return -np.log(exposure)

    def quantile(self, tail: Any, rate: Any, exposure: Any, dispersion: Any) -> np.ndarray:
        return stats.gamma.ppf(tail, 1 / dispersion, scale=rate * exposure * dispersion)
