"""From a choice to the search's result that an estimator stores."""

from dataclasses import replace

from skbreaks._sample.chosen_terms import as_read
from skbreaks._sample.sample import Sample
from skbreaks._sample.time_axis import dates_in_text
from skbreaks._search.segments.problem import Breaks, Partition
from skbreaks._segment_models.adjusted.choice import Choice, Chooser
from skbreaks._segment_models.adjusted.regimes import has_many_terms
from skbreaks._segment_models.least_squares_model import LeastSquaresModel
from skbreaks._segment_models.search_result import Adjustment, SearchResult
from skbreaks._segment_models.selection import at_known_breaks, chosen_by, search_breaks, with_count
from skbreaks._segment_models.specification import ModelSpec, resolve_spec, spec_for


def _carried_over(spec: ModelSpec, sample: Sample) -> ModelSpec:
    """Give the specification for the same rows with other terms or spikes."""
    q = max(len(spec.changing), 1)
    return spec_for(sample, spec.changing, spec.fixed, spec.min_size, spec.ar_order, q)


def spec_with_terms(sample: Sample, spec: ModelSpec) -> ModelSpec:
    """Give the specification for the sample with its chosen terms, and without its spikes."""
    if sample.spikes is None and not any(term.chosen for term in sample.terms):
        return spec
    new = _carried_over(spec, sample)
    return replace(new, trim=spec.trim) if new.most_breaks == spec.most_breaks else new


def adjusted_search(chooser: Chooser) -> tuple[Sample, SearchResult]:
    """Give the sample with what was chosen for it, and its breaks."""
    choice = chooser.choose()
    return choice.sample, result_of(chooser, choice)


def result_of(chooser: Chooser, choice: Choice) -> SearchResult:
    """Give the winner's path, with its own count chosen, or else the user's."""
    adjustment, winner = chooser.adjustment, choice.winner
    spec = spec_with_terms(choice.sample, chooser.spec)
    if chooser.known is not None:
        model = LeastSquaresModel.of(choice.sample, spec)
        result = at_known_breaks(model, spec, winner.fit.breaks, chooser.known.times)
        return replace(result, adjustment=adjustment)
    count = len(winner.fit.breaks)
    most = min(spec.most_breaks, choice.comparison.judge.max_breaks)
    result = SearchResult(spec, {}, {}, most, count, adjustment.criterion, adjustment=adjustment)
    result = result.including({m: Partition(fit.breaks, fit.rss) for m, fit in winner.path.items()})
    if has_many_terms(chooser.model):  # which the choice took as known
        model = LeastSquaresModel.of(choice.sample, spec)
        costs = {m: model.partition(fit.breaks).cost for m, fit in winner.path.items()}
        result = replace(result, cost_by_count=costs)
    if spec.ar_order:
        result = _by_ar_likelihood(chooser, choice, result)
    if chooser.n_breaks is None:
        return result
    model = LeastSquaresModel.of(choice.sample, spec)
    return with_count(chooser.n_breaks, model, result, **chooser.workers)


def _by_ar_likelihood(chooser: Chooser, choice: Choice, found: SearchResult) -> SearchResult:
    """Search anew beside the chosen terms, and offer the criterion any short regime too."""
    model = LeastSquaresModel.of(choice.sample, found.spec)
    criterion = chooser.adjustment.criterion
    arguments = chooser.n_breaks, criterion, found.max_breaks
    result = search_breaks(model, found.spec, *arguments, **chooser.workers)
    if choice.comparison.judge.surcharges(choice.winner.fit.breaks).any():
        short, count = model.partition(found.breaks), found.chosen
        if short.cost < result.cost_by_count.get(count, float("inf")):
            breaks = result.breaks_by_count | {count: short.breaks}
            costs = result.cost_by_count | {count: short.cost}
            result = replace(result, breaks_by_count=breaks, cost_by_count=costs)
    return replace(chosen_by(criterion, model, result), adjustment=found.adjustment)


def textbook_breaks(plain: Sample, result: SearchResult) -> Breaks | None:
    """Give the textbook's breaks in the sample as it was read; None if tests chose them."""
    if result.criterion == "sequential":
        return None
    assert result.adjustment is not None
    spec = _carried_over(result.spec, plain)
    n_breaks = None if result.criterion else min(result.chosen, spec.most_breaks)
    model = LeastSquaresModel.of(plain, spec)
    criterion, cap = result.adjustment.criterion, result.adjustment.max_breaks
    return search_breaks(model, spec, n_breaks, criterion, cap).breaks


def has_season_in_text(sample: Sample) -> bool:
    """Say whether the index holds dates as text, along which a season would have been chosen."""
    dates = dates_in_text(sample.dates)
    if dates is None or not (dates.is_monotonic_increasing and dates.is_unique):
        return False
    plain = as_read(sample)
    dated = replace(plain, dates=dates, layout=replace(plain.layout, time_source="y"))
    adjustment = Adjustment(
        "bic", autocorrelation=True, variances=False, outliers=True, short_regimes=False
    )
    chooser = Chooser(
        dated,
        resolve_spec(dated, 0.15, None),
        adjustment,
        chooses_trend=True,
        chooses_season=True,
        n_breaks=None,
        known=None,
        workers={},
    )
    return bool(chooser.choose().cycles)
