"""The step in which a time axis advances: months, business days, days, seconds or numbers."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from skbreaks._sample.time_axis import period_starts
from skbreaks._support.storage import record

DAY = 86400.0
YEAR = 365.2425 * DAY
CALENDAR = {"year": YEAR, "week": 7 * DAY, "day": DAY}
_MONDAY = np.datetime64("1970-01-05")
_MONTHS_IN_PERIOD = {"M": 1, "Q": 3, "Y": 12}
# How far, in steps, a time may be from its place: a late reading, a Friday moved to Thursday.
_JITTER = 0.3
_CLOCK_CHANGE = 900.0  # seconds; half of the smallest that any zone has


@record("step")
@dataclass(frozen=True)
class Step:
    """``size`` units, counted from ``origin``.

    The unit is "month", "business day", "day", "second" (all of dates), "number" or "row". Dates
    are measured in seconds from ``origin``, and ``offset`` is where the first step begins.
    """

    unit: str
    size: float = 1.0
    origin: float = 0.0
    offset: float = 0.0
    local: bool = True  # whether zoned times are read on the wall clock
    on_grid: bool = True  # whether the times lie at whole steps

    @property
    def seconds(self) -> float:
        """The step's mean duration."""
        units = {"month": YEAR / 12, "business day": DAY * 7 / 5, "day": DAY, "second": 1.0}
        return units[self.unit] * self.size

    def count(self, values: np.ndarray) -> np.ndarray:
        """Give the steps from the origin to each of some ``moments``; NaN for a missing one."""
        if values.dtype.kind != "M":
            return (values - self.origin) / self.size
        counts = np.full(len(values), np.nan)
        known = ~np.isnat(values)
        dates = values[known]
        if self.unit == "month":
            counts[known] = dates.astype("M8[M]").astype(np.int64) // self.size - self.offset
        elif self.unit == "business day":
            days = dates.astype("M8[D]")
            start = np.datetime64(int(self.origin), "s").astype("M8[D]")
            # Half a step marks a weekend as lying between two steps.
            counts[known] = np.busday_count(start, np.busday_offset(days, 0, "forward"))
            counts[known] -= self.offset + 0.5 * ~np.is_busday(days)
        else:
            unit = DAY if self.unit == "day" else 1.0
            dates = dates.astype("M8[D]") if self.unit == "day" else dates
            counts[known] = (_seconds(dates, self.origin) / unit - self.offset) / self.size
        return counts

    def __str__(self) -> str:
        if self.unit == "second":
            return str(pd.Timedelta(seconds=self.size)).removeprefix("0 days ")
        unit = "" if self.unit == "number" else f" {self.unit}{'s' * (self.size != 1)}"
        return f"{self.size:g}{unit}"


def moments(times: pd.Index, local: bool = True) -> np.ndarray:
    """Give a time axis as datetime64 without a zone, or as floats if it has no calendar."""
    if isinstance(times, pd.PeriodIndex):
        months = _MONTHS_IN_PERIOD.get(times.freq.rule_code.partition("-")[0].removesuffix("E"))
        if months is None:
            return period_starts(times).to_numpy()
        # By its ordinal, a fiscal quarter keeps its own number.
        ordinals = np.where(times.isna(), times.asi8, times.asi8 * months)
        return ordinals.view("M8[M]").astype("M8[s]")
    if isinstance(times, pd.DatetimeIndex):
        if times.tz is not None:
            times = times.tz_localize(None) if local else times.tz_convert(None)
        return times.to_numpy()
    if isinstance(times, pd.TimedeltaIndex):
        return times.to_numpy() / np.timedelta64(1, "s")
    if isinstance(times, pd.CategoricalIndex):
        return np.where(times.isna(), np.nan, times.codes)
    return times.to_numpy(dtype=float)


def _distinct(values: np.ndarray) -> np.ndarray:
    """Give what ``np.unique`` does, which is slow on the long, sorted axes that are usual here."""
    values = np.sort(values, kind="stable")
    return values[np.append(True, values[1:] != values[:-1])[: len(values)]]


def find_step(times: pd.Index) -> Step:
    """Give the longest step that tells the distinct times apart, whatever gaps they have."""
    present = times.dropna()
    values = _distinct(moments(present))
    if values.dtype.kind != "M":
        size = _spacing(values - values[0])
        return Step("number", size or 1.0, float(values[0]), on_grid=size is not None)
    step = _calendar_step(values)
    if step.unit == "second" and getattr(times, "tz", None) is not None:
        # Readings every three hours of UTC are irregular on a clock that changes.
        universal = _distinct(moments(present, local=False))
        steady = _calendar_step(universal)
        if steady.on_grid and steady.seconds != step.seconds:
            gain = _jitter(step, values) - _jitter(steady, universal)
            is_longer = steady.seconds > step.seconds
            if not step.on_grid or gain > _CLOCK_CHANGE or (is_longer and gain > -_CLOCK_CHANGE):
                return replace(steady, local=False)
    return step


