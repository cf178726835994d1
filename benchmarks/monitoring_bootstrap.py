"""False alarms and power where the limiting distributions fail; dating a change;
the cost of an update.

Run it as ``python benchmarks/monitoring_bootstrap.py [SAMPLES]``. Power takes a quarter as many.
"""

import sys
import time
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.signal import lfilter
from sklearn.linear_model import SGDRegressor

from skbreaks import AssumptionWarning, StructuralChangeMonitor
from skbreaks.datasets import load_german_m1

ROWS = np.arange(300)
MEAN = 0.03 * ROWS + 2 * np.sin(ROWS * np.pi / 6)
MONEY = load_german_m1().data.to_numpy()
Data = tuple[np.ndarray | None, np.ndarray]


class Case(NamedTuple):
    """``draw`` takes a generator and the shift in each row."""

    draw: Callable[[np.random.Generator, np.ndarray], Data]
    options: dict[str, Any] = {}  # noqa: RUF012
    remedy: dict[str, Any] = {}  # noqa: RUF012
    history: int = 100


def noise(rng: np.random.Generator, rho: float = 0.0) -> np.ndarray:
    return lfilter([1], [1, -rho], rng.normal(size=400))[100:]


def lagged(rng: np.random.Generator, shift: np.ndarray) -> Data:
    y = lfilter([1], [1, -0.9], rng.normal(size=400) + np.pad(shift, (100, 0)))
    return y[99:-1, None], y[100:]


def holidays(rng: np.random.Generator, shift: np.ndarray) -> Data:
    return None, noise(rng) + shift + 3 * (ROWS % 7 >= 5) - 6 * (rng.random(300) < 10 / 365)


def panel(rng: np.random.Generator, shift: np.ndarray) -> Data:
    times, units = ROWS // 4, ROWS % 4
    return np.c_[times, units], noise(rng) + noise(rng)[times] + units + shift[4 * times]


TREND, HAC = {"trend": True, "seasonal": 12}, {"cov_type": "HAC"}
CASES = {
    "Clean": Case(lambda rng, s: (None, noise(rng) + s)),
    "Trend and season": Case(lambda rng, s: (None, MEAN + noise(rng) + s), {}, TREND),
    "The same, AR(0.5) errors": Case(
        lambda rng, s: (None, MEAN + noise(rng, 0.5) + s), {}, TREND | HAC
    ),
    "AR(0.8) errors": Case(lambda rng, s: (None, noise(rng, 0.8) + s), {}, HAC),
    "ME with HAC, 3 coefficients, AR(0.5)": Case(
        lambda rng, s: (np.c_[noise(rng, 0.5), noise(rng, 0.5)], noise(rng, 0.5) + s),
        {"method": "ME"} | HAC,
    ),
    "A lag of y at 0.9": Case(lagged),
    "3% outliers of size 10": Case(
        lambda rng, s: (
            None,
            noise(rng) + s + rng.choice([-10, 0, 10], 300, p=[0.015, 0.97, 0.015]),
        )
    ),
    "Daily, with holidays": Case(holidays, {"seasonal": 7}),
    "A random walk as regressor": Case(lambda rng, s: (noise(rng, 1)[:, None], noise(rng) + s)),
    "4 units with a common shock": Case(panel, {"order_by": 0, "effects": 1}, HAC),
    "RE on the German M1 regressors": Case(
        lambda rng, s: (MONEY, (noise(rng) + s)[:140]), {"method": "RE", "period": 1.19}, {}, 118
    ),
}


def run(data: Data, n: int, **options: Any) -> tuple[StructuralChangeMonitor, bool]:
    """The monitor after all the rows, and whether its fit warned."""
    (X, y), monitor = data, StructuralChangeMonitor(**{"period": 3} | options)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        monitor.fit(None if X is None else X[:n], y[:n])
        monitor.partial_fit(None if X is None else X[n:], y[n:])
    return monitor, any(warning.category is AssumptionWarning for warning in caught)


def level_row(name: str, samples: int) -> str:
    draw, options, remedy, n = CASES[name]
    rng = np.random.default_rng(0)
    resampled = options | remedy | {"critical_value": "bootstrap", "n_resamples": 199}

    def alarms(shift: float, count: int, **options: Any) -> tuple[np.ndarray, np.ndarray]:
        runs = (run(draw(rng, shift * (n + 5 <= ROWS)), n, **options) for _ in range(count))
        rows, warned = np.array([(m.alarm_at_ or np.inf, w) for m, w in runs]).T
        return rows, warned > 0

    rows, warned = alarms(0, samples, **options)
    stable = alarms(0, samples, **resampled, random_state=rng)[0]
    delays = alarms(3, samples // 4, **resampled, random_state=rng)[0] - n - 5
    shares = [np.isfinite(rows), warned, np.isfinite(stable), np.isfinite(delays) & (delays > 0)]
    cells = " | ".join(f"{100 * share.mean():.1f}" for share in shares)
    return f"| {name} | {cells} | {np.median(delays):.0f} |"


def after_an_alarm(samples: int) -> None:
    rng, errors, counts = np.random.default_rng(0), [], np.zeros(2)
    for _ in range(samples):
        y = noise(rng) + 2.5 * (ROWS >= 130)
        alarm = run((None, y), 100)[0].alarm_at_
        errors.append(run((None, y[:alarm]), 100)[0].change_at_ - 130)
        for j, factor in enumerate((1, 2)):
            y = noise(rng) * np.where(ROWS < 105, 1, factor)
            counts[j] += run((None, y), 100, variance=True)[0].alarm_at_ is not None
    print(f"\nA shift of 2.5, dated at its alarm within 3 rows: {np.mean(np.abs(errors) <= 3):.1%}")
    print(
        "variance=True alarms in {:.1%}; at twice the deviation, {:.1%}".format(*counts / samples)
    )


def updates() -> None:
    data = np.random.default_rng(0).normal(size=(101_000, 3))
    X, y = data[:, 1:], data[:, 0]

    def seconds(model: Any, start: int) -> float:
        began = time.process_time()
        for i in range(start, start + 100):
            model.partial_fit(X[i : i + 1], y[i : i + 1])
        return time.process_time() - began

    print("\n| An update over SGDRegressor's | At row 1,000 | At row 100,000 |\n|---|---|---|")
    glr = {"method": "GLR"}
    for options in (
        {},
        {"variance": True},
        TREND,
        {"method": "RE"},
        {"method": "ME"},
        glr,
        glr | TREND,
    ):
        monitor = StructuralChangeMonitor(period=np.inf, critical_value=3, **options)
        rival, cells = SGDRegressor().fit(X[:500], y[:500]), []
        monitor.fit(X[:500], y[:500])
        for row in (1000, 100_000):
            seen = monitor.n_samples_seen_
            monitor.partial_fit(X[seen:row], y[seen:row])
            # They take turns, so that both meet the same load.
            turns = [(seconds(monitor, i), seconds(rival, i)) for i in range(row, row + 1000, 100)]
            cells.append(f"{np.divide(*np.sum(turns, axis=0)):.2f}")
        print(f"| {options or 'Default'} | {' | '.join(cells)} |")


def main(samples: int = 400) -> None:
    print("| Data | Default: alarms | Warned | Bootstrap: alarms | Shift caught | Median delay |")
    print("|---" * 6 + "|")
    for name in CASES:
        print(level_row(name, samples), flush=True)
    after_an_alarm(samples)
    updates()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
