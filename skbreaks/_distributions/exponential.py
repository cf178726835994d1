"""The distribution of expF: the logarithm of the mean of exp(F / 2) over the trimmed range.

On the clock logit(t), F is the squared length of a stationary Ornstein-Uhlenbeck process and the
mean has logistic weights. The distribution depends on k, the length of the range on that clock (its
span) and where the range lies (its position: 0 if it is centred, 1 in the limit at either end).
"""

import math
from itertools import product

import numpy as np
from scipy.special import expit, logit

from skbreaks._distributions.base import Distribution, cached, check_count, check_interval, scaled
from skbreaks._distributions.closed_forms import chi_squared
from skbreaks._distributions.interpolation import (
    SCORES,
    chi_quantiles,
    from_quantiles,
    interpolate,
    sample_quantiles,
)
from skbreaks._distributions.simulation import in_batches, load_table, seeded

_KS = np.array([1, 2, 3, 5, 10, 25, 80, 250])
_SPANS = np.array([0, 0.01, 0.06, 0.25, 0.7, 1.5, 2.5, 3.5, 5, 7.5, 12, 18, 28])
_POSITIONS = np.linspace(0, 1, 11)
_POSITION_SCALE = 4.0  # on the clock; spreads the positions over where the distribution changes
_PATHS_ON_DEMAND = 20_000


@cached
def exp_f(k: int, first: float, last: float) -> Distribution:
    """Return the distribution of expF on [first, last], for F(t) = |B(t)|^2 / (t(1 - t))."""
    check_count("k", k)
    check_interval(first, last)
    span = float(logit(last) - logit(first))
    if span <= 0:
        return scaled(chi_squared(k), 0.5)
    start = max(logit(first), -logit(last))  # reversing time changes nothing
    if k > _KS[-1] or span > _SPANS[-1]:
        radii = _simulate_radii(k, span, np.array([start]), _PATHS_ON_DEMAND, seeded(3))[0]
    else:
        centred = expit(-span / 2 / _POSITION_SCALE)
        position = (expit(start / _POSITION_SCALE) - centred) / (1 - centred)
        excess = interpolate(_KS**-0.5, load_table("exponential")["excess"], k**-0.5)
        excess = interpolate(np.arcsinh(np.sqrt(_SPANS)), excess, math.asinh(math.sqrt(span)))
        radii = chi_quantiles(k) + interpolate(_POSITIONS, excess, position)
    return from_quantiles(radii**2 / 2, unit=0.5)


def _simulate_radii(
    k: int, span: float, starts: np.ndarray, n_paths: int, rng: np.random.Generator
) -> np.ndarray:
    """Return the quantiles of sqrt(2 expF), for ranges with each of these starts on the clock."""
    # F / 2 moves by about sqrt(k * step) in a step, which the trapezoidal rule must resolve.
    n_steps = int(np.clip(span * max(16, k / 3), 32, 4000))
    clock = starts[:, None] + np.linspace(0, span, n_steps + 1)
    weights = expit(clock) * expit(-clock)
    weights[:, [0, -1]] /= 2
    weights /= weights.sum(axis=1, keepdims=True)
    fresh = -math.expm1(-span / n_steps)  # the share of the variance that each step renews

    def draw(count: int) -> np.ndarray:
        f = np.empty((n_steps + 1, count))
        f[0] = rng.chisquare(k, count)
        for step in range(n_steps):
            f[step + 1] = fresh * rng.noncentral_chisquare(k, f[step] * (1 / fresh - 1))
        peak = f.max(axis=0)
        return peak + 2 * np.log(weights @ np.exp((f - peak) / 2))

    return np.sqrt(sample_quantiles(in_batches(draw, n_paths, n_steps)))


def simulate_table(path_factor: float) -> dict[str, np.ndarray]:
    """Simulate the shipped table: the excess of sqrt(2 expF) over the pointwise chi quantile."""
    excess = np.zeros((len(_KS), len(_SPANS), len(_POSITIONS), len(SCORES)), dtype=np.float32)
    for (row, k), (column, span) in product(enumerate(_KS), enumerate(_SPANS[1:], start=1)):
        centred = expit(-span / 2 / _POSITION_SCALE)
        starts = _POSITION_SCALE * logit(np.minimum(centred + _POSITIONS * (1 - centred), 0.999))
        n_paths = int(path_factor * (400_000 if span < 6 and k < 80 else 100_000))
        radii = _simulate_radii(k, span, starts, n_paths, seeded(3, row, column))
        excess[row, column] = radii - chi_quantiles(k)
    return {"excess": excess}
