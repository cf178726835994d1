"""MultiOutputBreakpointRegressor."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.metrics import r2_score
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skbreaks._estimator.base import TEXTBOOK, public
from skbreaks._sample import input_problems
from skbreaks._sample.new_rows import rows_of_target
from skbreaks._sample.reading import read_target
from skbreaks._sample.responses import read_responses
from skbreaks._segment_models.adjusted.choice import Chooser
from skbreaks._segment_models.adjusted.shared import adjusted_shared_search
from skbreaks._segment_models.date_intervals import DateIntervals
from skbreaks._segment_models.multivariate_model import CRITERION, SPARE_ROWS, MultivariateModel
from skbreaks._segment_models.search_result import Adjustment, SearchResult
from skbreaks._segment_models.selection import possible_count, search_breaks
from skbreaks._segment_models.specification import ModelSpec, resolve_spec
from skbreaks._support import validate
from skbreaks._support.summary import Summary
from skbreaks._support.warn import warn
from skbreaks.dating._base import BreakRegressor, FittedRegimes, check_count
from skbreaks.dating._multi_output import report
from skbreaks.dating._multi_output.shared_breaks import SharedBreaks, by_response
from skbreaks.dating._regressor import BreakpointRegressor
from skbreaks.dating._tables import interval_table
from skbreaks.plotting import ResponsesDisplay

_OF_THE_MODEL = (
    "ar_order",
    "trend",
    "seasonal",
    "fit_intercept",
    "order_by",
    "features",
    "missing",
)


@public
class MultiOutputBreakpointRegressor(BreakRegressor):
    """Date the breaks that several responses share, and tell which of them changed.

    Each response has its own coefficients on the same X. The errors may be correlated across the
    responses, and no column's units matter. A response that the others determine adds nothing. The
    fit allows for each response's trend, season, autocorrelation, unequal variances and outliers.
    One break without AR errors is the exact optimum; for more, the search is local.

    Parameters
    ----------
    n_breaks : int, default=None
        Number of breaks. None takes those that are significant in Wilks's test, at a level that
        allows for the search.
    {adjust}
    min_size : "auto", float or int, default="auto"
        Least length of a regime, as a fraction of the sample or a number of rows. ``"auto"`` is
        0.15, but accepts a shorter regime whose evidence is clear.
    max_breaks : int, default=None
        Most breaks to consider. None takes as many as ``min_size`` admits.
    ar_order : int, default=0
        The order of one autoregression that the errors of all responses follow in the search.
    {adjusted_trend}
    {adjusted_seasonal}
    {input}

    Attributes
    ----------
    {breaks}
    adjustments_ : tuple of str
        What the fit has allowed for in any response, as in :class:`BreakpointRegressor`.
    {columns_seen}

    See Also
    --------
    screen : Each series's own breaks.

    References
    ----------
    Bai, J., Lumsdaine, R. L. and Stock, J. H. (1998). Testing for and dating common breaks in
    multivariate time series. *Review of Economic Studies*, 65, 395-432.

    Qu, Z. and Perron, P. (2007). Estimating and testing structural changes in multivariate
    regressions. *Econometrica*, 75, 459-502.

    Examples
    --------
    >>> import numpy as np
    >>> from skbreaks import MultiOutputBreakpointRegressor
    >>> y = np.random.default_rng(0).normal(size=(200, 3))
    >>> y[120:, :2] += 2
    >>> model = MultiOutputBreakpointRegressor().fit(None, y)
    >>> model.breakpoints_, (model.change_table()["pvalue"] < 0.01).tolist()
    (array([120]), [True, True, False])
    """

    _AUTOMATIC = ("trend", "seasonal", "min_size")

    def __init__(
        self,
        n_breaks: int | None = None,
        *,
        adjust: bool = True,
        min_size: float | str = "auto",
        max_breaks: int | None = None,
        ar_order: int = 0,
        trend: bool | str = "auto",
        seasonal: Any = "auto",
        fit_intercept: bool = True,
        order_by: str | int | None = "auto",
        features: Any = None,
        missing: str = "raise",
    ) -> None:
        self.n_breaks = n_breaks
        self.adjust = adjust
        self.min_size = min_size
        self.max_breaks = max_breaks
        self.ar_order = ar_order
        self.trend = trend
        self.seasonal = seasonal
        self.fit_intercept = fit_intercept
        self.order_by = order_by
        self.features = features
        self.missing = missing

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_count("breaks", self.n_breaks, self.max_breaks)
        validate.flag("adjust", self.adjust)
        validate.check_trimming('min_size, unless "auto",', self._input("min_size", 1))
        validate.count("ar_order", self.ar_order)

    def fit(self, X: Any, y: Any) -> Self:
        """Date the breaks, and fit each response's regimes.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features) or None
            The regressors, and perhaps the time axis. None fits shifting means.
        y : array-like of shape (n_samples, n_responses) or (n_samples,)
            The responses. With ``missing="drop"``, a row that lacks one is left out of all.

        Returns
        -------
        MultiOutputBreakpointRegressor
            This estimator, fitted.
        """
        self._check_parameters()
        responses = read_responses(y, self._drops_missing())
        sample = self._read(X, y if responses is None else responses.first, may_use_dates=False)
        if responses is None:
            labels, values = pd.Index([sample.target_name]), sample.y[:, None]
        else:
            labels, values = responses.labels, sample.gather(responses.values)
        for each in by_response(sample, values, labels)[1:]:
            input_problems.check_magnitudes(each)
            input_problems.warn_of_target_in_x(each)
        min_size = self._input("min_size", TEXTBOOK["min_size"])
        spec = resolve_spec(sample, min_size, None, int(self.ar_order))
        model = MultivariateModel.of(sample, spec, responses=values)
        n_breaks = possible_count(self.n_breaks, self.max_breaks, sample, spec)
        spec = replace(spec, most_breaks=self._most_breaks(model, spec, n_breaks))
        parameters = tuple((name, getattr(self, name)) for name in _OF_THE_MODEL)
        result = SearchResult(spec, {0: ()}, {0: np.nan}, 0, 0, None)
        shared = SharedBreaks(sample, result, labels, np.array(values), parameters)
        if self.adjust:
            shared = self._adjusted(shared, model, n_breaks if spec.most_breaks else 0)
        elif spec.most_breaks:
            result = search_breaks(model, spec, n_breaks, CRITERION, self.max_breaks)
            shared = replace(shared, search=result)
        adjustments = shared.adjustments()

        sample, breaks = shared.sample, shared.search.breaks
        self._keep_breaks(sample, sample.breakpoints(breaks), sample.dates_before(breaks))
        self._search = shared.search
        self._shared = shared
        self._is_vector = responses is None
        self.adjustments_ = adjustments
        return self

    def _adjusted(
        self, unbroken: SharedBreaks, model: MultivariateModel, n_breaks: int | None
    ) -> SharedBreaks:
        spec = unbroken.search.spec
        adjustment = Adjustment(
            "bic",
            autocorrelation=True,
            variances=True,
            outliers=True,
            short_regimes=self._chooses("min_size"),
            max_breaks=self.max_breaks and int(self.max_breaks),
        )
        terms = self._chooses("trend"), self._chooses("seasonal")
        chooser = Chooser(unbroken.sample, spec, adjustment, *terms, n_breaks, None, {})
        sample, cleaned, result = adjusted_shared_search(chooser, model)
        shared = replace(unbroken, sample=sample, search=result, cleaned=tuple(cleaned))
        return shared.with_own_terms(chooser)

    def _most_breaks(self, model: MultivariateModel, spec: ModelSpec, n_breaks: int | None) -> int:
        """Give the most that leave rows enough for so many responses."""
        counts = np.arange(1, spec.most_breaks + 1)
        most = int((model.error_df(counts) >= SPARE_ROWS).sum())
        if model.n_responses == 1:  # for which min_size leaves enough rows
            most = spec.most_breaks
        too_few = f"n_samples={model.n} is too few for so many responses"
        if n_breaks and n_breaks > most > 0:
            raise ValueError(f"{too_few} and n_breaks={n_breaks}. Use n_breaks={most} or fewer.")
        if spec.most_breaks and not most and 0 not in (self.n_breaks, self.max_breaks):
            warn(
                f"{too_few} and any break. This fit has none. Use fewer responses, or their means."
            )
        return most

    @property
    def estimators_(self) -> list[BreakpointRegressor]:
        """Each response's regressor at the shared dates, with its own tables and forecasts."""
        check_is_fitted(self)
        return list(self._shared.regressors)

    def _regimes(self) -> FittedRegimes:
        return FittedRegimes(self._sample, [])

    def predict(self, X: Any, segment: int | None = None) -> np.ndarray:
        """Predict every response with its regime's coefficients.

        Parameters
        ----------
        X, segment
            As in :meth:`BreakpointRegressor.predict`.

        Returns
        -------
        ndarray of shape (n_samples, n_responses), or (n_samples,) if y had that shape
            The predictions.
        """
        check_is_fitted(self)
        self._read_table(X)  # so that an error names this estimator
        # Rows have a column for each power of time, so responses share them by their degree.
        by_degree = {each._sample.trend_degree: each for each in self.estimators_}
        rows = {degree: each._rows_in(X, segment) for degree, each in by_degree.items()}
        own = [each._predictor(rows[each._sample.trend_degree]) for each in self.estimators_]
        predictions = np.column_stack(own)
        return predictions[:, 0] if self._is_vector else predictions

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Give the responses' mean R², without incomplete rows if ``missing="drop"``.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features) or None
            The rows.
        y : array-like of shape (n_samples, n_responses)
            Their responses, in the order of those in ``fit``.
        sample_weight : array-like of shape (n_samples,), default=None
            Their weights in the score.

        Returns
        -------
        float
            The mean of the coefficients of determination.
        """
        check_is_fitted(self)
        responses = read_responses(y, self._drops_missing())
        first = y if responses is None else responses.first
        X = rows_of_target(self._sample, first) if X is None else X
        target = read_target(self._read_table(X), first, self._drops_missing()).values
        observed = target[:, None] if responses is None else responses.values
        is_reordered = (
            responses is not None
            and not responses.labels.equals(self._shared.labels)
            and set(responses.labels) == set(self._shared.labels)
        )
        if observed.shape[1] != len(self._shared.labels) or is_reordered:
            raise ValueError(
                f"y must have the responses of fit, in their order: {list(self._shared.labels)}."
            )
        predictions = self.predict(X).reshape(observed.shape)
        complete = ~np.isnan(observed + predictions).any(axis=1)
        weights = None if sample_weight is None else np.asarray(sample_weight)[complete]
        return float(r2_score(observed[complete], predictions[complete], sample_weight=weights))

    def _intervals(self, level: float) -> DateIntervals:
        check_is_fitted(self)
        return self._shared.date_intervals(validate.fraction("level", level))

    def confint(self, level: float = 0.95) -> pd.DataFrame:
        """Give intervals for the break dates, from the likelihood ratio of all responses.

        Parameters
        ----------
        level : float, default=0.95
            Confidence level.

        Returns
        -------
        pandas.DataFrame
            As :meth:`BreakpointRegressor.confint`.
        """
        intervals = self._intervals(level)
        sample, breaks = self._sample, self._search.breaks
        cuts = intervals.lower, np.array(breaks), intervals.upper
        dates = [sample.dates_before(each).to_flat_index() for each in cuts]
        return interval_table(sample, breaks, intervals, dates)

    def change_table(self, level: float = 0.95) -> pd.DataFrame:
        """Tabulate how much each response changed at each break.

        Parameters
        ----------
        level : float, default=0.95
            Confidence level of the intervals.

        Returns
        -------
        pandas.DataFrame
            Each response's :meth:`BreakpointRegressor.change_table`, indexed by response, break
            and term. The p-values are not adjusted for the number of responses.
        """
        check_is_fitted(self)
        tables = [each.change_table(level) for each in self.estimators_]
        table = pd.concat(tables)
        labels = self._shared.labels.to_flat_index().repeat(len(tables[0]))
        levels = [labels, *map(table.index.get_level_values, range(2))]
        return table.set_axis(
            pd.MultiIndex.from_arrays(levels, names=["response", "break", "term"])
        )

    def summary(self) -> Summary:
        """Report the breaks, and which responses clearly changed at each.

        Returns
        -------
        str
            The report, which a notebook shows as HTML.
        """
        tables = self.confint(), self.change_table()
        return report.summary(
            self._sample, self._shared.labels, self._search, self.adjustments_, *tables
        )

    def plot(self, ax: Any = None, *, level: float | None = 0.95) -> ResponsesDisplay:
        """Plot each response with its fit, and say which changed. Of many, six are shown.

        Parameters
        ----------
        ax : list of matplotlib.axes.Axes, default=None
            Where to draw, one for each panel. None makes a new figure.
        level : float or None, default=0.95
            Confidence level of the dates' intervals. None leaves them out.

        Returns
        -------
        skbreaks.plotting.ResponsesDisplay
            The display, with ``ax_`` and ``figure_``.
        """
        check_is_fitted(self)
        intervals = None if level is None else self._intervals(level)
        fits = [each._fitted() for each in self.estimators_]
        return report.display(
            self._sample, self._shared.labels, fits, self._search, intervals, level or 0.95
        ).plot(ax)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags
