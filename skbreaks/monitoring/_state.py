"""Every component that a monitor watches, from the rows to the sizes that meet the boundary.

A fitted monitor, its bootstrap and a batch of series all compute their processes here.
"""

from typing import NamedTuple

import numpy as np

from skbreaks._linear.gls import whitened_basis
from skbreaks._linear.stacks import ratio
from skbreaks._linear.ties import at_time_ends
from skbreaks._models.common_terms import Common, RegressionRows, fit_common
from skbreaks.monitoring._detector import Detector, Memory, fit_detector
from skbreaks.monitoring._methods import ProcessSpec
from skbreaks.monitoring._variance import Variance, fit_variance

# The least and greatest of no values.
NO_EXTREMES = np.array([np.inf, -np.inf])


class Progress(NamedTuple):
    """The process at some rows. Those that share a time have the values of the last of them."""

    process: np.ndarray  # (responses, components, rows)
    t: np.ndarray  # the rows so far over those of the history
    std: np.ndarray | None  # (..., rows) of the components, if the boundary follows it
    unidentified: int | None


class MonitorState(NamedTuple):
    """The history's fit, and what is remembered of the rows since."""

    detector: Detector
    common: Common | None
    memory: Memory
    variance: Variance | None
    trend: bool

    @property
    def dimension(self) -> int:
        return self.detector.dimension + (self.variance is not None)

    @property
    def n_common(self) -> int:
        return 0 if self.common is None else self.common.count

    @property
    def n_fitted(self) -> int:
        """The number of coefficients that the history gave, the common ones included."""
        return len(self.detector.kept) + self.n_common

    def adjusted(self, rows: RegressionRows) -> np.ndarray:
        """Give the response without its common terms."""
        return rows.y if self.common is None else self.common.removed_from(rows)

    def residuals(self, rows: RegressionRows) -> np.ndarray:
        """Give the (responses, rows) departures from the history's fit."""
        return self.detector.residuals(rows.design, self.adjusted(rows))

    def advance(self, rows: RegressionRows) -> tuple[Progress, "MonitorState"]:
        """Give the process at the rows that follow, and the state after them."""
        detector = self.detector
        tie_edges = rows.tie_edges
        count = rows.y.shape[-1]
        variance = self.variance
        step = detector.advance(
            self.memory, rows.design, self.adjusted(rows), tie_edges, rows.common
        )
        process, std = step.process, step.std
        if std is not None:
            own = std
            std = std.max(axis=-2, keepdims=True)
            if (
                self.trend and detector.dimension > 1
            ):  # their standard deviations then differ many times over
                process = process * np.where(own > 1e-6 * std, ratio(std, own), 1)
        if variance is not None:
            last, variance = variance.advance(self.residuals(rows), tie_edges)
            scaled = last.process if last.std is None else last.process * (std / last.std)
            process = np.concatenate([process, scaled], axis=1)
        t = np.arange(self.memory.count + 1, step.memory.count + 1) / detector.n
        progress = Progress(
            at_time_ends(process, tie_edges, count),
            at_time_ends(t, tie_edges, count),
            None if std is None else at_time_ends(std[..., 0, :], tie_edges, count),
            step.unidentified,
        )
        return progress, MonitorState(detector, self.common, step.memory, variance, self.trend)

    def within_history(self, history: RegressionRows) -> np.ndarray:
        """Give the (components, rows) process of the history itself; NaN until a window is full."""
        detector = self.detector
        tie_edges = history.tie_edges
        n = self.detector.n
        if detector.glr is not None:  # its residuals are errors of prediction
            return np.full((self.dimension, n), np.nan)
        step = detector.advance(
            detector.blank_memory(), history.design, self.adjusted(history), tie_edges
        )
        parts = [*step.process[0]]
        if self.variance is not None:
            parts.append(self.variance.within_history(self.residuals(history), tie_edges)[0, 0])
        process = np.full((len(parts), n), np.nan)
        for row, values in zip(process, parts, strict=True):
            row[n - len(values) :] = at_time_ends(values, tie_edges, n)
        return process


def initial_state(
    history: RegressionRows, spec: ProcessSpec, *, variance: bool, trend: bool
) -> MonitorState:
    """Fit the history."""
    common = fit_common(history)
    design = history.design
    tie_edges = history.tie_edges
    y = history.y if common is None else common.removed_from(history)
    n_common = 0 if common is None else common.count
    detector = fit_detector(design, y, spec, tie_edges, n_common, history.common)
    scores = None
    if variance:
        whitening = history.whitening
        residuals = detector.residuals(design, y)
        columns = whitened_basis(history.columns, whitening).columns
        scores = fit_variance(residuals, tie_edges, columns, whitening.n_absorbed, spec)
    return MonitorState(detector, common, detector.remember(design, y, tie_edges), scores, trend)


def _running_range(process: np.ndarray, extremes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the range so far of (..., rows) values, and their new (2, ...) least and greatest."""
    low = np.minimum(np.minimum.accumulate(process, axis=-1), extremes[0][..., None])
    high = np.maximum(np.maximum.accumulate(process, axis=-1), extremes[1][..., None])
    std = np.subtract(high, low, out=np.full(low.shape, np.inf), where=np.isfinite(high))
    return std, np.array([low[..., -1], high[..., -1]])


def component_sizes(
    process: np.ndarray, functional: str, alternative: str, extremes: np.ndarray = NO_EXTREMES
) -> tuple[np.ndarray, np.ndarray]:
    """Give what meets the boundary in a (..., components, rows) process, and its new extremes."""
    if functional == "range":
        return _running_range(process, extremes)
    sizes = np.abs(process)
    if alternative != "two-sided":  # the level's component is the first
        sizes[..., 0, :] = process[..., 0, :] * (1 if alternative == "greater" else -1)
    return sizes, extremes


def largest_component(
    process: np.ndarray, functional: str, alternative: str, extremes: np.ndarray = NO_EXTREMES
) -> tuple[np.ndarray, np.ndarray]:
    """Give the largest of those at each row, and the extremes."""
    sizes, extremes = component_sizes(process, functional, alternative, extremes)
    return sizes[..., 0, :] if sizes.shape[-2] == 1 else sizes.max(axis=-2), extremes


def watched(process: np.ndarray, functional: str) -> np.ndarray:
    """Give what the boundary applies to, for a (..., rows) process since monitoring began."""
    if functional == "max" or not process.size:
        return process
    return _running_range(process, NO_EXTREMES)[0]
