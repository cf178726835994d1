"""Many series, from a wide or a long table, as blocks of those that share their regressors."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skbreaks._sample.columns import as_list, column_position
from skbreaks._sample.containers import as_container, series_of_cube
from skbreaks._sample.layout import date_columns, find_layout, read_time_axis, row_labels
from skbreaks._sample.positions import rows_in, rows_through
from skbreaks._sample.table import Table, Vector, check_paired, missing_error, read_table
from skbreaks._sample.time_axis import time_order
from skbreaks._support.validate import is_count, is_number, listing


class Block(NamedTuple):
    """Series with the same regressors and times, and their places among all the series."""

    X: pd.DataFrame | None
    Y: pd.DataFrame
    series_ids: np.ndarray


def _frames(Y: Any, X: Any, order_by: Any, labels: list[Any]) -> tuple[pd.DataFrame, Any]:
    """Y and X as data frames. Without X, the time axis and the labels may be columns of Y."""
    table = read_table(Y, "Y")
    series = pd.DataFrame(table.data)
    names = table.names or []
    if X is not None:
        regressors = read_table(X)
        rows = Vector(np.empty(table.n_rows), table.index, "Y")
        check_paired(regressors.n_rows, regressors.index, rows, "X and Y")
        return series, pd.DataFrame(regressors.data)
    moved = [
        names.index(key) for key in (order_by, *labels) if isinstance(key, str) and key in names
    ]
    if str(order_by).lower() == "auto":
        dated = [i for i in date_columns(table) if i not in moved]
        moved += dated * (len(dated) == 1)
    if not moved:
        return series, None
    others = [i for i in range(table.n_columns) if i not in moved]
    return series.iloc[:, others], series.iloc[:, sorted(set(moved))]


def read_wide(Y: Any, X: Any, order_by: Any, effects: Any) -> tuple[list[Block], pd.Index]:
    """Give a column for each series as one block, and the series' names."""
    Y = series_of_cube(Y, order_by)
    if as_container(Y, "Y")[0].ndim == 1:
        raise ValueError(
            "Y is a single column. For a long table, name the column or index level that tells "
            "the series apart in by; a wide table has a column for each series."
        )
    series, X = _frames(Y, X, order_by, as_list(effects))
    return [Block(X, series, np.arange(series.shape[1]))], series.columns


def read_long(
    Y: Any, X: Any, by: Any, order_by: Any, effects: Any, drop_missing: bool
) -> tuple[list[Block], pd.Index]:
    """Give one column of stacked series as blocks, and their labels in the order of appearance."""
    data, y_index = as_container(Y, "Y")
    is_numbered = y_index is None and (X is None or read_table(X).index is None)
    Y = pd.DataFrame(data) if data.ndim == 1 else Y
    series, X = _frames(Y, X, order_by, [*as_list(by), *as_list(effects)])
    if series.shape[1] != 1:
        raise ValueError(
            f"With by, Y must be one column of values, but it has {series.shape[1]}: "
            f"{listing(series.columns[:5])}. Pass the response as Y, and the other columns as X."
        )
    y, X, keys = _without_keys(series.iloc[:, 0], X, as_list(by))
    missing = keys.isna().any(axis=1).to_numpy()
    if missing.any() and not (drop_missing and not missing.all()):
        raise missing_error(f"by={by!r}", missing)
    index = pd.MultiIndex.from_frame(keys) if keys.shape[1] > 1 else pd.Index(keys.iloc[:, 0])
    codes, labels = index[~missing].factorize()
    order = np.flatnonzero(~missing)[np.argsort(codes, kind="stable")]
    members = np.split(order, np.cumsum(np.bincount(codes))[:-1])

    alike: dict[Any, list[int]] = {}
    digests = _row_digests(y, X, order_by, is_numbered)
    for series_id, rows in enumerate(members):
        alike.setdefault(series_id if digests is None else digests[rows].tobytes(), []).append(
            series_id
        )
    blocks = []
    for series_ids in alike.values():
        first = members[series_ids[0]]
        rows = np.array([members[series_id] for series_id in series_ids])
        values = y.iloc[rows.ravel()].to_numpy().reshape(rows.shape).T
        own_x = None if X is None else X.iloc[first]
        own_y = pd.DataFrame(values, y.index[first], [y.name] * len(series_ids))
        if is_numbered:  # as a series on its own would be
            own_y.index = pd.RangeIndex(len(first))
            own_x = None if own_x is None else own_x.set_axis(own_y.index)
        blocks.append(Block(own_x, own_y, np.array(series_ids)))
    return blocks, labels.set_names(index.names)


