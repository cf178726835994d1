"""Fitting one event model: least squares and the errors' estimate take turns."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from skbreaks._events.criterion import penalty, weakness_penalty
from skbreaks._events.errors import Errors, estimate_errors, loss, t_weights
from skbreaks._events.model import BREAK_KINDS, EventModel
from skbreaks._events.regression import EventRegression, regress
from skbreaks._events.series import EventSeries
from skbreaks._events.space import ModelSpace
from skbreaks._search.budget import WorkBudget

_MOST_ROUNDS = 10
_CONVERGED = 0.1  # a fall in the criterion


@dataclass(frozen=True, eq=False)
class EventFit:
    """A model with its criterion, and what a neighbouring model's fit can start from."""

    series: EventSeries
    space: ModelSpace
    model: EventModel
    errors: Errors
    residuals: np.ndarray
    innovations: np.ndarray  # standardised
    outlier_sizes: np.ndarray
    criterion: float

    def penalty_of(self, model: EventModel) -> float:
        """Give another model's penalty under these errors."""
        return penalty(model, self.series, self.space, len(self.errors.ar), self.errors.heavy_tails)

    def regression(self) -> EventRegression:
        """Solve again, since a design is too large to keep with every fit."""
        return regress(self.series, self.model, self.errors)


def best_of(fits: Iterable[EventFit]) -> EventFit:
    """Give the fit of least criterion."""
    return min(fits, key=lambda fit: fit.criterion)


def solving_steps(n: int, n_columns: int, ar_order: int) -> float:
    """Estimate the work of one regression and one estimate of the errors."""
    return 5e5 + n * (400 + n_columns * (8 + 0.5 * ar_order + 0.04 * n_columns))


def level_adjustment(series: EventSeries, model: EventModel, errors: Errors) -> float:
    """Give what the AR errors change in the cost of the unknown level, as restricted ML does.

    The plain likelihood favours too little autocorrelation, and so the breaks that leave little. A
    level is less well known under positive autocorrelation, which makes it cheaper than BIC says.
    Under negative autocorrelation it is dearer, and so is each break.
    """
    information = np.mean(errors.bands.sum(axis=1) ** 2) / np.mean(series.weights)
    n_levels = 1 + (information > 1) * (model.trend + len(model.of_kind(*BREAK_KINDS)))
    return float(n_levels * np.log(information))


def _fit_given(
    series: EventSeries, space: ModelSpace, model: EventModel, errors: Errors, budget: WorkBudget
) -> EventFit:
    """Fit with these errors, but for a factor in their variance."""
    solved = regress(series, model, errors)
    budget.spent += solving_steps(series.n, solved.columns.count, len(errors.ar))
    innovations = solved.whitened_residuals / np.sqrt(errors.robust_weights)
    squares = innovations**2
    n_outliers = len(model.outliers)
    least = series.least_variance / errors.variances.min()
    factor = 1.0
    for _ in range(2 if errors.heavy_tails else 1):
        weights = t_weights(squares / factor) if errors.heavy_tails else 1.0
        total = np.sum(weights * squares) + solved.drift_penalty
        factor = max(total / (series.n - n_outliers), least)
    errors = replace(errors, variances=errors.variances * factor)

    deviance = loss(squares / factor, errors.heavy_tails).sum() + np.log(errors.variances).sum()
    deviance += n_outliers  # their rows are fitted exactly, and count as typical ones
    deviance += solved.drift_penalty / factor + solved.drift_log_determinant
    deviance += series.log_jacobian - 2 * np.log(errors.bands[:, 0]).sum()
    deviance += level_adjustment(series, model, errors)
    criterion = deviance + penalty(model, series, space, len(errors.ar), errors.heavy_tails)
    places = [solved.columns.events[event].start for event in model.of_kind(*BREAK_KINDS)]
    if places:
        variances = factor * np.square(solved.inverse_factor[:, places]).sum(axis=0)
        criterion += weakness_penalty(solved.coef[places] ** 2 / variances, space)
    standardised = innovations / np.sqrt(factor)
    return EventFit(
        series,
        space,
        model,
        errors,
        solved.residuals,
        standardised,
        solved.outlier_sizes,
        criterion,
    )


def first_fit(
    series: EventSeries, space: ModelSpace, model: EventModel, budget: WorkBudget
) -> EventFit:
    """Fit a model, starting from ordinary least squares."""
    plain = _fit_given(series, space, model, Errors.independent(series), budget)
    return refit(plain, model, budget, space=space)


def refit(
    start: EventFit,
    model: EventModel,
    budget: WorkBudget,
    *,
    space: ModelSpace | None = None,
    to_beat: float = np.inf,
) -> EventFit:
    """Fit a model, starting from another's errors, and perhaps in another space.

    It gives up early on a fit that is plainly not going to reach the criterion ``to_beat``.
    """
    series = start.series
    errors = start.errors
    if space is not None or model.variance_breaks != start.model.variance_breaks:
        errors = estimate_errors(series, model, space or start.space, start.residuals, errors)
    space = space or start.space
    best = _fit_given(series, space, model, errors, budget)
    if np.isinf(best.criterion):
        return best
    for _ in range(_MOST_ROUNDS):
        errors = estimate_errors(series, model, space, best.residuals, best.errors)
        fit = _fit_given(series, space, model, errors, budget)
        if not fit.criterion < best.criterion:
            break
        fall = best.criterion - fit.criterion
        best = fit
        if fall < _CONVERGED * max(1, series.n / 500) or best.criterion - 2 * fall - 2 > to_beat:
            break
    return best
