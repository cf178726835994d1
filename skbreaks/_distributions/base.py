"""The null distribution of a statistic, and distributions derived from another."""

import math
from collections.abc import Callable
from functools import lru_cache

from scipy.optimize import brentq

cached = lru_cache(maxsize=256)


class Distribution:
    """A continuous distribution, known by its survival function.

    Parameters
    ----------
    survival : callable
        P(statistic > x), called only for finite x above `lower`.
    lower : float, default=0.0
        The lower end of the support.
    """

    def __init__(self, survival: Callable[[float], float], lower: float = 0.0) -> None:
        self._survival = survival
        self._lower = lower
        self._cached_inverse = lru_cache(maxsize=32)(self._invert)

    def sf(self, x: float) -> float:
        """Return the p-value of the statistic `x`."""
        if math.isnan(x):
            raise ValueError("The statistic is NaN, so it has no p-value.")
        if x <= self._lower:
            return 1.0
        if x == math.inf:
            return 0.0
        return min(max(float(self._survival(float(x))), 0.0), 1.0)

    def isf(self, alpha: float) -> float:
        """Return the critical value at level `alpha`: the x at which `sf` equals it."""
        check_level(alpha)
        return self._cached_inverse(float(alpha))

    def _invert(self, alpha: float) -> float:
        # Bracketing within a factor of two makes the root relatively precise at any scale.
        width = 1.0
        while self.sf(self._lower + width) > alpha:
            width *= 2
        while self.sf(self._lower + width / 2) <= alpha:
            width /= 2
        low = self._lower + width / 2
        high = self._lower + width
        tolerance = max(1e-15 * width, 5e-324)
        return float(brentq(lambda x: self.sf(x) - alpha, low, high, xtol=tolerance, maxiter=500))


def largest_of(distribution: Distribution, count: float) -> Distribution:
    """Return the distribution of the largest of `count` independent copies."""
    if count == 1:
        return distribution

    def survival(x: float) -> float:
        p = distribution.sf(x)
        return 1.0 if p == 1 else -math.expm1(count * math.log1p(-p))

    return Distribution(survival)


def root_of(distribution: Distribution) -> Distribution:
    """Return the distribution of the statistic's square root."""
    return Distribution(lambda x: distribution.sf(x * x))


def scaled(distribution: Distribution, factor: float) -> Distribution:
    """Return the distribution of the statistic times `factor`."""
    return Distribution(lambda x: distribution.sf(x / factor))


def check_level(alpha: float) -> None:
    """Refuse a significance level outside (0, 1)."""
    if not 0 < alpha < 1:
        raise ValueError(f"alpha must lie strictly between 0 and 1, got {alpha}.")


def check_count(name: str, value: int, least: int = 1) -> None:
    """Refuse a count that is fractional or below `least`."""
    if not value >= least or value != int(value):
        raise ValueError(f"{name} must be an integer of at least {least}, got {value}.")


def check_interval(first: float, last: float) -> None:
    """Refuse a trimmed range that is empty or touches an end of the sample."""
    if not 0 < first <= last < 1:
        raise ValueError(f"Expected 0 < first <= last < 1, got {first} and {last}.")
