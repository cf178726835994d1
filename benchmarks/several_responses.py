"""MultiOutputBreakpointRegressor: false breaks, power, coverage, misses of the search, and speed.

Run ``python benchmarks/several_responses.py [rates] [misses] [speed]``; the default is
all. ``speed`` needs ruptures, ruptures-rs and rustures.
"""

import sys
import time
from functools import partial
from itertools import combinations, pairwise

import numpy as np
from scipy.signal import lfilter

from skbreaks import MultiOutputBreakpointRegressor

N, CUT = 240, 100
# The responses, their correlation, their autocorrelation, how many shift, and by how much.
CASES = [
    *((p, 0.5, rho, 0, 0.0) for rho in (0.0, 0.6) for p in (2, 10, 50)),
    (10, 0.0, 0.0, 10, 0.3),
    (50, 0.0, 0.0, 1, 1.5),
    (50, 0.5, 0.0, 1, 1.5),
    (2, 0.5, 0.0, 1, 0.8),
    (10, 0.5, 0.6, 2, 1.5),
]


def draw(rng, p, correlation, rho, n_shifted, size):
    noise = np.sqrt(correlation) * rng.normal(size=(N + 50, 1))
    noise = noise + np.sqrt(1 - correlation) * rng.normal(size=(N + 50, p))
    y = lfilter([1], [1, -rho], noise, axis=0)[50:]
    y[CUT:, :n_shifted] += size
    return y


def rates(case, count):
    """Give the shares with a break, and with an interval that holds the truth."""
    rows = []
    for seed in range(count):
        y = draw(np.random.default_rng([30, seed]), *case)
        model = MultiOutputBreakpointRegressor().fit(None, y)
        covers = np.nan
        if case[3] and model.n_breaks_ == 1:
            interval = model.confint().iloc[0]
            covers = interval["lower"] <= CUT <= interval["upper"]
        rows.append([model.n_breaks_ > 0, covers])
    found, covers = np.array(rows, dtype=float).T
    return found.mean(), np.nanmean(covers) if np.isfinite(covers).any() else np.nan


def log_determinant(design, y, breaks):
    parts = [(design[i:j], y[i:j]) for i, j in pairwise([0, *breaks, len(y)])]
    errors = np.vstack([v - z @ np.linalg.lstsq(z, v, rcond=None)[0] for z, v in parts])
    return np.linalg.slogdet(errors.T @ errors)[1]


def is_optimal(seed):
    """Compare two or three breaks in 30 rows of weak or no signal with every partition."""
    rng = np.random.default_rng([31, seed])
    count, k, p = 2 + seed % 2, 1 + seed // 2 % 2, 2 + seed % 3
    design = np.c_[np.ones(30), rng.normal(size=(30, k - 1))]
    y = rng.normal(size=(30, p)) + rng.normal(size=(3, p)).repeat(10, axis=0) * (seed % 5 > 1)
    model = MultiOutputBreakpointRegressor(count, adjust=False, min_size=5).fit(
        design[:, 1:] if k > 1 else None, y
    )
    partitions = (c for c in combinations(range(5, 26), count) if np.diff(c).min() >= 5)
    return tuple(model.breakpoints_) == min(partitions, key=partial(log_determinant, design, y))


def least_seconds(function, rounds):
    seconds = []
    for _ in range(rounds):
        began = time.process_time()
        function()
        seconds.append(time.process_time() - began)
    return min(seconds)


def steps(n, p=10):
    rng = np.random.default_rng(n)
    return rng.normal(size=(n, p)) + 0.5 * rng.normal(size=(4, p))[np.arange(n) * 4 // n]


def speed():
    import ruptures
    import ruptures_rs
    import rustures

    y = steps(1000)
    ours = least_seconds(partial(MultiOutputBreakpointRegressor(3, adjust=False).fit, None, y), 20)
    print(f"Three breaks in 1,000 rows of 10 responses: {1e3 * ours:.1f} ms")
    for peer in ruptures, ruptures_rs, rustures:
        theirs = least_seconds(
            lambda peer=peer: peer.Dynp(model="l2", min_size=150, jump=1).fit(y).predict(n_bkps=3),
            1 if peer is ruptures else 20,
        )
        print(f"  {peer.__name__} takes {theirs / ours:.1f} times as long")
    for n_breaks in 3, None:
        fit = partial(MultiOutputBreakpointRegressor(n_breaks).fit, None, steps(100_000))
        print(f"100,000 rows, n_breaks={n_breaks}: {least_seconds(fit, 1):.1f} s")


def main(parts, count=400):
    if "rates" in parts:
        print("| Responses, correlation, AR, shifted, size | Break | Covered |")
        for case in CASES:
            shares = (f"{100 * share:.1f}" for share in rates(case, count // 2))
            print(f"| {case} | {' | '.join(shares)} |", flush=True)
    if "misses" in parts:
        print(f"Not optimal: {sum(not is_optimal(seed) for seed in range(count))} of {count}")
    if "speed" in parts:
        speed()


if __name__ == "__main__":
    main(sys.argv[1:] or ["rates", "misses", "speed"])
