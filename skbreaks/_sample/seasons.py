"""Seasonal cycles: where in its cycle each time stands."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from skbreaks._sample.columns import as_list
from skbreaks._sample.cycle_lengths import cycle_of_length, length_error
from skbreaks._sample.steps import CALENDAR, DAY, Step, find_step, moments, steps_in
from skbreaks._sample.time_axis import describe_times
from skbreaks._support import validate
from skbreaks._support.storage import record
from skbreaks._support.warn import warn

# Two years without a leap day, or of 52 weeks each, fall just short of two mean years.
TWICE = 1.99
_MOST_PLACES, _HARMONICS = 24, 3
# Not the calendar module's names, which depend on the locale.
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


@record("cycle")
@dataclass(frozen=True)
class Cycle:
    """A cycle of ``length`` steps, with some harmonics, or with none and an effect a place."""

    name: str
    step: Step
    length: float
    harmonics: int
    calendar: str | None  # the one of CALENDAR that it is

    @property
    def has_places(self) -> bool:
        return self.step.on_grid and self.length.is_integer()

    def positions(self, values: np.ndarray) -> np.ndarray:
        """Give the steps to each of some ``moments``, not yet wrapped around the cycle."""
        counts = self.step.count(values)
        if not self.has_places or self.step.unit == "business day":
            return counts
        return np.floor(counts + 0.5)

    def labels(self) -> pd.Index:
        """Give a name for each place, or for each wave of the harmonics."""
        if self.harmonics:
            waves = [f"{f} {h}" for h in range(1, self.harmonics + 1) for f in ("cos", "sin")]
            return pd.Index(waves[: self._n_waves], dtype=object)
        places = range(int(self.length))
        step = self.step
        if self.calendar == "year" and step.unit == "month" and step.size in (1, 3):
            return pd.Index(_MONTHS if step.size == 1 else ["Q1", "Q2", "Q3", "Q4"], dtype=object)
        if self.calendar == "week" and step.unit != "second":
            return pd.Index(_WEEKDAYS[: len(places)], dtype=object)
        if self.calendar not in ("week", "day"):
            return pd.RangeIndex(len(places))
        names = []
        for place in places:
            day, minute = divmod(round((step.offset + place * step.size) / 60), 1440)
            weekday = f"{_WEEKDAYS[day % 7]} " if self.calendar == "week" else ""
            names.append(f"{weekday}{minute // 60:02}:{minute % 60:02}{' UTC' * (not step.local)}")
        return pd.Index(names, dtype=object)

    @property
    def _n_waves(self) -> int:
        # At two steps a wave, the sine is 0 at every step.
        return 2 * self.harmonics - (self.has_places and 2 * self.harmonics == self.length)

    def waves(self, positions: np.ndarray) -> np.ndarray:
        """Give the cosine and sine of each harmonic, as columns."""
        turns = np.outer(positions % self.length / self.length, np.arange(1, self.harmonics + 1))
        pairs = np.stack([np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)], axis=-1)
        pairs[np.abs(pairs) < 1e-14] = 0.0  # or a wave that gaps hide would be fitted as noise
        return pairs.reshape(len(positions), 2 * self.harmonics)[:, : self._n_waves]


def read_seasonal(seasonal: Any) -> list[tuple[str | float, int | None]]:
    """Give the ``seasonal`` parameter as cycles, each with the harmonics asked for."""
    if seasonal is None:
        return []
    is_dict = isinstance(seasonal, Mapping)
    pairs = seasonal.items() if is_dict else [(cycle, None) for cycle in as_list(seasonal)]
    cycles: list[tuple[str | float, int | None]] = []
    for cycle, harmonics in pairs:
        is_name = isinstance(cycle, str) and cycle.lower() in CALENDAR
        if not (is_name or (validate.is_number(cycle) and 0 < cycle < np.inf)):
            raise length_error(cycle)
        harmonics = validate.optional_count("A number of harmonics in seasonal", harmonics, 1)
        cycles.append((cycle.lower() if is_name else cycle, harmonics))
    return cycles


def covered_cycles(dates: pd.Index, ends: pd.Index, least_years: float = TWICE) -> list[str]:
    """Give the calendar's cycles that the dates resolve, and that pass twice between two ends."""
    step = find_step(dates)
    covered = np.ptp(step.count(moments(ends, step.local))) + 1
    lengths = {name: steps_in(name, step) for name in CALENDAR}
    needed = dict.fromkeys(CALENDAR, TWICE) | {"year": least_years}
    return [name for name, length in lengths.items() if 2 <= length <= covered / needed[name]]


