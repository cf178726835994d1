"""The rows of a fit in time order, and the way back to the rows as given."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from skbreaks._sample.columns import select_regressors
from skbreaks._sample.terms import Term, Trend, absorbed_groups, common_columns, effects_series
from skbreaks._sample.time_axis import sort_keys
from skbreaks._support.storage import record


@record("layout")
@dataclass(frozen=True)
class Layout:
    """Where in the input the regressors and the time axis are.

    ``time_source`` is ``"column"`` (at ``time_column``), ``"index"`` (X's, or y's where X is
    None), ``"y"`` (y's index, beside an X that has none), or None for row order. Of an index,
    ``time_level`` may name one level.
    """

    n_columns: int
    column_names: list[str] | None
    features: list[int]
    intercept: bool
    trend: bool
    time_source: str | None
    time_column: int | None
    calendar_days: bool
    time_level: str | None = None
    effects: tuple[int | str, ...] = ()  # positions of columns, and names of index levels
    frequency: pd.offsets.BaseOffset | None = None  # the ``freq`` of an index of dates, forwards

    def select(self, selection: Any, parameter: str, **more_keywords: int | None) -> list[int]:
        """Find where in the design a selection of columns, "intercept" and "trend" is."""
        after_features = self.intercept + len(self.features)
        return select_regressors(
            selection,
            parameter,
            names=self.column_names,
            n_columns=self.n_columns,
            slots={column: self.intercept + i for i, column in enumerate(self.features)},
            keywords={
                "intercept": 0 if self.intercept else None,
                "trend": after_features if self.trend else None,
                **more_keywords,
            },
        )


@record("sample")
@dataclass(frozen=True)
class Sample:
    """Every row given, in time order.

    Computations see only the rows used, ``design`` and ``y``, and speak of a *cut*: the number
    of used rows before a break. Users see a *breakpoint*, which counts dropped rows too.
    """

    layout: Layout
    names: list[str]  # of the design's columns, the intercept included
    target_name: str
    regressors: np.ndarray
    target: np.ndarray
    dates: pd.Index  # the time axis, or else the index labels or row numbers
    order: np.ndarray | None  # the caller's row at each place; None if they came in order
    used: np.ndarray | None  # the places of the complete rows; None if all are
    tie_edges: np.ndarray | None  # the cuts between distinct times; None if no rows are tied
    other_columns: dict[int, np.ndarray]  # of X, kept to recognise its rows without a time axis
    single_precision: bool
    terms: tuple[Term, ...] = ()  # the seasonal cycles, the sets of effects, then any chosen trend
    coordinates: np.ndarray | None = None  # of every row in each term; None without terms
    precisions: np.ndarray | None = None  # every row's weight, as the user scaled it
    classes: tuple[Any, ...] = ()  # the labels that y had in place of 0 and 1
    spikes: np.ndarray | None = None  # the places of complete rows that the fit has set aside

    @property
    def n(self) -> int:
        return len(self.target if self.used is None else self.used)

    @property
    def n_times(self) -> int:
        """How many distinct times the used rows have."""
        return self.n if self.tie_edges is None else len(self.tie_edges) + 1

    @property
    def design(self) -> np.ndarray:
        return self.regressors if self.used is None else self.regressors[self.used]

    @property
    def y(self) -> np.ndarray:
        return self.target if self.used is None else self.target[self.used]

    @property
    def all_coordinates(self) -> np.ndarray:
        return np.empty((len(self.target), 0)) if self.coordinates is None else self.coordinates

    def of_used(self, values: np.ndarray) -> np.ndarray:
        """Keep the used rows of values that are in time order."""
        return values if self.used is None else values[self.used]

    @cached_property
    def common(self) -> np.ndarray:
        """The (n, c) seasonal columns, then the contrasts of the effects that are not absorbed.

        They may be collinear, with each other or with the groups: regions made of stores.
        """
        return common_columns(self.terms, self.of_used(self.all_coordinates))

    @cached_property
    def groups(self) -> np.ndarray | None:
        """The used rows' codes, from 0, in the largest set of effects."""
        return absorbed_groups(self.terms, self.of_used(self.all_coordinates))

    @cached_property
    def weight_scale(self) -> float:
        """The geometric mean of the used rows' weights as given; 1 without weights."""
        if self.precisions is None:
            return 1.0
        return float(np.exp(np.log(self.of_used(self.precisions)).mean()))

    @property
    def weights(self) -> np.ndarray | None:
        """The used rows' weights, with a geometric mean of 1."""
        if self.precisions is None:
            return None
        return self.of_used(self.precisions) / self.weight_scale

    @property
    def common_trend(self) -> Trend | None:
        """A chosen trend. It is the last term, so its powers are the last common columns."""
        return self.terms[-1].trend if self.terms else None

    @property
    def trend_degree(self) -> int:
        """The degree of a chosen trend; 0 without one."""
        return 0 if self.common_trend is None else self.common_trend.degree

    @property
    def common_description(self) -> str:
        """The seasonal terms and effects in a few words, or "" without any."""
        return ", ".join(map(str, self.terms))

    def effects_series(self, common_coef: Any, group_effects: Any = None) -> pd.Series:
        """Give the coefficients of ``common`` and the effects of ``groups``, by term and label."""
        return effects_series(self.terms, common_coef, group_effects)

    @property
    def regresses_on_time(self) -> bool:
        return self.layout.trend or self.layout.time_column in self.layout.features

    @property
    def along_time(self) -> list[int]:
        """The design's columns that are the time axis itself: a feature, or the trend."""
        layout = self.layout
        features = enumerate(layout.features, start=layout.intercept)
        columns = [j for j, position in features if position == layout.time_column]
        return [*columns, len(self.names) - 1] if layout.trend else columns

    @property
    def used_rows(self) -> np.ndarray:
        """Where each used row stands among all the rows in time order."""
        return np.arange(self.n) if self.used is None else self.used

    def among_all_rows(self, rows: np.ndarray) -> np.ndarray:
        """Find where used rows stand among all the rows in time order."""
        return rows if self.used is None else self.used[rows]

    def breakpoints(self, cuts: Sequence[int] | np.ndarray) -> np.ndarray:
        """Give the cuts as breakpoints. A dropped row joins the old regime only if tied with it."""
        last = self.among_all_rows(np.asarray(cuts, dtype=np.intp) - 1)
        if self.used is None or self.layout.time_source is None:
            return last + 1
        keys = sort_keys(self.dates)
        dated = np.flatnonzero(self.dates.notna())
        return dated[np.searchsorted(keys[dated], keys[last], side="right") - 1] + 1

    def cut_at(self, breakpoint: int) -> int:
        """Give the number of used rows before a breakpoint."""
        return int(breakpoint if self.used is None else np.searchsorted(self.used, breakpoint))

    def cuts_from(self, other: "Sample", cuts: Sequence[int]) -> tuple[int, ...]:
        """Turn the cuts of the same rows with other spikes set aside into this sample's."""
        return tuple(map(self.cut_at, other.breakpoints(cuts)))

    def shown(self, dates: pd.Index) -> pd.Index:
        """Give dates in the type that the user gave them."""
        if self.layout.calendar_days and isinstance(dates, pd.DatetimeIndex):
            return pd.Index(dates.date, dtype=object, name=dates.name)
        return dates

    def dates_before(self, cuts: Sequence[int] | np.ndarray) -> pd.Index:
        """Give the date of the last used row before each cut."""
        return self.shown(self.dates.take(self.among_all_rows(np.asarray(cuts, dtype=np.intp) - 1)))

    def as_given(self, values: np.ndarray) -> np.ndarray:
        """Give values of all rows, from time order to the caller's."""
        if self.order is None:
            return values
        restored = np.empty_like(values)
        restored[self.order] = values
        return restored

    def scatter(self, values: np.ndarray) -> np.ndarray:
        """Give values of the used rows as one for each row given, NaN where it was dropped."""
        if self.used is None:
            return self.as_given(values)
        padded = np.full(len(self.target), np.nan)
        padded[self.used] = values
        return self.as_given(padded)

    def gather(self, values: np.ndarray) -> np.ndarray:
        """Give values of the rows as given, for the used rows in time order."""
        ordered = values if self.order is None else values[self.order]
        return ordered if self.used is None else ordered[self.used]

    @cached_property
    def is_cross_section(self) -> bool:
        """Whether the rows are tied on a numeric column, and yet form no panel.

        A panel has effects, or mostly the same number of rows at each value. Any other such column
        need not be time, so messages call it by its name.
        """
        layout = self.layout
        is_numeric_column = layout.time_column is not None and self.dates.dtype.kind in "iuf"
        if self.tie_edges is None or layout.effects or not is_numeric_column:
            return False
        sizes = np.unique(self.dates.dropna(), return_counts=True)[1]
        return bool(np.bincount(sizes).max() < len(sizes) / 2)

    @property
    def axis_name(self) -> str:
        """How a message names the column that orders the rows."""
        return repr(self.dates.name) if isinstance(self.dates.name, str) else "order_by"

    @property
    def times_in_words(self) -> str:
        """How a message names the axis's distinct values."""
        return f"distinct values of {self.axis_name}" if self.is_cross_section else "distinct times"

    @property
    def ties_in_words(self) -> str:
        """How a message names the rows that are tied."""
        shared = f"a value of {self.axis_name}" if self.is_cross_section else "a time"
        return f"rows that share {shared}"

    def refuse_ties(self, subject: str, remedy: str = "") -> None:
        """Raise unless every row has a time of its own."""
        if self.tie_edges is not None:
            raise ValueError(
                f"{subject} needs {self.times_in_words}, but rows are tied ({self.n_times} "
                f"distinct values in {self.n} rows). Aggregate the {self.ties_in_words}{remedy}."
            )
