"""The boundary that a monitored process must stay within. Time t is 1 at the history's end.

With the critical value c, the standard boundary is sqrt(t (t - 1) (c^2 + log(t / (t - 1)))) for a
cumulative process, and c sqrt(2 max(log t, 1)) for a moving one. The linear boundary is c t.
GLR's process is standardised already, and its boundary is c.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from skbreaks import _distributions
from skbreaks.monitoring._methods import MonitoringMethod


@dataclass(frozen=True, eq=False)
class Shape:
    """The user's function of time, applied to arrays and checked."""

    function: Callable[[Any], Any]

    def __call__(self, t: np.ndarray) -> np.ndarray:
        try:
            values = np.broadcast_to(np.asarray(self.function(t.copy()), dtype=float), t.shape)
        except (TypeError, ValueError):  # written for one number at a time
            values = np.array([float(self.function(float(time))) for time in t])
        if not (values > 0).all():
            first = np.argmin(values > 0)
            raise ValueError(
                f"boundary must be positive for every t above 1, but gives {values[first]} at "
                f"t={t[first]:g}."
            )
        return values


def boundary_at(
    t: np.ndarray,
    std: np.ndarray | None,
    boundary: Any,
    critical_value: Any,
    method: MonitoringMethod,
) -> np.ndarray:
    """Give the boundary of a process, which follows its standard deviation if that is given."""
    if method.is_glr:
        return critical_value * np.ones(len(t))
    if std is not None:
        return critical_value * std
    if callable(boundary):
        return critical_value * Shape(boundary)(t)
    if boundary == "linear":
        return critical_value * t
    if method.moving:
        return critical_value * np.sqrt(2 * np.maximum(np.log(t), 1))
    return np.sqrt(t * (t - 1) * (critical_value**2 + np.log(t / (t - 1))))


def critical_value_for(
    alpha: float, window: float | None, period: float, boundary: Any, functional: Any
) -> float:
    """Give the constant in the boundary that one component crosses with probability alpha."""
    shape = Shape(boundary) if callable(boundary) else boundary
    return _distributions.monitoring_critical_value(
        alpha, window=window, period=period, boundary=shape, functional=functional
    )
