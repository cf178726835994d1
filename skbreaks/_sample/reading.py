"""Building a Sample from X and y."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skbreaks._sample import input_problems, term_coordinates
from skbreaks._sample.columns import unique_name
from skbreaks._sample.containers import is_row_count
from skbreaks._sample.forgotten_axis import warn_of_forgotten_axis
from skbreaks._sample.layout import find_layout, read_time_axis, row_labels, warn_of_lost_clock
from skbreaks._sample.sample import Layout, Sample
from skbreaks._sample.table import (
    Table,
    Vector,
    check_paired,
    check_values,
    describe_vector,
    read_table,
    read_vector,
    read_weights,
)
from skbreaks._sample.terms import fitted_terms
from skbreaks._sample.time_axis import elapsed, sort_keys, time_order


def read_sample(
    X: Any,
    y: Any,
    *,
    fit_intercept: bool = True,
    order_by: Any = "auto",
    features: Any = None,
    trend: bool = False,
    seasonal: Any = None,
    effects: Any = None,
    weights: Any = None,
    drop_missing: bool = False,
    lagged_target: bool = False,
    labels_allowed: bool = False,
    target_optional: bool = False,
    multipliers: Vector | None = None,
    multiplier_columns: Mapping[str, str] | None = None,
    may_use_dates: bool = False,
) -> Sample:
    """Give the sample of a fit.

    ``multipliers`` is a further value for each row, whose missing values count like y's.
    ``multiplier_columns`` names, by parameter, the columns that hold those and are no regressors.
    ``may_use_dates`` if the estimator goes on to seek a trend or a season.
    """
    table = None if X is None else read_table(X)
    if y is None and target_optional and table is not None:
        target = Vector(np.zeros(table.n_rows), None, "y")
    else:
        target = read_target(table, y, drop_missing)
    if multipliers is not None:
        labels = row_labels(table, target.index)
        check_paired(len(target.values), labels, multipliers, f"y and {multipliers.name}")
        check_values(multipliers.values, multipliers.name, drop_missing)
        target.values[np.isnan(multipliers.values)] = np.nan
    if weights is not None:
        labels = row_labels(table, target.index)
        weights = read_weights(weights, len(target.values), labels, drop_missing)
        if not (weights > 0).any():
            raise ValueError("weights are all zero or missing. Give some rows a positive weight.")
        target.values[~(weights > 0)] = np.nan
    layout = find_layout(
        table,
        target.index,
        fit_intercept=fit_intercept,
        order_by=order_by,
        features=features,
        trend=trend,
        effects=effects,
        multiplier_columns=multiplier_columns,
    )
    if layout.time_source is None:
        dates = _labels(table, target, 0)
    else:
        dates = read_time_axis(
            layout, table, target.index, drop_missing=drop_missing, labels_allowed=labels_allowed
        )
        if (seasonal is not None or may_use_dates) and str(getattr(dates, "tz", None)) == "UTC":
            warn_of_lost_clock(layout, table, target.index)
    terms, coordinates = term_coordinates.read_terms(
        layout, table, target.index, dates, seasonal, drop_missing
    )
    regressors = read_regressors(layout, table, len(dates), drop_missing)
    if layout.trend:
        timed = layout.time_source is not None
        regressors[:, -1] = elapsed(dates, dates) if timed else np.arange(len(dates))
    sample = _assemble(layout, regressors, target, dates, coordinates, weights)
    if terms:
        sample = replace(sample, terms=terms)
    if layout.time_source is None:
        warn_of_forgotten_axis(
            sample, table, is_auto=order_by is not None, may_use_dates=may_use_dates
        )
    if lagged_target:
        sample = _with_lagged_target(sample)
    if not sample.n:
        raise input_problems.no_rows_error(sample)
    input_problems.check_magnitudes(sample)
    input_problems.warn_of_target_in_x(sample)
    if terms:
        sample = with_fitted_terms(sample)
    if table is None or layout.time_source in ("column", "index"):
        return sample
    return _with_recognition_data(sample, table)


def read_batch(
    history: Sample, table: Table | None, y: Any, *, drop_missing: bool, rows_seen: int
) -> Sample:
    """Read further rows as those of the history were read."""
    layout = history.layout
    target = read_target(table, y, drop_missing)
    if layout.time_source is None:
        dates = _labels(table, target, rows_seen)
    else:
        dates = read_time_axis(
            layout, table, target.index, drop_missing=drop_missing, like=history.dates
        )
    times = None if layout.time_source is None else dates
    steps = np.arange(len(dates)) + (rows_seen - len(history.target) + 1)  # after the history
    regressors = read_regressors(layout, table, len(dates), drop_missing)
    if layout.trend:
        trend = history.regressors[:, -1]
        regressors[:, -1] = trend[-1] + steps if times is None else elapsed(times, history.dates)
    coordinates, carried = term_coordinates.new_coordinates(
        history, table, target.index, times, len(dates), drop_missing
    )
    for slot, term in enumerate(history.terms):
        if carried[slot] is None:
            if term.cycle is None:
                raise term_coordinates.absent_error(term)
            coordinates[:, slot] = history.all_coordinates[-1, slot] + steps
    batch = _assemble(layout, regressors, target, dates, coordinates if carried else None, None)
    for slot, term in enumerate(history.terms):
        used = batch.all_coordinates[batch.used_rows, slot]
        term_coordinates.refuse_unseen(carried[slot] or term, used)
    input_problems.check_magnitudes(batch, smallest=0.0)
    return replace(batch, terms=history.terms) if history.terms else batch


def with_fitted_terms(sample: Sample) -> Sample:
    """Give the sample, with an effect for just the places and labels of its used rows."""
    used = sample.all_coordinates[sample.used_rows]
    terms = fitted_terms(sample.terms, used)
    for term in terms:
        if term.seen is not None and len(term.seen) == sample.n > 1:
            parameter = "effects" if term.cycle is None else "seasonal"
            raise ValueError(
                f"In {parameter}, {term} has an effect for each of the n_samples={sample.n} rows, "
                f"which leaves nothing to fit. Give more rows, or take it out of {parameter}."
            )
    sample = replace(sample, terms=terms)
    input_problems.check_common_size(sample)
    return sample


def read_target(table: Table | None, y: Any, drop_missing: bool) -> Vector:
    """y, checked against the rows of X."""
    target = read_vector(y)
    if table is not None:
        check_paired(table.n_rows, table.index, target, "X and y")
    check_values(target.values, describe_vector("y", target.name), drop_missing)
    return target


def read_regressors(
    layout: Layout, table: Table | None, n_rows: int, drop_missing: bool
) -> np.ndarray:
    """Give the design in the caller's row order, with its trend column yet to be filled."""
    start = int(layout.intercept)
    regressors = np.ones((n_rows, start + len(layout.features) + layout.trend), order="F")
    if table is not None:
        table.numbers(layout.features, out=regressors[:, start:])
        if not np.isfinite(regressors).all():
            for slot, position in enumerate(layout.features, start):
                check_values(regressors[:, slot], table.describe(position), drop_missing)
    return regressors


