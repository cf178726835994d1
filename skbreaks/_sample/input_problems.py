"""Signs that the input was not read as its author meant it."""

from typing import Any

import numpy as np
import pandas as pd

from skbreaks._sample.sample import Sample
from skbreaks._sample.time_axis import holds_dates
from skbreaks._support.warn import warn

# Within this range, products of the values neither overflow nor vanish.
_SMALLEST, _LARGEST = 1e-70, 1e70


def warn_of_row_order(labels: pd.Index, order_by: Any, counting: list[str]) -> None:
    """Warn where there is no time axis, and the index shows that the rows are none either.

    ``counting`` names the terms of the model that count rows.
    """
    is_auto = order_by is not None
    if is_auto and isinstance(labels, pd.MultiIndex) and _warn_of_stacked_rows(labels):
        return
    if not labels.is_monotonic_increasing:
        warn(
            "There is no time axis, and the index is not increasing: the rows look shuffled, "
            "and are taken in the order given. Sort them, or name the time axis in order_by."
        )
    elif is_auto and counting and len(labels) > 2 and labels.dtype.kind in "iufm":
        gaps = np.diff(labels.to_numpy())
        if gaps.max() > 1.5 * gaps.min():
            warn(
                f"There is no time axis, so {' and '.join(counting)} "
                f"count{'s' * (len(counting) == 1)} rows, but the index advances in unequal "
                'steps. Set order_by="index" if it is the time, or order_by=None to count rows.'
            )


def _warn_of_stacked_rows(index: pd.MultiIndex) -> bool:
    levels = range(index.nlevels)
    dated = [i for i in levels if holds_dates(index.levels[i])]
    # Numbers that start again, as years do for each unit. (year, month) is in order as it stands.
    is_calendar = _are_years(index.levels[0]) and all(
        level.dtype.kind in "iu" and level.max() <= 366 for level in index.levels[1:]
    )
    numeric = [i for i in levels[1:] if index.levels[i].dtype.kind in "iuf" and not is_calendar]
    restarting = [i for i in numeric if not index.get_level_values(i).is_monotonic_increasing]
    if not dated and not restarting:
        return False
    years = [i for i in levels if _are_years(index.levels[i])]
    name = index.names[(dated or years or restarting[::-1])[0]]
    remedy = "Name the time level with rename_axis and give that name in order_by"
    if isinstance(name, str):
        remedy = f"Set order_by={name!r} if that level is the time"
    warn(
        f"The {'dates' if dated else 'numbers'} in the MultiIndex are not the time axis: rows are "
        f"taken in their order, so series stacked one after another count as one. {remedy}, or "
        "set order_by=None if the order is right."
    )
    return True


def _are_years(level: pd.Index) -> bool:
    return bool(level.dtype.kind in "iuf" and level.min() >= 1500 and level.max() <= 2200)


def warn_of_target_in_x(sample: Sample) -> None:
    """Warn of a regressor that is y itself, which explains away every break."""
    y = sample.y
    start = int(sample.layout.intercept)
    # float32 rounds so
    rows = sample.used_rows
    tolerance = 1e-6 * np.ptp(y)
    for slot in range(start, start + len(sample.layout.features)):
        column = sample.regressors[:, slot]
        if abs(column[rows[0]] - y[0]) < tolerance and np.abs(column[rows] - y).max() < tolerance:
            warn(
                f"The column {sample.names[slot]!r} of X equals y, so the fit is perfect and no "
                "change can be found. Drop it from X, or leave it out with features=[...]."
            )


def no_rows_error(sample: Sample) -> ValueError:
    """Give the error for a sample without a complete row, with the columns that are to blame."""
    start = int(sample.layout.intercept)
    features = range(start, start + len(sample.layout.features))
    columns = {f"the column {sample.names[j]!r}": sample.regressors[:, j] for j in features}
    empty = [name for name, values in columns.items() if np.isnan(values).all()]
    remedy = "Fill in the missing values"
    if empty or (not np.isnan(sample.target).all() and columns):
        remedy += ", or leave the incomplete columns out with features=[...]"
    others = {f"y ({sample.target_name!r})".replace(" ('y')", ""): sample.target}
    for term, values in zip(sample.terms, sample.all_coordinates.T, strict=True):
        others[repr(term.name)] = values
    empty += [name for name, values in others.items() if np.isnan(values).all()]
    if sample.layout.time_source is not None and sample.dates.isna().all():
        empty.append(f"the time axis ({sample.dates.name!r})".replace(" (None)", ""))
    cause = (
        f": {' and '.join(empty)} {'has' if len(empty) == 1 else 'have'} only NaN" if empty else ""
    )
    return ValueError(f"No complete row is left (n_samples=0){cause}. {remedy}.")


def check_magnitudes(sample: Sample, smallest: float = _SMALLEST) -> None:
    """Refuse values whose squares cannot be held."""
    if not sample.n:
        return
    if (weights := sample.weights) is not None and np.ptp(np.log10(weights)) > 100:
        raise ValueError(
            "The weights differ by a factor of more than 1e100, beyond what sums of squares can "
            "hold. Set the negligible ones to 0."
        )
    sizes = [*np.abs(sample.design).max(axis=0).tolist(), np.abs(sample.y).max()]
    for name, size in zip([*sample.names, sample.target_name], sizes, strict=True):
        if size > _LARGEST or 0 < size < smallest:
            raise ValueError(
                f"The values of {name!r} are of order {size:.0e}, beyond what sums of squares can "
                f"hold. Rescale them to between {_SMALLEST:.0e} and {_LARGEST:.0e}."
            )
