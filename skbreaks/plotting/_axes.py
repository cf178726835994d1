"""Axes, colours and time axes that all the plots share."""

from typing import Any

import numpy as np
import pandas as pd

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, VERMILION = "#0072B2", "#D55E00"
GREY, BLACK = "#7F7F7F", "#1A1A1A"


def literal(text: Any) -> str:
    """Users' text, safe from matplotlib's reading of dollar signs as mathematics."""
    return str(text).replace("$", r"\$")


def make_axes(ax: Any, count: int = 1) -> list[Any]:
    """The axes given, or those of a new figure with ``count`` panels."""
    if ax is None:
        import matplotlib.pyplot as plt

        size = (8.0, 4.0 if count == 1 else 1.2 + 1.35 * count)
        panels = plt.subplots(count, sharex=True, figsize=size, layout="constrained", squeeze=False)
        for panel in panels[1].flat:
            panel.spines[["top", "right"]].set_visible(False)
        return list(panels[1].flat)
    given = list(np.ravel(ax))
    if len(given) != count:
        raise ValueError(f"This plot has {count} panel(s), so ax must hold {count} Axes.")
    return given


def positions(dates: pd.Index) -> np.ndarray:
    """Where the dates stand on the horizontal axis."""
    if isinstance(dates, pd.PeriodIndex):
        dates = dates.to_timestamp()
    if isinstance(dates, pd.DatetimeIndex):
        return (dates if dates.tz is None else dates.tz_convert(None)).to_numpy()
    if isinstance(dates, pd.TimedeltaIndex):
        return dates.to_numpy() / np.timedelta64(1, "D")
    return dates.to_numpy(dtype=float) if _is_scale(dates) else np.arange(len(dates))


def _is_scale(dates: pd.Index) -> bool:
    return dates.dtype.kind in "iuf" and dates.is_monotonic_increasing


def label_time_axis(ax: Any, dates: pd.Index) -> None:
    """Give the horizontal axis ticks that do not overlap, and a name."""
    from matplotlib import dates as calendar
    from matplotlib import ticker

    name = "Row" if isinstance(dates, pd.RangeIndex) and dates.start == 0 else ""
    if isinstance(dates, pd.DatetimeIndex | pd.PeriodIndex):
        zone = getattr(dates, "tz", None)
        locator = calendar.AutoDateLocator(tz=zone, minticks=3, maxticks=9)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(calendar.ConciseDateFormatter(locator, tz=zone))
    elif isinstance(dates, pd.TimedeltaIndex):
        name = "Days"
    elif not _is_scale(dates):
        labels = [literal(label) for label in dates]
        ax.xaxis.set_major_locator(ticker.MaxNLocator(5, integer=True))
        ax.xaxis.set_major_formatter(lambda x, _: labels[int(x)] if 0 <= x < len(labels) else "")
    ax.set_xlabel(literal(name if dates.name is None else dates.name))
    ax.margins(x=0.01)


def add_heading(ax: Any, title: str, handles: list[Any]) -> None:
    """A title and a legend above the axes, where they hide no data."""
    columns = min(len(handles), 4 if ax.bbox.width / ax.figure.dpi > 5.5 else 2)
    ax.legend(
        handles=handles,
        loc="lower center",  # the corners belong to the axes' powers of ten
        bbox_to_anchor=(0.5, 1),
        ncols=columns,
        frameon=False,
        fontsize="small",
        borderaxespad=0.1,
        borderpad=0.2,
    )
    ax.set_title(literal(title), pad=6 + 15 * -(-len(handles) // columns))
