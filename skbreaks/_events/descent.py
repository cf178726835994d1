"""The descent of a local search: each move's best proposal is taken while the criterion falls."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from skbreaks._events.fit import EventFit, refit, solving_steps
from skbreaks._events.gains import EventScan
from skbreaks._events.model import EventModel
from skbreaks._events.moves import additions, outliers, revisions, seasons, terms, variances
from skbreaks._search.budget import WorkBudget

Move = Callable[[EventFit], Iterable[EventModel]]

_LEAST_FALL = 0.2  # in the criterion, below which fits differ by their convergence alone
_SCAN_IN_SOLVES = 4  # a scan's work


def describe(fit: EventFit) -> str:
    """Give a line of progress."""
    scale = "log y" if fit.series.is_log else "y"
    counts = f"{len(fit.model.events)} event(s) and {len(fit.model.outliers)} outlier(s)"
    return f"{scale}, {counts}, criterion {fit.criterion:.1f}"


class Descent:
    """The moves, with a memory of what they have tried. It serves one series and one space."""

    def __init__(self, budget: WorkBudget) -> None:
        self.budget = budget
        self.optima: set[EventModel] = set()  # at which a descent can stop
        self._criteria: dict[EventModel, float] = {}
        self._last_scan: tuple[EventFit, bool, EventScan] | None = None

    def scan(self, fit: EventFit, is_robust: bool = True) -> EventScan:
        """Scan a fit with its robust weights, or without them, since they hide sudden jumps."""
        if self._last_scan is None or self._last_scan[:2] != (fit, is_robust):
            self._last_scan = None  # it is large, so it goes before the next is made
            errors = fit.errors if is_robust else fit.errors.unweighted()
            scan = EventScan(fit, fit.model, errors)
            steps = solving_steps(fit.series.n, len(scan.basis), len(errors.ar))
            self.budget.spent += _SCAN_IN_SOLVES * steps
            self._last_scan = fit, is_robust, scan
        return self._last_scan[2]

    def take_best(self, fit: EventFit, move: Move) -> EventFit:
        """Give a move's best proposal if it beats the fit, and otherwise the fit."""
        best = fit
        for model in [] if self.budget.is_exhausted else dict.fromkeys(move(fit)):
            to_beat = best.criterion - _LEAST_FALL
            is_known_worse = self._criteria.get(model, -np.inf) >= to_beat
            if model == fit.model or is_known_worse or self.budget.is_exhausted:
                continue
            if not fit.space.admits(model, fit.series.n) or np.isinf(fit.penalty_of(model)):
                continue
            candidate = refit(fit, model, self.budget, to_beat=to_beat)
            self._criteria[model] = candidate.criterion
            if candidate.criterion < to_beat:
                best = candidate
        return best

    def descend(self, fit: EventFit, moves: Sequence[Move], most_turns: float = np.inf) -> EventFit:
        """Go round the moves until none of them helps."""
        failures = 0
        turn = 0
        while failures < len(moves) and turn < most_turns and fit.model not in self.optima:
            better = self.take_best(fit, moves[turn % len(moves)])
            failures = failures + 1 if better is fit else 0
            turn += 1
            fit = better
            self.budget.report(describe(fit), routine=True)
        self._last_scan = None
        return fit

    def revise_events(self, fit: EventFit) -> Iterator[EventModel]:
        scan = self.scan(fit)
        yield from revisions.replace_events(fit, scan)
        yield from revisions.drop_events(fit, scan)
        yield from outliers.merge_outliers(fit, scan)

    def add_events(self, fit: EventFit) -> Iterator[EventModel]:
        yield from additions.add_events(fit, self.scan(fit))
        if fit.errors.heavy_tails:
            yield from additions.add_events(fit, self.scan(fit, is_robust=False))
            yield from revisions.replace_events(fit, self.scan(fit, is_robust=False))

    def add_season_changes(self, fit: EventFit) -> Iterator[EventModel]:
        if fit.model.seasons:
            yield from seasons.add_season_changes(fit, self.scan(fit))

    def change_waves(self, fit: EventFit) -> Iterator[EventModel]:
        return seasons.change_waves(fit, self.budget)

    def rebuild_breaks(self, fit: EventFit) -> Iterator[EventModel]:
        return revisions.rebuild_breaks(fit, self.scan(fit))

    @property
    def quick_moves(self) -> list[Move]:
        """The moves that are made from every start."""
        return [
            self.revise_events,
            self.add_season_changes,
            self.add_events,
            outliers.add_outliers,
            outliers.drop_outliers,
            variances.change_variances,
            terms.change_terms,
        ]

    @property
    def slow_moves(self) -> list[Move]:
        """Those that are made only from the best optimum."""
        return [
            self.change_waves,
            self.rebuild_breaks,
            revisions.refine_shocks,
            seasons.move_season_changes,
        ]
