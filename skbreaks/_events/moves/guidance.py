"""What the moves share in choosing their proposals.

The gains that guide them hold the errors fixed. AR errors and a drift absorb part of any event that
the model lacks, so a move is proposed even if its gain is only a share of its cost.
"""

import numpy as np

from skbreaks._events.fit import EventFit
from skbreaks._events.model import EventModel

PROMISING = 0.45  # the share of its cost that a move's gain must reach
MOST_SINGLES = 3  # of one sort, for a round to refit one by one


def extra_cost(fit: EventFit, model: EventModel) -> float:
    """Give how much more penalty a model has than the fit's own."""
    return fit.penalty_of(model) - fit.penalty_of(fit.model)


def separate_peaks(gains: np.ndarray, least: float, distance: int, most: int) -> list[int]:
    """Give the rows of the highest gains above ``least``, more than ``distance`` apart."""
    rows = np.flatnonzero(gains > least)
    is_near = np.zeros(len(gains), dtype=bool)
    peaks: list[int] = []
    for row in rows[np.argsort(-gains[rows], kind="stable")].tolist():
        if not is_near[row] and len(peaks) < most:
            peaks.append(row)
            is_near[max(row - distance, 0) : row + distance + 1] = True
    return peaks
