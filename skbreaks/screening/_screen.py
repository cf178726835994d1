"""One estimator over many series."""

from typing import Any

import pandas as pd

from skbreaks._estimator.base import Estimator, SignificanceTest
from skbreaks._sample.many_series import Block, history_error, read_long, read_wide, split_history
from skbreaks._support import validate
from skbreaks._support.warn import collect_warnings, warn
from skbreaks.screening._corrections import CORRECTIONS, adjusted_pvalues
from skbreaks.screening._jobs import Job
from skbreaks.screening._run import Run

_COUNTS = ("n_breaks", "n_kinks", "breakpoint", "alarm_at", "n_monitored")


def screen(
    estimator: Any,
    Y: Any,
    X: Any = None,
    *,
    by: Any = None,
    history: Any = None,
    correction: str | None = "fdr_bh",
    n_jobs: int | None = None,
    verbose: int = 0,
) -> pd.DataFrame:
    """Fit a test, a regressor or a monitor to each series of a wide or a long table.

    Parameters
    ----------
    estimator : estimator
        Any estimator of this package. It is cloned for each series.
    Y : array-like of shape (n_samples, n_series), or (n_samples,) with ``by``
        The series. Without X, it may also hold the time axis, ``by`` and ``effects`` as columns.
    X : array-like of shape (n_samples, n_features), default=None
        The regressors, which the series of a wide table share.
    by : str, int or list, default=None
        In a long table, the columns of X or the index levels that tell the series apart. Each
        series has its own regressors and times, and is fitted without those columns and levels.
    history : int, float or date, default=None
        A monitor's history: its number or fraction of rows, or its last date.
    correction : {"fdr_bh", "fdr_by", "holm", "bonferroni"} or None, default="fdr_bh"
        How a test's p-values are adjusted for the number of series that did not fail.
    n_jobs : int, default=None
        Workers, on joblib's current backend. The result does not depend on it.
    verbose : int, default=0
        If positive, progress is reported on standard error.

    Returns
    -------
    pandas.DataFrame
        A row for each series, in their order, with the estimator's main results named without
        their underscore. Tests add ``pvalue_adjusted``; their ``reject`` is not adjusted.
        ``error`` is the message of a series that failed, and is missing for the others.

    Notes
    -----
    The results are those of separate fits, up to rounding. But a series whose bootstrap p-value is
    the least possible, and too high to survive the correction, gets more resamples.

    Each kind of warning is given once. Of series that are computed together, only those whose
    residuals stand out, beyond what so many would give by chance, are checked in full. If
    one of them warns, so is an even sample of the others.

    Examples
    --------
    >>> import numpy as np
    >>> from skbreaks import StructuralChangeTest, screen
    >>> Y = np.random.default_rng(0).normal(size=(100, 3))
    >>> Y[60:, 1] += 2
    >>> (screen(StructuralChangeTest(), Y)["pvalue_adjusted"] < 0.01).tolist()
    [False, True, False]
    """
    if not isinstance(estimator, Estimator):
        raise TypeError(f"screen takes an instance of a skbreaks estimator; got {estimator!r}.")
    correction = validate.choice("correction", correction or "none", CORRECTIONS)
    validate.check_workers(n_jobs, verbose)
    is_test = isinstance(estimator, SignificanceTest)
    is_monitor = hasattr(estimator, "partial_fit")
    if not is_test and correction not in ("fdr_bh", "none"):
        warn(f"correction={correction!r} is ignored: {type(estimator).__name__} has no p-value.")
    if is_monitor != (history is not None):
        raise ValueError(
            "A monitor needs history, the number of stable rows or the last date among them; "
            "the other estimators take none."
        )
    with collect_warnings():  # each series repeats them
        estimator._check_parameters()

    reader = estimator._reader()
    reading = reader.order_by, getattr(reader, "effects", None)
    if by is None:
        blocks, labels = read_wide(Y, X, *reading)
    else:
        blocks, labels = read_long(Y, X, by, *reading, reader._drops_missing())
    if is_monitor:
        _check_history(blocks, estimator.order_by, history)
    run = Run(Job(estimator._for_screening(), history), blocks, n_jobs, verbose)
    run.fit()
    if is_test:
        run.resolve_floor(correction)
    run.repeat_warnings(labels)

    columns = [*estimator._SCREENED, "error"]
    table = pd.DataFrame(
        {name: _column(name, [row.get(name) for row in run.rows]) for name in columns}
    ).set_axis(labels)
    if is_test:
        adjusted = adjusted_pvalues(run.pvalues(), correction)
        table.insert(columns.index("pvalue") + 1, "pvalue_adjusted", adjusted)
    return table


def _check_history(blocks: list[Block], order_by: Any, history: Any) -> None:
    """Refuse a history that suits no series. One that some do not have is their error alone."""
    error = history_error(history, max(len(block.Y) for block in blocks))
    for block in blocks:
        try:
            if len(split_history(block, order_by, history)[1]):
                return
        except ValueError as reason:
            error = reason
    raise error


def _column(name: str, values: list[Any]) -> pd.Series:
    """Give a result column, whose type survives the missing values of series that failed."""
    if name in _COUNTS or name == "reject":
        return pd.Series(values, dtype="boolean" if name == "reject" else "Int64")
    if name in ("statistic", "pvalue", "critical_value", "rss") or name.endswith(
        ("_size", "_evidence", "_change")
    ):
        return pd.Series(values, dtype=float)
    present = [value for value in values if value is not None]
    if present and all(map(validate.is_count, present)):
        return pd.Series(values, dtype="Int64")
    return pd.Series(values, dtype=object if name == "error" else None)
