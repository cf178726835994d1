"""Distributions through computed probabilities, or through simulated quantiles and a fitted tail.

The curve interpolated is the normal score Phi^-1(P(statistic <= x)) against log x. It is smooth
for every distribution here, and keeps the relative precision of small p-values.
"""

import math
from bisect import bisect_right
from collections.abc import Callable

import numpy as np
from scipy.interpolate import CubicHermiteSpline, CubicSpline
from scipy.optimize import brentq
from scipy.special import chdtrc, chdtri, ndtr, ndtri

from skbreaks._distributions.base import Distribution

# The normal scores at which simulated distributions are stored: p-values from 0.99865 to 0.00135.
SCORES = np.linspace(-3.0, 3.0, 25)
_TAIL_FIT_START = 18  # a score of 1.5
_TAIL_SCORES = np.geomspace(3.3, 36.0, 24)
# p-values of 1 - 3e-6 and 5e-198
_LOWEST_SCORE = -4.5
_HIGHEST_SCORE = 30.0


def through_points(points: np.ndarray, scores: np.ndarray) -> Distribution:
    """Return the monotone distribution that has these normal scores at these increasing points."""
    knots = np.log(points)
    secants = np.diff(scores) / np.diff(knots)
    if not np.all(secants > 0):
        raise FloatingPointError("The points of a null distribution do not increase.")
    # A cubic is monotone if its end slopes lie between 0 and three times its secant.
    gentler = np.minimum(np.r_[secants[0], secants], np.r_[secants, secants[-1]])
    slopes = np.clip(CubicSpline(knots, scores)(knots, 1), gentler / 10, 3 * gentler)
    # As lists, since calling the spline on one number costs several times the arithmetic.
    cubics = CubicHermiteSpline(knots, scores, slopes).c.T.tolist()
    starts = knots.tolist()

    def survival(x: float) -> float:
        at = math.log(x)
        inside = min(max(at, starts[0]), starts[-1])
        piece = bisect_right(starts, inside, hi=len(cubics)) - 1
        a, b, c, d = cubics[piece]
        step = inside - starts[piece]
        score = ((a * step + b) * step + c) * step + d
        return ndtr(-(score + (at - inside) * slopes[0 if at < inside else -1]))

    return Distribution(survival)


def tabulate(score: Callable[[float], float], centre: float, deviation: float) -> Distribution:
    """Return the distribution with the normal score `score(x)`, evaluated at some 50 points.

    `centre` is a typical value of the statistic and `deviation` roughly its relative deviation.
    """
    found = {math.log(centre): score(centre)}
    for direction in (1, -1):
        at = math.log(centre)
        step = deviation / 8
        while found[at] > _LOWEST_SCORE if direction < 0 else found[at] < _HIGHEST_SCORE:
            previous = found[at]
            at = at + direction * step
            found[at] = score(math.exp(at))
            wanted_rise = max(0.25, abs(found[at]) / 8)
            step *= min(wanted_rise / abs(found[at] - previous), 1.5)
    knots = sorted(found)
    return through_points(np.exp(knots), np.array([found[at] for at in knots]))


def from_quantiles(quantiles: np.ndarray, unit: float = 1.0) -> Distribution:
    """Return the distribution with these quantiles at `SCORES`, and a chi-squared tail beyond them.

    The statistic is a maximum of squared Gaussian variables whose largest variance is `unit`.
    That fixes the tail's exponential rate; its degrees of freedom are fitted to the simulated
    decline between the p-values 0.067 and 0.00135.
    """
    start, end = quantiles[[_TAIL_FIT_START, -1]] / unit
    decline = ndtr(-SCORES[-1]) / ndtr(-SCORES[_TAIL_FIT_START])

    def misfit(df: float) -> float:
        return chdtrc(df, end) / chdtrc(df, start) - decline

    fewest = max(0.01, end - 20 * math.sqrt(end))  # fewer could underflow
    df = fewest if misfit(fewest) >= 0 else brentq(misfit, fewest, 2 * end + 10)
    tail = ndtr(-_TAIL_SCORES) * (chdtrc(df, end) / ndtr(-SCORES[-1]))
    kept = tail > 1e-300
    points = np.r_[quantiles, unit * chdtri(df, tail[kept])]
    return through_points(points, np.r_[SCORES, _TAIL_SCORES[kept]])


def chi_quantiles(df: float) -> np.ndarray:
    """Return the quantiles at `SCORES` of the length of a standard normal vector."""
    return np.sqrt(chdtri(df, ndtr(-SCORES)))


def sample_quantiles(draws: np.ndarray) -> np.ndarray:
    """Return the quantiles at `SCORES` along the last axis."""
    return np.moveaxis(np.quantile(draws, ndtr(SCORES), axis=-1), 0, -1)


def smoothed_quantiles(draws: np.ndarray) -> np.ndarray:
    """Return the quantiles at `SCORES` of a distribution that is close to normal.

    A polynomial through all the order statistics needs far fewer draws in the tails than sample
    quantiles do.
    """
    scores = ndtri((np.arange(len(draws)) + 0.5) / len(draws))
    degree = 2 if len(draws) < 5000 else 3
    return np.polyval(np.polyfit(scores, np.sort(draws), degree), SCORES)


def interpolate(nodes: np.ndarray, values: np.ndarray, at: float) -> np.ndarray:
    """Interpolate a table along its first axis: cubic between nodes, linear beyond them."""
    if len(nodes) == 1:
        return values[0]
    order = np.argsort(nodes)
    nodes = nodes[order]
    values = values[order].astype(float)
    if len(nodes) > 2 and not nodes[0] <= at <= nodes[-1]:
        # The slope spans two intervals, since one would amplify the simulation's noise.
        end, inner = (0, 2) if at < nodes[0] else (-1, -3)
        slope = (values[end] - values[inner]) / (nodes[end] - nodes[inner])
        return values[end] + slope * (at - nodes[end])
    return CubicSpline(nodes, values)(at)
