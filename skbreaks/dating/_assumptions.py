"""The assumptions behind each kind of segmented fit, and the remedy where one fails."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from skbreaks._diagnostics import dependence, omitted_terms, regressors, sample_size, variance
from skbreaks._diagnostics.candidate_models import better_candidate
from skbreaks._diagnostics.findings import (
    DEPENDENCE,
    Consequence,
    Finding,
    Remedy,
    Violation,
    size_of,
)
from skbreaks._diagnostics.messages import NOTE, Diagnosis, note
from skbreaks._sample.time_regressor import is_threshold
from skbreaks._segment_models.base import SegmentModel
from skbreaks._segment_models.fit import SegmentedFit
from skbreaks._segment_models.glm_model import GlmModel
from skbreaks._segment_models.kink_model import KinkModel
from skbreaks._segment_models.least_squares_model import LeastSquaresModel
from skbreaks._segment_models.robust_model import RobustModel
from skbreaks._segment_models.selection import chosen_by
from skbreaks._segment_models.specification import why_no_ar
from skbreaks._segment_models.student_model import StudentModel
from skbreaks._segment_models.variance_model import VarianceModel
from skbreaks._support.validate import listing

Check = Callable[[Any], Finding | None]  # of the model's own kind of ``SegmentedFit``

_FAKED_OR_HIDDEN = Consequence(
    "{Evidence}, and may fake or hide breaks in least squares.",
    "Gross outliers may fake or hide breaks",
)
_MISPLACED = Consequence(
    "The breaks may be spurious or misplaced: {evidence}.", "Breaks may be spurious: {evidence}"
)
_BEYOND_BAI = Consequence("Bai's intervals do not cover {evidence}.")
_NARROW = Consequence("The intervals are too narrow: {evidence}.")
_OVERCONFIDENT = Consequence("{Evidence}. Intervals are then too narrow, and p-values too small.")
_WANDERING = Consequence(
    "The level wanders: {evidence}. Such errors also take in a real change that is spread over "
    "several rows, so a break that is missing here is no proof of stability.",
    "The level wanders: {evidence}",
)


def _ar_or_hac(fit: SegmentedFit) -> Remedy:
    order = fit.model.ar_order + 1
    if why_no_ar(fit.sample, order, fit.model.n_coefficients(0)) is not None:
        return Remedy({} if fit.covariance.kind == "HAC" else {"cov_type": "HAC"}, verb="Fit with")
    cautious = {} if fit.result.criterion in (None, "cbic") else {"criterion": "cbic"}
    return Remedy({"ar_order": order, **cautious}, verb="Fit with")


def _no_option(fit: SegmentedFit) -> Remedy:
    return Remedy(advice="No option of this estimator allows for that.")


def _lagged_response(fit: SegmentedFit) -> Remedy:
    if fit.sample.tie_edges is not None:
        return _no_option(fit)
    return Remedy(advice="Add y's previous value as a column of X.")


def _generalized(fit: SegmentedFit, family: str, remark: str) -> Remedy:
    """Name another family. It has no AR errors, so a lag of y must stand in for any."""
    lag = " with y's previous value as a column of X" if fit.model.ar_order else ""
    return Remedy({"model": family}, "GeneralizedBreakpointRegressor", lag + remark)


def _change_of_variance(fit: SegmentedFit) -> Finding | None:
    if not fit.breaks:
        return None
    return variance.large_change_of_variance(fit.innovations, fit.sample.tie_edges)


def _outliers(fit: SegmentedFit) -> Finding | None:
    finding = variance.gross_outliers(fit.innovations, bool(fit.breaks))
    if finding is None or _change_of_variance(fit):  # the rows of a noisy regime look like outliers
        return None
    remedy = _generalized(fit, "huber", ", which resists them")
    return replace(finding, remedy=remedy, consequence=_FAKED_OR_HIDDEN)


def _unequal_variances(fit: SegmentedFit) -> Finding | None:
    if (finding := _change_of_variance(fit)) is None:
        return None
    # A break that the fit lacks may be what makes some of its residuals large.
    result = fit.result
    y = fit.sample.y
    wants_more = (
        result.criterion is None and chosen_by("cbic", fit.model, result).chosen > result.chosen
    )
    if wants_more or size_of(dependence.fit_autocorrelation(fit), 0.0) > 0.5:
        return None
    remark = ", which gives each regime its own"
    if (y >= 0).all() and (y == np.rint(y)).all():
        remark += ', or "quasipoisson" for counts'
    return replace(finding, remedy=_generalized(fit, "gaussian", remark), consequence=_MISPLACED)


def least_squares_checks(candidates: Check = better_candidate) -> list[Check]:
    """List the checks of least-squares breaks, with that of the other candidate models.

    Outliers come before those, since they make any other model look good.
    """
    return [dependence.steps_of_a_random_walk, _outliers, candidates, _unequal_variances]


class Assumptions(NamedTuple):
    """What searched breaks rest on."""

    checks: list[Check]  # in order of weight: only the first finding is reported
    for_dependence: Callable[[SegmentedFit], Remedy]  # the remedy for dependent errors


_TREND, _FEW_ROWS = omitted_terms.breaks_from_trend, sample_size.breaks_from_few_rows
_DEPENDENCE = dependence.breaks_from_dependence
ASSUMPTIONS: dict[type[SegmentModel], Assumptions] = {
    LeastSquaresModel: Assumptions(least_squares_checks(), _ar_or_hac),
    KinkModel: Assumptions([_DEPENDENCE], _ar_or_hac),
    GlmModel: Assumptions(
        [_TREND, variance.overdispersed_regimes, _FEW_ROWS, _DEPENDENCE], _no_option
    ),
    RobustModel: Assumptions([_TREND, _FEW_ROWS, _DEPENDENCE], _no_option),
    VarianceModel: Assumptions(
        [_TREND, sample_size.variance_from_few_rows, _FEW_ROWS, _DEPENDENCE], _lagged_response
    ),
    StudentModel: Assumptions(
        [_TREND, sample_size.variance_from_few_rows, _FEW_ROWS, _DEPENDENCE], _lagged_response
    ),
}


def _assumptions_of(fit: SegmentedFit) -> Assumptions:
    """Look the model up by its exact class, since a subclass may rest on other assumptions."""
    if type(fit.model) not in ASSUMPTIONS:
        raise NotImplementedError(f"Enter the checks of {type(fit.model).__name__} in ASSUMPTIONS.")
    return ASSUMPTIONS[type(fit.model)]


def _dependence_remedy(fit: SegmentedFit) -> Remedy:
    return _assumptions_of(fit).for_dependence(fit)


def diagnose(fit: SegmentedFit, checks: list[Check] | None = None) -> Diagnosis | None:
    """Run the model's checks, or else these, until one finds a reason to distrust the breaks."""
    if fit.result.known is not None:
        return None
    for check in checks or _assumptions_of(fit).checks:
        if finding := check(fit):
            caption = f"{fit.model.noun.title()}s may be spurious: {{evidence}}"
            spurious = Consequence(f"The {caption.lower()}.", caption)
            remedy = _dependence_remedy(fit) if finding.violation in DEPENDENCE else None
            return Diagnosis(finding.consequence or spurious, [finding], remedy)
    return None


