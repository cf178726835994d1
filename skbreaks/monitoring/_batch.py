"""A monitor on many series that share X: one reading, and one critical value or set of draws."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from skbreaks._diagnostics.screening import rough_pvalues
from skbreaks._estimator.batch import (
    BatchResults,
    has_errors,
    in_parts,
    same_count,
    same_gaps,
    usable,
    with_series,
)
from skbreaks._linear.covariance import error_scale, leverage_of
from skbreaks._linear.designs import fit_with_gaps, rows_present, set_aside
from skbreaks._linear.least_squares import orthonormal_basis
from skbreaks._models.common_terms import RegressionRows
from skbreaks._sample.reading import read_batch
from skbreaks._sample.sample import Sample
from skbreaks._sample.table import read_table
from skbreaks._support import validate
from skbreaks.monitoring._history import history_from, is_auto
from skbreaks.monitoring._monitor import StructuralChangeMonitor
from skbreaks.monitoring._options import LARGEST_CONSTANT, CriticalValueCache, Options
from skbreaks.monitoring._state import MonitorState, Progress, initial_state, largest_component
from skbreaks.monitoring._stream import numbered_on


def batch_of_monitors(
    monitor: StructuralChangeMonitor,
    parts: list[tuple[Any, Any]],
    past: np.ndarray,
    future: np.ndarray,
    known: CriticalValueCache,
) -> Iterator[BatchResults]:
    """Monitor the series that can be monitored together.

    ``parts`` are X and a y without gaps, for the history and for the rows after it. ``past`` and
    ``future`` are the series' (m, rows) values there.
    """
    if is_auto(monitor.history_start):
        return  # each series has a history of its own
    options = monitor._options()
    drop = monitor._drops_missing()
    if options.n_resamples is not None:
        options = replace(options, random_state=validate.seed_from(options.random_state))
    given = monitor._read(*parts[0])
    X, y = parts[1]
    history, skipped = history_from(given, monitor.history_start, options)
    table = None if X is None else read_table(X)
    later = read_batch(history, table, y, drop_missing=drop, rows_seen=len(history.target))
    is_split = history.layout.time_source and later.dates.dropna().isin(history.dates).any()
    has_ties = given.tie_edges is not None or later.tie_edges is not None
    if is_split or has_ties or not later.n or not history.names:
        return
    later = numbered_on(later, skipped, len(history.target))
    is_usable = usable(past, drop) & usable(future, drop)
    past = given.gather(past.T).T[:, -history.n :]
    future = later.gather(future.T).T
    is_usable &= ~np.isnan(past).all(axis=1) & ~np.isnan(future).all(axis=1)
    batch = _Batch(options, known, history, later, skipped, past, future)
    yield from batch.fit_groups(np.flatnonzero(is_usable))


@dataclass(frozen=True)
class _Batch:
    """The rows without gaps, and the series' values at those that are used."""

    options: Options
    known: CriticalValueCache
    history: Sample
    later: Sample
    skipped: int
    past: np.ndarray
    future: np.ndarray

    def fit_groups(self, series: np.ndarray) -> Iterator[BatchResults]:
        spec = self.options.spec
        history = self.history
        is_refitted = spec.method.estimates or spec.method.is_glr
        needs_design = is_refitted or spec.covariance.needs_leverage
        needs_design = needs_design or spec.follows_std or self.options.variance
        if history.groups is None and not needs_design:
            yield from self._from_residuals(series)
            return
        present = ~np.isnan(np.hstack([self.past, self.future]))
        apart = ~present.all(axis=1)[series] & (history.groups is None)
        width = len(history.names) + history.common.shape[1]
        elements = present.shape[1] * width * (width if is_refitted else 1)
        alike = same_gaps(present, series[~apart])
        for members in *alike, *same_count(present[:, : history.n], series[apart]):
            with suppress(ValueError):  # each series then gets its own error
                yield from in_parts(self._from_designs, members, elements)

    def _from_designs(self, series: np.ndarray) -> BatchResults:
        """Monitor by any process, on the series' shared design or the stack of their own."""
        options = self.options
        trend = self.history.layout.trend
        values = self.past[series], np.nan_to_num(self.future[series])
        rows = [rows_present(~np.isnan(part[series])) for part in (self.past, self.future)]
        shared = all((own == own[0]).all() for own in rows)
        if shared:  # only a stack would notice a term that the gaps hide
            self._history_of(series[0])
        past, ahead = (
            RegressionRows.of(sample).at(own, np.take_along_axis(y, own, axis=1), shared=shared)
            for sample, own, y in zip((self.history, self.later), rows, values, strict=True)
        )
        state = initial_state(past, options.spec, variance=options.variance, trend=trend)
        residuals = state.residuals(past)
        set_aside(~has_errors(residuals, past.y))
        if state.variance is not None:  # steps of one size leave their scores only rounding
            scores = state.variance.detector
            set_aside(np.atleast_1d(scores.sigma < 1e-6 * scores.target_centre))
        return self._alarms(series, state, state.advance(ahead)[0], rows[1], residuals)

    def _from_residuals(self, series: np.ndarray) -> Iterator[BatchResults]:
        """Yield plain sums of residuals, for which no series needs a design of its own."""
        basis = orthonormal_basis(RegressionRows.of(self.history).columns)
        past, future = self.past[series], self.future[series]
        present, ahead = ~np.isnan(past), ~np.isnan(future)
        if self.history.layout.intercept:  # a large offset would cost digits
            first = past[np.arange(len(past)), present.argmax(axis=1), None]
            past -= first
            future -= first
        fit = fit_with_gaps(basis.columns, past)
        past -= fit.coef @ basis.columns.T
        future -= fit.coef @ basis.whiten(RegressionRows.of(self.later).columns).T
        future[~ahead] = 0.0
        for group in same_count(present, np.flatnonzero(fit.is_stable)):
            residuals = past[group][present[group]].reshape(len(group), -1)
            kept = has_errors(residuals, self.past[series[group]])
            if not kept.any():
                continue
            group, residuals = group[kept], residuals[kept]
            rows = rows_present(ahead[group])
            errors = np.take_along_axis(future[group], rows, axis=1)
            design = np.zeros((rows.shape[1], len(self.history.names)))
            with suppress(ValueError):  # each series then gets its own error
                state = self._state_of_residuals(self._history_of(series[group[0]]), residuals)
                progress = state.advance(RegressionRows(design, errors, None, design[:, :0], None))[
                    0
                ]
                yield self._alarms(series[group], state, progress, rows, residuals)

    def _history_of(self, series: int) -> Sample:
        return with_series(self.history, self.past[series])

    def _state_of_residuals(self, history: Sample, residuals: np.ndarray) -> MonitorState:
        """Give the state of one history, made to take the residuals of others that are as long."""
        one = self.options.start(history)
        m, n = residuals.shape
        k = len(one.detector.kept)
        columns = orthonormal_basis(history.design).columns
        inflation = np.sqrt((n - k) / (n - k - one.n_common))
        detector = replace(
            one.detector,
            target_centre=np.zeros(m),
            coordinates=np.zeros((m, k)),
            sigma=error_scale(residuals * inflation, columns, self.options.spec.covariance),
        )
        memory = detector.remember(history.design, residuals)
        return one._replace(detector=detector, common=None, memory=memory)

    def _constants(self, series: np.ndarray, state: MonitorState) -> np.ndarray:
        options = self.options
        if options.n_resamples is None:
            constant = options.critical_value(self._history_of(series[0]), state, self.known)
            return np.full(len(series), constant)
        return options.bootstrap(
            [(own, options.start(own)) for own in map(self._history_of, series)]
        )

    @cached_property
    def _leverage(self) -> np.ndarray:
        return leverage_of(orthonormal_basis(self.history.design).columns)

    def _alarms(
        self,
        series: np.ndarray,
        state: MonitorState,
        progress: Progress,
        rows: np.ndarray,
        residuals: np.ndarray,
    ) -> BatchResults:
        """``rows`` tells which of the later rows each point of the process is, padding apart."""
        later = self.later
        n = state.detector.n
        constants = self._constants(series, state)
        shared = self.options.n_resamples is None
        boundary = self.options.boundary_at(
            progress, constants[0] if shared else constants[:, None]
        )
        counts = (~np.isnan(self.future[series])).sum(axis=1)
        sizes = largest_component(
            progress.process, self.options.functional, self.options.spec.alternative
        )[0]
        crossed = (sizes > boundary) & (np.arange(rows.shape[1]) < counts[:, None])
        cuts = rows[np.arange(len(series)), crossed.argmax(axis=1)] + 1
        alarmed = np.flatnonzero(crossed.any(axis=1))
        at, dates = (np.full(len(series), None) for _ in range(2))
        at[alarmed] = self.skipped + len(self.history.target) + later.breakpoints(cuts[alarmed])
        dates[alarmed] = later.dates_before(cuts[alarmed]).to_numpy(dtype=object)
        leverage = self._leverage[rows_present(~np.isnan(self.past[series]))]
        results = {
            "alarm_at": at.tolist(),
            "alarm_date": dates.tolist(),
            "n_monitored": counts.tolist(),
            "critical_value": constants.tolist(),
        }
        warning_risk = np.column_stack([np.full(len(series), -n), counts / n])
        fitted = BatchResults(series, results, rough_pvalues(residuals, leverage), warning_risk)
        is_apart = ~(np.isfinite(sizes).all(axis=1) & (constants < LARGEST_CONSTANT))
        if state.detector.glr is not None and self.options.spec.alternative != "two-sided":
            is_apart[alarmed] = True  # only its own monitor checks whether that was a recovery
        return fitted.without(is_apart)
