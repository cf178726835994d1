"""From the estimator's parameters and a sample to the series and the models to search."""

from typing import Any

import numpy as np

from skbreaks._events.model import DRIFTS, KINDS
from skbreaks._events.preparation import EventFrame
from skbreaks._events.series import EventSeries
from skbreaks._events.space import ModelSpace
from skbreaks._linear.least_squares import independent_columns, require_spare_rows
from skbreaks._sample.columns import as_list
from skbreaks._sample.positions import rows_in
from skbreaks._sample.sample import Sample
from skbreaks._support import validate

_MOST_AR_ORDER = 13  # of the automatic choice; it reaches past a year of months
_ROWS_PER_LAG = 10
_LEAST_ROWS_OF_A_VARIANCE = 10  # fewer can be quiet by chance
_SPARE_ROWS = 4  # beyond the coefficients, below which nothing can be told from the errors


def read_kinds(kinds: Any) -> frozenset[str]:
    """Give the kinds of event that are sought."""
    chosen = KINDS if kinds is None else kinds
    chosen = sorted(chosen) if isinstance(chosen, set | frozenset) else as_list(chosen)
    return frozenset(validate.choice("Each of kinds", kind, KINDS) for kind in chosen)


def _either(pinned: Any) -> tuple[bool, ...]:
    return (False, True) if pinned is None else (bool(pinned),)


def scales_of(estimator: Any, sample: Sample, frame: EventFrame) -> list[EventSeries]:
    """Give the series on each scale that may be used."""
    pinned = estimator._input("log")
    is_positive = sample.y.min() > 0
    if pinned and not is_positive:
        raise ValueError(
            f"log=True needs positive values, but {np.sum(sample.y <= 0)} of y are zero or "
            'negative. Use log="auto", or add a constant to y.'
        )
    return [frame.series(sample, is_log) for is_log in _either(pinned) if is_positive or not is_log]


def _trends(estimator: Any, series: EventSeries) -> tuple[bool, ...]:
    design = np.column_stack([np.ones(series.n), series.points.regressors, series.time])
    if design.shape[1] - 1 in independent_columns(design):
        return _either(estimator._input("trend"))
    if estimator._input("trend"):
        raise ValueError(
            "trend=True repeats the regressors, which already hold a straight line in time. Leave "
            'that column out of features, or use trend="auto".'
        )
    return (False,)


def _wave_counts(available: int, is_pinned: bool, is_optional: bool) -> tuple[int, ...]:
    """Give the numbers of waves that a cycle may have; they come in pairs but for the fastest."""
    if is_pinned:
        return (available,)
    return (*range(0 if is_optional else 2, available, 2), available)


def space_of(estimator: Any, series: EventSeries, are_pinned: list[bool]) -> ModelSpace:
    """Give the models among which to choose, or refuse a sample that is too short for any."""
    n = series.n
    is_optional = estimator._chooses("seasonal")
    n_waves = tuple(
        _wave_counts(waves.table.shape[1], is_pinned, is_optional)
        for waves, is_pinned in zip(series.points.waves, are_pinned, strict=True)
    )
    order = estimator._input("ar_order")
    ar_orders = range(min(n // _ROWS_PER_LAG, _MOST_AR_ORDER) + 1)
    if order is not None:
        ar_orders = range(order, order + 1)
    drifts = {None: (None, *DRIFTS), False: (None,), True: DRIFTS}[estimator._input("drift")]
    n_pinned = 1 + series.points.regressors.shape[1] + sum(counts[0] for counts in n_waves)
    n_pinned += bool(estimator._input("trend")) + 2 * ar_orders[0]
    require_spare_rows(n, n_pinned, _SPARE_ROWS, "EventRegressor")
    min_size = estimator.min_size
    min_size = int(min_size) if validate.is_count(min_size) else max(rows_in(min_size, n), 1)
    # The coefficients could be spent on fitting a short regime exactly.
    n_coefficients = series.points.regressors.shape[1] + sum(counts[-1] for counts in n_waves)
    variance_size = _LEAST_ROWS_OF_A_VARIANCE + min(n_coefficients, n // 10)
    return ModelSpace(
        kinds=read_kinds(estimator.kinds),
        min_size=min_size,
        variance_size=max(variance_size, min_size),
        penalty_scale=float(estimator.penalty_scale),
        trends=_trends(estimator, series),
        drifts=drifts,
        ar_orders=ar_orders,
        heavy_tails=_either(estimator._input("heavy_tails")),
        n_waves=n_waves,
    )
