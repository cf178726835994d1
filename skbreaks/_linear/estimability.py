"""The combinations of coefficients whose robust variance the residuals cannot tell.

A robust covariance learns each row's variance from that row's residual, and under HAC each time's
from that time's residuals. Where the fit passes through them whatever the data, it learns zero.
"""

import numpy as np
from scipy.linalg import orth

from skbreaks._linear.covariance import Covariance, leverage_of

_FULL_LEVERAGE = 1 - 1e-8
_NEGLIGIBLE_SHARE = 1e-6


def blind_directions(
    columns: np.ndarray,
    covariance: Covariance,
    tie_edges: np.ndarray | None = None,
    leverage: np.ndarray | None = None,
) -> np.ndarray:
    """An orthonormal (k, b) basis of the coordinates in which the covariance sees no noise.

    ``columns`` is an orthonormal (n, k) basis of the design, and the rows between ``tie_edges``
    share a time. ``leverage`` is needed only if it has a part from terms outside the columns.
    """
    n, k = columns.shape
    own = leverage_of(columns)
    found = [np.zeros((0, k))]
    if covariance.robust:
        found.append(columns[(own if leverage is None else leverage) > _FULL_LEVERAGE])
    if covariance.kind == "HAC" and tie_edges is not None:
        bounds = np.r_[0, tie_edges, n].astype(np.intp)
        for time in np.flatnonzero(np.add.reduceat(own, bounds[:-1]) > _FULL_LEVERAGE):
            rows = columns[bounds[time] : bounds[time + 1]]
            shares, directions = np.linalg.eigh(rows.T @ rows)
            found.append(directions.T[shares > _FULL_LEVERAGE])
    blind = np.concatenate(found)
    blind = blind[np.linalg.norm(blind, axis=1) > _NEGLIGIBLE_SHARE]
    return orth(blind.T, _NEGLIGIBLE_SHARE) if len(blind) else blind.T


def has_variance(combinations: np.ndarray, blind: np.ndarray) -> np.ndarray:
    """Whether each (..., k) combination of the coordinates is clear of the blind directions."""
    size = np.linalg.norm(combinations, axis=-1)
    return np.linalg.norm(combinations @ blind, axis=-1) <= _NEGLIGIBLE_SHARE * size
