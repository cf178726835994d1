"""Finding the time axis and the regressors in X and y."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from skbreaks._sample.columns import as_list, column_position, is_keyword
from skbreaks._sample.containers import is_row_count
from skbreaks._sample.sample import Layout
from skbreaks._sample.table import Table, missing_error
from skbreaks._sample.time_axis import (
    describe_times,
    holds_calendar_days,
    holds_dates,
    mixes_offsets,
    read_times,
)
from skbreaks._support.validate import listing
from skbreaks._support.warn import warn


def row_labels(table: Table | None, y_index: pd.Index | None) -> pd.Index | None:
    """X's index, or y's where X has none of its own."""
    x_index = None if table is None else table.index
    return y_index if y_index is not None and is_row_count(x_index) else x_index


def index_with_level(name: Any, table: Table | None, y_index: pd.Index | None) -> pd.Index | None:
    """X's index if it has a level of this name, else y's if that has."""
    indexes = (None if table is None else table.index, y_index)
    named = (index for index in indexes if index is not None and name in index.names)
    return next(named, None) if isinstance(name, str) else None


def find_column_or_level(
    key: Any, table: Table | None, y_index: pd.Index | None, parameter: str
) -> int | str:
    """Give the position of a column, or else the name of an index level."""
    names, n_columns = (None, 0) if table is None else (table.names, table.n_columns)
    if isinstance(key, str) and key not in (names or []):
        if index_with_level(key, table, y_index) is not None:
            return str(key)
        index = row_labels(table, y_index)
        if levels := [name for name in getattr(index, "names", []) if isinstance(name, str)]:
            columns = f"the columns are {listing(names)}" if names else "X has no column names"
            raise ValueError(
                f"{parameter} names {key!r}, but {columns}, and the index has {listing(levels)}."
            )
    return column_position(key, names, n_columns, parameter)


def date_columns(table: Table) -> list[int]:
    """Give positions of the date-typed columns."""
    candidates = (i for i, dtype in enumerate(table.dtypes()) if dtype.kind not in "biuf")
    return [i for i in candidates if holds_dates(table.column(i))]


def _find_time_axis(
    table: Table | None, y_index: pd.Index | None, order_by: Any
) -> tuple[str | None, int | str | None]:
    """Give the source of the time axis, and its column or index level."""
    if order_by is None:
        return None, None
    names, n_columns = (None, 0) if table is None else (table.names, table.n_columns)
    index = row_labels(table, y_index)
    on_x = table is None or not n_columns or (table.index is not None and table.index.equals(index))
    index_source = "index" if on_x else "y"
    if is_keyword(order_by, "index", names, "order_by"):
        if index is None:
            raise ValueError(
                'order_by="index" needs a pandas index on X or y. Pass pandas objects, or set '
                "order_by=None to take the rows in their order."
            )
        return ("index" if table is not None and table.index is not None else index_source), None
    if not (isinstance(order_by, str) and order_by.lower() == "auto"):
        key = find_column_or_level(order_by, table, y_index, "order_by")
        if isinstance(key, int):
            return "column", key
        is_of_x = not n_columns or index_with_level(key, table, None) is not None
        return "index" if is_of_x else "y", key

    dated = [] if table is None else date_columns(table)
    if len(dated) == 1:
        return "column", dated[0]
    if index is not None and holds_dates(index):
        return index_source, None
    if table is not None and dated:
        raise ValueError(
            f"X has several date columns ({listing(map(table.name, dated))}). Name the time axis "
            "in order_by, and the regressors in features."
        )
    return None, None


def _time_values(
    source: str | None, column: int | str | None, table: Table | None, y_index: pd.Index | None
) -> tuple[Any, str]:
    if isinstance(column, str):
        index = index_with_level(column, table, y_index)
        values = None if index is None else index.get_level_values(column)
        return values, f"The index level {column!r}, the time axis,"
    if table is not None and column is not None:
        return table.column(column), f"{table.describe(column)}, the time axis,"
    values = y_index if source == "y" else row_labels(table, y_index)
    return values, "The index, which is the time axis,"


def find_layout(
    table: Table | None,
    y_index: pd.Index | None,
    *,
    fit_intercept: bool,
    order_by: Any,
    features: Any,
    trend: bool,
    effects: Any = None,
    multiplier_columns: Mapping[str, str] | None = None,
) -> Layout:
    """Apply the input parameters to X and y."""
    names, n_columns = (None, 0) if table is None else (table.names, table.n_columns)
    source, time = _find_time_axis(table, y_index, order_by)
    keys = [] if effects is None else as_list(effects)
    labelled = tuple(find_column_or_level(key, table, y_index, "effects") for key in keys)
    if len(set(labelled)) < len(labelled):
        raise ValueError(f"effects selects the same labels twice: {effects!r}. List each once.")
    # The columns that have another part than a regressor's, each with the parameter that says so.
    taken = dict.fromkeys(labelled, "effects")
    for parameter, key in (multiplier_columns or {}).items():
        taken[column_position(key, names, n_columns, parameter)] = parameter
    if features is None:
        positions = [i for i in range(n_columns) if i != time and i not in taken]
    else:
        positions = [column_position(k, names, n_columns, "features") for k in as_list(features)]
        if len(set(positions)) < len(positions):
            raise ValueError(f"features selects a column twice: {features!r}. List each once.")
        if table is not None and (both := [i for i in positions if i in taken]):
            raise ValueError(
                f"{table.describe(both[0])} is in both features and {taken[both[0]]}, which makes "
                "it no regressor. Take it out of one of them."
            )
    values = _time_values(source, time, table, y_index)[0]
    calendar_days = source is not None and holds_calendar_days(values)
    column, level = (None, time) if isinstance(time, str) else (time, None)
    return Layout(
        n_columns,
        names,
        positions,
        fit_intercept,
        trend,
        source,
        column,
        calendar_days,
        level,
        labelled,
        None if source is None else _frequency_of(values),
    )


def _frequency_of(values: Any) -> pd.offsets.BaseOffset | None:
    """Give an index's ``freq``, unless it is of the user's own class, which no fit could store."""
    frequency = values.freq if isinstance(values, pd.DatetimeIndex) else None
    if frequency is None or type(frequency) not in vars(pd.offsets).values():
        return None
    return -frequency if frequency.n < 0 else frequency


def _axis_values(layout: Layout, table: Table | None, y_index: pd.Index | None) -> tuple[Any, str]:
    """Give the time axis's values as the user gave them, and how a message names it."""
    time = layout.time_column if layout.time_level is None else layout.time_level
    return _time_values(layout.time_source, time, table, y_index)


