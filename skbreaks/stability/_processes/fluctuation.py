"""The fluctuation processes of a linear regression.

A CUSUM process at t is the sum of the first t residuals over sigma sqrt(n), and a MOSUM process is
that sum over a moving window. RE and ME standardise the distance of an estimate from the first t
rows, or from a window, to that of all rows. The score processes sum x_i u_i and u_i^2 - sigma^2.

Each function takes the (responses, n) residuals of the fit without a break, with a row for each
resample or series. Those are times the root weights, and so is the design.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from skbreaks._linear import prefixes, subsample_estimates
from skbreaks._linear.covariance import adjusted, error_scale, regression_covariance, sum_covariance
from skbreaks._linear.designs import flipped
from skbreaks._linear.least_squares import independent_columns
from skbreaks._linear.stacks import ratio, times, transposed
from skbreaks._linear.subsample_estimates import LocalFits
from skbreaks._models.regression import Regression
from skbreaks._sample.columns import unique_name
from skbreaks._search.single_break import without_best_break
from skbreaks.stability._processes.functionals import Grid
from skbreaks.stability._processes.grids import window_grid
from skbreaks.stability._processes.scores import (
    Process,
    Settings,
    as_motion,
    cumulative_process,
    decorrelated,
    moving_process,
    regression_scores,
    with_fitted_noise,
)

_LATE_START = 0.2  # the share of the rows that RE may skip without a word


def _per_sigma(process: Process, sigma: np.ndarray, n: int) -> Process:
    return process._replace(values=ratio(process.values, sigma[:, None, None] * np.sqrt(n)))


def _noise(model: Regression, residuals: np.ndarray, settings: Settings) -> np.ndarray:
    """Give the residuals that a variance is estimated from."""
    return without_best_break(model, residuals) if settings.shielded else residuals


def _ols_sigma(model: Regression, residuals: np.ndarray, settings: Settings) -> np.ndarray:
    level = model.whitening.scale(np.ones((1, model.n)))
    noise = _noise(model, residuals, settings)
    total = regression_covariance(
        level, noise, model.leverage, settings.covariance, model.sample.tie_edges
    )
    return np.sqrt(np.maximum(total[..., 0, 0], 0) / model.n)


def ols_cusum(model: Regression, residuals: np.ndarray, settings: Settings) -> Process:
    """Give cumulative sums of least-squares residuals."""
    terms = model.whitening.scale(residuals)
    weights = model.whitening.weights
    sums = cumulative_process(terms[:, None], model.sample, ["CUSUM"], 1)
    if weights is not None:  # the bridge's clock is the weight seen so far
        times = np.cumsum(weights)[sums.grid.rows - 1]
        times /= times[-1]
        shares = model.n * np.diff(times, prepend=0)
        sums = sums._replace(grid=replace(sums.grid, times=times, weights=shares))
    return _per_sigma(sums, _ols_sigma(model, residuals, settings), model.n)


def ols_mosum(model: Regression, residuals: np.ndarray, settings: Settings) -> Process:
    """Give moving sums of least-squares residuals."""
    terms = model.whitening.scale(residuals)
    sums = moving_process(terms[:, None], settings.bandwidth, model.k, ["MOSUM"], 1)
    return _per_sigma(sums, _ols_sigma(model, residuals, settings), model.n)


def _against_earlier_rows(model: Regression, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the rows that do not open a group, and their (m, n) values less the group's mean so far.

    Scaled as here, the errors stay independent and alike, and the groups' effects are gone.
    """
    groups = model.whitening.groups
    weights = model.root_weights**2
    assert groups is not None
    # A column that has not moved within a group must give exact zeros.
    values = values - values[:, np.unique(groups, return_index=True)[1][groups]]
    terms = pd.DataFrame(np.vstack([weights, weights * values]).T)
    earlier = terms.groupby(groups).cumsum().groupby(groups).shift().dropna()
    rows = earlier.index.to_numpy()
    sums = earlier.to_numpy().T
    return rows, (values[:, rows] - sums[1:] / sums[0]) / np.sqrt(1 / weights[rows] + 1 / sums[0])


