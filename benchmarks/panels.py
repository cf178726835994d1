"""The cost of dating a panel with an effect for each unit."""

import time
import tracemalloc

import numpy as np
import pandas as pd

from skbreaks import BreakpointRegressor


def panel(rng, units, periods=50, *, shift=0.5):
    """A tenth of the rows are missing. The level and the slope shift at mid-sample."""
    X = pd.DataFrame(
        {"unit": np.arange(units).repeat(periods), "t": np.tile(range(periods), units)}
    )
    X["x"] = rng.normal(size=len(X))
    errors = rng.normal(size=(units, periods))
    errors += 3 * rng.normal(size=(units, 1))
    y = X["x"] + shift * (X["t"] >= periods // 2) * (1 + X["x"]) + errors.ravel()
    kept = rng.random(len(X)) > 0.1
    return X[kept], y[kept]


def fit(X, y, **options):
    return BreakpointRegressor(order_by="t", **options).fit(X, y)


def seconds(X, y, **options):
    def once():
        start = time.process_time()
        fit(X, y, **options)
        return time.process_time() - start

    return min(once() for _ in range(3))


def main():
    small, large = (panel(np.random.default_rng(17), units) for units in (200, 2000))
    times = [seconds(*sample, effects="unit") for sample in (small, large)]
    tracemalloc.start()
    model = fit(*large, effects="unit")
    peak = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    print(
        f"2,000 units: {times[1]:.2f} s, {times[1] / seconds(*large, features=['x']):.1f} pooled "
        f"fits, {times[1] / times[0]:.1f} times 200 units, {peak:.0f} MiB, {model.break_dates_}"
    )


if __name__ == "__main__":
    main()
