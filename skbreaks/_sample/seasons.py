"""Seasonal cycles: where in its cycle each time stands."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from skbreaks._sample.columns import as_list
from skbreaks._sample.steps import DAY, YEAR, Step, find_step, moments
from skbreaks._sample.time_axis import describe_times
from skbreaks._support import validate
from skbreaks._support.storage import record
from skbreaks._support.warn import warn

CALENDAR = {"year": YEAR, "week": 7 * DAY, "day": DAY}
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
        if not (is_name or (validate.is_number(cycle) and 2 <= cycle < np.inf)):
            raise ValueError(
                f"A cycle in seasonal must be {validate.listing(CALENDAR)} or a length of "
                f"at least 2 steps; got {cycle!r}. It is the time after which the pattern "
                "repeats: 'year' or 12 for monthly data."
            )
        harmonics = validate.optional_count("A number of harmonics in seasonal", harmonics, 1)
        cycles.append((cycle.lower() if is_name else float(cycle), harmonics))
    return cycles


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


def steps_in(name: str, step: Step) -> float:
    """Say how many steps a calendar cycle has."""
    length = CALENDAR[name] / step.seconds
    return float(round(length)) if abs(length - round(length)) < 1e-9 * length else length


def _cycle(cycle: str | float, harmonics: int | None, step: Step, times: pd.Index | None) -> Cycle:
    calendar: str | None
    if isinstance(cycle, str):
        name = cycle
        calendar = cycle
        step, length = _calendar_cycle(cycle, step, times)
    else:
        name = f"cycle_{cycle:g}"
        calendar = _calendar_of_length(cycle, step)
        length = cycle
        if calendar is None and times is not None:
            step = _from_first_row(step, length, times)
    has_places = step.on_grid and length.is_integer()
    most = int(length // 2) if step.on_grid else None
    if harmonics is None:
        few = has_places and length <= _MOST_PLACES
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
            "column named in order_by."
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


def _calendar_of_length(length: float, step: Step) -> str | None:
    if step.unit in ("row", "number"):
        return None
    if not step.on_grid:
        raise ValueError(
            f"seasonal={length:g} counts steps of the time axis, but these times are irregular "
            f"and have none. Name the cycle ({validate.listing(CALENDAR)}), or round the times."
        )
    if step.unit == "business day" and (length == 7 or 364 <= length <= 366):
        warn(
            f"seasonal={length:g} counts business days, since the time axis has no weekends. "
            f"For the calendar's cycle, use seasonal={'week' if length == 7 else 'year'!r}."
        )
    whole = (name for name in CALENDAR if length.is_integer() and steps_in(name, step) == length)
    return next(whole, None)


def _from_first_row(step: Step, length: float, times: pd.Index) -> Step:
    """Give the step, counted so that the first row has place 0."""
    if step.unit == "second" and not length.is_integer():
        step = replace(step, local=False)  # a tide does not change with the clocks
    first = float(np.rint(np.nanmin(step.count(moments(times, step.local)))))
    scale = step.size if step.unit in ("day", "second") else 1.0
    return replace(step, offset=step.offset + first * scale)
