"""What a fit keeps of the chosen model, and the components that follow from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special
from scipy.linalg import solveh_banded
from scipy.optimize import brentq

from skbreaks._events.errors import T_DF, T_VARIANCE
from skbreaks._events.fit import EventFit
from skbreaks._events.model import Columns, EventModel, columns_of, design_of
from skbreaks._events.regression import EventRegression
from skbreaks._events.series import EventSeries
from skbreaks._linear.innovations import stationary_predictors
from skbreaks._support.storage import record

_WANDERING = 0.8  # a sum of AR coefficients, from which a reader sees the errors as the level
_SWINGING = 0.75  # likewise a lag-1 autocorrelation, which long swings have too
_WORSE_THAN_A_CONSTANT = 1.02  # a ratio of mean squared errors
_LEAST_STIFFNESS = 1e-3
_ROWS_PER_STIFFNESS = 20  # so that a short series is smoothed over few rows
_T_INFLATION = (T_DF + 3) / (T_DF + 1)  # the inverse information of t over that of its weights


@record("event_estimates")
@dataclass(frozen=True, eq=False)
class EventEstimates:
    """The estimates, on the scale of y or with ``is_log`` of its logarithm."""

    model: EventModel
    is_log: bool
    coef: np.ndarray
    covariance: np.ndarray
    drift_variance: float
    outlier_sizes: np.ndarray
    outlier_variances: np.ndarray
    errors: np.ndarray  # each used row's; an outlier's is interpolated
    ar: tuple[float, ...]
    heavy_tails: bool
    innovation_variances: np.ndarray  # in each regime of the variance, at a weight of 1
    df: int
    moves_level: bool  # whether the errors' slow part counts as level
    may_smooth: bool  # whether the user has left the drift and the errors open, for a forecast
    may_slope: bool  # and has not ruled out a trend

    @property
    def wanders(self) -> bool:
        """Whether the errors are nearly a random walk."""
        return sum(self.ar) >= _WANDERING

    @property
    def error_variances(self) -> np.ndarray:
        """The stationary variance of the errors in each regime."""
        return self.innovation_variances * stationary_predictors(self.ar)[1][0]

    def quantile(self, level: float) -> float:
        """Give the standard errors on each side of an estimate's interval."""
        return float(special.stdtrit(self.df, (1 + level) / 2))


def _moves_level(fit: EventFit) -> bool:
    """Say whether the errors wander or swing, or have carried the series away from the fit."""
    ar = fit.errors.ar
    if sum(ar) <= 0:
        return False
    series = fit.series
    y = series.in_units(series.response)
    misses = y - series.in_units(series.response - fit.residuals)
    is_off = np.mean(misses**2) > _WORSE_THAN_A_CONSTANT * y.var()
    lag_1 = -stationary_predictors(ar)[0][1, 1]
    return bool(sum(ar) >= _WANDERING or lag_1 >= _SWINGING or is_off)


def estimates_of(fit: EventFit, solved: EventRegression) -> EventEstimates:
    """Gather a fit's estimates, with variances that allow for its degrees of freedom."""
    model = fit.model
    errors = fit.errors
    df = max(fit.series.n - len(model.outliers) - solved.columns.drift.start - len(errors.ar), 1)
    factor = (solved.whitened_residuals @ solved.whitened_residuals + solved.drift_penalty) / df
    inflation = factor * (_T_INFLATION if errors.heavy_tails else 1.0)
    loadings = solved.outlier_loadings
    outlier_variances = np.einsum("ik,ik->i", loadings @ solved.covariance, loadings)
    if solved.outlier_columns is not None:
        outlier_variances += solved.outlier_columns.solve(np.eye(len(loadings))).diagonal()
    tails = T_VARIANCE if errors.heavy_tails else 1.0
    return EventEstimates(
        model,
        fit.series.is_log,
        solved.coef,
        inflation * solved.covariance,
        factor * solved.drift_variance,
        solved.outlier_sizes,
        factor * tails * outlier_variances,
        solved.residuals,
        errors.ar,
        errors.heavy_tails,
        factor * tails * errors.variances[[0, *model.variance_breaks]],
        df,
        _moves_level(fit),
        any(fit.space.drifts) and len(fit.space.ar_orders) > 1,
        any(fit.space.trends),
    )


def _smoothed(values: np.ndarray, gaps: np.ndarray, stiffness: float) -> np.ndarray:
    """Give Whittaker's smooth, which pays ``stiffness`` times its squared changes per step."""
    links = stiffness / gaps[1:]
    bands = np.array([np.ones(len(values)), np.append(-links, 0.0)])
    bands[0, 1:] += links
    bands[0, :-1] += links
    return solveh_banded(bands, values, lower=True)


@dataclass(frozen=True, eq=False)
class Decomposition:
    """The components at the used rows, which sum to the response."""

    series: EventSeries
    estimates: EventEstimates

    @cached_property
    def columns(self) -> Columns:
        return columns_of(self.estimates.model, self.series)

    @cached_property
    def design(self) -> np.ndarray:
        return design_of(self.estimates.model, self.series, self.series.points)

    def places(self, *kinds: str) -> list[slice]:
        """Give the columns of the events of these kinds."""
        return [place for event, place in self.columns.events.items() if event.kind in kinds]

    def sum_of(self, *places: slice) -> np.ndarray:
        parts = (self.design[:, place] @ self.estimates.coef[place] for place in places)
        return sum(parts, np.zeros(self.series.n))

    @cached_property
    def slow_errors(self) -> np.ndarray:
        """The part of the errors that a reader would take for the level.

        They are smoothed just enough to leave a remainder as large as their innovations.
        """
        estimates = self.estimates
        series = self.series
        if not estimates.moves_level:
            return np.zeros(series.n)
        lengths = np.diff([0, *estimates.model.variance_breaks, series.n])
        wanted = lengths @ estimates.innovation_variances

        def excess(log_stiffness: float) -> float:
            rough = estimates.errors - _smoothed(
                estimates.errors, series.gaps, np.exp(log_stiffness)
            )
            return float(series.weights @ rough**2 - wanted)

        low, high = np.log([_LEAST_STIFFNESS, series.n / _ROWS_PER_STIFFNESS])
        chosen = (
            high if excess(high) <= 0 else low if excess(low) >= 0 else brentq(excess, low, high)
        )
        return _smoothed(estimates.errors, series.gaps, np.exp(chosen))

    @cached_property
    def continuous_level(self) -> np.ndarray:
        """The level without its steps."""
        places = slice(0, 1), self.columns.trend, self.columns.drift, *self.places("slope")
        return self.sum_of(*places) + self.slow_errors

    @cached_property
    def level(self) -> np.ndarray:
        return self.continuous_level + self.sum_of(*self.places("level"))

    @cached_property
    def season(self) -> np.ndarray:
        return self.sum_of(*self.columns.seasons, *self.places("season"))

    @cached_property
    def regressors(self) -> np.ndarray:
        return self.sum_of(self.columns.regressors)

    @cached_property
    def transients(self) -> np.ndarray:
        values = self.sum_of(*self.places("shock"))
        values[list(self.estimates.model.outliers)] += self.estimates.outlier_sizes
        return values

    @cached_property
    def fitted(self) -> np.ndarray:
        return self.level + self.season + self.regressors + self.transients

    @property
    def remainder(self) -> np.ndarray:
        return self.series.response - self.fitted
