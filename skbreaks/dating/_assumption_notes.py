"""What a segmented fit's intervals, plot and summary say of its assumptions."""

from skbreaks._diagnostics import (
    counts,
    dependence,
    regressors,
)
from skbreaks._diagnostics.findings import (
    Consequence,
    Finding,
    Remedy,
    Violation,
)
from skbreaks._diagnostics.messages import NOTE, Diagnosis, note
from skbreaks._diagnostics.segmented_fits import events_remedy
from skbreaks._sample.time_regressor import is_threshold
from skbreaks._segment_models.fit import SegmentedFit
from skbreaks._support.validate import listing
from skbreaks.dating._assumptions import dependence_remedy

_BEYOND_BAI = Consequence("Bai's intervals do not cover {evidence}.")
_NARROW = Consequence("The intervals are too narrow: {evidence}.")
_OVERCONFIDENT = Consequence("{Evidence}. Intervals are then too narrow, and p-values too small.")
_WANDERING = Consequence(
    "The level wanders: {evidence}. Such errors also take in a real change that is spread over "
    "several rows, so a break that is missing here is no proof of stability.",
    "The level wanders: {evidence}",
)


def _beyond_bai(fit: SegmentedFit, method: str) -> Finding | None:
    """Check what Bai's intervals assume: stationary regressors, and no AR filter."""
    if not fit.breaks or fit.result.known is not None or fit.interval_method(method) != "bai":
        return None
    names = [fit.sample.names[j] for j in fit.result.spec.changing]
    if trending := regressors.trending_columns(fit.model.changing, names):
        evidence = f"regressors that trend ({listing(trending)})"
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
        return Diagnosis(_NARROW, [finding], dependence_remedy(fit))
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
    follows = events_remedy(fit, " for a level that follows the data", Remedy())
    notes += note(dependence.wandering_level(fit), _WANDERING, follows)
    consequence = NOTE if fit.covariance.kind == "HAC" else _OVERCONFIDENT
    remedy = None if fit.result.caveats else dependence_remedy(fit)  # a warning has its own
    notes += note(dependence.fit_autocorrelation(fit), consequence, remedy)
    if not fit.result.caveats:
        notes += note(counts.overdispersed_regimes(fit), _OVERCONFIDENT)
    remedy = Remedy({"method": "likelihood"}, verb="Use confint with")
    return notes + note(_beyond_bai(fit, "auto"), _BEYOND_BAI, remedy)
