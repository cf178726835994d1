"""Whether a change happened within a few rows, or two regimes only approximate a slower move.

Around a break, the fit changes by z_t'(b_after - b_before) times a step. Other shapes are tried in
place of the step, on the two regimes' rows, each by the likelihood of AR(1) errors with the
coefficient that suits it. A quick change *stands out* if it

- fits better than a polynomial in time, which is what a wave or a trend looks like, by Bonferroni's
  margin for the number of breaks; and
- gains clearly on a random walk, whose steps may be autocorrelated, as a smooth series's are. That
  is not asked where the errors are independent and there is no trend.

A break is *sudden* if a change of up to four rows stands out, and no slow ramp is clearly better.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial.legendre import legvander

from skbreaks._background.errors import ErrorStructure
from skbreaks._linear.stacks import ratio
from skbreaks._segment_models.adjusted.regimes import Regimes

# Ramps, by the rows that each takes, and its centre's distance from the break.
_SUDDEN = ((1, 0.0), (2, -0.5), (2, 0.5), (3, -1.0), (3, 0.0), (3, 1.0), (4, -0.5), (4, 0.5))
_SLOW_ROWS = 8
_SWIFT = ((6, -0.5), (6, 0.5), (_SLOW_ROWS, -0.5), (_SLOW_ROWS, 0.5))
_AR_COEFFICIENTS = 1 - np.linspace(0.05, 1, 12) ** 2  # from nearly 1 to 0, denser near 1
_NEAR = 200  # rows
_RESOLVED = 1e-13  # the least share of a sum of squares that Gram matrices can tell
BEYOND_A_WALK = 5  # in units of log n; a walk's best step and AR coefficient gain 3 or 4
_BEYOND_A_CURVE = 1  # likewise, for a jump; it is the price of its date
# Of the polynomial. Regimes that stand for a wave leave autocorrelated residuals.
_DEGREE_OF_A_CURVE, _DEGREE_OF_A_WAVE = 3, 5


def are_sudden(fit: Regimes, errors: ErrorStructure, in_time: bool) -> np.ndarray:
    """Say it for each break. Without ``in_time``, the errors are independent."""
    around = (_Around(fit, errors, j, in_time) for j in range(len(fit.breaks)))
    return np.array([not fit.rss or each.is_sudden() for each in around], dtype=bool)


def stands_out(
    fit: Regimes, errors: ErrorStructure, j: int, in_time: bool, from_wave: bool
) -> bool:
    """Say whether a change stands out at break j, from a curve, or even clearly from a wave.

    Between long regimes it may take eight rows.
    """
    around = _Around(fit, errors, j, in_time)
    most = _DEGREE_OF_A_WAVE if from_wave else _DEGREE_OF_A_CURVE
    margin = _BEYOND_A_CURVE * np.log(errors.n_times) if from_wave else 0.0
    return not fit.rss or around.stands_out(_SUDDEN + around.swift_ramps, most, margin)


def is_jump(fit: Regimes, errors: ErrorStructure, j: int) -> bool:
    """Say whether a sudden change stands out so far at break j that it needs no other evidence."""
    margin = _BEYOND_A_CURVE * np.log(errors.n_times)
    around = _Around(fit, errors, j, in_time=True)
    return not fit.rss or around.stands_out(_SUDDEN, _DEGREE_OF_A_WAVE, margin)


def _least_rss(columns: np.ndarray, ar: np.ndarray) -> float:
    """Regress the last of (k, n) rows on the others, after the best of these AR(1) filters."""
    now, before = columns[:, 1:], columns[:, :-1]
    lagged = now @ before.T
    first = np.outer(columns[:, 0], columns[:, 0])
    rho = ar[:, None, None]
    gram = now @ now.T - rho * (lagged + lagged.T) + rho**2 * (before @ before.T - first) + first
    products = gram[:, :-1, -1:]
    coef = np.linalg.pinv(gram[:, :-1, :-1], hermitian=True) @ products
    rss = gram[:, -1, -1] - (coef * products).sum(axis=(1, 2))
    return float((rss * (1 - ar**2) ** (-1 / columns.shape[1])).min())


@dataclass(frozen=True)
class _Around:
    """The rows of the two regimes around break j, in units of their errors' scales."""

    fit: Regimes
    errors: ErrorStructure
    j: int
    in_time: bool

    @cached_property
    def rows(self) -> slice:
        return slice(self.fit.rows[self.j].start, self.fit.rows[self.j + 1].stop)

    @cached_property
    def _starts(self) -> np.ndarray:
        """The first row of each time, or else every row."""
        starts = np.arange(self.rows.start, self.rows.stop)
        if self.in_time and (edges := self.fit.columns.tie_edges) is not None:
            return np.union1d(starts[:1], edges[(starts[0] < edges) & (edges <= starts[-1])])
        return starts

    @cached_property
    def times(self) -> np.ndarray:
        """Each time's distance from the break."""
        starts = self._starts
        return np.arange(len(starts)) - starts.searchsorted(self.fit.breaks[self.j]) + 0.5

    @cached_property
    def _series(self) -> np.ndarray:
        """By time: what the break would add to the fit, the trend's columns, and the residuals.

        The rows of one time are replaced by their coordinate along that change.
        """
        fit, columns = self.fit, self.fit.columns
        change = (fit.coef[self.j + 1] - fit.coef[self.j]) @ columns.changing[:, self.rows]
        trend = columns.common[len(columns.common) - columns.degree :, self.rows]
        series = (
            np.vstack([change, trend, fit.residuals[self.rows]]) / self.errors.scales[self.rows]
        )
        if len(self._starts) < len(change):
            sums = np.add.reduceat(series * series[0], self._starts - self.rows.start, axis=1)
            series = ratio(sums, np.sqrt(sums[0]))
        series[-1] += series[0] * (self.times > 0)  # as they would be without the break
        return ratio(series, np.linalg.norm(series, axis=1, keepdims=True))

    @property
    def swift_ramps(self) -> tuple[tuple[int, float], ...]:
        return _SWIFT * int(min(-self.times[0], self.times[-1]) >= 3 * _SLOW_ROWS)

    def ramp(self, width: int, centre: float = 0.0) -> np.ndarray:
        return np.clip((self.times - centre) / width, -0.5, 0.5)

    def deviance(
        self,
        *shapes: np.ndarray,
        levels: Any = (),
        differenced: bool = False,
        near: Any = slice(None),
    ) -> float:
        """Give the deviance of the change times these shapes, beside the columns ``levels``."""
        series = self._series[:, near]
        columns = np.vstack([*(series[0] * shape[near] for shape in shapes), *levels, series])
        ar = _AR_COEFFICIENTS if self.in_time else np.zeros(1)
        rss = _least_rss(np.diff(columns) if differenced else columns, ar)
        # Gains are scaled by the rows left over, or any shape would gain much on a few rows.
        spare = max(len(self.times) - 2 * self.fit.columns.degree - 3, 1)
        return spare * float(np.log(max(rss, _RESOLVED)))

    def best_of(self, ramps: tuple[tuple[int, float], ...]) -> np.ndarray:
        """Give the one of some short ramps that fits best, which the rows near the break tell."""
        near = np.abs(self.times) < _NEAR
        widest = max(len(self.times) / _SLOW_ROWS / 2, 1)  # a larger share of the rows is not quick
        shapes = (self.ramp(width, centre) for width, centre in ramps if width <= widest)
        return min(shapes, key=lambda shape: self.deviance(shape, near=near))

    def stands_out(
        self, ramps: tuple[tuple[int, float], ...], most: int, margin: float = 0
    ) -> bool:
        """Compare the best of the ramps with a polynomial of at most that degree, and a walk."""
        if len(self.times) <= max(_SUDDEN)[0]:  # which leave no room for a slow change
            return not self.fit.columns.degree
        best = self.best_of(ramps)
        quick = self.deviance(best)
        n_rows, degree = len(self.times), self.fit.columns.degree
        powers = max(min(n_rows // _SLOW_ROWS, most), degree + 1)
        curve = legvander(np.linspace(-1, 1, n_rows), powers).T[1:]
        smooth = self.deviance(*curve)
        if np.ptp(change := self._series[0]) and not self.in_time:
            # Along a threshold variable, two lines may stand for a curve in the regressors.
            powers_of_change = legvander(change / np.abs(change).max(), _DEGREE_OF_A_CURVE).T
            smooth = min(smooth, self.deviance(levels=powers_of_change / np.sqrt(n_rows)))
        log_n = np.log(self.errors.n_times)
        if self.errors.ar or degree:
            quick = min(quick, self.deviance(best, differenced=True))
            smooth = min(smooth, self.deviance(*curve, differenced=True))
            if self.deviance(differenced=True) <= quick + BEYOND_A_WALK * log_n:
                return False
        return bool(smooth > quick + margin + 2 * np.log(len(self.fit.breaks)))

    def is_sudden(self) -> bool:
        most = _DEGREE_OF_A_WAVE if self.errors.ar else _DEGREE_OF_A_CURVE
        if not self.stands_out(_SUDDEN, most):
            return False
        n_doublings = int(np.log2(max(len(self.times) / _SLOW_ROWS, 1)))
        slow = min(self.deviance(self.ramp(_SLOW_ROWS * 2**k)) for k in range(n_doublings + 1))
        return bool(slow + np.log(self.errors.n_times) >= self.deviance(self.best_of(_SUDDEN)))
