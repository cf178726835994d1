"""What the four dating regressors share: their attributes, tables and plots."""

import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from skbreaks._estimator.base import defaults
from skbreaks._linear.covariance import COV_TYPES, Covariance, check_covariance, read_covariance
from skbreaks._models.segmented import by_row
from skbreaks._sample.containers import labels_of
from skbreaks._sample.future import rows_ahead
from skbreaks._sample.input_problems import warn_of_pivot
from skbreaks._sample.new_labels import average_effects
from skbreaks._sample.new_rows import Rows, training_frame
from skbreaks._sample.sample import Sample
from skbreaks._segment_models import forecasts
from skbreaks._segment_models.base import SegmentModel
from skbreaks._segment_models.criteria import PENALTIES
from skbreaks._segment_models.date_intervals import DateIntervals
from skbreaks._segment_models.fit import CommonTerms, SegmentedFit
from skbreaks._segment_models.forecasts import LaterRows
from skbreaks._segment_models.least_squares_model import LeastSquaresModel
from skbreaks._segment_models.search_result import SearchResult
from skbreaks._segment_models.selection import check_feasible, with_count
from skbreaks._support import validate
from skbreaks._support.summary import Summary
from skbreaks._support.warn import AssumptionWarning, Caveat, warn
from skbreaks.dating import _tables
from skbreaks.dating._base import TEST_PARAMETERS, BreakRegressor, FittedRegimes
from skbreaks.dating._display import segments_display
from skbreaks.dating._summary import SummaryParts, least_squares_facts, regime_facts, summary_parts
from skbreaks.plotting import PathDisplay, SegmentsDisplay

_INTERVAL_METHODS = ("auto", "bai", "likelihood")
_SHORT_REGIME = Caveat(
    "A regime is too short",
    "change_table() has NaN: a regime has too few rows for its changing coefficients and their "
    "standard errors. Move the date, let fewer coefficients change with fixed, or compare the last "
    "rows with their forecast by skbreaks.impact.",
)


def _has_unknown_change(fit: SegmentedFit) -> bool:
    """Say whether a known date lies so near another, or the edge, that its change is NaN."""
    result = fit.result
    if result.known is None or result.adjustment is None or result.knots or not fit.breaks:
        return False
    shortest = np.diff([0, *fit.breaks, fit.sample.n]).min()
    return shortest <= fit.model.changing.shape[1] and fit.changes(0.95)["std_error"].hasnans


