"""From fractions and dates, as users give them, to numbers of rows."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from skbreaks._sample.columns import as_list
from skbreaks._sample.sample import Sample
from skbreaks._sample.time_axis import describe_times, period_starts
from skbreaks._support.validate import is_number

# Dates that start with the year cannot confuse the day with the month.
_YEAR_FIRST = re.compile(r"\d{4}(-?Q[1-4]|-\d\d?(-\d\d?([T ].+)?)?|\d{4}(T.+)?)?", re.IGNORECASE)
_WEEK = re.compile(r"\d{4}-\d\d-\d\d/\d{4}-\d\d-\d\d")  # as pandas prints one


def rows_in(fraction: float, n: int) -> int:
    """Give a fraction of n rows; the margin keeps 0.29 of 100 from being 28."""
    return int(n * fraction + 1e-9)


def _read_text(label: str, dates: pd.Index) -> pd.Period | pd.Timestamp:
    if _WEEK.fullmatch(label):
        return pd.Period(label)
    if not _YEAR_FIRST.fullmatch(label):
        raise ValueError("write it as in ISO 8601, such as '1998-12-31'")
    if re.search("[T ]", label):
        return pd.Timestamp(label)
    period = pd.Period(label)
    if isinstance(dates, pd.PeriodIndex):
        # On fiscal periods, "1994Q4" and "1959" are the axis's own, not the calendar's.
        unit, _, last_month = dates.freqstr.lstrip("0123456789").partition("-")
        if unit in ("Q", "Y") and period.freqstr[0] in ("Q", unit):
            return pd.Period(label, freq=f"{period.freqstr[0]}-{last_month}")
    return period


def _moments_of(period: pd.Period) -> tuple[pd.Timestamp, pd.Timestamp]:
    start, after = period_starts(pd.PeriodIndex([period, period + 1]))
    unit = "ns" if pd.Timestamp.min < after < pd.Timestamp.max else "us"
    return start, after.as_unit(unit) - pd.Timedelta(1, unit).as_unit(unit)


def _calendar_span(label: Any, dates: pd.Index) -> tuple[Any, Any]:
    if is_number(label):
        label = f"{label:g}"
    if isinstance(label, np.datetime64) or type(label) is datetime.date:
        label = str(label)
    if isinstance(label, str):
        label = _read_text(label, dates)
    if not isinstance(label, pd.Period | datetime.datetime):
        raise ValueError("it is not a date")

    if isinstance(dates, pd.PeriodIndex):
        if isinstance(label, pd.Period):
            return label.asfreq(dates.freq, "start"), label.asfreq(dates.freq, "end")
        return (pd.Period(label.replace(tzinfo=None), freq=dates.freq),) * 2
    if isinstance(label, pd.Period):
        ends = _moments_of(label)
    else:
        ends = pd.Timestamp(label), pd.Timestamp(label)
    if ends[0].tz is None:
        first = ends[0].tz_localize(dates.tz, ambiguous=True, nonexistent="shift_forward")
        last = ends[1].tz_localize(dates.tz, ambiguous=False, nonexistent="shift_backward")
        return first, last
    if dates.tz is None:
        raise ValueError("it has a time zone")
    return ends[0].tz_convert(dates.tz), ends[1].tz_convert(dates.tz)


def _span(label: Any, dates: pd.Index, parameter: str) -> tuple[Any, Any]:
    """Give the first and last moment that a label covers: "1898" is the whole of that year."""
    try:
        if isinstance(dates, pd.DatetimeIndex | pd.PeriodIndex):
            return _calendar_span(label, dates)
        if isinstance(dates, pd.TimedeltaIndex):
            if is_number(label) or re.fullmatch(r"[-+\d.\s]+", str(label)):
                raise ValueError("a bare number has no unit")
            value = pd.Timedelta(label)
        elif isinstance(dates, pd.CategoricalIndex):
            value = {str(category): category for category in dates.categories}[str(label)]
        elif is_number(label) or isinstance(label, str):
            value = pd.to_numeric(label)
        else:
            raise ValueError("it is not a number")
    except (ValueError, TypeError, KeyError) as error:
        raise ValueError(
            f"{parameter} has {label!r}, which cannot be placed on a time axis of "
            f"{describe_times(dates)} ({error}). Give a value like {str(dates.min())!r}."
        ) from error
    return value, value


def first_moments(labels: list[Any], dates: pd.Index, parameter: str) -> pd.Index:
    """Give where on the axis each label begins."""
    return _as_index([_span(label, dates, parameter)[0] for label in labels])


def rows_through(
    label: Any,
    dates: pd.Index,
    parameter: str,
    *,
    earliest: bool = False,
    later_allowed: bool = False,
) -> int:
    """Give the breakpoint for a break date: how many rows, in time order, are not after it.

    With ``earliest``, the breakpoint of the first row that is not before it.
    """
    present = dates.dropna() if not isinstance(dates, pd.MultiIndex) else dates
    timelike = isinstance(dates, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex)
    comparable = timelike or dates.dtype.kind in "iuf" or getattr(dates, "ordered", False)
    if not (comparable and present.is_monotonic_increasing):
        matches = np.flatnonzero([str(value) == str(label) for value in dates])
        if not len(matches):
            raise ValueError(
                f"{parameter} has {label!r}, which labels no row. Give a label like "
                f"{str(dates[0])!r}, or make the dates the time axis with order_by."
            )
        return int(matches[-1]) + 1
    start, end = _span(label, dates, parameter)
    if not isinstance(dates, pd.CategoricalIndex) and not (
        end >= present[0] and (later_allowed or start <= present[-1])
    ):
        raise ValueError(
            f"{parameter} has {label!r}, which is outside the sample. Give a date from "
            f"{present[0]} to {present[-1]}."
        )
    if earliest and (dates >= start).any():
        end = dates[np.argmax(dates >= start)]
    reached = np.flatnonzero(dates <= end)
    return int(reached[-1]) + 1 if len(reached) else 0


def known_breaks(break_dates: Any, sample: Sample) -> tuple[np.ndarray, pd.Index]:
    """Give the breakpoints of dates that the user gives, and the last moment of each old regime.

    Where X has the time axis, a date may lie at or after the last row, as in an early fold of a
    cross-validation. Its breakpoint is then the number of rows.
    """
    dates = sample.dates
    labels = as_list(break_dates)
    later: list[Any] = []
    if sample.layout.time_source in ("column", "index"):
        ends = [_span(label, dates, "break_dates")[1] for label in labels]
        labels = [label for label, end in zip(labels, ends, strict=True) if (dates > end).any()]
        later = [end for end in ends if not (dates > end).any()]
        is_categorical = isinstance(dates, pd.CategoricalIndex)
        later.sort(key=dates.categories.get_loc if is_categorical else None)
    breakpoints = np.array([rows_through(date, dates, "break_dates") for date in labels], dtype=int)
    order = np.argsort(breakpoints, kind="stable")
    if (np.diff([0, *breakpoints[order], len(dates)]) <= 0).any() or len(set(later)) < len(later):
        raise ValueError(
            f"break_dates={break_dates!r} leaves a regime without rows. Give distinct dates, each "
            f"the last of an old regime, from {dates.dropna()[0]} to before {dates.dropna()[-1]}."
        )
    if sample.layout.time_source is None:
        return breakpoints[order], dates.take(breakpoints[order] - 1)
    # New rows may fall between a known date and the last training row before it.
    ends = [_span(labels[i], dates, "break_dates")[1] for i in order]
    return np.append(breakpoints[order], np.full(len(later), len(dates))), _as_index(ends + later)


def _as_index(times: list[Any]) -> pd.Index:
    far = [t for t in times if isinstance(t, pd.Timestamp) and not 1677 < t.year < 2262]
    return pd.Index([time.as_unit("us") for time in times] if far else times)


def known_dates(sample: Sample, breakpoints: np.ndarray, times: pd.Index) -> pd.Index:
    """Give the break dates of ``known_breaks``: the last row's date, or the one given if it is
    later.
    """
    dates = sample.dates.take(breakpoints - 1)
    later = times[breakpoints == len(sample.dates)]
    if isinstance(later, pd.DatetimeIndex):
        present = sample.dates.dropna().tz_localize(None)
        if (present == present.normalize()).all():  # days, so not the day's last moment
            days = later.tz_localize(None).normalize()
            later = days.tz_localize(later.tz, ambiguous=True, nonexistent="shift_forward")
    if len(later):
        dates = _as_index([*dates[: -len(later)], *later]).rename(dates.name)
    return sample.shown(dates)
