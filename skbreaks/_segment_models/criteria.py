"""Information criteria, each as a deviance plus a penalty.

With n rows and K parameters, d of which are break dates, the penalties are these:

  aic   2 K
  bic   K log n
  cbic  (K + d) log n * n / (n - K - 1), a cautious BIC in which a date counts twice
  lwz   0.299 K (log n)^2.1, for least squares with the variance estimated by RSS / (n - K)
"""

from collections.abc import Callable

import numpy as np

Penalty = Callable[[int, np.ndarray, np.ndarray], np.ndarray]


def lwz_penalty(n: int, parameters: np.ndarray) -> np.ndarray:
    """Give Liu, Wu and Zidek's (1997) penalty, with the constants that they recommend."""
    return 0.299 * parameters * np.log(n) ** 2.1


def _lwz(n: int, parameters: np.ndarray, dates: np.ndarray) -> np.ndarray:
    without_variance = parameters - 1
    spare = np.maximum(n - without_variance, 1)
    return lwz_penalty(n, without_variance) - n * np.log(spare)


def _cautious_bic(n: int, parameters: np.ndarray, dates: np.ndarray) -> np.ndarray:
    spare = n - parameters - 1
    return np.where(spare > 0, (parameters + dates) * np.log(n) * n / np.maximum(spare, 1), np.inf)


# Functions of the rows, of all the parameters, and of the break dates among them.
PENALTIES: dict[str, Penalty] = {
    "aic": lambda n, parameters, dates: 2.0 * parameters,
    "bic": lambda n, parameters, dates: parameters * np.log(n),
    "lwz": _lwz,
    "cbic": _cautious_bic,
}


def fit_term(n: int, rss: np.ndarray) -> np.ndarray:
    """n log(RSS), which is minus infinity for an exact fit."""
    with np.errstate(divide="ignore"):
        return n * np.log(rss)


def penalised(deviance: np.ndarray, penalty: np.ndarray) -> np.ndarray:
    """Add the penalty to the deviance. Not even an exact fit makes up for an infinite one."""
    return np.where(np.isinf(penalty), 0.0, deviance) + penalty


def gaussian_criteria(
    n: int, rss: np.ndarray, parameters: np.ndarray, dates: np.ndarray
) -> dict[str, np.ndarray]:
    """Give the Gaussian log-likelihood and each criterion on its customary scale."""
    deviance = fit_term(n, rss) + n * (np.log(2 * np.pi / n) + 1)
    penalties = {name: penalty(n, parameters, dates) for name, penalty in PENALTIES.items()}
    return {
        "loglik": -deviance / 2,
        "aic": deviance + penalties["aic"],
        "bic": deviance + penalties["bic"],
        "lwz": (fit_term(n, rss) + penalties["lwz"]) / n,
        "cbic": penalised(deviance, penalties["cbic"]),
    }


def first_best(n: int, values: np.ndarray) -> int:
    """Give position of the smallest criterion; ties, up to rounding, go to the first."""
    return int(np.argmax(values <= values.min() + 1e-11 * n))
