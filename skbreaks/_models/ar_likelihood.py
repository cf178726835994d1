"""The exact Gaussian likelihood of a regression whose errors are a stationary autoregression.

With a = (1, -phi), both the errors' quadratic form and the precision of the opening rows are
quadratic in a (Box and Jenkins). So one pass over the rows leaves a problem in small matrices.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

_MOST_STEPS = 60  # a safeguard only, since convergence is quadratic
# Newton's steps converge quadratically, so the one after this decrement finishes the job.
_CONVERGED = 1e-4
# Keeps a deterministic series, whose likelihood has no maximum, off the unit circle.
_LEAST_PRECISION = 1e-9


class ArFit(NamedTuple):
    """The AR coefficients, and the RSS of independent errors that has the same likelihood."""

    coef: tuple[float, ...]
    rss: float


class _Point(NamedTuple):
    """n log(RSS) with its derivatives in the polynomial's free coefficients."""

    value: float
    slope: np.ndarray
    curvature: np.ndarray
    response: np.ndarray  # the derivatives of the regression's coefficients, but for their sign


def _symmetric(products: np.ndarray) -> np.ndarray:
    return (products + products.swapaxes(0, 1)) / 2


def _lag_products(rows: np.ndarray, order: int) -> np.ndarray:
    size, n = rows.shape
    products = np.empty((order + 1, order + 1, size, size))
    for i in range(order + 1):
        for j in range(i, order + 1):
            block = rows[:, i : n - j] @ rows[:, j : n - i].T
            products[i, j] = products[j, i] = (block + block.T) / 2
    return products


@cache
def _opening_products(order: int) -> np.ndarray:
    """Give the products whose quadratic form in the polynomial is `opening_precision`."""
    shifts = np.array([np.eye(order, k=-lag) for lag in range(order + 1)])
    squares = np.einsum("iab,jcb->ijac", shifts, shifts)
    return _symmetric(squares - squares[::-1, ::-1])


def _evaluate(polynomial: np.ndarray, products: np.ndarray, n: int) -> _Point | None:
    """None where the autoregression is not stationary."""
    opening = _opening_products(len(polynomial) - 1)
    half_precision = opening.T @ polynomial
    values, vectors = np.linalg.eigh(half_precision @ polynomial)
    if values[0] < _LEAST_PRECISION:
        return None
    covariance = (vectors / values) @ vectors.T
    turns = 2 * covariance @ half_precision.T[1:]

    half = products.T @ polynomial
    moments = half @ polynomial
    inverse = np.linalg.inv(moments[:-1, :-1])
    to_errors = np.append(-inverse @ moments[:-1, -1], 1.0)
    squares = products @ to_errors @ to_errors
    rss = polynomial @ squares @ polynomial
    if not rss > 0:
        return None
    pull = 2 * (half.T[1:] @ to_errors)[:, :-1]
    value = n * np.log(rss) - np.log(values).sum()
    slope = 2 * n / rss * squares[1:] @ polynomial - turns.trace(axis1=1, axis2=2)
    curvature = 2 * n / rss * (squares[1:, 1:] - pull @ inverse @ pull.T)
    curvature += np.einsum("iab,jba->ij", turns, turns)
    curvature -= 2 * (opening[1:, 1:] * covariance).sum(axis=(2, 3))
    return _Point(value, slope, curvature, pull @ inverse)


def fit_ar_errors(basis: np.ndarray, residuals: np.ndarray, order: int) -> ArFit:
    """Maximise the likelihood, given (K, n) orthonormal rows and the least-squares residuals."""
    n = len(residuals)
    total = float(residuals @ residuals)
    if not order or not total:
        return ArFit((0.0,) * order, total)
    products = _lag_products(np.vstack([basis, residuals / np.sqrt(total)]), order)
    squares = products[:, :, -1, -1]
    polynomial = np.append(
        1.0, -np.linalg.solve(squares[1:, 1:] + 1e-9 * np.eye(order), squares[1:, 0])
    )
    while (point := _evaluate(polynomial, products, n)) is None:
        polynomial *= 0.95 ** np.arange(order + 1)

    value = point.value
    for _ in range(_MOST_STEPS):
        values, vectors = np.linalg.eigh(point.curvature)
        step = vectors @ (point.slope @ vectors / np.maximum(np.abs(values), 1e-6))
        decrement = point.slope @ step
        if decrement < _CONVERGED**2:
            break
        for _ in range(30):
            moved = _evaluate(np.append(1.0, polynomial[1:] - step), products, n)
            if moved is not None and moved.value <= point.value:
                break
            step /= 2
        else:
            break
        polynomial[1:] -= step
        point = moved
        value = moved.value
        if decrement < _CONVERGED:
            break
    return ArFit(tuple((-polynomial[1:]).tolist()), total * float(np.exp(value / n)))


def ar_drift(basis: np.ndarray, residuals: np.ndarray, coef: tuple[float, ...]) -> np.ndarray:
    """Give uncorrelated (p, n) moves of the fit, which the AR coefficients' own errors cause."""
    n = len(residuals)
    size = float(np.linalg.norm(residuals))
    products = _lag_products(np.vstack([basis, residuals / (size or 1.0)]), len(coef))
    point = _evaluate(np.append(1.0, np.negative(coef)), products, n)
    if point is None:
        return np.zeros((len(coef), n))
    values, vectors = np.linalg.eigh(point.curvature / 2)
    return size * (vectors / np.sqrt(np.maximum(values, 1.0))).T @ point.response @ basis
