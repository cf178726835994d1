"""Stable autoregressions, fitted by Burg's method."""

import numpy as np


def burg(series: np.ndarray) -> np.ndarray:
    """The reflection coefficients of a stable fit, its order by BIC and at least 1."""
    n = len(series)
    forward = backward = series
    reflections, criteria, log_variance = [], [], 0.0
    for order in range(1, max(1, min(int(10 * np.log10(n)), n // 10)) + 1):
        forward, backward = forward[1:], backward[:-1]
        energy = forward @ forward + backward @ backward
        reflection = np.clip(-2 * (forward @ backward) / (energy or 1.0), -0.999, 0.999)
        forward, backward = forward + reflection * backward, backward + reflection * forward
        log_variance += np.log1p(-(reflection**2))
        reflections.append(reflection)
        criteria.append(n * log_variance + order * np.log(n))
    return np.array(reflections[: int(np.argmin(criteria)) + 1])


def lag_polynomial(reflections: np.ndarray) -> np.ndarray:
    """The coefficients of 1 - a1 z - ... - ap z^p, for (..., p) reflection coefficients."""
    order = reflections.shape[-1]
    polynomial = np.zeros((*reflections.shape[:-1], order + 1))
    polynomial[..., 0] = 1
    for j in range(order):
        polynomial[..., : j + 2] += reflections[..., j, None] * polynomial[..., j + 1 :: -1]
    return polynomial


def varied(reflections: np.ndarray, n: int, deviations: np.ndarray) -> np.ndarray:
    """Stable variations of a fit to n rows, by (count, p) multiples of its standard errors."""
    noise = np.sqrt((1 - reflections**2) / n) * deviations
    limit = np.maximum(np.abs(reflections), 0.99)
    return np.clip(reflections + noise, -limit, limit)
