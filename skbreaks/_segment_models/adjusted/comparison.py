"""The comparison of candidates that differ in their trend.

A candidate's criterion is n log(RSS) plus the prices of its breaks and of its trend.
Autocorrelation inflates what any slow term gains by chance, so the prices are multiplied by the
factor by which it inflates the variance of a long sum.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skbreaks._search.exact.dispatch import FEW_BREAKS
from skbreaks._search.segments.problem import Breaks
from skbreaks._segment_models.adjusted.candidates import TrendCandidate
from skbreaks._segment_models.adjusted.count import (
    Judge,
    wandering_inflation,
)
from skbreaks._segment_models.adjusted.regimes import Regimes, WeightedColumns
from skbreaks._segment_models.adjusted.suddenness import BEYOND_A_WALK, are_sudden, is_jump
from skbreaks._segment_models.criteria import first_best, fit_term, penalised

# The price of a trend's term, in units of log n. A line fits most of any step, and at BIC's own
# price of 1 would take one modest step in ten. Together, a trend and breaks can imitate any bump.
_TREND_TERM, _TREND_TERM_BESIDE_BREAKS = 1.15, 1.75
# That of a known break. At this price a line replaces 5% of the least steps that a t test finds.
_KNOWN_BREAK = 0.7


class Comparison(NamedTuple):
    """The terms on which candidates are compared."""

    judge: Judge
    inflation: float
    is_searched: bool = True  # known dates cost nothing
    distinct: Breaks = ()
    jumps: Breaks = ()
    trend_surcharge: float = 0  # in terms

    def trend_price(self, n: int, n_terms: int) -> float:
        return float(self.inflation * _TREND_TERM * n_terms * np.log(n))

    def price_of_breaks(self, fit: Regimes) -> float:
        """A trend moves only the intercept, and must not win because a break pays for slopes."""
        if not self.is_searched:
            return 0.0
        return self.judge.total_price(
            fit, self.inflation, self.distinct, self.judge.price_of_slopes
        )

    def criterion(self, fit: Regimes) -> float:
        """Give n log(RSS) plus the prices, which are higher with few rows to spare, as in AICc."""
        n, degree = fit.columns.n, fit.columns.degree
        each = _TREND_TERM_BESIDE_BREAKS if fit.breaks else _TREND_TERM
        n_terms = each * degree + self.trend_surcharge * bool(degree)
        price = self.inflation * n_terms * np.log(n)
        price += self.price_of_breaks(fit)
        price *= n / max(fit.df - 1, 1)
        # The more the errors persist, the less the RSS sees of a jump. So each earns up to the
        # least that it has gained on a random walk.
        unseen = 1 - 1 / self.inflation
        price -= unseen * BEYOND_A_WALK * np.log(n) * np.isin(fit.breaks, self.jumps).sum()
        return float(penalised(fit_term(n, np.array(fit.rss)), np.array(price)))

    def _in_place_of_dates(self, candidate: TrendCandidate) -> float:
        """Give the criterion of a trend without the known breaks, for which it could pass.

        Beside a break, a line gains only a quarter as much, and would be left out though it fits
        better. Known breaks are free in ``criterion``, so the trend is credited with their price.
        """
        fit, unbroken = candidate.fit, candidate.path[0]
        credit = _KNOWN_BREAK * self.inflation * np.log(fit.columns.n) * len(fit.breaks)
        return self.criterion(unbroken) - float(credit)

    def best(self, candidates: Sequence[TrendCandidate], n_breaks: int | None) -> TrendCandidate:
        """Give the winner; with ``n_breaks``, among the fits that have so many."""
        if n_breaks is not None:
            free = self.best(candidates, None)
            if len(free.fit.breaks) == n_breaks:
                return free
        fits = [each.fit if n_breaks is None else each.path.get(n_breaks) for each in candidates]
        values = np.array([self.criterion(fit) if fit else np.inf for fit in fits])
        if not self.is_searched:
            values = np.minimum(values, [self._in_place_of_dates(each) for each in candidates])
        return candidates[first_best(candidates[0].fit.columns.n, values)]


def comparison_of(
    candidates: Sequence[TrendCandidate], judge: Judge, is_searched: bool
) -> Comparison:
    """Take the least of the candidates' inflations, since a term that is left out adds to it.

    If the winner under that leaves a level that wanders, the fit must follow the data more closely.
    """
    inflation = max(min(each.weighed.errors.inflation for each in candidates), 1.0)
    jumps = tuple(cut for each in candidates for cut in each.jumps)
    distinct = tuple(cut for each in candidates for cut in each.distinct)
    comparison = Comparison(judge, inflation, is_searched, distinct, jumps)
    if judge.wanders(fit := comparison.best(candidates, None).fit):
        return comparison._replace(inflation=min(inflation, wandering_inflation(fit.columns.n)))
    return comparison


def may_win(columns: WeightedColumns, earlier: Sequence[TrendCandidate], judge: Judge) -> bool:
    """Say whether a higher degree is worth a search: it wins if all but one break come free."""
    comparison = comparison_of(earlier, judge, is_searched=True)
    best = comparison.best(earlier, None).fit
    fit = columns.fit(best.breaks)
    share = max(len(fit.breaks) - 1, 0) / max(len(fit.breaks), 1)
    hoped = comparison.criterion(fit) - share * comparison.price_of_breaks(fit)
    return min(hoped, comparison.criterion(columns.fit(()))) < comparison.criterion(best)


def has_sudden_break(candidates: Sequence[TrendCandidate], judge: Judge) -> bool:
    """Say whether the best of the candidates has one, which no wave may then smooth away."""
    best = comparison_of(candidates, judge, is_searched=True).best(candidates, None).weighed
    if len(best.fit.breaks) > FEW_BREAKS:
        return True
    if best.errors.ar or best.fit.columns.degree:
        return any(is_jump(best.fit, best.errors, j) for j in range(len(best.fit.breaks)))
    return bool(are_sudden(best.fit, best.errors, judge.in_time).any())
