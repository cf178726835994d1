"""The models among which the search may choose, given the user's parameters."""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from skbreaks._events.model import EventModel

MOST_EVENTS = 80  # other than outliers; the work grows with the square of their number
MOST_OUTLIERS = 2000


@dataclass(frozen=True)
class ModelSpace:
    """The values that each choice may take. A pinned choice has one."""

    kinds: frozenset[str]
    min_size: int  # the fewest rows between breaks
    variance_size: int  # and between changes of variance
    penalty_scale: float
    trends: tuple[bool, ...]
    drifts: tuple[str | None, ...]
    ar_orders: range
    heavy_tails: tuple[bool, ...]
    n_waves: tuple[tuple[int, ...], ...]  # for each cycle, in rising order

    def admits(self, model: EventModel, n: int) -> bool:
        """Say whether a model's events are of the kinds sought, and far enough apart."""
        kinds = {event.kind for event in model.events} | ({"outlier"} if model.outliers else set())
        # Outliers do not count towards a regime's rows, or they could make up a shorter one.
        breaks = [cut - bisect_left(model.outliers, cut) for cut in model.breaks]
        return (
            kinds <= self.kinds
            and len(model.events) <= MOST_EVENTS
            and len(model.outliers) <= min(MOST_OUTLIERS, n // 5)
            and all(0 < e.start <= latest_shock(n, e.half_life) for e in model.of_kind("shock"))
            and _are_apart(breaks, n - len(model.outliers), self.min_size)
            and _are_apart(model.variance_breaks, n, self.variance_size)
        )


def latest_shock(n: int, half_life: float) -> int:
    """Give the last start from which a shock is seen to fade; a later one would pass for a step."""
    return n - 1 - int(np.ceil(2 * half_life))


def _are_apart(cuts: list[int], n: int, least: int) -> bool:
    return not cuts or all(b - a >= least for a, b in zip([0, *cuts], [*cuts, n], strict=True))


def free_cuts(taken: list[int], n: int, least: int) -> np.ndarray:
    """Mark the cuts from 0 to n - 1 that are at least so far from the ends and from those taken."""
    is_free = np.ones(n, dtype=bool)
    for cut in (0, *taken, n):
        is_free[max(cut - least + 1, 0) : cut + least] = False
    return is_free
