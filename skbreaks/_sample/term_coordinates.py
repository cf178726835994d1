"""The coordinates of rows in the common terms: in a fit, and for new rows."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skbreaks._sample.columns import unique_name
from skbreaks._sample.layout import index_with_level
from skbreaks._sample.sample import Layout, Sample
from skbreaks._sample.seasons import TWICE, covered_cycles, find_cycles
from skbreaks._sample.steps import CALENDAR, find_step, moments, steps_in
from skbreaks._sample.table import Table, missing_error
from skbreaks._sample.terms import Term, match_labels, read_labels, unseen_error
from skbreaks._sample.time_axis import elapsed


def _labels_of(source: int | str, table: Table | None, y_index: pd.Index | None) -> Any:
    if isinstance(source, int):
        return None if table is None else table.column(source)
    index = index_with_level(source, table, y_index)
    return None if index is None else index.get_level_values(source)


def _check_present(name: str, codes: np.ndarray, drop_missing: bool) -> None:
    if not drop_missing and np.isnan(codes).any():
        raise missing_error(f"{name!r}, in effects,", np.isnan(codes))


def read_terms(
    layout: Layout,
    table: Table | None,
    y_index: pd.Index | None,
    dates: pd.Index,
    seasonal: Any,
    drop_missing: bool,
) -> tuple[tuple[Term, ...], np.ndarray | None]:
    """Give the common terms of a fit, and the coordinates of its rows as given."""
    terms, columns = [], []
    for source in layout.effects:
        codes, labels = read_labels(_labels_of(source, table, y_index))
        name = table.name(source) if table is not None and isinstance(source, int) else str(source)
        _check_present(name, codes, drop_missing)
        terms.append(Term(name, labels, source=source))
        columns.append(codes)
    times = None if layout.time_source is None else dates
    if times is not None and times.isna().all():
        seasonal = None  # no row is left, which the caller reports
    for cycle in reversed(find_cycles(seasonal, times)):
        name = unique_name(cycle.name, [term.name for term in terms])
        terms.insert(0, Term(name, cycle.labels(), cycle))
        values = np.arange(len(dates)) if times is None else moments(times, cycle.step.local)
        columns.insert(0, cycle.positions(values))
    return tuple(terms), np.column_stack(columns) if columns else None


def new_coordinates(
    sample: Sample,
    table: Table | None,
    y_index: pd.Index | None,
    times: pd.Index | None,
    n_rows: int,
    drop_missing: bool,
) -> tuple[np.ndarray, list[Term | None]]:
    """Give what new rows tell of their coordinates.

    Also returns each term with the new rows' labels added, or None if the rows do not carry it.
    """
    coordinates = np.full((n_rows, len(sample.terms)), np.nan)
    carried: list[Term | None] = []
    for slot, term in enumerate(sample.terms):
        values = None if term.source is None else _labels_of(term.source, table, y_index)
        if term.cycle is not None and times is not None:
            coordinates[:, slot] = term.cycle.positions(moments(times, term.cycle.step.local))
            carried.append(term)
        elif term.trend is not None and times is not None:
            coordinates[:, slot] = elapsed(times, sample.dates)
            carried.append(term)
        elif values is not None:
            coordinates[:, slot], labels = match_labels(term, values)
            _check_present(term.name, coordinates[:, slot], drop_missing)
            carried.append(replace(term, labels=labels))
        else:
            carried.append(None)
    return coordinates, carried


def coordinates_at(
    sample: Sample,
    table: Table | None,
    y_index: pd.Index | None,
    times: pd.Index,
    drop_missing: bool,
) -> tuple[np.ndarray, list[Term | None]]:
    """Give ``new_coordinates`` of rows whose times are known; without an axis, their numbers."""
    is_undated = sample.layout.time_source is None
    dates = None if is_undated else times
    coordinates, carried = new_coordinates(sample, table, y_index, dates, len(times), drop_missing)
    for slot, term in enumerate(sample.terms):
        if is_undated and not term.is_effects:  # a restarted monitor's rows do not begin at 0
            coordinates[:, slot] = sample.all_coordinates[0, slot] + times.to_numpy(float)
            carried[slot] = term
    return coordinates, carried


def refuse_unseen(term: Term, coordinates: np.ndarray) -> None:
    """Raise if any of these rows has a place or label without an effect."""
    if term.seen is None or term.chosen:  # which have a value everywhere
        return
    unseen = (term.slots(coordinates) < 0) & ~np.isnan(coordinates)
    if unseen.any():
        raise unseen_error(term, coordinates[unseen], term.labels)


def refuse_new_labels(
    sample: Sample, table: Table | None, y_index: pd.Index | None, n_rows: int
) -> None:
    """Raise for labels without an effect, where the average one would pass for a change."""
    coordinates, carried = new_coordinates(sample, table, y_index, None, n_rows, False)
    for term, column in zip(carried, coordinates.T, strict=True):
        if term is not None:
            refuse_unseen(term, column)


def absent_error(term: Term) -> ValueError:
    """Give the error for new rows that cannot be placed in a term."""
    if term.cycle is None:
        return ValueError(
            f"These rows come without the index level {term.name!r}, which is in effects. Pass X "
            "with that level, or fit with the labels in a column of X."
        )
    return ValueError(
        "The seasonal cycle cannot be extended to rows that were not seen in fit, because X has "
        "no time axis. Fit and predict with a date index on X, or a column named in order_by."
    )


def calendar_cycles(sample: Sample, least_years: float = TWICE) -> list[str]:
    """Give those of "year", "week" and "day" that the axis resolves and the used rows cover twice.

    ``least_years`` can ask for less of a year.
    """
    dates = sample.dates
    if sample.layout.time_source is None or not isinstance(
        dates, pd.DatetimeIndex | pd.PeriodIndex
    ):
        return []
    ends = dates.take(sample.among_all_rows(np.array([0, sample.n - 1])))
    return covered_cycles(dates, ends, least_years)


def cycles_along_trend(sample: Sample, least_years: float) -> dict[str, tuple[float, float]]:
    """Give the length of each of those cycles in the trend's units, and in the axis's steps."""
    if not (names := calendar_cycles(sample, least_years)):
        return {}
    step = find_step(sample.dates)
    in_periods = isinstance(sample.dates, pd.PeriodIndex)
    n_steps = {name: steps_in(name, step) for name in names}
    return {
        name: (count if in_periods else CALENDAR[name] / CALENDAR["day"], count)
        for name, count in n_steps.items()
    }
