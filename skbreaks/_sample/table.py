"""Arrays, lists and data frames as columns of numbers."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import DataConversionWarning

from skbreaks._sample.classes import classes_error, classes_of, spell_numbers
from skbreaks._sample.columns import column_position
from skbreaks._sample.containers import as_container
from skbreaks._support.warn import warn

_FOR_SEVERAL = (
    " For breaks that several responses share, use MultiOutputBreakpointRegressor; to analyse "
    "each series alone, use skbreaks.screen."
)
_TIME_TYPES = (datetime.date, datetime.timedelta, pd.Period, np.datetime64, np.timedelta64)


@dataclass(frozen=True)
class Table:
    """X as given, with its column names if they are strings and its pandas index if it has one."""

    data: np.ndarray | pd.DataFrame
    names: list[str] | None
    index: pd.Index | None

    @property
    def n_rows(self) -> int:
        return self.data.shape[0]

    @property
    def n_columns(self) -> int:
        return self.data.shape[1]

    def name(self, position: int) -> str:
        return self.names[position] if self.names else f"x{position}"

    def column(self, position: int) -> np.ndarray | pd.Series:
        if isinstance(self.data, np.ndarray):
            return self.data[:, position]
        return self.data.iloc[:, position]

    def dtypes(self) -> list[Any]:
        if isinstance(self.data, np.ndarray):
            return [self.data.dtype] * self.n_columns
        return list(self.data.dtypes)

    def numbers(self, positions: Sequence[int], out: np.ndarray | None = None) -> np.ndarray:
        """Give a float64 copy of some columns, with NaN for every kind of missing value."""
        values = np.empty((self.n_rows, len(positions)), order="F") if out is None else out
        for slot, position in enumerate(positions):
            values[:, slot] = as_numbers(self.column(position), self.describe(position))
        return values

    def describe(self, position: int) -> str:
        return f"Column {self.names[position]!r}" if self.names else f"Column {position} of X"


@dataclass(frozen=True)
class Vector:
    """One number a row, such as y."""

    values: np.ndarray
    index: pd.Index | None
    name: str


def read_table(X: Any, name: str = "X") -> Table:
    """X as a table; nothing is converted or copied yet."""
    data, index = as_container(X, name)
    if data.ndim == 1 and hasattr(X, "to_dataset"):
        raise ValueError(
            f"{name} is a DataArray of one dimension, but must be a table. Pass "
            f'{name}.to_dataset(name="x"). A series without regressors is fit(None, y).'
        )
    if data.ndim != 2:
        raise ValueError(
            f"{name} must have two dimensions, rows and columns; got shape {data.shape}. Reshape "
            f"your data with {name}.reshape(-1, 1) or {name}.to_frame() if it is one column, or "
            f"{name}.reshape(1, -1) if it is one row. One row of a DataFrame is "
            f"{name}.loc[[date]]. A series without regressors is fit(None, y)."
        )
    if not len(data):
        raise ValueError(f"{name} has 0 samples (shape={data.shape}); pass at least one row.")
    if isinstance(data, np.ndarray):
        if not data.shape[1]:
            raise ValueError(
                f"Found array with 0 feature(s) (shape={data.shape}) while a minimum of 1 is "
                "required. Pass X=None for a model without regressors."
            )
        return Table(data, None, None)
    are_text = [isinstance(label, str) for label in data.columns]
    if any(are_text) and not all(are_text):
        raise TypeError(
            f"The column names of {name} mix strings with other types. Convert them with "
            f"{name}.columns = {name}.columns.astype(str)."
        )
    return Table(data, [str(label) for label in data.columns] if any(are_text) else None, index)


def named_column(X: Any, key: str, parameter: str) -> np.ndarray | pd.Series:
    """Give the column of X that a parameter names."""
    if X is None:
        raise ValueError(f"{parameter} names the column {key!r}, so X must be given, and have it.")
    table = read_table(X)
    column = table.column(column_position(key, table.names, table.n_columns, parameter))
    return np.asarray(as_numbers(column, f"Column {key!r}")) if table.index is None else column


def read_vector(values: Any, name: str = "y") -> Vector:
    """y, or another value given for each row, as a float64 copy."""
    if values is None:
        raise ValueError(
            "This estimator requires y to be passed, but the target y is None. A series without "
            "regressors is fit(None, y)."
        )
    data, index = as_container(values, name)
    if data.ndim == 2 and data.shape[1] == 1:
        warn(
            f"A column-vector {name} was passed when a 1d array was expected. Pass "
            f"{name}.squeeze() to avoid this warning.",
            DataConversionWarning,
        )
        data = data[:, 0] if isinstance(data, np.ndarray) else data.iloc[:, 0]
    if data.ndim == 0:
        raise ValueError(
            f"{name} should be a 1d array, but is a single value. Pass one row as [value], or "
            f"with its date as {name}.loc[[date]]."
        )
    if data.ndim != 1:
        raise ValueError(
            f"{name} should be a 1d array, one value a row; got shape {data.shape}."
            + (_FOR_SEVERAL if name == "y" else "")
        )
    if not len(data):
        raise ValueError(f"{name} has 0 samples; pass at least one row.")
    if name == "y" and (classes := classes_of(data)) and not spell_numbers(classes):
        raise classes_error(classes)
    label = getattr(data, "name", None)
    label = name if label is None else str(label)
    return Vector(np.array(as_numbers(data, describe_vector(name, label))), index, label)


def read_weights(
    weights: Any, n_rows: int, index: pd.Index | None, drop_missing: bool
) -> np.ndarray:
    """Give a precision for each of some rows, none of them negative."""
    if np.isscalar(weights):
        raise ValueError(f"weights must hold one number for each row; got {weights!r}.")
    vector = read_vector(weights, "weights")
    check_paired(n_rows, index, vector, "the data and weights")
    values = vector.values
    check_values(values, "weights", drop_missing)
    if (values < 0).any():
        row = int((values < 0).argmax())
        raise ValueError(
            f"weights must not be negative, but row {row} has {values[row]:g}. A weight is "
            "proportional to 1 / the error variance; 0 drops its row."
        )
    return values


def describe_vector(name: str, label: str) -> str:
    """Say how a message refers to y."""
    return name if label == name else f"{name} ({label!r})"


def as_numbers(column: np.ndarray | pd.Series, subject: str) -> np.ndarray:
    """Give a column as float64, which may share the caller's memory."""
    dtype = column.dtype
    if dtype.kind in "biuf":
        if isinstance(dtype, np.dtype) or isinstance(column, np.ndarray):
            return np.asarray(column, dtype=float)
        return column.to_numpy(dtype=float, na_value=np.nan)
    if dtype.kind == "c":
        raise ValueError(f"Complex data not supported. {subject} must hold real numbers.")
    if isinstance(dtype, pd.CategoricalDtype):
        raise ValueError(
            f"{subject} is categorical. Encode it with pd.get_dummies or OneHotEncoder, or leave "
            "it out with features=[...]."
        )
    objects = np.array(column, dtype=object)
    objects[pd.isna(objects)] = np.nan
    for value in objects:
        if isinstance(value, str | bytes):
            raise ValueError(
                f"{subject} holds text, such as {value!r}. Convert numbers with pd.to_numeric (or "
                "read the file with decimal=',' if they have decimal commas), encode categories "
                "with pd.get_dummies, name a column of dates in order_by, or leave the column "
                "out with features=[...]."
            )
        if dtype.kind in "mM" or isinstance(value, _TIME_TYPES):
            raise ValueError(
                f"{subject} holds dates or durations, where numbers are needed. Use it as the "
                "time axis (order_by, with trend=True to regress on it), or leave it out with "
                "features=[...]."
            )
    try:
        return objects.astype(float)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{subject} must hold numbers: {error}") from error


