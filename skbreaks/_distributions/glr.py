"""The critical value for the largest standardised sum of independent normal terms in any window.

Crossings of a high level c come in rare clumps, so their number is about Poisson (Siegmund and
Venkatraman 1995). A window of w terms is the peak of a clump with the probability

    P(Z > c) f(a / w) f(1 / w),    f(x) = c^2 x nu(c sqrt(x)) / 2,

where its start moves by a terms to the next window and its end by one, and nu corrects a random
walk's crossing for its overshoot. The result is averaged over the error of the estimated variance.
"""

import numpy as np
from scipy import optimize, special

from skbreaks._distributions.base import check_level

# A window within a fifth of the best one's length loses under 5% of the statistic.
WINDOWS = np.unique(np.rint(2 ** (np.arange(41) / 4))).astype(np.intp)
# In standard deviations. Normal terms hardly ever reach it, and one term at it raises no alarm.
CLIP = 3.5
# The formula is for high levels and many terms. These keep it cautious, in simulations, with few.
_LOWEST_LEVEL = 2.0
_MORE_TERMS = 5
_NODES = np.linspace(-7, 7, 57)  # normal scores of the estimated variance
_NODE_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()


def _overshoot(x: np.ndarray) -> np.ndarray:
    """Siegmund and Yakir's (2007) approximation of nu."""
    half = x / 2
    density = np.exp(-(half**2) / 2) / np.sqrt(2 * np.pi)
    return (special.ndtr(half) - 0.5) / half / (half * special.ndtr(half) + density)


def _at_peak(levels: np.ndarray, step: np.ndarray) -> np.ndarray:
    """Give the chance that a window beats those that differ at one end, by this share of it."""
    return levels**2 * step / 2 * _overshoot(levels * np.sqrt(step))


def _crossing_probability(c: float, n_terms: int, df: int, n_sides: int) -> float:
    fits = n_terms >= WINDOWS
    widths = WINDOWS[fits]
    levels = c * np.sqrt(special.chdtri(df, special.ndtr(_NODES)) / df)[:, None]
    at_start = _at_peak(levels, np.gradient(WINDOWS)[fits] / widths)
    at_end = _at_peak(levels, 1 / widths)
    # The first and the last window of a length have rivals on one side only.
    places = n_terms - widths + 1 + 2 * (1 / np.sqrt(at_end) - 1)
    # The clipped terms of a short window cannot reach c.
    within_reach = special.expit(4 * (CLIP * np.sqrt(widths) - c))
    clumps = n_sides * special.ndtr(-levels[:, 0]) * ((places * at_start * at_end) @ within_reach)
    return float(_NODE_WEIGHTS @ -np.expm1(-clumps))


def glr_critical_value(alpha: float, n_terms: int, df: int, n_sides: int) -> float:
    """Return the c that the largest sum crosses with probability alpha.

    Parameters
    ----------
    alpha : float
        The probability of any crossing.
    n_terms : int
        The number of terms that are watched.
    df : int
        The degrees of freedom of the estimated variance.
    n_sides : int
        2 if both rises and falls count, and otherwise 1.
    """
    check_level(alpha)

    def excess(log_c: float) -> float:
        return _crossing_probability(np.exp(log_c), n_terms + _MORE_TERMS, df, n_sides) - alpha

    lowest, highest = np.log([_LOWEST_LEVEL, 2 * CLIP * np.sqrt(WINDOWS[-1])])
    if excess(lowest) <= 0:
        return _LOWEST_LEVEL
    return float(np.exp(optimize.brentq(excess, lowest, highest, xtol=1e-10)))
