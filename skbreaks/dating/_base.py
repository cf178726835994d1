"""What every estimator that finds breaks has."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd

from skbreaks._estimator.base import Estimator
from skbreaks._sample import Sample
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
    count, most = (
        validate.optional_count(f"n_{noun}", count),
        validate.optional_count(f"max_{noun}", most),
    )
    if count is not None and most is not None and count > most:
        raise ValueError(
            f"n_{noun}={count} is above max_{noun}={most}. Raise max_{noun}, or leave it at None."
        )


def raised(most: int | None, count: int) -> int | None:
    """A cap on the number of breaks, lifted to admit that many."""
    return None if most is None else max(most, count)
