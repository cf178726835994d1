"""Each event's size with its interval, in y's units and as a fraction of what came before."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skbreaks._events.errors import T_DF
from skbreaks._events.estimates import Decomposition
from skbreaks._events.model import SHAPES, Event

LEVEL = 0.95
_NO_FRACTION = (np.nan, np.nan, np.nan)


class Size(NamedTuple):
    """Each field has an estimate, then the lower and the upper end of its interval."""

    absolute: tuple[float, ...]
    relative: tuple[float, ...] = _NO_FRACTION


def _interval(parts: Decomposition, estimate: float, variance: float) -> np.ndarray:
    reach = parts.estimates.quantile(LEVEL) * np.sqrt(max(variance, 0.0))
    return estimate + reach * np.array([0.0, -1.0, 1.0])


def _size(absolute: np.ndarray, relative: np.ndarray | None = None) -> Size:
    return Size(
        tuple(absolute.tolist()), _NO_FRACTION if relative is None else tuple(relative.tolist())
    )


def shift(parts: Decomposition, change: float, variance: float, before: float) -> Size:
    """Give the size of a change in the response from the value ``before``."""
    changes = _interval(parts, change, variance)
    if parts.series.is_log:
        relative = np.expm1(np.minimum(changes, 500))
        return _size(np.exp(before) * relative, relative)
    has_true_zero = before > 0 and parts.series.response.min() >= 0
    return _size(changes, changes / before if has_true_zero else None)


def _unit(parts: Decomposition, event: Event) -> float:
    """Give y's units for a small change in the response, just before an event."""
    return float(np.exp(parts.level[event.start - 1])) if parts.series.is_log else 1.0


def _level(parts: Decomposition, event: Event, coef: float, variance: float) -> Size:
    return shift(parts, coef, variance, parts.level[event.start - 1])


def _slope(parts: Decomposition, event: Event, coef: float, variance: float) -> Size:
    return _size(_unit(parts, event) * _interval(parts, coef, variance))


def _transient(parts: Decomposition, event: Event, coef: float, variance: float) -> Size:
    return shift(parts, coef, variance, parts.fitted[event.start] - coef)


SIZE_OF_COEFFICIENT: dict[str, Callable[[Decomposition, Event, float, float], Size]] = {
    "level": _level,
    "slope": _slope,
    "shock": _transient,
    "outlier": _transient,
}


def sensitivity(parts: Decomposition, event: Event) -> np.ndarray | None:
    """Give how an event's column changes with a parameter that the search has estimated.

    A kink's date and a shock's half-life are about as uncertain as the sizes, and widen their
    intervals. A step's date is known far better.
    """
    series = parts.series
    column = SHAPES[event.kind](event, series, series.points)
    if event.kind == "shock":
        return column * (series.time - series.time[event.start])
    if event.kind == "slope" and Event(event.start, "level") not in parts.columns.events:
        return (column > 0).astype(float)
    return None


def variance_size(parts: Decomposition, event: Event) -> Size:
    """Give the change in the errors' standard deviation; if they wander, in their innovations'."""
    estimates = parts.estimates
    edges = [0, *estimates.model.variance_breaks, parts.series.n]
    after = edges.index(event.start)
    sides = slice(after - 1, after + 1)
    variances = estimates.innovation_variances if estimates.wanders else estimates.error_variances
    old, new = deviations = np.sqrt(variances[sides])
    # The variance of a log scale from one row is the inverse of its information.
    per_row = (T_DF + 3) / (2 * T_DF) if estimates.heavy_tails else 0.5
    log_variances = per_row / np.diff(edges)[sides]
    absolute = _unit(parts, event) * _interval(parts, new - old, deviations**2 @ log_variances)
    if not old * new:
        return _size(absolute)
    return _size(absolute, np.expm1(_interval(parts, np.log(new / old), log_variances.sum())))


def season_size(parts: Decomposition, event: Event) -> Size:
    """Give the change in the cycle's amplitude, which is half its range."""
    series = parts.series
    table = series.points.waves[event.cycle].table
    table = table[:: len(table) // 2000 + 1]
    own = parts.columns.seasons[event.cycle]
    changes = [e for e in parts.columns.events if e.kind == "season" and e.cycle == event.cycle]

    def amplitude(row: int) -> np.ndarray:
        """Give the contrast of the coefficients that is the amplitude at a row."""
        design = np.zeros((len(table), parts.columns.count))
        design[:, own] = table[:, : own.stop - own.start]
        for change in changes:
            step = (row >= change.start) - (1 - change.start / series.n)
            waves = table[:, : len(change.pattern) or change.n_waves]
            if change.pattern:
                waves = waves @ np.array(change.pattern)[:, None]
            design[:, parts.columns.events[change]] = step * waves
        pattern = design @ parts.estimates.coef
        return (design[pattern.argmax()] - design[pattern.argmin()]) / 2

    old = amplitude(event.start - 1)
    contrast = amplitude(event.start) - old
    coef = parts.estimates.coef
    interval = _interval(parts, contrast @ coef, contrast @ parts.estimates.covariance @ contrast)
    return _size(_unit(parts, event) * interval, interval / (old @ coef) if old @ coef else None)
