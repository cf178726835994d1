"""The times of rows after a sample, and of new rows that may not carry their own."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from skbreaks._sample.containers import is_row_count
from skbreaks._sample.forgotten_axis import is_uneven
from skbreaks._sample.layout import read_time_axis
from skbreaks._sample.new_rows import training_ranks
from skbreaks._sample.reading import read_regressors
from skbreaks._sample.recognition import UNKNOWN
from skbreaks._sample.sample import Sample
from skbreaks._sample.steps import Step, moments
from skbreaks._sample.table import Table
from skbreaks._sample.term_coordinates import future_steps, new_coordinates
from skbreaks._sample.time_regressor import is_threshold
from skbreaks._support.warn import warn

_BY_INDEX = 'If it holds times, such as years, set order_by="index".'


def axis_of(sample: Sample) -> pd.Index:
    """Give every row's time, or without a time axis its number."""
    return pd.RangeIndex(len(sample.dates)) if sample.layout.time_source is None else sample.dates


def require_time_order(sample: Sample, subject: str) -> None:
    """Refuse rows that are ordered by a threshold variable, which has no future."""
    if is_threshold(sample) and sample.order is not None:  # a sorted feature may well be the year
        raise ValueError(
            f"{subject} needs rows that are ordered in time, but these are ordered by a variable "
            "that is no clock. Use predict, or give order_by a time axis that is not a feature."
        )


def is_later(sample: Sample, times: pd.Index) -> bool:
    """Say whether all the times that are not missing come after the last used row."""
    return bool((times.dropna() > axis_of(sample)[sample.used_rows[-1]]).all())


def times_after(sample: Sample, step: Step, steps: np.ndarray) -> pd.Index:
    """Give the times that lie so many of the axis's steps after the last row, used or not."""
    axis = axis_of(sample)
    last = axis.dropna()[-1:]
    if isinstance(axis, pd.CategoricalIndex):
        raise ValueError(
            "A time axis of categories cannot be continued. Pass X with the later categories, or "
            "fit on dates or numbers."
        )
    if isinstance(axis, pd.PeriodIndex):
        if step.unit == "business day":
            return pd.DatetimeIndex(step.after(moments(last), steps), name=axis.name).to_period(
                axis.freq
            )
        ends = axis[sample.used_rows[[0, -1]]]
        per_step = np.ptp(ends.asi8) / np.ptp(step.count(moments(ends)))
        ordinals = last.asi8 + np.rint(per_step * steps).astype(np.int64)
        return pd.PeriodIndex.from_ordinals(ordinals, freq=axis.freq, name=axis.name)
    if isinstance(axis, pd.DatetimeIndex):
        # Steps of under a day go on through a change of the clocks.
        is_local = step.local and step.seconds >= 2 * 3600 and step.on_grid
        times = pd.DatetimeIndex(step.after(moments(last, is_local), steps), name=axis.name)
        if axis.tz is not None and is_local:
            times = times.tz_localize(
                axis.tz, ambiguous=np.ones(len(times), bool), nonexistent="shift_forward"
            )
        elif axis.tz is not None:
            times = times.tz_localize("UTC").tz_convert(axis.tz)
        return times.as_unit(axis.unit)
    values = step.after(moments(last), steps)
    if isinstance(axis, pd.TimedeltaIndex):
        return pd.to_timedelta(values, unit="s").rename(axis.name)
    is_whole = axis.dtype.kind in "iu" and (values == np.rint(values)).all()
    return pd.Index(values.astype(np.int64) if is_whole else values, name=axis.name)


def next_times(sample: Sample, count: int) -> pd.Index:
    """Give the times of the next rows, less the places of a season that the fit did not see."""
    if isinstance(sample.dates, pd.CategoricalIndex) and sample.layout.time_source:
        return times_after(sample, Step("row"), np.ones(count))  # which says why it cannot
    future = future_steps(sample, count)
    return times_after(sample, future.step, future.steps)


def rows_ahead(sample: Sample, times: pd.Index) -> np.ndarray:
    """Say how many rows after the last used one each time lies, at the sample's usual pace."""
    axis = axis_of(sample)
    last = axis[sample.used_rows[-1:]]
    if isinstance(axis, pd.CategoricalIndex):
        distances = (pd.CategoricalIndex(times).codes - last.codes).astype(float)
    else:
        step, pace, _, _ = future_steps(sample, 1)
        distances = (
            step.count(moments(times, step.local)) - step.count(moments(last, step.local))
        ) / pace
    return np.maximum(np.rint(np.nan_to_num(distances)), 1).astype(np.intp)


def shown_times(sample: Sample, times: pd.Index) -> pd.Index:
    """Give later times as the user would label them; evenly spaced labels of rows go on."""
    labels = sample.dates
    if sample.layout.time_source is None and labels.dtype.kind in "iuf":
        gaps = np.diff(labels)
        if np.allclose(gaps, gaps[0], atol=0):
            return pd.Index(labels[0] + gaps[0] * times.to_numpy(), name=labels.name)
    return sample.shown(times)


def _is_scale(labels: pd.Index | None) -> bool:
    """Say whether labels are numbers that may be times, as years are, and no mere row count."""
    return labels is not None and labels.dtype.kind in "iuf" and not is_row_count(labels)


def warn_of_other_labels(sample: Sample, labels: pd.Index | None, times: pd.Index) -> None:
    """Warn if rows that are taken as the next ones have labels that say otherwise."""
    if sample.layout.time_source is not None or not (_is_scale(labels) and _is_scale(sample.dates)):
        return
    if not np.array_equal(np.asarray(labels), shown_times(sample, times)):
        warn(f"The rows are taken as the next ones, whatever their index says. {_BY_INDEX}")


def warn_of_uneven_labels(sample: Sample) -> None:
    """Warn if an index that is not the time axis seems to be one, and skips some times."""
    if sample.layout.time_source is not None or not _is_scale(sample.dates):
        return
    if (np.diff(sample.dates) > 0).all() and is_uneven(sample.dates.to_numpy()):
        warn(f"The rows are taken as equally spaced, though their index has gaps. {_BY_INDEX}")


def row_times(
    sample: Sample, table: Table | None, drop_missing: bool, following: Callable[[int], pd.Index]
) -> pd.Index:
    """Give new rows' times, as ``axis_of`` has them. None means the training rows.

    Of rows without the time axis, those of the training are recognised. The others get the times
    that ``following`` gives for their number.
    """
    layout = sample.layout
    axis = axis_of(sample)
    if table is None:
        return axis.take(sample.as_given(np.arange(len(axis))))
    if layout.time_source in ("column", "index"):
        return read_time_axis(layout, table, None, drop_missing=drop_missing, like=sample.dates)
    design = read_regressors(layout, table, table.n_rows, drop_missing)
    coordinates, carried = new_coordinates(sample, table, None, None, table.n_rows, drop_missing)
    labelled = [slot for slot, term in enumerate(carried) if term is not None]
    ranks = training_ranks(sample, table, design, coordinates, labelled)
    is_new = ranks == UNKNOWN
    if not is_new.any():
        return axis.take(ranks)
    return axis.append(following(int(is_new.sum()))).take(
        np.where(is_new, len(axis) + is_new.cumsum() - 1, ranks)
    )
