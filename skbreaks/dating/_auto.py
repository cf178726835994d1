"""AutoBreakpointRegressor: the default fit beside one with a trend for each regime."""

from typing import Any, Self

import pandas as pd
from sklearn.utils.validation import check_is_fitted

from skbreaks._estimator.base import public
from skbreaks._sample.columns import as_list
from skbreaks._sample.sample import Sample
from skbreaks._sample.time_regressor import can_trend, is_threshold, with_trend
from skbreaks._segment_models.adjusted.result import result_of
from skbreaks._segment_models.specification import fixed_columns
from skbreaks._support import validate
from skbreaks._support.summary import Summary
from skbreaks.dating._candidates import as_table, in_words, ranked_candidates
from skbreaks.dating._least_squares import LeastSquaresRegressor
from skbreaks.dating._regressor import BreakpointRegressor
from skbreaks.dating._summary import Section
from skbreaks.plotting import SegmentsDisplay


@public
class AutoBreakpointRegressor(LeastSquaresRegressor):
    """Date breaks, try a trend for each regime too, and show what was compared.

    It makes :class:`BreakpointRegressor`'s own choice, with and without a
    line in time for each regime. It has the attributes and methods of the one that wins.

    Parameters
    ----------
    trend : "auto" or bool, default="auto"
        Whether each regime has a linear trend. ``"auto"`` also tries one that is common to them.
    seasonal : "auto", None, str, float, list or dict, default="auto"
        The cycles, as in :class:`BreakpointRegressor`. ``"auto"`` needs an axis of dates.
    ar_order : "auto" or int, default="auto"
        The order of the errors' autoregression, as in :class:`BreakpointRegressor`. 0 makes them
        independent and alike, and ``"auto"`` leaves them to the data.
    min_size : "auto", float or int, default="auto"
        Least length of a regime, as in :class:`BreakpointRegressor`.
    max_breaks : int, default=None
        Most breaks to consider. None takes as many as ``min_size`` admits.
    fixed : list of str or int, default=None
        Columns, ``"intercept"`` or ``"trend"``, whose coefficients are common to all regimes.
    n_jobs : int, default=None
        Threads for a long search. The result does not depend on it.
    verbose : int, default=0
        If positive, a long search reports its progress on standard error.
    {input}
    {effects}

    Attributes
    ----------
    best_estimator_ : BreakpointRegressor
        The winner, fitted.
    {breaks}
    {regimes}
    {rss}
    {adjustments}
    {fitted_rows}
    {columns_seen}

    References
    ----------
    Bai, J. and Perron, P. (2003). Computation and analysis of multiple structural change models.
    *Journal of Applied Econometrics*, 18, 1-22.

    Examples
    --------
    >>> from skbreaks import AutoBreakpointRegressor
    >>> from skbreaks.datasets import load_nile
    >>> model = AutoBreakpointRegressor().fit(None, load_nile().target)
    >>> print(*model.break_dates_)
    1898
    >>> model.candidates_[["trend", "n_breaks"]].head(1)
       trend  n_breaks
    0  False         1
    """

    _AUTOMATIC = ("trend", "seasonal", "ar_order", "min_size")

    def __init__(
        self,
        *,
        trend: str | bool = "auto",
        seasonal: Any = "auto",
        ar_order: str | int = "auto",
        min_size: float | str = "auto",
        max_breaks: int | None = None,
        fixed: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        fit_intercept: bool = True,
        order_by: str | int | None = "auto",
        features: Any = None,
        effects: Any = None,
        missing: str = "raise",
    ) -> None:
        self.trend = trend
        self.seasonal = seasonal
        self.ar_order = ar_order
        self.min_size = min_size
        self.max_breaks = max_breaks
        self.fixed = fixed
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.fit_intercept = fit_intercept
        self.order_by = order_by
        self.features = features
        self.effects = effects
        self.missing = missing

    def _check_parameters(self) -> None:
        super()._check_parameters()
        validate.count('ar_order, unless "auto",', self._input("ar_order", 0))
        validate.check_trimming('min_size, unless "auto",', self._input("min_size", 1))
        validate.optional_count("max_breaks", self.max_breaks)
        validate.check_workers(self.n_jobs, self.verbose)

    def _regressor(self, trend: str | bool, sample: Sample) -> BreakpointRegressor:
        """Give the regressor with that ``trend``. Under ``"auto"``, it has none to hold fixed."""
        fixed = self.fixed
        is_column = "trend" in (sample.layout.column_names or ())
        if fixed is not None and trend == "auto" and not is_column:
            fixed = [key for key in as_list(fixed) if str(key).lower() != "trend"]
        own = {
            "trend": trend,
            "fixed": fixed,
            "ar_order": self._input("ar_order", 0),
            "cov_type": "auto" if self._chooses("ar_order") else "const",
        }
        return BreakpointRegressor(**(self.get_params() | own))

    def _models(self, sample: Sample) -> list[tuple[BreakpointRegressor, Sample]]:
        """Give the regressor as set, and one with a line for each regime if that is possible."""
        if not self._chooses("trend"):
            return [(self._regressor(bool(self.trend), sample), sample)]
        models = [(self._regressor("auto", sample), sample)]
        # A line must go on for new rows, so they must come with their times.
        is_dated = sample.layout.time_source in ("column", "index") or not sample.layout.n_columns
        if is_dated and can_trend(sample) and not is_threshold(sample):
            lines, timed = self._regressor(True, sample), with_trend(sample)
            n_changing = len(timed.names) - len(fixed_columns(timed, lines.fixed))
            has_room = not (validate.is_count(self.min_size) and int(self.min_size) <= n_changing)
            models += [(lines, timed)] * has_room
        return models

    def fit(self, X: Any, y: Any, *, weights: Any = None) -> Self:
        """Compare the candidate models, and fit the best.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features) or None
            The regressors, and perhaps the time axis. None takes the series alone.
        y : array-like of shape (n_samples,)
            The response.
        weights : array-like of shape (n_samples,), default=None
            Precisions, as in :meth:`BreakpointRegressor.fit`.

        Returns
        -------
        AutoBreakpointRegressor
            This estimator, fitted.
        """
        self._check_parameters()
        models = self._models(self._read(X, y, weights=weights))
        choosers = [model._chooser(sample, model._spec_for(sample)) for model, sample in models]
        first = choosers[0].choose()
        choices = [first, *(chooser.without(first.is_spike) for chooser in choosers[1:])]
        ranked = ranked_candidates(choices, self._input("seasonal"), self._input("ar_order", 0))
        slot = -1 if ranked[0].trend is True else 0
        self._warn_of_misread_axis(X, y, weights, choices[slot].sample)
        self._conclude(choices[slot].sample, result_of(choosers[slot], choices[slot]))
        trend = "auto" if ranked[0].trend == "common" else ranked[0].trend
        best = models[slot][0].set_params(trend=trend, seasonal=ranked[0].seasonal)
        self.best_estimator_ = best._keep_fit(self._fitted())
        self._candidates = ranked
        return self

    @property
    def candidates_(self) -> pd.DataFrame:
        """The models, best first: trend, seasonal, ar_order, n_breaks, breakpoints and cbic.

        ``trend`` is True for each regime's own, and ``"common"`` for one that they share. ``cbic``
        is BIC, with its penalties raised for a trend and for any autocorrelation. A fit
        that its breaks' evidence has ruled out ranks no higher than the one chosen in its place.
        """
        check_is_fitted(self)
        return as_table(self._candidates)

    def _with_forced_count(self, count: int) -> Any:
        return self.best_estimator_._with_forced_count(count)

    def plot(
        self, ax: Any = None, *, level: float | None = 0.95, method: str = "auto"
    ) -> SegmentsDisplay:
        """Plot the data, the level apart from the season, and the breaks, under what won.

        Parameters
        ----------
        ax, level, method
            As in :meth:`BreakpointRegressor.plot`.

        Returns
        -------
        skbreaks.plotting.SegmentsDisplay
            The display, with ``ax_`` and ``figure_``.
        """
        display = super().plot(ax, level=level, method=method)
        words = str(self._candidates[0])
        display.ax_.title.set_text(words[0].upper() + words[1:])
        return display

    def summary(self) -> Summary:
        """Say in words what won and by how much, and then report it in full.

        Returns
        -------
        str
            The report, which a notebook shows as HTML.
        """
        parts = self._summary_parts(self._fitted())
        parts.facts = in_words(self._candidates) | parts.facts
        best = self.candidates_.drop(columns="breakpoints").head(6)
        parts.comparison = Section("Best explanations", best)
        return parts.laid_out()
