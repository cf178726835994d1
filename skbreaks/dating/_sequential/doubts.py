"""What the data say against the tests that found breaks in them, with a call that copes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from skbreaks._estimator.report import dependence_evidence, variance_evidence
from skbreaks._linear.covariance import Covariance
from skbreaks._linear.diagnostics import (
    common_shock,
    persistence,
    spread_by_regressors,
    spread_over_time,
    time_sums,
)
from skbreaks._linear.generalised_least_squares import whitened_basis
from skbreaks._linear.least_squares import least_squares
from skbreaks._linear.stacks import ratio
from skbreaks._linear.ties import time_of_rows
from skbreaks._linear.whitening import Whitening
from skbreaks._models.error_model import FEWEST_SHARED_TIMES
from skbreaks._models.lags import find_lags
from skbreaks._sample import Sample
from skbreaks.dating._fitting.model import Model, can_trend
from skbreaks.dating._fitting.segments import fit_segments
from skbreaks.dating._sequential.procedure import Procedure, TestResult
from skbreaks.dating._sequential.pvalue_options import why_limit_fails

# In long-run variances of the errors: what a needless break takes from the RSS, and what a trend
# must take to count as one.
_GAIN_OF_A_BREAK, _GAIN_OF_A_TREND = 14.0, 8.0
# What a trend may lose to the breaks and still be worth a note. Small real shifts often win by
# less, so it is no ground for a warning.
_NEAR_MISS = 6.0
_MOST_INFLATION = 3.0  # of a needless break's gain, by autocorrelation
# Lags of y are persistent if the sample is shorter than this many times their memory.
_MEMORIES_NEEDED = 25
# Persistent lags seldom raise a statistic to this multiple of its critical value.
_BEYOND_LAGS = 2.5
_OF_A_WALK = (
    "A random walk fits the data as well as the breaks do, and no cov_type copes with that. If y "
    "may be one, test the differences over time of y and its regressors."
)


def _long_run_factor(residuals: np.ndarray, tie_edges: np.ndarray | None, n_regimes: int) -> float:
    rho = min(persistence(residuals, tie_edges, n_regimes) or 0.0, 0.99)
    return (1 + rho) / (1 - rho) * (common_shock(residuals, tie_edges, n_regimes) or 1.0)


def _residuals_of_a_trend(
    sample: Sample, model: Model, residuals: np.ndarray, m: int, slack: float = 0.0
) -> np.ndarray | None:
    """The residuals with a trend in place of the m breaks, if it is real and fits about as well."""
    n = sample.n
    if not can_trend(sample):
        return None
    time = time_of_rows(model.tie_edges, n)
    rival = fit_segments(replace(model, fixed=np.c_[model.fixed, time]), ()).residuals
    by_chance = m * model.changing.shape[1] + (m - 1) * _GAIN_OF_A_BREAK + slack
    by_chance *= min(_long_run_factor(residuals, model.tie_edges, m + 1), _MOST_INFLATION)
    needed = _GAIN_OF_A_TREND * _long_run_factor(rival, model.tie_edges, 2)
    fits = rival @ rival < (1 + by_chance / n) * (residuals @ residuals)
    return rival if fits and (1 + needed / n) * (rival @ rival) < model.partition(()).cost else None


def near_trend_note(sample: Sample, model: Model, breaks: Sequence[int]) -> list[str]:
    """A note if the data cannot tell these breaks from a trend."""
    residuals = fit_segments(model, breaks).residuals
    if (
        not breaks
        or _residuals_of_a_trend(sample, model, residuals, len(breaks), _NEAR_MISS) is None
    ):
        return []
    return [
        "A linear trend fits almost as well as the breaks, so the change may be gradual. "
        "trend=True tests for breaks beyond a trend."
    ]


def _is_random_walk(model: Model, residuals: np.ndarray) -> bool:
    """Whether a random walk fits about as well as the breaks with AR(1) errors do."""
    sums = time_sums(residuals, model.tie_edges)
    steps = np.diff(time_sums(fit_segments(model, ()).residuals, model.tie_edges))
    walk = float(steps @ steps)
    if model.tie_edges is None:  # a fit in levels estimates the coefficients poorly
        columns = np.diff(model.whitening(model.columns().T)).T
        walk = least_squares(np.c_[np.ones(len(steps)), columns], steps).rss
    rest = least_squares(sums[:-1, None], sums[1:]).rss
    return bool(walk < rest * np.exp(_GAIN_OF_A_BREAK / len(steps)))


def _persistent_lags(tests: Procedure) -> str | None:
    sample, spec = tests.sample, tests.spec
    if not (lags := find_lags(sample)):
        return None
    coef = dict(
        zip(spec.changing + spec.fixed, fit_segments(tests.model, ()).coef[0], strict=False)
    )
    total = sum(lag.scale * coef.get(lag.column, 0.0) for lag in lags)
    if sample.n_times * (1 - total) < _MEMORIES_NEEDED:
        return f"X holds y's own past, whose coefficients add up to {total:.2f}"
    return None


def _remedy(tests: Procedure, covariance: Covariance, *, trend: bool, lags: bool) -> str:
    """The options to change, for a model that has this covariance and perhaps gains a trend."""
    sample, model, (method, n_resamples, *_) = tests.sample, tests.model, tests.pvalue_options
    options = ["trend=True"] * trend
    if trend and model.min_size == model.changing.shape[1] + 1:
        options.append(f"min_size={model.min_size + 1}")
    if covariance != tests.covariance:
        options.append(f'cov_type="{covariance.kind}"')
    automatic = trend or why_limit_fails(sample, tests.spec, covariance)
    if (
        method == "bootstrap"
        or lags
        or trend
        or why_limit_fails(sample, tests.spec, covariance, plainly=True)
    ):
        if method == "asymptotic" or (method == "auto" and not automatic):
            options.append('pvalue_method="bootstrap"')
        wider = replace(model, changing=np.c_[model.changing, model.y]) if trend else model
        if not (affordable := tests.affordable_resamples(wider)):
            return "No call copes: the sample is too large for the bootstrap. Aggregate the rows."
        if affordable < n_resamples:
            options.append(f"n_resamples={affordable} (more are too costly for the bootstrap)")
    return f"Use {', '.join(options)}."


def _sentence(clauses: Sequence[str]) -> str:
    return f"The breaks may be spurious: {', and '.join(clauses)}."


def doubt(tests: Procedure, breaks: Sequence[int], grounds: Sequence[TestResult]) -> str | None:
    """The warning, if one is due, for these breaks, which rest on the tests in ``grounds``."""
    margin = min(ratio(np.array(test.statistic), test.critical_value) for test in grounds)
    sample, model, covariance = tests.sample, tests.model, tests.covariance
    residuals, n_regimes = fit_segments(model, breaks).residuals, len(breaks) + 1
    clauses = []
    if (rival := _residuals_of_a_trend(sample, model, residuals, len(breaks))) is not None:
        residuals, n_regimes = rival, 2
        clauses.append("a linear trend fits the data as well as they do")

    dependence = dependence_evidence(residuals, sample, n_regimes)
    if sample.tie_edges is not None and sample.n_times < FEWEST_SHARED_TIMES:
        clauses = [*dependence.values(), f"there are only {sample.n_times} distinct times"]
        return (
            f"{_sentence(clauses)} The tests hold only if the rows are independent. With under "
            f"{FEWEST_SHARED_TIMES} times, no call can tell a break from a shock that the rows of "
            "one time share."
        )
    walks = rival is None and "autocorrelation" in dependence and _is_random_walk(model, residuals)
    if walks and covariance.kind == "HAC":
        return f"{_sentence([dependence['autocorrelation']])} {_OF_A_WALK}"
    signs_by_time = tests.bootstrap is not None and sample.tie_edges is not None
    if signs_by_time:
        dependence.pop("common shock", None)
    if dependence and covariance.kind != "HAC":
        clauses += dependence.values()
        covariance = Covariance("HAC")
    elif not covariance.robust and not signs_by_time:
        columns = whitened_basis(model.changing, Whitening(sample.weights)).columns
        # Unequal variances raise a statistic by these factors at most.
        factors = (
            spread_by_regressors(residuals, columns),
            spread_over_time(residuals, model.tie_edges),
        )
        if any(factors) and margin < np.prod([factor or 1 for factor in factors]):
            clauses += variance_evidence(residuals, columns, model.tie_edges).values()
            covariance = Covariance("HC3")

    lags = None
    if tests.bootstrap is None:
        lags = _persistent_lags(tests) if margin < _BEYOND_LAGS else None
        limit = why_limit_fails(sample, tests.spec, tests.covariance, plainly=True)
        clauses += filter(None, [limit, lags])
    if not clauses:
        return None
    remedy = _remedy(tests, covariance, trend=rival is not None, lags=bool(lags))
    return f"{_sentence(clauses)} {remedy}" + f" {_OF_A_WALK}" * walks
