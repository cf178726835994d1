"""Whether a trend, dependent errors or mere chance would explain the data with fewer breaks.

This is a quick version of the automatic choice. The rivals are priced by the cautious BIC, from
least-squares residuals, at breaks that are already known.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from skbreaks._linear.diagnostics import time_sums
from skbreaks._sample import Sample
from skbreaks._sample.time_regressor import trend_of
from skbreaks._search.budget import TooLargeError
from skbreaks._search.segments.problem import Breaks
from skbreaks.dating._fitting.criteria import PENALTIES
from skbreaks.dating._fitting.model import Model, can_trend, is_threshold
from skbreaks.dating._fitting.path import Doubt, SearchResult
from skbreaks.dating._fitting.segments import fit_segments
from skbreaks.dating._reports.report import Report

# A small step and a slope look alike, so a trend must win by this much to be plain.
PLAIN_LEAD = 3.0
_MOST_ORDER = 2
_LEAST_INFLATION = 1.25
# A trend or memory that fakes breaks of this deviance each also shows in the residuals.
_CLEAR_GAIN = 60.0
_SIGN = 2.0
_NEAR = 4.0
_MOST_COUNTS, _FURTHER_COUNTS = 8, 3
# BIC is known to overfit with fewer rows than this, plus ten for each changing coefficient.
_SHORT_SAMPLE = 40
_ROWS_PER_COEFFICIENT = 4


class Rival(NamedTuple):
    """An explanation, with what it adds to the user's model."""

    cbic: float
    n_breaks: int
    trend: bool = False
    ar_order: int = 0
    common_shock: bool = False
    persistence: tuple[float, int] = (0.0, 1)  # the largest autocorrelation, and its lag

    def doubt(self, sample: Sample, remedy: str, automatic: str | None = None) -> Doubt:
        """The warning. It names ``automatic``, or an estimator in the slot of ``remedy``."""
        causes = ["a trend"] * self.trend
        causes += ["autocorrelated errors"] * bool(self.ar_order)
        causes += ["a shock common to rows that share a time"] * self.common_shock
        count = {0: "no break", 1: "1 break"}.get(self.n_breaks, f"{self.n_breaks} breaks")
        cause = " and ".join(causes) or "chance, in so few rows,"
        evidence = " (autocorrelation {:.2f} at lag {})".format(*self.persistence) * bool(
            self.ar_order
        )
        call = automatic or remedy.format("AutoBreakpointRegressor()")
        gain = "weighs such explanations against each other"
        if self.common_shock or (self.ar_order and sample.groups is not None):
            options = 'criterion="sequential", cov_type="HAC"' + ", trend=True" * self.trend
            call, gain = (
                remedy.format(f"BreakpointRegressor({options})"),
                "allows for dependent errors",
            )
        return Doubt(
            f"Breaks may be spurious: {cause} would explain the data with {count}",
            f"The breaks may be spurious: {cause} would explain the data better with {count}"
            f"{evidence}. Use {call}, which {gain}.",
        )


