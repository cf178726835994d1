"""Other libraries' tables and columns as pandas objects or arrays."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse


def as_container(values: Any, name: str) -> tuple[Any, pd.Index | None]:
    """Give the input as a pandas object or an array, and the index that the user gave it."""
    if type(values) is np.ndarray and values.dtype.names is None:
        return values, None
    if isinstance(values, pd.DataFrame | pd.Series):
        return values, values.index
    if sparse.issparse(values):
        raise TypeError(f"Sparse data is not supported. Pass {name}.toarray().")
    library = type(values).__module__.partition(".")[0]
    if library == "polars" and hasattr(values, "get_columns"):
        return pd.DataFrame({s.name: _from_polars(s) for s in values.get_columns()}), None
    if library == "polars" and hasattr(values, "to_numpy"):
        return _from_polars(values), None
    if library == "pyarrow" and hasattr(values, "to_pandas"):
        data = values.to_pandas()  # a table that came from pandas gets its index back
        return data, None if is_row_count(data.index) else data.index
    if isinstance(values, np.ma.MaskedArray):
        return _from_masked(values), None
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"The rows of {name} must all have the same length.") from error
    if array.dtype.names is not None:
        return pd.DataFrame(array), None
    if array.dtype.kind == "U" and isinstance(values, list | tuple):
        return np.asarray(values, dtype=object), None  # keep the numbers beside a text column
    return array, None


def take_rows(values: Any, rows: np.ndarray) -> Any:
    """Give some rows of X or y, with their labels; None for None."""
    if values is None:
        return None
    values = as_container(values, "The input")[0]
    return values[rows] if isinstance(values, np.ndarray) else values.iloc[rows]


def is_row_count(index: pd.Index | None, first_row: int = 0) -> bool:
    """Say whether there is no index, or only the one that pandas makes up."""
    return index is None or (
        isinstance(index, pd.RangeIndex) and index.start == first_row and index.step == 1
    )


def _from_polars(series: Any) -> pd.Series:
    # Column by column, because polars' to_pandas needs pyarrow.
    if series.dtype.is_nested():
        return pd.Series(series.to_list(), name=series.name, dtype=object)
    column = pd.Series(series.to_numpy(), name=series.name)
    if zone := getattr(series.dtype, "time_zone", None):
        return column.dt.tz_localize("UTC").dt.tz_convert(zone)
    if str(series.dtype) == "Date":
        return column.dt.date
    if str(series.dtype).startswith("Enum"):
        return column.astype(pd.CategoricalDtype(list(series.dtype.categories), ordered=True))
    return column


def _from_masked(values: Any) -> Any:
    if values.dtype.names is not None:
        return pd.DataFrame({name: _from_masked(values[name]) for name in values.dtype.names})
    mask = np.ma.getmaskarray(values)
    data = np.asarray(values.data)
    if data.dtype.kind in "mM":
        return np.where(mask, np.array("NaT", dtype=data.dtype), data)
    return np.where(mask, np.nan, data if data.dtype.kind in "biufc" else data.astype(object))
