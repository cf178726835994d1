"""The search for the event model of least criterion: local descents from several starts."""

import numpy as np

from skbreaks._events.descent import Descent, describe
from skbreaks._events.fit import EventFit, best_of, first_fit
from skbreaks._events.moves.seasons import on_seasons_of
from skbreaks._events.series import EventSeries
from skbreaks._events.space import ModelSpace
from skbreaks._events.starts import pilot_fit, starts_from
from skbreaks._search.budget import WorkBudget

_MARGIN = 7  # in parameters: a start that trails the best by more is not worth a descent


def _is_in_reach(fit: EventFit, best: EventFit) -> bool:
    return bool(fit.criterion <= best.criterion + _MARGIN * np.log(fit.series.n))


def _search_from(starts: list[EventFit], budget: WorkBudget) -> EventFit:
    """Descend from each promising start, and from the best optimum with the slow moves too."""
    descent = Descent(budget)
    starts = sorted(starts, key=lambda fit: fit.criterion)
    starts = [start for start in starts if _is_in_reach(start, starts[0])]
    optima = []
    for number, start in enumerate(starts, 1):
        optima.append(descent.descend(start, descent.quick_moves))
        descent.optima.add(optima[-1].model)
        budget.report(f"start {number} of {len(starts)}: {describe(optima[-1])}")

    descent.optima.clear()
    fit = best_of(optima)
    while (refined := descent.descend(fit, descent.slow_moves)) is not fit:
        fit = descent.descend(refined, descent.quick_moves)
        if fit is refined:
            break
    return fit


def search_events(scales: list[EventSeries], space: ModelSpace, budget: WorkBudget) -> EventFit:
    """Give the best fit that is found for y or for its logarithm."""
    pilots = [pilot_fit(series, space, budget) for series in scales]
    leader, *others = sorted(pilots, key=lambda fit: fit.criterion)
    best = _search_from(starts_from(leader, budget), budget)
    for pilot in others:
        # The events of one scale are a good start on the other, and show if it has a chance.
        carried = first_fit(pilot.series, space, on_seasons_of(pilot.model, best.model), budget)
        if _is_in_reach(pilot, leader) or _is_in_reach(carried, best):
            best = best_of([best, _search_from([carried, *starts_from(pilot, budget)], budget)])
    return best
