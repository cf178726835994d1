"""Least squares at the chosen dates, with inference under the errors that chose them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special

from skbreaks import _distributions
from skbreaks._background.errors import ErrorStructure, wanders
from skbreaks._linear.whitening import Whitening
from skbreaks._models.inference import Inference, infer
from skbreaks._models.segmented import RegimeEstimates
from skbreaks._sample.new_rows import Rows
from skbreaks._sample.sample import Sample
from skbreaks._search.exact.dispatch import FEW_BREAKS
from skbreaks._segment_models import date_intervals
from skbreaks._segment_models.adjusted.count import Judge, judge_of
from skbreaks._segment_models.adjusted.regimes import WeightedColumns, columns_of
from skbreaks._segment_models.adjusted.suddenness import are_sudden
from skbreaks._segment_models.date_intervals import DateIntervals
from skbreaks._segment_models.fit import SegmentedFit
from skbreaks._segment_models.least_squares_model import LeastSquaresFit
from skbreaks._segment_models.regime_coefficients import fit_segments
from skbreaks._segment_models.search_result import Adjustment

_ANY_ERRORS = Adjustment("bic", True, True, False, False)


def _trend_degree(sample: Sample) -> int:
    return 0 if sample.common_trend is None else sample.common_trend.degree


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
    columns = columns_of(fit.model.unfiltered(), fit.breaks, _trend_degree(fit.sample))
    regimes = columns.fit(fit.breaks)
    judge = judge_of(fit.sample, fit.model, _ANY_ERRORS)
    return are_sudden(regimes, judge.errors(regimes), judge.in_time)


@dataclass(frozen=True)
class AdjustedFit(LeastSquaresFit):
    """Where the errors need nothing, or the user has settled them, this is the textbook's fit."""

    drawn_ar: tuple[float, ...] | None = None  # in place of the estimate, for a simulation

    @cached_property
    def _degree(self) -> int:
        return _trend_degree(self.sample)

    @cached_property
    def _regimes(self) -> RegimeEstimates:
        if any(term.chosen for term in self.sample.terms) and len(self.breaks) <= FEW_BREAKS:
            return self.model.fit_jointly(self.breaks)  # which is quicker beside a wide season
        return fit_segments(self.model, self.breaks)

    @cached_property
    def _columns(self) -> WeightedColumns:
        return columns_of(self.model.unfiltered(), self.breaks, self._degree)

    @cached_property
    def _judge(self) -> Judge:
        adjustment = self.result.adjustment
        assert adjustment is not None
        if self.model.ar_order:  # which has taken the autocorrelation out of the innovations
            adjustment = replace(adjustment, autocorrelation=False)
        return judge_of(self.sample, self.model, adjustment)

    @cached_property
    def errors(self) -> ErrorStructure:
        count = len(self.breaks)
        df = int(self.model.residual_df(count))
        n_dates = count if self.result.known is None else 0
        errors = self._judge.candidates.fit(self.innovations, df, 1 + count + self._degree, n_dates)
        return errors if self.drawn_ar is None else errors.with_ar(self.drawn_ar)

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
        """Whether the fitted errors stand in for the textbook's."""
        if self.covariance.kind != "auto" or self.model.ar_order:
            return False
        # A short regime is too short to tell its own variance, as the textbook has it do.
        has_short = self.result.known is None and self.shortest < self.model.min_size
        return has_short or self.suitable_cov_type != "const"

    @property
    def adjustments(self) -> tuple[str, ...]:
        """Name what was allowed for."""
        chosen = [term for term in self.sample.terms if term.chosen]
        found = {
            "trend": any(term.trend for term in chosen),
            "season": any(term.cycle for term in chosen),
            "autocorrelation": bool(self.errors.ar),
            "unequal variances": self.errors.are_unequal,
            "outliers": self.sample.spikes is not None,
            "common shocks": self.errors.has_common_shocks,
        }
        return tuple(name for name, is_there in found.items() if is_there)

    @property
    def suitable_cov_type(self) -> str:
        """The plainest covariance estimator that allows for the errors."""
        if self.errors.ar or self.errors.has_common_shocks:
            return "HAC"
        return "HC3" if self.errors.are_unequal else "const"

    @cached_property
    def sudden(self) -> np.ndarray:
        return sudden_breaks(self)

    @property
    def ar(self) -> tuple[float, ...]:
        if self.model.ar_order or self.sample.tie_edges is not None:  # ties are no one series
            return super().ar
        return self.errors.ar

    def with_ar(self, ar: tuple[float, ...]) -> Self:
        return super().with_ar(ar) if self.model.ar_order else replace(self, drawn_ar=ar)

    @cached_property
    def inference(self) -> Inference:
        errors = self.errors if self.has_own_errors else None
        return infer(self.model, self.breaks, self.covariance, errors=errors)

    @property
    def has_unequal_variances(self) -> bool:
        return self.has_own_errors and self.errors.are_unequal

    def noise_weights(self, rows: Rows | None = None) -> np.ndarray | float:
        if not self.has_unequal_variances:
            return 1.0
        if rows is None:
            return self.errors.variance / self.errors.scales**2
        places = np.searchsorted(self.sample.used_rows, rows.places)
        return 1 / self.errors.variances.at(places, rows.design)

    def continuation_errors(self, rows: Rows) -> np.ndarray:
        """Doubt a curve that holds its level by as much as its slope would have moved it."""
        trend = self.sample.common_trend
        if trend is None or trend.degree == 1:
            return super().continuation_errors(rows)
        times = np.linspace(trend.first, trend.last, 101)
        slopes = np.diff(trend.powers(times) @ self.estimates.common.coef[-trend.degree :])
        slope = max(abs(slopes[-1]), np.abs(slopes).mean()) / (times[1] - times[0])
        return slope * rows.beyond_trend[:, None]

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
        is_moving = self._degree > 0 or any(map(wanders, _deviations(self.model.changing)))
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
        breaks = table.index.get_level_values("break")
        pvalues = self._searched(table["pvalue"].to_numpy(), breaks.to_numpy())
        if self.level_wanders:
            pvalues[~self.sudden[breaks]] = np.nan
        return table.assign(pvalue=pvalues)

    def last_change_of_level(self) -> float | None:
        if not self.breaks:
            return None
        return float(super().changes(0.95).loc[len(self.breaks) - 1, "change"].iloc[0])

    def _searched(self, pvalues: np.ndarray, breaks: np.ndarray) -> np.ndarray:
        """Give the chance of so small a p-value at any date, which is the tail of supF.

        A regime between two breaks could have lain anywhere, which Bonferroni's factor allows for.
        """
        n = self.sample.n
        lengths = np.diff([0, *self.breaks, n])
        trim = min(lengths.min(), self.model.min_size, (n - 1) / 2) / n
        largest = _distributions.sup_f(1, trim, 1 - trim)
        places = np.pad(n / lengths[1:-1], 1, constant_values=1)
        factors = np.maximum(places[:-1], places[1:])[breaks]
        statistics = special.chdtri(1, np.maximum(pvalues, 1e-300))
        tails = np.array([np.nan if np.isnan(each) else largest.sf(each) for each in statistics])
        return np.clip(factors * tails, pvalues, 1.0)
