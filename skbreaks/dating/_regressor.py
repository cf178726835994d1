"""BreakpointRegressor."""

from typing import Any, Self

from skbreaks._estimator.base import public
from skbreaks._linear.covariance import COV_TYPES, check_covariance, read_covariance
from skbreaks._sample.sample import Sample
from skbreaks._segment_models.adjusted.choice import Chooser
from skbreaks._segment_models.adjusted.fit import AdjustedFit
from skbreaks._segment_models.adjusted.result import adjusted_search
from skbreaks._segment_models.least_squares_model import LeastSquaresModel
from skbreaks._segment_models.search_result import SearchResult
from skbreaks._segment_models.specification import ModelSpec, resolve_spec
from skbreaks._support import validate
from skbreaks.dating import _base
from skbreaks.dating._least_squares import LeastSquaresRegressor
from skbreaks.dating._sequential.choice import choose_sequentially
from skbreaks.dating._sequential.procedure import PvalueOptions

_CRITERIA = ("bic", "aic", "lwz", "sequential", "cbic")


@public
class BreakpointRegressor(LeastSquaresRegressor):
    """Linear regression whose coefficients change at breaks that it dates (Bai and Perron).

    An exact search proposes the partitions of least residual sum of squares, and a break is kept if
    its evidence pays BIC's penalty. The fit allows for whatever the data have that could fake or
    hide a break: a trend, a season, autocorrelation, unequal variances and outliers.

    Parameters
    ----------
    {search}
    {adjust}
    {adjusted_segments}
    ar_order : int, default=0
        The order of one stationary autoregression of the errors over consecutive rows, which is
        fitted with the breaks by exact likelihood. Use it with ``criterion="cbic"``.
    break_dates : list, default=None
        Known breaks, each the last date of an old regime, in place of the search.
    {adjusted_covariance}
    {hac_lags}
    {input}
    {adjusted_trend}
    {adjusted_seasonal}
    {effects}

    Attributes
    ----------
    {breaks}
    {regimes}
    {rss}
    {adjustments}
    {fitted_rows}
    {columns_seen}

    See Also
    --------
    AutoBreakpointRegressor : Also tries a trend for each regime, and shows what it compared.
    BreakFactorTransformer : The regimes as columns for another model.
    BaiPerronTest : Whether there are breaks, and how many.

    References
    ----------
    Bai, J. (1997). Estimation of a change point in multiple regression models. *Review of Economics
    and Statistics*, 79, 551-563.

    Bai, J. and Perron, P. (1998). Estimating and testing linear models with multiple structural
    changes. *Econometrica*, 66, 47-78.

    Bai, J. and Perron, P. (2003). Computation and analysis of multiple structural change models.
    *Journal of Applied Econometrics*, 18, 1-22.

    Examples
    --------
    >>> from skbreaks import BreakpointRegressor
    >>> from skbreaks.datasets import load_nile
    >>> model = BreakpointRegressor().fit(None, load_nile().target)
    >>> model.break_dates_[0]
    Period('1898', 'Y-DEC')
    >>> model.sudden_, model.adjustments_
    (array([ True]), ())
    >>> model.intercept_.round(2)
    array([1097.75,  849.97])
    """

    _AUTOMATIC = ("trend", "seasonal", "min_size", "cov_type")

    def __init__(
        self,
        n_breaks: int | None = None,
        *,
        adjust: bool = True,
        criterion: str = "bic",
        min_size: float | str = "auto",
        max_breaks: int | None = None,
        fixed: Any = None,
        ar_order: int = 0,
        break_dates: Any = None,
        cov_type: str = "auto",
        hac_lags: int | None = None,
        alpha: float = 0.05,
        pvalue_method: str = "auto",
        n_resamples: int = 999,
        random_state: Any = 0,
        n_jobs: int | None = None,
        verbose: int = 0,
        fit_intercept: bool = True,
        order_by: str | int | None = "auto",
        features: Any = None,
        trend: bool | str = "auto",
        seasonal: Any = "auto",
        effects: Any = None,
        missing: str = "raise",
    ) -> None:
        self.n_breaks = n_breaks
        self.adjust = adjust
        self.criterion = criterion
        self.min_size = min_size
        self.max_breaks = max_breaks
        self.fixed = fixed
        self.ar_order = ar_order
        self.break_dates = break_dates
        self.cov_type = cov_type
        self.hac_lags = hac_lags
        self.alpha = alpha
        self.pvalue_method = pvalue_method
        self.n_resamples = n_resamples
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.fit_intercept = fit_intercept
        self.order_by = order_by
        self.features = features
        self.trend = trend
        self.seasonal = seasonal
        self.effects = effects
        self.missing = missing

    def _tests_sequentially(self) -> bool:
        is_chosen = self.n_breaks is None and self.break_dates is None
        return is_chosen and self.criterion.lower() == "sequential"

    def _check_parameters(self) -> None:
        super()._check_parameters()
        _base.check_count("breaks", self.n_breaks, self.max_breaks)
        validate.choice("criterion", self.criterion, _CRITERIA)
        validate.flag("adjust", self.adjust)
        validate.check_trimming('min_size, unless "auto",', self._input("min_size", 1))
        validate.fraction("alpha", self.alpha)
        check_covariance(self.cov_type, self.hac_lags, ("auto", *COV_TYPES))
        pvalue_options = PvalueOptions.of(self)
        if validate.count("ar_order", self.ar_order) and self._tests_sequentially():
            raise ValueError(
                'criterion="sequential" cannot be combined with ar_order. Use criterion="cbic", or '
                'ar_order=0 with cov_type="HAC".'
            )
        if self.break_dates is not None:
            self._warn_unused(_base.SEARCH_PARAMETERS, "when break_dates is given")
            return
        if self.n_breaks is not None:
            self._warn_unused(["criterion"], "when n_breaks is given")
        if not self._tests_sequentially():
            self._warn_unused(
                _base.TEST_PARAMETERS, 'unless criterion="sequential" chooses the breaks'
            )
        elif pvalue_options.method == "asymptotic":
            self._warn_unused(["n_resamples"], 'with pvalue_method="asymptotic"')

    def fit(self, X: Any, y: Any, *, weights: Any = None) -> Self:
        """Date the breaks and fit each regime.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features) or None
            The regressors, and perhaps the time axis. None fits a shifting mean.
        y : array-like of shape (n_samples,)
            The response.
        weights : array-like of shape (n_samples,), default=None
            Precisions: a row's error variance is proportional to 1 / weight. Their scale does not
            matter, and a row of weight 0 counts as dropped.

        Returns
        -------
        BreakpointRegressor
            This estimator, fitted.
        """
        self._check_parameters()
        sample = self._read(X, y, weights=weights)
        spec = self._spec_for(sample)
        if self.adjust:
            sample, result = adjusted_search(self._chooser(sample, spec))
            self._warn_of_misread_axis(X, y, weights, sample)
        else:
            model = LeastSquaresModel.of(sample, spec)
            result = _base.find_breaks(self, model, sample, spec, self._penalising_criterion())
        if self._tests_sequentially():
            return self._conclude_by_tests(sample, result)
        return self._conclude(sample, result)

    def _spec_for(self, sample: Sample) -> ModelSpec:
        return resolve_spec(sample, _base.min_size_of(self), self.fixed, int(self.ar_order))

    def _penalising_criterion(self) -> str:
        """Give the criterion of the search. The sequential tests take BIC's partitions."""
        is_bic = (
            self._tests_sequentially() or self.n_breaks is not None or self.break_dates is not None
        )
        return "bic" if is_bic else self.criterion.lower()

    def _chooser(self, sample: Sample, spec: ModelSpec) -> Chooser:
        may_be_short = self._chooses("min_size") and not self._tests_sequentially()
        criterion = self._penalising_criterion()
        return self._chooser_by(criterion, sample, spec, short_regimes=may_be_short)

    def _conclude_by_tests(self, sample: Sample, result: SearchResult) -> Self:
        """Choose the count by tests. Unless the user has one, their covariance suits the errors."""
        kind = self._input("cov_type", "const")
        fit = self._fit_of(sample, result)
        if isinstance(fit, AdjustedFit) and self._chooses("cov_type"):
            kind = fit.suitable_cov_type
        covariance = read_covariance(kind, None if self._chooses("cov_type") else self.hac_lags)
        model = LeastSquaresModel.of(sample, result.spec)
        options = PvalueOptions.of(self)
        return self._conclude(
            sample, choose_sequentially(sample, model, result, covariance, self.alpha, options)
        )
