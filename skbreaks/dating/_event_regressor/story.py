"""The events in sentences, and the model in a few words."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import pandas as pd

from skbreaks._events.estimates import Decomposition
from skbreaks._events.preparation import EventFrame
from skbreaks._events.result import ReportedEvent
from skbreaks._sample.sample import Sample
from skbreaks._support.summary import show_date
from skbreaks.dating._event_regressor.tables import steps_per_unit

_MOST_OUTLIERS_TOLD = 3
_FEW_ROWS = 30
_LARGEST_FRACTION = 2.0  # beyond which what came before is too near zero to compare with
_LONGEST_EPISODE = 0.25  # a share of the sample
_RETURNED = 0.35  # the share of a step that may be left when an episode is over
_CYCLES = {"year": "yearly", "week": "weekly", "day": "daily"}
_DRIFTS = {"walk": "a wandering drift", "smooth": "a smooth drift"}


def _number(value: float) -> str:
    """Write three significant digits, without an exponent where a reader would use none."""
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.0f}" if 1e3 <= abs(rounded) < 1e12 else f"{rounded:g}"


def _percent(fraction: float) -> str:
    value = 100 * fraction
    return f"{value:,.0f}%" if abs(value) >= 9.5 else f"{value:.2g}%"


def _amount(
    values: tuple[float, ...], is_percent: bool, words: tuple[str, str], per: str = ""
) -> str:
    """Write a change and its interval as "19% lower (14% to 24%)"."""
    sign = -1 if values[0] < 0 else 1
    write = _percent if is_percent else _number
    low, high = sorted(sign * value + 0.0 for value in values[1:])
    return f"{write(abs(values[0]))}{per} {words[sign > 0]} ({write(low)} to {write(high)})"


def _listed(items: list[str]) -> str:
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} and {items[-1]}"


@dataclass(frozen=True)
class Story:
    """Words for the results of one fit."""

    sample: Sample
    frame: EventFrame
    parts: Decomposition
    events: tuple[ReportedEvent, ...]

    @cached_property
    def _is_monthly(self) -> bool:
        return isinstance(self.sample.dates, pd.DatetimeIndex) and self.frame.step.unit == "month"

    def date(self, row: int) -> str:
        """Write a used row's date as precisely as the axis's step needs."""
        date = self.sample.dates_before([row + 1])[0]
        if self._is_monthly:
            return f"{date.year}" if self.frame.step.size == 12 else f"{date.year}-{date.month:02}"
        if isinstance(date, pd.Timestamp) and self.frame.step.unit == "second" and not date.second:
            return f"{date.date()} {date.hour:02}:{date.minute:02}"
        is_count = self.sample.layout.time_source is None and isinstance(
            self.sample.dates, pd.RangeIndex
        )
        return f"row {date}" if is_count else show_date(date)

    def _from(self, event: ReportedEvent) -> str:
        return f"From {self.date(event.start)}"

    def _doubt(self, event: ReportedEvent) -> str:
        """Say when an event may have begun, unless its date is clear."""
        if event.latest - event.earliest < 3:
            return ""
        return f" It began between {self.date(event.earliest)} and {self.date(event.latest)}."

    def _change(self, event: ReportedEvent, words: tuple[str, str] = ("lower", "higher")) -> str:
        is_percent = -1 <= event.relative[0] <= _LARGEST_FRACTION
        if not is_percent:
            return _amount(event.size, False, words)
        return _amount(tuple(max(each, -1.0) for each in event.relative), True, words)

    def cycle_name(self, cycle: int) -> str:
        found = self.frame.cycles[cycle]
        return _CYCLES.get(str(found.calendar), f"{found.length:g}-step")

    def _slope(self, event: ReportedEvent) -> str:
        step = self.frame.step
        per_step = steps_per_unit(self.sample, self.frame)
        unit = "row" if step.unit == "row" else "unit of time"
        if step.unit == "month":
            unit, per_step = "year", 12 / step.size / self.frame.pace
        elif isinstance(self.sample.dates, pd.DatetimeIndex | pd.TimedeltaIndex):
            unit = "day"
        elif isinstance(self.sample.dates, pd.PeriodIndex):
            unit = "period"
        sizes = tuple(per_step * size for size in event.size)
        amount = _amount(sizes, False, ("lower", "higher"), f" a {unit}")
        return f"{self._from(event)} the slope is {amount}."

    def sentence(self, event: ReportedEvent) -> str:
        """Tell one event."""
        when = self.date(event.start)
        if event.kind == "outlier":
            return (
                f"At {when} one value is {self._change(event, ('below the fit', 'above the fit'))}."
            )
        if event.kind == "gradual":
            assert event.end is not None
            amount = self._change(event)
            return f"From {when} to {self.date(event.end)} the level drifts, and ends {amount}."
        larger = ("smaller", "larger")
        if event.kind == "shock":
            fades = "is still fading" if event.end is None else f"fades by {self.date(event.end)}"
            text = f"At {when} a shock leaves the series {self._change(event)}, and {fades}."
        elif event.kind == "slope":
            text = self._slope(event)
        elif event.kind == "variance":
            text = f"From {when} the noise's standard deviation is {self._change(event, larger)}."
        elif event.kind == "season":
            amount = self._change(event, larger)
            name = self.cycle_name(event.cycle)
            text = f"From {when} the {name} pattern changes, and its amplitude is {amount}."
        else:
            text = f"From {when} the level is {self._change(event)}."
        return text + self._doubt(event)

    def _episodes(self) -> dict[ReportedEvent, ReportedEvent]:
        """Pair each step that is soon undone with the step that undoes it."""
        steps = [event for event in self.events if event.kind == "level"]
        coef = self.parts.estimates.coef
        jumps = {
            event.start: coef[place.start]
            for event, place in self.parts.columns.events.items()
            if event.kind == "level"
        }
        pairs: dict[ReportedEvent, ReportedEvent] = {}
        for first, second in pairwise(steps):
            is_short = second.start - first.start <= _LONGEST_EPISODE * self.sample.n
            left = abs(jumps[first.start] + jumps[second.start])
            if (
                is_short
                and left <= _RETURNED * abs(jumps[first.start])
                and first not in pairs.values()
            ):
                pairs[first] = second
        return pairs

    def magnitude(self, event: ReportedEvent) -> float:
        """Give an event's size in y's units; for a slope, what it adds up to by the next one."""
        if event.kind != "slope":
            return abs(event.size[0])
        later = [e.start for e in self.events if e.kind == "slope" and e.start > event.start]
        time = self.parts.series.time
        return abs(event.size[0]) * float(time[min(later, default=-1)] - time[event.start - 1])

    def sentences(self) -> list[str]:
        """Tell all the events, the largest first."""
        outliers = [event for event in self.events if event.kind == "outlier"]
        are_many = len(outliers) > _MOST_OUTLIERS_TOLD
        episodes = self._episodes()
        told = []
        for event in sorted(self.events, key=self.magnitude, reverse=True):
            if event in episodes:
                last = self.date(episodes[event].start - 1)
                span = f"{self._from(event)} to {last}"
                told.append(f"{span} the level is {self._change(event)}, and then it returns.")
            elif event not in episodes.values() and not (are_many and event.kind == "outlier"):
                told.append(self.sentence(event))
        if are_many:
            largest = sorted(outliers, key=self.magnitude, reverse=True)[:_MOST_OUTLIERS_TOLD]
            high = sum(event.size[0] > 0 for event in outliers)
            told.append(
                f"{len(outliers)} values are outliers, {high} high and {len(outliers) - high} "
                f"low. The largest are at {_listed([self.date(e.start) for e in largest])}."
            )
        return told or ["No event was found."]

    def notes(self) -> list[str]:
        """Say what the sample cannot settle."""
        notes = []
        n = self.sample.n
        if any(event.kind == "outlier" and event.start == n - 1 for event in self.events):
            notes.append(
                "The last row counts as an outlier, so the forecast ignores it. Only later rows "
                "can show whether it is the start of a lasting change."
            )
        if any(event.kind == "gradual" for event in self.events):
            notes.append("A drift describes the fit and is not tested: chance alone can make one.")
        if n < _FEW_ROWS:
            notes.append(f"In {n} rows, only a very large event can be told from noise.")
        return notes

    def model_facts(self) -> dict[str, str]:
        """Say which terms and errors were chosen."""
        estimates = self.parts.estimates
        model = estimates.model
        terms = ["a straight trend" if model.trend else "a level"]
        if model.drift:
            terms.append(_DRIFTS[model.drift])
        for cycle, season in enumerate(model.seasons):
            if season.n_waves:
                terms.append(f"a {self.cycle_name(cycle)} season")
        errors = f"AR({len(estimates.ar)})" if estimates.ar else "independent"
        if estimates.heavy_tails:
            errors += ", with heavy tails"
        if estimates.moves_level:
            errors += "; their slow part counts as level"
        scale = ", for the logarithm" if estimates.is_log else ""
        return {"Model": _listed(terms) + scale, "Errors": errors}
