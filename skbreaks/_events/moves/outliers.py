"""Moves that add outliers, drop them, or tell a run of them as another event."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from skbreaks._events.criterion import outlier_cost
from skbreaks._events.fit import EventFit
from skbreaks._events.gains import (
    EventScan,
    outlier_gains,
    outlier_losses,
)
from skbreaks._events.model import Event, EventModel, outliers_at
from skbreaks._events.moves.guidance import MOST_SINGLES, PROMISING, separate_peaks
from skbreaks._events.space import MOST_OUTLIERS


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
        peaks = separate_peaks(gains, np.log(n), len(fit.errors.ar), room)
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
    for gain, events, gone in options[: 3 * MOST_SINGLES]:
        if gain > PROMISING * np.log(n):
            yield model.changed(add=events, drop=gone)
