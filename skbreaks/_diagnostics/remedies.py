"""The remedies that several checks share, and the options that a remedy must carry over."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from skbreaks._diagnostics.findings import Remedy
from skbreaks._events.limits import is_searchable
from skbreaks._sample.sample import Sample
from skbreaks._sample.time_regressor import is_threshold

NO_OPTION = Remedy(advice="No option allows for that.")
LONGER_PERIODS = Remedy(advice="Sum the rows over longer periods, so that most are above zero.")

_OF_INPUT = ("order_by", "features", "trend", "seasonal", "effects", "missing")
_OF_REGRESSION = (*_OF_INPUT, "fit_intercept", "fixed")
_OF_SEARCH = (*_OF_REGRESSION, "min_size", "max_breaks")
# The user's options that mean the same to the estimator that a remedy names, if more than those
# of the input do.
_CARRIED = {
    "StructuralChangeTest": (*_OF_INPUT, "fit_intercept", "alpha"),
    "BaiPerronTest": (*_OF_REGRESSION, "alpha"),
    "BreakpointRegressor": (*_OF_SEARCH, "break_dates"),
}


def carrying(remedy: Remedy, options: Mapping[str, Any]) -> Remedy:
    """Add those of the user's options that another estimator needs, to fit the same model."""
    if remedy.estimator is None:
        return remedy
    names = (
        name for name in _CARRIED.get(remedy.estimator, _OF_INPUT) if name not in remedy.options
    )
    kept = {name: options[name] for name in names if name in options}
    if remedy.estimator == "EventRegressor":  # which chooses its own
        kept.pop("trend", None)
    return replace(remedy, options={**remedy.options, **kept})


def events_or(otherwise: Remedy, sample: Sample, changing: list[int], remark: str) -> Remedy:
    """Name ``EventRegressor`` if it takes the sample, and can tell what the user has asked.

    ``changing`` are the design's columns whose coefficients may change. It finds no such change
    but in the level and the trend.
    """
    layout = sample.layout
    own = {*([0] if layout.intercept else []), *([len(sample.names) - 1] if layout.trend else [])}
    is_series = sample.tie_edges is None and not is_threshold(sample)
    is_series &= not isinstance(sample.dates, pd.CategoricalIndex)
    if not (layout.intercept and set(changing) <= own and is_series and is_searchable(sample)):
        return otherwise
    return Remedy({}, "EventRegressor", remark)


def together(first: Remedy, second: Remedy) -> Remedy:
    """Give one remedy that does both. Another estimator takes no options of the present one."""
    if first.estimator is not None or first == NO_OPTION:
        return first
    advice = " ".join(filter(None, [first.advice, second.advice]))
    return replace(second, options={**first.options, **second.options}, advice=advice)
