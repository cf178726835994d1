"""Whether a trend, dependent errors or chance would explain least-squares breaks with fewer.

Candidate models are compared by the cautious BIC,
from least-squares residuals, and mostly at breaks that the search has found already. The thresholds
are judgements.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from skbreaks._diagnostics.dependence import LEAST_INFLATION, autocorrelation
from skbreaks._diagnostics.findings import Finding, Remedy, Violation
from skbreaks._diagnostics.sample_size import is_short_for_bic
from skbreaks._linear.ties import time_sums
from skbreaks._sample.time_regressor import can_trend, is_threshold, trend_of
from skbreaks._search.budget import TooLargeError
from skbreaks._search.segments.problem import Breaks
from skbreaks._segment_models.base import SegmentModel
from skbreaks._segment_models.fit import SegmentedFit
from skbreaks._segment_models.regime_coefficients import fit_segments
from skbreaks._segment_models.search_result import SearchResult
from skbreaks._support.summary import show_count

# A small step and a slope look alike, so a trend must win by this much in the criterion.
TREND_HANDICAP = 3.0
_MOST_AR_ORDER = 2
# A trend or autocorrelation that fakes breaks of this deviance each also shows in the residuals.
_CLEAR_GAIN = 60.0
_GAIN_OF_A_CLEAR_STEP = 45.0  # from a smooth curve, a third as much would be left as drift
_NEAR = 4.0  # in the criterion: a first look that comes this close calls for the refits
_MOST_COUNTS, _FURTHER_COUNTS = 8, 3  # that are refitted with fewer breaks, and with more


class CandidateModel(NamedTuple):
    """A model's criterion, its number of breaks, and what it adds to the user's model."""

    cbic: float
    n_breaks: int
    trend: bool = False
    ar_order: int = 0
    common_shock: bool = False
    autocorrelation: tuple[float, int] = (0.0, 1)  # the largest, and its lag


def better_candidate(fit: SegmentedFit) -> Finding | None:
    """Find a better model with fewer breaks, among those with a trend or with dependent errors."""
    best = _best_candidate(fit)
    if best is None:
        return None
    causes = {}
    if best.trend:
        causes[Violation.OMITTED_TREND] = "a trend"
    if best.ar_order:
        causes[Violation.AUTOCORRELATION] = "autocorrelated errors"
    if best.common_shock and fit.sample.is_cross_section:
        causes[Violation.CLUSTERS] = f"correlated errors in {fit.sample.ties_in_words}"
    elif best.common_shock:
        causes[Violation.COMMON_SHOCK] = "a shock common to rows that share a time"
    causes = causes or {Violation.FEW_ROWS: "chance, in so few rows,"}
    count = show_count(best.n_breaks)
    evidence = f"{' and '.join(causes.values())} would explain the data better with {count}"
    detail = " (autocorrelation {:.2f} at lag {})".format(*best.autocorrelation)
    remedy = Remedy({"trend": True} if best.trend else {})
    return Finding(
        next(iter(causes)), evidence, remedy=remedy, detail=detail if best.ar_order else ""
    )


def _best_candidate(fit: SegmentedFit) -> CandidateModel | None:
    """Give the best model, if it has fewer breaks for a reason that the search left out."""
    sample, result, breaks = fit.sample, fit.result, fit.breaks
    m = result.chosen
    costs = result.cost_by_count
    own_order = fit.model.ar_order
    if not (m and costs[m] and fit.innovations.any()):
        return None
    model = replace(fit.model.unfiltered(), ar_order=0) if own_order else fit.model
    fewer = [count for count in result.counts if count < m]
    gains = {count: sample.n * math.log(costs[count] / costs[m]) for count in fewer}
    if result.criterion is None and gains[0] < np.ptp(model.penalties("bic", [0, m])):
        return None  # breaks that were forced on the data need no other explanation
    is_clear = min(gain / (m - count) for count, gain in gains.items()) > _CLEAR_GAIN
    fewer = sorted({*fewer[: _MOST_COUNTS // 2], *fewer[-_MOST_COUNTS // 2 :]})
    time = sample.of_used(trend_of(sample)) if can_trend(sample) else None
    is_lenient = own_order or is_short_for_bic(model, breaks)
    is_plain = (
        model.regimes_are_separate and model.whitening.is_identity and model.tie_edges is None
    )
    if is_plain and not is_lenient and not _may_lose(fit, fewer, time):
        return None
    dependence = not is_threshold(sample)
    most_order = max(_MOST_AR_ORDER if dependence else 0, own_order)

    def refitted(
        model: SegmentModel, partitions: list[Breaks], trend: bool
    ) -> Iterator[CandidateModel]:
        for each in partitions:
            errors = fit_segments(model, each).residuals
            yield from _error_models(model, len(each), errors, trend, most_order, dependence)

    residuals = fit_segments(model, breaks).residuals if own_order else fit.innovations
    candidates = list(_error_models(model, m, residuals, False, most_order, dependence))
    partitions = [result.breaks_by_count[count] for count in fewer]
    if not is_clear or min(candidates) != candidates[0]:
        candidates += refitted(model, partitions, False)
    if time is not None:
        drift = _drift(residuals, time, breaks) / _chance_drift(m + 1)
        if drift > 1 or not is_clear:
            trending = replace(model, changing=np.column_stack([model.changing, time]))
            if drift > 2:  # so strong a trend has moved the breaks
                partitions = _sought_anew(trending, partitions)
            candidates += refitted(
                trending, [*partitions, breaks] if drift > 1 else partitions, True
            )

    best = min(candidates)
    is_new = best.trend or best.ar_order > own_order or best.common_shock
    if best.n_breaks >= m or not (is_new or (result.criterion == "bic" and is_lenient)):
        return None
    # Breaks that the fit was not allowed to have look like autocorrelation too.
    fuller = refitted(model, with_more_breaks(model, result), False)
    return best if all(best < other for other in fuller) else None


def _error_models(
    model: SegmentModel,
    n_breaks: int,
    residuals: np.ndarray,
    trend: bool,
    most_order: int,
    dependence: bool,
) -> Iterator[CandidateModel]:
    """Yield the residuals as independent, and as ever longer autoregressions of each time's sum."""
    n = len(residuals)
    total = float(residuals @ residuals)
    handicap = np.log(n) + TREND_HANDICAP if trend else 0.0

    def cbic(deviance: float, n_added: int) -> float:
        parameters = np.array(model.n_parameters(n_breaks) + n_added)
        return deviance + float(model.penalty("cbic", parameters, np.array(n_breaks))) + handicap

    deviance = n * np.log(max(total / n, np.finfo(float).tiny))
    yield CandidateModel(cbic(deviance, 0), n_breaks, trend)
    sums = time_sums(residuals, model.tie_edges)
    between = float(sums @ sums)
    count = len(sums)
    tied = model.tie_edges is not None
    if not between or (tied and not dependence):
        return
    if tied:
        within = max(total - between, 1e-16 * total) / (n - count)
        deviance = count * np.log(between / count) + (n - count) * np.log(within)
        if between / count > within:
            yield CandidateModel(cbic(deviance, 1), n_breaks, trend, 0, True)
    forward = backward = sums
    inflation = 1.0  # of a long mean's variance; only errors that raise it can fake a break
    largest = (-1.0, 0)
    for order in range(1, min(most_order, count // 5) + 1):  # Burg's recursion
        forward = forward[1:]
        backward = backward[:-1]
        reflection = -2 * (forward @ backward) / (forward @ forward + backward @ backward or 1.0)
        forward, backward = forward + reflection * backward, backward + reflection * forward
        deviance += (count - order) * np.log(max(1 - reflection**2, 1e-12))
        largest = max(largest, (float(sums[order:] @ sums[:-order]) / between, order))
        inflation *= (1 - reflection) / max(1 + reflection, 1e-12)
        if inflation > LEAST_INFLATION:
            yield CandidateModel(
                cbic(deviance, order + tied), n_breaks, trend, order, tied, largest
            )


def with_more_breaks(model: SegmentModel, result: SearchResult) -> list[Breaks]:
    """Give the next few partitions, if the count was forced or has reached its cap."""
    m, known = result.chosen, result.breaks_by_count
    counts = range(m + 1, m + 1 + _FURTHER_COUNTS)
    if m < result.max_breaks or not model.regimes_are_separate or m >= _MOST_COUNTS:
        return [known[k] for k in counts if k in known and result.criterion is None]
    shorter = max(model.n // 10, model.changing.shape[1] + 1)
    freer = replace(model, min_size=min(model.min_size, shorter))
    return _sought(freer, [k for k in counts if k <= freer.most_breaks], [])


def _sought(model: SegmentModel, counts: list[int], otherwise: list[Breaks]) -> list[Breaks]:
    try:
        return [partition.breaks for partition in model.search(counts).values()] if counts else []
    except TooLargeError:
        return otherwise


def _sought_anew(model: SegmentModel, partitions: list[Breaks]) -> list[Breaks]:
    """Give the best partitions with as many breaks, where that is as cheap as the search was."""
    counts = [len(breaks) for breaks in partitions]
    is_cheap = model.regimes_are_separate and counts[-1] < _MOST_COUNTS
    if not is_cheap or model.min_size <= model.changing.shape[1] or counts[-1] > model.most_breaks:
        return partitions
    return _sought(model, counts, partitions)


def _may_lose(fit: SegmentedFit, fewer: list[int], time: np.ndarray | None) -> bool:
    """Take a first look, which refits nothing, at whether some candidate comes near the fit."""
    result, residuals = fit.result, fit.innovations
    n = len(residuals)
    m = result.chosen
    counts = [*fewer, m]
    log_n = math.log(n)
    rss = [result.cost_by_count[k] for k in counts]
    penalties = fit.model.penalties("cbic", counts).tolist()
    criteria = [
        n * math.log(value) + penalty for value, penalty in zip(rss, penalties, strict=True)
    ]
    products = [float(residuals[lag:] @ residuals[:-lag]) for lag in (1, 2)]
    for value, criterion in zip(rss[:-1], criteria, strict=False):
        # What the missing breaks leave in the residuals is all but perfectly autocorrelated.
        rho_1, rho_2 = (1 + (product - rss[-1]) / value for product in products)
        left = max(1 - rho_1**2, 1e-12)
        second_lag = n * math.log(max(1 - ((rho_2 - rho_1**2) / left) ** 2, 1e-12)) + log_n
        if criterion + n * math.log(left) + log_n + min(second_lag, 0) < min(criteria) + _NEAR:
            return True
    if time is None:
        return False
    partitions = [result.breaks_by_count[k] for k in counts]
    trending = _rss_with_trend(fit.model, time, partitions).tolist()
    if not min(trending) > 1e-9 * rss[0]:  # beyond what sums of products resolve
        return True
    return n * math.log(rss[-1] / trending[-1]) > _chance_drift(m + 1) or any(
        n * math.log(value) + penalty + (k + 2) * log_n + TREND_HANDICAP < min(criteria)
        for k, value, penalty in zip(fewer, trending, penalties, strict=False)
    )


def is_one_clear_step(fit: SegmentedFit) -> bool:
    """Take a first look at a least-squares fit: no term could replace such a break."""
    sample, residuals = fit.sample, fit.innovations
    is_mean = fit.model.changing.shape[1] == 1 and fit.model.regimes_are_separate
    if not (is_mean and len(fit.breaks) == 1 and can_trend(sample) and residuals.any()):
        return False
    costs = fit.result.cost_by_count
    if sample.n * math.log(costs[0] / costs[1]) < _GAIN_OF_A_CLEAR_STEP:
        return False
    drift = _drift(residuals, sample.of_used(trend_of(sample)), fit.breaks)
    return drift < _chance_drift(2) and autocorrelation(residuals, sample.tie_edges, 2) is None


def _chance_drift(n_regimes: int) -> float:
    """Give the mean plus two standard deviations of ``_drift`` where there is no trend."""
    return n_regimes + 2 * math.sqrt(2 * n_regimes)


def _rss_with_trend(model: SegmentModel, time: np.ndarray, partitions: list[Breaks]) -> np.ndarray:
    """Give each partition's RSS with a trend in every regime, from sums of products."""
    rows = np.vstack([model.changing.T, time, model.y])
    if model.intercept is not None:
        rows[1:] -= rows[1:].mean(axis=1, keepdims=True)
    edges = sorted({0, len(time)}.union(*partitions))
    products = [rows[:, start:stop] @ rows[:, start:stop].T for start, stop in pairwise(edges)]
    running = dict(zip(edges, np.cumsum([0 * products[0], *products], axis=0), strict=True))
    pairs = [pair for breaks in partitions for pair in pairwise([0, *breaks, len(time)])]
    grams = np.array([running[stop] - running[start] for start, stop in pairs])
    ridge = np.diag(1e-13 * running[len(time)].diagonal()[:-1])
    coef = np.linalg.solve(grams[:, :-1, :-1] + ridge, grams[:, :-1, -1:])
    rss = grams[:, -1, -1] - (grams[:, -1:, :-1] @ coef)[:, 0, 0]
    return np.add.reduceat(rss, [i for i, (start, _) in enumerate(pairs) if not start])


def _drift(residuals: np.ndarray, time: np.ndarray, breaks: Sequence[int]) -> float:
    """Give the chi-squared statistic of the residuals' trends within the regimes."""
    starts = np.array([0, *breaks])
    lengths = np.diff(starts, append=len(time))
    time = time - np.repeat(np.add.reduceat(time, starts) / lengths, lengths)
    variances = np.add.reduceat(time**2, starts) * np.mean(residuals**2)
    squares = np.add.reduceat(time * residuals, starts) ** 2 / np.where(
        variances > 0, variances, np.inf
    )
    return float(squares.sum())
