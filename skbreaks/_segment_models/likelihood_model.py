"""What the segment models of all families share: their search, and the likelihood ratio.

The cost of a partition is its deviance, before that is divided by a dispersion. The search is exact
where the regimes share nothing and that is affordable, and local otherwise. ``glm_model.py``,
``robust_model.py``, ``variance_model.py`` and ``student_model.py`` add what differs between the
kinds of family.
"""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from skbreaks._background.errors import ErrorStructure
from skbreaks._linear.covariance import Covariance
from skbreaks._linear.stacks import ratio
from skbreaks._linear.ties import allowed_cuts
from skbreaks._linear.whitening import Whitening
from skbreaks._models.families.base import Family
from skbreaks._models.families.table import FAMILIES
from skbreaks._models.inference import Inference, infer
from skbreaks._models.segmented import SegmentedRegression
from skbreaks._models.segmented_likelihood import LikelihoodEstimates, SegmentedLikelihood
from skbreaks._sample.responses import with_working_response
from skbreaks._sample.sample import Sample
from skbreaks._search.budget import LIMIT, WorkBudget
from skbreaks._search.exact.additive_cost import additive_search, additive_search_steps
from skbreaks._search.local.entry_points import local_search
from skbreaks._search.local.likelihood_objective import LikelihoodObjective
from skbreaks._search.local.moves import LocalSearch
from skbreaks._search.segments.deviances import FittedDeviances, SegmentDeviances
from skbreaks._search.segments.problem import Breaks, Partition, break_positions
from skbreaks._segment_models import date_intervals
from skbreaks._segment_models.adjusted.evidence import as_evidence, wald_statistics
from skbreaks._segment_models.adjusted.pvalues import with_searched_pvalues
from skbreaks._segment_models.adjusted.regimes import Regimes, columns_of
from skbreaks._segment_models.base import SegmentModel
from skbreaks._segment_models.criteria import PENALTIES, lwz_penalty, penalised
from skbreaks._segment_models.date_intervals import DateIntervals
from skbreaks._segment_models.fit import DesignFit, SegmentedFit
from skbreaks._segment_models.regime_coefficients import fit_segments
from skbreaks._segment_models.search_result import Likelihood, SearchResult

# The exact search may take this many steps: a few seconds.
_EXACT_STEPS = 3e9
# Up to these many rows the manual promises it, so it may take the whole limit.
_PROMISED_CLOSED_FORM, _PROMISED_FITTED = 5000, 200
_REFITTED_STEPS = 2e9  # the work up to which every position of an interval is refitted
_MOST_REFITS = 60  # beyond that work, only the positions nearest to the threshold are
_EXACT_FIT = 1e-3  # standard deviations: a fit at a limit stops about this short of it


