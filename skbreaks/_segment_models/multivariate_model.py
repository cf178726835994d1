"""Breaks that several responses share (Bai, Lumsdaine and Stock 1998; Qu and Perron 2007).

The cost of a partition is its deviance, n log det(E'E). BIC would charge log n for each coefficient
of each response, and so miss a change in a few of many. Here a break must instead be significant
in Wilks's test, at a level that allows for the search over its date.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import special

from skbreaks._linear.covariance import Covariance
from skbreaks._linear.least_squares import independent_columns, least_squares
from skbreaks._linear.stacks import ratio
from skbreaks._linear.ties import allowed_cuts
from skbreaks._sample.sample import Sample
from skbreaks._search.local.entry_points import local_search
from skbreaks._search.local.multivariate_objective import MultivariateObjective
from skbreaks._search.segments.problem import Breaks, Partition
from skbreaks._segment_models import date_intervals
from skbreaks._segment_models.base import SegmentModel
from skbreaks._segment_models.criteria import fit_term
from skbreaks._segment_models.date_intervals import DateIntervals
from skbreaks._segment_models.fit import SegmentedFit
from skbreaks._segment_models.least_squares_model import LeastSquaresModel
from skbreaks._segment_models.search_result import SearchResult
from skbreaks._segment_models.specification import ModelSpec

CRITERION = "wilks"
# The level is n^-1.5, but at most this. A search then finds a false break in 1% to 3%.
_LARGEST_LEVEL = 1e-3
SPARE_ROWS = 3  # beyond the coefficients and the responses, without which no test has any power
_WHOLE_PATH = 1  # counts that cannot win are not searched


@dataclass(frozen=True, kw_only=True)
class MultivariateModel(SegmentModel):
    """``y`` is the first of the (n, p) ``responses``, none of which the others determine."""

    responses: np.ndarray

    @classmethod
    def of(cls, sample: Sample, spec: ModelSpec, **more: Any) -> Self:
        model = super().of(sample, spec, **more)
        columns = model.columns()
        kept = independent_columns(np.hstack([columns, model.responses])) - columns.shape[1]
        responses = model.responses[:, kept[kept >= 0] if kept[-1] >= 0 else [0]]
        return replace(model, y=responses[:, 0], responses=responses)

    @property
    def n_responses(self) -> int:
        return self.responses.shape[1]

    @cached_property
    def _alone(self) -> LeastSquaresModel:
        """The model of the first response, whose exact search serves if it is the only one."""
        own = {field.name: getattr(self, field.name) for field in fields(LeastSquaresModel)}
        return LeastSquaresModel(**own)

    def alone(self) -> LeastSquaresModel:
        """Give that model without any AR errors."""
        return replace(self._alone, ar_order=0)

    @cached_property
    def _residuals(self) -> np.ndarray:
        """The (p, n) residuals without a break, in units of each response's range."""
        residuals = [least_squares(self.columns(), y).residuals for y in self.responses.T]
        return ratio(np.array(residuals), np.ptp(self.responses, axis=0)[:, None])

    @cached_property
    def unit_residuals(self) -> np.ndarray:
        return ratio(self._residuals, np.linalg.norm(self._residuals, axis=1, keepdims=True))

    @cached_property
    def unbroken_deviance(self) -> float:
        """What ``objective`` measures from, and what makes fits beside other terms comparable."""
        triangle = np.asarray(np.linalg.qr(self._residuals.T, mode="r"))
        return float(2 * self.n * np.log(np.abs(triangle.diagonal()) + 1e-300).sum())

    @cached_property
    def objective(self) -> MultivariateObjective:
        return MultivariateObjective(self, self.responses.T, self.min_size)

    def error_df(self, n_breaks: Any) -> Any:
        """Give the degrees of freedom that the coefficients and the responses leave."""
        return self.residual_df(n_breaks) - self.ar_order - self.n_responses

    def deviances(self, costs: np.ndarray) -> np.ndarray:
        return fit_term(self.n, costs) if self.n_responses == 1 else costs

    def n_parameters(self, n_breaks: Any) -> Any:
        p = self.n_responses
        return p * self.n_coefficients(n_breaks) + n_breaks + self.ar_order + p * (p + 1) // 2

    def penalties(self, criterion: str, counts: Any) -> np.ndarray:
        """Sum the critical values for one break more."""
        critical = self.critical_values(self.changing.shape[1], np.arange(1, max(counts) + 1))
        return np.append(0.0, np.cumsum(critical))[np.asarray(counts)]

    def critical_values(self, q: int, counts: np.ndarray) -> np.ndarray:
        """Give those of -n log(Wilks's lambda) for q columns beside so many breaks, by Rao's F."""
        p = self.n_responses
        df = self.error_df(counts) + p
        power = np.sqrt((p**2 * q**2 - 4) / (p**2 + q**2 - 5)) if p * q > 2 else 1.0
        denominator_df = np.maximum(power * (df - (p - q + 1) / 2) - p * q / 2 + 1, 1)
        level = min(self.n**-1.5, _LARGEST_LEVEL)
        return -self.n * power * np.log(special.betaincinv(denominator_df / 2, p * q / 2, level))

    def partition(self, breaks: Breaks) -> Partition:
        if self.n_responses == 1:
            return self._alone.partition(breaks)
        return Partition(breaks, self.objective.deviance(breaks))

    def ratios(self, breaks: Breaks) -> np.ndarray:
        """Give each break's likelihood ratio, with the others held."""
        objective = self.objective
        without = [objective.without(breaks, j).deviance for j in range(len(breaks))]
        return np.array(without) - objective.deviance(breaks)

    def search(self, counts: list[int], **workers: Any) -> dict[int, Partition]:
        if self.n_responses == 1:
            return self._alone.search(counts, **workers)
        search = local_search(self.objective, self, self.min_size, **workers)
        found = search.solve(counts, with_fewer=False)
        return {m: Partition(breaks, search.deviance(breaks)) for m, breaks in found.items()}

    def search_path(
        self, penalty: np.ndarray, n_breaks: int | None, **workers: Any
    ) -> dict[int, Partition]:
        if self.n_responses == 1:
            return self._alone.search_path(penalty, n_breaks, **workers)
        if n_breaks is not None:
            return self.search([0, n_breaks], **workers)
        search = local_search(
            self.objective, self, self.min_size, whole_path=_WHOLE_PATH, **workers
        )
        found = search.solve_path(penalty, whole=False)
        return {m: Partition(breaks, search.deviance(breaks)) for m, breaks in found.items()}

    def fit(self, sample: Sample, result: SearchResult, covariance: Covariance) -> SegmentedFit:
        """Fit the first response."""
        return self._alone.fit(sample, result, covariance)

    def date_intervals(
        self, breaks: Breaks, level: float, design_effects: np.ndarray
    ) -> DateIntervals:
        """Span the positions that the likelihood ratio accepts, with the other breaks held."""
        if self.n_responses == 1 and (design_effects == 1).all():
            model = self._alone.with_ar_fitted(breaks)
            return date_intervals.likelihood_intervals(model, breaks, level, Covariance())
        allowed = allowed_cuts(self.tie_edges, self.n)
        n_changed = self.n_responses * self.changing.shape[1]
        accepted = []
        for j, threshold in enumerate(date_intervals.ratio_threshold(level) * design_effects):
            positions = date_intervals.between_neighbours(allowed, breaks, j)
            without = self.objective.without(breaks, j)
            deviances = self.objective.with_one_more(without, positions)
            least = deviances[positions.searchsorted(breaks[j])]
            # The estimated covariance and the estimated change each make the ratio too sharp.
            of_covariance = self.n / self.error_df(len(breaks))
            statistic = np.expm1(min((without.deviance - least) / self.n, 50)) * self.n
            of_change = 1 / max(1 - n_changed * of_covariance / max(statistic, 1e-9), 0.25)
            accepted.append(positions[deviances - least <= threshold * of_covariance * of_change])
        return date_intervals.spanning(allowed, breaks, accepted)
