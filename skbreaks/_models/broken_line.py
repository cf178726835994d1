"""A continuous broken line with given knots, as columns of a regression.

With knots k_1 < ... < k_m, the line is a + the sum of s_j r_j(x). The ramp r_j is the distance that
x has covered within piece j; the first starts at 0. A slope s_j that is pinned has no column, and
its term is an offset.
"""

from dataclasses import dataclass

import numpy as np

Slopes = tuple[float | None, ...]  # of each piece; None where it is free


@dataclass(frozen=True)
class BrokenLine:
    """The knots, and what is known of the coefficients."""

    knots: np.ndarray
    slopes: Slopes
    through_origin: bool  # so that a is 0

    @property
    def is_free(self) -> np.ndarray:
        return np.array([slope is None for slope in self.slopes])

    @property
    def _pinned(self) -> np.ndarray:
        return np.array([slope or 0.0 for slope in self.slopes])

    @property
    def n_columns(self) -> int:
        return int(self.is_free.sum()) + (not self.through_origin)

    def _ramps(self, x: np.ndarray) -> np.ndarray:
        within = np.clip(x[:, None], np.r_[-np.inf, self.knots], np.r_[self.knots, np.inf])
        return within - np.r_[0.0, self.knots]

    def columns(self, x: np.ndarray) -> np.ndarray:
        """Give any intercept, and the ramps of the free slopes."""
        intercept = np.ones((len(x), int(not self.through_origin)))
        return np.hstack([intercept, self._ramps(x)[:, self.is_free]])

    def offset(self, x: np.ndarray) -> np.ndarray:
        """Give what the pinned slopes add."""
        return self._ramps(x) @ self._pinned if self._pinned.any() else np.zeros(len(x))

    def _to_pieces(self) -> np.ndarray:
        """Give the (pieces, 2, 1 + pieces) map from (a, slopes) to intercepts and slopes."""
        count = len(self.slopes)
        starts = np.r_[0.0, self.knots]
        maps = np.zeros((count, 2, 1 + count))
        maps[:, 0, 0] = 1
        maps[:, 0, 1:] = np.tri(count, k=-1) * np.diff(starts, append=0.0) - np.diag(starts)
        maps[:, 1, 1:] = np.eye(count)
        return maps

    def contrasts(self) -> np.ndarray:
        """Give how each piece's intercept and slope depend on the columns' coefficients."""
        return self._to_pieces()[..., np.r_[not self.through_origin, self.is_free]]

    def pieces(self, coef: np.ndarray) -> np.ndarray:
        """Give each piece's intercept and slope, from the columns' coefficients."""
        return self.contrasts() @ coef + self._to_pieces()[..., 1:] @ self._pinned