def check_values(values: np.ndarray, subject: str, drop_missing: bool) -> None:
    """Refuse infinity, and NaN unless its rows are to be dropped."""
    if np.isfinite(values).all():
        return
    if np.isinf(values).any():
        raise ValueError(
            f"{subject} contains infinity, first in row {np.isinf(values).argmax()}. Correct it, "
            'or replace it with NaN and set missing="drop".'
        )
    if not drop_missing:
        raise missing_error(subject, np.isnan(values))


def missing_error(subject: str, missing: np.ndarray) -> ValueError:
    """Give the error for missing values that are not to be dropped."""
    return ValueError(
        f"{subject} contains NaN or NaT in {missing.sum()} row(s), first in row "
        f'{missing.argmax()}. Fill them in, or set missing="drop" to leave those rows out.'
    )


def check_paired(n_rows: int, index: pd.Index | None, vector: Vector, names: str) -> None:
    """Refuse inputs whose rows cannot safely be paired by position."""
    if n_rows != len(vector.values):
        raise ValueError(
            f"{names} have inconsistent numbers of samples: {n_rows} and {len(vector.values)}. "
            "Pass one value for each row."
        )
    if index is None or vector.index is None or index.equals(vector.index):
        return
    if index.nlevels != vector.index.nlevels or _same_labels(index, vector.index):
        return
    if index.isin(vector.index).all() and vector.index.isin(index).all():
        raise ValueError(
            f"The indexes of {names} hold the same labels in a different order, and rows are "
            "paired by position. Align them first, as in y = y.loc[X.index]."
        )


def _same_labels(one: pd.Index, other: pd.Index) -> bool:
    """Say whether the labels are equal row by row, whatever their dtype, zone or resolution."""
    for level in range(one.nlevels):
        a = one.get_level_values(level)
        b = other.get_level_values(level)
        if not np.array_equal(a.isna(), b.isna()):
            return False
        try:
            equal = a.dropna() == b.dropna()
        except TypeError:  # categoricals with other categories, say
            equal = a.dropna().astype(object) == b.dropna().astype(object)
        if not equal.all():
            return False
    return True
