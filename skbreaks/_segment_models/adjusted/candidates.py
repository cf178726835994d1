"""The best breaks beside a common trend of each degree, and the comparison of those candidates.

A candidate's criterion is n log(RSS) plus the prices of its breaks and of its trend.
Autocorrelation inflates what any slow term gains by chance, so the prices are multiplied by the
factor by which it inflates the variance of a long sum.
"""

from collections.abc import Sequence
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
    wandering_inflation,
)
from skbreaks._segment_models.adjusted.regimes import Regimes, WeightedColumns
from skbreaks._segment_models.adjusted.short_regimes import with_short_regimes
from skbreaks._segment_models.criteria import first_best, fit_term, penalised

# The price of a trend's term, in units of log n. A line fits most of any step, and at BIC's own
# price of 1 would take one modest step in ten. Together, a trend and breaks can imitate any bump.
_TREND_TERM, _TREND_TERM_BESIDE_BREAKS = 1.15, 1.75
_LEAST_REGIME = 5  # rows beside a trend, without paying as a short regime; fewer mend any curve

Path = dict[int, Regimes]


class TrendCandidate(NamedTuple):
    """A fit with its errors, and the fits with other numbers of breaks beside the same terms."""

    weighed: Weighed
    path: Path
    jumps: Breaks = ()  # the breaks at which a change stands out

    @property
    def fit(self) -> Regimes:
        return self.weighed.fit

    @property
    def degree(self) -> int:
        return self.fit.columns.degree


def from_path(path: Path, judge: Judge) -> TrendCandidate:
    """Choose among the partitions of an exact search."""
    found = with_short_regimes(supported(path, judge), judge)
    breaks = found.fit.breaks if found.errors.inflation > 1 else ()  # or no price is inflated
    jumps = tuple(cut for j, cut in enumerate(breaks[:FEW_BREAKS]) if judge.stands_out(found, j))
    return TrendCandidate(found, _completed(found, path, judge), jumps)


def beside_trend(columns: WeightedColumns, judge: Judge, least: int) -> TrendCandidate:
    """Choose the breaks beside a trend, with a path of at least so many.

    Only changes that stand out count. A trend and steps against it can follow any slow move, as a
    saw does, and would report changes that the data do not show.
    """
    most = min(judge.max_breaks, max(FEW_BREAKS, least))
    judge = replace(judge, max_breaks=most, min_size=max(judge.min_size, _LEAST_REGIME))
    path = greedy_path(columns.fit(()), judge, least)

    def is_visible(weighed: Weighed) -> bool:
        return all(judge.stands_out(weighed, j) for j in range(len(weighed.fit.breaks)))

    long = supported(path, judge)
    found = with_short_regimes(long, judge)
    if not is_visible(found):
        found = long
        while not is_visible(found):
            found = supported({m: path[m] for m in range(len(found.fit.breaks))}, judge)
    return TrendCandidate(found, _completed(found, path, judge), found.fit.breaks)


def as_given(fit: Regimes, judge: Judge) -> TrendCandidate:
    """Give the candidate of known breaks, or of none, which need no evidence."""
    none = np.zeros(len(fit.breaks))
    weighed = Weighed(fit, judge.errors(fit, is_searched=False), none, none)
    return TrendCandidate(weighed, {0: fit.columns.fit(()), len(fit.breaks): fit})


def _completed(found: Weighed, path: Path, judge: Judge) -> Path:
    """Put the chosen fit in the path, and let its short regimes serve the other counts too."""
    path = path | {len(found.fit.breaks): found.fit}
    if not judge.surcharges(found.fit).any():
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


class Comparison(NamedTuple):
    """The terms on which candidates are compared."""

    judge: Judge
    inflation: float
    is_searched: bool = True  # known dates cost nothing
    jumps: Breaks = ()
    trend_surcharge: int = 0  # in terms

    def trend_price(self, n: int, n_terms: int) -> float:
        return float(self.inflation * _TREND_TERM * n_terms * np.log(n))

    def criterion(self, fit: Regimes) -> float:
        """Give n log(RSS) plus the prices, which are higher with few rows to spare, as in AICc."""
        n, degree = fit.columns.n, fit.columns.degree
        each = _TREND_TERM_BESIDE_BREAKS if fit.breaks and self.is_searched else _TREND_TERM
        n_terms = each * degree + self.trend_surcharge * bool(degree)
        price = self.inflation * n_terms * np.log(n)
        price += (
            self.judge.total_price(fit, self.inflation, self.jumps) if self.is_searched else 0.0
        )
        price *= n / max(fit.df - 1, 1)
        return float(penalised(fit_term(n, np.array(fit.rss)), np.array(price)))

    def best(self, candidates: Sequence[TrendCandidate], n_breaks: int | None) -> TrendCandidate:
        """Give the winner; with ``n_breaks``, among the fits that have so many."""
        fits = [each.fit if n_breaks is None else each.path.get(n_breaks) for each in candidates]
        values = np.array([self.criterion(fit) if fit else np.inf for fit in fits])
        return candidates[first_best(candidates[0].fit.columns.n, values)]


def comparison_of(
    candidates: Sequence[TrendCandidate], judge: Judge, is_searched: bool
) -> Comparison:
    """Take the least of the candidates' inflations, since a term that is left out adds to it.

    If the winner under that leaves a level that wanders, the fit must follow the data more closely.
    """
    inflation = max(min(each.weighed.errors.inflation for each in candidates), 1.0)
    jumps = tuple(cut for each in candidates for cut in each.jumps)
    comparison = Comparison(judge, inflation, is_searched, jumps)
    if judge.wanders(fit := comparison.best(candidates, None).fit):
        return comparison._replace(inflation=min(inflation, wandering_inflation(fit.columns.n)))
    return comparison


def may_win(columns: WeightedColumns, earlier: Sequence[TrendCandidate], judge: Judge) -> bool:
    """Say whether a higher degree is worth a search: it wins if all but one break come free."""
    comparison = comparison_of(earlier, judge, is_searched=True)
    best = comparison.best(earlier, None).fit
    fit = columns.fit(best.breaks)
    share = max(len(fit.breaks) - 1, 0) / max(len(fit.breaks), 1)
    hoped = comparison.criterion(fit) - share * judge.total_price(
        fit, comparison.inflation, comparison.jumps
    )
    return min(hoped, comparison.criterion(columns.fit(()))) < comparison.criterion(best)
