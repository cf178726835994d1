"""All the partitions on a set of cuts, or on as fine a subset as can be afforded."""

import numpy as np

from skbreaks._search.segments.problem import earliest_breaks


def thinned_partitions(cuts: np.ndarray, count: int, min_size: int, most: int) -> np.ndarray:
    """Give all partitions on the finest even subset of sorted cuts that has at most so many.

    Each row holds ``count`` indices into ``cuts``. If no subset serves, the earliest one is given.
    """
    step = max(len(cuts) // most, 1)
    while step <= len(cuts):
        kept = np.arange(step // 2, len(cuts), step)
        nexts = cuts[kept].searchsorted(cuts[kept] + min_size)
        # How many ways there are to place the remaining breaks, from each cut on.
        ways = [np.ones(len(kept) + 1)]
        for _ in range(count):
            ways.append(np.append(np.cumsum(ways[-1][nexts][::-1])[::-1], 0))
        if 0 < ways[count][0] <= most:
            return kept[_enumerated(nexts, ways)]
        step += 1 + step // 8
    return cuts.searchsorted([earliest_breaks(cuts, min_size)[:count]])


def _enumerated(nexts: np.ndarray, ways: list[np.ndarray]) -> np.ndarray:
    partitions = np.empty((1, 0), dtype=np.intp)
    first = np.zeros(1, dtype=np.intp)
    for remaining in ways[-2::-1]:
        is_possible = (np.arange(len(nexts)) >= first[:, None]) & (remaining[nexts] > 0)
        rows, added = np.nonzero(is_possible)
        partitions = np.column_stack([partitions[rows], added])
        first = nexts[added]
    return partitions
