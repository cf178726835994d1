"""The plot of a series with its level and its events."""

from typing import Any, Self

import numpy as np
import pandas as pd

from skbreaks.plotting._axes import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    SKY_BLUE,
    VERMILION,
    add_heading,
    add_note,
    draw_rows,
    label_time_axis,
    literal,
    make_axes,
    positions,
)
from skbreaks.plotting._date_labels import Label, add_label_strip

# Each kind's name in the legend, its marker and its colour.
_MARKS = {
    "level": ("step", "s", VERMILION),
    "slope": ("bend", "D", ORANGE),
    "outlier": ("outlier", "o", VERMILION),
    "shock": ("shock", "v", PURPLE),
    "variance": ("noise changes", "X", GREEN),
    "season": ("season changes", "P", BLACK),
    "gradual": ("gradual move", ">", BLUE),
}
_LABEL_ROWS = 2
_MOST_LABELLED_OUTLIERS = 3
_LONG_GAP = 0.02  # a share of the axis, across which no line is drawn


class EventsDisplay:
    """A series with its level and its events.

    Parameters
    ----------
    observed : pandas.Series
        The series, indexed by date, in time order.
    level : ndarray of shape (n_samples,)
        Its level, with any shocks.
    events : pandas.DataFrame
        A row for each event, with its ``kind`` and ``label``, and ``start``, ``end``, ``earliest``
        and ``latest`` as positions in the series. Labels that find no room are left out, from
        the last.
    fitted : ndarray of shape (n_samples,), default=None
        The fit with its seasons and regressors, to draw apart from the level.
    is_adjusted : bool, default=False
        Whether the seasons were removed from ``observed``, for the legend.
    components : pandas.DataFrame, default=None
        Columns to draw, each in a further panel.
    note : str, default=None
        One line of caution.

    Attributes
    ----------
    ax_ : matplotlib.axes.Axes
        The axes with the series.
    axes_ : list of matplotlib.axes.Axes
        Those, and the components'.
    figure_ : matplotlib.figure.Figure
        Their figure.

    Examples
    --------
    >>> import pandas as pd
    >>> from skbreaks.plotting import EventsDisplay
    >>> y = pd.Series([1.0, 3.0, 7.0, 9.0], name="sales")
    >>> step = {"kind": "level", "start": 2, "end": 2, "earliest": 2, "latest": 2, "label": "May"}
    >>> EventsDisplay(y, [2, 2, 8, 8], pd.DataFrame([step])).plot().ax_.get_ylabel()
    'sales'
    """

    def __init__(
        self,
        observed: pd.Series,
        level: np.ndarray,
        events: pd.DataFrame,
        *,
        fitted: np.ndarray | None = None,
        is_adjusted: bool = False,
        components: pd.DataFrame | None = None,
        note: str | None = None,
    ) -> None:
        self.observed = observed
        self.level = level
        self.events = events
        self.fitted = fitted
        self.is_adjusted = is_adjusted
        self.components = components
        self.note = note

    def plot(self, ax: Any = None) -> Self:
        """Draw the plot.

        Parameters
        ----------
        ax : matplotlib.axes.Axes or list of them, default=None
            Where to draw, with one more for each component. None makes a new figure.

        Returns
        -------
        EventsDisplay
            This display.
        """
        components = pd.DataFrame() if self.components is None else self.components
        self.axes_ = make_axes(ax, 1 + components.shape[1])
        self.ax_ = ax = self.axes_[0]
        self.figure_ = ax.figure
        dates = self.observed.index
        x = positions(dates, ax)
        width = 0.9 if len(x) < 1000 else 0.5
        name = "seasonally adjusted" if self.is_adjusted else "data"
        handles = [_line(ax, x, self.observed, color=GREY, linewidth=width, label=name)]
        if self.fitted is not None:
            handles.append(_line(ax, x, self.fitted, color=SKY_BLUE, linewidth=width, label="fit"))
        handles.append(_line(ax, x, self.level, color=BLUE, linewidth=1.8, label="level"))
        ax.set_ylabel(literal(self.observed.name or ""))
        for panel, (name, values) in zip(self.axes_[1:], components.items(), strict=True):
            _line(panel, positions(dates, panel), values, color=BLUE, linewidth=width)
            panel.set_ylabel(literal(name))
        for panel in self.axes_:
            label_time_axis(panel, dates)
        for panel in self.axes_[:-1]:
            panel.set_xlabel("")
        if len(self.events):
            handles += self._mark_events(x)
        add_heading(ax, "", handles)
        if self.note:
            add_note(self.axes_[-1], self.note)
        return self

    def _mark_events(self, x: np.ndarray) -> list[Any]:
        """Mark outliers on the data, and the other events and all labels in a strip above it."""
        ax = self.ax_
        marks = add_label_strip(ax, self._labels(x), _LABEL_ROWS)
        above = {"transform": ax.get_xaxis_transform()}

        handles = []
        for kind, (name, marker, colour) in _MARKS.items():
            events = self.events[self.events["kind"] == kind]
            starts = events["start"].to_numpy()
            style = {
                "marker": marker,
                "color": colour,
                "linestyle": "",
                "label": name,
                "markersize": 5,
            }
            if not len(events):
                continue
            if kind == "outlier":
                values = self.observed.to_numpy()[starts]
                handles += ax.plot(x[starts], values, markerfacecolor="none", **style)
                continue
            handles += ax.plot(x[starts], np.full(len(starts), marks), zorder=3, **style, **above)
            spans = events[["start", "end"] if kind == "gradual" else ["earliest", "latest"]]
            for first, last in spans.to_numpy():
                ax.plot(
                    x[[first, last]], [marks, marks], color=colour, alpha=0.4, linewidth=2, **above
                )
            for start in starts if kind != "gradual" else []:
                ax.axvline(
                    x[start], ymax=marks, color=colour, linewidth=0.7, linestyle=":", zorder=1
                )
        return handles

    def _labels(self, x: np.ndarray) -> list[Label]:
        """Give a label for each date of an event, but for outliers if there are many."""
        is_outlier = self.events["kind"] == "outlier"
        is_labelled = ~is_outlier | (is_outlier.sum() <= _MOST_LABELLED_OUTLIERS)
        events = self.events[is_labelled].drop_duplicates("start").itertuples()
        return [Label(x[event.start], event.label, _MARKS[event.kind][2]) for event in events]


def _line(ax: Any, x: np.ndarray, values: Any, **style: Any) -> Any:
    """Draw a line that is broken where many rows are missing."""
    steps = np.diff(x).astype(float)  # three centuries of nanoseconds overflow an integer
    is_gap = (steps > _LONG_GAP * steps.sum()) & (steps > 5 * np.median(steps))
    gaps = np.flatnonzero(is_gap) + 1
    values = np.insert(np.asarray(values, dtype=float), gaps, np.nan)
    return draw_rows(ax, np.insert(x, gaps, x[gaps]), values, **style)
