"""Simulation of the limit of Bai and Perron's supF(m), by dynamic programming on Brownian paths.

m * supF(m) tends to the largest sum of |W(end) - W(start)|^2 / (end - start) over the segments
of an admissible partition, less |W(1)|^2. Its square root is called the radius here.
"""

from itertools import product

import numpy as np
from scipy.special import ndtri

from skbreaks._distributions.interpolation import SCORES, chi_quantiles, smoothed_quantiles
from skbreaks._distributions.simulation import in_batches, seeded

TABLE_BREAKS = 10
TABLE_KS = (1, 2, 3, 5, 10, 25, 80)
# A capacity is 1 / trim: how many of the shortest segments the sample holds. Every integer up
# to TABLE_BREAKS + 1 is a node, because a further break begins to fit there.
TABLE_CAPACITIES = (
    3,
    3.5,
    4,
    4.5,
    5,
    5.5,
    6,
    6.5,
    7,
    8,
    9,
    10,
    11,
    12,
    14,
    17,
    22,
    32,
    50,
    100,
    200,
)

# Grids of steps d, 2d and 4d cancel the errors in sqrt(d) and in d with these weights.
_EXTRAPOLATION = np.linalg.solve(np.vander(np.sqrt([1, 2, 4]), increasing=True).T, [1, 0, 0])


def simulate_radii(
    k: int, max_breaks: int, n_steps: int, min_steps: int, n_paths: int, rng: np.random.Generator
) -> np.ndarray:
    """Draw the radii for 1 to `max_breaks` breaks: shape (max_breaks, n_paths).

    The trimming is `min_steps / n_steps`, both multiples of 4. The same paths on grids twice and
    four times as coarse give the continuous limit of each radius's mean and deviation.
    """

    def draw(count: int) -> np.ndarray:
        steps = rng.standard_normal((count, n_steps, k), dtype=np.float32)
        steps -= steps.mean(axis=1, keepdims=True)  # a bridge, so that W(1) is 0
        bridge = np.zeros((count, n_steps + 1, k), dtype=np.float32)
        np.cumsum(steps, axis=1, out=bridge[:, 1:])
        strides = 1, 2, 4
        return np.array(
            [_best_sums(bridge[:, ::s], min_steps // s, max_breaks) / s for s in strides]
        )

    radii = np.sqrt(np.maximum(in_batches(draw, n_paths, n_steps * max(k // 4, 8)), 0))
    means = radii.mean(axis=2, keepdims=True)
    deviations = radii.std(axis=2, keepdims=True)
    mean = np.tensordot(_EXTRAPOLATION, means, 1)
    return mean + (radii[0] - means[0]) * (2 - deviations[2] / deviations[0])


def _best_sums(bridge: np.ndarray, min_steps: int, max_breaks: int) -> np.ndarray:
    """Return each path's best sum for 1 to `max_breaks` breaks, on a grid of unit steps."""
    bridge = np.ascontiguousarray(bridge.transpose(1, 2, 0))  # paths last, for long inner loops
    n_steps = len(bridge) - 1
    halved_squares = np.einsum("tkp,tkp->tp", bridge, bridge) / 2
    twice_inverse = (2 / np.arange(n_steps, 0, -1, dtype=np.float32))[:, None]
    # best[m, end]: the best sum with m breaks before `end`.
    best = np.full((max_breaks + 1, *halved_squares.shape), -np.inf, dtype=np.float32)
    best[0, 1:] = halved_squares[1:] * twice_inverse[::-1]
    for end in [*range(2 * min_steps, n_steps - min_steps + 1), n_steps]:
        stop = end - min_steps + 1
        gains = halved_squares[:stop] - np.einsum("tkp,kp->tp", bridge[:stop], bridge[end])
        gains += halved_squares[end]
        gains *= twice_inverse[n_steps - end :][:stop]
        for m in range(1, min(max_breaks - (end < n_steps), end // min_steps - 1) + 1):
            start = m * min_steps
            np.max(best[m - 1, start:stop] + gains[start:], axis=0, out=best[m, end])
    return best[1:, -1]


def summarise(radii: np.ndarray, k: int, capacity: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the radii's excess quantiles, and the correlations of their normal scores.

    The excess is over the chi distribution of a fixed partition. It changes slowly with k, has a
    limit, and is exactly 0 where only one partition fits.
    """
    excess = np.zeros((len(radii), len(SCORES)))
    for m, draws in enumerate(radii, start=1):
        if m + 1 < capacity:
            excess[m - 1] = smoothed_quantiles(draws) - chi_quantiles(m * k)
    ranks = radii.argsort(axis=1).argsort(axis=1)
    return excess, np.corrcoef(ndtri((ranks + 0.5) / radii.shape[1]))


def simulate_design(k: int, max_breaks: int, capacity: float, n_paths: int) -> np.ndarray:
    """Draw the radii at the trimming 1 / `capacity`, with this design's own grid and seed."""
    min_steps = 32 if capacity <= 12 else 16 if capacity <= 32 else 8
    n_steps = round(capacity * min_steps)
    return simulate_radii(
        k, max_breaks, n_steps, min_steps, n_paths, seeded(1, k, n_steps, min_steps)
    )


def table_paths(k: int, capacity: float) -> float:
    """Return the number of paths behind an entry of the table."""
    return max(40_000 * min(1, 12 / capacity) / (1 + (k - 1) / 15), 1000)


def simulate_table(path_factor: float) -> dict[str, np.ndarray]:
    """Simulate the shipped table. Entries for breaks that do not fit are 0."""
    shape = (len(TABLE_CAPACITIES), len(TABLE_KS), TABLE_BREAKS)
    excess = np.zeros((*shape, len(SCORES)))
    correlations = np.zeros((*shape, TABLE_BREAKS))
    for (row, capacity), (column, k) in product(enumerate(TABLE_CAPACITIES), enumerate(TABLE_KS)):
        fitting = min(int(capacity) - 1, TABLE_BREAKS)
        radii = simulate_design(k, fitting, capacity, int(path_factor * table_paths(k, capacity)))
        excess[row, column, :fitting], correlations[row, column, :fitting, :fitting] = summarise(
            radii, k, capacity
        )
    return {"excess": excess.astype(np.float16), "correlations": correlations.astype(np.float16)}
