"""screen against a loop of fits and nrt's MoSum, its memory, and what it warns of.

Times are CPU seconds on one core, the least of three runs. Run it with one thread, and name the
parts that you want (loop, nrt, memory, constant, warnings) unless you want all:

    OMP_NUM_THREADS=1 NUMBA_NUM_THREADS=1 python benchmarks/screening.py
"""

import sys
import time
import tracemalloc
import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from skbreaks import BaiPerronTest, BreakpointRegressor, MFluctuationTest, screen
from skbreaks import StructuralChangeMonitor as Monitor
from skbreaks import StructuralChangeTest as Test

SERIES, ROWS, HISTORY = 20_000, 300, 150
TERMS = {"trend": True, "seasonal": {"year": 1}}
MOSUM = {"method": "OLS-MOSUM", "bandwidth": 0.25}


def seconds(function, repeats=3):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = function()
        times.append(time.process_time() - start)
    return min(times), result


def pixels(gaps, count=SERIES):
    """A yearly wave seen every eight days. One series in ten drops after row 220."""
    rng = np.random.default_rng(0)
    dates = pd.date_range("2015-01-01", periods=ROWS, freq="8D", name="time")
    angle = 2 * np.pi * dates.day_of_year.to_numpy() / 365.25
    X = pd.DataFrame({"cos": np.cos(angle), "sin": np.sin(angle)}, dates)
    values = 0.6 + 0.1 * np.cos(angle)[:, None] + 0.03 * rng.normal(size=(ROWS, count))
    values[220:, ::10] -= 0.2
    values[rng.random(values.shape) < gaps] = np.nan
    return X, pd.DataFrame(values, dates)


def loop(estimator, Y, X):
    for _, y in Y.items():
        if isinstance(estimator, Monitor):
            past, later = (None, None) if X is None else (X[:HISTORY], X[HISTORY:])
            estimator.fit(past, y[:HISTORY]).partial_fit(later, y[HISTORY:])
        else:
            estimator.fit(X, y)


