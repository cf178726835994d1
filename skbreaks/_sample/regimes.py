"""Which regime a row belongs to: by its time if X has the time axis, else by recognition."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skbreaks._sample.layout import read_time_axis
from skbreaks._sample.reading import is_single_precision, read_regressors
from skbreaks._sample.recognition import UNKNOWN, recognise
from skbreaks._sample.sample import Sample
from skbreaks._sample.table import Table, read_vector
from skbreaks._sample.time_axis import elapsed


class Rows(NamedTuple):
    """New rows in the caller's order: their design, and their regime or -1 where undecidable."""

    design: np.ndarray
    regime: np.ndarray


def training_frame(sample: Sample) -> pd.DataFrame:
    """The training rows of a fit without columns, as a frame that has only their index."""
    places = sample.as_given(np.arange(len(sample.dates)))
    return pd.DataFrame(index=sample.shown(sample.dates.take(places)))


def rows_of_target(sample: Sample, y: Any) -> pd.DataFrame | None:
    """What X=None means beside a y: its dates if they can be placed, else the training rows."""
    if sample.layout.n_columns:
        return None
    target = read_vector(y)
    if sample.layout.time_source is not None and target.index is not None:
        return pd.DataFrame(index=target.index)
    if len(target.values) != len(sample.target):
        raise ValueError(
            f"X=None means the {len(sample.target)} training rows, but y has "
            f"{len(target.values)}. For other rows, fit and score a y with a date index."
        )
    return None


def locate_rows(
    sample: Sample,
    table: Table | None,
    breakpoints: np.ndarray,
    break_times: Sequence[Any] | pd.Index,
    *,
    drop_missing: bool,
    regime: int | None = None,
    needs_trend: bool = True,
) -> Rows:
    """Read new rows and place them; ``regime`` puts them all in one."""
    layout, needs_trend = sample.layout, needs_trend and sample.layout.trend
    if table is None:
        places = sample.as_given(np.arange(len(sample.dates)))
        design, found = sample.regressors[places], np.searchsorted(breakpoints, places, "right")
        return Rows(design, found if regime is None else np.full(len(design), regime))

    design = read_regressors(layout, table, table.n_rows, drop_missing)
    found = np.zeros(table.n_rows, dtype=np.intp)
    if regime is not None and not needs_trend:
        return Rows(design, found + regime)
    if layout.time_source in ("column", "index"):
        times = read_time_axis(layout, table, None, drop_missing=drop_missing, like=sample.dates)
        for time in break_times:
            found += np.asarray(times > time)
        found[times.isna()] = -1
        if layout.trend:
            design[:, -1] = elapsed(times, sample.dates)
    elif len(breakpoints) or needs_trend:
        places = _training_places(sample, table, design)
        unknown, incomplete = places == UNKNOWN, np.isnan(design).any(axis=1)
        found = np.where(unknown, len(breakpoints), np.searchsorted(breakpoints, places, "right"))
        found[unknown & incomplete] = -1
        if needs_trend:
            if (unknown & ~incomplete).any():
                raise ValueError(
                    "The trend cannot be extended to rows that were not seen in fit, because X "
                    "has no time axis. Fit and predict with a date index on X, or a column named "
                    "in order_by."
                )
            design[:, -1] = sample.regressors[places, -1]
    return Rows(design, found if regime is None else np.full(len(design), regime))


def _training_places(sample: Sample, table: Table, design: np.ndarray) -> np.ndarray:
    """Where in the training sample's time order each row stands, or ``UNKNOWN``."""
    start = int(sample.layout.intercept)
    features = slice(start, start + len(sample.layout.features))
    training = np.column_stack([sample.regressors[:, features], *sample.other_columns.values()])
    batch = np.column_stack([design[:, features], table.numbers(list(sample.other_columns))])
    single_precision = sample.single_precision or is_single_precision(table.dtypes())
    rows = recognise(sample.as_given(training), batch, single_precision)
    places = sample.as_given(np.arange(len(training)))
    return np.where(rows == UNKNOWN, UNKNOWN, places[rows])