def warn_of_lost_clock(layout: Layout, table: Table | None, y_index: pd.Index | None) -> None:
    """Warn if the time axis was converted to UTC, in which the seasons are not the local ones."""
    values, subject = _axis_values(layout, table, y_index)
    if mixes_offsets(values):
        warn(
            f"{subject} has several offsets from UTC and names no time zone, so the seasons follow "
            "UTC and not the local clock. Name the zone, as in "
            'pd.DatetimeIndex(pd.to_datetime(times, utc=True)).tz_convert("Europe/Berlin").'
        )


def read_time_axis(
    layout: Layout,
    table: Table | None,
    y_index: pd.Index | None,
    *,
    drop_missing: bool,
    like: pd.Index | None = None,
    labels_allowed: bool = False,
) -> pd.Index:
    """Give the rows' times, as given. ``like`` is the time axis of the fit that they must match."""
    values, subject = _axis_values(layout, table, y_index)
    if like is not None and values is None:
        level = layout.time_level
        index = "a pandas index" if level is None else f"the index level {level!r}"
        raise ValueError(
            f"The time axis in fit was {index} of {describe_times(like)}, and these rows "
            "come without it. Pass pandas objects with that index; in a pipeline, "
            'set_output(transform="pandas") keeps it.'
        )
    times = read_times(values, subject, labels_allowed=labels_allowed)
    missing = times.isna()
    if missing.any() and not drop_missing:
        raise missing_error(subject, missing)
    if like is None:
        return times
    if missing.all():
        return like[:1].insert(0, None)[:1].repeat(len(times))
    if describe_times(times) != describe_times(like):
        raise ValueError(
            f"{subject} held {describe_times(like)} in fit, but holds {describe_times(times)} "
            "now. Give these rows a time axis of the same kind."
        )
    return times.tz_convert(like.tz) if getattr(like, "tz", None) is not None else times
