"""What every search is given: the segments, where breaks may fall, and the rule for ties."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from skbreaks._search.budget import WorkBudget, quick_steps, stable_steps
from skbreaks._search.segments.factors import Segments
from skbreaks._search.segments.rss_tables import imprecise_share

# Partitions whose RSS is within this fraction of the least are tied, and the one whose first
# differing break is earliest wins.
TIE = 1e-13

Breaks = tuple[int, ...]


class Partition(NamedTuple):
    """The number of rows before each break, and their cost: an RSS, or else a deviance."""

    breaks: Breaks
    cost: float


@dataclass(frozen=True)
class Problem:
    """Segments of at least ``min_size`` rows, to be cut at some of the sorted ``positions``."""

    segments: Segments
    min_size: int
    positions: np.ndarray

    @property
    def budget(self) -> WorkBudget:
        """The work done so far, and how to run the rest."""
        return self.segments.budget

    @cached_property
    def points(self) -> np.ndarray:
        """Where a segment may begin or end: 0, the positions and n."""
        return np.concatenate([[0], self.positions, [self.segments.n]])

    @cached_property
    def cost_steps(self) -> float:
        """The expected work of a quick cost, which is more where many of them are imprecise."""
        width = self.segments.width
        if len(self.positions) ** 2 * stable_steps(width) < 2e9:
            return quick_steps(width)
        share = imprecise_share(self.segments, self.positions, self.min_size)
        return quick_steps(width) + share * stable_steps(width)

    def restricted(self, positions: np.ndarray) -> "Problem":
        """Give the same problem with breaks at these positions only."""
        return replace(self, positions=positions)

    def mirrored(self) -> "Problem":
        """Give the same problem with the rows in reverse order."""
        rows = self.segments.columns.T[::-1]
        positions = self.segments.n - self.positions[::-1]
        return replace(
            self, segments=Segments(rows[:, :-1], rows[:, -1], self.budget), positions=positions
        )

    def total_rss(self, partitions: Sequence[Iterable[int]]) -> np.ndarray:
        """Give the RSS of each partition, in the units of the search."""
        bounds = [list(pairwise([0, *breaks, self.segments.n])) for breaks in partitions]
        starts, ends = np.concatenate(bounds).T
        firsts = np.flatnonzero(starts == 0)
        return np.add.reduceat(self.segments.rss(starts, ends), firsts)


def break_positions(n: int, min_size: int, allowed: np.ndarray | None) -> np.ndarray:
    """Give the positions that leave ``min_size`` rows on both sides."""
    if allowed is None:
        return np.arange(min_size, n - min_size + 1, dtype=np.int64)
    allowed = np.asarray(allowed, dtype=np.int64)
    return allowed[(allowed >= min_size) & (allowed <= n - min_size)]


def earliest_breaks(positions: np.ndarray, min_size: int) -> Breaks:
    """Give as many breaks as fit, each as early as it can be."""
    following = positions.searchsorted(positions + min_size)
    index = 0
    breaks = []
    while index < len(positions):
        breaks.append(int(positions[index]))
        index = following[index]
    return tuple(breaks)


def most_breaks(n: int, min_size: int, allowed: np.ndarray | None = None) -> int:
    """Give the largest number of breaks that leaves every segment ``min_size`` rows."""
    if allowed is None:
        return max(n // min_size - 1, 0)
    return len(earliest_breaks(break_positions(n, min_size, allowed), min_size))
