"""The best breaks beside a common trend of one degree."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skbreaks._search.exact.dispatch import FEW_BREAKS
from skbreaks._search.segments.problem import Breaks
from skbreaks._segment_models.adjusted.count import (
    Judge,
    Weighed,
    greedy_path,
    supported,
)
from skbreaks._segment_models.adjusted.jumps import with_jumps
from skbreaks._segment_models.adjusted.regimes import Regimes, WeightedColumns
from skbreaks._segment_models.adjusted.short_regimes import with_short_regimes

_LEAST_REGIME = 5  # rows beside a trend, without paying as a short regime; fewer mend any curve

Path = dict[int, Regimes]


class TrendCandidate(NamedTuple):
    """A fit with its errors, and the fits with other numbers of breaks beside the same terms."""

    weighed: Weighed[Regimes]
    path: Path
    distinct: Breaks = ()  # the breaks at which a change stands out from autocorrelated errors
    jumps: Breaks = ()  # those that only a jump has put there

    @property
    def fit(self) -> Regimes:
        return self.weighed.fit

    @property
    def degree(self) -> int:
        return self.fit.columns.degree


def from_path(path: Path, judge: Judge) -> TrendCandidate:
    """Choose among the partitions of an exact search."""
    return _concluded(with_short_regimes(supported(path, judge), judge), path, judge)


def beside_trend(columns: WeightedColumns, judge: Judge, least: int) -> TrendCandidate:
    """Choose the breaks beside a trend, with a path of at least so many if those are few.

    Only changes that stand out count. A trend and steps against it can follow any slow move, as a
    saw does, and would report changes that the data do not show.
    """
    most = min(judge.max_breaks, FEW_BREAKS)
    judge = replace(judge, max_breaks=most, min_size=max(judge.min_size, _LEAST_REGIME))
    path = greedy_path(columns.fit(()), judge, least)

    def is_visible(weighed: Weighed[Regimes]) -> bool:
        return all(judge.stands_out(weighed, j) for j in range(len(weighed.fit.breaks)))

    long = supported(path, judge)
    found = with_short_regimes(long, judge)
    if not is_visible(found):
        found = long
        while not is_visible(found):
            found = supported({m: path[m] for m in range(len(found.fit.breaks))}, judge)
    return _concluded(found, path, judge)


def smooth(columns: WeightedColumns, judge: Judge) -> TrendCandidate:
    """Give a trend without a search for breaks."""
    unbroken = columns.fit(())
    return _concluded(judge.weigh(unbroken), {0: unbroken}, judge)


def _concluded(found: Weighed[Regimes], path: Path, judge: Judge) -> TrendCandidate:
    """Add any jumps, and note the breaks that the comparison favours."""
    searched, found = found.fit.breaks, with_jumps(found, judge)
    jumps = tuple(cut for cut in found.fit.breaks if cut not in searched)
    breaks = found.fit.breaks[:FEW_BREAKS] if found.errors.inflation > 1 else ()
    distinct = (cut for j, cut in enumerate(breaks) if judge.stands_out(found, j, from_wave=True))
    return TrendCandidate(found, _completed(found, path, judge), tuple(distinct), jumps)


def as_given(fit: Regimes, judge: Judge) -> TrendCandidate:
    """Give the candidate of known breaks, which need no evidence."""
    none = np.zeros(len(fit.breaks))
    weighed = Weighed(fit, judge.errors(fit, is_searched=False), none, none)
    return TrendCandidate(weighed, {0: fit.columns.fit(()), len(fit.breaks): fit})


def _completed(found: Weighed[Regimes], path: Path, judge: Judge) -> Path:
    """Put the chosen fit in the path, and let its short regimes serve the other counts too."""
    path = path | {len(found.fit.breaks): found.fit}
    if not judge.surcharges(found.fit.breaks).any():
        return path
    fewer = found.fit
    while 0 < len(fewer.breaks) <= FEW_BREAKS:
        fewer = min(map(fewer.without, range(len(fewer.breaks))), key=lambda fit: fit.rss)
        if (count := len(fewer.breaks)) not in path or judge.is_better(fewer, path[count]):
            path[count] = fewer
    more: Regimes | None = found.fit
    while more and len(more.breaks) < min(max(path), FEW_BREAKS):
        more = more.with_one_more(judge.min_size)
        if more and more.rss < path.get(len(more.breaks), found.fit).rss:
            path[len(more.breaks)] = more
    return path
