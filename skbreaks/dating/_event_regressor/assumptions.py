"""The assumptions that the events rest on.

The model mends most violations by itself, so these checks mainly look at what the user has pinned.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from skbreaks._diagnostics.counts import mostly_zero
from skbreaks._diagnostics.dependence import autocorrelation
from skbreaks._diagnostics.findings import Consequence, Finding, Remedy, Violation
from skbreaks._diagnostics.messages import Diagnosis
from skbreaks._diagnostics.omitted_terms import WEIGHTS
from skbreaks._diagnostics.remedies import LONGER_PERIODS
from skbreaks._diagnostics.variance import gross_outliers, large_change_of_variance
from skbreaks._events.estimates import Decomposition
from skbreaks._events.fit import EventFit
from skbreaks._linear.least_squares import least_squares
from skbreaks._support.validate import listing

_MISLEADING_IMPACT = Consequence(
    "The impact may mislead: before the intervention, {evidence}.", "May mislead: {evidence}"
)

_SPURIOUS = Consequence(
    "The events may be spurious: {evidence}.", "Events may be spurious: {evidence}"
)
_FAKED_OR_HIDDEN = Consequence(
    "{Evidence}, and may fake or hide events.", "Gross outliers may fake or hide events"
)
_TOO_DISCRETE = Consequence(
    "The events may be spurious or missed: {evidence}, where the model expects noise around a "
    "level.",
    "Events may be spurious or missed: {evidence}",
)
_ARBITRARY = Consequence("Some coefficients are arbitrary: {evidence}.")
_MOST_INFLATION = 1e7  # of a coefficient's variance, beyond which the solver's ridge decides it
_LEAST_RISE = 2.0  # of a level, for noise in proportion to it to differ from constant noise
_LEAST_OTHER_VALUES = 5  # fewer are well told as outliers


def _mostly_zero(fit: EventFit) -> Finding | None:
    """Find a series that is zero in most rows, and whose other values come singly."""
    is_zero = fit.series.response == 0
    n_runs = np.count_nonzero(is_zero[:-1] & ~is_zero[1:])
    finding = mostly_zero(fit.series.response)
    if finding is None or fit.series.is_log or n_runs < _LEAST_OTHER_VALUES:
        return None
    return replace(finding, remedy=LONGER_PERIODS)


def _unidentified(parts: Decomposition, names: list[str]) -> Finding | None:
    """Find regressors that other terms span, such as a weekend's dummy beside a weekly cycle."""
    estimates = parts.estimates
    variances = estimates.covariance.diagonal()[parts.columns.regressors]
    if_alone = estimates.error_variances.max() / np.square(parts.series.points.regressors).sum(
        axis=0
    )
    spanned = [
        name
        for name, is_spanned in zip(names, variances > _MOST_INFLATION * if_alone, strict=True)
        if is_spanned
    ]
    if not spanned:
        return None
    evidence = f"the other terms span {listing(dict.fromkeys(spanned))}"
    advice = "Leave it out, or set seasonal=None if it stands for a season."
    return Finding(Violation.COLLINEARITY, evidence, remedy=Remedy(advice=advice))


def _straight_with_proportional_noise(fit: EventFit) -> Finding | None:
    """Find breaks in a straight trend whose noise grows with it, which neither scale describes."""
    series = fit.series
    y = series.in_units(series.response)
    if not fit.model.breaks or np.ptp(series.weights) or not y.min() > 0:
        return None
    design = np.column_stack([np.ones(series.n), series.time, series.points.regressors])
    level = np.full(series.n, y.mean())
    for _ in range(3):  # each fit weights the rows by the one before
        level = design @ least_squares(design / level[:, None], y / level).coef
        level = np.maximum(level, y.max() / 100)
    variance = max(np.mean(np.square(y / level - 1)), 1e-300)
    deviance = series.n * (np.log(2 * np.pi * variance) + 1) + 2 * np.log(level).sum()
    # As in the search's criterion, a trend counts as two parameters and a scale as one.
    criterion = deviance + (design.shape[1] + 3) * np.log(series.n)
    if level.max() < _LEAST_RISE * level.min() or criterion > fit.criterion:
        return None
    evidence = (
        "a straight trend with noise that grows with the level explains as much without a break"
    )
    return Finding(
        Violation.HETEROSKEDASTICITY, evidence, remedy=Remedy({"log": False}, advice=WEIGHTS)
    )


def diagnose_events(
    estimator: Any, fit: EventFit, parts: Decomposition, names: list[str]
) -> Diagnosis | None:
    """Give the first violation that is found. ``names`` are those of the series's regressors."""
    kinds = fit.space.kinds
    has_events = bool(fit.model.events)
    if finding := _mostly_zero(fit):
        return Diagnosis(_TOO_DISCRETE, [finding])
    if finding := _unidentified(parts, names):
        return Diagnosis(_ARBITRARY, [finding])
    if not fit.innovations.std() > 0.1:  # the fit is as good as exact
        return None
    if finding := _straight_with_proportional_noise(fit):
        return Diagnosis(_SPURIOUS, [finding])
    resists_outliers = fit.errors.heavy_tails or "outlier" in kinds
    if not resists_outliers and (finding := gross_outliers(fit.innovations, has_events)):
        return Diagnosis(_FAKED_OR_HIDDEN, [finding], Remedy({"heavy_tails": "auto"}))
    if not (has_events or fit.model.outliers):
        return None
    n_regimes = len(fit.model.breaks) + 1
    is_pinned = not estimator._chooses("ar_order")
    if is_pinned and (finding := autocorrelation(fit.innovations, None, n_regimes)):
        return Diagnosis(_SPURIOUS, [finding], Remedy({"ar_order": "auto"}))
    if "variance" in kinds:
        return None
    # The noisiest rows may have been taken for outliers.
    errors = fit.residuals.copy()
    errors[list(fit.model.outliers)] += fit.outlier_sizes
    innovations = fit.errors.unweighted().whitening()(errors)
    if finding := large_change_of_variance(innovations, None):
        remedy = Remedy({"kinds": sorted(kinds | {"variance"})})
        return Diagnosis(_SPURIOUS, [finding.with_detail("")], remedy)
    return None


def diagnose_pinned_errors(parts: Decomposition) -> Diagnosis | None:
    """Check that the user's AR order leaves independent innovations, as a simulation needs."""
    estimates = parts.estimates
    polynomial = np.append(1, np.negative(estimates.ar))
    innovations = np.convolve(estimates.errors * np.sqrt(parts.series.weights), polynomial, "valid")
    if (finding := autocorrelation(innovations, None)) is None:
        return None
    return Diagnosis(_MISLEADING_IMPACT, [finding], Remedy({"ar_order": "auto"}))
