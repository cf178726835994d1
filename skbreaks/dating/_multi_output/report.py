"""The summary and the plot of breaks that several responses share."""

import numpy as np
import pandas as pd

from skbreaks._estimator.facts import sample_facts
from skbreaks._sample.sample import Sample
from skbreaks._segment_models.date_intervals import DateIntervals
from skbreaks._segment_models.fit import SegmentedFit
from skbreaks._segment_models.search_result import SearchResult
from skbreaks._support.summary import Summary, make_summary, show_date
from skbreaks.dating._display import segments_display
from skbreaks.dating._tables import segment_table
from skbreaks.plotting import ResponsesDisplay

_CLEAR = 0.05  # the p-value of a clear change, times the number of changes at its break
_AT_ANY_DATE = 0.003  # the p-value that one of all the dates reaches by chance in 5% (supF)
_MOST_PANELS, _MOST_ROWS, _MOST_NAMES = 6, 20, 10


def _clear_changes(changes: pd.DataFrame, result: SearchResult) -> pd.DataFrame:
    """Keep the changes that are significant by Bonferroni's rule, or have no error at all.

    A fit that has adjusted also allows for the search over the dates.
    """
    n_tests = len(changes) / max(changes.index.get_level_values("break").nunique(), 1)
    is_exact = (changes["std_error"] == 0) & (
        changes["change"].abs() > 1e-9 * changes["change"].abs().max()
    )
    level = min(_CLEAR / max(n_tests, 1), _CLEAR if result.adjustment is None else _AT_ANY_DATE)
    return changes[(changes["pvalue"] < level) | is_exact]


def _listed(labels: list[object]) -> str:
    more = f" and {len(labels) - _MOST_NAMES} more" if len(labels) > _MOST_NAMES else ""
    return ", ".join(map(str, labels[:_MOST_NAMES])) + more


def summary(
    sample: Sample,
    labels: pd.Index,
    result: SearchResult,
    adjustments: tuple[str, ...],
    intervals: pd.DataFrame,
    changes: pd.DataFrame,
) -> Summary:
    """Report the breaks, and which responses changed at each."""
    facts = {"Responses": _listed(labels.tolist())} | sample_facts(sample)
    del facts["Response"]
    how = "as asked" if result.criterion is None else "each significant in Wilks's test"
    facts["Breaks"] = f"{result.chosen}, {how}" if result.chosen else "0"
    facts["Least regime"] = f"{result.spec.min_size} rows"
    if result.spec.ar_order:
        facts["Errors"] = f"AR({result.spec.ar_order})"
    if result.adjustment is not None:
        facts["Adjusted for"] = ", ".join(adjustments) or "nothing"
    clear = _clear_changes(changes, result).reset_index()
    sentences = []
    for number, date in enumerate(intervals["break_date"]):
        changed = clear["response"][clear["break"] == number].unique().tolist()
        outcome = (
            f"these clearly changed: {_listed(changed)}"
            if changed
            else "no response alone changed clearly"
        )
        sentences.append(f"After {show_date(date)}, {outcome}.")
    tables = {
        "Breaks, with 95% intervals": intervals[
            ["breakpoint", "break_date", "lower_date", "upper_date"]
        ],
        "Regimes": segment_table(sample, result.breaks).reset_index(),
        "Changes, with 95% intervals (p-values at estimated dates are optimistic)": (
            changes.reset_index() if len(changes) <= _MOST_ROWS else clear.head(_MOST_ROWS)
        ),
    }
    notes = [caveat.message for caveat in result.caveats]
    if len(changes) > _MOST_ROWS:
        notes.append(f"At most {_MOST_ROWS} clear changes are shown; change_table() has them all.")
    tables = {heading: table for heading, table in tables.items() if len(table)}
    return make_summary("Shared breaks", facts, tables, notes, sentences)


def _among_rows_of(
    own: Sample, shared: Sample, intervals: DateIntervals | None
) -> DateIntervals | None:
    """Give the intervals as cuts of a response that may have set spikes aside."""
    if intervals is None or own.spikes is None:
        return intervals
    lower, upper = (
        own.used_rows.searchsorted(shared.breakpoints(end)).clip(1, own.n - 1)
        for end in intervals[:2]
    )
    return intervals._replace(lower=lower, upper=upper)


def display(
    sample: Sample,
    labels: pd.Index,
    fits: list[SegmentedFit],
    result: SearchResult,
    intervals: DateIntervals | None,
    level: float,
) -> ResponsesDisplay:
    """Show the responses; of many, those that changed most clearly."""
    changes = pd.concat([fit.changes(0.95) for fit in fits], keys=range(len(fits)))
    clear = _clear_changes(changes, result)
    strength = (changes["change"] / changes["std_error"]).abs().groupby(level=0).max()
    ranks = np.argsort(-strength.reindex(range(len(fits))).fillna(0).to_numpy(), kind="stable")
    shown = np.sort(ranks[:_MOST_PANELS])
    dates = sample.dates_before(result.breaks)
    panels, captions = [], []
    for j in shown:
        panels.append(segments_display(fits[j], _among_rows_of(fits[j].sample, sample, intervals)))
        panels[-1].level = level
        panels[-1].note = None
        numbers = clear[clear.index.get_level_values(0) == j].index.unique("break")
        changed = f"Changed after {', '.join(map(show_date, dates[numbers]))}"
        captions.append(changed if len(numbers) else "No clear change")
    notes = [caveat.note for caveat in result.caveats]
    if len(shown) < len(fits):
        notes.append(f"{len(shown)} of {len(fits)} responses are shown: those that changed most")
    return ResponsesDisplay(panels, captions, note=". ".join(notes) or None)
