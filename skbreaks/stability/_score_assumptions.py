"""The assumptions behind ``MFluctuationTest``, and the options that are robust to each.

A covariance that the user supplies is taken on trust.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from skbreaks._diagnostics import after_breaks, counts, dependence, regressors, variance
from skbreaks._diagnostics.after_breaks import FitWithBreaks
from skbreaks._diagnostics.findings import Finding, Remedy, Violation, found, violations
from skbreaks._diagnostics.messages import Diagnosis
from skbreaks._diagnostics.remedies import NO_OPTION, events_or
from skbreaks._diagnostics.sample_size import FEWEST_HAC_TIMES, too_short_for_hac
from skbreaks._linear.covariance import Covariance
from skbreaks._models.error_model import FEWEST_SHARED_TIMES
from skbreaks._models.regression import Regression
from skbreaks.stability import _assumptions
from skbreaks.stability._model_scores import Estimation

_OF_VARIANCE = {Violation.OVERDISPERSION, Violation.HETEROSKEDASTICITY}


def _linearised(estimation: Estimation, terms: np.ndarray) -> tuple[Regression, np.ndarray]:
    """Give a linear regression, and its residuals, in which the model's breaks and faults show."""
    sample, model, fit = estimation.sample, estimation.model, estimation.fit
    if model is None or fit is None:  # the mean of the user's score that wanders furthest
        layout = replace(sample.layout, intercept=True)
        ones = np.ones((len(sample.target), 1))
        level = Regression.of(replace(sample, layout=layout, names=["level"], regressors=ones))
        return level, level.residuals(terms[np.abs(terms.cumsum(axis=1)).max(axis=1).argmax()])
    if fit.variances is None or not np.ptp(fit.variances):
        return model, fit.residuals
    variances = np.maximum(fit.variances / fit.variances.max(), 1e-12)
    weights = variances * model.root_weights**2
    return Regression.of(sample, weights=weights), fit.residuals / np.sqrt(variances)


def _resampling_test(**options: Any) -> Remedy:
    return Remedy(options | {"pvalue_method": "bootstrap"}, "StructuralChangeTest")


def _remedy(estimation: Estimation, violated: set[Violation], cov_type: str) -> Remedy:
    """Choose options that are robust to all the violations."""
    family = estimation.family
    n_times = estimation.sample.n_times
    if violated <= _OF_VARIANCE:
        other = family.overdispersed_model if family else None
        return Remedy({"cov_type": "opg"}, remark=f', or model="{other}"' if other else "")
    fewest = FEWEST_SHARED_TIMES if estimation.is_least_squares else FEWEST_HAC_TIMES
    if n_times < fewest:
        return _assumptions.no_remedy_for_dependence(estimation.sample, fewest)
    if estimation.is_least_squares and Violation.AUTOCORRELATION not in violated:
        return _resampling_test()
    if n_times < FEWEST_HAC_TIMES:
        return _resampling_test(cov_type="HAC")
    return Remedy({"hac_lags": None} if cov_type == "HAC" else {"cov_type": "HAC"})


def _changing_variance(estimation: Estimation, fit: FitWithBreaks) -> Finding | None:
    """No covariance of the whole sum allows for scores that are noisier in one part."""
    finding = variance.large_change_of_variance(fit.residuals, fit.model.sample.tie_edges)
    remedy = _resampling_test(cov_type="HC3") if estimation.is_least_squares else NO_OPTION
    return finding and replace(finding, detail="", remedy=remedy)


def _check_errors(
    estimation: Estimation, covariance: Covariance, in_time: bool, fit: FitWithBreaks
) -> list[Finding]:
    """Run the checks of the errors that the covariance is not robust to."""
    around_breaks = fit.residuals, fit.model.sample, fit.n_regimes
    findings = []
    if in_time and covariance.kind == "HAC":
        findings.append(dependence.autocorrelation_beyond_hac(*around_breaks, covariance.lags))
    elif in_time:
        findings.append(dependence.autocorrelation_given_terms(*around_breaks))
        findings.append(dependence.common_shock_given_terms(*around_breaks))
    is_variance_tested = max(estimation.tested) >= estimation.n_coefficients
    if in_time and estimation.model is not None and not is_variance_tested:
        findings.append(_changing_variance(estimation, fit))
    family, model, multipliers = estimation.family, estimation.model, estimation.multipliers
    if covariance.kind == "model":
        assert family is not None and model is not None and multipliers is not None
        if family.has_fixed_dispersion:
            findings.append(counts.overdispersion(family, model, multipliers, fit.breaks))
        if family.is_least_squares:
            findings.append(variance.heteroskedasticity(fit.residuals, fit.model.basis.columns))
    return found(*findings)


