"""impact: a fit to the rows before an intervention, and its forecast of those after it."""

from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils import get_tags

from skbreaks._diagnostics.messages import warn_of
from skbreaks._estimator.base import ignoring_underflow
from skbreaks._linear.least_squares import independent_columns
from skbreaks._sample.classes import as_successes
from skbreaks._sample.containers import as_container, is_row_count, labels_of, take_rows
from skbreaks._sample.future import axis_of, require_time_order, steps_ahead, warn_of_uneven_labels
from skbreaks._sample.new_rows import rows_at
from skbreaks._sample.positions import rows_through
from skbreaks._sample.sample import Sample
from skbreaks._sample.table import check_paired, read_vector, read_weights
from skbreaks._sample.term_coordinates import refuse_new_labels
from skbreaks._support import validate
from skbreaks._support.summary import show_date
from skbreaks._support.warn import AssumptionWarning, Caveat, collect_warnings, warn
from skbreaks.dating._base import BreakRegressor
from skbreaks.dating._with_family import FamilyRegressor
from skbreaks.intervention._result import ImpactResult

_FEWEST_TIMES, _SPARE_ROWS = 8, 5  # before the intervention; the latter beyond the regressors
_MOST_ROWS = 20_000  # after it
_FEWEST_DRAWS, _MOST_DRAWS, _VALUES_DRAWN = 1000, 10_000, 4_000_000


def _n_dimensions(values: Any) -> int:
    return as_container(values, "The input")[0].ndim


def _rows_before(point: Any, sample: Sample) -> int:
    """Count the rows up to the intervention, in time order, and refuse too few on either side."""
    n = len(sample.dates)
    is_count = validate.is_count(point)
    cut = (
        validate.count("point, unless a date,", point)
        if is_count
        else rows_through(point, sample.dates, "point")
    )
    if cut >= n or sample.cut_at(cut) == sample.n:
        hint = f' An int counts rows; write a year as text, such as "{point}".' * is_count
        raise ValueError(
            f"point={point!r} leaves no complete row after it, of the {n} given. Give the last "
            f"date before the intervention.{hint}"
        )
    labels = sample.dates
    is_label = is_count and labels.dtype.kind in "iuf" and point in labels
    if is_label and not is_row_count(labels) and labels[cut - 1] != point:
        warn(
            f"point={point} counts rows, so the intervention follows {show_date(labels[cut - 1])}. "
            f'To name the row labelled {point}, write point="{point}".'
        )
    used = sample.cut_at(cut)
    if used and sample.tie_edges is not None and used not in sample.tie_edges:
        raise ValueError(
            f"point={point!r} separates rows that share a time. Give the last date before the "
            "intervention."
        )
    n_times = used if sample.tie_edges is None else np.searchsorted(sample.tie_edges, used) + 1
    if min(n_times, used) < _FEWEST_TIMES:
        raise ValueError(
            f"point={point!r} leaves {used} complete row(s) before the intervention. A forecast "
            f"needs at least {_FEWEST_TIMES} distinct times. Give a longer history."
        )
    n_controls = len(sample.names) - 1
    if n_controls > (most := used - 1 - _SPARE_ROWS):
        raise ValueError(
            f"X has {n_controls} controls, but the {used} complete rows before the intervention "
            f"can tell the coefficients of at most {most}. Choose fewer in features, or combine "
            "them, as their mean or their first principal components do."
        )
    return cut


def _require_later_values(sample: Sample, cut: int, drops_missing: bool) -> None:
    """Refuse later rows whose y is there but cannot be forecast, or is missing unannounced."""
    has_y = ~np.isnan(sample.target[cut:])
    is_missing = np.isnan(np.hstack([sample.regressors, sample.all_coordinates])[cut:])
    lacks_control = has_y & (is_missing.any(axis=1) | axis_of(sample)[cut:].isna())
    if lacks_control.any():
        row = int(lacks_control.argmax())
        names = [*sample.names, *(term.name for term in sample.terms), "the time"]
        name = names[int(np.append(is_missing[row], True).argmax())]
        raise ValueError(
            f"The control {name!r} is missing after the intervention, first at "
            f"{show_date(sample.dates[cut + row])}, so nothing says what y would have been. Fill "
            "it in, leave that control out, or end the data earlier."
        )
    if not (drops_missing or has_y.all()):
        raise ValueError(
            f"y is missing at {show_date(sample.dates[cut + int(has_y.argmin())])}, after the "
            'intervention. To leave such rows out, give the estimator missing="drop".'
        )


