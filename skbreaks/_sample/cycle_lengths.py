"""What a number in ``seasonal`` means on a time axis: steps, rows or the axis's own unit."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skbreaks._sample.steps import CALENDAR, DAY, YEAR, Step, covered_steps, moments, steps_in
from skbreaks._support import validate
from skbreaks._support.warn import warn

_OFF_PLACE = 0.45  # in steps; at half a step, a date would be as near to the next place


def length_error(cycle: Any) -> ValueError:
    return ValueError(
        f"A cycle in seasonal must be {validate.listing(CALENDAR)} or a length of at least 2 "
        f"steps; got {cycle!r}. It is the time after which the pattern repeats: 'year' or 12 for "
        "monthly dates, and 1 where order_by names decimal years."
    )


def cycle_of_length(
    number: float, step: Step, times: pd.Index | None
) -> tuple[Step, float, str | None]:
    """Give the step and the length of a cycle given as a number, and the calendar's that it is."""
    length = float(number)
    if step.unit == "number" and times is not None:
        step, length = _cycle_of_numbers(number, step, times)
    elif length < 2:
        raise length_error(number)
    calendar = _calendar_of_length(length, step)
    if calendar is not None or times is None:
        return step, length, calendar
    if step.unit != "number" and length.is_integer():
        if (of_rows := _calendar_of_rows(int(length), step, times)) is not None:
            return of_rows
        if validate.is_count(number):
            _warn_unless_rows(int(number), step, times)
    return _from_first_row(step, length, times), length, None


def _cycle_of_numbers(number: float, step: Step, times: pd.Index) -> tuple[Step, float]:
    """Read a length on a numeric axis. One too short to count steps is in the axis's own unit."""
    gap = float(np.median(np.diff(covered_steps(step, times)) * step.size)) if times[1:].size else 1
    if number >= 2:
        if not step.on_grid and validate.is_count(number) and 0.5 < number * gap < 2:
            warn(
                f"The time axis has no regular step, so seasonal={number} is a cycle of {number} "
                f"of its units, or about {number / gap:.0f} rows. For a cycle of one unit, such as "
                f"a year, use seasonal=1; to keep this one, write seasonal={float(number)}."
            )
        return step, float(number)
    if not number >= 1.9 * gap:  # two rows, but for rounding
        raise length_error(number)
    length = number / step.size
    if step.on_grid and abs(length - round(length)) < 1e-3 * length:
        return step, float(round(length))
    return replace(step, size=1.0, on_grid=False), float(number)


def _calendar_with_places(
    n_rows: int, step: Step, times: pd.Index
) -> tuple[str, float, np.ndarray] | None:
    """Find the cycle of which only so many steps ever have a row: its name, length and those."""
    counts = covered_steps(step, times)
    for name in reversed(CALENDAR):
        length = steps_in(name, step)
        if length.is_integer() and n_rows < length <= np.ptp(counts):
            places = np.unique(np.floor(counts + 0.5) % length)
            if len(places) == n_rows:
                return name, length, places
    return None


def _calendar_of_rows(n_rows: int, step: Step, times: pd.Index) -> tuple[Step, float, str] | None:
    """Find the calendar's cycle that has so many rows, but more steps.

    A week of six working days has seven steps. A year of 23 satellite composites has 365, since
    their gaps of 16 days start anew each January.
    """
    if (found := _calendar_with_places(n_rows, step, times)) is not None:
        name, length, places = found
        is_right_as_it_is = not length % n_rows and len(np.unique(places % n_rows)) == n_rows
        if not is_right_as_it_is:
            return step, length, name
    if step.unit != "day" or step.size != 1:
        return None
    yearly = Step("day", YEAR / DAY / n_rows)
    counts = covered_steps(yearly, times)
    phase = np.angle(np.exp(2j * np.pi * counts).mean()) / (2 * np.pi)
    places = np.rint(counts - phase)
    gaps = np.diff(places)
    is_near = np.abs(counts - phase - places).max() < _OFF_PLACE
    if yearly.size < 2 or not (len(gaps) and is_near and gaps.all() and np.median(gaps) == 1):
        return None
    return replace(yearly, offset=float(phase * yearly.size)), float(n_rows), "year"


def _warn_unless_rows(length: int, step: Step, times: pd.Index) -> None:
    """Warn of a length in steps that was probably meant in rows, where the two always differ."""
    cycles = np.array(
        [length / steps_in(name, step) for name in CALENDAR if steps_in(name, step) > 1]
    )
    if (np.abs(cycles - np.rint(cycles)) < 0.005 * np.minimum(cycles, 1)).any():
        return  # whole days, weeks or years
    if _calendar_with_places(length, step, times) is not None:
        return  # steps and rows give the same places
    counts = np.floor(covered_steps(step, times) + 0.5)
    has_idle_steps = len(counts) > 1 and np.median(np.diff(counts)) >= 2
    for name in CALENDAR:
        n_places = steps_in(name, step)
        if n_places.is_integer() and 4 * n_places <= np.ptp(counts):
            has_idle_steps |= len(np.unique(counts % n_places)) < n_places
    if has_idle_steps:
        warn(
            f"seasonal={length} counts steps of {step}, and not rows, since the time axis skips "
            f"steps. Name the cycle ({validate.listing(CALENDAR)}), or set order_by=None to count "
            f"rows; to keep this one, write seasonal={float(length)}."
        )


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
