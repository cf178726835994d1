"""A monitor's plot."""

import numpy as np
import pandas as pd

from skbreaks._linear.prefixes import full_rank_size
from skbreaks._linear.ties import time_means, time_of_rows
from skbreaks._models.common_terms import RegressionRows
from skbreaks._support.summary import show_date
from skbreaks.monitoring._assumptions import recovery_notes
from skbreaks.monitoring._results import LACKS_ROWS, MonitorResults
from skbreaks.monitoring._state import watched
from skbreaks.monitoring._stream import Chunk, join, used_dates
from skbreaks.plotting import ProcessDisplay


def _history_chunk(results: MonitorResults) -> Chunk:
    history, detector = results.history, results.detector
    process = results.state.within_history(RegressionRows.of(history))
    if results.scheme.functional != "max":
        process[:] = np.nan
    if detector.estimates:
        process[:, : full_rank_size(history.design[:, detector.kept])] = np.nan
    return Chunk(used_dates(history), process, np.full(history.n, np.nan))


def _data(results: MonitorResults) -> pd.DataFrame:
    """Give y and the history's prediction of it; where rows share a time, their means."""
    if (seen := results.seen()) is None:
        raise ValueError(f"plot(data=True) needs the rows seen, but this monitor {LACKS_ROWS}")
    expected = seen.y - results.state.residuals(RegressionRows.of(seen))[0]
    values = np.array([seen.y, expected])
    name = seen.target_name
    if seen.tie_edges is not None:
        values = time_means(values, seen.tie_edges)[:, time_of_rows(seen.tie_edges, seen.n)]
        name = f"Mean {name}"
    return pd.DataFrame(values.T, columns=[name, "expected"])


def display(results: MonitorResults, components: bool, data: bool) -> ProcessDisplay:
    """Give the process over the history and the rows since."""
    scheme = results.scheme
    chunk = results.monitored()
    chunks = [_history_chunk(results)]
    if len(chunk.boundary):
        chunks.append(Chunk(chunk.dates, watched(chunk.process, scheme.functional), chunk.boundary))
    whole = join(tuple(chunks))
    is_max = scheme.functional == "max"
    curves = pd.DataFrame(whole.process.T, whole.dates, results.names)
    separate = components or results.detector.dimension == 1
    if not separate:
        k = results.detector.dimension
        largest = curves.iloc[:, :k].abs().max(axis=1).to_frame("Largest component")
        curves = largest.assign(**{name: curves[name].abs() for name in results.names[k:]})
    boundary = whole.boundary
    two_sided = [separate and is_max] * curves.shape[1]
    if results.detector.glr is not None:  # whose sign flips as one window overtakes another
        unsigned = curves.columns[int(scheme.alternative != "two-sided") :]
        curves[unsigned] = curves[unsigned].abs()
        two_sided = [False] * len(two_sided)
    if scheme.alternative != "two-sided":  # the level's component is the first
        two_sided[0] = False
        boundary = np.tile(boundary, (curves.shape[1], 1))
        boundary[0] *= 1 if scheme.alternative == "greater" else -1
    marks = {"End of history": results.history.n - 1}
    outcome = "no alarm"
    if results.stream.alarm is not None:
        marks["Alarm"] = results.history.n + results.stream.alarm[1] - 1
        outcome = f"alarm at {show_date(results.alarm_date())}"
    if (found := results.change()) is not None:
        seen, (cut, _) = found
        marks["Change"] = cut - 1
        outcome += f", change after {show_date(seen.dates_before([cut])[0])}"
    return ProcessDisplay(
        curves if is_max else curves.add_suffix(", range"),
        boundary,
        two_sided=two_sided[0] if len(set(two_sided)) == 1 else two_sided,
        data=_data(results) if data else None,
        marks=marks,
        title=f"{scheme.method} monitor: {outcome}",
        boundary_label="Boundary" if scheme.alpha is None else f"{100 * scheme.alpha:g}% boundary",
        note="The rate of false alarms is in doubt: see summary()."
        if scheme.warnings or recovery_notes(results)
        else "",
    )
