"""Signs that the assumptions behind the limit laws fail."""

from collections.abc import Sequence

import numpy as np

from skbreaks._linear.least_squares import least_squares


def trending_regressors(design: np.ndarray, names: Sequence[str]) -> list[str]:
    """The columns whose ranks follow time closely, and beyond what chance would give."""
    rows = design[:: max(1, len(design) // 2000)]
    time = np.arange(len(rows)) - (len(rows) - 1) / 2
    found = []
    for name, column in zip(names, rows.T, strict=True):
        ordered = np.sort(column)
        ranks = np.searchsorted(ordered, column) + np.searchsorted(ordered, column, "right")
        ranks = ranks - ranks.mean()
        if ranks.any():
            correlation = abs(ranks @ time) / np.sqrt((ranks @ ranks) * (time @ time))
            if correlation > max(0.8, 3 / np.sqrt(len(rows))):
                found.append(name)
    return found


def autocorrelation(residuals: np.ndarray, cuts: np.ndarray | None = None) -> float | None:
    """The first autocorrelation of the residuals, if it is both significant and sizeable."""
    if cuts is not None:
        residuals = np.add.reduceat(residuals, np.r_[0, cuts])
    total = residuals @ residuals
    if total == 0:
        return None
    rho = float(residuals[1:] @ residuals[:-1] / total)
    return rho if abs(rho) > max(0.1, 2.576 / np.sqrt(len(residuals))) else None


def has_constant(design: np.ndarray) -> bool:
    """Whether the columns span a constant, without which residuals do not sum to zero."""
    ones = np.ones(len(design))
    return bool((design[:, 0] == 1).all() or least_squares(design, ones).rss < 1e-6 * len(ones))
