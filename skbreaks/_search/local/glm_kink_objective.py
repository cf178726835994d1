"""The local search's view of a broken line in the linear predictor of a generalised linear model.

As in Fisher scoring, the likelihood is approximated by the weighted least squares of a working
response. The search for kinks by least squares then proposes the places and the moves, and the
likelihood itself decides.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from skbreaks._models.segmented import SegmentedRegression
from skbreaks._search.budget import LIMIT
from skbreaks._search.local.kink_objective import KinkObjective
from skbreaks._search.local.moves import Objective
from skbreaks._search.segments.problem import Breaks

_MOST_STEPS = 30  # of scoring, for the places within given gaps
_SETTLED = 1e-9  # a fall in the deviance that no criterion could notice
_HALVINGS = 3
_STEPS_OF_A_CALL, _STEPS_OF_A_ROW = 5e4, 50  # the work of one of Newton's steps


class FitAtKnots(NamedTuple):
    """A fit's deviance, its working model without the kinks, and how often it took the loss."""

    deviance: float
    working: SegmentedRegression
    n_evaluations: int


class GlmKinkObjective(Objective):
    """The deviance that ``fit_at`` gives for any knots."""

    most_work = LIMIT
    slack = 1.0  # the working model may understate a move's gain
    understates_moves = True  # among zeros, it moves a kink by one row at a time

    def __init__(self, fit_at: Callable[[np.ndarray], FitAtKnots], min_size: int) -> None:
        self._fit_at = fit_at
        self._min_size = min_size
        self._places: dict[Breaks, tuple[np.ndarray, float]] = {}
        self._n_evaluations: Counter[Breaks] = Counter()
        self._linear = lru_cache(4)(self._least_squares_at)
        self._x = self._linear(()).model.changing[:, -1]

    def _least_squares_at(self, breaks: Breaks) -> KinkObjective:
        knots = self.knots(breaks) if breaks else np.empty(0)
        return KinkObjective(self._fit_at(knots).working, self._min_size)

    def steps(self, count: int) -> float:
        return 10 * self._linear(()).steps(count)

    def overrun(self, breaks: Breaks) -> float:
        """Estimates that run off, as they do among zeros, take ten times the usual steps."""
        work = self._n_evaluations[breaks] * (_STEPS_OF_A_CALL + _STEPS_OF_A_ROW * len(self._x))
        return max(work - self.steps(len(breaks)) / 3, 0.0)

    def _fit_in(self, breaks: Breaks, knots: np.ndarray) -> FitAtKnots:
        fit = self._fit_at(knots)
        self._n_evaluations[breaks] += fit.n_evaluations
        return fit

    def _placed(self, breaks: Breaks) -> tuple[np.ndarray, float]:
        """Give the best knots within the gaps, and their deviance."""
        if breaks not in self._places:
            gaps = np.array(breaks, dtype=int)
            knots = (self._x[gaps - 1] + self._x[gaps]) / 2
            fit = self._fit_in(breaks, knots)
            for _ in range(_MOST_STEPS if breaks else 0):
                before = fit.deviance
                knots, fit = self._step(breaks, knots, fit)
                if before - fit.deviance < _SETTLED:
                    break
            self._places[breaks] = knots, fit.deviance
        return self._places[breaks]

    def _step(
        self, breaks: Breaks, knots: np.ndarray, fit: FitAtKnots
    ) -> tuple[np.ndarray, FitAtKnots]:
        proposed = KinkObjective(fit.working, self._min_size).knots(breaks)
        for _ in range(_HALVINGS if (proposed != knots).any() else 0):
            if (refit := self._fit_in(breaks, proposed)).deviance <= fit.deviance + _SETTLED:
                return proposed, refit
            proposed = (proposed + knots) / 2
        return knots, fit

    def knots(self, breaks: Breaks) -> np.ndarray:
        return self._placed(breaks)[0]

    def deviance(self, breaks: Breaks) -> float:
        return self._placed(breaks)[1]

    def moves(self, breaks: Breaks, positions: np.ndarray) -> np.ndarray:
        linear = self._linear(breaks)
        rss = np.exp(linear.moves(breaks, positions) / linear.n)
        return self.deviance(breaks) + rss - linear.fit(breaks).rss

    def suggestions(self, breaks: Breaks) -> Iterable[Sequence[int]]:
        return self._linear(breaks).suggestions(breaks)

    def starts(self, counts: Sequence[int], penalty: np.ndarray | None) -> list[Breaks]:
        return self._linear(()).starts(counts, penalty)

    def restarts(self, breaks: Breaks) -> Iterable[Sequence[int]]:
        if len(breaks) > 1:
            return self._linear(breaks).restarts(breaks)
        # The working model is a poor guide far from its fit, so one kink starts from all over.
        return np.linspace(0, len(self._x), 10, dtype=int)[1:-1, None].tolist()