def _labels(table: Table | None, target: Vector, first_row: int) -> pd.Index:
    index = row_labels(table, target.index)
    if index is None or is_row_count(index):
        return pd.RangeIndex(first_row, first_row + len(target.values))
    return index


def design_names(layout: Layout, column_names: list[str] | None) -> list[str]:
    """Give names of the design's columns, given those of X."""
    taken = column_names or [f"x{i}" for i in range(layout.n_columns)]
    names = [taken[position] for position in layout.features]
    intercept, trend = unique_name("intercept", taken), unique_name("trend", taken)
    return ([intercept] if layout.intercept else []) + names + ([trend] if layout.trend else [])


def _assemble(
    layout: Layout,
    regressors: np.ndarray,
    target: Vector,
    dates: pd.Index,
    coordinates: np.ndarray | None,
    weights: np.ndarray | None,
) -> Sample:
    """Sort the rows, and find those that are complete and those that are tied."""
    y = target.values
    timed = layout.time_source is not None
    complete = ~(np.isnan(y) | np.isnan(regressors).any(axis=1))
    if timed:
        complete &= dates.notna()
    if coordinates is not None:
        complete &= ~np.isnan(coordinates).any(axis=1)
    order = time_order(dates) if timed else None
    if order is not None:
        regressors = np.asfortranarray(regressors[order])
        y = y[order]
        dates = dates.take(order)
    elif not isinstance(dates, pd.RangeIndex):
        dates = dates.copy(deep=True)  # it may be a view of the caller's column

    used = None
    if not complete.all():
        used = np.flatnonzero(complete if order is None else complete[order])
    tie_edges = find_tie_edges(layout, dates, used)
    names = design_names(layout, layout.column_names)
    per_row: dict[str, Any] = {"coordinates": coordinates, "precisions": weights}
    if order is not None:
        per_row = {name: None if v is None else v[order] for name, v in per_row.items()}
    return Sample(
        layout,
        names,
        target.name,
        regressors,
        y,
        dates,
        order,
        used,
        tie_edges,
        {},
        False,
        **per_row,
    )


def find_tie_edges(layout: Layout, dates: pd.Index, used: np.ndarray | None) -> np.ndarray | None:
    """Give the cuts that separate no tied rows, or None without ties."""
    if layout.time_source is None:
        return None
    keys = sort_keys(dates) if used is None else sort_keys(dates)[used]
    steps = keys[1:] != keys[:-1]
    return None if steps.all() else np.flatnonzero(steps) + 1


def lag_column(sample: Sample) -> int:
    """Find where the lagged target stands in a design that has it: last but for the trend."""
    return sample.layout.intercept + len(sample.layout.features)


def _with_lagged_target(sample: Sample) -> Sample:
    sample.refuse_ties("dynamic=True", ", or supply the lag as a column of X")
    lag = np.r_[np.nan, sample.target[:-1]]
    slot = lag_column(sample)
    rows = sample.used_rows
    name = unique_name(f"{sample.target_name}_lag", sample.names)
    names = [*sample.names[:slot], name, *sample.names[slot:]]
    regressors = np.insert(sample.regressors, slot, lag, axis=1)
    return replace(sample, names=names, regressors=regressors, used=rows[~np.isnan(lag[rows])])


def _with_recognition_data(sample: Sample, table: Table) -> Sample:
    others = {}
    dtypes = table.dtypes()
    for position, dtype in enumerate(dtypes):
        if (
            position not in (*sample.layout.features, *sample.layout.effects)
            and dtype.kind in "biuf"
        ):
            values = table.numbers([position])[:, 0]
            if np.isfinite(values).all():
                others[position] = values if sample.order is None else values[sample.order]
    return replace(sample, other_columns=others, single_precision=is_single_precision(dtypes))


def is_single_precision(dtypes: list[Any]) -> bool:
    """Say whether any column was rounded to fewer digits than float64 has."""
    return any(dtype.kind == "f" and getattr(dtype, "itemsize", 8) < 8 for dtype in dtypes)
