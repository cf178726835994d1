"""The breaks that several responses share, and each response's regressor at them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from skbreaks._sample.chosen_terms import with_common_trend, without_spikes
from skbreaks._sample.responses import with_target
from skbreaks._sample.sample import Sample
from skbreaks._segment_models.adjusted.choice import Choice, Chooser
from skbreaks._segment_models.adjusted.result import spec_with_terms
from skbreaks._segment_models.adjusted.shared import Cleaned, evidence_in
from skbreaks._segment_models.adjusted.suddenness import is_jump
from skbreaks._segment_models.date_intervals import DateIntervals
from skbreaks._segment_models.fit import ADJUSTMENTS
from skbreaks._segment_models.least_squares_model import LeastSquaresModel
from skbreaks._segment_models.multivariate_model import MultivariateModel
from skbreaks._segment_models.search_result import SearchResult
from skbreaks._segment_models.selection import KnownBreaks, at_known_breaks
from skbreaks._segment_models.specification import ModelSpec
from skbreaks._support.storage import record
from skbreaks.dating._regressor import BreakpointRegressor

# The inflation of AR(0.6) errors. A random walk leaves more than that beside any curve and breaks.
_PERSISTENT = 4.0


def by_response(sample: Sample, responses: np.ndarray, labels: pd.Index) -> list[Sample]:
    """Give the sample with each column of the (n, p) responses as its y."""
    pairs = zip(responses.T, labels, strict=True)
    return [with_target(sample, y, str(label)) for y, label in pairs]


def _degree_to_report(choice: Choice) -> int:
    """Give the chosen trend's, unless that is in doubt and a change then contradicts the means.

    A curve through a wandering level is no trend, and the data show no steps against it.
    """
    beside, plain = choice.winner.weighed, choice.candidates[0].fit
    persists = beside.errors.inflation > _PERSISTENT or choice.comparison.judge.wanders(beside.fit)
    if choice.has_clear_trend() and not persists:
        return choice.winner.degree
    for j, (old, new) in enumerate(zip(plain.rows, plain.rows[1:], strict=False)):
        means = plain.columns.changing[:, old.start : new.stop].mean(axis=1)
        changes = [(fit.coef[j + 1] - fit.coef[j]) @ means for fit in (beside.fit, plain)]
        if changes[0] * changes[1] < 0 and not is_jump(beside.fit, beside.errors, j):
            return 0
    return choice.winner.degree


@record("shared breaks")
@dataclass(frozen=True)
class SharedBreaks:
    """All that the responses' own regressors follow from, as it was in ``fit``."""

    sample: Sample  # with any chosen cycles
    search: SearchResult
    labels: pd.Index
    responses: np.ndarray  # (n, p) of the used rows
    parameters: tuple[tuple[str, Any], ...]  # that each regressor gets, by name
    cleaned: tuple[Any, ...] = ()  # the fields of ``Cleaned``, where the search has adjusted
    degrees: tuple[int, ...] = ()  # of each response's trend at the shared dates
    spikes: tuple[np.ndarray, ...] = ()  # each response's, as places among the used rows

    @property
    def _samples(self) -> list[Sample]:
        return by_response(self.sample, self.responses, self.labels)

    @property
    def _known(self) -> KnownBreaks:
        breaks = self.search.breaks
        return KnownBreaks(breaks, self.sample.dates.take(self.sample.breakpoints(breaks) - 1))

    @property
    def _own_spec(self) -> ModelSpec:
        """Least squares keeps a change to the regimes' levels, where AR errors see only a jump."""
        spec = self.search.spec
        return spec if self.search.adjustment is None else replace(spec, ar_order=0)

    def with_own_terms(self, chooser: Chooser) -> Self:
        """Choose each response's trend and spikes, as if the dates had been given to it."""
        at_dates = replace(
            chooser, spec=self._own_spec, chooses_season=False, n_breaks=None, known=self._known
        )
        degrees, spikes = [], []
        for sample in self._samples:
            choice = replace(at_dates, sample=sample).choose()
            degrees.append(_degree_to_report(choice))
            spikes.append(np.flatnonzero(choice.is_spike))
        return replace(self, degrees=tuple(degrees), spikes=tuple(spikes))

    @cached_property
    def regressors(self) -> list[BreakpointRegressor]:
        """They cost as much as the search, so they wait until needed, and are not stored."""
        samples = self._samples
        for j, (degree, spikes) in enumerate(zip(self.degrees, self.spikes, strict=True)):
            is_spike = np.isin(np.arange(self.sample.n), spikes)
            samples[j] = without_spikes(with_common_trend(samples[j], degree), is_spike)
        return [self._regressor_of(sample) for sample in samples]

    def _regressor_of(self, sample: Sample) -> BreakpointRegressor:
        """Give one response's regressor, as if the dates had been given to it."""
        adjustment = self.search.adjustment
        breaks, times = self._known
        breaks = sample.cuts_from(self.sample, breaks)
        spec = spec_with_terms(sample, self._own_spec)
        dates = {"break_dates": sample.shown(times).tolist()} if breaks else {"n_breaks": 0}
        parameters: dict[str, Any] = dict(self.parameters) | dates | {"ar_order": spec.ar_order}
        regressor = BreakpointRegressor(adjust=adjustment is not None, **parameters)
        result = at_known_breaks(LeastSquaresModel.of(sample, spec), spec, breaks, times)
        return regressor._keep_fit(
            regressor._fit_of(sample, replace(result, adjustment=adjustment))
        )

    def adjustments(self) -> tuple[str, ...]:
        """Name what was allowed for in any response."""
        if self.search.adjustment is None:
            return ()
        found = {name for each in self.regressors for name in each.adjustments_}
        if (cleaned := Cleaned(*self.cleaned)).degree or cleaned.is_detrended:
            found.add("trend")
        return tuple(name for name in ADJUSTMENTS if name in found)

    def date_intervals(self, level: float) -> DateIntervals:
        """Give the shared dates' intervals, widened for the errors if the fit has adjusted."""
        spec, breaks, adjustment = self.search.spec, self.search.breaks, self.search.adjustment
        if adjustment is None or not breaks:
            model = MultivariateModel.of(self.sample, spec, responses=self.responses)
            return model.date_intervals(breaks, level, np.ones(len(breaks)))
        evidence = evidence_in(self.sample, spec, Cleaned(*self.cleaned), adjustment)
        return evidence.model.date_intervals(breaks, level, evidence.design_effects(breaks))
