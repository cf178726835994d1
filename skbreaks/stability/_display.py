"""From a fitted test to its plot."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from sklearn.utils.validation import check_is_fitted

from skbreaks._sample.sample import Sample
from skbreaks._support.summary import show_pvalue
from skbreaks.plotting import ProcessDisplay
from skbreaks.stability._outcome import Outcome
from skbreaks.stability._processes.functionals import Functional


def process_display(
    outcome: Outcome,
    functional: Functional,
    sample: Sample,
    boundary: np.ndarray,
    statistic: float,
    pvalue: float,
    components: bool,
) -> ProcessDisplay:
    """Give the process against its boundary; with ``components``, a panel for each."""
    dates = sample.dates.take(sample.among_all_rows(outcome.grid.rows - 1))
    curves = pd.DataFrame(outcome.process.T, dates, outcome.names)
    components = components and len(outcome.names) > 1
    signed = functional.bounds_components and (components or len(outcome.names) == 1)
    if not signed:
        trace = functional.trace(outcome.process, outcome.grid)
        if outcome.functional in ("range", "custom") and len(outcome.names) == 1:
            trace, label = outcome.process[0], outcome.names[0]
        else:
            label = functional.label
        curves = curves if components else curves.iloc[:, :0]
        curves.insert(0, label, trace, allow_duplicates=True)
        # The boundary applies to the trace alone.
        boundary = np.vstack([boundary, np.full((curves.shape[1] - 1, len(dates)), np.nan)])
    is_maximum = functional.summarise is None
    p = show_pvalue(pvalue)
    limit = "boundary" if is_maximum else "critical value"
    return ProcessDisplay(
        curves,
        boundary,
        two_sided=signed,
        statistic=None if is_maximum else statistic,
        title=f"{outcome.title}: p {p if p.startswith('<') else '= ' + p}",
        boundary_label=f"{100 * outcome.alpha:g}% {limit}",
        note=f"Caution: {outcome.caption}. See summary()." if outcome.caption else "",
    )


def break_intervals(regressor: Any, sample: Sample) -> pd.DataFrame:
    """Give a dating estimator's breaks and their intervals, as values of the sample's time axis."""
    if not hasattr(regressor, "confint"):
        raise ValueError(
            f"breaks must be a fitted dating estimator, such as BreakpointRegressor; got "
            f"{regressor!r:.60}."
        )
    check_is_fitted(regressor)
    table = regressor.confint()
    known = sample.shown(sample.dates)
    first_rows = np.flatnonzero(~known.duplicated())
    columns = {}
    for name in ("lower_date", "break_date", "upper_date"):
        rows = known[first_rows].get_indexer(pd.Index(table[name]))
        if (rows < 0).any():
            raise ValueError(
                f"breaks has the date {table[name].iloc[rows.argmin()]}, which the test's sample "
                "lacks. Fit both to the same rows, with the same order_by."
            )
        columns[name] = sample.dates.take(first_rows[rows]).to_flat_index()
    return pd.DataFrame(columns)


def show_as_pvalues(display: ProcessDisplay, outcome: Outcome, exact: bool) -> None:
    """Turn a display of F statistics into one of pointwise p-values."""
    k, residual_df = outcome.grid.dimension, outcome.grid.residual_df
    if outcome.grid.limit != "F":
        raise ValueError("pvalues needs F statistics: the methods supF, aveF, expF and Chow.")
    to_wald = {"expF": 2, "Chow": k}.get(outcome.functional, 1)

    def pointwise(values: Any) -> Any:
        wald = to_wald * values
        tail = special.fdtrc(k, residual_df, wald / k) if exact else special.chdtrc(k, wald)
        return np.maximum(tail, 1e-200)

    display.process = pointwise(display.process).set_axis(["Pointwise p-value"], axis=1)
    display.log_scale = True
    if display.boundary is not None:
        display.boundary = pointwise(display.boundary)
    if display.statistic is not None:
        display.statistic = pointwise(display.statistic)
