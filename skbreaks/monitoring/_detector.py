"""The process of one regression, advanced a batch at a time from a state of fixed size.

For a history of n rows, OLS-CUSUM is the sum of all residuals so far over sigma sqrt(n), and
OLS-MOSUM the same sum over the last window. RE and ME standardise the distance between the
history's estimate and that of all rows, or of the last window. GLR is in ``_glr``. The response may
have a leading axis, for resamples or for series, and the design may be a stack.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from skbreaks._linear.covariance import error_scale, leverage_of, regression_covariance
from skbreaks._linear.decorrelation import decorrelation
from skbreaks._linear.designs import each_times, flipped
from skbreaks._linear.least_squares import (
    least_squares,
    orthonormal_basis,
    require_coefficients,
    require_spare_rows,
    whiten,
)
from skbreaks._linear.stacks import chunk_length, outer, ratio
from skbreaks._linear.subsample_estimates import (
    LocalFits,
    Scaling,
    fits_from_sums,
    moving_sums,
    standardise,
    window_fits,
)
from skbreaks._linear.ties import in_standard_order
from skbreaks._support.storage import record
from skbreaks.monitoring._glr import LONGEST_WINDOW, Glr, GlrMemory
from skbreaks.monitoring._methods import ProcessSpec
from skbreaks.monitoring._process_std import std_of_estimates, std_of_sums, unit_scaling


@record("monitor memory")
@dataclass(frozen=True)
class Memory:
    """All that a process needs of the past: running sums, or the rows still in the window.

    Both are of the residuals, stacked above the whitened regressors if the process needs them.
    A stack of designs adds a leading axis.
    """

    count: int
    sums: np.ndarray
    recent: np.ndarray
    glr: GlrMemory | None = None  # which takes the place of those two


class DetectorUpdate(NamedTuple):
    """What a batch adds."""

    process: np.ndarray  # (responses, components, rows)
    std: np.ndarray | None  # (..., components, rows), if the boundary follows it
    memory: Memory
    unidentified: int | None = None  # a coefficient that some window cannot identify


@record("monitor detector")
@dataclass(frozen=True)
class Detector:
    """What the history says of the model and of its errors.

    ``coef``, ``target_centre``, ``coordinates``, ``sigma`` and ``decorrelate`` have the response's
    leading axis.
    """

    n: int
    estimates: bool
    width: int | None
    rescale: bool
    coef: np.ndarray  # of every column of the design
    kept: np.ndarray
    centre: np.ndarray
    centred_inverse: np.ndarray
    target_centre: Any
    coordinates: np.ndarray  # of y less its centre, in the orthonormal basis
    triangle: np.ndarray
    sigma: Any
    robust: bool
    decorrelate: np.ndarray
    exact_within: float | None  # if the history has no errors, the size of its rounding errors
    follows_std: bool = False
    glr: Glr | None = None

    @property
    def dimension(self) -> int:
        return len(self.kept) if self.estimates else 1

    @property
    def remembered(self) -> int:
        """How many of the latest rows the process needs."""
        return LONGEST_WINDOW if self.glr is not None else self.width or 0

    @property
    def _stack(self) -> tuple[int, ...]:
        """The leading axis of a stack of designs, if it is one."""
        return self.triangle.shape[:-2]

    @property
    def _top(self) -> int:
        """How many responses a design has."""
        return 1 if self.coordinates.ndim == 1 or self._stack else len(self.coordinates)

    def blank_memory(self) -> Memory:
        k = len(self.kept) * (self.estimates or self.follows_std)
        shape = (*self._stack, self._top + k)
        return Memory(0, np.zeros((*shape, k) if self.estimates else shape), np.empty((*shape, 0)))

    def _whitened(self, design: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        z = flipped(whiten(design, self.kept, self.centre, self.centred_inverse))
        residuals = (y.T - self.target_centre).T
        residuals -= each_times(self.coordinates, z)
        if self.exact_within is not None:
            reach = self.exact_within * (1 + np.sqrt(np.square(z).sum(axis=0)))
            residuals[np.abs(residuals) <= reach] = 0
        return residuals.reshape(-1, z.shape[-1]), z

    def residuals(self, design: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Give the (responses, rows) departures from the history's fit."""
        return self._whitened(design, y)[0]

    def _rows(self, design: np.ndarray, y: np.ndarray, tie_edges: np.ndarray | None) -> np.ndarray:
        rows, z = self._whitened(design, y)
        rows = rows[:, None] if z.ndim == 3 else rows
        if self.estimates or self.follows_std:
            rows = np.concatenate([rows, z], axis=-2)
        if self.width is None or tie_edges is None:
            return rows
        return in_standard_order(rows, tie_edges, design if self.estimates else design[:, :0])

    def remember(
        self, design: np.ndarray, y: np.ndarray, tie_edges: np.ndarray | None = None
    ) -> Memory:
        """Give the memory at the end of the history."""
        blank = self.blank_memory()
        if self.glr is not None:
            return Memory(self.n, blank.sums, blank.recent, self.glr.start(len(np.atleast_2d(y))))
        rows = self._rows(design, y, tie_edges)
        top = self._top
        if self.width is not None:
            return Memory(self.n, blank.sums, rows[..., -self.width :].copy())
        if self.estimates:
            return Memory(self.n, rows @ flipped(rows[..., top:, :]), blank.recent)
        # The standard deviation depends on the regressors of the monitored rows alone.
        blank.sums[..., :top] = rows[..., :top, :].sum(axis=-1)
        return Memory(self.n, blank.sums, blank.recent)

    def advance(
        self,
        memory: Memory,
        design: np.ndarray,
        y: np.ndarray,
        tie_edges: np.ndarray | None = None,
        common: np.ndarray | None = None,
    ) -> DetectorUpdate:
        """Give the process at each of some further rows.

        Those between ``tie_edges`` share a time. Only GLR needs the ``common`` columns, whose
        terms have been removed from y.
        """
        if self.glr is None:
            update = self._fluctuation(memory, self._rows(design, y, tie_edges))
        else:
            assert memory.glr is not None
            rows = _with_common(design, common), self.residuals(design, y)
            process, after = self.glr.advance(memory.glr, *rows, self.sigma, tie_edges)
            count = memory.count + y.shape[-1]
            update = DetectorUpdate(
                process[:, None], None, Memory(count, memory.sums, memory.recent, after)
            )
        if self.exact_within is None:
            return update
        # Without errors, any departure is infinite evidence.
        size = np.abs(update.process)
        departures = np.where(size > 1e-9 * size.max(axis=1)[:, None], update.process, 0)
        return update._replace(process=ratio(departures, 0.0))

    def _fluctuation(self, memory: Memory, rows: np.ndarray) -> DetectorUpdate:
        recent = memory.recent
        count = memory.count + rows.shape[-1]
        if self.width is not None:
            rows = np.concatenate([recent[..., 1 - self.width :], rows], axis=-1)
            recent = rows[..., -self.width :].copy()
        follow = self._estimates if self.estimates else self._sums
        process, std, sums, unidentified = follow(memory, rows)
        return DetectorUpdate(process, std, Memory(count, sums, recent), unidentified)

    def _sums(self, memory: Memory, rows: np.ndarray) -> tuple[Any, ...]:
        sums = memory.sums
        top = self._top
        std = None
        if self.width is None:
            rows[..., 0] += sums
            totals = np.cumsum(rows, axis=-1, out=rows)
            sums = totals[..., -1].copy()
        else:
            totals = moving_sums(rows, self.width)
        length = totals.shape[-1]
        if self.follows_std:
            monitored = max(memory.count - self.n, 0) + np.arange(1, length + 1)
            std = std_of_sums(totals[..., top:, :], self.n, self.width, monitored)
        scale = np.asarray(self.sigma * np.sqrt(self.n)).reshape(-1, 1, 1)
        return ratio(totals[..., :top, :].reshape(-1, 1, length), scale), std, sums, None

    @cached_property
    def _scalings(self) -> tuple[Scaling, Scaling | None]:
        """The scaling of the responses, and that of the standard deviation if it is followed."""
        k = len(self.kept)
        sigma = None if self.robust else np.atleast_1d(self.sigma)
        scaling = Scaling(self.n, self.triangle, sigma, self.decorrelate.reshape(-1, k, k))
        return scaling, unit_scaling(scaling) if self.follows_std else None

    def _estimates(self, memory: Memory, rows: np.ndarray) -> tuple[Any, ...]:
        scaling, unit = self._scalings
        moving = self.width is not None
        parts = []
        stds = []
        sums = memory.sums
        unidentified = None
        for fits, running in self._fits(memory, rows):
            parts.append(standardise(fits, scaling, self.rescale))
            if unit is not None:
                stds.append(std_of_estimates(fits, unit, self.rescale, moving))
            sums = running
            unidentified = fits.unidentified if unidentified is None else unidentified
        std = np.concatenate(stds, axis=-1) if stds else None
        return np.concatenate(parts, axis=-1), std, sums, unidentified

    def _fits(self, memory: Memory, rows: np.ndarray) -> Iterator[tuple[LocalFits, np.ndarray]]:
        """Yield chunks of fits, each with the running sums after it."""
        sums = memory.sums
        step = chunk_length(memory.sums.size)
        top = self._top
        if self.width is not None:
            z = rows[..., top:, :]
            responses = rows[..., :top, :].reshape(-1, rows.shape[-1])
            yield from ((fits, sums) for fits in window_fits(z, responses, self.width))
            return
        for start in range(0, rows.shape[-1], step):
            part = rows[..., start : start + step]
            running = outer(part, part[..., top:, :])
            running[..., 0] += sums
            running = running.cumsum(axis=-1)
            n_rows = np.arange(1, part.shape[-1] + 1) + (memory.count + start)
            sums = running[..., -1].copy()
            moments = running[..., :top, :, :]
            moments = moments.reshape(-1, *running.shape[-2:])
            yield fits_from_sums(n_rows, running[..., top:, :, :], moments), sums

    def current_coef(self, memory: Memory) -> np.ndarray | None:
        """Give the latest estimate for each column of the design, if the memory holds one."""
        if not self.estimates or (self.width and memory.recent.shape[1] < self.width):
            return None
        sums = (memory.recent @ memory.recent[1:].T if self.width else memory.sums)[:, :, None]
        change = self.centred_inverse @ fits_from_sums(1, sums[1:], sums[:1]).coef[0, :, 0]
        change[0] -= self.centre @ change
        coef = self.coef.copy()
        coef[self.kept] += change
        return coef


