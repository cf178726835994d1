"""Tables of the residual sums of squares of segments, by start and end.

Sums of moments are several times faster than orthogonal factors, but can be badly wrong. So each
price carries an error bound, and one that misses `PRECISION` is taken from the factors instead.
"""

import numpy as np

from skbreaks._linear.least_squares import _STORED
from skbreaks._search.factors import CHUNK, Segments, ranks

# The relative error that a price from moments may have.
PRECISION = 1e-8
# A pivot counts as known when it is this many times its error.
_CLEAR_PIVOT = 1e3
# Running sums restart after this many positions, to stay accurate and in cache.
_RUN = 4096
_EPS = np.finfo(float).eps


def stable_prices(
    segments: Segments, starts: np.ndarray, ends: np.ndarray, min_size: int
) -> np.ndarray:
    """Price every start with every end by orthogonal factors; infinite where too short."""
    prices = np.full((len(starts), len(ends)), np.inf)
    rows, columns = np.nonzero(ends - starts[:, None] >= min_size)
    prices[rows, columns] = segments.rss(starts[rows], ends[columns])
    return prices


def quick_prices(
    segments: Segments, starts: np.ndarray, ends: np.ndarray, min_size: int
) -> np.ndarray:
    """Like `stable_prices` within `PRECISION`, for sorted starts and sorted ends."""
    prices = np.full((len(starts), len(ends)), np.inf)
    doubtful = np.zeros(prices.shape, dtype=bool)
    run = _RUN * (4 if min(prices.shape) == 1 and segments.width < 8 else 1)
    with np.errstate(all="ignore"):
        for i in range(0, len(starts), run):
            for j in range(ends.searchsorted(starts[i] + min_size), len(ends), run):
                rows, columns = slice(i, i + run), slice(j, j + run)
                block = prices[rows, columns], doubtful[rows, columns]
                _fill(*block, segments, starts[rows], ends[columns], min_size)
    if doubtful.any():
        at_start, at_end = np.nonzero(doubtful)
        prices[at_start, at_end] = segments.rss(starts[at_start], ends[at_end])
    return prices


