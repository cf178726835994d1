"""The repeating pattern of some dates, for those that pandas cannot name.

A *schedule* has rows at the same places in each cycle: Monday, Wednesday and Friday in a week,
opening hours in a business day, the 28th in a month. Real axes also have holidays and outages, so
a schedule may *miss* a step from one row to the next. The best has the shortest description: the
fewest kinds of step and misses together.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.tseries import offsets
from pandas.tseries.frequencies import to_offset

_MOST_ROWS = 50_000  # that are examined; two days of seconds, or half a year of opening minutes
_FEWEST_ROWS = 6  # at the end of an axis, that can show a new schedule
_EVIDENCE = 3  # steps by which a schedule must beat chance, or beat that of the earlier rows
_MOST_STRAYS = 0.1  # the share of the rows that may lie off it, as those moved by a holiday do
_SPARSEST = 20  # scheduled times for each row, beyond which a schedule is not even listed
_LONGEST_PATTERN = 100  # rows in a cycle that is none of the calendar's
_FISCAL = (offsets.FY5253, offsets.FY5253Quarter)


class Schedule(NamedTuple):
    """Rows at ``places`` after every so many dates of ``cycle``, counted from ``start``."""

    cycle: offsets.BaseOffset
    every: int
    start: pd.Timestamp
    places: np.ndarray  # durations
    closed_months: np.ndarray

    def listed(self, starts: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """Give the times in the cycles that begin at these dates."""
        times = pd.DatetimeIndex(np.unique(starts.to_numpy()[:, None] + self.places))
        return times[~times.month.isin(self.closed_months)]

    def after(self, last: pd.Timestamp, count: int) -> pd.DatetimeIndex:
        """Give the next times. A last row that was moved stands for the nearest one."""
        n_cycles = count // len(self.places) + 4
        while True:
            periods = n_cycles * self.every
            starts = pd.date_range(self.start, periods=periods, freq=self.cycle, unit=last.unit)
            times = self.listed(starts[:: self.every])
            first = np.abs(times - last).argmin() + 1 if len(times) else 0
            if len(times) - first >= count:
                return times[first : first + count]
            n_cycles *= 2


class ScheduleFit(NamedTuple):
    """A schedule, and how well it describes the last rows of an axis."""

    schedule: Schedule
    n_kinds: int  # of step: within a cycle, to the next one, and over closed months
    is_stray: np.ndarray  # for each row, whether it lies off the schedule
    is_miss: np.ndarray  # for each step
    rivals: tuple[Schedule, ...] = ()  # other years of 52 or 53 weeks that fit as well

    def after(self, last: pd.Timestamp, count: int) -> pd.DatetimeIndex | None:
        """Give the next times, unless the rows leave open where a 53rd week falls among them."""
        later = self.schedule.after(last, count)
        return (
            later if all(rival.after(last, count).equals(later) for rival in self.rivals) else None
        )

    @property
    def description_length(self) -> int:
        return self.n_kinds + int(self.is_miss.sum())

    @property
    def is_credible(self) -> bool:
        """Whether most steps follow it, and by more than chance would explain."""
        n_hits = int((~self.is_miss).sum())
        beats_chance = n_hits - self.description_length > _EVIDENCE
        return beats_chance and self.is_stray.mean() <= _MOST_STRAYS


def find_schedule(times: pd.DatetimeIndex) -> ScheduleFit | None:
    """Give the schedule that increasing times without a zone have come to follow, if any.

    That of all the rows holds, unless the later half clearly has another, or the last quarter, and
    so on.
    """
    times = times[-_MOST_ROWS:]
    found = _best_fit(times)
    if found is not None and not found.is_miss.any():
        return found
    if found is not None and not found.is_credible:
        found = None
    n_rows = len(times)
    while n_rows > _FEWEST_ROWS:
        n_rows = max(n_rows // 2, _FEWEST_ROWS)
        to_beat = n_rows if found is None else found.is_miss[1 - n_rows :].sum()
        if to_beat <= _EVIDENCE:
            break
        recent = _best_fit(times[-n_rows:])
        if recent and recent.is_credible and recent.description_length + _EVIDENCE < to_beat:
            found = recent
    if found is None or found.is_stray[-2:].all():  # it has ended, and no other shows yet
        return None
    return found


def _best_fit(times: pd.DatetimeIndex) -> ScheduleFit | None:
    fits = []
    for cycle in _cycles(times) if len(times) > 1 else ():
        if (fit := _fit(times, cycle)) is not None:
            if fit.description_length == 1 and not isinstance(cycle, _FISCAL):
                return fit
            fits.append(fit)
    if not fits:
        return None
    least = min(fit.description_length for fit in fits)
    best, *others = (fit for fit in fits if fit.description_length == least)
    if not isinstance(best.schedule.cycle, _FISCAL):
        return best
    return best._replace(rivals=tuple(fit.schedule for fit in others))


def _cycles(times: pd.DatetimeIndex) -> Iterator[offsets.BaseOffset]:
    """Yield the cycles to try. Of those that fit equally well, the first is taken."""
    gaps = np.diff(times.to_numpy())
    usual = pd.Timedelta(_commonest(gaps))
    day, week = pd.Timedelta(days=1), pd.Timedelta(days=7)
    shortest = (times[-1] - times[0]) / (_SPARSEST * len(times))
    yield from (offsets.MonthBegin(), offsets.MonthEnd())
    for length in dict.fromkeys([usual, day, week, *_repeating_length(gaps)]):
        if length >= shortest:
            yield to_offset(length)
    if day >= shortest:
        yield offsets.BusinessDay()
    # Days of the year keep their distance from New Year, and days of a month from February's end.
    yield from (offsets.YearBegin(), offsets.YearEnd(month=2))
    if usual < 2 * week:
        return

    yield from (offsets.BusinessMonthBegin(), offsets.BusinessMonthEnd())
    # The 29th or the 30th, which in February is the last day.
    yield from (offsets.DateOffset(months=1, day=late) for late in (29, 30))
    weekday = int(_commonest(times.day_of_week))
    yield from (offsets.WeekOfMonth(week=nth, weekday=weekday) for nth in range(4))
    yield offsets.LastWeekOfMonth(weekday=weekday)
    if not (times.day_of_week == weekday).all():
        return

    yield offsets.Easter()
    for month, variation in product(range(1, 13), ("last", "nearest")):
        year = {"weekday": weekday, "startingMonth": month, "variation": variation}
        yield offsets.FY5253(**year)
        quarters = (offsets.FY5253Quarter(qtr_with_extra_week=q, **year) for q in range(1, 5))
        yield from (quarter for quarter in quarters if quarter.is_on_offset(times[-1]))


def _repeating_length(gaps: np.ndarray) -> list[pd.Timedelta]:
    """Give the duration of the shortest run of gaps that the last ones repeat, as shifts do."""
    recent = gaps[-3 * _LONGEST_PATTERN :]
    for size in range(1, len(recent) // 3 + 1):
        if (recent[size:] == recent[:-size]).all():
            return [pd.Timedelta(recent[:size].sum())]
    return []


def _fit(times: pd.DatetimeIndex, cycle: offsets.BaseOffset) -> ScheduleFit | None:
    """Learn the places of one cycle, and compare the schedule with the rows."""
    is_fixed = isinstance(cycle, offsets.Tick | offsets.Day)
    first = times[0] if is_fixed else times[0].normalize() - cycle
    starts = pd.date_range(first, times[-1], freq=cycle, unit=times.unit)
    numbers = starts.searchsorted(times, side="right") - 1
    occupied = np.unique(numbers)
    if len(occupied) < 2:
        return None
    places = _usual_places(times, starts[numbers], starts[occupied])
    every = int(_commonest(np.diff(occupied)))
    starts = starts[int(_commonest(occupied % every)) :: every]
    if not 0 < len(starts) * len(places) <= _SPARSEST * len(times):
        return None

    schedule = Schedule(cycle, every, starts[-2:][0], places, np.empty(0, dtype=int))
    scheduled = schedule.listed(starts)
    closed = _closed_months(times, scheduled)
    ranks = scheduled[~scheduled.month.isin(closed)].get_indexer(times)
    is_miss = (ranks[:-1] < 0) | (np.diff(ranks) != 1)
    n_kinds = 1 + len(np.unique(np.diff(places))) + bool(len(closed))
    return ScheduleFit(schedule._replace(closed_months=closed), n_kinds, ranks < 0, is_miss)


def _usual_places(
    times: pd.DatetimeIndex, own_starts: pd.DatetimeIndex, starts: pd.DatetimeIndex
) -> np.ndarray:
    """Give the places that recur, and have a row in most of the cycles that could show them."""
    places, counts = np.unique((times - own_starts).to_numpy(), return_counts=True)
    first, last = times[[0, -1]].to_numpy()
    chances = starts.searchsorted(last - places, side="right") - starts.searchsorted(first - places)
    return places[(counts > 1) & (counts > chances / 2)]


def _closed_months(times: pd.DatetimeIndex, scheduled: pd.DatetimeIndex) -> np.ndarray:
    """Give the months that have no row, though they were due to in two years or more."""
    due = scheduled[(scheduled >= times[0]) & (scheduled <= times[-1])]
    months = np.unique(12 * due.year + due.month - 1) % 12 + 1
    return np.setdiff1d(np.flatnonzero(np.bincount(months) > 1), times.month)


def _commonest(values: np.ndarray) -> np.generic:
    distinct, counts = np.unique(values, return_counts=True)
    return distinct[counts.argmax()]
