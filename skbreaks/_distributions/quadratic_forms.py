"""Distributions of integrated squared bridges, which are weighted sums of chi-squared variables."""

import math

import numpy as np
from scipy.linalg import eigvalsh
from scipy.optimize import brentq
from scipy.special import logit, ndtri_exp

from skbreaks._distributions.base import Distribution, cached, check_count, check_interval
from skbreaks._distributions.closed_forms import chi_squared
from skbreaks._distributions.interpolation import tabulate

_N_EIGENVALUES = 40
_N_NODES = 300

# The upper half of a hyperbola that opens to the right, where exp(-sx) vanishes quickly.
_STEP = 0.08
_ARC = np.arange(_STEP / 2, 6.0, _STEP)
_CONTOUR = 1j * np.sinh(_ARC) + (np.cosh(_ARC) - 1) / 2
_TANGENT = 1j * np.cosh(_ARC) + np.sinh(_ARC) / 2


@cached
def bridge_mean_l2(k: int) -> Distribution:
    """Return the distribution of the integral of |B(t)|^2 in k dimensions."""
    check_count("k", k)
    leading = 1 / (math.pi * np.arange(1, _N_EIGENVALUES + 1)) ** 2
    return _weighted_chi_squared(k, leading, 1 / 6 - leading.sum(), 1 / 90 - sum(leading**2))


@cached
def ave_f(k: int, first: float, last: float) -> Distribution:
    """Return the distribution of the mean of |B(t)|^2 / (t(1 - t)) over [first, last]."""
    check_count("k", k)
    check_interval(first, last)
    if logit(last) - logit(first) < 1e-9:  # the lesser eigenvalues would be rounding errors
        return chi_squared(k)
    # Nyström's method. Even steps in arcsin(sqrt(t)) crowd the nodes where t is near 0 or 1.
    edges = np.linspace(math.asin(math.sqrt(first)), math.asin(math.sqrt(last)), _N_NODES + 1)
    angles = (edges[1:] + edges[:-1]) / 2
    root_weights = np.sqrt(np.sin(2 * angles) / np.sin(2 * angles).sum())
    clock = np.log(np.tan(angles))
    correlation = np.exp(-np.abs(clock[:, None] - clock))
    eigenvalues = eigvalsh(correlation * np.outer(root_weights, root_weights))[::-1]
    leading, rest = np.split(eigenvalues, [_N_EIGENVALUES])
    return _weighted_chi_squared(k, leading, rest.sum(), rest @ rest)


def _weighted_chi_squared(
    k: int, leading: np.ndarray, rest: float, rest_squares: float
) -> Distribution:
    """Return the distribution of the sum of eigenvalue * chi-squared(k).

    The eigenvalues after the leading ones, known by their sum and sum of squares, become one
    term with their mean and variance. The inversion is Imhof's, moved to a contour through the
    saddle point: nothing cancels there, so both tails keep their relative precision.
    """
    rates = 2 * np.r_[leading, rest_squares / rest]
    shapes = k / 2 * np.r_[np.ones(len(leading)), rest**2 / rest_squares]
    mean = shapes @ rates

    def score(x: float) -> float:
        def slope(s: float) -> float:
            return shapes @ (rates / (1 - rates * s)) - x - 1 / s

        # The integrand's pole at 0 separates the contours of the two tails.
        if x > mean:
            saddle = brentq(slope, 1e-9 / x, (1 - 1e-9) / rates[0], rtol=1e-9)
        else:
            saddle = brentq(slope, -(shapes.sum() + 2) / x, -0.5 / x, rtol=1e-9)
        tilted = rates / (1 - rates * saddle)
        width = (shapes @ tilted**2 + saddle**-2) ** -0.5
        away = width * _CONTOUR
        integrand = np.exp(-np.log(1 - np.outer(away, tilted)) @ shapes - away * x)
        integral = (integrand / (1 + away / saddle) @ _TANGENT).imag * width * _STEP / math.pi
        log_tail = math.log(integral / abs(saddle)) - shapes @ np.log1p(-rates * saddle)
        return -np.sign(saddle) * ndtri_exp(log_tail - saddle * x)

    return tabulate(score, centre=mean, deviation=1 / math.sqrt(k))
