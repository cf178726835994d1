"""KinkRegressor against pwlf, its false kinks and coverage, and its cost at a million rows.

Run ``python benchmarks/kinks.py [peer] [rates] [tests] [cost]``; the default is all. ``peer`` needs
pwlf.
"""

import argparse
import time
import tracemalloc

import numpy as np
from scipy.signal import lfilter

from skbreaks import KinkRegressor


def broken_line(rng, n, knots, bends, noise):
    x = rng.uniform(0, 10, n)
    return x, np.maximum(x[:, None] - knots, 0) @ bends + noise * rng.normal(size=n)


def timed(function, *arguments, **options):
    start = time.process_time()
    return function(*arguments, **options), time.process_time() - start


def against_pwlf(count):
    """Kinks anywhere and of any size, so that some are hard to tell from the noise."""
    import pwlf

    excess, seconds = [], []
    for seed in range(count):
        rng, m = np.random.default_rng([16, seed]), 2 + seed % 3
        knots, noise = rng.uniform(0.5, 9.5, m), rng.choice([0.1, 0.5, 1.0])
        x, y = broken_line(rng, 300, knots, 1.5 * rng.normal(size=m), noise)
        ours, our_time = timed(KinkRegressor(m, adjust=False, min_size=2).fit, x[:, None], y)
        theirs = pwlf.PiecewiseLinFit(x, y, seed=seed)
        seconds.append([our_time, timed(theirs.fit, m + 1)[1]])
        excess.append(ours.rss_ / np.square(y - theirs.predict(x)).sum() - 1)
    excess, (ours, theirs) = np.array(excess), np.transpose(seconds)
    print(f"RSS above pwlf's by over 0.01%: {(excess > 1e-4).sum()} of {count}")
    print(f"  largest excess {excess.max():.4%}; below by over 0.01%: {(excess < -1e-4).sum()}")
    print(f"Times faster: {theirs.sum() / ours.sum():.1f} in all, least {min(theirs / ours):.1f}")


def rates(n, count):
    """The shares of false kinks, of right counts, and of 95% intervals that hold the truth."""
    rows = []
    for seed in range(count):
        rng = np.random.default_rng([16, n, seed])
        x, y = broken_line(rng, n, np.array([0.0]), np.array([0.5]), 1.0)
        row = [KinkRegressor().fit(x[:, None], y).n_kinks_ > 0]
        x, y = broken_line(rng, n, np.array([0.0, 4.0]), np.array([0.5, 1.5]), 1.0)
        model = KinkRegressor().fit(x[:, None], y)
        row.append(model.n_kinks_ == 1)
        model = model.with_breaks(1)
        place, slopes = model.confint().iloc[0], model.coef_table().xs("x0", level=1)
        row.append(place["lower_date"] <= 4 <= place["upper_date"])
        rows.append([*row, *((slopes["lower"] <= [0.5, 2]) & (slopes["upper"] >= [0.5, 2]))])
    names = ["false kink", "right count", "place", "first slope", "second slope"]
    return dict(zip(names, np.mean(rows, axis=0).tolist(), strict=True))


def short_series(kind, bend, rng):
    """Give the rows of a straight line, or of one whose slope changes in its middle."""
    n = 18 if kind == "normal errors" else 60
    x = np.linspace(0, 10, n)
    line = 1 + x + bend * np.maximum(x - 5, 0)
    noise = rng.normal(size=n + 50)
    if kind == "proportional noise":
        return x, line + 0.15 * line * noise[50:]
    return x, line + lfilter([1], [1, -0.5 * (kind == "AR(0.5) errors")], noise)[50:]


TESTED = [
    ("normal errors", {}),
    ("normal errors", {"criterion": "sequential"}),
    ("proportional noise", {"criterion": "sequential", "cov_type": "HC3"}),
    ("AR(0.5) errors", {"criterion": "sequential", "cov_type": "HAC"}),
]


def share_with_kinks(kind, bend, count, **options):
    model = KinkRegressor(max_kinks=3, min_size=3, **options)
    samples = (short_series(kind, bend, np.random.default_rng([17, seed])) for seed in range(count))
    return np.mean([model.fit(x[:, None], y).n_kinks_ > 0 for x, y in samples])


def cost():
    for n_kinks in (2, None):
        seconds = []
        for n in (100_000, 1_000_000):
            x, y = broken_line(np.random.default_rng(n), n, np.array([3.0, 7.0]), [1.0, -2.0], 1.0)
            tracemalloc.start()
            seconds.append(timed(KinkRegressor(n_kinks).fit, x[:, None], y)[1])
            peak = tracemalloc.get_traced_memory()[1] / 2**20
            tracemalloc.stop()
        growth = seconds[1] / seconds[0]
        print(f"n_kinks={n_kinks}: {seconds[1]:.1f} s, {growth:.1f} times 100,000, {peak:.0f} MiB")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["peer", "rates", "tests", "cost"])
    parser.add_argument("--problems", type=int, default=60)
    parser.add_argument("--samples", type=int, default=1000)
    args = parser.parse_args()
    if "peer" in args.parts:
        against_pwlf(args.problems)
    if "rates" in args.parts:
        for n in (50, 300):
            print(n, rates(n, args.samples), flush=True)
    for kind, options in TESTED if "tests" in args.parts else []:
        counts = {0: args.samples // 2, -1: args.samples // 10}  # by the change of slope
        shares = (share_with_kinks(kind, *pair, **options) for pair in counts.items())
        print(kind, options, "straight {:.1%}, bent {:.1%}".format(*shares), flush=True)
    if "cost" in args.parts:
        cost()


if __name__ == "__main__":
    main()
