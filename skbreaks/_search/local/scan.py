"""The scan: what one more break would gain, at every position, in linear time.

Let Q be an orthonormal basis of the whitened design, r its residuals, and C(b) the whitened
changing columns with the rows before b set to zero. The RSS falls by c' M^-1 c, where c = C'r and
M = C'C - C'QQ'C. All three products are running sums.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from skbreaks._linear.designs import flipped
from skbreaks._linear.least_squares import orthonormal_basis
from skbreaks._linear.stacks import chunk_length, cross_products, outer, transposed
from skbreaks._linear.whitening import ScannedWhitening

# Running sums resolve no direction that has a smaller share of C'C.
_UNIDENTIFIED = 1e-11
# Beyond this many rows, the first half is summed from the start: the rows before an early break
# would otherwise be a small difference of long sums.
_SUMMED_FROM_THE_END = 1000


class ScanMoments(NamedTuple):
    """The products at some of the positions, which are the last axis."""

    indices: np.ndarray  # which of the positions
    score: np.ndarray  # c, (responses, q, positions)
    gram: np.ndarray  # M, (q, q, positions)
    overlap: np.ndarray  # Q'C, (K, q, positions)
    floor: np.ndarray  # the pivot of M below which a direction is not identified


def scan_moments(
    rows: np.ndarray,
    basis: np.ndarray,
    residuals: np.ndarray,
    whitening: ScannedWhitening,
    positions: np.ndarray,
    spans_rows: bool = True,
) -> Iterator[ScanMoments]:
    """Yield the products for well-scaled (..., q, n) changing ``rows``, in chunks of positions.

    ``basis`` is (..., K, n) and ``residuals`` (..., responses, n); both are whitened, and ``rows``
    are not. ``spans_rows`` says that the basis spans the whitened rows, which makes early sums
    precise.
    """
    q, n = rows.shape[-2:]
    size = basis.shape[-2]
    others = whitening.adjoint(np.concatenate([basis, residuals], axis=-2))
    is_shared = _opens(basis, rows, whitening)  # so C'C is part of Q'C, and is summed once
    ahead = whitening.ahead(rows)[..., : 0 if is_shared else q, :]

    def moments(indices: np.ndarray, sums: np.ndarray) -> ScanMoments:
        own, overlap, score = np.split(sums, ahead.shape[-2] + np.array([0, size]), axis=-3)
        own = overlap[..., :q, :, :] if is_shared else (own + transposed(own)) / 2
        gram = own - cross_products(overlap)
        return ScanMoments(indices, score, gram, overlap, _UNIDENTIFIED * own.trace(0, -3, -2))

    split = int(positions.searchsorted(n // 2)) if spans_rows and n > _SUMMED_FROM_THE_END else 0
    if split:
        behind = ahead if is_shared else 2 * whitening.adjoint(whitening(rows)) - ahead
        whole = (others[..., :size, :] @ flipped(rows))[..., None]
        for indices, sums in _running_sums(behind, others, rows, positions[:split]):
            early = moments(indices, sums)
            yield early._replace(score=-early.score, overlap=whole - early.overlap)
    counts = n - positions[split:][::-1]
    backwards = ahead[..., ::-1], others[..., ::-1], rows[..., ::-1]
    for indices, sums in _running_sums(*backwards, counts):
        yield moments(len(positions) - 1 - indices, sums)


def _opens(basis: np.ndarray, rows: np.ndarray, whitening: ScannedWhitening) -> bool:
    """Say whether the basis begins with these very rows."""
    return whitening.is_identity and np.array_equal(basis[..., : rows.shape[-2], :], rows)


def _running_sums(
    first: np.ndarray, rest: np.ndarray, rows: np.ndarray, counts: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield sums of the products of [first; rest] with ``rows``,
    over each count of opening rows.
    """
    step = max(chunk_length((first.shape[-2] + rest.shape[-2]) * rows.shape[-2]), 64)
    carried = None
    for start in range(0, counts[-1] if len(counts) else 0, step):
        part = slice(start, min(start + step, counts[-1]))
        left = np.concatenate([first[..., part], rest[..., part]], axis=-2)
        indices = np.arange(*counts.searchsorted([start, part.stop], side="right"))
        if len(indices):
            products = outer(left, rows[..., part])
            sums = np.cumsum(products, axis=-1, out=products).take(counts[indices] - start - 1, -1)
            yield indices, sums if carried is None else sums + carried
        if part.stop < counts[-1]:
            total = (left @ flipped(rows[..., part]))[..., None]
            carried = total if carried is None else carried + total


def explained(score: np.ndarray, gram: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """c' M^-1 c for (..., q, positions) scores, without the directions that M does not identify."""
    total = np.zeros(score.shape[:-2] + score.shape[-1:])
    while True:
        pivot = gram[..., 0, 0, :]
        inverse = 1 / np.where(pivot > floor, pivot, np.inf)
        total += np.square(score[..., 0, :]) * inverse
        if score.shape[-2] == 1:
            return total
        shares = gram[..., 0, 1:, :] * inverse[..., None, :]
        score = score[..., 1:, :] - shares * score[..., :1, :]
        gram = gram[..., 1:, 1:, :] - outer(shares, gram[..., 0, 1:, :])


def scan(
    changing: np.ndarray,
    basis: np.ndarray,
    residuals: np.ndarray,
    whitening: ScannedWhitening,
    positions: np.ndarray,
) -> np.ndarray:
    """Give the (responses, positions) falls in the whitened RSS from a break at each sorted
    position.

    ``changing`` is (n, q), as in the design. ``basis`` is (n, K), orthonormal columns that span the
    whitened design with them in it. ``residuals`` is (responses, n), whitened and orthogonal to the
    basis. Without a whitening, the first two may be stacks.
    """
    fitted, rows = flipped(basis), flipped(changing)
    if not _opens(fitted, rows, whitening):
        rows = flipped(orthonormal_basis(changing).columns)
    reductions = np.empty((len(residuals), len(positions)))
    grouped = residuals.reshape(*rows.shape[:-2], -1, residuals.shape[1])  # by their design
    for part in scan_moments(rows, fitted, grouped, whitening, positions):
        score = part.score.reshape(len(residuals), rows.shape[-2], -1)
        reductions[:, part.indices] = explained(score, part.gram, part.floor)
    return reductions
