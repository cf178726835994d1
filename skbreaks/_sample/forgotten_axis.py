"""Signs that rows which are taken in their order have a time axis that was not named."""

import numpy as np
import pandas as pd

from skbreaks._sample.sample import Sample
from skbreaks._sample.seasons import covered_cycles
from skbreaks._sample.table import Table
from skbreaks._sample.time_axis import dates_in_text, elapsed, holds_dates
from skbreaks._support.warn import warn

_FIRST_YEAR, _LAST_YEAR = 1500, 2200  # between which numbers may be years
_STACKED = "rows are taken in their order, so series stacked one after another count as one"


def warn_of_forgotten_axis(
    sample: Sample, table: Table | None, *, is_auto: bool, may_use_dates: bool
) -> None:
    """Warn where the index or a column shows that the rows' order and spacing are not time's.

    Parameters
    ----------
    sample : Sample
        A sample without a time axis.
    table : Table or None
        Its X.
    is_auto : bool
        Whether the axis was sought. If not, the user has asked for the order of the rows.
    may_use_dates : bool
        Whether the estimator would have sought a trend or a season in the dates.
    """
    labels = sample.dates
    counting = ["the trend"] if sample.layout.trend else []
    if any(term.cycle is not None for term in sample.terms):
        counting.append("the seasonal cycle")
    if is_auto:
        if isinstance(labels, pd.MultiIndex) and _warn_of_stacked_rows(labels):
            return
        starts = _first_rows_of_units(sample)
        if table is not None and _warn_of_stacked_column(sample, table, starts):
            return
        if _warn_of_stacked_units(sample, starts):
            return
        if (dates := dates_in_text(labels)) is not None:
            _warn_of_text(dates, bool(counting), may_use_dates)
            return
    if not labels.is_monotonic_increasing:
        warn(
            "There is no time axis, and the index is not increasing: the rows look shuffled, "
            "and are taken in the order given. Sort them, or name the time axis in order_by."
        )
    elif is_auto and counting and labels.dtype.kind in "iufm" and is_uneven(labels.to_numpy()):
        warn(
            f"There is no time axis, so {' and '.join(counting)} "
            f"count{'s' * (len(counting) == 1)} rows, but the index advances in unequal "
            'steps. Set order_by="index" if it is the time, or order_by=None to count rows.'
        )


def is_uneven(values: np.ndarray) -> bool:
    """Say whether the steps differ by more than months or rounding would explain."""
    gaps = np.diff(values)
    return bool(len(gaps) > 1 and gaps.max() > 1.5 * gaps.min())


def _warn_of_text(dates: pd.Index, counts_rows: bool, may_use_dates: bool) -> None:
    """Warn if dates that were left as text would have changed the result."""
    if not (dates.is_monotonic_increasing and dates.is_unique):
        loss = "rows are taken in the order given, though their dates repeat or are out of order"
    elif (counts_rows or may_use_dates) and is_uneven(elapsed(dates, dates)):
        loss = "rows are taken as equally spaced, though their dates are not"
    elif may_use_dates and covered_cycles(dates, dates[[0, -1]]):
        loss = "no season is sought"
    else:
        return
    warn(
        f"The index holds dates as text, which are no time axis, so {loss}. Convert them with "
        "pd.to_datetime, or set order_by=None to take the rows as they stand."
    )


def _warn_of_stacked_column(sample: Sample, table: Table, starts: np.ndarray | None) -> bool:
    """Warn of a numeric column that runs through each unit's rows, and then starts again."""
    for position, dtype in enumerate(table.dtypes()):
        if dtype.kind not in "iuf" or position in sample.layout.effects:
            continue
        values = table.numbers([position])[:, 0]
        if starts is None and not _are_years(values):
            continue
        if _starts_again(values, starts):
            key = table.names[position] if table.names else position
            warn(
                f"{table.describe(position)} starts again and again, but is not the time axis: "
                f"{_STACKED}. Set order_by={key!r} if it is the time, or set order_by=None if the "
                "order is right."
            )
            return True
    return False


def _warn_of_stacked_units(sample: Sample, starts: np.ndarray | None) -> bool:
    """Warn of effects whose labels come one after another, in equal blocks, as a panel's do."""
    if starts is None or len(starts) < 2 or np.ptp(np.diff([0, *starts, len(sample.dates)])):
        return False
    warn(
        "The labels in effects stand in equal blocks, as a panel's units do, but there is no time "
        f"axis: {_STACKED}. Name the time in order_by, or set order_by=None if the order is right."
    )
    return True


def _first_rows_of_units(sample: Sample) -> np.ndarray | None:
    """Find where each label of the effects begins, if its rows stand together."""
    for term, codes in zip(sample.terms, sample.all_coordinates.T, strict=True):
        if term.cycle is None and not _are_years(term.labels):
            labelled = np.flatnonzero(~np.isnan(codes))
            starts = labelled[1:][np.diff(codes[labelled]) != 0]
            if len(starts) == len(term.labels) - 1 > 0:
                return starts
    return None


def _starts_again(values: np.ndarray, starts: np.ndarray | None) -> bool:
    """Say whether the values mostly advance by one step, and jump back where a unit begins."""
    steps = np.diff(values)
    if starts is not None:
        within, between = np.delete(steps, starts - 1), steps[starts - 1]
    else:
        is_back = steps * np.sign(np.nanmedian(steps) if len(steps) else 0) < 0
        within, between = steps[~is_back], steps[is_back]
    within = within[~np.isnan(within)]
    if not len(within) > len(between):
        return False
    step = np.median(within)
    is_clock = (within * step > 0).all() and np.isclose(within, step, rtol=0.1).mean() >= 0.5
    return bool(is_clock and (between * step < 0).any())


def _warn_of_stacked_rows(index: pd.MultiIndex) -> bool:
    levels = range(index.nlevels)
    dated = [i for i in levels if holds_dates(index.levels[i])]
    # Numbers that start again, as years do for each unit. (year, month) is in order as it stands.
    is_calendar = _are_years(index.levels[0]) and all(
        level.dtype.kind in "iu" and level.max() <= 366 for level in index.levels[1:]
    )
    numeric = [i for i in levels[1:] if index.levels[i].dtype.kind in "iuf" and not is_calendar]
    restarting = [i for i in numeric if not index.get_level_values(i).is_monotonic_increasing]
    if not dated and not restarting:
        return False
    years = [i for i in levels if _are_years(index.levels[i])]
    name = index.names[(dated or years or restarting[::-1])[0]]
    remedy = "Name the time level with rename_axis and give that name in order_by"
    if isinstance(name, str):
        remedy = f"Set order_by={name!r} if that level is the time"
    warn(
        f"The {'dates' if dated else 'numbers'} in the MultiIndex are not the time axis: "
        f"{_STACKED}. {remedy}, or set order_by=None if the order is right."
    )
    return True


def _are_years(values: pd.Index | np.ndarray) -> bool:
    if values.dtype.kind not in "iuf":
        return False
    numbers = np.asarray(values, dtype=float)
    return bool(np.fmin.reduce(numbers) >= _FIRST_YEAR and np.fmax.reduce(numbers) <= _LAST_YEAR)
