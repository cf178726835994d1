"""The assumptions behind a regime model's simulated futures, which an impact rests on.

A fit without breaks runs few checks, yet its forecast errors add up wrongly if they are dependent.
"""

from collections.abc import Callable
from dataclasses import replace

from skbreaks._diagnostics import counts, dependence, segmented_fits, variance
from skbreaks._diagnostics.findings import Consequence, Finding, Remedy
from skbreaks._diagnostics.messages import Diagnosis
from skbreaks._diagnostics.remedies import NO_OPTION, events_or
from skbreaks._segment_models.fit import SegmentedFit

MISLEADING_IMPACT = Consequence(
    "The impact may mislead: before the intervention, {evidence}.", "May mislead: {evidence}"
)


def _events(fit: SegmentedFit) -> Remedy:
    likelihood = fit.result.likelihood
    if likelihood is not None and likelihood.multipliers is not None:
        return NO_OPTION
    return events_or(NO_OPTION, fit.sample, [], ", which allows for that")


def _changing_variance(fit: SegmentedFit) -> Finding | None:
    if fit.model.regimes_are_separate and fit.breaks and not fit.has_link:
        return None  # the last regime has its own
    return variance.changing_variance(fit.innovations, fit.sample.tie_edges)


# In order of weight, since only the first finding is reported.
CHECKS: list[Callable[[SegmentedFit], Finding | None]] = [
    segmented_fits.term_beside_changes,
    dependence.fit_dependence,
    counts.overdispersed_regimes,
    _changing_variance,
]


def diagnose_futures(fit: SegmentedFit) -> Diagnosis | None:
    """Run the checks until one finds a reason to distrust the sum of the forecast errors."""
    if not fit.innovations.any():
        return None
    finding = next(filter(None, (check(fit) for check in CHECKS)), None)
    if finding is None:
        return None
    if finding.remedy in (None, NO_OPTION):
        finding = replace(finding, remedy=_events(fit))
    return Diagnosis(MISLEADING_IMPACT, counts.with_overdispersion(finding, fit))