def against_a_loop():
    # Whether the harmonics are passed as X, and the series; a loop fits one in a hundred.
    cases = {
        "supF of the mean": (Test(), False, SERIES),
        "supF": (Test(), True, SERIES),
        "supF, trend and season": (Test(**TERMS), False, SERIES),
        "OLS-CUSUM": (Test("OLS-CUSUM"), True, SERIES),
        "Rec-CUSUM": (Test("Rec-CUSUM"), True, SERIES // 4),
        "RE": (Test("RE"), True, SERIES // 4),
        "Poisson scores": (MFluctuationTest("poisson"), True, SERIES // 4),
        "UDmax": (BaiPerronTest(), True, SERIES // 4),
        "dating the mean": (BreakpointRegressor(adjust=False), False, SERIES // 4),
        "dating": (BreakpointRegressor(adjust=False), True, SERIES // 4),
        "OLS-MOSUM monitor": (Monitor(**MOSUM), True, SERIES),
        "RE monitor": (Monitor("RE"), True, SERIES),
        "monitor, trend, given c": (Monitor(**MOSUM, **TERMS, critical_value=3.0), False, SERIES),
        "monitor, trend, period 2": (Monitor(**MOSUM, **TERMS, period=2), False, 1000),
        "monitor, trend, period 10": (Monitor(**MOSUM, **TERMS), False, 200),
    }
    print(f"{ROWS} rows; without gaps, then with 20%\n{'':26}{'series':>7}", end="")
    print(f"{'screen, us':>12}{'loop, us':>10}{'ratio':>7}" * 2)
    for name, (estimator, has_x, count) in cases.items():
        estimator.set_params(missing="drop")
        history, looped = HISTORY if "monitor" in name else None, max(count // 100, 20)
        print(f"{name:26}{count:7}", end="")
        for gaps in (0.0, 0.2):
            X, Y = pixels(gaps, count)
            X, Y = X if has_x else None, (100 * Y).round() if "Poisson" in name else Y
            fast = seconds(partial(screen, estimator, Y, X, history=history))[0] / count
            slow = seconds(partial(loop, estimator, Y.iloc[:, :looped], X))[0] / looped
            print(f"{1e6 * fast:12.0f}{1e6 * slow:10.0f}{slow / fast:7.1f}", end="", flush=True)
        print()


def against_nrt():
    try:
        import xarray
        from nrt.monitor.mosum import MoSum
    except ImportError:
        print("nrt is not installed.")
        return
    X, Y = pixels(0.2)
    cube = xarray.DataArray(
        Y.to_numpy().reshape(ROWS, 100, -1),
        {"time": Y.index.as_unit("ns"), "y": np.arange(100), "x": np.arange(SERIES // 100)},
    )

    def theirs():
        monitor = MoSum(trend=False, harmonic_order=1, h=0.25)
        monitor.fit(cube[:HISTORY], method="OLS")
        for image, date in zip(cube.to_numpy()[HISTORY:], Y.index[HISTORY:], strict=True):
            monitor.monitor(image, date.to_pydatetime())
        return monitor.mask.ravel() == 3

    def ours():
        monitor = Monitor(**MOSUM, missing="drop")
        return screen(monitor, Y, X, history=HISTORY)["alarm_at"].notna().to_numpy()

    theirs()  # compiles
    changed = np.arange(SERIES) % 10 == 0
    print(f"\nOLS-MOSUM with 20% gaps\n{'':10}{'seconds':>8}{'found':>8}{'false alarms':>14}")
    for name, function in {"nrt": theirs, "screen": ours}.items():
        took, alarms = seconds(function)
        print(f"{name:10}{took:8.2f}{alarms[changed].mean():8.1%}{alarms[~changed].mean():14.1%}")


def memory():
    print("\nPeak MiB beyond the input, with 20% gaps, for 10,000 and 40,000 series")
    for estimator in Test(), Test("RE"), BreakpointRegressor(adjust=False), Monitor("RE"):
        peaks, history = [], HISTORY if isinstance(estimator, Monitor) else None
        for count in 10_000, 40_000:
            X, Y = pixels(0.2, count)
            tracemalloc.start()
            screen(estimator.set_params(missing="drop"), Y, X, history=history)
            peaks.append(round(tracemalloc.get_traced_memory()[1] / 2**20))
            tracemalloc.stop()
        print(estimator, peaks, flush=True)


def one_constant(count=2000):
    """Each series's own bootstrap, against the median constant of twenty series for all."""
    rng, dates = np.random.default_rng(0), pixels(0, 1)[1].index
    print(f"\n{count} series with a trend, a season and 20% gaps: false alarms, and power")
    for name, errors, cov_type in [
        ("normal", rng.normal(size=(ROWS, count)), "const"),
        ("t(3)", rng.standard_t(3, (ROWS, count)) / np.sqrt(3), "const"),
        ("AR(0.5)", lfilter([0.75**0.5], [1, -0.5], rng.normal(size=(ROWS, count)), 0), "HAC"),
    ]:
        errors[rng.random(errors.shape) < 0.2] = np.nan
        stable = pd.DataFrame(errors, dates)
        both = pd.concat([stable, stable.sub(2.0 * (np.arange(ROWS) >= 180), axis=0)], axis=1)
        monitor = Monitor(**MOSUM, **TERMS, period=2, cov_type=cov_type, missing="drop")
        own = screen(monitor, both, history=HISTORY)
        monitor.set_params(critical_value=own["critical_value"].iloc[:20].median())
        for how, table in ("own", own), ("one", screen(monitor, both, history=HISTORY)):
            rates = table["alarm_at"].notna().to_numpy().reshape(2, -1).mean(axis=1)
            print(f"{name:9}{how:5}{rates[0]:7.1%}{rates[1]:7.1%}", flush=True)


def warnings_by_chance(screens=100, series=1000):
    """How often a screen warns: of sound series, one with a fault, and a weak trend in all."""
    rng, time = np.random.default_rng(0), np.linspace(0, 1, ROWS)[:, None]
    print(f"\n{screens} screens of {series} series with a warning")
    print(f"{'':16}{'clean':>8}{'breaks':>8}{'one AR':>8}{'trends':>8}")
    for name, estimator, history in [
        ("supF", Test(), None),
        ("scores", MFluctuationTest(), None),
        ("UDmax", BaiPerronTest(), None),
        ("dating", BreakpointRegressor(adjust=False), None),
        ("monitor", Monitor(), HISTORY),
    ]:
        warned = np.zeros(4)
        for _ in range(screens):
            clean = rng.normal(size=(ROWS, series))
            breaks = clean + (time > 0.7) * (np.arange(series) % 10 == 5)
            one = np.column_stack([clean[:, :-1], lfilter([1], [1, -0.8], clean[:, -1])])
            for case, values in enumerate([clean, breaks, one, clean + time]):
                with warnings.catch_warnings(record=True, action="always") as caught:
                    screen(estimator, values, history=history)
                warned[case] += bool(caught)
        print(f"{name:16}" + "".join(f"{share:8.0%}" for share in warned / screens), flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {
        "loop": against_a_loop,
        "nrt": against_nrt,
        "memory": memory,
        "constant": one_constant,
        "warnings": warnings_by_chance,
    }
    for part in sys.argv[1:] or parts:
        parts[part]()
