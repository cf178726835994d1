"""The summed RSS of several responses in any segment, as a table for the dynamic programme.

A segment's regression explains tr(G^-1 C C'), where G = Z'Z and C = Z'Y over its rows. Both are
differences of running sums, and so C C' comes from products of the sums at its two ends.
"""

import numpy as np

_UNIDENTIFIED = 1e-11  # the share of the whole sample's sum of squares that running sums resolve


class SummedRss:
    """Called with sorted starts and ends, it gives their RSS less the responses' sum of squares.

    Parameters
    ----------
    rows : ndarray of shape (q, n)
        The changing columns, orthonormal over the whole sample.
    responses : ndarray of shape (p, n)
        Responses of like scale.
    points : ndarray
        The increasing cuts, from 0 to n, at which a segment may start or end.
    min_size : int
        The rows below which a segment's cost is infinite.
    """

    def __init__(
        self, rows: np.ndarray, responses: np.ndarray, points: np.ndarray, min_size: int
    ) -> None:
        self._points = points
        self._min_size = min_size
        self._grams = np.array([self._running(row * rows) for row in rows])  # (q, q, points)
        self._products = np.array([self._running(row * responses) for row in rows])
        self._squares = np.einsum("ipt,jpt->ijt", self._products, self._products)

    def _running(self, values: np.ndarray) -> np.ndarray:
        sums = np.zeros((len(values), len(self._points)))
        sums[:, 1:] = np.add.reduceat(values, self._points[:-1], axis=1).cumsum(axis=1)
        return sums

    def __call__(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        first, last = self._points.searchsorted(starts), self._points.searchsorted(ends)
        gram = self._grams[..., None, last] - self._grams[..., first, None]
        across = self._products[:, None][..., first].swapaxes(2, 3) @ self._products[..., last]
        squares = self._squares[..., None, last] + self._squares[..., first, None]
        squares -= across
        squares -= across.swapaxes(0, 1)
        return np.where(ends - starts[:, None] >= self._min_size, -_trace(gram, squares), np.inf)


def _trace(gram: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """Give tr(G^-1 B) for (q, q, ...) stacks, by taking out one column of Z after another."""
    inverse = 1 / np.where(gram[0, 0] > _UNIDENTIFIED, gram[0, 0], np.inf)
    of_first = squares[0, 0] * inverse
    if len(gram) == 1:
        return of_first
    shares = gram[0, 1:] * inverse
    left = squares[1:] - shares[:, None] * squares[:1]
    left = left[:, 1:] - left[:, :1] * shares
    return of_first + _trace(gram[1:, 1:] - shares[:, None] * gram[:1, 1:], left)
