"""The critical value of ME on the German M1 model, by a simulation that shares no code with ours.

The model has 9 coefficients, a window of half the history and a period of 2. A maximum over a grid
falls short of the continuous one in proportion to the root of the step, so two grids give the
limit. Run it as ``python benchmarks/monitoring_limit.py``.
"""

import numpy as np

from skbreaks._distributions import monitoring_critical_value

STEPS, LEVEL = 1024, 0.05 / 9  # in the history; for one component
BATCHES, PATHS = 1000, 1000


def maxima(rng: np.random.Generator) -> np.ndarray:
    """Of each path over the boundary's shape, on the grid and on every fourth point of it."""
    half = STEPS // 2
    noise = rng.standard_normal((PATHS, 3 * half), dtype=np.float32) / np.float32(STEPS**0.5)
    motion = np.pad(np.cumsum(noise, axis=1), ((0, 0), (1, 0)))  # W(t) - W(1/2), up to t = 2
    history = motion[:, half] + rng.normal(scale=0.5**0.5, size=PATHS)
    process = np.abs(motion[:, half:] - motion[:, :-half] - history[:, None] / 2) / 2**0.5
    return np.array([process.max(axis=1), process[:, ::4].max(axis=1)])


def main() -> None:
    rng = np.random.default_rng(1)
    draws = np.hstack([maxima(rng) for _ in range(BATCHES)])
    fine, coarse = np.quantile(draws, 1 - LEVEL, axis=1)
    parts = np.quantile(draws.reshape(2, 25, -1), 1 - LEVEL, axis=2)
    error = np.std(2 * parts[0] - parts[1], ddof=1) / 5
    ours = monitoring_critical_value(
        LEVEL, window=0.5, period=2, boundary="standard", functional="max"
    )
    print(f"{STEPS // 4} steps: {coarse:.4f}; {STEPS} steps: {fine:.4f}")
    print(f"Limit: {2 * fine - coarse:.4f} (standard error {error:.4f}); ours: {ours:.4f}")


if __name__ == "__main__":
    main()
