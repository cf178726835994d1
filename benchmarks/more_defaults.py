"""False answers and power of the other regime regressors' defaults, beside the textbook's method.

    python benchmarks/more_defaults.py [known] [likelihoods] [kinks] [shared] [panels]

Each case draws samples with a change of a given size, and 0 is none. Every family of cases starts
with a clean one, and has a *unit*: about the least change that the textbook's method finds in 95%
of clean samples. The tables give the percentage of samples with a break, or at a known date with
p < 0.05, for no change, one unit and two. Changes get half of the samples.
"""

import argparse

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import special
from scipy.signal import lfilter

from skbreaks import BreakpointRegressor, KinkRegressor
from skbreaks import GeneralizedBreakpointRegressor as Generalized
from skbreaks import MultiOutputBreakpointRegressor as Shared

SEED = 1618  # the methods' constants were set on other seeds


class Draw:
    """The parts from which a sample of n rows is made. Its change comes after 40% of them."""

    def __init__(self, n, seed, size):
        self.n = n
        self.rng = np.random.default_rng(seed)
        self.t = np.arange(n) / n
        self.step = size * (np.arange(n) >= int(0.4 * n))
        self.bend = size * np.maximum(self.t - 0.4, 0)
        self.wave = np.sin(np.arange(n) * np.pi / 6)

    def noise(self, ar=0.0, shape=()):
        return lfilter([1], [1, -ar], self.rng.normal(size=(*shape, self.n + 200)))[..., 200:]

    def spikes(self):
        values = np.zeros(self.n)
        values[self.rng.choice(self.n, 3, replace=False)] = self.rng.uniform(10, 30, 3)
        return values

    def monthly(self, y):
        kind = pd.Series if np.ndim(y) == 1 else pd.DataFrame
        return None, kind(y, pd.period_range("1990-01", periods=self.n, freq="M"))

    def counts(self, log_rate=0.0, mean=10, shape=None, change=None):
        """Give Poisson counts, or negative binomial ones of that shape."""
        rate = mean * np.exp(log_rate + (self.step if change is None else change))
        return self.rng.poisson(rate * (self.rng.gamma(shape, 1 / shape, self.n) if shape else 1))

    def exposed(self):
        exposure = self.rng.lognormal(0, 1, self.n)
        return pd.DataFrame({"size": exposure}), self.counts(np.log(exposure), shape=20)

    def successes(self, trials, logit=0.0):
        y = self.rng.binomial(trials, special.expit(logit + self.step - 0.5))
        return pd.DataFrame({"size": np.full(self.n, trials)}), y

    def returns(self, shocks):
        return None, shocks * np.exp(self.step)

    def garch(self):
        variance, values = 1.0, []
        for shock in self.rng.normal(size=self.n + 200):
            values.append(shock * variance**0.5)
            variance = 0.1 + 0.15 * values[-1] ** 2 + 0.75 * variance
        return np.array(values[200:])

    def responses(self, first=0.0, every=0.0, count=5, added=0.0, scale=1.0):
        """Give responses with those autocorrelations. The last one changes."""
        y = self.noise(every, (count,))
        y[0] = self.noise(first or every)
        y = y * scale + added
        y[-1] += self.step
        return self.monthly(y.T)

    def panel(self, common=0.0, own=0.0, persistence=0.0, units=10):
        y = self.noise(own, (units,)) + common * self.noise(persistence) + self.step
        y += self.rng.normal(size=(units, 1))
        X = pd.DataFrame({"t": np.arange(self.n).repeat(units), "unit": [*range(units)] * self.n})
        return X, y.T.ravel()


