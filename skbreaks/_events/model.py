"""The terms of an event model, and their columns.

    y, or log y = intercept + X b + trend + seasons + events + drift + errors

An ``EventModel`` says which terms there are. The events follow Chen and Liu (1993). The drift is a
random effect, which keeps a smooth curve from being fitted as a staircase.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from skbreaks._events.series import EventSeries, Points
from skbreaks._support.storage import record

KINDS = ("level", "slope", "outlier", "shock", "variance", "season", "gradual")
BREAK_KINDS = ("level", "slope")
DRIFTS = ("walk", "smooth")
_MOST_DRIFT_WAVES = 32  # what moves faster is left to the AR errors


@record("event")
@dataclass(frozen=True, order=True)
class Event:
    """Something that happens from the used row ``start`` on.

    A change of season either rescales the cycle's ``pattern``, which holds the coefficients of its
    waves, or has no pattern and gives the first ``n_waves`` new coefficients.
    """

    start: int
    kind: str
    half_life: float = 0.0  # of a shock, in steps
    cycle: int = 0
    n_waves: int = 0
    pattern: tuple[float, ...] = ()

    @property
    def n_columns(self) -> int:
        return self.n_waves or 1


@record("season")
@dataclass(frozen=True)
class Season:
    """The first ``n_waves`` of a cycle.

    To save work, the search may hold their proportions at ``pattern``, which leaves one column.
    """

    n_waves: int
    pattern: tuple[float, ...] = ()

    @property
    def n_columns(self) -> int:
        return 1 if self.pattern else self.n_waves


@record("event_model")
@dataclass(frozen=True)
class EventModel:
    """A choice of terms. Outliers are so many and so simple that they are held as bare rows."""

    trend: bool
    seasons: tuple[Season, ...]  # one for each cycle of the series
    drift: str | None
    events: tuple[Event, ...] = ()  # in time order
    outliers: tuple[int, ...] = ()

    def of_kind(self, *kinds: str) -> list[Event]:
        return [event for event in self.events if event.kind in kinds]

    @cached_property
    def breaks(self) -> list[int]:
        """The distinct cuts at which the level or the slope changes."""
        return sorted({event.start for event in self.of_kind(*BREAK_KINDS)})

    @cached_property
    def variance_breaks(self) -> list[int]:
        return [event.start for event in self.of_kind("variance")]

    @cached_property
    def mean_events(self) -> list[Event]:
        """The events that have columns."""
        return [event for event in self.events if event.kind != "variance"]

    def changed(self, add: Iterable[Event] = (), drop: Iterable[Event] = ()) -> Self:
        """Give the model with some events, outliers among them, dropped and others added."""
        events = set(self.events)
        outliers = set(self.outliers)
        for event in drop:
            outliers.discard(event.start) if event.kind == "outlier" else events.discard(event)
        for event in add:
            outliers.add(event.start) if event.kind == "outlier" else events.add(event)
        return replace(self, events=tuple(sorted(events)), outliers=tuple(sorted(outliers)))


def outliers_at(rows: Iterable[int]) -> list[Event]:
    """Give an outlier at each row."""
    return [Event(int(row), "outlier") for row in rows]


def _step(event: Event, series: EventSeries, points: Points) -> np.ndarray:
    # A time between two rows belongs to the new regime, as it does in the other estimators.
    return (points.time > series.time[event.start - 1]).astype(float)


def _ramp(event: Event, series: EventSeries, points: Points) -> np.ndarray:
    return np.maximum(points.time - series.time[event.start - 1], 0.0)


def _fading(event: Event, series: EventSeries, points: Points) -> np.ndarray:
    half_lives = (points.time - series.time[event.start]) / event.half_life
    # Letting it fade further would give subnormal numbers, which are slow.
    return np.exp2(-np.clip(half_lives, 0, 100)) * (half_lives >= 0)


def _season_change(event: Event, series: EventSeries, points: Points) -> np.ndarray:
    # With a step of mean zero, a held pattern stays the right average of both sides.
    step = _step(event, series, points) - (1 - event.start / series.n)
    waves = points.waves[event.cycle]
    if event.pattern:
        return step * waves.pattern(event.pattern)
    return step[:, None] * waves.columns(event.n_waves)


SHAPES: dict[str, Callable[[Event, EventSeries, Points], np.ndarray]] = {
    "level": _step,
    "slope": _ramp,
    "shock": _fading,
    "season": _season_change,
}


def n_drift_waves(n: int) -> int:
    """Give the number of a drift's cosines or sines."""
    return max(min(_MOST_DRIFT_WAVES, n // 4), 1)


def drift_columns(kind: str, series: EventSeries, points: Points) -> np.ndarray:
    """Give columns whose coefficients are independent, with one variance.

    With u running from 0 to 1, cos(pi j u) / j make a random walk, and sin(pi j u) / j^2 a curve
    whose slope is one. The sines are all straight at the ends, so three polynomials join them.
    Outside the sample the columns keep their last values.
    """
    if kind not in points.drift_columns:
        u = np.clip(points.time / series.time[-1], 0, 1)
        j = np.arange(1, n_drift_waves(series.n) + 1)
        angles = np.pi * np.outer(u, j)
        if kind == "walk":
            columns = np.cos(angles) / j
        else:
            means = (1 - np.cos(np.pi * j)) / (np.pi * j)
            polynomials = np.polynomial.legendre.legvander(2 * u - 1, 3)[:, 1:] * [1, 0.1, 0.03]
            columns = np.hstack([polynomials, (np.sin(angles) - means) / j**2])
        points.drift_columns[kind] = columns
    return points.drift_columns[kind]


class Columns(NamedTuple):
    """Where each term is in the design, whose first column is the intercept."""

    regressors: slice
    trend: slice
    seasons: list[slice]
    events: dict[Event, slice]
    drift: slice  # which comes last

    @property
    def count(self) -> int:  # type: ignore[override]
        return self.drift.stop


def columns_of(model: EventModel, series: EventSeries) -> Columns:
    """Lay out a model's design."""
    end = 1

    def take(count: int) -> slice:
        nonlocal end
        end += count
        return slice(end - count, end)

    return Columns(
        take(series.points.regressors.shape[1]),
        take(int(model.trend)),
        [take(season.n_columns) for season in model.seasons],
        {event: take(event.n_columns) for event in model.mean_events},
        take(drift_columns(model.drift, series, series.points).shape[1] if model.drift else 0),
    )


def design_of(model: EventModel, series: EventSeries, points: Points, spare: int = 0) -> np.ndarray:
    """Give the (points, columns) design, followed by some columns for the caller to fill."""
    columns = columns_of(model, series)
    n = len(points.time)
    design = np.empty((n, columns.count + spare))
    design[:, 0] = 1.0
    design[:, columns.regressors] = points.regressors
    design[:, columns.trend] = (points.time - series.time[-1] / 2)[:, None]
    for season, waves, place in zip(model.seasons, points.waves, columns.seasons, strict=True):
        if season.pattern:
            design[:, place.start] = waves.pattern(season.pattern)
        else:
            design[:, place] = waves.columns(season.n_waves)
    for event, place in columns.events.items():
        design[:, place] = SHAPES[event.kind](event, series, points).reshape(n, event.n_columns)
    if model.drift:
        design[:, columns.drift] = drift_columns(model.drift, series, points)
    return design