def _require_known_controls(sample: Sample, cut: int) -> None:
    """Refuse a control that only starts to vary on its own after the intervention."""
    design = sample.design
    late = np.setdiff1d(
        independent_columns(design), independent_columns(design[: sample.cut_at(cut)])
    )
    if len(late):
        raise ValueError(
            f"The control {sample.names[late[0]]!r} is constant until the intervention, or follows "
            "the others exactly, so the earlier rows cannot tell its coefficient. Leave it out."
        )


def _by_row(
    estimator: BreakRegressor, X: Any, y: Any, weights: Any, **sizes: Any
) -> dict[str, np.ndarray]:
    """Read the further arguments of ``fit`` that were given, as a value for each row."""
    target = read_vector(y)
    n = len(target.values)
    given = {}
    if weights is not None:
        given["weights"] = read_weights(weights, n, target.index, estimator._drops_missing())
    names = [name for name, values in sizes.items() if values is not None]
    names += estimator._multiplier_columns()
    if not names:
        return given
    if not isinstance(estimator, FamilyRegressor):
        raise ValueError(
            f"{names[0]} needs a model of counts, such as GeneralizedBreakpointRegressor"
            f'("poisson") or ("binomial"); got {type(estimator).__name__}.'
        )
    multipliers = estimator._read_multipliers(str(estimator.model).lower(), X, y, **sizes)
    assert multipliers is not None
    check_paired(n, target.index, multipliers, f"y and {multipliers.name}")
    return given | {multipliers.name: multipliers.values}


