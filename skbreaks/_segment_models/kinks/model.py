"""The search for a continuous broken line in x, beside fixed terms, under any loss.

The *knots* may lie between two observations. A partition says between which rows each lies, and its
cost is the least over those gaps. The sample's last column is x, and its first is an intercept even
if the line has none.
"""

from abc import abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from skbreaks._models.broken_line import BrokenLine, Slopes
from skbreaks._models.segmented import SegmentedRegression
from skbreaks._sample.sample import Sample
from skbreaks._search.budget import WorkBudget
from skbreaks._search.kink_profile import best_knots
from skbreaks._search.local.entry_points import WAYS_OUT, local_search
from skbreaks._search.local.glm_kink_objective import GlmKinkObjective
from skbreaks._search.local.kink_objective import KinkObjective
from skbreaks._search.local.moves import LocalSearch
from skbreaks._search.segments.problem import Breaks, Partition, break_positions
from skbreaks._segment_models.base import SegmentModel
from skbreaks._segment_models.search_result import SearchResult
from skbreaks._segment_models.specification import ModelSpec

# With more numbers of kinks than this, only those that may win are searched.
_WHOLE_PATH = 6
_ON_A_ROW = 1e-9  # of its gap, within which a knot is at the gap's end
_FITS_FOR_A_KNOT = 600  # in the search under pinned slopes


@dataclass(frozen=True, kw_only=True)
class BrokenLineModel(SegmentModel):
    """The changing columns are the intercept and x, and the pieces must meet."""

    noun = "kink"

    through_origin: bool = False
    slopes: Slopes | None = None  # which hold for a line of that many pieces
    _placed: dict[Breaks, np.ndarray] = field(default_factory=dict, init=False)  # the knots found

    @classmethod
    def of(cls, sample: Sample, spec: ModelSpec, **more: Any) -> Self:
        return super().of(
            sample, spec, through_origin=spec.through_origin, slopes=spec.slopes, **more
        )

    @property
    @abstractmethod
    def free_objective(self) -> KinkObjective | GlmKinkObjective:
        """What the local search minimises where no slope is pinned."""

    @abstractmethod
    def cost_at(self, knots: np.ndarray, jumps: Breaks = ()) -> float:
        """Give the cost with these knots, if the line may also jump at some cuts."""

    @abstractmethod
    def partition(self, breaks: Breaks) -> Partition:
        """Give these gaps, with the cost of free slopes and the best knots in them."""

    @property
    def x(self) -> np.ndarray:
        return self.changing[:, 1]

    def is_pinned(self, count: Any) -> Any:
        """Say whether a line with that many kinks has pinned slopes."""
        return self.slopes is not None and count == len(self.slopes) - 1

    def line(self, knots: Any) -> BrokenLine:
        free = (None,) * (len(knots) + 1)
        slopes = self.slopes if self.slopes and self.is_pinned(len(knots)) else free
        return BrokenLine(np.array(knots, dtype=float), slopes, self.through_origin)

    def with_line(
        self, model: SegmentedRegression, knots: Any, jumps: Breaks = ()
    ) -> SegmentedRegression:
        """Give a regression on these rows the line's columns, and a step at each of the jumps."""
        line = self.line(knots)
        steps = np.arange(self.n)[:, None] >= np.array(jumps, dtype=int)
        changing = np.hstack([line.columns(self.x), steps])
        return replace(model, changing=changing, y=model.y - line.offset(self.x))

    def straight(self, model: SegmentedRegression) -> SegmentedRegression:
        """Give a regression on these rows the columns of a line without kinks or pins."""
        return replace(model, changing=self.changing[:, int(self.through_origin) :])

    def n_coefficients(self, n_breaks: Any) -> Any:
        n_pinned = sum(slope is not None for slope in self.slopes or ())
        of_line = n_breaks - self.through_origin - n_pinned * self.is_pinned(n_breaks)
        return super().n_coefficients(0) + of_line

    def _local_search(self, **workers: Any) -> LocalSearch:
        return local_search(
            self.free_objective, self, self.min_size, whole_path=_WHOLE_PATH, **workers
        )

    def search(self, counts: list[int], **workers: Any) -> dict[int, Partition]:
        if self.slopes is not None:
            return {count: self._search_pinned(count, **workers) for count in counts}
        return self._partitions(self._local_search(**workers).solve(counts))

    def search_path(
        self, penalty: np.ndarray, n_breaks: int | None, **workers: Any
    ) -> dict[int, Partition]:
        if n_breaks is None:
            return self._partitions(self._local_search(**workers).solve_path(penalty))
        if self.slopes is not None:
            return self.search([0, n_breaks], **workers)
        most = min(n_breaks + 1, len(penalty) - 1)
        return self._partitions(self._local_search(**workers).solve([0, n_breaks], most=most))

    def _partitions(self, found: dict[int, Breaks]) -> dict[int, Partition]:
        return {
            count: self.placed(
                breaks, self.free_objective.knots(breaks), self.partition(breaks).cost
            )
            for count, breaks in found.items()
        }

    def _search_pinned(self, count: int, **workers: Any) -> Partition:
        if not count:
            return self.placed((), np.empty(0), self.cost_at(np.empty(0)))
        budget = WorkBudget(**workers, ways_out=WAYS_OUT)
        budget.expect(_FITS_FOR_A_KNOT * count * self.free_objective.steps(count) / 4)
        budget.report(f"search for {count} kink(s) with pinned slopes")
        cuts = break_positions(self.n, self.min_size, self.tie_edges)
        best = best_knots(self.cost_at, self.x, cuts, count, self.min_size)
        return self.placed(best.breaks, np.array(best.knots), best.cost)

    def placed(self, breaks: Breaks, knots: np.ndarray, cost: float) -> Partition:
        """Remember the knots of a partition.

        A knot on a value of x lies in two gaps. Its rows join the piece before it, as those of a
        break date do, unless that leaves the next piece too short.
        """
        edges = [*breaks, self.n]
        knots = knots.copy()
        for j in reversed(range(len(breaks))):
            lower, upper = self.x[edges[j] - 1], self.x[edges[j]]
            if upper - knots[j] <= _ON_A_ROW * (upper - lower):
                knots[j] = upper
                after = int(self.x.searchsorted(upper, side="right"))
                edges[j] = after if edges[j + 1] - after >= self.min_size else edges[j]
        self._placed[tuple(edges[:-1])] = knots
        return Partition(tuple(edges[:-1]), cost)

    def completed(self, result: SearchResult, most: int) -> SearchResult:
        knots = dict(result.knots)
        for count, breaks in result.breaks_by_count.items():
            if count not in knots:
                knots[count] = tuple(self._placed[breaks].tolist()) if breaks else ()
        return replace(result, knots=knots)
