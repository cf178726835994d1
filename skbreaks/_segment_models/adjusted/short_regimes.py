"""Regimes shorter than ``min_size``: a recent change, or an outage.

No exact search looks for them. The breaks that were found are moved freely, or joined by one more,
or by a pair, and the best of those trials is kept if its evidence pays a higher price.
"""

from collections.abc import Iterator

import numpy as np

from skbreaks._segment_models.adjusted.count import Judge, Weighed
from skbreaks._segment_models.adjusted.regimes import Regimes

_MOST_ROUNDS = 10


def with_short_regimes(start: Weighed[Regimes], judge: Judge) -> Weighed[Regimes]:
    """Take each short regime whose evidence is clear, and drop the breaks that it replaces."""
    best = start
    for _ in range(_MOST_ROUNDS * (judge.short_size < judge.min_size)):
        found = best
        for trial in _trials(best.fit, judge):
            if not judge.is_better(trial, found.fit):
                continue
            weighed = _pruned(judge.weigh(trial), judge, best)
            if weighed and judge.is_better(weighed.fit, found.fit):
                found = weighed if _are_distinct(weighed, judge) else found
        if found is best:
            break
        best = found
    return best


def _are_distinct(weighed: Weighed[Regimes], judge: Judge) -> bool:
    """Say whether a change stands out at one end of each short regime.

    Otherwise ever shorter regimes would follow any smooth move.
    """
    count = len(weighed.fit.breaks)
    short = np.flatnonzero(weighed.fit.lengths < judge.min_size).tolist()
    return all(
        any(judge.stands_out(weighed, j) for j in (k - 1, k) if 0 <= j < count) for k in short
    )


def _pruned(
    weighed: Weighed[Regimes], judge: Judge, earlier: Weighed[Regimes]
) -> Weighed[Regimes] | None:
    """Remove the breaks that do not pay; None if that leaves no short regime, or nothing new."""
    excused = np.array(earlier.fit.breaks)[~earlier.pays]
    while True:
        fit = weighed.fit
        is_short = judge.surcharges(fit.breaks) > 0
        if not is_short.any() or {*fit.breaks} <= {*earlier.fit.breaks}:
            return None
        fails = ~weighed.pays & (is_short | ~np.isin(fit.breaks, excused))
        if not fails.any():
            return weighed if len(fit.breaks) <= judge.max_breaks else None
        weakest = np.where(fails, weighed.evidence - weighed.prices, np.inf).argmin()
        weighed = judge.weigh(fit.without(int(weakest)).polished(judge.min_size))


def _trials(fit: Regimes, judge: Judge) -> Iterator[Regimes]:
    """Yield the fit with its breaks moved freely, with one more, and with two around a stretch."""
    if not fit.rss:
        return
    size = judge.short_size
    yield fit.polished(size)
    for trial in fit.with_one_more(size), _with_stretch(fit, size, judge.min_size):
        # Moving the breaks costs a scan for each, so the first gain must promise something.
        if trial and trial.rss < fit.rss * np.exp(-judge.price(len(trial.breaks)) / fit.columns.n):
            yield trial.polished(size)


def _with_stretch(fit: Regimes, shortest: int, longest: int) -> Regimes | None:
    """Add a break at each end of the stretch whose scores have the largest mean, for its length."""
    n = fit.columns.n
    sums = np.pad((fit.columns.changing * fit.residuals).cumsum(axis=1), ((0, 0), (1, 0)))
    is_free = np.ones(n + 1, dtype=bool)
    if fit.columns.tie_edges is not None:
        is_free = np.isin(np.arange(n + 1), fit.columns.tie_edges)
    for cut in (0, *fit.breaks, n):
        is_free[max(cut - shortest + 1, 0) : cut + shortest] = False
    regime = np.searchsorted(fit.breaks, np.arange(n + 1))
    best, ends = 0.0, None
    length = shortest
    while length < longest:
        # Starts an eighth of the length apart lose little, as the ends are moved afterwards.
        stride = max(length // 8, 1) if fit.columns.tie_edges is None else 1
        first, last = slice(0, n + 1 - length, stride), slice(length, None, stride)
        gains = np.square(sums[:, last] - sums[:, first]).sum(axis=0) / length
        gains *= is_free[first] & is_free[last] & (regime[first] == regime[last])
        if gains.max() > best:
            best, start = gains.max(), int(gains.argmax()) * stride
            ends = start, start + length
        length += max(length // 3, 1)
    return None if ends is None else fit.columns.fit([*fit.breaks, *ends])
