"""Checks of a monitor's history: that it varies, and that the model describes all of it."""

from collections.abc import Iterator

import numpy as np

from skbreaks._diagnostics import omitted_terms
from skbreaks._diagnostics.findings import Finding, Remedy, Violation
from skbreaks._diagnostics.linear_fits import LinearFit
from skbreaks._diagnostics.remedies import NO_OPTION
from skbreaks._diagnostics.variance import change_of_variance
from skbreaks._models.common_terms import RegressionRows
from skbreaks._sample.sample import Sample
from skbreaks._sample.time_regressor import can_trend, trend_of
from skbreaks._search.history_breaks import history_cbic, last_break
from skbreaks._support.summary import show, show_date

# The fall in the criterion that makes a history's break clear; chance gives it once in 200 times.
_CLEAR_GAIN = 3.0
_CUSUM_AT_ONE_PERCENT = 1.63  # the critical value of the OLS-CUSUM test
_SLOPE_Z = 2.7  # the two-sided 0.7% point of the normal distribution
_LEAST_COVERED = 0.9  # of a cycle, for its harmonics to be more than a guess
_FEWEST_ROWS = 20  # that are worth keeping as a history


def no_variation(history: Sample) -> Finding | None:
    """Find a constant y, such as counts that were all zero so far."""
    if np.ptp(history.y):
        return None
    evidence = f"the history is {show(history.y[0])} in every row"
    remedy = Remedy(advice="If y can vary by chance, give a history in which it does.")
    return Finding(Violation.NO_VARIATION, evidence, remedy=remedy)


def omitted_from_history(
    history: Sample, residuals: np.ndarray, is_autocorrelated: bool, seeks_break: bool
) -> Finding | None:
    """Find the term or the break that clearly improves a monitor's history the most."""
    rows = RegressionRows.of(history)
    scale = np.sqrt(residuals @ residuals)
    time = history.of_used(trend_of(history)) if can_trend(history) else np.zeros(history.n)
    time = time - time.mean()
    drifts = abs(time @ residuals) * np.sqrt(history.n) > _SLOPE_Z * scale * np.linalg.norm(time)
    wanders = np.abs(np.cumsum(residuals)).max() > _CUSUM_AT_ONE_PERCENT * scale
    if not (drifts or wanders or is_autocorrelated):  # the usual case, which spares the fits below
        return None

    model = rows.segmented()
    cut = last_break(rows, most=1) if wanders and seeks_break else 0
    rivals = [LinearFit.searched(model, (cut,))] if cut else []
    unbroken = LinearFit.known(model, ())
    account = omitted_terms.best_account(history, [unbroken], rivals, are_searched=False)
    if finding := omitted_terms.omitted_term(account, history, NO_OPTION, "the history"):
        return finding
    if not cut or history_cbic(rows, (cut,)) > history_cbic(rows) - _CLEAR_GAIN:
        return None
    date = show_date(history.dates_before([cut])[0])
    evidence = f"the history has a break after {date} that the model lacks"
    remedy = Remedy({"history_start": "auto"}, verb="Set")
    if history.n - cut < _FEWEST_ROWS:
        remedy = Remedy(advice="End the history there, or wait for more rows after it.")
    return Finding(Violation.OMITTED_BREAK, evidence, remedy=remedy)


def rising_variance(history: Sample, residuals: np.ndarray) -> Finding | None:
    """Find a history that ends noisier than it began, and so understates the noise to come."""
    change = change_of_variance(residuals, history.tie_edges)
    if change is None or change.after < change.before:
        return None
    remedy = NO_OPTION  # noise that follows a trend goes on rising
    if not history.regresses_on_time and history.n - change.cut >= _FEWEST_ROWS:
        remedy = Remedy(advice="Start the history after that date.")
    date = show_date(history.dates_before([change.cut])[0])
    evidence = f"the errors' variance rises {change.factor:.1f}-fold after {date}"
    return Finding(Violation.CHANGING_VARIANCE, evidence, change.factor, remedy)


def partial_cycles(history: Sample) -> Iterator[Finding]:
    """Find each cycle with harmonics that the history does not cover."""
    steps = np.ptp(history.all_coordinates[history.among_all_rows(np.array([0, -1]))], axis=0) + 1
    remedy = Remedy(advice="Give a history of a whole cycle, or take that cycle out of seasonal.")
    for term, covered in zip(history.terms, steps, strict=True):
        if term.cycle and term.cycle.harmonics and covered < _LEAST_COVERED * term.cycle.length:
            share = covered / term.cycle.length
            evidence = f"the history covers only {share:.0%} of the {term}"
            yield Finding(Violation.FEW_ROWS, evidence, share, remedy)
