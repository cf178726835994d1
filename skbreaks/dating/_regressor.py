"""BreakpointRegressor."""

from typing import Any, Self

from skbreaks._estimator.base import public
from skbreaks._linear.covariance import check_covariance, read_covariance
from skbreaks._segment_models.least_squares_model import LeastSquaresModel
from skbreaks._segment_models.specification import resolve_spec
from skbreaks._support import validate
from skbreaks.dating import _base
from skbreaks.dating._segmented import SegmentedRegressor
from skbreaks.dating._sequential.choice import choose_sequentially
from skbreaks.dating._sequential.procedure import PvalueOptions

_CRITERIA = ("bic", "aic", "lwz", "sequential", "cbic")


@public
class BreakpointRegressor(SegmentedRegressor):
    """Linear regression whose coefficients change at breaks that it dates (Bai and Perron).

    The breaks are the exact global minimum of the residual sum of squares. With ``fixed``,
    ``seasonal`` or ``effects`` that is guaranteed for one break, and with ``ar_order`` the search
    is local. ``fit`` warns where the data clearly violate an assumption behind the result.

    Parameters
    ----------
    {search}
    {segments}
    ar_order : int, default=0
        The order of one stationary autoregression of the errors over consecutive rows, which is
        fitted with the breaks by exact likelihood. Use it with ``criterion="cbic"``.
    break_dates : list, default=None
        Known breaks, each the last date of an old regime, in place of the search.
    {covariance}
    {hac_lags}
    {input}
    {trend}
    {seasonal}
    {effects}

    Attributes
    ----------
    {breaks}
    {regimes}
    {rss}
    {fitted_rows}
    {columns_seen}

    See Also
    --------
    AutoBreakpointRegressor : Also chooses the trend, the season and the AR order.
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
    >>> model.intercept_.round(2)
    array([1097.75,  849.97])
    """

    _SCREENED = (*SegmentedRegressor._SCREENED, "rss", "last_change")

    def __init__(
        self,
        n_breaks: int | None = None,
        *,
        criterion: str = "bic",
        min_size: float = 0.15,
        max_breaks: int | None = None,
        fixed: Any = None,
        ar_order: int = 0,
        break_dates: Any = None,
        cov_type: str = "const",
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
        trend: bool = False,
        seasonal: Any = None,
        effects: Any = None,
        missing: str = "raise",
    ) -> None:
        self.n_breaks = n_breaks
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
        validate.check_trimming("min_size", self.min_size)
        validate.fraction("alpha", self.alpha)
        check_covariance(self.cov_type, self.hac_lags)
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
        spec = resolve_spec(sample, _base.min_size_of(self), self.fixed, int(self.ar_order))
        model = LeastSquaresModel.of(sample, spec)
        criterion = self.criterion.lower()
        # The sequential tests take their partitions from BIC's path.
        result = _base.find_breaks(
            self, model, sample, spec, "bic" if criterion == "sequential" else criterion
        )
        if not self._tests_sequentially():
            return self._conclude(sample, result)
        covariance = read_covariance(self.cov_type, self.hac_lags)
        tested = choose_sequentially(
            sample, model, result, covariance, self.alpha, PvalueOptions.of(self)
        )
        return self._conclude(sample, *tested)
