"""Where the event search starts.

Autocorrelation, a drift, a changing season and breaks can each pass for the others, so a descent
from one seldom reaches another. There is a start for each. They share a pilot fit's seasons and
outliers, so that a wrong value sways none of them.
"""

from dataclasses import replace

import numpy as np

from skbreaks._events.descent import Descent, Move
from skbreaks._events.fit import EventFit, best_of, first_fit, refit
from skbreaks._events.model import BREAK_KINDS, EventModel, Season
from skbreaks._events.moves import additions, outliers, seasons
from skbreaks._events.series import EventSeries
from skbreaks._events.space import ModelSpace
from skbreaks._search.budget import WorkBudget

_MOST_GREEDY_BREAKS = 30
_PATIENCE = 3  # the stages without an improvement after which the greedy start stops


def pilot_fit(series: EventSeries, space: ModelSpace, budget: WorkBudget) -> EventFit:
    """Find the plainest outliers and the seasons, beside a drift that can follow any level."""
    fewest = tuple(Season(counts[0]) for counts in space.n_waves)
    plainest = EventModel(space.trends[0], fewest, space.drifts[0])
    flexible = replace(plainest, drift=space.drifts[-1])
    if not flexible.drift:
        flexible = replace(flexible, trend=space.trends[-1])
    fit = first_fit(series, space, flexible, budget)
    if np.isinf(fit.criterion):
        fit = first_fit(series, space, plainest, budget)
    descent = Descent(budget)
    if fewest:
        fit = descent.descend(fit, [outliers.add_outliers], most_turns=2)
        fit = descent.take_best(fit, descent.change_waves)
    return descent.descend(fit, [outliers.drop_outliers, outliers.add_outliers])


def _without_ar(space: ModelSpace) -> ModelSpace:
    return replace(space, ar_orders=range(1))


def _plain_model(pilot: EventFit) -> EventModel:
    return replace(pilot.model, trend=pilot.space.trends[0], drift=pilot.space.drifts[0])


def _seasonal_start(pilot: EventFit, budget: WorkBudget) -> EventFit:
    """Seek seasons and their changes as though the errors were independent."""
    descent = Descent(budget)
    fit = refit(pilot, pilot.model, budget, space=_without_ar(pilot.space))
    moves: list[Move] = [descent.add_season_changes]
    if not any(season.pattern for season in fit.model.seasons):
        moves.insert(0, lambda fit: [seasons.choose_waves(fit)])
    fit = descent.descend(fit, moves, most_turns=len(moves))
    return refit(fit, fit.model, budget, space=pilot.space)


def _staircase_start(pilot: EventFit, budget: WorkBudget) -> EventFit:
    """Give the best of some least-squares staircases, whose steps may gain little one by one."""
    fits: list[EventFit] = []
    for model in additions.staircases(pilot, _plain_model(pilot)):
        if pilot.space.admits(model, pilot.series.n):
            fit = refit(pilot, model, budget, space=_without_ar(pilot.space), to_beat=-np.inf)
            to_beat = best_of(fits).criterion if fits else np.inf
            fits.append(refit(fit, model, budget, space=pilot.space, to_beat=to_beat))
    return best_of(fits or [pilot])


def _greedy_start(pilot: EventFit, budget: WorkBudget) -> EventFit:
    """Add breaks to a trend as though the errors were independent, and keep the best stage."""
    space = pilot.space
    kinds = space.kinds.intersection([*BREAK_KINDS, "outlier"])
    simple = replace(_without_ar(space), kinds=kinds, heavy_tails=(False,))
    descent = Descent(budget)
    model = replace(_plain_model(pilot), trend=space.trends[-1])
    fit = refit(pilot, model, budget, space=simple)
    stages = [refit(fit, model, budget, space=space)]
    while len(fit.model.breaks) < _MOST_GREEDY_BREAKS and best_of(stages) in stages[-_PATIENCE:]:
        larger = descent.take_best(fit, descent.add_events)
        if larger is fit:
            break
        fit = descent.descend(larger, [descent.revise_events, outliers.drop_outliers], most_turns=4)
        to_beat = best_of(stages).criterion
        stages.append(refit(fit, fit.model, budget, space=space, to_beat=to_beat))
    return best_of(stages[1:] or stages)


def starts_from(pilot: EventFit, budget: WorkBudget) -> list[EventFit]:
    """Give the pilot with its drift, AR errors alone, and the starts that the space allows."""
    kinds = pilot.space.kinds
    starts = [pilot, refit(pilot, _plain_model(pilot), budget)]
    if pilot.model.seasons and pilot.errors.ar:
        starts.append(_seasonal_start(pilot, budget))
    if "level" in kinds:
        starts.append(_staircase_start(pilot, budget))
        # Evenly spaced steps look like a season, and a season of few cycles can hide a step.
        unseasonal = seasons.without_doubtful_seasons(pilot)
        if unseasonal != pilot.model:
            starts.append(_staircase_start(refit(pilot, unseasonal, budget), budget))
    if kinds.intersection(BREAK_KINDS):
        starts.append(_greedy_start(pilot, budget))
    return starts
