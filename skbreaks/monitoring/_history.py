"""Where a history starts, and how long it must be."""

from dataclasses import replace
from math import ceil
from typing import Any

import numpy as np
import pandas as pd

from skbreaks._models.common_terms import RegressionRows
from skbreaks._sample.containers import is_row_count
from skbreaks._sample.joining import rows_from
from skbreaks._sample.positions import rows_through
from skbreaks._sample.sample import Sample
from skbreaks._search.history_breaks import last_break
from skbreaks._support import validate
from skbreaks._support.summary import show_date
from skbreaks._support.warn import warn
from skbreaks.monitoring._options import Options

# Beyond its coefficients, a history that the monitor chooses needs these rows for the variance.
_SPARE_ROWS = 10


def is_auto(history_start: Any) -> bool:
    """Say whether the start is left to the monitor."""
    return isinstance(history_start, str) and history_start.lower() == "auto"


def history_from(sample: Sample, history_start: Any, options: Options) -> tuple[Sample, int]:
    """Give the sample without its rows before ``history_start``, and their number."""
    start = 0
    if is_auto(history_start):
        if cut := last_break(RegressionRows.of(sample)):
            subject = 'history_start="auto" finds a break'
            remedy = "Fit again when they have come, or give history_start a date."
            _require_rows(sample, cut, options, subject, remedy)
            start = int(sample.breakpoints([cut])[0])
    elif history_start is not None:
        start = _rows_before(sample, history_start)
    return _noting_lost_labels(sample, rows_from(sample, start)) if start else sample, start


def history_after(seen: Sample, cut: int, skipped: int, options: Options) -> tuple[Sample, bool]:
    """Give the rows after a change as a history, and whether they inherit the common terms.

    They do unless they can estimate every season and effect anew.
    """
    inherits = bool(seen.terms) and bool(
        _rows_lacking(seen, cut, options) or _loses_labels(seen, cut)
    )
    needed = replace(seen, terms=(), coordinates=None) if inherits else seen
    remedy = "Pass them to partial_fit, and call restart() again."
    _require_rows(needed, cut, options, "The change came", remedy)
    history = rows_from(seen, int(seen.breakpoints([cut])[0]), keeps_terms=inherits)
    if seen.layout.time_source is None and is_row_count(seen.dates, skipped):
        history = replace(history, dates=pd.RangeIndex(len(history.target)))
    return history, inherits


def _loses_labels(sample: Sample, cut: int) -> bool:
    later = sample.of_used(sample.all_coordinates)[cut:]
    pairs = zip(sample.terms, later.T, strict=True)
    return any(
        term.seen is not None and len(np.setdiff1d(term.seen, term.codes(coordinates)))
        for term, coordinates in pairs
    )


def _rows_before(sample: Sample, history_start: Any) -> int:
    if validate.is_count(history_start):
        start = validate.count("history_start, unless a date,", history_start)
    else:
        # The rows through the first time that is not before the date, less those at that time.
        through = rows_through(history_start, sample.dates, "history_start", earliest=True)
        start = int(np.argmax(sample.dates.isin(sample.dates[through - 1 : through])))
    cut = sample.cut_at(start)
    if cut >= sample.n:
        raise ValueError(
            f"history_start={history_start!r} leaves no complete row of the {len(sample.target)} "
            "given. Give the number of rows to skip, or the first date to keep; write a year as "
            'text, such as "1979".'
        )
    if cut and sample.tie_edges is not None and cut not in sample.tie_edges:
        raise ValueError(
            f"history_start={history_start!r} separates rows that share a time. Give the first "
            "date to keep."
        )
    return start


def _require_rows(sample: Sample, cut: int, options: Options, subject: str, remedy: str) -> None:
    if lacking := _rows_lacking(sample, cut, options):
        raise ValueError(
            f"{subject} too recently: a history needs at least {lacking} more row(s) beyond the "
            f"{sample.n - cut} since {show_date(sample.dates_before([cut])[0])}. {remedy}"
        )


def _noting_lost_labels(whole: Sample, history: Sample) -> Sample:
    for old, new in zip(whole.terms, history.terms, strict=True):
        if old.seen is not None and new.seen is not None and len(new.seen) < len(old.seen):
            lost = old.labels.take(np.setdiff1d(old.seen, new.seen)).tolist()
            warn(
                f"The rows kept as the history lack {len(lost)} label(s) of {old.name!r}, such as "
                f"{lost[0]!r}. partial_fit will refuse rows that have one: leave those rows out, "
                "or fit a history that has them."
            )
    return history


def _rows_lacking(sample: Sample, cut: int, options: Options) -> int:
    """Say how many more rows those after a cut need, at the least, to make a history."""
    rows = RegressionRows.of(sample).between(cut, sample.n)
    size = len(rows.design)
    labels = 0 if rows.groups is None else len(np.unique(rows.groups)) - 1
    lacking = [0, rows.design.shape[1] + rows.common.shape[1] + labels + _SPARE_ROWS - size]
    if options.spec.method.moving and validate.is_row_bandwidth(options.spec.bandwidth):
        lacking.append(int(options.spec.bandwidth) - size)
    if rows.tie_edges is not None:
        times = len(rows.tie_edges) + 1
        lacking.append(ceil((options.fewest_times - times) * size / times))
    coordinates = sample.all_coordinates[sample.used_rows]
    for term, steps in zip(sample.terms, coordinates.T, strict=True):
        if term.cycle is not None:
            span = np.ptp(steps) + 1
            missing = min(term.cycle.length, span) - np.ptp(steps[cut:]) - 1
            if term.seen is not None:
                missing = len(np.setdiff1d(term.seen, term.codes(steps[cut:])))
            lacking.append(ceil(missing * sample.n / len(np.unique(steps))) if missing >= 1 else 0)
    return max(lacking)
