"""Which regime a row belongs to: by its time if X has the time axis, else by recognition."""

from collections.abc import Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from skbreaks._sample.containers import is_row_count
from skbreaks._sample.layout import read_time_axis
from skbreaks._sample.reading import is_single_precision, read_regressors
from skbreaks._sample.recognition import UNKNOWN, recognise
from skbreaks._sample.sample import Sample
from skbreaks._sample.table import Table, read_vector
from skbreaks._sample.term_coordinates import (
    absent_error,
    coordinates_at,
    new_coordinates,
    refuse_unseen,
)
from skbreaks._sample.terms import absorbed_groups, common_columns
from skbreaks._sample.time_axis import elapsed
from skbreaks._sample.time_regressor import trend_of


@dataclass(frozen=True)
class Rows:
    """New rows in the caller's order, with ``common`` and ``groups`` as a Sample has them.

    The regime is -1 where missing values hide it, or hide a row's season or effect. A label that
    the fit has not seen has contrasts of 0, or the group -1.
    """

    design: np.ndarray
    regime: np.ndarray
    common: np.ndarray
    groups: np.ndarray | None
    has_new_label: np.ndarray  # (rows, terms)
    places: np.ndarray  # in the sample's order; infinite for the future, or where not sought
    beyond_trend: np.ndarray  # the time after a chosen trend's last; else 0


def training_frame(sample: Sample) -> pd.DataFrame:
    """Give the training rows of a fit without columns, as a frame that has only their index."""
    ranks = sample.as_given(np.arange(len(sample.dates)))
    index = sample.shown(sample.dates.take(ranks))
    levels = []
    for term, codes in zip(sample.terms, sample.all_coordinates[ranks].T, strict=True):
        if term.is_effects and term.source not in index.names:
            labels = pd.Categorical.from_codes(
                np.nan_to_num(codes, nan=-1).astype(int), term.labels
            )
            levels.append(pd.CategoricalIndex(labels, name=term.source))
    return pd.DataFrame(index=pd.MultiIndex.from_arrays([*levels, index]) if levels else index)


def rows_of_target(sample: Sample, y: Any) -> pd.DataFrame | None:
    """Give what X=None means beside a y: its dates if they can be placed,
    else the training rows.
    """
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
    needs_places: bool = False,
) -> Rows:
    """Read new rows and place them; ``regime`` puts them all in one.

    Without ``needs_trend``, the trend and the common terms are left out.
    """
    if table is None:
        ranks = sample.as_given(np.arange(len(sample.dates)))
        design = sample.regressors[ranks]
        found = np.searchsorted(breakpoints, ranks, "right")
        rows = _rows(sample, design, found, sample.all_coordinates[ranks], regime, needs_trend)
        return replace(rows, places=ranks)

    layout, n = sample.layout, table.n_rows
    with_trend = needs_trend and layout.trend
    terms = sample.terms if needs_trend else ()
    design = read_regressors(layout, table, n, drop_missing)
    found = np.zeros(n, dtype=np.intp)
    has_axis = layout.time_source in ("column", "index")
    times = None
    places = np.full(n, np.inf)
    follows_time = with_trend or needs_places or not all(term.is_effects for term in terms)
    if has_axis and (regime is None or follows_time):
        # Rows that are given their regime need no time for what the user did not ask for.
        is_needed = regime is None or with_trend or any(t.cycle and not t.chosen for t in terms)
        with nullcontext() if is_needed else suppress(ValueError):
            times = read_time_axis(
                layout, table, None, drop_missing=drop_missing, like=sample.dates
            )
    if times is not None:
        for time in break_times:
            found += np.asarray(times > time)
        found[times.isna()] = -1
        if needs_places:
            dated = sample.dates.dropna()
            places = dated.searchsorted(times.fillna(dated[-1]))
        if layout.trend:
            design[:, -1] = elapsed(times, sample.dates)
    coordinates, carried = new_coordinates(sample, table, None, times, n, drop_missing)
    absent = [slot for slot in range(len(terms)) if carried[slot] is None]
    given = [slot for slot, term in enumerate(carried) if term is not None]
    incomplete = np.isnan(design).any(axis=1) | np.isnan(coordinates[:, given]).any(axis=1)

    asked_for = [terms[slot] for slot in absent if not terms[slot].chosen]
    if has_axis and asked_for:
        raise absent_error(asked_for[0])
    if not has_axis and (follows_time or absent or (regime is None and len(breakpoints))):
        places = training_places(sample, table, design, coordinates, given)
        is_future = np.isnan(places)
        # A row between two regimes belongs to the later one, as a date after the break date does.
        found = np.searchsorted(breakpoints - 1, np.where(is_future, np.inf, places))
        found[is_future & incomplete] = -1
        if with_trend and (is_future & ~incomplete).any():
            raise _trend_error()
        if with_trend:
            design[:, -1] = _trend_at(sample, places)
        if absent:
            is_training = np.isin(places, np.arange(len(sample.dates)))
            if asked_for and (~is_training & ~incomplete).any():
                raise absent_error(asked_for[0])
            own = sample.all_coordinates[places[is_training].astype(np.intp)]
            coordinates[np.ix_(is_training, np.array(absent))] = own[:, absent]
            if sample.common_trend is not None:  # which also has a value between two training rows
                coordinates[:, -1] = _between(sample, places)
    for slot, term in enumerate(terms):
        if term.cycle is None:
            continue
        asked = coordinates[~incomplete, slot]
        if drop_missing:  # a place that only dropped rows had is missing rather than unseen
            asked = asked[~np.isin(term.codes(asked), term.codes(sample.all_coordinates[:, slot]))]
        refuse_unseen(term, asked)
    rows = _rows(sample, design, found, coordinates, regime, needs_trend)
    return replace(rows, places=np.where(np.isnan(places), np.inf, places))


