"""The assumptions behind each kind of segmented fit, and the remedy where one fails."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from skbreaks._diagnostics import (
    counts,
    dependence,
    sample_size,
    segmented_fits,
    variance,
)
from skbreaks._diagnostics.candidate_models import better_candidate, is_one_clear_step
from skbreaks._diagnostics.findings import (
    DEPENDENCE,
    Consequence,
    Finding,
    Remedy,
    Violation,
    size_of,
)
from skbreaks._diagnostics.messages import Diagnosis
from skbreaks._diagnostics.remedies import LONGER_PERIODS, NO_OPTION, STRICT_ALPHA, WITHOUT_OUTLIERS
from skbreaks._diagnostics.segmented_fits import events_remedy
from skbreaks._linear.stacks import ratio
from skbreaks._sample.time_regressor import is_threshold
from skbreaks._segment_models.base import SegmentModel
from skbreaks._segment_models.fit import SegmentedFit
from skbreaks._segment_models.glm_model import GlmFit, GlmModel
from skbreaks._segment_models.kinks.glm import GlmKinkModel
from skbreaks._segment_models.kinks.least_squares import KinkModel
from skbreaks._segment_models.least_squares_model import LeastSquaresFit, LeastSquaresModel
from skbreaks._segment_models.regime_coefficients import fit_segments
from skbreaks._segment_models.robust_model import RobustFit, RobustModel
from skbreaks._segment_models.selection import chosen_by
from skbreaks._segment_models.specification import why_no_ar
from skbreaks._segment_models.student_model import StudentModel
from skbreaks._segment_models.variance_model import VarianceFit, VarianceModel
from skbreaks.dating._known_date_assumptions import diagnose_known_dates

Check = Callable[[Any], Finding | None]  # of the model's own kind of ``SegmentedFit``

_NARROW_SCATTER = 0.5  # the interquartile range of y over its mean, as for counts of about 8
_ROBUST_TESTS = Remedy(
    {"criterion": "sequential", "cov_type": "HC3", "alpha": STRICT_ALPHA},
    "BreakpointRegressor",
    ", which allows for that",
)
_BY_WEIGHTS = Remedy(advice="Weights allow for that: pass 1 / each row's variance, if you know it.")

_FAKED_OR_HIDDEN = Consequence(
    "{Evidence}, and may fake or hide breaks.",
    "Gross outliers may fake or hide breaks",
)
_MISPLACED = Consequence(
    "The breaks may be spurious or misplaced: {evidence}.", "Breaks may be spurious: {evidence}"
)


def _ar_or_hac(fit: SegmentedFit) -> Remedy:
    order = fit.model.ar_order + 1
    is_tested = fit.result.criterion == "sequential" and not fit.result.knots  # without AR errors
    if is_tested or why_no_ar(fit.sample, order, fit.model.n_coefficients(0)) is not None:
        return Remedy({} if fit.covariance.kind == "HAC" else {"cov_type": "HAC"}, verb="Fit with")
    cautious = {} if fit.result.criterion in (None, "cbic") else {"criterion": "cbic"}
    return Remedy({"ar_order": order, **cautious}, verb="Fit with")


def _events(fit: SegmentedFit) -> Remedy:
    return events_remedy(fit, ", which allows for that")


def _lagged_response(fit: SegmentedFit) -> Remedy:
    if fit.sample.tie_edges is not None:
        return NO_OPTION
    return Remedy(advice="Add y's previous value as a column of X.")


def _generalized(fit: SegmentedFit, family: str, remark: str = "") -> Remedy:
    """Name another family. It has no AR errors, so a lag of y must stand in for any."""
    if fit.result.likelihood is not None:
        return Remedy({"model": family}, remark=remark)
    lag = " with y's previous value as a column of X" if fit.model.ar_order else ""
    return Remedy({"model": family}, "GeneralizedBreakpointRegressor", lag + remark)


def _rare_counts(fit: SegmentedFit) -> Finding | None:
    if not (fit.breaks and fit.innovations.any()):
        return None
    if (finding := counts.rare_counts(fit.sample.y, fit.breaks)) is None:
        return None
    if fit.result.knots:
        return replace(finding, remedy=LONGER_PERIODS)
    return replace(finding, remedy=_generalized(fit, "poisson"))


def _rare_counts_for_a_dispersion(fit: GlmFit) -> Finding | None:
    return None if fit.model.family.has_fixed_dispersion else _rare_counts(fit)


def _change_of_variance(fit: SegmentedFit) -> Finding | None:
    if not fit.breaks:
        return None
    residuals = fit.innovations
    if isinstance(fit, RobustFit):  # whose own are bounded, and so hide how much noisier rows are
        residuals = fit_segments(*fit.linear_model(fit.result.chosen)).residuals
    finding = variance.large_change_of_variance(residuals, fit.sample.tie_edges)
    if finding is None:
        return None
    centred = variance.about_medians(residuals, fit.breaks)
    return finding if variance.changing_variance(centred, fit.sample.tie_edges) else None


def _outliers(fit: SegmentedFit) -> Finding | None:
    centred = fit.innovations
    if fit.breaks:
        centred = variance.about_medians(fit.innovations, fit.breaks)
    finding = variance.gross_outliers(centred, bool(fit.breaks))
    if finding is None or _change_of_variance(fit):  # the rows of a noisy regime look like outliers
        return None
    if unequal := _heteroskedasticity(fit):  # and so do those where a regressor is large
        return unequal
    if fit.has_link or fit.result.knots:
        remedy = WITHOUT_OUTLIERS
    else:
        remedy = _generalized(fit, "huber", ", which resists them")
    remedy = events_remedy(fit, ", which sets them apart", remedy)
    return replace(finding, remedy=remedy, consequence=_FAKED_OR_HIDDEN)


def _outliers_under_a_link(fit: GlmFit) -> Finding | None:
    """Look only where y stays near its mean, since Pearson's residuals are otherwise skewed."""
    observed, fitted = fit.observed_and_fitted()
    lower, upper = np.nanquantile(ratio(observed, fitted), [0.25, 0.75])
    return _outliers(fit) if lower > 0 and upper - lower < _NARROW_SCATTER else None


