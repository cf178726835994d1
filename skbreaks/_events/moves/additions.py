"""Moves that add steps, kinks and shocks."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from skbreaks._events.fit import EventFit
from skbreaks._events.gains import (
    EventScan,
)
from skbreaks._events.model import BREAK_KINDS, Event, EventModel, design_of, outliers_at
from skbreaks._events.moves.guidance import PROMISING, extra_cost, separate_peaks
from skbreaks._events.space import free_cuts
from skbreaks._search.least_squares import optimal_partitions

_MOST_STAIRS = 40
_MOST_BLOCKS = 500  # of rows, between which a staircase has its steps


def _episode(start: int, stop: int, min_size: int) -> list[Event]:
    if stop - start < min_size:
        return outliers_at(range(start, stop))
    return [Event(start, "level"), Event(stop, "level")]


def _best_episode(fit: EventFit, scan: EventScan) -> tuple[float, list[Event]]:
    """Find the stretch of rows that gains most from a level of its own; neither step may alone."""
    n = fit.series.n
    is_free = free_cuts(fit.model.breaks, n, fit.space.min_size)
    cuts = np.flatnonzero(is_free)
    best = (0.0, 0, 0)

    def consider(starts: np.ndarray, stops: np.ndarray) -> tuple[float, int, int]:
        starts, stops = np.broadcast_arrays(starts, stops)
        is_valid = (stops - starts > 1) & (stops < n) & is_free.take(stops, mode="clip")
        if not is_valid.any():
            return best
        starts = starts[is_valid]
        stops = stops[is_valid]
        gains = scan.episode_gains(starts, stops)
        top = gains.argmax()
        return max(best, (float(gains[top]), int(starts[top]), int(stops[top])))

    # Every doubling of the length is tried from a grid of starts, and then each end is refined.
    lengths = 2 ** np.arange(1, max(int(np.log2(n)), 2))
    grids = [cuts[:: max(length // 4, 1)] for length in lengths]
    starts = np.concatenate(grids)
    best = consider(starts, starts + np.repeat(lengths, [len(grid) for grid in grids]))
    if best[0]:
        best = consider(np.array(best[1]), cuts)
        best = consider(cuts, np.array(best[2]))
    return best[0], _episode(best[1], best[2], fit.space.min_size)


def add_events(fit: EventFit, scan: EventScan) -> Iterator[EventModel]:
    """Propose the best event of each shape, the best episode, and many of one shape at once."""
    model = fit.model
    n = fit.series.n
    is_free = free_cuts(model.breaks, n, fit.space.min_size)
    options = [_best_episode(fit, scan)]
    shocks = []
    for shape in scan.shapes:
        gains = shape.gains
        if shape.kind == "shock":
            shocks.append((gains.max(), shape))
            continue
        may_start = is_free.copy()
        may_start[model.breaks] = True  # a step may join a kink, or a kink a step
        gains = gains * may_start
        options.append((gains.max(), [shape.at(gains.argmax())]))
        cost = extra_cost(fit, model.changed(add=options[-1][1]))
        gains *= is_free
        regimes = pairwise([0, *model.breaks, n])
        tops = [start + gains[start:stop].argmax() for start, stop in regimes]
        yield model.changed(add=[shape.at(top) for top in tops if gains[top] > cost])
    if shocks:
        gain, shape = max(shocks, key=lambda pair: pair[0])
        options.append((gain, [shape.at(shape.gains.argmax())]))
        cost = extra_cost(fit, model.changed(add=options[-1][1]))
        peaks = separate_peaks(shape.gains, cost, int(6 * shape.half_life), most=8)
        yield model.changed(add=map(shape.at, peaks))
    if fit.space.kinds.issuperset(BREAK_KINDS):
        gains = scan.step_and_ramp * is_free
        options.append((gains.max(), [Event(int(gains.argmax()), kind) for kind in BREAK_KINDS]))
    for gain, events in options:
        larger = model.changed(add=events)
        if gain > PROMISING * extra_cost(fit, larger):
            yield larger


def staircases(fit: EventFit, plain: EventModel) -> list[EventModel]:
    """Give ``plain`` with the least-squares steps of a fit's level, under several penalties."""
    n = fit.series.n
    solved = fit.regression()
    design = design_of(fit.model, fit.series, fit.series.points)
    level = fit.residuals.copy()
    for place in (solved.columns.trend, solved.columns.drift):
        level += design[:, place] @ solved.coef[place]
    length = -(-n // _MOST_BLOCKS)
    means = level[: n - n % length].reshape(-1, length).mean(axis=1)
    min_size = max(-(-fit.space.min_size // length), 2)
    counts = range(max(min(_MOST_STAIRS, len(means) // min_size // 2), 0) + 1)
    if len(counts) < 2:
        return []
    partitions = optimal_partitions(np.ones((len(means), 1)), means, counts, min_size=min_size)
    rss = np.array([partitions[count].cost for count in counts])
    deviances = len(means) * np.log(rss / len(means) + fit.series.least_variance)
    chosen = {
        1 + (deviances + cost * np.log(n) * np.array(counts))[1:].argmin() for cost in (2, 4, 8, 16)
    }
    steps = (
        [Event(int(length * cut), "level") for cut in partitions[count].breaks]
        for count in sorted(chosen)
    )
    return [plain.changed(add=events) for events in steps]
