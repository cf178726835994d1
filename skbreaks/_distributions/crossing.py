"""Distributions of the maximum of a standardised bridge, from the diffusion equation of its length.

On the clock logit(t), B(t) / sqrt(t(1 - t)) is a stationary Ornstein-Uhlenbeck process with
correlation exp(-|lag| / 2); so is W(t) / sqrt(t) on the clock log(t). Its length is a reversible
diffusion with the chi distribution, whose equation is solved here with polynomial finite elements.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.special import chdtrc, gammaln, logit, ndtri_exp

from skbreaks._distributions import base
from skbreaks._distributions.base import Distribution
from skbreaks._distributions.closed_forms import chi_squared
from skbreaks._distributions.interpolation import tabulate

_DEGREE = 6  # of the polynomial on each finite element
# The elements' edges, as shares of the domain's depth: they shrink towards the boundary.
_EDGES = np.array([0, 1 / 128, 1 / 32, 1 / 8, 0.3, 0.6, 1])
# The domain ends, and reflects, where the log density has changed by this much.
_LOG_DENSITY_RANGE = 20.0
_SHORTEST_SPAN = 1e-14

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(2 * _DEGREE + 2)
_LAGRANGE = np.linalg.inv(np.vander(-np.cos(np.linspace(0, np.pi, _DEGREE + 1)), increasing=True))
_BASIS = np.polynomial.polynomial.polyval(_NODES, _LAGRANGE).T
_BASIS_SLOPES = np.polynomial.polynomial.polyval(
    _NODES, np.polynomial.polynomial.polyder(_LAGRANGE)
).T


@base.cached
def sup_f(k: int, first: float, last: float) -> Distribution:
    """Return the distribution of the largest |B(t)|^2 / (t(1 - t)) over [first, last].

    Examples
    --------
    >>> round(sup_f(1, 0.15, 0.85).isf(0.05), 2)
    8.86
    """
    base.check_count("k", k)
    base.check_interval(first, last)
    return _largest_square(k, float(logit(last) - logit(first)))


@base.cached
def bridge_weighted_max(k: int, first: float, last: float) -> Distribution:
    """Return the distribution of the largest |B_j(t)| / sqrt(t(1 - t)) over [first, last] and j."""
    base.check_count("k", k)
    return base.largest_of(base.root_of(sup_f(1, first, last)), k)


@base.cached
def motion_weighted_max(first: float) -> Distribution:
    """Return the distribution of the largest |W(t)| / sqrt(t) over [first, 1]."""
    if not 0 < first <= 1:
        raise ValueError(f"first must lie in (0, 1], got {first}.")
    return base.root_of(_largest_square(1, -math.log(first)))


@base.cached
def ordinal_max(k: int, shares: tuple[float, ...]) -> Distribution:
    """Return the distribution of the largest |B(t)|^2 / (t(1 - t)) at the points `shares` only."""
    base.check_count("k", k)
    points = np.unique(shares)
    if not len(points):
        raise ValueError("shares must hold at least one point.")
    base.check_interval(points[0], points[-1])
    gaps = np.diff(logit(points))
    span = float(gaps.sum())
    if span < _SHORTEST_SPAN:
        return chi_squared(k)

    def score(x: float) -> float:
        mesh = _mesh(k, math.sqrt(x), span, two_sided=True)
        rates, modes = _eigenmodes(mesh.values, mesh.slopes)
        inner = modes[mesh.inside]
        outer = modes[~mesh.inside]
        keep_inside = inner.T @ inner
        constant = mesh.values.sum(axis=1)
        all_inside = constant[mesh.inside] @ inner
        all_outside = constant[~mesh.inside] @ outer
        crossed = all_outside  # the chance of having crossed, given the present length
        for gap in gaps[:-1]:
            crossed = (crossed * np.exp(-gap * rates)) @ keep_inside + all_outside
        return _score(k, x, (crossed * np.exp(-gaps[-1] * rates)) @ all_inside, mesh.log_density)

    return tabulate(score, *_centre_and_deviation(k, min(span, len(gaps) / 4)))


class _Mesh(NamedTuple):
    """The basis at the quadrature points, times the roots of the points' probabilities."""

    values: np.ndarray
    slopes: np.ndarray
    inside: np.ndarray  # which points lie below the boundary
    log_density: float  # at the boundary; the unit of the probabilities here


