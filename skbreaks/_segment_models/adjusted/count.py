"""The number of breaks, for one choice of the terms beside them.

From the criterion's own count downwards, the first partition wins in which every break's evidence
pays the criterion's penalty.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from skbreaks._background.errors import ErrorCandidates, ErrorStructure, wanders
from skbreaks._background.panels import PanelCandidates
from skbreaks._background.variances import VarianceCandidates
from skbreaks._sample.sample import Sample
from skbreaks._sample.time_regressor import runs_in_time
from skbreaks._search.segments.problem import Breaks
from skbreaks._segment_models.adjusted.evidence import (
    bounded_penalty,
    evidence,
    local_noise,
    with_influential_rows,
)
from skbreaks._segment_models.adjusted.regimes import Regimes
from skbreaks._segment_models.adjusted.suddenness import stands_out
from skbreaks._segment_models.base import SegmentModel
from skbreaks._segment_models.criteria import first_best, fit_term, penalised
from skbreaks._segment_models.search_result import Adjustment

# What a break beside a short regime pays extra, in units of log n, for the many more places and
# lengths that such a regime could have had.
_SHORT_SURCHARGE = 1.5
# The rows of the shortest regime: of a mean, and for each coefficient of a regression.
_SHORTEST_MEAN, _ROWS_FOR_A_COEFFICIENT = 3, 6
# A level that wanders is described as finely as if it were so many independent rows.
_STRETCHES_OF_A_WALK = 30
_ONE_AT_A_TIME = 10  # breaks; of more, the weakest tenth go at once


class Weighed(NamedTuple):
    """A fit, its errors, and each break's evidence and price."""

    fit: Regimes
    errors: ErrorStructure
    evidence: np.ndarray
    prices: np.ndarray

    @property
    def pays(self) -> np.ndarray:
        return self.evidence > self.prices


@dataclass(frozen=True)
class Judge:
    """What a break must show."""

    candidates: ErrorCandidates
    price: Callable[[int], float]  # of the break that brings the count to this number
    min_size: int
    short_size: int  # the least length of a short regime; ``min_size`` where there may be none
    max_breaks: int
    price_of_slopes: float  # the part of a break's price that is beyond AIC's for its slopes
    in_time: bool  # whether each row follows the one before it in time

    def errors(self, fit: Regimes, is_searched: bool = True) -> ErrorStructure:
        count = len(fit.breaks)
        n_levels = 1 + count + fit.columns.degree
        return self.candidates.fit(fit.residuals, fit.df, n_levels, count * is_searched)

    def wanders(self, fit: Regimes) -> bool:
        """Say whether the residuals could be those of a random walk."""
        series = self.candidates.series(fit.residuals)
        return self.candidates.may_correlate and wanders(series, fit.columns.degree)

    def stands_out(self, weighed: Weighed, j: int, from_wave: bool = False) -> bool:
        return stands_out(weighed.fit, weighed.errors, j, self.in_time, from_wave)

    def surcharges(self, fit: Regimes) -> np.ndarray:
        is_short = fit.lengths < self.min_size
        return _SHORT_SURCHARGE * np.log(fit.columns.n) * (is_short[:-1] | is_short[1:])

    def weigh(self, fit: Regimes) -> Weighed:
        errors = self.errors(fit)
        found = evidence(fit, with_influential_rows(errors, fit) if errors.are_unequal else errors)
        surcharges = self.surcharges(fit)
        if surcharges.any():  # or a few wild rows would pass for a regime
            local = evidence(fit, local_noise(fit, self.min_size))
            found = np.where(surcharges > 0, np.minimum(found, local), found)
        return Weighed(fit, errors, found, self.price(len(fit.breaks)) + surcharges)

    def total_price(
        self, fit: Regimes, inflation: float = 1.0, distinct: Breaks = (), relief: float = 0.0
    ) -> float:
        """Sum the breaks' prices, under autocorrelation that inflates a long sum's variance so.

        The sum of a few rows cannot be inflated as much, and ``distinct`` breaks are not its work.
        """
        prices = np.array([self.price(count + 1) for count in range(len(fit.breaks))])
        shorter = np.minimum(fit.lengths[:-1], fit.lengths[1:])
        factors = np.where(np.isin(fit.breaks, distinct), 1.0, np.clip(shorter / 2, 1, inflation))
        return float((prices - relief) @ factors + self.surcharges(fit).sum())

    def is_better(self, fit: Regimes, other: Regimes, inflation: float = 1.0) -> bool:
        """Compare two fits by the criterion, whose penalties grow with the autocorrelation."""
        deviances = fit_term(fit.columns.n, np.array([other.rss, fit.rss]))
        prices = np.array([self.total_price(each, inflation) for each in (other, fit)])
        return first_best(fit.columns.n, penalised(deviances, prices)) == 1


