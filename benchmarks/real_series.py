"""The textbook's intervals beside a trend or AR errors, and the misses of its local search.

Run ``python benchmarks/real_series.py [intervals] [misses]``; the default is both.
"""

import argparse
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from skbreaks import BreakpointRegressor

SIZES = (100, 250)


def arma(rng, n, ar=(), ma=()):
    """Errors with standard normal innovations."""
    return lfilter([1, *ma], [1, *np.negative(ar)], rng.normal(size=n + 200))[200:]


def step(n, *shares):
    """Alternating shifts of 1 after these shares of the sample."""
    return np.searchsorted(np.multiply(shares, n), np.arange(n), side="right") % 2


# The model, and a generator with one break at mid-sample.
BREAKS = {
    "shift of 1": ({}, lambda rng, n: arma(rng, n) + step(n, 0.5)),
    "shift of 2.5 in AR(0.6)": (
        {"ar_order": 1},
        lambda rng, n: arma(rng, n, [0.6]) + 2.5 * step(n, 0.5),
    ),
    "change of slope": (
        {"trend": True},
        lambda rng, n: arma(rng, n) + 25 / n * np.maximum(np.arange(n) - (n - 1) / 2, 0),
    ),
}


def samples(generator, n, count):
    return (generator(np.random.default_rng([12, n, seed]), n) for seed in range(count))


def interval_rates(case, n, count):
    """Coverage and median length of 95% break intervals, and coverage of 90% forecasts."""
    (options, generator), rows, ahead = BREAKS[case], [], 10
    for y in samples(generator, n, count):
        X, row = pd.DataFrame(index=np.arange(n)), []
        model = BreakpointRegressor(1, adjust=False, order_by="index", **options).fit(X, y)
        for method in ("likelihood", "bai"):
            lower, upper = model.confint(method=method).iloc[0][["lower", "upper"]]
            row += [lower <= n // 2 <= upper, upper - lower + 1]
        bounds = model.fit(X[:-ahead], y[:-ahead]).predict_interval(X[-ahead:], 0.9)
        inside = (bounds["lower"] <= y[-ahead:]) & (y[-ahead:] <= bounds["upper"])
        rows.append([*row, inside.mean()])
    table = pd.DataFrame(rows, columns=["ratio", "its length", "Bai", "Bai's length", "forecast"])
    return table.agg({name: "median" if "length" in name else "mean" for name in table})


def misses(options, n_breaks, count, n=48, min_size=8):
    """How often the local search ends below the best likelihood of all partitions."""
    missed, places = 0, range(min_size, n - min_size + 1)
    partitions = [p for p in combinations(places, n_breaks) if min(np.diff([0, *p])) >= min_size]
    for y in samples(lambda rng, n: arma(rng, n, [0.5]) + step(n, 0.3, 0.6), n, count):
        found = BreakpointRegressor(n_breaks, adjust=False, min_size=min_size, **options).fit(
            None, y
        )
        model = found._fitted().model
        best = min(model.partition(partition).cost for partition in partitions)
        missed += found._search.cost_by_count[n_breaks] > best * (1 + 1e-7)
    return missed


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["intervals", "misses"])
    parser.add_argument("--samples", type=int, default=200)
    args = parser.parse_args()
    if "intervals" in args.parts:
        table = {(c, n): interval_rates(c, n, 5 * args.samples) for c in BREAKS for n in SIZES}
        print(pd.DataFrame(table).T.round(3).to_string(), flush=True)
    if "misses" in args.parts:
        for options in ({"ar_order": 1}, {"seasonal": 4}, {"ar_order": 1, "trend": True}):
            missed = [misses(options, n_breaks, args.samples // 2) for n_breaks in (1, 2)]
            print(f"{options}: misses with one and two breaks, of {args.samples // 2}: {missed}")


if __name__ == "__main__":
    main()
