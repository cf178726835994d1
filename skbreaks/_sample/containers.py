"""Other libraries' tables and columns as pandas objects or arrays."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

DATE_KINDS = ("date", "datetime", "datetime64", "period")  # as pandas infers them


def as_container(values: Any, name: str) -> tuple[Any, pd.Index | None]:
    """Give the input as a pandas object or an array, and the index that the user gave it.

    An index of dates stands for a frame without columns.
    """
    if type(values) is np.ndarray and values.dtype.names is None:
        return values, None
    if isinstance(values, pd.DataFrame | pd.Series):
        return values, values.index
    if isinstance(values, pd.Index) and values.inferred_type in DATE_KINDS:
        return pd.DataFrame(index=values), values
    if sparse.issparse(values):
        raise TypeError(f"Sparse data is not supported. Pass {name}.toarray().")
    library = _library_of(values)
    if library == "polars" and hasattr(values, "collect"):
        raise TypeError(
            f"{name} is a polars LazyFrame, which has no rows yet. Pass {name}.collect()."
        )
    if library in ("dask", "dask_expr") and hasattr(values, "divisions"):
        raise TypeError(f"{name} is a Dask table, which has no rows yet. Pass {name}.compute().")
    if library == "xarray":
        data = _from_xarray(values, name)
        return data, None if is_row_count(data.index) else data.index
    if library == "polars" and hasattr(values, "get_columns"):
        return pd.DataFrame({s.name: _from_polars(s) for s in values.get_columns()}), None
    if library == "polars" and hasattr(values, "to_numpy"):
        return _from_polars(values), None
    if library == "pyarrow" and hasattr(values, "to_pandas"):
        data = _from_arrow(values)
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


def labels_of(values: Any) -> pd.Index | None:
    """Give the index that the user gave X or y, if it has one."""
    return None if values is None else as_container(values, "The input")[1]


def series_of_cube(values: Any, order_by: Any) -> Any:
    """Give an xarray ``DataArray`` with a column for each series; any other input as it is."""
    if _library_of(values) != "xarray" or getattr(values, "ndim", 0) < 2:
        return values
    time = _row_dimension(values, order_by)
    cube = values.transpose(time, ...)
    others = [cube.get_index(dimension).rename(dimension) for dimension in cube.dims[1:]]
    columns = pd.MultiIndex.from_product(others) if len(others) > 1 else others[0]
    return pd.DataFrame(cube.to_numpy().reshape(len(cube), -1), _row_index(cube, time), columns)


def _library_of(values: Any) -> str:
    return type(values).__module__.partition(".")[0]


def _date_coordinates(values: Any, dimension: Any) -> list[Any]:
    along = (name for name, labels in values.coords.items() if labels.dims == (dimension,))
    return [name for name in along if values[name].dtype.kind == "M"]


def _row_dimension(values: Any, order_by: Any = None) -> Any:
    """Choose the dimension that ``order_by`` names, else that of the dates, else the first."""
    dated = [dimension for dimension in values.dims if _date_coordinates(values, dimension)]
    preferred = (order_by, *dated, "time", *values.dims)
    return next(dimension for dimension in preferred if dimension in values.dims)


def _row_index(values: Any, dimension: Any) -> pd.Index:
    """Give the dimension's own labels, unless its only dates are another coordinate."""
    dated = _date_coordinates(values, dimension)
    if len(dated) == 1 and dated != [dimension]:
        return pd.DatetimeIndex(values[dated[0]].to_numpy(), name=dated[0])
    return values.get_index(dimension)


def _from_xarray(values: Any, name: str) -> pd.Series | pd.DataFrame:
    is_dataset = hasattr(values, "data_vars")
    if not 1 <= len(values.sizes) <= (1 if is_dataset else 2):
        raise ValueError(
            f"{name} has the dimensions {tuple(values.sizes)}, where one row for each time is "
            "needed. Select one series with .sel(...), or give skbreaks.screen a DataArray of many."
        )
    if len(values.sizes) == 2:
        return series_of_cube(values, None)
    index = _row_index(values, *values.sizes)
    if is_dataset:
        return pd.DataFrame({key: column.to_numpy() for key, column in values.items()}, index)
    return pd.Series(values.to_numpy(), index, name=values.name)


def _from_arrow(values: Any) -> pd.Series | pd.DataFrame:
    """Convert a table, which gets its index back if it came from pandas, or a column."""
    # Integers with a null would become floats, in which large ids are no longer distinct.
    nullable = {"int64": pd.Int64Dtype(), "uint64": pd.UInt64Dtype()}
    columns = getattr(values, "columns", [values])
    if any(column.null_count and str(column.type) in nullable for column in columns):
        return values.to_pandas(types_mapper=lambda dtype: nullable.get(str(dtype)))
    return values.to_pandas()


def _from_polars(series: Any) -> pd.Series:
    # Column by column, because polars' to_pandas needs pyarrow.
    if series.dtype.is_nested():
        return pd.Series(series.to_list(), name=series.name, dtype=object)
    if series.dtype.is_integer() and series.null_count():  # as floats, large ids would merge
        integers = series.fill_null(0).to_numpy(writable=True)
        missing = series.is_null().to_numpy(writable=True)
        return pd.Series(pd.arrays.IntegerArray(integers, missing), name=series.name)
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
    if data.dtype.kind in "iu" and data.ndim == 1:
        return pd.Series(pd.arrays.IntegerArray(data.copy(), mask.copy()))
    if data.dtype.kind in "mM":
        return np.where(mask, np.array("NaT", dtype=data.dtype), data)
    return np.where(mask, np.nan, data if data.dtype.kind in "biufc" else data.astype(object))
