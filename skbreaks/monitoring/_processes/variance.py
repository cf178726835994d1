"""A process for the errors' variance: sums of a score that measures each residual's size.

The score is the root of the absolute step from the previous residual. Steps do not see a change of
level, which is the other components' business. Their roots are close to normal, and remain so
under heavy tails, so the usual boundaries hold from the first row.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from skbreaks._linear.covariance import Covariance
from skbreaks._linear.designs import flipped
from skbreaks._linear.ties import time_means, time_sizes
from skbreaks._support.storage import record
from skbreaks.monitoring._processes.detector import (
    Detector,
    Memory,
    Method,
    Recipe,
    Step,
    fit_detector,
)


class _Steps(NamedTuple):
    values: np.ndarray
    last_mean: np.ndarray
    last_size: int


def _steps(values: np.ndarray, cuts: np.ndarray | None, before: "Variance | None") -> _Steps:
    """Each of (responses, n) values less the previous time's mean, scaled to keep its variance."""
    n = values.shape[1]
    if cuts is None and before is not None and before.last_time[1] == 1:  # the usual update
        earlier = np.concatenate([before.last_time[0][:, None], values[:, :-1]], axis=1)
        return _Steps((values - earlier) / np.sqrt(2.0), values[:, -1].copy(), 1)
    means = values if cuts is None else time_means(values, cuts)
    sizes = np.ones(n, dtype=int) if cuts is None else time_sizes(cuts, n)
    # The first time of all has only the next one to compare with.
    second = min(1, len(sizes) - 1)
    mean, size = (means[:, second], sizes[second]) if before is None else before.last_time
    earlier = np.repeat(np.column_stack([mean, means[:, :-1]]), sizes, axis=1)
    spread = np.repeat(np.sqrt(1 + 1 / np.append(size, sizes[:-1])), sizes)
    return _Steps((values - earlier) / spread, means[:, -1].copy(), int(sizes[-1]))


@record("monitor variance")
@dataclass(frozen=True)
class Variance:
    """The scores' own process, and where it stands."""

    detector: Detector
    memory: Memory
    last_time: tuple[np.ndarray, int]  # its mean residual for each response, and its rows
    discount: Any  # on the scores of new rows, which were not fitted as the history's were

    def advance(self, residuals: np.ndarray, cuts: np.ndarray | None) -> tuple[Step, "Variance"]:
        """The process at the (responses, rows) residuals that follow."""
        steps, ones = _steps(residuals, cuts, self), np.ones((residuals.shape[1], 1))
        scores = self.discount * np.sqrt(np.abs(steps.values))
        step = self.detector.advance(self.memory, ones, scores, cuts)
        return step, Variance(self.detector, step.memory, steps[1:], self.discount)

    def within_history(self, residuals: np.ndarray, cuts: np.ndarray | None) -> np.ndarray:
        """The process at the history's own residuals."""
        scores, ones = _scores(residuals, cuts)[0], np.ones((residuals.shape[1], 1))
        return self.detector.advance(self.detector.blank_memory(), ones, scores, cuts).process


def _scores(residuals: np.ndarray, cuts: np.ndarray | None) -> tuple[np.ndarray, _Steps]:
    steps = _steps(residuals, cuts, None)
    scores = np.sqrt(np.abs(steps.values))
    return scores[0] if len(scores) == 1 else scores, steps


def fit_variance(
    residuals: np.ndarray,
    cuts: np.ndarray | None,
    columns: np.ndarray,
    n_absorbed: int,
    recipe: Recipe,
) -> Variance:
    """Start from the history's (responses, n) residuals on orthonormal ``columns``, or a stack."""
    n, (scores, steps) = columns.shape[-2], _scores(residuals, cuts)
    # Fitting takes this share from the variance of the history's steps, and adds it to later ones.
    squares = np.square(_steps(flipped(columns).reshape(-1, n), cuts, None).values)
    taken = squares.sum() if columns.ndim == 2 else squares.reshape(len(columns), 1, -1).sum(axis=2)
    fitted = np.minimum((taken + n_absorbed) / n, 0.9)
    # Neighbouring steps share a residual, so the scores are autocorrelated whatever the errors.
    covariance = Covariance("HAC", recipe.covariance.lags or None)
    recipe = recipe._replace(method=Method(False, recipe.method.moving), covariance=covariance)
    detector = fit_detector(ones := np.ones((n, 1)), scores, recipe, cuts)
    discount = ((1 - fitted) / (1 + fitted)) ** 0.25
    return Variance(detector, detector.remember(ones, scores, cuts), steps[1:], discount)