class SegmentedRegressor(BreakRegressor):
    """A regression with regimes.

    A subclass's ``fit`` finds the breaks and calls ``_conclude``. Every table is computed from a
    ``SegmentedFit``, which is rebuilt from the sample and the search's result. The methods up to
    ``_display`` suit least squares, and a subclass with another model replaces them.
    """

    _search: SearchResult
    _common: CommonTerms

    def _model(self, sample: Sample, result: SearchResult) -> SegmentModel:
        return LeastSquaresModel.of(sample, result.spec)

    def _check_count(self, count: int) -> None:
        """Refuse a number of breaks that the fitted sample cannot hold."""
        check_feasible(count, self._sample.n, self._search.spec)

    def _mean(self, predictor: np.ndarray) -> np.ndarray:
        return predictor

    def _break_times(self) -> pd.Index:
        known = self._search.known
        return super()._break_times() if known is None else known

    def _regimes(self) -> FittedRegimes:
        search = self._search
        return FittedRegimes(self._sample, search.spec.fixed, search.knots.get(search.chosen))

    def _summary_parts(self, fit: Any) -> SummaryParts:
        facts = regime_facts(fit) | least_squares_facts(fit)
        return summary_parts(fit, facts)

    def _display(self, fit: Any, intervals: DateIntervals | None) -> SegmentsDisplay:
        return segments_display(fit, intervals)

    def _workers(self) -> dict[str, Any]:
        return {"n_jobs": getattr(self, "n_jobs", None), "verbose": getattr(self, "verbose", 0)}

    def _covariance(self, result: SearchResult) -> Covariance:
        return read_covariance(self._input("cov_type", "const"), self._input("hac_lags"))

    def _fit_of(self, sample: Sample, result: SearchResult) -> SegmentedFit:
        return self._model(sample, result).fit(sample, result, self._covariance(result))

    def _fitted(self) -> SegmentedFit:
        check_is_fitted(self)
        return self._fit_of(self._sample, self._search)

    def _conclude(self, sample: Sample, result: SearchResult) -> Self:
        """Fit the regimes, and store the results."""
        warn_of_pivot(sample, result.spec.fixed)
        fit = self._fit_of(sample, result)
        if _has_unknown_change(fit):
            warn(_SHORT_REGIME.message, AssumptionWarning)
            result = replace(result, caveats=(_SHORT_REGIME,))
        self._keep_fit(fit)
        self._search = result
        return self

    def _keep_fit(self, fit: Any) -> Self:
        sample, statistics = fit.sample, fit.statistics
        coef, common, residuals = fit.estimates
        start = int(sample.layout.intercept)
        self._keep_breaks(sample, sample.breakpoints(fit.breaks), sample.dates_before(fit.breaks))
        self._search = fit.result
        self._common = common
        self._keep_coef(coef[:, start:], sample.names[start:])
        self.intercept_ = coef[:, 0] if start else np.zeros(len(coef))
        self.fitted_values_ = sample.scatter(sample.y - residuals)
        self.residuals_ = sample.scatter(residuals)
        labels = by_row(np.arange(len(coef)), self.breakpoints_.tolist(), len(sample.target))
        self.labels_ = sample.as_given(labels)
        self.min_size_ = fit.model.min_size
        for name, value in statistics.items():  # rss_, or loglik_ and exact_
            setattr(self, f"{name}_", value)
        return self

    def _keep_coef(self, coef: np.ndarray, names: list[str]) -> None:
        self.coef_ = coef
        self.regressor_names_ = np.array(names, dtype=object)

    def _with_forced_count(self, count: int) -> Self:
        if count not in self._search.breaks_by_count:
            self._check_count(count)
        model = self._model(self._sample, self._search)
        result = with_count(count, model, self._search, **self._workers())
        unset = defaults(type(self))
        idle = unset.keys() & {"criterion", "break_dates", "kinks", *TEST_PARAMETERS}
        parameters = {name: unset[name] for name in idle} | {f"n_{model.noun}s": count}
        if (cap := getattr(self, f"max_{model.noun}s")) is not None:
            parameters[f"max_{model.noun}s"] = max(cap, count)
        return copy.copy(self).set_params(**parameters)._conclude(self._sample, result)

    def with_breaks(self, n_breaks: int) -> Self:
        """Give a fitted copy with another number of breaks, or of kinks.

        Parameters
        ----------
        n_breaks : int
            The number. If it is in ``path_``, there is no new search.

        Returns
        -------
        estimator
            The copy, with the same ``scale_`` if it has one. The automatic choice gives a copy of
            its ``best_estimator_``.

        Examples
        --------
        >>> from skbreaks import BreakpointRegressor
        >>> from skbreaks.datasets import load_nile
        >>> BreakpointRegressor().fit(None, load_nile().target).with_breaks(2).breakpoints_
        array([28, 83])
        """
        check_is_fitted(self)
        return self._with_forced_count(validate.count("n_breaks", n_breaks))

    @property
    def path_(self) -> pd.DataFrame:
        """The best fit by number of breaks: its loglik, aic, bic, lwz and cbic, and its breaks."""
        return _tables.path_table(self._fitted())

    @property
    def segments_(self) -> pd.DataFrame:
        """The regimes: the start and end dates and the number of rows used, n_obs."""
        check_is_fitted(self)
        return _tables.segment_table(self._sample, self._search.breaks)

    @property
    def last_change_(self) -> float | None:
        """The last break's change in level, as in :meth:`change_table`; None without a break."""
        return self._fitted().last_change_of_level()

    @property
    def segment_rss_(self) -> np.ndarray:
        """Each regime's sum of squared residuals, times their weights."""
        return self._fitted().segment_rss()

    @property
    def effects_(self) -> pd.Series:
        """The seasonal terms and the effects of labels, by term and label; empty without any."""
        check_is_fitted(self)
        return self._sample.effects_series(self._common.coef, self._common.group_effects)

    @property
    def ar_coef_(self) -> np.ndarray:
        """The coefficients of the errors' autoregression; empty without one."""
        check_is_fitted(self)
        return np.array(self._common.ar)

    def _regime_coef(self) -> np.ndarray:
        """Give each regime's coefficients of the design's columns, but for the intercept."""
        return self.coef_

    def _seen_predictor(self, rows: Rows) -> np.ndarray:
        """Give the linear predictor, in which a new label has no effect."""
        regressors = rows.design[:, int(self._sample.layout.intercept) :]
        coef = self._regime_coef()
        own = self.intercept_[rows.regime] + (regressors * coef[rows.regime]).sum(axis=1)
        return own + self._common.at(rows)

    def _predictor(self, rows: Rows) -> np.ndarray:
        """Give the linear predictor, NaN where missing values hide it."""
        predictor = self._seen_predictor(rows)
        if rows.has_new_label.any():
            predictor += rows.has_new_label @ self._average_effects()
        return np.where(rows.regime < 0, np.nan, predictor)

    def _average_effects(self) -> np.ndarray:
        """Give the effect of a new label, in each of the sample's terms."""
        return average_effects(self._sample, self.effects_)

    def predict(self, X: Any, segment: int | None = None) -> np.ndarray:
        """Predict each row with its regime's coefficients.

        If X carried the time axis in ``fit``, a row's time decides its regime. Otherwise the
        training rows are recognised, rows held out from among them are placed by their index, and
        any other row gets the last regime. A new label in ``effects`` gets the average effect.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features) or None
            The rows. After a fit without regressors, None means the training rows.
        segment : int, default=None
            A regime to use for every row; -1 is the last.

        Returns
        -------
        ndarray of shape (n_samples,)
            The predictions. With ``missing="drop"``, NaN for an incomplete row.
        """
        return self._mean(self._predictor(self._rows_in(X, segment)))

    def _rows_in(self, X: Any, segment: int | None, **options: bool) -> Rows:
        check_is_fitted(self)
        count = self.n_breaks_ + 1
        if segment is not None and not (validate.is_count(segment) and -count <= segment < count):
            raise ValueError(f"segment must be an int from 0 to {count - 1}; got {segment!r}.")
        return self._locate(X, regime=None if segment is None else segment % count, **options)

    def predict_interval(
        self, X: Any, level: float = 0.95, *, weights: Any = None, segment: int | None = None
    ) -> pd.DataFrame:
        """Give intervals for new observations, supposing no further break.

        They allow for the errors and for the coefficients' uncertainty, and take the breaks as
        known. With AR errors they hold at any horizon, as they do not use the latest residuals;
        :meth:`forecast` does.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features) or None
            The rows, as in :meth:`predict`.
        level : float, default=0.95
            The chance that an interval holds its observation.
        weights : array-like of shape (n_samples,), default=None
            The rows' weights, on the scale of those in ``fit``. None gives each the geometric
            mean of those.
        segment : int, default=None
            A regime to use for every row; -1 is the last.

        Returns
        -------
        pandas.DataFrame
            ``lower`` and ``upper``, on X's index; NaN for a row that its regime cannot identify.

        Examples
        --------
        >>> import pandas as pd
        >>> from skbreaks import BreakpointRegressor
        >>> from skbreaks.datasets import load_nile
        >>> model = BreakpointRegressor().fit(None, load_nile().target)
        >>> model.predict_interval(pd.DataFrame(index=pd.PeriodIndex(["1971"], freq="Y"))).round()
              lower   upper
        1971  599.0  1100.0
        """
        return self._prediction_table(X, level, weights, segment)

    def _prediction_table(
        self, X: Any, level: float, weights: Any, segment: int | None, multipliers: Any = 1.0
    ) -> pd.DataFrame:
        fit = self._fitted()
        level = validate.fraction("level", level)
        rows = self._rows_in(X, segment, needs_places=fit.has_unequal_variances)
        table = self._read_table(X)
        index = training_frame(self._sample).index if table is None else table.index
        relative = self._relative_weights(weights, len(rows.regime), index)
        relative = relative * fit.noise_weights(rows)
        bounds = fit.prediction_bounds(rows, self._predictor(rows), relative, level, multipliers)
        return pd.DataFrame({"lower": bounds[0], "upper": bounds[1]}, index=index)

    def forecast(
        self, X: Any = None, level: float = 0.95, *, steps: int | None = None, weights: Any = None
    ) -> pd.DataFrame:
        """Forecast rows after the sample from the last regime, supposing no further break.

        AR errors go on from the latest residuals, so the bounds widen with the horizon.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), default=None
            The rows, with the time axis if X had it in ``fit``. Otherwise they are the next ones.
        level : float, default=0.95
            The chance that an interval holds its observation.
        steps : int, default=None
            In place of X where there are no regressors or effects, the number of rows.
        weights : array-like of shape (n_samples,), default=None
            The rows' weights, as in :meth:`predict_interval`.

        Returns
        -------
        pandas.DataFrame
            ``forecast``, ``lower`` and ``upper``, by date. The bounds allow for the errors and the
            coefficients' uncertainty, and take the breaks and any AR coefficients as known.

        Examples
        --------
        >>> from skbreaks import BreakpointRegressor
        >>> from skbreaks.datasets import load_nile
        >>> BreakpointRegressor(ar_order=1).fit(None, load_nile().target).forecast(steps=2).round()
              forecast  lower   upper
        date
        1971     832.0  580.0  1084.0
        1972     847.0  591.0  1102.0
        """
        return self._forecast(X, *self._later_rows(X, steps), level, weights)

    def _later(
        self, fit: SegmentedFit, rows: Rows, times: pd.Index, weights: Any, multipliers: Any
    ) -> LaterRows:
        weights = weights * fit.noise_weights(rows)
        steps = rows_ahead(self._sample, times) if self._common.ar else np.ones(len(times))
        return LaterRows(rows, self._predictor(rows), steps, weights, multipliers, times)

    def _forecast(
        self,
        X: Any,
        rows: Rows,
        times: pd.Index,
        level: float,
        weights: Any,
        multipliers: Any = 1.0,
    ) -> pd.DataFrame:
        level = validate.fraction("level", level)
        relative = self._relative_weights(weights, len(times), labels_of(X))
        fit = self._fitted()
        later = self._later(fit, rows, times, relative, multipliers)
        return self._forecast_table(forecasts.forecast(fit, later, level), times)

    def _futures(
        self,
        rows: Rows,
        times: pd.Index,
        weights: np.ndarray,
        multipliers: Any,
        rng: np.random.Generator,
        count: int,
    ) -> tuple[np.ndarray, np.ndarray]:
        fit = self._fitted()
        later = self._later(fit, rows, times, weights, multipliers)
        return forecasts.forecast(fit, later, 0.95)[0], forecasts.simulate(fit, later, rng, count)

    def coef_table(self, level: float = 0.95) -> pd.DataFrame:
        """Tabulate each regime's coefficients with their standard errors under ``cov_type``.

        The breaks are taken as known. Each regime has its own error variance, except with
        ``cov_type="const"`` and terms that are common to the regimes, where they share one. Under
        ``"auto"``, fitted errors take the place of both where the data need them.

        Parameters
        ----------
        level : float, default=0.95
            Confidence level of the intervals.

        Returns
        -------
        pandas.DataFrame
            Indexed by segment and regressor, with ``coef``, ``std_error``, the t ``statistic``,
            its ``pvalue``, ``lower`` and ``upper``. An unidentified coefficient has NaN for all
            but the first.

        Examples
        --------
        >>> from skbreaks import BreakpointRegressor
        >>> from skbreaks.datasets import load_nile
        >>> table = BreakpointRegressor().fit(None, load_nile().target).coef_table()
        >>> table["std_error"].round(1).tolist()
        [25.5, 14.7]
        """
        return _tables.coefficient_table(self._fitted(), validate.fraction("level", level))

    def coef_covariance(self) -> pd.DataFrame:
        """Give each regime's covariance matrix, whose diagonal :meth:`coef_table` shows.

        Returns
        -------
        pandas.DataFrame
            Indexed by segment and regressor, with a column for each regressor, so that
            ``.loc[j]`` is regime j's matrix. It is NaN where the standard error is.

        Examples
        --------
        >>> from skbreaks import BreakpointRegressor
        >>> from skbreaks.datasets import load_nile
        >>> BreakpointRegressor().fit(None, load_nile().target).coef_covariance().loc[1].round()
                   intercept
        regressor
        intercept      216.0
        """
        return _tables.covariance_table(self._fitted())

    def change_table(self, level: float = 0.95) -> pd.DataFrame:
        """Tabulate how much changed at each break, with the errors of :meth:`coef_table`.

        The term ``"level"`` is the jump of the fit at the new regime's first row, with the other
        regressors at their means over the two regimes. Each changing slope follows, and then any
        change of ``"variance"``. At estimated dates the p-values allow for the search if the fit
        has adjusted, and are otherwise optimistic.

        Parameters
        ----------
        level : float, default=0.95
            Confidence level of the intervals.

        Returns
        -------
        pandas.DataFrame
            Indexed by break and term, with ``change``, ``std_error``, ``pvalue``, ``lower`` and
            ``upper``. A change that the regimes cannot identify is NaN.

        Examples
        --------
        >>> from skbreaks import BreakpointRegressor
        >>> from skbreaks.datasets import load_nile
        >>> table = BreakpointRegressor().fit(None, load_nile().target).change_table()
        >>> table.loc[(0, "level"), ["change", "lower", "upper"]].round().tolist()
        [-248.0, -307.0, -189.0]
        """
        return self._fitted().changes(validate.fraction("level", level))

    def confint(
        self,
        level: float = 0.95,
        *,
        method: str = "auto",
        het_reg: bool = True,
        het_err: bool = True,
        cov_type: str | None = None,
        hac_lags: int | None = None,
    ) -> pd.DataFrame:
        """Give confidence intervals for the break dates.

        Parameters
        ----------
        level : float, default=0.95
            Confidence level.
        method : {"auto", "bai", "likelihood"}, default="auto"
            Bai's (1997) formula, or the range of the dates that a likelihood-ratio test accepts,
            with the other breaks held and whatever ``min_size`` is. ``"auto"`` takes the latter
            with a trend, a threshold, AR or other fitted errors, or another likelihood, and Bai's
            otherwise.
        het_reg : bool, default=True
            For Bai's, whether the regressors' moments may differ between regimes.
        het_err : bool, default=True
            Whether the errors' variance may.
        cov_type : str, default=None
            In place of the estimator's ``cov_type``.
        hac_lags : int, default=None
            In place of the estimator's ``hac_lags``.

        Returns
        -------
        pandas.DataFrame
            A row for each break: ``lower``, ``breakpoint`` and ``upper``; the same as
            ``lower_date``, ``break_date`` and ``upper_date``; and ``clipped``, whether the
            interval ran past the sample's edge.

        Examples
        --------
        >>> from skbreaks import BreakpointRegressor
        >>> from skbreaks.datasets import load_nile
        >>> BreakpointRegressor().fit(None, load_nile().target).confint().iloc[:, 3:6]
              lower_date break_date upper_date
        break
        0           1895       1898       1902
        """
        fit = self._fitted()
        level = validate.fraction("level", level)
        kind = fit.covariance.kind if cov_type is None else cov_type
        kinds = ("auto", *COV_TYPES)
        check_covariance(kind, hac_lags, kinds)
        lags = fit.covariance.lags if hac_lags is None else hac_lags
        fit = replace(fit, covariance=read_covariance(kind, lags, kinds))
        method = fit.interval_method(validate.choice("method", method, _INTERVAL_METHODS))
        het_reg, het_err = validate.flag("het_reg", het_reg), validate.flag("het_err", het_err)
        if method != "bai" and not (het_reg and het_err):
            warn('het_reg and het_err are ignored: they have no effect unless method="bai".')
        intervals = fit.date_intervals(level, method, het_reg=het_reg, het_err=het_err)
        return _tables.fit_interval_table(fit, intervals)

    def summary(self) -> Summary:
        """Report the breaks, the changes, the regimes and the path, with notes on what looks wrong.

        Returns
        -------
        str
            The report, which a notebook shows as HTML.
        """
        return self._summary_parts(self._fitted()).laid_out()

    def plot(
        self, ax: Any = None, *, level: float | None = 0.95, method: str = "auto"
    ) -> SegmentsDisplay:
        """Plot the data, the segmented fit, and the breaks with their intervals.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, default=None
            Where to draw. None makes a new figure.
        level : float or None, default=0.95
            Confidence level of the intervals. None leaves them out.
        method : {"auto", "bai", "likelihood"}, default="auto"
            Their method, as in :meth:`confint`.

        Returns
        -------
        skbreaks.plotting.SegmentsDisplay
            The display, with ``ax_`` and ``figure_``.
        """
        fit = self._fitted()
        method = validate.choice("method", method, _INTERVAL_METHODS)
        if level is None or self._search.known is not None:
            return self._display(fit, None).plot(ax)
        display = self._display(fit, fit.date_intervals(validate.fraction("level", level), method))
        display.level = level
        return display.plot(ax)

    def plot_path(self, ax: Any = None) -> PathDisplay:
        """Plot the RSS and the criterion (BIC if none chose) against the number of breaks.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, default=None
            Where to draw. None makes a new figure.

        Returns
        -------
        skbreaks.plotting.PathDisplay
            The display, with ``ax_`` and ``figure_``.
        """
        path = self.path_
        criterion = str(self._search.criterion)
        shown = criterion if criterion in PENALTIES else "bic"
        return PathDisplay(path, criterion=shown, selected=self.n_breaks_).plot(ax)
