"""The search for the event model of least criterion.

It is a local search: the best proposal of each move is taken while it lowers the criterion.
Autocorrelation, a drift and breaks can each pass for the others, so it starts from each in turn.
The starts share a pilot fit's seasons and outliers, so that a wrong value sways none of them.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from skbreaks._events import moves, seasons
from skbreaks._events.fit import EventFit, first_fit, refit, solving_steps
from skbreaks._events.gains import EventScan
from skbreaks._events.model import BREAK_KINDS, EventModel
from skbreaks._events.series import EventSeries
from skbreaks._events.space import ModelSpace
from skbreaks._search.budget import WorkBudget

_LEAST_FALL = 0.2  # in the criterion, below which fits differ by their convergence alone
_MARGIN = 7  # in parameters
_MOST_GREEDY_BREAKS = 30
_PATIENCE = 3  # the stages without an improvement after which the greedy start stops
_SCAN_IN_SOLVES = 4  # a scan's work


def _best(fits: Iterable[EventFit]) -> EventFit:
    return min(fits, key=lambda fit: fit.criterion)


class EventSearch:
    """The search on one scale, y or its logarithm."""

    def __init__(self, series: EventSeries, space: ModelSpace, budget: WorkBudget) -> None:
        self.series = series
        self.space = space
        self.budget = budget
        self._criteria: dict[EventModel, float] = {}  # of the models tried
        self._optima: set[EventModel] = set()
        self._scans: tuple[EventFit, dict[bool, EventScan]] | None = None

    @property
    def is_exhausted(self) -> bool:
        return self.budget.spent > self.budget.limit

    @property
    def margin(self) -> float:
        """By how much a start may trail the best one, and still be worth a descent."""
        return _MARGIN * float(np.log(self.series.n))

    def _scan(self, fit: EventFit, is_robust: bool = True) -> EventScan:
        """Scan a fit, with its robust weights or without: they hide sudden jumps."""
        if self._scans is None or self._scans[0] is not fit:
            self._scans = fit, {}
        scans = self._scans[1]
        if is_robust not in scans:
            scans.clear()  # they are large
            errors = fit.errors if is_robust else fit.errors.unweighted()
            scans[is_robust] = scan = EventScan(fit, fit.model, errors)
            steps = solving_steps(self.series.n, len(scan.basis), len(errors.ar))
            self.budget.spent += _SCAN_IN_SOLVES * steps
        return scans[is_robust]

    def _take_best(self, fit: EventFit, proposals: Iterable[EventModel]) -> EventFit:
        """Give the best of the proposals if it beats the fit, and otherwise the fit."""
        best = fit
        for model in dict.fromkeys(proposals):
            to_beat = best.criterion - _LEAST_FALL
            is_known_worse = self._criteria.get(model, -np.inf) >= to_beat
            if model == fit.model or is_known_worse or self.is_exhausted:
                continue
            if not fit.space.admits(model, self.series.n) or np.isinf(fit.penalty_of(model)):
                continue
            candidate = refit(fit, model, self.budget, to_beat=to_beat)
            self._criteria[model] = candidate.criterion
            if candidate.criterion < to_beat:
                best = candidate
        return best

    def _changes_of_events(self, fit: EventFit) -> Iterator[EventModel]:
        scan = self._scan(fit)
        yield from moves.replace_events(fit, scan)
        yield from moves.drop_events(fit, scan)
        yield from moves.merge_outliers(fit, scan)

    def _further_events(self, fit: EventFit) -> Iterator[EventModel]:
        yield from moves.add_events(fit, self._scan(fit))
        if fit.errors.heavy_tails:
            yield from moves.add_events(fit, self._scan(fit, is_robust=False))
            yield from moves.replace_events(fit, self._scan(fit, is_robust=False))

    def _further_season_changes(self, fit: EventFit) -> Iterator[EventModel]:
        if fit.model.seasons:
            yield from seasons.add_season_changes(fit, self._scan(fit))

    def _descend(
        self,
        fit: EventFit,
        steps: list[Callable[[EventFit], Iterable[EventModel]]],
        most_turns: float = np.inf,
    ) -> EventFit:
        """Go round the moves until none of them helps."""
        failures = 0
        turn = 0
        while (
            failures < len(steps)
            and turn < most_turns
            and not self.is_exhausted
            and fit.model not in self._optima
        ):
            better = self._take_best(fit, steps[turn % len(steps)](fit))
            failures = failures + 1 if better is fit else 0
            turn += 1
            fit = better
            self.budget.report(describe(fit), routine=True)
        return fit

    def _main_moves(self) -> list[Callable[[EventFit], Iterable[EventModel]]]:
        return [
            self._changes_of_events,
            self._further_season_changes,
            self._further_events,
            moves.add_outliers,
            moves.drop_outliers,
            moves.change_variances,
            moves.change_terms,
        ]

    def _change_waves(self, fit: EventFit) -> Iterator[EventModel]:
        return seasons.change_waves(fit, self.budget)

    def _rebuild_breaks(self, fit: EventFit) -> Iterator[EventModel]:
        return moves.rebuild_breaks(fit, self._scan(fit))

    def pilot(self) -> EventFit:
        """Find the plainest outliers and the seasons, beside a drift that can follow any level."""
        space = self.space
        fewest = tuple(seasons.Season(counts[0]) for counts in space.n_waves)
        plainest = EventModel(space.trends[0], fewest, space.drifts[0])
        model = replace(plainest, drift=space.drifts[-1])
        if not model.drift:
            model = replace(model, trend=space.trends[-1])
        fit = first_fit(self.series, space, model, self.budget)
        if np.isinf(fit.criterion):
            fit = first_fit(self.series, space, plainest, self.budget)
        if fewest:
            fit = self._descend(fit, [moves.add_outliers], most_turns=2)
            fit = self._take_best(fit, self._change_waves(fit))
        return self._descend(fit, [moves.drop_outliers, moves.add_outliers])

    def _greedy_start(self, pilot: EventFit, kinds: frozenset[str]) -> EventFit:
        """Add breaks as though the errors were independent, and keep the stage that is best."""
        space = replace(
            pilot.space,
            kinds=kinds | (self.space.kinds & {"outlier"}),
            ar_orders=range(1),
            heavy_tails=(False,),
        )
        helper = EventSearch(self.series, space, self.budget)
        model = replace(pilot.model, trend=self.space.trends[-1], drift=self.space.drifts[0])
        fit = refit(pilot, model, self.budget, space=space)
        stages = [refit(fit, model, self.budget, space=self.space)]
        while len(fit.model.breaks) < _MOST_GREEDY_BREAKS and _best(stages) in stages[-_PATIENCE:]:
            larger = helper._take_best(fit, moves.add_events(fit, helper._scan(fit)))
            if larger is fit:
                break
            fit = helper._descend(
                larger, [helper._changes_of_events, moves.drop_outliers], most_turns=4
            )
            to_beat = _best(stages).criterion
            stages.append(refit(fit, fit.model, self.budget, space=self.space, to_beat=to_beat))
        return _best(stages[1:] or stages)

    def _staircase_start(self, pilot: EventFit) -> EventFit:
        """Give the best of some exact least-squares staircases; one step at a time may gain little."""
        plain = replace(pilot.model, trend=self.space.trends[0], drift=self.space.drifts[0])
        white = replace(self.space, ar_orders=range(1))
        fits: list[EventFit] = []
        for model in moves.staircases(pilot, plain):
            if not self.space.admits(model, self.series.n):
                continue
            fit = refit(pilot, model, self.budget, space=white, to_beat=-np.inf)
            to_beat = _best(fits).criterion if fits else np.inf
            fits.append(refit(fit, model, self.budget, space=self.space, to_beat=to_beat))
        return _best(fits or [pilot])

    def _seasonal_start(self, pilot: EventFit) -> EventFit:
        """Seek seasons and their changes without AR errors, which can pass for a changing season."""
        space = replace(self.space, ar_orders=range(1))
        helper = EventSearch(self.series, space, self.budget)
        fit = refit(pilot, pilot.model, self.budget, space=space)
        steps = [helper._further_season_changes]
        if not any(season.pattern for season in fit.model.seasons):
            steps.insert(0, lambda fit: iter([seasons.choose_waves(fit)]))
        fit = helper._descend(fit, steps, most_turns=len(steps))
        return refit(fit, fit.model, self.budget, space=self.space)

    def starts(self, pilot: EventFit) -> list[EventFit]:
        """Give a start for each account of a changing level."""
        space = self.space
        plain = replace(pilot.model, trend=space.trends[0], drift=space.drifts[0])
        found = [pilot, refit(pilot, plain, self.budget)]
        if pilot.model.seasons and pilot.errors.ar:
            found.append(self._seasonal_start(pilot))
        if "level" in space.kinds:
            found.append(self._staircase_start(pilot))
            # Evenly spaced steps look like a season, and a season of few cycles can hide a step.
            unseasonal = seasons.without_doubtful_seasons(pilot)
            if unseasonal != pilot.model:
                found.append(self._staircase_start(refit(pilot, unseasonal, self.budget)))
        if kinds := space.kinds.intersection(BREAK_KINDS):
            found.append(self._greedy_start(pilot, kinds))
        return found

    def explore(self, starts: list[EventFit]) -> EventFit:
        """Descend from each start, and give the best result."""
        starts = sorted(starts, key=lambda fit: fit.criterion)
        optima: list[EventFit] = []
        for start in starts:
            if start.criterion <= starts[0].criterion + self.margin:
                optima.append(self._descend(start, self._main_moves()))
                self._optima.add(optima[-1].model)
                self.budget.report(f"start {len(optima)} of {len(starts)}: {describe(optima[-1])}")
        return _best(optima)

    def polish(self, fit: EventFit) -> EventFit:
        """Descend with the slow moves too, and then free the seasons' patterns."""
        self._optima.clear()
        slow = [
            self._change_waves,
            self._rebuild_breaks,
            moves.refine_shocks,
            seasons.move_season_changes,
        ]
        while (better := self._descend(fit, slow)) is not fit:
            fit = self._descend(better, self._main_moves())
            if fit is better:
                break
        self._scans = None
        return fit


def describe(fit: EventFit) -> str:
    """Give a line of progress."""
    model = fit.model
    scale = "log y" if fit.series.is_log else "y"
    counts = f"{len(model.events)} events and {len(model.outliers)} outliers"
    return f"{scale}, {counts}, criterion {fit.criterion:.1f}"


def search_events(scales: list[EventSeries], space: ModelSpace, budget: WorkBudget) -> EventFit:
    """Give the best fit that is found on any of the scales."""
    searches = [EventSearch(series, space, budget) for series in scales]
    pilots = sorted(
        ((search.pilot(), search) for search in searches), key=lambda pair: pair[0].criterion
    )
    results: list[EventFit] = []
    for pilot, search in pilots:
        starts = []
        if (
            results
        ):  # what was found on the first scale is a good start, and shows if this one has a chance
            model = seasons.on_seasons_of(pilot.model, results[0].model)
            starts.append(first_fit(search.series, space, model, budget))
            is_far = pilot.criterion > pilots[0][0].criterion + search.margin
            if is_far and starts[0].criterion > results[0].criterion + search.margin:
                continue
        results.append(search.polish(search.explore([*starts, *search.starts(pilot)])))
    return _best(results)
