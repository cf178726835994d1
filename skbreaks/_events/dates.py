"""Likelihood-ratio intervals for the events' starts, with the other events and the errors held."""

from dataclasses import dataclass

import numpy as np

from skbreaks._events.errors import T_DF
from skbreaks._events.fit import EventFit
from skbreaks._events.gains import EventScan, variance_gains
from skbreaks._events.model import BREAK_KINDS, Event
from skbreaks._events.moves.revisions import neighbourhood
from skbreaks._events.moves.seasons import season_cuts
from skbreaks._segment_models.date_intervals import ratio_threshold
from skbreaks._support.storage import record


@record("start_profile")
@dataclass(frozen=True, eq=False)
class StartProfile:
    """The rise in the deviance if an event started at ``first``, or at each row after it."""

    first: int
    rises: np.ndarray

    def interval(self, level: float) -> tuple[int, int]:
        """Give the first and the last start that a likelihood-ratio test accepts."""
        accepted = np.flatnonzero(self.rises <= ratio_threshold(level))
        return self.first + int(accepted[0]), self.first + int(accepted[-1])


def start_profile(fit: EventFit, scan: EventScan, event: Event) -> StartProfile:
    """Give an event's profile between its neighbours. A step and a kink at one date move as one."""
    model = fit.model
    n = fit.series.n
    starts = neighbourhood(fit, event)
    starts = slice(starts.start + 1, starts.stop)
    together = [other for other in model.of_kind(*BREAK_KINDS) if other.start == event.start]
    if event.kind == "variance":
        edges = [0, *model.variance_breaks, n]
        index = edges.index(event.start)
        starts = slice(edges[index - 1] + 1, edges[index + 1])
        gains = variance_gains(fit, edges[index - 1], edges[index + 1])[1:]
    elif event.kind == "season":
        rest = model.changed(drop=[event])
        cuts = season_cuts(fit, rest, event.cycle)
        starts = slice(0, n)
        gains = np.full(n, -np.inf)
        cuts = np.union1d(cuts, [event.start])
        gains[cuts] = scan.without([event]).season_gains(rest, event, cuts)
    elif event in together and len(together) > 1:
        gains = scan.without(together).step_and_ramp[starts]
    else:
        gains = scan.replacement_gains(event, scan.shape_of(event), starts)
    rises = gains[event.start - starts.start] - gains
    if fit.errors.heavy_tails and event.kind != "variance":
        # The weights are held, but a row that changed sides would be outlying and lose its own.
        limits = (T_DF + 1) * np.maximum(
            np.abs(np.arange(starts.start, starts.stop) - event.start), 1
        )
        rises = limits * np.log1p(np.maximum(rises, 0.0) / limits)
    return StartProfile(starts.start, rises)
