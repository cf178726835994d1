"""A monitor's state as the values and tables that users ask for."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skbreaks._linear.covariance import Covariance
from skbreaks._models.common_terms import RegressionRows, without_terms
from skbreaks._sample.columns import unique_name
from skbreaks._sample.joining import join_samples
from skbreaks._sample.sample import Sample
from skbreaks.monitoring._change import Change, date_change, size_of_change
from skbreaks.monitoring._detector import Detector
from skbreaks.monitoring._state import MonitorState
from skbreaks.monitoring._stream import Chunk, MonitoringScheme, Stream, join, state_of

LACKS_ROWS = (
    "was stored by a release that did not keep the rows it monitored. To date a change, fit a new "
    "monitor on the history and pass it those rows again."
)


@dataclass(frozen=True)
class MonitorResults:
    """A fitted monitor's parts."""

    history: Sample
    detector: Detector
    scheme: MonitoringScheme
    stream: Stream
    covariance: Covariance

    @property
    def state(self) -> MonitorState:
        return state_of(self.history, self.detector, self.scheme, self.stream)

    @property
    def with_variance(self) -> bool:
        return self.stream.variance is not None

    @property
    def names(self) -> list[str]:
        """The names of the process's components."""
        names = [self.scheme.method.removeprefix("OLS-")]
        if self.detector.estimates:
            names = [self.history.names[j] for j in self.detector.kept]
        return names + ([unique_name("variance", names)] if self.with_variance else [])

    def monitored(self) -> Chunk:
        chunks = tuple(chunk for chunk in self.stream.chunks if len(chunk.boundary))
        if chunks:
            return join(chunks)
        return Chunk(self.history.dates[:0], np.empty((len(self.names), 0)), np.empty(0))

    def alarm_date(self) -> Any:
        dates = self.stream.alarm_date
        return None if dates is None else self.history.shown(dates)[0]

    def current_coef(self) -> np.ndarray | None:
        return self.detector.current_coef(self.stream.memory)

    def seen(self) -> Sample | None:
        """Give the history and all the rows since; None if they were not kept."""
        samples = [self.history, *(p.rows for p in self.stream.chunks if p.rows is not None)]
        kept = self.scheme.skipped + sum(len(sample.target) for sample in samples)
        return join_samples(samples) if kept >= self.stream.rows_seen else None

    def change(self) -> tuple[Sample, Change] | None:
        """Give all the rows seen and their break; None without an alarm, or without the rows."""
        if self.stream.alarm is None or (seen := self.seen()) is None:
            return None
        alarm = self.history.n + self.stream.alarm[1]
        rows = RegressionRows.of(self._to_estimate(seen))
        return seen, date_change(rows, alarm, self.with_variance)

    def _to_estimate(self, seen: Sample) -> Sample:
        """Take out inherited terms, which the rows seen may be too few to estimate."""
        common = self.scheme.common
        return without_terms(seen, common) if common and self.scheme.inherits_common else seen

    def dated(self, caller: str) -> tuple[Sample, Change]:
        """Give the change, which the caller cannot do without."""
        if self.stream.alarm is None:
            raise ValueError(
                f"{caller} needs a change, but there has been no alarm. Call it once alarm_at_ is "
                "not None."
            )
        if (found := self.change()) is None:
            raise ValueError(f"{caller} needs the rows seen, but this monitor {LACKS_ROWS}")
        return found

    def rows_before(self, seen: Sample, change: Change) -> int:
        return self.scheme.skipped + int(seen.breakpoints([change.cut])[0])

    def change_table(self, seen: Sample, change: Change, level: float = 0.95) -> pd.DataFrame:
        seen = self._to_estimate(seen)
        return size_of_change(seen, change.cut, self.covariance, level, self.with_variance)