@ignoring_underflow
def impact(
    estimator: Any,
    y: Any,
    X: Any = None,
    *,
    point: Any,
    level: float = 0.95,
    random_state: Any = 0,
    weights: Any = None,
    exposure: Any = None,
    n_trials: Any = None,
) -> ImpactResult:
    """Estimate what an intervention did, against a forecast from the rows before it.

    The effect is causal only if nothing else changed, and the controls were unaffected.

    Parameters
    ----------
    estimator : estimator
        One of the package's regressors, such as :class:`EventRegressor`. A clone is fitted.
    y : array-like of shape (n_samples,)
        The series, before and after the intervention.
    X : array-like of shape (n_samples, n_features), default=None
        Control series, and perhaps the time axis, on the same rows.
    point : date or int
        The last date before the intervention, or the number of rows before it.
    level : float, default=0.95
        Confidence level of the intervals.
    random_state : int, Generator or RandomState, default=0
        Seed of the simulated futures, from which the intervals and p-values come.
    weights, exposure, n_trials : array-like of shape (n_samples,), default=None
        As in the estimator's ``fit``, for all rows.

    Returns
    -------
    ImpactResult
        The average and cumulative effects, that of each date, a summary and a plot.

    Warns
    -----
    AssumptionWarning
        If the rows before the intervention clearly violate an assumption of the model.

    References
    ----------
    Box, G. E. P. and Tiao, G. C. (1976). Comparison of forecast and actuality. *Applied
    Statistics*, 25, 195-200.

    Examples
    --------
    >>> from skbreaks import EventRegressor, impact
    >>> from skbreaks.datasets import load_nile
    >>> dam = impact(EventRegressor(), load_nile().target[:"1920"], point="1898")
    >>> print(round(dam.table.loc["average", "effect"], -1))
    -260.0
    """
    if not isinstance(estimator, BreakRegressor):
        raise TypeError(
            f"impact takes one of the package's regressors, such as EventRegressor(); got "
            f"{estimator!r}."
        )
    if get_tags(estimator).target_tags.multi_output:
        raise TypeError("impact takes one response. Give each in turn, with BreakpointRegressor().")
    if y is None or (X is not None and _n_dimensions(y) > _n_dimensions(X)):
        raise ValueError("impact takes the series first, and then any controls: (estimator, y, X).")
    level = validate.fraction("level", level)
    rng = np.random.default_rng(validate.seed_from(random_state))
    model = clone(estimator)
    if n_trials is None:  # the earlier rows may have only one of two classes
        y = as_successes(y, model._classes_of(y))
    with collect_warnings():  # the fit repeats them
        model._check_parameters()
        whole = model._ordered(X, y)
    require_time_order(whole, "impact")
    warn_of_uneven_labels(whole)
    cut = _rows_before(point, whole)
    drops_missing = model._drops_missing()
    _require_later_values(whole, cut, drops_missing)
    _require_known_controls(whole, cut)
    by_row = _by_row(model, X, y, weights, exposure=exposure, n_trials=n_trials)

    given_rows = np.arange(len(whole.dates)) if whole.order is None else whole.order
    earlier = np.sort(given_rows[:cut])
    with collect_warnings() as messages:
        arguments = by_row.keys() - model._multiplier_columns().keys()
        options = {name: by_row[name][earlier] for name in arguments}
        model.fit(take_rows(X, earlier), take_rows(y, earlier), **options)
    caveats = []
    for message in messages:
        text = f"In the fit before the intervention: {message}"
        warn(text, message.category)
        if message.category is AssumptionWarning:
            caveats.append(Caveat("The fit before the intervention has a warning", text))
    if diagnosis := model._diagnose_futures():
        warn_of(diagnosis)
        caveats.append(Caveat(diagnosis.caption, diagnosis.message))

    is_complete = ~np.isnan(whole.target)
    for name, values in by_row.items():
        is_complete &= (
            values[given_rows] > 0 if name == "weights" else ~np.isnan(values[given_rows])
        )
    places = cut + np.flatnonzero(is_complete[cut:])
    if not drops_missing and "weights" not in by_row and len(places) < len(is_complete) - cut:
        raise ValueError("The exposure or n_trials is missing after the intervention. Fill it in.")
    expected, futures = _counterfactual(model, whole, X, y, by_row, places, rng)

    # Rows that share a time are summed.
    dates = whole.dates[places]
    is_first = np.append(
        True, np.asarray(axis_of(whole)[places][1:] != axis_of(whole)[places][:-1])
    )
    observed, expected, futures = (
        np.add.reduceat(values, np.flatnonzero(is_first), axis=-1)
        for values in (whole.target[places], expected, futures)
    )
    return ImpactResult(
        model, whole.shown(dates[is_first]), observed, expected, futures, level, caveats
    )


def _counterfactual(
    model: BreakRegressor,
    whole: Sample,
    X: Any,
    y: Any,
    by_row: dict[str, np.ndarray],
    places: np.ndarray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Give the forecasts at these places of the whole sample, and (draws, places) futures."""
    sample = model._sample
    times = axis_of(whole)[places]
    if not len(places):
        raise ValueError("No row after the intervention has a positive weight and all its values.")
    reach = max(len(places), int(steps_ahead(sample, times).max()))
    if reach > _MOST_ROWS:
        raise ValueError(
            f"impact simulates at most {_MOST_ROWS:,} rows after the intervention; got {reach:,}. "
            "Aggregate the rows, or end the data earlier."
        )
    later = places if whole.order is None else whole.order[places]
    table = None if X is None else model._read_table(take_rows(X, later))
    y_index = labels_of(take_rows(y, later))
    rows = rows_at(sample, table, times, len(model.breakpoints_), False, y_index)
    if rows.has_new_label.any():
        refuse_new_labels(sample, table, y_index, len(times))
    weights = by_row["weights"][later] if "weights" in by_row else None
    relative = model._relative_weights(weights, len(later), None)
    sizes = next((values[later] for name, values in by_row.items() if name != "weights"), 1.0)
    count = int(np.clip(_VALUES_DRAWN // reach, _FEWEST_DRAWS, _MOST_DRAWS))
    expected, futures = model._futures(rows, times, relative, sizes, rng, count)
    if np.isnan(futures).any() or np.isnan(expected).any():
        raise ValueError(
            "The last regime before the intervention cannot tell some coefficient that the later "
            "rows need. Name that control in fixed, or leave it out."
        )
    return expected, futures
