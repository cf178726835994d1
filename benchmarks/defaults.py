"""How often the default BreakpointRegressor is right, beside the textbook's method.

    python benchmarks/defaults.py [counts] [sudden] [inference] [cost] [--samples 200]

A *stable* regression never changes, and a *smooth* one changes without a break, so any break is
false. For a *broken* one, an answer is right with the true number of breaks, each within 8% of the
rows, or within 2 rows where a regime is short.
"""

import argparse
import time
import tracemalloc

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

from skbreaks import AutoBreakpointRegressor, BreakpointRegressor

SEED = 2718  # the method's constants were set on other seeds


class Draw:
    """The parts from which a sample of n rows is made. A sample is (X, y)."""

    def __init__(self, n, sample):
        self.n = n
        self.rng = np.random.default_rng([SEED, n, sample])
        self.t = np.arange(n) / n
        self.X = self.rng.normal(size=(n, 2))

    def noise(self, ar=0.0, shape=()):
        return lfilter([1], [1, -ar], self.rng.normal(size=(*shape, self.n + 200)))[..., 200:]

    def after(self, share):
        return np.arange(self.n) >= int(share * self.n)

    def spikes(self):
        values = np.zeros(self.n)
        sizes = self.rng.choice([-1, 1], 4) * self.rng.uniform(7, 30, 4)
        values[self.rng.choice(self.n, 4, replace=False)] = sizes
        return values

    def monthly(self, y):
        months = pd.period_range("1990-01", periods=self.n, freq="M")
        return None, pd.Series(y + 3 * np.sin(np.arange(self.n) * np.pi / 6), months)

    def regression(self, rest):
        return self.X, self.X.sum(axis=1) + rest

    def wide(self, change):
        X = self.rng.normal(size=(self.n, 10))
        return X, X.sum(axis=1) + change * (X[:, 0] + X[:, 1]) * self.after(0.4) + self.noise()

    def fan(self):
        x = self.rng.lognormal(0, 0.7, self.n)
        return x[:, None], x * (1 + 0.3 * self.noise())

    def persistent(self, change):
        x = self.noise(0.8)
        return x[:, None], x * (1 + change * self.after(0.4)) + self.noise(0.6)

    def lagged(self, shift):
        shocks = np.append(self.noise(), self.noise() + shift * self.after(0.4))
        y = lfilter([1], [1, -0.6], shocks)[self.n - 1 :]
        return y[:-1, None], y[1:]

    def outage(self):
        start = int(0.4 * self.n)
        return None, self.noise() - 5 * np.isin(np.arange(self.n), range(start, start + 10))


STABLE = {
    "noise": lambda d: (None, d.noise()),
    "regression": lambda d: d.regression(d.noise()),
    "ten regressors": lambda d: d.wide(0),
    "AR(0.25)": lambda d: (None, d.noise(0.25)),
    "AR(0.5)": lambda d: (None, d.noise(0.5)),
    "AR(0.75)": lambda d: (None, d.noise(0.75)),
    "season": lambda d: d.monthly(d.noise(0.4)),
    "variance changes": lambda d: d.regression(d.noise() * (1 + 3 * d.after(0.75))),
    "variance follows x": lambda d: d.regression(d.noise() * d.X[:, 0]),
    "fan": Draw.fan,
    "spikes": lambda d: d.regression(d.noise() + d.spikes()),
    "persistent x and errors": lambda d: d.persistent(0),
}
SMOOTH = {
    "trend": lambda d: (None, d.noise() + 4 * d.t),
    "weak trend": lambda d: (None, d.noise() + 1.5 * d.t),
    "growth": lambda d: (None, 50 * np.exp(1.5 * d.t) + 4 * d.noise()),
}
BROKEN = {
    "step": lambda d: (None, d.noise() + 1.3 * d.after(0.4)),
    "up and down": lambda d: (None, d.noise() + 2 * d.after(0.4) - 2 * d.after(0.7)),
    "stairs": lambda d: (None, d.noise() + 2 * d.after(0.4) + 2 * d.after(0.7)),
    "slope": lambda d: d.regression(d.noise() + 1.3 * d.X[:, 0] * d.after(0.4)),
    "two slopes of ten": lambda d: d.wide(14 / d.n**0.5),
    "step in AR(0.5)": lambda d: (None, d.noise(0.5) + 2.5 * d.after(0.4)),
    "step under a season": lambda d: d.monthly(d.noise() + 1.5 * d.after(0.4)),
    "step on a trend": lambda d: (None, d.noise() + 5 * d.t - 4 * d.after(0.4)),
    "step among spikes": lambda d: (None, d.noise() + d.spikes() + 1.7 * d.after(0.4)),
    "slope, persistent x and errors": lambda d: d.persistent(1.5),
    "slope, variance follows x": lambda d: d.regression(
        d.noise() * d.X[:, 0] + 1.5 * d.X[:, 1] * d.after(0.4)
    ),
    "recent step": lambda d: (None, d.noise() + 4 * (np.arange(d.n) >= d.n - 7)),
    "outage": Draw.outage,
}
LAGGED = {"a lag of y": lambda d: d.lagged(0), "step beside a lag of y": lambda d: d.lagged(1)}
GROUPS = {"stable": STABLE, "smooth": SMOOTH, "broken": BROKEN, "lagged": LAGGED}
CASES = STABLE | SMOOTH | BROKEN | LAGGED

