"""GeneralizedBreakpointRegressor."""

from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from skbreaks._estimator.base import public
from skbreaks._models.families.table import FAMILIES
from skbreaks._models.segmented import by_row
from skbreaks._sample.sample import Sample
from skbreaks._segment_models.adjusted.likelihoods import adjusted_search
from skbreaks._segment_models.by_family import likelihood_model, model_class
from skbreaks._segment_models.criteria import PENALTIES
from skbreaks._segment_models.date_intervals import DateIntervals
from skbreaks._segment_models.likelihood_model import LikelihoodFit, LikelihoodModel
from skbreaks._segment_models.search_result import SearchResult
from skbreaks._segment_models.specification import resolve_spec
from skbreaks._support import validate
from skbreaks.dating._base import SEARCH_PARAMETERS, check_count, find_breaks, min_size_of
from skbreaks.dating._display import segments_display
from skbreaks.dating._summary import SummaryParts, likelihood_facts, regime_facts, summary_parts
from skbreaks.dating._with_family import FamilyRegressor
from skbreaks.plotting import SegmentsDisplay


@public
class GeneralizedBreakpointRegressor(FamilyRegressor):
    """Date changes in volatility, counts or proportions, or despite outliers, by their likelihood.

    The fit allows for a trend, a season, autocorrelation, overdispersion and heavy tails.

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
    {adjust}
    {adjusted_segments}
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
    {adjusted_trend}
    {adjusted_seasonal}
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
    {adjustments}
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

    _SCREENED = (*FamilyRegressor._SCREENED, "loglik", "last_change")
    _AUTOMATIC = ("trend", "seasonal", "min_size")

    def __init__(
        self,
        model: str = "gaussian",
        n_breaks: int | None = None,
        *,
        adjust: bool = True,
        criterion: str = "bic",
        min_size: float | str = "auto",
        max_breaks: int | None = None,
        fixed: Any = None,
        break_dates: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        fit_intercept: bool = True,
        order_by: str | int | None = "auto",
        features: Any = None,
        trend: bool | str = "auto",
        seasonal: Any = "auto",
        effects: Any = None,
        missing: str = "raise",
        n_trials: str | None = None,
        exposure: str | None = None,
    ) -> None:
        self.model = model
        self.n_breaks = n_breaks
        self.adjust = adjust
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
        validate.flag("adjust", self.adjust)
        validate.check_trimming('min_size, unless "auto",', self._input("min_size", 1))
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
        likelihood = self._likelihood_of(name, sample, given)
        may_fix_all = model_class(name).may_fix_all
        spec = resolve_spec(sample, min_size_of(self), self.fixed, may_fix_all=may_fix_all)
        is_chosen = self.n_breaks is None and self.break_dates is None
        criterion = self.criterion.lower() if is_chosen else "bic"
        if self.adjust:
            options = {"short_regimes": self._chooses("min_size"), "by_likelihood": True}
            chooser = self._chooser_by(criterion, sample, spec, **options)
            sample, result = adjusted_search(chooser, likelihood)
            self._warn_of_misread_axis(X, y, weights, sample)
            return self._conclude(sample, result)
        model = likelihood_model(likelihood, sample, spec).with_initial_scale()
        result = find_breaks(self, model, sample, spec, criterion)
        return self._conclude(sample, model.with_final_scale(result))

    def _model(self, sample: Sample, result: SearchResult) -> LikelihoodModel:
        assert result.likelihood is not None
        return likelihood_model(result.likelihood, sample, result.spec)

    def _summary_parts(self, fit: LikelihoodFit) -> SummaryParts:
        facts = regime_facts(fit) | likelihood_facts(fit)
        if fit.result.known is None:
            facts["Search"] = "exact" if fit.model.likelihood.exact else "local"
        parts = summary_parts(fit, facts)
        if fit.variances is not None:
            parts.regimes.table["variance"] = fit.variances
        return parts

    def _display(self, fit: LikelihoodFit, intervals: DateIntervals | None) -> SegmentsDisplay:
        # Beside what the regressors explain, a change of variance would not show.
        display = segments_display(fit, intervals, at_means=fit.variances is not None)
        if fit.variances is not None and not display.means_only:
            variances = fit.variances / fit.sample.weight_scale  # at the typical weight
            display.spread = by_row(np.sqrt(variances), fit.breaks, fit.sample.n)
        return display

    def _keep_fit(self, fit: LikelihoodFit) -> Self:
        super()._keep_fit(fit)
        self._variances = fit.variances
        return self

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
