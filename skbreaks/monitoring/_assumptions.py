"""What in a history puts a monitor's level in doubt, and the remedy for each.

The thresholds are where simulated false alarms pass about twice their level.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from skbreaks._estimator.report import dependence_evidence
from skbreaks._linear import diagnostics
from skbreaks._linear.least_squares import orthonormal_basis, whiten
from skbreaks._linear.stacks import ratio
from skbreaks._linear.ties import time_of_rows
from skbreaks._models.common_terms import RegressionRows
from skbreaks._models.error_model import FEWEST_SHARED_TIMES
from skbreaks._models.lags import find_lags
from skbreaks._sample import Sample, calendar_cycles
from skbreaks._sample.term_coordinates import read_terms
from skbreaks._sample.terms import common_columns, fitted_terms
from skbreaks._search.history_breaks import criterion, last_break
from skbreaks._support.summary import show_date
from skbreaks._support.validate import listing
from skbreaks.monitoring._detector import Detector
from skbreaks.monitoring._options import Options
from skbreaks.monitoring._state import MonitorState

# The fall in the criterion that makes an omitted term plain; chance gives it once in 200 times.
_PLAIN_GAIN = 3.0
_CUSUM_AT_ONE_PERCENT = 1.63


def cautions(
    history: Sample, state: MonitorState, options: Options, chose_start: bool
) -> list[str]:
    """A sentence or two for each doubt."""
    rows = RegressionRows.of(history)
    residuals = state.residuals(rows)[0]
    found = _of_regressors(history, state, options) + _of_cycles(history)
    if state.detector.exact_within is not None:
        return found
    dependence = dependence_evidence(residuals, history)
    # An omitted term looks like dependence and like outliers, so it is the first thing to mend.
    if omitted := _omitted_term(history, residuals, "autocorrelation" in dependence, chose_start):
        term, setting = omitted
        setting += ", with a finite period" * (term == "a trend" and options.period == np.inf)
        lacks = f"The history has {term} that the model lacks, so alarms may mislead."
        return [*found, f"{lacks} Set {setting}."]
    evidence, remedy = [], {}
    if options.spec.covariance.kind != "HAC" and dependence:
        if history.tie_edges is not None and history.n_times < FEWEST_SHARED_TIMES:
            advice = f"Give a history of at least {FEWEST_SHARED_TIMES} distinct times."
            return [*found, _sentence(list(dependence.values())) + advice]
        evidence, remedy = list(dependence.values()), {"cov_type": "HAC"}
    if state.detector.dimension > 1 and not options.spec.covariance.robust:
        columns = orthonormal_basis(rows.design).columns
        if factor := diagnostics.spread_by_regressors(residuals, columns):
            evidence.append(
                f"the residuals' variance depends on the regressors ({factor:.1f}-fold)"
            )
            remedy = remedy or {"cov_type": "HC3"}
    if options.n_resamples is None and options.given is None and not found:
        evidence += _beyond_the_limit_law(history, residuals, state, options)
    return found + [_sentence(evidence) + _advice(options, remedy)] * bool(evidence)


def _sentence(evidence: list[str]) -> str:
    return f"In the history, {'; '.join(evidence)}. False alarms may be more frequent than alpha. "


def _advice(options: Options, settings: dict[str, Any]) -> str:
    """Some settings, with the bootstrap unless it is in use."""
    if options.n_resamples is None:
        settings = {**settings, "critical_value": "bootstrap"}
    typed = " and ".join(f'{name}="{value}"' for name, value in settings.items())
    return f"Set {typed}{', with a finite period' * (options.period == np.inf)}."


def _of_regressors(history: Sample, state: MonitorState, options: Options) -> list[str]:
    found, layout = [], history.layout
    if not options.spec.follows_std:
        count = len(history.names) - layout.trend
        names = diagnostics.trending_regressors(history.design[:, :count], history.names[:count])
        if names or layout.time_column in layout.features:
            settings = {"boundary": "standard"} if options.boundary != "standard" else {}
            found.append(
                f"{listing(names) or 'The time axis'} trend(s) in the history, which this boundary "
                "does not allow for: false alarms may be far more frequent than alpha. "
                + _advice(options, settings)
            )
    needs_constant = not state.detector.estimates and options.n_resamples is None
    if needs_constant and history.groups is None and not diagnostics.has_constant(history.design):
        found.append(
            "The boundaries for sums of residuals assume an intercept, so alpha may be off. Set "
            'fit_intercept=True, or use method="RE" or "ME".'
        )
    return found


def _of_cycles(history: Sample) -> list[str]:
    steps = np.ptp(history.all_coordinates[history.among_all_rows(np.array([0, -1]))], axis=0) + 1
    return [
        f"The history covers only {covered / term.cycle.length:.0%} of the {term}, so the rest is "
        "a guess and alarms may mislead. Give a history of a whole cycle, or take that cycle out "
        "of seasonal."
        for term, covered in zip(history.terms, steps, strict=True)
        if term.cycle is not None and term.cycle.harmonics and covered < 0.9 * term.cycle.length
    ]


def _omitted_term(
    history: Sample, residuals: np.ndarray, persistent: bool, chose_start: bool
) -> tuple[str, str] | None:
    """The trend, season or break that clearly explains the residuals best, and its setting."""
    rows, n = RegressionRows.of(history), history.n
    scale = np.sqrt(residuals @ residuals)
    time = (
        history.among_all_rows(np.arange(n))
        if rows.tie_edges is None
        else time_of_rows(rows.tie_edges, n)
    )
    time = time - time.mean()
    drifts = abs(time @ residuals) * np.sqrt(n) > 2.7 * scale * np.linalg.norm(time)
    wanders = np.abs(np.cumsum(residuals)).max() > _CUSUM_AT_ONE_PERCENT * scale
    if not (drifts or wanders or persistent):  # the usual case, which spares the fits below
        return None

    rivals = {}
    if not history.layout.trend and history.dates.dtype != "category":
        with_trend = rows._replace(design=np.column_stack([rows.design, time]))
        rivals["a trend", "trend=True"] = criterion(with_trend)
    if not any(term.cycle for term in history.terms):
        for cycle in calendar_cycles(history):
            seasons = np.column_stack([rows.common, _seasonal_columns(history, cycle)])
            key = f"a cycle of a {cycle}", f'seasonal="{cycle}"'
            rivals[key] = criterion(rows._replace(common=seasons))
    if wanders and not chose_start and (cut := last_break(rows, most=1)):
        key = f"a break after {show_date(history.dates_before([cut])[0])}", 'history_start="auto"'
        rivals[key] = criterion(rows, (cut,))
    if not rivals or min(rivals.values()) > criterion(rows) - _PLAIN_GAIN:
        return None
    return min(rivals, key=rivals.__getitem__)


def _seasonal_columns(history: Sample, cycle: str) -> np.ndarray:
    layout = replace(history.layout, effects=())
    terms, coordinates = read_terms(layout, None, None, history.dates, cycle, drop_missing=True)
    used = np.asarray(coordinates)[history.used_rows]
    return common_columns(fitted_terms(terms, used), used)


def _persistence(values: np.ndarray) -> np.ndarray:
    """The first autocorrelation of each of (..., n) series."""
    values = values - values[..., :1]  # so that a constant leaves no rounding error
    values = values - values.mean(axis=-1, keepdims=True)
    return ratio((values[..., 1:] * values[..., :-1]).sum(axis=-1), np.square(values).sum(axis=-1))


def _beyond_the_limit_law(
    history: Sample, residuals: np.ndarray, state: MonitorState, options: Options
) -> list[str]:
    """Evidence that the history is too short, for data like these, to trust the limiting distribution."""
    found, detector, covariance = [], state.detector, options.spec.covariance
    n, k, sums = history.n, detector.dimension, diagnostics.time_sums(residuals, history.tie_edges)
    kurtosis = n * np.sum(np.square(np.square(residuals) / (residuals @ residuals))) - 3
    if kurtosis > max(3, n / 100):
        found.append(f"the residuals have outliers (an excess kurtosis of {kurtosis:.0f})")

    if k > 1 and covariance.robust:
        is_short = len(sums) < 150 * k if covariance.kind == "HAC" else n < 40 * k
    else:
        rho = max(float(_persistence(sums)), 0)
        is_short = covariance.kind == "HAC" and len(sums) * (1 - rho) < 25 * (1 + rho)
    if is_short:
        found.append(
            f'the {n} rows are too few for the limiting distribution with cov_type="{covariance.kind}"'
        )

    # Estimates that are not rescaled feel every drift in the regressors' moments.
    is_sensitive = k > 1 and not detector.rescale
    n_common = 0 if state.common is None else state.common.count
    fitted = len(detector.kept) + n_common
    # Few spare rows tell the variance poorly, and common terms add to that of the estimates.
    is_crowded = n - fitted < min(5 * fitted - 2, 18) or (k > 1 and n < 4 * n_common)
    if is_crowded or (is_sensitive and 0.6 * n < k**2):
        found.append(f"the {n} rows are few for {fitted} coefficient{'s' * (fitted > 1)}")
    rhos = _persistence(history.design.T)
    memories = np.where(rhos > 0.6, n * (1 - rhos), np.inf)  # how often a column forgets its past
    lags = [lag.column for lag in find_lags(history)] if memories.min() < 30 else []
    for j in np.argsort(memories):
        if memories[j] < (30 if j in lags else 25 if is_sensitive else 8):
            kind = "lag of y" if j in lags else "regressor"
            return [*found, f"{history.names[j]!r} is a persistent {kind} ({rhos[j]:.2f} at lag 1)"]
    return found


def extrapolation(seen: Sample, detector: Detector, alarm: int) -> list[str]:
    """A note if the regressors had left the history's range by the ``alarm``-th monitored row."""
    if detector.follows_std or alarm < 5:
        return []
    design = seen.design[detector.n : detector.n + alarm]
    z = whiten(design, detector.kept, detector.centre, detector.centred_inverse)
    factor = np.square(z).mean() * detector.n
    note = (
        f"The regressors had left the history's range before the alarm ({factor:.1f} times its "
        "leverage), which alone can raise one. The standard boundary with "
        'critical_value="bootstrap" allows for that.'
    )
    return [note] if factor > 2.5 else []
