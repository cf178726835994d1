"""What every estimator that finds breaks has."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd

from skbreaks._estimator.base import Estimator, defaults
from skbreaks._sample.sample import Sample
from skbreaks._segment_models.base import SegmentModel
from skbreaks._segment_models.search_result import SearchResult
from skbreaks._segment_models.selection import place_known_breaks, possible_count, search_breaks
from skbreaks._segment_models.specification import ModelSpec
from skbreaks._support import validate

TEST_PARAMETERS = ("alpha", "pvalue_method", "n_resamples", "random_state")
SEARCH_PARAMETERS = (
    "n_breaks",
    "criterion",
    "min_size",
    "max_breaks",
    "n_jobs",
    "verbose",
    *TEST_PARAMETERS,
)


class DatingEstimator(Estimator):
    """An estimator whose fit finds breaks."""

    _SCREENED: ClassVar[tuple[str, ...]] = ("n_breaks", "breakpoints", "break_dates")

    def _keep_breaks(self, sample: Sample, breakpoints: np.ndarray, dates: pd.Index) -> None:
        self._keep(sample)
        self.breakpoints_ = breakpoints
        self.break_dates_ = dates
        self.n_breaks_ = len(breakpoints)


def check_count(noun: str, count: Any, most: Any) -> None:
    """Check a number of breaks or kinks, and its cap."""
    count = validate.optional_count(f"n_{noun}", count)
    most = validate.optional_count(f"max_{noun}", most)
    if count is not None and most is not None and count > most:
        raise ValueError(
            f"n_{noun}={count} is above max_{noun}={most}. Raise max_{noun}, or leave it at None."
        )


def min_size_of(regressor: Any) -> float:
    """Give a regressor's ``min_size``, which known break dates leave at its default."""
    if regressor.break_dates is None:
        return regressor.min_size
    return defaults(type(regressor))["min_size"]


def find_breaks(
    regressor: Any, model: SegmentModel, sample: Sample, spec: ModelSpec, criterion: str
) -> SearchResult:
    """Place a regressor's known breaks, or else search as its parameters say."""
    if regressor.break_dates is not None:
        return place_known_breaks(model, spec, sample, regressor.break_dates)
    cap = regressor.max_breaks
    n_breaks = possible_count(regressor.n_breaks, cap, sample, spec)
    return search_breaks(model, spec, n_breaks, criterion, cap, **regressor._workers())
