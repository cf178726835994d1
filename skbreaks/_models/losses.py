"""What one row costs under each likelihood, as a function of its linear predictor.

Each row has a *size*: its number of trials in a binomial model, its exposure under a log link,
and its precision's root in a linear one.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.special import expit, gammaln, huber, log_ndtr, ndtr, ndtri, xlogy

HUBER_CORNER = 1.345
_HUBER_SHARE_INSIDE = float(2 * ndtr(HUBER_CORNER) - 1)

Array = np.ndarray


class Terms(NamedTuple):
    """Each row's loss, its negative slope and its curvature, in the linear predictor."""

    loss: Array
    residual: Array
    curvature: Array
    information: Array  # the expected curvature


class Distribution(NamedTuple):
    """What dating needs beyond the terms. Rows that share a mean count by their two totals."""

    totals: Callable[[Array, Array], tuple[Array, Array]]  # of y and the sizes
    least: Callable[[Array, Array], Array]  # the least loss, given the totals
    constant: Callable[[Array, Array], Array]  # what the loss leaves out of the log-likelihood
    quantile: Callable[[Array, Array, Array, Array], Array]  # of tail, mean, sizes, dispersion


class Loss(NamedTuple):
    """A convex loss. Without a distribution, the predictor is y's own level."""

    terms: Callable[[Array, Array, Array], Terms]  # of the predictor, y and the sizes
    start: Callable[[Array, Array], Array]  # a guess at the predictor
    mean: Callable[[Array], Array] = np.asarray  # of y per unit of size
    distribution: Distribution | None = None


def _logit(eta: np.ndarray, y: np.ndarray, trials: np.ndarray) -> Terms:
    success, failure = expit(eta), expit(-eta)
    loss = y * np.logaddexp(0, -eta) + (trials - y) * np.logaddexp(0, eta)
    curvature = trials * success * failure
    return Terms(loss, y * failure - (trials - y) * success, curvature, curvature)


def _probit(eta: np.ndarray, y: np.ndarray, trials: np.ndarray) -> Terms:
    log_success, log_failure, failures = log_ndtr(eta), log_ndtr(-eta), trials - y
    log_density = -(eta**2 + np.log(2 * np.pi)) / 2
    up, down = np.exp(log_density - log_success), np.exp(log_density - log_failure)
    return Terms(
        -y * log_success - failures * log_failure,
        y * up - failures * down,
        y * up * (up + eta) + failures * down * (down - eta),
        trials * up * down,
    )


def _poisson(eta: np.ndarray, y: np.ndarray, exposure: np.ndarray) -> Terms:
    mean = exposure * np.exp(eta)
    return Terms(mean - y * eta, y - mean, mean, mean)


def _gamma(eta: np.ndarray, y: np.ndarray, exposure: np.ndarray) -> Terms:
    relative = y / exposure * np.exp(-eta)
    return Terms(relative + eta, relative - 1, relative, np.ones(relative.shape))


def _squares(eta: np.ndarray, y: np.ndarray, root: np.ndarray) -> Terms:
    errors = root * (y - eta)
    precision = np.broadcast_to(root**2, errors.shape)
    return Terms(errors**2 / 2, root * errors, precision, precision)


def _huber(eta: np.ndarray, y: np.ndarray, root: np.ndarray) -> Terms:
    errors = root * (y - eta)
    size = np.maximum(np.abs(errors) / HUBER_CORNER, 1)
    # A little of the reweighting's curvature keeps a step finite where no row is inside the corner.
    curvature = root**2 * np.where(size > 1, 0.01 / size, 1)
    information = np.broadcast_to(_HUBER_SHARE_INSIDE * root**2, errors.shape)
    return Terms(huber(HUBER_CORNER, errors), root * errors / size, curvature, information)


def _log_start(y: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    rate = y.sum(axis=-1, keepdims=True) / exposure.sum()
    return np.log((y / exposure + np.where(rate == 0, 1.0, rate)) / 2)


def _logit_start(y: np.ndarray, trials: np.ndarray) -> np.ndarray:
    return np.log((y + 0.5) / (trials - y + 0.5))


def _probit_start(y: np.ndarray, trials: np.ndarray) -> np.ndarray:
    return ndtri((y + 0.5) / (trials + 1))


def _least_binomial(y: np.ndarray, trials: np.ndarray) -> np.ndarray:
    failures = np.maximum(trials - y, 0)
    return xlogy(trials, trials) - xlogy(y, y) - xlogy(failures, failures)


def _count_quantile(
    tail: np.ndarray, rate: np.ndarray, exposure: np.ndarray, dispersion: np.ndarray
) -> np.ndarray:
    """Poisson's, or the negative binomial's of the same mean and variance."""
    mean, excess = rate * exposure, np.maximum(dispersion - 1, 1e-6)
    spread = stats.nbinom.ppf(tail, mean / excess, 1 / (1 + excess))
    return np.where(dispersion > 1, spread, stats.poisson.ppf(tail, mean))


_BINOMIAL = Distribution(
    lambda y, trials: (y, trials),
    _least_binomial,
    lambda y, trials: gammaln(trials + 1) - gammaln(y + 1) - gammaln(trials - y + 1),
    lambda tail, chance, trials, dispersion: stats.binom.ppf(tail, trials, chance),
)
_POISSON = Distribution(
    lambda y, exposure: (y, exposure),
    lambda y, exposure: y - xlogy(y, y / exposure),
    lambda y, exposure: xlogy(y, exposure) - gammaln(y + 1),
    _count_quantile,
)
_GAMMA = Distribution(
    lambda y, exposure: (y / exposure, np.ones(len(y))),
    lambda y, count: count * (1 + np.log(y / count)),
    lambda y, exposure: -np.log(exposure),  # at a dispersion of 1
    lambda tail, rate, exposure, dispersion: stats.gamma.ppf(
        tail, 1 / dispersion, scale=rate * exposure * dispersion
    ),
)

LOGIT = Loss(_logit, _logit_start, expit, _BINOMIAL)
PROBIT = Loss(_probit, _probit_start, ndtr, _BINOMIAL)
POISSON = Loss(_poisson, _log_start, np.exp, _POISSON)
GAMMA = Loss(_gamma, lambda y, exposure: np.log(y / exposure), np.exp, _GAMMA)
SQUARES = Loss(_squares, lambda y, root: y)
HUBER = Loss(_huber, lambda y, root: y)
