"""The columns that give a model its coefficients."""

import numpy as np

from skbreaks._linear.least_squares import independent_columns


def require_coefficients(kept: np.ndarray) -> np.ndarray:
    """The kept columns, of which a model needs at least one."""
    if not len(kept):
        raise ValueError(
            "The model has no coefficient: there is no intercept and no regressor other than "
            "zero. Set fit_intercept=True, or pass features."
        )
    return kept


def identified_columns(design: np.ndarray) -> np.ndarray:
    """Positions of the columns that the earlier ones do not span."""
    return require_coefficients(independent_columns(design))


def require_spare_rows(n: int, k: int, spare: int, purpose: str) -> None:
    """Refuse a sample with fewer than ``spare`` rows beyond its coefficients."""
    if n < k + spare:
        raise ValueError(
            f"{purpose} needs at least {k + spare} rows for {k} coefficient(s); got "
            f"n_samples={n}. Use more rows or fewer features."
        )
