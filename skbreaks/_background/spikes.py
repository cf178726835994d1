"""Spikes: one or two neighbouring rows that lie far from the fit, and from the rows around them.

A running median of five follows a step, and any departure of three rows or more. What it leaves is
measured against quantiles that spikes cannot inflate. Only gross ones count, since setting
aside the tail of a skewed distribution would bias its mean.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import ndimage, special

from skbreaks._background.variances import VarianceCandidates
from skbreaks._linear.ties import time_of_rows

_WINDOW = 5
_FEWEST_ROWS = 10
_MOST_ROUNDS = 8
# The quantiles that describe the other rows' tail, so that up to a tenth may be spikes.
_QUANTILES = (0.8, 0.9)
_MARGIN = 2.0  # in standard deviations, beyond the largest of n normal errors
_CHANCE = 0.05  # that n errors with an exponential tail have a spike


def _limit(deviations: np.ndarray) -> float:
    """Give a size that is gross both for normal errors and for a tail that falls exponentially."""
    n = len(deviations)
    low, high = np.quantile(np.abs(deviations), _QUANTILES, method="lower")
    tails = 1 - np.array(_QUANTILES)
    normal = high / special.ndtri(1 - tails[1] / 2) * (np.sqrt(2 * np.log(n)) + _MARGIN)
    exponential = high + (high - low) * np.log(n * tails[1] / _CHANCE) / np.log(tails[0] / tails[1])
    if not low:  # most rows are alike, so that the rest are the data
        return np.inf
    allowance = n / (n - _FEWEST_ROWS / 2)  # since the quantiles of a few rows may be far too low
    return float(max(normal, exponential)) * allowance


def spike_sizes(residuals: np.ndarray, candidates: VarianceCandidates) -> np.ndarray:
    """Give each spike's size, as a multiple of the least that counts, and 0 for every other row."""
    n = len(residuals)
    centred = residuals - np.median(residuals)
    if n < _FEWEST_ROWS or np.abs(centred).max() <= (limit := _limit(centred)):
        return np.zeros(n)
    around = ndimage.median_filter(centred, _WINDOW, mode="mirror")
    if (edges := candidates.tie_edges) is not None:  # a time with so many rows has its own median
        at_time = pd.Series(centred).groupby(time_of_rows(edges, n))
        around = np.where(at_time.transform("size") > 2, at_time.transform("median"), around)
    sizes = np.minimum(np.abs(centred), np.abs(centred - around))
    # Where the variance is high, a large error is no spike.
    bounded = np.minimum(sizes, limit / 2)
    relative = np.sqrt(candidates.fit(bounded).at(np.arange(n), candidates.regressors))
    sizes /= np.maximum(limit, relative * _limit(centred / relative))
    return np.where(sizes > 1, sizes, 0.0)


def spikes_beside(
    residuals_without: Callable[[np.ndarray], np.ndarray],
    candidates: VarianceCandidates,
) -> np.ndarray:
    """Mark the spikes, given a function for all rows' residuals in a fit without the marked ones.

    A spike pulls the fit away from other rows, so each round sets aside only the largest.
    """
    is_spike = np.zeros(len(candidates.regressors), dtype=bool)
    for _ in range(_MOST_ROUNDS):
        sizes = spike_sizes(residuals_without(is_spike), candidates)
        new = np.where(is_spike, 0.0, sizes)
        if not new.any():
            break
        is_spike |= new >= new.max() / 3
    return sizes > 0
