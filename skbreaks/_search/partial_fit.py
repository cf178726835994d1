"""Least squares for given breaks when some coefficients are common to all regimes."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from skbreaks._linear.least_squares import least_squares


class PartialFit(NamedTuple):
    """Coefficients by regime, common coefficients, residuals and their sum of squares."""

    coef: np.ndarray
    fixed_coef: np.ndarray
    residuals: np.ndarray
    rss: float


def fit_partial(
    design: np.ndarray, fixed: np.ndarray, y: np.ndarray, breakpoints: Sequence[int]
) -> PartialFit:
    """Regress y on ``fixed`` and, regime by regime, on ``design``."""
    n, k = design.shape
    bounds = list(pairwise([0, *breakpoints, n]))
    blocks = np.zeros((n, k * len(bounds)))
    for j, (start, end) in enumerate(bounds):
        blocks[start:end, j * k : (j + 1) * k] = design[start:end]
    fit = least_squares(np.column_stack([blocks, fixed]), y)
    coef, fixed_coef = np.split(fit.coef, [blocks.shape[1]])
    return PartialFit(coef.reshape(len(bounds), k), fixed_coef, fit.residuals, fit.rss)