def find_rival(report: Report, *, trend: bool = True, dependence: bool = True) -> Rival | None:
    """The best explanation, if it has fewer breaks for a reason that the search left out."""
    sample, search = report.sample, report.search
    m, own_order = search.chosen, search.spec.ar_order
    if not m or not search.cost_by_count[m] or search.known is not None:
        return None
    model, breaks = report.model, search.breaks_by_count[m]
    if own_order:
        model = replace(Model.of(sample, search.spec), ar_order=0)
    fewer = [count for count in sorted(search.breaks_by_count) if count < m]
    gains = {
        count: sample.n * math.log(search.cost_by_count[count] / search.cost_by_count[m])
        for count in fewer
    }
    if search.criterion is None and gains[0] < np.ptp(model.penalties("bic", [0, m])):
        return None  # breaks that were forced on the data need no other explanation
    is_clear = min(gain / (m - count) for count, gain in gains.items()) > _CLEAR_GAIN
    fewer = sorted({*fewer[: _MOST_COUNTS // 2], *fewer[-_MOST_COUNTS // 2 :]})
    time = trend_of(sample) if trend and can_trend(sample) else None
    time = time if time is None or sample.used is None else time[sample.used]
    is_simple = (
        model.regimes_are_separate and model.whitening.is_identity and model.tie_edges is None
    )
    if (
        is_simple
        and not own_order
        and not is_short(model, breaks)
        and not _may_lose(report, fewer, time)
    ):
        return None
    dependence = dependence and not is_threshold(sample)
    most_order = max(_MOST_ORDER * dependence, own_order)

    def explanations(model: Model, partitions: list[Breaks], trending: bool) -> Iterator[Rival]:
        for breaks in partitions:
            errors = fit_segments(model, breaks).residuals
            yield from _priced(model, len(breaks), errors, trending, most_order, dependence)

    residuals = fit_segments(model, breaks).residuals if own_order else report.innovations
    rivals = list(_priced(model, m, residuals, False, most_order, dependence))
    partitions = [search.breaks_by_count[count] for count in fewer]
    if not is_clear or min(rivals) != rivals[0]:
        rivals += explanations(model, partitions, False)
    if time is not None:
        drift = _drift(residuals, time, breaks) / _chance_drift(m + 1)
        if drift > 1 or not is_clear:
            trending = replace(model, changing=np.column_stack([model.changing, time]))
            partitions = _sought_anew(trending, partitions) if drift > 2 else partitions
            rivals += explanations(trending, [*partitions, *[breaks] * (drift > 1)], True)

    best = min(rivals)
    is_new = best.trend or best.ar_order > own_order or best.common_shock
    is_lenient = search.criterion == "bic" and (own_order or is_short(model, breaks))
    if best.n_breaks >= m or not (is_new or is_lenient):
        return None
    # Breaks that the fit was not allowed to have look like autocorrelation too.
    fuller = explanations(model, _with_more_breaks(model, search), False)
    return best if best < min(fuller, default=rivals[0]._replace(cbic=np.inf)) else None


def _with_more_breaks(model: Model, search: SearchResult) -> list[Breaks]:
    """The next few partitions, if the count was forced or has reached its cap."""
    m, n = search.chosen, len(model.y)
    counts = range(m + 1, m + 1 + _FURTHER_COUNTS)
    if m < search.max_breaks or not model.regimes_are_separate or m >= _MOST_COUNTS:
        return [
            search.breaks_by_count[k]
            for k in counts
            if k in search.breaks_by_count and search.criterion is None
        ]
    freer = replace(model, min_size=min(model.min_size, max(n // 10, model.changing.shape[1] + 1)))
    return _sought(freer, [k for k in counts if k <= freer.most_breaks], [])


def _sought(model: Model, counts: list[int], otherwise: list[Breaks]) -> list[Breaks]:
    try:
        return [found.breaks for found in model.partitions(counts).values()] if counts else []
    except TooLargeError:
        return otherwise


def _may_lose(report: Report, fewer: list[int], time: np.ndarray | None) -> bool:
    """A first look, which refits nothing: whether some rival comes near the fit."""
    search, model, residuals = report.search, report.model, report.innovations
    n, m, log_n = len(residuals), search.chosen, math.log(len(residuals))
    counts = [*fewer, m]
    rss, penalties = (
        [search.cost_by_count[k] for k in counts],
        model.penalties("cbic", counts).tolist(),
    )
    plain = [n * math.log(value) + penalty for value, penalty in zip(rss, penalties, strict=True)]
    products = [float(residuals[lag:] @ residuals[:-lag]) for lag in (1, 2)]
    for value, criterion in zip(rss[:-1], plain, strict=False):
        # What the missing breaks leave in the residuals is all but perfectly autocorrelated.
        first, second = (1 + (product - rss[-1]) / value for product in products)
        left = max(1 - first**2, 1e-12)
        further = n * math.log(max(1 - ((second - first**2) / left) ** 2, 1e-12)) + log_n
        if criterion + n * math.log(left) + log_n + min(further, 0) < min(plain) + _NEAR:
            return True
    if time is None:
        return False
    trending = _rss_with_trend(model, time, [search.breaks_by_count[k] for k in counts]).tolist()
    if not min(trending) > 1e-9 * rss[0]:  # beyond what sums of products resolve
        return True
    return n * math.log(rss[-1] / trending[-1]) > _chance_drift(m + 1) or any(
        n * math.log(value) + penalty + (k + 2) * log_n + PLAIN_LEAD < min(plain)
        for k, value, penalty in zip(fewer, trending, penalties, strict=False)
    )


def _chance_drift(regimes: int) -> float:
    """What a trend in each regime seldom gains by chance."""
    return regimes + _SIGN * math.sqrt(2 * regimes)


def _rss_with_trend(model: Model, time: np.ndarray, partitions: list[Breaks]) -> np.ndarray:
    """For each partition, from sums of products."""
    rows = np.vstack([model.changing.T, time, model.y])
    if model.intercept is not None:
        rows[1:] -= rows[1:].mean(axis=1, keepdims=True)
    edges = sorted({0, len(time)}.union(*partitions))
    cells = [rows[:, start:stop] @ rows[:, start:stop].T for start, stop in pairwise(edges)]
    running = dict(zip(edges, np.cumsum([0 * cells[0], *cells], axis=0), strict=True))
    pairs = [pair for breaks in partitions for pair in pairwise([0, *breaks, len(time)])]
    grams = np.array([running[stop] - running[start] for start, stop in pairs])
    ridge = np.diag(1e-13 * running[len(time)].diagonal()[:-1])
    coef = np.linalg.solve(grams[:, :-1, :-1] + ridge, grams[:, :-1, -1:])
    rss = grams[:, -1, -1] - (grams[:, -1:, :-1] @ coef)[:, 0, 0]
    return np.add.reduceat(rss, [i for i, (start, _) in enumerate(pairs) if not start])


def _sought_anew(model: Model, partitions: list[Breaks]) -> list[Breaks]:
    """The best partitions with as many breaks, where that is as cheap as the search was."""
    counts = [len(breaks) for breaks in partitions]
    is_cheap = model.regimes_are_separate and counts[-1] < _MOST_COUNTS
    if not is_cheap or model.min_size <= model.changing.shape[1] or counts[-1] > model.most_breaks:
        return partitions
    return _sought(model, counts, partitions)


def is_short(model: Model, breaks: Sequence[int]) -> bool:
    """Whether the sample or a regime has so few rows that BIC is too lenient."""
    n, q = model.changing.shape
    shortest = min(stop - start for start, stop in pairwise([0, *breaks, n]))
    return bool(n < _SHORT_SAMPLE + 10 * q or shortest < _ROWS_PER_COEFFICIENT * (q + 1))


def _drift(residuals: np.ndarray, time: np.ndarray, breaks: Sequence[int]) -> float:
    """The chi-squared statistic of the residuals' trends within the regimes."""
    starts = np.array([0, *breaks])
    lengths = np.diff(starts, append=len(time))
    time = time - np.repeat(np.add.reduceat(time, starts) / lengths, lengths)
    spread = np.add.reduceat(time**2, starts) * np.mean(residuals**2)
    squares = np.add.reduceat(time * residuals, starts) ** 2 / np.where(spread > 0, spread, np.inf)
    return float(squares.sum())


def _priced(
    model: Model,
    n_breaks: int,
    residuals: np.ndarray,
    trend: bool,
    most_order: int,
    dependence: bool,
) -> Iterator[Rival]:
    """The residuals as independent, and as ever longer autoregressions of each time's sum."""
    n, total, tiny = len(residuals), float(residuals @ residuals), np.finfo(float).tiny

    def cbic(deviance: float, added: int) -> float:
        parameters = np.array(model.n_parameters(n_breaks) + added)
        return (
            deviance
            + float(PENALTIES["cbic"](n, parameters, np.array(n_breaks)))
            + trend * (np.log(n) + PLAIN_LEAD)
        )

    deviance = n * np.log(max(total / n, tiny))
    yield Rival(cbic(deviance, 0), n_breaks, trend)
    sums, tied = time_sums(residuals, model.tie_edges), model.tie_edges is not None
    between, count = float(sums @ sums), len(sums)
    if not between or (tied and not dependence):
        return
    if tied:
        within = max(total - between, 1e-16 * total) / (n - count)
        deviance = count * np.log(between / count) + (n - count) * np.log(within)
        if between / count > within:
            yield Rival(cbic(deviance, 1), n_breaks, trend, 0, True)
    forward = backward = sums
    inflation = 1.0  # of a long mean's variance; only errors that raise it can fake a break
    persistence = (-1.0, 0)
    for order in range(1, min(most_order, count // 5) + 1):  # Burg's recursion
        forward, backward = forward[1:], backward[:-1]
        reflection = -2 * (forward @ backward) / (forward @ forward + backward @ backward or 1.0)
        forward, backward = forward + reflection * backward, backward + reflection * forward
        deviance += (count - order) * np.log(max(1 - reflection**2, 1e-12))
        persistence = max(persistence, (float(sums[order:] @ sums[:-order]) / between, order))
        inflation *= (1 - reflection) / max(1 + reflection, 1e-12)
        if inflation > _LEAST_INFLATION:
            yield Rival(cbic(deviance, order + tied), n_breaks, trend, order, tied, persistence)
