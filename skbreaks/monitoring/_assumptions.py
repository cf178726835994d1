"""The assumptions behind a monitor's rate of false alarms, and the options that are robust to each.

They are checked on the history. ``benchmarks/monitoring_bootstrap.py`` measures the remedies.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from skbreaks._diagnostics import dependence, regressors, variance
from skbreaks._diagnostics.findings import Consequence, Finding, Remedy, Violation, found
from skbreaks._diagnostics.history import (
    no_variation,
    omitted_from_history,
    partial_cycles,
    rising_variance,
)
from skbreaks._diagnostics.messages import Diagnosis, note
from skbreaks._diagnostics.remedies import NO_OPTION, together
from skbreaks._diagnostics.sample_size import (
    short_history_for_covariance,
    short_history_for_terms,
    too_few_times_for_dependence,
)
from skbreaks._linear.covariance import Covariance
from skbreaks._linear.least_squares import orthonormal_basis, whiten
from skbreaks._linear.ties import time_sums
from skbreaks._models.common_terms import RegressionRows
from skbreaks._models.error_model import FEWEST_SHARED_TIMES
from skbreaks._sample.sample import Sample
from skbreaks._support.summary import show_date
from skbreaks.monitoring._detector import Detector
from skbreaks.monitoring._options import Options
from skbreaks.monitoring._results import MonitorResults
from skbreaks.monitoring._state import MonitorState, largest_component
from skbreaks.monitoring._stream import join

_FALSE_ALARMS = Consequence(
    "In the history, {evidence}. False alarms may be more frequent than alpha."
)
_OMITTED_TERM = Consequence("{Evidence}, so alarms may mislead.")
_NO_NOISE = Consequence("{Evidence}, so the first row that differs will raise an alarm.")
_PARTIAL_CYCLE = Consequence("{Evidence}, so the rest is a guess and alarms may mislead.")
_NO_INTERCEPT = Consequence("{Evidence}, so alpha may be off.")
_TREND = Consequence(
    "{Evidence} in the history, which this boundary does not allow for: false alarms may be far "
    "more frequent than alpha."
)


def diagnose(
    history: Sample, state: MonitorState, options: Options, chose_start: bool
) -> list[Diagnosis]:
    """Check the history's regressors, and then its errors if it has any."""
    diagnoses = list(_of_regressors(history, state, options))
    if state.detector.exact_within is None:
        uses_limit = options.n_resamples is None and options.given is None and not diagnoses
        diagnoses += _of_errors(history, state, options, chose_start, uses_limit)
    elif finding := no_variation(history):
        diagnoses.append(Diagnosis(_NO_NOISE, [finding]))
    return diagnoses


def _setting(options: Options, settings: Mapping[str, Any]) -> Remedy:
    """Advise settings that take the critical value from a simulation of the whole period."""
    remark = ", with a finite period" if options.period == np.inf else ""
    return Remedy(settings, remark=remark, verb="Set")


def _with_bootstrap(options: Options, **settings: Any) -> Remedy:
    if options.n_resamples is None:
        settings["critical_value"] = "bootstrap"
    return _setting(options, settings)


def _of_regressors(history: Sample, state: MonitorState, options: Options) -> Iterator[Diagnosis]:
    layout = history.layout
    is_glr = options.spec.method.is_glr  # whose residuals allow for any regressors
    if not (options.spec.follows_std or is_glr):
        count = len(history.names) - layout.trend
        trend = regressors.trending_regressors(history.design[:, :count], history.names[:count])
        if trend is None and layout.time_column in layout.features:
            trend = Finding(Violation.TRENDING_REGRESSOR, "the time axis trend(s)")
        if trend is not None:
            settings = {} if options.boundary == "standard" else {"boundary": "standard"}
            yield Diagnosis(_TREND, [trend], _with_bootstrap(options, **settings))
    if not (state.detector.estimates or is_glr) and options.n_resamples is None:
        subject = "the boundaries for sums of residuals assume"
        if finding := regressors.missing_intercept(history.design, history, subject):
            remedy = Remedy(
                {"fit_intercept": True}, remark=', or use method="RE" or "ME"', verb="Set"
            )
            yield Diagnosis(_NO_INTERCEPT, [finding], remedy)
    yield from (Diagnosis(_PARTIAL_CYCLE, [finding]) for finding in partial_cycles(history))


