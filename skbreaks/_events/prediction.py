"""The fit at any points, and the forecast beyond the last row, each with its variance.

A forecast continues the errors from the latest residuals. Its variance adds up those of the
coefficients, of the innovations to come and of the drift to come. It supposes no further event.
"""

import numpy as np
from scipy import special

from skbreaks._events.errors import T_DF
from skbreaks._events.estimates import Decomposition
from skbreaks._events.model import design_of, drift_columns
from skbreaks._events.series import Points
from skbreaks._linear.innovations import autoregress, continuation

_MOST_STEPS = 200_000  # for which the errors are continued; later rows share the last one's
_SLOPE_HALF_LIFE = 0.25  # as a share of the sample, for which a smooth drift's last slope lasts


def _whole_steps(distances: np.ndarray) -> np.ndarray:
    return np.clip(np.rint(distances), 1, _MOST_STEPS).astype(np.intp)


def _accumulated_variances(ar: tuple[float, ...], steps: np.ndarray) -> np.ndarray:
    """Give the variance that so many unit innovations add to the errors."""
    impulse = np.zeros(steps.max(initial=1))
    impulse[0] = 1.0
    return np.cumsum(autoregress(ar, impulse) ** 2)[steps - 1]


def _drift_variances(parts: Decomposition, distances: np.ndarray) -> np.ndarray:
    """Give the variance of the drift at these distances outside the sample.

    The variance tau of the waves' coefficients is that of a Brownian motion which gains
    tau pi^2 / 2 over the sample; for a smooth drift, of one for the slope which gains tau pi^4 / 2.
    """
    share = distances / parts.series.time[-1]
    tau = parts.estimates.drift_variance
    if parts.estimates.model.drift == "smooth":
        return tau * np.pi**4 / 2 * share**3 / 3
    return tau * np.pi**2 / 2 * share


def _quadratic_forms(rows: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    return np.maximum(np.einsum("ik,ik->i", rows @ covariance, rows), 0.0)


def _within(
    parts: Decomposition, time: np.ndarray, design: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Give the fit without outliers, at times up to the last row's."""
    series = parts.series
    estimates = parts.estimates
    mean = design @ estimates.coef + np.interp(time, series.time, parts.slow_errors)
    starts = [0, *estimates.model.variance_breaks]
    regimes = np.searchsorted(series.time[starts][1:], time, side="right")
    variance = _drift_variances(parts, np.maximum(-time, 0.0))
    if not estimates.moves_level:
        variance += estimates.error_variances[regimes] / weights
        return mean, variance + _quadratic_forms(design, estimates.covariance)
    squares = parts.remainder**2 * series.weights
    variance += (np.add.reduceat(squares, starts) / np.diff(starts, append=series.n))[
        regimes
    ] / weights
    # The level is known only where there are rows.
    after = np.minimum(series.time.searchsorted(time), series.n - 1)
    nearest = np.minimum(
        *(np.abs(series.time[np.maximum(rows, 0)] - time) for rows in (after - 1, after))
    )
    unseen = _accumulated_variances(estimates.ar, _whole_steps(nearest)) * (nearest > 0.5)
    return mean, variance + unseen * estimates.innovation_variances[regimes]


def _beyond(
    parts: Decomposition, time: np.ndarray, design: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Give the forecast, at times after the last row's."""
    series = parts.series
    estimates = parts.estimates
    last = series.time[-1]
    distances = time - last
    if estimates.model.drift == "smooth":
        drift = drift_columns("smooth", series, series.points)
        slope = (drift[-1] - drift[-2]) / (last - series.time[-2])
        rate = np.log(2) / (_SLOPE_HALF_LIFE * last)
        design[:, parts.columns.drift] -= np.outer(np.expm1(-rate * distances) / rate, slope)

    # The latest residuals, and the rows of the design that they depend on, go on by the AR errors.
    steps = _whole_steps(distances)
    order = len(estimates.ar)
    mean = design @ estimates.coef
    if order:
        latest = np.column_stack([estimates.errors[-order:], parts.design[-order:]])
        latest *= np.sqrt(series.weights[-order:, None])
        past = last - np.arange(order)[::-1]
        evenly = np.column_stack([np.interp(past, series.time[-order:], v) for v in latest.T])
        shares = continuation(estimates.ar, np.eye(order), steps.max())[steps - 1]
        carried = shares @ evenly / np.sqrt(weights[:, None])
        mean += carried[:, 0]
        design = design - carried[:, 1:]
    innovations = _accumulated_variances(estimates.ar, steps) * estimates.innovation_variances[-1]
    variance = innovations / weights + _drift_variances(parts, distances)
    return mean, variance + _quadratic_forms(design, estimates.covariance)


def predictions(
    parts: Decomposition, points: Points, weights: np.ndarray, level: float
) -> np.ndarray:
    """Give the (3, points) median of a new observation and its two bounds, in y's units."""
    estimates = parts.estimates
    design = design_of(estimates.model, parts.series, points)
    mean = np.empty(len(design))
    variance = np.empty(len(design))
    is_later = points.time > parts.series.time[-1]
    for rows, method in ((~is_later, _within), (is_later, _beyond)):
        if rows.any():
            mean[rows], variance[rows] = method(
                parts, points.time[rows], design[rows], weights[rows]
            )
    quantile = estimates.quantile(level)
    if estimates.heavy_tails:
        quantile = special.stdtrit(T_DF, (1 + level) / 2) * np.sqrt((T_DF - 2) / T_DF)
    reach = quantile * np.sqrt(variance)
    bounds = parts.series.in_units(np.array([mean, mean - reach, mean + reach]))
    return np.maximum(bounds, 0.0) if parts.series.stops_at_zero else bounds
