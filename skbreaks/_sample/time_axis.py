"""A column or an index as a time axis: a pandas Index that sorts as time does."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from skbreaks._sample.containers import DATE_KINDS
from skbreaks._sample.table import as_numbers

_CLOCK = r"[T ]\d\d(:?\d\d(:?\d\d(\.\d+)?)?)?(?P<offset>Z|[+-]\d\d(:?\d\d)?)?"
_ISO_8601 = re.compile(rf"\d{{4}}(-\d\d)?|(\d{{4}}-\d\d-\d\d|\d{{8}})({_CLOCK})?")


def _plain(values: Any) -> Any:
    """Give values without an unordered categorical's wrapping."""
    if isinstance(values.dtype, pd.CategoricalDtype) and not values.dtype.ordered:
        return pd.Index(pd.Series(values).astype(object).tolist())
    return values


def _kind(values: Any) -> str:
    if values.dtype == object:
        values = np.asarray(values)
        return str(infer_dtype(values[~pd.isna(values)]))
    if isinstance(values.dtype, pd.ArrowDtype) and values.dtype.type is datetime.date:
        return "date"
    return "datetime64" if values.dtype.kind == "M" else str(infer_dtype(values))


def holds_dates(values: Any) -> bool:
    """Say whether a column or an index is date-typed."""
    if isinstance(values, pd.MultiIndex) or values.dtype.kind in "biuf":
        return False
    if isinstance(values.dtype, pd.CategoricalDtype):
        return holds_dates(values.dtype.categories)
    return _kind(values) in DATE_KINDS


def holds_calendar_days(values: Any) -> bool:
    """Say whether the values are ``datetime.date`` objects, which results should be too."""
    if not holds_dates(values) or _kind(_plain(values)) != "date":
        return False
    return not any(isinstance(value, datetime.datetime) for value in pd.Series(values).dropna())


def _from_objects(objects: np.ndarray, zoned: set[bool], subject: str, **how: Any) -> pd.Index:
    if len(zoned) > 1:
        raise ValueError(
            f"{subject} mixes times with and without a time zone. Convert it with "
            "pd.to_datetime(..., utc=True)."
        )
    try:
        return pd.DatetimeIndex(pd.to_datetime(objects, **how))
    except ValueError as error:
        if isinstance(error, pd.errors.OutOfBoundsDatetime) and zoned == {False}:
            # pandas 2 converts to nanoseconds, which reach only from 1677 to 2262.
            stamps = [pd.Timestamp(value).as_unit("us") if value else pd.NaT for value in objects]
            return pd.DatetimeIndex(stamps, dtype="M8[us]")
        raise ValueError(
            f"{subject} holds a date that cannot be read ({str(error).splitlines()[0]}). Correct "
            "it, or convert the column with pd.to_datetime."
        ) from error


def _parse_text(objects: np.ndarray, subject: str) -> pd.Index:
    offsets = set()
    for text in objects[~pd.isna(objects)]:
        match = _ISO_8601.fullmatch(text)
        if match is None:
            raise ValueError(
                f"{subject} holds text that is not an ISO 8601 date, such as {text!r}. Convert it "
                "with pd.to_datetime(..., format=...), or pd.to_numeric if it holds numbers."
            )
        offsets.add(match["offset"])
    zoned = {offset is not None for offset in offsets}
    return _from_objects(objects, zoned, subject, format="ISO8601", utc=len(offsets) > 1)


def dates_in_text(labels: pd.Index) -> pd.Index | None:
    """Give the dates that an index spells in ISO 8601, if it does."""
    if not (isinstance(labels[0], str) and _ISO_8601.fullmatch(labels[0])):
        return None
    try:
        return read_times(labels, "The index")
    except (TypeError, ValueError):
        return None


