"""What the least-squares regressors add: sudden breaks, and how they differ from the textbook."""

from typing import Any

import numpy as np
import pandas as pd

from skbreaks._sample.chosen_terms import as_read
from skbreaks._sample.sample import Sample
from skbreaks._segment_models.adjusted.fit import AdjustedFit, sudden_breaks
from skbreaks._segment_models.adjusted.result import textbook_breaks
from skbreaks._segment_models.date_intervals import DateIntervals
from skbreaks._segment_models.fit import SegmentedFit
from skbreaks._segment_models.search_result import SearchResult
from skbreaks._support.summary import show_count, show_date
from skbreaks.dating._adjusted import AdjustedRegressor
from skbreaks.dating._summary import Section, SummaryParts
from skbreaks.plotting import SegmentsDisplay

_MOST_DATES_NAMED = 6


class LeastSquaresRegressor(AdjustedRegressor):
    """Segmented least squares."""

    _SCREENED = (*AdjustedRegressor._SCREENED, "rss", "last_change")

    def _fit_of(self, sample: Sample, result: SearchResult) -> SegmentedFit:
        fit = super()._fit_of(sample, result)
        if result.adjustment is None:
            return fit
        return AdjustedFit(fit.model, sample, result, fit.covariance)

    @property
    def sudden_(self) -> np.ndarray:
        """Whether each break took a few rows at most, or stands for a slower move."""
        return sudden_breaks(self._fitted())

    def _summary_parts(self, fit: Any) -> SummaryParts:
        parts = super()._summary_parts(fit)
        if isinstance(fit, AdjustedFit) and fit.result.known is None:
            dates = parts.dates.table.assign(sudden=fit.sudden)
            parts.dates = Section(parts.dates.heading, dates)
            parts.notes[:0] = filter(None, [_against_textbook(fit), _of_gradual_breaks(fit)])
        return parts

    def _display(self, fit: Any, intervals: DateIntervals | None) -> SegmentsDisplay:
        display = super()._display(fit, intervals)
        if isinstance(fit, AdjustedFit) and fit.result.known is None:
            display.sudden = fit.sudden
        return display


def _dates_in_words(dates: pd.Index) -> str:
    shown = ", ".join(map(show_date, dates[:_MOST_DATES_NAMED]))
    return shown + ", ..." * (len(dates) > _MOST_DATES_NAMED)


def _against_textbook(fit: AdjustedFit) -> str | None:
    """Say what ``adjust=False`` would have found, and why this fit differs."""
    plain = as_read(fit.sample)
    breaks = textbook_breaks(plain, fit.result)
    ours = fit.sample.breakpoints(fit.breaks)
    if breaks is None or np.array_equal(plain.breakpoints(breaks), ours):
        return None
    found = show_count(len(breaks))
    if breaks:
        found += f" ({_dates_in_words(plain.dates_before(breaks))})"
    reasons = [f"allows for {_listed(fit.adjustments)}"] if fit.adjustments else []
    if fit.shortest < fit.model.min_size:
        reasons.append(f"accepts a regime of fewer than {fit.model.min_size} rows")
    reason = " and ".join(reasons) or "weighs each break by its own evidence"
    return f"The textbook's method, adjust=False, finds {found}. This fit {reason}."


def _listed(adjustments: tuple[str, ...]) -> str:
    *others, last = (f"a {name}" if name in ("trend", "season") else name for name in adjustments)
    return f"{', '.join(others)} and {last}" if others else last


def _of_gradual_breaks(fit: AdjustedFit) -> str | None:
    if fit.sudden.all():
        return None
    dates = _dates_in_words(fit.sample.dates_before(fit.breaks)[~fit.sudden])
    note = f"The data show no sudden change after {dates}: the regimes may stand for a slower move."
    if fit.level_wanders:
        note += " The level wanders, so such a change has no p-value."
    return note
