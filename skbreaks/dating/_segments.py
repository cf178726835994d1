"""Coefficients and their covariance, for given breaks."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from skbreaks._linear.covariance import Covariance, regression_covariance
from skbreaks._linear.least_squares import least_squares, orthonormal_basis
from skbreaks._search import fit_partial
from skbreaks.dating._model import Model


class SegmentedFit(NamedTuple):
    """Coefficients by regime, the changing ones before the fixed ones, and the residuals."""

    coef: np.ndarray
    residuals: np.ndarray


def spans(cuts: Sequence[int], n: int) -> list[slice]:
    """The rows of each regime."""
    return [slice(start, stop) for start, stop in pairwise([0, *cuts, n])]


def fit_segments(model: Model, cuts: Sequence[int]) -> SegmentedFit:
    """Least squares within the regimes."""
    if model.fixed.shape[1]:
        fit = fit_partial(model.changing, model.fixed, model.y, cuts)
        common = np.tile(fit.fixed_coef, (len(fit.coef), 1))
        return SegmentedFit(np.hstack([fit.coef, common]), fit.residuals)
    fits = [least_squares(model.changing[s], model.y[s]) for s in spans(cuts, len(model.y))]
    return SegmentedFit(
        np.array([fit.coef for fit in fits]), np.concatenate([fit.residuals for fit in fits])
    )


def _leverage(columns: np.ndarray) -> np.ndarray:
    return np.einsum("nk,nk->n", columns, columns)


def joint_covariance(
    model: Model,
    cuts: Sequence[int],
    columns: np.ndarray,
    residuals: np.ndarray,
    covariance: Covariance,
) -> np.ndarray:
    """Covariance of y's coordinates in an orthonormal basis of the whole segmented design.

    A robust covariance is estimated regime by regime.
    """
    leverage = _leverage(columns)
    if not covariance.robust:
        return regression_covariance(columns.T, residuals, leverage, covariance)
    total = np.zeros((columns.shape[1],) * 2)
    for rows in spans(cuts, len(residuals)):
        local = orthonormal_basis(model.columns(rows)).columns.T
        ties = model.cuts_within(rows.start, rows.stop)
        if len(local):
            part = regression_covariance(local, residuals[rows], leverage[rows], covariance, ties)
            coordinates = local @ columns[rows]
            total += coordinates.T @ part @ coordinates
    return total


def _standard_errors(
    model: Model, cuts: Sequence[int], residuals: np.ndarray, covariance: Covariance
) -> tuple[np.ndarray, int]:
    (n, q), regimes = model.changing.shape, spans(cuts, len(residuals))
    design = np.zeros((n, model.n_coefficients(len(cuts))))
    for j, rows in enumerate(regimes):
        design[rows, j * q : (j + 1) * q] = model.changing[rows]
    design[:, len(regimes) * q :] = model.fixed
    basis = orthonormal_basis(design)
    errors, spare = np.full(design.shape[1], np.nan), n - len(basis.kept)
    if spare:
        middle = joint_covariance(model, cuts, basis.columns, residuals, covariance)
        variances = np.einsum("ip,pq,iq->i", basis.inverse, middle, basis.inverse, optimize=True)
        errors[basis.kept] = np.sqrt(np.maximum(variances, 0))
    changing, common = np.split(errors, [len(regimes) * q])
    return np.hstack([changing.reshape(-1, q), np.tile(common, (len(regimes), 1))]), spare


def standard_errors(
    model: Model, cuts: Sequence[int], residuals: np.ndarray, covariance: Covariance
) -> tuple[np.ndarray, np.ndarray]:
    """Standard errors laid out as the coefficients are, and each regime's degrees of freedom."""
    if model.fixed.shape[1]:
        errors, spare = _standard_errors(model, cuts, residuals, covariance)
        return errors, np.full(len(errors), spare)
    parts = []
    for rows in spans(cuts, len(residuals)):
        ties = model.cuts_within(rows.start, rows.stop)
        alone = Model(model.changing[rows], model.fixed[rows], model.y[rows], model.min_size, ties)
        parts.append(_standard_errors(alone, (), residuals[rows], covariance))
    return np.vstack([errors for errors, _ in parts]), np.array([spare for _, spare in parts])