def _of_errors(
    history: Sample, state: MonitorState, options: Options, chose_start: bool, uses_limit: bool
) -> list[Diagnosis]:
    residuals = state.residuals(RegressionRows.of(history))[0]
    correlated = dependence.autocorrelation_given_terms(residuals, history)
    # An omitted term looks like dependence and like outliers, so it is the first thing to mend.
    if term := omitted_from_history(history, residuals, bool(correlated), not chose_start):
        assert term.remedy is not None
        verb = _setting(options, {}) if "trend" in term.remedy.options else Remedy(verb="Set")
        return [Diagnosis(_OMITTED_TERM, [replace(term, remedy=together(term.remedy, verb))])]
    if walk := dependence.near_random_walk(time_sums(residuals, history.tie_edges)):
        return [Diagnosis(_FALSE_ALARMS, [walk], NO_OPTION)]
    if not correlated and (rise := rising_variance(history, residuals)):
        return [Diagnosis(_FALSE_ALARMS, [rise])]
    covariance = options.spec.covariance
    findings = []
    settings = {}
    if covariance.kind != "HAC":
        findings = found(correlated, dependence.common_shock_given_terms(residuals, history))
    if findings:
        if too_few_times_for_dependence(history):
            advice = f"Give a history of at least {FEWEST_SHARED_TIMES} distinct times."
            return [Diagnosis(_FALSE_ALARMS, findings, Remedy(advice=advice))]
        settings["cov_type"] = "HAC"
    if state.detector.dimension > 1 and not covariance.robust:
        columns = orthonormal_basis(history.design).columns
        if finding := variance.heteroskedasticity(residuals, columns):
            evidence = (
                f"the residuals' variance depends on the regressors ({finding.size:.1f}-fold)"
            )
            findings.append(replace(finding, evidence=evidence, detail=""))
            settings.setdefault("cov_type", "HC3")
    if uses_limit:
        findings += _far_from_limit(history, residuals, state, covariance)
    remedy = _with_bootstrap(options, **settings)
    return [Diagnosis(_FALSE_ALARMS, findings, remedy)] if findings else []


def _far_from_limit(
    history: Sample, residuals: np.ndarray, state: MonitorState, covariance: Covariance
) -> list[Finding]:
    """Check that the history is long enough, for data like these, for the limiting distribution."""
    detector = state.detector
    if detector.glr is not None:  # its critical value allows for a short history
        return found(variance.long_tails(time_sums(residuals, history.tie_edges)))
    is_sensitive = detector.dimension > 1 and not detector.rescale
    return found(
        variance.heavy_tails(residuals),
        short_history_for_covariance(history, residuals, detector.dimension, covariance),
        short_history_for_terms(
            history.n, state.n_fitted, state.n_common, detector.dimension, is_sensitive
        ),
        regressors.persistent_regressor(history, is_sensitive),
    )


def alarm_notes(seen: Sample, detector: Detector, alarm: int) -> list[str]:
    """Check whether the regressors alone could have raised the alarm at that monitored row."""
    allows_for_them = detector.follows_std or detector.glr is not None
    if allows_for_them or alarm < 5:  # so few rows say nothing of the regressors' range
        return []
    design = seen.design[detector.n : detector.n + alarm]
    z = whiten(design, detector.kept, detector.centre, detector.centred_inverse)
    advice = 'The standard boundary with critical_value="bootstrap" allows for that.'
    return note(regressors.extrapolation(z, detector.n), remedy=Remedy(advice=advice))


def recovery_notes(results: MonitorResults) -> list[str]:
    """Check whether a one-sided GLR alarm follows a change in the other direction.

    The fit goes on learning, so after a fall a return to the old level looks like a rise.
    """
    glr, alarm = results.detector.glr, results.stream.alarm
    if glr is None or glr.alternative == "two-sided" or alarm is None:
        return []
    opposite, moved = ("less", "fell") if glr.alternative == "greater" else ("greater", "rose")
    detector = replace(results.detector, glr=replace(glr, alternative=opposite))
    memory = detector.remember(results.history.design, results.history.y)
    state = results.state._replace(detector=detector, memory=memory, variance=None)
    monitored = join(results.stream.chunks, with_rows=True)
    assert monitored.rows is not None  # no format without them had this method
    process = state.advance(RegressionRows.of(monitored.rows))[0].process[0]
    sizes = largest_component(process, "max", opposite)[0]
    crossed = np.flatnonzero((sizes > monitored.boundary)[: alarm[1]])
    if not len(crossed):
        return []
    date = show_date(results.history.shown(monitored.dates)[crossed[0]])
    return [
        f"This alarm may be false: the level {moved} by {date}, and the monitor has learnt from "
        'that, so a mere return would raise it. Use alternative="two-sided", and restart() after '
        "each alarm."
    ]
