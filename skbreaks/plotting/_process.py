"""The plot of a fluctuation process against its boundary."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from skbreaks._support.migrations import to_current_display
from skbreaks.plotting import _axes

_MARK_STYLES = [(_axes.GREY, ":"), (_axes.BLUE, "--"), ("#009E73", "-.")]


class ProcessDisplay:
    """A process over time with its boundary, in one panel for each component.

    Parameters
    ----------
    process : pandas.DataFrame
        Indexed by date, with a column for each panel.
    boundary : float, ndarray of shape (n_rows,) or (n_panels, n_rows), or None
        The boundary; NaN or infinity where there is none, and None to leave it out.
    two_sided : bool or list of bool, default=False
        Whether the negative of the boundary is one too, in all panels or in each.
    statistic : float, default=None
        A value to mark against the boundary in the first panel.
    marks : dict of str to int, default=None
        Labels of vertical lines, with the row that each stands at.
    title : str, default=""
        The title.
    boundary_label : str, default="Boundary"
        The boundary's name in the legend.
    log_scale : bool, default=False
        Whether the vertical axis is logarithmic.
    breaks : pandas.DataFrame, default=None
        Breaks to mark, with the columns ``lower_date``, ``break_date`` and ``upper_date``.
    note : str, default=""
        One line of caution, shown under the plot.
    data : pandas.DataFrame, default=None
        Two columns on the rows of ``process``: a series, and its expected values. They get a panel
        above the others.

    Attributes
    ----------
    ax_ : matplotlib.axes.Axes or ndarray of Axes
        The axes drawn on; an array if there are several panels.
    figure_ : matplotlib.figure.Figure
        Their figure.

    Examples
    --------
    >>> import pandas as pd
    >>> from skbreaks.plotting import ProcessDisplay
    >>> process = pd.DataFrame({"CUSUM": [0.2, 0.9, 1.5, 0.4]})
    >>> ProcessDisplay(process, 1.36, two_sided=True).plot().ax_.get_ylabel()
    'CUSUM'
    """

    def __init__(
        self,
        process: pd.DataFrame,
        boundary: float | np.ndarray | None,
        *,
        two_sided: bool | list[bool] = False,
        statistic: float | None = None,
        marks: Mapping[str, int] | None = None,
        title: str = "",
        boundary_label: str = "Boundary",
        log_scale: bool = False,
        breaks: pd.DataFrame | None = None,
        note: str = "",
        data: pd.DataFrame | None = None,
    ) -> None:
        self.process = process
        self.boundary = boundary
        self.two_sided = two_sided
        self.statistic = statistic
        self.marks = marks
        self.title = title
        self.boundary_label = boundary_label
        self.log_scale = log_scale
        self.breaks = breaks
        self.note = note
        self.data = data

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(to_current_display(state))

    def plot(self, ax: Any = None) -> Self:
        """Draw the plot.

        Parameters
        ----------
        ax : matplotlib.axes.Axes or list of Axes, default=None
            Where to draw, one for each panel. None makes a new figure.

        Returns
        -------
        ProcessDisplay
            This display.
        """
        n_above = int(self.data is not None)
        panels = _axes.make_axes(ax, n_above + self.process.shape[1])
        handles = [self._draw_panel(panel, j) for j, panel in enumerate(panels[n_above:])]
        if self.data is not None:
            # The process's own line needs no entry, as its panel is named.
            handles[0] = self._draw_data(panels[0], self.data) + handles[0][1:]
            if ax is None:
                panels[0].figure.set_figheight(2.4 + 1.5 * len(panels))
        shared = panels[-1].get_shared_x_axes()
        for panel in panels:
            if panel is panels[-1] or not shared.joined(panel, panels[-1]):
                _axes.label_time_axis(panel, self.process.index)
                if len(self.process) == 1 and self.breaks is None:
                    x = _axes.positions(self.process.index, panel)
                    panel.set_xticks(x, [_axes.literal(self.process.index[0])])
        for panel in panels[1:] if self.data is not None else []:
            panel.set_xlim(panels[0].get_xlim())  # the process may have no values in the history
        if self.note:
            _axes.add_note(panels[-1], self.note)
        _axes.add_heading(panels[0], self.title, handles[0])
        self.ax_ = panels[0] if len(panels) == 1 else np.array(panels, dtype=object)
        self.figure_ = panels[0].figure
        if ax is None:
            self.figure_.align_ylabels()
        return self

    def _draw_panel(self, ax: Any, column: int) -> list[Any]:
        x = _axes.positions(self.process.index, ax)
        values = self.process.iloc[:, column].to_numpy()
        marker = "o" if len(x) <= 25 else ""
        handles = ax.plot(
            x, values, color=_axes.BLACK, lw=1.1, marker=marker, ms=4, label="Process"
        )
        handles += self._draw_boundary(ax, x, column) + self._draw_breaks(ax, x)
        if self.log_scale:
            ax.set_yscale("log")
        else:
            ax.axhline(0, color=_axes.GREY, lw=0.5, zorder=0)
        if self.statistic is not None and column == 0:
            level = ax.get_ylim()[1] if np.isinf(self.statistic) else self.statistic
            handles.append(ax.axhline(level, color=_axes.BLUE, ls="--", lw=1.5, label="Statistic"))
        if np.isinf(values).any():
            # An exact fit makes the evidence infinite, which a line would silently skip.
            edge = (values[np.isinf(values)] > 0).astype(float)
            place = {"transform": ax.get_xaxis_transform(), "clip_on": False}
            handles += ax.plot(
                x[np.isinf(values)], edge, "^", c=_axes.BLACK, label="Infinite", **place
            )
        ax.set_ylabel(_axes.literal(self.process.columns[column]))
        return handles + self._draw_marks(ax, x)

    def _draw_data(self, ax: Any, data: pd.DataFrame) -> list[Any]:
        x = _axes.positions(self.process.index, ax)
        observed, expected = data.to_numpy().T
        handles = [
            _axes.draw_rows(ax, x, observed, color=_axes.GREY, lw=0.8, label="Observed"),
            _axes.draw_rows(
                ax, x, expected, color=_axes.ORANGE, lw=1.2, alpha=0.8, label="Expected"
            ),
        ]
        self._draw_marks(ax, x)
        ax.set_ylabel(_axes.literal(data.columns[0]))
        return handles

    def _draw_marks(self, ax: Any, x: np.ndarray) -> list[Any]:
        handles = []
        for order, (label, row) in enumerate((self.marks or {}).items()):
            colour, dashes = _MARK_STYLES[order % len(_MARK_STYLES)]
            handles.append(ax.axvline(x[row], color=colour, ls=dashes, label=_axes.literal(label)))
        return handles

    def _draw_boundary(self, ax: Any, x: np.ndarray, column: int) -> list[Any]:
        if self.boundary is None:
            return []
        boundary = np.broadcast_to(self.boundary, self.process.shape[::-1])[column].astype(float)
        style: dict[str, Any] = {"color": _axes.VERMILION, "lw": 1.5}
        if np.isfinite(boundary).sum() == 1:  # a line through one point would not show
            style |= {"marker": "_", "ms": 40, "mew": 1.5}
        handles = ax.plot(x, boundary, label=_axes.literal(self.boundary_label), **style)
        if np.broadcast_to(self.two_sided, self.process.shape[1])[column]:
            ax.plot(x, -boundary, **style)
        return handles

    def _draw_breaks(self, ax: Any, x: np.ndarray) -> list[Any]:
        if self.breaks is None:
            return []
        index = self.process.index
        handles = []
        by_row = np.array_equal(x, np.arange(len(x))) and not index.equals(pd.Index(x))
        for dates in self.breaks[["lower_date", "break_date", "upper_date"]].to_numpy():
            if by_row:  # labels have a place only where the process has a point
                lower, date, upper = index.to_flat_index().get_indexer(dates)
                if date < 0:
                    continue
                lower = max(lower, 0)
                upper = upper % len(x)
            else:
                lower, date, upper = _axes.positions(pd.Index(list(dates)), ax)
            handles = [
                ax.axvline(date, color=_axes.GREY, ls="--", lw=1, label="Break"),
                ax.axvspan(
                    lower,
                    upper,
                    color=_axes.BLUE,
                    alpha=0.15,
                    lw=0,
                    label=_axes.literal("95% interval"),
                ),
            ]
        return handles
