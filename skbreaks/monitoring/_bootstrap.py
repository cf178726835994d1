"""The constant in the boundary, from stable futures simulated on the history.

Each resample draws errors for the history and for the whole planned period, refits the history and
runs the monitor. The trend and the seasons carry on, lags of y are regenerated, and the other
regressors imitate stretches of the history.

Series with the same times each have a distribution of their own, but share the random numbers
behind it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from math import isqrt
from typing import Any, NamedTuple

import numpy as np

from skbreaks._linear.stacks import ratio
from skbreaks._linear.ties import rows_at_times, rows_of_times
from skbreaks._models.common_terms import RegressionRows
from skbreaks._models.error_model import ErrorModel, RandomNumbers
from skbreaks._models.lags import Lag, find_lags, regenerated_designs
from skbreaks._models.resampling import ResampledDistribution, resample
from skbreaks._sample.future import future_terms
from skbreaks._sample.positions import rows_in
from skbreaks._sample.sample import Sample
from skbreaks.monitoring import _state
from skbreaks.monitoring._methods import ProcessSpec
from skbreaks.monitoring._state import MonitorState, Progress

# Resamples that share their regressors are computed together. They are spread over this many.
_FUTURES = 20
# They advance by about this many values at a time, so that every step of it stays in the cache.
_VALUES_AT_ONCE = 2**14


class StoppingRule(NamedTuple):
    """A process, and the shape of the boundary that it is to stay within."""

    spec: ProcessSpec
    functional: str
    shape: Callable[[Progress], np.ndarray]


@dataclass(frozen=True)
class _Futures:
    """Stable continuations of a history, by ``length`` rows or to the end of that time."""

    history: RegressionRows
    length: int
    rows_per_time: np.ndarray  # the rows at each of the history's times
    trend: np.ndarray | None  # at each future time
    seasons: np.ndarray

    @cached_property
    def is_random(self) -> bool:
        """Whether the regressors differ between continuations."""
        history = self.history
        others = history.design[:, : history.design.shape[1] - (self.trend is not None)]
        has_effects = history.groups is not None or history.common.shape[1] > self.seasons.shape[1]
        return has_effects or history.tie_edges is not None or bool(np.ptp(others, axis=0).any())

    def pick_times(self, rng: np.random.Generator) -> np.ndarray:
        """Give the history's times that a future imitates."""
        # Whole stretches keep the regressors' autocorrelation.
        most, n_times = len(self.seasons), len(self.rows_per_time)
        stretch = isqrt(n_times)
        starts = rng.integers(n_times, size=(most // stretch + 1, 1))
        times = ((starts + np.arange(stretch)) % n_times).ravel()[:most]
        return times[: np.searchsorted(np.cumsum(self.rows_per_time[times]), self.length) + 1]

    def imitating(self, times: np.ndarray) -> RegressionRows:
        """Give the history, joined with the future that imitates those of its times."""
        history = self.history
        n = len(self.history.design)
        sizes = self.rows_per_time[times]
        firsts = np.cumsum(sizes) - sizes
        owner = np.repeat(np.arange(len(times)), sizes)
        rows = np.r_[:n, rows_of_times(self.rows_per_time, times)]
        design, common = history.design[rows], history.common[rows]
        if self.trend is not None:
            design[n:, -1] = self.trend[owner]
        common[n:, : self.seasons.shape[1]] = self.seasons[owner]
        tie_edges = None if history.tie_edges is None else np.r_[history.tie_edges, n + firsts]
        groups = None if history.groups is None else history.groups[rows]
        return RegressionRows(design, history.y[rows], tie_edges, common, groups)


def _futures_of(sample: Sample, period: float) -> _Futures:
    n = sample.n
    length = max(rows_in(period, sample.n) - sample.n, 1)
    sizes = (
        np.ones(n, dtype=int) if sample.tie_edges is None else rows_at_times(sample.tie_edges, n)
    )
    trend, seasons = future_terms(sample, -(-length // int(sizes.min())))
    return _Futures(RegressionRows.of(sample), length, sizes, trend, seasons)


def _carried_on(lags: list[Lag], rows: RegressionRows, n: int) -> tuple[list[Lag], RegressionRows]:
    """Give the lags continued beyond the history's n rows, and the rows made to agree with them."""
    design = rows.design.copy()
    longer = []
    for column, scale, sources in lags:
        known = np.flatnonzero(sources >= 0)
        if len(known):
            later = np.arange(n, len(design)) - int(np.median(known - sources[known]))
            offset = np.median(design[known, column] - scale * rows.y[sources[known]])
            design[n:, column] = scale * rows.y[later] + offset
            longer.append(Lag(column, scale, np.r_[sources, later]))
    return longer, rows._replace(design=design)


@dataclass(frozen=True)
class _Simulation:
    """One history, and one model of its errors."""

    state: MonitorState
    rule: StoppingRule
    futures: _Futures
    lags: list[Lag]
    errors: ErrorModel

    @property
    def kind(self) -> tuple[Any, ...]:
        """Equally long histories take the same random numbers if they agree in this."""
        return self.futures.is_random, self.errors.starts is None, len(self.errors.reflections)

    def random_numbers(
        self, rng: np.random.Generator, count: int
    ) -> tuple[np.ndarray, RandomNumbers]:
        """Give the times that one future's regressors imitate,
        and the random numbers of its resamples.
        """
        imitated = times = self.futures.pick_times(rng)
        if not self.futures.is_random:
            imitated = rng.integers(self.errors.n_times, size=(count, len(times)))
        elif self.errors.starts is None:
            imitated = rows_of_times(self.futures.rows_per_time, times)
        return times, self.errors.random_numbers(rng, count, imitated, vary=True)

    def statistics(self, times: np.ndarray, numbers: RandomNumbers) -> np.ndarray:
        """Say how far each resample goes; NaN for one that cannot stand for the history."""
        rows = self.futures.imitating(times)
        drawn = self.errors.errors(numbers)
        if not self.lags:
            return self._largest(rows._replace(y=drawn))
        longer, rows = _carried_on(self.lags, rows, self.state.detector.n)
        departures = drawn - self.state.residuals(rows)
        designs = regenerated_designs(rows.design, longer, self.state.detector.coef, departures)
        own = (rows._replace(design=x, y=e[None]) for x, e in zip(designs, drawn, strict=True))
        return np.concatenate([self._largest(each) for each in own])

    def _largest(self, rows: RegressionRows) -> np.ndarray:
        # The model's mean is in the span of the regressors, so the errors can stand for y.
        state = self.state
        rule = self.rule
        n = self.state.detector.n
        variance = state.variance is not None
        own = _state.initial_state(
            rows.between(0, n), rule.spec, variance=variance, trend=state.trend
        )
        largest = np.zeros(len(rows.y))
        extremes = _state.NO_EXTREMES
        for start, stop in pairwise(_stages(rows, n, state.detector.remembered)):
            progress, own = own.advance(rows.between(start, stop))
            sizes, extremes = _state.largest_component(
                progress.process, rule.functional, rule.spec.alternative, extremes
            )
            largest = np.maximum(largest, ratio(sizes, rule.shape(progress)).max(axis=1))
        largest[np.isnan(largest)] = np.inf
        # Rare events may leave a resample's history without any error, which the real one is not.
        return np.where(own.detector.sigma > 1e-8 * state.detector.sigma, largest, np.nan)


def _stages(rows: RegressionRows, n: int, remembered: int) -> np.ndarray:
    """Give cuts from the history's end to the last row. Each stage copies the rows remembered."""
    count, end = rows.y.shape
    length = max(_VALUES_AT_ONCE // count, 4 * max(remembered, 1))
    ends = np.linspace(n, end, max((end - n) // length, 1) + 1).astype(int)
    if rows.tie_edges is None:
        return ends
    allowed = np.append(rows.tie_edges, end)
    return np.unique(allowed[allowed.searchsorted(ends)])


def _simulations(
    sample: Sample, state: MonitorState, rule: StoppingRule, futures: _Futures
) -> list[_Simulation]:
    futures = replace(futures, history=RegressionRows.of(sample))
    covariance = rule.spec.covariance
    residuals = state.residuals(futures.history)[0]
    lags = find_lags(sample)
    models = [ErrorModel.fit(residuals, covariance, sample.tie_edges)]
    if models[0].starts is not None and covariance.kind != "HAC":
        # A few times tell the variance of their sums so poorly that it often seems too small.
        models.append(ErrorModel.fit(residuals, covariance))
    return [_Simulation(state, rule, futures, lags, errors) for errors in models]


def _draws(alike: list[_Simulation], n_resamples: int, seed: int) -> np.ndarray:
    """Give the (resamples, simulations) statistics."""
    first = alike[0]

    def of_one_future(rng: np.random.Generator, count: int) -> np.ndarray:
        times, numbers = first.random_numbers(rng, count)
        return np.column_stack([each.statistics(times, numbers) for each in alike])

    def batch(rng: np.random.Generator, count: int) -> np.ndarray:
        step = -(-n_resamples // _FUTURES) if first.futures.is_random else count
        counts = np.diff([*range(0, count, step), count])
        return np.concatenate([of_one_future(rng, part) for part in counts])

    elements = first.state.detector.n + first.futures.length
    with np.errstate(over="ignore", invalid="ignore"):  # an explosive lag may overflow
        return resample(batch, n_resamples, seed, elements=elements)


def bootstrap_critical_values(
    histories: Sequence[tuple[Sample, MonitorState]],
    rule: StoppingRule,
    *,
    period: float,
    alpha: float,
    n_resamples: int,
    seed: int,
) -> np.ndarray:
    """Give each history the multiple of the shape that a share alpha of its resamples cross.

    The histories are equally long, and differ only in y and its gaps.
    """
    futures = _futures_of(histories[0][0], period)
    kinds: dict[tuple[Any, ...], dict[int, _Simulation]] = {}
    for number, history in enumerate(histories):
        for simulation in _simulations(*history, rule, futures):
            kinds.setdefault(simulation.kind, {})[number] = simulation
    constants = np.zeros(len(histories))
    for alike in kinds.values():
        draws = _draws(list(alike.values()), n_resamples, seed)
        for number, values in zip(alike, draws.T, strict=True):
            distribution = ResampledDistribution.of(values[~np.isnan(values)])
            constants[number] = max(constants[number], distribution.isf(alpha))
    return constants
