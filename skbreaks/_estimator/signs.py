"""Rough p-values of faults in many series' residuals.

They only choose the series of a batch whose own fits are to check their assumptions.
"""

import numpy as np
from scipy.special import ndtr

from skbreaks._linear.stacks import ratio

N_SIGNS, WANDERING, JUMPING = 6, 2, 3  # the columns of ``chances_of_faults``, and two of them


def chance_of_wandering(residuals: np.ndarray) -> np.ndarray:
    """Of the largest cumulative sum of each of (m, n) residuals."""
    largest = np.square(np.cumsum(residuals, axis=1)).max(axis=1)
    return 2 * np.exp(-2 * ratio(largest, np.square(residuals).sum(axis=1)))


def within_regimes(values: np.ndarray, regimes: np.ndarray) -> np.ndarray:
    """(m, n) values less their mean in each regime, which ``regimes`` numbers from 0."""
    cells = regimes + (regimes.max(initial=0) + 1) * np.arange(len(regimes))[:, None]
    sums, counts = np.bincount(cells.ravel(), values.ravel()), np.bincount(cells.ravel())
    return values - sums[cells] / counts[cells]


def chances_of_faults(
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
    reach = np.maximum(np.linalg.norm(leverage, axis=1), 1e-9)
    chances = [
        ndtr(-np.einsum("mn,mn->m", z[:, 1:], z[:, :-1]) / np.sqrt(n)),
        2 * ndtr(-np.abs(drift)),
        chance_of_wandering(residuals),
        2 * n * ndtr(-largest),
        2 * ndtr(-np.abs(sizes @ time)),
        ndtr(-np.einsum("mn,mn->m", sizes, leverage) / reach),
    ]
    return np.column_stack(chances)