def _recursive_residuals(model: Regression, residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if model.whitening.groups is None:
        return prefixes.recursive_residuals(model.scaled_terms, residuals)
    later, terms = _against_earlier_rows(model, model.terms.T)
    plain = residuals / model.root_weights
    design = terms[independent_columns(terms.T)].T
    rows, values = prefixes.recursive_residuals(design, _against_earlier_rows(model, plain)[1])
    return later[rows], values


def _recursive(
    model: Regression, residuals: np.ndarray, settings: Settings
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give the rows that have a recursive residual, those residuals, and their scale."""
    rows, w = _recursive_residuals(model, residuals)
    noise = w
    if settings.shielded:
        noise = _recursive_residuals(model, _noise(model, residuals, settings))[1]
    constant = np.full((len(rows), 1), len(rows) ** -0.5)
    centred = noise - noise.mean(1)[:, None]
    return rows, w, error_scale(centred, constant, settings.covariance)


def recursive_cusum(model: Regression, residuals: np.ndarray, settings: Settings) -> Process:
    """Give cumulative sums of recursive residuals."""
    rows, w, sigma = _recursive(model, residuals, settings)
    count = len(rows)
    grid = Grid("motion", rows + 1, np.arange(1, count + 1) / count, 1)
    return _per_sigma(Process(np.cumsum(w, axis=1)[:, None], grid, ["CUSUM"]), sigma, count)


def recursive_mosum(model: Regression, residuals: np.ndarray, settings: Settings) -> Process:
    """Give moving sums of recursive residuals."""
    rows, w, sigma = _recursive(model, residuals, settings)
    if len(rows) < model.k + 2:
        raise ValueError(
            f"n_samples={model.n} leaves {len(rows)} recursive residuals, too few for a moving "
            f'window with {model.k} coefficient(s). Use more rows, or method="OLS-CUSUM".'
        )
    count = len(rows)
    sums = moving_process(w[:, None], settings.bandwidth, model.k, ["MOSUM"], 1)
    if not settings.covariance.robust:
        sigma = sigma * np.sqrt((count - 1) / (count - model.k))  # as strucchange does
    return _per_sigma(as_motion(sums, rows), sigma, count)


def _estimates(
    model: Regression,
    residuals: np.ndarray,
    settings: Settings,
    grid: Grid,
    fits: Iterable[LocalFits],
) -> Process:
    noise = _noise(model, residuals, settings)
    scaling = subsample_estimates.estimate_scaling(
        model.basis, noise, settings.covariance, model.leverage
    )
    parts = []
    warning = None
    for chunk in fits:
        parts.append(subsample_estimates.standardise(chunk, scaling, settings.rescale))
        if chunk.unidentified is not None:
            warning = subsample_estimates.unidentified_warning(model.names[chunk.unidentified])
    return Process(np.concatenate(parts, axis=-1), grid, model.names, warning)


def _growing_fits(model: Regression, residuals: np.ndarray, start: int) -> Iterator[LocalFits]:
    for fits in prefixes.prefix_fits(model.design, residuals, start, model.n):
        change = prefixes.change_of_basis(fits.anchor, model.basis.columns)
        upper = transposed(fits.lower)
        coef = fits.coef
        root = np.einsum("...ipn,...pj->...ijn", upper, change)
        yield LocalFits(fits.n_rows, root, times(upper, coef), np.linalg.inv(change) @ coef)


def _late_start(model: Regression, start: int) -> str:
    kept = independent_columns(model.design[: start - 1])
    late = np.setdiff1d(np.arange(model.k), kept).tolist()
    remedies = filter(None, [model.to_fix(late), 'method="OLS-CUSUM"'])
    return (
        f"RE must wait until the coefficient of {model.names[late[0]]!r} is identified, so it has "
        f"only the last {model.n - start + 1} of n_samples={model.n} rows, and can miss an earlier "
        f"change. Use {', or '.join(remedies)}."
    )


def recursive_estimates(model: Regression, residuals: np.ndarray, settings: Settings) -> Process:
    """Give estimates from a growing sample, less those from the whole."""
    start = prefixes.full_rank_size(model.design)
    if model.n - start < 2:
        raise ValueError(_late_start(model, start))
    rows = np.arange(start, model.n + 1)
    grid = Grid("bridge", rows, np.arange(1, len(rows) + 1) / len(rows), model.k)
    process = _estimates(model, residuals, settings, grid, _growing_fits(model, residuals, start))
    is_late = start - model.k > _LATE_START * model.n
    return process._replace(warning=_late_start(model, start)) if is_late else process


def moving_estimates(model: Regression, residuals: np.ndarray, settings: Settings) -> Process:
    """Give estimates from a moving window, less those from the whole sample."""
    grid = window_grid(settings.bandwidth, model.n, model.k, model.k)
    fits = subsample_estimates.window_fits(
        flipped(model.basis.columns), residuals, model.n - len(grid.rows) + 1
    )
    return _estimates(model, residuals, settings, grid, fits)


def _score_terms(
    model: Regression, residuals: np.ndarray, settings: Settings
) -> tuple[np.ndarray, list[str], int]:
    scores = noise = regression_scores(model.basis, residuals, True)
    covariance = settings.covariance
    if settings.shielded:
        quiet = _noise(model, residuals, settings)
        noise = regression_scores(model.basis, quiet, True)
        noise.values[:, :-1] *= ratio(quiet.std(axis=1), residuals.std(axis=1))[:, None, None]
    if covariance.robust:
        rows = adjusted(noise.values, model.leverage[..., None, :], covariance)
        total = sum_covariance(rows, covariance, model.sample.tie_edges)
    else:
        total = with_fitted_noise(sum_covariance(noise.values, covariance), model)
    terms, kept = decorrelated(scores, total)
    return terms, [*model.names, unique_name("variance", model.names)], int(kept[0].sum())


def score_cusum(model: Regression, residuals: np.ndarray, settings: Settings) -> Process:
    """Give cumulative sums of the scores of the coefficients and the variance."""
    terms, names, rank = _score_terms(model, residuals, settings)
    return cumulative_process(terms, model.sample, names, rank)


def score_mosum(model: Regression, residuals: np.ndarray, settings: Settings) -> Process:
    """Give moving sums of the scores of the coefficients and the variance."""
    terms, names, rank = _score_terms(model, residuals, settings)
    return moving_process(terms, settings.bandwidth, model.k, names, rank)
