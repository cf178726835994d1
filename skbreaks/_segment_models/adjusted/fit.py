"""Least squares at the chosen dates, with inference under the errors that chose them."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from skbreaks._background.errors import wanders
from skbreaks._linear.whitening import Whitening
from skbreaks._models.segmented import RegimeEstimates
from skbreaks._search.exact.dispatch import FEW_BREAKS
from skbreaks._segment_models import date_intervals
from skbreaks._segment_models.adjusted.count import Judge, judge_of
from skbreaks._segment_models.adjusted.pvalues import with_searched_pvalues
from skbreaks._segment_models.adjusted.regimes import WeightedColumns, columns_of
from skbreaks._segment_models.adjusted.suddenness import are_sudden
from skbreaks._segment_models.date_intervals import DateIntervals
from skbreaks._segment_models.fit import SegmentedFit
from skbreaks._segment_models.least_squares_model import LeastSquaresFit
from skbreaks._segment_models.regime_coefficients import fit_segments
from skbreaks._segment_models.search_result import Adjustment

_ANY_ERRORS = Adjustment("bic", True, True, False, False)


def _deviations(columns: np.ndarray) -> np.ndarray:
    return columns.T - columns.mean(axis=0)[:, None]


def _narrowed(intervals: DateIntervals, others: DateIntervals, which: np.ndarray) -> DateIntervals:
    """Keep only the dates that the others accept too, in the intervals that are marked."""
    lower = np.where(which, np.maximum(intervals.lower, others.lower), intervals.lower)
    upper = np.where(which, np.minimum(intervals.upper, others.upper), intervals.upper)
    return DateIntervals(lower, upper, intervals.clipped & (others.clipped | ~which))


def sudden_breaks(fit: SegmentedFit) -> np.ndarray:
    """Say whether each break is sudden, whatever the fit has assumed of its errors."""
    if not fit.breaks:
        return np.zeros(0, dtype=bool)
    columns = columns_of(fit.model.unfiltered(), fit.breaks, fit.n_trend_columns)
    regimes = columns.fit(fit.breaks)
    judge = judge_of(fit.sample, fit.model, _ANY_ERRORS)
    return are_sudden(regimes, judge.errors(regimes), judge.in_time)


class AdjustedFit(LeastSquaresFit):
    """Where the errors need nothing, or the user has settled them, this is the textbook's fit."""

    @cached_property
    def _regimes(self) -> RegimeEstimates:
        if any(term.chosen for term in self.sample.terms) and len(self.breaks) <= FEW_BREAKS:
            return self.model.fit_jointly(self.breaks)  # which is quicker beside a wide season
        return fit_segments(self.model, self.breaks)

    @cached_property
    def _columns(self) -> WeightedColumns:
        return columns_of(self.model.unfiltered(), self.breaks, self.n_trend_columns)

    @cached_property
    def _judge(self) -> Judge:
        assert self.result.adjustment is not None
        judge = judge_of(self.sample, self.model, self.result.adjustment)
        return replace(judge, candidates=self.error_candidates)

    @property
    def shortest(self) -> int:
        """The rows of the shortest regime."""
        return int(np.diff([0, *self.breaks, self.sample.n]).min())

    @cached_property
    def level_wanders(self) -> bool:
        """Whether, but for its breaks, the level could be a random walk."""
        return bool(self.errors.ar) and self._judge.wanders(self._columns.fit(()))

    @property
    def has_own_errors(self) -> bool:
        # A short regime is too short to tell its own variance, as the textbook has it do.
        has_short = self.result.known is None and self.shortest < self.model.min_size
        is_free = self.covariance.kind == "auto" and not self.model.ar_order
        return (is_free and has_short) or super().has_own_errors

    @property
    def suitable_cov_type(self) -> str:
        """The plainest covariance estimator that allows for the errors."""
        if self.errors.are_dependent:
            return "HAC"
        return "HC3" if self.errors.are_unequal else "const"

    @cached_property
    def sudden(self) -> np.ndarray:
        return sudden_breaks(self)

    def rss(self, count: int) -> float:
        if count != self.result.chosen:
            return super().rss(count)
        return float(self.squared_residuals().sum()) * self.sample.weight_scale

    def criteria(self, counts: np.ndarray) -> dict[str, Any]:
        """Also give the evidence of each count's weakest break, and the price that it must pay."""
        values = super().criteria(counts)
        if self.result.known is not None or self.model.ar_order:
            return values
        weakest = np.full((2, len(counts)), np.nan)
        for slot in np.flatnonzero(counts):
            breaks = self.result.breaks_by_count[counts[slot]]
            weighed = self._judge.weigh(self._columns.fit(breaks))
            j = (weighed.evidence - np.minimum(weighed.prices, 1e300)).argmin()
            weakest[:, slot] = weighed.evidence[j], weighed.prices[j]
        return values | {"evidence": weakest[0], "needed": weakest[1]}

    def interval_method(self, method: str) -> str:
        if method != "auto":
            return method
        # Bai's formula assumes that the regressors' moments hold still.
        is_moving = self.sample.trend_degree > 0 or any(
            map(wanders, _deviations(self.model.changing))
        )
        return "likelihood" if is_moving or self.has_own_errors else super().interval_method(method)

    def _date_intervals(self, level: float, method: str, **variances: Any) -> DateIntervals:
        if not self.has_own_errors:
            return super()._date_intervals(level, method, **variances)
        arguments = self.model, self.breaks, level, self.covariance
        if method == "bai":
            return date_intervals.bai_intervals(*arguments, errors=self.errors, **variances)
        found = date_intervals.likelihood_intervals(*arguments, errors=self.errors)
        if not self.ar or self.sample.groups is not None or not 0 < len(self.breaks) <= FEW_BREAKS:
            return found
        # A jump fixes its date however the errors persist, as their own likelihood sees.
        weights = self.model.root_weights**2 * self.noise_weights()
        whitening = Whitening(weights if np.ptp(weights) else None)
        model = replace(self.model, whitening=whitening, ar_order=len(self.errors.ar))
        by_jumps = date_intervals.likelihood_intervals(model, *arguments[1:])
        found = _narrowed(found, by_jumps, self.sudden)
        if not self.level_wanders:
            return found
        # Far from its break, the likelihood of a wandering level accepts other descriptions of it.
        nearby = date_intervals.bai_intervals(*arguments, errors=self.errors)
        return _narrowed(found, nearby, np.ones(len(self.breaks), dtype=bool))

    def changes(self, level: float) -> pd.DataFrame:
        """Give p-values that allow for the search, and none where a level only wanders."""
        table = super().changes(level)
        if self.result.known is not None or not self.breaks:
            return table
        table = with_searched_pvalues(table, self)
        if self.level_wanders:
            table.loc[~self.sudden[table.index.get_level_values("break")], "pvalue"] = np.nan
        return table

    def last_change_of_level(self) -> float | None:
        if not self.breaks:
            return None
        return float(super().changes(0.95).loc[len(self.breaks) - 1, "change"].iloc[0])
