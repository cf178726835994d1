"""Signs that the input was not read as its author meant it."""

from collections.abc import Sequence

import numpy as np

from skbreaks._sample.sample import Sample
from skbreaks._support.warn import warn

# Within this range, products of the values neither overflow nor vanish.
_SMALLEST, _LARGEST = 1e-70, 1e70
# The columns of seasons and effects are held in full, several times over, and are factorised.
_MOST_COMMON_VALUES = 3e7  # rows times columns
_MOST_COMMON_PRODUCTS = 2e10  # rows times the square of the columns
_ALWAYS_ALLOWED = 40  # columns, which hold all the calendar's cycles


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


def warn_of_pivot(sample: Sample, fixed: Sequence[int]) -> None:
    """Warn of a trend that may change beside a fixed intercept, as if that joined the lines."""
    if sample.layout.intercept and 0 in fixed and set(sample.along_time) - set(fixed):
        warn(
            "With the intercept fixed, the regimes' lines meet at time 0 and not at the break, so "
            "a change of slope comes with a jump. For lines that meet at the break, use "
            'KinkRegressor; to let them jump freely, take "intercept" out of fixed.'
        )


def check_common_size(sample: Sample) -> None:
    """Refuse seasons and effects whose columns would exhaust the memory, or take minutes."""
    width = sum(term.n_columns for term in sample.terms)
    most = int(min(_MOST_COMMON_VALUES / sample.n, np.sqrt(_MOST_COMMON_PRODUCTS / sample.n)))
    most = max(most, _ALWAYS_ALLOWED)
    if width <= most:
        return
    widest = max(sample.terms, key=lambda term: term.n_columns)
    remedy = 'Ask for fewer harmonics, as in seasonal={"year": 10}'
    if widest.cycle is None:
        remedy = (
            "Only the set of effects with the most labels is absorbed. Merge the labels of "
            f"{widest.name!r} into fewer"
        )
    raise ValueError(
        f"The seasons and effects need {width:,} columns, most of them for {widest}, and the limit "
        f"for {sample.n:,} rows is {most:,}. {remedy}; or aggregate the rows."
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
