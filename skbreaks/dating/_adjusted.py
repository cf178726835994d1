"""What the least-squares regressors add where they have adjusted: attributes, summary and plot."""

from typing import Any, Self

import numpy as np
import pandas as pd

from skbreaks._diagnostics.messages import Diagnosis
from skbreaks._linear.covariance import Covariance
from skbreaks._sample.chosen_terms import as_read
from skbreaks._sample.new_rows import locate_rows
from skbreaks._sample.sample import Sample
from skbreaks._segment_models.adjusted.fit import AdjustedFit, sudden_breaks
from skbreaks._segment_models.adjusted.result import has_season_in_text, textbook_breaks
from skbreaks._segment_models.date_intervals import DateIntervals
from skbreaks._segment_models.fit import SegmentedFit
from skbreaks._segment_models.search_result import SearchResult
from skbreaks._support.summary import show_count, show_date
from skbreaks._support.warn import collect_warnings, warn
from skbreaks.dating._base import FittedRegimes
from skbreaks.dating._known_date_assumptions import diagnose_short_regime
from skbreaks.dating._segmented import SegmentedRegressor
from skbreaks.dating._summary import Section, SummaryParts
from skbreaks.plotting import SegmentsDisplay

_MOST_DATES_NAMED = 6


class AdjustedRegressor(SegmentedRegressor):
    """Segmented least squares, whose search may have allowed for more than it was given."""

    _SCREENED = (*SegmentedRegressor._SCREENED, "rss", "last_change")
    _CHECKS_ASSUMPTIONS = False

    def _read(self, X: Any, y: Any, **options: Any) -> Sample:
        return super()._read(X, y, **{"may_use_dates": False} | options)

    def _warn_of_misread_axis(self, X: Any, y: Any, weights: Any, chosen: Sample) -> None:
        """Give the input warnings that a trend or a season would, where the data have one."""
        layout, dates = chosen.layout, chosen.dates
        is_unused_index = layout.time_source is None and not isinstance(dates, pd.RangeIndex)
        if not (is_unused_index or str(getattr(dates, "tz", None)) == "UTC"):
            return
        trend = layout.trend or any(term.trend for term in chosen.terms)
        has_season = any(term.cycle for term in chosen.terms)
        if is_unused_index and self._chooses("seasonal"):
            has_season = has_season_in_text(chosen)
        with collect_warnings() as given:
            self._read(X, y, weights=weights)
        with collect_warnings() as messages:
            self._read(X, y, weights=weights, trend=trend, may_use_dates=has_season)
        for message in messages:
            if message not in given:
                warn(message, message.category)

    def _diagnose(self, fit: SegmentedFit) -> Diagnosis | None:
        is_known = fit.result.known is not None and fit.result.adjustment is not None
        return diagnose_short_regime(fit) if is_known else None

    def _fit_of(self, sample: Sample, result: SearchResult) -> SegmentedFit:
        fit = super()._fit_of(sample, result)
        if result.adjustment is None:
            return fit
        covariance = Covariance("auto") if self._input("cov_type") is None else fit.covariance
        return AdjustedFit(fit.model, sample, result, covariance)

    def _keep_fit(self, fit: Any) -> Self:
        super()._keep_fit(fit)
        sample = fit.sample
        self.adjustments_ = fit.adjustments if isinstance(fit, AdjustedFit) else ()
        is_spike = np.zeros(len(sample.target), dtype=bool)
        if sample.spikes is not None:
            is_spike[sample.spikes] = True
        self.outliers_ = sample.as_given(is_spike)
        if sample.spikes is not None:
            rows = locate_rows(sample, None, self.breakpoints_, (), drop_missing=True)
            marked = self.outliers_
            fitted = self._predictor(rows)[marked]
            self.fitted_values_[marked] = fitted
            self.residuals_[marked] = sample.as_given(sample.target)[marked] - fitted
        return self

    def _regimes(self) -> FittedRegimes:
        regimes = super()._regimes()
        if (trend := self._sample.common_trend) is None:
            return regimes
        return regimes._replace(trend_coef=self._common.coef[-trend.degree :])

    @property
    def sudden_(self) -> np.ndarray:
        """Whether each break took a few rows at most, or stands for a slower move."""
        return sudden_breaks(self._fitted())

    def _summary_parts(self, fit: Any) -> SummaryParts:
        parts = super()._summary_parts(fit)
        if not isinstance(fit, AdjustedFit):
            return parts
        parts.facts |= _error_facts(fit)
        if fit.result.known is None:
            if fit.shortest < fit.model.min_size:
                parts.facts["Least regime"] += ", or fewer on clear evidence"
            dates = parts.dates.table.assign(sudden=fit.sudden)
            parts.dates = Section(parts.dates.heading, dates)
            heading = "Changes, with 95% intervals (p-values allow for the search)"
            parts.changes = Section(heading, parts.changes.table)
            parts.notes[:0] = filter(None, [_against_textbook(fit), _of_gradual_breaks(fit)])
        return parts

    def _display(self, fit: Any, intervals: DateIntervals | None) -> SegmentsDisplay:
        display = super()._display(fit, intervals)
        if isinstance(fit, AdjustedFit) and fit.result.known is None:
            display.sudden = fit.sudden
        if (spikes := fit.sample.spikes) is not None:
            display.outliers = pd.Series(fit.sample.target[spikes], fit.sample.dates.take(spikes))
        return display


def _error_facts(fit: AdjustedFit) -> dict[str, str]:
    n_spikes = 0 if fit.sample.spikes is None else len(fit.sample.spikes)
    names = [f"{name} ({n_spikes})" if name == "outliers" else name for name in fit.adjustments]
    covariance = str(fit.covariance)
    if covariance == "auto":
        covariance = "that of the fitted errors" if fit.has_own_errors else "const"
    return {"Covariance": covariance, "Adjusted for": ", ".join(names) or "nothing"}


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
