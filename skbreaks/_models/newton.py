"""Newton's method for a convex loss: on one response, or on many series or segments at once.

For orthonormal (k, n) rows Z, generalised residuals r and curvatures W, a step changes the (n,)
linear predictor by Z'(Z W Z')^-1 Z r. It is halved until the loss falls.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from skbreaks._linear.designs import each_times, flipped, set_aside
from skbreaks._linear.whitening import Whitening


class LossTerms(NamedTuple):
    """Each row's loss, and its derivatives in the linear predictor."""

    loss: np.ndarray
    residual: np.ndarray  # minus the first derivative: the generalised residual
    curvature: np.ndarray  # the second derivative
    information: np.ndarray  # its expectation


MOST_STEPS = 200  # a safeguard only, since convergence is quadratic
# A direction with a smaller share of the curvature is flat: its estimate is running off.
_FLAT = 1e-13
_SETTLED = 1e-10  # a predicted fall in the loss that no criterion could notice
# Along a flat direction the steps only creep, and gain a few times this much in all.
_SETTLED_IF_FLAT = 1e-6
# Convergence is quadratic, so a step of this size finishes the job.
_LAST_STEP = 1e-7
# Series that are fitted together get this many steps, and must stay this far from flat.
_WHOLE_STEPS, _NEARLY_FLAT = 20, 1e-6


def newton_step(
    z: np.ndarray,
    whitening: Whitening,
    residual: np.ndarray,
    curvature: np.ndarray,
    floor: float = 0.0,
) -> tuple[np.ndarray, Any]:
    """Give the change in the predictor, and the least curvature, for orthonormal (k, n) rows.

    The whitening's groups have effects of their own. Curvatures are raised to ``floor``. Without
    groups, there may be a leading axis for several series.
    """
    groups = whitening.groups
    of_groups = 0.0
    least = np.inf
    if groups is not None:
        curvature = np.maximum(curvature, floor)
        totals = np.bincount(groups, curvature)
        least = float((totals / np.bincount(groups)).min())
        if not least > 0:
            return residual, least
        of_groups = (np.bincount(groups, residual) / totals)[groups]
        z = z[int(whitening.keeps_mean) :]  # the groups span the intercept
        z = z - Whitening(curvature, groups, False).group_effects(z)[:, groups]
    values, vectors = np.linalg.eigh((z * curvature[..., None, :]) @ flipped(z))
    with np.errstate(divide="ignore", invalid="ignore"):
        along = each_times(each_times(residual, flipped(z)), vectors) / np.maximum(values, floor)
        step = of_groups + each_times(each_times(along, flipped(vectors)), z)
    return step, values.min(axis=-1, initial=least)


def newton(
    z: np.ndarray,
    whitening: Whitening,
    terms_at: Callable[[np.ndarray], LossTerms],
    start: np.ndarray,
    *,
    must_converge: bool = True,
) -> np.ndarray:
    """Give the predictor that minimises the loss, by halved steps from the nearest one to
    ``start``.

    Unless it ``must_converge``, estimates that run off stop once the loss has all but settled.
    """
    eta = newton_step(z, whitening, start, np.ones(len(start)), _FLAT * (not must_converge))[0]
    with np.errstate(over="ignore", invalid="ignore"):
        terms = terms_at(eta)
        floor = _FLAT * terms.curvature.mean()
        for _ in range(MOST_STEPS):
            if not np.isfinite(terms.curvature.sum()):
                break
            step, least = newton_step(
                z, whitening, terms.residual, terms.curvature, max(floor, 1e-200)
            )
            if must_converge and least <= floor:
                raise ValueError(
                    "The estimates run off to infinity, so the fit cannot converge: perfect "
                    "separation. A label, or some combination of the regressors, picks out rows "
                    "where y is always at its limit (0, or all trials). Remove those regressors "
                    "or rows."
                )
            size = np.abs(step).max()
            rounding = 1e-12 * np.abs(terms.loss).sum()
            settled = _SETTLED if least > floor else _SETTLED_IF_FLAT
            if must_converge:
                if size < _LAST_STEP:
                    return eta + step
                step *= min(1.0, 10 / size)
            elif terms.residual @ step < settled + 1e-3 * rounding:
                return eta + step * (terms_at(eta + step).loss.sum() <= terms.loss.sum() + rounding)
            ceiling = terms.loss.sum() + rounding
            for _ in range(50):
                terms = terms_at(eta + step)
                if terms.loss.sum() <= ceiling:
                    break
                step /= 2
            eta = eta + step
    if must_converge:
        raise no_convergence()
    return eta


def newton_together(
    z: np.ndarray, terms_at: Callable[[np.ndarray], LossTerms], start: np.ndarray
) -> np.ndarray:
    """Minimise the losses of (m, n) series by whole steps,
    and set aside those that need more care.
    """
    plain = Whitening()
    lost = np.zeros(len(start), dtype=bool)
    eta = newton_step(z, plain, start, np.ones(start.shape[1]))[0]
    with np.errstate(over="ignore", invalid="ignore"):
        terms = terms_at(eta)
        floor = _NEARLY_FLAT * terms.curvature.mean(axis=1)
        for _ in range(_WHOLE_STEPS):
            lost |= ~(terms.curvature.sum(axis=1) < 1e100)
            curvature = np.where(lost[:, None], 1.0, terms.curvature)
            step, least = newton_step(z, plain, terms.residual, curvature, 1e-200)
            lost |= ~(least > floor)
            eta = eta + step
            is_moving = ~(np.abs(step).max(axis=1) < _LAST_STEP)
            if not (is_moving & ~lost).any():
                break
            terms = terms_at(eta)
    set_aside(lost | is_moving)
    return eta


def no_convergence() -> ValueError:
    """Give the error for a fit that does not settle."""
    return ValueError(
        f"The fit did not converge in {MOST_STEPS} steps. Look for extreme values in y or X, or "
        "for a model that does not suit y."
    )


def least_losses(
    z: np.ndarray,
    terms_at: Callable[[np.ndarray], LossTerms],
    start: np.ndarray,
    weights: np.ndarray,
) -> np.ndarray:
    """Give the infimum of the loss under each row of (fits, n) weights, for well-scaled (k, n)
    rows.
    """
    k, count = len(z), len(weights)
    products = (z[:, None] * z).reshape(k * k, -1).T

    def solved(curvature: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        hessian = (curvature @ products).reshape(-1, k, k)
        ridge = _FLAT * hessian.trace(axis1=1, axis2=2) + 1e-200
        return np.linalg.solve(hessian + ridge[:, None, None] * np.eye(k), gradient[..., None])[
            ..., 0
        ]

    coef = solved(weights, weights * start @ z.T)
    step = np.zeros((count, k))
    least = np.full(count, np.inf)
    running = np.arange(count)
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(MOST_STEPS):
            own = weights[running]
            trial = coef[running] + step[running]
            terms = terms_at(np.where(own > 0, trial @ z, 0.0))
            loss = np.einsum("sn,sn->s", own, terms.loss)
            is_better = loss <= least[running]
            better, own = running[is_better], own[is_better]
            gradient = own * terms.residual[is_better] @ z.T
            step[running] /= 2
            coef[better], least[better] = trial[is_better], loss[is_better]
            step[better] = solved(own * terms.curvature[is_better], gradient)
            promise = np.full(len(running), np.inf)
            promise[is_better] = np.einsum("sk,sk->s", gradient, step[better])
            is_stuck = ~is_better & (
                np.abs(loss - least[running]) <= 1e-14 * np.abs(least[running])
            )
            running = running[(promise > _SETTLED) & ~is_stuck]
            if not len(running):
                break
    return least
