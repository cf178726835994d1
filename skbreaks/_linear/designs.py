"""One design for many responses, or a stack with a design for each.

Resamples share an (n, k) design. Series with gaps of their own have an (m, n, k) stack instead,
whose first axis pairs off with that of the (m, n) responses. What is derived from a design, such as
its basis or its leverage, then has that axis too.
"""

from typing import Any, NamedTuple

import numpy as np

from skbreaks._linear.stacks import cholesky, outer

# Normal equations lose the digits of this much inflation; a series with more is not fitted.
_MOST_INFLATION = 1e4


class SetAside(ValueError):
    """Some designs of a stack need the care of a fit of their own; ``which`` marks them."""

    def __init__(self, which: np.ndarray) -> None:
        super().__init__("Some designs of a stack are close to singular.")
        self.which = which


def set_aside(which: Any) -> None:
    """Raise `SetAside` if any design is marked."""
    if which.any():
        raise SetAside(which)


def flipped(matrices: np.ndarray) -> np.ndarray:
    """Give the transpose of a matrix, or of each in a stack."""
    return matrices.swapaxes(-1, -2)


def each_times(vectors: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """(..., i) vectors times one (i, j) matrix, or (m, i) vectors each times its own."""
    return vectors @ matrices if matrices.ndim == 2 else (vectors[:, None] @ matrices)[:, 0]


def stack_of(design: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Give the (m, n, k) designs made of each of (m, n) rows of one design."""
    return design.T.take(rows, axis=1).transpose(1, 2, 0)


class GappedFit(NamedTuple):
    """The fits of m series in the coordinates of an orthonormal basis."""

    coef: np.ndarray  # (m, k)
    is_stable: np.ndarray  # whether its rows identify every coefficient well


def fit_with_gaps(basis: np.ndarray, values: np.ndarray) -> GappedFit:
    """Regress (m, n) values, with NaN in their gaps, on orthonormal (n, k) columns."""
    present = ~np.isnan(values)
    k = basis.shape[1]
    gram = outer(basis.T, basis.T).reshape(k * k, -1) @ present.T.astype(float)
    inverse, is_stable = inverse_root(gram.reshape(k, k, -1), _MOST_INFLATION)
    whitener = np.moveaxis(inverse, 2, 0)
    half = np.einsum("mij,mj->mi", whitener, np.where(present, values, 0) @ basis)
    return GappedFit(np.einsum("mij,mi->mj", whitener, half), is_stable)


def inverse_root(gram: np.ndarray, most: float) -> tuple[np.ndarray, np.ndarray]:
    """Give the inverse Cholesky factors of (k, k, m) matrices, where the inverse's trace is below
    most.

    Also returns where that is; the other factors are zero.
    """
    with np.errstate(over="ignore", invalid="ignore"):  # a singular matrix may overflow
        inverse = cholesky(gram, floor=0.1 / most)[1]
        is_stable = np.square(inverse).sum(axis=(0, 1)) < most
    return np.where(is_stable, inverse, 0), is_stable


def rows_present(present: np.ndarray) -> np.ndarray:
    """Give the rows that each of (m, n) series has, in order; the shorter ones are padded at the
    end.
    """
    return np.argsort(~present, axis=1, kind="stable")[:, : present.sum(axis=1).max()]
