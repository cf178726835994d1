"""The default broken line: its season and spikes, and the number of kinks that its errors allow."""

from dataclasses import replace

import numpy as np

from skbreaks._linear.covariance import Covariance
from skbreaks._sample.chosen_terms import with_spikes, without_spikes
from skbreaks._sample.sample import Sample
from skbreaks._segment_models.adjusted.choice import Chooser
from skbreaks._segment_models.adjusted.count import prices_of
from skbreaks._segment_models.adjusted.likelihoods import choose_background
from skbreaks._segment_models.adjusted.ratios import Evidence, RatioJudge
from skbreaks._segment_models.kinks.fit import BrokenLineFit
from skbreaks._segment_models.kinks.model import BrokenLineModel
from skbreaks._segment_models.search_result import Adjustment, Likelihood, SearchResult
from skbreaks._segment_models.specification import ModelSpec, spec_for


def line_background(
    sample: Sample,
    spec: ModelSpec,
    likelihood: Likelihood | None,
    adjustment: Adjustment,
    chooses_season: bool,
) -> tuple[Sample, np.ndarray]:
    """Give the sample with its season and without its spikes, and which rows those are.

    They are chosen beside lines that may jump, whose search is exact and quick.
    """
    jumping = spec_for(sample, spec.changing, spec.fixed, 0.15, 0, len(spec.changing))
    adjustment = replace(adjustment, criterion="bic")
    chooser = Chooser(sample, jumping, adjustment, False, chooses_season, None, None, {})
    if likelihood is None:
        choice = chooser.choose()
        chosen = choice.sample
    else:
        chosen, _, choice = choose_background(chooser, likelihood)
    is_spike = choice.is_spike.copy()
    for inwards in is_spike, is_spike[::-1]:  # enough rows at an end are a piece of the line
        if inwards[: spec.min_size - 1].all():
            inwards[: inwards.argmin()] = False
    return without_spikes(with_spikes(chosen), is_spike), is_spike


def supported_kinks(model: BrokenLineModel, sample: Sample, result: SearchResult) -> SearchResult:
    """Keep the most kinks, up to the criterion's number, of which the last one pays."""
    assert result.adjustment is not None

    def examine(each: SearchResult) -> Evidence:
        fit = model.fit(sample, each, Covariance("auto"))
        assert isinstance(fit, BrokenLineFit)
        wanders = bool(fit.errors.ar) and fit.error_candidates.wanders(fit.innovations)
        return Evidence(fit.evidence, fit.errors, wanders)

    return RatioJudge(model, prices_of(model, result.adjustment.criterion), examine).choose(result)
