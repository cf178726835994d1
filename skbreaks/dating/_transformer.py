"""BreakFactorTransformer."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn import get_config
from sklearn.base import TransformerMixin, clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, has_fit_parameter

from skbreaks._estimator.base import defaults, public
from skbreaks._sample.columns import unique_name
from skbreaks._sample.new_rows import locate_rows, training_frame, trend_at_rows
from skbreaks._sample.positions import known_breaks, known_dates
from skbreaks._sample.reading import design_names
from skbreaks._sample.sample import Sample
from skbreaks._sample.table import Table
from skbreaks._sample.terms import Trend
from skbreaks._sample.time_axis import elapsed
from skbreaks._sample.time_regressor import trend_of, with_trend
from skbreaks._segment_models.specification import fixed_columns
from skbreaks._support import validate
from skbreaks._support.warn import warn
from skbreaks.dating._base import SEARCH_PARAMETERS, BreakRegressor, DatingEstimator
from skbreaks.dating._encodings import ENCODINGS, NO_BREAK, ChosenTrend, EncodedFit, OutputColumn
from skbreaks.dating._regressor import BreakpointRegressor

_MODEL_PARAMETERS = (
    "fit_intercept",
    "order_by",
    "features",
    "trend",
    "seasonal",
    "effects",
    "missing",
    "fixed",
)


@public
class BreakFactorTransformer(TransformerMixin, DatingEstimator):
    """Date the breaks in a regression, and encode each row's regime as columns.

    Rows get their regimes by the rules of :meth:`BreakpointRegressor.predict`.

    Parameters
    ----------
    {search}
    {adjust}
    encode : {"onehot", "ordinal", "step", "interaction", "ramp"}, default="onehot"
        ``"onehot"`` gives ``segment_0``, ``segment_1``, ...; ``"ordinal"`` gives ``segment``,
        from 0; ``"step"`` gives ``after_break_0``, ..., which are 1 after that break's date;
        ``"interaction"`` gives ``segment_0``, ``segment_0:income``, ..., and each ``fixed`` column
        once, which makes a linear model segmented; ``"ramp"`` gives ``since_break_0``, ..., the
        time since each break or kink in the units of a trend, and 0 before it. Where that leaves no
        column, there is one of zeros, ``no_break``.
    drop : {None, "first"}, default=None
        Whether ``"onehot"`` and ``"interaction"`` leave out the first regime.
    passthrough : bool, default=False
        Whether X's columns come first in the output, less a date column. Text passes through
        too, and makes an array's dtype object.
    break_dates : list, default=None
        Known breaks, each the last date of an old regime. They replace the search, so ``fit``
        needs no y. Where X has the time axis, they may be later than the last row.
    estimator : estimator, default=None
        Any of the package's regressors, a clone of which finds the breaks in place of the search.
        It is given ``fixed`` and the input parameters that are set here. If it chooses a trend,
        the output ends in a column ``trend``, unless ``adjust`` is False.
    {adjusted_segments}
    {adjusted_covariance}
    {hac_lags}
    {input}
    {trend}
    {adjusted_seasonal}
    {effects}

    Attributes
    ----------
    {breaks}
    adjustments_ : tuple of str
        What the search has allowed for unasked, as in :class:`BreakpointRegressor`.
    estimator_ : estimator
        The fitted clone, if ``estimator`` is given.
    {columns_seen}

    See Also
    --------
    BreakpointRegressor : The segmented regression itself.

    References
    ----------
    Bai, J. and Perron, P. (2003). Computation and analysis of multiple structural change models.
    *Journal of Applied Econometrics*, 18, 1-22.

    Examples
    --------
    >>> from skbreaks import BreakFactorTransformer
    >>> from skbreaks.datasets import load_nile
    >>> X, y = load_nile(return_X_y=True)
    >>> regimes = BreakFactorTransformer().set_output(transform="pandas")
    >>> regimes.fit_transform(X, y).loc["1898":"1899"]
          segment_0  segment_1
    date
    1898        1.0        0.0
    1899        0.0        1.0
    """

    _AUTOMATIC = ("seasonal", "min_size", "cov_type")

    _knots: tuple[float, ...] | None  # a broken line's
    _trend: ChosenTrend | None
    adjustments_: tuple[str, ...]

    def __init__(
        self,
        n_breaks: int | None = None,
        *,
        encode: str = "onehot",
        drop: str | None = None,
        passthrough: bool = False,
        break_dates: Any = None,
        estimator: Any = None,
        adjust: bool = True,
        criterion: str = "bic",
        min_size: float | str = "auto",
        max_breaks: int | None = None,
        fixed: Any = None,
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
        trend: bool = False,
        seasonal: Any = "auto",
        effects: Any = None,
        missing: str = "raise",
    ) -> None:
        self.n_breaks = n_breaks
        self.encode = encode
        self.drop = drop
        self.passthrough = passthrough
        self.break_dates = break_dates
        self.estimator = estimator
        self.adjust = adjust
        self.criterion = criterion
        self.min_size = min_size
        self.max_breaks = max_breaks
        self.fixed = fixed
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

    def _encoding(self) -> str:
        if self.drop is not None:
            validate.choice("drop, unless None,", self.drop, ["first"])
        validate.flag("adjust", self.adjust)
        validate.flag("passthrough", self.passthrough)
        return validate.choice("encode", self.encode, ENCODINGS)

    def _drops_missing(self) -> bool:
        inner_drops = str(getattr(self.estimator, "missing", "")).lower() == "drop"
        return super()._drops_missing() or inner_drops

    def _reader(self) -> BreakRegressor:
        """Give the estimator that finds the breaks, unfitted."""
        if self.estimator is None:
            names = defaults(BreakpointRegressor).keys() & defaults(type(self)).keys()
            return BreakpointRegressor(**{name: getattr(self, name) for name in names})
        if not isinstance(self.estimator, BreakRegressor) or self.break_dates is not None:
            raise ValueError(
                "estimator must be one of skbreaks' dating regressors, and takes the place of "
                f"break_dates; got {self.estimator!r} and break_dates={self.break_dates!r}."
            )
        regressor = clone(self.estimator)
        if not self.adjust and hasattr(regressor, "adjust"):
            regressor.set_params(adjust=False)
        for name in filter(self._is_set, _MODEL_PARAMETERS):
            value = getattr(self, name)
            is_taken = regressor._is_set(name)
            if name not in regressor.get_params() or (
                is_taken and repr(getattr(regressor, name)) != repr(value)
            ):
                raise ValueError(
                    f"{name}={value!r} does not suit {self.estimator!r}. Set it there alone."
                )
            regressor.set_params(**{name: value})
        return regressor

    def _check_parameters(self) -> None:
        encoding = self._encoding()
        regressor = self._reader()
        regressor._check_parameters()
        self._check_own_parameters(encoding)

    def _check_own_parameters(self, encoding: str) -> None:
        if encoding in ("ordinal", "step", "ramp"):
            self._warn_unused(["drop"], f"with encode={encoding!r}")
        if self.estimator is not None:
            self._warn_unused(
                [*SEARCH_PARAMETERS, "cov_type", "hac_lags"],
                "when estimator is given. Set it on that estimator",
            )
        elif self.break_dates is not None:
            self._warn_unused(["cov_type"], "when break_dates is given")
        elif not (self.adjust or self._reader()._tests_sequentially()):
            self._warn_unused(["cov_type"], 'unless criterion="sequential" chooses the breaks')
        if self.break_dates is not None:
            model = () if encoding == "interaction" else ("fixed", "trend", "fit_intercept")
            self._warn_unused(["seasonal", *model], "when break_dates is given")

    def fit(
        self,
        X: Any,
        y: Any = None,
        *,
        weights: Any = None,
        n_trials: Any = None,
        exposure: Any = None,
    ) -> Self:
        """Date the breaks, or place the known ones.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features) or None
            The regressors, and perhaps the time axis. None dates shifts in the mean.
        y : array-like of shape (n_samples,), default=None
            The response. It is not needed with ``break_dates``.
        weights : array-like of shape (n_samples,), default=None
            Precisions, as in :meth:`BreakpointRegressor.fit`.
        n_trials, exposure : array-like of shape (n_samples,), default=None
            For an ``estimator`` with a ``model``, such as :class:`GeneralizedBreakpointRegressor`.

        Returns
        -------
        BreakFactorTransformer
            This estimator, fitted.
        """
        regressor = self._reader()
        given = {"weights": weights, "n_trials": n_trials, "exposure": exposure}
        given = {name: values for name, values in given.items() if values is not None}
        self._check_own_parameters(self._encoding())
        for name in given:
            if self.break_dates is not None:
                warn(f"{name} is ignored: it has no effect when break_dates is given.")
            elif not has_fit_parameter(regressor, name):
                raise ValueError(f"{name} needs estimator=GeneralizedBreakpointRegressor(...).")
        if self.break_dates is not None:
            regressor._check_parameters()
            return self._place_known_breaks(self._read(X, y, target_optional=True))

        regressor._passed_as = "estimator"  # so that its warnings name a call that suits here
        regressor.fit(X, y, **given)
        del regressor._passed_as
        regimes = regressor._regimes()
        self._keep_breaks(regimes.sample, regressor.breakpoints_, regressor.break_dates_)
        self._break_times = regressor._break_times()
        self._knots = regimes.knots
        if self.estimator is None:
            if regressor._search.n_resamples:
                self._warn_unused(["hac_lags"], "on the bootstrap")
            self._fixed = fixed_columns(regimes.sample, self.fixed)
        else:
            self._fixed = regimes.fixed
            self.estimator_ = regressor
            self._trend = self._chosen_trend(regressor) if self.adjust else None
        self.adjustments_ = getattr(regressor, "adjustments_", ())
        return self

    def _chosen_trend(self, regressor: BreakRegressor) -> ChosenTrend | None:
        """Give a trend that the estimator chose, which dummies alone would have to imitate."""
        if (coef := regressor._regimes().trend_coef) is not None:
            trend = self._sample.common_trend
            assert trend is not None
            return ChosenTrend(trend, coef)
        chose_lines = self._sample.layout.trend and regressor._input("trend") is None
        if not (chose_lines and hasattr(regressor, "trend")) or self._encoding() == "interaction":
            return None
        first, last = self._sample.of_used(trend_of(self._sample))[[0, -1]]
        return ChosenTrend(Trend(1, float(first), float(last)), np.ones(1))

    def _place_known_breaks(self, sample: Sample) -> Self:
        fixed = fixed_columns(sample, self.fixed)
        breakpoints, times = known_breaks(self.break_dates, sample)
        self._keep_breaks(sample, breakpoints, known_dates(sample, breakpoints, times))
        self._break_times = times
        self._knots = None
        self._fixed = fixed
        return self

    def _keep(self, sample: Sample) -> None:
        super()._keep(sample)
        self._trend = None
        self.adjustments_ = ()
        if hasattr(self, "estimator_"):
            del self.estimator_

    def _origins(self) -> list[float]:
        """Give the trend at each break."""
        if self._knots is not None:
            return list(self._knots)
        if self._sample.layout.time_source is None:
            return (self.breakpoints_ - 1.0).tolist()
        dates = self._sample.dates
        if dates.dtype.kind in "iuf":  # a known break may lie between two rows
            return self._break_times.astype(float).tolist()
        dtype = dates.dtype if dates.dtype.kind == "M" else None
        return elapsed(pd.Index(self.break_dates_, dtype=dtype), dates).tolist()

    def _passed_columns(self, sample: Sample) -> list[int]:
        layout = sample.layout
        date_column = None if sample.dates.dtype.kind in "iuf" else layout.time_column
        return [j for j in range(layout.n_columns) if self.passthrough and j != date_column]

    def _terms(self, column_names: list[str] | None) -> list[OutputColumn]:
        layout = self._sample.layout
        fixed = self._fixed
        names = design_names(layout, column_names)
        origins = self._origins() if self._encoding() == "ramp" else []
        regimes = EncodedFit(
            self.n_breaks_, int(self.drop is not None), names, layout.intercept, fixed, origins
        )
        terms = ENCODINGS[self._encoding()](regimes)
        if self.passthrough:  # which already has the fixed columns of X
            of_x = range(layout.intercept, layout.intercept + len(layout.features))
            terms = [term for term in terms if not (term.column in fixed and term.column in of_x)]
        return terms or [NO_BREAK] * (self._trend is None)

    def transform(self, X: Any) -> Any:
        """Encode each row's regime.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features) or None
            The rows. After a fit without regressors, None means the training rows.

        Returns
        -------
        ndarray of shape (n_samples, n_columns)
            The encoding. With ``missing="drop"``, NaN where missing values hide the regime.
        """
        check_is_fitted(self)
        table = self._read_table(X)
        drop = self._drops_missing()
        if table is None:  # as a frame, so that pandas output gets the dates
            return self.transform(training_frame(self._sample))
        terms = self._terms(self._sample.layout.column_names)
        sample = with_trend(self._sample) if self._encoding() == "ramp" else self._sample
        needs_trend = sample.layout.trend and any(term.column is not None for term in terms)
        breaks = self.breakpoints_, self._break_times
        rows = locate_rows(sample, table, *breaks, drop_missing=drop, needs_trend=needs_trend)
        design, regime = rows.design, rows.regime
        encoded = np.empty((len(regime), len(terms)))
        for slot, term in enumerate(terms):
            factor = 1.0 if term.column is None else design[:, term.column] - term.origin
            encoded[:, slot] = term.of_regime(regime) * factor + 0.0  # adding 0 turns -0 into 0
        if self._trend is not None:
            trend = self._trend.at(trend_at_rows(self._sample, table, drop))
            encoded = np.column_stack([encoded, trend])
        encoded[regime < 0] = np.nan
        return self._with_passed_columns(table, encoded)

    def _with_passed_columns(self, table: Table, encoded: np.ndarray) -> Any:
        positions = self._passed_columns(self._sample)
        try:
            return np.hstack([table.numbers(positions), encoded])
        except (TypeError, ValueError):  # a column outside the regression holds no numbers
            passed = pd.DataFrame(table.data).iloc[:, positions].infer_objects()
        frame = pd.concat([passed, pd.DataFrame(encoded, passed.index)], axis=1)
        frame.columns = self.get_feature_names_out()
        # Only a frame lets set_output keep each column's dtype.
        chosen = getattr(self, "_sklearn_output_config", {})
        output = chosen.get("transform", get_config()["transform_output"])
        return frame.to_numpy(dtype=object) if output == "default" else frame

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Name the output's columns.

        Parameters
        ----------
        input_features : array-like of str, default=None
            Names of X's columns, if it had none.

        Returns
        -------
        ndarray of str
            The names. One that would repeat a column of X takes a suffix.
        """
        check_is_fitted(self)
        layout = self._sample.layout
        columns = layout.column_names or [f"x{j}" for j in range(layout.n_columns)]
        if input_features is not None:
            given = [str(name) for name in input_features]
            if layout.column_names and given != columns:
                raise ValueError(f"input_features is not equal to feature_names_in_, {columns}.")
            if len(given) != len(columns):
                raise ValueError(
                    "input_features should have length equal to the number of features "
                    f"({len(columns)}), got {len(given)}."
                )
            columns = given
        names = [columns[j] for j in self._passed_columns(self._sample)]
        for term in self._terms(columns):
            names.append(unique_name(term.name, names))
        if self._trend is not None:
            names.append(unique_name("trend", names))
        return np.array(names, dtype=object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = self.break_dates is None
        tags.input_tags.allow_nan |= str(getattr(self.estimator, "missing", "")).lower() == "drop"
        return tags
