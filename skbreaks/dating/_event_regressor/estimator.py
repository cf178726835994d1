"""EventRegressor."""

from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from skbreaks._diagnostics.messages import Diagnosis, warn_of
from skbreaks._estimator.base import public
from skbreaks._estimator.facts import sample_facts
from skbreaks._events.estimates import Decomposition
from skbreaks._events.forecasts import Horizon
from skbreaks._events.limits import check_size, limit_notes, work_budget
from skbreaks._events.prediction import in_range, predictions
from skbreaks._events.preparation import find_frame, regressor_names, regressors_of
from skbreaks._events.result import conclude
from skbreaks._events.search import search_events
from skbreaks._sample.containers import labels_of
from skbreaks._sample.future import next_times, row_times
from skbreaks._sample.new_labels import average_effects, new_label_variances
from skbreaks._sample.new_rows import Rows, training_frame
from skbreaks._sample.table import Table
from skbreaks._sample.time_regressor import with_trend
from skbreaks._segment_models.date_intervals import DateIntervals
from skbreaks._support import validate
from skbreaks._support.summary import Summary, make_summary
from skbreaks._support.warn import Caveat, warn
from skbreaks.dating._base import BreakRegressor, FittedRegimes
from skbreaks.dating._event_regressor import tables
from skbreaks.dating._event_regressor.assumptions import diagnose_events, diagnose_pinned_errors
from skbreaks.dating._event_regressor.display import events_display
from skbreaks.dating._event_regressor.parameters import read_kinds, scales_of, space_of
from skbreaks.dating._event_regressor.story import Story
from skbreaks.dating._tables import interval_table
from skbreaks.plotting import EventsDisplay

_ROWS_IN_A_BLOCK = 10_000  # of a prediction, whose design may have hundreds of columns