def mixes_offsets(values: Any) -> bool:
    """Say whether text or objects that were read as times differ in their offsets from UTC."""
    if values.dtype.kind == "M":
        return False
    some = pd.Series(values).dropna().iloc[:: len(values) // 1000 + 1]
    return len({pd.Timestamp(value).utcoffset() for value in some}) > 1


def _objects(values: Any) -> np.ndarray:
    objects = np.array(values, dtype=object)
    objects[pd.isna(objects)] = None
    return objects


def read_times(values: Any, subject: str, *, labels_allowed: bool = False) -> pd.Index:
    """Give the values as dates, periods, durations, numbers or ordered categories.

    With ``labels_allowed``, text stands for groups whose order does not matter.
    """
    if isinstance(values, pd.MultiIndex):
        raise ValueError(
            "A MultiIndex cannot be the time axis. Name its time level in order_by, or move "
            "it to a column with reset_index."
        )
    if isinstance(values, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex):
        return values
    name = getattr(values, "name", None)
    if isinstance(values.dtype, pd.CategoricalDtype) and holds_dates(values):
        values = pd.Series(values).cat.as_unordered()
    values = _plain(values)
    kind = _kind(values)
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "iumM":
        times = pd.Index(values)
    elif kind == "categorical":
        times = pd.CategoricalIndex(values)
    elif kind == "period":
        times = _read_periods(values, subject)
    elif kind in ("timedelta", "timedelta64"):
        times = pd.TimedeltaIndex(_objects(values))
    elif isinstance(values.dtype, pd.DatetimeTZDtype):
        times = pd.DatetimeIndex(values)
    elif kind in DATE_KINDS:
        objects = _objects(values)
        # By name, because dateutil's zones cannot be hashed.
        zones = {str(getattr(value, "tzinfo", None)) for value in objects if value is not None}
        zoned = {zone != "None" for zone in zones}
        times = _from_objects(objects, zoned, subject, utc=len(zones) > 1)
    elif kind == "string" and labels_allowed:
        times = pd.CategoricalIndex(_objects(values), ordered=True)
    elif kind == "string":
        times = _parse_text(_objects(values), subject)
    elif kind == "integer" and not pd.isna(values).any():
        times = pd.Index(np.asarray(values, dtype=np.int64))
    else:
        times = pd.Index(as_numbers(pd.Series(values), subject))
        if np.isinf(times).any():
            raise ValueError(f"{subject} contains infinity. Correct it or remove those rows.")
    return times.rename(name)


def _read_periods(values: Any, subject: str) -> pd.Index:
    try:
        return pd.PeriodIndex(values)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"{subject} mixes periods of different frequencies. Convert them to one with asfreq."
        ) from error


def sort_keys(times: pd.Index) -> np.ndarray:
    """Give numbers in the order of the times; those of missing times mean nothing."""
    if isinstance(times, pd.CategoricalIndex):
        return np.asarray(times.codes)
    if isinstance(times, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex):
        return times.asi8
    return times.to_numpy()


def time_order(times: pd.Index) -> np.ndarray | None:
    """Give the stable order of the rows, or None if they are in order.

    A row without a time stays behind the row that it follows.
    """
    keys = sort_keys(times)
    missing = np.asarray(times.isna())
    if missing.any():
        donor = np.maximum.accumulate(np.where(missing, missing.argmin(), np.arange(len(keys))))
        keys = keys[donor]
    return None if (keys[1:] >= keys[:-1]).all() else np.argsort(keys, kind="stable")


def period_starts(periods: pd.PeriodIndex) -> pd.DatetimeIndex:
    """When each period begins, also before 1677, where pandas 2's to_timestamp fails."""
    unit = "ns" if periods.freq.rule_code == "ns" else "us"
    return pd.DatetimeIndex(periods.asfreq(unit, "start").asi8.view(f"M8[{unit}]"))


def describe_times(times: pd.Index) -> str:
    """Give the kind of a time axis; two axes can be compared if their kinds are equal."""
    if isinstance(times, pd.PeriodIndex):
        return f"periods of frequency {times.freqstr}"
    if isinstance(times, pd.DatetimeIndex):
        return "dates without a time zone" if times.tz is None else "dates with a time zone"
    if isinstance(times, pd.CategoricalIndex):
        return f"the ordered categories {list(times.categories)}"
    return "durations" if isinstance(times, pd.TimedeltaIndex) else "numbers"


def elapsed(times: pd.Index, training: pd.Index) -> np.ndarray:
    """Give the trend at these times: days or periods since the first training row,
    or the numbers.
    """
    if isinstance(times, pd.CategoricalIndex):
        raise ValueError(
            "trend=True, like a broken line, needs a time axis of dates or numbers, not of "
            "categories."
        )
    if isinstance(times, pd.PeriodIndex):
        return np.where(times.isna(), np.nan, (times.asi8 - training.min().ordinal) / times.freq.n)
    if isinstance(times, pd.DatetimeIndex | pd.TimedeltaIndex):
        try:
            durations = times - training.min()
        except (OverflowError, pd.errors.OutOfBoundsDatetime):  # nanoseconds span only 292 years
            durations = times.as_unit("us") - training.min().as_unit("us")
        return np.asarray(durations.to_numpy() / np.timedelta64(1, "D"), dtype=float)
    return times.to_numpy(dtype=float)
