"""Rows that share a time, whose order must not matter.

``tie_edges`` counts the rows before each time but the first, so the times 1, 1, 2, 3, 3 have the
edges 2 and 3. It is None where no rows are tied.
"""

import numpy as np


def rows_at_times(tie_edges: np.ndarray, n: int) -> np.ndarray:
    """Say how many of the n rows each time has."""
    return np.diff(tie_edges, prepend=0, append=n)


def allowed_cuts(tie_edges: np.ndarray | None, n: int) -> np.ndarray:
    """Give every position among n rows at which a break would separate no tied rows."""
    return np.arange(1, n) if tie_edges is None else tie_edges


def time_of_rows(tie_edges: np.ndarray | None, n: int) -> np.ndarray:
    """Say how many distinct times precede each of the n rows."""
    rows = np.arange(n)
    return rows if tie_edges is None else np.searchsorted(tie_edges, rows, side="right")


def rows_of_times(sizes: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Give the rows that make up a sequence of times, given how many rows every time has."""
    counts = sizes[times]
    return np.repeat(np.cumsum(sizes)[times] - np.cumsum(counts), counts) + np.arange(counts.sum())


def time_means(values: np.ndarray, tie_edges: np.ndarray) -> np.ndarray:
    """Give the mean of (..., n) values at each time."""
    sums = np.add.reduceat(values, np.append(0, tie_edges), axis=-1)
    return sums / rows_at_times(tie_edges, values.shape[-1])


def time_sums(residuals: np.ndarray, tie_edges: np.ndarray | None) -> np.ndarray:
    """Give the sum of each time's residuals, scaled to the variance of one if they
    are independent. Rows run along the last axis.
    """
    if tie_edges is None:
        return residuals
    sums = np.add.reduceat(residuals, np.r_[0, tie_edges], axis=-1)
    return sums / np.sqrt(rows_at_times(tie_edges, residuals.shape[-1]))


def at_time_ends(values: np.ndarray, tie_edges: np.ndarray | None, n: int) -> np.ndarray:
    """Give values of the last of n rows, with each row given that of the last row at its time."""
    if tie_edges is None:
        return values
    from_the_end = np.repeat(np.append(tie_edges, n), rows_at_times(tie_edges, n)) - 1 - n
    return values[..., from_the_end[n - values.shape[-1] :]]


def in_standard_order(values: np.ndarray, tie_edges: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """Give the (..., n) values sorted by (n, k) keys within each time, and averaged where those
    tie.

    A window's edge may fall among the rows of a time. What it then holds is the same whatever order
    they came in.
    """
    n = len(keys)
    keys = np.column_stack([time_of_rows(tie_edges, n), keys])
    order = np.lexsort(keys.T[::-1])
    distinct = np.flatnonzero(np.diff(keys[order], axis=0).any(axis=1)) + 1
    return np.repeat(time_means(values[..., order], distinct), rows_at_times(distinct, n), axis=-1)
