"""What every segmented fit must define, and what follows from that for all of them.

The breaks are taken as known. Everything is computed when it is first asked for. ``dating/`` turns
the results into tables, summaries and plots, and estimates nothing itself.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import special

from skbreaks._background.errors import ErrorCandidates, ErrorStructure
from skbreaks._linear.covariance import Covariance
from skbreaks._linear.whitening import Whitening
from skbreaks._models.changes import change_table
from skbreaks._models.inference import Inference
from skbreaks._models.segmented import spans
from skbreaks._sample.new_labels import new_label_variances
from skbreaks._sample.new_rows import Rows
from skbreaks._sample.sample import Sample
from skbreaks._search.segments.problem import Breaks
from skbreaks._segment_models.base import SegmentModel
from skbreaks._segment_models.date_intervals import DateIntervals, spanning
from skbreaks._segment_models.fitted_errors import error_candidates
from skbreaks._segment_models.search_result import SearchResult
from skbreaks._support.storage import record

ADJUSTMENTS = (
    "trend",
    "season",
    "autocorrelation",
    "unequal variances",
    "outliers",
    "overdispersion",
    "common shocks",
)


@record("common terms")
@dataclass(frozen=True)
class CommonTerms:
    """The coefficients of the sample's common columns, its groups' effects, and the AR terms."""

    coef: np.ndarray = field(default_factory=lambda: np.empty(0))
    group_effects: np.ndarray | None = None
    ar: tuple[float, ...] = ()

    def at(self, rows: Rows | Sample) -> np.ndarray:
        """Give what the seasons and effects add to each row's linear predictor."""
        total = rows.common @ self.coef
        if self.group_effects is None:
            return total
        return total + np.append(self.group_effects, 0.0)[rows.groups]  # -1 is a new label


class DesignFit(NamedTuple):
    """A fit in terms of the sample's own design."""

    coef: np.ndarray  # (regimes, columns of the design); 0 for a redundant column
    common: CommonTerms
    residuals: np.ndarray  # (n,) y less its fitted mean


class PredictorErrors(NamedTuple):
    """Some rows' errors of estimation: ``loadings`` times standard normals, plus their labels'."""

    rows: np.ndarray
    loadings: np.ndarray
    label_variances: np.ndarray  # 0 without effects; NaN where the fit cannot tell the predictor


