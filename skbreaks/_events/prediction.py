"""The fit at any points, and the forecast beyond the last row, each with its bounds."""

import numpy as np
from scipy import special

from skbreaks._events.errors import T_DF
from skbreaks._events.estimates import Decomposition
from skbreaks._events.forecasts import Horizon, drift_variances, quadratic_forms
from skbreaks._events.model import design_of
from skbreaks._events.series import Points
from skbreaks._linear.innovations import accumulated_variances, horizons


def _within(
    parts: Decomposition, time: np.ndarray, design: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Give the fit without outliers, at times up to the last row's."""
    series = parts.series
    estimates = parts.estimates
    mean = design @ estimates.coef + np.interp(time, series.time, parts.slow_errors)
    starts = [0, *estimates.model.variance_breaks]
    regimes = np.searchsorted(series.time[starts][1:], time, side="right")
    variance = drift_variances(parts, np.maximum(-time, 0.0))
    if not estimates.moves_level:
        variance += estimates.error_variances[regimes] / weights
        return mean, variance + quadratic_forms(design, estimates.covariance)
    squares = parts.remainder**2 * series.weights
    variance += (np.add.reduceat(squares, starts) / np.diff(starts, append=series.n))[
        regimes
    ] / weights
    # The level is known only where there are rows.
    after = np.minimum(series.time.searchsorted(time), series.n - 1)
    nearest = np.minimum(
        *(np.abs(series.time[np.maximum(rows, 0)] - time) for rows in (after - 1, after))
    )
    unseen = accumulated_variances(estimates.ar, horizons(nearest)) * (nearest > 0.5)
    return mean, variance + unseen * estimates.innovation_variances[regimes]


def predictions(
    parts: Decomposition, points: Points, weights: np.ndarray, level: float, new_labels: np.ndarray
) -> np.ndarray:
    """Give the (3, points) median of a new observation and its two bounds, in y's units.

    ``new_labels`` has the (2, points) mean and variance of effects that the fit has not seen.
    """
    estimates = parts.estimates
    is_later = points.time > parts.series.time[-1]
    mean = np.empty(len(is_later))
    variance = np.empty(len(is_later))
    if not is_later.all():
        design = design_of(estimates.model, parts.series, points)
        mean, variance = _within(parts, points.time, design, weights)
    if is_later.any():
        later_mean, later_variance = Horizon(parts, points, weights).moments()
        mean[is_later] = later_mean[is_later]
        variance[is_later] = later_variance[is_later]
    mean, variance = np.array([mean, variance]) + new_labels
    quantile = estimates.quantile(level)
    if estimates.heavy_tails:
        quantile = special.stdtrit(T_DF, (1 + level) / 2) * np.sqrt((T_DF - 2) / T_DF)
    reach = quantile * np.sqrt(variance)
    return in_range(parts, np.array([mean, mean - reach, mean + reach]))


def in_range(parts: Decomposition, values: np.ndarray) -> np.ndarray:
    """Give values in y's units, and not below zero if the series stops there."""
    values = parts.series.in_units(values)
    return np.maximum(values, 0.0) if parts.series.stops_at_zero else values
