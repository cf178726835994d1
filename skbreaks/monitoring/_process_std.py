"""The standard deviation of a stable process, given the regressors that have arrived.

It has two parts: the new errors, and the error of the history's estimate. The second grows fast
where the regressors leave the history's range, as a trend does. Regressors are in the history's
orthonormal basis, where that estimate has a unit covariance. Rows of the history that are still
in a window count as new ones.
"""

import numpy as np

from skbreaks._linear.decorrelation import decorrelation
from skbreaks._linear.subsample_estimates import LocalFits, Scaling, fits_from_sums, standardise

# A cumulative process starts with no variance, where one outlier would cross any multiple of it. So
# it is taken to have run for this share of the history already.
_HEAD_START = 0.1


def std_of_sums(
    regressor_sums: np.ndarray, n: int, width: int | None, monitored: np.ndarray
) -> np.ndarray:
    """Give the (..., 1, rows) standard deviation of sums of residuals, from (..., k,
    rows) sums of regressors.
    """
    new_errors = monitored + _HEAD_START * n if width is None else width
    return np.sqrt((new_errors + np.square(regressor_sums).sum(axis=-2, keepdims=True)) / n)


def unit_scaling(scaling: Scaling) -> Scaling:
    """Give the scaling of the same design's estimates under errors of unit variance."""
    triangle = scaling.triangle
    covariance = np.broadcast_to(np.eye(triangle.shape[-1]), triangle.shape)
    return scaling._replace(
        sigma=None if scaling.sigma is None else np.ones(1),
        decorrelate=decorrelation(covariance, triangle).matrix,
    )


def std_of_estimates(fits: LocalFits, unit: Scaling, rescale: bool, moving: bool) -> np.ndarray:
    """Give the (..., k, fits) standard deviation of estimates, given their `unit_scaling`.

    For a Gram matrix G, the sums of regressors times residuals have the covariance G G + G in a
    window, and G G - G with the history among them. The process is linear in those sums, so its
    variance is a sum of squares over probes: the columns of G, and those of a root of G.
    """
    root = fits.root
    k = fits.root.shape[-2]
    identity = np.moveaxis(np.broadcast_to(np.eye(k)[:, :, None], root.shape), -2, 0)
    if rescale:
        fits = fits._replace(explained=np.concatenate([np.moveaxis(root, -2, 0), identity]))
    else:
        gram = np.einsum("...pin,...pjn->...ijn", root, root)
        inverse = fits_from_sums(fits.n_rows, gram, np.moveaxis(root, -3, 0)).coef
        fits = fits._replace(coef=np.concatenate([identity, inverse]))
    squares = np.square(standardise(fits, unit, rescale))
    of_estimate = squares[:k].sum(axis=0)
    of_errors = squares[k:].sum(axis=0)
    return np.sqrt(np.maximum(of_estimate + of_errors * (1 if moving else _HEAD_START - 1), 0))
