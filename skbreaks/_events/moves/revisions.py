"""Moves that shift, rename or drop the events that a model has."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from skbreaks._events.fit import EventFit
from skbreaks._events.gains import (
    EventScan,
    longest_half_life,
)
from skbreaks._events.model import BREAK_KINDS, Event, EventModel
from skbreaks._events.moves.guidance import MOST_SINGLES, extra_cost
from skbreaks._events.space import free_cuts

_MOST_REBUILT = 6  # pairs; with more, a scan for each takes too long


def neighbourhood(fit: EventFit, event: Event) -> slice:
    """Give the starts between the breaks on either side of an event."""
    cuts = fit.model.breaks
    before = max((cut for cut in cuts if cut < event.start), default=0)
    after = min((cut for cut in cuts if cut > event.start), default=fit.series.n)
    return slice(before, after)


def replace_events(fit: EventFit, scan: EventScan) -> Iterator[EventModel]:
    """Propose to move events, or to change their kind: the best few alone, and all at once."""
    model = fit.model
    options = []
    for event in scan.movable:
        rest = model.changed(drop=[event])
        starts = neighbourhood(fit, event)
        may_break = free_cuts(rest.breaks, fit.series.n, fit.space.min_size)
        may_break[rest.breaks] = True
        for shape in scan.shapes:
            gains = scan.replacement_gains(event, shape, starts)
            if shape.kind != "shock":
                gains[~may_break[starts]] = -np.inf
            successor = shape.at(starts.start + gains.argmax())
            if successor != event and gains.max() > -3 * np.log(fit.series.n):
                net = gains.max() - extra_cost(fit, rest.changed(add=[successor]))
                options.append((-net, event, successor))
    options.sort()
    together = model
    for loss, event, successor in options:
        moved = together.changed(add=[successor], drop=[event])
        if loss < 0 and event in together.events and fit.space.admits(moved, fit.series.n):
            together = moved
    yield together
    for loss, event, successor in options[:MOST_SINGLES]:
        if loss < (0 if event.kind == successor.kind else np.log(fit.series.n)):
            yield model.changed(add=[successor], drop=[event])


def drop_events(fit: EventFit, scan: EventScan) -> Iterator[EventModel]:
    """Propose to drop the weakest events and pairs of breaks, and all that do not pay."""
    model = fit.model
    coef = scan.solved.coef
    covariance = scan.solved.covariance
    places = {e: np.arange(at.start, at.stop) for e, at in scan.solved.columns.events.items()}

    def wald(events: tuple[Event, ...]) -> float:
        at = np.concatenate([places[event] for event in events])
        return float(coef[at] @ np.linalg.solve(covariance[np.ix_(at, at)], coef[at]))

    groups = [*((event,) for event in places), *pairwise(model.of_kind(*BREAK_KINDS))]
    savings = {group: -extra_cost(fit, model.changed(drop=group)) for group in groups}
    groups.sort(key=lambda group: wald(group) / savings[group])
    for group in groups[:MOST_SINGLES]:
        yield model.changed(drop=group)
    gone: tuple[Event, ...] = ()
    for group in groups:
        if len(group) == 1 and wald(gone + group) - (wald(gone) if gone else 0) < savings[group]:
            gone += group
    yield model.changed(drop=gone)


def refine_shocks(fit: EventFit) -> Iterator[EventModel]:
    """Propose a longer and a shorter half-life for each shock, or an outlier in its place."""
    for event in fit.model.of_kind("shock"):
        for half_life in (event.half_life / 1.5, event.half_life * 1.5):
            successor = replace(event, half_life=half_life)
            if half_life < 0.75:
                successor = Event(event.start, "outlier")
            if half_life <= longest_half_life(fit.series.n):
                yield fit.model.changed(add=[successor], drop=[event])


def rebuild_breaks(fit: EventFit, scan: EventScan) -> Iterator[EventModel]:
    """Propose the best single break in place of two neighbours, such as a step and a kink."""
    pairs = list(pairwise(fit.model.of_kind(*BREAK_KINDS)))
    if len(pairs) > _MOST_REBUILT:
        pairs = [(first, second) for first, second in pairs if first.start == second.start]
    for first, second in pairs:
        rest = fit.model.changed(drop=[first, second])
        is_free = free_cuts(rest.breaks, fit.series.n, fit.space.min_size)
        is_free[: neighbourhood(fit, first).start] = False
        is_free[neighbourhood(fit, second).stop :] = False
        without = scan.without([first, second])
        for kind in BREAK_KINDS:
            shape = without.shape_of(Event(0, kind))
            yield rest.changed(add=[shape.at((shape.gains * is_free).argmax())])
        start = int((without.step_and_ramp * is_free).argmax())
        yield rest.changed(add=[Event(start, kind) for kind in BREAK_KINDS])
