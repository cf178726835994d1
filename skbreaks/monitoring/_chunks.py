"""The monitored rows, kept in pages so that no update copies more than a few thousand."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from skbreaks._sample import Sample, join_samples
from skbreaks._support.storage import record

# So many pages of like length become one, until that is full.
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
    """Consecutive pages as one."""
    samples = [chunk.rows for chunk in chunks if chunk.rows is not None]
    rows = join_samples(samples) if with_rows and len(samples) == len(chunks) else None
    if rows is None:
        dates = chunks[0].dates.append([chunk.dates for chunk in chunks[1:]])
    else:
        dates = used_dates(rows)
    process = np.hstack([chunk.process for chunk in chunks])
    return Chunk(dates, process, np.concatenate([chunk.boundary for chunk in chunks]), rows)


def used_dates(sample: Sample) -> pd.Index:
    """The dates of the complete rows."""
    return sample.dates if sample.used is None else sample.dates.take(sample.used)


def with_chunk(chunks: tuple[Chunk, ...], chunk: Chunk) -> tuple[Chunk, ...]:
    """The pages and one more."""
    earlier = _MERGED_AT_ONCE - 1
    while len(chunks) >= earlier:
        longest = max(other.length for other in chunks[-earlier:])
        if longest >= min(_MERGED_AT_ONCE * chunk.length, _CHUNK_LENGTH):
            break
        chunks, chunk = chunks[:-earlier], join((*chunks[-earlier:], chunk), with_rows=True)
    return (*chunks, chunk)
