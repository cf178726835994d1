"""Doubts about breaks that the residuals alone raise."""

from dataclasses import replace

import numpy as np

from skbreaks._linear.diagnostics import common_shock, spread_over_time
from skbreaks._sample import Sample
from skbreaks._sample.time_regressor import with_trend
from skbreaks.dating._fitting.model import can_trend, is_threshold
from skbreaks.dating._fitting.path import Doubt
from skbreaks.dating._reports.likelihood import LikelihoodReport
from skbreaks.dating._reports.report import Report
from skbreaks.dating._reports.rivals import PLAIN_LEAD, is_short

_LEAST_VARIANCE_RATIO = 5.0
_GROSS = 8.0  # robust standard deviations
_MOST_ROWS = 20_000
_LEAST_DISPERSION = 1.4
_ROWS_FOR_A_VARIANCE = 6


def dependence_doubts(report: Report) -> tuple[Doubt, ...]:
    """A doubt if the breaks' evidence does not outlast a discount for the errors' dependence."""
    search, sample, m = report.search, report.sample, report.search.chosen
    if not m or search.known is not None or is_threshold(sample):
        return ()
    rho, shock = report.persistence(), common_shock(report.innovations, sample.tie_edges, m + 1)
    if rho is None and shock is None:
        return ()
    counts = [count for count in sorted(search.breaks_by_count) if count <= m]
    deviances = report.model.deviances(np.array([search.cost_by_count[count] for count in counts]))
    # The variance of a long mean grows by this factor, and that of a mean square by less.
    of_means, lag = report.deviances_of_means(counts), rho or 0.0
    left = of_means * (1 - lag) / (1 + lag) + (deviances - of_means) * (1 - lag**2) / (1 + lag**2)
    # The fitted breaks hide some of the dependence, which the cautious penalty makes up for.
    discounted = int(np.argmin(left / (shock or 1.0) + report.model.penalties("cbic", counts)))
    if discounted >= np.argmin(deviances + report.model.penalties("bic", counts)):
        return ()
    cause = "rows that share a time share a shock"
    if rho is not None:
        cause = f"the residuals are autocorrelated ({rho:.2f} at lag 1)"
    note = f"{report.noun.title()}s may be spurious: {cause}"
    evidence = f"{note}, and the evidence then supports only {counts[discounted]}."
    return (Doubt(note, f"{evidence} {report.dependence_advice()}".strip()),)


def likelihood_doubts(report: LikelihoodReport) -> tuple[Doubt, ...]:
    """The weightiest doubt about breaks under another likelihood."""
    if not report.breaks or report.search.known is not None:
        return ()
    doubt = _trend_doubt(report) or _dispersion_doubt(report) or _short_regime_doubt(report)
    doubt = doubt or _short_sample_doubt(report)
    return dependence_doubts(report) if doubt is None else (doubt,)


def _trend_doubt(report: LikelihoodReport) -> Doubt | None:
    sample, search, model, m = report.sample, report.search, report.model, report.search.chosen
    if not can_trend(sample):
        return None
    changing = np.column_stack([model.changing, with_trend(sample).design[:, -1]])
    trending, counts = (
        replace(model, changing=changing),
        sorted({0, max(k for k in search.breaks_by_count if k < m)}),
    )
    rivals = trending.deviances(
        np.array([trending.partition(search.breaks_by_count[k]).cost for k in [*counts, m]])
    )
    rivals += trending.penalties("bic", [*counts, m]) + PLAIN_LEAD
    own = model.deviances(
        np.array([search.cost_by_count[k] for k in [*counts, m]])
    ) + model.penalties("bic", [*counts, m])
    if rivals[:-1].min() >= min(own.min(), rivals[-1]):
        return None
    note = "The breaks may be spurious: a trend would explain the data with fewer"
    return Doubt(note, f"{note}. Fit with trend=True.")


def _dispersion_doubt(report: LikelihoodReport) -> Doubt | None:
    model = report.model
    if model.family.loss.distribution is None or model.family.pearson_dispersion:
        return None
    is_binomial = model.family.size == "n_trials"
    if is_binomial and (
        model.likelihood.multipliers is None or model.likelihood.multipliers.max() <= 1
    ):
        return None
    # Weights that multiply the likelihood are no evidence about one row's variance.
    excess = np.square(report.innovations) / model.regimes.weights
    spare = max(len(excess) - model.n_coefficients(len(report.breaks)), 1)
    dispersion = excess.sum() / spare
    if dispersion < max(
        _LEAST_DISPERSION,
        1 + 2.33 * excess.std() / dispersion / np.sqrt(spare) if dispersion else 0,
    ):
        return None
    note = f"The breaks may be spurious: the counts are overdispersed, {dispersion:.1f} times"
    remedy = (
        "BreakpointRegressor on the proportions, with weights=n_trials"
        if is_binomial
        else 'model="quasipoisson"'
    )
    return Doubt(note, f"{note} the variance of a {model.likelihood.name} model. Use {remedy}.")


