"""KinkRegressor's parameters: their checks, and what they mean for a sample."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from skbreaks._linear.covariance import COV_TYPES, check_covariance
from skbreaks._models.broken_line import Slopes
from skbreaks._models.families.exponential import ExponentialFamily
from skbreaks._models.families.table import FAMILIES
from skbreaks._sample.columns import as_list
from skbreaks._sample.positions import first_moments
from skbreaks._sample.sample import Sample
from skbreaks._sample.time_axis import elapsed
from skbreaks._segment_models.criteria import PENALTIES
from skbreaks._segment_models.specification import ModelSpec
from skbreaks._support import validate
from skbreaks._support.summary import show_date
from skbreaks._support.warn import warn
from skbreaks.dating._base import check_count

_OF_TESTS = ("alpha", "n_resamples")
_OF_SEARCH = ("criterion", "min_size", "max_kinks", "verbose")


def family_of(regressor: Any) -> str:
    """Give the name in ``model``. Here "gaussian" is least squares, with one variance."""
    with_link = (name for name, each in FAMILIES.items() if isinstance(each, ExponentialFamily))
    return validate.choice("model", regressor.model, ["gaussian", *with_link])


def read_slopes(slopes: Any) -> Slopes | None:
    """Give the parameter ``slopes`` as floats and None."""
    if slopes is None:
        return None
    given = as_list(slopes)
    is_valid = all(s is None or (validate.is_number(s) and np.isfinite(s)) for s in given)
    if validate.is_number(slopes) or not (given and is_valid):
        raise ValueError(
            "slopes must list each piece's slope, or None for one to estimate, as in [0, None]; "
            f"got {slopes!r}."
        )
    if any(before is not None and before == after for before, after in pairwise(given)):
        raise ValueError(
            f"slopes={slopes!r} gives two neighbouring pieces one slope, so there is no kink "
            "between them. Take one of them out."
        )
    return tuple(None if slope is None else float(slope) for slope in given)


def given_count(regressor: Any) -> int | None:
    """Give the number of kinks that ``n_kinks``, ``kinks`` or ``slopes`` sets, if any does."""
    counts = {}
    if regressor.n_kinks is not None:
        counts["n_kinks"] = int(regressor.n_kinks)
    if regressor.kinks is not None:
        counts["kinks"] = len(as_list(regressor.kinks))
    if regressor.slopes is not None:
        counts["slopes"] = len(as_list(regressor.slopes)) - 1
    if len(set(counts.values())) > 1:
        asked = ", and ".join(f"{name} asks for {count}" for name, count in counts.items())
        raise ValueError(
            f"The numbers of kinks differ: {asked}. Give one more slope than kinks, and leave "
            "n_kinks at None."
        )
    return next(iter(counts.values()), None)


def is_tested(regressor: Any) -> bool:
    """Say whether tests choose the number of kinks."""
    return given_count(regressor) is None and regressor.criterion.lower() == "sequential"


def check_parameters(regressor: Any) -> None:
    """Refuse the values that no data could make valid, and warn of those without effect."""
    check_count("kinks", regressor.n_kinks, regressor.max_kinks)
    validate.choice("criterion", regressor.criterion, [*PENALTIES, "sequential"])
    validate.check_trimming("min_size", regressor.min_size)
    if validate.is_count(regressor.min_size):
        validate.count("min_size, as a number of rows,", regressor.min_size, 2)
    validate.count("ar_order", regressor.ar_order)
    validate.flag("adjust", regressor.adjust)
    check_covariance(regressor.cov_type, regressor.hac_lags, ("auto", *COV_TYPES))
    validate.fraction("alpha", regressor.alpha)
    validate.count("n_resamples", regressor.n_resamples, 1)
    validate.check_workers(None, regressor.verbose)
    if regressor.effects is not None and not regressor.fit_intercept:
        raise ValueError("With effects each label has an intercept. Set fit_intercept=True.")
    slopes = read_slopes(regressor.slopes)
    if slopes is not None and None not in slopes and not regressor.fit_intercept:
        raise ValueError(
            "With every slope pinned, the line needs its intercept. Set fit_intercept=True."
        )
    count = given_count(regressor)
    _check_combination(regressor)
    if regressor.kinks is not None:
        regressor._warn_unused(_OF_SEARCH, "when kinks is given")
    elif count is not None:
        check_count("kinks", count, regressor.max_kinks)
        regressor._warn_unused(["criterion"], "when n_kinks or slopes is given")
    if not is_tested(regressor):
        regressor._warn_unused(_OF_TESTS, 'unless criterion="sequential" chooses the kinks')


def _check_combination(regressor: Any) -> None:
    name = family_of(regressor)
    of_least_squares = {
        "ar_order": regressor.ar_order > 0,
        "a robust cov_type": regressor.cov_type.lower() not in ("auto", "const"),
        'criterion="sequential"': is_tested(regressor),
    }
    for option, is_used in of_least_squares.items():
        if is_used and name != "gaussian":
            raise ValueError(
                f"model={name!r} does not take {option}, which is for least squares. Leave it out, "
                'or fit the logarithm or the logit of y with model="gaussian" and weights.'
            )
    if regressor.ar_order and is_tested(regressor):
        raise ValueError(
            'criterion="sequential" cannot be combined with ar_order. Use criterion="cbic", or '
            "ar_order=0, which leaves the errors to the data."
        )


def check_room(n_kinks: int, sample: Sample, spec: ModelSpec) -> None:
    if n_kinks > spec.most_breaks:
        raise ValueError(
            f"n_kinks={n_kinks} does not fit: n_samples={sample.n} with {sample.n_times} "
            f"distinct values of {sample.names[-1]!r} and min_size={spec.min_size} rows admits 0 "
            f"to {spec.most_breaks} kinks, as each piece needs two values. Use fewer kinks."
        )


def known_knots(kinks: Any, sample: Sample) -> tuple[np.ndarray, pd.Index]:
    """Give the known kinks in order, in the design's units and as values of the variable.

    One at or after the last row, as in an early fold of a cross-validation, is left out.
    """
    is_timed = sample.layout.time_source is not None
    axis = sample.dates if is_timed else pd.RangeIndex(len(sample.dates))
    values = first_moments(as_list(kinks), axis, "kinks").sort_values()
    knots = elapsed(values, axis) if len(values) else np.empty(0)
    x = sample.design[:, -1]
    is_late = knots >= x[-1]
    if is_late.any():
        late = ", ".join(map(show_date, values[is_late]))
        warn(f"No row follows the kink(s) at {late}, so the fit has no such kink.")
    knots, values = knots[~is_late], values[~is_late]
    n_before = x.searchsorted(knots, side="right")
    if np.isnan(knots).any() or (knots <= x[0]).any() or not np.diff(n_before).all():
        first, last = map(show_date, axis[sample.used_rows[[0, -1]]])
        raise ValueError(
            f"kinks={kinks!r} leaves a piece without rows. Give values between {first} and {last}, "
            "with a row after each and before the next."
        )
    return knots, values
