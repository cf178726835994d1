"""What the tests, the monitor and screening cost, as ratios to a yardstick in the same run.

Run it as ``python benchmarks/costs.py``.
"""

import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
from sklearn.linear_model import PoissonRegressor, SGDRegressor

from skbreaks import MFluctuationTest, StructuralChangeMonitor, StructuralChangeTest, screen

MILLION = 1_000_000
TARGETS = {
    20: ["OLS-CUSUM", "OLS-MOSUM", "Score-CUSUM", "Score-MOSUM", "Nyblom-Hansen"],
    100: ["supF", "aveF", "expF", "Chow", "Rec-CUSUM", "Rec-MOSUM"],
    200: ["RE", "ME"],
}
FIRST_FIT = """
import sys, time, numpy, skbreaks
data = numpy.random.default_rng(0).normal(size=(200, 3))
start = time.perf_counter()
skbreaks.StructuralChangeTest(sys.argv[1]).fit(data[:, 1:], data[:, 0])
print(time.perf_counter() - start)
"""


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The best of a few runs."""
    best = np.inf
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        best = min(best, time.perf_counter() - start)
    return best


def peak_mebibytes(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def sample(n: int) -> tuple[np.ndarray, np.ndarray]:
    """A stable regression with three coefficients."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, 2))
    return X, 1 + X @ [0.5, -0.5] + rng.standard_normal(n)


def header(*columns: str) -> None:
    print("\n| " + " | ".join(columns) + " |\n" + "|---" * len(columns) + "|")


def tests_at_a_million_rows() -> None:
    X, y = sample(MILLION)
    design = np.c_[np.ones(MILLION), X]
    yardstick = seconds(lambda: np.linalg.lstsq(design, y, rcond=None), 7)
    print(f"One numpy.linalg.lstsq takes {1e3 * yardstick:.0f} ms.")
    header("Method", "Least-squares fits", "Target", "Peak MiB", "First p-value (s)")
    for target, methods in TARGETS.items():
        for method in methods:
            fit = partial(StructuralChangeTest(method).fit, X, y)
            first = float(subprocess.check_output([sys.executable, "-c", FIRST_FIT, method]))
            cost, memory = seconds(fit) / yardstick, peak_mebibytes(fit)
            print(f"| {method} | {cost:.0f} | {target} | {memory:.0f} | {first:.3f} |", flush=True)


def robust_f_statistics() -> None:
    header("supF with", "Rows", "Seconds", "Against a tenth of the rows", "Peak MiB")
    linear, quadratic = [("HC0", None), ("HC1", None), ("HAC", 8)], [("HC3", None), ("HAC", None)]
    for cov_type, lags in linear + quadratic:
        n = MILLION if (cov_type, lags) in linear else 4000
        test = StructuralChangeTest(cov_type=cov_type, hac_lags=lags)
        small, large = (partial(test.fit, *sample(size)) for size in (n // 10, n))
        name, cost = cov_type + (f", {lags} lags" if lags else ""), seconds(large, 1)
        growth, memory = cost / seconds(small), peak_mebibytes(large)
        print(f"| {name} | {n:,} | {cost:.1f} | {growth:.0f} | {memory:.0f} |", flush=True)


def poisson_test() -> float:
    X, _ = sample(MILLION)
    counts = np.random.default_rng(1).poisson(np.exp(1 + X @ [0.5, -0.5]))
    ours = seconds(partial(MFluctuationTest("poisson").fit, X, counts))
    return ours / seconds(partial(PoissonRegressor(alpha=0).fit, X, counts))


def resampling() -> float:
    data, options = sample(100), {"pvalue_method": "bootstrap", "random_state": 0}
    ours = seconds(partial(StructuralChangeTest(**options).fit, *data), 10)
    return ours / seconds(partial(StructuralChangeTest().fit, *data), 100)


def monitor_updates() -> list[float]:
    """One row's update near rows 1,000 and 100,000, in a stream that comes a row at a time."""
    X, y = sample(101_000)
    monitor = StructuralChangeMonitor(period=1000).fit(X[:500], y[:500])
    rival, ratios = SGDRegressor().partial_fit(X[:500], y[:500]), []

    def feed(model: object, rows: range) -> None:
        for i in rows:
            model.partial_fit(X[i : i + 1], y[i : i + 1])

    for row in (1000, 100_000):
        feed(monitor, range(monitor.n_samples_seen_, row))
        ours, theirs = (
            seconds(partial(feed, m, range(row, row + 1000)), 1) for m in (monitor, rival)
        )
        ratios.append(ours / theirs)
    return ratios


def screening_growth() -> float:
    Y, monitor = np.random.default_rng(0).standard_normal((200, 10_000)), StructuralChangeMonitor()
    few, many = (
        seconds(partial(screen, monitor, part, history=100), 2) for part in (Y[:, :1000], Y)
    )
    return many / few


def main() -> None:
    tests_at_a_million_rows()
    robust_f_statistics()
    header("Work", "Yardstick", "Ratio", "Target")
    print(f"| Poisson test, a million rows | `PoissonRegressor` fit | {poisson_test():.1f} | 8 |")
    print(f"| supF with 999 resamples, 100 rows | the ordinary test | {resampling():.0f} | 100 |")
    for row, ratio in zip(("1,000", "100,000"), monitor_updates(), strict=True):
        print(f"| Monitor update at row {row} | `SGDRegressor.partial_fit` | {ratio:.2f} | 3 |")
    print(f"| Screening 10,000 series | 1,000 series | {screening_growth():.1f} | about 10 |")


if __name__ == "__main__":
    main()
