"""What the monitor's tests share."""

import numpy as np
from scipy.signal import lfilter

from skbreaks import StructuralChangeMonitor


def watch(X, y, n, *arguments, **parameters):
    """A monitor with a history of n rows that has seen the rest."""
    past, future = (None, None) if X is None else (X[:n], X[n:])
    monitor = StructuralChangeMonitor(*arguments, **parameters)
    return monitor.fit(past, y[:n]).partial_fit(future, y[n:])


def autoregression(rng, rho, n):
    return lfilter([1], [1, -rho], rng.normal(size=n + 50))[50:]


def shifted(rng, n, at, size):
    return rng.normal(size=n) + size * (np.arange(n) >= at)


FLUCTUATION_METHODS = ["OLS-CUSUM", "OLS-MOSUM", "RE", "ME"]  # which take any boundary


def suiting(method, options):
    """The options, without a functional that the method does not take."""
    return options | {"functional": "max"} if method == "GLR" else options
