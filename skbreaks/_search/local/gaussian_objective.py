"""The local search's view of a linear model with seasons, absorbed effects or AR errors."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from skbreaks._linear.least_squares import least_squares, orthonormal_basis
from skbreaks._linear.stacks import chunk_length
from skbreaks._linear.whitening import Whitening, opening_precision
from skbreaks._models.ar_likelihood import ArFit, fit_ar_errors
from skbreaks._models.segmented import SegmentedRegression
from skbreaks._search.exact.dispatch import FEW_BREAKS
from skbreaks._search.least_squares import optimal_partitions, search_path
from skbreaks._search.local.moves import Objective, up_to_the_best
from skbreaks._search.local.scan import explained, scan_moments
from skbreaks._search.segments.problem import Breaks, Partition, break_positions, earliest_breaks

# A Gram matrix resolves no direction with a smaller share of it.
_UNIDENTIFIED = 1e-13
# Below this share, a basis from a Gram matrix needs a second pass to be orthonormal.
_ILL_CONDITIONED = 1e-4
_GRID = 1000  # positions, for starts that the exact search has given up
_SHORT = 100  # rows, below which one move can change the AR coefficients noticeably


class _Projection(NamedTuple):
    """Orthonormal (K, n) rows, which are ``transform.T`` times the whitened design's."""

    basis: np.ndarray
    transform: np.ndarray
    aliases: np.ndarray  # the null vectors of the design
    coordinates: np.ndarray
    residuals: np.ndarray


