"""Measure the accuracy and speed of the null distributions.

Run ``python benchmarks/distributions.py [--paths N] [WORD]``.

The simulations in `CASES` share no code or seed with the package. They draw the extremes between
grid points from their exact law, where the package adds a mean correction.
"""

import argparse
import math
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import integrate, optimize, special, stats

from skbreaks import _distributions as laws
from skbreaks._distributions.partitions import simulate_radii

LEVELS = (0.5, 0.05, 0.01, 0.001)


def motion(times, count, rng, k=None):
    """Draw W, with time along the last axis; k adds a leading axis of components."""
    shape = (count, len(times)) if k is None else (k, count, len(times))
    return np.cumsum(rng.standard_normal(shape) * np.sqrt(np.diff(times, prepend=0)), axis=-1)


def bridge(times, count, rng, k=None):
    # B(t) = (1 - t) W(t / (1 - t)) is as precise next to 1 as next to 0.
    return (1 - times) * motion(times / (1 - times), count, rng, k)


def peaks(path, step_variance, rng):
    """Draw the maximum within each step of a path that is locally Brownian."""
    noise = 2 * step_variance * rng.standard_exponential(path[..., 1:].shape)
    return (path[..., 1:] + path[..., :-1] + np.sqrt(np.diff(path) ** 2 + noise)) / 2


def extreme(path, step_variance, rng, functional):
    if functional == "max":
        return peaks(np.abs(path), step_variance, rng).max(axis=-1)
    return sum(peaks(side, step_variance, rng).max(axis=-1) for side in (path, -path))


def of_bridge(functional, k, count, rng):
    times = np.linspace(1e-9, 1 - 1e-9, 201)
    path = bridge(times, count, rng, k)
    if functional == "meanL2":
        return (path**2).sum(axis=(0, 2)) / 200
    if functional == "maxL2":
        return extreme(np.linalg.norm(path, axis=0), 1 / 200, rng, "max") ** 2
    return extreme(path, 1 / 200, rng, functional).max(axis=0)


def of_motion(functional, slope, count, rng):
    times = np.linspace(0, 1, 201)
    boundary = 1 + slope * times
    variance = np.diff(times) / (boundary[1:] * boundary[:-1])
    return extreme(motion(times, count, rng) / boundary, variance, rng, functional)


def of_weighted_motion(first, count, rng):
    times = np.geomspace(first, 1, 301)
    return extreme(motion(times, count, rng) / np.sqrt(times), np.diff(np.log(times)), rng, "max")


def of_f(functional, k, first, last, count, rng):
    ends = special.logit([first, last])
    clock = np.linspace(*ends, max(150, round(25 * (ends[1] - ends[0]))))
    times = special.expit(clock)
    path = bridge(times, count, rng, k) / np.sqrt(times * (1 - times))
    if functional == "weighted":
        return extreme(path, np.diff(clock), rng, "max").max(axis=0)
    f = (path**2).sum(axis=0)
    if functional == "sup":
        return extreme(np.sqrt(f), np.diff(clock), rng, "max") ** 2
    mean = integrate.trapezoid(f if functional == "ave" else np.exp(f / 2), times) / (last - first)
    return mean if functional == "ave" else np.log(mean)


def of_ordinal(k, shares, count, rng):
    times = np.array(shares)
    return ((bridge(times, count, rng, k) ** 2).sum(axis=0) / (times * (1 - times))).max(axis=1)


def of_window(pinned, functional, h, n_steps, count, rng):
    times, lag = np.linspace(0, 1, n_steps + 1), round(h * n_steps)
    path = motion(times, count, rng)
    path -= pinned * times * path[:, -1:]
    return extreme(path[:, lag:] - path[:, :-lag], 2 / n_steps, rng, functional)