def _lacks_breaks(fit: SegmentedFit) -> bool:
    """Say whether the user's count is too low, which makes some residuals large."""
    result = fit.result
    return result.criterion is None and chosen_by("cbic", fit.model, result).chosen > result.chosen


def _is_tested_robustly(fit: SegmentedFit) -> bool:
    """Say whether the count comes from tests whose resamples keep each row's variance."""
    return fit.result.criterion == "sequential" and fit.covariance.robust


def _unequal_variances(fit: SegmentedFit) -> Finding | None:
    if _is_tested_robustly(fit) or (finding := _change_of_variance(fit)) is None:
        return None
    result = fit.result
    if _lacks_breaks(fit) or size_of(dependence.fit_autocorrelation(fit), 0.0) > 0.5:
        return None
    if fit.has_link or result.knots:
        return replace(finding.with_detail(""), remedy=_events(fit), consequence=_MISPLACED)
    family = "gaussian" if result.likelihood is None else "student"
    remark = ", which gives each regime its own"
    if counts.are_counts(fit.sample.y):
        remark += ', or "quasipoisson" for counts'
    return replace(finding, remedy=_generalized(fit, family, remark), consequence=_MISPLACED)


def _heteroskedasticity(fit: SegmentedFit) -> Finding | None:
    if _is_tested_robustly(fit):
        return None
    if (finding := variance.breaks_from_heteroskedasticity(fit)) is None or _lacks_breaks(fit):
        return None
    if fit.has_link or fit.result.knots or fit.model.ar_order:
        return replace(finding, remedy=_BY_WEIGHTS)
    return replace(finding, remedy=_ROBUST_TESTS)


def _heavy_tails(fit: VarianceFit) -> Finding | None:
    """Name a variance that follows the regressors instead, which also makes the tails heavy."""
    finding = variance.breaks_from_heavy_tails(fit)
    return finding and (_heteroskedasticity(fit) or finding)


def _steps_of_a_random_walk(fit: LeastSquaresFit) -> Finding | None:
    if (finding := dependence.steps_of_a_random_walk(fit)) is None:
        return None
    remedy = events_remedy(fit, ", whose level can drift", Remedy())
    advice = "To date changes in its drift or volatility, fit the differences of y."
    return replace(finding, remedy=replace(remedy, advice=advice))


def _overdispersion(fit: GlmFit) -> Finding | None:
    """Name any dependence or heteroskedasticity instead, which one dispersion would not mend."""
    finding = counts.overdispersed_regimes(fit) if fit.breaks else None
    return finding and (dependence.fit_dependence(fit) or _heteroskedasticity(fit) or finding)


def _kinks_from_overdispersion(fit: GlmFit) -> Finding | None:
    """Find that fewer kinks win once their evidence is divided by the dispersion."""
    if not fit.breaks or (finding := counts.overdispersed_regimes(fit)) is None:
        return None
    tried = [count for count in fit.result.counts if count <= fit.result.chosen]
    deviances = fit.model.deviances(fit.result.costs(tried))
    penalties = fit.model.penalties(fit.result.criterion or "bic", tried)
    is_fewer = np.argmin(deviances / finding.size + penalties) < np.argmin(deviances + penalties)
    return finding if is_fewer else None


def _term_in_place_of_kinks(fit: SegmentedFit) -> Finding | None:
    term = _TERM(fit)
    wanders = term is not None and term.violation is Violation.UNIT_ROOT
    return (_kinks_from_dependence(fit) or term) if wanders else term


def _kinks_from_dependence(fit: SegmentedFit) -> Finding | None:
    """A robust covariance does not change a criterion's number of kinks, so AR errors must help."""
    allows_for_it = _is_tested_robustly(fit) and fit.covariance.kind == "HAC"
    finding = None
    if not allows_for_it:
        finding = dependence.breaks_from_dependence(fit) or _dependence_in_tests(fit)
    finding = finding or dependence.changes_of_a_walk(fit)
    if finding is None or "ar_order" in _ar_or_hac(fit).options:
        return finding
    return replace(finding, remedy=NO_OPTION)


