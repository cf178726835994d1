"""How often the search for partial change misses the best of all partitions.

    python benchmarks/dating_partial.py

The samples have too many partitions for the search itself to enumerate. This script enumerates
them, and also runs Bai and Perron's iteration from its one usual start.
"""

from itertools import combinations, pairwise

import numpy as np

from skbreaks import BreakpointRegressor

N_ROWS, MIN_SIZE, N_BREAKS, N_TRIALS = 90, 9, 4, 100

# The fixed regressors of each experiment. Only the intercept changes.
EXPERIMENTS = {
    "two independent regressors": lambda rng: rng.normal(size=(N_ROWS, 2)),
    "a trend": lambda rng: np.linspace(-2, 2, N_ROWS)[:, None],
    "two random walks": lambda rng: rng.normal(size=(N_ROWS, 2)).cumsum(axis=0) / 3,
}


def all_partitions():
    """The bounds of the segments of every partition, one partition to a row."""
    spare = N_ROWS - (N_BREAKS + 1) * MIN_SIZE
    choices = np.array(list(combinations(range(spare + N_BREAKS), N_BREAKS)))
    breaks = choices + MIN_SIZE + (MIN_SIZE - 1) * np.arange(N_BREAKS)
    return np.pad(breaks, ((0, 0), (1, 1)), constant_values=(0, N_ROWS))


def least_rss(fixed, y, bounds):
    columns = np.column_stack([fixed, y])
    sums = np.pad(columns.cumsum(axis=0), ((1, 0), (0, 0)))
    totals = np.diff(sums[bounds], axis=1) / np.sqrt(np.diff(bounds))[:, :, None]
    within = columns.T @ columns - totals.transpose(0, 2, 1) @ totals
    return (np.linalg.det(within) / np.linalg.det(within[:, :-1, :-1])).min()


def single_start(fixed, y):
    """The RSS of Bai and Perron's iteration, started from the fit in which everything changes."""
    search = BreakpointRegressor(N_BREAKS, min_size=MIN_SIZE, adjust=False).fit(fixed, y)
    coef = np.linalg.lstsq(fixed, y - search.intercept_[search.labels_], rcond=None)[0]
    rss = np.inf
    while True:
        bounds = [0, *search.fit(None, y - fixed @ coef).breakpoints_, N_ROWS]
        blocks = [np.column_stack([fixed, y])[start:end] for start, end in pairwise(bounds)]
        within = np.concatenate([block - block.mean(axis=0) for block in blocks])
        coef, (new_rss,) = np.linalg.lstsq(within[:, :-1], within[:, -1], rcond=None)[:2]
        if new_rss >= rss:
            return rss
        rss = new_rss


def main():
    bounds, rng = all_partitions(), np.random.default_rng(0)
    print(f"{N_TRIALS} samples each, {len(bounds):,} partitions per sample\n")
    print("| Fixed | Misses | Worst excess RSS | Misses from one start |\n|---|---|---|---|")
    for name, draw_fixed in EXPERIMENTS.items():
        excess = []
        for _ in range(N_TRIALS):
            fixed = draw_fixed(rng)
            regime = np.sort(rng.integers(MIN_SIZE, N_ROWS - MIN_SIZE, 2)).searchsorted(
                range(N_ROWS)
            )
            y = fixed.sum(axis=1) + rng.normal(size=3)[regime] + rng.normal(size=N_ROWS)
            model = BreakpointRegressor(
                N_BREAKS, min_size=MIN_SIZE, max_breaks=N_BREAKS, fixed=list(range(fixed.shape[1]))
            )
            found = model.fit(fixed, y).rss_, single_start(fixed, y)
            excess.append(np.array(found) / least_rss(fixed, y, bounds) - 1)
        ours, theirs = np.transpose(excess)
        print(
            f"| {name} | {sum(ours > 1e-9)} | {ours.max():.2%} | {sum(theirs > 1e-9)} |", flush=True
        )


if __name__ == "__main__":
    main()
