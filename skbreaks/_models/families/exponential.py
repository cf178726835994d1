"""Generalised linear models: the binomial, Poisson and gamma families.

The mean of y is m mu(eta) for a multiplier m, and its variance is a dispersion times a function of
the mean. The dispersion is either 1 or Pearson's estimate (McCullagh and Nelder 1989).
"""

from abc import abstractmethod
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import expit, gammaln, log_ndtr, ndtr, ndtri, xlogy

from skbreaks._linear.designs import set_aside
from skbreaks._linear.stacks import ratio
from skbreaks._models.families import base
from skbreaks._models.families.base import BatchFitter, Family, FamilyFit, Requirement
from skbreaks._models.newton import LossTerms, newton, newton_together
from skbreaks._models.regression import Regression

# Beyond this mean a gamma distribution serves, since SciPy's search among whole numbers can hang.
_LARGEST_COUNT = 1e10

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


class ExponentialFamily(Family):
    """A likelihood with a link, fitted by Newton's method."""

    predictor_limit = 100.0

    @property
    @abstractmethod
    def has_fixed_dispersion(self) -> bool:  # type: ignore[override]
        """Whether the dispersion is 1, and not estimated."""

    @abstractmethod
    def loglik_constant(self, y: np.ndarray, multipliers: np.ndarray) -> np.ndarray:
        """Give each row's log-likelihood plus its loss, at a dispersion of 1."""

    @abstractmethod
    def quantile(
        self, tail: np.ndarray, mean: np.ndarray, multipliers: np.ndarray, dispersion: np.ndarray
    ) -> np.ndarray:
        """Give the quantiles of y at the probabilities ``tail``; ``mean`` is mu(eta)."""

    def draw(
        self, mean: np.ndarray, multipliers: Any, dispersion: Any, rng: np.random.Generator
    ) -> np.ndarray:
        """Draw y. Inverting the distribution always serves, but is slow."""
        return self.quantile(rng.random(mean.shape), mean, multipliers, dispersion)

    def can_be_overdispersed(self, multipliers: np.ndarray) -> bool:
        """Say whether such rows could vary more than the model allows."""
        return self.has_fixed_dispersion

    def fit(self, model: Regression, multipliers: np.ndarray) -> FamilyFit:
        y = model.sample.y
        root = model.root_weights

        def weighted_terms(eta: np.ndarray) -> LossTerms:
            return LossTerms(*(root**2 * part for part in self.terms(eta, y, multipliers)))

        start = self.start(y, multipliers)
        eta = newton(base.orthonormal_terms(model), model.whitening, weighted_terms, start)
        final = self.terms(eta, y, multipliers)
        residuals = root * final.residual * (not _is_exact(final, 1e-12))
        return FamilyFit(residuals, self._variances(model, residuals, final.information), eta)

    def batch_fitter(self, model: Regression) -> BatchFitter | None:
        return self._fit_batch if model.whitening.groups is None else None

    def _fit_batch(self, model: Regression, y: np.ndarray, residuals: np.ndarray) -> FamilyFit:
        ones = np.ones(model.n)
        for requirement in self.requirements:
            set_aside(requirement.is_violated(y, ones).any(axis=1))
        z = base.orthonormal_terms(model)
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


class ClosedFormMeanFamily(ExponentialFamily):
    """A likelihood in which rows that share eta count only through two totals.

    That makes dating a mean far quicker, but it must hold for any multipliers. It does not for a
    negative binomial with unequal exposures.
    """

    @abstractmethod
    def totals(self, y: np.ndarray, multipliers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give each row's part in the two sufficient totals, whose ratio estimates the mean."""

    @abstractmethod
    def least_loss(self, total: np.ndarray, size: np.ndarray) -> np.ndarray:
        """Give the least loss of rows that share a mean, from their two totals."""

    def saturated_loss(self, y: np.ndarray, multipliers: np.ndarray) -> np.ndarray:
        return self.least_loss(*self.totals(y, multipliers))


def _is_exact(terms: LossTerms, tolerance: float) -> np.ndarray:
    return np.abs(terms.residual).max(axis=-1) <= tolerance * terms.curvature.max(axis=-1)


def _beta_shapes(mean: Any, trials: Any, dispersion: Any) -> tuple[Any, Any]:
    """Give the shapes of a proportion whose variance is the dispersion times the binomial's."""
    total = np.maximum(trials / dispersion - 1, 1e-3)
    mean = np.clip(mean, 1e-12, 1 - 1e-12)
    return mean * total, (1 - mean) * total


class Logit(ClosedFormMeanFamily):
    """Successes in some trials, each with the probability 1 / (1 + exp(-eta))."""

    multiplier_name = "n_trials"
    requirements = (_COUNTS, _WITHIN_TRIALS, _WHOLE)
    has_fixed_dispersion = True

    def terms(self, eta: np.ndarray, y: np.ndarray, trials: np.ndarray) -> LossTerms:
        success = expit(eta)
        failure = expit(-eta)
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
        """Above a dispersion of 1, round a beta distribution of that mean and variance."""
        if np.all(dispersion <= 1):
            return stats.binom.ppf(tail, trials, mean)
        shapes = _beta_shapes(mean, trials, dispersion)
        return np.rint(trials * stats.beta.ppf(tail, *shapes))

    def draw(self, mean: Any, trials: Any, dispersion: Any, rng: np.random.Generator) -> np.ndarray:
        if np.any(dispersion > 1):
            return np.rint(trials * rng.beta(*_beta_shapes(mean, trials, dispersion)))
        return rng.binomial(np.asarray(trials, dtype=np.int64), mean)

    def can_be_overdispersed(self, trials: np.ndarray) -> bool:
        return bool(trials.max() > 1)  # the mean of a single trial fixes its variance


class Probit(Logit):
    """The same successes, with the probability Phi(eta)."""

    def terms(self, eta: np.ndarray, y: np.ndarray, trials: np.ndarray) -> LossTerms:
        failures = trials - y
        log_success = log_ndtr(eta)
        log_failure = log_ndtr(-eta)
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


class Poisson(ClosedFormMeanFamily):
    """Counts whose mean and variance are the exposure times exp(eta)."""

    multiplier_name = "exposure"
    requirements = (_COUNTS,)
    has_fixed_dispersion = True
    overdispersed_model: str | None = "quasipoisson"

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
        counted = np.minimum(mean, _LARGEST_COUNT)
        overdispersed = stats.nbinom.ppf(tail, counted / excess, 1 / (1 + excess))
        discrete = np.where(dispersion > 1, overdispersed, stats.poisson.ppf(tail, counted))
        if not np.any(is_enormous := mean > _LARGEST_COUNT):
            return discrete
        continuous = stats.gamma.ppf(tail, mean / (1 + excess), scale=1 + excess)
        return np.where(is_enormous, np.rint(continuous), discrete)

    def draw(self, rate: Any, exposure: Any, dispersion: Any, rng: np.random.Generator) -> Any:
        excess = np.maximum(dispersion - 1, 1e-9)
        # A rate without a finite estimate has an enormous standard error.
        mean = np.minimum(rate * exposure, 1e15)
        return rng.poisson(rng.gamma(mean / excess, excess))


class QuasiPoisson(Poisson):
    """Counts whose variance is an estimated multiple of their mean."""

    has_fixed_dispersion = False
    overdispersed_model = None


class Gamma(ClosedFormMeanFamily):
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

    def draw(self, rate: Any, exposure: Any, dispersion: Any, rng: np.random.Generator) -> Any:
        return rng.gamma(1 / dispersion, rate * exposure * dispersion)