SERIES = {
    "clean": lambda d: (None, d.noise() + d.step),
    "AR(0.6)": lambda d: (None, d.noise(0.6) + d.step),
    "trend": lambda d: (None, d.noise() + 4 * d.t + d.step),
    "weak trend": lambda d: (None, d.noise() + 1.5 * d.t + d.step),
    "season": lambda d: d.monthly(d.noise(0.3) + 3 * d.wave + d.step),
    "spikes": lambda d: (None, d.noise() + d.spikes() + d.step),
    "variance changes": lambda d: (None, d.noise() * (1 + 2 * (d.t > 0.75)) + d.step),
}
COUNTS = {
    "clean": lambda d: (None, d.counts()),
    "overdispersed": lambda d: (None, d.counts(shape=5)),
    "autocorrelated": lambda d: (None, d.counts(0.2 * d.noise(0.6))),
    "trend": lambda d: (None, d.counts(1.5 * d.t)),
    "season": lambda d: d.monthly(d.counts(0.6 * d.wave)),
    "spikes": lambda d: (None, d.counts() + np.rint(4 * d.spikes())),
}
RARE = {
    "clean": lambda d: (None, d.counts(mean=0.1)),
    "overdispersed": lambda d: (None, d.counts(mean=0.1, shape=0.1)),
}
SUCCESSES = {
    "clean": lambda d: d.successes(40),
    "overdispersed": lambda d: d.successes(40, 0.4 * d.noise()),
}
BINARY = {
    "clean": lambda d: d.successes(1),
    "autocorrelated": lambda d: d.successes(1, 1.5 * d.noise(0.7)),
}
RETURNS = {
    "clean": lambda d: d.returns(d.noise()),
    "t(4)": lambda d: d.returns(d.rng.standard_t(4, d.n)),
    "t(3)": lambda d: d.returns(d.rng.standard_t(3, d.n)),
    "spikes": lambda d: d.returns(d.noise() + d.spikes()),
    "AR(0.6)": lambda d: d.returns(d.noise(0.6)),
    "GARCH": lambda d: d.returns(d.garch()),
}
LINES = {
    "clean": lambda d: (None, d.noise() + 5 * d.t + d.bend),
    "AR(0.5)": lambda d: (None, d.noise(0.5) + 5 * d.t + d.bend),
    "proportional noise": lambda d: (None, d.noise() * (0.2 + 1.4 * d.t) + 5 * d.t + d.bend),
    "season": lambda d: d.monthly(d.noise() + 3 * d.wave + 5 * d.t + d.bend),
    "spikes": lambda d: (None, d.noise() + d.spikes() + 5 * d.t + d.bend),
}
RATES = {
    "clean": lambda d: (None, d.counts(d.t, 50, change=d.bend)),
    "overdispersed": lambda d: (None, d.counts(d.t, 50, shape=40, change=d.bend)),
    "autocorrelated": lambda d: (None, d.counts(d.t + 0.1 * d.noise(0.5), 50, change=d.bend)),
}
RESPONSES = {
    "clean": lambda d: d.responses(),
    "one is AR(0.7)": lambda d: d.responses(first=0.7),
    "one is AR(0.9)": lambda d: d.responses(first=0.9),
    "one wanders": lambda d: d.responses(first=1.0),
    "all are AR(0.4)": lambda d: d.responses(every=0.4),
    "thirty are AR(0.15)": lambda d: d.responses(every=0.15, count=30),
    "the noise triples": lambda d: d.responses(scale=1 + 2 * (d.t > 5 / 6)),
    "one has a trend": lambda d: d.responses(added=np.outer(np.arange(5) == 0, 4 * d.t)),
    "all have a weak trend": lambda d: d.responses(added=d.t),
    "season": lambda d: d.responses(added=3 * d.wave),
    "spikes": lambda d: d.responses(added=np.array([d.spikes() for _ in range(5)])),
}
PANELS = {
    "clean": lambda d: d.panel(),
    "common shock": lambda d: d.panel(common=0.5),
    "persistent common shock": lambda d: d.panel(common=0.4, persistence=0.5),
    "AR(0.6) in units": lambda d: d.panel(own=0.6),
}
BY_UNIT = {"order_by": "t", "effects": "unit"}
TESTED = {"criterion": "sequential", "max_kinks": 3, "min_size": 3, "n_resamples": 199}

# By part and name: the estimator, the rows, the unit and the cases.
FAMILIES = {
    "known": {
        "least squares": (BreakpointRegressor(break_dates=[47]), 120, 0.68, SERIES),
        "poisson": (Generalized("poisson", break_dates=[47]), 120, 0.21, COUNTS),
        "panel": (BreakpointRegressor(break_dates=[15], **BY_UNIT), 40, 0.37, PANELS),
    },
    "likelihoods": {
        "poisson": (Generalized("poisson"), 120, 0.27, COUNTS),
        "exposure": (Generalized("poisson", exposure="size"), 120, 0.27, {"uneven": Draw.exposed}),
        "rare counts": (Generalized("poisson"), 300, 1.25, RARE),
        "binomial": (Generalized("binomial", n_trials="size"), 120, 0.29, SUCCESSES),
        "binary": (Generalized("binomial", n_trials="size"), 300, 1.25, BINARY),
        "gaussian": (Generalized(), 300, 0.5, RETURNS),
        "student": (Generalized("student"), 300, 0.6, RETURNS),
        "huber": (Generalized("huber"), 120, 0.95, SERIES),
    },
    "kinks": {
        "cautious BIC": (KinkRegressor(), 120, 8.0, LINES),
        "tests": (KinkRegressor(**TESTED), 60, 9.0, LINES),
        "poisson": (KinkRegressor(model="poisson"), 60, 1.2, RATES),
    },
    "shared": {"shared": (Shared(), 240, 0.85, RESPONSES)},
    "panels": {
        "40 times": (BreakpointRegressor(**BY_UNIT), 40, 0.52, PANELS),
        "12 times": (BreakpointRegressor(**BY_UNIT), 12, 0.92, PANELS),
    },
}


def finds_change(model, X, y):
    if (dates := getattr(model, "break_dates", None)) is None:
        return model.fit(X, y).n_breaks_ > 0
    if isinstance(y, pd.Series):
        model = type(model)(**model.get_params() | {"break_dates": y.index[dates]})
    return model.fit(X, y).change_table().loc[(0, "level"), "pvalue"] < 0.05


def rate(part, family, case, units, samples, adjust=True, seed=SEED):
    """Give the share of samples, with a change of so many units, in which one is found."""
    model, n, unit, cases = FAMILIES[part][family]
    model = type(model)(**model.get_params() | {"adjust": adjust})
    draws = (Draw(n, [seed, sample], units * unit) for sample in range(samples))
    return np.mean([finds_change(model, *cases[case](draw)) for draw in draws])


def table(part, samples, families=None, methods=(True, False), seed=SEED):
    rows = [(name, case) for name in families or FAMILIES[part] for case in FAMILIES[part][name][3]]
    columns = [(adjust, units) for adjust in methods for units in range(2 + adjust)]
    jobs = (
        delayed(rate)(part, *row, units, samples // (1 + bool(units)), adjust, seed)
        for row in rows
        for adjust, units in columns
    )
    rates = 100 * np.reshape(Parallel(-1)(jobs), (len(rows), -1))
    header = pd.MultiIndex.from_tuples(columns, names=["adjust", "units"])
    return pd.DataFrame(rates, pd.MultiIndex.from_tuples(rows), header)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(FAMILIES))
    parser.add_argument("--samples", type=int, default=200)
    args = parser.parse_args()
    for part in args.parts:
        print(part, table(part, args.samples).round(1).to_string(), sep="\n", flush=True)


if __name__ == "__main__":
    main()
