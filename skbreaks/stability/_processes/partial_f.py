"""Robust Wald statistics for a break in some coefficients, beside terms that stay the same."""

import numpy as np

from skbreaks._linear.covariance import Covariance, adjusted, sum_covariance, wald
from skbreaks._linear.stacks import chunk_length
from skbreaks._models.regression import Regression
from skbreaks._search.single_break import break_basis


def _statistics(
    model: Regression, residuals: np.ndarray, candidates: np.ndarray, covariance: Covariance
) -> np.ndarray:
    basis, times = break_basis(model, candidates), model.sample.tie_edges
    change = (basis @ residuals.T).transpose(2, 0, 1)  # (responses, cuts, k)
    errors = residuals[:, None] - (change[:, :, None] @ basis)[:, :, 0]
    errors = adjusted(errors, model.leverage + np.square(basis).sum(axis=1), covariance)
    if covariance.kind != "HAC" or covariance.lags is not None:
        return wald(change, sum_covariance(basis * errors[:, :, None], covariance, times))

    # On each side, the basis is about a fixed matrix times the regressors. The scores' dynamics
    # are estimated without that matrix, so that the shorter side does not dominate them.
    z, every_row = model.basis.columns.T, np.arange(model.n)
    before = (every_row < candidates[:, None])[:, None]
    left, right = (
        (basis * side) @ z.T @ np.linalg.inv((z * side) @ z.T) for side in (before, ~before)
    )
    regressors = np.where(before, np.linalg.pinv(left) @ basis, np.linalg.pinv(right) @ basis)

    def influence(scores: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return np.where(before[..., rows], left @ scores, right @ scores)

    scores = regressors * errors[:, :, None]
    return wald(change, sum_covariance(scores, covariance, times, influence))


def partial_robust_f(
    model: Regression, residuals: np.ndarray, candidates: np.ndarray, covariance: Covariance
) -> np.ndarray:
    """The statistics for (responses, n) residuals, at a pass over the rows for each cut."""
    step = chunk_length(model.n * model.k * len(residuals))
    parts = (candidates[start : start + step] for start in range(0, len(candidates), step))
    return np.hstack([_statistics(model, residuals, part, covariance) for part in parts])
