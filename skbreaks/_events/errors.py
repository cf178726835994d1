"""The errors of an event model: an autoregression with normal or t innovations.

The innovations' scale is constant between changes of variance. Student's t is fitted by iterated
weights (Lange, Little and Taylor 1989). Without it, every large move of a price would be a step.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from skbreaks._events.model import EventModel
from skbreaks._events.series import EventSeries
from skbreaks._events.space import ModelSpace
from skbreaks._linear.innovations import BandedWhitening, filter_bands, lagged, predictors

T_DF = 4
T_VARIANCE = T_DF / (T_DF - 2)  # in units of the squared scale
_T_CONSTANT = -2 * np.log(3 / 8)  # minus twice the log density at 0
_NORMAL_CONSTANT = np.log(2 * np.pi)
_LEAST_VARIANCE_RATIO = 1e-3  # to the typical regime's, for one whose values are all equal


def loss(squares: np.ndarray, heavy_tails: bool) -> np.ndarray:
    """Give minus twice the log density of standardised innovations, from their squares."""
    if heavy_tails:
        return (T_DF + 1) * np.log1p(squares / T_DF) + _T_CONSTANT
    return squares + _NORMAL_CONSTANT


def t_weights(squares: np.ndarray) -> np.ndarray:
    """Give the weights with which least squares takes a step towards the t likelihood's maximum."""
    return (T_DF + 1) / (T_DF + squares)


@dataclass(frozen=True, eq=False)
class Errors:
    """An estimate of the errors' distribution."""

    ar: tuple[float, ...]
    heavy_tails: bool
    bands: np.ndarray  # from the errors to their innovations, with the user's weights
    variances: np.ndarray  # each innovation's squared scale
    robust_weights: np.ndarray  # all 1 for normal innovations

    @classmethod
    def independent(cls, series: EventSeries) -> Self:
        ones = np.ones(series.n)
        variance = max(float(series.response.var()), series.least_variance)
        return cls((), False, np.sqrt(series.weights)[:, None], variance * ones, ones)

    def whitening(self) -> BandedWhitening:
        return BandedWhitening(self.bands * np.sqrt(self.robust_weights / self.variances)[:, None])

    def unweighted(self) -> Self:
        """Give the same errors, with a whitening that does not discount large innovations."""
        return replace(self, robust_weights=np.ones(len(self.variances)))


def estimate_errors(
    series: EventSeries, model: EventModel, space: ModelSpace, residuals: np.ndarray, last: Errors
) -> Errors:
    """Improve the last estimate, given residuals whose outliers are interpolated.

    The AR order and the tails are chosen here, each parameter at the criterion's cost of log n.
    """
    is_counted = np.ones(series.n)
    is_counted[list(model.outliers)] = 0.0
    root_weights = np.sqrt(series.weights)
    lags = lagged(residuals * root_weights, space.ar_orders[-1])
    row_weights = is_counted * (series.gaps == 1) * last.robust_weights / last.variances
    ar = _autoregression(lags[1:], row_weights[1:], space.ar_orders, series.least_variance)
    bands = filter_bands(ar, series.gaps)
    squares = np.einsum("tj,tj->t", bands, lags[:, : len(ar) + 1]) ** 2
    bands *= lagged(root_weights, len(ar))

    starts = np.array([0, *model.variance_breaks])
    options = []
    for heavy_tails in space.heavy_tails:
        variances = _variances(squares, is_counted, starts, heavy_tails, series.least_variance)
        deviance = (loss(squares / variances, heavy_tails) + np.log(variances)).sum()
        options.append((deviance + heavy_tails * np.log(series.n), heavy_tails, variances))
    _, heavy_tails, variances = min(options, key=lambda option: option[0])
    robust_weights = t_weights(squares / variances) if heavy_tails else np.ones(series.n)
    return Errors(ar, heavy_tails, bands, variances, robust_weights)


def _autoregression(
    lags: np.ndarray, weights: np.ndarray, orders: range, least_variance: float
) -> tuple[float, ...]:
    """Fit by weighted least squares, with the order by BIC, and make the result stationary."""
    n = len(lags)
    most = orders[-1]
    if not most:
        return ()
    moments = np.roll((lags.T * weights) @ lags, -1, axis=(0, 1))  # with lag 0 last
    least_rss = least_variance * weights.sum()
    ridge = 1e-10 * moments.diagonal().max() + 1e-6 * least_rss + np.finfo(float).tiny
    factor = np.linalg.cholesky(moments + ridge * np.eye(most + 1))
    rss = np.cumsum(factor[-1, ::-1] ** 2)[::-1]  # by order
    bic = n * np.log(np.maximum(rss, least_rss)) + np.log(n) * np.arange(most + 1)
    order = orders[int(bic[orders.start :].argmin())]
    if not order:
        return ()
    coef = np.linalg.solve(factor[:order, :order].T, factor[-1, :order])
    shrinkage = 1 - 1 / (n + 1)
    while predictors(tuple(coef)) is None:
        coef *= shrinkage ** np.arange(1, order + 1)  # which moves every root outwards
        shrinkage **= 2
    return tuple(coef.tolist())


def _variances(
    squares: np.ndarray, is_counted: np.ndarray, starts: np.ndarray, heavy_tails: bool, least: float
) -> np.ndarray:
    """Give each row the squared scale of the regime that it is in."""
    lengths = np.diff(starts, append=len(squares))

    def weighted_means(weights: np.ndarray) -> np.ndarray:
        totals = np.maximum(np.add.reduceat(weights * is_counted, starts), 1e-300)
        return np.maximum(np.add.reduceat(weights * squares, starts) / totals, least)

    variances = weighted_means(np.ones(len(squares)))
    # Dividing by the sum of the weights converges fast (Kent, Tyler and Vardi 1994).
    for _ in range(30 if heavy_tails else 0):
        previous = variances
        variances = weighted_means(t_weights(squares / np.repeat(variances, lengths)))
        if np.abs(variances / previous - 1).max() < 0.02:
            break
    if len(starts) > 1:
        variances = np.maximum(
            variances, _LEAST_VARIANCE_RATIO * np.sort(variances)[len(starts) // 2]
        )
    return np.repeat(variances, lengths)
