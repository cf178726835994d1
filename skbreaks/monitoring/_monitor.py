"""StructuralChangeMonitor."""

from collections.abc import Sized
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from skbreaks._diagnostics.messages import warn_of
from skbreaks._estimator.base import Estimator, defaults, public
from skbreaks._linear.covariance import read_covariance
from skbreaks._linear.least_squares import require_coefficients
from skbreaks._models.common_terms import Common, without_terms
from skbreaks._sample.reading import read_batch
from skbreaks._sample.sample import Sample
from skbreaks._support import validate
from skbreaks._support.summary import Summary
from skbreaks._support.warn import collect_warnings, warn
from skbreaks.monitoring import _stream
from skbreaks.monitoring._assumptions import diagnose, recovery_notes
from skbreaks.monitoring._display import display
from skbreaks.monitoring._history import history_after, history_from, is_auto
from skbreaks.monitoring._options import CriticalValueCache, Options, read_options
from skbreaks.monitoring._results import MonitorResults
from skbreaks.monitoring._stream import MonitoringScheme, Stream
from skbreaks.monitoring._summary import summary
from skbreaks.plotting import ProcessDisplay

# The test is fixed with the history; to change any other parameter takes a new fit.
_FREE = ("features", "missing")


@public
class StructuralChangeMonitor(Estimator):
    """Watch new rows for a departure from a regression that was stable in a history.

    ``fit`` takes the history and ``partial_fit`` the new rows. The monitor keeps running after
    an alarm, and can be pickled between batches. ``fit`` gives an ``AssumptionWarning`` if the
    history clearly violates an assumption behind ``alpha``.

    Parameters
    ----------
    method : {"OLS-CUSUM", "OLS-MOSUM", "RE", "ME", "GLR"}, default="OLS-CUSUM"
        Cumulative or moving sums of residuals, recursive or moving estimates, or the largest sum
        of recursive residuals in any recent window. Choose ``"GLR"`` if the level may shift long
        after the history: its delay does not depend on when the change comes.
    boundary : {"standard", "linear"} or callable, default="standard"
        The boundary's shape in t, the rows seen over those of the history. ``"linear"`` is
        c t, which finds late changes sooner. A function of t is multiplied by c. With the
        bootstrap or a trend, ``"standard"`` is c times the process's standard deviation.
    bandwidth : float or int, default=1.0
        Width of a moving window, as a fraction of the history or, from 2, a number of rows.
    period : float, default=10
        The t up to which false alarms have probability ``alpha``; above 1. It may be infinite,
        except with GLR, the bootstrap, or a function as the boundary.
    functional : {"max", "range"}, default="max"
        What must stay within the boundary: each component, or its range since monitoring began.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        Whether rises or falls of the level raise an alarm, or both. RE, ME, the range and the
        variance have no direction.
    rescale : bool, default=None
        Whether RE and ME standardise each estimate by its own rows' regressors. None rescales
        ME and not RE.
    {covariance}
    {hac_lags}
    alpha : float, default=0.05
        Probability of a false alarm in any component.
    critical_value : "bootstrap" or float, default=None
        The constant c in the boundary. The bootstrap simulates stable futures of the history, with
        errors as ``cov_type`` implies. None takes the limiting distribution's c, or the bootstrap's
        where there is none: with ``trend=True``, or for GLR with HAC or ``variance=True``.
    variance : bool, default=False
        Whether to watch the errors' variance too, as a last component.
    history_start : "auto", int or date, default=None
        The first date of the history, or the number of rows to skip. ``"auto"`` dates the
        history's breaks and keeps its last regime.
    n_resamples : int, default=999
        Resamples of the bootstrap.
    random_state : int, Generator, RandomState or None, default=0
        Seed of the bootstrap.
    {trend}
    {seasonal}
    {effects}
    {input}

    Attributes
    ----------
    alarm_at_ : int or None
        Rows seen at the first crossing, the history included; None before one.
    critical_value_ : float
        The constant c in the boundary.
    coef_ : ndarray of shape (n_regressors,)
        The history's coefficients.
    intercept_ : float
        The history's intercept.
    n_samples_seen_ : int
        Rows seen, the history included.
    {columns_seen}

    See Also
    --------
    screen : A monitor for each of many series.

    References
    ----------
    Chu, C.-S. J., Stinchcombe, M. and White, H. (1996). Monitoring structural change.
    *Econometrica*, 64, 1045-1065.

    Lai, T. L. (1995). Sequential changepoint detection in quality control and dynamical systems.
    *Journal of the Royal Statistical Society B*, 57, 613-658.

    Leisch, F., Hornik, K. and Kuan, C.-M. (2000). Monitoring structural changes with the
    generalized fluctuation test. *Econometric Theory*, 16, 835-854.

    Examples
    --------
    >>> from skbreaks import StructuralChangeMonitor
    >>> from skbreaks.datasets import load_german_m1
    >>> X, y = load_german_m1(return_X_y=True)
    >>> monitor = StructuralChangeMonitor(period=2).fit(X[:"1990Q2"], y[:"1990Q2"])
    >>> monitor.partial_fit(X["1990Q3":], y["1990Q3":]).alarm_date_
    Period('1992Q4', 'Q-DEC')
    >>> monitor.change_date_
    Period('1990Q3', 'Q-DEC')
    """

    _SCREENED = ("alarm_at", "alarm_date", "critical_value", "n_monitored")

    def __init__(
        self,
        method: str = "OLS-CUSUM",
        *,
        boundary: Any = "standard",
        bandwidth: float = 1.0,
        period: float = 10,
        functional: str = "max",
        alternative: str = "two-sided",
        rescale: bool | None = None,
        cov_type: str = "const",
        hac_lags: int | None = None,
        alpha: float = 0.05,
        critical_value: float | str | None = None,
        variance: bool = False,
        history_start: Any = None,
        n_resamples: int = 999,
        random_state: Any = 0,
        trend: bool = False,
        seasonal: Any = None,
        effects: Any = None,
        fit_intercept: bool = True,
        order_by: str | int | None = "auto",
        features: Any = None,
        missing: str = "raise",
    ) -> None:
        self.method = method
        self.boundary = boundary
        self.bandwidth = bandwidth
        self.period = period
        self.functional = functional
        self.alternative = alternative
        self.rescale = rescale
        self.cov_type = cov_type
        self.hac_lags = hac_lags
        self.alpha = alpha
        self.critical_value = critical_value
        self.variance = variance
        self.history_start = history_start
        self.n_resamples = n_resamples
        self.random_state = random_state
        self.trend = trend
        self.seasonal = seasonal
        self.effects = effects
        self.fit_intercept = fit_intercept
        self.order_by = order_by
        self.features = features
        self.missing = missing

    def _check_parameters(self) -> None:
        self._options()

    def _options(self) -> Options:
        super()._check_parameters()
        return read_options(self)

    def fit(self, X: Any, y: Any) -> Self:
        """Fit the stable history, and start monitoring afresh.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features) or None
            The regressors, and perhaps the time axis. None monitors the mean.
        y : array-like of shape (n_samples,)
            The response.

        Returns
        -------
        StructuralChangeMonitor
            This estimator, fitted.
        """
        return self._fit_history(X, y, {})

    def _fit_history(self, X: Any, y: Any, known: CriticalValueCache) -> Self:
        """Fit, and take the critical value from ``known`` or add it there."""
        options = self._options()
        sample = self._read(X, y)
        require_coefficients(np.arange(len(sample.names)))
        history, skipped = history_from(sample, self.history_start, options)
        return self._start(history, skipped, options, known)

    def _start(
        self,
        history: Sample,
        skipped: int,
        options: Options,
        known: CriticalValueCache,
        inherited: Common | None = None,
    ) -> Self:
        """Begin to monitor. Common terms that are ``inherited`` are taken as known."""
        to_estimate = history if inherited is None else without_terms(history, inherited)
        state = options.start(to_estimate)
        constant = options.critical_value(to_estimate, state, known)
        diagnoses = diagnose(to_estimate, state, options, is_auto(self.history_start))
        warn_of(*diagnoses)
        stream = _stream.start_stream(state, history, skipped)
        coef = state.detector.coef

        self._keep(history)
        self._detector = state.detector
        self._scheme = MonitoringScheme(
            options.method,
            options.boundary,
            options.functional,
            options.period,
            options.alpha if options.given is None else None,
            constant,
            str(options.spec.covariance),
            options.n_resamples,
            inherited or state.common,
            self.history_start,
            skipped,
            tuple(diagnosis.message for diagnosis in diagnoses),
            options.spec.alternative,
            inherited is not None,
        )
        # The scheme holds history_start, since only a record stores a date as plain data.
        names = (name for name in defaults(type(self)) if name not in (*_FREE, "history_start"))
        self._fitted_parameters = {name: getattr(self, name) for name in names}
        self.critical_value_ = constant
        self.coef_ = coef[int(history.layout.intercept) :].copy()
        self.intercept_ = float(coef[0]) if history.layout.intercept else 0.0
        return self._keep_stream(stream)

    def _check_parameters_unchanged(self) -> None:
        planned = defaults(type(self)) | self._fitted_parameters
        planned["history_start"] = self._scheme.history_start
        for name, value in planned.items():
            now = getattr(self, name)
            if now is not value and name not in _FREE and not _equal(now, value):
                raise ValueError(
                    f"{name} was {value!r} when the history was fitted, and cannot change in "
                    "mid-stream. Set it back, or call fit to start again."
                )

    def _keep_stream(self, stream: Stream) -> Self:
        self._stream = stream
        self.n_samples_seen_ = stream.rows_seen
        self.alarm_at_ = None if stream.alarm is None else stream.alarm[0]
        return self

    def partial_fit(self, X: Any, y: Any) -> Self:
        """Monitor new rows; on an unfitted monitor, fit the history.

        A bad batch raises an error and changes nothing, and an empty one changes nothing.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features) or None
            The new rows only, with the history's columns and time axis. Rows that share a time
            come in one batch.
        y : array-like of shape (n_samples,)
            Their responses.

        Returns
        -------
        StructuralChangeMonitor
            This estimator.
        """
        if not hasattr(self, "_stream"):
            return self.fit(X, y)
        self._check_parameters_unchanged()
        if _is_empty(y) and (X is None or _is_empty(X)):
            return self
        history = self._sample
        scheme = self._scheme
        stream = self._stream
        table = self._read_table(X)
        kept = stream.rows_seen - scheme.skipped
        batch = read_batch(history, table, y, drop_missing=self._drops_missing(), rows_seen=kept)
        state = _stream.state_of(history, self._detector, scheme, stream)
        advanced = _stream.advance_stream(stream, batch, state, scheme)
        if advanced.alarm != stream.alarm:
            for message in recovery_notes(replace(self._results(), stream=advanced)):
                warn(message)
        return self._keep_stream(advanced)

    def restart(self) -> Self:
        """After an alarm, make the rows since the change the history, and count afresh.

        The seasons and effects are estimated anew if those rows have a whole cycle and every label,
        and are otherwise kept. If the rows are too few for the other coefficients, the error says
        how many more are needed, and nothing changes.

        Returns
        -------
        StructuralChangeMonitor
            This estimator.
        """
        seen, change = self._results().dated("restart()")
        self._check_parameters_unchanged()
        with collect_warnings():  # fit has given them
            options = self._options()
        history, inherits = history_after(seen, change.cut, self._scheme.skipped, options)
        return self._start(history, 0, options, {}, self._scheme.common if inherits else None)

    def change_table(self, level: float = 0.95) -> pd.DataFrame:
        """After an alarm, tell how much changed.

        Parameters
        ----------
        level : float, default=0.95
            Coverage of the intervals. They and the p-values take the change's date as known,
            and are optimistic.

        Returns
        -------
        pandas.DataFrame
            As ``BreakpointRegressor.change_table`` for this one break: the jump in ``"level"``,
            the change in each slope, and with ``variance=True`` that in ``"variance"``. What the
            rows since the change cannot tell is NaN.
        """
        results = self._results()
        return results.change_table(
            *results.dated("change_table()"), validate.fraction("level", level)
        )

    def _results(self) -> MonitorResults:
        check_is_fitted(self)
        covariance = read_covariance(
            self._fitted_parameters["cov_type"], self._fitted_parameters["hac_lags"]
        )
        return MonitorResults(self._sample, self._detector, self._scheme, self._stream, covariance)

    @property
    def alarm_date_(self) -> Any:
        """The date of the row at the first crossing; None before one."""
        return self._results().alarm_date()

    @property
    def change_at_(self) -> int | None:
        """The rows before the best single break in those seen, which precedes the alarm.

        None before an alarm. Later rows may move it.
        """
        results = self._results()
        found = results.change()
        return None if found is None else results.rows_before(*found)

    @property
    def change_date_(self) -> Any:
        """The last date before that break; None before an alarm."""
        if (found := self._results().change()) is None:
            return None
        seen, change = found
        return seen.dates_before([change.cut])[0]

    @property
    def history_start_(self) -> Any:
        """The first date of the history; without dates, the number of rows skipped."""
        history = self._results().history
        return history.shown(
            history.dates.dropna() if history.layout.time_source else history.dates
        )[0]

    @property
    def n_monitored_(self) -> int:
        """How many complete rows have followed the history."""
        check_is_fitted(self)
        return self._stream.memory.count - self._detector.n

    @property
    def current_coef_(self) -> np.ndarray | None:
        """Like ``coef_``, from all rows (RE) or the last window (ME); None for the others."""
        coef = self._results().current_coef()
        return None if coef is None else coef[int(self._sample.layout.intercept) :]

    @property
    def current_intercept_(self) -> float | None:
        """The intercept that goes with ``current_coef_``."""
        if (coef := self._results().current_coef()) is None:
            return None
        return float(coef[0]) if self._sample.layout.intercept else 0.0

    @property
    def effects_(self) -> pd.Series:
        """The history's seasonal terms and effects, by term and label; empty without any."""
        common = self._results().scheme.common
        if common is None:
            return self._sample.effects_series(np.empty(0))
        return self._sample.effects_series(common.coef, common.effects)

    @property
    def process_(self) -> pd.DataFrame:
        """The process at each monitored row, indexed by date, with a column for each component."""
        results = self._results()
        chunk = results.monitored()
        return pd.DataFrame(chunk.process.T, self._sample.shown(chunk.dates), results.names)

    @property
    def boundary_(self) -> pd.Series:
        """The boundary at each monitored row."""
        chunk = self._results().monitored()
        return pd.Series(chunk.boundary, self._sample.shown(chunk.dates), name="boundary")

    def summary(self) -> Summary:
        """Report the history, the rows monitored, and any alarm with the change behind it.

        Returns
        -------
        str
            The report, which a notebook shows as HTML.
        """
        return summary(self._results())

    def plot(
        self, ax: Any = None, *, components: bool = False, data: bool = False
    ) -> ProcessDisplay:
        """Plot the process over the history and the rows since, with any alarm and change.

        Parameters
        ----------
        ax : matplotlib.axes.Axes or list of Axes, default=None
            Where to draw, one for each panel. None makes a new figure.
        components : bool, default=False
            Whether to draw a panel for each component, in place of the largest.
        data : bool, default=False
            Whether to draw y and the history's prediction of it, in a panel above the others.

        Returns
        -------
        skbreaks.plotting.ProcessDisplay
            The display, with ``ax_`` and ``figure_``.
        """
        flags = validate.flag("components", components), validate.flag("data", data)
        return display(self._results(), *flags).plot(ax)


def _equal(first: Any, second: Any) -> bool:
    if isinstance(first, np.ndarray | pd.Index) or isinstance(second, np.ndarray | pd.Index):
        return np.array_equal(first, second)
    return bool(first == second)


def _is_empty(rows: Any) -> bool:
    shape = getattr(rows, "shape", None)
    return shape[:1] == (0,) if shape is not None else isinstance(rows, Sized) and not len(rows)