def _mesh(k: int, boundary: float, span: float, two_sided: bool = False) -> _Mesh:
    def log_ratio(r: np.ndarray) -> np.ndarray:
        return (k - 1) * np.log(r / boundary) - (r * r - boundary**2) / 2

    def extent(reach: float) -> float:
        distances = reach * np.geomspace(1e-4, 1 - 1e-9, 200)
        levels = log_ratio(boundary + distances)
        # The rise above the boundary's density, or the fall from the highest so far.
        change = np.maximum(levels, np.maximum.accumulate(np.maximum(levels, 0)) - levels)
        beyond = change > _LOG_DENSITY_RANGE
        return float(distances[beyond.argmax() if beyond.any() else -1])

    reach = 8 * math.sqrt(span)  # no path travels further
    edges = boundary + extent(-min(reach, boundary)) * _EDGES[::-1]
    if two_sided:
        edges = np.r_[edges, boundary + extent(min(reach, 20.0)) * _EDGES[1:]]
    halves = np.diff(edges)[:, None] / 2
    points = edges[:-1, None] + halves * (1 + _NODES)
    roots = np.sqrt(halves * _WEIGHTS * np.exp(log_ratio(points)))
    values = np.zeros((*points.shape, len(halves) * _DEGREE + 1))
    slopes = np.zeros_like(values)
    for element, (root, half) in enumerate(zip(roots, halves, strict=True)):
        columns = slice(element * _DEGREE, (element + 1) * _DEGREE + 1)
        values[element, :, columns] = root[:, None] * _BASIS
        slopes[element, :, columns] = root[:, None] * _BASIS_SLOPES / half
    log_density = math.log(2 / boundary) + k / 2 * math.log(boundary**2 / 2)
    log_density -= boundary**2 / 2 + gammaln(k / 2)
    values = values.reshape(points.size, -1)
    slopes = slopes.reshape(points.size, -1)
    return _Mesh(values, slopes, points.ravel() < boundary, log_density)


def _eigenmodes(values: np.ndarray, slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the diffusion's decay rates, and its orthonormal modes at the quadrature points."""
    norms = np.linalg.norm(values, axis=0)
    values, slopes = values / norms, slopes / norms
    _, vectors = eigh(slopes.T @ slopes, values.T @ values, check_finite=False)
    # The slowest rate can be 1e-9: as a sum of squares it keeps its relative precision.
    return ((slopes @ vectors) ** 2).sum(axis=0) / 2, values @ vectors


def _largest_square(k: int, span: float) -> Distribution:
    """Return the distribution of the largest squared length over a stretch `span` of the clock."""
    if span < _SHORTEST_SPAN:
        return chi_squared(k)

    def score(x: float) -> float:
        mesh = _mesh(k, math.sqrt(x), span)
        # Leaving out the last basis function makes the boundary absorb.
        rates, modes = _eigenmodes(mesh.values[:, :-1], mesh.slopes[:, :-1])
        constant = mesh.values.sum(axis=1)
        loadings = constant @ modes
        unresolved = constant - modes @ loadings
        crossed = unresolved @ unresolved - loadings**2 @ np.expm1(-rates * span)
        return _score(k, x, crossed, mesh.log_density)

    return tabulate(score, *_centre_and_deviation(k, span))


def _score(k: int, x: float, crossed: float, log_density: float) -> float:
    """Return the normal score of ending beyond the boundary, or inside after a crossing."""
    return -ndtri_exp(math.log(chdtrc(k, x) + crossed * math.exp(log_density)))


def _centre_and_deviation(k: int, span: float) -> tuple[float, float]:
    return (math.sqrt(k) + math.sqrt(math.log1p(span) / 2)) ** 2, 1 / math.sqrt(k)
