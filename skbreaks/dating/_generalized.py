"""GeneralizedBreakpointRegressor."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skbreaks._estimator.base import defaults, public
from skbreaks._models.families import FAMILIES, check_response, read_multipliers
from skbreaks._models.losses import HUBER, SQUARES
from skbreaks._models.segmented_likelihood import robust_scale
from skbreaks._sample import Sample
from skbreaks._support import validate
from skbreaks._support.warn import warn
from skbreaks.dating._base import SEARCH_PARAMETERS, check_count, raised
from skbreaks.dating._fitting.criteria import PENALTIES
from skbreaks.dating._fitting.likelihood import LikelihoodModel
from skbreaks.dating._fitting.model import Model, ModelSpec, resolve_spec, spec_for, split_columns
from skbreaks.dating._fitting.path import (
    Doubt,
    Likelihood,
    SearchResult,
    check_feasible,
    place_known_breaks,
    possible_count,
    search_breaks,
)
from skbreaks.dating._reports.doubts import likelihood_doubts
from skbreaks.dating._reports.likelihood import LikelihoodReport
from skbreaks.dating._reports.report import Report
from skbreaks.dating._segmented import SegmentedRegressor

_MOST_BLOCKS = 20


@public
class GeneralizedBreakpointRegressor(SegmentedRegressor):
    """Date changes in volatility, counts or proportions, or despite outliers, by their likelihood.

    Without common terms, the search is exact to at least 5,000 rows where a regime's fit has a
    closed form (``"gaussian"``, or a mean), and to at least 200 otherwise. Beyond that it is local.

    Parameters
    ----------
    model : str, default="gaussian"
        ``"gaussian"``, with a variance for each regime; ``"binomial"`` (logit), ``"probit"``,
        ``"poisson"``, ``"quasipoisson"``, ``"gamma"`` (log link) or ``"huber"``.
    n_breaks : int, default=None
        Number of breaks. None lets ``criterion`` choose.
    criterion : {"bic", "cbic", "aic", "lwz"}, default="bic"
        An information criterion.
    {segments}
        Under ``"gaussian"`` it may hold them all, so that only the variance changes.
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

    Examples
    --------
    >>> from skbreaks import GeneralizedBreakpointRegressor
    >>> from skbreaks.datasets import load_us_gdp_growth
    >>> model = GeneralizedBreakpointRegressor(n_breaks=1).fit(None, load_us_gdp_growth().target)
    >>> print(*model.break_dates_, model.variance_.round(1))
    1984Q2 [18.6  5.8]
    """

    _SCREENED = (*SegmentedRegressor._SCREENED, "loglik")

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
            This estimator, fitted. ``fitted_values_`` include the trials or the exposure, and
            ``predict`` gives the mean for one trial or one unit.
        """
        self._check_parameters()
        name = validate.choice("model", self.model, FAMILIES)
        given = read_multipliers(name, y, n_trials=n_trials, exposure=exposure)
        sample = self._read(X, y, weights=weights, multipliers=given)
        multipliers = None if given is None else sample.gather(given.values)
        check_response(name, sample, np.ones(sample.n) if multipliers is None else multipliers)
        spec = self._spec_for(name, sample)
        return self._conclude(
            sample, self._find_breaks(Likelihood(name, multipliers), sample, spec)
        )

    def _spec_for(self, name: str, sample: Sample) -> ModelSpec:
        min_size = self.min_size if self.break_dates is None else defaults(type(self))["min_size"]
        changing, fixed = split_columns(sample, self.fixed)
        if changing or FAMILIES[name].loss is not SQUARES:
            return resolve_spec(sample, min_size, self.fixed)
        return spec_for(sample, changing, fixed, min_size, 0, 1)

    def _find_breaks(self, likelihood: Likelihood, sample: Sample, spec: ModelSpec) -> SearchResult:
        family = FAMILIES[likelihood.name]
        if family.loss is HUBER:
            likelihood = replace(likelihood, scale=robust_scale(Model.of(sample, spec)))
        model = LikelihoodModel.under(likelihood, sample, spec)
        if family.pearson_dispersion:  # a local search needs a first idea of it
            count = min(spec.most_breaks, _MOST_BLOCKS)
            model = model.dispersed_as(
                tuple(np.linspace(0, sample.n, count + 2, dtype=int)[1:-1].tolist())
            )
        if self.break_dates is not None:
            search, exact = place_known_breaks(model, spec, sample, self.break_dates), True
        else:
            n_breaks = possible_count(self.n_breaks, self.max_breaks, sample, spec)
            options = {
                "max_breaks": self.max_breaks,
                "n_jobs": self.n_jobs,
                "verbose": self.verbose,
            }
            search = search_breaks(
                model, spec, n_breaks=n_breaks, criterion=self.criterion.lower(), **options
            )
            exact = model.is_exact(search.max_breaks if n_breaks is None else n_breaks)
        if family.pearson_dispersion:
            model = model.dispersed_as(search.breaks_by_count[max(search.breaks_by_count)])
            search = (
                search if search.criterion is None else search.chosen_by(search.criterion, model)
            )
        return replace(search, likelihood=replace(model.likelihood, exact=exact))

    def _report_of(self, sample: Sample, search: SearchResult) -> LikelihoodReport:
        return LikelihoodReport(sample, search)

    def _doubts(self, report: Report) -> tuple[Doubt, ...]:
        assert isinstance(report, LikelihoodReport)
        return likelihood_doubts(report)

    def _keep_regimes(self, report: Report) -> Self:
        assert isinstance(report, LikelihoodReport)
        loglik = report.loglik
        super()._keep_regimes(report)
        self.loglik_, self.exact_ = loglik, report.model.likelihood.exact
        return self

    def _likelihood(self) -> Likelihood:
        check_is_fitted(self)
        assert self._search.likelihood is not None
        return self._search.likelihood

    @property
    def variance_(self) -> np.ndarray:
        """Each regime's error variance, at weight 1. Only the Gaussian model has it."""
        if FAMILIES[self._likelihood().name].loss is not SQUARES:
            raise AttributeError('variance_ exists only for model="gaussian".')
        return self._report_of(self._sample, self._search).variances

    @property
    def scale_(self) -> float:
        """The dispersion of a quasi-Poisson or gamma model, Huber's scale, or else 1."""
        likelihood = self._likelihood()
        is_huber = FAMILIES[likelihood.name].loss is HUBER
        return likelihood.scale * self._sample.weight_scale ** (is_huber / 2)

    def predict_interval(
        self,
        X: Any,
        level: float = 0.95,
        *,
        weights: Any = None,
        n_trials: Any = None,
        exposure: Any = None,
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

        Returns
        -------
        pandas.DataFrame
            ``lower`` and ``upper``, on X's index.
        """
        name = self._likelihood().name
        family = FAMILIES[name]
        if weights is not None and family.loss.distribution and not family.pearson_dispersion:
            warn(f"weights is ignored: it has no effect on a {name} model's new observations.")
        given = read_multipliers(name, self.predict(X), n_trials=n_trials, exposure=exposure)
        return self._prediction_table(
            X, level, weights, multipliers=1.0 if given is None else given.values
        )

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Give the R² of the predicted means.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features) or None
            The rows.
        y : array-like of shape (n_samples,)
            Their responses, per trial or per unit of exposure.
        sample_weight : array-like of shape (n_samples,), default=None
            Their weights in the score.

        Returns
        -------
        float
            The coefficient of determination.
        """
        likelihood = self._likelihood()
        if likelihood.multipliers is not None and (likelihood.multipliers != 1).any():
            size = FAMILIES[likelihood.name].size
            warn(f"score compares y with the mean for a size of 1, so it must be given y / {size}.")
        return super().score(X, y, sample_weight)

    def with_breaks(self, n_breaks: int) -> Self:
        """Give a fitted copy with another number of breaks, and the same ``scale_``.

        Parameters
        ----------
        n_breaks : int
            The number of breaks. If it is in ``path_``, there is no new search.

        Returns
        -------
        GeneralizedBreakpointRegressor
            The copy.
        """
        likelihood, count, search = (
            self._likelihood(),
            validate.count("n_breaks", n_breaks),
            self._search,
        )
        check_feasible(count, self._sample.n, search.spec)
        model = LikelihoodModel.under(likelihood, self._sample, search.spec)
        is_new = count not in search.breaks_by_count or search.known is not None or not count
        likelihood = replace(
            likelihood, exact=model.is_exact(count) if is_new else likelihood.exact
        )
        search = search.choosing(count, model, n_jobs=self.n_jobs, verbose=self.verbose)
        search = replace(search, likelihood=likelihood)
        return self._refitted(search, n_breaks=count, max_breaks=raised(self.max_breaks, count))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        family = FAMILIES.get(str(self.model).lower())
        tags.target_tags.positive_only = family is not None and bool(family.rules)
        return tags