def _omitted_term(
    estimation: Estimation, terms: np.ndarray, covariance: Covariance
) -> Diagnosis | None:
    if estimation.model is None:  # the user's own model cannot be refitted
        return None
    sample, multipliers = estimation.sample, estimation.multipliers
    for_drift = NO_OPTION
    if multipliers is None or (multipliers == 1).all():
        tested = estimation.model.basis.kept[
            [j for j in estimation.tested if j < estimation.model.k]
        ]
        for_drift = events_or(NO_OPTION, sample, tested.tolist(), ", which allows for that")
    findings = after_breaks.term_in_place_of_a_break(
        *_linearised(estimation, terms), for_drift, is_linear=estimation.is_least_squares
    )
    if not findings:
        return None
    is_dependent = len(findings) > 1 and covariance.kind != "HAC"
    options = {"cov_type": "HAC"} if is_dependent else {}
    gains_trend = findings[0].remedy is not None and "trend" in findings[0].remedy.options
    has_bootstrap = gains_trend and estimation.is_least_squares
    return _assumptions.with_term(
        findings, _resampling_test(**options) if has_bootstrap else Remedy(options)
    )


def _false_alarm(
    estimation: Estimation, terms: np.ndarray, covariance: Covariance, in_time: bool
) -> Iterator[Diagnosis]:
    # Between the levels of a covariate, differences are the alternative and no common shock.
    if not (in_time or covariance.kind == "model"):
        return
    check = partial(_check_errors, estimation, covariance, in_time)
    findings = after_breaks.check_after_breaks(*_linearised(estimation, terms), check)
    if covariance.kind == "HAC":
        findings += found(too_short_for_hac(estimation.sample))
    if findings:
        remedy = _remedy(estimation, violations(findings), covariance.kind)
        yield Diagnosis(_assumptions.FALSE_ALARM, findings, remedy)


def _missed_break(estimation: Estimation, terms: np.ndarray) -> Iterator[Diagnosis]:
    finding = after_breaks.hidden_break(*_linearised(estimation, terms), after_breaks.OVERWHELMING)
    if finding is not None and len(estimation.tested) >= estimation.n_coefficients:
        # These lags capture over four fifths of an AR(1)'s long-run variance.
        rho = min(finding.size, 0.99)
        lags = int(12 * rho / (1 - rho**2))
        if 10 * (lags + 1) < estimation.sample.n_times:
            yield Diagnosis(_assumptions.MISSED_BREAK, [finding], Remedy({"hac_lags": lags}))


def of_verdict(
    functional: str, estimation: Estimation, terms: np.ndarray, covariance: Any, reject: bool
) -> list[Diagnosis]:
    """Check whether a rejection may be a false alarm, or an acceptance a missed break."""
    if reject and isinstance(covariance, Covariance):
        in_time = functional not in ("categorical", "ordinal")
        term = _omitted_term(estimation, terms, covariance) if in_time else None
        return _assumptions.term_or_else(term, _false_alarm(estimation, terms, covariance, in_time))
    return list(_missed_break(estimation, terms)) if covariance == Covariance("HAC") else []


def of_design(functional: str, estimation: Estimation) -> Iterator[Diagnosis]:
    """Check what the limiting distribution assumes of the model, whatever the verdict is."""
    if functional != "categorical" and (trend := regressors.regression_on_time(estimation.sample)):
        no_remedy = Remedy(advice="This model has no bootstrap.")
        remedy = _resampling_test() if estimation.is_least_squares else no_remedy
        yield Diagnosis(_assumptions.TREND, [trend], remedy)