def _jitter(step: Step, dates: np.ndarray) -> float:
    """Give the most seconds by which a gap between the dates differs from whole steps."""
    gaps = np.diff(step.count(dates))
    return float(np.abs(gaps - np.rint(gaps)).max() * step.seconds)


def steps_in(name: str, step: Step) -> float:
    """Say how many steps a calendar cycle has."""
    length = CALENDAR[name] / step.seconds
    return float(round(length)) if abs(length - round(length)) < 1e-9 * length else length


def covered_steps(step: Step, times: pd.Index) -> np.ndarray:
    """Give the distinct times, in order, as counts of the step."""
    return np.unique(step.count(moments(times.dropna().unique(), step.local)))


def _seconds(dates: np.ndarray, origin: float) -> np.ndarray:
    whole = dates.astype("M8[s]")
    return whole.astype(np.int64) - origin + (dates - whole) / np.timedelta64(1, "s")


def _calendar_step(dates: np.ndarray) -> Step:
    days = dates.astype("M8[D]")
    if (size := _months_apart(days)) is not None:
        return Step("month", size)
    monday = days[0] - (days[0] - _MONDAY) % np.timedelta64(7, "D")
    origin = float(monday.astype("M8[s]").astype(np.int64))
    seconds = _seconds(dates, origin)
    numbers = (days - monday).astype(float)
    size = _spacing(seconds - seconds[0], _round_durations(np.diff(seconds)))
    by_the_clock = size is not None and size > DAY and size % DAY and np.ptp(seconds % DAY)
    # London's midnights, stored in UTC, fall on the day before in summer.
    by_the_clock = by_the_clock or (size == DAY and np.ptp(seconds % DAY) >= DAY - 3600)
    if np.diff(numbers).all() and not by_the_clock:
        size = _spacing(numbers - numbers[0], [YEAR / 24 / DAY]) or 1.0
        if size == 1 and numbers[-1] >= 7 and np.is_busday(days).all():
            return Step("business day", 1.0, origin)
        return Step("day", size, origin, float(numbers[0] % size))
    if size is None:
        return Step("second", float(np.median(np.diff(seconds))), origin, on_grid=False)
    offset = seconds[0] % size
    is_jitter = min(offset, size - offset) < 0.02 * size
    return Step("second", size, origin, 0.0 if is_jitter else float(offset))


def _months_apart(days: np.ndarray) -> float | None:
    """Give the months in a step, if no month has two of the dates."""
    months = days.astype("M8[M]")
    numbers = months.astype(np.int64)
    gaps = np.diff(days).astype(np.int64)
    steps = np.diff(numbers)
    if not len(steps) or not steps.all():
        return None
    # Every 35 or 91 days is a step of its own, which drifts through the months.
    if np.gcd.reduce(gaps) >= 28 and np.ptp((days - months).astype(np.int64)) > 3:
        return None
    size = int(np.gcd.reduce(steps))
    if size == 1:  # quarterly or yearly, on any day
        typical = np.median(steps)
        size = next((m for m in (12, 3) if typical == m and np.diff(numbers // m).all()), 1)
    return float(size)


def _round_durations(gaps: np.ndarray) -> list[float]:
    """Give durations of which the typical gap may be a noisy reading."""
    if not len(gaps):
        return []
    typical = float(np.median(gaps))
    units = (DAY, 3600.0, 60.0, 1.0, 1e-3)
    return [round(typical / unit) * unit for unit in units if typical > unit / 2]


def _spacing(values: np.ndarray, preferred: list[float] | None = None) -> float | None:
    """Give the spacing of a grid that holds increasing values, which start at 0,
    if there is one.
    """
    gaps = np.diff(values)
    if not len(gaps):
        return 1.0
    typical = float(np.quantile(gaps, 0.5, method="lower"))
    sizes = [size for size in preferred or [] if abs(size / typical - 1) < 0.1]
    for gap in (typical, float(gaps.min())):
        # The whole span measures a step such as 1/12 better than one rounded gap does.
        sizes += [gap, float(values[-1] / np.rint(gaps / gap).sum())]
    is_whole = bool((values == np.rint(values)).all() and values[-1] < 2**53)
    fitting = []
    for size in sizes:
        counts = values / size
        error = np.abs(counts - np.rint(counts)).max()
        if error < _JITTER and np.diff(np.rint(counts)).all():
            if size in (preferred or []) or (is_whole and size.is_integer()):
                return size
            if not is_whole or size > 20:  # Monday, Wednesday, Friday are no steps of 7/3 days
                fitting.append((size, error))
    if fitting:
        return min(fitting[:2], key=lambda fit: fit[1])[0]
    common = float(np.gcd.reduce(gaps.astype(np.int64))) if is_whole else 0.0
    # A divisor far below the gaps is the clock's resolution, and no step.
    return common if common >= typical / 100 else None
