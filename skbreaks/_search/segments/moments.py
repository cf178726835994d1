"""Running sums of the cross products of a sample's columns, outwards from one row."""

from functools import cache

import numpy as np

from skbreaks._search.segments.factors import CHUNK, Segments, ranks


@cache
def packing(width: int) -> tuple[np.ndarray, np.ndarray, list[int]]:
    """Give the rows and columns of a packed upper triangle, and where each row begins and ends."""
    rows, columns = np.triu_indices(width)
    return rows, columns, [*np.flatnonzero(rows == columns).tolist(), len(rows)]


def running_moments(segments: Segments, anchor: int, points: np.ndarray) -> tuple[np.ndarray, int]:
    """Packed cross products of the rows between an anchor and each point, on the last axis.

    The points lie ever further from the anchor on one side of it, and values are measured from the
    anchor's. Also returns the number of terms in the longest sum.
    """
    distances = np.abs(points - anchor)
    farthest = int(points[-1])
    if distances[-1] > 2 * len(points) + 16_000 // segments.width:
        rows, distances = _condensed_rows(segments, anchor, points)
    else:
        rows = segments.columns[:, min(anchor, farthest) : max(anchor, farthest)]
        rows = (rows if farthest > anchor else rows[:, ::-1]) - segments.origin(anchor)[:, None]
    left, right, _ = packing(segments.width)
    moments = np.empty((len(left), len(points)))
    step = max(CHUNK // (rows.shape[1] + 1), 1)
    for first in range(0, len(left), step):
        part = slice(first, first + step)
        products = rows[left[part]] * rows[right[part]]
        sums = np.zeros((len(products), rows.shape[1] + 1))
        products.cumsum(axis=1, out=sums[:, 1:])
        sums.take(distances, axis=1, out=moments[part], mode="clip")
    return moments, rows.shape[1]


def _condensed_rows(
    segments: Segments, anchor: int, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Give the rows out to the last point, with each long gap replaced by its factor's few rows.

    Also returns how many of them lie between the anchor and each point.
    """
    width = segments.width
    origin = segments.origin(anchor)[:, None]
    previous = np.append(anchor, points[:-1])
    starts = np.minimum(previous, points)
    ends = np.maximum(previous, points)
    long = ends - starts > 8 * width + 32
    counts = np.where(long, 2 * width, ends - starts)
    totals = counts.cumsum()
    rows = segments.columns.take(np.repeat(starts, counts) + ranks(counts), axis=1) - origin
    indices = totals[long] - np.arange(2 * width, 0, -1)[:, None]
    for part, stack, _, own_origin in segments.stacks(starts[long], ends[long]):
        stack += stack[:, :1] * (own_origin - origin)
        rows[:, indices[:, part]] = stack.transpose(1, 0, 2)
    return rows, totals
