"""Linear regression with breaks, by least squares (Bai and Perron 1998).

The cost of a partition is its RSS, and its deviance is n log(RSS). With AR errors, the cost is the
RSS of independent errors that would have the same exact likelihood.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from skbreaks._background.errors import ErrorStructure
from skbreaks._linear.covariance import Covariance
from skbreaks._linear.gls import whitened_basis
from skbreaks._linear.least_squares import independent_columns
from skbreaks._linear.whitening import Whitening
from skbreaks._models.ar_likelihood import fit_ar_errors
from skbreaks._models.inference import Inference, infer
from skbreaks._models.segmented import RegimeEstimates
from skbreaks._sample.new_rows import Rows
from skbreaks._sample.sample import Sample
from skbreaks._sample.time_regressor import is_threshold
from skbreaks._search.least_squares import optimal_partitions, search_path
from skbreaks._search.local.entry_points import local_partitions, local_path
from skbreaks._search.segments.problem import Breaks, Partition
from skbreaks._segment_models import date_intervals
from skbreaks._segment_models.base import SegmentModel
from skbreaks._segment_models.criteria import fit_term, gaussian_criteria
from skbreaks._segment_models.date_intervals import DateIntervals
from skbreaks._segment_models.fit import DesignFit, SegmentedFit
from skbreaks._segment_models.regime_coefficients import fit_segments
from skbreaks._segment_models.search_result import SearchResult


class LeastSquaresModel(SegmentModel):
    """The search is exact, unless seasons, effects or AR errors tie the regimes together."""

    def partition(self, breaks: Breaks) -> Partition:
        if self.ar_order:
            return Partition(breaks, fit_ar_errors(*self.unfiltered_fit(breaks), self.ar_order).rss)
        return Partition(breaks, float(np.square(fit_segments(self, breaks).residuals).sum()))

    def search(self, counts: list[int], **workers: Any) -> dict[int, Partition]:
        if self.has_terms or self.ar_order:
            return local_partitions(self, counts, min_size=self.min_size, **workers)
        changing, y, options = self._unweighted()
        return optimal_partitions(changing, y, counts, **options, **workers)

    def search_path(
        self, penalty: np.ndarray, n_breaks: int | None, **workers: Any
    ) -> dict[int, Partition]:
        if self.has_terms or self.ar_order:
            return local_path(self, penalty, n_breaks, min_size=self.min_size, **workers)
        changing, y, options = self._unweighted()
        options |= {"penalty": penalty} if n_breaks is None else {"n_breaks": n_breaks}
        return search_path(changing, y, max_breaks=len(penalty) - 1, **options, **workers)

    def _unweighted(self) -> tuple[np.ndarray, np.ndarray, dict[str, Any]]:
        """Give the exact search its arguments, with the rows times their root weights."""
        model = self if self.whitening.is_identity else self.centred()[0]
        arrays = model.changing, model.fixed, model.y
        changing, fixed, y = (self.whitening.scale(array.T).T for array in arrays)
        options = {"min_size": self.min_size, "allowed": self.tie_edges}
        return changing, y, options | {"fixed": fixed if fixed.shape[1] else None}

    def fit(self, sample: Sample, result: SearchResult, covariance: Covariance) -> SegmentedFit:
        model = self.with_ar_fitted(result.breaks)
        return LeastSquaresFit(model, sample, result, covariance)

    def deviances(self, costs: np.ndarray) -> np.ndarray:
        return fit_term(self.n, costs)

    def n_parameters(self, n_breaks: Any) -> Any:
        """Count the coefficients, the break dates, the AR terms and the variance."""
        return self.n_coefficients(n_breaks) + n_breaks + self.ar_order + 1

    def segment(self, start: int, stop: int) -> Self:
        """Give the same regression on some rows, without the columns that they cannot identify."""
        part = self.part(slice(start, stop))
        columns = part.columns()
        kept = independent_columns(columns)
        is_fixed = kept < self.fixed.shape[1] if part.intercept else kept >= self.changing.shape[1]
        changing = columns[:, kept[~is_fixed]]
        fixed = columns[:, kept[is_fixed]]
        n_absorbed = _absorbed_rank(columns[:, kept], part.whitening)
        return replace(part, changing=changing, fixed=fixed, n_absorbed=n_absorbed)


def _absorbed_rank(columns: np.ndarray, whitening: Whitening) -> int:
    """Give what the groups add to the rank of independent columns."""
    if whitening.groups is None:
        return 0
    return whitening.n_absorbed - columns.shape[1] + len(whitened_basis(columns, whitening).kept)


@dataclass(frozen=True)
class LeastSquaresFit(SegmentedFit):
    """The model's whitening holds the AR coefficients that suit these breaks."""

    drawn_ar: tuple[float, ...] | None = None  # in place of the fitted errors', for a simulation

    @cached_property
    def _regimes(self) -> RegimeEstimates:
        return fit_segments(self.model, self.breaks)

    @property
    def innovations(self) -> np.ndarray:
        return self._regimes.residuals

    @cached_property
    def estimates(self) -> DesignFit:
        coef, whitened = self._regimes
        whitening = self.model.whitening
        if whitening.is_identity:
            return self._design_fit(coef, None, whitened)
        errors = self.model.errors(self.breaks, coef)
        effects = None
        if whitening.groups is not None:
            effects = whitening.group_effects(errors)
            errors = errors - effects[whitening.groups]
        return self._design_fit(coef, effects, errors * whitened.any())  # an exact fit has none

    @cached_property
    def inference(self) -> Inference:
        return infer(self.model, self.breaks, self.covariance, errors=self.own_errors)

    @cached_property
    def errors(self) -> ErrorStructure:
        errors = self.errors_among(self.error_candidates)
        return errors if self.drawn_ar is None else errors.with_ar(self.drawn_ar)

    @property
    def ar(self) -> tuple[float, ...]:
        is_one_series = self.sample.tie_edges is None
        is_fitted = self.result.adjustment is not None and not self.model.ar_order
        return self.errors.ar if is_fitted and is_one_series else super().ar

    def with_ar(self, ar: tuple[float, ...]) -> Self:
        return super().with_ar(ar) if self.model.ar_order else replace(self, drawn_ar=ar)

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

    @property
    def statistics(self) -> dict[str, Any]:
        return {"rss": self.rss(self.result.chosen)}

    def rss(self, count: int) -> float:
        """Sum the squared residuals with that many breaks, times the weights as given."""
        rss = self.result.cost_by_count[count]
        if self.model.ar_order and rss:  # whose cost is not the sum of its squared residuals
            fit: SegmentedFit = self
            if count != self.result.chosen:
                result = replace(self.result, chosen=count)
                fit = self.model.unfiltered().fit(self.sample, result, self.covariance)
            rss = float(fit.squared_residuals().sum())
        return rss * self.sample.weight_scale

    def criteria(self, counts: np.ndarray) -> dict[str, Any]:
        values = gaussian_criteria(self.sample.n, self.result.costs(counts), *self._charged(counts))
        return {"rss": np.array([self.rss(count) for count in counts]), **values}

    @cached_property
    def _without_ar(self) -> SegmentModel:
        return replace(self.model.unfiltered(), ar_order=0)

    def interval_method(self, method: str) -> str:
        if method != "auto":
            return method
        is_beyond_bai = self.sample.layout.trend or self.model.ar_order or is_threshold(self.sample)
        return "likelihood" if is_beyond_bai else "bai"

    def _date_intervals(self, level: float, method: str, **variances: Any) -> DateIntervals:
        if method == "likelihood":
            return date_intervals.likelihood_intervals(
                self.model, self.breaks, level, self.covariance
            )
        return date_intervals.bai_intervals(
            self._without_ar, self.breaks, level, self.covariance, **variances
        )

    def prediction_bounds(
        self, rows: Rows, predictor: np.ndarray, weights: np.ndarray, level: float, multipliers: Any
    ) -> tuple[np.ndarray, np.ndarray]:
        variances = self._predictor_variances(rows)
        return self._t_bounds(rows, predictor, variances, weights, level)