def sup_f_by_breaks(k, max_breaks, min_steps, n_steps, count, rng):
    """Draw supF(1..max_breaks). A grid four times as coarse loses twice as much."""
    path = motion(np.linspace(0, 1, n_steps + 1), count, rng, k).transpose(0, 2, 1)

    def radii(path, shortest):
        path = np.ascontiguousarray(path, dtype=np.float32)
        n = path.shape[1] - 1
        best = np.full((max_breaks + 2, n + 1, count), -np.inf, dtype=np.float32)
        best[0, 0] = 0
        for end in range(shortest, n + 1):
            starts = np.arange(end - shortest + 1, dtype=np.float32)[:, None]
            gain = ((path[:, end, None] - path[:, : len(starts)]) ** 2).sum(axis=0)
            best[1:, end] = (best[:-1, : len(starts)] + gain * (n / (end - starts))).max(axis=1)
        return np.sqrt(np.maximum(best[2:, n] - best[1, n], 0))

    fine, coarse = radii(path, min_steps), radii(path[:, ::4], min_steps // 4)
    limit = fine + (fine - coarse).mean(axis=1, keepdims=True)
    return limit**2 / np.arange(1, max_breaks + 1)[:, None]


def of_breaks(test, k, m, min_steps, n_steps, count, rng):
    sup_f = sup_f_by_breaks(k, m, min_steps, n_steps, count, rng)
    if test == "WDmax":
        trim = min_steps / n_steps
        critical = np.array([laws.multiple_sup_f(k, j + 1, trim).isf(0.05) for j in range(m)])
        sup_f *= critical[0] / critical[:, None]
    return sup_f[-1] if test == "supF" else sup_f.max(axis=0)


def of_short_segments(k, m, capacity, count, rng):
    """Draw supF(m) with the table's own simulator, at a trimming that the table does not reach."""
    return simulate_radii(k, m, 8 * capacity, 8, count, rng)[-1] ** 2 / m


def of_monitor(window, period, boundary, functional, n_steps, count, rng):
    if window is None:
        times = 1 + np.geomspace(1e-5, period - 1, n_steps)
        path = motion(np.r_[1, times], count, rng)
        process, variance = path[:, 1:] - times * path[:, :1], np.diff(times)
    else:  # n_steps in the history
        grid, lag = np.arange(round(period * n_steps) + 1) / n_steps, round(window * n_steps)
        path = motion(grid, count, rng)
        path -= grid * path[:, [n_steps]]
        times, variance = grid[n_steps:], 2 / n_steps
        process = path[:, n_steps:] - path[:, n_steps - lag : -lag]
    if functional == "max":
        size = peaks(np.abs(process), variance, rng)
    else:
        size = sum(np.maximum.accumulate(peaks(x, variance, rng), 1) for x in (process, -process))
    t = (times[1:] + times[:-1]) / 2
    if window is None and boundary == "standard":
        return np.sqrt((size**2 / (t * (t - 1)) - np.log(t / (t - 1))).max(axis=1))
    shapes = {"standard": lambda t: np.sqrt(2 * np.maximum(1, np.log(t))), "linear": lambda t: t}
    return (size / shapes.get(boundary, boundary)(t)).max(axis=1)


class Case(NamedTuple):
    name: str
    critical_value: Callable[[float], float]
    draw: Callable[[int, np.random.Generator], np.ndarray]
    cost: int = 1  # divides the number of paths


def case(law, arguments, draw, *settings, cost=1):
    shown = [f"{len(x)} points" if isinstance(x, tuple) else f"{x:.6g}" for x in arguments]
    name = f"{law.__name__}({', '.join(shown)})"
    return Case(name, lambda alpha: law(*arguments).isf(alpha), partial(draw, *settings), cost)


def monitor_case(window, period, boundary, functional, n_steps, cost=1):
    settings = {"window": window, "period": period, "boundary": boundary, "functional": functional}
    name = f"monitor({window}, {period:g}, {getattr(boundary, '__name__', boundary)}, {functional})"
    draw = partial(of_monitor, *settings.values(), n_steps)
    return Case(name, partial(laws.monitoring_critical_value, **settings), draw, cost)


_UNEVEN, _MANY = (0.05, 0.3, 0.31, 0.8), tuple(np.arange(1, 400) / 400)
CASES = [
    case(laws.bridge_max, [3], of_bridge, "max", 3),
    case(laws.bridge_range, [2], of_bridge, "range", 2),
    case(laws.bridge_max_l2, [4], of_bridge, "maxL2", 4),
    case(laws.bridge_mean_l2, [3], of_bridge, "meanL2", 3),
    case(laws.motion_linear_max, [], of_motion, "max", 2),
    case(laws.motion_range, [], of_motion, "range", 0),
    case(laws.motion_weighted_max, [0.001], of_weighted_motion, 0.001),
    case(laws.bridge_weighted_max, [2, 0.001, 0.999], of_f, "weighted", 2, 0.001, 0.999),
    *(
        case(law, arguments, of_f, functional, *arguments, cost=cost)
        for law, functional in [(laws.sup_f, "sup"), (laws.ave_f, "ave"), (laws.exp_f, "exp")]
        for *arguments, cost in [(1, 0.15, 0.85, 1), (4, 0.6, 0.97, 1), (40, 0.02, 0.7, 10)]
    ),
    case(laws.exp_f, [2, 1e-6, 1 - 1e-6], of_f, "exp", 2, 1e-6, 1 - 1e-6, cost=2),
    case(laws.exp_f, [400, 0.3, 0.5], of_f, "exp", 400, 0.3, 0.5, cost=40),
    case(laws.ordinal_max, [3, _UNEVEN], of_ordinal, 3, _UNEVEN),
    case(laws.ordinal_max, [1, _MANY], of_ordinal, 1, _MANY),
    case(laws.bridge_window_max, [1, 0.15], of_window, True, "max", 0.15, 400),
    case(laws.bridge_window_max, [1, 0.95], of_window, True, "max", 0.95, 1000, cost=2),
    case(laws.bridge_window_max, [1, 0.005], of_window, True, "max", 0.005, 6000, cost=10),
    case(laws.bridge_window_range, [1, 0.15], of_window, True, "range", 0.15, 400),
    case(laws.bridge_window_range, [1, 0.7], of_window, True, "range", 0.7, 400),
    case(laws.motion_window_max, [0.15], of_window, False, "max", 0.15, 400),
    case(laws.motion_window_max, [0.95], of_window, False, "max", 0.95, 400),
    case(laws.motion_window_range, [0.03], of_window, False, "range", 0.03, 1200, cost=3),
    case(laws.motion_window_range, [0.005], of_window, False, "range", 0.005, 6000, cost=10),
    case(laws.multiple_sup_f, [1, 2, 0.15], of_breaks, "supF", 1, 2, 36, 240, cost=2),
    case(laws.multiple_sup_f, [1, 5, 0.15], of_breaks, "supF", 1, 5, 72, 480, cost=8),
    case(laws.multiple_sup_f, [4, 3, 7 / 30], of_breaks, "supF", 4, 3, 84, 360, cost=8),
    case(laws.multiple_sup_f, [2, 12, 0.05], of_breaks, "supF", 2, 12, 32, 640, cost=40),
    case(laws.double_max, [1, 5, 0.15], of_breaks, "UDmax", 1, 5, 36, 240, cost=4),
    case(laws.weighted_double_max, [3, 5, 0.1, 0.05], of_breaks, "WDmax", 3, 5, 32, 320, cost=8),
    monitor_case(None, 3, "linear", "max", 600),
    monitor_case(None, 2.5, np.sqrt, "max", 600),
    monitor_case(None, 10, "linear", "range", 600),
    monitor_case(None, 1e6, "standard", "range", 1500, cost=4),
    monitor_case(1, 10, "standard", "max", 60),
    monitor_case(0.3, 2.5, "standard", "max", 200),
    monitor_case(1, 1.05, "standard", "max", 1000, cost=2),
    monitor_case(0.5, 200, "standard", "max", 40, cost=10),
    monitor_case(0.5, 4, "linear", "max", 150),
    monitor_case(0.25, 6, "standard", "range", 160, cost=2),
]
EXTRAPOLATED = [
    case(laws.multiple_sup_f, [k, m, 0.001], of_short_segments, k, m, 1000, cost=1000)
    for k, m in [(1, 5), (4, 2)]
]


def exceedance_rates(case, n_paths, levels=LEVELS):
    """Return how often independent draws exceed the law's critical values, and their number."""
    rng = np.random.default_rng(list(case.name.encode()))
    batch = 100 if case.cost >= 10 else 500
    n_batches = max(n_paths // case.cost // batch, 1)
    draws = np.concatenate([case.draw(batch, rng) for _ in range(n_batches)])
    return np.array([np.mean(draws > case.critical_value(level)) for level in levels]), len(draws)


def alternating(rates, weights, x):
    return np.sum((-1.0) ** np.arange(len(rates)) * weights * np.exp(-rates * x))


def kummer_sup_f(k, first, last, x):
    """supF's p-value from its eigenfunctions, which are Kummer's functions M(-rate, k/2, x/2)."""
    span = special.logit(last) - special.logit(first)

    def at_boundary(rate):
        return special.hyp1f1(-rate, k / 2, x / 2)

    grid, staying = np.linspace(0, 40 / span, 4000), 0.0
    for i in np.flatnonzero(np.diff(np.sign(at_boundary(grid)))):
        rate = optimize.brentq(at_boundary, grid[i], grid[i + 1], xtol=1e-18)

        def moment(power, rate=rate):
            def integrand(r):
                return special.hyp1f1(-rate, k / 2, r * r / 2) ** power * stats.chi.pdf(r, k)

            return integrate.fixed_quad(integrand, 0, math.sqrt(x), n=100)[0]

        staying += moment(1) ** 2 / moment(2) * math.exp(-rate * span)
    return 1 - staying


def two_point_max(x):
    """The p-value of ordinal_max(1, (0.2, 0.5)), whose two variables have correlation 1/2."""
    return 8 * special.owens_t(math.sqrt(x), [3**-0.5, 3**0.5]).mean()


def slepian_tail(u):
    """Twice P(max of W(t + 1) - W(t) over [0, 1] > u): the two-sided p-value once it is small."""
    density, below = stats.norm.pdf(u), stats.norm.cdf(u)
    return 2 * (stats.norm.sf(u) * (1 + below) + density * (u * below + density))


def poisson_tail(span, u):
    """The limit of that p-value over a long span and at a high level."""
    return -math.expm1(-2 * span * u * stats.norm.pdf(u) - 2 * stats.norm.sf(u))


_J = np.arange(1.0, 200)
# name -> (the law, its p-value by a formula, the smallest p-value that the formula resolves).
EXACT = {
    "bridge_max_l2(1)": (lambda: laws.bridge_max_l2(1), lambda x: special.kolmogorov(x**0.5), 0),
    "bridge_max_l2(3)": (
        lambda: laws.bridge_max_l2(3),
        lambda x: 2 * np.sum((4 * _J**2 * x - 1) * np.exp(-2 * _J**2 * x)),
        0,
    ),
    "bridge_mean_l2(2)": (
        lambda: laws.bridge_mean_l2(2),
        partial(alternating, (math.pi * _J) ** 2 / 2, 2),
        0,
    ),
    "ave_f(2, 1e-9, 1 - 1e-9)": (
        lambda: laws.ave_f(2, 1e-9, 1 - 1e-9),
        partial(alternating, _J * (_J + 1) / 2, 2 * _J + 1),
        0,
    ),
    **{
        f"sup_f{given}": (partial(laws.sup_f, *given), partial(kummer_sup_f, *given), 1e-9)
        for given in [(1, 0.15, 0.85), (7, 0.3, 0.45), (50, 1e-6, 0.9)]
    },
    "ordinal_max(1, (0.2, 0.5))": (lambda: laws.ordinal_max(1, (0.2, 0.5)), two_point_max, 0),
}
FITTED_TAILS = {
    "motion_window_max(0.5)": (
        lambda: laws.motion_window_max(0.5),
        lambda x: slepian_tail(x / math.sqrt(0.5)),
        0,
    ),
    "motion_window_max(0.02)": (
        lambda: laws.motion_window_max(0.02),
        lambda x: poisson_tail(49, x / math.sqrt(0.02)),
        0,
    ),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("word", nargs="?", default="", help="selects the cases that contain it")
    parser.add_argument("--paths", type=int, default=400_000)
    options = parser.parse_args()

    print("| Law | Paths | " + " | ".join(f"{100 * x:g}%" for x in LEVELS) + " | First call |")
    for selected in (case for case in CASES + EXTRAPOLATED if options.word in case.name):
        started = time.process_time()
        selected.critical_value(0.05)
        seconds = time.process_time() - started
        rates, count = exceedance_rates(selected, options.paths)
        cells = " | ".join(f"{100 * rate:.3g}" for rate in rates)
        print(f"| `{selected.name}` | {count:,} | {cells} | {1000 * seconds:.0f} ms |", flush=True)

    levels = (0.5, 0.05, 1e-3, 1e-6, 1e-9, 1e-30)
    print("\n| Relative error at p = | " + " | ".join(f"{level:g}" for level in levels) + " |")
    for name, (law, exact, smallest) in (EXACT | FITTED_TAILS).items():
        known = [smallest <= p <= (0.05 if name in FITTED_TAILS else 1) for p in levels]
        cells = " | ".join(
            f"{p / exact(law().isf(p)) - 1:.1e}" if ok else ""
            for p, ok in zip(levels, known, strict=True)
        )
        print(f"| `{name}` | {cells} |")


if __name__ == "__main__":
    main()
