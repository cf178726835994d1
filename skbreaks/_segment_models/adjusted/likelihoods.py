"""The default fit under another likelihood.

1. The default least-squares fit chooses the season, the trend and any spikes. Under a link it is
   given the working response of Fisher scoring, and is repeated around its own choice.
2. The likelihood's search proposes partitions beside those terms, and ``ratios`` counts the breaks.
3. Least squares keeps its own breaks where it has seen more than that search can: a short regime, a
   jump, a level that wanders, or changes that stand out from a trend.

Where heavy tails would fake changes of a Gaussian variance, Student's t takes steps 2 and 3.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skbreaks._linear.covariance import Covariance
from skbreaks._sample.chosen_terms import with_spikes
from skbreaks._sample.responses import with_working_response
from skbreaks._sample.sample import Sample
from skbreaks._search.segments.problem import Breaks
from skbreaks._segment_models.adjusted.choice import Choice, Chooser
from skbreaks._segment_models.adjusted.count import prices_of
from skbreaks._segment_models.adjusted.ratios import Evidence, RatioJudge, with_breaks
from skbreaks._segment_models.adjusted.result import spec_with_terms
from skbreaks._segment_models.by_family import likelihood_model
from skbreaks._segment_models.glm_model import GlmModel
from skbreaks._segment_models.likelihood_model import LikelihoodFit, LikelihoodModel
from skbreaks._segment_models.search_result import Likelihood, SearchResult
from skbreaks._segment_models.selection import at_known_breaks, search_breaks
from skbreaks._segment_models.specification import resolve_spec

_MOST_ROUNDS = 3
# Rows whose mean is a smaller count than this are so skewed that a large one is no spike.
_LEAST_INFORMATION = 2.0
_WEIGHT_OF_A_SPIKE = 1e-9
_SAME_BREAK = 3  # rows, within which the likelihood may correct a date


class Background(NamedTuple):
    """A sample with its chosen terms and without its spikes, and the choice behind that."""

    sample: Sample
    likelihood: Likelihood
    choice: Choice

    def cuts(self, breaks: Breaks) -> Breaks:
        """Turn cuts among the choice's rows into cuts among the sample's."""
        return self.sample.cuts_from(self.choice.sample, breaks)


def choose_background(chooser: Chooser, likelihood: Likelihood) -> Background:
    """Take step 1, for a chooser that holds the sample as it was read."""
    sample, spec = chooser.sample, chooser.spec
    model = likelihood_model(likelihood, sample, spec)
    if not spec.changing:  # only the variance does
        every = resolve_spec(sample, 0.15, None)
        adjustment = replace(chooser.adjustment, max_breaks=0)
        chooser = replace(chooser, spec=every, adjustment=adjustment, known=None, n_breaks=None)
    if not isinstance(model, GlmModel):  # whose loss or variances deal with spikes in their own way
        choice = chooser.choose()
        return Background(with_spikes(choice.sample), likelihood, choice)
    choice = _linearised_choice(chooser, model.with_initial_scale())
    chosen = replace(choice.sample, target=sample.target, precisions=sample.precisions)
    return Background(chosen, likelihood.without(choice.is_spike), choice)


def _linearised_choice(chooser: Chooser, model: GlmModel) -> Choice:
    """Choose around the fit without breaks, and then around each choice until that repeats."""
    sample = chooser.sample
    loss = model.loss
    unbroken = loss.fit(())
    information = loss.weights * loss.terms(unbroken.predictor).information
    # A regime of zeros has no working response, so rows that tell little are drawn to that fit.
    expected = loss.multipliers * loss.family.mean(unbroken.predictor)
    shrunk = model.y + (expected - model.y) / (1 + 2 * information)
    may_spike = chooser.adjustment.outliers and np.median(information) >= _LEAST_INFORMATION
    chooser = replace(chooser, adjustment=replace(chooser.adjustment, outliers=bool(may_spike)))

    pilot = unbroken
    seen: list[tuple[object, ...]] = [([], 0, ())]
    for _ in range(_MOST_ROUNDS):
        working = loss.working_model(pilot._replace(variances=np.ones(1)), ())
        linearised = with_working_response(sample, working.y, working.whitening.weights)
        choice = replace(chooser, sample=linearised).choose()
        breaks = sample.cuts_from(choice.sample, choice.winner.fit.breaks)
        if (summary := (choice.cycles, choice.winner.degree, breaks)) in seen:
            break
        seen.append(summary)
        all_rows = replace(with_spikes(choice.sample), precisions=sample.precisions)
        columns = GlmModel.of(
            all_rows,
            spec_with_terms(all_rows, chooser.spec),
            likelihood=model.likelihood,
            weight_scale=model.weight_scale,
        )
        weights = loss.weights * np.where(choice.is_spike, _WEIGHT_OF_A_SPIKE, 1.0)
        pilot = replace(loss, model=replace(columns, y=shrunk), weights=weights).fit(breaks)
    return choice


def adjusted_search(chooser: Chooser, likelihood: Likelihood) -> tuple[Sample, SearchResult]:
    """Give the sample with what was chosen for it, and its breaks."""
    background = choose_background(chooser, likelihood)
    sample = background.sample
    model, result = _search(chooser, sample, background.likelihood)
    if result.known is not None:
        return sample, result
    name = model.fit(sample, result, Covariance()).sturdier_family
    if name is None or not _fits_better(name, model, sample, result):
        return sample, _supported(background, model, result)
    sturdy = _supported(background, *_search(chooser, sample, Likelihood(name, None)))
    assert result.likelihood is not None
    result = replace(result, likelihood=replace(result.likelihood, dated_by=sturdy.likelihood))
    return sample, with_breaks(model, result, sturdy.breaks)


def _fits_better(name: str, model: LikelihoodModel, sample: Sample, result: SearchResult) -> bool:
    """Say whether another family has the lower BIC, with the search's breaks or with none."""
    other = likelihood_model(Likelihood(name, None), sample, result.spec).with_initial_scale()
    if other.likelihood.repeated_value is not None:  # which no density can describe
        return True

    def bic(each: LikelihoodModel, breaks: Breaks) -> float:
        return each.objective.deviance(breaks) + float(each.penalties("bic", len(breaks)))

    return min(bic(other, ()), bic(other, result.breaks)) < bic(model, result.breaks)


