"""Confidence intervals for least-squares break dates.

Bai's (1997) interval reaches c omega / q^2 rows to each side. There q is the mean square of the
change in the fit, omega that of the change times the errors, and c a quantile of the limiting
distribution. The likelihood-ratio interval spans the positions at which moving the break raises the
deviance by at most -2 log(1 - sqrt(level)).
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skbreaks._distributions.break_date import early_quantile
from skbreaks._linear.covariance import Covariance, adjusted, sum_covariance
from skbreaks._linear.least_squares import orthonormal_basis
from skbreaks._linear.ties import allowed_cuts
from skbreaks._models.inference import FittedErrors
from skbreaks._models.segmented import SegmentedRegression, spans
from skbreaks._search.local.gaussian_objective import GaussianObjective
from skbreaks._segment_models.regime_coefficients import fit_segments

_AR_ROUNDS = 3  # of refitting the AR coefficients at an interval's ends


class DateIntervals(NamedTuple):
    """The ends of each break's interval, as cuts, and whether the sample's edge cut it short."""

    lower: np.ndarray
    upper: np.ndarray
    clipped: np.ndarray
    ends: np.ndarray | None = None  # (breaks, 2) values of the variable, if they lie between rows


class _SideMoments(NamedTuple):
    """Bai's q and omega: the mean square of the change in the fit, and of its noise."""

    signal: float
    noise: float


def _sides(
    model: SegmentedRegression,
    breaks: Sequence[int],
    covariance: Covariance,
    het_reg: bool = True,
    het_err: bool = True,
    errors: FittedErrors | None = None,
) -> Iterator[tuple[_SideMoments, _SideMoments]]:
    """Yield the moments before and after each break."""
    n, q = model.changing.shape
    coef, residuals = fit_segments(model, breaks)
    changing = replace(model.whitening, groups=None)(model.changing.T).T
    regimes = spans(breaks, n)
    whole = slice(0, n)
    if covariance.robust:
        leverage = [np.square(orthonormal_basis(changing[s]).columns).sum(axis=1) for s in regimes]
        parts = zip(regimes, leverage, strict=True)
        residuals = np.concatenate([adjusted(residuals[s], h, covariance) for s, h in parts])

    def side(change: np.ndarray, rows: slice) -> _SideMoments:
        signal = float(np.mean(np.square(changing[rows if het_reg else whole] @ change)))
        rows = rows if het_err else whole
        if errors is not None:
            moved = (changing[rows] @ change)[None]
            return _SideMoments(signal, errors.part(rows).covariance(moved).item() / moved.size)
        if not covariance.robust:
            return _SideMoments(signal, signal * float(np.mean(np.square(residuals[rows]))))
        scores = (changing[rows] @ change * residuals[rows])[None]
        total = sum_covariance(scores, covariance, model.tie_edges_within(rows.start, rows.stop))
        return _SideMoments(signal, max(total[0, 0], 0) / scores.size)

    for j in range(len(breaks)):
        change = coef[j + 1, :q] - coef[j, :q]
        yield side(change, regimes[j]), side(change, regimes[j + 1])


def bai_intervals(
    model: SegmentedRegression,
    breaks: Sequence[int],
    level: float,
    covariance: Covariance,
    *,
    het_reg: bool = True,
    het_err: bool = True,
    errors: FittedErrors | None = None,
) -> DateIntervals:
    """Give intervals rounded outwards to the positions where a break may fall."""
    tail = (1 - level) / 2
    ends = np.empty((len(breaks), 2))
    sides = _sides(model, breaks, covariance, het_reg, het_err, errors)
    for j, (before, after) in enumerate(sides):
        ends[j] = breaks[j] - _reach(after, before, tail), breaks[j] + _reach(before, after, tail)
    allowed = allowed_cuts(model.tie_edges, model.n)
    lower = np.searchsorted(allowed, ends[:, 0], side="right") - 1
    upper = np.searchsorted(allowed, ends[:, 1], side="left")
    clipped = (lower < 0) | (upper >= len(allowed))
    return DateIntervals(
        allowed.take(lower, mode="clip"), allowed.take(upper, mode="clip"), clipped
    )


def _reach(side: _SideMoments, other: _SideMoments, tail: float) -> float:
    """Say how many rows the estimate may have strayed into the regime on one side of the break."""
    if side.signal == 0:
        return np.inf
    if side.noise == 0:
        return 0.0
    variance = side.noise / side.signal
    f = variance / (other.noise / other.signal) if other.noise and other.signal else np.inf
    return float(np.ceil(early_quantile(tail, f) * variance / side.signal))


