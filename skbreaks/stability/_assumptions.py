"""The assumptions behind ``StructuralChangeTest``, and the options that are robust to each.

``MFluctuationTest`` shares the consequences below. ``benchmarks/false_alarms.py`` measures the
false alarms that come without a warning, and those that are left after following one.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

from skbreaks._diagnostics import after_breaks, dependence, regressors, variance
from skbreaks._diagnostics.after_breaks import FitWithBreaks
from skbreaks._diagnostics.findings import (
    DEPENDENCE,
    Consequence,
    Finding,
    Remedy,
    Violation,
    found,
    violations,
)
from skbreaks._diagnostics.messages import Diagnosis
from skbreaks._diagnostics.remedies import NO_OPTION, events_or, together
from skbreaks._diagnostics.sample_size import (
    FEWEST_HAC_TIMES,
    too_autocorrelated_for_hac_f,
    too_short_for_chi_squared,
    too_short_for_hac,
    too_short_for_robust_f,
)
from skbreaks._linear.covariance import Covariance
from skbreaks._models.error_model import FEWEST_SHARED_TIMES
from skbreaks._sample.sample import Sample
from skbreaks._search.single_break import inner_cuts
from skbreaks.stability._configured_test import ConfiguredTest
from skbreaks.stability._methods import METHODS
from skbreaks.stability._outcome import Outcome
from skbreaks.stability._processes.f_statistics import unidentified
from skbreaks.stability._processes.functionals import FUNCTIONALS

FALSE_ALARM = Consequence(
    "The rejection may be a false alarm: {evidence}.", "{violations} can fake a rejection"
)
MISSED_BREAK = Consequence(
    "The test does not reject, but {evidence}. Under HAC it passes for autocorrelation, so "
    "fluctuation tests often miss it.",
    "under HAC this test can miss a break",
)
TREND = Consequence(
    "{Evidence}, which the limiting distributions assume away, so the asymptotic p-value may "
    "mislead.",
    "the limiting distribution assumes no trend",
)
NO_INTERCEPT = Consequence(
    "{Evidence}, so the p-value may mislead.", "the limiting distribution assumes an intercept"
)
TRENDING_REGRESSORS = Consequence(
    "The limiting distribution assumes regressors without a trend, but {evidence}."
)

# The most work, in ``ConfiguredTest.work``, that is worth advising for one resample or one fit.
_QUICK_RESAMPLE, _QUICK_FIT = 2e6, 1e9
_FOR_ANY_WEIGHTS = ("OLS-CUSUM", "Rec-CUSUM", "Rec-MOSUM")  # like the F statistics
_OF_VARIANCE = {Violation.HETEROSKEDASTICITY, Violation.CHANGING_VARIANCE}


def no_remedy_for_dependence(sample: Sample, fewest: int) -> Remedy:
    advice = (
        f"With only {sample.n_times} {sample.times_in_words}, no call can tell that from a break"
    )
    return Remedy(advice=f"{advice}: it takes at least {fewest}.")


def _autocorrelation(test: ConfiguredTest, fit: FitWithBreaks) -> Finding | None:
    around_breaks = fit.residuals, fit.model.sample, fit.n_regimes
    if test.kind != "HAC":
        return dependence.autocorrelation_given_terms(*around_breaks)
    if test.resamples:
        return None
    finding = None
    if test.is_f:
        candidates = test.settings.candidates
        finding = too_autocorrelated_for_hac_f(test.model, candidates, fit.residuals, fit.n_regimes)
    return finding or dependence.autocorrelation_beyond_hac(
        *around_breaks, test.settings.covariance.lags
    )


def _common_shock(test: ConfiguredTest, fit: FitWithBreaks) -> Finding | None:
    if test.shares_signs or (test.kind == "HAC" and not test.resamples):
        return None
    return dependence.common_shock_given_terms(fit.residuals, fit.model.sample, fit.n_regimes)


def _near_unit_root(test: ConfiguredTest, fit: FitWithBreaks) -> Finding | None:
    return regressors.near_unit_root(test.model, fit.breaks) if test.is_asymptotic else None


def _heteroskedasticity(test: ConfiguredTest, fit: FitWithBreaks) -> Finding | None:
    if test.is_robust or METHODS[test.method].examines != "coefficients":
        return None
    return variance.heteroskedasticity(fit.residuals, fit.model.basis.columns)


def _changing_variance(test: ConfiguredTest, fit: FitWithBreaks) -> Finding | None:
    is_allowed_for = test.is_robust and (test.resamples or test.is_f)
    if is_allowed_for or METHODS[test.method].examines == "variance":
        return None
    return variance.changing_variance(fit.residuals, test.model.sample.tie_edges)


# The checks of the errors, which run when the test rejects. Each skips a test that is robust to it.
ERROR_CHECKS: list[Callable[[ConfiguredTest, FitWithBreaks], Finding | None]] = [
    _autocorrelation,
    _common_shock,
    _near_unit_root,
    _heteroskedasticity,
    _changing_variance,
]


def _too_short(test: ConfiguredTest, cov_type: str) -> Finding | None:
    """Check that the limiting distribution has rows enough under a robust covariance."""
    if test.is_f:
        return too_short_for_robust_f(test.model, test.settings.candidates, cov_type)
    return too_short_for_hac(test.model.sample, test.model.k) if cov_type == "HAC" else None


def _far_from_limit(test: ConfiguredTest, outcome: Outcome) -> list[Finding]:
    """Check what keeps the sample from the limiting distribution, whatever the errors are."""
    grid = outcome.grid
    functional = FUNCTIONALS[outcome.grid.limit, outcome.functional]

    def rejects_at(factor: float) -> bool:
        assert functional.distribution is not None
        statistic = float(functional.statistic(factor * outcome.process, grid))
        return functional.distribution(grid).sf(statistic) < outcome.alpha

    findings = []
    if test.kind != "const":
        findings.append(_too_short(test, test.kind))
    elif test.is_f and test.is_asymptotic:
        sizes = test.model.n, grid.dimension, grid.residual_df
        findings.append(too_short_for_chi_squared(*sizes, outcome.process.max(), rejects_at))
    if not test.is_f and test.method not in _FOR_ANY_WEIGHTS:
        findings.append(regressors.uneven_weights(test.model.whitening.weights))
    return found(*findings)


def _switch_to(
    test: ConfiguredTest, cov_type: str, *, resamples: bool = True, **options: Any
) -> Remedy:
    """Name the options to set, less those that the test has already."""
    if cov_type != test.kind:
        options["cov_type"] = cov_type
    if resamples and not test.resamples:
        options["pvalue_method"] = "bootstrap"
    return Remedy(options) if options else Remedy(advice="No option is robust to that.")


def _at_one_date(cov_type: str) -> Remedy:
    """Name the test that takes a robust covariance at the best date alone, and so is quick."""
    return Remedy({"max_breaks": 1, "cov_type": cov_type}, "BaiPerronTest")


def _remedy(test: ConfiguredTest, violated: set[Violation]) -> Remedy:
    """Choose options that are robust to all the violations, and affordable."""
    model, cov_type = test.model, test.kind
    if violated & {*DEPENDENCE, Violation.FEW_TIMES} and test.n_times < FEWEST_SHARED_TIMES:
        return no_remedy_for_dependence(model.sample, FEWEST_SHARED_TIMES)
    if Violation.AUTOCORRELATION in violated:
        cov_type = "HAC"
    elif cov_type == "const" and violated & _OF_VARIANCE:
        cov_type = "HC3"
    fixing: dict[str, Any] = {}
    if (
        test.is_f
        and cov_type != "const"
        and (lacking := unidentified(model, test.settings.candidates))
    ):
        if len(lacking) == model.k:
            return _switch_to(test, cov_type, method="OLS-CUSUM")
        fixing["fixed"] = model.also_fixed(lacking)
    if test.work(Covariance(cov_type)) <= _QUICK_RESAMPLE:
        return _switch_to(test, cov_type, **fixing)

    # The sample is too large to resample in a minute or two.
    if cov_type != "HAC" and test.n_times < model.n:  # tied rows' shared signs suit any variance
        return _switch_to(test, "const")
    if cov_type not in ("const", "HAC"):
        cov_type = "HC1"  # which takes linear time
    if (
        cov_type != test.kind
        and violated <= DEPENDENCE | _OF_VARIANCE
        and not (_too_short(test, cov_type) or model.sample.regresses_on_time or test.resamples)
        and test.work(Covariance(cov_type)) <= _QUICK_FIT
    ):
        return _switch_to(test, cov_type, resamples=False, **fixing)
    return _at_one_date(cov_type) if test.is_f else _switch_to(test, cov_type)


def with_term(findings: list[Finding], for_errors: Remedy) -> Diagnosis:
    """Give one remedy for an omitted term, which is the first finding, and for the errors."""
    term, *others = findings
    assert term.remedy is not None
    remedy = together(term.remedy, for_errors)
    return Diagnosis(FALSE_ALARM, [replace(term, remedy=None), *others], remedy)


def term_or_else(term: Diagnosis | None, of_errors: Iterable[Diagnosis]) -> list[Diagnosis]:
    """Put an omitted term first, but a wandering level last, since HAC may allow for that."""
    if term is None:
        return list(of_errors)
    wanders = term.findings[0].violation is Violation.UNIT_ROOT
    return (list(of_errors) or [term]) if wanders else [term]


def _omitted_term(test: ConfiguredTest) -> Diagnosis | None:
    model = test.model
    examined = model.basis.kept.tolist() if METHODS[test.method].examines != "level" else [0]
    for_drift = events_or(NO_OPTION, model.sample, examined, ", which allows for that")
    if "point" in METHODS[test.method].options:
        cut = int(test.settings.candidates[0])
        findings = after_breaks.term_beside_a_break(model, cut, for_drift)
    else:
        findings = after_breaks.term_in_place_of_a_break(model, test.fit.residuals, for_drift)
    if not findings:
        return None
    if test.method == "End-of-sample":  # its windows allow for any stationary errors
        return with_term(findings[:1], Remedy())
    violated = violations(findings) if test.kind != "HAC" else set()
    gains_trend = findings[0].remedy is not None and "trend" in findings[0].remedy.options
    is_settled = test.resamples or not (gains_trend and test.is_asymptotic)
    return with_term(findings, Remedy() if is_settled and not violated else _remedy(test, violated))


def _nonstationary_errors(test: ConfiguredTest) -> Diagnosis | None:
    """Check that the end-of-sample test's earlier windows are like the last one."""
    earlier = after_breaks.residuals_before(test.model, int(test.settings.candidates[0]))
    finding = variance.changing_variance(earlier, None) or dependence.near_random_walk(earlier)
    return None if finding is None else Diagnosis(FALSE_ALARM, [finding], NO_OPTION)


