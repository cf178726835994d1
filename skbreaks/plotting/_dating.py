"""Plots of a segmented fit and of its path over the number of breaks."""

from itertools import pairwise
from typing import Any, Self

import numpy as np
import pandas as pd

from skbreaks._support.summary import show_date
from skbreaks.plotting._axes import (
    BLACK,
    BLUE,
    GREY,
    VERMILION,
    add_heading,
    add_note,
    draw_rows,
    is_solid,
    label_time_axis,
    literal,
    make_axes,
    positions,
)
from skbreaks.plotting._date_labels import Label, add_label_strip

_MOST_LABELLED_BREAKS = 8
_FITS = {
    "rss": ("rss", "RSS", "Residual sum of squares"),
    "loglik": ("loglik", "log-likelihood", "Log-likelihood"),
}


def _is_irregular(dates: pd.Index) -> bool:
    """Say whether the dates are numbers at uneven steps, which a line should not join."""
    if dates.dtype.kind not in "iuf" or len(dates) < 3:
        return False
    steps = np.diff(dates)
    return bool(steps.min() >= 0 and steps.std() > 0.5 * steps.mean())


def _after_rows(x: np.ndarray, rows: Any) -> np.ndarray:
    """Give the position of the last of that many rows, and of a fraction of the way to the next."""
    rows = np.asarray(rows, dtype=float)
    last = rows.astype(int) - 1
    return x[last] + (x.take(last + 1, mode="clip") - x[last]) * (rows % 1)


class SegmentsDisplay:
    """A series with its segmented fit, its breaks and their intervals.

    Parameters
    ----------
    observed : pandas.Series
        The response, indexed by date, in time order.
    fitted : ndarray of shape (n_samples,)
        The fitted values.
    breakpoints : ndarray of shape (n_breaks,)
        The number of rows before each break.
    intervals : ndarray of shape (n_breaks, 2), default=None
        The ends of the breaks' intervals, counted likewise.
    level : float, default=0.95
        The intervals' confidence level, for the legend.
    underlying : ndarray of shape (n_samples,), default=None
        The fit without its seasons and effects, to draw apart from it.
    means_only : bool, default=False
        Whether rows that share a date are shown by their mean. Their fit always is.
    spread : ndarray of shape (n_samples,), default=None
        The errors' standard deviation, for a band of two around the fit.
    kinks : pandas.DataFrame, default=None
        For a continuous line, its corners by label: the ``rows`` before each, with a fraction for
        the way to the next row, and the line's ``height``. ``intervals`` may then have fractions.
    note : str, default=None
        One line of caution.
    sudden : ndarray of shape (n_breaks,), default=None
        Whether each break is sudden. One that is not gets a dotted line.
    outliers : pandas.Series, default=None
        Rows that were set aside, indexed by date.

    Attributes
    ----------
    ax_ : matplotlib.axes.Axes
        The axes drawn on.
    figure_ : matplotlib.figure.Figure
        Their figure.

    Examples
    --------
    >>> import pandas as pd
    >>> from skbreaks.plotting import SegmentsDisplay
    >>> y = pd.Series([1.0, 3.0, 7.0, 9.0], name="sales")
    >>> SegmentsDisplay(y, [2, 2, 8, 8], [2]).plot().ax_.get_ylabel()
    'sales'
    """

    # A stored display may lack these.
    sudden: np.ndarray | None = None
    outliers: pd.Series | None = None

    def __init__(
        self,
        observed: pd.Series,
        fitted: np.ndarray,
        breakpoints: np.ndarray,
        *,
        intervals: np.ndarray | None = None,
        level: float = 0.95,
        underlying: np.ndarray | None = None,
        means_only: bool = False,
        spread: np.ndarray | None = None,
        kinks: pd.DataFrame | None = None,
        note: str | None = None,
        sudden: np.ndarray | None = None,
        outliers: pd.Series | None = None,
    ) -> None:
        self.observed = observed
        self.fitted = fitted
        self.breakpoints = breakpoints
        self.intervals = intervals
        self.level = level
        self.underlying = underlying
        self.means_only = means_only
        self.spread = spread
        self.kinks = kinks
        self.note = note
        self.sudden = sudden
        self.outliers = outliers

    def plot(self, ax: Any = None) -> Self:
        """Draw the plot.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, default=None
            Where to draw. None makes a new figure.

        Returns
        -------
        SegmentsDisplay
            This display.
        """
        (ax,) = make_axes(ax)
        dates = self.observed.index
        x = positions(dates, ax)
        count = len(self.breakpoints)
        if self.kinks is None:
            noun = "break"
            rows = self.breakpoints
            labels = [show_date(dates[cut - 1]) for cut in rows[:_MOST_LABELLED_BREAKS]]
        else:
            noun = "kink"
            rows = self.kinks["rows"]
            labels = list(self.kinks.index)
        handles = self._draw_series(ax, x)
        if self.outliers is not None:
            spikes = positions(self.outliers.index, ax), self.outliers.to_numpy()
            handles += ax.plot(*spikes, "x", color=GREY, ms=5, label="Outlier")
        break_x = _after_rows(x, rows)
        label_time_axis(ax, dates)
        top = 1.0
        if 0 < count <= _MOST_LABELLED_BREAKS:
            dated = [Label(*each, VERMILION) for each in zip(break_x, labels, strict=True)]
            top = add_label_strip(ax, dated, most_rows=count)
        sudden = np.ones(count, dtype=bool) if self.sudden is None else np.asarray(self.sudden)
        for which, style, name in (sudden, "--", noun.title()), (~sudden, ":", "Gradual change"):
            rule = {"color": VERMILION, "ls": style, "lw": 1.2, "ymax": top, "label": name}
            handles += [ax.axvline(location, **rule) for location in break_x[which]][:1]
        if self.intervals is not None:
            name = literal(f"{100 * self.level:g}% interval")
            band = {"color": VERMILION, "alpha": 0.15, "lw": 0, "ymax": top, "label": name}
            handles += [ax.axvspan(*ends, **band) for ends in _after_rows(x, self.intervals)][:1]
        ax.set_ylabel(literal("y" if self.observed.name is None else self.observed.name))
        add_heading(ax, f"{count or 'No'} {noun}{'s' * (count > 1)}", handles)
        if self.note:
            add_note(ax, self.note)
        self.ax_ = ax
        self.figure_ = ax.figure
        return self

    def _draw_series(self, ax: Any, x: np.ndarray) -> list[Any]:
        """Give the data and the fit, with one point of the fit for each date."""
        firsts = np.flatnonzero(np.r_[True, x[1:] != x[:-1]])
        edges = np.searchsorted(firsts, [0, *self.breakpoints, len(x)])

        def means(values: Any) -> np.ndarray:
            return np.add.reduceat(np.asarray(values, float), firsts) / np.diff(
                firsts, append=len(x)
            )

        def by_regime(values: Any, *, corners: bool = True, **style: Any) -> Any:
            times = x[firsts]
            points = means(values)
            if self.kinks is None:
                line = {"dots": is_solid(points), **style}
                regimes = (slice(*ends) for ends in pairwise(edges))
                return [draw_rows(ax, times[rows], points[rows], **line) for rows in regimes][-1]
            if corners:
                times = np.insert(times, edges[1:-1], _after_rows(x, self.kinks["rows"]))
                points = np.insert(points, edges[1:-1], self.kinks["height"])
            return draw_rows(ax, times, points, **style)

        if self.means_only:
            seen = ax.plot(x[firsts], means(self.observed), ".-", color=GREY, lw=0.9, label="Mean")
        elif len(firsts) < len(x) or _is_irregular(self.observed.index):
            seen = ax.plot(x, self.observed.to_numpy(), ".", color=GREY, ms=3, label="Observed")
        else:
            seen = [draw_rows(ax, x, self.observed, color=GREY, lw=0.9, label="Observed")]
        if self.spread is not None:
            fit = means(self.fitted)
            width = 2 * means(self.spread)
            band = {"color": BLUE, "alpha": 0.12, "lw": 0, "label": "2 std. deviations"}
            seen.append(ax.fill_between(x[firsts], fit - width, fit + width, **band))
        if self.underlying is None or np.allclose(means(self.underlying), means(self.fitted)):
            return [seen[0], by_regime(self.fitted, color=BLUE, lw=1.6, label="Fit"), *seen[1:]]
        fit = by_regime(self.fitted, corners=False, color=BLUE, lw=0.7, alpha=0.6, label="Fit")
        return [*seen, fit, by_regime(self.underlying, color=BLACK, lw=1.8, label="Level")]


