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
from skbreaks._linear.ties import rows_at_times, time_means
from skbreaks._support.storage import record
from skbreaks.monitoring._detector import Detector, DetectorUpdate, Memory, fit_detector
from skbreaks.monitoring._methods import ProcessSpec


class _Steps(NamedTuple):
    values: np.ndarray
    last_mean: np.ndarray
    last_size: int


def _steps(values: np.ndarray, tie_edges: np.ndarray | None, before: "Variance | None") -> _Steps:
    """Give each of (responses, n) values less the previous time's mean, scaled to keep its
    variance.
    """
    n = values.shape[1]
    if tie_edges is None and before is not None and before.last_time[1] == 1:  # the usual update
        earlier = np.concatenate([before.last_time[0][:, None], values[:, :-1]], axis=1)
        return _Steps((values - earlier) / np.sqrt(2.0), values[:, -1].copy(), 1)
    means = values if tie_edges is None else time_means(values, tie_edges)
    sizes = np.ones(n, dtype=int) if tie_edges is None else rows_at_times(tie_edges, n)
    # The first time of all has only the next one to compare with.
    second = min(1, len(sizes) - 1)
    mean, size = (means[:, second], sizes[second]) if before is None else before.last_time
    earlier = np.repeat(np.column_stack([mean, means[:, :-1]]), sizes, axis=1)
    std = np.repeat(np.sqrt(1 + 1 / np.append(size, sizes[:-1])), sizes)
    return _Steps((values - earlier) / std, means[:, -1].copy(), int(sizes[-1]))


@record("monitor variance")
@dataclass(frozen=True)
class Variance:
    """The scores' own process, and where it stands."""

    detector: Detector
    memory: Memory
    last_time: tuple[np.ndarray, int]  # its mean residual for each response, and its rows
    discount: Any  # on the scores of new rows, which were not fitted as the history's were

    def advance(
        self, residuals: np.ndarray, tie_edges: np.ndarray | None
    ) -> tuple[DetectorUpdate, "Variance"]:
        """Give the process at the (responses, rows) residuals that follow."""
        steps = _steps(residuals, tie_edges, self)
        ones = np.ones((residuals.shape[1], 1))
        scores = self.discount * np.sqrt(np.abs(steps.values))
        step = self.detector.advance(self.memory, ones, scores, tie_edges)
        return step, Variance(self.detector, step.memory, steps[1:], self.discount)

    def within_history(self, residuals: np.ndarray, tie_edges: np.ndarray | None) -> np.ndarray:
        """Give the process at the history's own residuals."""
        scores = _scores(residuals, tie_edges)[0]
        ones = np.ones((residuals.shape[1], 1))
        return self.detector.advance(self.detector.blank_memory(), ones, scores, tie_edges).process


def _scores(residuals: np.ndarray, tie_edges: np.ndarray | None) -> tuple[np.ndarray, _Steps]:
    steps = _steps(residuals, tie_edges, None)
    scores = np.sqrt(np.abs(steps.values))
    return scores[0] if len(scores) == 1 else scores, steps


def fit_variance(
    residuals: np.ndarray,
    tie_edges: np.ndarray | None,
    columns: np.ndarray,
    n_absorbed: int,
    spec: ProcessSpec,
) -> Variance:
    """Start from the history's (responses, n) residuals on orthonormal ``columns``, or a stack."""
    n = columns.shape[-2]
    scores, steps = _scores(residuals, tie_edges)
    # Fitting takes this share from the variance of the history's steps, and adds it to later ones.
    squares = np.square(_steps(flipped(columns).reshape(-1, n), tie_edges, None).values)
    taken = squares.sum() if columns.ndim == 2 else squares.reshape(len(columns), 1, -1).sum(axis=2)
    fitted = np.minimum((taken + n_absorbed) / n, 0.9)
    # Neighbouring steps share a residual, so the scores are autocorrelated whatever the errors.
    covariance = Covariance("HAC", spec.covariance.lags or None)
    method = spec.method._replace(estimates=False)
    spec = spec._replace(method=method, covariance=covariance, alternative="two-sided")
    detector = fit_detector(ones := np.ones((n, 1)), scores, spec, tie_edges)
    discount = ((1 - fitted) / (1 + fitted)) ** 0.25
    return Variance(detector, detector.remember(ones, scores, tie_edges), steps[1:], discount)
