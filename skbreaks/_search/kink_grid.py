"""The best kinks on a grid, for many responses at once, as a resampling test needs them.

Let H hold a hinge max(x - k, 0) for each place k of the grid, whitened, of unit length, and
orthogonal to the model without a kink. The places c take s_c' G_cc^-1 s_c from the RSS, where
G = H'H and s = H'y. So once s is known, nothing depends on the number of rows.
"""

import numpy as np

from skbreaks._linear.gls import whitened_basis
from skbreaks._linear.stacks import ratio
from skbreaks._models.segmented import SegmentedRegression
from skbreaks._search.segments.problem import Breaks, break_positions
from skbreaks._search.thinned import thinned_partitions

MOST_PLACES = 120
_MOST_COMBINATIONS = 3000  # that are all tried; beyond, the best on a thinner grid is refined
_SWEEPS = 3  # in each of which every kink moves to its best place
_RIDGE = 1e-13  # which keeps G invertible where two hinges coincide
_RESOLVED = 1e-10  # the share of a sum of squares that its difference from another still tells


class KinkGrid:
    """The ends and the middle of each gap between values of x, and one partition's own knots.

    Parameters
    ----------
    line : SegmentedRegression
        The model without a kink. Its last changing column is x, in increasing order.
    min_size : int
        The least rows on a piece.
    breaks, knots
        The partition's gaps and its places in them. A response that bends there is fitted exactly,
        however coarse the grid is.
    """

    def __init__(
        self, line: SegmentedRegression, min_size: int, breaks: Breaks, knots: np.ndarray
    ) -> None:
        x = line.changing[:, -1]
        gaps = break_positions(line.n, min_size, line.tie_edges)
        shares = np.array([0.0, 0.5, 1.0] if 3 * len(gaps) <= MOST_PLACES else [0.5])
        gaps = gaps[:: -(-len(gaps) // MOST_PLACES)]
        places = x[gaps - 1, None] + shares * (x[gaps] - x[gaps - 1])[:, None]
        cuts = np.r_[np.array(breaks, dtype=int), gaps.repeat(len(shares))]
        order = np.argsort(cuts, kind="stable")
        self._cuts = cuts[order]
        self._own = np.argsort(order)[: len(breaks)]
        self._min_size = min_size
        self._span = whitened_basis(line.centred()[0].columns(), line.whitening).columns
        hinges = np.maximum(x - np.r_[knots, places.ravel()][order, None], 0)
        whitened = line.whitening(hinges)
        hinges = self._beyond_line(whitened)
        sizes = np.linalg.norm(hinges, axis=1, keepdims=True)
        is_bend = sizes > 1e-9 * np.linalg.norm(whitened, axis=1, keepdims=True)
        self._hinges = ratio(hinges * is_bend, sizes)
        self._gram = self._hinges @ self._hinges.T + _RIDGE * np.eye(len(cuts))
        self._starts: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def _beyond_line(self, rows: np.ndarray) -> np.ndarray:
        return rows - rows @ self._span @ self._span.T

    def least_rss(self, responses: np.ndarray, counts: tuple[int, ...]) -> np.ndarray:
        """Give the (counts, responses) least RSS of whitened (responses, n) values."""
        residuals = self._beyond_line(responses)
        total = np.square(residuals).sum(axis=1)
        scores = residuals @ self._hinges.T
        explained = [self._most_explained(scores, count) for count in counts]
        return np.maximum(total - np.array(explained), _RESOLVED * total)

    def _partitions(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Give the places that are tried at first, with the inverse roots of their G."""
        if count not in self._starts:
            places = thinned_partitions(self._cuts, count, self._min_size, _MOST_COMBINATIONS)
            if count == len(self._own):
                places = np.vstack([places, self._own])
            values, vectors = np.linalg.eigh(self._gram[places[:, :, None], places[:, None]])
            self._starts[count] = places, vectors / np.sqrt(np.maximum(values, _RIDGE))[:, None]
        return self._starts[count]

    def _most_explained(self, scores: np.ndarray, count: int) -> np.ndarray:
        if not count:
            return np.zeros(len(scores))
        tried, roots = self._partitions(count)
        explained = np.square(roots.swapaxes(1, 2) @ scores.T[tried]).sum(axis=1)
        places = tried[explained.argmax(axis=0)]
        most = explained.max(axis=0)
        for j in list(range(count)) * (_SWEEPS if count > 1 else 0):
            places[:, j], moved = self._best_place(scores, np.delete(places, j, axis=1))
            most = np.maximum(most, moved)
        return most

    def _best_place(self, scores: np.ndarray, others: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give each response's best kink beside its others, and what they all explain."""
        overlaps = self._gram[others]
        held = np.take_along_axis(scores, others, axis=1)[:, :, None]
        inverse = np.linalg.inv(self._gram[others[:, :, None], others[:, None]])
        coef = inverse @ held
        left = 1 - (overlaps * (inverse @ overlaps)).sum(axis=1)
        is_near = (np.abs(self._cuts - self._cuts[others][:, :, None]) < self._min_size).any(axis=1)
        gains = np.square(scores - (overlaps * coef).sum(axis=1)) / np.maximum(left, _RESOLVED)
        gains = np.where(is_near, -np.inf, gains * (left > _RESOLVED))
        return gains.argmax(axis=1), gains.max(axis=1) + (held * coef).sum(axis=(1, 2))
