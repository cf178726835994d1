"""Unequal variances: the errors' log variance, as a linear function of a few variables.

The candidates are time, a step in time, and the normal scores of each regressor and of its distance
from its median. Scores, unlike the values, let no extreme row decide. A candidate enters when its
correlation with the squared errors pays BIC's penalty and that of choosing it. This is Koenker's
(1981) form of the Breusch-Pagan test, which heavy tails do not mislead.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import special

from skbreaks._linear.covariance import leverage_of
from skbreaks._linear.least_squares import orthonormal_basis
from skbreaks._linear.stacks import ratio
from skbreaks._linear.ties import allowed_cuts

_MOST_TERMS = 3
_MOST_ROWS = 5000  # which tell a log variance to 2%; a longer sample is thinned
_FEWEST_ROWS = 10  # on each side of a step, and for each term
_FLOOR = 1e-4  # of the mean square, so that rows without noise keep a finite logarithm
_SCORING_STEPS = 6
_MOST_LEVERAGE = 0.5

# A function of the rows' places in the sample and of their (rows, k) regressors.
Variable = Callable[[np.ndarray, np.ndarray], np.ndarray]


def _time(ends: np.ndarray, places: np.ndarray, regressors: np.ndarray) -> np.ndarray:
    """Give the share of the times that end before each place."""
    return ends.searchsorted(places, side="right") / (len(ends) + 1)


def _step(place: int, places: np.ndarray, regressors: np.ndarray) -> np.ndarray:
    return (places >= place).astype(float)


def _normal_scores(column: int, values: np.ndarray, centre: float | None) -> Variable:
    """Give the normal score among ``values`` of a regressor, or of its distance from a centre."""

    def measured(x: np.ndarray) -> np.ndarray:
        return x if centre is None else np.abs(x - centre)

    distinct, counts = np.unique(measured(values), return_counts=True)
    scores = special.ndtri((counts.cumsum() - counts / 2) / len(values))
    return lambda places, regressors: np.interp(measured(regressors[:, column]), distinct, scores)


@dataclass(frozen=True)
class Variances:
    """Each row's variance is proportional to exp(sum of ``slopes`` times ``variables``)."""

    variables: tuple[Variable, ...] = ()
    slopes: tuple[float, ...] = ()

    def at(self, places: np.ndarray, regressors: np.ndarray) -> np.ndarray:
        """Give the relative variances of any rows. After the sample, time stands still."""
        total = np.zeros(len(places))
        for variable, slope in zip(self.variables, self.slopes, strict=True):
            total += slope * variable(places, regressors)
        return np.exp(total)


@dataclass(frozen=True)
class VarianceCandidates:
    """What the variances of a sample's errors may follow."""

    regressors: np.ndarray  # (n, k)
    tie_edges: np.ndarray | None = None

    @cached_property
    def _places(self) -> np.ndarray:
        """The rows that the model is fitted to. A fixed stride could fall in step with a cycle."""
        n = len(self.regressors)
        if n <= _MOST_ROWS:
            return np.arange(n)
        return np.sort(np.random.default_rng(0).choice(n, _MOST_ROWS, replace=False))

    @cached_property
    def _cuts(self) -> np.ndarray:
        return allowed_cuts(self.tie_edges, len(self.regressors))

    @cached_property
    def _steps(self) -> tuple[np.ndarray, np.ndarray]:
        """Where a step may be, and how many of the fitted rows lie before each of those."""
        before, first = np.unique(self._places.searchsorted(self._cuts), return_index=True)
        has_room = np.minimum(before, len(self._places) - before) >= _FEWEST_ROWS
        return self._cuts[first[has_room]], before[has_room]

    @cached_property
    def _variables(self) -> list[Variable]:
        variables: list[Variable] = [partial(_time, self._cuts)]
        for column, values in enumerate(self.regressors[self._places].T):
            if np.ptp(values):
                centres = None, float(np.median(values))
                variables += [_normal_scores(column, values, centre) for centre in centres]
        return variables

    def _values(self, variables: list[Variable]) -> np.ndarray:
        """Give the (variables, rows) values, less their means."""
        regressors = self.regressors[self._places]
        values = np.array([variable(self._places, regressors) for variable in variables])
        values = values.reshape(len(variables), len(self._places))
        return values - values.mean(axis=1, keepdims=True)

    @cached_property
    def _unit_values(self) -> np.ndarray:
        values = self._values(self._variables)
        return ratio(values, np.linalg.norm(values, axis=1, keepdims=True))

    @cached_property
    def _leverage(self) -> np.ndarray:
        basis = orthonormal_basis(self.regressors[self._places]).columns
        return leverage_of(basis) * len(basis) / len(self.regressors)

    def fit(self, residuals: np.ndarray, n_regimes: int = 1) -> Variances:
        """Choose the variables one at a time, and estimate their slopes.

        A fit passes close to a row of high leverage, so the residuals are inflated as in HC3.
        """
        leverage = np.minimum(n_regimes * self._leverage, _MOST_LEVERAGE)
        squares = np.square(residuals[self._places] / (1 - leverage))
        if np.ptp(squares) <= _FLOOR * squares.mean():
            return Variances()
        squares = squares / squares.mean() + _FLOOR
        chosen: list[Variable] = []
        slopes = np.empty(0)
        standardised = squares
        for _ in range(min(_MOST_TERMS, len(squares) // _FEWEST_ROWS - 1)):
            if (variable := self._next(standardised)) is None:
                break
            chosen.append(variable)
            values = self._values(chosen)
            slopes = _gamma_regression(values, squares)
            standardised = squares / np.exp(slopes @ values)
        return Variances(tuple(chosen), tuple(slopes))

    def _next(self, squares: np.ndarray) -> Variable | None:
        """Give the variable whose n R^2 exceeds its penalty by most, if any does."""
        n = len(squares)
        centred = squares - squares.mean()
        centred = ratio(centred, np.sqrt(np.mean(np.square(centred))))
        variables = list(self._variables)
        choosing = 2 * np.log(len(variables) + 1)
        margins = np.square(self._unit_values @ centred) - np.log(n) - choosing
        cuts, before = self._steps
        if len(cuts):
            statistics = centred.cumsum()[before - 1] ** 2 * n / (before * (n - before))
            variables.append(partial(_step, cuts[statistics.argmax()]))
            margins = np.append(margins, statistics.max() - 2 * np.log(n) - choosing)
        return variables[margins.argmax()] if margins.max(initial=0) > 0 else None


def _gamma_regression(values: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """Give the slopes of the squares' log mean in centred (k, n) values, by Fisher scoring."""
    solver = np.linalg.pinv(values.T)
    slopes = solver @ np.log(squares + np.median(squares) / 10)
    for _ in range(_SCORING_STEPS):
        ratios = squares / np.exp(slopes @ values)
        step = solver @ (ratios / ratios.mean())
        # A full step can overshoot, so none changes a log variance by more than 1.
        slopes += step / max(np.abs(step @ values).max(), 1.0)
    return slopes
