"""Running sums of many regressions, up to each position where a break may fall.

The responses either share a design, whose factorisations are then made once, or have one each.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from skbreaks._linear.least_squares import FACTORISED_ERROR
from skbreaks._linear.stacks import ratio


def _dot(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.einsum("...n,...n->...", left, right)


def _orthonormal(columns: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Gram-Schmidt on (designs, k, n) columns. One that is small against its size becomes zero."""
    basis = np.zeros(columns.shape)
    for j in range(columns.shape[1]):
        column = columns[:, j : j + 1]
        earlier = basis[:, :j]
        for _ in range(2 * (j > 0)):  # the second pass removes what rounding left
            column = column - column @ earlier.swapaxes(1, 2) @ earlier
        norm = np.sqrt(_dot(column, column))
        norm[norm <= FACTORISED_ERROR * sizes[:, j : j + 1]] = np.inf
        basis[:, j : j + 1] = column / norm[..., None]
    return basis


class Designs:
    """Weighted (designs, q, n) changing and (designs, p, n) fixed columns, and groups' intercepts.

    ``changing`` is an orthonormal basis Z of the first. ``basis`` and the normalised ``dummies``
    make up one of the whole model without a break.
    """

    def __init__(
        self,
        changing: np.ndarray,
        fixed: np.ndarray,
        weights: np.ndarray | None = None,
        groups: np.ndarray | None = None,
    ) -> None:
        _, q, n = changing.shape
        root = np.ones(n) if weights is None else np.sqrt(weights)
        columns = np.concatenate([changing, fixed], axis=1) * root
        columns = ratio(columns, np.abs(columns).max(axis=-1, keepdims=True))
        sizes = np.sqrt(_dot(columns, columns))
        self.dummies = None
        if groups is not None:
            unit = root / np.sqrt(np.bincount(groups, root**2))[groups]
            self.dummies = sparse.coo_array((unit, (np.arange(n), groups)))
        self.basis = _orthonormal(self._within_groups(columns), sizes)
        self.changing = self.basis[:, :q] if groups is None else _orthonormal(columns[:, :q], sizes)

    def _within_groups(self, values: np.ndarray) -> np.ndarray:
        if self.dummies is None:
            return values
        flat = values.reshape(-1, values.shape[-1])
        return values - (flat @ self.dummies @ self.dummies.T).reshape(values.shape)

    def residuals(self, y: np.ndarray) -> np.ndarray:
        """Give what the model without a break leaves of (responses, n) values, already weighted."""
        y = self._within_groups(y)
        basis = self.basis
        if len(basis) == 1:
            return y - y @ basis[0].T @ basis[0]
        return y - (y[:, None] @ basis.swapaxes(1, 2) @ basis)[:, 0]


class Moments:
    """Sums of products of Z over the rows before each of the ``bounds``: the positions, then n."""

    def __init__(self, designs: Designs, positions: np.ndarray) -> None:
        z, dummies = designs.changing, designs.dummies
        count, q, n = z.shape
        self.designs = designs
        self.bounds = np.r_[positions, n]
        self.spanned = self._times(designs.basis)  # (designs, bounds, q, rank of the model)
        self.gram = self.spanned[..., :q] if dummies is None else self._times(z)
        if dummies is not None:
            width = dummies.shape[1]
            blocks = np.searchsorted(positions, dummies.row, side="right")
            indices = dummies.row, blocks * width + dummies.col
            entries = sparse.coo_array((dummies.data, indices), shape=(n, len(self.bounds) * width))
            within = (z.reshape(-1, n) @ entries).reshape(count, q, -1, width).cumsum(axis=2)
            self.spanned = np.concatenate([self.spanned, within.swapaxes(1, 2)], axis=-1)

    def _times(self, others: np.ndarray) -> np.ndarray:
        """Z times (count, k, n) columns, as (count, bounds, q, k)."""
        starts = np.r_[0, self.bounds[:-1]]
        z = self.designs.changing.swapaxes(0, 1)
        blocks = [np.add.reduceat(column[:, None] * others, starts, axis=-1) for column in z]
        return np.cumsum(blocks, axis=-1).transpose(1, 3, 0, 2)

    @property
    def is_partial(self) -> bool:
        """Whether some coefficients are common to all regimes."""
        return self.spanned.shape[-1] > self.gram.shape[-1]

    @cached_property
    def added(self) -> np.ndarray:
        """The Gram matrix of the columns that a break adds, less what the model has already."""
        return (self.gram - self.spanned @ self.spanned.swapaxes(-1, -2))[:, :-1]

    @cached_property
    def added_pairs(self) -> np.ndarray:
        """The same for each pair of positions, as (designs, positions, q, positions, q)."""
        designs, count, q, _ = self.spanned[:, :-1].shape
        flat = self.spanned[:, :-1].reshape(designs, count * q, -1)
        earlier = np.minimum.outer(np.arange(count), np.arange(count))
        spanned = (flat @ flat.swapaxes(1, 2)).reshape(designs, count, q, count, q)
        return self.gram[:, earlier].swapaxes(2, 3) - spanned

    def sums(self, y: np.ndarray) -> "Sums":
        """Fit (responses, n) weighted values without a break, and sum Z times the residuals."""
        residuals = self.designs.residuals(y)
        scores = self._times(residuals[:, None])[..., 0].transpose(1, 2, 0)
        return Sums(self, _dot(residuals, residuals), np.ascontiguousarray(scores))


class Sums(NamedTuple):
    """All that the gain of a break depends on."""

    moments: Moments
    rss: np.ndarray  # (responses,), without a break
    scores: np.ndarray  # (bounds, q, responses)
