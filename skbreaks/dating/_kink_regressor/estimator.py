"""KinkRegressor."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from skbreaks._estimator.base import public
from skbreaks._linear.least_squares import independent_columns
from skbreaks._sample.chosen_terms import with_spikes
from skbreaks._sample.columns import as_list
from skbreaks._sample.sample import Sample
from skbreaks._sample.table import Vector
from skbreaks._sample.time_regressor import at_elapsed, find_variable, is_irregular
from skbreaks._segment_models.criteria import PENALTIES
from skbreaks._segment_models.date_intervals import DateIntervals
from skbreaks._segment_models.kinks import choice
from skbreaks._segment_models.kinks.evidence import line_background, supported_kinks
from skbreaks._segment_models.kinks.fit import BrokenLineFit
from skbreaks._segment_models.kinks.glm import GlmKinkModel
from skbreaks._segment_models.kinks.least_squares import KinkModel
from skbreaks._segment_models.search_result import Adjustment, Likelihood, SearchResult
from skbreaks._segment_models.selection import search_breaks
from skbreaks._segment_models.specification import ModelSpec, spec_for
from skbreaks._support import validate
from skbreaks._support.warn import warn
from skbreaks.dating._kink_regressor import parameters
from skbreaks.dating._kink_regressor.report import kink_display, kink_summary_parts, tests_table
from skbreaks.dating._summary import SummaryParts
from skbreaks.dating._with_family import FamilyRegressor
from skbreaks.plotting import SegmentsDisplay


def _line_model(
    likelihood: Likelihood | None, sample: Sample, spec: ModelSpec
) -> KinkModel | GlmKinkModel:
    if likelihood is None:
        return KinkModel.of(sample, spec)
    return GlmKinkModel.of(sample, spec, likelihood=likelihood, weight_scale=sample.weight_scale)


@public
class KinkRegressor(FamilyRegressor):
    """A continuous broken line in one variable, plus other features with common coefficients.

    A kink may lie between two observations. One kink is the exact least-squares optimum; for more,
    or with ``ar_order``, ``slopes`` or another ``model``, the search is local. Standard errors
    allow for the kinks being estimated. The fit allows for a season, autocorrelation, unequal
    variances, outliers and overdispersion.

    Parameters
    ----------
    n_kinks : int, default=None
        Number of kinks. None lets ``criterion`` choose.
    adjust : bool, default=True
        Whether the data decide each parameter that is ``"auto"``. False gives the textbook's
        method: no season, and independent errors with the model's own variance.
    criterion : {"cbic", "bic", "aic", "lwz", "sequential"}, default="cbic"
        An information criterion (``"cbic"`` is a cautious BIC), or the permutation tests of the
        National Cancer Institute's Joinpoint, which find more kinks in a short series.
    min_size : float or int, default=0.05
        Least rows on each piece, as a fraction of the sample or a number from 2.
    max_kinks : int, default=None
        Most kinks to consider. None takes as many as ``min_size`` admits, and for the tests at
        most 5.
    kinks : list, default=None
        Known values of the variable at the kinks, in place of the search.
    slopes : list of float or None, default=None
        Each piece's slope, or None to estimate it; ``[None, 0]`` is a plateau. It sets the number
        of kinks.
    model : str, default="gaussian"
        ``"gaussian"`` is least squares. Under ``"binomial"``, ``"probit"``, ``"poisson"``,
        ``"quasipoisson"`` or ``"gamma"``, the line is the linear predictor.
    alpha : float, default=0.05
        The tests' significance level: their chance of giving a straight line a kink.
    n_resamples : int, default=999
        Resamples for each test.
    random_state : int, Generator, RandomState or None, default=0
        Seed of the resamples.
    verbose : int, default=0
        If positive, the search reports its progress on standard error.
    ar_order : int, default=0
        The order of an autoregression of the errors, as in :class:`BreakpointRegressor`.
    {adjusted_covariance}
    {hac_lags}
    fit_intercept : bool, default=True
        Whether the line has an intercept. Without, its first piece passes through the origin.
    order_by : str, int or None, default="auto"
        The variable, of numbers or dates: a column, an index level, ``"index"``, or None for the
        row number. ``"auto"`` takes X's only column, or the index if X has none. Among several
        columns it takes the date axis, else the first with a warning.
    features : list of str or int, default=None
        The other regressors. None takes every column but the variable.
    {adjusted_seasonal}
    {effects}
    {multiplier_columns}
    missing : {"raise", "drop"}, default="raise"
        Whether rows with NaN or NaT are an error or are left out.

    Attributes
    ----------
    kinks_ : ndarray or pandas.Index of shape (n_kinks,)
        The values of the variable at the kinks; on an axis of periods, the nearest ones.
    n_kinks_ : int
        Number of kinks.
    slopes_ : ndarray of shape (n_kinks + 1,)
        Each piece's slope: per day for dates, and per period for periods.
    intercept_ : ndarray of shape (n_kinks + 1,)
        Each piece's intercept. Dates and periods count from the first row.
    coef_ : ndarray of shape (n_regressors,)
        The other features' coefficients.
    regressor_names_ : ndarray of shape (n_regressors,)
        Their names.
    rss_ : float
        Under least squares, the sum of the squared residuals, each times its weight.
    loglik_ : float
        Under another model, the log-likelihood, as in :class:`GeneralizedBreakpointRegressor`.
    {breaks}
    {adjustments}
    {fitted_rows}
    {columns_seen}

    See Also
    --------
    BreakpointRegressor : Lines that may jump.

    References
    ----------
    Kim, H.-J., Fay, M. P., Feuer, E. J. and Midthune, D. N. (2000). Permutation tests for joinpoint
    regression with applications to cancer rates. *Statistics in Medicine*, 19, 335-351.

    Muggeo, V. M. R. (2003). Estimating regression models with unknown break-points. *Statistics in
    Medicine*, 22, 3055-3071.

    Examples
    --------
    >>> from skbreaks import KinkRegressor
    >>> from skbreaks.datasets import load_stagnant
    >>> model = KinkRegressor(1).fit(*load_stagnant(return_X_y=True))
    >>> model.kinks_.round(4), model.slopes_.round(2)
    (array([0.0411]), array([-0.42, -1.02]))
    """

    _AUTOMATIC = ("seasonal", "cov_type")

    def __init__(
        self,
        n_kinks: int | None = None,
        *,
        adjust: bool = True,
        criterion: str = "cbic",
        min_size: float = 0.05,
        max_kinks: int | None = None,
        kinks: Any = None,
        slopes: Any = None,
        model: str = "gaussian",
        alpha: float = 0.05,
        n_resamples: int = 999,
        random_state: Any = 0,
        verbose: int = 0,
        ar_order: int = 0,
        cov_type: str = "auto",
        hac_lags: int | None = None,
        fit_intercept: bool = True,
        order_by: str | int | None = "auto",
        features: Any = None,
        seasonal: Any = "auto",
        effects: Any = None,
        n_trials: str | None = None,
        exposure: str | None = None,
        missing: str = "raise",
    ) -> None:
        self.n_kinks = n_kinks
        self.adjust = adjust
        self.criterion = criterion
        self.min_size = min_size
        self.max_kinks = max_kinks
        self.kinks = kinks
        self.slopes = slopes
        self.model = model
        self.alpha = alpha
        self.n_resamples = n_resamples
        self.random_state = random_state
        self.verbose = verbose
        self.ar_order = ar_order
        self.cov_type = cov_type
        self.hac_lags = hac_lags
        self.fit_intercept = fit_intercept
        self.order_by = order_by
        self.features = features
        self.seasonal = seasonal
        self.effects = effects
        self.n_trials = n_trials
        self.exposure = exposure
        self.missing = missing

    @property
    def _SCREENED(self) -> tuple[str, ...]:  # type: ignore[override]
        """The level never jumps, so there is no last change."""
        is_least_squares = parameters.family_of(self) == "gaussian"
        return "n_kinks", "kinks", "slopes", "rss" if is_least_squares else "loglik"

    def _check_parameters(self) -> None:
        super()._check_parameters()
        parameters.check_parameters(self)

    def _variable_and_features(self, X: Any, y: Any) -> dict[str, Any]:
        others = [] if self.effects is None else as_list(self.effects)
        others += self._multiplier_columns().values()
        order_by, features = find_variable(X, y, self.order_by, self.features, others)
        return {"order_by": order_by, "features": features}

    def _read_line(self, X: Any, y: Any, weights: Any, multipliers: Vector | None) -> Sample:
        """Give the sample, with the variable as its trend."""
        options = self._variable_and_features(X, y) | {"trend": True, "fit_intercept": True}
        sample = self._read(X, y, weights=weights, multipliers=multipliers, **options)
        column = sample.layout.time_column
        layout = sample.layout
        name = f"x{column}" if column is not None and not layout.column_names else sample.dates.name
        is_named = layout.time_source and sample.dates.dtype.kind in "iuf" and isinstance(name, str)
        if not is_named or name in sample.names:
            return sample
        return replace(sample, names=[*sample.names[:-1], name])

    def _ordered(self, X: Any, y: Any, **options: Any) -> Sample:
        return super()._ordered(X, y, **self._variable_and_features(X, y))

    def _spec_for(self, sample: Sample) -> ModelSpec:
        last = len(sample.names) - 1
        if sample.n_times < 2:
            raise ValueError(
                f"The variable of the broken line, {sample.names[-1]!r}, is constant (n_samples="
                f"{sample.n}). Name one that varies in order_by."
            )
        # A feature that the line determines is the redundant one.
        others = independent_columns(sample.design[:, [0, last, *range(1, last)]])[2:] - 1
        spec = spec_for(sample, [0, last], others.tolist(), self.min_size, int(self.ar_order), 1)
        most = min(spec.most_breaks, sample.n_times // 2 - 1)
        slopes = parameters.read_slopes(self.slopes)
        return replace(spec, most_breaks=most, through_origin=not self.fit_intercept, slopes=slopes)

    def fit(
        self, X: Any, y: Any, *, weights: Any = None, n_trials: Any = None, exposure: Any = None
    ) -> Self:
        """Place the kinks and fit the line.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features) or None
            The variable and any other features. None takes y's index, or the row number.
        y : array-like of shape (n_samples,)
            The response.
        weights : array-like of shape (n_samples,), default=None
            Precisions, as in :meth:`BreakpointRegressor.fit`.
        n_trials, exposure : float or array-like of shape (n_samples,), default=None
            For a ``model`` of counts, as in :meth:`GeneralizedBreakpointRegressor.fit`.

        Returns
        -------
        KinkRegressor
            This estimator, fitted.
        """
        self._check_parameters()
        name = parameters.family_of(self)
        given = self._read_multipliers(name, X, y, n_trials=n_trials, exposure=exposure)
        sample = self._read_line(X, y, weights, given)
        likelihood = None if name == "gaussian" else self._likelihood_of(name, sample, given)
        adjustment = None
        if self.adjust:
            is_penalised = parameters.given_count(self) is None and not parameters.is_tested(self)
            criterion = self.criterion.lower() if is_penalised else "cbic"
            options = {"short_regimes": False, "by_likelihood": likelihood is not None}
            adjustment = self._adjustment(criterion, **options)
            # A dose or an age is no clock, even if the rows came sorted by it.
            if is_irregular(sample) and self._chooses("cov_type") and self.effects is None:
                adjustment = replace(adjustment, autocorrelation=False)
            sample, likelihood = self._with_background(sample, likelihood, adjustment)
        spec = self._spec_for(sample)
        if self.kinks is not None:
            knots, values = parameters.known_knots(self.kinks, sample)
            spec = replace(spec, slopes=spec.slopes and spec.slopes[: len(knots) + 1])
        model = _line_model(likelihood, sample, spec)
        if isinstance(model, GlmKinkModel):
            model = model.with_initial_scale()
        if self.kinks is None:
            result = self._search_kinks(model, sample, spec, adjustment)
        else:
            result = choice.with_known_knots(model, spec, knots, values)
        if isinstance(model, GlmKinkModel):
            result = model.with_final_scale(result)
            model = _line_model(result.likelihood, sample, spec)
        result = replace(result, adjustment=adjustment)
        if self.adjust and result.criterion in PENALTIES and not self.ar_order:
            result = supported_kinks(model, sample, result)
        return self._conclude(sample, result)

    def _with_background(
        self, sample: Sample, likelihood: Likelihood | None, adjustment: Adjustment
    ) -> tuple[Sample, Likelihood | None]:
        """Add any season, and set aside any spikes that leave room for the user's kinks."""
        spec = self._spec_for(sample)
        chosen, is_spike = line_background(
            sample, spec, likelihood, adjustment, self._chooses("seasonal")
        )
        needed = min(parameters.given_count(self) or 1, spec.most_breaks)
        if is_spike.any() and (chosen.n_times < 2 or self._spec_for(chosen).most_breaks < needed):
            return with_spikes(chosen), likelihood
        return chosen, likelihood and likelihood.without(is_spike)

    def _search_kinks(
        self,
        model: KinkModel | GlmKinkModel,
        sample: Sample,
        spec: ModelSpec,
        adjustment: Adjustment | None,
    ) -> SearchResult:
        count = parameters.given_count(self)
        if count is not None:
            parameters.check_room(count, sample, spec)
        elif not spec.most_breaks and self.max_kinks != 0:
            warn(
                f"The sample is too short for any kink: n_samples={sample.n} has no two pieces of "
                f"{spec.min_size} rows and two distinct values each. This fit is a straight line."
            )
        if not parameters.is_tested(self):
            criterion = self.criterion.lower() if count is None else "cbic"
            return search_breaks(model, spec, count, criterion, self.max_kinks, **self._workers())
        assert isinstance(model, KinkModel)
        most = choice.DEFAULT_MOST_TESTED if self.max_kinks is None else int(self.max_kinks)
        most = min(most, spec.most_breaks)
        unsearched = SearchResult(spec, {}, {}, most, 0, "sequential", adjustment=adjustment)
        return choice.chosen_by_tests(
            model,
            sample,
            unsearched,
            self._covariance(unsearched),
            alpha=float(self.alpha),
            n_resamples=int(self.n_resamples),
            seed=validate.seed_from(self.random_state),
            **self._workers(),
        )

    @property
    def tests_(self) -> pd.DataFrame:
        """The tests behind ``criterion="sequential"``, in their order.

        ``null`` kinks are tested against ``alternative``, by the ratio of their RSS, which is the
        ``statistic``. The other columns are its ``pvalue``, the test's ``alpha``, and ``reject``.
        """
        check_is_fitted(self)
        if self._search.criterion != "sequential":
            raise AttributeError('tests_ exists only where criterion="sequential" chose the kinks.')
        return tests_table(self._search)

    def _model(self, sample: Sample, result: SearchResult) -> KinkModel | GlmKinkModel:
        return _line_model(result.likelihood, sample, result.spec)

    def _check_count(self, count: int) -> None:
        slopes = self._search.spec.slopes
        if slopes is not None and count != len(slopes) - 1:
            raise ValueError(
                f"slopes has {len(slopes)} piece(s), so it allows only {len(slopes) - 1} kink(s). "
                "Fit again with other slopes."
            )
        parameters.check_room(count, self._sample, self._search.spec)

    def _break_times(self) -> pd.Index:
        knots = np.array(self._search.knots[self._search.chosen], dtype=float)
        return at_elapsed(knots, self._sample.dates, rounding=np.floor)

    def _summary_parts(self, fit: BrokenLineFit) -> SummaryParts:
        return kink_summary_parts(fit)

    def _display(self, fit: BrokenLineFit, intervals: DateIntervals | None) -> SegmentsDisplay:
        return kink_display(fit, intervals)

    def _keep_fit(self, fit: BrokenLineFit) -> Self:
        kinks = fit.values_at(fit.knots)
        for of_another_model in ("rss_", "loglik_"):
            self.__dict__.pop(of_another_model, None)
        super()._keep_fit(fit)
        self.n_kinks_ = len(kinks)
        self.kinks_ = kinks.to_numpy() if kinks.dtype.kind == "f" else kinks
        return self

    def _keep_coef(self, coef: np.ndarray, names: list[str]) -> None:
        super()._keep_coef(coef[0, :-1].copy(), names[:-1])
        self.slopes_ = coef[:, -1].copy()

    def _regime_coef(self) -> np.ndarray:
        return np.column_stack([np.tile(self.coef_, (len(self.slopes_), 1)), self.slopes_])
