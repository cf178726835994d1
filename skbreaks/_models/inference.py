"""The uncertainty of a segmented regression's coefficients, with its breaks taken as known."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol, Self

import numpy as np

from skbreaks._linear.covariance import (
    Covariance,
    blind_directions,
    leverage_of,
    regression_covariance,
)
from skbreaks._linear.gls import Estimates, aliases_of, whitened_basis, whitened_fit
from skbreaks._linear.least_squares import least_squares, orthonormal_basis
from skbreaks._linear.whitening import Whitening, opening_precision
from skbreaks._models.ar_likelihood import ar_drift
from skbreaks._models.segmented import SegmentedRegression, spans


class Inference(NamedTuple):
    """Estimates of each regime's changing coefficients, followed by the fixed ones."""

    regimes: list[Estimates]
    joint: bool  # whether they share their coordinates; otherwise they are independent


class FittedErrors(Protocol):
    """A model of the weighted rows' errors, in place of an estimate from the residuals."""

    @property
    def variance(self) -> float: ...

    @property
    def df(self) -> float: ...

    def part(self, rows: slice) -> Self: ...

    def covariance(self, values: np.ndarray) -> np.ndarray: ...


def joint_covariance(
    model: SegmentedRegression,
    breaks: Sequence[int],
    columns: np.ndarray,
    residuals: np.ndarray,
    covariance: Covariance,
) -> np.ndarray:
    """Give covariance of y's coordinates in an orthonormal basis of the whitened, segmented design.

    A robust covariance is estimated regime by regime.
    """
    leverage = leverage_of(columns) + model.whitening.leverage
    if not covariance.robust:
        return regression_covariance(columns.T, residuals, leverage, covariance)
    total = np.zeros((columns.shape[1],) * 2)
    for rows in spans(breaks, len(residuals)):
        if model.whitening.is_identity:
            local = orthonormal_basis(model.columns(rows)).columns.T
        else:
            _, shares, local = np.linalg.svd(columns[rows].T, full_matrices=False)
            local = local[shares > 1e-7]
        ties = model.tie_edges_within(rows.start, rows.stop)
        if len(local):
            part = regression_covariance(local, residuals[rows], leverage[rows], covariance, ties)
            coordinates = local @ columns[rows]
            total += coordinates.T @ part @ coordinates
    return total


def infer_jointly(
    model: SegmentedRegression,
    breaks: Sequence[int],
    covariance: Covariance,
    known: tuple[float, float] | None = None,
    errors: FittedErrors | None = None,
) -> Inference:
    """Infer from one regression of all regimes, which under a constant variance share theirs.

    ``known`` gives that variance and its degrees of freedom, in place of the residuals'.
    """
    model = model.with_ar_fitted(breaks)
    centred, origin, level = model.centred()
    whitening = model.whitening
    design = centred.design(breaks)
    n, q = model.changing.shape
    basis = whitened_basis(design, whitening)
    fit = whitened_fit(design, centred.y, whitening, basis)
    df: float = n - len(basis.kept) - whitening.n_absorbed
    if not len(breaks) and not least_squares(model.columns(), model.y).rss:
        fit = fit._replace(residuals=np.zeros(n), rss=0.0)  # centring hid the rounding as stored

    middle = np.zeros((len(basis.kept),) * 2)
    variance = fit.rss / df if df > 0 else np.nan
    if known is not None:
        variance, df = known
        middle = variance * np.eye(len(middle))
    elif errors is not None:
        variance, df = errors.variance, errors.df
        middle = errors.covariance(basis.columns.T)
    elif df > 0:
        middle = joint_covariance(model, breaks, basis.columns, fit.residuals, covariance)
    if whitening.ar:
        # The inverse of the observed information, whose variance divides by n.
        drift = Whitening(ar=whitening.ar)(ar_drift(*model.unfiltered_fit(breaks), whitening.ar))
        drift = drift @ basis.columns
        middle = middle * (1 if covariance.robust else df / n) + drift.T @ drift
        variance *= np.linalg.inv(opening_precision(np.array(whitening.ar)))[0, 0]
    values, vectors = np.linalg.eigh(middle)
    inverse = np.zeros((design.shape[1], len(basis.kept)))
    inverse[basis.kept] = basis.inverse
    leverage = leverage_of(basis.columns) + whitening.leverage
    root = vectors * np.sqrt(np.maximum(values, 0))
    blind = blind_directions(basis.columns, covariance, model.tie_edges, leverage)
    aliases = aliases_of(design, whitening, basis)
    whole = Estimates(fit.coef, inverse, root, blind, aliases, df, variance)

    uncentre = np.eye(len(origin))
    levels = np.zeros(len(origin))
    if (intercept := model.intercept) is not None:
        uncentre[intercept] -= origin
        levels[intercept] = level
    regimes = []
    common = np.arange((len(breaks) + 1) * q, design.shape[1])
    for j in range(len(breaks) + 1):
        selection = np.zeros((len(origin), design.shape[1]))
        selection[:, np.r_[j * q : (j + 1) * q, common]] = uncentre
        estimates = whole.combined(selection)
        regimes.append(replace(estimates, coef=estimates.coef + levels))
    return Inference(regimes, joint=True)


def infer(
    model: SegmentedRegression,
    breaks: Sequence[int],
    covariance: Covariance,
    known: tuple[float, float] | None = None,
    errors: FittedErrors | None = None,
) -> Inference:
    """Give the regimes' estimates; those that share nothing have their own error variance."""
    if not model.regimes_are_separate:
        return infer_jointly(model, breaks, covariance, known, errors)
    fits = (
        infer_jointly(model.part(rows), (), covariance, known, errors and errors.part(rows))
        for rows in spans(breaks, model.n)
    )
    return Inference([fit.regimes[0] for fit in fits], False)