def _false_alarm(test: ConfiguredTest, outcome: Outcome) -> Iterator[Diagnosis]:
    def check_errors(fit: FitWithBreaks) -> list[Finding]:
        return found(*(check(test, fit) for check in ERROR_CHECKS))

    findings = after_breaks.check_after_breaks(test.model, test.fit.residuals, check_errors)
    if not test.resamples:
        findings += _far_from_limit(test, outcome)
    if findings:
        yield Diagnosis(FALSE_ALARM, findings, _remedy(test, violations(findings)))


def _missed_break(test: ConfiguredTest, outcome: Outcome) -> Iterator[Diagnosis]:
    if test.kind != "HAC" or test.is_f or test.n_times < FEWEST_HAC_TIMES:
        return
    # Moving windows miss a break far more readily than cumulative sums do.
    alpha = 0.005 if outcome.grid.bandwidth is not None else after_breaks.OVERWHELMING
    if finding := after_breaks.hidden_break(test.model, test.fit.residuals, alpha):
        candidates = inner_cuts(test.model, 0.15)
        sup_f = test._replace(method="supF", settings=test.settings._replace(candidates=candidates))
        remedy = _switch_to(test, "HAC", method="supF")
        if (
            unidentified(test.model, candidates)
            or sup_f.work(test.settings.covariance) > _QUICK_RESAMPLE
        ):
            remedy = _at_one_date("HAC")
        yield Diagnosis(MISSED_BREAK, [finding], remedy)


