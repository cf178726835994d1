"""Simulated segmented regressions."""

from typing import Any

import numpy as np

from skbreaks._support import validate


def make_breaks(
    n_samples: int = 200,
    n_features: int = 2,
    *,
    n_breaks: int = 2,
    shift: float = 2.0,
    noise: float = 1.0,
    random_state: Any = None,
) -> tuple[np.ndarray | None, np.ndarray, np.ndarray]:
    """Simulate a linear regression whose coefficients jump at known breaks.

    The regressors and errors are independent and normal. Each break lies within a tenth of a
    regime's length of an even spacing.

    Parameters
    ----------
    n_samples : int, default=200
        Number of rows.
    n_features : int, default=2
        Number of regressors beside the intercept.
    n_breaks : int, default=2
        Number of breaks.
    shift : float, default=2.0
        Euclidean length of each jump in the coefficients, the intercept included.
    noise : float, default=1.0
        Standard deviation of the errors.
    random_state : int, Generator or RandomState, default=None
        Seed of the simulation.

    Returns
    -------
    X : ndarray of shape (n_samples, n_features) or None
        The regressors; None if ``n_features`` is 0, as the estimators take it.
    y : ndarray of shape (n_samples,)
        The response.
    breakpoints : ndarray of shape (n_breaks,)
        The number of rows before each break.

    Examples
    --------
    >>> from skbreaks import BreakpointRegressor
    >>> from skbreaks.datasets import make_breaks
    >>> X, y, breakpoints = make_breaks(noise=0.01, random_state=0)
    >>> BreakpointRegressor().fit(X, y).breakpoints_.tolist() == breakpoints.tolist()
    True
    """
    n_features = validate.count("n_features", n_features)
    n_breaks = validate.count("n_breaks", n_breaks)
    n_samples = validate.count("n_samples", n_samples, 2 * (n_breaks + 1))
    for name, value in (("shift", shift), ("noise", noise)):
        if not validate.is_number(value) or not 0 <= value < np.inf:
            raise ValueError(f"{name} must be a number of at least 0; got {value!r}.")
    rng = np.random.default_rng(validate.seed_from(random_state))

    places = np.arange(1, n_breaks + 1) + rng.uniform(-0.1, 0.1, n_breaks)
    breakpoints = np.round(places * n_samples / (n_breaks + 1)).astype(int)
    coef = rng.standard_normal((n_breaks + 1, n_features + 1))
    coef[1:] *= shift / np.linalg.norm(coef[1:], axis=1, keepdims=True)
    by_row = np.repeat(np.cumsum(coef, axis=0), np.diff([0, *breakpoints, n_samples]), axis=0)
    X = rng.standard_normal((n_samples, n_features))
    y = by_row[:, 0] + (X * by_row[:, 1:]).sum(axis=1) + noise * rng.standard_normal(n_samples)
    return (X if n_features else None), y, breakpoints