def judge_of(sample: Sample, model: SegmentModel, adjustment: Adjustment) -> Judge:
    """Give the terms on which the breaks in a sample's model are accepted."""
    n, q = model.changing.shape

    @cache
    def price(count: int) -> float:
        count = max(count, 1)
        before, after = model.penalties(adjustment.criterion, [count - 1, count])
        if np.isinf(after):
            return np.inf
        if adjustment.criterion != "bic":
            return float(after - before)
        return bounded_penalty(after - before, n, q, int(model.residual_df(count)))

    in_time = runs_in_time(sample)
    variances = (
        VarianceCandidates(sample.design, sample.tie_edges) if adjustment.variances else None
    )
    allowed = adjustment.autocorrelation and in_time, variances
    candidates = ErrorCandidates(*allowed)
    short_size = _SHORTEST_MEAN if q == 1 else _ROWS_FOR_A_COEFFICIENT * q
    if in_time and sample.tie_edges is not None:
        candidates = PanelCandidates(*allowed, sample.tie_edges, sample.groups)
        short_size = max(short_size, _SHORTEST_MEAN * n // sample.n_times)
    short_size = min(short_size, model.min_size) if adjustment.short_regimes else model.min_size
    n_slopes = max(q - 1 - sample.layout.trend, 0)
    of_slopes = max(min(n_slopes * np.log(n), price(1) - 2 * np.log(n)) - 2 * n_slopes, 0.0)
    most = n if adjustment.max_breaks is None else adjustment.max_breaks
    return Judge(candidates, price, model.min_size, short_size, most, of_slopes, in_time)


def wandering_inflation(n: int) -> float:
    """Give the factor on the prices of what only describes a level that wanders."""
    return max(n / _STRETCHES_OF_A_WALK, 1.0)


def greedy_path(unbroken: Regimes, judge: Judge, least: int = 0) -> dict[int, Regimes]:
    """Add breaks one at a time, beside terms that no exact search allows for.

    It stops two breaks after the last that helped, since a change that is undone takes two.
    """
    path = {0: unbroken}
    fit: Regimes | None = unbroken
    best = unbroken
    while fit and len(fit.breaks) < min(max(len(best.breaks) + 2, least), judge.max_breaks):
        if fit := fit.with_one_more(judge.min_size):
            fit = fit.polished(judge.min_size) if len(fit.breaks) > 1 else fit
            path[len(fit.breaks)] = fit
            best = fit if judge.is_better(fit, best) else best
    return path


def supported(path: dict[int, Regimes], judge: Judge) -> Weighed:
    """Give the fit with the most breaks, up to the criterion's count, that all pay.

    A level that wanders has no errors to judge by, so breaks stay that are needed to follow it.
    """
    fit = path[0]
    for count in sorted(path)[1:]:
        fit = path[count] if judge.is_better(path[count], fit) else fit
    descent = []
    while True:
        descent.append(weighed := judge.weigh(fit))
        if weighed.pays.all():
            break
        fit = path.get(len(fit.breaks) - 1) or _without_weakest(weighed)
    best = weighed
    for each in descent[::-1]:
        if not judge.wanders(each.fit):
            return each
        best = (
            each
            if judge.is_better(each.fit, best.fit, wandering_inflation(fit.columns.n))
            else best
        )
    return best


def _without_weakest(weighed: Weighed) -> Regimes:
    """Remove the weakest breaks that do not pay, but no two neighbours, which weaken each other."""
    margins = weighed.evidence - weighed.prices
    padded = np.pad(margins, 1, constant_values=np.inf)
    is_weakest = (margins <= 0) & (margins <= padded[:-2]) & (margins < padded[2:])
    weakest = np.argsort(np.where(is_weakest, margins, np.inf), kind="stable")
    gone = weakest[: min(is_weakest.sum(), 1 + len(margins) // _ONE_AT_A_TIME)]
    return weighed.fit.columns.fit(np.delete(weighed.fit.breaks, gone).tolist())
