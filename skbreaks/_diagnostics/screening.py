"""Rough p-values of faults in many series' residuals.

They only choose the series of a batch whose own fits are to check their assumptions.
"""

import numpy as np
from scipy.special import ndtr

from skbreaks._linear.stacks import ratio

N_ROUGH_CHECKS, CUSUM_COLUMN, OUTLIER_COLUMN = (
    6,
    2,
    3,
)  # the columns of ``rough_pvalues``, and two of them


def cusum_pvalues(residuals: np.ndarray) -> np.ndarray:
    """Of the largest cumulative sum of each of (m, n) residuals."""
    largest = np.square(np.cumsum(residuals, axis=1)).max(axis=1)
    return 2 * np.exp(-2 * ratio(largest, np.square(residuals).sum(axis=1)))


def within_regimes(values: np.ndarray, regimes: np.ndarray) -> np.ndarray:
    """(m, n) values less their mean in each regime, which ``regimes`` numbers from 0."""
    keys = regimes + (regimes.max(initial=0) + 1) * np.arange(len(regimes))[:, None]
    sums, counts = np.bincount(keys.ravel(), values.ravel()), np.bincount(keys.ravel())
    return values - sums[keys] / counts[keys]


def rough_pvalues(
    residuals: np.ndarray, leverage: np.ndarray, regimes: np.ndarray | None = None
) -> np.ndarray:
    """That (m, n) residuals persist, drift, wander, jump or vary in their spread.

    ``regimes`` numbers each row's, if the residuals are those of a fit with breaks.
    """
    n = residuals.shape[1]
    z = ratio(residuals, np.sqrt(np.mean(np.square(residuals), axis=1, keepdims=True)))
    time, sizes = np.linspace(-1, 1, n), np.abs(z)
    time /= np.linalg.norm(time)
    drift = z @ time
    if regimes is not None:  # the breaks have taken up most of a trend
        left = within_regimes(np.broadcast_to(time, z.shape), regimes)
        drift = ratio(np.einsum("mn,mn->m", z, left), np.linalg.norm(left, axis=1))
    largest, leverage = sizes.max(axis=1), leverage - leverage.mean(axis=1, keepdims=True)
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
