"""Processes of cumulative and moving sums of scores."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skbreaks._linear.covariance import Covariance
from skbreaks._linear.decorrelation import decorrelation
from skbreaks._linear.designs import flipped
from skbreaks._linear.least_squares import Basis
from skbreaks._linear.subsample_estimates import moving_sums
from skbreaks._models.regression import Regression
from skbreaks._sample.sample import Sample
from skbreaks.stability._processes.functionals import Grid
from skbreaks.stability._processes.grids import cumulative_grid, window_grid


class Settings(NamedTuple):
    """The user's choices that shape a process."""

    covariance: Covariance
    bandwidth: float
    rescale: bool
    candidates: np.ndarray  # the candidate breaks of an F test
    rounding: float  # the norm below which residuals are those of an exact fit
    shielded: bool = False  # whether the variance comes from the fit with the best break


class Process(NamedTuple):
    """Values of the shape (resamples, components, points), with the components' names."""

    values: np.ndarray
    grid: Grid
    names: list[str]
    warning: str | None = None


class Scores(NamedTuple):
    """Well-scaled (..., k, n) scores; ``triangle.T`` times them is in the user's units."""

    values: np.ndarray
    triangle: np.ndarray


def regression_scores(basis: Basis, residuals: np.ndarray, variance: bool = False) -> Scores:
    """Give regressors times (..., n) residuals, and optionally the Gaussian variance's score."""
    n, k = basis.columns.shape[-2:]
    sigma = np.sqrt(np.mean(np.square(residuals), axis=-1, keepdims=True))
    standardised = residuals / np.where(sigma > 0, sigma, 1)
    values = np.empty((*residuals.shape[:-1], k + variance, n))
    rows = flipped(basis.columns)
    np.multiply(rows, np.sqrt(n) * standardised[..., None, :], out=values[..., :k, :])
    triangle = np.zeros((*residuals.shape[:-1], k + variance, k + variance))
    triangle[..., :k, :k] = basis.triangle / np.sqrt(n)
    if variance:
        values[..., k, :] = np.square(standardised) - (sigma > 0)
        triangle[..., k, k] = np.where(sigma > 0, sigma, 1)[..., 0]
    return Scores(values, triangle)


def decorrelated(scores: Scores, covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give scores whose sum has unit covariance, and which of them the others do not determine."""
    matrix, kept = decorrelation(covariance, scores.triangle)
    return matrix @ scores.values, kept


def cumulative_process(terms: np.ndarray, sample: Sample, names: list[str], rank: int) -> Process:
    """Give the cumulative sums of (resamples, components, n) terms."""
    grid = cumulative_grid(sample, max(rank, 1))
    sums = np.cumsum(terms, axis=-1)
    return Process(sums if sample.tie_edges is None else sums[..., grid.rows - 1], grid, names)


def moving_process(
    terms: np.ndarray, bandwidth: float, k: int, names: list[str], rank: int
) -> Process:
    """Give the moving sums of (resamples, components, n) terms, for a model of k coefficients."""
    n = terms.shape[-1]
    grid = window_grid(bandwidth, n, k, max(rank, 1))
    return Process(moving_sums(terms, n - len(grid.rows) + 1), grid, names)


def as_motion(process: Process, rows: np.ndarray) -> Process:
    """Give a process of recursive residuals, which only some ``rows`` have."""
    grid = process.grid
    limit = grid.limit.replace("bridge", "motion")
    return process._replace(grid=replace(grid, limit=limit, rows=rows[grid.rows - 1] + 1))


def with_fitted_noise(covariance: np.ndarray, model: Regression) -> np.ndarray:
    """Give an outer product of scores, with the share of the noise that the untested terms took."""
    factors = np.ones(covariance.shape[-1])
    factors[: model.k] = np.sqrt(model.n / (model.n - max(model.n_untested, 0)))
    return covariance * np.outer(factors, factors)