def find_cycles(seasonal: Any, times: pd.Index | None) -> list[Cycle]:
    """Give the cycles on this time axis, or on the row numbers."""
    asked = read_seasonal(seasonal)
    if not asked:
        return []
    step = Step("row") if times is None else find_step(times)
    if times is not None and _spells_dates(times):
        warn(
            f"The time axis holds numbers such as {times.min():.0f}, which look like dates but do "
            "not advance in equal steps, so the seasons are misplaced. Convert them with "
            "pd.to_datetime(..., format=...)."
        )
    cycles = [_cycle(cycle, harmonics, step, times) for cycle, harmonics in asked]
    if len({cycle.calendar or cycle.length for cycle in cycles}) < len(cycles):
        raise ValueError(f"seasonal={seasonal!r} gives the same cycle twice. List each once.")
    return cycles


def _spells_dates(times: pd.Index) -> bool:
    """Say whether numbers are written as 202401 or 20240131."""
    if times.dtype.kind not in "iuf":
        return False
    numbers = times.dropna().to_numpy(dtype=float)
    months = numbers // 100 if numbers.min() > 1e7 else numbers
    are_months = (months // 100 >= 1500) & (months // 100 <= 2200) & (abs(months % 100 - 6.5) < 6)
    return bool(are_months.all() and np.ptp(months) > 1 and np.ptp(numbers) > 12)


def _cycle(cycle: str | float, harmonics: int | None, step: Step, times: pd.Index | None) -> Cycle:
    calendar: str | None
    if isinstance(cycle, str):
        name = cycle
        calendar = cycle
        step, length = _calendar_cycle(cycle, step, times)
    else:
        name = f"cycle_{cycle:g}"
        step, length, calendar = cycle_of_length(cycle, step, times)
    has_places = step.on_grid and length.is_integer()
    most = int(length // 2) if step.on_grid else None
    if harmonics is None:
        # The rows of a working day or week take only some of its places.
        n_places = length if isinstance(cycle, str) or cycle < 2 else cycle
        few = has_places and n_places <= _MOST_PLACES
        harmonics = 0 if few else min(_HARMONICS, most or _HARMONICS)
    elif most is not None and harmonics > most:
        raise ValueError(
            f"seasonal asks for {harmonics} harmonics of {cycle!r}, but a cycle of {length:g} "
            f"steps has at most {most}: faster waves look like slower ones. Ask for {most} or "
            "fewer."
        )
    return Cycle(name, step, length, harmonics, calendar)


def _calendar_cycle(name: str, step: Step, times: pd.Index | None) -> tuple[Step, float]:
    if times is None or not isinstance(times, pd.DatetimeIndex | pd.PeriodIndex):
        found = "there is none" if times is None else f"it holds {describe_times(times)}"
        raise ValueError(
            f"seasonal={name!r} needs a time axis of dates or periods, but {found}. Give the "
            "cycle's length in steps, such as seasonal=12, or put the dates in the index or in a "
            "column named in order_by. Dates as text need pd.to_datetime."
        )
    if steps_in(name, step) < 2:
        usable = [other for other in CALENDAR if steps_in(other, step) >= 2]
        raise ValueError(
            f"seasonal={name!r} needs at least two steps in a {name}, but the time axis advances "
            f"by {step}. Use {validate.listing(usable) + ', or ' if usable else ''}"
            "a length in steps."
        )
    if name == "year" and not steps_in(name, step).is_integer() and step.unit != "month":
        # The waves follow the calendar, from New Year, also over weekends.
        unit, size = ("day", step.seconds / DAY) if step.unit != "second" else ("second", step.size)
        step = replace(step, unit=unit, size=size, origin=0.0, offset=0.0)
    return step, steps_in(name, step)
