"""Forecasts from the last regime of a segmented fit, supposing no further break.

AR errors go on from the latest residuals. Those depend on the coefficients too, so the columns
whose coefficients matter are the new rows' less the same continuation of the latest rows'.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from skbreaks._background.errors import ErrorStructure
from skbreaks._linear.innovations import (
    accumulated_variances,
    autoregress,
    carried_on,
    horizons,
    stationary_predictors,
)
from skbreaks._models.error_model import correlated_normals, plausible_autoregressions
from skbreaks._sample.new_rows import Rows
from skbreaks._segment_models.fit import SegmentedFit

_UNBOUNDED = 30.0  # a standard error on a link's scale that only a fit at a limit has
_AR_DRAWS = 40  # each of which refits the regression


class LaterRows(NamedTuple):
    """Rows after the sample."""

    rows: Rows
    predictor: np.ndarray
    steps: np.ndarray  # how many rows each lies after the last one fitted
    weights: np.ndarray  # on the sample's scale
    multipliers: Any  # their trials or exposure
    times: pd.Index


class _Continued(NamedTuple):
    """A forecast under AR errors, whose coefficients' errors are ``loadings`` times normals."""

    mean: np.ndarray
    loadings: np.ndarray
    innovation_variance: float
    df: float


def _continued(fit: SegmentedFit, later: LaterRows) -> _Continued:
    ar = fit.ar
    last = fit.inference.regimes[-1]
    latest = slice(fit.sample.n - len(ar), None)
    columns = np.hstack([fit.model.changing[latest], fit.model.fixed[latest]])
    both = np.column_stack([fit.estimates.residuals[latest], columns])
    root_weights = fit.model.root_weights * np.sqrt(fit.noise_weights())
    carried = carried_on(ar, both * root_weights[latest, None], horizons(later.steps))
    with np.errstate(divide="ignore", invalid="ignore"):  # weight 0 is an infinite variance
        carried /= np.sqrt(later.weights[:, None])
    new = fit.columns_of(later.rows)
    mean = np.where(later.rows.regime < 0, np.nan, new @ last.coef + carried[:, 0])
    estimates = last.combined(new - carried[:, 1:])
    loadings = np.hstack([estimates.inverse @ estimates.root, fit.continuation_errors(later.rows)])
    loadings[~estimates.is_identified] = np.nan
    variance = last.variance / stationary_predictors(ar)[1][0]
    return _Continued(mean, loadings, variance, min(max(last.df, 1), 1e12))


def forecast(fit: SegmentedFit, later: LaterRows, level: float) -> np.ndarray:
    """Give the (3, rows) forecasts with their bounds."""
    ar = fit.ar
    if not ar:
        bounds = fit.prediction_bounds(
            later.rows, later.predictor, later.weights, level, later.multipliers
        )
        return np.array([later.multipliers * fit.mean(later.predictor), *bounds])
    mean, loadings, variance, df = _continued(fit, later)
    with np.errstate(divide="ignore"):
        noise = variance * accumulated_variances(ar, horizons(later.steps)) / later.weights
    margin = special.stdtrit(df, (1 + level) / 2) * np.sqrt(noise + (loadings**2).sum(axis=1))
    return np.array([mean, mean - margin, mean + margin])


def simulate(
    fit: SegmentedFit, later: LaterRows, rng: np.random.Generator, count: int
) -> np.ndarray:
    """Draw (count, rows) futures, each with its own error in the coefficients."""
    if ar := fit.ar:
        n_levels = (len(fit.breaks) + 1) * (1 + fit.sample.regresses_on_time)
        n_levels *= bool(fit.model.ar_order)  # other estimates are already corrected for those
        drawn = plausible_autoregressions(ar, fit.sample.n, n_levels, rng, _AR_DRAWS)
        fits = map(fit.with_ar, drawn)
        size = -(-count // _AR_DRAWS)
        return np.vstack([_simulate_ar(each, later, rng, size) for each in fits])[:count]
    ((_, loadings, label_variances),) = fit.predictor_errors(later.rows)
    if fit.has_link and np.linalg.norm(loadings, axis=1).max() > _UNBOUNDED:
        raise ValueError(
            "The last regime has only zeros, or only successes, for some of the later rows, so its "
            "rate has no finite estimate to simulate from. Use n_breaks=0 with trend=False, or "
            "EventRegressor."
        )
    df = min(max(fit.inference.regimes[-1].df, 1), 1e12)
    errors = correlated_normals(loadings, rng, count) * np.sqrt(df / rng.chisquare(df, (count, 1)))
    labels = np.zeros(len(loadings), dtype=int) if later.rows.groups is None else later.rows.groups
    errors += rng.standard_normal((count, labels.max() + 1))[:, labels] * np.sqrt(label_variances)
    if np.isnan(errors).any():
        return errors
    futures = fit.draw(later.predictor + errors, later.weights, later.multipliers, rng)
    if fit.own_errors is None or not fit.errors.are_dependent:
        return futures
    means = later.multipliers * fit.mean(later.predictor + errors)
    return means + _as_dependent(futures - means, fit.errors, later.times, rng)


def _as_dependent(
    noise: np.ndarray, errors: ErrorStructure, times: pd.Index, rng: np.random.Generator
) -> np.ndarray:
    """Deal each row's independent draws out anew, in the order of draws from the fitted errors.

    So every row keeps its own distribution (Iman and Conover 1982).
    """
    codes = pd.factorize(times, sort=True)[0]
    order = np.argsort(codes, kind="stable")
    tie_edges = np.flatnonzero(np.diff(codes[order])) + 1
    normals = np.empty(noise.shape)
    normals[:, order] = errors.standardised(len(codes), tie_edges).draw(rng, len(noise))
    return np.take_along_axis(np.sort(noise, axis=0), normals.argsort(axis=0).argsort(axis=0), 0)


def _simulate_ar(
    fit: SegmentedFit, later: LaterRows, rng: np.random.Generator, count: int
) -> np.ndarray:
    mean, loadings, variance, df = _continued(fit, later)
    steps = horizons(later.steps)
    noise = autoregress(fit.ar, rng.standard_normal((steps.max(), count)))
    errors = noise[steps - 1].T * np.sqrt(variance / later.weights)
    errors += correlated_normals(loadings, rng, count)
    return mean + errors * np.sqrt(df / rng.chisquare(df, (count, 1)))
