"""What the default BLAS threads cost, as wall time over that on one thread.

    python benchmarks/threads.py

NumPy's and SciPy's wheels each bring a BLAS, whose threads spin for a while after a call. Code that
wakes both in turn makes them fight for the cores. The other benchmarks run on one thread, and
cannot show that. Run this one on an idle machine.
"""

import time
import warnings

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import skbreaks as sb

SPIN = 0.3  # seconds, after which idle threads sleep


def jobs():
    rng = np.random.default_rng(0)
    monthly = sb.datasets.load_uk_driver_deaths().target
    days = np.arange(3650)
    daily = np.sin(days / 58) + (days > 2000) + rng.normal(size=3650)
    daily = pd.Series(daily, pd.date_range("2015", periods=3650))
    X = rng.normal(size=(1_000_000, 8))
    y = X[:, 0] + rng.normal(size=len(X))
    small, medium, long = (X[:200], y[:200]), (X[:5000], y[:5000]), (X[:, :2], y)
    wide = rng.normal(size=(240, 50))
    counts = rng.poisson(5, 5000)
    robust = sb.StructuralChangeTest("RE", cov_type="HAC", pvalue_method="bootstrap")
    monitor = sb.StructuralChangeMonitor("GLR", period=25)
    return {
        "Events, 192 months": lambda: sb.EventRegressor().fit(None, monthly),
        "Events, 3,650 days": lambda: sb.EventRegressor().fit(None, daily),
        "Impact, 192 months": lambda: sb.impact(sb.EventRegressor(), monthly, point=169),
        "The automatic choice, 192 months": lambda: sb.AutoBreakpointRegressor().fit(None, monthly),
        "The automatic choice, 3,650 days": lambda: sb.AutoBreakpointRegressor().fit(None, daily),
        "50 responses": lambda: sb.MultiOutputBreakpointRegressor(ar_order=1).fit(None, wide),
        "Dating, 200 rows": lambda: sb.BreakpointRegressor(adjust=False).fit(*small),
        "Dating, 5,000 rows": lambda: sb.BreakpointRegressor(adjust=False).fit(*medium),
        "Dating, a million rows": lambda: sb.BreakpointRegressor(adjust=False).fit(*long),
        "Dating counts": lambda: sb.GeneralizedBreakpointRegressor("poisson").fit(None, counts),
        "Kinks": lambda: sb.KinkRegressor(seasonal="year").fit(None, daily),
        "supF, 5,000 rows": lambda: sb.StructuralChangeTest().fit(*medium),
        "supF, a million rows": lambda: sb.StructuralChangeTest().fit(*long),
        "RE with the bootstrap": lambda: robust.fit(*small),
        "Several breaks": lambda: sb.BaiPerronTest(cov_type="HAC").fit(None, monthly),
        "Scores": lambda: sb.MFluctuationTest("poisson").fit(X[:5000], counts),
        "A monitor": lambda: monitor.fit(*small).partial_fit(X[200:5000], y[200:5000]),
        "Screening": lambda: sb.screen(sb.StructuralChangeTest(), y.reshape(200, -1), X[:200]),
    }


def seconds(job):
    """The median wall time, which a fight among threads raises more than it does the least."""
    time.sleep(SPIN)
    times = []
    while len(times) < 3 or sum(times) < 0.5:
        began = time.perf_counter()
        job()
        times.append(time.perf_counter() - began)
    return np.median(times)


def main():
    print("| Work | One thread, ms | Default threads, ms | Ratio |\n|---|---|---|---|")
    for name, job in jobs().items():
        alone = default = np.inf
        for _ in range(3):  # in turns, since a shared machine's speed varies
            with threadpool_limits(1):
                alone = min(alone, seconds(job))
            default = min(default, seconds(job))
        print(f"| {name} | {1e3 * alone:,.0f} | {1e3 * default:,.0f} | {default / alone:.1f} |")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
