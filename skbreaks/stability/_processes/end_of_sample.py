"""Andrews' (2003) S test: do the last m rows depart from the rest?

S is the generalised-least-squares sum of squares that a change in the coefficients would explain
in those rows. Its distribution is that of the same statistic in each earlier window of m rows.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skbreaks._linear.least_squares import orthonormal_basis
from skbreaks._linear.stacks import chunk_length
from skbreaks._models.regression import Regression
from skbreaks.stability._processes.functionals import Grid
from skbreaks.stability._processes.scores import Process, Settings

_MOST_WORK = 1e11  # rows x window^2 x coefficients: a minute or so
_NEGLIGIBLE = 1e-10  # a relative singular value that counts as zero


def _whitener(residuals: np.ndarray, m: int) -> np.ndarray:
    """Give the inverse root of the covariance of m successive residuals."""
    windows = sliding_window_view(residuals, m)
    step = chunk_length(m)
    parts = (np.array(windows[i : i + step]) for i in range(0, len(windows), step))
    values, vectors = np.linalg.eigh(sum(part.T @ part for part in parts) / len(windows))
    return (vectors / np.sqrt(np.where(values > 1e-14 * values[-1], values, np.inf))).T


def _s(whitener: np.ndarray, columns: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """S for windows of (windows, k, m) columns and (windows, m) errors."""
    _, sizes, directions = np.linalg.svd(columns @ whitener.T, full_matrices=False)
    explained = np.einsum("wkm,wm->wk", directions, errors @ whitener.T)
    return np.square(explained * (sizes > _NEGLIGIBLE * sizes[:, :1])).sum(axis=1)


def _statistics(model: Regression, residuals: np.ndarray, cut: int) -> np.ndarray:
    m = model.n - cut
    z = model.basis.columns
    whitener = _whitener(residuals, m)
    span = orthonormal_basis(model.scaled_terms[:cut]).columns
    stable = residuals[:cut] - span @ (residuals[:cut] @ span)
    windows = [sliding_window_view(values, m, axis=0) for values in (z[:cut], span, stable)]
    parts = []
    step = chunk_length((m + span.shape[1]) * span.shape[1])
    half = (m + 1) // 2
    for start in range(0, cut - m + 1, step):
        columns, terms, errors = (values[start : start + step] for values in windows)
        # The last window's rows help to fit it and have no neighbours after them, which a fit
        # without the first half of each earlier window imitates.
        out = terms[..., :half]
        gram = np.eye(span.shape[1]) - out @ out.swapaxes(1, 2)
        values, vectors = np.linalg.eigh(gram)
        vectors = vectors / np.sqrt(np.where(values > _NEGLIGIBLE, values, np.inf))[:, None]
        shift = vectors @ (vectors.swapaxes(1, 2) @ (out @ errors[:, :half, None]))
        parts.append(_s(whitener, columns, errors + (shift * terms).sum(axis=1)))
    return np.concatenate([*parts, _s(whitener, z[cut:].T[None], residuals[None, cut:])])


def end_of_sample(model: Regression, residuals: np.ndarray, settings: Settings) -> Process:
    """S in each window of the stable rows and then in the last rows, dated at the windows' ends."""
    (cut,), n = settings.candidates, model.n
    if model.whitening.groups is not None:
        raise ValueError(
            'method="End-of-sample" does not take effects. Give the labels as dummy columns of X, '
            "and name those in fixed."
        )
    if float(cut) * (n - cut) ** 2 * model.k > _MOST_WORK:
        raise ValueError(
            f"The end-of-sample test is for a few last rows, and {n - cut:,} of {n:,} pass its "
            f"limit of {_MOST_WORK:.0e} stable rows x last rows^2 x coefficients. Use "
            'method="Chow".'
        )
    rows = np.r_[np.arange(n - cut, cut + 1), n]
    values = np.array([_statistics(model, row, cut) for row in residuals])
    return Process(values[:, None], Grid("windows", rows, rows / n, model.k), ["S"])
