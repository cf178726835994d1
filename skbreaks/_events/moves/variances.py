"""The move that adds, shifts and drops changes of variance."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from skbreaks._events.criterion import VARIANCE_COST
from skbreaks._events.fit import EventFit
from skbreaks._events.gains import (
    variance_gains,
)
from skbreaks._events.model import Event, EventModel
from skbreaks._events.moves.guidance import PROMISING
from skbreaks._events.space import free_cuts

_VISIBLE_VARIANCE_RATIO = 2.0  # a long series shows smaller changes, which no plot would


def change_variances(fit: EventFit) -> Iterator[EventModel]:
    """Propose to split regimes of the variance, and to move or drop each of its changes."""
    if "variance" not in fit.space.kinds:
        return
    model = fit.model
    n = fit.series.n
    least = fit.space.variance_size
    edges = [0, *model.variance_breaks, n]
    cost = fit.space.penalty_scale * VARIANCE_COST * np.log(n)

    # Robust weights about halve a change of the log variance, and so its gain.
    shrinkage = 0.5 if fit.errors.heavy_tails else 1.0
    least_ratio = _VISIBLE_VARIANCE_RATIO**shrinkage

    def best_cut(start: int, stop: int) -> tuple[float, Event]:
        gains = variance_gains(fit, start, stop, least_ratio)
        gains[[cut - start for cut in model.breaks if start < cut < stop]] += np.log(n)
        gains *= free_cuts([], stop - start, least)
        return float(gains.max()), Event(start + int(gains.argmax()), "variance")

    splits = sorted((best_cut(*regime) for regime in pairwise(edges)), reverse=True)
    yield model.changed(add=[event for gain, event in splits if gain > cost])
    gain, event = splits[0]
    if gain > PROMISING * cost * shrinkage:
        yield model.changed(add=[event])
        start = max(edge for edge in edges if edge < event.start)
        stop = min(edge for edge in edges if edge > event.start)
        second = max(best_cut(start, event.start), best_cut(event.start, stop))
        if second[0] > PROMISING * cost:
            yield model.changed(add=[event, second[1]])

    events = model.of_kind("variance")
    moves = [best_cut(start, stop) for start, stop in zip(edges, edges[2:], strict=False)]
    for first in (0, 1):  # neighbours bound each other's moves
        yield model.changed(add=[moved for _, moved in moves[first::2]], drop=events[first::2])
    if events:
        weakest = int(np.argmin([gain for gain, _ in moves]))
        yield model.changed(drop=[events[weakest]])
        yield model.changed(drop=events[weakest : weakest + 2])
        yield model.changed(drop=events[max(weakest - 1, 0) : weakest + 1])
