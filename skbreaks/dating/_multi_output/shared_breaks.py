"""The breaks that several responses share, and each response's regressor at them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from skbreaks._sample.responses import with_target
from skbreaks._sample.sample import Sample
from skbreaks._segment_models.least_squares_model import LeastSquaresModel
from skbreaks._segment_models.search_result import SearchResult
from skbreaks._segment_models.selection import at_known_breaks
from skbreaks._support.storage import record
from skbreaks.dating._regressor import BreakpointRegressor


def by_response(sample: Sample, responses: np.ndarray, labels: pd.Index) -> list[Sample]:
    """Give the sample with each column of the (n, p) responses as its y."""
    pairs = zip(responses.T, labels, strict=True)
    return [with_target(sample, y, str(label)) for y, label in pairs]


@record("shared breaks")
@dataclass(frozen=True)
class SharedBreaks:
    """All that the responses' own regressors follow from, as it was in ``fit``."""

    sample: Sample
    search: SearchResult
    labels: pd.Index
    responses: np.ndarray  # (n, p) of the used rows
    parameters: tuple[tuple[str, Any], ...]  # that each regressor gets, by name

    @cached_property
    def regressors(self) -> list[BreakpointRegressor]:
        """They cost as much as the search, so they wait until needed, and are not stored."""
        samples = by_response(self.sample, self.responses, self.labels)
        return [self._regressor_of(sample) for sample in samples]

    def _regressor_of(self, sample: Sample) -> BreakpointRegressor:
        """Give one response's regressor, as if the dates had been given to it."""
        spec, breaks = self.search.spec, self.search.breaks
        times = sample.dates.take(sample.breakpoints(breaks) - 1)
        dates = {"break_dates": sample.shown(times).tolist()} if breaks else {"n_breaks": 0}
        regressor = BreakpointRegressor(adjust=False, **dates, **dict(self.parameters))
        result = at_known_breaks(LeastSquaresModel.of(sample, spec), spec, breaks, times)
        return regressor._keep_fit(regressor._fit_of(sample, result))
