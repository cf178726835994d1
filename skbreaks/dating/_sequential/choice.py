"""The number of breaks that the sequential tests choose: ``criterion="sequential"``."""

from dataclasses import replace
from functools import cache

from skbreaks._linear.covariance import Covariance
from skbreaks._sample.sample import Sample
from skbreaks._search.segments.problem import Breaks
from skbreaks._segment_models.base import SegmentModel
from skbreaks._segment_models.search_result import SearchResult
from skbreaks._segment_models.selection import with_count
from skbreaks.dating._sequential.procedure import Procedure, PvalueOptions, TestResult

_TESTS_EXPECTED = 5  # for the estimate of a bootstrap's work


def choose_sequentially(
    sample: Sample,
    model: SegmentModel,
    result: SearchResult,
    covariance: Covariance,
    alpha: float,
    pvalue_options: PvalueOptions,
) -> SearchResult:
    """Test for one more break until the tests stop."""
    if not result.max_breaks:
        return replace(result, criterion="sequential")
    n_tests = min(result.max_breaks, _TESTS_EXPECTED)
    tests = Procedure.of(sample, result.spec, covariance, alpha, pvalue_options, n_tests=n_tests)

    def choose(count: int) -> Breaks:
        nonlocal result
        result = with_count(count, model, result, **pvalue_options.workers)
        return result.breaks_by_count[count]

    @cache
    def step(count: int) -> TestResult:
        return tests.against_one_more(choose(count))

    count = tests.count(lambda m: step(m).pvalue, result.max_breaks)
    choose(count)
    return replace(result, criterion="sequential", n_resamples=tests.n_resamples)