def _with_common(design: np.ndarray, common: np.ndarray | None) -> np.ndarray:
    if common is None or not common.shape[-1]:
        return design
    return np.concatenate([design, common], axis=-1)


def fit_detector(
    design: np.ndarray,
    y: np.ndarray,
    spec: ProcessSpec,
    tie_edges: np.ndarray | None = None,
    n_common: int = 0,
    common: np.ndarray | None = None,
) -> Detector:
    """Fit the history of a (..., n) response, from which ``n_common`` terms have been removed.

    ``common`` has the columns of those that are not absorbed. Only a single response is
    recognised as an exact fit.
    """
    n = design.shape[-2]
    basis = orthonormal_basis(design)
    covariance = spec.covariance
    k = len(require_coefficients(basis.kept))
    columns = basis.columns
    require_spare_rows(n, k + n_common, 1, "A monitor's history")
    target_centre = y.mean(axis=-1) * (design[..., 0] == 1).all()
    centred = y - target_centre[..., None]
    exact_within = None
    coordinates = each_times(centred, columns)
    if y.ndim == 1:
        fit = least_squares(design, y)
        coef = fit.coef
        residuals = fit.residuals
        exact_within = None if fit.rss else fit.rounding
    else:
        residuals = centred - each_times(coordinates, flipped(columns))
        coef = np.zeros((len(y), design.shape[-1]))
        coef[:, basis.kept] = each_times(coordinates, flipped(basis.inverse))
        coef[:, 0] += target_centre

    sigma: Any = 1.0
    decorrelate = np.eye(k)
    if exact_within is None:
        residuals = residuals * np.sqrt((n - k) / (n - k - n_common))
        sigma = error_scale(residuals, columns, covariance, tie_edges)
        if spec.method.estimates:
            leverage = leverage_of(columns)
            scores = regression_covariance(
                flipped(columns), residuals, leverage, covariance, tie_edges
            )
            decorrelate = decorrelation(scores, basis.triangle).matrix
    return Detector(
        n=n,
        estimates=spec.method.estimates,
        width=spec.width(n, k),
        rescale=spec.rescale,
        coef=coef,
        kept=basis.kept,
        centre=basis.centre,
        centred_inverse=basis.centred_inverse,
        target_centre=target_centre,
        coordinates=coordinates,
        triangle=basis.triangle,
        sigma=sigma,
        robust=covariance.robust,
        decorrelate=decorrelate,
        exact_within=None if exact_within is None else 2 * exact_within,
        follows_std=spec.follows_std,
        glr=Glr.of(_with_common(design, common), spec.alternative) if spec.method.is_glr else None,
    )
