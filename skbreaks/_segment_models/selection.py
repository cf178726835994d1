"""The number of breaks: chosen by a criterion, forced, or given with their dates."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skbreaks._sample.positions import known_breaks, known_dates
from skbreaks._sample.sample import Sample
from skbreaks._search.segments.problem import Breaks
from skbreaks._segment_models.base import SegmentModel
from skbreaks._segment_models.criteria import first_best, penalised
from skbreaks._segment_models.search_result import SearchResult
from skbreaks._segment_models.specification import ModelSpec, why_no_break_fits
from skbreaks._support.summary import show_date
from skbreaks._support.warn import warn


def search_breaks(
    model: SegmentModel,
    spec: ModelSpec,
    n_breaks: int | None,
    criterion: str,
    max_breaks: int | None,
    **workers: Any,
) -> SearchResult:
    """Search up to ``max_breaks``, and choose ``n_breaks`` if given, or else by the criterion."""
    most = spec.most_breaks if max_breaks is None else min(spec.most_breaks, int(max_breaks))
    penalty = model.penalties(criterion, np.arange(most + 1))
    if n_breaks is None:  # a count whose penalty is infinite need not be searched
        penalty = np.nan_to_num(penalty[: max(np.isfinite(penalty).sum(), 1)], posinf=0.0)
    result = SearchResult(spec, {}, {}, most, int(n_breaks or 0), None)
    result = result.including(model.search_path(penalty, n_breaks, **workers))
    if n_breaks is not None:
        return model.completed(result, n_breaks)
    return model.completed(chosen_by(criterion, model, result), most)


def chosen_by(criterion: str, model: SegmentModel, result: SearchResult) -> SearchResult:
    """Choose the count of least deviance plus penalty, among those that were searched."""
    counts = result.counts
    values = penalised(model.deviances(result.costs(counts)), model.penalties(criterion, counts))
    return replace(result, chosen=counts[first_best(model.n, values)], criterion=criterion)


def with_count(
    count: int, model: SegmentModel, result: SearchResult, **workers: Any
) -> SearchResult:
    """Force that many breaks, and search for them if the result lacks them."""
    if result.known is not None:  # the user's dates are no optimum
        unbroken = {0: result.cost_by_count[0]}
        result = replace(
            result, breaks_by_count={0: ()}, cost_by_count=unbroken, known=None, knots={}
        )
    if count not in result.breaks_by_count:
        result = model.completed(result.including(model.search([count], **workers)), count)
    elif not count:  # no break is exact, whatever the earlier search was
        result = model.completed(result, 0)
    return replace(result, chosen=count, criterion=None, caveats=(), n_resamples=0, kink_tests=())


class KnownBreaks(NamedTuple):
    """The user's dates that a row follows: as cuts, and as the last moment of each old regime."""

    cuts: Breaks
    times: pd.Index


def known_cuts(sample: Sample, break_dates: Any) -> KnownBreaks:
    """Place the dates that the user gives in place of a search."""
    breakpoints, times = known_breaks(break_dates, sample)
    breaks = np.array([sample.cut_at(breakpoint) for breakpoint in breakpoints], dtype=int)
    if (breaks == sample.n).any():  # as in an early fold of a cross-validation
        late = ", ".join(
            map(show_date, known_dates(sample, breakpoints, times)[breaks == sample.n])
        )
        warn(f"No row follows the break date(s) {late}, so the fit has no such break.")
    breaks, times = breaks[breaks < sample.n], times[breaks < sample.n]
    if (np.diff(breaks, prepend=0) <= 0).any():
        raise ValueError(
            f"break_dates={break_dates!r} leaves a regime without complete rows. Take a date out."
        )
    return KnownBreaks(tuple(breaks.tolist()), times)


def at_known_breaks(
    model: SegmentModel, spec: ModelSpec, breaks: Breaks, times: pd.Index
) -> SearchResult:
    """Give these breaks, whose old regimes end at ``times``, beside the fit without one."""
    result = SearchResult(spec, {}, {}, spec.most_breaks, len(breaks), None, times)
    partitions = {len(each): model.partition(each) for each in ((), breaks)}
    return model.completed(result.including(partitions), 0)


def check_feasible(n_breaks: int, n: int, spec: ModelSpec) -> None:
    """Refuse a number of breaks that the sample cannot hold."""
    if n_breaks > spec.most_breaks:
        size = n // (n_breaks + 1)
        smaller = len(spec.changing) < size < spec.min_size
        raise ValueError(
            f"n_breaks={n_breaks} does not fit: n_samples={n} with min_size={spec.min_size} rows "
            f"admits 0 to {spec.most_breaks} breaks. Use n_breaks={spec.most_breaks} or fewer"
            + (f", or min_size={size} or less." if smaller else ".")
        )


def possible_count(
    n_breaks: int | None, max_breaks: int | None, sample: Sample, spec: ModelSpec
) -> int | None:
    """``n_breaks`` if it fits. A sample too short for any break gets none, and a warning."""
    if not spec.most_breaks and 0 not in (n_breaks, max_breaks):
        warn(f"{why_no_break_fits(sample, spec)} This fit has no break.")
        return None if n_breaks is None else 0
    if n_breaks is not None:
        check_feasible(n_breaks, sample.n, spec)
    return n_breaks
