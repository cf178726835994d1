"""The number of breaks that the sequential tests choose."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

from skbreaks._linear.covariance import Covariance
from skbreaks._sample import Sample
from skbreaks.dating._fitting.model import ModelSpec
from skbreaks.dating._sequential.doubts import doubt
from skbreaks.dating._sequential.procedure import Procedure, TestResult
from skbreaks.dating._sequential.pvalue_options import PvalueOptions

_TESTS_EXPECTED = 5


class Choice(NamedTuple):
    """A number of breaks, and what it rests on."""

    n_breaks: int
    n_resamples: int  # 0 under the limiting distributions
    doubt: str | None  # the text of an AssumptionWarning, which is the caller's to give


def choose_sequentially(
    sample: Sample,
    spec: ModelSpec,
    breaks_for: Callable[[int], Sequence[int]],
    max_breaks: int,
    covariance: Covariance,
    alpha: float,
    pvalue_options: PvalueOptions,
) -> Choice:
    """Test for one more break until the tests stop. ``breaks_for(m)`` gives the optimal m."""
    if not max_breaks:
        return Choice(0, 0, None)
    n_tests = min(max_breaks, _TESTS_EXPECTED)
    tests = Procedure.of(sample, spec, covariance, alpha, pvalue_options, n_tests=n_tests)

    @cache
    def step(count: int) -> TestResult:
        return tests.against_one_more(breaks_for(count))

    count = tests.count(lambda m: step(m).pvalue, max_breaks)
    warning = doubt(tests, breaks_for(count), list(map(step, range(count)))) if count else None
    return Choice(count, tests.n_resamples, warning)
