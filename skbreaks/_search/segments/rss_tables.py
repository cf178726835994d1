"""Tables of the residual sums of squares of segments, by start and end.

Sums of moments are several times faster than orthogonal factors, but can be badly wrong. So each
cost carries an error bound, and one that misses `PRECISION` is taken from the factors instead.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from skbreaks._linear.least_squares import STORED_ERROR
from skbreaks._search.segments.factors import CHUNK, NEGLIGIBLE, Segments
from skbreaks._search.segments.moments import packing, running_moments

# The relative error that a cost from moments may have.
PRECISION = 1e-8
# A pivot counts as known when it is this many times its error.
_CLEAR_PIVOT = 1e3
# Running sums restart after this many positions, to stay accurate and in cache.
_RUN = 4096
_EPS = np.finfo(float).eps


@contextmanager
def unbuffered() -> Iterator[None]:
    """Stop NumPy copying short rows into its buffers, which halves the speed of work on tables."""
    previous = np.setbufsize(64)
    try:
        yield
    finally:
        np.setbufsize(previous)


def stable_costs(
    segments: Segments, starts: np.ndarray, ends: np.ndarray, min_size: int
) -> np.ndarray:
    """Give the RSS from each start to each end, by orthogonal factors; infinite where too short."""
    costs = np.full((len(starts), len(ends)), np.inf)
    rows, columns = np.nonzero(ends - starts[:, None] >= min_size)
    costs[rows, columns] = segments.rss(starts[rows], ends[columns])
    return costs


def quick_costs(
    segments: Segments, starts: np.ndarray, ends: np.ndarray, min_size: int
) -> np.ndarray:
    """Approximate `stable_costs` within `PRECISION`, for sorted starts and sorted ends."""
    costs, imprecise = _from_moments(segments, starts, ends, min_size)
    if imprecise.any():
        at_start, at_end = np.nonzero(imprecise)
        costs[at_start, at_end] = segments.rss(starts[at_start], ends[at_end])
    return costs


def imprecise_share(segments: Segments, positions: np.ndarray, min_size: int) -> float:
    """Estimate, from a few segments, the share that the moments cannot serve."""
    shares = []
    for start in positions[len(positions) // 8 :: len(positions) // 4 + 1, None]:
        ends = np.append(
            positions[positions.searchsorted(start[0] + min_size) :][:1024:8], segments.n
        )
        shares.append(_from_moments(segments, start, ends, min_size)[1].mean())
    return float(np.mean(shares))


def _from_moments(
    segments: Segments, starts: np.ndarray, ends: np.ndarray, min_size: int
) -> tuple[np.ndarray, np.ndarray]:
    """Give the table of costs from moments, and a mask of those that are imprecise."""
    costs = np.full((len(starts), len(ends)), np.inf)
    imprecise = np.zeros(costs.shape, dtype=bool)
    run = _RUN * (4 if min(costs.shape) == 1 and segments.width < 8 else 1)
    with np.errstate(all="ignore"):
        for i in range(0, len(starts), run):
            for j in range(ends.searchsorted(starts[i] + min_size), len(ends), run):
                rows, columns = slice(i, i + run), slice(j, j + run)
                block = costs[rows, columns], imprecise[rows, columns]
                _fill(*block, segments, starts[rows], ends[columns], min_size)
    return costs, imprecise


def _fill(
    costs: np.ndarray,
    imprecise: np.ndarray,
    segments: Segments,
    starts: np.ndarray,
    ends: np.ndarray,
    min_size: int,
) -> None:
    """Fill a block from moments, a tile at a time, and mark the imprecise costs."""
    left, right, error = _outer_factors(segments, starts, ends, min_size)
    width = segments.width - segments.has_intercept
    depth = len(left) + 2 * width
    size = min(max(CHUNK // depth, 2048), 16 * CHUNK // depth + 1, costs.size)
    work = np.empty(depth * size)
    first_ends = ends.searchsorted(starts + min_size).tolist()
    i = 0
    while i < len(starts) and first_ends[i] < len(ends):
        rows = slice(i, min(i + max(size // (len(ends) - first_ends[i]), 1), len(starts)))
        for j in range(first_ends[i], len(ends), size):
            columns = slice(j, j + size)
            rss, marks = costs[rows, columns], imprecise[rows, columns]
            tile = work[: depth * rss.size].reshape(depth, *rss.shape)
            np.matmul(left[:, rows], right[:, :, columns], out=tile[: len(left)])
            _eliminate(tile, width, error, rss, marks)
            if (near := first_ends[rows.stop - 1] - j) > 0:
                short = ends[columns][:near] < starts[rows, None] + min_size
                np.copyto(rss[:, :near], np.inf, where=short)
                marks[:, :near] &= ~short
        i = rows.stop


def _outer_factors(
    segments: Segments, starts: np.ndarray, ends: np.ndarray, min_size: int
) -> tuple[np.ndarray, np.ndarray, float]:
    """Two stacks of matrices whose products, by start and end, are the input of `_eliminate`.

    A segment's moments are a start's plus an end's. So its centred moments, times its length, are
    bilinear in the two, and a matrix product is the fastest way to form them. Also returns the
    rounding error of a moment, relative to the product of its columns' norms.
    """
    # Sums that run outwards from a row of every segment include no foreign row. Where there is no
    # such row they are subtracted instead, and the error bound sees what that cancels.
    shared = starts[-1] < ends[0]
    anchor = int(starts[-1] if shared else starts[0])
    before, n_before = running_moments(segments, anchor, starts[::-1] if shared else starts)
    after, n_after = running_moments(segments, anchor, ends)
    span = int(ends[-1] - starts[0])
    width = segments.width
    # The worst that the running sums, the move of a factor's origin and the elimination can do.
    error = _EPS * (max(n_before, n_after) / 2 + span**0.5 + 2 * width + 8)
    centred = int(segments.has_intercept)
    if centred:
        # Centring adds the error of the means, which grows with the rows summed per row kept.
        summed = 1 + 2 * int(starts[-1] - anchor) / min_size
        error = error * (1 + 2 * summed**0.5) + 8 * _EPS * summed
    # A column that varies only in its last digits must count as imprecise too.
    stored = np.abs(segments.origin(anchor)[centred:, None])
    stored = 2 * (STORED_ERROR * span**0.5 * stored + NEGLIGIBLE) / (error * _CLEAR_PIVOT) ** 0.5

    i, j, _ = packing(width - centred)
    diagonal = packing(width)[2][centred:-1]
    # Both sides list the same terms; the starts' side swaps each pair, to meet its partner.
    sides = [
        (before[:, ::-1] if shared else -before, (1, 0, 3, 2, 5, 4)),
        (after, (0, 1, 2, 3, 4, 5)),
    ]
    factors = []
    for moments, slot in sides:
        factor = np.zeros((len(i) + len(diagonal) + 1, 2 + 4 * centred, moments.shape[1]))
        factor[:, slot[1]] = 1.0
        products = factor[: len(i)]
        norms = factor[len(i) : -1, slot[0]]
        np.sqrt(np.abs(moments[diagonal]), out=norms)
        norms += stored * (norms > 0)
        if centred:
            count = moments[0]
            sum_i = moments[1 + i]
            sum_j = moments[1 + j]
            raw = moments[width:]
            for place, term in zip(slot[2:], (count, raw, sum_i, sum_j), strict=True):
                products[:, place] = term
            products[:, slot[0]] = count * raw - sum_i * sum_j
            factor[-1, slot[0]] = count
        else:
            products[:, slot[0]] = moments
            factor[-1, slot[0]] = 0.5
        factors.append(factor)
    factors[0][:, 4:] *= -1
    return factors[0].transpose(0, 2, 1), factors[1], error


def _eliminate(
    tile: np.ndarray, width: int, error: float, rss: np.ndarray, imprecise: np.ndarray
) -> None:
    """Eliminate the regressors from a tile's moments; store the RSS, and whether it is imprecise.

    The tile holds the packed moments times a scale, the columns' norms, the scale, and spare room.
    A column's ``size`` grows to bound the norms of the terms that cancel in its remainder, whose
    sum of squares is then known to within ``error * size**2``.
    """
    begins = packing(width)[2]
    flat = tile.reshape(len(tile), -1)
    sizes = flat[begins[-1] :][:width]
    scale = flat[begins[-1] + width]
    shares = flat[-2 * width : -width]
    scratch = flat[-width:]
    for j in range(width - 1):
        pivot = flat[begins[j]]
        row = flat[begins[j] + 1 : begins[j + 1]]
        # A column that is constant in the segment is exactly zero, and drops out.
        share = np.divide(row, np.add(pivot, 1e-300, out=scratch[0]), out=shares[: len(row)])
        for i in range(len(row)):
            below = flat[begins[j + 1 + i] : begins[j + 2 + i]]
            below -= np.multiply(row[i:], share[i], out=scratch[: len(below)])
        np.abs(share, out=share)
        share *= sizes[j]
        sizes[j + 1 :] += share

    floors = np.square(sizes, out=sizes)
    floors *= np.multiply(scale, error / PRECISION, out=scratch[0])
    floors[:-1] *= _CLEAR_PIVOT * PRECISION
    trusted = flat[begins[-2]] >= floors[-1]
    for j in range(width - 1):
        trusted &= flat[begins[j]] >= floors[j]
    np.logical_not(trusted.reshape(rss.shape), out=imprecise)
    np.divide(tile[begins[-2]], scale.reshape(rss.shape), out=rss)
