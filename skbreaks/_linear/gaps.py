"""Least squares for many series on one design, each with gaps of its own."""

from typing import NamedTuple

import numpy as np

from skbreaks._linear.stacks import cholesky, outer

# Normal equations lose the digits of this much inflation; a series with more is not fitted.
_MOST_INFLATION = 1e4


class GappedFit(NamedTuple):
    """The fits of m series in the coordinates of an orthonormal basis."""

    coef: np.ndarray  # (m, k)
    is_stable: np.ndarray  # whether its rows identify every coefficient well


def fit_with_gaps(basis: np.ndarray, values: np.ndarray) -> GappedFit:
    """Regress (m, n) values, with NaN in their gaps, on orthonormal (n, k) columns."""
    present, k = ~np.isnan(values), basis.shape[1]
    gram = outer(basis.T, basis.T).reshape(k * k, -1) @ present.T.astype(float)
    inverse, is_stable = inverse_root(gram.reshape(k, k, -1), _MOST_INFLATION)
    whitener = np.moveaxis(inverse, 2, 0)
    half = np.einsum("mij,mj->mi", whitener, np.where(present, values, 0) @ basis)
    return GappedFit(np.einsum("mij,mi->mj", whitener, half), is_stable)


def inverse_root(gram: np.ndarray, most: float) -> tuple[np.ndarray, np.ndarray]:
    """The inverse Cholesky factors of (k, k, m) matrices, where the inverse's trace is below most.

    Also returns where that is; the other factors are zero.
    """
    with np.errstate(over="ignore", invalid="ignore"):  # a singular matrix may overflow
        inverse = cholesky(gram, floor=0.1 / most)[1]
        is_stable = np.square(inverse).sum(axis=(0, 1)) < most
    return np.where(is_stable, inverse, 0), is_stable


def rows_present(present: np.ndarray) -> np.ndarray:
    """The rows that each of (m, n) series has, in order; the shorter ones are padded at the end."""
    return np.argsort(~present, axis=1, kind="stable")[:, : present.sum(axis=1).max()]
