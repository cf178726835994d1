"""The times of rows after a sample, and of new rows that may not carry their own."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from skbreaks._sample.containers import is_row_count
from skbreaks._sample.forgotten_axis import is_uneven
from skbreaks._sample.later_dates import later_dates, later_periods
from skbreaks._sample.layout import read_time_axis
from skbreaks._sample.new_rows import training_places
from skbreaks._sample.reading import read_regressors
from skbreaks._sample.sample import Sample
from skbreaks._sample.steps import Step, covered_steps, find_step, moments
from skbreaks._sample.table import Table
from skbreaks._sample.term_coordinates import coordinates_at, new_coordinates
from skbreaks._sample.terms import Term, common_columns
from skbreaks._sample.time_axis import elapsed
from skbreaks._sample.time_regressor import is_threshold
from skbreaks._support.warn import warn

_BY_INDEX = 'If it holds times, such as years, set order_by="index".'
_MOST_ROWS_COUNTED = 10_000  # an autoregression forgets long before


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


def next_times(
    sample: Sample,
    count: int,
    is_known: Callable[[pd.Index], np.ndarray] | None = None,
    *,
    may_guess: bool = False,
) -> pd.Index:
    """Give the times of the rows after the last one, whether that was used or not.

    Parameters
    ----------
    sample : Sample
        The rows of a fit.
    count : int
        How many times to give.
    is_known : callable, default=None
        Says at which times the fit knows its season; by default, those of the sample's terms. The
        others are passed over, as weekends are whose values were all missing.
    may_guess : bool, default=False
        Whether dates that follow no pattern go on at their mean pace, where no user sees them.
    """
    for spare in (1, 2, 8, 64):
        times = _continued(sample, spare * count, may_guess)
        known = times[is_known(times) if is_known else _has_effects(sample, times)]
        if len(known) >= count:
            return known[:count]
    return times[:count]


def _continued(sample: Sample, count: int, may_guess: bool) -> pd.Index:
    axis = axis_of(sample).dropna().unique()
    if isinstance(axis, pd.CategoricalIndex):
        raise ValueError(
            "A time axis of categories cannot be continued. Pass X with the later categories, or "
            "fit on dates or numbers."
        )
    if isinstance(axis, pd.DatetimeIndex):
        later = later_dates(axis, sample.layout.frequency, count)
    elif isinstance(axis, pd.PeriodIndex):
        later = later_periods(axis, count)
    else:
        later = _later_numbers(axis, *_usual_pace(sample), count)
    if later is None and not may_guess:
        raise ValueError(
            "The last dates of the time axis follow no frequency or repeating pattern, so the next "
            "ones cannot be told. Pass the dates to forecast in X, as in "
            "pd.DataFrame(index=dates). If there are regressors, X needs its dates in fit too."
        )
    later = _at_mean_pace(axis, count) if later is None else later
    if isinstance(later, pd.DatetimeIndex):
        later = pd.DatetimeIndex(later, freq=None)  # the same, however the dates were found
    return later.rename(axis.name)


def _usual_pace(sample: Sample) -> tuple[Step, float]:
    """Give the axis's step, and how many lie between two rows: 1, unless most gaps are longer."""
    if sample.layout.time_source is None:
        return Step("row"), 1.0
    step = find_step(sample.dates)
    gaps = np.diff(covered_steps(step, sample.dates))
    has_idle_places = any(_has_idle_places(term, step) for term in sample.terms if not term.chosen)
    if not len(gaps) or np.median(gaps) < 1.5 or has_idle_places:
        return step, 1.0
    return step, float(gaps.mean())


def _has_idle_places(term: Term, step: Step) -> bool:
    """Say whether some of the axis's steps never have a row, as Tuesdays may not."""
    if term.cycle is None or term.seen is None or term.cycle.step.size != step.size:
        return False
    return len(term.seen) < term.cycle.length


def _later_numbers(axis: pd.Index, step: Step, pace: float, count: int) -> pd.Index:
    values = moments(axis[-1:]) + np.rint(pace * np.arange(1, count + 1)) * step.size
    if isinstance(axis, pd.TimedeltaIndex):
        return pd.to_timedelta(values, unit="s")
    is_whole = axis.dtype.kind in "iu" and (values == np.rint(values)).all()
    return pd.Index(values.astype(np.int64) if is_whole else values)


