"""The largest of several dependent statistics, whose normal scores are taken as jointly normal."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from skbreaks._distributions.base import Distribution
from skbreaks._distributions.interpolation import tabulate

_LOG2_POINTS = 9  # of the Sobol sequence that integrates over the copula
_TINY = 1e-300


def dependent_max(distributions: Sequence[Distribution], correlation: np.ndarray) -> Distribution:
    """Return the distribution of the largest of several statistics under a Gaussian copula."""
    if len(distributions) == 1:
        return distributions[0]
    values, vectors = np.linalg.eigh(correlation)
    correlation = vectors * np.maximum(values, 1e-4) @ vectors.T  # it was interpolated
    correlation /= np.sqrt(np.outer(correlation.diagonal(), correlation.diagonal()))
    points = qmc.Sobol(len(distributions), scramble=False).random_base2(_LOG2_POINTS).T
    points += 2.0 ** -(_LOG2_POINTS + 1)

    # The largest exceeds x if, for some m, statistic m does and no earlier one does. Drawing
    # statistic m first, with its sign reversed, keeps each such term precise however small.
    orders = [np.r_[m, np.arange(m)] for m in range(len(distributions))]
    signs = [np.r_[-1, np.ones(m)] for m in range(len(distributions))]
    factors = [
        np.linalg.cholesky(correlation[np.ix_(order, order)] * np.outer(sign, sign))
        for order, sign in zip(orders, signs, strict=True)
    ]
    factor = np.linalg.cholesky(correlation)

    def score(x: float) -> float:
        limits = -ndtri(
            np.clip([distribution.sf(x) for distribution in distributions], _TINY, 1 - 1e-16)
        )
        terms = zip(orders, signs, factors, strict=True)
        above = sum(_all_below(limits[order] * sign, root, points) for order, sign, root in terms)
        below = _all_below(limits, factor, points)
        # Each estimate is precise where it is small, and normalising preserves that.
        return math.copysign(ndtri(min(above, below) / (above + below)), below - above)

    centre = max(distribution.isf(0.3) for distribution in distributions)
    deviation = 1 - max(each.isf(0.7) for each in distributions) / centre
    return tabulate(score, centre, deviation)


def _all_below(limits: np.ndarray, factor: np.ndarray, points: np.ndarray) -> float:
    """Return P(factor @ Z <= limits) for standard normal Z, conditioning on one Z at a time."""
    draws = np.zeros((len(limits), points.shape[1]))
    probability = np.ones(points.shape[1])
    for i, row in enumerate(factor):
        share = ndtr((limits[i] - row[:i] @ draws[:i]) / row[i])
        probability *= share
        draws[i] = ndtri(np.maximum(share, _TINY) * points[i])
    return float(probability.mean())