def _fill(
    prices: np.ndarray,
    doubtful: np.ndarray,
    segments: Segments,
    starts: np.ndarray,
    ends: np.ndarray,
    min_size: int,
) -> None:
    """Price a block from moments, and mark the prices that are in doubt."""
    width = segments.width
    # Sums that run outwards from a row of every segment include no foreign row. Where there is no
    # such row they are subtracted instead, and the error bound sees what that cancels.
    shared = starts[-1] < ends[0]
    anchor = int(starts[-1] if shared else starts[0])
    before, n_before = _moments(segments, anchor, starts[::-1] if shared else starts)
    after, n_after = _moments(segments, anchor, ends)
    if shared:
        before = before[:, :, ::-1].copy()
    span = int(ends[-1] - starts[0])
    # The worst that the running sums, the move of a factor's origin and the elimination can do.
    error = _EPS * (max(n_before, n_after) / 2 + span**0.5 + 2 * width + 8)
    # A column that varies only in its last digits must look doubtful too.
    stored = np.abs(segments.origin(anchor)) * (
        2 * _STORED * (span / (error * _CLEAR_PIVOT)) ** 0.5
    )
    norms = [np.sqrt(moments[:, 0]) for moments in (before, after)]
    for norm in norms:
        norm += stored[:, None] * (norm > 0)
    if not shared:
        np.negative(before, out=before)
    if segments.has_intercept:
        error *= 4  # Taking out the mean at most doubles the terms that cancel.

    size = min(max(TILE // (width * (width + 6)), MINT), 16 * CHUNK // width**2 + 1)
    size = min(size, prices.size)
    work = np.empty((width + 4) * width * size)
    first_ends = ends.searchsorted(starts + min_size).tolist()
    i = 0
    while i < len(starts) and first_ends[i] < len(ends):
        n_ends = len(ends) - first_ends[i]
        rows = slice(i, min(i + max(size // n_ends, 1), len(starts)))
        for j in range(first_ends[i], len(ends), size):
            columns = slice(j, j + size)
            rss, doubt = _eliminate(
                (before[:, :, rows, None], after[:, :, None, columns]),
                (norms[0][:, rows, None], norms[1][:, None, columns]),
                work,
                error,
                segments.has_intercept,
            )
            if (near := first_ends[rows.stop - 1] - j) > 0:
                short = ends[columns][:near] < starts[rows, None] + min_size
                np.copyto(rss[:, :near], np.inf, where=short)
                doubt[:, :near] &= ~short
            prices[rows, columns], doubtful[rows, columns] = rss, doubt
        i = rows.stop


TILE = 1 << 17
MINT = 2048


def _moments(segments: Segments, anchor: int, points: np.ndarray) -> tuple[np.ndarray, int]:
    """Cross products of the rows between an anchor and points ever further from it on one side.

    Entry (i, j) is for columns i and i + j. Also returns the number of terms in the longest sum.
    """
    width, origin = segments.width, segments.origin(anchor)
    distances = np.abs(points - anchor)
    forwards = points[-1] > anchor
    if distances[-1] > 2 * len(points) + 16_000 // width:
        rows, distances = _condensed_rows(segments, anchor, points)
    else:
        rows = segments.columns[:, min(anchor, points[-1]) : max(anchor, points[-1])]
        rows = (rows if forwards else rows[:, ::-1]) - origin[:, None]
    moments = np.empty((width, width, len(points)))
    sums = np.zeros((width, rows.shape[1] + 1))
    for i in range(width):
        (rows[i] * rows[i:]).cumsum(axis=1, out=sums[i:, 1:])
        sums[i:].take(distances, axis=1, out=moments[i, : width - i], mode="clip")
    return moments, rows.shape[1]


def _condensed_rows(
    segments: Segments, anchor: int, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The rows out to the last point, with each long gap replaced by its factor's few rows.

    Also returns how many of them lie between the anchor and each point.
    """
    width, origin = segments.width, segments.origin(anchor)[:, None]
    previous = np.append(anchor, points[:-1])
    starts, ends = np.minimum(previous, points), np.maximum(previous, points)
    long = ends - starts > 8 * width + 32
    counts = np.where(long, 2 * width, ends - starts)
    totals = counts.cumsum()
    rows = segments.columns.take(np.repeat(starts, counts) + ranks(counts), axis=1) - origin
    places = totals[long] - np.arange(2 * width, 0, -1)[:, None]
    for part, stack, _, own_origin in segments.stacks(starts[long], ends[long]):
        stack += stack[:, :1] * (own_origin - origin)
        rows[:, places[:, part]] = stack.transpose(1, 0, 2)
    return rows, totals


def _eliminate(
    moments: tuple[np.ndarray, np.ndarray],
    norms: tuple[np.ndarray, np.ndarray],
    work: np.ndarray,
    error: float,
    has_intercept: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """Eliminate the regressors from sums of two moments; return the RSS and where it is in doubt.

    ``sizes`` bounds the norms of the terms that cancel in each column's remainder, so that the
    remainder's sum of squares is known to within ``error * sizes**2``.
    """
    width, n_starts, n_ends = len(norms[0]), norms[0].shape[1], norms[1].shape[2]
    work = work[: (width + 4) * width * n_starts * n_ends].reshape(
        width + 4, width, n_starts, n_ends
    )
    upper, (inverse, shares, sizes, scratch) = work[:width], work[width:]
    first = int(has_intercept)
    np.add(norms[0][first:], norms[1][first:], out=sizes[first:])
    for j in range(width):
        row = np.add(moments[0][j, : width - j], moments[1][j, : width - j], out=upper[j, j:])
        if j:
            np.multiply(upper[:j, j], inverse[:j], out=shares[:j])
            row -= np.einsum("pse,pcse->cse", shares[:j], upper[:j, j:], out=scratch[j:])
        if j > first:
            growth = np.abs(shares[first:j], out=shares[first:j])
            sizes[j] += np.einsum("pse,pse->se", growth, sizes[first:j], out=scratch[0])
        if j < first:
            np.divide(1.0, row[0], out=inverse[j])
        elif j < width - 1:
            # A column that is constant in the segment is exactly zero, and drops out.
            np.divide(1.0, np.add(row[0], 1e-300, out=inverse[j]), out=inverse[j])

    floors = np.square(sizes[first:], out=sizes[first:])
    floors[:-1] *= error * _CLEAR_PIVOT
    floors[-1] *= error / PRECISION
    pivots = upper.reshape(width * width, n_starts, n_ends)[:: width + 1]
    return pivots[-1], ~(pivots[first:] >= floors).all(axis=0)
