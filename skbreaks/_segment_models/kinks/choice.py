"""Kinks that no information criterion chooses: those that are given, and those that tests choose.

The tests are the permutation procedure of Kim, Fay, Feuer and Midthune (2000). Starting from none
and the most, ``low`` kinks are tested against ``high`` at the level alpha / (most - low). A
rejection raises ``low``, and an acceptance lowers ``high``, until they meet. The statistic is the
ratio of the two RSS. Its null distribution comes from the fit with ``low`` kinks, plus that fit's
residuals in a random order; under a robust covariance, plus errors from the shared bootstrap; and
where the fit has errors of its own, plus draws of those.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skbreaks._background.errors import ErrorStructure
from skbreaks._linear.covariance import Covariance
from skbreaks._linear.stacks import ratio
from skbreaks._models.error_model import ErrorModel
from skbreaks._models.resampling import ResampledDistribution, resample
from skbreaks._sample.sample import Sample
from skbreaks._search.budget import WorkBudget
from skbreaks._search.kink_grid import MOST_PLACES, KinkGrid
from skbreaks._segment_models.kinks.least_squares import KinkFit, KinkModel
from skbreaks._segment_models.kinks.model import BrokenLineModel
from skbreaks._segment_models.regime_coefficients import fit_segments
from skbreaks._segment_models.search_result import KinkTest, SearchResult
from skbreaks._segment_models.specification import ModelSpec

DEFAULT_MOST_TESTED = 5  # kinks, as each further one makes every test stricter
# In fewer times than this, what looks like autocorrelation is more often a further kink.
_FEWEST_FOR_CAUTION = 30
_AUTOREGRESSIONS = 50  # in a batch of resamples
_WAYS_OUT = 'You can lower n_resamples or max_kinks, or use criterion="cbic".'


def with_known_knots(
    model: BrokenLineModel, spec: ModelSpec, knots: np.ndarray, values: pd.Index
) -> SearchResult:
    """Give the line with these knots, which are the user's ``values``, beside the straight one."""
    breaks = tuple(model.x.searchsorted(knots, side="right").tolist())
    result = SearchResult(spec, {}, {}, spec.most_breaks, len(knots), None, values)
    places = {0: np.empty(0), len(knots): knots}
    partitions = {
        count: model.placed(breaks[:count], each, model.cost_at(each))
        for count, each in places.items()
    }
    return model.completed(result.including(partitions), 0)


def chosen_by_tests(
    model: KinkModel,
    sample: Sample,
    unsearched: SearchResult,
    covariance: Covariance,
    *,
    alpha: float,
    n_resamples: int,
    seed: int,
    **workers: Any,
) -> SearchResult:
    """Search for as many kinks as the empty result allows, and choose their number by the tests."""
    most = unsearched.max_breaks
    if most and alpha / most * (n_resamples + 1) <= 1:
        raise ValueError(
            f"n_resamples={n_resamples} is too few for a test at alpha / {most}. "
            f"Give at least {int(most / alpha + 1e-9)}, or a lower max_kinks."
        )
    budget = WorkBudget(**workers, ways_out=_WAYS_OUT)
    budget.expect(most * n_resamples * model.n * MOST_PLACES / 2)
    result = replace(unsearched, n_resamples=n_resamples)
    result = model.completed(result.including(model.search([*range(most + 1)], **workers)), most)
    tests = []
    low, high = 0, most
    while low < high:
        errors = _errors_for_test(model.fit(sample, replace(result, chosen=low + 1), covariance))
        statistic, pvalue = _test(model, result, (low, high), covariance, errors, n_resamples, seed)
        tests.append(KinkTest(low, high, statistic, pvalue, alpha / (most - low)))
        budget.report(f"{low} against {high} kink(s): p = {pvalue:.3g}")
        if tests[-1].rejects:
            low += 1
        else:
            high -= 1
    return replace(result, chosen=low, kink_tests=tuple(tests))


def _errors_for_test(fit: KinkFit) -> ErrorStructure | None:
    """Give those around one kink more than the null, unless they need nothing.

    A kink that was left out would pass for autocorrelation. A false one hides it, so a hint counts.
    """
    if fit.covariance.kind != "auto":
        return None
    is_long = fit.sample.n_times >= _FEWEST_FOR_CAUTION
    errors = fit.errors_among(fit.error_candidates.wary()) if is_long else fit.errors
    return errors if errors.are_dependent or errors.are_unequal else None


def _drawn(errors: ErrorStructure, rng: np.random.Generator, count: int) -> np.ndarray:
    """Draw errors from several autoregressions, since the estimate may be too low."""
    if errors.n_times < _FEWEST_FOR_CAUTION:
        return errors.draw(rng, count)
    parts = np.array_split(np.arange(count), min(count, _AUTOREGRESSIONS))
    return np.vstack([errors.varied(rng).draw(rng, len(part)) for part in parts])


def _test(
    model: KinkModel,
    result: SearchResult,
    counts: tuple[int, int],
    covariance: Covariance,
    own_errors: ErrorStructure | None,
    n_resamples: int,
    seed: int,
) -> tuple[float, float]:
    """Give the statistic and its p-value. The data and the resamples are searched alike."""
    low = counts[0]
    knots = np.array(result.knots[low])
    residuals = fit_segments(model.with_line(model, knots), ()).residuals
    if residuals @ residuals <= model.rss_of_rounding:
        return 1.0, 1.0
    grid = KinkGrid(model.straight(model), model.min_size, result.breaks_by_count[low], knots)
    level = 0.0 if model.through_origin else model.y.mean()  # a large one would cost digits
    fitted = model.whitening(model.y - level) - residuals
    error_model = ErrorModel.fit(residuals, covariance, model.tie_edges)

    def statistics(errors: np.ndarray) -> np.ndarray:
        return ratio(*grid.least_rss(fitted + model.whitening(errors / model.root_weights), counts))

    def batch(rng: np.random.Generator, count: int) -> np.ndarray:
        if own_errors is not None:
            return statistics(_drawn(own_errors, rng, count))
        if covariance.robust:
            return statistics(error_model.draw(rng, count))
        return statistics(rng.permuted(np.tile(residuals, (count, 1)), axis=1))

    statistic = float(statistics(residuals[None])[0])
    draws = resample(batch, n_resamples, seed, elements=model.n)
    return statistic, ResampledDistribution.of(draws).sf(statistic)