@dataclass(frozen=True, kw_only=True)
class LikelihoodModel(SegmentModel):
    """A segmented regression under the loss of the family that ``likelihood`` names."""

    may_fix_all: ClassVar[bool] = False  # whether something can change beside the coefficients
    has_exact_search: ClassVar[bool] = True  # and so a table of ``segment_deviances``
    objective_class: ClassVar[type[LikelihoodObjective]] = LikelihoodObjective

    likelihood: Likelihood
    weight_scale: float  # the geometric mean of the weights as given
    dating_model: "LikelihoodModel | None" = None  # that of ``likelihood.dated_by``

    @property
    @abstractmethod
    def loss(self) -> SegmentedLikelihood:
        """The family's loss on these rows, with the multipliers and weights that it takes."""

    @abstractmethod
    def fit(self, sample: Sample, result: SearchResult, covariance: Covariance) -> "LikelihoodFit":
        """Fit the regimes between the breaks that ``result`` has chosen."""

    @property
    def searched_loss(self) -> SegmentedLikelihood:
        """The loss whose deviance dates the breaks."""
        return self.loss

    @property
    def family(self) -> Family:
        return FAMILIES[self.likelihood.name]

    @property
    def dispersion(self) -> float:
        return 1.0

    @property
    def scale(self) -> float:
        """The estimator's ``scale_``."""
        return self.likelihood.scale

    @property
    def shortest_regime(self) -> int:
        """The fewest rows that a regime may have at the end of a break's interval."""
        return 1

    @cached_property
    def objective(self) -> LikelihoodObjective:
        return self.objective_class(self.searched_loss, self.min_size)

    def segment_deviances(self, min_size: int) -> SegmentDeviances:
        """Give the table of segments' deviances that the exact search reads."""
        return FittedDeviances(self.loss, min_size)

    def with_initial_scale(self) -> Self:
        """Estimate any scale that the search needs before it starts."""
        return self

    def with_final_scale(self, result: SearchResult) -> SearchResult:
        """Estimate it again, if the breaks that were found tell it better."""
        return result

    def _with_scale(self, scale: float) -> Self:
        return replace(self, likelihood=replace(self.likelihood, scale=scale))

    def n_parameters(self, n_breaks: Any) -> Any:
        return self.n_coefficients(n_breaks) + n_breaks

    def deviances(self, costs: np.ndarray) -> np.ndarray:
        return costs / self.dispersion

    def penalty(self, criterion: str, parameters: np.ndarray, dates: np.ndarray) -> np.ndarray:
        if criterion == "lwz":  # without its correction of a least-squares variance
            return lwz_penalty(self.n, parameters)
        return super().penalty(criterion, parameters, dates)

    @cached_property
    def _deviances(self) -> SegmentDeviances:
        return self.segment_deviances(self.min_size)

    @cached_property
    def _positions(self) -> np.ndarray:
        return break_positions(self.n, self.min_size, self.tie_edges)

    def is_exact(self, most: int) -> bool:
        """Say whether the search for up to that many breaks is exact."""
        if not (most and self.regimes_are_separate and self.has_exact_search):
            return not most
        steps = additive_search_steps(self._positions, self.min_size, most, self._deviances.steps)
        promised = _PROMISED_CLOSED_FORM if self._deviances.is_closed_form else _PROMISED_FITTED
        return steps <= (LIMIT if self.n <= promised else _EXACT_STEPS)

    def completed(self, result: SearchResult, most: int) -> SearchResult:
        return replace(result, likelihood=replace(self.likelihood, exact=self.is_exact(most)))

    def partition(self, breaks: Breaks) -> Partition:
        return Partition(breaks, self.objective.deviance(breaks) * self.dispersion)

    def search(self, counts: list[int], **workers: Any) -> dict[int, Partition]:
        if not (max(counts) or self.has_exact_search):
            return {0: self.partition(())}
        if not self.is_exact(max(counts)):
            return self._search_locally(lambda search: search.solve(counts), workers)
        problem = self.n, self._positions, self.min_size, max(counts)
        found = additive_search(self._deviances, *problem, WorkBudget(**workers))
        return {
            m: Partition(breaks, value * self.dispersion) for m, (breaks, value) in found.items()
        }

    def search_path(
        self, penalty: np.ndarray, n_breaks: int | None, **workers: Any
    ) -> dict[int, Partition]:
        most = len(penalty) - 1
        if self.is_exact(most):
            return self.search([most], **workers)
        if n_breaks is not None:
            return self.search([0, n_breaks], **workers)
        return self._search_locally(lambda search: search.solve_path(penalty), workers)

    def _search_locally(
        self, solve: Callable[[LocalSearch], dict[int, Breaks]], workers: dict[str, Any]
    ) -> dict[int, Partition]:
        objective = self.objective_class(self.searched_loss, self.min_size, **workers)
        search = local_search(objective, self, self.min_size, **workers)
        found = solve(search).items()
        return {
            m: Partition(breaks, search.deviance(breaks) * self.dispersion) for m, breaks in found
        }


