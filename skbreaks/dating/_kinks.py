"""KinkRegressor."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from skbreaks._estimator.base import public
from skbreaks._linear.covariance import check_covariance
from skbreaks._linear.least_squares import independent_columns
from skbreaks._sample.sample import Sample
from skbreaks._sample.time_regressor import at_elapsed, find_variable
from skbreaks._segment_models.criteria import PENALTIES
from skbreaks._segment_models.date_intervals import DateIntervals
from skbreaks._segment_models.kink_model import KinkFit, KinkModel
from skbreaks._segment_models.search_result import SearchResult
from skbreaks._segment_models.selection import search_breaks
from skbreaks._segment_models.specification import ModelSpec, spec_for
from skbreaks._support import validate
from skbreaks._support.warn import warn
from skbreaks.dating._base import check_count
from skbreaks.dating._kink_report import kink_display, kink_summary_parts
from skbreaks.dating._segmented import SegmentedRegressor
from skbreaks.dating._summary import SummaryParts
from skbreaks.plotting import SegmentsDisplay


def _check_room(n_kinks: int, sample: Sample, spec: ModelSpec) -> None:
    if n_kinks > spec.most_breaks:
        raise ValueError(
            f"n_kinks={n_kinks} does not fit: n_samples={sample.n} with {sample.n_times} "
            f"distinct values of {sample.names[-1]!r} and min_size={spec.min_size} rows admits 0 "
            f"to {spec.most_breaks} kinks, as each piece needs two values. Use fewer kinks."
        )


@public
class KinkRegressor(SegmentedRegressor):
    """A continuous broken line in one variable, plus other features with common coefficients.

    A kink may lie between two observations. One kink is the exact least-squares optimum; for more,
    or with ``ar_order``, the search is local. Standard errors allow for the kinks being estimated.

    Parameters
    ----------
    n_kinks : int, default=None
        Number of kinks. None lets ``criterion`` choose.
    criterion : {"cbic", "bic", "aic", "lwz"}, default="cbic"
        An information criterion; ``"cbic"`` is a cautious BIC.
    min_size : float or int, default=0.05
        Least rows on each piece, as a fraction of the sample or a number from 2.
    max_kinks : int, default=None
        Most kinks to consider. None takes as many as ``min_size`` admits.
    ar_order : int, default=0
        The order of an autoregression of the errors, as in :class:`BreakpointRegressor`.
    {covariance}
    {hac_lags}
    fit_intercept : bool, default=True
        Whether the line has an intercept. Without, its first piece passes through the origin.
    order_by : str, int or None, default="auto"
        The variable, of numbers or dates: a column, an index level, ``"index"``, or None for the
        row number. ``"auto"`` takes X's only column, or the index if X has none. Among several
        columns it takes the date axis, else the first with a warning.
    features : list of str or int, default=None
        The other regressors. None takes every column but the variable.
    {seasonal}
    {effects}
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
    {rss}
    {breaks}
    {fitted_rows}
    {columns_seen}

    See Also
    --------
    BreakpointRegressor : Lines that may jump.

    References
    ----------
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

    _SCREENED = ("n_kinks", "kinks", "slopes", "rss")  # the level never jumps

    def __init__(
        self,
        n_kinks: int | None = None,
        *,
        criterion: str = "cbic",
        min_size: float = 0.05,
        max_kinks: int | None = None,
        ar_order: int = 0,
        cov_type: str = "const",
        hac_lags: int | None = None,
        fit_intercept: bool = True,
        order_by: str | int | None = "auto",
        features: Any = None,
        seasonal: Any = None,
        effects: Any = None,
        missing: str = "raise",
    ) -> None:
        self.n_kinks = n_kinks
        self.criterion = criterion
        self.min_size = min_size
        self.max_kinks = max_kinks
        self.ar_order = ar_order
        self.cov_type = cov_type
        self.hac_lags = hac_lags
        self.fit_intercept = fit_intercept
        self.order_by = order_by
        self.features = features
        self.seasonal = seasonal
        self.effects = effects
        self.missing = missing

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_count("kinks", self.n_kinks, self.max_kinks)
        validate.choice("criterion", self.criterion, PENALTIES)
        validate.check_trimming("min_size", self.min_size)
        if validate.is_count(self.min_size):
            validate.count("min_size, as a number of rows,", self.min_size, 2)
        validate.count("ar_order", self.ar_order)
        check_covariance(self.cov_type, self.hac_lags)
        if self.effects is not None and not self.fit_intercept:
            raise ValueError("With effects each label has an intercept. Set fit_intercept=True.")
        if self.n_kinks is not None:
            self._warn_unused(["criterion"], "when n_kinks is given")

    def _read_line(self, X: Any, y: Any, weights: Any) -> Sample:
        """Give the sample, with the variable as its trend."""
        order_by, features = find_variable(X, y, self.order_by, self.features, self.effects)
        options = {"order_by": order_by, "features": features, "trend": True, "fit_intercept": True}
        sample = self._read(X, y, weights=weights, **options)
        column = sample.layout.time_column
        layout = sample.layout
        name = f"x{column}" if column is not None and not layout.column_names else sample.dates.name
        is_named = layout.time_source and sample.dates.dtype.kind in "iuf" and isinstance(name, str)
        if not is_named or name in sample.names:
            return sample
        return replace(sample, names=[*sample.names[:-1], name])

    def _ordered(self, X: Any, y: Any, **options: Any) -> Sample:
        order_by, features = find_variable(X, y, self.order_by, self.features, self.effects)
        return super()._ordered(X, y, order_by=order_by, features=features)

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
        return replace(spec, most_breaks=most, through_origin=not self.fit_intercept)

    def fit(self, X: Any, y: Any, *, weights: Any = None) -> Self:
        """Place the kinks and fit the line.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features) or None
            The variable and any other features. None takes y's index, or the row number.
        y : array-like of shape (n_samples,)
            The response.
        weights : array-like of shape (n_samples,), default=None
            Precisions, as in :meth:`BreakpointRegressor.fit`.

        Returns
        -------
        KinkRegressor
            This estimator, fitted.
        """
        self._check_parameters()
        sample = self._read_line(X, y, weights)
        spec = self._spec_for(sample)
        model = KinkModel.of(sample, spec)
        if self.n_kinks is not None:
            _check_room(self.n_kinks, sample, spec)
        elif not spec.most_breaks and self.max_kinks != 0:
            warn(
                f"The sample is too short for any kink: n_samples={sample.n} has no two pieces of "
                f"{spec.min_size} rows and two distinct values each. This fit is a straight line."
            )
        result = search_breaks(model, spec, self.n_kinks, self.criterion.lower(), self.max_kinks)
        return self._conclude(sample, result)

    def _model(self, sample: Sample, result: SearchResult) -> KinkModel:
        return KinkModel.of(sample, result.spec)

    def _check_count(self, count: int) -> None:
        _check_room(count, self._sample, self._search.spec)

    def _break_times(self) -> pd.Index:
        knots = np.array(self._search.knots[self._search.chosen], dtype=float)
        return at_elapsed(knots, self._sample.dates, rounding=np.floor)

    def _summary_parts(self, fit: KinkFit) -> SummaryParts:
        return kink_summary_parts(fit)

    def _display(self, fit: KinkFit, intervals: DateIntervals | None) -> SegmentsDisplay:
        return kink_display(fit, intervals)

    def _keep_fit(self, fit: KinkFit) -> Self:
        kinks = fit.values_at(fit.knots)
        super()._keep_fit(fit)
        self.n_kinks_ = len(kinks)
        self.kinks_ = kinks.to_numpy() if kinks.dtype.kind == "f" else kinks
        self.slopes_ = self.coef_[:, -1].copy()
        self.coef_ = self.coef_[0, :-1].copy()
        self.regressor_names_ = self.regressor_names_[:-1]
        return self

    def _regime_coef(self) -> np.ndarray:
        return np.column_stack([np.tile(self.coef_, (len(self.slopes_), 1)), self.slopes_])
