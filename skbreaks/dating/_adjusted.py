"""What a regime regressor adds where it has adjusted: attributes, summary and plot."""

from typing import Any, Self

import numpy as np
import pandas as pd

from skbreaks._linear.covariance import Covariance
from skbreaks._sample.new_rows import locate_rows
from skbreaks._sample.sample import Sample
from skbreaks._segment_models.adjusted.choice import Chooser
from skbreaks._segment_models.adjusted.result import has_season_in_text
from skbreaks._segment_models.search_result import Adjustment, SearchResult
from skbreaks._segment_models.selection import known_cuts, possible_count
from skbreaks._segment_models.specification import ModelSpec
from skbreaks._support.warn import collect_warnings, warn
from skbreaks.dating._base import FittedRegimes
from skbreaks.dating._segmented import SegmentedRegressor


class AdjustedRegressor(SegmentedRegressor):
    """A regression with regimes, whose search may have allowed for more than it was given."""

    def _adjustment(self, criterion: str, **more: Any) -> Adjustment:
        """Say what ``cov_type`` and ``ar_order`` leave the errors to be."""
        has_ar = bool(self._input("ar_order"))
        cov_type = "const" if has_ar else self._input("cov_type", "auto").lower()
        return Adjustment(
            criterion,
            autocorrelation=cov_type in ("auto", "hac") or has_ar,
            variances=cov_type != "const",
            outliers=cov_type != "const",
            **more,
        )

    def _chooser_by(self, criterion: str, sample: Sample, spec: ModelSpec, **more: Any) -> Chooser:
        """Say what the parameters of a search for breaks leave to the data."""
        n_breaks = known = None
        cap = self._input("max_breaks")
        if (dates := self._input("break_dates")) is None:
            n_breaks = possible_count(self._input("n_breaks"), cap, sample, spec)
        else:
            known, cap = known_cuts(sample, dates), None
        adjustment = self._adjustment(criterion, max_breaks=cap and int(cap), **more)
        terms = self._chooses("trend"), self._chooses("seasonal")
        return Chooser(sample, spec, adjustment, *terms, n_breaks, known, self._workers())

    def _read(self, X: Any, y: Any, **options: Any) -> Sample:
        return super()._read(X, y, **{"may_use_dates": False} | options)

    def _warn_of_misread_axis(self, X: Any, y: Any, weights: Any, chosen: Sample) -> None:
        """Give the input warnings that a trend or a season would, where the data have one."""
        layout, dates = chosen.layout, chosen.dates
        is_unused_index = layout.time_source is None and not isinstance(dates, pd.RangeIndex)
        if not (is_unused_index or str(getattr(dates, "tz", None)) == "UTC"):
            return
        trend = layout.trend or any(term.trend for term in chosen.terms)
        has_season = any(term.cycle for term in chosen.terms)
        if is_unused_index and self._chooses("seasonal"):
            has_season = has_season_in_text(chosen)
        with collect_warnings() as given:
            self._read(X, y, weights=weights)
        with collect_warnings() as messages:
            self._read(X, y, weights=weights, trend=trend, may_use_dates=has_season)
        for message in messages:
            if message not in given:
                warn(message, message.category)

    def _covariance(self, result: SearchResult) -> Covariance:
        is_free = result.adjustment is not None and self._input("cov_type") is None
        return Covariance("auto") if is_free else super()._covariance(result)

    def _mean_of_spikes(self, predictor: np.ndarray) -> np.ndarray:
        """Give the fitted values of the rows that were set aside, in time order."""
        return predictor

    def _keep_fit(self, fit: Any) -> Self:
        super()._keep_fit(fit)
        sample = fit.sample
        self.adjustments_ = fit.adjustments
        is_spike = np.zeros(len(sample.target), dtype=bool)
        if sample.spikes is not None:
            is_spike[sample.spikes] = True
            given = sample.spikes if sample.order is None else sample.order[sample.spikes]
            rows = locate_rows(sample, None, self.breakpoints_, (), drop_missing=True)
            self.fitted_values_[given] = self._mean_of_spikes(self._predictor(rows)[given])
            self.residuals_[given] = sample.target[sample.spikes] - self.fitted_values_[given]
        self.outliers_ = sample.as_given(is_spike)
        return self

    def _regimes(self) -> FittedRegimes:
        regimes = super()._regimes()
        if not (degree := self._sample.trend_degree):
            return regimes
        return regimes._replace(trend_coef=self._common.coef[-degree:])