def rows_at(
    sample: Sample,
    table: Table | None,
    times: pd.Index,
    regime: int,
    drop_missing: bool,
    y_index: pd.Index | None = None,
) -> Rows:
    """Read rows of one regime whose times are known; without a time axis, their row numbers."""
    layout, n = sample.layout, len(times)
    is_undated = layout.time_source is None
    design = read_regressors(layout, table, n, drop_missing)
    if layout.trend:
        design[:, -1] = times.to_numpy(float) if is_undated else elapsed(times, sample.dates)
    coordinates, carried = coordinates_at(sample, table, y_index, times, drop_missing)
    for slot, term in enumerate(sample.terms):
        if carried[slot] is None:
            raise absent_error(term)
        if term.cycle is not None:
            refuse_unseen(term, coordinates[:, slot])
    rows = _rows(sample, design, np.zeros(n, dtype=np.intp), coordinates, regime, True)
    return replace(rows, regime=np.where(times.isna(), -1, rows.regime))


def _rows(
    sample: Sample,
    design: np.ndarray,
    found: np.ndarray,
    coordinates: np.ndarray,
    regime: int | None,
    with_terms: bool,
) -> Rows:
    found = found if regime is None else np.full(len(design), regime)
    terms, coordinates = (sample.terms, coordinates) if with_terms else ((), coordinates[:, :0])
    has_new_label = np.zeros(coordinates.shape, dtype=bool)
    for slot, term in enumerate(terms):
        found = np.where(term.is_unknown(coordinates[:, slot]), -1, found)
        has_new_label[:, slot] = term.is_new_label(coordinates[:, slot])
    common, groups = common_columns(terms, coordinates), absorbed_groups(terms, coordinates)
    places, beyond = np.full(len(design), np.inf), np.zeros(len(design))
    if terms and (trend := terms[-1].trend):
        beyond = np.fmax(coordinates[:, -1] - trend.last, 0.0)
    return Rows(design, found, common, groups, has_new_label, places, beyond)


