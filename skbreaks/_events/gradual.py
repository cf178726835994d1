"""The few largest moves of a drifting level, between its turning points.

They describe the fit. A random walk has such moves too, so they are not tested.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from skbreaks._events.estimates import Decomposition
from skbreaks._events.sizes import Size, shift

_MOST_MOVES = 3
_LEAST_REVERSAL = 0.2  # a share of the level's range; a smaller one does not end a move
_PLATEAU = 0.05  # the share of a move within which the level has not yet left, or has arrived


class GradualMove(NamedTuple):
    """Used rows: the move starts after a turning point, between ``earliest`` and ``latest``."""

    earliest: int
    start: int
    latest: int
    end: int
    size: Size


def turning_points(path: np.ndarray, least: float) -> list[int]:
    """Give the peaks and troughs in turn from which the path retreats by more than ``least``."""
    points = []
    low = high = 0
    direction = 0
    values = path.tolist()
    for row, value in enumerate(values):
        low = row if value < values[low] else low
        high = row if value > values[high] else high
        if direction <= 0 and value - values[low] > least:
            points.append(low)
            direction = 1
            high = row
        elif direction >= 0 and values[high] - value > least:
            points.append(high)
            direction = -1
            low = row
    return [*points, high if direction > 0 else low] if points else []


def gradual_moves(parts: Decomposition) -> list[GradualMove]:
    """Give the largest moves, if the level drifts."""
    estimates = parts.estimates
    if not (estimates.model.drift or estimates.wanders):
        return []
    path = parts.continuous_level
    noise = float(parts.remainder.std())
    least = max(_LEAST_REVERSAL * np.ptp(parts.level), noise)
    # A move ends at a step, across which the level would not change by the move's size.
    steps = [event.start for event in estimates.model.of_kind("level")]
    legs = [
        (start + first, start + last)
        for start, stop in pairwise([0, *steps, len(path)])
        for first, last in pairwise(turning_points(path[start:stop], least))
    ]
    legs.sort(key=lambda leg: -abs(path[leg[1]] - path[leg[0]]))
    moves = []
    for first, last in legs[:_MOST_MOVES]:
        progress = (path[first : last + 1] - path[first]) / (path[last] - path[first])
        start, latest = (
            first + 1 + int(np.flatnonzero(progress <= share)[-1])
            for share in (_PLATEAU, 2 * _PLATEAU)
        )
        end = max(first + int(np.flatnonzero(progress >= 1 - _PLATEAU)[0]), latest)
        variance = 2 * noise**2
        if not estimates.moves_level:
            contrast = np.zeros(parts.columns.count)
            for place in (parts.columns.trend, parts.columns.drift, *parts.places("slope")):
                contrast[place] = parts.design[end, place] - parts.design[start - 1, place]
            variance = contrast @ estimates.covariance @ contrast
        size = shift(parts, path[end] - path[start - 1], variance, parts.level[start - 1])
        moves.append(GradualMove(first + 1, start, latest, end, size))
    return moves
