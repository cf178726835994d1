"""What the criterion adds to the deviance: a BIC that also charges for the events' dates.

A parameter costs log n. A set of d dates costs 2 log C(n, d), which makes frequent events cheaper
than rare ones. The sum is multiplied by n / (n - K - 1) for K parameters, without which short
series are overfitted.

The constants are prior odds. They were set so that each kind of series in ``benchmarks/events.py``
is told rightly, which that script measures on other seeds.
"""

from math import exp, inf, lgamma, log

import numpy as np

from skbreaks._events.model import BREAK_KINDS, EventModel, n_drift_waves
from skbreaks._events.series import EventSeries
from skbreaks._events.space import ModelSpace

# Costs, in parameters.
_TREND = 1.75
_DRIFTS = {None: 0.0, "smooth": 1.25, "walk": 2.0}  # a walk can mimic a step, and a curve cannot
_FURTHER_WAVE = 0.6  # after a cycle's first two, as a real season has many small ones
_SHOCK = 2.0  # its size and its half-life
VARIANCE_COST = 3.0  # its size, and its date twice
_OUTLIER_IN_HEAVY_TAILS = 0.5  # or the tails would hide spikes that anyone can see

# In a short series, log n is below what the best of all dates gains by chance. So the first break
# or shock costs this much more, which fades over so many rows.
_CAUTION = 3.5
_ROWS_OF_CAUTION = 400
_CLEAR_T = 6.0  # the t statistic below which a break costs more


def _log_choose(n: int, count: int) -> float:
    return lgamma(n + 1) - lgamma(count + 1) - lgamma(n - count + 1)


def outlier_cost(n: int, count: int, heavy_tails: bool) -> float:
    """Give the penalty for so many outliers, before any factor."""
    size = _OUTLIER_IN_HEAVY_TAILS if heavy_tails else 1.0
    return size * count * log(n) + 2 * _log_choose(n, count)


def _break_cost(model: EventModel, n: int) -> float:
    n_dates = len(model.breaks)
    if not n_dates:
        return 0.0
    n_coefficients = len(model.of_kind(*BREAK_KINDS))
    # A coefficient is estimated from one regime's rows; beside a walk, from those of one wave.
    n_stretches = n_dates + (n_drift_waves(n) if model.drift == "walk" else 0)
    cost = n_coefficients * log(n / n_stretches)
    cost += 2 * _log_choose(n, n_dates)
    # A step with a kink, and a chain of kinks, more often stand in for a curve than they are real.
    n_doubtful = n_coefficients - n_dates + max(len(model.of_kind("slope")) - 1, 0)
    return cost + n_doubtful * log(n)


def _event_cost(model: EventModel, n: int) -> float:
    n_shocks = len(model.of_kind("shock"))
    parameters = _SHOCK * n_shocks + VARIANCE_COST * len(model.variance_breaks)
    parameters -= len(set(model.variance_breaks).intersection(model.breaks))  # which share a date
    parameters += sum(event.n_columns + 2 for event in model.of_kind("season"))
    cost = _break_cost(model, n) + parameters * log(n) + 2 * _log_choose(n, n_shocks)
    if model.breaks or n_shocks:
        cost += _CAUTION * exp(-n / _ROWS_OF_CAUTION)
    return cost


def penalty(
    model: EventModel, series: EventSeries, space: ModelSpace, ar_order: int, heavy_tails: bool
) -> float:
    """Give the penalty; it is infinite for a model that leaves no rows for its errors."""
    n = series.n
    n_outliers = len(model.outliers)
    n_waves = sum(season.n_waves for season in model.seasons)
    n_terms = 1 + series.points.regressors.shape[1] + model.trend + n_waves
    n_of_errors = ar_order + heavy_tails + bool(model.drift)
    n_of_events = sum(event.n_columns + 1 for event in model.events)
    spare = n - n_outliers - n_terms - n_of_errors - n_of_events - 1
    if spare < 1:
        return inf

    parameters = _TREND * model.trend + _DRIFTS[model.drift] + ar_order + heavy_tails
    parameters += series.is_log
    for season in model.seasons:
        parameters += min(season.n_waves, 2) + _FURTHER_WAVE * max(season.n_waves - 2, 0)
    total = (parameters * log(n) + space.penalty_scale * _event_cost(model, n)) * n / spare

    # The outliers' factor leaves out the other events, so that a wrong value does not sway them.
    outliers = space.penalty_scale * outlier_cost(n, n_outliers, heavy_tails)
    return total + outliers * n / (n - n_outliers - n_terms - 1)


def weakness_penalty(squared_t: np.ndarray, space: ModelSpace) -> float:
    """Give the further cost of breaks whose squared t statistics fall short of a clear one.

    This is a prior with little weight near a size of zero (Johnson and Rossell 2010). Without it,
    many true breaks would make false ones cheap, and a random walk would pass for weak steps.
    The clearest break is exempt, as nothing made it cheap.
    """
    shortfalls = np.maximum(space.penalty_scale * _CLEAR_T**2 - np.sort(squared_t), 0.0)
    return float(shortfalls[:-1].sum() / 2)
