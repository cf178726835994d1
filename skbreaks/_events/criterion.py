"""What the criterion adds to the deviance: a BIC that also charges for the events' dates.

Each parameter costs log n. A set of d dates costs 2 log C(n, d), which makes frequent events
cheaper than rare ones, and a break's coefficient log(n / sqrt(d)), as its regimes are shorter. The
sum is multiplied by n / (n - K - 1) for K parameters, without which short series are overfitted.
"""

from math import inf, lgamma, log

from skbreaks._events.model import BREAK_KINDS, EventModel
from skbreaks._events.series import EventSeries
from skbreaks._events.space import ModelSpace

# In parameters. These were set by simulation; ``benchmarks/events.py`` measures the result.
_TREND = 2.0
_DRIFT = 1.5
_SHOCK = 2.0  # its size and its half-life
_FURTHER_WAVE = 0.6  # after a cycle's first two, as a real season has many small ones
_OUTLIER_IN_HEAVY_TAILS = 0.5  # or the tails would hide spikes that anyone can see


def _log_choose(n: int, count: int) -> float:
    return lgamma(n + 1) - lgamma(count + 1) - lgamma(n - count + 1)


def outlier_cost(n: int, count: int, heavy_tails: bool) -> float:
    """Give the penalty for so many outliers, before any factor."""
    size = _OUTLIER_IN_HEAVY_TAILS if heavy_tails else 1.0
    return size * count * log(n) + 2 * _log_choose(n, count)


def n_term_parameters(model: EventModel, series: EventSeries) -> int:
    """Count the coefficients other than the events' and the drift's."""
    waves = sum(season.n_waves for season in model.seasons)
    return 1 + series.points.regressors.shape[1] + model.trend + waves


def penalty(
    model: EventModel, series: EventSeries, space: ModelSpace, ar_order: int, heavy_tails: bool
) -> float:
    """Give the penalty; it is infinite for a model that leaves no rows for its errors."""
    n = series.n
    n_outliers = len(model.outliers)
    n_terms = n_term_parameters(model, series)
    n_errors = ar_order + heavy_tails + bool(model.drift)
    n_events = sum(event.n_columns + 1 for event in model.events)
    spare = n - n_outliers - n_terms - n_errors - n_events - 1
    if spare < 1:
        return inf

    terms = _TREND * model.trend + _DRIFT * bool(model.drift) + ar_order + heavy_tails
    terms += series.is_log
    for season in model.seasons:
        terms += min(season.n_waves, 2) + _FURTHER_WAVE * max(season.n_waves - 2, 0)

    n_breaks = len(model.breaks)
    n_shocks = len(model.of_kind("shock"))
    n_variances = len(model.variance_breaks)
    events = len(model.of_kind(*BREAK_KINDS)) * log(n / max(n_breaks, 1) ** 0.5)
    events += 2 * _log_choose(n, n_breaks)
    events += _SHOCK * n_shocks * log(n) + 2 * _log_choose(n, n_shocks)
    events += 3 * n_variances * log(n)
    events += sum(event.n_columns + 2 for event in model.of_kind("season")) * log(n)
    total = (terms * log(n) + space.penalty_scale * events) * n / spare

    # The outliers' factor leaves out the other events, so that a wrong value does not sway them.
    outliers = space.penalty_scale * outlier_cost(n, n_outliers, heavy_tails)
    return total + outliers * n / (n - n_outliers - n_terms - 1)
