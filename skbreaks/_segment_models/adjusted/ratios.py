"""The number of breaks or kinks where a likelihood ratio, and not least squares, weighs them.

The ratio assumes the model's own errors. A change's *design effect* is its variance under the
fitted errors over that under the model's, in the linearised fit. Its evidence is its ratio divided
by that effect (Rao and Scott 1981). So where the errors need nothing, it is the textbook's.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from skbreaks._background.errors import ErrorStructure
from skbreaks._search.segments.problem import Breaks
from skbreaks._segment_models.adjusted.count import Weighed, supported, weakest
from skbreaks._segment_models.base import SegmentModel
from skbreaks._segment_models.criteria import first_best, penalised
from skbreaks._segment_models.search_result import SearchResult


class Evidence(NamedTuple):
    """What the data say of each change in a fit, and the errors under which they say it."""

    values: np.ndarray
    errors: ErrorStructure
    level_wanders: bool = False


def with_breaks(model: SegmentModel, result: SearchResult, breaks: Breaks) -> SearchResult:
    """Choose these breaks, in place of any others of their number in the path."""
    count = len(breaks)
    if result.breaks_by_count.get(count) == breaks:
        return replace(result, chosen=count)
    likelihood = result.likelihood and replace(result.likelihood, exact=False)
    return replace(
        result,
        breaks_by_count=result.breaks_by_count | {count: breaks},
        cost_by_count=result.cost_by_count | {count: model.partition(breaks).cost},
        chosen=count,
        likelihood=likelihood,
    )


@dataclass(frozen=True)
class RatioJudge:
    """What a change must show. Each fit is a search's result, with its own breaks chosen."""

    model: SegmentModel
    price: Callable[[int], float]  # of the change that brings the count to this number
    examine: Callable[[SearchResult], Evidence]
    _seen: dict[Breaks, Evidence] = field(default_factory=dict, init=False)

    @property
    def n(self) -> int:
        return self.model.n

    def choose(self, result: SearchResult, most: int | None = None) -> SearchResult:
        """Keep the most changes of the search's path that all pay, up to any limit."""
        counts = (count for count in result.counts if most is None or count <= most)
        return supported({count: replace(result, chosen=count) for count in counts}, self).fit

    def _evidence(self, fit: SearchResult) -> Evidence:
        if fit.breaks not in self._seen:
            self._seen[fit.breaks] = self.examine(fit)
        return self._seen[fit.breaks]

    def weigh(self, fit: SearchResult) -> Weighed[SearchResult]:
        found = self._evidence(fit)
        return Weighed(fit, found.errors, found.values, np.full(fit.chosen, self.price(fit.chosen)))

    def wanders(self, fit: SearchResult) -> bool:
        return self._evidence(fit).level_wanders

    def is_better(self, fit: SearchResult, other: SearchResult, inflation: float = 1.0) -> bool:
        """Compare two fits by the criterion, with its penalties times ``inflation``."""
        both = other, fit
        costs = np.array([each.cost_by_count[each.chosen] for each in both])
        prices = np.array([sum(map(self.price, range(1, each.chosen + 1))) for each in both])
        return first_best(self.n, penalised(self.model.deviances(costs), inflation * prices)) == 1

    def with_fewer(
        self, weighed: Weighed[SearchResult], path: dict[int, SearchResult]
    ) -> SearchResult:
        """Take the path's next fit, unless the breaks that remain of this one are stronger.

        The search knew nothing of the errors, and may have preferred a break that they made.
        """
        fit = weighed.fit
        if fit.knots:  # which would all have to move
            return path[max(count for count in path if count < fit.chosen)]
        kept = tuple(np.delete(fit.breaks, weakest(weighed)).tolist())
        rest = with_breaks(self.model, path[0], kept)
        if not kept or len(kept) not in path or self.weigh(path[len(kept)]).pays.all():
            return path.get(len(kept), rest)
        return max(path[len(kept)], rest, key=lambda each: self.weigh(each).evidence.max())
