"""What one more event would take from the deviance, at every row, with the errors held.

For a whitened column C and the fit's orthonormal basis Q and residuals r, the gain is c^2 / M,
with the score c = C'r and M = C'C - C'QQ'C. For steps and ramps these are the running sums of the
shared scan, and for a shock they are exponentially weighted ones.

The same pass gives the gain of *replacing* an event. If d is the unit direction that only this
event spans, and t its t statistic, then without it c grows by t C'd, and M by (C'd)^2.

These gains only suggest moves; a refit decides. So M may ignore the outliers' columns.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from skbreaks._events.errors import Errors, loss
from skbreaks._events.fit import EventFit
from skbreaks._events.model import Event, EventModel
from skbreaks._events.regression import regress
from skbreaks._events.space import latest_shock
from skbreaks._linear.innovations import autoregress
from skbreaks._linear.least_squares import orthonormal_basis
from skbreaks._search.local.scan import explained, scan_moments

_UNIDENTIFIED = 1e-9  # a share of C'C
_HALF_LIVES = (1.5, 4.0, 12.0)  # in steps; a shock's own is refined later


def longest_half_life(n: int) -> float:
    """Give the half-life beyond which a shock would pass for a step."""
    return max(n / 20, _HALF_LIVES[0])


class ShapeScan(NamedTuple):
    """The products for one kind of column, at each start."""

    kind: str
    half_life: float
    scores: np.ndarray  # (1 + events, n): with the residuals, then with each event's direction
    gram: np.ndarray  # M; infinite where the column is not identified

    @property
    def gains(self) -> np.ndarray:
        return self.scores[0] ** 2 / self.gram

    def at(self, start: int | np.integer) -> Event:
        return Event(int(start), self.kind, self.half_life)


class EventScan:
    """The gains around one model."""

    def __init__(
        self, fit: EventFit, model: EventModel, errors: Errors, drift_variance: float | None = None
    ) -> None:
        self.fit = fit
        self.series = fit.series
        self.kinds = fit.space.kinds
        self.solved = solved = regress(fit.series, model, errors, drift_variance)
        self.whitening = solved.whitening
        self.basis = solved.inverse_factor @ solved.whitened.T
        self.movable = model.of_kind("level", "slope", "shock")
        places = [solved.columns.events[event].start for event in self.movable]
        directions = solved.inverse_factor[:, places].T
        standard_errors = np.linalg.norm(directions, axis=1)
        self.t_statistics = solved.coef[places] / standard_errors
        directions = directions / standard_errors[:, None] @ self.basis
        self.responses = np.vstack([solved.whitened_residuals, directions])

    def without(self, events: list[Event]) -> "EventScan":
        """Scan the fit's model less some events, which the drift is not allowed to take over."""
        rest = self.fit.model.changed(drop=events)
        return EventScan(self.fit, rest, self.fit.errors, self.solved.drift_variance)

    @cached_property
    def _breaks(self) -> tuple[ShapeScan, ShapeScan, np.ndarray]:
        """The step, the ramp, and the gain of both at once."""
        n = self.series.n
        time = self.series.time / self.series.time[-1] - 1  # small where the sums are short
        scores = np.zeros((2, len(self.responses), n))
        grams = np.full((2, n), np.inf)
        both = np.zeros(n)
        rows = np.array([np.ones(n), time])
        cuts = np.arange(1, n)
        for part in scan_moments(rows, self.basis, self.responses, self.whitening, cuts, False):
            at = cuts[part.indices]
            knot = time[at - 1]
            (step, cross), (_, line) = part.gram
            ramp = line - 2 * knot * cross + knot**2 * step
            scores[0][:, at] = part.score[:, 0]
            scores[1][:, at] = part.score[:, 1] - knot * part.score[:, 0]
            grams[0, at] = np.where(step > part.floor, step, np.inf)
            grams[1, at] = np.where(ramp > part.floor * knot**2, ramp, np.inf)
            both[at] = explained(part.score[0], part.gram, part.floor)
        return (
            ShapeScan("level", 0.0, scores[0], grams[0]),
            ShapeScan("slope", 0.0, scores[1], grams[1]),
            both,
        )

    @property
    def step_and_ramp(self) -> np.ndarray:
        return self._breaks[2]

    @cached_property
    def _reversed_adjoints(self) -> np.ndarray:
        return self.whitening.adjoint(np.vstack([self.responses, self.basis]))[:, ::-1]

    def shock(self, half_life: float) -> ShapeScan:
        """Scan a shock, as though the rows had no gaps."""
        decay = 0.5 ** (1 / half_life)
        sums = autoregress((decay,), self._reversed_adjoints.T).T[:, ::-1]
        scores, overlap = np.split(sums, [len(self.responses)])
        precision = self.whitening.precision
        ahead = 2 * decay ** np.arange(len(precision)) @ precision - precision[0]
        own = autoregress((decay**2,), ahead[::-1])[::-1]
        gram = own - np.einsum("kt,kt->t", overlap, overlap)
        gram[gram <= _UNIDENTIFIED * own] = np.inf
        gram[0] = np.inf  # nothing is seen to jump at the first row
        gram[latest_shock(self.series.n, half_life) + 1 :] = np.inf
        return ShapeScan("shock", half_life, scores.copy(), gram)

    def shape_of(self, event: Event) -> ShapeScan:
        if event.kind == "shock":
            return self.shock(event.half_life)
        step, ramp, _ = self._breaks
        return ramp if event.kind == "slope" else step

    @cached_property
    def shapes(self) -> list[ShapeScan]:
        """Those of the kinds that are sought."""
        shapes = [shape for shape in self._breaks[:2] if shape.kind in self.kinds]
        if "shock" in self.kinds:
            longest = longest_half_life(self.series.n)
            shapes += [self.shock(each) for each in _HALF_LIVES if each <= longest]
        return shapes

    def replacement_gains(self, event: Event, shape: ShapeScan, starts: slice) -> np.ndarray:
        """Give the gains of a shape in an event's place, which are negative where it is worse."""
        index = self.movable.index(event)
        t = self.t_statistics[index]
        shared = shape.scores[1 + index, starts]
        gram = shape.gram[starts] + shared**2
        gains = (shape.scores[0, starts] + t * shared) ** 2 / gram - t**2
        if shape.at(event.start) == event:
            gains[event.start - starts.start] = 0.0
        return gains

    @cached_property
    def _precision_sums(self) -> np.ndarray:
        return np.pad(self.whitening.precision.cumsum(axis=1), ((0, 0), (1, 0)))

    def episode_gains(self, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
        """Give the gains of a shift of the rows from each start to its stop, which is below n.

        M allows for the intercept alone, so a drift makes these too low.
        """
        steps = self._breaks[0].scores[0]
        own = np.zeros(np.broadcast(starts, stops).shape)
        for lag, sums in enumerate(self._precision_sums):
            own += (2 if lag else 1) * (sums[np.maximum(stops - lag, starts)] - sums[starts])
        share_outside = 1 - (stops - starts) / self.series.n
        return (steps[starts] - steps[stops]) ** 2 / (own * share_outside)

    def season_gains(self, model: EventModel, like: Event, cuts: np.ndarray) -> np.ndarray:
        """Give the gains of such a change of season, allowing only for the cycle's own terms."""
        waves = self.series.points.waves[like.cycle]
        if like.pattern:
            changing = waves.pattern(like.pattern)[:, None]
        else:
            changing = waves.columns(like.n_waves)
        columns = self.solved.columns.events
        earlier = [columns[e] for e in model.of_kind("season") if e.cycle == like.cycle]
        own = [self.whitening.matrix @ changing, *(self.solved.whitened[:, at] for at in earlier)]
        basis = orthonormal_basis(np.hstack(own)).columns.T
        residuals = self.responses[:1] - self.responses[:1] @ basis.T @ basis
        gains = np.zeros(len(cuts))
        for part in scan_moments(changing.T, basis, residuals, self.whitening, cuts, False):
            gains[part.indices] = explained(part.score[0], part.gram, part.floor)
        return gains


def outlier_gains(fit: EventFit, heavy_tails: bool) -> np.ndarray:
    """Give the gain of an outlier at each row, with everything else held."""
    reached, pulses = fit.errors.unweighted().whitening().pulses(np.arange(fit.series.n))
    now = fit.innovations[reached]
    sizes = (now * pulses).sum(axis=1) / (pulses**2).sum(axis=1)
    after = now - sizes[:, None] * pulses
    return (loss(now**2, heavy_tails) - loss(after**2, heavy_tails)).sum(axis=1) - 1


def outlier_losses(fit: EventFit) -> np.ndarray:
    """Give the rise in the deviance without each outlier, with everything else held."""
    rows = np.array(fit.model.outliers, dtype=np.intp)
    reached, pulses = fit.errors.unweighted().whitening().pulses(rows)
    now = fit.innovations[reached]
    after = now + fit.outlier_sizes[:, None] * pulses
    heavy_tails = fit.errors.heavy_tails
    return (loss(after**2, heavy_tails) - loss(now**2, heavy_tails)).sum(axis=1) - 1


def variance_gains(fit: EventFit, start: int, stop: int, least_ratio: float = 1.0) -> np.ndarray:
    """Give the gain of a change of variance at each cut from ``start`` to before ``stop``.

    It is the normal likelihood ratio for the weighted innovations, were there no other change.
    It is 0 where the variances differ by less than the factor ``least_ratio``.
    """
    rows = slice(start, stop)
    squares = (fit.innovations**2 * fit.errors.robust_weights * fit.errors.variances)[rows]
    before = np.cumsum(np.maximum(squares, fit.series.least_variance))
    n = stop - start
    counts = np.arange(1, n)
    after = np.maximum(before[-1] - before[:-1], fit.series.least_variance)
    apart = counts * np.log(before[:-1] / counts) + (n - counts) * np.log(after / (n - counts))
    gains = n * np.log(before[-1] / n) - apart
    ratios = before[:-1] / counts / (after / (n - counts))
    return np.append(0.0, gains * (np.maximum(ratios, 1 / ratios) >= least_ratio))
