"""Least-squares fits to the first i rows, for every i, in linear time.

Running sums of raw moments lose digits to trends and offsets. So the sums start afresh at
*anchors*, prefixes that are factorised stably. From an anchor on, rows are whitened by it and the
responses are its residuals, until their leverage or a gain in rank calls for the next one. A stack
of designs has its anchors in the same places, and full rank from the first.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from skbreaks._linear.designs import each_times, flipped
from skbreaks._linear.least_squares import Basis, least_squares, orthonormal_basis
from skbreaks._linear.stacks import cholesky, chunk_length, outer, times, transposed

# Bounds the condition number of the Gram matrices that one anchor serves.
_LEVERAGE_PER_COLUMN = 64


class Anchor(NamedTuple):
    """A fit to the first ``size`` rows, which serves prefixes of up to ``end`` rows."""

    size: int
    end: int
    basis: Basis
    rows: np.ndarray  # (..., rank, rows): the design in the basis, up to past ``end``
    residuals: np.ndarray  # (responses, rows)
    coef: np.ndarray  # (responses, rank), in the basis


class Prefixes(NamedTuple):
    """Fits to the prefixes of ``n_rows`` rows, in the basis of their anchor."""

    anchor: Anchor
    n_rows: np.ndarray
    lower: np.ndarray  # (..., rank, rank, sizes): Cholesky factors of the Gram matrices
    lower_inverse: np.ndarray
    explained: np.ndarray  # (responses, rank, sizes): lower' @ shift
    rss: np.ndarray  # (responses, sizes)

    @property
    def shift(self) -> np.ndarray:
        """The coefficients less the anchor's."""
        return times(transposed(self.lower_inverse), self.explained)

    @property
    def coef(self) -> np.ndarray:
        return self.anchor.coef[:, :, None] + self.shift


def full_rank_size(design: np.ndarray) -> int:
    """Give the fewest opening rows that identify every coefficient of a design of full rank."""
    n, k = design.shape[-2:]
    size = k
    while size <= n:
        basis = orthonormal_basis(design[..., :size, :])
        if len(basis.kept) == k:
            return size
        size = _rows_served(design, basis, size, n) + 1
    return n


def change_of_basis(anchor: Anchor, columns: np.ndarray) -> np.ndarray:
    """Give the matrix W with ``columns = anchor.rows.T @ W``,
    for other columns of the same span.
    """
    return anchor.rows[..., : anchor.size] @ columns[..., : anchor.size, :]


def _rows_served(design: np.ndarray, basis: Basis, size: int, last: int) -> int:
    """Give the longest prefix, up to ``last``, that an anchor of ``size`` rows can serve."""
    dropped = np.setdiff1d(np.arange(design.shape[-1]), basis.kept)
    relations = [least_squares(design[:size, basis.kept], design[:size, j]) for j in dropped]
    budget = _LEVERAGE_PER_COLUMN * max(1, len(basis.kept))
    start = size
    while start < last:
        rows = design[..., start : min(last, 8 * start + 256), :]
        leverage = np.square(basis.whiten(rows)).sum(axis=-1)
        refused = np.atleast_2d(np.cumsum(leverage, axis=-1) > budget).any(axis=0)
        for j, relation in zip(dropped, relations, strict=True):
            remainder = rows[:, j] - rows[:, basis.kept] @ relation.coef
            refused |= np.abs(remainder) > relation.rounding * (1 + np.sqrt(leverage))
        if refused.any():
            return start + int(refused.argmax())
        budget = budget - leverage.sum(axis=-1, keepdims=True)
        start = start + rows.shape[-2]
    return last


def _anchors(
    design: np.ndarray, responses: np.ndarray, first: int, last: int, lookahead: int
) -> Iterator[Anchor]:
    size = first
    while size <= last:
        basis = orthonormal_basis(design[..., :size, :])
        end = _rows_served(design, basis, size, last)
        rows = flipped(basis.whiten(design[..., : end + lookahead, :]))
        residuals = responses[:, : end + lookahead]
        coef = np.zeros((len(responses), len(basis.kept)))
        for _ in range(2):  # the second pass removes what rounding left of a large level
            step = each_times(residuals[:, :size], flipped(rows[..., :size]))
            residuals = residuals - each_times(step, rows)
            coef = coef + step
        yield Anchor(size, end, basis, rows, residuals, coef)
        size = end + 1


def _running(carried: np.ndarray, terms: np.ndarray) -> np.ndarray:
    return np.cumsum(np.concatenate([carried[..., None], terms], axis=-1), axis=-1)


def prefix_fits(
    design: np.ndarray,
    responses: np.ndarray,
    first: int,
    last: int,
    *,
    lookahead: int = 0,
    elements_per_row: int = 0,
) -> Iterator[Prefixes]:
    """Yield fits of each row of ``responses`` to the prefixes of ``first`` to ``last`` rows, in
    chunks.

    Anchors hold ``lookahead`` rows beyond their end. ``elements_per_row`` is the size of what the
    caller computes for each prefix, which the chunks leave room for.
    """
    k = design.shape[-1]
    step = chunk_length(max(k * (k + len(responses)), elements_per_row))
    for anchor in _anchors(design, responses, first, last, lookahead):
        opening = anchor.rows[..., : anchor.size]
        gram = opening @ flipped(opening)
        moments = np.zeros(anchor.coef.shape)
        squares = np.square(anchor.residuals[:, : anchor.size]).sum(axis=1)
        for start in range(anchor.size, anchor.end + 1, step):
            n_rows = np.arange(start, min(start + step, anchor.end + 1))
            added = slice(start, min(start + step, anchor.end))
            z = anchor.rows[..., added]
            r = anchor.residuals[:, added]
            pairs = (gram, outer(z, z)), (moments, r[:, None] * z), (squares, r * r)
            sums = [_running(carried, terms) for carried, terms in pairs]
            gram, moments, squares = (running[..., -1] for running in sums)
            grams, all_moments, all_squares = (running[..., : len(n_rows)] for running in sums)
            lower, inverse = cholesky(grams)
            explained = times(inverse, all_moments)
            rss = np.maximum(all_squares - np.square(explained).sum(axis=1), 0)
            yield Prefixes(anchor, n_rows, lower, inverse, explained, rss)


def prefix_rss(design: np.ndarray, responses: np.ndarray, first: int, last: int) -> np.ndarray:
    """Residual sums of squares of the prefixes of ``first`` to ``last`` rows."""
    return np.hstack([fits.rss for fits in prefix_fits(design, responses, first, last)])


def recursive_residuals(design: np.ndarray, responses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the rows that do not raise the rank, and their standardised one-step forecast errors."""
    n, k = design.shape[-2:]
    ranks = np.full(n + 1, k)
    errors = responses.copy()
    if design.ndim == 3:
        first = k
        ranks[:k] = np.arange(k)
    else:  # until the first row that is not zero, the forecast is zero
        first = int(design.any(axis=1).argmax()) + 1 if k else n + 1
        ranks[:first] = 0
    for fits in prefix_fits(design, responses, first, n - 1, lookahead=1):
        following = slice(fits.n_rows[0], fits.n_rows[-1] + 1)
        z = times(fits.lower_inverse, fits.anchor.rows[..., following])
        error = fits.anchor.residuals[:, following] - (z * fits.explained).sum(axis=1)
        errors[:, following] = error / np.sqrt(1 + (z * z).sum(axis=-2))
        ranks[following] = z.shape[-2]
    rows = np.flatnonzero(np.diff(np.maximum.accumulate(ranks)) == 0)
    return rows, errors[:, rows]
