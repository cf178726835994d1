"""From the search's best fit to the events that are reported, with their evidence."""

from dataclasses import dataclass

import numpy as np

from skbreaks._events import sizes
from skbreaks._events.dates import StartProfile, start_profile
from skbreaks._events.estimates import Decomposition, EventEstimates, estimates_of
from skbreaks._events.fit import EventFit, refit
from skbreaks._events.gains import EventScan, outlier_losses
from skbreaks._events.gradual import gradual_moves
from skbreaks._events.model import BREAK_KINDS, KINDS, Event, outliers_at
from skbreaks._events.moves.seasons import with_free_seasons
from skbreaks._events.regression import EventRegression
from skbreaks._search.budget import WorkBudget
from skbreaks._support.storage import record

_MOST_OUTLIERS_REFITTED = 20  # with more, each one's evidence holds the rest of the fit
_FADED = 0.1  # the share of a shock that is left at its end


@record("reported_event")
@dataclass(frozen=True)
class ReportedEvent:
    """A row of the table of events. Its dates are used rows, and a slope is per step."""

    kind: str
    start: int
    end: int | None
    earliest: int
    latest: int
    size: tuple[float, ...]  # with the ends of its interval
    relative: tuple[float, ...]  # likewise
    evidence: float
    cycle: int = 0


@record("event_result")
@dataclass(frozen=True, eq=False)
class EventResult:
    """All that is stored of a search."""

    estimates: EventEstimates
    events: tuple[ReportedEvent, ...]
    break_profiles: tuple[StartProfile, ...]


def _evidence(fit: EventFit, budget: WorkBudget) -> dict[Event, float]:
    """Give by how much the criterion worsens without each event."""
    model = fit.model
    outliers = outliers_at(model.outliers)
    evidence = {}
    if len(outliers) > _MOST_OUTLIERS_REFITTED:
        saving = fit.penalty_of(model) - fit.penalty_of(model.changed(drop=outliers[:1]))
        evidence = dict(zip(outliers, (outlier_losses(fit) - saving).tolist(), strict=True))
    for event in (*model.events, *outliers):
        if event not in evidence:
            without = refit(fit, model.changed(drop=[event]), budget)
            evidence[event] = without.criterion - fit.criterion
    return evidence


def _supported(fit: EventFit, budget: WorkBudget) -> tuple[EventFit, dict[Event, float]]:
    """Drop any event that the search left although the criterion is better without it."""
    while True:
        evidence = _evidence(fit, budget)
        weak = sorted((e for e in evidence if evidence[e] <= 0), key=evidence.__getitem__)
        if not weak:
            return fit, evidence
        # Two weak events may only stand in for each other, but so many outliers are independent.
        is_many = len(fit.model.outliers) > _MOST_OUTLIERS_REFITTED
        gone = [weak[0], *(event for event in weak if is_many and event.kind == "outlier")]
        fit = refit(fit, fit.model.changed(drop=gone), budget)


def _coefficient_variance(parts: Decomposition, solved: EventRegression, event: Event) -> float:
    """Give an event's variance, as though its ``sensitivity`` were a further column."""
    place = parts.columns.events[event].start
    variance = parts.estimates.covariance[place, place]
    further = sizes.sensitivity(parts, event)
    if further is None:
        return float(variance)
    whitened = solved.whitening.matrix @ further
    overlap = whitened @ solved.whitened
    explained = solved.covariance @ overlap
    own = max(whitened @ whitened - overlap @ explained, 1e-9 * (whitened @ whitened))
    return float(variance * (1 + explained[place] ** 2 / own / solved.covariance[place, place]))


def _size(parts: Decomposition, solved: EventRegression, event: Event) -> sizes.Size:
    if event.kind == "variance":
        return sizes.variance_size(parts, event)
    if event.kind == "season":
        return sizes.season_size(parts, event)
    coef = parts.estimates.coef[parts.columns.events[event].start]
    variance = _coefficient_variance(parts, solved, event)
    return sizes.SIZE_OF_COEFFICIENT[event.kind](parts, event, coef, variance)


def _end(parts: Decomposition, event: Event) -> int | None:
    """Give the last row of a shock that has faded within the sample."""
    time = parts.series.time
    faded = time[event.start] - event.half_life * np.log2(_FADED)
    return (
        int(time.searchsorted(faded)) - 1 if event.kind == "shock" and faded <= time[-1] else None
    )


def conclude(fit: EventFit, budget: WorkBudget) -> tuple[EventFit, EventResult]:
    """Give the final fit, in which no seasonal pattern is held, and its result."""
    fit, evidence = _supported(fit, budget)
    scan = EventScan(fit, fit.model, fit.errors)
    profiles = {event: start_profile(fit, scan, event) for event in fit.model.events}
    del scan  # it is large
    fit = refit(fit, with_free_seasons(fit.model), budget, to_beat=-np.inf)
    solved = fit.regression()
    estimates = estimates_of(fit, solved)
    parts = Decomposition(fit.series, estimates)

    events = []
    for event, profile in profiles.items():
        dates = event.start, _end(parts, event), *profile.interval(sizes.LEVEL)
        size = _size(parts, solved, event)
        events.append(ReportedEvent(event.kind, *dates, *size, evidence[event], event.cycle))
    outliers = outliers_at(fit.model.outliers), estimates.outlier_sizes, estimates.outlier_variances
    for event, coef, variance in zip(*outliers, strict=True):
        row = event.start
        size = sizes.SIZE_OF_COEFFICIENT["outlier"](parts, event, coef, variance)
        events.append(ReportedEvent("outlier", row, row, row, row, *size, evidence[event]))
    for move in gradual_moves(parts) if "gradual" in fit.space.kinds else []:
        dates = move.start, move.end, move.earliest, move.latest
        events.append(ReportedEvent("gradual", *dates, *move.size, np.nan))
    events.sort(key=lambda event: (event.start, KINDS.index(event.kind)))
    of_breaks = {e.start: profile for e, profile in profiles.items() if e.kind in BREAK_KINDS}
    return fit, EventResult(estimates, tuple(events), tuple(of_breaks.values()))
