"""One series as the event model sees it: a response, its times, regressors and seasonal waves."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from skbreaks._sample.seasons import Cycle

# An axis with longer gaps has forgotten its past anyway.
_LONGEST_GAP = 10_000
# Noise that is below both of these shares cannot be seen in a plot.
_SHARE_OF_A_CHANGE = 0.3  # of the typical change between rows
_SHARE_OF_THE_SPREAD = 0.005  # of the typical distance from the median
_MANY_CHANGES = 20  # with fewer, a series that repeats its values is taken to be free of noise
_STALE_SHARE = 0.1  # of the rows, which repeat the one before
_ROUNDING_ERROR = 1e-6  # of the normal equations, as a share of the response's spread
# A value that so many rows share, and a fiftieth of them at least, shows a discrete response.
_LEAST_REPEATS = 4
_LEAST_ZEROS = 3  # that show a floor, where one might be chance


class Waves(NamedTuple):
    """A cycle's cosines and sines, slowest first, at each distinct place that some rows have."""

    table: np.ndarray  # (places, waves)
    places: np.ndarray  # each row's

    def columns(self, count: int) -> np.ndarray:
        return self.table[:, :count].take(self.places, axis=0)

    def pattern(self, coef: Any) -> np.ndarray:
        """Give at each row the sum of the first waves, with these coefficients."""
        return (self.table[:, : len(coef)] @ np.asarray(coef))[self.places]


def waves_of(cycles: list[Cycle], positions: np.ndarray) -> tuple[Waves, ...]:
    """Give each cycle's waves at (n, cycles) positions, less those that a shorter cycle has."""
    found = []
    for cycle, column in zip(cycles, positions.T, strict=True):
        distinct, places = np.unique(column % cycle.length, return_inverse=True)
        table = cycle.waves(distinct)
        harmonics = np.arange(table.shape[1]) // 2 + 1
        is_own = np.ones(len(harmonics), dtype=bool)
        for shorter in (other for other in cycles if other.length < cycle.length):
            as_shorter = harmonics * shorter.length / cycle.length
            is_whole = np.abs(as_shorter - np.rint(as_shorter)) < 1e-9
            is_own &= ~(is_whole & (np.rint(as_shorter) <= shorter.harmonics))
        found.append(Waves(table[:, is_own], places))
    return tuple(found)


@dataclass(frozen=True, eq=False)
class Points:
    """Rows at which the model can be evaluated.

    ``time`` counts the axis's typical steps from the first used row of the fit. ``regressors`` has
    X and the effects' dummies, less their means in the fit.
    """

    time: np.ndarray
    regressors: np.ndarray
    waves: tuple[Waves, ...]
    drift_columns: dict[str, np.ndarray] = field(default_factory=dict)  # a cache, by kind


@dataclass(frozen=True, eq=False)
class EventSeries:
    """The used rows in time order. ``response`` is y, or with ``is_log`` its logarithm."""

    points: Points
    response: np.ndarray
    is_log: bool
    weights: np.ndarray
    repeats: tuple[float, ...]  # how often the sample covers each cycle

    @property
    def n(self) -> int:
        return len(self.response)

    @property
    def time(self) -> np.ndarray:
        return self.points.time

    def in_units(self, values: np.ndarray) -> np.ndarray:
        """Give values of the response in y's units."""
        with np.errstate(over="ignore"):
            return np.exp(values) if self.is_log else values

    @property
    def stops_at_zero(self) -> bool:
        """Whether y is never negative though often zero, as counts are."""
        response = self.response
        return not self.is_log and response.min() == 0 and np.sum(response == 0) >= _LEAST_ZEROS

    @cached_property
    def gaps(self) -> np.ndarray:
        """Each row's whole steps since the row before; Friday to Monday is 1 among weekdays."""
        steps = np.floor(np.diff(self.time, prepend=self.time[0]) + 0.25)
        return np.clip(steps, 1, _LONGEST_GAP).astype(np.intp)

    @cached_property
    def centre(self) -> float:
        return float(np.median(self.response))

    @cached_property
    def log_jacobian(self) -> float:
        """What makes the deviances of y and of its logarithm comparable."""
        return 2 * float(self.response.sum()) if self.is_log else 0.0

    @cached_property
    def least_variance(self) -> float:
        """The variance below which the criterion rewards no closer fit.

        Without it, a model that fits most rows exactly would win by any margin: one that calls
        every count above zero an outlier, follows an interpolated series with a chain of kinks, or
        finds a step wherever a stale value was updated.
        """
        distances = np.abs(self.response - self.centre)
        spread = np.median(distances) or distances.mean() or abs(self.centre) or 1.0
        changes = np.abs(np.diff(self.response))
        floors = [
            _ROUNDING_ERROR * spread,
            min(_SHARE_OF_A_CHANGE * np.median(changes), _SHARE_OF_THE_SPREAD * spread),
        ]
        if np.count_nonzero(changes) >= _MANY_CHANGES:
            if np.mean(changes == 0) >= _STALE_SHARE:
                floors.append(_SHARE_OF_A_CHANGE * np.median(changes[changes > 0]))
            values, counts = np.unique(self.response, return_counts=True)
            repeated = values[counts >= max(_LEAST_REPEATS, self.n / 50)]
            if len(repeated) > 1:
                floors.append(np.diff(repeated).min() / np.sqrt(12))  # that of rounding to them
        return float(max(floors) ** 2)
