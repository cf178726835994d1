"""P-values adjusted for the number of series."""

from collections.abc import Callable

import numpy as np


def _false_discovery(method: str) -> Callable[[np.ndarray], np.ndarray]:
    def adjust(pvalues: np.ndarray) -> np.ndarray:
        from scipy.stats import false_discovery_control

        return false_discovery_control(pvalues, method=method)

    return adjust


def _holm(pvalues: np.ndarray) -> np.ndarray:
    order = np.argsort(pvalues)
    adjusted = np.empty(len(pvalues))
    adjusted[order] = np.maximum.accumulate(pvalues[order] * np.arange(len(pvalues), 0, -1))
    return adjusted


CORRECTIONS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "fdr_bh": _false_discovery("bh"),
    "fdr_by": _false_discovery("by"),
    "holm": _holm,
    "bonferroni": lambda pvalues: pvalues * len(pvalues),
    "none": lambda pvalues: pvalues,
}


def adjusted_pvalues(pvalues: np.ndarray, correction: str) -> np.ndarray:
    """Give the adjusted p-values. A series that failed has NaN, and does not count."""
    adjusted = np.full(len(pvalues), np.nan)
    tested = ~np.isnan(pvalues)
    if tested.any():
        adjusted[tested] = np.minimum(CORRECTIONS[correction](pvalues[tested]), 1)
    return adjusted
