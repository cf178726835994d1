"""How far the best breaks lower the RSS, for many responses at once.

A segment whose changing columns have the Gram matrix M, and the sum c of their products with the
residuals, lowers it by c' M^-1 c. A dynamic programme finds the largest total over partitions.
"""

from typing import Any

import numpy as np

from skbreaks._linear.stacks import cholesky, ratio
from skbreaks._search.local.scan import explained
from skbreaks._segment_models.least_squares_model import LeastSquaresModel
from skbreaks.dating._sequential.sums import Moments, Sums

# Running sums of orthonormal columns resolve no direction with a smaller sum of squares.
_UNRESOLVED = 1e-11
# With common coefficients, so many of a partition's breaks are moved to their best place.
MOST_MOVES = 5
_ROUNDING = 1e-13  # the share of the RSS below which a remainder is an exact fit


def _inverse_roots(gram: np.ndarray) -> np.ndarray:
    """Give the inverse Cholesky factors of (..., q, q) matrices, as (q, q, ...)."""
    q = gram.shape[-1]
    stack = np.moveaxis(gram, (-2, -1), (0, 1)).reshape(q, q, -1)
    return cholesky(stack, _UNRESOLVED)[1].reshape(q, q, *gram.shape[:-2])


def _explained(gram: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """c' M^-1 c, for (designs, places, q, q) M and (places, q, responses) c."""
    if len(gram) > 1 or gram.shape[-1] == 1:
        return explained(scores, gram.transpose(1, 2, 3, 0), np.asarray(_UNRESOLVED))
    white = np.ascontiguousarray(_inverse_roots(gram[0]).transpose(2, 0, 1)) @ scores
    return np.einsum("pir,pir->pr", white, white)


def sup_f(model: LeastSquaresModel, m: Any, rss: np.ndarray, reduction: np.ndarray) -> np.ndarray:
    """supF(m), from the RSS without a break and its fall."""
    left = np.where(rss - reduction > _ROUNDING * rss, rss - reduction, 0.0)
    return ratio(reduction, left) * model.residual_df(m) / m


def one_break(sums: Sums) -> np.ndarray:
    """Give the largest RSS reduction that one break gives."""
    return _explained(sums.moments.added, sums.scores[:-1]).max(axis=0)


def programme(
    sums: Sums, min_size: int, most: int, trace: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Give the best gains by number of breaks and last bound, and the bound of the break before it.

    The common coefficients keep their values from the fit without a break.
    """
    bounds = sums.moments.bounds
    scores = sums.scores
    # The designs lie last in memory, as the responses do in the scores.
    gram = np.moveaxis(np.ascontiguousarray(np.moveaxis(sums.moments.gram, 0, -1)), -1, 0)
    best = np.full((most + 1, len(bounds), scores.shape[-1]), -np.inf)
    previous = np.zeros(best.shape if trace else 0, dtype=np.intp)
    best[0] = _explained(gram, scores)
    for end, count in enumerate(np.searchsorted(bounds, bounds - min_size, side="right")):
        breaks = min(most - (end < len(bounds) - 1), bounds[end] // min_size - 1)
        if count and breaks:
            reductions = _explained(
                gram[:, end, None] - gram[:, :count], scores[end] - scores[:count]
            )
            totals = best[:breaks, :count] + reductions
            best[1 : breaks + 1, end] = totals.max(axis=1)
            if trace:
                previous[1 : breaks + 1, end] = totals.argmax(axis=1)
    return best, previous


def _traced(previous: np.ndarray, m: int) -> np.ndarray:
    """Give the (responses, m) bounds of the best m breaks."""
    each = np.arange(previous.shape[-1])
    path = [np.full(len(each), -1)]
    for breaks in range(m, 0, -1):
        path.append(previous[breaks, path[-1], each])
    return np.column_stack(path[:0:-1])


def walk_back(
    sums: Sums, best: np.ndarray, min_size: int, counts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Give each response's best breaks for its own count, and the lead over the next best
    partition.

    The breaks are (responses, most) bounds, padded with the last one.
    """
    bounds, gram = sums.moments.bounds, sums.moments.gram
    indices = np.full((len(counts), counts.max() + 1), len(bounds) - 1)
    lead = np.full(len(counts), np.inf)
    for left in range(counts.max(), 0, -1):
        each = np.flatnonzero(counts >= left)
        ends = indices[each, left]
        designs = each % len(gram)
        fits = bounds[:, None] <= bounds[ends] - min_size
        grams = gram[designs, ends, None] - gram[designs]
        grams[~fits.T] = np.eye(gram.shape[-1])
        last = _explained(grams, sums.scores[ends, :, each].T - sums.scores[..., each])
        totals = np.where(fits, best[left - 1][:, each] + last, -np.inf)
        indices[each, left - 1] = totals.argmax(axis=0)
        lead[each] = np.minimum(
            lead[each], np.diff(np.partition(totals, -2, axis=0)[-2:], axis=0)[0]
        )
    return indices[:, :-1], lead


def most_inflation(moments: Moments, min_size: int) -> np.ndarray:
    """Give each design's largest trace of a segment's inverse Gram matrix."""
    bounds = np.append(0, moments.bounds)
    gram = np.pad(moments.gram, [(0,), (1,), (0,), (0,)])
    ends = bounds.searchsorted(bounds[:-1] + min_size)  # the shortest segments are the worst
    with np.errstate(over="ignore", invalid="ignore"):  # a singular one may overflow
        roots = _inverse_roots(gram[:, ends] - gram[:, : len(ends)])
        return np.square(roots).sum(axis=(0, 1)).max(axis=1)


def regime_coefficients(sums: Sums, indices: np.ndarray, n: int) -> tuple[np.ndarray, np.ndarray]:
    """Give each of n rows' regime and each regime's coefficients, for ``walk_back``'s breaks."""
    bounds = sums.moments.bounds
    gram = sums.moments.gram
    each = np.arange(len(indices))[:, None]
    q = gram.shape[-1]
    ends = np.column_stack([indices, np.full(len(indices), len(bounds) - 1)])
    grams = np.diff(gram[each % len(gram), ends], axis=1, prepend=0) + _UNRESOLVED * np.eye(q)
    scores = np.diff(sums.scores[ends, :, each], axis=1, prepend=0)
    coef = np.linalg.solve(grams, scores[..., None])[..., 0]
    return (bounds[indices][..., None] <= np.arange(n)).sum(axis=1), coef


def fit_regimes(sums: Sums, indices: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give each row's regime and residual, for (responses, n) residuals and those breaks."""
    regimes, coef = regime_coefficients(sums, indices, y.shape[1])
    own = coef[np.arange(len(y))[:, None], regimes]
    return regimes, y - np.einsum("...nq,...qn->...n", own, sums.moments.designs.changing)


def _best_addition(sums: Sums, others: np.ndarray, min_size: int) -> tuple[np.ndarray, np.ndarray]:
    """Give the best place for a break beside each response's others, and the joint gain of them
    all.
    """
    bounds, cross = sums.moments.bounds, sums.moments.added_pairs
    size, m = others.shape
    designs, count, q = cross.shape[:3]
    each = np.arange(size)[:, None]
    rows = cross[each % designs, others].reshape(size, m * q, count, q)
    among = rows[each, :, others].swapaxes(1, 2).reshape(size, m * q, m * q)
    roots = np.ascontiguousarray(_inverse_roots(among).transpose(2, 0, 1))
    taken = roots @ sums.scores[others, :, each].reshape(size, m * q, 1)
    overlap = roots @ rows.reshape(size, m * q, -1)
    scores = sums.scores[:-1] - (taken.swapaxes(1, 2) @ overlap).T.reshape(count, q, size)
    overlap = overlap.reshape(rows.shape).swapaxes(1, 2)
    gram = sums.moments.added - overlap.swapaxes(2, 3) @ overlap
    near = (np.abs(bounds[:-1, None] - bounds[others.T][:, None]) < min_size).any(axis=0)
    gram[near.T] = np.eye(q)
    reductions = np.where(near, -np.inf, _explained(gram, scores))
    return reductions.argmax(axis=0), reductions.max(axis=0) + np.square(taken).sum(axis=(1, 2))


def several_breaks(
    sums: Sums, min_size: int, most: int, *, trace: bool = False
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Give the gains of 2 to ``most`` breaks, as rows, and with ``trace`` their (responses, m)
    cuts.

    The search is exact where every coefficient changes. Otherwise it starts from the best breaks
    for given common coefficients, and moves each in turn with all coefficients refitted.
    """
    partial = sums.moments.is_partial
    best, previous = programme(sums, min_size, most, trace or partial)
    reductions = best[2:, -1]
    indices = [_traced(previous, m) for m in range(2, most + 1) if trace or partial]
    if partial:
        for row, breaks in enumerate(indices):
            for j in range(min(breaks.shape[1], MOST_MOVES)):
                others = np.delete(breaks, j, axis=1)
                breaks[:, j], reductions[row] = _best_addition(sums, others, min_size)
    return reductions, [sums.moments.bounds[np.sort(breaks, axis=1)] for breaks in indices]
