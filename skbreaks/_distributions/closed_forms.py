"""Distributions with a closed form or a classical series.

B is a Brownian bridge with independent components and W a Brownian motion, both on [0, 1].
Most have two series, related by Poisson summation: one converges fast in each tail.
"""

import math

import numpy as np
from scipy.special import chdtrc, chdtri, fdtrc, gammaln, jv, kolmogorov, logsumexp, ndtr, ndtri_exp

from skbreaks._distributions.base import Distribution, cached, check_count, largest_of
from skbreaks._distributions.interpolation import tabulate

_TERMS = np.arange(1.0, 13.0)
_ODD = 2 * _TERMS - 1
_SIGNS = (-1.0) ** (_TERMS - 1)
# Outside these limits every survival function below is 1 or 0 in double precision.
_SMALLEST, _LARGEST = 0.05, 100.0


@cached
def chi_squared(df: float) -> Distribution:
    """Return the chi-squared distribution."""
    if not df > 0:
        raise ValueError(f"df must be positive, got {df}.")
    return Distribution(lambda x: chdtrc(df, x))


@cached
def fisher(dfn: float, dfd: float) -> Distribution:
    """Return Fisher's F distribution."""
    if not (dfn > 0 and dfd > 0):
        raise ValueError(f"dfn and dfd must be positive, got {dfn} and {dfd}.")
    return Distribution(lambda x: fdtrc(dfn, dfd, x))


@cached
def bridge_max(k: int) -> Distribution:
    """Return the distribution of the largest |B_j(t)| over time and k components (Kolmogorov's).

    Examples
    --------
    >>> round(bridge_max(1).isf(0.05), 4)
    1.3581
    """
    check_count("k", k)
    return largest_of(Distribution(kolmogorov), k)


@cached
def bridge_range(k: int) -> Distribution:
    """Return the distribution of the largest range among k components of B (Kuiper's)."""
    check_count("k", k)

    def survival(x: float) -> float:
        x = min(max(x, _SMALLEST), _LARGEST)
        if x < 1:
            squares = (math.pi * _TERMS / x) ** 2
            return 1 - math.sqrt(2 * math.pi) / x * np.sum(squares * np.exp(-squares / 2))
        squares = (2 * _TERMS * x) ** 2
        return 2 * np.sum((squares - 1) * np.exp(-squares / 2))

    return largest_of(Distribution(survival), k)


@cached
def motion_max() -> Distribution:
    """Return the distribution of the largest |W(t)|."""

    def survival(x: float) -> float:
        x = min(max(x, _SMALLEST), _LARGEST)
        if x < 1:
            return 1 - 4 / math.pi * (_SIGNS / _ODD) @ np.exp(-((math.pi * _ODD / x) ** 2) / 8)
        return 4 * _SIGNS @ ndtr(-_ODD * x)

    return Distribution(survival)


@cached
def motion_range() -> Distribution:
    """Return the distribution of the range of W (Feller's)."""

    def survival(x: float) -> float:
        x = min(max(x, _SMALLEST), _LARGEST)
        if x < 1.5:
            squares = (math.pi * _ODD) ** 2
            return 1 - 8 * (1 / x**2 + 1 / squares) @ np.exp(-squares / (2 * x**2))
        return 8 * (_SIGNS * _TERMS) @ ndtr(-_TERMS * x)

    return Distribution(survival)


@cached
def motion_linear_max() -> Distribution:
    """Return the distribution of the largest |W(t)| / (1 + 2t), by the method of images."""
    nodes, weights = np.polynomial.legendre.leggauss(24)

    def survival(x: float) -> float:
        x = min(max(x, _SMALLEST), _LARGEST)
        if x < 0.4:
            # The density of the paths that stay inside, integrated over W(1) in (-3x, 3x).
            frequencies = math.pi * _ODD / 2
            modes = np.exp(-(frequencies**2) / (6 * x**2)) @ np.cos(np.outer(frequencies, nodes))
            return 1 - math.sqrt(3) * (weights * np.exp(-3 * (x * nodes) ** 2)) @ modes
        inside = ndtr((3 - 2 * _TERMS) * x) - ndtr(-(3 + 2 * _TERMS) * x)
        return 2 * ndtr(-3 * x) + 2 * (_SIGNS * np.exp(-4 * (_TERMS * x) ** 2)) @ inside

    return Distribution(survival)


@cached
def bridge_max_l2(k: int) -> Distribution:
    """Return the distribution of the largest |B(t)|^2 in k dimensions (Kiefer's)."""
    check_count("k", k)
    # The series gives the distribution function, whose complement is lost to rounding in the
    # far tail. The tail's asymptotic form takes over at a p-value near 1e-7.
    handover = float(chdtri(k, 1e-8)) / 4
    zeros = _bessel_zeros(k / 2 - 1, below=math.sqrt(handover) * (math.sqrt(k) + 10))
    log_weights = (k - 2) * np.log(zeros) - 2 * np.log(np.abs(jv(k / 2, zeros)))
    log_weights += math.log(4) - gammaln(k / 2)

    def log_cdf(x: float) -> float:
        return logsumexp(log_weights - zeros**2 / (2 * x)) - k / 2 * math.log(2 * x)

    def log_tail(x: float) -> float:
        return (k / 2 - 1) * math.log(x) + math.log(4 * x - k + 1) / 2 - 2 * x

    offset = math.log(-math.expm1(log_cdf(handover))) - log_tail(handover)

    def score(x: float) -> float:
        return ndtri_exp(log_cdf(x)) if x < handover else -ndtri_exp(log_tail(x) + offset)

    return tabulate(score, centre=(math.sqrt(k) + 0.7) ** 2 / 4, deviation=1 / math.sqrt(k))


def _bessel_zeros(order: float, below: float) -> np.ndarray:
    """Return the positive zeros of J_order; SciPy has them for integer orders only."""
    grid = np.arange(max(order, 0.5), below + 1)  # zeros exceed the order and lie over 3 apart
    zeros = grid[:-1][np.diff(np.signbit(jv(order, grid)))] + 0.5
    for _ in range(6):
        value = jv(order, zeros)
        zeros -= value / (order / zeros * value - jv(order + 1, zeros))
    return zeros