def _dependence_in_tests(fit: SegmentedFit) -> Finding | None:
    """Find any autocorrelation, since the tests accept kinks on less evidence than BIC does."""
    if fit.result.criterion != "sequential" or not fit.breaks or is_threshold(fit.sample):
        return None
    n_of_line = 2 + 2 * len(fit.breaks)  # each of its parameters hides as much as a level does
    return dependence.autocorrelation(fit.innovations, fit.sample.tie_edges, n_of_line)


def _term_or_candidate(fit: SegmentedFit) -> Finding | None:
    term = None if is_one_clear_step(fit) else _TERM(fit)
    if term is None or term.violation in (Violation.OMITTED_TREND, Violation.UNIT_ROOT):
        return better_candidate(fit) or term  # the first also seeks breaks anew beside a trend
    return term


class Assumptions(NamedTuple):
    """What a model's results rest on.

    Only the first finding is reported. So a cause comes before what it can pass for: outliers make
    any other model look good, and an omitted term looks like dependence.
    """

    checks: list[Check]  # of searched changes
    for_dependence: Callable[[SegmentedFit], Remedy]  # the remedy for dependent errors


_TERM = segmented_fits.term_in_place_of_changes
_SHORT_REGIME = segmented_fits.regime_below_min_size
_FEW_ROWS = sample_size.breaks_from_few_rows
_DEPENDENCE = dependence.breaks_from_dependence
_OF_REGIME_VARIANCES = [
    _TERM,
    sample_size.variance_from_few_rows,
    _FEW_ROWS,
    _DEPENDENCE,
    _heteroskedasticity,
]
ASSUMPTIONS: dict[type[SegmentModel], Assumptions] = {
    LeastSquaresModel: Assumptions(  # of the combination of responses that shared breaks move most
        [
            _rare_counts,
            _SHORT_REGIME,
            _steps_of_a_random_walk,
            _outliers,
            _term_or_candidate,
            segmented_fits.worse_than_a_constant,
            _heteroskedasticity,
            _unequal_variances,
        ],
        _ar_or_hac,
    ),
    KinkModel: Assumptions(
        [
            _rare_counts,
            _outliers,
            _term_in_place_of_kinks,
            _kinks_from_dependence,
            _heteroskedasticity,
            _unequal_variances,
        ],
        _ar_or_hac,
    ),
    GlmKinkModel: Assumptions(
        [
            _rare_counts_for_a_dispersion,
            _outliers_under_a_link,
            _TERM,
            _kinks_from_overdispersion,
            _DEPENDENCE,
            _heteroskedasticity,
            _unequal_variances,
        ],
        _events,
    ),
    GlmModel: Assumptions(
        [
            _rare_counts_for_a_dispersion,
            _SHORT_REGIME,
            _outliers_under_a_link,
            _TERM,
            _overdispersion,
            _FEW_ROWS,
            _DEPENDENCE,
            _heteroskedasticity,
            _unequal_variances,
        ],
        _events,
    ),
    RobustModel: Assumptions(
        [
            _rare_counts,
            _SHORT_REGIME,
            _TERM,
            _FEW_ROWS,
            _DEPENDENCE,
            _heteroskedasticity,
            _unequal_variances,
        ],
        _events,
    ),
    VarianceModel: Assumptions(
        [_rare_counts, _SHORT_REGIME, _heavy_tails, *_OF_REGIME_VARIANCES],
        _lagged_response,
    ),
    StudentModel: Assumptions(
        [_rare_counts, _SHORT_REGIME, *_OF_REGIME_VARIANCES], _lagged_response
    ),
}


def _assumptions_of(fit: SegmentedFit) -> Assumptions:
    """Look the model up by its exact class, since a subclass may rest on other assumptions."""
    if type(fit.model) not in ASSUMPTIONS:
        raise NotImplementedError(f"Enter the checks of {type(fit.model).__name__} in ASSUMPTIONS.")
    return ASSUMPTIONS[type(fit.model)]


def dependence_remedy(fit: SegmentedFit) -> Remedy:
    """Give the remedy for dependent errors that suits the fit's model."""
    return _assumptions_of(fit).for_dependence(fit)


def diagnose(fit: SegmentedFit) -> Diagnosis | None:
    """Run the model's checks until one finds a reason to distrust the breaks."""
    if fit.result.known is not None:
        return diagnose_known_dates(fit)
    for check in _assumptions_of(fit).checks:
        if finding := check(fit):
            caption = f"{fit.model.noun.title()}s may be spurious: {{evidence}}"
            spurious = Consequence(f"The {caption.lower()}.", caption)
            consequence = finding.consequence or spurious
            if finding.violation not in DEPENDENCE:
                return Diagnosis(consequence, [finding])
            findings = counts.with_overdispersion(finding, fit)
            return Diagnosis(consequence, findings, dependence_remedy(fit))
    return None
