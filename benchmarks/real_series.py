"""How often dating is right on series with trends, seasons and memory, and what that costs.

Run ``python benchmarks/real_series.py [counts] [intervals] [misses] [cost]``; the default is all.
"""

import argparse
import time
import tracemalloc
import warnings
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from skbreaks import AssumptionWarning, AutoBreakpointRegressor, BreakpointRegressor

SIZES = (100, 250)


def arma(rng, n, ar=(), ma=()):
    """Errors with standard normal innovations."""
    return lfilter([1, *ma], [1, *np.negative(ar)], rng.normal(size=n + 200))[200:]


def step(n, *shares):
    """Alternating shifts of 1 after these shares of the sample."""
    return np.searchsorted(np.multiply(shares, n), np.arange(n), side="right") % 2


def monthly(rng, n):
    season = 2 * np.sin(2 * np.pi * np.arange(n) / 12)
    return pd.Series(season + rng.normal(size=n), pd.period_range("2000-01", periods=n, freq="M"))


# The true number of breaks, and a generator. A trend rises by 4 over the sample.
KINDS = {
    "white noise": (0, arma),
    "AR(1), 0.5": (0, lambda rng, n: arma(rng, n, [0.5])),
    "AR(1), 0.9": (0, lambda rng, n: arma(rng, n, [0.9])),
    "AR(2), 0.5 and 0.3": (0, lambda rng, n: arma(rng, n, [0.5, 0.3])),
    "MA(1), 0.7": (0, lambda rng, n: arma(rng, n, ma=[0.7])),
    "random walk": (0, lambda rng, n: rng.normal(size=n).cumsum()),
    "trend": (0, lambda rng, n: arma(rng, n) + np.linspace(0, 4, n)),
    "monthly season": (0, monthly),
    "white noise of 24 rows": (0, lambda rng, n: arma(rng, 24)),
    "step of 1.2": (1, lambda rng, n: arma(rng, n) + 1.2 * step(n, 0.5)),
    "step of 2.5 in AR(0.5)": (1, lambda rng, n: arma(rng, n, [0.5]) + 2.5 * step(n, 0.5)),
    "two such steps": (2, lambda rng, n: arma(rng, n, [0.5]) + 2.5 * step(n, 1 / 3, 2 / 3)),
    "step of 4 on a trend": (
        1,
        lambda rng, n: arma(rng, n) + np.linspace(0, 4, n) + 4 * step(n, 0.5),
    ),
}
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


def fit_and_warning(estimator, y):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AssumptionWarning)
        return estimator.fit(None, y), bool(caught)


def count_rates(kind, n, count):
    """The shares with the right count by either estimator, and how the default's warning does."""
    truth, generator = KINDS[kind]
    rows = []
    for y in samples(generator, n, count):
        automatic = AutoBreakpointRegressor().fit(None, y)
        default, warned = fit_and_warning(BreakpointRegressor(), y)
        right = [automatic.n_breaks_ == truth, default.n_breaks_ == truth]
        rows.append([*right, default.n_breaks_ > truth and not warned, warned])
    names = ["automatic right", "default right", "too many, unwarned", "warned"]
    return pd.Series(np.mean(rows, axis=0), names)


def interval_rates(case, n, count):
    """Coverage and median length of 95% break intervals, and coverage of 90% forecasts."""
    (options, generator), rows, ahead = BREAKS[case], [], 10
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AssumptionWarning)
        for y in samples(generator, n, count):
            X, row = pd.DataFrame(index=np.arange(n)), []
            model = BreakpointRegressor(1, order_by="index", **options).fit(X, y)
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
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AssumptionWarning)
        for y in samples(lambda rng, n: arma(rng, n, [0.5]) + step(n, 0.3, 0.6), n, count):
            found = BreakpointRegressor(n_breaks, min_size=min_size, **options).fit(None, y)
            model = found._fitted().model
            best = min(model.partition(partition).cost for partition in partitions)
            missed += found._search.cost_by_count[n_breaks] > best * (1 + 1e-7)
    return missed


def seconds(estimator, y, repeats):
    def once():
        start = time.process_time()
        fit_and_warning(estimator, y)
        return time.process_time() - start

    return min(once() for _ in range(repeats))


def report_cost():
    for kind in ("white noise", "random walk", "two such steps"):
        (y,) = samples(KINDS[kind][1], 250, 1)
        ratio = seconds(AutoBreakpointRegressor(), y, 5) / seconds(BreakpointRegressor(), y, 20)
        print(f"{kind}, 250 rows: {ratio:.0f} default fits")
    small, large = (next(samples(KINDS["two such steps"][1], n, 1)) for n in (10_000, 100_000))
    times = [seconds(AutoBreakpointRegressor(), y, 1) for y in (small, large)]
    tracemalloc.start()
    AutoBreakpointRegressor().fit(None, large)
    peak = tracemalloc.get_traced_memory()[1] / 2**20
    print(f"100,000 rows: {times[1]:.1f} s, {times[1] / times[0]:.1f} times 10,000, {peak:.0f} MiB")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["counts", "intervals", "misses", "cost"])
    parser.add_argument("--samples", type=int, default=200)
    args = parser.parse_args()
    for part, rates, cases, count in (
        ("counts", count_rates, KINDS, args.samples),
        ("intervals", interval_rates, BREAKS, 5 * args.samples),
    ):
        if part in args.parts:
            table = {(case, n): rates(case, n, count) for case in cases for n in SIZES}
            print(pd.DataFrame(table).T.round(3).to_string(), flush=True)
    if "misses" in args.parts:
        for options in ({"ar_order": 1}, {"seasonal": 4}, {"ar_order": 1, "trend": True}):
            missed = [misses(options, n_breaks, args.samples // 2) for n_breaks in (1, 2)]
            print(f"{options}: misses with one and two breaks, of {args.samples // 2}: {missed}")
    if "cost" in args.parts:
        report_cost()


if __name__ == "__main__":
    main()
