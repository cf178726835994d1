"""Every limit on size in docs/limits.md, just inside and well beyond, under a cap of 4 GiB.

Inside, a call must take at most three times the seconds that the manual gives. Beyond, it must be
refused within seconds, or where the manual says so, stop in that time with a warning. Each call
has a process of its own. Run it as ``python benchmarks/limits.py``, with the names of some limits
to try only those. The cap needs Linux.
"""

import os
import resource
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skbreaks import (
    BaiPerronTest,
    BreakpointRegressor,
    EventRegressor,
    GeneralizedBreakpointRegressor,
    KinkRegressor,
    StructuralChangeMonitor,
    StructuralChangeTest,
    impact,
)

CAP = 4 * 2**30
PROMPT = 10  # seconds, within which a refusal must come
RNG = np.random.default_rng(0)


class Limit(NamedTuple):
    call: Callable[[Any], Any]
    inside: Any
    beyond: Any
    seconds: float  # what the manual says of the time just inside
    stops: bool = False  # whether it ends with a warning, and not with a refusal


def noise(n: int, k: int = 0) -> Any:
    return RNG.normal(size=(n, k)) if k else RNG.normal(size=n)


def steps(n: int, count: int) -> np.ndarray:
    return 8.0 * (np.arange(n) * (count + 1) // n % 2) + noise(n)


def hourly(n: int) -> pd.Series:
    return pd.Series(steps(n, 1), pd.date_range("2000", periods=n, freq="h"))


def with_effects(model: Any) -> Callable[[tuple[int, int]], Any]:
    def fit(size: tuple[int, int]) -> Any:
        n, n_labels = size
        X = pd.DataFrame({"time": np.arange(n) // 50})
        X["store"] = RNG.integers(max(n // 40, 2 * n_labels), size=n)
        X["product"] = RNG.integers(n_labels, size=n)
        return model.set_params(order_by="time", effects=["store", "product"]).fit(X, steps(n, 1))

    return fit


def spikes(count: int) -> np.ndarray:
    y = noise(30_000)
    y[RNG.choice(len(y), count, replace=False)] += 30
    return y


def monitor(k: int = 0, **options: Any) -> Callable[[float], Any]:
    def fit(period: float) -> Any:
        model = StructuralChangeMonitor(critical_value="bootstrap", period=period, **options)
        return model.fit(noise(20_000, k) if k else None, hourly(40_000)[:20_000])

    return fit


def labelled_events(n_labels: int) -> Any:
    X = pd.DataFrame({"label": RNG.integers(n_labels, size=50_000)})
    return EventRegressor(effects="label").fit(X, steps(50_000, 1))


def robust_f(n: int) -> Any:
    return StructuralChangeTest(cov_type="HC3").fit(noise(n, 2), noise(n))


def resampled_f(size: tuple[int, int]) -> Any:
    n, n_resamples = size
    test = StructuralChangeTest(cov_type="HAC", pvalue_method="bootstrap", n_resamples=n_resamples)
    return test.fit(noise(n, 1), noise(n))


LIMITS = {
    "event rows": Limit(lambda n: EventRegressor().fit(None, hourly(n)), 300_000, 2_000_000, 120),
    "event labels": Limit(labelled_events, 270, 5000, 120),
    "events": Limit(lambda m: EventRegressor().fit(None, steps(130 * m, m)), 75, 200, 120, True),
    "outliers": Limit(lambda m: EventRegressor().fit(None, spikes(m)), 1900, 5000, 120, True),
    "forced breaks": Limit(
        lambda n: BreakpointRegressor(3, min_size=5).fit(None, steps(n, 40)),
        90_000,
        1_000_000,
        60,
    ),
    "many breaks": Limit(
        lambda n: BreakpointRegressor(1000, min_size=12).fit(noise(n, 9), noise(n)),
        20_000,
        1_000_000,
        60,
    ),
    "kinks": Limit(
        lambda n: KinkRegressor(min_size=10).fit(None, noise(n).cumsum()), 1500, 20_000, 60, True
    ),
    "effects": Limit(with_effects(BreakpointRegressor()), (200_000, 150), (200_000, 3000), 60),
    "wide effects": Limit(with_effects(BreakpointRegressor()), (20_000, 990), (20_000, 3000), 60),
    "effects in a test": Limit(
        with_effects(StructuralChangeTest()), (200_000, 150), (200_000, 3000), 60
    ),
    "effects in a likelihood": Limit(
        with_effects(GeneralizedBreakpointRegressor()), (50_000, 100), (200_000, 3000), 60
    ),
    "harmonics": Limit(
        lambda count: BreakpointRegressor(seasonal={"year": count}).fit(None, hourly(87_600)),
        170,
        4000,
        60,
    ),
    "impact": Limit(
        lambda n: impact(BreakpointRegressor(ar_order=1), noise(500 + n), point=500),
        20_000,
        1_000_000,
        10,
    ),
    "robust F": Limit(robust_f, 48_000, 500_000, 90),
    # A fiftieth of the resamples, and so of the manual's two hours, stands for the limit.
    "test's bootstrap": Limit(resampled_f, (5900, 20), (60_000, 999), 7200 / 50),
    "Bai-Perron bootstrap": Limit(
        lambda n: BaiPerronTest(trend=True, pvalue_method="bootstrap").fit(None, noise(n)),
        160_000,
        1_000_000,
        30,
    ),
    "monitor": Limit(monitor(), 55, 250, 120),
    "seasonal monitor": Limit(monitor(seasonal="day", trend=True), 19, 250, 120),
    "GLR monitor": Limit(monitor(method="GLR"), 18, 250, 120),
    "RE monitor": Limit(monitor(2, method="RE"), 12, 80, 120),
    "ME monitor": Limit(monitor(2, method="ME"), 2.9, 80, 120),
}


def attempt(name: str, side: str) -> None:
    """Make one call in this process, and print its row."""
    resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))
    limit = LIMITS[name]
    began = time.perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            limit.call(getattr(limit, side))
            stopped = any("its limit of" in str(warning.message) for warning in caught)
            outcome = "stopped" if stopped else "fitted"
        except ValueError:
            outcome = "refused"
    seconds = time.perf_counter() - began
    if side == "inside":
        holds = outcome != "refused" and seconds <= 3 * limit.seconds
    elif limit.stops:
        holds = outcome == "stopped" and seconds <= 3 * limit.seconds
    else:
        holds = outcome == "refused" and seconds <= PROMPT
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    verdict = "holds" if holds else "FAILS"
    size = getattr(limit, side)
    print(f"| {name} | {side}: {size} | {outcome} | {seconds:.1f} | {memory:.0f} | {verdict} |")


def main(names: list[str]) -> None:
    print("| Limit | Size | Outcome | Seconds | MiB | Verdict |\n|---|---|---|---|---|---|")
    # Each thread reserves address space, which the cap counts.
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    for name in names or LIMITS:
        for side in ("inside", "beyond"):
            command = [sys.executable, __file__, "--attempt", name, side]
            done = subprocess.run(command, env=environment, capture_output=True, text=True)
            crash = f"| {name} | {side} | {done.stderr.strip().splitlines()[-1:]} | | | FAILS |"
            print(done.stdout.strip() or crash, flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--attempt"]:
        attempt(*sys.argv[2:])
    else:
        main(sys.argv[1:])
