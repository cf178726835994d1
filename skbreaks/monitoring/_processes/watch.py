"""Every component that a monitor watches, from the rows to the sizes that meet the boundary.

A fitted monitor, its bootstrap and a batch of series all compute their processes here.
"""

from typing import NamedTuple

import numpy as np

from skbreaks._linear.stacks import ratio
from skbreaks._linear.ties import at_time_ends
from skbreaks._linear.whitened import whitened_basis
from skbreaks.monitoring._processes.common import Arrays, Common, fit_common
from skbreaks.monitoring._processes.detector import Detector, Memory, Recipe, fit_detector
from skbreaks.monitoring._processes.variance import Variance, fit_variance

# The least and greatest of no values.
NO_EXTREMES = np.array([np.inf, -np.inf])


class Progress(NamedTuple):
    """The process at some rows. Those that share a time have the values of the last of them."""

    process: np.ndarray  # (responses, components, rows)
    t: np.ndarray  # the rows so far over those of the history
    spread: np.ndarray | None  # (..., rows) of the components, if the boundary follows it
    unidentified: int | None


class Watch(NamedTuple):
    """The history's fit, and what is remembered of the rows since."""

    detector: Detector
    common: Common | None
    memory: Memory
    variance: Variance | None
    trend: bool

    @property
    def dimension(self) -> int:
        return self.detector.dimension + (self.variance is not None)

    def adjusted(self, rows: Arrays) -> np.ndarray:
        """The response without its common terms."""
        return rows.y if self.common is None else self.common.removed_from(rows)

    def residuals(self, rows: Arrays) -> np.ndarray:
        """The (responses, rows) departures from the history's fit."""
        return self.detector.residuals(rows.design, self.adjusted(rows))

    def advance(self, rows: Arrays) -> tuple[Progress, "Watch"]:
        """The process at the rows that follow, and the watch after them."""
        detector, cuts, count, variance = self.detector, rows.cuts, rows.y.shape[-1], self.variance
        step = detector.advance(self.memory, rows.design, self.adjusted(rows), cuts)
        process, spread = step.process, step.spread
        if spread is not None:
            own, spread = spread, spread.max(axis=-2, keepdims=True)
            if self.trend and detector.dimension > 1:  # their spreads then differ many times over
                process = process * np.where(own > 1e-6 * spread, ratio(spread, own), 1)
        if variance is not None:
            last, variance = variance.advance(self.residuals(rows), cuts)
            scaled = last.process if last.spread is None else last.process * (spread / last.spread)
            process = np.concatenate([process, scaled], axis=1)
        t = np.arange(self.memory.count + 1, step.memory.count + 1) / detector.n
        progress = Progress(
            at_time_ends(process, cuts, count),
            at_time_ends(t, cuts, count),
            None if spread is None else at_time_ends(spread[..., 0, :], cuts, count),
            step.unidentified,
        )
        return progress, Watch(detector, self.common, step.memory, variance, self.trend)

    def within_history(self, history: Arrays) -> np.ndarray:
        """The (components, rows) process of the history itself; NaN until a window is full."""
        detector, cuts, n = self.detector, history.cuts, self.detector.n
        step = detector.advance(
            detector.blank_memory(), history.design, self.adjusted(history), cuts
        )
        parts = [*step.process[0]]
        if self.variance is not None:
            parts.append(self.variance.within_history(self.residuals(history), cuts)[0, 0])
        process = np.full((len(parts), n), np.nan)
        for row, values in zip(process, parts, strict=True):
            row[n - len(values) :] = at_time_ends(values, cuts, n)
        return process


def start_watch(history: Arrays, recipe: Recipe, *, variance: bool, trend: bool) -> Watch:
    """Fit the history."""
    common, design, cuts = fit_common(history), history.design, history.cuts
    y = history.y if common is None else common.removed_from(history)
    detector = fit_detector(design, y, recipe, cuts, 0 if common is None else common.count)
    scores = None
    if variance:
        whitening, residuals = history.whitening, detector.residuals(design, y)
        columns = whitened_basis(history.columns, whitening).columns
        scores = fit_variance(residuals, cuts, columns, whitening.n_absorbed, recipe)
    return Watch(detector, common, detector.remember(design, y, cuts), scores, trend)


def _running_range(process: np.ndarray, extremes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The range so far of (..., rows) values, and their new (2, ...) least and greatest."""
    low = np.minimum(np.minimum.accumulate(process, axis=-1), extremes[0][..., None])
    high = np.maximum(np.maximum.accumulate(process, axis=-1), extremes[1][..., None])
    spread = np.subtract(high, low, out=np.full(low.shape, np.inf), where=np.isfinite(high))
    return spread, np.array([low[..., -1], high[..., -1]])


def largest_component(
    process: np.ndarray, functional: str, extremes: np.ndarray = NO_EXTREMES
) -> tuple[np.ndarray, np.ndarray]:
    """What meets the boundary at each row of a (..., components, rows) process; its extremes."""
    if functional == "range":
        sizes, extremes = _running_range(process, extremes)
    else:
        sizes = np.abs(process)
    return sizes[..., 0, :] if sizes.shape[-2] == 1 else sizes.max(axis=-2), extremes


def watched(process: np.ndarray, functional: str) -> np.ndarray:
    """What the boundary applies to, for a (..., rows) process since monitoring began."""
    if functional == "max" or not process.size:
        return process
    return _running_range(process, NO_EXTREMES)[0]