def of_verdict(test: ConfiguredTest, outcome: Outcome, reject: bool) -> list[Diagnosis]:
    """Check whether a rejection may be a false alarm, or an acceptance a missed break."""
    is_end_of_sample = test.method == "End-of-sample"
    if not reject:
        return [] if is_end_of_sample else list(_missed_break(test, outcome))
    term = _omitted_term(test)
    if is_end_of_sample:
        return list(filter(None, [term or _nonstationary_errors(test)]))
    return term_or_else(term, _false_alarm(test, outcome))


def of_design(test: ConfiguredTest) -> Iterator[Diagnosis]:
    """Check what the limiting distribution assumes of the model, whatever the verdict is."""
    if not test.is_asymptotic:
        return
    if trend := regressors.regression_on_time(test.model.sample):
        yield Diagnosis(TREND, [trend], _remedy(test, {trend.violation}))
    if test.method in ("OLS-CUSUM", "OLS-MOSUM"):
        subject = f"the limiting distribution of method={test.method!r} assumes"
        if finding := regressors.missing_intercept(test.model.terms, test.model.sample, subject):
            remedy = Remedy(
                {"fit_intercept": True}, remark=', or pvalue_method="bootstrap"', verb="Set"
            )
            yield Diagnosis(NO_INTERCEPT, [finding], remedy)
