"""The search for the kinks of a broken line."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from skbreaks._sample import Sample
from skbreaks._search import Partition
from skbreaks._search.local.entry_points import local_search
from skbreaks._search.local.kink_objective import KinkObjective
from skbreaks.dating._fitting.model import Model, ModelSpec
from skbreaks.dating._fitting.path import SearchResult

# With more numbers of kinks than this, only those that may win are searched.
_WHOLE_PATH = 6


@dataclass(frozen=True, kw_only=True)
class KinkModel(Model):
    """The changing columns are the intercept and the variable, and the pieces must meet."""

    through_origin: bool = False

    @classmethod
    def of(cls, sample: Sample, spec: ModelSpec, **more: Any) -> Self:
        return super().of(sample, spec, through_origin=spec.through_origin)

    def with_knots(self, search: SearchResult) -> SearchResult:
        """The search with the kinks' places for each count."""
        missing = [count for count in search.breaks_by_count if count not in search.knots]
        knots = {
            m: tuple(self.objective.knots(search.breaks_by_count[m]).tolist()) for m in missing
        }
        return replace(search, knots=search.knots | knots)

    @cached_property
    def objective(self) -> KinkObjective:
        line = replace(self, changing=self.changing[:, int(self.through_origin) :])
        return KinkObjective(replace(line, whitening=replace(self.whitening, ar=())), self.min_size)

    def n_coefficients(self, n_breaks: Any) -> Any:
        return super().n_coefficients(0) - self.through_origin + n_breaks

    def partitions(self, counts: list[int], **how: Any) -> dict[int, Partition]:
        return self.objective.with_rss(
            local_search(self.objective, self, self.min_size).solve(counts)
        )

    def path(
        self, penalty: np.ndarray, n_breaks: int | None, *, whole: bool = True, **how: Any
    ) -> dict[int, Partition]:
        search = local_search(self.objective, self, self.min_size, whole_path=_WHOLE_PATH)
        if n_breaks is None:
            return self.objective.with_rss(search.solve_path(penalty))
        return self.objective.with_rss(
            search.solve([0, n_breaks], most=min(n_breaks + 1, len(penalty) - 1))
        )
