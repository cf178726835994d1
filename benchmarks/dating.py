"""Time BreakpointRegressor beside other exact searches, and check that the breakpoints agree.

    pip install ".[benchmarks]" && python benchmarks/dating.py

The comparisons run on one thread, and the least processor time of several runs counts. R's
strucchange takes part where Rscript has it. The exit status is 1 if any breakpoints differ.
"""

import argparse
import platform
import subprocess
import sys
import tempfile
import time
import tracemalloc
from functools import partial
from importlib.metadata import version
from pathlib import Path

import numpy as np
import ruptures
import ruptures_rs
import rustures
from threadpoolctl import threadpool_limits

from skbreaks import BreakpointRegressor

# How many times faster than the fastest peer the default fit should be, by (n, k).
SPEED_UPS = {(200, 3): 2, (400, 8): 3, (1000, 1): 2, (1000, 3): 8, (5000, 1): 5, (5000, 3): 40}
# The most that a fit of a million rows should cost, in calls of numpy.linalg.lstsq.
LSTSQ_CALLS = {"two breaks": 100, "no break": 100, "trend": 300}
# The slow peers sit out samples larger than these.
LARGEST = {"ruptures": 400, "strucchange": 1000}

R_PROGRAM = """
suppressMessages(library(strucchange))
arguments <- commandArgs(TRUE)
sample <- read.csv(arguments[1], header = FALSE)
h <- as.integer(arguments[2])
used <- system.time(fit <- breakpoints(V1 ~ . - 1, data = sample, h = h, breaks = 5))
cat(used[["user.self"]] + used[["sys.self"]], breakpoints(fit, breaks = 5)$breakpoints)
"""


def draw(n, k, kind="two breaks"):
    """A design with the intercept first, and y with unit noise."""
    rng = np.random.default_rng([n, k])
    design = np.column_stack([np.ones(n), rng.normal(size=(n, k - 1))])
    if kind == "trend":
        design[:, -1] = np.arange(n) / n
    regime = np.arange(n) * 3 // n * (kind != "no break")
    coef = np.array([1.0, 1.5, 0.75])[regime]
    return design, coef * design.sum(axis=1) + rng.normal(size=n)


def race(runners, rounds=7, patience=3.0, clock=time.process_time):
    """Each runner's least time, and its result. They take turns, to share any load."""
    times, results = {name: [] for name in runners}, {}
    for _ in range(rounds):
        for name, run in runners.items():
            if sum(times[name]) < patience:
                began = clock()
                results[name] = run()
                times[name].append(clock() - began)
    return {name: min(taken) for name, taken in times.items()}, results


def fit(design, y, **parameters):
    return BreakpointRegressor(**parameters, adjust=False).fit(
        design[:, 1:] if design.shape[1] > 1 else None, y
    )


