"""The events and the components, laid out as the data frames that users see."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from skbreaks._events.estimates import Decomposition
from skbreaks._events.preparation import EventFrame, used_times
from skbreaks._events.result import ReportedEvent
from skbreaks._sample.sample import Sample
from skbreaks._sample.time_regressor import can_trend, trend_of

COMPONENTS = ("level", "season", "regressors", "transients", "remainder")
SCREENED_FIELDS = ("kind", "start", "size", "evidence")


def steps_per_unit(sample: Sample, frame: EventFrame) -> float:
    """Give the model's steps in a day, a period or a row, the units of a trend elsewhere."""
    if not can_trend(sample) and not sample.regresses_on_time:
        return 1.0  # ordered categories
    ends = sample.used_rows[[0, -1]]
    steps = frame.time_of(used_times(sample)[[0, -1]])
    return float(np.ptp(steps) / np.ptp(trend_of(sample)[ends]))


def dates_of(sample: Sample, rows: Sequence[int | None]) -> pd.Series:
    """Give the dates of used rows, and a missing value for None."""
    known = np.array([row or 0 for row in rows], dtype=np.intp)
    dates = pd.Series(sample.dates_before(known + 1).to_flat_index())
    is_known = np.array([row is not None for row in rows], dtype=bool)
    return dates if is_known.all() else dates.where(is_known)


def event_table(sample: Sample, frame: EventFrame, events: Sequence[ReportedEvent]) -> pd.DataFrame:
    """Tabulate the events."""
    columns: dict[str, Any] = {"kind": pd.Series([event.kind for event in events], dtype=str)}
    for name in ("start", "end", "earliest", "latest"):
        columns[name] = dates_of(sample, [getattr(event, name) for event in events])
    sizes = np.array([event.size for event in events]).reshape(-1, 3)
    sizes[columns["kind"] == "slope"] *= steps_per_unit(sample, frame)
    columns |= zip(("size", "lower", "upper"), sizes.T, strict=True)
    columns["relative"] = np.array([event.relative[0] for event in events], dtype=float)
    columns["evidence"] = np.array([event.evidence for event in events], dtype=float)
    return pd.DataFrame(columns).rename_axis("event")


def component_table(sample: Sample, parts: Decomposition) -> pd.DataFrame:
    """Tabulate the components of the used rows, in time order."""
    dates = sample.dates.take(sample.used_rows)
    return pd.DataFrame({name: getattr(parts, name) for name in COMPONENTS}, index=dates)


def screened_events(table: pd.DataFrame) -> dict[str, Any]:
    """Describe the event of most evidence and the last one, for a row of ``screen``."""
    tested = table.dropna(subset="evidence").sort_values("evidence", kind="stable")
    return {
        f"{which}_{field}": rows[field].iloc[-1:].tolist()[0] if len(rows) else None
        for which, rows in (("strongest", tested), ("latest", table))
        for field in SCREENED_FIELDS
    }
