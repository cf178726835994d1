"""Recognising training rows in a batch that has no time axis."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from skbreaks._support.warn import warn

UNKNOWN = -1

# Differences that count as rounding, in standard deviations of a column: upstream steps such as
# PCA round differently in fit_transform and in transform.
_TOLERANCE = {np.float64: 2e-9, np.float32: 3e-5}
# A chance match of every row at once is out of the question, so there it can be looser.
_WHOLE_MATRIX_FACTOR = 100
_SET_WAITS = 6  # leap days and holidays vary the rows in a year
_REMEDY = (
    "A time axis in X (a date index or order_by) would settle it; in a pipeline, "
    'set_output(transform="pandas") keeps the index.'
)


def _tolerance(training: np.ndarray, single_precision: bool) -> np.ndarray:
    dtype = np.float32 if single_precision else np.float64
    std = training.std(axis=0)
    size = np.abs(training).max(axis=0)
    stored = np.finfo(dtype).eps * (size + 16 * std.max())
    return np.maximum(_TOLERANCE[dtype] * std + stored, 1e-150)


def recognise(training: np.ndarray, batch: np.ndarray, single_precision: bool) -> np.ndarray:
    """Give the training row that each row of the batch is, or ``UNKNOWN``."""
    if batch.shape == training.shape and np.array_equal(batch, training, equal_nan=True):
        return np.arange(len(batch))
    found = np.full(len(batch), UNKNOWN)
    if not training.shape[1]:
        _warn_of_repeats()
        return found

    complete = np.flatnonzero(np.isfinite(training).all(axis=1))
    tolerance = _tolerance(training[complete], single_precision)
    if batch.shape == training.shape:
        loose = np.minimum(_WHOLE_MATRIX_FACTOR * tolerance, 0.01 * training[complete].std(axis=0))
        close = np.abs(batch - training) <= np.maximum(tolerance, loose)
        if (close | (np.isnan(batch) & np.isnan(training))).all():
            return np.arange(len(batch))

    origin = training[complete[0]]
    points = (training[complete] - origin) / tolerance
    duplicate = pd.DataFrame(points).duplicated().to_numpy()
    tree = KDTree(points[~duplicate], balanced_tree=False, compact_nodes=False)
    asked = np.flatnonzero((np.abs(batch) < 1e150).all(axis=1))
    distance, nearest = tree.query(
        (batch[asked] - origin) / tolerance, p=np.inf, distance_upper_bound=1
    )
    matched = np.isfinite(distance)
    if not matched.any():
        return found
    if duplicate.any() or _repeats_up_to_rounding(tree):
        if matched.all():
            _warn_of_repeats()
        return found
    if all(map(_repeats_its_values, points.T)):
        # Weekdays and a yearly wave make every row distinct, until the calendar comes round.
        is_calendar = all(map(_is_periodic, points.T))
        outcome = "given those rows' regimes"
        if is_calendar:
            outcome = "taken to be the future, in the last regime"
        warn(
            f"{matched.sum()} of these {len(batch)} rows equal training rows, but every column "
            f"repeats its values, so they may as well be new. They are {outcome}. {_REMEDY}"
        )
        if is_calendar:
            return found
    found[asked[matched]] = complete[nearest[matched]]
    return found


def _repeats_up_to_rounding(tree: KDTree) -> bool:
    probes = tree.data[:: max(1, tree.n // 1000)]
    distance = tree.query(probes, k=[2], p=np.inf, distance_upper_bound=1)[0]
    return bool(np.isfinite(distance).mean() > 0.5)


def _repeats_its_values(column: np.ndarray) -> bool:
    """Say whether a quarter of the values, in units of the tolerance, have occurred before."""
    return bool((np.diff(np.sort(column)) <= 1).mean() >= 0.25) if len(column) > 1 else False


def _is_periodic(column: np.ndarray) -> bool:
    """Say whether values come back after a few set numbers of rows, as rounded readings do not."""
    order = np.argsort(column)
    values = np.empty(len(column), dtype=np.intp)
    values[order] = np.r_[0, np.cumsum(np.diff(column[order]) > 1)]
    rows = np.argsort(values, kind="stable")
    waits = np.diff(rows)[np.diff(values[rows]) == 0]
    counts = np.sort(np.unique(waits, return_counts=True)[1])
    # A wave that passes each value twice a cycle has many waits, but every second one is set.
    twice = (rows[2:] - rows[:-2])[values[rows[2:]] == values[rows[:-2]]]
    pairs = np.sort(np.unique(twice, return_counts=True)[1])
    return any(len(c) and c[-_SET_WAITS:].sum() >= 0.8 * c.sum() for c in (counts, pairs))


def _warn_of_repeats() -> None:
    warn(
        "These rows all occur in the training data, but training rows repeat, so their regimes "
        "cannot be told: all are taken to be the future, in the last regime. " + _REMEDY
    )