def ratio_threshold(level: float) -> float:
    """Give the quantile of the likelihood-ratio statistic at the true break (Hansen 2000)."""
    return float(-2 * np.log(1 - np.sqrt(level)))


def between_neighbours(allowed: np.ndarray, breaks: Sequence[int], j: int) -> np.ndarray:
    """Give the positions that break j can take while the others stay."""
    first = allowed.searchsorted(breaks[j - 1], side="right") if j else 0
    return allowed[first : allowed.searchsorted(breaks[j + 1]) if j + 1 < len(breaks) else None]


def spanning(
    allowed: np.ndarray, breaks: Sequence[int], accepted: Sequence[np.ndarray]
) -> DateIntervals:
    """Give the span of each break's accepted positions and its own."""
    lower = np.array(
        [near.min(initial=cut) for cut, near in zip(breaks, accepted, strict=True)], int
    )
    upper = np.array(
        [near.max(initial=cut) for cut, near in zip(breaks, accepted, strict=True)], int
    )
    return DateIntervals(lower, upper, np.isin(lower, allowed[:1]) | np.isin(upper, allowed[-1:]))


def likelihood_intervals(
    model: SegmentedRegression,
    breaks: tuple[int, ...],
    level: float,
    covariance: Covariance,
    errors: FittedErrors | None = None,
) -> DateIntervals:
    """Give the range of the positions that the likelihood ratio accepts, the other breaks held.

    A robust covariance, or fitted ``errors``, scale the threshold by how much noisier they find the
    change (Hansen 2000).
    """
    allowed = allowed_cuts(model.tie_edges, model.n)
    residuals = fit_segments(model, breaks).residuals
    n = len(residuals)
    rss = float(residuals @ residuals)
    thresholds = np.full(len(breaks), ratio_threshold(level))
    if not rss or not breaks:
        return spanning(allowed, breaks, [allowed[:0]] * len(breaks))
    if covariance.robust or errors is not None:
        for j, sides in enumerate(_sides(model, breaks, covariance, errors=errors)):
            thresholds[j] *= max((s.noise / s.signal if s.signal else rss / n) for s in sides) / (
                rss / n
            )

    model = model.unfiltered()
    accepted = []
    if model.regimes_are_separate:  # then two regimes' rows are all that a move touches
        for j, (old, new) in enumerate(zip(spans(breaks, n), spans(breaks, n)[1:], strict=False)):
            rows = slice(old.start, new.stop)
            positions = between_neighbours(allowed, breaks, j)
            pair = GaussianObjective(model.part(rows))
            own = residuals[rows] @ residuals[rows]
            moved = np.exp(pair.moves((), positions - rows.start)[-1, :-1] / pair.n)
            accepted.append(positions[moved - own <= rss * np.expm1(thresholds[j] / n)])
        return spanning(allowed, breaks, accepted)
    objective = GaussianObjective(model)
    deviances = objective.moves(breaks, allowed)[:, :-1]
    for j, threshold in enumerate(thresholds):
        positions = between_neighbours(allowed, breaks, j)
        profile = deviances[j, allowed.searchsorted(positions)]
        ceiling = objective.deviance(breaks) + threshold
        if model.ar_order:
            profile = _with_ar_refitted(objective, breaks, j, positions, profile, ceiling)
        accepted.append(positions[profile <= ceiling])
    return spanning(allowed, breaks, accepted)


def _with_ar_refitted(
    objective: GaussianObjective,
    breaks: tuple[int, ...],
    j: int,
    positions: np.ndarray,
    profile: np.ndarray,
    ceiling: float,
) -> np.ndarray:
    """Give lower the profile by scans at the AR coefficients that suit the positions it rejects."""
    others = breaks[:j] + breaks[j + 1 :]
    trials = [others]
    tried: set[tuple[int, ...]] = set()
    for _ in range(_AR_ROUNDS):
        inside = np.flatnonzero((profile <= ceiling) | (positions == breaks[j]))
        for outside in (np.arange(inside[0]), np.arange(inside[-1] + 1, len(positions))):
            if len(outside):
                nearest = int(positions[outside[profile[outside].argmin()]])
                trials.append((*breaks[:j], nearest, *breaks[j + 1 :]))
        for trial in set(trials) - tried:
            scanned = objective.moves(others, positions, objective.fit(trial).coef)[-1, :-1]
            profile = np.minimum(profile, scanned)
        tried.update(trials)
    return profile