class PathDisplay:
    """An information criterion and the residual sum of squares, by the number of breaks.

    Parameters
    ----------
    path : pandas.DataFrame
        Indexed by the number of breaks, with the columns ``criterion`` and ``"rss"``, or else
        ``"loglik"``.
    criterion : str, default="bic"
        The column to draw.
    selected : int, default=None
        A number of breaks to mark.

    Attributes
    ----------
    ax_ : matplotlib.axes.Axes
        The axes of the criterion.
    rss_ax_ : matplotlib.axes.Axes
        Their twin, with the residual sum of squares.
    figure_ : matplotlib.figure.Figure
        Their figure.

    Examples
    --------
    >>> import pandas as pd
    >>> from skbreaks.plotting import PathDisplay
    >>> path = pd.DataFrame({"rss": [9.0, 4.0, 3.9], "bic": [50.0, 41.0, 45.0]})
    >>> PathDisplay(path, selected=1).plot().ax_.get_ylabel()
    'BIC'
    """

    def __init__(
        self, path: pd.DataFrame, *, criterion: str = "bic", selected: int | None = None
    ) -> None:
        self.path = path
        self.criterion = criterion
        self.selected = selected

    def plot(self, ax: Any = None) -> Self:
        """Draw the plot.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, default=None
            Where to draw. None makes a new figure.

        Returns
        -------
        PathDisplay
            This display.
        """
        from matplotlib.ticker import MaxNLocator

        (ax,) = make_axes(ax)
        twin = ax.twinx()
        name = literal(self.criterion.upper())
        counts = self.path.index.to_numpy()
        values = self.path[self.criterion].to_numpy()
        handles = ax.plot(counts, values, "o-", color=BLUE, label=name)
        column, short, long = _FITS["rss" if "rss" in self.path else "loglik"]
        noun = "kinks" if self.path.index.name == "n_kinks" else "breaks"
        handles += twin.plot(counts, self.path[column].to_numpy(), "s--", color=GREY, label=short)
        if self.selected is not None:
            handles.append(ax.axvline(self.selected, color=VERMILION, ls=":", label="Selected"))
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        ax.set(xlabel=f"Number of {noun}", ylabel=name)
        twin.set_ylabel(long)
        twin.spines["top"].set_visible(ax.spines["top"].get_visible())
        add_heading(ax, f"{self.criterion.upper()} and {short} by number of {noun}", handles)
        self.ax_ = ax
        self.rss_ax_ = twin
        self.figure_ = ax.figure
        return self
