"""Tables of the residual sums of squares of segments, by start and end.

Sums of moments are several times faster than orthogonal factors, but can be badly wrong. So each
price carries an error bound, and one that misses `PRECISION` is taken from the factors instead.
"""

from functools import cache

import numpy as np

from skbreaks._linear.least_squares import _STORED
from skbreaks._search.factors import CHUNK, Segments

# The relative error that a price from moments may have.
PRECISION = 1e-8
# A pivot counts as known when it is this many times its error.
_CLEAR_PIVOT = 1e3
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
    """Like `stable_prices` within `PRECISION`, for sorted starts that all precede sorted ends."""
    span = int(ends[-1] - starts[0])
    # The worst that a running sum of this length and the elimination can do.
    error = _EPS * (span / 2 + 2 * segments.width + 8)
    if span > 30 * len(starts) * len(ends) + 20_000 // segments.width or error > PRECISION / 200:
        return stable_prices(segments, starts, ends, min_size)

    # Every segment holds the last start's row. Sums run outwards from it, and so never include
    # a row that is not the segment's own.
    anchor = int(starts[-1])
    origin = segments.origin(anchor)[:, None]
    rows = segments.columns[:, starts[0] : ends[-1]] - origin
    middle = anchor - starts[0]
    before = _running_moments(rows[:, middle::-1], anchor - starts, skip_first=True)
    after = _running_moments(rows[:, middle:], ends - anchor - 1, skip_first=False)
    # A column that varies only in its last digits must look doubtful too.
    stored = np.abs(origin) * (2 * _STORED * (span / (error * _CLEAR_PIVOT)) ** 0.5)
    diagonal = _packing(segments.width)[2][:-1]
    for moments in (before, after):
        norms = moments[-segments.width :]
        np.sqrt(moments[diagonal], out=norms)
        norms += stored * (norms > 0)

    prices = np.empty((len(starts), len(ends)))
    doubtful = np.empty(prices.shape, dtype=bool)
    size = max(CHUNK // (len(before) + 2 * segments.width), 1024)
    n_ends = -(-len(ends) // -(-len(ends) // size))
    n_starts = max(size // n_ends, 1)
    with np.errstate(all="ignore"):
        for i in range(0, len(starts), n_starts):
            for j in range(0, len(ends), n_ends):
                tile = before[:, i : i + n_starts, None] + after[:, None, j : j + n_ends]
                where = np.s_[i : i + n_starts, j : j + n_ends]
                rss, doubt = _eliminate(tile.reshape(len(tile), -1), segments, error)
                prices[where] = rss.reshape(tile.shape[1:])
                doubtful[where] = doubt.reshape(tile.shape[1:])

    if near := ends.searchsorted(anchor + min_size):
        short = ends[:near] - starts[:, None] < min_size
        prices[:, :near][short] = np.inf
        doubtful[:, :near][short] = False
    if doubtful.any():
        at_start, at_end = np.nonzero(doubtful)
        prices[at_start, at_end] = segments.rss(starts[at_start], ends[at_end])
    return prices


@cache
def _packing(width: int) -> tuple[np.ndarray, np.ndarray, list[int]]:
    """Rows and columns of a packed upper triangle, and where each of its rows begins."""
    rows, columns = np.triu_indices(width)
    return rows, columns, [*np.flatnonzero(rows == columns).tolist(), len(rows)]


def _running_moments(rows: np.ndarray, last: np.ndarray, *, skip_first: bool) -> np.ndarray:
    """Packed cross products summed up to each ``last`` row, then room for the columns' norms."""
    width = len(rows)
    left, right, _ = _packing(width)
    moments = np.empty((len(left) + width, len(last)))
    step = max(8 * CHUNK // rows.shape[1], 1)
    for first in range(0, len(left), step):
        part = slice(first, min(first + step, len(left)))
        products = rows[left[part]] * rows[right[part]]
        if skip_first:
            products[:, 0] = 0.0
        products.cumsum(axis=1).take(last, axis=1, out=moments[part], mode="clip")
    return moments


def _eliminate(tile: np.ndarray, segments: Segments, error: float) -> tuple[np.ndarray, np.ndarray]:
    """Eliminate the regressors from packed moments; return the RSS and where it is in doubt.

    ``sizes`` bounds the norms of the terms that cancel in each column's remainder, so that the
    remainder's sum of squares is known to within ``error * sizes**2``.
    """
    width = segments.width
    begins = _packing(width)[2]
    sizes = tile[-width:]
    if segments.has_intercept:
        error *= 4  # Taking out the mean at most doubles a size.
    trusted = np.ones(tile.shape[1], dtype=bool)
    for j in range(width - 1):
        pivot, row = tile[begins[j]], tile[begins[j] + 1 : begins[j + 1]]
        if j == 0 and segments.has_intercept:
            shares = row / pivot
        else:
            trusted &= pivot >= sizes[j] ** 2 * (error * _CLEAR_PIVOT)
            # A column that is constant in the segment is exactly zero, and drops out.
            shares = row * (1 / (pivot + 1e-300))
            growth = np.abs(shares)
            growth *= sizes[j]
            sizes[j + 1 :] += growth
        for i in range(width - 1 - j):
            tile[begins[j + 1 + i] : begins[j + 2 + i]] -= shares[i] * row[i:]
    rss = tile[begins[-2]]
    trusted &= rss >= sizes[-1] ** 2 * (error / PRECISION)
    return rss, ~trusted
