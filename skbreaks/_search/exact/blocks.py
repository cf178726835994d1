"""A graph of blocks, runs of candidate positions, whose paths stand for sets of partitions."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skbreaks._search.segments.factors import ranks
from skbreaks._search.segments.problem import Problem


@dataclass(frozen=True)
class Graph:
    """Blocks ``points[first]`` to ``points[last]``, and edges for the segments between them.

    The first block is the start of the sample and the last its end. Edges are sorted by source,
    then by target.
    """

    points: np.ndarray
    min_size: int
    first: np.ndarray
    last: np.ndarray
    source: np.ndarray
    target: np.ndarray

    @cached_property
    def low(self) -> np.ndarray:
        """Each block's earliest position."""
        return self.points[self.first]

    @cached_property
    def high(self) -> np.ndarray:
        """Each block's latest position."""
        return self.points[self.last]

    @cached_property
    def n_positions(self) -> np.ndarray:
        """Each block's number of positions."""
        return self.last - self.first + 1

    @cached_property
    def outgoing(self) -> list[int]:
        """Where each block's edges begin, and lastly the number of edges."""
        return self.source.searchsorted(np.arange(len(self.first) + 1)).tolist()

    def positions(self) -> np.ndarray:
        """Every position at which some path has a break."""
        return self.points[np.repeat(self.first, self.n_positions) + ranks(self.n_positions)][1:-1]

    def notable_edges(self) -> tuple[np.ndarray, np.ndarray]:
        """Give the shortest and the middling edge out of each block, then those into each block.

        A block without such edges, which no path can use, is given arbitrary ones.
        """
        outgoing = np.array(self.outgoing)
        by_target = np.argsort(self.target, kind="stable")
        incoming = self.target[by_target].searchsorted(np.arange(len(self.first) + 1))
        shortest = np.append(outgoing[:-1], by_target.take(incoming[1:] - 1, mode="clip"))
        middling = np.append(
            np.maximum(outgoing[:-1] + outgoing[1:] - 1, 0) // 2,
            by_target.take((incoming[:-1] + incoming[1:]) // 2, mode="clip"),
        )
        return np.minimum(shortest, len(by_target) - 1), np.minimum(middling, len(by_target) - 1)

    def keep(self, edges: np.ndarray) -> tuple["Graph", np.ndarray]:
        """Give the graph of the masked edges alone, and a mask of the blocks that remain."""
        source, target = self.source[edges], self.target[edges]
        used = np.zeros(len(self.first), dtype=bool)
        used[source] = used[target] = used[0] = used[-1] = True
        number = used.cumsum() - 1
        first, last = self.first[used], self.last[used]
        return Graph(self.points, self.min_size, first, last, number[source], number[target]), used

    def split(self, splits: np.ndarray) -> "Graph":
        """Begin a new block at each of these indices of ``points``, which must lie in blocks."""
        first = np.union1d(self.first, splits)
        parent = self.first.searchsorted(first, side="right") - 1
        last = np.minimum(np.append(first[1:] - 1, first[-1]), self.last[parent])
        eldest = first.searchsorted(self.first)
        n_children = np.diff(eldest, append=len(first))

        # Each child takes over its parent's edges, and each of those fans out over its targets.
        outgoing = np.array(self.outgoing)
        degree = np.diff(outgoing)[parent]
        targets = self.target[np.repeat(outgoing[parent], degree) + ranks(degree)]
        fan = n_children[targets]
        source = np.repeat(np.repeat(np.arange(len(first)), degree), fan)
        target = np.repeat(eldest[targets], fan) + ranks(fan)
        roomy = self.points[last][target] - self.points[first][source] >= self.min_size
        return Graph(self.points, self.min_size, first, last, source[roomy], target[roomy])

    def even_splits(self, parts: np.ndarray) -> np.ndarray:
        """Give the cuts that divide each block into that many equal parts."""
        block = np.repeat(np.arange(len(parts)), parts)
        return self.first[block] + ranks(parts) * self.n_positions[block] // parts[block]

    def least_onward(self, weights: np.ndarray, most: int) -> np.ndarray:
        """Give the least weight from each block to the end,
        by number of edges up to ``most`` + 1.
        """
        values = np.full((most + 2, len(self.first)), np.inf)
        values[0, -1] = 0.0
        firsts = np.flatnonzero(np.diff(self.source, prepend=-1))
        sources = self.source[firsts]
        for steps in range(most + 1):
            totals = values[steps].take(self.target)
            totals += weights
            values[steps + 1, sources] = np.minimum.reduceat(totals, firsts)
        return values

    def path(self, weights: np.ndarray, onward: np.ndarray, m: int, limit: float = -np.inf) -> list:
        """Give the m inner blocks of the earliest path within ``limit``, or else of the lightest
        one.
        """
        blocks = [0]
        outgoing = self.outgoing
        for steps in range(m, 0, -1):
            edges = slice(outgoing[blocks[-1]], outgoing[blocks[-1] + 1])
            totals = weights[edges] + onward[steps].take(self.target[edges])
            choice = totals.argmin()
            if limit > totals[choice]:
                choice = (totals <= limit).argmax()
            limit -= weights[edges.start + choice]
            blocks.append(self.target[edges.start + choice])
        return blocks[1:]

    def within(
        self, weights: np.ndarray, onward: np.ndarray, limits: dict[int, float]
    ) -> np.ndarray:
        """Mask the edges of the paths that, with m inner blocks, weigh at most ``limits[m]``."""
        live = np.zeros(len(weights), dtype=bool)
        allowance = np.full(len(self.first), -np.inf)
        for steps in range(max(limits), -1, -1):
            allowance[0] = limits.get(steps, -np.inf)
            rest = allowance.take(self.source)
            rest -= weights
            enough = np.flatnonzero(rest >= onward[steps].take(self.target))
            live[enough] = True
            allowance = np.full(len(self.first), -np.inf)
            np.maximum.at(allowance, self.target[enough], rest[enough])
        return live


def coarse_graph(problem: Problem) -> Graph:
    """Every partition, in blocks so narrow that a segment has most of its rows outside them."""
    min_size = problem.min_size
    points = problem.points
    marks = np.arange(min_size, problem.segments.n, max(min_size // 4, 1))
    first = np.unique(np.concatenate([[0], points.searchsorted(marks), [len(points) - 1]]))
    last = np.append(first[1:] - 1, first[-1])
    source, target = np.nonzero(points[last] - points[first][:, None] >= min_size)
    return Graph(points, min_size, first, last, source, target)
