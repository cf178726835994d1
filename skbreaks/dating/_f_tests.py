"""Bai and Perron's F statistics."""

from collections.abc import Callable, Sequence

import numpy as np

from skbreaks import _laws
from skbreaks._linear.covariance import Covariance, wald
from skbreaks._linear.least_squares import orthonormal_basis
from skbreaks._search import Partition
from skbreaks.dating._model import Model
from skbreaks.dating._segments import fit_segments, joint_covariance, spans


def sup_f(model: Model, no_break: Partition, best: Partition, covariance: Covariance) -> float:
    """supF(m) of no break against the optimal m, divided by m but not by k."""
    m = len(best.breakpoints)
    if no_break.rss == 0:
        return 0.0
    if best.rss == 0:
        return np.inf
    if covariance.robust:
        return _robust_wald(model, best.breakpoints, covariance) / m
    variance = best.rss / (len(model.y) - model.n_coefficients(m))
    return max(no_break.rss - best.rss, 0.0) / m / variance


def _robust_wald(model: Model, cuts: Sequence[int], covariance: Covariance) -> float:
    n, common = len(model.y), model.columns()
    blocks = [common]
    for rows in spans(cuts, n)[1:]:
        local = orthonormal_basis(model.changing[rows]).columns
        blocks.append(np.pad(local, ((rows.start, n - rows.stop), (0, 0))))
    basis = orthonormal_basis(np.hstack(blocks))
    # Past the common columns, the basis spans exactly the directions that the breaks add.
    added = basis.kept >= common.shape[1]
    if not added.any():
        return 0.0
    residuals = fit_segments(model, cuts).residuals
    variance = joint_covariance(model, cuts, basis.columns, residuals, covariance)
    change = fit_segments(model, ()).residuals @ basis.columns[:, added]
    return float(wald(change, variance[np.ix_(added, added)]))


def one_more_break(model: Model, cuts: Sequence[int], covariance: Covariance) -> float:
    """supF(l+1|l): the largest supF(1) within a regime of the l-partition."""
    largest = 0.0
    for rows in spans(cuts, len(model.y)):
        segment = model.segment(rows.start, rows.stop)
        if segment.changing.shape[1] and segment.most_breaks:
            found = segment.partitions([0, 1])
            largest = max(largest, sup_f(segment, found[0], found[1], covariance))
    return largest


def sequential_count(
    model: Model,
    cuts_for: Callable[[int], Sequence[int]],
    max_breaks: int,
    trim: float,
    covariance: Covariance,
    alpha: float,
) -> int:
    """The first number of breaks at which the test of one more does not reject."""
    for count in range(max_breaks):
        law = _laws.sequential_sup_f(model.changing.shape[1], count, trim)
        if not law.sf(one_more_break(model, cuts_for(count), covariance)) < alpha:
            return count
    return max_breaks
