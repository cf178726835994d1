"""From a sample to the series that the event model fits, and from new rows to its points."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from skbreaks._events.model import EventModel
from skbreaks._events.series import EventSeries, Points, waves_of
from skbreaks._linear.least_squares import independent_columns
from skbreaks._sample.future import axis_of
from skbreaks._sample.sample import Sample
from skbreaks._sample.seasons import Cycle, find_cycles, read_seasonal
from skbreaks._sample.steps import Step, find_step, moments
from skbreaks._sample.term_coordinates import calendar_cycles
from skbreaks._support.storage import record
from skbreaks._support.summary import show_date

# Those of a week are enough for an effect of each hour.
_MOST_HARMONICS = {"year": 26, "week": 84, "day": 24, None: 26}
_LEAST_YEARS = 1.2  # from which a yearly cycle is tried
_HARMONICS_UNDER_TWO_CYCLES = 2  # more would fit the events, which are not repeated either
_HABIT = 4  # the cycles without some place, after which it is not expected in the next either
_LONGEST_GUESSED_CYCLE = 400


@record("event_frame")
@dataclass(frozen=True)
class EventFrame:
    """How the rows of one fit become points.

    A time is ``(step.count(moment) - origin) / pace``, so that the usual gap between rows is 1.
    """

    step: Step
    origin: float
    pace: float
    cycles: tuple[Cycle, ...]
    kept: np.ndarray  # those of the regressors and dummies that the others do not span
    means: np.ndarray

    def time_of(self, times: pd.Index) -> np.ndarray:
        """Give the model's time at some values of the axis, or at row numbers."""
        # A wall clock repeats an hour each autumn.
        local = self.step.local and self.step.unit != "second"
        return (self.step.count(moments(times, local)) - self.origin) / self.pace

    def points(self, times: pd.Index, regressors: np.ndarray) -> Points:
        positions = np.empty((len(times), len(self.cycles)))
        for slot, cycle in enumerate(self.cycles):
            positions[:, slot] = cycle.positions(moments(times, cycle.step.local))
        waves = waves_of(list(self.cycles), positions)
        return Points(self.time_of(times), regressors[:, self.kept] - self.means, waves)

    def has_seen(self, sample: Sample, cycles: list[Cycle], times: pd.Index) -> np.ndarray:
        """Say which times fall on places that the used rows had, in each of these cycles.

        The waves say nothing of the night after a fit to opening hours.
        """
        is_seen = np.ones(len(times), dtype=bool)
        for cycle in cycles:
            if cycle.has_places and _repeats(cycle, used_times(sample)) >= 1:
                old, new = (
                    cycle.positions(moments(each, cycle.step.local)) % cycle.length
                    for each in (used_times(sample), times)
                )
                is_seen &= np.isin(new, old)
        return is_seen

    def _cycles_in(self, model: EventModel) -> list[Cycle]:
        return [c for c, season in zip(self.cycles, model.seasons, strict=True) if season.n_waves]

    def refuse_unseen_places(self, sample: Sample, model: EventModel, times: pd.Index) -> None:
        is_seen = self.has_seen(sample, self._cycles_in(model), times)
        unseen = times[~is_seen & ~times.isin(axis_of(sample))]
        if len(unseen):
            raise ValueError(
                f"The row at {show_date(unseen[0])} falls on a place of the season that was not "
                "seen in fit, so its effect is unknown. Leave such rows out, or fit on data that "
                "covers the whole cycle."
            )

    def is_expected(self, sample: Sample, model: EventModel, times: pd.Index) -> np.ndarray:
        """Say which times are not among the hours, days and months that never have a value."""
        cycles = self._cycles_in(model)
        cycles += [cycle for cycle in self.cycles if _repeats(cycle, used_times(sample)) >= _HABIT]
        return self.has_seen(sample, cycles, times)

    def series(self, sample: Sample, is_log: bool) -> EventSeries:
        times = used_times(sample)
        points = self.points(
            times, regressors_of(sample, sample.design, sample.common, sample.groups)
        )
        response = np.log(sample.y) if is_log else sample.y
        weights = np.ones(sample.n) if sample.weights is None else sample.weights
        repeats = tuple(_repeats(cycle, times) for cycle in self.cycles)
        return EventSeries(points, response, is_log, weights, repeats)


def used_times(sample: Sample) -> pd.Index:
    """Give the used rows' times, or without a time axis their numbers."""
    return axis_of(sample).take(sample.used_rows)


