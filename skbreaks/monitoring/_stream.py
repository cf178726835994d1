"""Everything that a monitor has seen since its history, as a value that each batch replaces.

The monitored rows are kept in chunks, so that no update copies more than a few thousand.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from skbreaks._linear.subsample_estimates import unidentified_warning
from skbreaks._linear.ties import at_time_ends
from skbreaks._models.common_terms import Common, RegressionRows
from skbreaks._sample.containers import is_row_count
from skbreaks._sample.joining import join_samples
from skbreaks._sample.sample import Sample
from skbreaks._support.storage import record
from skbreaks._support.summary import show_date
from skbreaks._support.warn import warn
from skbreaks.monitoring._boundaries import boundary_at
from skbreaks.monitoring._detector import Detector, Memory
from skbreaks.monitoring._methods import METHODS
from skbreaks.monitoring._state import NO_EXTREMES, MonitorState, largest_component
from skbreaks.monitoring._variance import Variance

# So many chunks of like length become one, until that is full.
_MERGED_AT_ONCE, _CHUNK_LENGTH = 8, 4096


@record("monitor chunk")
@dataclass(frozen=True)
class Chunk:
    """The (components, rows) process of consecutive rows, with their dates and boundary."""

    dates: pd.Index
    process: np.ndarray
    boundary: np.ndarray
    rows: Sample | None = None  # incomplete ones too; format 1 did not keep them

    @property
    def length(self) -> int:
        return len(self.boundary if self.rows is None else self.rows.target)


def join(chunks: tuple[Chunk, ...], *, with_rows: bool = False) -> Chunk:
    """Give consecutive chunks as one."""
    samples = [chunk.rows for chunk in chunks if chunk.rows is not None]
    rows = join_samples(samples) if with_rows and len(samples) == len(chunks) else None
    if rows is None:
        dates = chunks[0].dates.append([chunk.dates for chunk in chunks[1:]])
    else:
        dates = used_dates(rows)
    process = np.hstack([chunk.process for chunk in chunks])
    return Chunk(dates, process, np.concatenate([chunk.boundary for chunk in chunks]), rows)


def used_dates(sample: Sample) -> pd.Index:
    """Give the dates of the complete rows."""
    return sample.dates if sample.used is None else sample.dates.take(sample.used)


def with_chunk(chunks: tuple[Chunk, ...], chunk: Chunk) -> tuple[Chunk, ...]:
    """Give the chunks and one more."""
    earlier = _MERGED_AT_ONCE - 1
    while len(chunks) >= earlier:
        longest = max(other.length for other in chunks[-earlier:])
        if longest >= min(_MERGED_AT_ONCE * chunk.length, _CHUNK_LENGTH):
            break
        chunks, chunk = chunks[:-earlier], join((*chunks[-earlier:], chunk), with_rows=True)
    return (*chunks, chunk)


@record("monitoring scheme")
@dataclass(frozen=True)
class MonitoringScheme:
    """The test that was fixed when the history was fitted."""

    method: str
    boundary: Any
    functional: str
    period: float
    alpha: float | None  # None where the user gave the critical value
    critical_value: float
    covariance: str
    n_resamples: int | None = None  # of the bootstrap, if there was one
    common: Common | None = None
    history_start: Any = None  # as the user gave it
    skipped: int = 0  # the rows given before the history
    warnings: tuple[str, ...] = ()  # of the assumption checks
    alternative: str = "two-sided"
    inherits_common: bool = False  # whether a restart kept ``common`` from the history before


@record("monitor stream")
@dataclass(frozen=True)
class Stream:
    """The monitored rows. ``alarm`` counts the rows seen and monitored at the first crossing."""

    memory: Memory
    rows_seen: int
    latest: pd.Index  # the date or label of the last row, alone
    extremes: np.ndarray  # each component's least and greatest value
    chunks: tuple[Chunk, ...] = ()
    alarm: tuple[int, int] | None = None
    alarm_date: pd.Index | None = None
    has_warned: bool = False
    variance: Variance | None = None


def state_of(
    history: Sample, detector: Detector, scheme: MonitoringScheme, stream: Stream
) -> MonitorState:
    """Give a stored monitor's processes, ready for the next rows."""
    return MonitorState(
        detector, scheme.common, stream.memory, stream.variance, history.layout.trend
    )


