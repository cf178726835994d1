"""False alarms and delays of the GLR monitor, beside the default's and those of FOCuS.

The history has 200 rows, and 1,800 are watched. A delay counts the rows from the change to the
alarm, in the samples without an earlier alarm. FOCuS, from ``changepoint-online``, gets the series
standardised by its history, and the threshold that 5% of the stable samples cross.

Run it as ``python benchmarks/monitoring_glr.py [SAMPLES]``. The bootstrap's rows take a half of
the samples, with 199 resamples each.
"""

import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.signal import lfilter

from skbreaks import AssumptionWarning, StructuralChangeMonitor

HISTORY, ROWS = 200, np.arange(2000)
CHANGES = [(1, 210), (3, 210), (1, 1500), (3, 1500)]  # the shift, and the rows before it
GLR = {"method": "GLR"}
RESAMPLED = GLR | {"critical_value": "bootstrap", "n_resamples": 199}
Draw = Callable[[np.random.Generator], tuple[Any, np.ndarray]]


def noise(rng: np.random.Generator) -> tuple[None, np.ndarray]:
    return None, rng.normal(size=len(ROWS))


def autocorrelated(rng: np.random.Generator) -> tuple[None, np.ndarray]:
    return None, lfilter([1], [1, -0.5], rng.normal(size=len(ROWS) + 50))[50:]


def trend_and_season(rng: np.random.Generator) -> tuple[None, np.ndarray]:
    return None, 0.02 * ROWS + 2 * np.sin(ROWS * np.pi / 6) + noise(rng)[1]


def wandering_regressors(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    X = rng.normal(size=(len(ROWS), 2)).cumsum(axis=0)
    return X, X.sum(axis=1) + noise(rng)[1]


def heavy_tails(rng: np.random.Generator) -> tuple[None, np.ndarray]:
    return None, rng.standard_t(5, len(ROWS)) * np.sqrt(3 / 5)


def spikes(rng: np.random.Generator) -> tuple[None, np.ndarray]:
    is_spike = rng.random(len(ROWS)) < 0.002
    return None, noise(rng)[1] + 20 * is_spike * rng.choice([-1, 1], len(ROWS))


def skewed(rng: np.random.Generator) -> tuple[None, np.ndarray]:
    return None, rng.exponential(size=len(ROWS))


def panel(rng: np.random.Generator) -> tuple[pd.DataFrame, np.ndarray]:
    return pd.DataFrame({"time": ROWS // 5, "unit": ROWS % 5}), ROWS % 5 + noise(rng)[1]


CASES: dict[str, tuple[Draw, dict[str, Any]]] = {
    "Normal errors, OLS-CUSUM": (noise, {}),
    "Normal errors": (noise, GLR),
    "The same, rises only": (noise, GLR | {"alternative": "greater"}),
    "The same, bootstrap": (noise, RESAMPLED),
    "The same, with the variance": (noise, RESAMPLED | {"variance": True}),
    "A trend and 12 seasons": (trend_and_season, GLR | {"trend": True, "seasonal": 12}),
    "Two random walks as regressors": (wandering_regressors, GLR),
    "5 units at each time": (panel, GLR | {"order_by": "time", "effects": "unit"}),
    "AR(0.5) errors": (autocorrelated, GLR),
    "AR(0.5) errors, HAC and bootstrap": (autocorrelated, RESAMPLED | {"cov_type": "HAC"}),
    "A spike of 20 in 500 rows": (spikes, GLR),
    "t(5) errors": (heavy_tails, GLR),
    "t(5) errors, bootstrap": (heavy_tails, RESAMPLED),
    "Exponential errors": (skewed, GLR),
    "Exponential errors, bootstrap": (skewed, RESAMPLED),
}


def futures(y: np.ndarray) -> list[np.ndarray]:
    """Give the series as it is, and with each change."""
    return [y, *(y + size * (at <= ROWS) for size, at in CHANGES)]


def alarms(name: str, seed: int) -> list[float]:
    """Give whether the history warned, and the row of the alarm in each future."""
    draw, options = CASES[name]
    X, y = draw(np.random.default_rng(seed))
    past, future = (None, None) if X is None else (X[:HISTORY], X[HISTORY:])
    own_seed = {"random_state": seed} if "n_resamples" in options else {}
    monitor = StructuralChangeMonitor(**options, **own_seed)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AssumptionWarning)
        state = monitor.fit(past, y[:HISTORY]).__getstate__()
    rows = []
    for series in futures(y):
        monitor.__setstate__(state)
        rows.append(monitor.partial_fit(future, series[HISTORY:]).alarm_at_ or np.inf)
    return [bool(caught), *rows]


def table_row(name: str, warned: np.ndarray, rows: np.ndarray) -> str:
    """Lay out the (samples, futures) rows of the alarms."""
    is_false = np.isfinite(rows[:, 0])
    cells = [f"{100 * share.mean():.1f}" for share in (is_false, warned, is_false & ~warned)]
    for (_, at), alarm in zip(CHANGES, rows.T[1:], strict=True):
        cells.append(f"{np.median(alarm[alarm > at] - at):.0f}" if (alarm > at).any() else "")
    return f"| {name} | {' | '.join(cells)} |"


def focus_statistics(seed: int) -> np.ndarray:
    """Give FOCuS's statistic at each row of each future, until well past any threshold."""
    from changepoint_online import Focus, Gaussian

    y = noise(np.random.default_rng(seed))[1]
    statistics = np.full((1 + len(CHANGES), len(ROWS)), np.inf)
    for values, series in zip(statistics, futures(y), strict=True):
        detector = Focus(Gaussian())
        for row, value in enumerate((series - y[:HISTORY].mean()) / y[:HISTORY].std(ddof=1)):
            detector.update(value)
            values[row] = detector.statistic() if row >= HISTORY else 0.0
            if values[row] > 30:
                break
    return statistics


def main(samples: int = 1000) -> None:
    changes = " | ".join(f"Delay: {size} at {at}" for size, at in CHANGES)
    print(f"| Case | False alarms, % | Warned, % | False and unwarned, % | {changes} |")
    print("|---" * (4 + len(CHANGES)) + "|")
    parallel = Parallel(n_jobs=-1)
    statistics = np.array(parallel(map(delayed(focus_statistics), range(samples))))
    crossed = statistics > np.quantile(statistics[:, 0].max(axis=1), 0.95)
    rows = np.where(crossed.any(axis=2), crossed.argmax(axis=2) + 1, np.inf)
    print(table_row("Normal errors, FOCuS", np.zeros(samples, dtype=bool), rows), flush=True)
    for name, (_, options) in CASES.items():
        seeds = range(samples // 2 if "n_resamples" in options else samples)
        results = np.array(parallel(delayed(alarms)(name, seed) for seed in seeds))
        print(table_row(name, results[:, 0] > 0, results[:, 1:]), flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
