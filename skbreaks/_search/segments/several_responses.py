"""The summed RSS of several responses in any segment, as a table for the dynamic programme.

A segment's regression explains tr(G^-1 C C'), where G = Z'Z and C = Z'Y over its rows. Both are
differences of running sums, and so C C' comes from products of the sums at its two ends.
"""

import numpy as np
from sklearn.utils import gen_batches

from skbreaks._linear.stacks import chunk_length

_UNIDENTIFIED = 1e-11  # the share of the whole sample's sum of squares that running sums resolve
_FEWEST_SEGMENTS = 16  # in one pass, or NumPy's overhead would dominate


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
        table = np.full((len(starts), len(ends)), np.inf)
        # A segment has q x q products, so only so many are held at once.
        n_segments = max(chunk_length(len(self._grams) ** 2), _FEWEST_SEGMENTS)
        for rows in gen_batches(len(starts), max(n_segments // len(ends), 1)):
            for columns in gen_batches(len(ends), n_segments):
                is_long = ends[columns] - starts[rows, None] >= self._min_size
                if is_long.any():
                    explained = self._explained(starts[rows], ends[columns])
                    table[rows, columns] = np.where(is_long, -explained, np.inf)
        return table

    def _explained(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        first, last = self._points.searchsorted(starts), self._points.searchsorted(ends)
        gram = self._grams[..., None, last] - self._grams[..., first, None]
        across = self._products[:, None][..., first].swapaxes(2, 3) @ self._products[..., last]
        squares = self._squares[..., None, last] + self._squares[..., first, None]
        squares -= across
        squares -= across.swapaxes(0, 1)
        return _trace(gram, squares)


def _trace(gram: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """Give tr(G^-1 B) for (q, q, ...) stacks, by taking out one column of Z after another."""
    total = np.zeros(gram.shape[2:])
    while len(gram):
        inverse = 1 / np.where(gram[0, 0] > _UNIDENTIFIED, gram[0, 0], np.inf)
        total += squares[0, 0] * inverse
        shares = gram[0, 1:] * inverse
        left = squares[1:] - shares[:, None] * squares[:1]
        squares = left[:, 1:] - left[:, :1] * shares
        gram = gram[1:, 1:] - shares[:, None] * gram[:1, 1:]
    return total