class GaussianObjective(Objective):
    """The deviance n log(RSS), with the RSS of independent errors of the same likelihood.

    Each break adds the changing columns from there on, so that removing it is a restriction on its
    own coefficients. One fit and one scan then evaluate every move of every break.
    """

    _spans_rows = True  # whether the design without a break spans the rows that a break adds

    def __init__(self, model: SegmentedRegression, min_size: int = 1, **how: Any) -> None:
        self.model = model
        self.n = model.n
        self._options = {"min_size": min_size, "allowed": model.tie_edges, **how}
        self._rows = orthonormal_basis(model.changing).columns.T
        columns = model.columns()
        self._unbroken = orthonormal_basis(columns).columns.T
        fit = least_squares(columns, model.y)
        self._y = fit.residuals
        scale = 1.0 if model.whitening.weights is None else model.whitening.weights.mean()
        self._exact = scale * fit.rounding**2
        # The scan holds the AR coefficients, which costs a distant move up to about this much.
        self.slack = 1.0 if model.ar_order and self.n < _SHORT else 0.0
        self._fits: dict[Breaks, ArFit] = {}

    def steps(self, count: int) -> float:
        q = len(self._rows)
        size = len(self._unbroken) + count * q
        return 1e6 + self.n * (100 + size * (30 + 10 * q + size / 4) + 10 * count * q**2)

    def _added(self, breaks: Breaks) -> np.ndarray:
        """Give the (breaks, columns, n) rows that the breaks add to the design."""
        return self._rows * (np.arange(self.n) >= np.array(breaks, dtype=int)[:, None, None])

    def _rss_reductions(
        self, score: np.ndarray, gram: np.ndarray, floor: np.ndarray, positions: np.ndarray
    ) -> np.ndarray:
        """Give what a break at each position takes from the RSS, given the scan's products."""
        return explained(score, gram, floor)

    def _project(self, added: np.ndarray, whitening: Whitening) -> _Projection:
        whitened = whitening(
            np.concatenate([self._unbroken, added.reshape(-1, self.n), self._y[None]])
        )
        design = whitened[:-1]
        y = whitened[-1]
        values, vectors = np.linalg.eigh(design @ design.T)
        kept = values > _UNIDENTIFIED * values[-1]
        transform = vectors[:, kept] / np.sqrt(values[kept])
        basis = transform.T @ design
        if values[kept].min(initial=np.inf) < _ILL_CONDITIONED * values[-1]:
            correction = np.linalg.inv(np.linalg.cholesky(basis @ basis.T))
            basis = correction @ basis
            transform = transform @ correction.T
        coordinates = basis @ y
        residuals = y - coordinates @ basis
        # A second pass removes what rounding left of a huge break.
        residuals -= basis @ residuals @ basis
        return _Projection(basis, transform, vectors[:, ~kept], coordinates, residuals)

    def _fit_with(self, added: np.ndarray) -> ArFit:
        basis, *_, residuals = self._project(added, self.model.whitening)
        residuals *= residuals @ residuals > self._exact
        return fit_ar_errors(basis, residuals, self.model.ar_order)

    def fit(self, breaks: Breaks) -> ArFit:
        """Give the AR coefficients and the equivalent RSS."""
        if breaks not in self._fits:
            self._fits[breaks] = self._fit_with(self._added(breaks))
        return self._fits[breaks]

    def with_rss(self, found: dict[int, Breaks]) -> dict[int, Partition]:
        """Give each count's breaks with their equivalent RSS."""
        return {m: Partition(breaks, self.fit(breaks).rss) for m, breaks in found.items()}

    def deviance(self, breaks: Breaks) -> float:
        rss = self.fit(breaks).rss
        return self.n * float(np.log(rss)) if rss else -np.inf

    def moves(
        self, breaks: Breaks, positions: np.ndarray, ar: tuple[float, ...] | None = None
    ) -> np.ndarray:
        """Evaluate the moves with the AR coefficients held at the fit's, or at ``ar``.

        A refit can only do better.
        """
        own_rows = self._added(breaks)
        m, size, _ = own_rows.shape
        q = len(self._rows)
        ar = self.fit(breaks).coef if ar is None else ar
        whitening = replace(self.model.whitening, ar=ar)
        basis, transform, aliases, coordinates, residuals = self._project(own_rows, whitening)
        del own_rows
        # The directions that each break adds. A change that is not identified has a huge variance,
        # so that its direction lies outside the basis, and removing it costs nothing.
        directions = np.hstack([transform, 1e4 * np.abs(transform).max(initial=1.0) * aliases])
        own = directions[len(self._unbroken) :].reshape(m, size, directions.shape[1]).swapaxes(1, 2)
        added = np.zeros((m + 1, size, len(basis)))
        added[:m] = np.linalg.qr(own)[0].swapaxes(1, 2)[:, :, : len(basis)]
        lost = added @ coordinates

        table = np.empty((m + 1, len(positions) + 1))
        table[:] = residuals @ residuals + np.square(lost).sum(axis=1, keepdims=True)
        for part in scan_moments(
            self._rows, basis, residuals[None], whitening, positions, self._spans_rows
        ):
            overlap = part.overlap.reshape(len(basis), -1)
            step = chunk_length(q * overlap.shape[1])
            for first in range(0, m + 1, step):
                some = slice(first, first + step)
                freed = (added[some] @ overlap).reshape(-1, size, q, len(part.indices))
                score = part.score + np.einsum("ja,jain->jin", lost[some], freed)
                gram = part.gram + np.einsum("jain,jakn->jikn", freed, freed)
                table[some, part.indices] -= self._rss_reductions(
                    score, gram, part.floor, positions[part.indices]
                )
        log_determinant = -np.linalg.slogdet(opening_precision(np.array(ar)))[1] if ar else 0.0
        np.log(np.maximum(table, 1e-300, out=table), out=table)
        return self.n * table + log_determinant

    def _given_common_terms(self, breaks: Breaks) -> tuple[np.ndarray, np.ndarray]:
        """Give the weighted regression that is left when all but the changing terms are known."""
        model = self.model.centred()[0]
        y, whitening = model.y, model.whitening
        if model.fixed.shape[1] or whitening.groups is not None:
            if model.ar_order:
                model = replace(model, whitening=replace(whitening, ar=self.fit(breaks).coef))
            coef = model.fit_jointly(breaks).coef
            y = y - model.fixed @ coef[0, model.changing.shape[1] :]
            if whitening.groups is not None:
                y = y - whitening.group_effects(model.errors(breaks, coef))[whitening.groups]
        return whitening.scale(model.changing.T).T, whitening.scale(y)

    def starts(self, counts: Sequence[int], penalty: np.ndarray | None) -> list[Breaks]:
        """Give the exact least-squares optima, given the unbroken fit's common terms.

        On periodic data the search may give up the counts that least squares would not choose.
        Those start from a grid.
        """
        if penalty is None:
            found = optimal_partitions(*self._regression, counts, **self._options)
            return [partition.breaks for partition in found.values()]
        found = search_path(
            *self._regression, max_breaks=counts[-1], penalty=penalty, whole=False, **self._options
        )
        if len(found) < len(counts) and counts[-1] <= FEW_BREAKS:
            found = self._on_a_grid(counts) | found
        return up_to_the_best(self._with_deviances(found), penalty)

    @cached_property
    def _regression(self) -> tuple[np.ndarray, np.ndarray]:
        return self._given_common_terms(())

    def _on_a_grid(self, counts: Sequence[int]) -> dict[int, Partition]:
        min_size = self._options["min_size"]
        positions = break_positions(self.n, min_size, self.model.tie_edges)
        grid = positions[:: len(positions) // _GRID + 1]
        # The largest count may fit only at the earliest positions.
        allowed = np.union1d(grid, earliest_breaks(positions, min_size))
        return optimal_partitions(*self._regression, counts, min_size=min_size, allowed=allowed)

    def _with_deviances(self, found: dict[int, Partition]) -> dict[int, tuple[Breaks, float]]:
        return {m: (breaks, self.n * np.log(rss + 1e-300)) for m, (breaks, rss) in found.items()}

    def restarts(self, breaks: Breaks) -> Iterable[Sequence[int]]:
        """Give the exact optimum given this fit's common terms: Bai and Perron's alternation."""
        if len(breaks) < 2 or not (self.model.fixed.shape[1] or self.model.whitening.n_absorbed):
            return []
        found = optimal_partitions(
            *self._given_common_terms(breaks), [len(breaks)], **self._options
        )
        return [found[len(breaks)].breaks]