def _beyond_bai(fit: SegmentedFit, method: str) -> Finding | None:
    """Check what Bai's intervals assume: stationary regressors, and no AR filter."""
    if not fit.breaks or fit.result.known is not None or fit.interval_method(method) != "bai":
        return None
    names = [fit.sample.names[j] for j in fit.result.spec.changing]
    if trending := regressors.trending_columns(fit.model.changing, names):
        evidence = f"regressors that trend with the time axis ({listing(trending)})"
        return Finding(Violation.TRENDING_REGRESSOR, evidence)
    if fit.model.ar_order:
        return Finding(Violation.AUTOCORRELATION, "AR errors")
    return (
        Finding(Violation.TRENDING_REGRESSOR, "a threshold") if is_threshold(fit.sample) else None
    )


def diagnose_intervals(fit: SegmentedFit, method: str) -> Diagnosis | None:
    """Check whether the intervals of the break dates are clearly too narrow."""
    if finding := _beyond_bai(fit, method):
        return Diagnosis(_BEYOND_BAI, [finding], Remedy({"method": "likelihood"}))
    is_estimated = fit.breaks and fit.result.known is None
    if (
        is_estimated
        and fit.covariance.kind != "HAC"
        and (finding := dependence.fit_autocorrelation(fit))
    ):
        return Diagnosis(_NARROW, [finding], _dependence_remedy(fit))
    return None


def caption_of(fit: SegmentedFit) -> str | None:
    """Give the line that the plot shows, if there is anything to beware of."""
    if fit.result.caveats:
        return fit.result.caveats[0].note
    finding = dependence.wandering_level(fit)
    return None if finding is None else Diagnosis(_WANDERING, [finding]).caption


def assumption_notes(fit: SegmentedFit) -> list[str]:
    """Give the summary the fit's warnings, and the findings that are too mild for one."""
    notes = [caveat.message for caveat in fit.result.caveats]
    notes += note(dependence.wandering_level(fit), _WANDERING)
    consequence = NOTE if fit.covariance.kind == "HAC" else _OVERCONFIDENT
    remedy = None if fit.result.caveats else _dependence_remedy(fit)  # a warning has its own
    notes += note(dependence.fit_autocorrelation(fit), consequence, remedy)
    remedy = Remedy({"method": "likelihood"}, verb="Use confint with")
    return notes + note(_beyond_bai(fit, "auto"), _BEYOND_BAI, remedy)
