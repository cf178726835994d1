"""The moves of the search. Each proposes a few neighbouring models, for a refit to judge.

The gains that guide them hold the errors fixed. AR errors and a drift absorb part of any event
that the model lacks, so a move is proposed even if its gain is only a share of its cost.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from skbreaks._events.criterion import VARIANCE_COST, outlier_cost
from skbreaks._events.fit import EventFit
from skbreaks._events.gains import (
    EventScan,
    longest_half_life,
    outlier_gains,
    outlier_losses,
    variance_gains,
)
from skbreaks._events.model import BREAK_KINDS, Event, EventModel, design_of, outliers_at
from skbreaks._events.space import MOST_OUTLIERS, free_cuts
from skbreaks._search.least_squares import optimal_partitions

PROMISING = 0.45  # the share of its cost that a move's gain must reach
_VISIBLE_VARIANCE_RATIO = 2.0  # a long series shows smaller changes, which no plot would
_MOST_REBUILT = 6  # breaks; with more, a scan for each takes too long
_MOST_STAIRS = 40
_MOST_BLOCKS = 500  # of rows, between which a staircase has its steps
_MOST_SINGLES = 3  # of one sort, for a round to refit one by one


def extra_cost(fit: EventFit, model: EventModel) -> float:
    """Give how much more penalty a model has than the fit's own."""
    return fit.penalty_of(model) - fit.penalty_of(fit.model)


def _separate_peaks(gains: np.ndarray, least: float, distance: int, most: int) -> list[int]:
    """Give the rows of the highest gains above ``least``, more than ``distance`` apart."""
    rows = np.flatnonzero(gains > least)
    is_near = np.zeros(len(gains), dtype=bool)
    peaks: list[int] = []
    for row in rows[np.argsort(-gains[rows], kind="stable")].tolist():
        if not is_near[row] and len(peaks) < most:
            peaks.append(row)
            is_near[max(row - distance, 0) : row + distance + 1] = True
    return peaks


def add_outliers(fit: EventFit) -> Iterator[EventModel]:
    """Propose the best outlier, and as many as pay for themselves under each kind of tails."""
    if "outlier" not in fit.space.kinds:
        return
    n = fit.series.n
    count = len(fit.model.outliers)
    room = min(MOST_OUTLIERS, n // 5) - count
    for heavy_tails in {False, fit.errors.heavy_tails} & set(fit.space.heavy_tails):
        gains = outlier_gains(fit, heavy_tails)
        gains[list(fit.model.outliers)] = 0.0
        peaks = _separate_peaks(gains, np.log(n), len(fit.errors.ar), room)
        costs = [outlier_cost(n, count + more, heavy_tails) for more in range(len(peaks) + 1)]
        net = np.cumsum([0, *gains[peaks]]) - fit.space.penalty_scale * np.array(costs)
        for more in {1, int(net.argmax())} if peaks else ():
            yield fit.model.changed(add=outliers_at(peaks[:more]))


def drop_outliers(fit: EventFit) -> Iterator[EventModel]:
    """Propose to drop the weakest outlier, and as many as do not pay for themselves."""
    count = len(fit.model.outliers)
    if not count:
        return
    losses = outlier_losses(fit)
    order = np.argsort(losses, kind="stable")
    costs = fit.space.penalty_scale * np.array(
        [
            outlier_cost(fit.series.n, count - less, fit.errors.heavy_tails)
            for less in range(count + 1)
        ]
    )
    net = np.cumsum([0, *losses[order]]) + costs
    rows = np.array(fit.model.outliers)[order]
    yield fit.model.changed(drop=outliers_at(rows[: net.argmin()]))
    if PROMISING * losses.min() < 2 * (costs[0] - costs[1]):
        yield fit.model.changed(drop=outliers_at(rows[:1]))
        yield fit.model.changed(drop=outliers_at(rows[losses[order] < 2 * (costs[0] - costs[1])]))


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
        peaks = _separate_peaks(shape.gains, cost, int(6 * shape.half_life), most=8)
        yield model.changed(add=map(shape.at, peaks))
    if fit.space.kinds.issuperset(BREAK_KINDS):
        gains = scan.step_and_ramp * is_free
        options.append((gains.max(), [Event(int(gains.argmax()), kind) for kind in BREAK_KINDS]))
    for gain, events in options:
        larger = model.changed(add=events)
        if gain > PROMISING * extra_cost(fit, larger):
            yield larger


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
    for loss, event, successor in options[:_MOST_SINGLES]:
        if loss < (0 if event.kind == successor.kind else np.log(fit.series.n)):
            yield model.changed(add=[successor], drop=[event])


def merge_outliers(fit: EventFit, scan: EventScan) -> Iterator[EventModel]:
    """Propose to tell a run of outliers as a shock, a step or an episode that starts with it."""
    model = fit.model
    n = fit.series.n
    rows = np.array(model.outliers, dtype=np.intp)
    options = []
    for run in np.split(rows, np.flatnonzero(np.diff(rows) > 2) + 1) if len(rows) else []:
        start = int(run[0])
        stop = int(run[-1]) + 1
        gone = outliers_at(run)
        saved = (len(run) - 1) * 2 * np.log(n)
        beside = [e for e in scan.movable if e.kind != "slope" and start - 1 <= e.start <= stop + 1]
        for event in beside:
            options.append((np.inf, [event], gone))
            options += [
                (np.inf, [replace(event, start=at)], [*gone, event]) for at in (start, stop)
            ]
        if len(run) > 1:
            ends = [Event(at, "level") for at in (start, stop) if 0 < at < n]
            options.append((saved, ends, gone))
        if start and stop < n and scan.shapes:
            shape = max(scan.shapes, key=lambda shape: shape.gains[stop] * (shape.kind != "slope"))
            options.append((saved + shape.gains[stop], [shape.at(start)], gone))
    options.sort(key=lambda option: -option[0])
    for gain, events, gone in options[: 3 * _MOST_SINGLES]:
        if gain > PROMISING * np.log(n):
            yield model.changed(add=events, drop=gone)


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
    for group in groups[:_MOST_SINGLES]:
        yield model.changed(drop=group)
    gone: tuple[Event, ...] = ()
    for group in groups:
        if len(group) == 1 and wald(gone + group) - (wald(gone) if gone else 0) < savings[group]:
            gone += group
    yield model.changed(drop=gone)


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


def change_terms(fit: EventFit) -> Iterator[EventModel]:
    """Propose another trend or drift, and a drift in place of the kinks."""
    model = fit.model
    for trend in fit.space.trends:
        yield replace(model, trend=trend)
    for drift in fit.space.drifts:
        yield replace(model, drift=drift)
    if model.drift:
        yield replace(model, trend=fit.space.trends[-1], drift=fit.space.drifts[0])
    if "smooth" in fit.space.drifts and (model.trend or model.of_kind("slope")):
        unbent = model.changed(drop=model.of_kind("slope"))
        yield replace(unbent, trend=fit.space.trends[0], drift="smooth")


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
    """Propose the best single break in place of two neighbouring events, such as a step and a kink."""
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
