"""Least squares for given breaks when some coefficients are common to all regimes."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from skbreaks._linear.least_squares import STORED_ERROR, least_squares
from skbreaks._search.budget import WorkBudget
from skbreaks._search.segments.factors import Fits, Segments, chunks, orthogonalise, triangles


class PartialFit(NamedTuple):
    """Coefficients by regime, common coefficients, residuals and their sum of squares."""

    coef: np.ndarray
    fixed_coef: np.ndarray
    residuals: np.ndarray
    rss: float


class JointModel:
    """Joint fits of many partitions at once.

    Within each segment the changing regressors are projected out of the fixed ones and y. What
    remains of all segments is one small regression (Frisch, Waugh and Lovell).
    """

    def __init__(
        self, design: np.ndarray, fixed: np.ndarray, y: np.ndarray, budget: WorkBudget
    ) -> None:
        self.k = design.shape[1]
        self.fixed_centre = np.zeros(fixed.shape[1])
        self.y_centre = 0.0
        self.fixed_intercept = bool(fixed.shape[1] and (fixed[:, 0] == 1).all())
        if self.fixed_intercept or (self.k and (design[:, 0] == 1).all()):
            self.fixed_centre = fixed.mean(axis=0)
            self.y_centre = float(y.mean())
            self.fixed_centre[: self.fixed_intercept] = 0.0
        self.fixed, self.y = fixed - self.fixed_centre, y - self.y_centre
        self.segments = Segments(
            np.column_stack([design, self.fixed]), self.y, budget, shift=self.k > 0
        )
        # Centring hides the rounding in the values as they were stored.
        centre = np.append(self.fixed_centre, self.y_centre)
        self._exponents = self.segments.exponents[self.k :]
        self._stored = np.ldexp(STORED_ERROR * len(y) ** 0.5 * np.abs(centre), -self._exponents)

    def _fits(self, partitions: np.ndarray) -> list[Fits]:
        segments = self.segments
        k = self.k
        n = self.segments.n
        width = segments.width - k
        bounds = np.pad(partitions, ((0, 0), (1, 1)), constant_values=(0, n))
        unique, which = np.unique(
            (bounds[:, :-1] * (n + 1) + bounds[:, 1:]).ravel(), return_inverse=True
        )
        which = which.reshape(len(partitions), -1).T
        remainders = np.empty((width, width, len(unique)))
        noises = np.empty((width, len(unique)))
        for part, stack, noise, origin in segments.stacks(*np.divmod(unique, n + 1)):
            transform = orthogonalise(stack, noise, origin, columns=k, stair=2).transform
            noises[:, part] = np.einsum("ice,ie->ce", np.abs(transform[:, k:]), noise) ** 2
            remainders[:, :, part] = triangles(stack[:, k:].transpose(2, 0, 1)).transpose(1, 2, 0)
        fits = []
        for part in chunks(len(partitions), 2 * len(which) * width * width):
            stack = remainders.take(which[:, part], axis=2).transpose(0, 2, 1, 3)
            stack = stack.reshape(width * len(which), width, -1)
            noise = np.sqrt(noises.take(which[:, part], axis=1).sum(axis=1)) + self._stored[:, None]
            fits.append(orthogonalise(stack, noise, noise[:0], columns=width, stair=len(which)))
        return fits

    def rss(self, partitions: np.ndarray) -> np.ndarray:
        """Give the RSS, in the units of the search, for each row of breaks."""
        size = max(2_000_000 // (partitions.shape[1] + 1) // (self.segments.width - self.k) ** 2, 1)
        batches = (partitions[first : first + size] for first in range(0, len(partitions), size))
        return np.concatenate([fits.squares[-1] for batch in batches for fits in self._fits(batch)])

    def fit(self, breaks: Sequence[int]) -> tuple[float, np.ndarray]:
        """Give the RSS, in the units of the search, and the coefficients of the
        centred ``fixed``.
        """
        fits = self._fits(np.array([breaks], dtype=np.int64))[0]
        coef = np.ldexp(-fits.transform[:-1, -1, 0], self._exponents[-1] - self._exponents[:-1])
        return float(fits.squares[-1, 0]), coef + 0.0

    def adjusted(self, fixed_coef: np.ndarray) -> np.ndarray:
        """Give the centred y less the common part of its fit."""
        return self.y - self.fixed @ fixed_coef

    def full_fit(self, design: np.ndarray, breaks: Sequence[int]) -> PartialFit:
        """Give all coefficients and the residuals, in the caller's units."""
        rss, fixed_coef = self.fit(breaks)
        adjusted = self.adjusted(fixed_coef)
        regimes = [slice(*bounds) for bounds in pairwise([0, *breaks, len(adjusted)])]
        fits = [least_squares(design[rows], adjusted[rows]) for rows in regimes]
        coef = np.array([fit.coef for fit in fits])
        residuals = np.concatenate([fit.residuals for fit in fits]) * (rss > 0)
        level = self.y_centre - self.fixed_centre @ fixed_coef
        if self.fixed_intercept:
            fixed_coef[0] += level
        elif self.k:
            coef[:, 0] += level
        return PartialFit(coef, fixed_coef, residuals, float(residuals @ residuals))


def fit_partial(
    design: np.ndarray, fixed: np.ndarray, y: np.ndarray, breakpoints: Sequence[int]
) -> PartialFit:
    """Regress y on ``fixed`` and, regime by regime, on ``design``.

    A coefficient that the breaks leave unidentified is zero.
    """
    return JointModel(design, fixed, y, WorkBudget()).full_fit(design, breakpoints)