def _without_keys(y: pd.Series, X: Any, by: list[Any]) -> tuple[pd.Series, Any, pd.DataFrame]:
    """y and X less the columns and levels that tell the series apart, and those as a frame."""
    if not by or len(set(map(repr, by))) < len(by):
        raise ValueError(f"by must name each column or index level once; got {by!r}.")
    table = None if X is None else read_table(X)
    names, n_columns = (None, 0) if table is None else (table.names, table.n_columns)
    keys = {}
    columns = []
    for key in by:
        indexes = [data.index for data in (X, y) if data is not None and key in data.index.names]
        if isinstance(key, str) and key not in (names or []):
            if not indexes:
                levels = [name for data in (X, y) if data is not None for name in data.index.names]
                known = dict.fromkeys(
                    name for name in (*(names or []), *levels) if name is not None
                )
                raise ValueError(
                    f"by names {key!r}, which is neither a column of X nor an index level. "
                    + (f"Choose from {listing(known)}." if known else "Pass it as a column of X.")
                )
            keys[key] = indexes[0].get_level_values(key).array
        else:
            columns.append(column_position(key, names, n_columns, "by"))
            keys[X.columns[columns[-1]]] = X.iloc[:, columns[-1]].array

    def without_levels(data: Any) -> Any:
        levels = [key for key in keys if key in data.index.names]
        return data.reset_index(levels, drop=True) if levels else data

    if X is not None:
        X = without_levels(X.iloc[:, [i for i in range(n_columns) if i not in columns]])
    return without_levels(y), X, pd.DataFrame(keys)


def _row_digests(y: pd.Series, X: Any, order_by: Any, is_numbered: bool) -> np.ndarray | None:
    """Give numbers that are equal for rows that a fit cannot tell apart but by y."""
    table = None if X is None else read_table(X)
    layout = _layout(table, y.index, order_by)
    indexes = [y.index] if X is None else [y.index, X.index]
    named = [index for index in indexes if any(name is not None for name in index.names)]
    parts = named if is_numbered or layout.time_source == "column" else indexes
    parts += [X.iloc[:, i] for i in range(layout.n_columns)]
    try:
        digests = [pd.util.hash_pandas_object(part, index=False).to_numpy() for part in parts]
    except (TypeError, ValueError):  # lists or dicts in a column
        return None
    return np.column_stack([np.zeros(len(y), np.uint64), *digests])


def _layout(table: Table | None, y_index: pd.Index, order_by: Any) -> Any:
    return find_layout(
        table, y_index, fit_intercept=True, order_by=order_by, features=[], trend=False
    )


def split_history(block: Block, order_by: Any, history: Any) -> tuple[np.ndarray, np.ndarray]:
    """Give the rows of a monitor's history and those after it, if any, each in time order."""
    table = None if block.X is None else read_table(block.X)
    index = block.Y.index
    layout = _layout(table, index, order_by)
    n = len(index)
    order = None
    if layout.time_source is None:
        dates = row_labels(table, index)
    else:
        dates = read_time_axis(layout, table, index, drop_missing=True)
        order = time_order(dates)
    rows = np.arange(n) if order is None else order
    dates = pd.Index(dates).take(rows)
    if is_count(history):
        size = int(history)
    elif is_number(history):
        size = rows_in(history, n) if 0 < history < 1 else 0
        if layout.time_source is not None and size:  # a fraction splits no time
            size = int(np.flatnonzero(dates.isin(dates[size - 1 : size]))[-1]) + 1
    else:
        size = rows_through(history, dates, "history", later_allowed=True)
    if size < 1:
        raise history_error(history, n)
    return rows[:size], rows[size:]


def history_error(history: Any, n: int) -> ValueError:
    """Give the error for a history that leaves nothing on one side."""
    return ValueError(
        f"history={history!r} must leave rows on both sides: give a count from 1 to {n - 1}, "
        'or the last date of the history. Write a year as text, such as "1979".'
    )
