"""GeneralizedBreakpointRegressor: misses of its local search, outliers, warnings and cost.

Run ``python benchmarks/likelihoods.py [misses] [outliers] [tails] [warnings] [cost]``; the default
is all.
"""

import argparse
import time
import tracemalloc
import warnings
from functools import partial
from itertools import combinations
from unittest.mock import patch

import numpy as np
from scipy.signal import lfilter
from scipy.special import expit
from sklearn.linear_model import PoissonRegressor

from skbreaks import AssumptionWarning, BreakpointRegressor, GeneralizedBreakpointRegressor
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


def quietly(function, *arguments):
    """The result, and whether it came with a warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AssumptionWarning)
        return function(*arguments), bool(caught)


def misses_exact_search(model, seed, n=200):
    """With the local search forced on a sample that the exact one can check."""
    count = 1 + seed % 3
    X, y = draw(model, np.random.default_rng([15, seed]), n, count)
    exact = quietly(GeneralizedBreakpointRegressor(model, count).fit, X, y)[0]
    with patch.object(LikelihoodModel, "is_exact", return_value=False):
        local = quietly(GeneralizedBreakpointRegressor(model, count).fit, X, y)[0]
    return local._search.cost_by_count[count] > exact._search.cost_by_count[count] + 1e-6


def misses_enumeration(model, seed, n=45, min_size=12):
    """With a common coefficient, where the search is always local."""
    count = 1 + seed % 2
    X, y = draw(model, np.random.default_rng([15, seed]), n, count)
    estimator = GeneralizedBreakpointRegressor(model, count, min_size=min_size, fixed=[0])
    fitted = quietly(estimator.fit, X, y)[0]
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
        huber = quietly(GeneralizedBreakpointRegressor("huber", min_size=5).fit, None, y)[0]
        squares, warned = quietly(BreakpointRegressor(min_size=5, adjust=False).fit, None, y)
        found = [np.abs(model.breakpoints_ - n // 2) for model in (huber, squares)]
        rows.append([*(len(off) == bool(shift) and (off <= 10).all() for off in found), warned])
    names = ["huber right", "least squares right", "least squares warned"]
    return dict(zip(names, np.mean(rows, axis=0).tolist(), strict=True))


def _noisy_half(rng, n):
    return rng.normal(size=n) * np.where(np.arange(n) < n // 2, 1, 4)


# The true number of breaks, the estimator, a generator, and the fit that its warning names.
FAULTS = {
    "overdispersed counts": (
        0,
        GeneralizedBreakpointRegressor("poisson"),
        lambda rng, n: rng.negative_binomial(2, 2 / 12, n),
        partial(GeneralizedBreakpointRegressor("quasipoisson").fit, None),
    ),
    "trending counts": (
        0,
        GeneralizedBreakpointRegressor("poisson"),
        lambda rng, n: rng.poisson(np.exp(np.linspace(1, 2.5, n))),
        partial(GeneralizedBreakpointRegressor("poisson", trend=True).fit, None),
    ),
    "AR(0.6) errors": (
        0,
        GeneralizedBreakpointRegressor(),
        lambda rng, n: lfilter([1], [1, -0.6], rng.normal(size=n)),
        lambda y: GeneralizedBreakpointRegressor().fit(y[:-1, None], y[1:]),
    ),
    "a shift as the noise grows": (
        1,
        BreakpointRegressor(adjust=False),
        lambda rng, n: _noisy_half(rng, n) + 2 * (np.arange(n) >= n // 2),
        partial(GeneralizedBreakpointRegressor().fit, None),
    ),
    "clean counts with a break": (
        1,
        GeneralizedBreakpointRegressor("poisson"),
        lambda rng, n: rng.poisson(np.where(np.arange(n) < n // 2, 3, 6)),
        None,
    ),
    "a clean change of variance": (1, GeneralizedBreakpointRegressor(), _noisy_half, None),
}


def warning_rates(fault, count, n=200):
    (truth, estimator, generator, remedy), rows = FAULTS[fault], []
    for seed in range(count):
        y = generator(np.random.default_rng([15, seed]), n)
        model, warned = quietly(estimator.fit, None, y)
        mended = np.nan if remedy is None else quietly(remedy, y)[0].n_breaks_ == truth
        rows.append(
            [model.n_breaks_ == truth, model.n_breaks_ > truth and not warned, warned, mended]
        )
    names = ["right", "too many, unwarned", "warned", "remedy right"]
    return dict(zip(names, np.mean(rows, axis=0).tolist(), strict=True))


def seconds(estimator, X, y, repeats=1):
    def once():
        start = time.process_time()
        quietly(estimator.fit, X, y)
        return time.process_time() - start

    return min(once() for _ in range(repeats))


def student_rates(model, samples):
    """Give the shares of right counts in 500 t(4) rows: stable, and with a scale that doubles."""
    rng, estimator = np.random.default_rng(16), GeneralizedBreakpointRegressor(model)
    rates = []
    for n_breaks, scales in enumerate((1, np.repeat([1, 2], 250))):
        series = rng.standard_t(4, (samples, 500)) * scales
        with warnings.catch_warnings(action="ignore"):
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
        with warnings.catch_warnings(action="ignore"):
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
        quietly(estimator.fit, *large)
        peak = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
        ratio, growth = times[1] / seconds(yardstick, *large, 3), times[1] / times[0]
        print(f"{model}, 100,000 rows: {times[1]:.1f} s, {ratio:.0f} fits of {yardstick},")
        print(f"  {growth:.1f} times 10,000 rows, {peak:.0f} MiB, breaks {estimator.breakpoints_}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", default=["misses", "outliers", "tails", "warnings", "cost"]
    )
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
    for fault in FAULTS if "warnings" in args.parts else ():
        print(fault, warning_rates(fault, 2 * args.samples), flush=True)
    if "cost" in args.parts:
        report_cost()


if __name__ == "__main__":
    main()
