"""The number of breaks, for one choice of the terms beside them.

From the criterion's own count downwards, the first partition wins in which every break's evidence
pays the criterion's penalty.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from skbreaks._background.errors import ErrorCandidates, ErrorStructure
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
from skbreaks._segment_models.fitted_errors import error_candidates
from skbreaks._segment_models.search_result import Adjustment

# What a break beside a short regime pays extra, in units of log n, for the many more places and
# lengths that such a regime could have had.
_SHORT_SURCHARGE = 1.5
# The rows of the shortest regime: of a mean, and for each coefficient of a regression.
_SHORTEST_MEAN, _ROWS_FOR_A_COEFFICIENT = 3, 6
# A level that wanders is described as finely as if it were so many independent rows.
_STRETCHES_OF_A_WALK = 30
_ONE_AT_A_TIME = 10  # breaks; of more, the weakest tenth go at once

Fit = TypeVar("Fit")


class Weighed(NamedTuple, Generic[Fit]):
    """A fit, its errors, and each break's evidence and price."""

    fit: Fit
    errors: ErrorStructure
    evidence: np.ndarray
    prices: np.ndarray

    @property
    def pays(self) -> np.ndarray:
        return self.evidence > self.prices


class Counting(Protocol[Fit]):
    """What ``supported`` asks of a judge. ``Judge`` says what each member does."""

    @property
    def n(self) -> int: ...

    def weigh(self, fit: Fit) -> Weighed[Fit]: ...

    def wanders(self, fit: Fit) -> bool: ...

    def is_better(self, fit: Fit, other: Fit, inflation: float = 1.0) -> bool: ...

    def with_fewer(self, weighed: Weighed[Fit], path: dict[int, Fit]) -> Fit: ...


@dataclass(frozen=True)
class Judge:
    """What a break must show under least squares."""

    n: int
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
        is_panel = is_searched and fit.columns.tie_edges is not None and self.in_time
        candidates = self.candidates.wary() if is_panel else self.candidates
        return candidates.fit(fit.residuals, fit.df, n_levels, count * is_searched)

    def wanders(self, fit: Regimes) -> bool:
        """Say whether the residuals could be those of a random walk."""
        return self.candidates.wanders(fit.residuals, fit.columns.degree)

    def stands_out(self, weighed: Weighed[Regimes], j: int, from_wave: bool = False) -> bool:
        return stands_out(weighed.fit, weighed.errors, j, self.in_time, from_wave)

    def surcharges(self, breaks: Breaks) -> np.ndarray:
        is_short = np.diff([0, *breaks, self.n]) < self.min_size
        return _SHORT_SURCHARGE * np.log(self.n) * (is_short[:-1] | is_short[1:])

    def weigh(self, fit: Regimes) -> Weighed[Regimes]:
        errors = self.errors(fit)
        found = evidence(fit, with_influential_rows(errors, fit) if errors.are_unequal else errors)
        surcharges = self.surcharges(fit.breaks)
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
        return float((prices - relief) @ factors + self.surcharges(fit.breaks).sum())

    def is_better(self, fit: Regimes, other: Regimes, inflation: float = 1.0) -> bool:
        """Compare two fits by the criterion, whose penalties grow with the autocorrelation."""
        deviances = fit_term(fit.columns.n, np.array([other.rss, fit.rss]))
        prices = np.array([self.total_price(each, inflation) for each in (other, fit)])
        return first_best(fit.columns.n, penalised(deviances, prices)) == 1

    def with_fewer(self, weighed: Weighed[Regimes], path: dict[int, Regimes]) -> Regimes:
        """Give the fit to try next, after one whose breaks do not all pay."""
        fit = weighed.fit
        if (count := len(fit.breaks) - 1) in path:
            return path[count]
        return fit.columns.fit(np.delete(fit.breaks, weakest(weighed)).tolist())


def prices_of(model: SegmentModel, criterion: str) -> Callable[[int], float]:
    """Give the price of the break that brings the count to a number."""
    n_changing = int(model.n_parameters(1) - model.n_parameters(0)) - 1  # without the date

    @cache
    def price(count: int) -> float:
        count = max(count, 1)
        before, after = model.penalties(criterion, [count - 1, count])
        if np.isinf(after):
            return np.inf
        if criterion != "bic":
            return float(after - before)
        return bounded_penalty(after - before, model.n, n_changing, int(model.residual_df(count)))

    return price


def judge_of(sample: Sample, model: SegmentModel, adjustment: Adjustment) -> Judge:
    """Give the terms on which the breaks in a sample's model are accepted."""
    n, q = model.changing.shape
    price = prices_of(model, adjustment.criterion)
    in_time = runs_in_time(sample)
    short_size = _SHORTEST_MEAN if q == 1 else _ROWS_FOR_A_COEFFICIENT * q
    if in_time and sample.tie_edges is not None:
        short_size = max(short_size, _SHORTEST_MEAN * n // sample.n_times)
    short_size = min(short_size, model.min_size) if adjustment.short_regimes else model.min_size
    n_slopes = max(q - 1 - sample.layout.trend, 0)
    of_slopes = max(min(n_slopes * np.log(n), price(1) - 2 * np.log(n)) - 2 * n_slopes, 0.0)
    most = n if adjustment.max_breaks is None else adjustment.max_breaks
    candidates = error_candidates(sample, adjustment)
    return Judge(n, candidates, price, model.min_size, short_size, most, of_slopes, in_time)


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


def supported(path: dict[int, Fit], judge: Counting[Fit]) -> Weighed[Fit]:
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
        fit = judge.with_fewer(weighed, path)
    best = weighed
    for each in descent[::-1]:
        if not judge.wanders(each.fit):
            return each
        if judge.is_better(each.fit, best.fit, wandering_inflation(judge.n)):
            best = each
    return best


def weakest(weighed: Weighed[Fit]) -> np.ndarray:
    """Give the weakest breaks that do not pay, but no two neighbours, which weaken each other."""
    margins = weighed.evidence - weighed.prices
    padded = np.pad(margins, 1, constant_values=np.inf)
    is_weakest = (margins <= 0) & (margins <= padded[:-2]) & (margins < padded[2:])
    order = np.argsort(np.where(is_weakest, margins, np.inf), kind="stable")
    return order[: min(is_weakest.sum(), 1 + len(margins) // _ONE_AT_A_TIME)]
