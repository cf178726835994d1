"""Information criteria, each as n log(RSS) plus a penalty on the number of breaks."""

from collections.abc import Callable

import numpy as np

Penalty = Callable[[int, np.ndarray], np.ndarray]


def _lwz(n: int, parameters: np.ndarray) -> np.ndarray:
    without_variance = parameters - 1
    spare = np.maximum(n - without_variance, 1)
    return 0.299 * without_variance * np.log(n) ** 2.1 - n * np.log(spare)


# Functions of the rows and of the parameters: coefficients, break dates and the variance.
PENALTIES: dict[str, Penalty] = {
    "bic": lambda n, parameters: parameters * np.log(n),
    "aic": lambda n, parameters: 2.0 * parameters,
    "lwz": _lwz,
}


def _fit_term(n: int, rss: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return n * np.log(rss)


def criteria(n: int, rss: np.ndarray, parameters: np.ndarray) -> dict[str, np.ndarray]:
    """The Gaussian log-likelihood and each criterion on its customary scale."""
    deviance = _fit_term(n, rss) + n * (np.log(2 * np.pi / n) + 1)
    return {
        "loglik": -deviance / 2,
        "aic": deviance + PENALTIES["aic"](n, parameters),
        "bic": deviance + PENALTIES["bic"](n, parameters),
        "lwz": (_fit_term(n, rss) + PENALTIES["lwz"](n, parameters)) / n,
    }


def first_best(n: int, rss: np.ndarray, penalty: np.ndarray) -> int:
    """Position of the smallest criterion; ties, up to rounding, go to the first."""
    values = _fit_term(n, rss) + penalty
    return int(np.argmax(values <= values.min() + 1e-11 * n))