def _search(
    chooser: Chooser, sample: Sample, likelihood: Likelihood
) -> tuple[LikelihoodModel, SearchResult]:
    """Run the textbook's search, or place the known dates, beside the sample's chosen terms."""
    adjustment = chooser.adjustment
    spec = spec_with_terms(sample, chooser.spec)
    model = likelihood_model(likelihood, sample, spec).with_initial_scale()
    if (known := chooser.known) is not None:
        cuts = sample.cuts_from(chooser.sample, known.cuts)
        result = at_known_breaks(model, spec, cuts, known.times)
    else:
        count = chooser.n_breaks, adjustment.criterion, adjustment.max_breaks
        result = search_breaks(model, spec, *count, **chooser.workers)
    result = replace(model.with_final_scale(result), adjustment=adjustment)
    assert result.likelihood is not None
    if result.likelihood.scale != model.likelihood.scale:
        return likelihood_model(result.likelihood, sample, spec), result
    return model, result


def _supported(
    background: Background, model: LikelihoodModel, result: SearchResult
) -> SearchResult:
    """Count the breaks, given the likelihood's search."""

    def fit_of(each: SearchResult) -> LikelihoodFit:
        return model.fit(background.sample, each, Covariance("auto"))

    def examine(each: SearchResult) -> Evidence:
        fit = fit_of(each)
        return Evidence(fit.evidence, fit.errors)

    if result.criterion is None:
        return _at_short_regimes(background, model, result)
    # LWZ's penalty is itself a guard against such errors. So it only caps the count.
    price = prices_of(model, "bic" if result.criterion == "lwz" else result.criterion)
    most = result.chosen if result.criterion == "lwz" else None
    counted = RatioJudge(model, price, examine).choose(result, most)
    if not _sees_more(background.choice):
        return counted
    breaks = _confirmed(background, model, result, fit_of, price)
    own = np.array(counted.breaks, dtype=int)[fit_of(counted).evidence_of_variance > price(1)]
    for cut in own.tolist():
        has_room = np.abs(np.subtract([0, *breaks], cut)).min() >= model.min_size
        if has_room and len(breaks) < background.choice.comparison.judge.max_breaks:
            breaks = tuple(sorted([*breaks, cut]))
    return with_breaks(model, result, breaks)


def _has_short_regime(choice: Choice, breaks: Breaks) -> bool:
    return bool(choice.comparison.judge.surcharges(breaks).any())


def _sees_more(choice: Choice) -> bool:
    winner = choice.winner
    follows_level = not winner.weighed.pays.all()
    is_short = _has_short_regime(choice, winner.fit.breaks)
    return bool(winner.degree or winner.jumps or follows_level or is_short)


def _at_short_regimes(
    background: Background, model: LikelihoodModel, result: SearchResult
) -> SearchResult:
    """Put the user's number of breaks where least squares has them, if that is more likely."""
    fit = background.choice.winner.path.get(result.chosen)
    if fit is None or not _has_short_regime(background.choice, fit.breaks):
        return result
    short = with_breaks(model, result, background.cuts(fit.breaks))
    return min(result, short, key=lambda each: each.cost_by_count[each.chosen])


def _confirmed(
    background: Background,
    model: LikelihoodModel,
    result: SearchResult,
    fit_of: Callable[[SearchResult], LikelihoodFit],
    price: Callable[[int], float],
) -> Breaks:
    """Give the breaks of least squares, less those that the likelihood ratio denies.

    The linearised fit overrates a few rare events that fall close together.
    """
    winner, judge = background.choice.winner, background.choice.comparison.judge
    proposed = winner.fit
    while proposed.breaks:
        fit = fit_of(with_breaks(model, result, background.cuts(proposed.breaks)))
        prices = price(len(proposed.breaks)) + judge.surcharges(proposed.breaks)
        margins = fit.ratios / fit.excess_dispersion - prices
        if margins.min() > 0:
            break
        proposed = proposed.without(int(margins.argmin()))
    breaks = background.cuts(proposed.breaks)
    searched = result.breaks_by_count.get(len(breaks), breaks)
    if np.abs(np.subtract(searched, breaks)).max(initial=0) > _SAME_BREAK:
        return breaks
    return min(searched, breaks, key=model.objective.deviance)