MOVES = {
    "random walk": lambda d: d.noise().cumsum(),
    "slow wave": lambda d: d.noise() + 2 * np.sin(4 * np.pi * (d.t + d.rng.random())),
    "step of 2.5": lambda d: d.noise() + 2.5 * d.after(0.4),
}
# Each has a change of 2 in the term that is named.
CHANGES = {
    "independent errors": ("level", lambda d: (None, d.noise() + 2 * d.after(0.4))),
    "AR(0.5)": ("level", lambda d: (None, d.noise(0.5) + 2 * d.after(0.4))),
    "variance changes": (
        "level",
        lambda d: (None, d.noise() * (0.5 + 1.5 * d.after(0.3)) + 2 * d.after(0.4)),
    ),
    "variance follows x": (
        "x0",
        lambda d: d.regression((d.noise() + 2 * d.after(0.4)) * d.X[:, 0]),
    ),
}


def true_breaks(case, n):
    first = int(0.4 * n)
    others = {
        "up and down": [first, int(0.7 * n)],
        "stairs": [first, int(0.7 * n)],
        "recent step": [n - 7],
        "outage": [first, first + 10],
    }
    return others.get(case, [first] if case in BROKEN or case.startswith("step") else [])


def is_right(found, truth, n):
    slack = 2 if min(np.diff([0, *truth, n])) < 0.15 * n else 0.08 * n
    return len(found) == len(truth) and bool(np.all(np.abs(found - np.array(truth)) <= slack))


def count_rates(case, n, samples, automatic=False):
    """Give the shares that each method has right, and in which the first two agree."""
    models = {"default": BreakpointRegressor(), "textbook": BreakpointRegressor(adjust=False)}
    models |= {"automatic": AutoBreakpointRegressor()} if automatic else {}
    rows = []
    for sample in range(samples):
        data = CASES[case](Draw(n, sample))
        found = [model.fit(*data).breakpoints_ for model in models.values()]
        rows.append([*(is_right(each, true_breaks(case, n), n) for each in found)])
        rows[-1].append(np.array_equal(*found[:2]))
    return pd.Series(np.mean(rows, axis=0), [*models, "same"])


def sudden_rate(move, n, samples):
    """Give the share of samples that have a sudden break."""
    series = (MOVES[move](Draw(n, sample)) for sample in range(samples))
    return np.mean([BreakpointRegressor().fit(None, y).sudden_.any() for y in series])


def forced_rate(n_breaks, ar, n, samples):
    """Give the share of stable samples in which a forced break has p < 0.05."""
    fits = (BreakpointRegressor(n_breaks).fit(None, Draw(n, i).noise(ar)) for i in range(samples))
    return np.mean([(fit.change_table()["pvalue"] < 0.05).any() for fit in fits])


def coverage(case, n, samples, adjust=True):
    """Give how often the 95% intervals hold one break's date and its change."""
    term, make = CHANGES[case]
    rows = []
    for sample in range(samples):
        model = BreakpointRegressor(1, adjust=adjust).fit(*make(Draw(n, sample)))
        date, change = model.confint().iloc[0], model.change_table().loc[0, term]
        rows.append([date.lower <= int(0.4 * n) <= date.upper, change.lower <= 2 <= change.upper])
    return pd.Series(np.mean(rows, axis=0), ["date", "change"])


def report_cost():
    """Time clean rows, and hourly ones with AR errors, a trend, a daily cycle and a step."""
    print("| Rows | Series | Seconds | Over adjust=False | MiB |\n|---|---|---|---|---|")
    for n in (300, 10_000, 100_000, 1_000_000):
        d = Draw(n, 0)
        rest = 3 * d.t + 2 * np.sin(np.arange(n) * np.pi / 12) + 3 * d.after(0.6)
        hourly = pd.Series(d.noise(0.6) + rest, pd.date_range("1900", periods=n, freq="h"))
        for name, y in ("clean", d.noise()), ("hourly", hourly):
            times = []
            for adjust in (True, False):
                tries = []
                for _ in range(3):
                    start = time.process_time()
                    BreakpointRegressor(adjust=adjust).fit(None, y)
                    tries.append(time.process_time() - start)
                times.append(min(tries))
            tracemalloc.start()
            BreakpointRegressor().fit(None, y)
            peak = tracemalloc.get_traced_memory()[1] / 2**20
            tracemalloc.stop()
            print(f"| {n:,} | {name} | {times[0]:.3f} | {times[0] / times[1]:.0f} | {peak:.0f} |")


def table(function, keys, **options):
    rows = Parallel(-1)(delayed(function)(*key, **options) for key in keys)
    return 100 * pd.DataFrame(rows, pd.MultiIndex.from_tuples(keys))


def main():
    parts = ["counts", "sudden", "inference", "cost"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=parts)
    parser.add_argument("--samples", type=int, default=200)
    args = parser.parse_args()
    pd.set_option("display.max_rows", None, "display.precision", 1)
    samples = args.samples
    if "counts" in args.parts:
        for n in (120, 300):
            rates = table(count_rates, [(c, n) for c in CASES], samples=samples, automatic=True)
            groups = [group for group, cases in GROUPS.items() for _ in cases]
            print(rates, rates.groupby(groups, sort=False).mean(), sep="\n", flush=True)
    if "sudden" in args.parts:
        print(table(sudden_rate, [(m, n) for m in MOVES for n in (120, 300)], samples=samples))
    if "inference" in args.parts:
        forced = [(count, ar, 120) for count in (1, 2) for ar in (0.0, 0.5)]
        print(table(forced_rate, forced, samples=2 * samples))
        for adjust in (True, False):
            keys = [(case, n) for case in CHANGES for n in (120, 300)]
            print(f"{adjust=}", table(coverage, keys, samples=2 * samples, adjust=adjust), sep="\n")
    if "cost" in args.parts:
        with threadpool_limits(1):
            report_cost()


if __name__ == "__main__":
    main()
