"""The process of ``method="GLR"``: the largest standardised sum over the latest windows.

A row's recursive residual is its error of prediction from a fit to all earlier rows, scaled to the
errors' variance (Brown, Durbin and Evans 1975). With z the row's regressors, G their Gram matrix so
far, e the residual from the history's fit and s the sum of z e so far, it is

    v = (e - z' G^-1 s) / sqrt(1 + z' G^-1 z).

While the model is stable these are uncorrelated, whatever the regressors, seasons and trend are. So
the sum of the last w, over sigma sqrt(w), is the signed root of the generalized likelihood ratio
for a shift w rows ago. Rows that share a time count as one. Regressors are in the history's
orthonormal basis, in which G starts as the identity and s as zero.
"""

from dataclasses import dataclass
from math import sqrt
from typing import Any, Self

import numpy as np
from scipy.linalg import lapack

from skbreaks._distributions.glr import CLIP, WINDOWS
from skbreaks._linear.least_squares import orthonormal_basis, whiten
from skbreaks._linear.stacks import chunk_length, ratio
from skbreaks._linear.ties import in_standard_order, time_of_rows, time_sums
from skbreaks._support.storage import record

LONGEST_WINDOW = int(WINDOWS[-1])
_ROOTS = np.sqrt(WINDOWS)[:, None]


@record("monitor GLR memory")
@dataclass(frozen=True)
class GlrMemory:
    """All that the process needs of the past."""

    gram: np.ndarray  # G, (..., k, k), with a leading axis for a stack of designs
    products: np.ndarray  # s, (responses, k)
    totals: np.ndarray  # the latest running sums of v / sigma, (responses, times)


@record("monitor GLR")
@dataclass(frozen=True)
class Glr:
    """The history's basis of all columns, the common ones included, and the direction watched."""

    kept: np.ndarray
    centre: np.ndarray
    centred_inverse: np.ndarray
    alternative: str

    @classmethod
    def of(cls, columns: np.ndarray, alternative: str) -> Self:
        basis = orthonormal_basis(columns)
        return cls(basis.kept, basis.centre, basis.centred_inverse, alternative)

    def start(self, n_responses: int) -> GlrMemory:
        """Give the memory at the end of the history."""
        k = len(self.kept)
        gram = np.zeros(self.centred_inverse.shape) + np.eye(k)
        return GlrMemory(gram, np.zeros((n_responses, k)), np.zeros((n_responses, 1)))

    def advance(
        self,
        memory: GlrMemory,
        columns: np.ndarray,
        residuals: np.ndarray,
        sigma: Any,
        tie_edges: np.ndarray | None,
    ) -> tuple[np.ndarray, GlrMemory]:
        """Give the (responses, rows) process of further rows, and the memory after them.

        Parameters
        ----------
        memory : GlrMemory
            That of the rows so far.
        columns : ndarray of shape (..., rows, n_columns)
            The design and the common columns.
        residuals : ndarray of shape (responses, rows)
            The departures from the history's fit.
        sigma : float or ndarray of shape (responses,)
            The errors' standard deviation.
        tie_edges : ndarray or None
            The cuts between distinct times, if rows are tied.
        """
        z = whiten(columns, self.kept, self.centre, self.centred_inverse)
        # This clipping keeps an outlier out of the fit, and the next keeps it out of the sums.
        reach = CLIP * np.sqrt(1 + np.square(z).sum(axis=-1))
        errors = _clipped(ratio(residuals.T, sigma).T, reach)
        if tie_edges is not None:
            errors = in_standard_order(errors, tie_edges, columns)
            z = in_standard_order(z.T, tie_edges, columns).T
        recursive, gram, products = _recursive_residuals(memory, z, errors)
        terms = _clipped(time_sums(recursive, tie_edges), CLIP)
        terms[:, 0] += memory.totals[:, -1]
        totals = np.concatenate([memory.totals, terms.cumsum(axis=1)], axis=1)
        process = self._largest_window(totals, memory.totals.shape[1])
        if tie_edges is not None:
            process = process[:, time_of_rows(tie_edges, residuals.shape[1])]
        return process, GlrMemory(gram, products, totals[:, -LONGEST_WINDOW:].copy())

    def _largest_window(self, totals: np.ndarray, first: int) -> np.ndarray:
        """Give the most extreme window that ends at each of the totals from ``first`` on."""
        parts = []
        step = chunk_length(len(totals) * len(WINDOWS))
        for start in range(first, totals.shape[1], step):
            ends = np.arange(start, min(start + step, totals.shape[1]))
            # A window that reaches into the history has only its monitored rows.
            before = totals.take(ends - WINDOWS[:, None], axis=1, mode="clip")
            sums = (totals[:, None, start : start + step] - before) / _ROOTS
            if self.alternative == "greater":
                parts.append(sums.max(axis=1))
            elif self.alternative == "less":
                parts.append(sums.min(axis=1))
            else:
                highest, lowest = sums.max(axis=1), sums.min(axis=1)
                parts.append(np.where(highest >= -lowest, highest, lowest))
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)


def _clipped(values: np.ndarray, limit: Any) -> np.ndarray:
    return np.minimum(np.maximum(values, -limit), limit)  # np.clip takes longer on one row


def _recursive_residuals(
    memory: GlrMemory, z: np.ndarray, errors: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give v for (..., rows, k) regressors and (responses, rows) errors, and the new G and s."""
    gram, products = memory.gram, memory.products
    if z.shape[:-1] == (1,):  # the usual update, for which running sums are mostly overhead
        row = z[0]
        gain = lapack.dposv(gram, row)[1]
        recursive = (errors - products @ gain[:, None]) / sqrt(1 + row @ gain)
        return recursive, gram + z.T * row, products + errors * row
    parts = []
    step = chunk_length(gram.size + products.size)
    for start in range(0, errors.shape[1], step):
        rows = z[..., start : start + step, :]
        own = errors[:, start : start + step]
        squares = rows[..., None] * rows[..., None, :]
        grams = np.concatenate([gram[..., None, :, :], squares], axis=-3).cumsum(axis=-3)
        sums = np.concatenate([products[:, None], own[..., None] * rows], axis=1).cumsum(axis=1)
        gains = np.linalg.solve(grams[..., :-1, :, :], rows[..., None])[..., 0]
        predicted = (gains * sums[:, :-1]).sum(axis=-1)
        parts.append((own - predicted) / np.sqrt(1 + (gains * rows).sum(axis=-1)))
        gram, products = grams[..., -1, :, :].copy(), sums[:, -1].copy()
    return np.concatenate(parts, axis=1), gram, products
