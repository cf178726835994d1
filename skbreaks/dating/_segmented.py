"""What the four dating regressors share: their attributes, tables and plots."""

import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_is_fitted

from skbreaks._estimator.base import defaults
from skbreaks._linear.covariance import check_covariance, read_covariance
from skbreaks._sample import (
    Rows,
    Sample,
    locate_rows,
    read_target,
    read_weights,
    rows_of_target,
    training_frame,
)
from skbreaks._support import validate
from skbreaks._support.summary import Summary
from skbreaks._support.warn import AssumptionWarning, warn
from skbreaks.dating._base import TEST_PARAMETERS, DatingEstimator
from skbreaks.dating._fitting.criteria import PENALTIES
from skbreaks.dating._fitting.path import Doubt, SearchResult
from skbreaks.dating._reports.report import INTERVAL_METHODS, Report
from skbreaks.dating._reports.segmentation import CommonTerms
from skbreaks.plotting import PathDisplay, SegmentsDisplay


class SegmentedRegressor(RegressorMixin, DatingEstimator):
    """A regression with regimes. A subclass finds the breaks, and says how to report them."""

    _search: SearchResult
    _remedy = "{}"  # how a warning names an estimator that copes
    _common = CommonTerms()  # which a fit in format 1 lacks

    def _report_of(self, sample: Sample, search: SearchResult) -> Report:
        return Report(sample, search)

    def _report(self) -> Report:
        check_is_fitted(self)
        return self._report_of(self._sample, self._search)

    def _doubts(self, report: Report) -> tuple[Doubt, ...]:
        """Why the breaks of a fit may be spurious."""
        return ()

    def _conclude(self, sample: Sample, search: SearchResult) -> Self:
        """Warn of any doubts, and keep the fit."""
        report = self._report_of(sample, search)
        doubts = self._doubts(report)
        for doubt in doubts:
            warn(doubt.message, AssumptionWarning)
        self._keep_regimes(report)
        self._search = replace(search, caveats=doubts)
        return self

    def _refitted(self, search: SearchResult, **parameters: Any) -> Self:
        """A copy with a forced number of breaks, less the options that no longer apply."""
        unset = defaults(type(self))
        idle = {
            name: unset[name]
            for name in ("criterion", "break_dates", *TEST_PARAMETERS)
            if name in unset
        }
        return copy.copy(self).set_params(**idle, **parameters)._conclude(self._sample, search)

    def _keep_regimes(self, report: Report) -> Self:
        sample, breaks, (coef, common, residuals) = report.sample, report.breaks, report.fit
        start = int(sample.layout.intercept)
        self._keep_breaks(sample, sample.breakpoints(breaks), sample.dates_before(breaks))
        self._search, self._common = report.search, common
        self.coef_ = coef[:, start:]
        self.intercept_ = coef[:, 0] if start else np.zeros(len(coef))
        self.regressor_names_ = np.array(sample.names[start:], dtype=object)
        self.fitted_values_ = sample.scatter(sample.y - residuals)
        self.residuals_ = sample.scatter(residuals)
        lengths = np.diff([0, *self.breakpoints_, len(sample.target)])
        self.labels_ = sample.as_given(np.repeat(np.arange(len(coef)), lengths))
        self.min_size_ = report.search.spec.min_size
        return self

    @property
    def path_(self) -> pd.DataFrame:
        """The best fit by number of breaks: its loglik, aic, bic, lwz and cbic, and its breaks."""
        return self._report().path()

    @property
    def segments_(self) -> pd.DataFrame:
        """The regimes: the start and end dates and the number of rows used, n_obs."""
        return self._report().segments()

    @property
    def segment_rss_(self) -> np.ndarray:
        """Each regime's sum of squared residuals, times their weights."""
        return self._report().segment_rss()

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

    def _locate(self, X: Any, **how: Any) -> Rows:
        table, drop, times = self._read_table(X), self._drops_missing(), self._report().break_times
        return locate_rows(self._sample, table, self.breakpoints_, times, drop_missing=drop, **how)

    def _regime_coef(self) -> np.ndarray:
        """Each regime's coefficients of the design's columns, but for the intercept."""
        return self.coef_

    def _predictor(self, rows: Rows) -> np.ndarray:
        """The linear predictor, NaN where missing values hide it."""
        regressors = rows.design[:, int(self._sample.layout.intercept) :]
        coef = self._regime_coef()
        own = self.intercept_[rows.regime] + (regressors * coef[rows.regime]).sum(axis=1)
        return np.where(rows.regime < 0, np.nan, own + self._common.at(rows))

    def predict(self, X: Any, segment: int | None = None) -> np.ndarray:
        """Predict each row with its regime's coefficients.

        If X carried the time axis in ``fit``, a row's time decides its regime. Otherwise the
        training rows are recognised, and any other row gets the last regime.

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
        check_is_fitted(self)
        count = self.n_breaks_ + 1
        if segment is not None and not (validate.is_count(segment) and -count <= segment < count):
            raise ValueError(f"segment must be an int from 0 to {count - 1}; got {segment!r}.")
        rows = self._locate(X, regime=None if segment is None else segment % count)
        return self._report().mean(self._predictor(rows))

    def predict_interval(self, X: Any, level: float = 0.95, *, weights: Any = None) -> pd.DataFrame:
        """Give intervals for new observations, supposing no further break.

        They allow for the errors and for the coefficients' uncertainty, and take the breaks as
        known. With AR errors they hold at any horizon, as they do not use the latest residuals.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features) or None
            The rows, as in :meth:`predict`.
        level : float, default=0.95
            The chance that an interval holds its observation.
        weights : array-like of shape (n_samples,), default=None
            The rows' weights, on the scale of those in ``fit``. None gives each the geometric
            mean of those.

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
        return self._prediction_table(X, level, weights)

    def _prediction_table(self, X: Any, level: float, weights: Any, **more: Any) -> pd.DataFrame:
        report, level = self._report(), validate.fraction("level", level)
        rows, table = self._locate(X), self._read_table(X)
        index = training_frame(self._sample).index if table is None else table.index
        relative = np.ones(len(rows.regime))
        if weights is not None:
            relative = read_weights(weights, len(relative), index, self._drops_missing())
            relative = relative / self._sample.weight_scale
        lower, upper = report.prediction_bounds(
            rows, self._predictor(rows), relative, level, **more
        )
        return pd.DataFrame({"lower": lower, "upper": upper}, index=index)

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
        X = rows_of_target(self._sample, y) if X is None else X
        predictions = self.predict(X)
        observed = read_target(self._read_table(X), y, self._drops_missing()).values
        complete = ~np.isnan(observed + predictions)
        weights = None if sample_weight is None else np.asarray(sample_weight)[complete]
        return float(r2_score(observed[complete], predictions[complete], sample_weight=weights))

    def coef_table(self, level: float = 0.95) -> pd.DataFrame:
        """Tabulate each regime's coefficients with their standard errors under ``cov_type``.

        The breaks are taken as known. Each regime has its own error variance, except with
        ``cov_type="const"`` and terms that are common to the regimes, where they share one.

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
        return self._report().coefficients(validate.fraction("level", level))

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
        return self._report().covariances()

    def change_table(self, level: float = 0.95) -> pd.DataFrame:
        """Tabulate how much changed at each break, with the errors of :meth:`coef_table`.

        The term ``"level"`` is the jump of the fit at the new regime's first row, with the other
        regressors at their means over the two regimes. Each changing slope follows, and then any
        change of ``"variance"``. At estimated dates the p-values are optimistic.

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
        return self._report().changes(validate.fraction("level", level))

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

        It warns where the data clearly lie outside the method's theory.

        Parameters
        ----------
        level : float, default=0.95
            Confidence level.
        method : {"auto", "bai", "likelihood"}, default="auto"
            Bai's (1997) formula, or the hull of the dates that the likelihood ratio accepts, with
            the other breaks held and whatever ``min_size`` is. ``"auto"`` takes the latter with a
            trend, a threshold, AR errors or another likelihood, and Bai's otherwise.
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
        report, level = self._report(), validate.fraction("level", level)
        kind = report.covariance.kind if cov_type is None else cov_type
        check_covariance(kind, hac_lags)
        lags = report.covariance.lags if hac_lags is None else hac_lags
        report = replace(report, covariance=read_covariance(kind, lags))
        method = report.interval_method(validate.choice("method", method, INTERVAL_METHODS))
        spreads = validate.flag("het_reg", het_reg), validate.flag("het_err", het_err)
        if method != "bai" and not all(spreads):
            warn('het_reg and het_err are ignored: they have no effect unless method="bai".')
        intervals = report.intervals(level, method, *spreads)
        if doubt := report.interval_doubt(method):
            warn(doubt, AssumptionWarning)
        return report.interval_table(intervals)

    def summary(self) -> Summary:
        """Report the breaks, the changes, the regimes and the path, with notes on what looks wrong.

        Returns
        -------
        str
            The report, which a notebook shows as HTML.
        """
        return self._report().parts().laid_out()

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
        report, method = self._report(), validate.choice("method", method, INTERVAL_METHODS)
        if level is None or self._search.known is not None:
            return report.display().plot(ax)
        display = report.display(report.intervals(validate.fraction("level", level), method))
        display.level = level
        if doubt := report.interval_doubt(method):
            warn(doubt, AssumptionWarning)
            display.note = display.note or doubt.split(". ")[0]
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
        path, criterion = self.path_, str(self._search.criterion)
        shown = criterion if criterion in PENALTIES else "bic"
        return PathDisplay(path, criterion=shown, selected=self.n_breaks_).plot(ax)