def _at_mean_pace(axis: pd.DatetimeIndex | pd.PeriodIndex, count: int) -> pd.Index:
    axis = axis if isinstance(axis, pd.PeriodIndex) else axis.as_unit("us")
    first, last = axis.asi8[[0, -1]]
    pace = max((last - first) / max(len(axis) - 1, 1), 1)
    distances = np.rint(pace * np.arange(1, count + 1)).astype(np.int64)
    if isinstance(axis, pd.PeriodIndex):
        return pd.PeriodIndex.from_ordinals(last + distances, freq=axis.freq)
    return axis[-1] + pd.TimedeltaIndex(distances.view("m8[us]"))


def _seasons_at(sample: Sample, times: pd.Index) -> tuple[list[Term], np.ndarray]:
    """Give the seasonal terms, and the (times, terms) coordinates in them."""
    seasons = [term for term in sample.terms if term.cycle is not None]  # which come first
    coordinates = coordinates_at(sample, None, None, times, drop_missing=False)[0]
    return seasons, coordinates[:, : len(seasons)]


def _has_effects(sample: Sample, times: pd.Index) -> np.ndarray:
    terms, coordinates = _seasons_at(sample, times)
    is_known = np.ones(len(times), dtype=bool)
    for term, column in zip(terms, coordinates.T, strict=True):
        is_known &= ~term.is_unknown(column)
    return is_known


def future_terms(sample: Sample, count: int) -> tuple[np.ndarray | None, np.ndarray]:
    """Give the trend, or None, and the seasonal columns of the next ``count`` times."""
    if not (sample.layout.trend or any(term.cycle for term in sample.terms)):
        return None, np.empty((count, 0))
    times = next_times(sample, count, may_guess=True)
    seasons = common_columns(*_seasons_at(sample, times))
    if not sample.layout.trend:
        return None, seasons
    axis = axis_of(sample).dropna()
    since_the_last = elapsed(times, axis) - elapsed(axis[-1:], axis)
    return np.nanmax(sample.regressors[:, -1]) + since_the_last, seasons


def steps_ahead(sample: Sample, times: pd.Index) -> np.ndarray:
    """Say how many rows after the last used one each time lies, at the sample's usual pace."""
    return _in_rows(*_distances(sample, times))


def _in_rows(distances: np.ndarray, pace: float) -> np.ndarray:
    return np.maximum(np.rint(distances / pace), 1).astype(np.intp)


def _distances(sample: Sample, times: pd.Index) -> tuple[np.ndarray, float]:
    """Give the axis's steps from the last used row to each time, and those between two rows."""
    last = axis_of(sample)[sample.used_rows[-1:]]
    is_ordinal = isinstance(last, pd.CategoricalIndex)
    step, pace = (Step("row"), 1.0) if is_ordinal else _usual_pace(sample)
    distances = step.count(moments(times, step.local)) - step.count(moments(last, step.local))
    return np.nan_to_num(distances), pace


def rows_ahead(sample: Sample, times: pd.Index) -> np.ndarray:
    """Say the same by counting the axis's own dates, so that a closed night is no row."""
    distances, pace = _distances(sample, times)
    steps = _in_rows(distances, pace)
    if not isinstance(axis_of(sample), pd.DatetimeIndex | pd.PeriodIndex):
        return steps
    dropped = sample.dates[sample.used_rows[-1] :].dropna().unique()[1:]
    count = max(len(times), min(int(distances.max()), _MOST_ROWS_COUNTED))
    ranks = dropped.append(next_times(sample, count, may_guess=True)).get_indexer(times)
    return np.where(ranks < 0, steps, ranks + 1)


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

    Of rows without the time axis, those that ``training_places`` finds have their place. The others
    get the times that ``following`` gives for their number.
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
    places = training_places(sample, table, design, coordinates, labelled)
    is_future = np.isnan(places)
    if not is_future.any():
        return pd.Index(places) if layout.time_source is None else axis.take(places.astype(np.intp))
    places[is_future] = len(axis) + np.arange(is_future.sum())
    return axis.append(following(int(is_future.sum()))).take(places.astype(np.intp))
