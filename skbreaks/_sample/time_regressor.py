"""The time axis as a regressor: a trend, or the variable of a broken line."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial.legendre import legvander

from skbreaks._sample.columns import as_list, column_position, is_keyword, unique_name
from skbreaks._sample.containers import is_row_count, labels_of
from skbreaks._sample.layout import date_columns, find_column_or_level, row_labels
from skbreaks._sample.sample import Sample
from skbreaks._sample.table import Table, read_table
from skbreaks._sample.time_axis import elapsed, holds_dates
from skbreaks._support.warn import warn

_DAYS_IN_NANOSECONDS = pd.Timedelta.max.days  # the longest duration that they can hold
# A column is a curve in the axis if a polynomial leaves at most this share of its variance.
_CURVE_DEGREE, _CURVE_REMAINDER = 8, 1e-3


def find_variable(
    X: Any, y: Any, order_by: Any, features: Any, others: list[Any]
) -> tuple[Any, Any]:
    """Give ``order_by`` with "auto" resolved, and ``features`` without the variable.

    ``others`` are the columns or levels that have another part, as effects do.
    """
    table = None if X is None else read_table(X)
    y_index = labels_of(y)
    names, width = (None, 0) if table is None else (table.names, table.n_columns)
    keys = [] if features is None else as_list(features)
    named = [column_position(key, names, width, "features") for key in keys]
    if isinstance(order_by, str) and order_by.lower() == "auto":
        labels = [find_column_or_level(key, table, y_index, "effects") for key in others]
        columns = [position for position in range(width) if position not in labels]
        order_by = _choose(table, row_labels(table, y_index), columns, named)
    if (
        features is None
        or order_by is None
        or order_by == "auto"
        or is_keyword(order_by, "index", names, "order_by")
    ):
        return order_by, features
    variable = find_column_or_level(order_by, table, y_index, "order_by")
    return order_by, [position for position in named if position != variable]


def _choose(
    table: Table | None, index: pd.Index | None, columns: list[int], named: list[int]
) -> Any:
    has_dates = (index is not None and holds_dates(index)) or (
        table is not None and date_columns(table)
    )
    free = [position for position in columns if position not in named]
    if has_dates and not (len(columns) == 1 and free):
        return "auto"
    if table is None or not columns:
        is_scale = index is not None and not is_row_count(index) and index.dtype.kind in "iufm"
        return "index" if is_scale or (table is not None and is_row_count(index)) else "auto"
    first, *others = free or columns
    if others:
        warn(
            f"X has several columns and no date axis, so the line bends in the first, "
            f"{table.name(first)!r}. Name the variable in order_by."
        )
    return first


def trend_of(sample: Sample) -> np.ndarray:
    """Give the trend at every row, whether or not the model has one."""
    if sample.layout.time_source is None:
        return np.arange(len(sample.dates), dtype=float)
    return elapsed(sample.dates, sample.dates)


def with_trend(sample: Sample) -> Sample:
    """Give the sample with a trend as its last column."""
    if sample.layout.trend:
        return sample
    layout = replace(sample.layout, trend=True)
    names = [*sample.names, unique_name("trend", sample.names)]
    regressors = np.column_stack([sample.regressors, trend_of(sample)])
    return replace(sample, layout=layout, names=names, regressors=regressors)


def at_elapsed(
    trend: np.ndarray, training: pd.Index, rounding: Callable[[Any], Any] = np.rint
) -> pd.Index:
    """Give the times at which the trend has these values; periods are reached by ``rounding``."""
    if isinstance(training, pd.PeriodIndex):
        ordinals = training.min().ordinal + rounding(trend).astype(int) * training.freq.n
        return pd.PeriodIndex.from_ordinals(ordinals, freq=training.freq, name=training.name)
    if not isinstance(training, pd.DatetimeIndex | pd.TimedeltaIndex):
        return pd.Index(trend, dtype=float, name=training.name)
    # Digits far below the axis's own step would only be noise to a reader.
    days = np.nanmax(elapsed(training, training))
    unit = "s" if days >= 1 else training.unit
    steps = rounding(trend * (pd.Timedelta(days=1) / pd.Timedelta(1, unit)))
    durations = pd.TimedeltaIndex(steps.astype(f"m8[{unit}]"))
    if days > _DAYS_IN_NANOSECONDS:
        times = (training.min().as_unit("us") + durations).as_unit(training.unit)
    else:
        times = training.min() + durations
    return times.rename(training.name)


def is_threshold(sample: Sample) -> bool:
    """Say whether the rows are ordered by a variable that is no clock.

    That is a regressor, or a numeric column that came unsorted and has no regular step.
    """
    if sample.layout.time_column in sample.layout.features:
        return True
    is_unsorted = sample.order is not None and (np.diff(sample.order) == -1).mean() <= 0.9
    return bool(is_unsorted) and is_irregular(sample)


def is_irregular(sample: Sample) -> bool:
    """Say whether the axis is a numeric column without a regular step."""
    if sample.layout.time_column is None or sample.dates.dtype.kind not in "iuf":
        return False
    gaps = np.diff(np.unique(sample.dates.dropna()))
    if not len(gaps):
        return False
    # A rounded measurement, such as horsepower, mostly advances by 1 too, but has sparse tails.
    least_regular = 0.75 if sample.is_cross_section else 0.5
    return bool(np.isclose(gaps, np.median(gaps), rtol=0.1, atol=0).mean() < least_regular)


def has_no_clock(sample: Sample) -> bool:
    """Say whether the order is certainly not that of time, so that no dependence can follow it.

    A regressor that came sorted, or that orders a panel, may well be the year.
    """
    return sample.order is not None and is_threshold(sample) and not _is_panel(sample)


def runs_in_time(sample: Sample) -> bool:
    """Say whether the rows follow one another in time, so that their errors may be dependent.

    A regressor that orders the rows counts as time if it orders a panel, or came sorted and evenly
    spaced, as years do.
    """
    if not is_threshold(sample) or _is_panel(sample):
        return True
    gaps = np.diff(trend_of(sample))
    return sample.order is None and bool(np.allclose(gaps, gaps[:1], rtol=0.1, atol=0))


def _is_panel(sample: Sample) -> bool:
    """Say whether the ties are those of units, and not the few that rounding makes."""
    if sample.tie_edges is None or sample.is_cross_section:
        return False
    sizes = np.diff(sample.tie_edges, prepend=0, append=sample.n)
    return bool(sample.layout.effects or np.bincount(sizes).argmax() > 1)


def polynomials_in(axis: np.ndarray, degree: int) -> np.ndarray:
    """Give the (n, degree + 1) Legendre polynomials over a sorted axis, the constant first."""
    return legvander(2 * (axis - axis[0]) / np.ptp(axis) - 1, degree)


def curves_in_axis(sample: Sample) -> list[int]:
    """Give the design's other columns that are smooth functions of the axis, as its square is."""
    others = [j for j in range(len(sample.names)) if j not in sample.along_time]
    degree = min(_CURVE_DEGREE, sample.n_times // 3)
    if not degree or is_on_labels(sample):
        return []
    polynomials = polynomials_in(sample.of_used(trend_of(sample)), degree)
    columns = sample.design[:, others]
    centred = columns - columns.mean(axis=0)
    remainders = centred - polynomials @ np.linalg.lstsq(polynomials, centred, rcond=None)[0]
    is_smooth = remainders.var(axis=0) < _CURVE_REMAINDER * centred.var(axis=0)
    return [j for j, smooth in zip(others, is_smooth, strict=True) if smooth]


def can_trend(sample: Sample) -> bool:
    """Say whether a trend can be added: the model has none, and the axis is one of dates or
    numbers.
    """
    return not (sample.regresses_on_time or is_on_labels(sample))


def is_on_labels(sample: Sample) -> bool:
    """Say whether the axis is one of categories, which have an order but no distances."""
    return bool(sample.layout.time_source) and isinstance(sample.dates, pd.CategoricalIndex)
