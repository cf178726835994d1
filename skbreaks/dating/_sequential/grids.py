"""Where a resample's breaks may fall, and what its search costs, in the steps of `_search`."""

import numpy as np

from skbreaks._search.segments.problem import break_positions, earliest_breaks
from skbreaks._segment_models.least_squares_model import LeastSquaresModel
from skbreaks.dating._sequential.reductions import MOST_MOVES

# On this many positions, the largest F statistic of a resample is within about 1% of the exact one.
_POSITIONS_FOR_ONE = 2000
# The finest of these that a resample can afford serves for several breaks.
_POSITIONS_FOR_SEVERAL = (150, 100, 70, 50, 30)
_STEPS_FOR_SEVERAL = 1e6


def _thinned(model: LeastSquaresModel, size: int) -> tuple[np.ndarray, np.ndarray]:
    positions = break_positions(len(model.y), model.min_size, model.tie_edges)
    picks = np.linspace(0, len(positions) - 1, min(size, len(positions))).round().astype(int)
    return positions, positions[picks]


def grid_for_one(model: LeastSquaresModel) -> np.ndarray:
    """The positions that are tried for a single break."""
    return _thinned(model, _POSITIONS_FOR_ONE)[1]


def _search_steps(model: LeastSquaresModel, most: int, own_designs: bool, size: int) -> float:
    q = model.changing.shape[1]
    steps = size**2 * (q + most / 2 + own_designs * (q + 1) ** 3 / 2)
    if model.n_coefficients(0) > q:
        moves = sum(min(m, MOST_MOVES) * (m + 2) for m in range(2, most + 1))
        steps += 8 * size * q**2 * moves * max(1, most * q / 20)
    return steps * (most > 1)


def _affordable_size(model: LeastSquaresModel, most: int, own_designs: bool) -> int:
    for size in _POSITIONS_FOR_SEVERAL:
        if _search_steps(model, most, own_designs, size) <= _STEPS_FOR_SEVERAL:
            break
    return size


def grid_for_several(model: LeastSquaresModel, most: int, own_designs: bool) -> np.ndarray:
    """The positions that are tried for 2 to ``most`` breaks, among which that many fit."""
    positions, grid = _thinned(model, _affordable_size(model, most, own_designs))
    return np.union1d(grid, earliest_breaks(positions, model.min_size)[:most])


def steps_per_resample(
    model: LeastSquaresModel, own_designs: bool, n_tests: int, most: int = 1
) -> float:
    """The expected work for so many tests of one more break, and a search for up to ``most``."""
    (n, q), k = model.changing.shape, model.changing.shape[1] + model.fixed.shape[1]
    per_row = 25 + 4 * q + k + own_designs * (40 + 8 * k * (k + q))
    size = min(_affordable_size(model, most, own_designs), len(grid_for_one(model)))
    return n_tests * n * per_row + _search_steps(model, most, own_designs, size)
