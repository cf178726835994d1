"""The search for breaks under another likelihood: exact where that is affordable, else local."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from skbreaks._models.families import FAMILIES, Family
from skbreaks._models.losses import HUBER, SQUARES
from skbreaks._models.segmented_likelihood import SegmentedLikelihood
from skbreaks._sample import Sample
from skbreaks._search import Partition
from skbreaks._search.budget import LIMIT, WorkBudget
from skbreaks._search.exact.additive_cost import additive_search, additive_search_steps
from skbreaks._search.local.entry_points import local_search
from skbreaks._search.local.likelihood_objective import LikelihoodObjective
from skbreaks._search.local.moves import LocalSearch
from skbreaks._search.segments.deviances import SegmentDeviances
from skbreaks._search.segments.problem import Breaks, break_positions
from skbreaks.dating._fitting.model import Model, ModelSpec
from skbreaks.dating._fitting.path import Likelihood

# The exact search may take this many steps, and up to the limit on the sizes that are promised.
_EXACT_STEPS = 3e9
_PROMISED_CLOSED_FORM, _PROMISED_FITTED = 5000, 200


@dataclass(frozen=True, kw_only=True)
class LikelihoodModel(Model):
    """Partitions carry the deviance, before it is divided by a dispersion, in place of the RSS."""

    likelihood: Likelihood
    weight_scale: float

    @classmethod
    def under(cls, likelihood: Likelihood, sample: Sample, spec: ModelSpec) -> Self:
        return cls.of(sample, spec, likelihood=likelihood, weight_scale=sample.weight_scale)

    @property
    def family(self) -> Family:
        return FAMILIES[self.likelihood.name]

    @property
    def dispersion(self) -> float:
        return self.likelihood.scale if self.family.pearson_dispersion else 1.0

    @cached_property
    def regimes(self) -> SegmentedLikelihood:
        loss, root = self.family.loss, self.whitening.scale(np.ones(len(self.y)))
        if loss is SQUARES or loss is HUBER:
            return SegmentedLikelihood(self, loss, root / self.likelihood.scale, np.ones(len(root)))
        multipliers = (
            np.ones(len(root))
            if self.likelihood.multipliers is None
            else self.likelihood.multipliers
        )
        return SegmentedLikelihood(
            self, loss, multipliers, root**2 * self.weight_scale / self.dispersion
        )

    @cached_property
    def objective(self) -> LikelihoodObjective:
        return LikelihoodObjective(self.regimes, self.min_size)

    @cached_property
    def _prices(self) -> SegmentDeviances:
        return SegmentDeviances(self.regimes, self.min_size)

    @cached_property
    def _positions(self) -> np.ndarray:
        return break_positions(len(self.y), self.min_size, self.tie_edges)

    def pearson_dispersion(self, breaks: Breaks) -> float:
        """The mean square of the Pearson residuals of the fit with these breaks."""
        residuals = self.regimes.pearson_residuals(self.objective.fit(breaks), breaks)
        spare = max(len(residuals) - self.n_coefficients(len(breaks)), 1)
        return self.dispersion * float(residuals @ residuals) / spare

    def dispersed_as(self, breaks: Breaks) -> Self:
        """The model with the dispersion of the fit with these breaks, kept off zero."""
        least = 1e-8 * self.partition(()).cost / len(self.y) + 1e-12 * self.weight_scale
        scale = max(self.pearson_dispersion(breaks), least)
        return replace(self, likelihood=replace(self.likelihood, scale=scale))

    def n_parameters(self, n_breaks: Any) -> Any:
        return (
            self.n_coefficients(n_breaks) + n_breaks + (n_breaks + 1) * self.regimes.has_variances
        )

    def deviances(self, rss: np.ndarray) -> np.ndarray:
        return rss / self.dispersion

    def penalty(self, criterion: str, parameters: np.ndarray, dates: np.ndarray) -> np.ndarray:
        if criterion == "lwz":
            return 0.299 * parameters * np.log(len(self.y)) ** 2.1
        return super().penalty(criterion, parameters, dates)

    def is_exact(self, most: int) -> bool:
        """Whether the search for up to that many breaks is exact."""
        if not most or not self.regimes_are_separate:
            return not most
        steps = additive_search_steps(self._positions, self.min_size, most, self._prices.steps)
        promised = _PROMISED_CLOSED_FORM if self._prices.is_closed_form else _PROMISED_FITTED
        return steps <= (LIMIT if len(self.y) <= promised else _EXACT_STEPS)

    def partition(self, breaks: Breaks) -> Partition:
        return Partition(breaks, self.objective.deviance(breaks) * self.dispersion)

    def _exactly(self, most: int, how: dict[str, Any]) -> dict[int, Partition]:
        n, budget = len(self.y), WorkBudget(**how)
        found = additive_search(self._prices, n, self._positions, self.min_size, most, budget)
        return {
            count: Partition(breaks, value * self.dispersion)
            for count, (breaks, value) in found.items()
        }

    def _locally(self, how: dict[str, Any]) -> LocalSearch:
        return local_search(
            LikelihoodObjective(self.regimes, self.min_size, **how), self, self.min_size, **how
        )

    def _partitions_of(self, search: LocalSearch, found: dict[int, Breaks]) -> dict[int, Partition]:
        return {
            m: Partition(breaks, search.deviance(breaks) * self.dispersion)
            for m, breaks in found.items()
        }

    def partitions(self, counts: list[int], **how: Any) -> dict[int, Partition]:
        if self.is_exact(max(counts)):
            return self._exactly(max(counts), how)
        search = self._locally(how)
        return self._partitions_of(search, search.solve(counts))

    def path(
        self, penalty: np.ndarray, n_breaks: int | None, *, whole: bool = True, **how: Any
    ) -> dict[int, Partition]:
        most = len(penalty) - 1
        if self.is_exact(most):
            return self._exactly(most, how)
        if n_breaks is not None:
            return self.partitions([0, n_breaks], **how)
        search = self._locally(how)
        return self._partitions_of(search, search.solve_path(penalty))
