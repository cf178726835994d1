"""GeneralizedBreakpointRegressor."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skbreaks._estimator.base import public
from skbreaks._models.families.table import FAMILIES, check_response, restricts_y
from skbreaks._models.segmented import by_row
from skbreaks._sample.containers import labels_of
from skbreaks._sample.new_rows import training_frame
from skbreaks._sample.sample import Sample
from skbreaks._sample.table import check_paired, check_values
from skbreaks._segment_models.by_family import likelihood_model, model_class
from skbreaks._segment_models.criteria import PENALTIES
from skbreaks._segment_models.date_intervals import DateIntervals
from skbreaks._segment_models.likelihood_model import LikelihoodFit, LikelihoodModel
from skbreaks._segment_models.search_result import Likelihood, SearchResult
from skbreaks._segment_models.specification import resolve_spec
from skbreaks._support import validate
from skbreaks._support.summary import show
from skbreaks._support.warn import warn
from skbreaks.dating._base import SEARCH_PARAMETERS, check_count, find_breaks, min_size_of
from skbreaks.dating._display import segments_display
from skbreaks.dating._segmented import SegmentedRegressor
from skbreaks.dating._summary import SummaryParts, regime_facts, summary_parts
from skbreaks.plotting import SegmentsDisplay

_UNITS = {"n_trials": "trial", "exposure": "unit of exposure"}  # of the plot


@public
class GeneralizedBreakpointRegressor(SegmentedRegressor):
    """Date changes in volatility, counts or proportions, or despite outliers, by their likelihood.

    Without common terms, the search is exact to at least 5,000 rows where a regime's fit has a
    closed form (``"gaussian"``, or a mean), and to at least 200 otherwise. Beyond that, and under
    ``"student"``, it is local.

    Parameters
    ----------
    model : str, default="gaussian"
        ``"gaussian"``, with a variance for each regime; ``"student"``, the same for t errors with
        4 degrees of freedom; ``"binomial"`` (logit), ``"probit"``, ``"poisson"``,
        ``"quasipoisson"``, ``"gamma"`` (log link) or ``"huber"``.
    n_breaks : int, default=None
        Number of breaks. None lets ``criterion`` choose.
    criterion : {"bic", "cbic", "aic", "lwz"}, default="bic"
        An information criterion.
    {segments}
        Under ``"gaussian"`` or ``"student"`` it may hold them all, so only the variance changes.
    max_breaks : int, default=None
        Most breaks to consider. None takes as many as ``min_size`` admits.
    break_dates : list, default=None
        Known breaks, each the last date of an old regime, in place of the search.
    n_jobs : int, default=None
        Threads for the least-squares starts of a local search. The result does not depend on it.
    verbose : int, default=0
        If positive, a long search reports its progress on standard error.
    {input}
    {trend}
    {seasonal}
    {effects}
    {multiplier_columns}

    Attributes
    ----------
    {breaks}
    {regimes}
    loglik_ : float
        The log-likelihood. For ``"quasipoisson"`` and ``"gamma"`` it is minus half the deviance
        over ``scale_``, and for ``"huber"`` minus the sum of Huber's loss.
    exact_ : bool
        Whether the breaks are the global optimum for certain.
    {fitted_rows}
    {columns_seen}

    See Also
    --------
    MFluctuationTest : Whether such a model changed at all.

    References
    ----------
    Bai, J. and Perron, P. (2003). Computation and analysis of multiple structural change models.
    *Journal of Applied Econometrics*, 18, 1-22.

    Zeileis, A. and Hornik, K. (2007). Generalized M-fluctuation tests for parameter instability.
    *Statistica Neerlandica*, 61, 488-508.

    Examples
    --------
    >>> from skbreaks import GeneralizedBreakpointRegressor
    >>> from skbreaks.datasets import load_us_gdp_growth
    >>> model = GeneralizedBreakpointRegressor(n_breaks=1).fit(None, load_us_gdp_growth().target)
    >>> print(*model.break_dates_, model.variance_.round(1))
    1984Q2 [18.6  5.8]
    """

    _SCREENED = (*SegmentedRegressor._SCREENED, "loglik", "last_change")

    def __init__(
        self,
        model: str = "gaussian",
        n_breaks: int | None = None,
        *,
        criterion: str = "bic",
        min_size: float = 0.15,
        max_breaks: int | None = None,
        fixed: Any = None,
        break_dates: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        fit_intercept: bool = True,
        order_by: str | int | None = "auto",
        features: Any = None,
        trend: bool = False,
        seasonal: Any = None,
        effects: Any = None,
        missing: str = "raise",
        n_trials: str | None = None,
        exposure: str | None = None,
    ) -> None:
        self.model = model
        self.n_breaks = n_breaks
        self.criterion = criterion
        self.min_size = min_size
        self.max_breaks = max_breaks
        self.fixed = fixed
        self.break_dates = break_dates
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.fit_intercept = fit_intercept
        self.order_by = order_by
        self.features = features
        self.trend = trend
        self.seasonal = seasonal
        self.effects = effects
        self.missing = missing
        self.n_trials = n_trials
        self.exposure = exposure

    def _check_parameters(self) -> None:
        super()._check_parameters()
        validate.choice("model", self.model, FAMILIES)
        check_count("breaks", self.n_breaks, self.max_breaks)
        validate.choice("criterion", self.criterion, PENALTIES)
        validate.check_trimming("min_size", self.min_size)
        validate.check_workers(self.n_jobs, self.verbose)
        if self.break_dates is not None:
            self._warn_unused(SEARCH_PARAMETERS, "when break_dates is given")
        elif self.n_breaks is not None:
            self._warn_unused(["criterion"], "when n_breaks is given")

    def fit(
        self, X: Any, y: Any, *, weights: Any = None, n_trials: Any = None, exposure: Any = None
    ) -> Self:
        """Date the breaks and fit each regime.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features) or None
            The regressors, and perhaps the time axis. None fits an intercept alone.
        y : array-like of shape (n_samples,)
            The response; for a binomial model, the number of successes.
        weights : array-like of shape (n_samples,), default=None
            Precisions. For Poisson and binomial models they multiply the log-likelihood as given;
            for the others their scale does not matter. A row of weight 0 counts as dropped.
        n_trials : int or array-like of shape (n_samples,), default=None
            Trials of a binomial model. None means one in each row.
        exposure : float or array-like of shape (n_samples,), default=None
            What multiplies the mean under a log link, such as the population at risk.

        Returns
        -------
        GeneralizedBreakpointRegressor
            This estimator, fitted. ``fitted_values_`` include the trials or the exposure. So does
            ``predict`` if they are a column of X; otherwise it gives the mean for a size of 1.
        """
        self._check_parameters()
        name = validate.choice("model", self.model, FAMILIES)
        given = self._read_multipliers(name, X, y, n_trials=n_trials, exposure=exposure)
        sample = self._read(X, y, weights=weights, multipliers=given)
        multipliers = None if given is None else sample.gather(given.values)
        check_response(name, sample, np.ones(sample.n) if multipliers is None else multipliers)
        may_fix_all = model_class(name).may_fix_all
        spec = resolve_spec(sample, min_size_of(self), self.fixed, may_fix_all=may_fix_all)
        model = likelihood_model(Likelihood(name, multipliers), sample, spec).with_initial_scale()
        result = find_breaks(self, model, sample, spec, self.criterion.lower())
        return self._conclude(sample, model.with_final_scale(result))

    def _model(self, sample: Sample, result: SearchResult) -> LikelihoodModel:
        assert result.likelihood is not None
        return likelihood_model(result.likelihood, sample, result.spec)

    def _mean(self, predictor: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return FAMILIES[self._likelihood().name].mean(predictor)

    def _summary_parts(self, fit: LikelihoodFit) -> SummaryParts:
        likelihood = fit.model.likelihood
        facts = regime_facts(fit) | {"Model": likelihood.name}
        facts["Log-likelihood"] = show(fit.statistics["loglik"])
        if fit.estimated_dispersion is not None:
            facts["Dispersion"] = show(fit.estimated_dispersion)
        if fit.result.known is None:
            facts["Search"] = "exact" if likelihood.exact else "local"
        if fit.has_link:
            facts["Scale"] = "coefficients and changes are those of the linear predictor"
        parts = summary_parts(fit, facts)
        if fit.variances is not None:
            parts.regimes.table["variance"] = fit.variances
        if fit.is_at_limit:
            parts.notes.append(
                "Some rows are fitted at a limit (only zeros, or perfect separation), where the "
                "coefficients have no finite optimum. Those shown are large stand-ins."
            )
        return parts

    def _display(self, fit: LikelihoodFit, intervals: DateIntervals | None) -> SegmentsDisplay:
        # Beside what the regressors explain, a change of variance would not show.
        display = segments_display(fit, intervals, at_means=fit.variances is not None)
        if fit.model.likelihood.multipliers is not None:
            display.observed.name += f", per {_UNITS[str(fit.model.family.multiplier_name)]}"
        if fit.variances is not None and not display.means_only:
            variances = fit.variances / fit.sample.weight_scale  # at the typical weight
            display.spread = by_row(np.sqrt(variances), fit.breaks, fit.sample.n)
        return display

    def _keep_fit(self, fit: LikelihoodFit) -> Self:
        super()._keep_fit(fit)
        self._variances = fit.variances
        return self

    def _likelihood(self) -> Likelihood:
        check_is_fitted(self)
        assert self._search.likelihood is not None
        return self._search.likelihood

    @property
    def variance_(self) -> np.ndarray:
        """Each regime's error variance, at weight 1. Only "gaussian" and "student" have it."""
        check_is_fitted(self)
        if self._variances is None:
            raise AttributeError('variance_ exists only for model="gaussian" or "student".')
        return self._variances

    @property
    def scale_(self) -> float:
        """The dispersion of a quasi-Poisson or gamma model, Huber's scale, or else 1."""
        check_is_fitted(self)
        return self._model(self._sample, self._search).scale

    def predict_interval(
        self,
        X: Any,
        level: float = 0.95,
        *,
        weights: Any = None,
        n_trials: Any = None,
        exposure: Any = None,
        segment: int | None = None,
    ) -> pd.DataFrame:
        """Give intervals for new observations, supposing no further break.

        They are the model's quantiles, widened for the coefficients' uncertainty; for ``"huber"``,
        those of the residuals. Intervals for counts cover at least ``level``.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features) or None
            The rows, as in :meth:`predict`.
        level : float, default=0.95
            The chance that an interval holds its observation.
        weights : array-like of shape (n_samples,), default=None
            The rows' precisions, as in :meth:`BreakpointRegressor.predict_interval`.
        n_trials, exposure : float or array-like of shape (n_samples,), default=None
            The rows' sizes. None means 1.
        segment : int, default=None
            A regime to use for every row; -1 is the last.

        Returns
        -------
        pandas.DataFrame
            ``lower`` and ``upper``, on X's index.
        """
        n_rows = len(self._rows_in(X, segment).regime)
        sizes = self._sizes(X, n_rows, weights, n_trials=n_trials, exposure=exposure)
        return self._prediction_table(X, level, weights, segment, sizes)

    def predict(self, X: Any, segment: int | None = None) -> np.ndarray:
        """Predict each row's mean with its regime's coefficients.

        Parameters
        ----------
        X, segment
            As in :meth:`BreakpointRegressor.predict`.

        Returns
        -------
        ndarray of shape (n_samples,)
            The expected responses if a column of X holds the trials or the exposure, and otherwise
            the means for one trial or one unit.
        """
        means = super().predict(X, segment)
        return means * self._sizes(X, len(means), None)

    def _sizes(self, X: Any, n_rows: int, weights: Any, **given: Any) -> Any:
        """Read new rows' trials or exposure, and warn of weights that the model has no use for."""
        name = self._likelihood().name
        if weights is not None and FAMILIES[name].has_fixed_dispersion:
            warn(f"weights is ignored: it has no effect on a {name} model's new observations.")
        sizes = self._read_multipliers(name, X, np.zeros(n_rows), **given)
        if sizes is None:
            return 1.0
        if len(sizes.values) != n_rows:
            raise ValueError(
                f"{sizes.name} has {len(sizes.values)} values for {n_rows} rows. Give one for each "
                "row, or one number for all."
            )
        is_training = X is None and n_rows == len(self._sample.target)
        labels = training_frame(self._sample).index if is_training else labels_of(X)
        check_paired(n_rows, labels, sizes, f"the rows and {sizes.name}")
        check_values(sizes.values, sizes.name, self._drops_missing())
        return sizes.values

    def forecast(
        self,
        X: Any = None,
        level: float = 0.95,
        *,
        steps: int | None = None,
        weights: Any = None,
        n_trials: Any = None,
        exposure: Any = None,
    ) -> pd.DataFrame:
        """Forecast rows after the sample from the last regime, supposing no further break.

        Parameters
        ----------
        X, level, steps, weights
            As in :meth:`BreakpointRegressor.forecast`.
        n_trials, exposure : float or array-like of shape (n_samples,), default=None
            The rows' sizes, which multiply the forecast. None means 1.

        Returns
        -------
        pandas.DataFrame
            ``forecast``, ``lower`` and ``upper``, by date. The bounds are those of
            :meth:`predict_interval`.

        Examples
        --------
        >>> from skbreaks import GeneralizedBreakpointRegressor
        >>> from skbreaks.datasets import load_coal
        >>> model = GeneralizedBreakpointRegressor("poisson").fit(None, load_coal().target)
        >>> model.forecast(steps=1).round(1).to_numpy().tolist()
        [[0.9, 0.0, 3.0]]
        """
        rows, times = self._later_rows(X, steps)
        sizes = self._sizes(X, len(times), weights, n_trials=n_trials, exposure=exposure)
        if n_trials is None and exposure is None and (name := self._size_in_fit()):
            warn(f"The fit had {name}, but these rows have none, so the forecast is for {name}=1.")
        return self._forecast(X, rows, times, level, weights, sizes)

    def _size_in_fit(self) -> str | None:
        """Name the argument that gave the rows sizes other than 1, if any did."""
        likelihood = self._likelihood()
        if likelihood.multipliers is None or (likelihood.multipliers == 1).all():
            return None
        if self._multiplier_columns():
            return None
        return FAMILIES[likelihood.name].multiplier_name

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Give the R² of the predicted means.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features) or None
            The rows.
        y : array-like of shape (n_samples,)
            Their responses; per trial or per unit of exposure, unless a column of X holds those.
        sample_weight : array-like of shape (n_samples,), default=None
            Their weights in the score.

        Returns
        -------
        float
            The coefficient of determination.
        """
        if size := self._size_in_fit():
            warn(
                f"score compares y with the mean for a size of 1, so it must be given y / {size}. "
                f"To score the counts, name a column of X in the estimator's parameter {size}."
            )
        return super().score(X, y, sample_weight)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = restricts_y(self.model)
        return tags