@dataclass(frozen=True)
class SegmentedFit(ABC):
    """A model of a sample, with the breaks that a search has chosen."""

    has_link: ClassVar[bool] = False  # whether the linear predictor's scale differs from y's

    model: SegmentModel
    sample: Sample
    result: SearchResult
    covariance: Covariance

    @property
    @abstractmethod
    def estimates(self) -> DesignFit:
        """The coefficients and the residuals."""

    @property
    @abstractmethod
    def innovations(self) -> np.ndarray:
        """The (n,) residuals that the model takes to be independent and alike."""

    @property
    @abstractmethod
    def inference(self) -> Inference:
        """The uncertainty of the coefficients."""

    @property
    @abstractmethod
    def statistics(self) -> dict[str, Any]:
        """The model's own results, such as ``rss``, which become the estimator's attributes."""

    @abstractmethod
    def criteria(self, counts: np.ndarray) -> dict[str, Any]:
        """Give the log-likelihood and every criterion, for each of these numbers of breaks."""

    @abstractmethod
    def interval_method(self, method: str) -> str:
        """Resolve ``confint``'s method to "bai" or "likelihood", or refuse it."""

    @abstractmethod
    def _date_intervals(self, level: float, method: str, **variances: bool) -> DateIntervals:
        """Give the intervals of breaks that were estimated, by a resolved method."""

    @abstractmethod
    def prediction_bounds(
        self, rows: Rows, predictor: np.ndarray, weights: np.ndarray, level: float, multipliers: Any
    ) -> tuple[np.ndarray, np.ndarray]:
        """Bound new observations, given their predictor and their weights on the sample's scale."""

    def draw(
        self, predictor: np.ndarray, weights: np.ndarray, multipliers: Any, rng: np.random.Generator
    ) -> np.ndarray:
        """Draw observations of the last regime around (draws, rows) values of the predictor."""
        last = self.inference.regimes[-1]
        df = min(max(last.df, 1), 1e12)
        variances = last.variance * df / rng.chisquare(df, (len(predictor), 1))
        return predictor + np.sqrt(variances / weights) * rng.standard_normal(predictor.shape)

    @property
    def breaks(self) -> Breaks:
        return self.result.breaks

    @property
    def _weighted_sample(self) -> Sample:
        """The sample, with the weights that the innovations have."""
        return self.sample

    @cached_property
    def error_candidates(self) -> ErrorCandidates:
        adjustment = self.result.adjustment
        if adjustment is None:
            return ErrorCandidates(may_correlate=False, variances=None)
        if self.model.ar_order:  # which has taken the autocorrelation out of the innovations
            adjustment = replace(adjustment, autocorrelation=False)
        return error_candidates(self._weighted_sample, adjustment)

    @property
    def n_trend_columns(self) -> int:
        """The powers of time among the model's columns, less any that the others determine."""
        first = self.sample.common.shape[1] - self.sample.trend_degree
        return sum(column >= first for column in self.result.spec.common)

    @property
    def _residual_df(self) -> int:
        return int(self.model.residual_df(len(self.breaks)))

    @property
    def _n_levels(self) -> int:
        """The terms that vary slowly, each of which hides some autocorrelation."""
        return 1 + len(self.breaks) + self.sample.trend_degree

    def errors_among(self, candidates: ErrorCandidates) -> ErrorStructure:
        count = len(self.breaks)
        n_dates = count if self.result.known is None else 0
        df = int(self.model.residual_df(count))
        return candidates.fit(self.innovations, df, self._n_levels, n_dates)

    @cached_property
    def errors(self) -> ErrorStructure:
        """The errors behind the innovations, as far as the fit was free to allow for them."""
        return self.errors_among(self.error_candidates)

    @property
    def _errors_for_evidence(self) -> ErrorStructure:
        return self.errors

    @property
    def _is_overdispersed(self) -> bool:
        return False

    @property
    def has_own_errors(self) -> bool:
        """Whether the fitted errors stand in for the textbook's."""
        if self.covariance.kind != "auto" or self.model.ar_order:
            return False
        return self.errors.are_dependent or self.errors.are_unequal or self._is_overdispersed

    @property
    def own_errors(self) -> ErrorStructure | None:
        return self.errors if self.has_own_errors else None

    @property
    def adjustments(self) -> tuple[str, ...]:
        """Name what was allowed for."""
        if self.result.adjustment is None:
            return ()
        chosen = [term for term in self.sample.terms if term.chosen]
        found = {
            "trend": any(term.trend for term in chosen),
            "season": any(term.cycle for term in chosen),
            "autocorrelation": self._is_autocorrelated,
            "unequal variances": self.errors.are_unequal,
            "outliers": self.sample.spikes is not None,
            "overdispersion": self._is_overdispersed,
            "common shocks": self.errors.has_common_shocks,
        }
        return tuple(name for name in ADJUSTMENTS if found[name])

    @property
    def _is_autocorrelated(self) -> bool:
        return bool(self.errors.ar)

    @property
    def ar(self) -> tuple[float, ...]:
        """The coefficients of the errors' autoregression, by which a forecast continues them."""
        return self.model.whitening.ar

    def with_ar(self, ar: tuple[float, ...]) -> Self:
        """Give the fit under other coefficients of that autoregression."""
        whitening = replace(self.model.whitening, ar=ar)
        return replace(self, model=replace(self.model, whitening=whitening))

    @property
    def has_unequal_variances(self) -> bool:
        """Whether a fitted model gives each row its variance."""
        return False

    def noise_weights(self, rows: Rows | None = None) -> np.ndarray | float:
        """Give a fitted variance model's factors on the weights of new rows, or of its own."""
        return 1.0

    @property
    def variances(self) -> np.ndarray | None:
        """Each regime's error variance at weight 1, if those are parameters of the model."""
        return None

    def mean(self, predictor: np.ndarray) -> np.ndarray:
        """Give y's mean for one trial or one unit of exposure, from the linear predictor."""
        return predictor

    def observed_and_fitted(self) -> tuple[np.ndarray, np.ndarray]:
        """Give y and its fit, on the scale of ``mean``."""
        return self.sample.y, self.sample.y - self.estimates.residuals

    def date_intervals(self, level: float, method: str, **variances: bool) -> DateIntervals:
        """Give the breaks' intervals; ``variances`` are Bai's ``het_reg`` and ``het_err``."""
        if self.result.known is None:
            return self._date_intervals(level, self.interval_method(method), **variances)
        none = np.empty(0, dtype=int)
        return spanning(none, self.breaks, [none] * len(self.breaks))

    def interval_dates(self, intervals: DateIntervals) -> list[pd.Index]:
        """Give the lower ends, the breaks and the upper ends as values of the time axis."""
        columns = intervals.lower, np.array(self.breaks), intervals.upper
        return [self.sample.dates_before(cuts).to_flat_index() for cuts in columns]

    def _charged(self, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Count the parameters, and the break dates among them. A known date is no parameter."""
        dates = counts if self.result.known is None else 0 * counts
        return self.model.n_parameters(counts) - counts + dates, dates

    def _by_design_column(self, values: np.ndarray, fill: float) -> np.ndarray:
        """Put values of the model's columns in the design's order, and fill the redundant ones."""
        columns = self.result.spec.changing + self.result.spec.fixed
        ordered = np.full((len(values), len(self.sample.names)), fill)
        ordered[:, columns] = values[:, : len(columns)]
        return ordered

    def _design_fit(self, coef: np.ndarray, group_effects: Any, residuals: np.ndarray) -> DesignFit:
        """Assemble the estimates, from the coefficients of the model's columns."""
        kept = self.result.spec.common
        common = np.zeros(self.sample.common.shape[1])
        common[kept] = coef[0, coef.shape[1] - len(kept) :]
        terms = CommonTerms(common, group_effects, self.ar)
        return DesignFit(self._by_design_column(coef, 0.0), terms, residuals)

    def standard_errors(self) -> np.ndarray:
        """Give those of ``estimates.coef``; NaN where the data cannot tell one."""
        regimes = self.inference.regimes
        # A left-out column has no error. With effects, neither have those that stand in for it.
        known = [
            regime.inverse.any(axis=1) & (regime.is_identified | (self.sample.groups is None))
            for regime in regimes
        ]
        errors = np.where(known, [regime.std_error for regime in regimes], np.nan)
        return self._by_design_column(errors, np.nan)

    def coef_df(self) -> np.ndarray:
        """Give the degrees of freedom of the tests and intervals of ``estimates.coef``."""
        return np.outer(
            [regime.df for regime in self.inference.regimes], np.ones(len(self.sample.names))
        )

    def coef_covariances(self) -> Iterator[np.ndarray]:
        """Yield each regime's covariance matrix, with NaN where a standard error is NaN."""
        for regime, unknown in zip(self.inference.regimes, 0 * self.standard_errors(), strict=True):
            factor = self._by_design_column((regime.inverse @ regime.root).T, 0.0)
            yield factor.T @ factor + np.add.outer(unknown, unknown)

    def squared_residuals(self) -> np.ndarray:
        """Square the residuals, and multiply them by weights whose geometric mean is 1."""
        return np.square(self.model.whitening.scale(self.estimates.residuals))

    def segment_rss(self) -> np.ndarray:
        sums = np.add.reduceat(self.squared_residuals(), [0, *self.breaks])
        return sums * self.sample.weight_scale

    def changes(self, level: float) -> pd.DataFrame:
        """Estimate the jump at each break and the change in each slope, with their intervals."""
        changing = self.result.spec.changing
        return change_table(
            self.inference,
            self.model.changing,
            [self.sample.names[j] for j in changing],
            self.breaks,
            level,
            intercept=self.sample.layout.intercept and changing[:1] == [0],
            along_time=[changing.index(j) for j in self.sample.along_time if j in changing],
        )

    def last_change_of_level(self) -> float | None:
        """Give the last break's ``"level"`` in the table of changes; None without a break."""
        if not self.breaks:
            return None
        return float(self.changes(0.95).loc[len(self.breaks) - 1, "change"].iloc[0])

    def columns_of(self, rows: Rows | Sample) -> np.ndarray:
        """Give the rows' values of the model's columns, the changing ones first."""
        spec = self.result.spec
        return np.hstack([rows.design[:, spec.changing + spec.fixed], rows.common[:, spec.common]])

    @property
    def _inference_errors(self) -> tuple[Whitening, float | None]:
        """The whitening behind ``inference``, and its errors' variance unless that is estimated."""
        return self.model.whitening, None

    def continuation_errors(self, rows: Rows) -> np.ndarray:
        """Give (rows, k) loadings on standard normals, for how terms may go on after the sample.

        A curve that holds its level is doubted by as much as its slope would have moved it.
        """
        trend = self.sample.common_trend
        if trend is None or trend.degree == 1:
            return np.zeros((len(rows.regime), 0))
        times = np.linspace(trend.first, trend.last, 101)
        slopes = np.diff(trend.powers(times) @ self.estimates.common.coef[-trend.degree :])
        slope = max(abs(slopes[-1]), np.abs(slopes).mean()) / (times[1] - times[0])
        return slope * rows.beyond_trend[:, None]

    def predictor_errors(self, rows: Rows) -> Iterator[PredictorErrors]:
        """Yield the uncertainty of the linear predictor, for the new rows of each regime."""
        whitening, variance = self._inference_errors
        regimes = self.inference.regimes
        columns, unknown = self.columns_of(rows), self.continuation_errors(rows)
        if whitening.groups is not None:
            # A label's effect is its mean error, which moves with the coefficients.
            both = np.hstack([self.model.changing, self.model.fixed])
            parts = zip(spans(self.breaks, self.sample.n), regimes, strict=True)
            fitted = np.vstack([both[span] @ regime.inverse for span, regime in parts])
            drift = whitening.group_effects(fitted.T).T
            totals = whitening.group_weights
            # The group -1, of a new label, has the mean error of all rows.
            drift = np.vstack([drift, np.average(drift, axis=0, weights=totals)])
            totals = np.append(totals, totals.sum())
        for j in np.unique(rows.regime[rows.regime >= 0]):
            some = np.flatnonzero(rows.regime == j)
            estimates = regimes[j].combined(columns[some])
            if whitening.groups is None or rows.groups is None:
                is_known = estimates.is_identified & ~np.isnan(estimates.std_error)
                loadings = np.hstack([estimates.inverse @ estimates.root, unknown[some]])
                yield PredictorErrors(some, loadings, np.where(is_known, 0.0, np.nan))
            else:
                loadings = (estimates.inverse - drift[rows.groups[some]]) @ estimates.root
                loadings = np.hstack([loadings, unknown[some]])
                noise = estimates.variance if variance is None else variance
                share = 1 / totals[rows.groups[some]] - whitening.keeps_mean / totals[-1]
                yield PredictorErrors(some, loadings, share * noise)

    def _predictor_variances(self, rows: Rows) -> np.ndarray:
        """Give the variance of each new row's linear predictor; NaN where it cannot be told."""
        variances = np.full(len(rows.regime), np.nan)
        for some, loadings, of_labels in self.predictor_errors(rows):
            variances[some] = np.square(loadings).sum(axis=1) + of_labels
        if rows.has_new_label.any():
            common = self.estimates.common
            effects = self.sample.effects_series(common.coef, common.group_effects)
            variances += new_label_variances(self.sample, effects, rows.has_new_label)
        return variances

    def _t_bounds(
        self,
        rows: Rows,
        predictor: np.ndarray,
        variances: np.ndarray,
        weights: np.ndarray,
        level: float,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give prediction bounds under normal errors, for a predictor with these variances."""
        noise, df = np.array([(r.variance, r.df) for r in self.inference.regimes])[rows.regime].T
        with np.errstate(divide="ignore", invalid="ignore"):  # weight 0 is an infinite variance
            std = np.sqrt(noise / weights + variances)
        margin = special.stdtrit(np.clip(df, 1, 1e12), (1 + level) / 2) * std
        return predictor - margin, predictor + margin
