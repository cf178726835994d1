"""The assumptions behind Bai and Perron's tests, and the options that are robust to each.

``benchmarks/several_breaks.py`` measures the checks, and every remedy that is named here.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from skbreaks._diagnostics import dependence, omitted_terms, regressors, variance
from skbreaks._diagnostics.findings import (
    Consequence,
    Finding,
    Remedy,
    Violation,
    found,
    violations,
)
from skbreaks._diagnostics.linear_fits import LinearFit
from skbreaks._diagnostics.messages import Diagnosis, note
from skbreaks._diagnostics.remedies import NO_OPTION, events_or, together
from skbreaks._diagnostics.sample_size import beyond_bai_perron_limit, too_few_times_for_dependence
from skbreaks._linear.covariance import Covariance
from skbreaks._linear.gls import whitened_basis
from skbreaks._linear.stacks import ratio
from skbreaks._linear.whitening import Whitening
from skbreaks._models.error_model import FEWEST_SHARED_TIMES
from skbreaks._sample.sample import Sample
from skbreaks._segment_models.base import SegmentModel
from skbreaks._segment_models.regime_coefficients import fit_segments
from skbreaks.dating._sequential.procedure import Procedure, TestResult

_SPURIOUS = Consequence(
    "The breaks may be spurious: {evidence}.", "Breaks may be spurious: see summary()"
)
_MISSED = Consequence(
    "UDmax does not reject, but {evidence}. In the fit without a break they can pass for "
    "autocorrelation, so the p-value may be too large."
)
# What a trend may lose to the breaks, in error variances, and still be worth a note. Small real
# shifts often win by less, so it is no ground for a warning.
_NEAR_MISS = 6.0
# Persistent lags of y seldom raise a statistic to this multiple of its critical value.
_BEYOND_LAGS = 2.5
_FOR_A_WALK = (
    "A random walk fits the data as well as the breaks do, and no cov_type is robust to that. If y "
    "may be one, test the differences over time of y and its regressors."
)


def _term_in_place_of(
    sample: Sample, model: SegmentModel, breaks: Sequence[int], slack: float = 0.0
) -> tuple[Finding | None, np.ndarray]:
    """Find a term that fits as well as the breaks, but for a slack in the criterion.

    The residuals of the better of the two are returned too.
    """
    broken = LinearFit.searched(model, tuple(breaks))
    rivals = [replace(broken, penalty=broken.penalty + slack)]
    unbroken = [LinearFit.searched(model, ())]
    account = omitted_terms.best_account(
        sample, unbroken, rivals, are_searched=True, only_fewer=True
    )
    changing = list(range(len(sample.names)))
    for_drift = events_or(NO_OPTION, sample, changing, ", which allows for that")
    finding = omitted_terms.term_in_place_of_changes(account, sample, len(breaks), for_drift)
    if finding is not None and finding.violation is Violation.UNIT_ROOT:  # which has its own check
        finding = None
    if finding is not None and account is not None and account.is_plain_trend:
        finding = replace(finding, evidence="a linear trend fits the data as well as they do")
    if finding is None or account is None or len(account.residuals) < model.n:
        return finding, fit_segments(model, breaks).residuals
    return finding, account.residuals


def diagnose_tests(
    tests: Procedure, breaks: Sequence[int], rejections: Sequence[TestResult]
) -> Diagnosis | None:
    """Check the breaks that those rejections found."""
    sample, model, covariance = tests.sample, tests.model, tests.covariance
    term, residuals = _term_in_place_of(tests.sample, model, breaks)
    n_regimes = 2 if term else len(breaks) + 1  # a trend's level and slope count as two
    correlated = dependence.autocorrelation_given_terms(residuals, sample, n_regimes)
    shock = dependence.common_shock_given_terms(residuals, sample, n_regimes)
    if few_times := too_few_times_for_dependence(sample):
        advice = (
            f"The tests hold only if the rows are independent. With under {FEWEST_SHARED_TIMES} "
            f"{sample.times_in_words}, no call can tell a break from correlated errors in "
            f"{sample.ties_in_words}."
        )
        return Diagnosis(_SPURIOUS, found(correlated, shock, few_times), Remedy(advice=advice))
    walks = bool(correlated and not term and dependence.fits_a_random_walk(model, residuals))
    if walks and covariance.kind == "HAC":
        return Diagnosis(_SPURIOUS, found(correlated), Remedy(advice=_FOR_A_WALK))

    # By what factor the weakest of the tests rejects.
    margin = min(ratio(np.array(test.statistic), test.critical_value) for test in rejections)
    shares_signs = tests.bootstrap is not None and sample.tie_edges is not None
    of_dependence = found(correlated, None if shares_signs else shock)
    findings = found(term and replace(term, remedy=None))
    if of_dependence and covariance.kind != "HAC":
        findings += of_dependence
        if violations(of_dependence) != {Violation.CLUSTERS}:  # which the bootstrap keeps
            covariance = Covariance("HAC")
    elif not covariance.robust and not shares_signs:
        columns = whitened_basis(model.changing, Whitening(sample.weights)).columns
        by_regressors = variance.heteroskedasticity(residuals, columns)
        unequal = found(by_regressors, variance.changing_variance(residuals, model.tie_edges))
        # Unequal variances raise a statistic by their factors at most.
        if unequal and margin < np.prod([finding.size for finding in unequal]):
            findings += unequal
            covariance = Covariance("HC3")
    if tests.bootstrap is None:
        findings += found(
            beyond_bai_perron_limit(sample, tests.spec, tests.covariance, clearly=True)
        )
        if margin < _BEYOND_LAGS:
            findings += found(regressors.persistent_lags(sample, tests.spec, model))
    if not findings:
        return None
    for_term = term.remedy if term and term.remedy else Remedy()
    gains_trend = "trend" in for_term.options
    remedy = together(for_term, _remedy(tests, covariance, violations(findings), gains_trend))
    if walks:
        remedy = replace(remedy, advice=f"{remedy.advice} {_FOR_A_WALK}".lstrip())
    return Diagnosis(_SPURIOUS, findings, remedy)


def diagnose_non_rejection(tests: Procedure, count: int) -> Diagnosis | None:
    """Check that UDmax, which does not reject, has not lost the ``count`` breaks of the sequence.

    Under HAC the bootstrap takes its autoregression from the fit without a break.
    """
    if not (count and tests.n_resamples and tests.covariance.kind == "HAC"):
        return None
    finding = Finding(Violation.OMITTED_BREAK, f"the sequential tests find {count} break(s)")
    sequential = {"criterion": "sequential", "cov_type": "HAC", "adjust": False}
    remedy = Remedy(sequential, "BreakpointRegressor", " to date them")
    return Diagnosis(_MISSED, [finding], remedy)


def _remedy(
    tests: Procedure, covariance: Covariance, violated: set[Violation], gains_trend: bool
) -> Remedy:
    """Name the options to change, for tests that are to have this covariance."""
    sample = tests.sample
    model = tests.model
    method = tests.pvalue_options.method
    options: dict[str, Any] = {}
    if gains_trend:
        if model.min_size == model.changing.shape[1] + 1:
            options["min_size"] = model.min_size + 1
        model = replace(model, changing=np.c_[model.changing, model.y])  # only its width matters
    if covariance != tests.covariance:
        options["cov_type"] = covariance.kind
    is_beyond_limit = gains_trend or bool(violated & {Violation.UNIT_ROOT, Violation.CLUSTERS})
    needs_bootstrap = is_beyond_limit or method == "bootstrap"
    if not (
        needs_bootstrap or beyond_bai_perron_limit(sample, tests.spec, covariance, clearly=True)
    ):
        return Remedy(options)
    auto_resamples = gains_trend or beyond_bai_perron_limit(sample, tests.spec, covariance)
    if method == "asymptotic" or (method == "auto" and not auto_resamples):
        options["pvalue_method"] = "bootstrap"
    if not (affordable := tests.affordable_resamples(model)):
        advice = "No option helps: the sample is too large for the bootstrap. Aggregate the rows."
        return Remedy(advice=advice)
    if affordable >= tests.pvalue_options.n_resamples:
        return Remedy(options)
    remark = " (more are too costly for the bootstrap)"
    return Remedy(options | {"n_resamples": affordable}, remark=remark)


def near_trend_note(sample: Sample, model: SegmentModel, breaks: Sequence[int]) -> list[str]:
    """Note breaks that the data cannot tell from a trend."""
    if not breaks:
        return []
    trend = _term_in_place_of(sample, model, breaks, _NEAR_MISS)[0]
    if trend is None or trend.violation is not Violation.OMITTED_TREND:
        return []
    gradual = Consequence(
        "A linear trend fits almost as well as the breaks, so the change may be gradual."
    )
    remedy = Remedy(advice="trend=True tests for breaks beyond a trend.")
    return note(replace(trend, remedy=remedy), gradual)
