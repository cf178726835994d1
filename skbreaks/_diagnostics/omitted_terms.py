"""Checks for a trend, a cycle or a break that the model lacks.

An omitted term also looks like dependence and like outliers, so it is the first thing to mend. The
check for least-squares dating is in ``candidate_models.py``.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from skbreaks._diagnostics.candidate_models import TREND_HANDICAP
from skbreaks._diagnostics.dependence import long_run_factor
from skbreaks._diagnostics.findings import Finding, Remedy, Violation
from skbreaks._linear.least_squares import least_squares
from skbreaks._linear.ties import time_of_rows, time_sums
from skbreaks._models.common_terms import RegressionRows
from skbreaks._sample.sample import Sample
from skbreaks._sample.term_coordinates import calendar_cycles, read_terms
from skbreaks._sample.terms import common_columns, fitted_terms
from skbreaks._sample.time_regressor import can_trend, trend_of
from skbreaks._search.history_breaks import history_cbic, last_break
from skbreaks._segment_models.base import SegmentModel
from skbreaks._segment_models.fit import SegmentedFit
from skbreaks._segment_models.regime_coefficients import fit_segments
from skbreaks._support.summary import show_date

# In long-run variances of the errors: what a needless break takes from the RSS, and what a trend
# must take to count as one. ``benchmarks/several_breaks.py`` measures how often they warn.
_GAIN_OF_A_BREAK, _GAIN_OF_A_TREND = 14.0, 8.0
_MOST_INFLATION = 3.0  # of a needless break's gain, by autocorrelation
# The fall in the criterion that makes a history's term clear; chance gives it once in 200 times.
_CLEAR_GAIN = 3.0
_CUSUM_AT_ONE_PERCENT = 1.63  # the critical value of the OLS-CUSUM test
_SLOPE_Z = 2.7  # the two-sided 0.7% point of the normal distribution
_LEAST_COVERED = 0.9  # of a cycle, for its harmonics to be more than a guess


def breaks_from_trend(fit: SegmentedFit) -> Finding | None:
    """Find that a trend in each regime wins by BIC with no break, or with the next fewer."""
    model, result = fit.model, fit.result
    if not (fit.breaks and can_trend(fit.sample)):
        return None
    time = fit.sample.of_used(trend_of(fit.sample))
    trending = replace(model, changing=np.column_stack([model.changing, time]))
    fewer = max(count for count in result.counts if count < result.chosen)
    counts = sorted({0, fewer, result.chosen})
    costs = np.array([trending.partition(result.breaks_by_count[count]).cost for count in counts])
    with_time = trending.deviances(costs) + (trending.penalties("bic", counts) + TREND_HANDICAP)
    own = model.deviances(result.costs(counts)) + model.penalties("bic", counts)
    if with_time[:-1].min() >= min(own.min(), with_time[-1]):
        return None
    evidence = "a trend would explain the data with fewer"
    return Finding(
        Violation.OMITTED_TREND, evidence, remedy=Remedy({"trend": True}, verb="Fit with")
    )


def trend_in_place_of_breaks(
    sample: Sample, model: SegmentModel, residuals: np.ndarray, n_breaks: int, slack: float = 0.0
) -> tuple[Finding | None, np.ndarray]:
    """Find a real trend that fits about as well as the breaks, which left these residuals.

    It may lose ``slack`` error variances more. The residuals of the better account are returned
    too.
    """
    if not can_trend(sample):
        return None, residuals
    n, tie_edges = model.n, model.tie_edges
    trending = replace(model, fixed=np.c_[model.fixed, time_of_rows(tie_edges, n)])
    errors = fit_segments(trending, ()).residuals
    by_chance = n_breaks * model.changing.shape[1] + (n_breaks - 1) * _GAIN_OF_A_BREAK + slack
    by_chance *= min(long_run_factor(residuals, tie_edges, n_breaks + 1), _MOST_INFLATION)
    needed = _GAIN_OF_A_TREND * long_run_factor(errors, tie_edges, 2)
    fits_as_well = errors @ errors < (1 + by_chance / n) * (residuals @ residuals)
    if not (fits_as_well and (1 + needed / n) * (errors @ errors) < model.partition(()).cost):
        return None, residuals
    evidence = "a linear trend fits the data as well as they do"
    return Finding(Violation.OMITTED_TREND, evidence), errors


def fits_a_random_walk(model: SegmentModel, residuals: np.ndarray) -> bool:
    """Say whether a random walk fits about as well as AR(1) errors around the breaks do."""
    sums = time_sums(residuals, model.tie_edges)
    steps = np.diff(time_sums(fit_segments(model, ()).residuals, model.tie_edges))
    walk_rss = float(steps @ steps)
    if model.tie_edges is None:  # a fit in levels estimates the coefficients poorly
        columns = np.diff(model.whitening(model.columns().T)).T
        walk_rss = least_squares(np.c_[np.ones(len(steps)), columns], steps).rss
    ar_rss = least_squares(sums[:-1, None], sums[1:]).rss
    return bool(walk_rss < ar_rss * np.exp(_GAIN_OF_A_BREAK / len(steps)))


def omitted_from_history(
    history: Sample, residuals: np.ndarray, is_autocorrelated: bool, seeks_break: bool
) -> Finding | None:
    """Find the trend, season or break that clearly improves a monitor's history the most."""
    rows = RegressionRows.of(history)
    n = history.n
    scale = np.sqrt(residuals @ residuals)
    time = history.used_rows if rows.tie_edges is None else time_of_rows(rows.tie_edges, n)
    time = time - time.mean()
    drifts = abs(time @ residuals) * np.sqrt(n) > _SLOPE_Z * scale * np.linalg.norm(time)
    wanders = np.abs(np.cumsum(residuals)).max() > _CUSUM_AT_ONE_PERCENT * scale
    if not (drifts or wanders or is_autocorrelated):  # the usual case, which spares the fits below
        return None

    candidates = []

    def add(cbic: float, violation: Violation, term: str, **options: Any) -> None:
        candidates.append(Finding(violation, term, cbic, Remedy(options, verb="Set")))

    if not history.layout.trend and history.dates.dtype != "category":
        trending = rows._replace(design=np.column_stack([rows.design, time]))
        add(history_cbic(trending), Violation.OMITTED_TREND, "a trend", trend=True)
    if not any(term.cycle for term in history.terms):
        for cycle in calendar_cycles(history):
            seasons = np.column_stack([rows.common, _seasonal_columns(history, cycle)])
            cbic = history_cbic(rows._replace(common=seasons))
            add(cbic, Violation.OMITTED_CYCLE, f"a cycle of a {cycle}", seasonal=cycle)
    if wanders and seeks_break and (cut := last_break(rows, most=1)):
        term = f"a break after {show_date(history.dates_before([cut])[0])}"
        add(history_cbic(rows, (cut,)), Violation.OMITTED_BREAK, term, history_start="auto")
    best = min(candidates, key=lambda finding: finding.size, default=None)
    return None if best is None or best.size > history_cbic(rows) - _CLEAR_GAIN else best


def _seasonal_columns(history: Sample, cycle: str) -> np.ndarray:
    layout = replace(history.layout, effects=())
    terms, coordinates = read_terms(layout, None, None, history.dates, cycle, drop_missing=True)
    used = np.asarray(coordinates)[history.used_rows]
    return common_columns(fitted_terms(terms, used), used)


def partial_cycles(history: Sample) -> Iterator[Finding]:
    """Find each cycle with harmonics that the history does not cover."""
    steps = np.ptp(history.all_coordinates[history.among_all_rows(np.array([0, -1]))], axis=0) + 1
    remedy = Remedy(advice="Give a history of a whole cycle, or take that cycle out of seasonal.")
    for term, covered in zip(history.terms, steps, strict=True):
        if term.cycle and term.cycle.harmonics and covered < _LEAST_COVERED * term.cycle.length:
            share = covered / term.cycle.length
            evidence = f"the history covers only {share:.0%} of the {term}"
            yield Finding(Violation.FEW_ROWS, evidence, share, remedy)
