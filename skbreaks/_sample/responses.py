"""A y with a column for each of several responses. A sample has only one of them as its target."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skbreaks._sample.containers import as_container
from skbreaks._sample.sample import Sample
from skbreaks._sample.table import check_values, read_table
from skbreaks._sample.time_axis import holds_dates


class Responses(NamedTuple):
    """The columns of y, in the order of the rows given."""

    first: Any  # which is missing wherever any response is, and has y's index
    values: np.ndarray
    labels: pd.Index


def read_responses(y: Any, drop_missing: bool) -> Responses | None:
    """Read a y of two dimensions; None for any other."""
    if y is None or (data := as_container(y, "y")[0]).ndim != 2:
        return None
    if not data.shape[1]:
        raise ValueError("y has no columns. Give it one for each response.")
    table = read_table(y, "y")
    labels = pd.RangeIndex(table.n_columns) if isinstance(data, np.ndarray) else data.columns
    for position, label in enumerate(labels):
        if holds_dates(table.column(position)):
            raise ValueError(
                f"Column {label!r} of y holds dates, but every column of y is a response. Make it "
                f"the time axis with y.set_index({label!r}), or move it to X."
            )
    values = table.numbers(list(range(table.n_columns)))
    for label, column in zip(labels, values.T, strict=True):
        check_values(column, f"Column {label!r} of y", drop_missing)
    first = np.where(np.isnan(values).any(axis=1), np.nan, values[:, 0])
    if table.index is not None:
        first = pd.Series(first, table.index, name=", ".join(table.names or "y"))
    return Responses(first, values, labels)


def with_target(sample: Sample, used_values: np.ndarray, name: str) -> Sample:
    """Give the sample with another response on its used rows."""
    target = np.full(len(sample.target), np.nan)
    target[sample.used_rows] = used_values
    return replace(sample, target=target, target_name=name)


def with_working_response(sample: Sample, y: np.ndarray, weights: np.ndarray | None) -> Sample:
    """Give the sample with the response and the weights of a linearised likelihood."""
    precisions = np.ones(len(sample.target))
    precisions[sample.used_rows] = 1.0 if weights is None else weights
    return replace(with_target(sample, y, sample.target_name), precisions=precisions)
