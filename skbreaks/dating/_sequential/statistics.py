"""Bai and Perron's F statistics.

supF(m) = (RSS_0 - RSS_m) / m / (RSS_m / (n - K_m)), for the best m breaks and their K_m
coefficients. Under a robust covariance it is the Wald statistic of those breaks, over m.
supF(l+1|l) is the largest supF(1) within the regimes of the best l breaks.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from skbreaks._linear.covariance import Covariance, blind_directions, wald
from skbreaks._linear.gls import whitened_basis
from skbreaks._linear.least_squares import orthonormal_basis
from skbreaks._models.inference import joint_covariance
from skbreaks._models.segmented import spans
from skbreaks._search.segments.problem import Partition
from skbreaks._segment_models.least_squares_model import LeastSquaresModel
from skbreaks._segment_models.regime_coefficients import fit_segments

_NEGLIGIBLE_OVERLAP = 1e-6  # between unit vectors, which rounding could leave


def sup_f(
    model: LeastSquaresModel, no_break: Partition, best: Partition, covariance: Covariance
) -> float:
    """supF(m) of no break against the optimal m, divided by m but not by k."""
    m = len(best.breaks)
    if no_break.cost == 0:
        return 0.0
    if best.cost == 0:
        return np.inf
    if covariance.robust:
        return _robust_wald(model, best.breaks, covariance) / m
    variance = best.cost / model.residual_df(m)
    return max(no_break.cost - best.cost, 0.0) / m / variance


def _robust_wald(model: LeastSquaresModel, breaks: Sequence[int], covariance: Covariance) -> float:
    n = model.n
    common = model.columns()
    blocks = [common]
    for rows in spans(breaks, n)[1:]:
        local = orthonormal_basis(model.changing[rows]).columns
        blocks.append(np.pad(local, ((rows.start, n - rows.stop), (0, 0))))
    basis = whitened_basis(np.hstack(blocks), model.whitening)
    # Past the common columns, the basis spans exactly the directions that the breaks add.
    added = basis.kept >= common.shape[1]
    if not added.any():
        return 0.0
    residuals = fit_segments(model, breaks).residuals
    variance = joint_covariance(model, breaks, basis.columns, residuals, covariance)
    leverage = np.square(basis.columns).sum(axis=1) + model.whitening.leverage
    blind = blind_directions(basis.columns, covariance, model.tie_edges, leverage)
    tested = np.eye(len(added))[:, added]
    if blind.shape[1]:
        # A change whose variance cannot be estimated is no evidence.
        _, overlaps, axes = np.linalg.svd(blind.T @ tested)
        tested = tested @ axes[(overlaps > _NEGLIGIBLE_OVERLAP).sum() :].T
    if covariance.kind == "HAC" and model.tie_edges is not None and tested.size:
        # Few times leave further directions without variance, whatever the residuals are.
        noise = model.whitening(np.random.default_rng(0).standard_normal(n))
        noise -= basis.columns @ (noise @ basis.columns)
        generic = joint_covariance(model, breaks, basis.columns, noise, Covariance("HAC", 0))
        sizes, axes = np.linalg.eigh(tested.T @ generic @ tested)
        if not (seen := sizes > _NEGLIGIBLE_OVERLAP**2).all():
            tested = tested @ axes[:, seen]
    if not tested.size:
        return 0.0
    change = fit_segments(model, ()).residuals @ basis.columns @ tested
    return float(wald(change, tested.T @ variance @ tested))


def divisible_regimes(
    model: LeastSquaresModel, breaks: Sequence[int]
) -> Iterator[tuple[slice, LeastSquaresModel]]:
    """Yield the rows and the regression of each regime that has room for a break."""
    for rows in spans(breaks, model.n):
        regime = model.segment(rows.start, rows.stop)
        if regime.changing.shape[1] and regime.most_breaks:
            yield rows, regime


def one_more_break(
    model: LeastSquaresModel, breaks: Sequence[int], covariance: Covariance
) -> float:
    """supF(l+1|l): the largest supF(1) within a regime of the l-partition."""
    largest = 0.0
    for _, regime in divisible_regimes(model, breaks):
        found = regime.search([0, 1])
        largest = max(largest, sup_f(regime, found[0], found[1], covariance))
    return largest