class LikelihoodFit(SegmentedFit):
    """Coefficients and their changes are on the scale of the linear predictor."""

    model: LikelihoodModel

    @cached_property
    def _regimes(self) -> LikelihoodEstimates:
        return self.model.objective.fit(self.breaks)

    @property
    def _predictor(self) -> np.ndarray:
        return self.model.loss.origin + self._regimes.predictor

    @property
    def _multipliers(self) -> np.ndarray | float:
        given = self.model.likelihood.multipliers
        return 1.0 if given is None else given

    @cached_property
    def _working_model(self) -> SegmentedRegression:
        return self.model.loss.working_model(self._regimes, self.breaks)

    @property
    def _weighted_sample(self) -> Sample:
        working = self._working_model
        return with_working_response(self.sample, working.y, working.whitening.weights)

    @cached_property
    def _working_regimes(self) -> Regimes:
        columns = columns_of(self._working_model, self.breaks, self.n_trend_columns)
        return columns.fit(self.breaks)

    @cached_property
    def ratios(self) -> np.ndarray:
        """Each break's likelihood-ratio statistic, with the others held."""
        breaks, deviance = self.breaks, self.model.objective.deviance
        without = [deviance(breaks[:j] + breaks[j + 1 :]) for j in range(len(breaks))]
        return np.maximum(np.array(without) - deviance(breaks), 0.0)

    @property
    def excess_dispersion(self) -> float:
        """The innovations' variance over the model's, if that is more."""
        return max(float(np.square(self.errors.scales).mean()), 1.0)

    @cached_property
    def _wald_by_model(self) -> np.ndarray:
        return wald_statistics(self._working_regimes, ErrorStructure(np.ones(self.model.n), np.inf))

    @cached_property
    def design_effects(self) -> np.ndarray:
        """For each change, its variance under the fitted errors over that under the model's."""
        return self._design_effects_of_mean()

    def _design_effects_of_mean(self) -> np.ndarray:
        # A regime of zeros has no residuals, and would hide how much the others vary.
        least = (
            self.excess_dispersion if self.covariance.kind == "auto" and self.is_at_limit else 1.0
        )
        if not (self.has_own_errors and self.model.changing.shape[1]):
            return np.full(len(self.breaks), least)
        by_fitted = wald_statistics(self._working_regimes, self._errors_for_evidence)
        return np.maximum(ratio(self._wald_by_model, by_fitted), least)

    @property
    def evidence(self) -> np.ndarray:
        """Each break's ratio over its design effect."""
        return self._as_evidence(self.ratios / self.design_effects)

    def _as_evidence(self, statistics: np.ndarray) -> np.ndarray:
        """Allow for a variance that had to be estimated."""
        if self.model.family.has_fixed_dispersion and not self.has_own_errors:
            return statistics
        return as_evidence(statistics, self.errors, self.model.residual_df(len(self.breaks)))

    @property
    def evidence_of_variance(self) -> np.ndarray:
        """The part of ``evidence`` that comes from the regimes' own variances."""
        return np.zeros(len(self.breaks))

    @property
    def sturdier_family(self) -> str | None:
        """Name the family that should date the breaks, if the residuals would mislead this one."""
        return None

    def _inference_given(self, variance: float, df: float) -> Inference:
        """Invert the information, for working errors of a known variance or for the fitted ones."""
        working = replace(self._working_model, y=self._predictor)
        known = None if self.has_own_errors else (variance, df)
        return infer(working, self.breaks, self.covariance, known, self.own_errors)

    def _changes_at_given_dates(self, level: float) -> pd.DataFrame:
        return super().changes(level)

    def changes(self, level: float) -> pd.DataFrame:
        table = self._changes_at_given_dates(level)
        is_searched = self.result.known is None and self.result.adjustment is not None
        return with_searched_pvalues(table, self) if is_searched and self.breaks else table

    @property
    def _inference_errors(self) -> tuple[Whitening, float | None]:
        return self._working_model.whitening, 1.0

    def mean(self, predictor: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return self.model.family.mean(predictor)

    def observed_and_fitted(self) -> tuple[np.ndarray, np.ndarray]:
        with np.errstate(invalid="ignore"):  # a row without trials has no proportion
            return self.sample.y / self._multipliers, self.mean(self._predictor)

    @cached_property
    def estimates(self) -> DesignFit:
        linear = replace(self.model, y=self._predictor)  # which least squares fits exactly
        return self._estimates_from(fit_segments(linear, self.breaks).coef)

    def _estimates_from(self, coef: np.ndarray) -> DesignFit:
        linear = replace(self.model, y=self._predictor)
        effects = None
        if linear.whitening.groups is not None:
            effects = linear.whitening.group_effects(linear.errors(self.breaks, coef))
        residuals = self.sample.y - self._multipliers * self.mean(self._predictor)
        return self._design_fit(coef, effects, residuals)

    @cached_property
    def innovations(self) -> np.ndarray:
        residuals = self.model.loss.pearson_residuals(self._regimes, self.breaks)
        return residuals * (np.abs(residuals).max() > _EXACT_FIT)

    @property
    def statistics(self) -> dict[str, Any]:
        loglik = self.criteria(np.array([self.result.chosen]))["loglik"][0]
        return {"loglik": float(loglik), "exact": self.model.likelihood.exact}

    @property
    def estimated_dispersion(self) -> float | None:
        return None

    @property
    def is_at_limit(self) -> bool:
        """Whether some fitted mean is at the edge of its range, where the link is infinite."""
        return False

    def _saturated_deviance(self) -> float:
        """Give -2 log-likelihood of a perfect fit, where deviances leave that out."""
        return 0.0

    def criteria(self, counts: np.ndarray) -> dict[str, Any]:
        deviances = self.model.deviances(self.result.costs(counts)) + self._saturated_deviance()
        values = {"loglik": -deviances / 2}
        for name in PENALTIES:
            values[name] = penalised(deviances, self.model.penalty(name, *self._charged(counts)))
        return values

    def interval_method(self, method: str) -> str:
        if method == "bai" or self.covariance.robust:
            raise ValueError(
                "Under another likelihood the intervals are those of its ratio, so they take "
                'neither method="bai" nor a cov_type. Leave both at their defaults.'
            )
        return "likelihood"

    def _date_intervals(self, level: float, method: str, **variances: bool) -> DateIntervals:
        if (other := self.model.dating_model) is not None:
            return other.fit(self.sample, self.result, self.covariance).date_intervals(
                level, method
            )
        n, shortest = self.model.n, self.model.shortest_regime
        allowed = allowed_cuts(self.model.tie_edges, self.model.n)
        allowed = allowed[(shortest <= allowed) & (allowed <= n - shortest)]
        edges = [0, *self.breaks, n]
        accepted = []
        for j, threshold in enumerate(date_intervals.ratio_threshold(level) * self.design_effects):
            cuts = allowed[(edges[j] + shortest <= allowed) & (allowed <= edges[j + 2] - shortest)]
            accepted.append(
                cuts[self._ratios(j, cuts, threshold) <= threshold] if len(cuts) else cuts
            )
        return date_intervals.spanning(allowed, self.breaks, accepted)

    def _ratios(self, j: int, cuts: np.ndarray, threshold: float) -> np.ndarray:
        """Give the likelihood-ratio statistics for break j, exactly at least near the threshold."""
        breaks = self.breaks
        objective = self.model.objective
        if self.model.regimes_are_separate and self.model.has_exact_search:
            deviances = self.model.segment_deviances(1)
            if deviances.is_closed_form or 2 * len(cuts) * deviances.steps <= _REFITTED_STEPS:
                edges = np.array([0, *breaks, self.model.n])
                before = deviances(edges[j : j + 1], cuts)[0]
                after = deviances(cuts, edges[j + 2 : j + 3])[:, 0]
                return before + after - self._regimes.deviances[j : j + 2].sum()
        now = objective.deviance(breaks)
        ratios = objective.moves(breaks, cuts)[j, :-1] - now
        is_cheap = len(cuts) * objective.steps(len(breaks)) <= _REFITTED_STEPS
        count = len(cuts) if is_cheap else _MOST_REFITS
        for i in np.argsort(np.abs(ratios - threshold))[:count]:
            if count == len(cuts) or abs(ratios[i] - threshold) < threshold / 2:
                ratios[i] = objective.deviance((*breaks[:j], int(cuts[i]), *breaks[j + 1 :])) - now
        return ratios
