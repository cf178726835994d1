"""A second forecast, by exponential smoothing, for levels that move more than the model says.

The criterion prefers a fixed level or a straight trend unless the data clearly disagree, and real
series seldom keep to either. So the forecast is averaged with that of a level that follows the
series, once the seasons, the regressors and the events are taken out (Holt 1957, with one slope).
The constants were set on the M1 competition's monthly series.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from skbreaks._events.estimates import Decomposition
from skbreaks._linear.innovations import autoregress

_RATES = (0.0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1.0)  # of the smoothing
_FEWEST_ROWS, _MOST_ROWS = 12, 5000  # the latest, which are smoothed
MOST_WEIGHT = 0.7
# The smoothing has that weight while it trails the model by so much in BIC, or by less if the
# model's level is flat. Beyond, the weight falls as a posterior would at half the evidence.
_TOLERATED, _TOLERATED_IF_FLAT, _WEIGHT_SCALE = 8.0, 2.0, 4.0


class LocalLevel(NamedTuple):
    """The smoothed level at the last row, and its weight in a forecast."""

    weight: float
    rate: float  # the share of each one-step error that the level takes up
    variance: float  # of those errors
    line: np.ndarray  # the level at the last row, and the slope per step
    covariance: np.ndarray  # of those two
    recent: np.ndarray  # the design's row that the level has absorbed


class _Smoothing(NamedTuple):
    deviance: float
    rate: float
    errors: np.ndarray
    line: np.ndarray
    covariance: np.ndarray  # for errors of variance 1


def own_columns(parts: Decomposition) -> np.ndarray:
    """Say which of the design's columns the smoothing replaces: intercept, trend and drift."""
    is_own = np.zeros(parts.columns.count, dtype=bool)
    is_own[0] = is_own[parts.columns.trend] = is_own[parts.columns.drift] = True
    return is_own


def _smooth(values: np.ndarray, time: np.ndarray, has_slope: bool, rate: float) -> _Smoothing:
    """Fit the first level and the slope by least squares, and give the restricted deviance."""
    columns = np.column_stack([values, np.ones(len(time)), (time - time[-1]) * has_slope])
    levels = autoregress((1 - rate,), rate * columns)
    surprises = columns - np.vstack([np.zeros(3), levels[:-1]])
    gram = surprises[:, 1:].T @ surprises[:, 1:] + np.diag([0, not has_slope])
    inverse = np.linalg.inv(gram)
    coef = inverse @ (surprises[:, 0] @ surprises[:, 1:])
    errors = surprises[:, 0] - surprises[:, 1:] @ coef
    deviance = (len(time) - 2) * np.log(errors @ errors + 1e-300) + np.linalg.slogdet(gram)[1]
    loadings = np.array([[1, 0] - levels[-1, 1:], [0, has_slope]])
    line = loadings @ coef + [levels[-1, 0], 0]
    return _Smoothing(deviance, rate, errors, line, loadings @ inverse @ loadings.T)


def _weight(parts: Decomposition, errors: np.ndarray, tolerated: float) -> float:
    """Weigh the smoothing's latest one-step errors against the model's innovations."""
    estimates = parts.estimates
    order = len(estimates.ar)
    if estimates.model.drift and not order:  # whose own errors have seen the future
        return MOST_WEIGHT
    innovations = np.convolve(estimates.errors, np.append(1, np.negative(estimates.ar)), "valid")
    n = min(len(errors), len(innovations))
    ratio = (errors[-n:] @ errors[-n:]) / max(innovations[-n:] @ innovations[-n:], 1e-300)
    lead = n * np.log(max(ratio, 1e-300)) + np.log(n) * (1 - order)
    lead -= parts.columns.drift.stop - parts.columns.drift.start
    return MOST_WEIGHT * float(np.exp(min(tolerated - lead, 0) / _WEIGHT_SCALE))


def local_level(parts: Decomposition) -> LocalLevel | None:
    """Give the smoothing; None if the user has ruled it out, or the data have."""
    series, estimates = parts.series, parts.estimates
    if not estimates.may_smooth or series.n < _FEWEST_ROWS or np.ptp(series.weights):
        return None
    is_own = own_columns(parts)
    rows = slice(-_MOST_ROWS, None)
    design = parts.design[rows]
    values = design[:, is_own] @ estimates.coef[is_own] + estimates.errors[rows]
    origin = values.mean()
    model = estimates.model
    moves = model.trend or model.drift or estimates.wanders or model.of_kind("slope")
    smooth = partial(
        _smooth, values - origin, series.time[rows], estimates.may_slope and bool(moves)
    )
    deviances = np.array([smooth(rate).deviance for rate in _RATES])
    rate = _RATES[deviances.argmin()]
    if moves:  # a trend can take up a slow movement and leave a rate of 0, so they are averaged
        chances = np.exp((deviances.min() - deviances) / 2)
        rate = float(np.sqrt(np.average(np.square(_RATES), weights=chances)))
    best = smooth(rate)
    weight = _weight(parts, best.errors, _TOLERATED if moves else _TOLERATED_IF_FLAT)
    if not rate or weight < 1e-3:
        return None
    n = len(values)
    since = min(series.n - max(estimates.model.variance_breaks, default=0), n)
    free = max(n - 3.0 - int(np.sum(~is_own)), n / 4) / n
    variance = float(np.mean(np.square(best.errors[-since:])) / free)
    shares = (1 - best.rate) ** np.arange(n)[::-1]
    recent = shares @ design / shares.sum()
    line = best.line + np.array([origin, 0])
    return LocalLevel(weight, best.rate, variance, line, variance * best.covariance, recent)
