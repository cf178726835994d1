"""Jumps in a level that wanders: a crash, or a devaluation.

Beside such errors the regimes' levels prove nothing, and least squares may put its breaks
elsewhere. A move that no random walk and no smooth curve would make is a break all the same.
"""

import numpy as np
from scipy import special

from skbreaks._linear.stacks import ratio
from skbreaks._segment_models.adjusted.count import Judge, Weighed
from skbreaks._segment_models.adjusted.regimes import Regimes
from skbreaks._segment_models.adjusted.suddenness import is_jump

_MOST_JUMPS = 3
_ROWS = 3  # on each side, whose means are compared
_MEDIAN_SIZE = special.ndtri(0.75)  # of a standard normal
_MARGIN = 0.5  # in standard deviations, beyond the largest of n normal moves


def with_jumps(weighed: Weighed[Regimes], judge: Judge) -> Weighed[Regimes]:
    """Make a break of the residuals' largest move, for as long as that is a jump which lasts."""
    for _ in range(_MOST_JUMPS):
        fit = weighed.fit
        if (
            not weighed.errors.ar
            or (cut := _largest_move(fit, max(judge.short_size, _ROWS))) is None
        ):
            break
        # A break nearby has only stood in for the jump.
        others = [each for each in fit.breaks if abs(each - cut) >= judge.min_size]
        trial = fit.columns.fit([*others, cut])
        j = trial.breaks.index(cut)
        if len(trial.breaks) > judge.max_breaks or not _lasts(trial, j):
            break
        found = judge.weigh(trial)
        if not (judge.is_better(trial, fit) and is_jump(trial, found.errors, j)):
            break
        weighed = found
    return weighed


def _moves(residuals: np.ndarray, rows: int = _ROWS) -> np.ndarray:
    """Give the mean of so many rows from each cut on, less that of the rows before it."""
    moves = np.convolve(residuals, np.repeat([1, -1], rows) / rows, mode="valid")
    return np.pad(moves, rows)


def _largest_move(fit: Regimes, least: int) -> int | None:
    """Give the cut of the largest move that leaves so many rows, unless it is an ordinary one."""
    n = fit.columns.n
    if fit.columns.tie_edges is not None or n < 2 * least:
        return None
    steps, moves = (_moves(fit.residuals, rows)[least : n - least + 1] for rows in (1, _ROWS))
    sizes = [ratio(np.abs(each), np.median(np.abs(each))) * _MEDIAN_SIZE for each in (steps, moves)]
    if np.max(sizes) <= np.sqrt(2 * np.log(n)) + _MARGIN:
        return None
    if sizes[0].max() >= sizes[1].max():
        return least + int(sizes[0].argmax())
    middle = int(sizes[1].argmax())
    near = np.arange(max(middle - 1, 0), min(middle + 2, len(steps)))
    return least + int(near[(steps[near] * np.sign(moves[middle])).argmax()])  # its steepest row


def _lasts(fit: Regimes, j: int) -> bool:
    """Say whether the change at break j is one half to twice the move that the data make there."""
    cut = fit.breaks[j]
    near = slice(cut - _ROWS, cut + _ROWS)
    change = ((fit.coef[j + 1] - fit.coef[j]) @ fit.columns.changing[:, near]).mean()
    move = change + _moves(fit.residuals[near])[_ROWS]
    return bool(move**2 / 2 < change * move < 2 * move**2)
