"""Recursive residuals."""

from typing import Any

import pandas as pd

from skbreaks._estimator.base import ignoring_underflow
from skbreaks._linear import prefixes
from skbreaks._linear.least_squares import identified_columns, least_squares, require_spare_rows
from skbreaks._sample.reading import read_sample
from skbreaks._support import validate


@ignoring_underflow
def recursive_residuals(
    X: Any,
    y: Any,
    *,
    fit_intercept: bool = True,
    order_by: str | int | None = "auto",
    features: Any = None,
    trend: bool = False,
    missing: str = "raise",
) -> pd.Series:
    """Give each row's standardised forecast error from the regression on the rows before it.

    If the regression is stable and its errors independent, so are these, with the same variance.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features) or None
        The regressors, and perhaps the time axis. None fits a mean.
    y : array-like of shape (n_samples,)
        The response.
    fit_intercept, order_by, features, trend, missing
        As in :class:`StructuralChangeTest`.

    Returns
    -------
    pandas.Series
        In time order and indexed by date. A row that is the first to identify some coefficient
        has none.

    References
    ----------
    Brown, R. L., Durbin, J. and Evans, J. M. (1975). Techniques for testing the constancy of
    regression relationships over time. *Journal of the Royal Statistical Society B*, 37, 149-163.

    Examples
    --------
    >>> from skbreaks import recursive_residuals
    >>> recursive_residuals(None, [1.0, 3.0, 2.0]).round(3).abs().tolist()
    [1.414, 0.0]
    """
    sample = read_sample(
        X,
        y,
        fit_intercept=validate.flag("fit_intercept", fit_intercept),
        order_by=order_by,
        features=features,
        trend=validate.flag("trend", trend),
        drop_missing=validate.choice("missing", missing, ("raise", "drop")) == "drop",
    )
    sample.refuse_ties("A recursive residual")
    design = sample.design[:, identified_columns(sample.design)]
    require_spare_rows(sample.n, design.shape[1], 1, "A recursive residual")
    residuals = least_squares(design, sample.y).residuals
    rows, values = prefixes.recursive_residuals(design, residuals[None])
    return pd.Series(values[0], index=sample.dates_before(rows + 1), name="recursive_residual")
