"""The assumptions behind the p-values and intervals of changes at known dates."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from skbreaks._diagnostics import counts, dependence, segmented_fits, variance
from skbreaks._diagnostics.findings import Consequence, Finding, Remedy, Violation
from skbreaks._diagnostics.messages import Diagnosis
from skbreaks._diagnostics.remedies import NO_OPTION, WITHOUT_OUTLIERS
from skbreaks._linear.gls import whitened_basis
from skbreaks._linear.whitening import Whitening
from skbreaks._segment_models.fit import SegmentedFit
from skbreaks._segment_models.specification import why_no_ar

_MISLEADING = Consequence(
    "The changes' p-values and intervals may mislead: {evidence}.",
    "The change may be spurious: {evidence}",
)
_NOT_ESTIMABLE = Consequence("change_table() has NaN: {evidence}.", "A regime is too short")
_BY_UNIT = Remedy(
    advice="Average each label's rows within each regime, and fit those averages with the effects."
)
_FOR_A_WALK = Remedy(advice="No option allows for errors that are nearly a random walk.")
_PERSISTENT = 0.85  # a lag-1 autocorrelation beyond which the residuals understate it badly
_FEWEST_STRETCHES = 25  # independent ones in a regime, for HAC's intervals to cover about 90%


def _covariance(fit: SegmentedFit, cov_type: str) -> Remedy:
    """Name a robust covariance, which only least squares has."""
    if fit.result.likelihood is None:
        return Remedy({"cov_type": cov_type}, verb="Fit with")
    return NO_OPTION if fit.has_link else Remedy({"cov_type": cov_type}, "BreakpointRegressor")


def _for_autocorrelation(fit: SegmentedFit, finding: Finding) -> Remedy:
    order = fit.model.ar_order + 1
    if finding.size > _PERSISTENT:
        return _FOR_A_WALK
    if why_no_ar(fit.sample, order, fit.model.n_coefficients(0)) is None:
        if fit.result.likelihood is None:
            return Remedy({"ar_order": order}, verb="Fit with")
        return NO_OPTION if fit.has_link else Remedy({"ar_order": order}, "BreakpointRegressor")
    if _has_stretches_for_hac(fit, finding):
        return _covariance(fit, "HAC")
    is_panel = fit.sample.tie_edges is not None and fit.sample.groups is not None
    return _BY_UNIT if is_panel and not fit.has_link else NO_OPTION


def _has_stretches_for_hac(fit: SegmentedFit, finding: Finding) -> bool:
    shortest = min(stop - start for start, stop in pairwise([0, *fit.breaks, fit.sample.n]))
    n_times = shortest * fit.sample.n_times / fit.sample.n
    return bool(n_times * (1 - finding.size) / (1 + finding.size) >= _FEWEST_STRETCHES)


def _short_regime(fit: SegmentedFit) -> Finding | None:
    """Find a regime whose rows cannot tell its coefficients, or their standard errors."""
    sizes = np.diff([0, *fit.breaks, fit.sample.n])
    n_changing = fit.model.changing.shape[1]
    if sizes.min() > n_changing or fit.result.knots or fit.changes(0.95)["std_error"].notna().all():
        return None
    evidence = (
        f"a regime has only {sizes.min()} row(s) for its {n_changing} changing coefficient(s) and "
        "their standard errors"
    )
    fewer = "let fewer coefficients change with fixed, " if n_changing > 1 else ""
    advice = (
        f"Move the date, {fewer}or compare the last rows with their forecast by skbreaks.impact."
    )
    return Finding(Violation.SHORT_REGIME, evidence, remedy=Remedy(advice=advice))


def _dependence(fit: SegmentedFit) -> Finding | None:
    if (finding := dependence.fit_dependence(fit)) is None:
        return None
    is_hac = fit.covariance.kind == "HAC"
    if finding.violation in (Violation.COMMON_SHOCK, Violation.CLUSTERS):
        return None if is_hac else replace(finding, remedy=_covariance(fit, "HAC"))
    if is_hac and _has_stretches_for_hac(fit, finding):
        around_breaks = fit.innovations, fit.sample, len(fit.breaks) + 1
        beyond = dependence.autocorrelation_beyond_hac(*around_breaks, fit.covariance.lags)
        return beyond and replace(beyond, remedy=Remedy({"hac_lags": None}, verb="Fit with"))
    detail = ", too much for HAC in regimes this short" if is_hac else ""
    return replace(finding, detail=detail, remedy=_for_autocorrelation(fit, finding))


def _unequal_variances(fit: SegmentedFit) -> Finding | None:
    if fit.covariance.robust:
        return None
    weights = fit.linear_model(0)[0].whitening.weights
    columns = whitened_basis(fit.model.changing, Whitening(weights)).columns
    finding = variance.heteroskedasticity(fit.innovations, columns)
    if finding is None and fit.inference.joint:  # separate regimes have their own variances
        finding = variance.changing_variance(fit.innovations, fit.sample.tie_edges)
    return finding and replace(finding, remedy=_covariance(fit, "HC3"))


def _outliers(fit: SegmentedFit) -> Finding | None:
    if fit.has_link or fit.result.likelihood is not None or fit.model.ar_order:
        return None
    finding = variance.gross_outliers(variance.about_medians(fit.innovations, fit.breaks), False)
    if finding is None or variance.changing_variance(fit.innovations, fit.sample.tie_edges):
        return None
    if fit.result.knots:
        return replace(finding, remedy=WITHOUT_OUTLIERS)
    remedy = Remedy({"model": "huber"}, "GeneralizedBreakpointRegressor", ", which resists them")
    return replace(finding, remedy=remedy)


# In order of weight, since only the first finding is reported.
CHECKS: list[Callable[[SegmentedFit], Finding | None]] = [
    _outliers,
    segmented_fits.term_beside_changes,
    _dependence,
    counts.overdispersed_regimes,
    _unequal_variances,
]


def diagnose_short_regime(fit: SegmentedFit) -> Diagnosis | None:
    """Explain the NaN that a date too near another, or the edge, leaves in the table of changes."""
    short = _short_regime(fit) if fit.breaks else None
    return None if short is None else Diagnosis(_NOT_ESTIMABLE, [short])


def diagnose_known_dates(fit: SegmentedFit) -> Diagnosis | None:
    """Run the checks until one finds a reason to distrust the table of changes."""
    if short := diagnose_short_regime(fit):
        return short
    if not (fit.breaks and fit.innovations.any()):
        return None
    finding = next(filter(None, (check(fit) for check in CHECKS)), None)
    if finding is None:
        return None
    return Diagnosis(_MISLEADING, counts.with_overdispersion(finding, fit))
