"""Rough p-values of violations in many series' residuals, for the batches of ``screen``.

They warn of nothing themselves. They only choose the series whose own fits are to be checked.
"""

import numpy as np
from scipy.special import ndtr

from skbreaks._linear.stacks import ratio

# the columns of ``rough_pvalues``, and two of them
N_ROUGH_CHECKS = 6
CUSUM_COLUMN = 2
OUTLIER_COLUMN = 3


def cusum_pvalues(residuals: np.ndarray) -> np.ndarray:
    """Give the OLS-CUSUM test's p-value for each row of (m, n) residuals, by its leading term."""
    largest = np.square(np.cumsum(residuals, axis=1)).max(axis=1)
    return 2 * np.exp(-2 * ratio(largest, np.square(residuals).sum(axis=1)))


def within_regimes(values: np.ndarray, regimes: np.ndarray) -> np.ndarray:
    """(m, n) values less their mean in each regime, which ``regimes`` numbers from 0."""
    keys = regimes + (regimes.max(initial=0) + 1) * np.arange(len(regimes))[:, None]
    sums = np.bincount(keys.ravel(), values.ravel())
    counts = np.bincount(keys.ravel())
    return values - sums[keys] / counts[keys]


def rough_pvalues(
    residuals: np.ndarray, leverage: np.ndarray, regimes: np.ndarray | None = None
) -> np.ndarray:
    """Give (m, 6) rough p-values for (m, n) residuals.

    The columns test for autocorrelation, a trend, a large cumulative sum, an outlier, a variance
    that changes over time, and one that follows the leverage. ``regimes`` numbers each row's
    regime, if the residuals are those of a fit with breaks.
    """
    n = residuals.shape[1]
    z = ratio(residuals, np.sqrt(np.mean(np.square(residuals), axis=1, keepdims=True)))
    time = np.linspace(-1, 1, n)
    sizes = np.abs(z)
    time /= np.linalg.norm(time)
    drift = z @ time
    if regimes is not None:  # the breaks have taken up most of a trend
        left = within_regimes(np.broadcast_to(time, z.shape), regimes)
        drift = ratio(np.einsum("mn,mn->m", z, left), np.linalg.norm(left, axis=1))
    largest = sizes.max(axis=1)
    leverage = leverage - leverage.mean(axis=1, keepdims=True)
    sizes -= sizes.mean(axis=1, keepdims=True)
    sizes /= np.maximum(np.sqrt(np.einsum("mn,mn->m", sizes, sizes) / n), 1e-9)[:, None]
    norms = np.maximum(np.linalg.norm(leverage, axis=1), 1e-9)
    pvalues = [
        ndtr(-np.einsum("mn,mn->m", z[:, 1:], z[:, :-1]) / np.sqrt(n)),
        2 * ndtr(-np.abs(drift)),
        cusum_pvalues(residuals),
        2 * n * ndtr(-largest),
        2 * ndtr(-np.abs(sizes @ time)),
        ndtr(-np.einsum("mn,mn->m", sizes, leverage) / norms),
    ]
    return np.column_stack(pvalues)
