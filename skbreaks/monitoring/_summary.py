"""A monitor's summary."""

import numpy as np
import pandas as pd

from skbreaks._estimator.facts import sample_facts
from skbreaks._sample.positions import rows_in
from skbreaks._support.summary import Summary, make_summary, show, show_date
from skbreaks.monitoring._assumptions import alarm_notes, recovery_notes
from skbreaks.monitoring._methods import METHODS
from skbreaks.monitoring._results import LACKS_ROWS, MonitorResults
from skbreaks.monitoring._state import component_sizes
from skbreaks.monitoring._stream import Chunk


def _scheme_facts(results: MonitorResults, chunk: Chunk) -> dict[str, str]:
    scheme = results.scheme
    n = results.detector.n
    dates = results.history.shown(chunk.dates)
    facts = sample_facts(results.history, "History")
    if scheme.skipped:
        facts["History"] += f", after {scheme.skipped} that history_start skips"
    planned = "" if scheme.period == np.inf else f" of {rows_in(scheme.period, n) - n} planned"
    facts["Monitored"] = f"{len(dates)}{planned} rows"
    if len(dates):
        facts["Monitored"] += f", {show_date(dates[0])} to {show_date(dates[-1])}"
    shape = "custom" if callable(scheme.boundary) else scheme.boundary
    shape = (
        "in proportion to the process's standard deviation"
        if results.detector.follows_std
        else shape
    )
    level = "as given" if scheme.alpha is None else f"{100 * scheme.alpha:g}% level"
    if scheme.n_resamples is not None:
        level += f", bootstrap of {scheme.n_resamples} resamples"
    shape = "constant" if results.detector.glr is not None else shape
    watched = "range" if scheme.functional == "range" else "size"
    facts["Boundary"] = f"{shape}, for the {watched} of each component"
    if scheme.alternative != "two-sided":
        facts["Alternative"] = (
            f"the level {'rises' if scheme.alternative == 'greater' else 'falls'}"
        )
    facts["Critical value"] = f"{show(scheme.critical_value)} ({level})"
    return facts | {
        "Covariance": scheme.covariance,
        "Suits": _suits(scheme.method),
        "Alarm": "none",
    }


def _suits(name: str) -> str:
    """Say which changes the method finds quickly, and when to choose another."""
    method = METHODS[name]
    if method.is_glr:
        return 'a shift in level at any time; for a change of slopes, use method="ME"'
    own = "a change as long as its window" if method.moving else "a change soon after the history"
    return f'{own}; method="GLR" finds a late shift in level sooner'


def summary(results: MonitorResults) -> Summary:
    """Report the scheme, the alarm and the change behind it."""
    chunk = results.monitored()
    notes = [*results.scheme.warnings, *recovery_notes(results)]
    alarm = results.stream.alarm
    facts = _scheme_facts(results, chunk)
    coefficients = {"coef": results.detector.coef}
    if len(chunk.boundary) and (current := results.current_coef()) is not None:
        coefficients["current"] = current
    tables = {"History's fit": pd.DataFrame({"regressor": results.history.names, **coefficients})}
    if alarm is not None:
        facts["Alarm"] = f"{show_date(results.alarm_date())} (row {alarm[0]})"
        if results.detector.estimates or results.with_variance:
            scheme = results.scheme
            sizes = component_sizes(chunk.process, scheme.functional, scheme.alternative)[0]
            facts["Crossed by"] = ", ".join(
                np.array(results.names)[sizes[:, alarm[1] - 1] > chunk.boundary[alarm[1] - 1]]
            )
        if (found := results.change()) is None:
            notes.append(f"This monitor {LACKS_ROWS}")
        else:
            seen, (cut, of_variance) = found
            date = show_date(seen.dates_before([cut])[0])
            row = results.rows_before(*found)
            kind = (
                f", in the {'variance' if of_variance else 'coefficients'}"
                if results.with_variance
                else ""
            )
            facts["Change"] = f"after {date} (row {row}){kind}"
            tables["Size of the change"] = results.change_table(*found).droplevel(0).reset_index()
            if cut < results.detector.n:
                notes.append(
                    "The change lies inside the history, so the history was not stable. The new "
                    "rows may hold another change, and a restart may soon raise another alarm."
                )
            notes += alarm_notes(seen, results.detector, alarm[1])
            notes.append(
                "The p-values and intervals take the change's date as known, and are optimistic. "
                "restart() monitors from the new regime."
            )
    if results.stream.memory.count / results.detector.n > results.scheme.period:
        notes.append("The monitor has passed its planned period. Refit it on recent rows.")
    return make_summary(f"{results.scheme.method} monitor", facts, tables, notes)