def _trend_at(sample: Sample, places: np.ndarray) -> np.ndarray:
    """Give the trend at places in the sample. Without a time axis, it is the place itself."""
    if sample.layout.time_source is None:
        return places
    return np.where(
        np.isnan(places), np.nan, sample.regressors[np.nan_to_num(places).astype(np.intp), -1]
    )


def _between(sample: Sample, places: np.ndarray) -> np.ndarray:
    """Give the time at places in the sample, or between them; NaN for the future."""
    times = trend_of(sample)
    return np.where(np.isfinite(places), np.interp(places, np.arange(len(times)), times), np.nan)


def trend_at_rows(sample: Sample, table: Table, drop_missing: bool) -> np.ndarray:
    """Give new rows' times in the units of a trend; NaN where they cannot be placed."""
    layout = sample.layout
    if layout.time_source in ("column", "index"):
        times = read_time_axis(layout, table, None, drop_missing=drop_missing, like=sample.dates)
        return elapsed(times, sample.dates)
    options = {"drop_missing": drop_missing, "needs_trend": False, "needs_places": True}
    return _between(sample, locate_rows(sample, table, np.empty(0), (), regime=0, **options).places)


def _trend_error() -> ValueError:
    return ValueError(
        "The trend cannot be extended to rows that were not seen in fit, because X has no time "
        "axis. Fit and predict with a date index on X, or a column named in order_by."
    )


def training_places(
    sample: Sample, table: Table, design: np.ndarray, coordinates: np.ndarray, labelled: list[int]
) -> np.ndarray:
    """Find where each row stands in the training sample's order, or NaN if it is the future.

    A training row has its rank. A row that its index puts between two of them has a fraction.
    """
    if table.index is None or (by_index := _places_by_index(sample, table.index)) is None:
        return _recognised_ranks(sample, table, design, coordinates, labelled)
    is_shared = table.index.isin(sample.dates)
    if not is_shared.any() and not is_row_count(table.index):
        return by_index
    # A fresh frame uses the training labels again, but for other rows.
    ranks = _recognised_ranks(sample, table, design, coordinates, labelled)
    is_same_frame = is_shared.any() and (ranks == by_index)[is_shared].all()
    return by_index if is_same_frame else ranks


def _places_by_index(sample: Sample, index: pd.Index) -> np.ndarray | None:
    """Place rows that were held out from among the training rows, as by shuffled folds.

    Their labels fill gaps in the training index. Labels that all lie outside it tell nothing, since
    a fresh frame has such labels too, once it has been shifted or filtered.
    """
    training = sample.dates
    if sample.layout.time_source is not None or len(training) < 2:
        return None
    if any(each.dtype.kind not in "iuf" or each.hasnans for each in (index, training)):
        return None
    if not training.is_monotonic_increasing:
        return None
    labels, known = index.to_numpy(float), training.to_numpy(float)
    inside = labels[(known[0] < labels) & (labels < known[-1])]
    if (known[known.searchsorted(inside)] == inside).all():
        return None
    places = np.interp(labels, known, np.arange(len(known)))
    beyond = labels - labels.clip(known[0], known[-1])
    return places + beyond * (len(known) - 1) / (known[-1] - known[0])


def _recognised_ranks(
    sample: Sample, table: Table, design: np.ndarray, coordinates: np.ndarray, labelled: list[int]
) -> np.ndarray:
    """Give the rank of the training row that each row equals, or NaN."""
    start = int(sample.layout.intercept)
    features = slice(start, start + len(sample.layout.features))
    own_columns = sample.regressors[:, features], sample.all_coordinates[:, labelled]
    training = np.column_stack([*own_columns, *sample.other_columns.values()])
    batch = np.column_stack(
        [design[:, features], coordinates[:, labelled], table.numbers(list(sample.other_columns))]
    )
    single_precision = sample.single_precision or is_single_precision(table.dtypes())
    rows = recognise(sample.as_given(training), batch, single_precision)
    ranks = sample.as_given(np.arange(len(training)))
    return np.where(rows == UNKNOWN, np.nan, ranks[rows])
