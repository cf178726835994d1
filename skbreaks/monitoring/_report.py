"""A monitor's summary and plot."""

import numpy as np
import pandas as pd

from skbreaks._estimator.facts import sample_facts
from skbreaks._linear.prefixes import full_rank_size
from skbreaks._models.common_terms import RegressionRows
from skbreaks._sample.positions import rows_in
from skbreaks._support.summary import Summary, make_summary, show, show_date
from skbreaks.monitoring._assumptions import alarm_notes, history_notes
from skbreaks.monitoring._results import LACKS_ROWS, MonitorResults
from skbreaks.monitoring._state import watched
from skbreaks.monitoring._stream import Chunk, join, used_dates
from skbreaks.plotting import ProcessDisplay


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
    shape = "the process's standard deviation" if results.detector.follows_std else shape
    level = "as given" if scheme.alpha is None else f"{100 * scheme.alpha:g}% level"
    if scheme.n_resamples is not None:
        level += f", bootstrap of {scheme.n_resamples} resamples"
    facts["Boundary"] = f"{shape}, on the {scheme.functional} of each component"
    facts["Critical value"] = f"{show(scheme.critical_value)} ({level})"
    return facts | {"Covariance": scheme.covariance, "Alarm": "none"}


def summary(results: MonitorResults) -> Summary:
    """Report the scheme, the alarm and the change behind it."""
    chunk = results.monitored()
    notes = history_notes(results)
    alarm = results.stream.alarm
    facts = _scheme_facts(results, chunk)
    coefficients = {"coef": results.detector.coef}
    if len(chunk.boundary) and (current := results.current_coef()) is not None:
        coefficients["current"] = current
    tables = {"History's fit": pd.DataFrame({"regressor": results.history.names, **coefficients})}
    if alarm is not None:
        facts["Alarm"] = f"{show_date(results.alarm_date())} (row {alarm[0]})"
        if results.detector.estimates or results.with_variance:
            sizes = np.abs(watched(chunk.process, results.scheme.functional)[:, alarm[1] - 1])
            facts["Crossed by"] = ", ".join(
                np.array(results.names)[sizes > chunk.boundary[alarm[1] - 1]]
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
            notes += alarm_notes(seen, results.detector, alarm[1])
            notes.append(
                "The p-values and intervals take the change's date as known, and are optimistic. "
                "restart() monitors from the new regime."
            )
    if results.stream.memory.count / results.detector.n > results.scheme.period:
        notes.append("The monitor has passed its planned period. Refit it on recent rows.")
    return make_summary(f"{results.scheme.method} monitor", facts, tables, notes)


def _history_chunk(results: MonitorResults) -> Chunk:
    history, detector = results.history, results.detector
    process = results.state.within_history(RegressionRows.of(history))
    if results.scheme.functional != "max":
        process[:] = np.nan
    if detector.estimates:
        process[:, : full_rank_size(history.design[:, detector.kept])] = np.nan
    return Chunk(used_dates(history), process, np.full(history.n, np.nan))


def display(results: MonitorResults, components: bool) -> ProcessDisplay:
    """Give the process over the history and the rows since."""
    scheme = results.scheme
    chunk = results.monitored()
    chunks = [_history_chunk(results)]
    if len(chunk.boundary):
        chunks.append(Chunk(chunk.dates, watched(chunk.process, scheme.functional), chunk.boundary))
    whole = join(tuple(chunks))
    is_max = scheme.functional == "max"
    curves = pd.DataFrame(whole.process.T, whole.dates, results.names)
    separate = components or results.detector.dimension == 1
    if not separate:
        k = results.detector.dimension
        largest = curves.iloc[:, :k].abs().max(axis=1).to_frame("Largest component")
        curves = largest.assign(**{name: curves[name].abs() for name in results.names[k:]})
    marks = {"End of history": results.history.n - 1}
    outcome = "no alarm"
    if results.stream.alarm is not None:
        marks["Alarm"] = results.history.n + results.stream.alarm[1] - 1
        outcome = f"alarm at {show_date(results.alarm_date())}"
    if (found := results.change()) is not None:
        seen, (cut, _) = found
        marks["Change"] = cut - 1
        outcome += f", change after {show_date(seen.dates_before([cut])[0])}"
    return ProcessDisplay(
        curves if is_max else curves.add_suffix(", range"),
        whole.boundary,
        two_sided=separate and is_max,
        marks=marks,
        title=f"{scheme.method} monitor: {outcome}",
        boundary_label="Boundary" if scheme.alpha is None else f"{100 * scheme.alpha:g}% boundary",
        note="The rate of false alarms is in doubt: see summary()."
        if history_notes(results)
        else "",
    )