def dynp(peer, design, y):
    mean_only = design.shape[1] == 1
    signal = y[:, None] if mean_only else np.column_stack([y, design])
    search = peer.Dynp(model="l2" if mean_only else "linear", min_size=len(y) * 15 // 100, jump=1)
    return list(search.fit(signal).predict(n_bkps=5)[:-1])


def strucchange(design, y):
    """R's own processor time and its five breaks, or None without R or the package."""
    with tempfile.TemporaryDirectory() as folder:
        sample, program = Path(folder, "sample.csv"), Path(folder, "dating.R")
        np.savetxt(sample, np.column_stack([y, design]), delimiter=",")
        program.write_text(R_PROGRAM)
        command = ["Rscript", str(program), str(sample), str(len(y) * 15 // 100)]
        try:
            output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        except (FileNotFoundError, subprocess.CalledProcessError):
            return None
    seconds, *breaks = output.split()
    return float(seconds), [int(position) for position in breaks]


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*titles):
    print()
    row(*titles)
    row(*["---"] * len(titles))


def milliseconds(seconds):
    return f"{seconds * 1e3:,.{1 if seconds < 0.1 else 0}f}"


def verdict(target, met):
    return f"{target}" if met else f"{target} (missed)"


def against_peers(curves):
    """The default fit against each peer's search for five breaks. Returns whether all agree."""
    peers = {"rustures": rustures, "ruptures-rs": ruptures_rs, "ruptures": ruptures}
    names, all_agree = ["skbreaks", *peers, "strucchange"], True
    header("n, k", *(f"{name}, ms" for name in names), "Speed-up", "Target", "Same breaks")
    for (n, k), target in SPEED_UPS.items():
        design, y = draw(n, k)
        runners = {"skbreaks": partial(fit, design, y)}
        for name, peer in peers.items():
            if n <= LARGEST.get(name, n):
                runners[name] = partial(dynp, peer, design, y)
        times, breaks = race(runners, rounds=15)
        if n <= LARGEST["strucchange"] and (from_r := strucchange(design, y)):
            times["strucchange"], breaks["strucchange"] = from_r
        ours = list(breaks.pop("skbreaks").path_.loc[5, "breakpoints"])
        differing = [name for name, theirs in breaks.items() if theirs != ours]
        all_agree &= not differing
        speed_up = min(times[name] for name in breaks) / times["skbreaks"]
        row(
            f"{n:,}, {k}",
            *(milliseconds(times[name]) if name in times else "" for name in names),
            f"{speed_up:.1f}",
            verdict(target, speed_up >= target),
            f"not {', '.join(differing)}" if differing else "yes",
        )
        if k == 3:
            for name, seconds in times.items():
                curves.setdefault(name, {})[n] = seconds
    return all_agree


def at_scale(curves):
    """A million rows against one regression, a tenth of the rows, and the memory limit."""
    header(
        "Sample",
        "100,000 rows, ms",
        "1,000,000 rows, ms",
        "Growth (under 15)",
        "Times lstsq",
        "Target",
        "Peak MiB (under 1,024)",
    )
    for kind, target in LSTSQ_CALLS.items():
        small, large = draw(100_000, 3, kind), draw(1_000_000, 3, kind)
        runners = {
            "small": partial(fit, *small),
            "large": partial(fit, *large),
            "lstsq": partial(np.linalg.lstsq, *large, rcond=None),
        }
        times, _ = race(runners, rounds=3, patience=10)
        tracemalloc.start()
        fit(*large)
        peak = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
        growth, calls = times["large"] / times["small"], times["large"] / times["lstsq"]
        row(
            kind,
            milliseconds(times["small"]),
            milliseconds(times["large"]),
            verdict(f"{growth:.1f}", growth < 15),
            f"{calls:.0f}",
            verdict(target, calls < target),
            verdict(f"{peak:.0f}", peak < 1024),
        )
        if kind == "two breaks":
            curves["skbreaks"] |= {100_000: times["small"], 1_000_000: times["large"]}


def two_threads():
    """What ``n_jobs=2`` gains, by the clock, on searches that take seconds."""
    header("n, k", "`min_size`", "One thread, ms", "Two threads, ms", "Speed-up")
    for n, k, min_size in [(3000, 8, 0.01), (100_000, 20, 0.15), (1_000_000, 3, 0.05)]:
        sample = draw(n, k)
        runners = {jobs: partial(fit, *sample, min_size=min_size, n_jobs=jobs) for jobs in (1, 2)}
        times, _ = race(runners, rounds=3, patience=10, clock=time.perf_counter)
        row(
            f"{n:,}, {k}",
            min_size,
            *map(milliseconds, times.values()),
            f"{times[1] / times[2]:.1f}",
        )


def plot(curves, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4.2), layout="constrained")
    ax = figure.subplots()
    # Okabe and Ito's colours, which colour-blind readers can tell apart.
    colours = ["#0072B2", "#E69F00", "#009E73", "#000000", "#CC79A7"]
    for (name, seconds), marker, colour in zip(curves.items(), "os^xD", colours, strict=False):
        style = {"marker": marker, "color": colour, "linewidth": 2.5 if name == "skbreaks" else 1.2}
        ax.loglog(list(seconds), list(seconds.values()), label=name, **style)
    ax.set(xlabel="Rows", ylabel="Seconds", title="Exact dating with three coefficients")
    ax.grid(alpha=0.3)
    ax.legend(frameon=False)
    figure.savefig(path, dpi=130)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--plot", type=Path, help="save a log-log plot of the times to this file")
    arguments = parser.parse_args()
    packages = ["numpy", "rustures", "ruptures-rs", "ruptures"]
    print(f"Python {platform.python_version()} on {platform.machine()}", end=", ")
    print(", ".join(f"{name} {version(name)}" for name in packages))
    curves = {}
    with threadpool_limits(1):
        agree = against_peers(curves)
        at_scale(curves)
        two_threads()
    if arguments.plot:
        plot(curves, arguments.plot)
    return 0 if agree else 1


if __name__ == "__main__":
    sys.exit(main())