def start_stream(state: MonitorState, history: Sample, skipped: int) -> Stream:
    """Give the stream before its first batch."""
    extremes = NO_EXTREMES[:, None].repeat(state.dimension, axis=1)
    seen = skipped + len(history.target)
    latest = _dated(history)[-1:]
    return Stream(state.memory, seen, latest, extremes, variance=state.variance)


def _dated(sample: Sample) -> pd.Index:
    timed = sample.layout.time_source is not None and sample.used is not None
    return sample.dates.dropna() if timed else sample.dates


def _follows(dates: pd.Index, latest: pd.Index) -> bool:
    if isinstance(dates, pd.CategoricalIndex):  # in their own order, not that of their names
        return bool(dates.codes[0] > latest.codes[0])
    return bool(dates[0] > latest[0])


def _check_order(stream: Stream, batch: Sample, dates: pd.Index) -> None:
    if batch.layout.time_source is None:
        both = None if is_row_count(dates, stream.rows_seen) else stream.latest.append(dates)
        if both is not None and not (both.is_monotonic_increasing and both[0] != both[1]):
            warn(
                "There is no time axis, and the index of this batch does not carry on from the "
                "rows before it: they may be shuffled or repeated. They are taken as new rows."
            )
    elif len(dates) and not _follows(dates, stream.latest):
        raise ValueError(
            f"This batch starts at {show_date(dates[0])}, but the monitor has already seen rows "
            f"up to {show_date(stream.latest[0])}. Pass only later rows to partial_fit; rows that "
            "share a time come in one batch."
        )


def numbered_on(batch: Sample, skipped: int, kept: int) -> Sample:
    """Give the batch, with any row numbers counting the rows skipped as well as those kept."""
    if skipped and batch.layout.time_source is None and is_row_count(batch.dates, kept):
        return replace(batch, dates=batch.dates + skipped)
    return batch


def advance_stream(
    stream: Stream, batch: Sample, state: MonitorState, scheme: MonitoringScheme
) -> Stream:
    """Give the stream after a batch. Nothing is changed in place, so an error loses nothing."""
    batch = numbered_on(batch, scheme.skipped, stream.rows_seen - scheme.skipped)
    dated = _dated(batch)
    dates = used_dates(batch)
    detector = state.detector
    _check_order(stream, batch, dated)
    changes: dict[str, Any] = {"rows_seen": stream.rows_seen + len(batch.target)}
    if len(dated):
        changes["latest"] = dated if len(dated) == 1 else dated[-1:]
    if not batch.n:
        chunk = Chunk(dates, np.empty((state.dimension, 0)), np.empty(0), batch)
        return replace(stream, chunks=with_chunk(stream.chunks, chunk), **changes)

    (processes, t, std, unidentified), state = state.advance(RegressionRows.of(batch))
    process = processes[0]
    boundary = boundary_at(t, std, scheme.boundary, scheme.critical_value, METHODS[scheme.method])
    size, changes["extremes"] = largest_component(
        process, scheme.functional, scheme.alternative, stream.extremes
    )
    crossed = size > boundary
    if stream.alarm is None and crossed.any():
        row = int(at_time_ends(np.arange(batch.n), batch.tie_edges, batch.n)[crossed.argmax()])
        seen = stream.rows_seen + int(batch.breakpoints([row + 1])[0])
        changes["alarm"] = seen, stream.memory.count - detector.n + row + 1
        changes["alarm_date"] = dates[row : row + 1]

    if unidentified is not None and not stream.has_warned:
        warn(unidentified_warning(batch.names[detector.kept[unidentified]]))
        changes["has_warned"] = True
    if stream.memory.count / detector.n <= scheme.period < t[-1]:
        warn(
            f"The monitor has passed period={scheme.period:g} times its history of {detector.n} "
            "rows. It keeps running, but its level was planned up to there. Refit it soon."
        )
    chunks = with_chunk(stream.chunks, Chunk(dates, process, boundary, batch))
    return replace(stream, memory=state.memory, variance=state.variance, chunks=chunks, **changes)
