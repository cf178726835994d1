"""Confidence intervals for break dates (Bai 1997)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skbreaks._laws.break_date import early_quantile
from skbreaks._linear.covariance import Covariance, adjusted, sum_covariance
from skbreaks._linear.least_squares import orthonormal_basis
from skbreaks.dating._model import Model
from skbreaks.dating._segments import fit_segments, spans


class Intervals(NamedTuple):
    """The ends of each break's interval, as cuts, and whether the sample's edge cut it short."""

    lower: np.ndarray
    upper: np.ndarray
    clipped: np.ndarray


def break_intervals(
    model: Model,
    cuts: Sequence[int],
    level: float,
    covariance: Covariance,
    *,
    het_reg: bool,
    het_err: bool,
) -> Intervals:
    """Intervals rounded outwards to the positions where a break may fall."""
    (n, q), (coef, residuals) = model.changing.shape, fit_segments(model, cuts)
    regimes, whole = spans(cuts, n), slice(0, n)
    if covariance.robust:
        residuals = np.concatenate([_adjusted(model, residuals, s, covariance) for s in regimes])

    def moments(change: np.ndarray, rows: slice) -> tuple[float, float]:
        """Bai's q and omega: the mean square of the change in the fit, and of its noise."""
        signal = np.mean(np.square(model.changing[rows if het_reg else whole] @ change))
        rows = rows if het_err else whole
        if not covariance.robust:
            return signal, signal * np.mean(np.square(residuals[rows]))
        scores = (model.changing[rows] @ change * residuals[rows])[None]
        total = sum_covariance(scores, covariance, model.cuts_within(rows.start, rows.stop))
        return signal, max(total[0, 0], 0) / scores.size

    ends = np.empty((len(cuts), 2))
    for j, cut in enumerate(cuts):
        change = coef[j + 1, :q] - coef[j, :q]
        before, after = moments(change, regimes[j]), moments(change, regimes[j + 1])
        tail = (1 - level) / 2
        ends[j] = cut - _reach(after, before, tail), cut + _reach(before, after, tail)

    allowed = np.arange(1, n) if model.cuts is None else model.cuts
    lower = np.searchsorted(allowed, ends[:, 0], side="right") - 1
    upper = np.searchsorted(allowed, ends[:, 1], side="left")
    clipped = (lower < 0) | (upper >= len(allowed))
    return Intervals(allowed.take(lower, mode="clip"), allowed.take(upper, mode="clip"), clipped)


def _adjusted(
    model: Model, residuals: np.ndarray, rows: slice, covariance: Covariance
) -> np.ndarray:
    leverage = np.square(orthonormal_basis(model.changing[rows]).columns).sum(axis=1)
    return adjusted(residuals[rows], leverage, covariance)


def _reach(side: tuple[float, float], other: tuple[float, float], tail: float) -> float:
    """How many rows the estimate may have strayed into the regime on one side of the break."""
    (signal, noise), (other_signal, other_noise) = side, other
    if signal == 0:
        return np.inf
    if noise == 0:
        return 0.0
    variance = noise / signal
    f = variance / (other_noise / other_signal) if other_noise and other_signal else np.inf
    return float(np.ceil(early_quantile(tail, f) * variance / signal))
