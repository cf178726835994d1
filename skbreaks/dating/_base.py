"""What every estimator that finds breaks has."""

from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_is_fitted

from skbreaks._diagnostics.messages import Diagnosis
from skbreaks._estimator.base import TEXTBOOK, Estimator
from skbreaks._sample.classes import as_successes
from skbreaks._sample.future import (
    is_later,
    next_times,
    require_time_order,
    shown_times,
    warn_of_other_labels,
)
from skbreaks._sample.layout import read_time_axis
from skbreaks._sample.new_rows import Rows, locate_rows, rows_at, rows_of_target
from skbreaks._sample.reading import read_target
from skbreaks._sample.sample import Sample
from skbreaks._sample.table import read_weights
from skbreaks._segment_models.base import SegmentModel
from skbreaks._segment_models.search_result import SearchResult
from skbreaks._segment_models.selection import (
    at_known_breaks,
    known_cuts,
    possible_count,
    search_breaks,
)
from skbreaks._segment_models.specification import ModelSpec
from skbreaks._support import validate

TEST_PARAMETERS = ("alpha", "pvalue_method", "n_resamples")
SEARCH_PARAMETERS = (
    "n_breaks",
    "criterion",
    "min_size",
    "max_breaks",
    "n_jobs",
    "verbose",
    *TEST_PARAMETERS,
)
_FOR_THE_ORDER = {"drop_missing": True, "fit_intercept": True, "trend": False, "seasonal": None}


class DatingEstimator(Estimator):
    """An estimator whose fit finds breaks."""

    _SCREENED: ClassVar[tuple[str, ...]] = ("n_breaks", "breakpoints", "break_dates")

    def _keep_breaks(self, sample: Sample, breakpoints: np.ndarray, dates: pd.Index) -> None:
        self._keep(sample)
        self.breakpoints_ = breakpoints
        self.break_dates_ = dates
        self.n_breaks_ = len(breakpoints)


class FittedRegimes(NamedTuple):
    """What the transformer needs of a regressor, beside its breaks."""

    sample: Sample
    fixed: list[int]  # the design's columns whose coefficients do not change
    knots: tuple[float, ...] | None = None  # a broken line's
    trend_coef: np.ndarray | None = None  # of the sample's common trend


