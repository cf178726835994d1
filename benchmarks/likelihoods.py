"""GeneralizedBreakpointRegressor: misses of its local search, outliers, tails and cost.

Run ``python benchmarks/likelihoods.py [misses] [outliers] [tails] [cost]``; the default is all.
"""

import argparse
import time
import tracemalloc
from itertools import combinations
from unittest.mock import patch

import numpy as np
from scipy.special import expit
from sklearn.linear_model import PoissonRegressor

from skbreaks import BreakpointRegressor, GeneralizedBreakpointRegressor
from skbreaks._segment_models.likelihood_model import LikelihoodModel

# y, given a generator, the linear predictor and each row's regime.
RESPONSES = {
    "gaussian": lambda rng, eta, regime: eta + rng.normal(size=len(eta)) * (1 + regime % 2),
    "binomial": lambda rng, eta, regime: 1.0 * (rng.random(len(eta)) < expit(3 * eta - 1.5)),
    "poisson": lambda rng, eta, regime: rng.poisson(np.exp(eta + 0.5)),
    "quasipoisson": lambda rng, eta, regime: rng.negative_binomial(3, 3 / (3 + np.exp(eta + 1))),
    "gamma": lambda rng, eta, regime: rng.gamma(3, np.exp(eta)),
    "huber": lambda rng, eta, regime: 2 * eta + rng.standard_t(2, len(eta)),
}


def draw(model, rng, n, n_breaks, n_features=1):
    """Regimes of equal length, whose intercept alternates between 0 and 0.8."""
    X, regime = rng.normal(size=(n, n_features)), np.arange(n) * (n_breaks + 1) // n
    return X, RESPONSES[model](rng, 0.3 * X.sum(axis=1) + 0.8 * (regime % 2), regime)


def misses_exact_search(model, seed, n=200):
    """With the local search forced on a sample that the exact one can check."""
    count = 1 + seed % 3
    X, y = draw(model, np.random.default_rng([15, seed]), n, count)
    exact = GeneralizedBreakpointRegressor(model, count, adjust=False).fit(X, y)
    with patch.object(LikelihoodModel, "is_exact", return_value=False):
        local = GeneralizedBreakpointRegressor(model, count, adjust=False).fit(X, y)
    return local._search.cost_by_count[count] > exact._search.cost_by_count[count] + 1e-6


def misses_enumeration(model, seed, n=45, min_size=12):
    """With a common coefficient, where the search is always local."""
    count = 1 + seed % 2
    X, y = draw(model, np.random.default_rng([15, seed]), n, count)
    estimator = GeneralizedBreakpointRegressor(
        model, count, adjust=False, min_size=min_size, fixed=[0]
    )
    fitted = estimator.fit(X, y)
    places, deviance = range(min_size, n - min_size + 1), fitted._fitted().model.partition
    partitions = (p for p in combinations(places, count) if min(np.diff([0, *p])) >= min_size)
    return fitted._search.cost_by_count[count] > min(deviance(p).cost for p in partitions) + 1e-6


def outlier_rates(shift, count, n=200):
    """The shares with the right count and date, by Huber's loss and by least squares."""
    rows = []
    for seed in range(count):
        rng = np.random.default_rng([15, seed])
        y = rng.normal(size=n) + shift * (np.arange(n) >= n // 2)
        y[rng.choice(n, 5, replace=False)] += 25
        huber = GeneralizedBreakpointRegressor("huber", min_size=5).fit(None, y)
        squares = BreakpointRegressor(min_size=5, adjust=False).fit(None, y)
        found = [np.abs(model.breakpoints_ - n // 2) for model in (huber, squares)]
        rows.append([len(off) == bool(shift) and (off <= 10).all() for off in found])
    names = ["huber right", "least squares right"]
    return dict(zip(names, np.mean(rows, axis=0).tolist(), strict=True))


def seconds(estimator, X, y, repeats=1):
    def once():
        start = time.process_time()
        estimator.fit(X, y)
        return time.process_time() - start

    return min(once() for _ in range(repeats))


def student_rates(model, samples):
    """Give the shares of right counts in 500 t(4) rows: stable, and with a scale that doubles."""
    rng, estimator = np.random.default_rng(16), GeneralizedBreakpointRegressor(model)
    rates = []
    for n_breaks, scales in enumerate((1, np.repeat([1, 2], 250))):
        series = rng.standard_t(4, (samples, 500)) * scales
        counts = [estimator.fit(None, y).n_breaks_ for y in series]
        rates.append(float(np.mean(np.equal(counts, n_breaks))))
    return rates


def stale_rates(n, share, samples):
    """Give, for t(4) returns of which a share are 0, how often each kind of series has a break."""
    rng, estimator = np.random.default_rng(17), GeneralizedBreakpointRegressor("student")
    halves = {"no change": [1, 1], "scale times 3": [1, 3], "first half pegged": [0, 1]}
    rates = {}
    for kind, scales in halves.items():
        series = rng.standard_t(4, (samples, n)) * np.repeat(scales, n // 2)
        series *= rng.random((samples, n)) > share
        rates[kind] = float(np.mean([estimator.fit(None, y).n_breaks_ > 0 for y in series]))
    return rates


def report_cost():
    for model, yardstick in (
        ("poisson", PoissonRegressor(alpha=0)),
        ("gaussian", BreakpointRegressor(adjust=False)),
    ):
        estimator, rng = GeneralizedBreakpointRegressor(model), np.random.default_rng(15)
        small, large = (draw(model, rng, n, 2, n_features=2) for n in (10_000, 100_000))
        times = [seconds(estimator, *sample, 2) for sample in (small, large)]
        tracemalloc.start()
        estimator.fit(*large)
        peak = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
        ratio, growth = times[1] / seconds(yardstick, *large, 3), times[1] / times[0]
        print(f"{model}, 100,000 rows: {times[1]:.1f} s, {ratio:.0f} fits of {yardstick},")
        print(f"  {growth:.1f} times 10,000 rows, {peak:.0f} MiB, breaks {estimator.breakpoints_}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["misses", "outliers", "tails", "cost"])
    parser.add_argument("--samples", type=int, default=100)
    args = parser.parse_args()
    for model in RESPONSES if "misses" in args.parts else ():
        checks = misses_exact_search, misses_enumeration
        missed = [sum(check(model, seed) for seed in range(args.samples)) for check in checks]
        print(
            f"{model}: of {args.samples}, {missed[0]} forced local, {missed[1]} fixed", flush=True
        )
    for shift in (1.5, 0) if "outliers" in args.parts else ():
        print(f"shift of {shift}", outlier_rates(shift, 2 * args.samples), flush=True)
    for model in ("student", "gaussian") if "tails" in args.parts else ():
        print(model, student_rates(model, 2 * args.samples), flush=True)
    for share in (0.2, 0.4, 0.6, 0.8) if "tails" in args.parts else ():
        print(f"{share:.0%} zeros", stale_rates(500, share, 2 * args.samples), flush=True)
    if "cost" in args.parts:
        report_cost()


if __name__ == "__main__":
    main()
