"""Linear algebra on stacks of small matrices, with the stack as the last axis.

LAPACK pays a call for each matrix. Here the loops run over the few rows and columns, and each
step is one operation on a long array. A stack of one, as in a monitor's update, goes to LAPACK.
A leading axis, if any, holds such a stack for each of several designs.
"""

from itertools import combinations

import numpy as np
from scipy.linalg import lapack

# Elements in a temporary array: few enough for the cache, many enough to hide NumPy's overhead.
CHUNK_ELEMENTS = 2**17
_WIDE = 16  # columns, from which a matrix repays its own call of BLAS


def chunk_length(elements_per_row: int) -> int:
    """Say how many rows to work on at once."""
    return max(1, CHUNK_ELEMENTS // max(1, elements_per_row))


def ratio(numerator: np.ndarray, denominator: np.ndarray | float) -> np.ndarray:
    """Give the quotient, where nothing over nothing is zero and something over
    nothing is infinite.
    """
    if np.size(denominator) == 1 and 1e-50 < np.asarray(denominator).item() < np.inf:
        return np.asarray(numerator / denominator)  # which needs none of the slow care below
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        if np.size(denominator) < np.size(numerator) and np.min(denominator) > 0:
            return np.asarray(numerator / denominator)
        return np.where(numerator == 0, 0.0, numerator / denominator)


def outer(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Give outer products of stacked vectors: (..., i, n) and (..., j, n) give (..., i, j, n)."""
    return left[..., :, None, :] * right[..., None, :, :]


def times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Give stacked (..., i, j, n) matrices times stacked (..., j, n) vectors."""
    return np.einsum("...ijn,...jn->...in", matrices, vectors)


def cross_products(matrices: np.ndarray) -> np.ndarray:
    """Give M'M for each matrix of a (..., k, q, n) stack."""
    if matrices.shape[-2] < _WIDE:
        return np.einsum("...kin,...kjn->...ijn", matrices, matrices)
    each = np.ascontiguousarray(np.moveaxis(matrices, -1, -3))
    return np.moveaxis(each.swapaxes(-2, -1) @ each, -3, -1)


def transposed(matrices: np.ndarray) -> np.ndarray:
    """Give each matrix of a stack, transposed."""
    return matrices.swapaxes(-3, -2)


def cholesky(gram: np.ndarray, floor: np.ndarray | float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """Give lower Cholesky factors of (..., k, k, n) matrices, and their inverses.

    A squared pivot below ``floor`` is raised to it.
    """
    k = gram.shape[-2]
    if gram.shape[2:] == (1,):
        alone, failed = lapack.dpotrf(gram[..., 0], lower=1)
        if not failed and min(alone.diagonal().tolist()) ** 2 > np.asarray(floor).item():
            return alone[..., None], lapack.dtrtri(alone, lower=1)[0][..., None]
    lower, inverse = np.zeros(gram.shape), np.zeros(gram.shape)
    with np.errstate(over="ignore", invalid="ignore"):  # only after a pivot at the floor
        for j in range(k):
            row = lower[..., j, :j, :]
            column = gram[..., j:, j, :] - times(lower[..., j:, :j, :], row)
            pivot = np.sqrt(np.maximum(column[..., 0, :], floor))
            divisor = pivot[..., None, :]
            lower[..., j, j, :] = pivot
            lower[..., j + 1 :, j, :] = column[..., 1:, :] / divisor
            inverse[..., j, :j, :] = times(transposed(inverse[..., :j, :j, :]), row) / -divisor
            inverse[..., j, j, :] = 1 / pivot
    return lower, inverse


def polar(matrices: np.ndarray) -> np.ndarray:
    """Give the orthogonal P in M = P (M'M)^(1/2), for each (..., r, k, n) matrix with r >= k.

    It comes from M itself, because the eigenvalues of M'M lose twice the digits.
    """
    if matrices.ndim == 4:
        joined = np.moveaxis(matrices, 0, 2)
        return np.moveaxis(polar(joined.reshape(*joined.shape[:2], -1)).reshape(joined.shape), 2, 0)
    k, n = matrices.shape[1:]
    if k <= 4 and n >= 500:
        rotation = _polar_by_rotations(matrices)
        if np.isfinite(rotation).all():
            return rotation
    # LAPACK keeps the small singular values accurate when the large columns come first.
    order = (-np.abs(matrices).max(axis=(0, 2))).argsort(kind="stable")
    sorted_columns = matrices.take(order, axis=1)
    failed = True
    if n == 1:
        left, _, right, failed = lapack.dgesdd(sorted_columns[..., 0], full_matrices=0)
    if failed:
        left, _, right = np.linalg.svd(sorted_columns.transpose(2, 0, 1), full_matrices=False)
    return (left @ right).reshape(n, -1, k).take(order.argsort(), axis=2).transpose(1, 2, 0)


def _polar_by_rotations(matrices: np.ndarray) -> np.ndarray:
    """Compute ``polar`` by a one-sided Jacobi SVD. Singular matrices give NaN."""
    r, k, n = matrices.shape
    identity = np.broadcast_to(np.eye(k)[:, :, None], (k, k, n))
    columns = np.ascontiguousarray(np.concatenate([matrices, identity]).swapaxes(0, 1))

    def inner(p: int, q: int) -> np.ndarray:
        return np.einsum("in,in->n", columns[p, :r], columns[q, :r])

    with np.errstate(all="ignore"):
        for _ in range(30):
            worst = 0.0
            for p, q in combinations(range(k), 2):
                first = inner(p, p)
                second = inner(q, q)
                mixed = inner(p, q)
                worst = max(worst, np.abs(mixed / np.sqrt(first) / np.sqrt(second)).max())
                half = (second - first) / 2
                tangent = ratio(mixed, half + np.copysign(np.sqrt(half**2 + mixed**2), half))
                cosine = 1 / np.sqrt(1 + tangent**2)
                sine = cosine * tangent
                columns[p], columns[q] = (
                    cosine * columns[p] - sine * columns[q],
                    sine * columns[p] + cosine * columns[q],
                )
            if worst < 1e-8:  # convergence is quadratic, so this sweep has finished the job
                left = columns[:, :r] / np.sqrt([inner(p, p) for p in range(k)])[:, None]
                return np.einsum("pin,pjn->ijn", left, columns[:, r:])
    return np.full(matrices.shape, np.nan)