def regressors_of(
    sample: Sample, design: np.ndarray, common: np.ndarray, groups: np.ndarray | None
) -> np.ndarray:
    """Give X's columns, the effects' contrasts, and a dummy for each group but the first."""
    blocks = [design[:, 1:], common]
    if groups is not None and sample.groups is not None:
        n_groups = sample.groups.max() + 1
        dummies = groups[:, None] == np.arange(1, n_groups)
        # A new label has an equal part of each, which is 0 among effects that sum to zero.
        blocks.append(np.where(groups[:, None] < 0, 1 / n_groups, dummies))
    return np.hstack(blocks)


def regressor_names(sample: Sample) -> list[str]:
    """Name those columns; an effect's by its term."""
    names = sample.names[1:]
    for term in sorted(sample.terms, key=lambda term: term.absorbed):
        names += [term.name] * (np.asarray(term.seen).size - 1)
    return names


def _repeats(cycle: Cycle, times: pd.Index) -> float:
    ends = cycle.positions(moments(times[[0, -1]], cycle.step.local))
    return float(np.ptp(ends) * (1 + 1 / (len(times) - 1)) / cycle.length)


def _guessed_length(y: np.ndarray, counts: np.ndarray) -> list[int]:
    """Give the length of a cycle that an axis without a calendar seems to have, if there is one.

    It is where the ranks of y's changes have a clear autocorrelation, at that lag and at twice it.
    """
    steps = np.rint(counts - counts[0]).astype(np.intp)
    longest = min(steps[-1] // 3, _LONGEST_GUESSED_CYCLE)
    if longest < 2 or steps[-1] > 2 * len(y):
        return []
    regular = np.interp(np.arange(steps[-1] + 1), steps, y)
    ranks = pd.Series(np.diff(regular)).rank().to_numpy() - len(regular) / 2
    sums = np.fft.irfft(np.abs(np.fft.rfft(ranks, 2 * len(ranks))) ** 2)
    lags = np.arange(2, longest + 1)
    strengths = (sums[lags] + sums[2 * lags]) / 2
    # A smooth series is correlated at every short lag, and a cycle less so within it.
    is_peak = (sums[lags] > sums[lags - 1]) & (sums[lags] > sums[lags + 1])
    strengths = np.where(is_peak, strengths, 0.0)
    if not strengths.max() > 3.2 * sums[0] / np.sqrt(len(ranks)):
        return []
    best = lags[strengths.argmax()]
    is_fundamental = (best % lags == 0) & (strengths > 0.7 * strengths.max())
    return [int(lags[is_fundamental.argmax()])]


def _cycles(
    sample: Sample, step: Step, seasonal: object, is_automatic: bool
) -> tuple[list[Cycle], list[bool]]:
    """Give the cycles with all the harmonics that they may have, and whose number is pinned."""
    times = used_times(sample)
    if is_automatic and step.unit in ("row", "number"):
        counts = step.count(moments(times))
        seasonal = _guessed_length(sample.y, counts) if step.on_grid else []
    elif is_automatic:
        seasonal = calendar_cycles(sample, least_years=_LEAST_YEARS)
    are_pinned = [harmonics is not None for _, harmonics in read_seasonal(seasonal)]
    cycles = find_cycles(seasonal, None if step.unit == "row" else sample.dates)
    for slot, cycle in enumerate(cycles):
        most = min(_MOST_HARMONICS[cycle.calendar], cycle.length // 2, sample.n // 4 // len(cycles))
        if _repeats(cycle, times) < 1.99:
            most = min(most, _HARMONICS_UNDER_TWO_CYCLES)
        if not are_pinned[slot]:
            cycles[slot] = replace(cycle, harmonics=max(int(most), 1))
    return cycles, are_pinned


def find_frame(
    sample: Sample, seasonal: object, is_automatic: bool
) -> tuple[EventFrame, list[bool]]:
    """Give a sample's frame, and for each of its cycles whether the harmonics are pinned."""
    step = Step("row") if sample.layout.time_source is None else find_step(sample.dates)
    cycles, are_pinned = _cycles(sample, step, seasonal, is_automatic)
    regressors = regressors_of(sample, sample.design, sample.common, sample.groups)
    kept = independent_columns(np.column_stack([np.ones(sample.n), regressors]))[1:] - 1
    frame = EventFrame(step, 0.0, 1.0, tuple(cycles), kept, regressors[:, kept].mean(axis=0))
    counts = frame.time_of(used_times(sample))
    pace = float(np.quantile(np.diff(counts), 0.5, method="lower"))
    return replace(frame, origin=float(counts[0]), pace=pace), are_pinned