class BreakRegressor(RegressorMixin, DatingEstimator):
    """A regressor whose breaks divide the rows into regimes."""

    _passed_as: str | None = None  # the parameter of another estimator that holds this one

    def _regimes(self) -> FittedRegimes:
        raise NotImplementedError

    def _break_times(self) -> pd.Index:
        """Give the last moment of each old regime."""
        return self._sample.dates.take(self.breakpoints_ - 1)

    def _locate(self, X: Any, **options: Any) -> Rows:
        """Read new rows, and find the regime of each."""
        breaks = self.breakpoints_, self._break_times()
        drop = self._drops_missing()
        return locate_rows(self._sample, self._read_table(X), *breaks, drop_missing=drop, **options)

    def _ordered(self, X: Any, y: Any, **options: Any) -> Sample:
        """Read rows only to put them in time order, and to see which are complete."""
        return self._read(X, y, **_FOR_THE_ORDER, **options)

    def _times_after(self, count: int) -> pd.Index:
        return next_times(self._sample, count)

    def _later_rows(self, X: Any, steps: int | None) -> tuple[Rows, pd.Index]:
        """Read the arguments of ``forecast``, and give the rows with their times."""
        check_is_fitted(self)
        sample, layout = self._sample, self._sample.layout
        require_time_order(sample, "forecast")
        if validate.is_count(X):
            raise ValueError(f"X holds the rows to forecast. For a number of them, use steps={X}.")
        if (X is None) == (steps is None):
            raise ValueError(
                "forecast needs either X, the rows to forecast, or steps, their number."
            )
        if X is None and (layout.features or layout.effects):
            raise ValueError(
                "steps cannot say what the regressors and effects will be. Pass X with their "
                "values in the rows to forecast."
            )
        table = None if X is None else self._read_table(X)
        drop = self._drops_missing()
        if table is None:
            times = self._times_after(validate.count("steps", steps, 1))
        elif layout.time_source in ("column", "index"):
            times = read_time_axis(layout, table, None, drop_missing=drop, like=sample.dates)
            if not is_later(sample, times):
                raise ValueError(
                    "forecast is for rows after the last one fitted, and X has others. Use predict "
                    "and predict_interval for those."
                )
        else:
            sample.refuse_ties("Without the time axis in X, forecast", ", or put the dates in X")
            times = self._times_after(table.n_rows)
            warn_of_other_labels(sample, table.index, times)
        return rows_at(sample, table, times, len(self.breakpoints_), drop), times

    def _relative_weights(self, weights: Any, n_rows: int, index: pd.Index | None) -> np.ndarray:
        """Put new rows' weights on the sample's scale; None gives each the typical one."""
        if weights is None:
            return np.ones(n_rows)
        given = read_weights(weights, n_rows, index, self._drops_missing())
        return given / self._sample.weight_scale

    def _forecast_table(self, bounds: np.ndarray, times: pd.Index) -> pd.DataFrame:
        index = shown_times(self._sample, times)
        return pd.DataFrame(bounds.T, index, ["forecast", "lower", "upper"])

    def _futures(
        self,
        rows: Rows,
        times: pd.Index,
        weights: np.ndarray,
        multipliers: Any,
        rng: np.random.Generator,
        count: int,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give the forecasts of later rows, and (count, rows) draws of what they may all be."""
        raise NotImplementedError

    def _diagnose_futures(self) -> Diagnosis | None:
        """Check what those draws rest on, beyond the checks of ``fit``."""
        return None

    def predict_segment(self, X: Any) -> np.ndarray:
        """Give each row's regime, by the rules of :meth:`predict`.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features) or None
            The rows.

        Returns
        -------
        ndarray of shape (n_samples,)
            Regimes from 0. With ``missing="drop"``, -1 where missing values hide the regime.
        """
        check_is_fitted(self)
        return self._locate(X, needs_trend=False).regime

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Give the R² of the predictions, without incomplete rows if ``missing="drop"``.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features) or None
            The rows.
        y : array-like of shape (n_samples,)
            Their responses.
        sample_weight : array-like of shape (n_samples,), default=None
            Their weights in the score.

        Returns
        -------
        float
            The coefficient of determination.
        """
        check_is_fitted(self)
        y = as_successes(y, self._sample.classes)
        X = rows_of_target(self._sample, y) if X is None else X
        predictions = self.predict(X)
        observed = read_target(self._read_table(X), y, self._drops_missing()).values
        complete = ~np.isnan(observed + predictions)
        weights = None if sample_weight is None else np.asarray(sample_weight)[complete]
        return float(r2_score(observed[complete], predictions[complete], sample_weight=weights))


def check_count(noun: str, count: Any, most: Any) -> None:
    """Check a number of breaks or kinks, and its cap."""
    count = validate.optional_count(f"n_{noun}", count)
    most = validate.optional_count(f"max_{noun}", most)
    if count is not None and most is not None and count > most:
        raise ValueError(
            f"n_{noun}={count} is above max_{noun}={most}. Raise max_{noun}, or leave it at None."
        )


def min_size_of(regressor: Any) -> float:
    """Give a regressor's ``min_size``, which known break dates leave at its default."""
    default: Any = TEXTBOOK["min_size"]
    return regressor._input("min_size", default) if regressor.break_dates is None else default


def find_breaks(
    regressor: Any, model: SegmentModel, sample: Sample, spec: ModelSpec, criterion: str
) -> SearchResult:
    """Place a regressor's known breaks, or else search as its parameters say."""
    if regressor.break_dates is not None:
        return at_known_breaks(model, spec, *known_cuts(sample, regressor.break_dates))
    cap = regressor.max_breaks
    n_breaks = possible_count(regressor.n_breaks, cap, sample, spec)
    return search_breaks(model, spec, n_breaks, criterion, cap, **regressor._workers())
