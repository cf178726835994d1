"""What simulated distributions share: Brownian paths, the grid correction and shipped tables."""

from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np

# A Brownian maximum exceeds its maximum on a grid by this many standard deviations of one
# step, on average: -zeta(1/2) / sqrt(2 pi).
OVERSHOOT = 0.5825971579390107
_BATCH_VALUES = 2**21  # 16 MiB of doubles


def seeded(*key: int) -> np.random.Generator:
    """Return the random stream that belongs to `key`."""
    return np.random.Generator(np.random.SFC64([1975, *key]))


def brownian_motion(times: np.ndarray, n_paths: int, rng: np.random.Generator) -> np.ndarray:
    """Draw W at increasing times, as an array of shape (n_paths, len(times))."""
    steps = rng.standard_normal((n_paths, len(times)), dtype=np.float32)
    steps *= np.sqrt(np.diff(times, prepend=0.0)).astype(np.float32)
    return np.cumsum(steps, axis=1, out=steps)


def window_sums(
    ends: np.ndarray, window: float, n_paths: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Draw W(t) - W(t - window) at the times `ends`, and W(1) as a column."""
    # Rounding merges the windows' starts with earlier ends, which halves the draws.
    wanted = np.round(np.r_[ends, np.maximum(ends - window, 0), 1] / window, 9) * window
    times, place = np.unique(wanted, return_inverse=True)
    motion = brownian_motion(times, n_paths, rng)
    sums = motion.take(place[: len(ends)], axis=1) - motion.take(place[len(ends) : -1], axis=1)
    return sums, motion[:, place[-1:]]


def in_batches(draw: Callable[[int], np.ndarray], n_paths: int, path_size: int) -> np.ndarray:
    """Join `draw(count)` along its last axis, in batches that bound the memory used."""
    batch = max(1, _BATCH_VALUES // path_size)
    parts = [draw(min(batch, n_paths - done)) for done in range(0, n_paths, batch)]
    return np.concatenate(parts, axis=-1).astype(float)


def table_path(name: str) -> Path:
    """Return the file of a shipped table."""
    return Path(__file__).with_name(f"{name}.npz")


@cache
def load_table(name: str) -> dict[str, np.ndarray]:
    """Return the arrays of a shipped table."""
    with np.load(table_path(name)) as arrays:
        return {key: arrays[key].astype(float) for key in arrays.files}