@public
class EventRegressor(BreakRegressor):
    """Say what happened to a series: steps, bends, outliers, shocks, changes of noise or season.

    y, or its logarithm, is the sum of a trend, seasons, X with constant coefficients, events, a
    slow drift, and AR errors whose innovations are normal or Student's t. A local search chooses
    the terms and the events together, by a BIC that also charges for the events' dates.

    Parameters
    ----------
    kinds : str or list of str, default=None
        The kinds of event to seek, among ``"level"``, ``"slope"``, ``"outlier"``, ``"shock"``,
        ``"variance"``, ``"season"`` and ``"gradual"``. None takes all.
    penalty_scale : float, default=1.0
        A factor on the events' penalty. A higher one gives fewer events.
    min_size : int or float, default=3
        Least distance between breaks, and from either end, as a number of rows or a fraction of
        the sample. Changes of variance are also at least 10 rows apart.
    trend : "auto" or bool, default="auto"
        Whether there is a straight trend from the first row. Without one, a slope can still begin.
    seasonal : "auto", None, str, float, list or dict, default="auto"
        The cycles, as in :class:`BreakpointRegressor`. Their numbers of harmonics are chosen,
        unless a dict gives them. ``"auto"`` tries the calendar's cycles, or on an axis without
        dates the one cycle that y's autocorrelation suggests.
    log : "auto" or bool, default="auto"
        Whether the model is for the logarithm of y, which must then be positive.
    drift : "auto" or bool, default="auto"
        Whether the level also moves slowly, as a random walk or a smooth curve.
    ar_order : "auto" or int, default="auto"
        The order of the errors' autoregression. ``"auto"`` tries up to 13, with ten rows a lag.
    heavy_tails : "auto" or bool, default="auto"
        Whether the innovations follow Student's t with 4 degrees of freedom.
    verbose : int, default=0
        If positive, the search reports its progress on standard error.
    {axis_and_features}
    effects : str, int or list, default=None
        Columns or index levels with a few labels, such as holidays. Each label gets a dummy.

    Attributes
    ----------
    {breaks}
    log_ : bool
        Whether the model is for the logarithm of y. Fits and forecasts are then medians.
    coef_ : ndarray of shape (n_regressors,)
        The regressors' coefficients, for y or its logarithm; 0 for one that the others span.
    regressor_names_ : ndarray of shape (n_regressors,)
        Their names.
    ar_coef_ : ndarray of shape (ar_order,)
        The coefficients of the errors' autoregression.
    fitted_values_ : ndarray of shape (n_samples,)
        All the components but the remainder, outliers included, in y's units and in the order of
        the rows given; NaN for a dropped row.
    residuals_ : ndarray of shape (n_samples,)
        y less the fit, likewise.
    {columns_seen}

    See Also
    --------
    AutoBreakpointRegressor : Breaks in the coefficients of a regression.

    References
    ----------
    Box, G. E. P. and Tiao, G. C. (1975). Intervention analysis with applications to economic and
    environmental problems. *Journal of the American Statistical Association*, 70, 70-79.

    Chen, C. and Liu, L.-M. (1993). Joint estimation of model parameters and outlier effects in time
    series. *Journal of the American Statistical Association*, 88, 284-297.

    Examples
    --------
    >>> from skbreaks import EventRegressor
    >>> from skbreaks.datasets import load_nile
    >>> model = EventRegressor().fit(None, load_nile().target)
    >>> model.events_[["kind", "start", "size"]].round({"size": -1})
            kind start   size
    event
    0      level  1899 -250.0
    """

    _SCREENED = (
        *BreakRegressor._SCREENED,
        *(
            f"{which}_{name}"
            for which in ("strongest", "latest")
            for name in tables.SCREENED_FIELDS
        ),
    )
    _AUTOMATIC = ("trend", "seasonal", "log", "drift", "ar_order", "heavy_tails")

    fit_intercept = True

    def __init__(
        self,
        *,
        kinds: Any = None,
        penalty_scale: float = 1.0,
        min_size: float = 3,
        trend: str | bool = "auto",
        seasonal: Any = "auto",
        log: str | bool = "auto",
        drift: str | bool = "auto",
        ar_order: str | int = "auto",
        heavy_tails: str | bool = "auto",
        verbose: int = 0,
        order_by: str | int | None = "auto",
        features: Any = None,
        effects: Any = None,
        missing: str = "raise",
    ) -> None:
        self.kinds = kinds
        self.penalty_scale = penalty_scale
        self.min_size = min_size
        self.trend = trend
        self.seasonal = seasonal
        self.log = log
        self.drift = drift
        self.ar_order = ar_order
        self.heavy_tails = heavy_tails
        self.verbose = verbose
        self.order_by = order_by
        self.features = features
        self.effects = effects
        self.missing = missing

    def _check_parameters(self) -> None:
        for name in ("trend", "log", "drift", "heavy_tails"):
            validate.flag(f'{name}, unless "auto",', self._input(name, False))
        super()._check_parameters()
        validate.count('ar_order, unless "auto",', self._input("ar_order", 0))
        validate.check_trimming("min_size", self.min_size)
        validate.check_workers(None, self.verbose)
        if not (validate.is_number(self.penalty_scale) and 0 < self.penalty_scale < np.inf):
            raise ValueError(
                f"penalty_scale must be a positive number; got {self.penalty_scale!r}."
            )
        kinds = read_kinds(self.kinds)
        if kinds <= {"gradual"}:
            self._warn_unused(["penalty_scale"], "when kinds has no event that is tested")
        if kinds <= {"gradual", "outlier", "shock"}:
            self._warn_unused(["min_size"], "when kinds has no lasting change")

    def fit(self, X: Any, y: Any, *, weights: Any = None) -> Self:
        """Choose the model, and find the events.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features) or None
            The regressors, and perhaps the time axis. None takes the series alone.
        y : array-like of shape (n_samples,)
            The series. Rows without dates are taken as equally spaced.
        weights : array-like of shape (n_samples,), default=None
            Precisions, as in :meth:`BreakpointRegressor.fit`, of y or of its logarithm.

        Returns
        -------
        EventRegressor
            This estimator, fitted.
        """
        self._check_parameters()
        sample = self._read(X, y, weights=weights, trend=False, seasonal=None)
        sample.refuse_ties("EventRegressor", ", or fit each series alone with screen(..., by=...)")
        check_size(sample)
        frame, are_pinned = find_frame(sample, self._input("seasonal"), self._chooses("seasonal"))
        scales = scales_of(self, sample, frame)
        space = space_of(self, scales[0], are_pinned)

        budget = work_budget(self.verbose)
        fit = search_events(scales, space, budget)
        caveats = limit_notes(fit, budget)
        fit, result = conclude(fit, budget)
        for caveat in caveats:
            warn(caveat.message)
        parts = Decomposition(fit.series, result.estimates)
        names = np.array(regressor_names(sample), dtype=object)[frame.kept].tolist()
        if diagnosis := diagnose_events(self, fit, parts, names):
            diagnosis = replace(diagnosis, passed_as=self._passed_as)
            warn_of(diagnosis)
            caveats.append(Caveat(diagnosis.caption, diagnosis.message))

        breaks = fit.model.breaks
        self._keep_breaks(sample, sample.breakpoints(breaks), sample.dates_before(breaks))
        self._frame = frame
        self._result = result
        self._caveats = tuple(caveats)
        fitted = parts.series.in_units(parts.fitted)
        self.log_ = fit.series.is_log
        self.coef_ = self._regressor_coef(parts)[: len(sample.names) - 1]
        self.regressor_names_ = np.array(sample.names[1:], dtype=object)
        self.ar_coef_ = np.array(result.estimates.ar)
        self.fitted_values_ = sample.scatter(fitted)
        self.residuals_ = sample.scatter(sample.y - fitted)
        return self

    def _parts(self) -> Decomposition:
        check_is_fitted(self)
        return Decomposition(self._frame.series(self._sample, self.log_), self._result.estimates)

    def _story(self) -> Story:
        parts = self._parts()
        return Story(self._sample, self._frame, parts, self._result.events)

    def _regressor_coef(self, parts: Decomposition) -> np.ndarray:
        """Give the coefficients of all the columns of ``regressors_of``."""
        coef = np.zeros(len(regressor_names(self._sample)))
        coef[self._frame.kept] = parts.estimates.coef[parts.columns.regressors]
        return coef

    def _regimes(self) -> FittedRegimes:
        sample = self._sample
        model = self._result.estimates.model
        constant = list(range(1, len(sample.names)))
        if model.trend or model.of_kind("slope"):
            sample = with_trend(sample)
        return FittedRegimes(sample, constant)

    def _screened_row(self) -> dict[str, Any]:
        breaks = {name: getattr(self, f"{name}_") for name in BreakRegressor._SCREENED}
        return breaks | tables.screened_events(self.events_)

    @property
    def events_(self) -> pd.DataFrame:
        """The events in time order, with their dates, sizes and evidence.

        ``start`` is the first date affected, and ``earliest`` and ``latest`` bound it with 95%
        confidence. ``end`` is the last date of an outlier, a shock or a gradual move. ``size``,
        with its 95% interval from ``lower`` to ``upper``, is in y's units, and ``relative`` is it
        as a fraction of what came before. ``evidence`` is the rise in the criterion without the
        event; a gradual move is not tested and has none.
        """
        check_is_fitted(self)
        return tables.event_table(self._sample, self._frame, self._result.events)

    @property
    def components_(self) -> pd.DataFrame:
        """The level, season, regressors, transients and remainder, which sum to y or its logarithm.

        The rows are in the order given. The level is that with the regressors at their means.
        """
        parts = self._parts()
        columns = {name: self._sample.scatter(getattr(parts, name)) for name in tables.COMPONENTS}
        return pd.DataFrame(columns, index=training_frame(self._sample).index)

    @property
    def effects_(self) -> pd.Series:
        """The effects of labels on y or its logarithm, which sum to zero; empty without any."""
        sample = self._sample
        dummies = self._regressor_coef(self._parts())[len(sample.names) - 1 :]
        common, others = np.split(dummies, [sample.common.shape[1]])
        groups = np.append(0.0, others)
        return sample.effects_series(common, groups - groups.mean())

    def _bounds(self, times: pd.Index, rows: Rows, level: float, weights: Any = None) -> np.ndarray:
        """Give the (3, rows) medians and bounds; NaN where missing values hide them."""
        parts = self._parts()
        level = validate.fraction("level", level)
        regressors = regressors_of(self._sample, rows.design, rows.common, rows.groups)
        weights = np.ones(len(times)) if weights is None else weights
        known = (
            (rows.regime >= 0) & times.notna() & np.isfinite(regressors).all(axis=1) & (weights > 0)
        )
        found = np.full((3, len(times)), np.nan)
        self._frame.refuse_unseen_places(self._sample, parts.estimates.model, times[known])
        new_labels = np.zeros((2, len(times)))
        if rows.has_new_label.any():
            effects = self.effects_
            new_labels[0] = rows.has_new_label @ average_effects(self._sample, effects)
            new_labels[1] = new_label_variances(self._sample, effects, rows.has_new_label)
        rows_known = np.flatnonzero(known)
        for start in range(0, len(rows_known), _ROWS_IN_A_BLOCK):
            block = rows_known[start : start + _ROWS_IN_A_BLOCK]
            points = self._frame.points(times[block], regressors[block])
            found[:, block] = predictions(
                parts, points, weights[block], level, new_labels[:, block]
            )
        return found

    def _rows_and_times(self, X: Any) -> tuple[Table | None, Rows, pd.Index]:
        check_is_fitted(self)
        table = self._read_table(X)
        following = partial(self._times_after, may_guess=True)
        times = row_times(self._sample, table, self._drops_missing(), following)
        return table, self._locate(X, regime=0), times

    def _times_after(self, count: int, *, may_guess: bool = False) -> pd.Index:
        is_known = partial(self._frame.is_expected, self._sample, self._result.estimates.model)
        return next_times(self._sample, count, is_known, may_guess=may_guess)

    def predict(self, X: Any) -> np.ndarray:
        """Give the fit without outliers inside the sample's span, and the forecast beyond it.

        If X carried the time axis in ``fit``, each row is placed by its time. Otherwise the
        training rows are recognised, rows held out from among them are placed by their index, and
        any others are taken to follow the sample, in their order.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features) or None
            The rows. After a fit without regressors, None means the training rows.

        Returns
        -------
        ndarray of shape (n_samples,)
            The predictions. With ``missing="drop"``, NaN for an incomplete row.
        """
        _, rows, times = self._rows_and_times(X)
        return self._bounds(times, rows, 0.95)[0]

    def predict_interval(self, X: Any, level: float = 0.95, *, weights: Any = None) -> pd.DataFrame:
        """Give intervals for new observations that are no outliers, supposing no further event.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features) or None
            The rows, as in :meth:`predict`. Beyond the sample, the bounds are :meth:`forecast`'s.
        level : float, default=0.95
            The chance that an interval holds its observation.
        weights : array-like of shape (n_samples,), default=None
            The rows' weights, on the scale of those in ``fit``. None gives each the geometric
            mean of those.

        Returns
        -------
        pandas.DataFrame
            ``lower`` and ``upper``, on X's index.

        Examples
        --------
        >>> from skbreaks import EventRegressor
        >>> from skbreaks.datasets import load_nile
        >>> model = EventRegressor().fit(None, load_nile().target)
        >>> model.predict_interval(None).loc["1899"].round(-2).tolist()
        [600.0, 1100.0]
        """
        table, rows, times = self._rows_and_times(X)
        index = training_frame(self._sample).index if table is None else table.index
        weights = self._relative_weights(weights, len(times), index)
        _, lower, upper = self._bounds(times, rows, level, weights)
        return pd.DataFrame({"lower": lower, "upper": upper}, index=index)

    def forecast(
        self, X: Any = None, level: float = 0.95, *, steps: int | None = None, weights: Any = None
    ) -> pd.DataFrame:
        """Forecast rows after the sample from the latest residuals, supposing no further event.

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
            ``forecast``, ``lower`` and ``upper``, by date. The bounds allow for the errors, the
            drift and the coefficients' uncertainty. Unless ``drift`` or ``ar_order`` is pinned,
            the model's forecast is averaged with that of exponential smoothing.

        Examples
        --------
        >>> from skbreaks import EventRegressor
        >>> from skbreaks.datasets import load_nile
        >>> EventRegressor().fit(None, load_nile().target).forecast(steps=2).round(-2)
              forecast  lower   upper
        date
        1971     800.0  600.0  1100.0
        1972     800.0  600.0  1100.0
        """
        rows, times = self._later_rows(X, steps)
        relative = self._relative_weights(weights, len(times), labels_of(X))
        return self._forecast_table(self._bounds(times, rows, level, relative), times)

    def _futures(
        self,
        rows: Rows,
        times: pd.Index,
        weights: np.ndarray,
        multipliers: Any,
        rng: np.random.Generator,
        count: int,
    ) -> tuple[np.ndarray, np.ndarray]:
        parts = self._parts()
        forecast = self._bounds(times, rows, 0.95, weights)[0]
        regressors = regressors_of(self._sample, rows.design, rows.common, rows.groups)
        horizon = Horizon(parts, self._frame.points(times, regressors), weights)
        return forecast, in_range(parts, horizon.simulate(rng, count))

    def _diagnose_futures(self) -> Diagnosis | None:
        if self._caveats or self._chooses("ar_order"):
            return None
        return diagnose_pinned_errors(self._parts())

    def confint(self, level: float = 0.95) -> pd.DataFrame:
        """Give likelihood-ratio intervals for the dates of the breaks, in level or in slope.

        Parameters
        ----------
        level : float, default=0.95
            Confidence level.

        Returns
        -------
        pandas.DataFrame
            As :meth:`BreakpointRegressor.confint`. A break's date is the last of the old regime,
            one row before the event's ``start``.

        Examples
        --------
        >>> from skbreaks import EventRegressor
        >>> from skbreaks.datasets import load_nile
        >>> EventRegressor().fit(None, load_nile().target).confint().iloc[:, 3:6]
              lower_date break_date upper_date
        break
        0           1896       1898       1899
        """
        check_is_fitted(self)
        level = validate.fraction("level", level)
        sample = self._sample
        ends = [profile.interval(level) for profile in self._result.break_profiles]
        lower, upper = np.array(ends, dtype=np.intp).reshape(-1, 2).T
        intervals = DateIntervals(lower, upper, (lower == 1) | (upper == sample.n - 1))
        breaks = self._result.estimates.model.breaks
        dates = [sample.dates_before(cuts) for cuts in (lower, breaks, upper)]
        return interval_table(sample, breaks, intervals, dates)

    def summary(self) -> Summary:
        """Tell what happened in sentences, the largest event first, with 95% intervals.

        Returns
        -------
        str
            The report, which a notebook shows as HTML.
        """
        story = self._story()
        facts = sample_facts(self._sample)
        facts["Regressors"] = ", ".join(self._sample.names[1:])
        facts = {label: fact for label, fact in facts.items() if fact} | story.model_facts()
        notes = [*(caveat.message for caveat in self._caveats), *story.notes()]
        return make_summary("What happened", facts, notes=notes, sentences=story.sentences())

    def plot(self, ax: Any = None, *, components: bool = False) -> EventsDisplay:
        """Plot the data, the level and the events. A long seasonal series is seasonally adjusted.

        Parameters
        ----------
        ax : matplotlib.axes.Axes or list of them, default=None
            Where to draw; with ``components``, one for each panel. None makes a new figure.
        components : bool, default=False
            Whether to draw, under the data, a panel for each component that the model has.

        Returns
        -------
        skbreaks.plotting.EventsDisplay
            The display, with ``ax_`` and ``figure_``.
        """
        components = validate.flag("components", components)
        note = self._caveats[0].note if getattr(self, "_caveats", ()) else None
        return events_display(self._story(), components, note).plot(ax)