def _short_regime_doubt(report: LikelihoodReport) -> Doubt | None:
    model = report.model
    shortest, enough = (
        np.diff([0, *report.breaks, len(model.y)]).min(),
        model.changing.shape[1] + _ROWS_FOR_A_VARIANCE,
    )
    if not model.regimes.has_variances or shortest >= enough:
        return None
    note = f"The breaks may be spurious: a regime's variance rests on {shortest} rows"
    return Doubt(
        note, f"{note}, and so few often lie close by chance. Use min_size={enough} or more."
    )


def _short_sample_doubt(report: LikelihoodReport) -> Doubt | None:
    search, model = report.search, report.model
    if search.criterion != "bic" or not is_short(model, report.breaks):
        return None
    if search.chosen_by("cbic", model).chosen >= search.chosen:
        return None
    note = "The breaks may be spurious: in so few rows, chance would explain the data with fewer"
    return Doubt(note, f'{note}. Use criterion="cbic".')


def least_squares_doubts(report: Report, rival: Doubt | None, remedy: str) -> tuple[Doubt, ...]:
    """The weightiest doubt. ``remedy`` has a slot for the estimator that copes."""
    residuals, m = report.innovations, report.search.chosen
    if report.search.known is not None or not residuals.any():
        return ()
    if report.search.spec.ar_order:
        if m and report.wandering() and report.rss(m) > report.rss(0):
            note = "Breaks may be spurious: they are single large steps of a wandering level"
            advice = "To date changes in its drift or volatility, fit the differences of y."
            return (Doubt(note, f"{note}, which does not stay where they put it. {advice}"),)
        remedy += " with y's previous value as a column of X"
    # The rows of a noisy regime look like outliers, and outliers make any explanation look good.
    uneven = _variance_doubt(residuals, report.sample, remedy) if m else None
    if uneven and _leaves_structure(report):
        return () if rival is None else (rival,)
    doubt = rival or uneven if uneven else _outlier_doubt(residuals, m, remedy) or rival
    return () if doubt is None else (doubt,)


def _leaves_structure(report: Report) -> bool:
    """Whether a break that the fit lacks may be what makes some of its residuals large."""
    search = report.search
    if search.criterion is None and search.chosen_by("cbic", report.model).chosen > search.chosen:
        return True
    return (report.persistence() or 0.0) > 0.5


def _outlier_doubt(residuals: np.ndarray, n_breaks: int, remedy: str) -> Doubt | None:
    """A doubt if a few rows hold enough of the RSS to fake a break, or else to hide one."""
    squares = np.square(residuals)
    some = squares[:: max(1, len(squares) // _MOST_ROWS)]
    typical = np.partition(some, len(some) // 2)[len(some) // 2] / 0.6745**2
    if not squares.max() > _GROSS**2 * typical:
        return None
    gross = squares[squares > _GROSS**2 * typical]
    share = gross.sum() / (squares.sum() or 1.0)
    if not typical > 1e-12 * squares.mean() or share < (0.2 if n_breaks else 0.5):
        return None
    call = remedy.format('GeneralizedBreakpointRegressor("huber")')
    return Doubt(
        "Gross outliers may fake or hide breaks",
        f"{len(gross)} gross outlier(s) hold {share:.0%} of the squared residuals, and may fake "
        f"or hide breaks in least squares. Use {call}, which resists them.",
    )


def _variance_doubt(residuals: np.ndarray, sample: Sample, remedy: str) -> Doubt | None:
    """A doubt if the errors' variance clearly changes, as the noisy rows then draw the breaks."""
    n, running = len(residuals), np.cumsum(np.square(residuals))
    rows = np.arange(2, 19) * (n - 2) // 20 + 1
    sides = running[rows - 1] / rows, (running[-1] - running[rows - 1]) / (n - rows)
    if not (np.maximum(*sides) > _LEAST_VARIANCE_RATIO / 2 * np.minimum(*sides)).any():
        return None  # spares the ranking
    factor = spread_over_time(residuals, sample.tie_edges)
    if factor is None or not _LEAST_VARIANCE_RATIO < factor < 1e20:
        return None
    counts = (sample.y >= 0).all() and (sample.y == np.rint(sample.y)).all()
    call = remedy.format('GeneralizedBreakpointRegressor("gaussian")')
    return Doubt(
        f"Breaks may be spurious: the errors' variance changes {factor:.0f}-fold",
        f"The breaks may be spurious or misplaced: the errors' variance changes {factor:.0f}-fold, "
        f"and least squares takes it to be constant. Use {call}, which gives each regime its own"
        + (', or "quasipoisson" for counts.' if counts else "."),
    )
