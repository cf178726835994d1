"""The dates that an axis would have had next.

They come from the index's ``freq``, else from ``pd.infer_freq``, else from the schedule of the
last rows. Days follow the wall clock, and even steps of less than a day go on through its changes.
"""

import warnings

import numpy as np
import pandas as pd
from pandas.tseries import offsets
from pandas.tseries.frequencies import to_offset

from skbreaks._sample.schedules import ScheduleFit, find_schedule
from skbreaks._sample.steps import find_step
from skbreaks._sample.time_axis import period_starts

_ROWS_CHECKED = 100  # against an inferred frequency; pandas takes any eight hours for 9 to 5


def later_dates(
    dates: pd.DatetimeIndex, frequency: offsets.BaseOffset | None, count: int
) -> pd.DatetimeIndex | None:
    """Continue increasing dates, or give None if they follow no pattern."""
    if dates.unit == "ns" and not np.ptp(dates.asi8 % 1000):
        return _later_in_microseconds(dates, frequency, count)
    frequency = frequency or _inferred_frequency(dates)
    if frequency is not None:
        return _at_frequency(dates[-1], frequency, count)
    later = _on_schedule(dates, count)
    if later is None and not (steady := _without_jitter(dates)).equals(dates):
        return _on_schedule(steady, count)
    return later


def later_periods(periods: pd.PeriodIndex, count: int) -> pd.PeriodIndex | None:
    """Continue increasing periods, likewise."""
    gaps = np.unique(np.diff(periods.asi8))
    if len(gaps) == 1:
        ordinals = periods.asi8[-1] + gaps[0] * np.arange(1, count + 1)
        return pd.PeriodIndex.from_ordinals(ordinals, freq=periods.freq)
    later = later_dates(period_starts(periods), None, count)
    return None if later is None else later.to_period(periods.freq)


def _later_in_microseconds(
    dates: pd.DatetimeIndex, frequency: offsets.BaseOffset | None, count: int
) -> pd.DatetimeIndex | None:
    """Work in a unit that reaches beyond 2262 and spans over 292 years, as nanoseconds do not."""
    later = later_dates(dates.as_unit("us"), frequency, count)
    if later is None or later[-1].year >= pd.Timestamp.max.year:
        return later
    return later.as_unit("ns") + pd.Timedelta(dates[-1].nanosecond, "ns")


def _inferred_frequency(dates: pd.DatetimeIndex) -> offsets.BaseOffset | None:
    with warnings.catch_warnings():  # that the result will be an offset, which serves as well
        warnings.filterwarnings("ignore", ".*BaseOffset object instead of a string")
        frequency = to_offset(pd.infer_freq(dates)) if len(dates) > 2 else None
    if frequency is None:
        return None
    first, known = dates[-_ROWS_CHECKED:][0], dates[-_ROWS_CHECKED:][1:]
    return frequency if _at_frequency(first, frequency, len(known)).equals(known) else None


def _is_elapsed_time(step: offsets.BaseOffset) -> bool:
    """Say whether it counts hours or less, as 24 hours do and a day of the calendar does not."""
    return isinstance(step, offsets.Tick) and not isinstance(step, offsets.Day)


def _at_frequency(
    last: pd.Timestamp, frequency: offsets.BaseOffset, count: int
) -> pd.DatetimeIndex:
    on_wall_clock = not _is_elapsed_time(frequency)
    start = last.tz_localize(None) if on_wall_clock else last
    later = pd.date_range(start, periods=count + 1, freq=frequency, unit=last.unit)[1:]
    return _in_zone(later, last) if on_wall_clock else later


def _in_zone(times: pd.DatetimeIndex, like: pd.Timestamp) -> pd.DatetimeIndex:
    """Read times on a wall clock, which may skip some of them and show others twice."""
    is_first = np.ones(len(times), dtype=bool)
    return times.tz_localize(like.tz, ambiguous=is_first, nonexistent="shift_forward")


def _on_schedule(dates: pd.DatetimeIndex, count: int) -> pd.DatetimeIndex | None:
    last = dates[-1]
    local = find_schedule(dates.tz_localize(None).unique().sort_values())
    universal = None if dates.tz is None else find_schedule(dates.tz_convert(None))
    if universal is not None and (local is None or _is_better_in_utc(universal, local)):
        later = universal.after(last.tz_convert(None), count)
        return None if later is None else later.tz_localize("UTC").tz_convert(dates.tz)
    return None if local is None else _on_wall_clock(local, last, count)


def _on_wall_clock(fit: ScheduleFit, last: pd.Timestamp, count: int) -> pd.DatetimeIndex | None:
    later = fit.after(last.tz_localize(None), count)
    if later is None:
        return None
    zoned = _in_zone(later, last).unique()  # a time that the clock skips may fall on the next one
    if len(zoned) == count:
        return zoned
    rest = _on_wall_clock(fit, zoned[-1], count - len(zoned))
    return None if rest is None else zoned.append(rest)


def _is_better_in_utc(universal: ScheduleFit, local: ScheduleFit) -> bool:
    """Prefer the schedule that holds for more rows, and then the one with the fewer exceptions."""
    if len(universal.is_miss) > len(local.is_miss) + 1:
        return True
    if len(local.is_miss) > len(universal.is_miss):
        return False
    if universal.description_length == local.description_length:
        cycle = universal.schedule.cycle
        return _is_elapsed_time(cycle) and pd.Timedelta(cycle) < pd.Timedelta(days=1)
    return universal.description_length < local.description_length


def _without_jitter(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Move readings that are a little early or late to whole steps before the last one."""
    step = find_step(dates)
    if not step.on_grid:
        return dates
    if step.unit == "second":
        size = pd.Timedelta(seconds=step.size)
        return (dates[-1] - (dates[-1] - dates).round(size)).as_unit(dates.unit).unique()
    clock = dates.tz_localize(None)
    return _in_zone(clock.normalize() + (clock[-1] - clock[-1].normalize()), dates[-1]).unique()
