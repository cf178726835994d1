"""The default fit of breaks that several responses share.

1. Each response gets the default fit. Its spikes are replaced by that fit, and a trend that is
   beyond doubt is taken out of it. All responses get any cycle that one of them needs.
2. The multivariate search proposes partitions, and ``shared_evidence`` weighs them. The search sees
   each response through its own AR filter, or the most persistent would place every break. The
   responses' own breaks are tried too, since they include short regimes and jumps.
3. If there are breaks, step 2 is repeated beside a trend in every response, which may fit better.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from skbreaks._linear.whitening import Whitening
from skbreaks._sample.chosen_terms import possible_cycles, with_common_trend, with_terms
from skbreaks._sample.responses import with_target
from skbreaks._sample.sample import Sample
from skbreaks._search.exact.dispatch import FEW_BREAKS
from skbreaks._search.segments.problem import Breaks
from skbreaks._segment_models.adjusted.choice import Chooser
from skbreaks._segment_models.adjusted.count import judge_of, prices_of
from skbreaks._segment_models.adjusted.ratios import RatioJudge, with_breaks
from skbreaks._segment_models.adjusted.result import spec_with_terms
from skbreaks._segment_models.adjusted.shared_evidence import SharedEvidence
from skbreaks._segment_models.adjusted.suddenness import is_jump
from skbreaks._segment_models.least_squares_model import LeastSquaresModel
from skbreaks._segment_models.multivariate_model import CRITERION, SPARE_ROWS, MultivariateModel
from skbreaks._segment_models.regime_coefficients import fit_segments
from skbreaks._segment_models.search_result import Adjustment, SearchResult
from skbreaks._segment_models.selection import search_breaks, with_count
from skbreaks._segment_models.specification import ModelSpec

_MOST_PROPOSALS = 8  # of the responses' own sets of breaks; the most likely are tried


class Cleaned(NamedTuple):
    """What the search of shared breaks has seen."""

    responses: np.ndarray  # (n, p) without their spikes and their own trends
    filtered: np.ndarray  # the same, without their autocorrelation too
    degree: int  # of a trend in every one of them
    is_detrended: bool


class _Own(NamedTuple):
    """A response's own fit."""

    cleaned: np.ndarray
    cycles: set[str]
    degree: int  # of the trend that it has lost
    breaks: Breaks
    jumps: Breaks
    ar: tuple[float, ...]


def _own_fit(chooser: Chooser, shared_price: float) -> _Own:
    choice = chooser.choose()
    sample, winner = chooser.sample, choice.winner
    fit = winner.fit
    y = sample.y
    if choice.is_spike.any():
        y = y - choice.is_spike * chooser.residuals(choice)
    # A weak trend may be part of a shared step. And one of many responses may have a trend and a
    # break by chance, where taking out the trend would leave a step that is not there.
    degree = winner.degree * choice.has_clear_trend(shared_price if fit.breaks else 0.0)
    if degree:
        y = y - chooser.trend(choice)
    breaks = sample.cuts_from(choice.sample, fit.breaks)
    errors = winner.weighed.errors
    jumps = (
        cut for j, cut in enumerate(breaks[:FEW_BREAKS]) if errors.ar and is_jump(fit, errors, j)
    )
    cycles = {term.name for term in choice.sample.terms if term.chosen and term.cycle}
    return _Own(y, cycles, degree, breaks, tuple(jumps), errors.ar)


def _filtered(own: _Own, model: LeastSquaresModel) -> np.ndarray:
    """Filter a response about its fit with its jumps, which a filter would turn into spikes."""
    if not own.ar or model.tie_edges is not None:
        return own.cleaned
    residuals = fit_segments(replace(model, y=own.cleaned), own.jumps).residuals
    return own.cleaned - residuals + Whitening(ar=own.ar)(residuals)


def evidence_in(
    sample: Sample, spec: ModelSpec, cleaned: Cleaned, adjustment: Adjustment
) -> SharedEvidence:
    """Give the evidence in the responses of a sample that has its cycles."""
    timed = with_common_trend(sample, cleaned.degree)
    spec = spec_with_terms(timed, spec)
    model = MultivariateModel.of(timed, spec, responses=cleaned.filtered)
    unfiltered = MultivariateModel.of(timed, spec, responses=cleaned.responses)
    judge = judge_of(timed, model.alone(), adjustment)
    return SharedEvidence(model, unfiltered, judge, cleaned.degree, cleaned.is_detrended)


@dataclass(frozen=True)
class _Search:
    """Step 2, beside a trend of one degree."""

    evidence: SharedEvidence
    spec: ModelSpec
    own: list[_Own]

    @property
    def model(self) -> MultivariateModel:
        return self.evidence.model

    @cached_property
    def judge(self) -> RatioJudge:
        price = prices_of(self.model, CRITERION)
        return RatioJudge(self.model, price, lambda result: self.evidence.at(result.breaks))

    def _prices(self, breaks: Breaks) -> np.ndarray:
        each = self.judge.price(len(breaks))
        return each + self.evidence.judge.surcharges(breaks)

    def criterion(self, breaks: Breaks) -> float:
        """Give the deviance plus the prices, in which a trend's term costs as much as a break."""
        of_means = self.model.critical_values(1, np.ones(1))[0]
        prices = self._prices(breaks).sum() + self.evidence.degree * of_means
        return float(self.model.unbroken_deviance + self.model.objective.deviance(breaks) + prices)

    def _margins(self, result: SearchResult) -> np.ndarray:
        """Give each break's evidence less its price. A jump need only pay beside an AR filter."""
        breaks = result.breaks
        found = self.judge.weigh(result).evidence
        is_jump = np.isin(breaks, [cut for each in self.own for cut in each.jumps])
        if is_jump.any():
            of_jumps = replace(self.evidence.unfiltered, ar_order=1).ratios(breaks)
            found = np.where(is_jump, np.maximum(found, of_jumps), found)
        return found - self._prices(breaks)

    def _pruned(self, result: SearchResult, breaks: Breaks) -> SearchResult:
        trial = with_breaks(self.model, result, breaks)
        while trial.breaks and (margins := self._margins(trial)).min() <= 0:
            rest = np.delete(trial.breaks, margins.argmin()).tolist()
            trial = with_breaks(self.model, result, tuple(rest))
        return trial

    def run(self, max_breaks: int | None) -> SearchResult:
        searched = search_breaks(self.model, self.spec, None, CRITERION, max_breaks)
        best = self.judge.choose(searched)
        proposals = sorted({each.breaks for each in self.own} - {()}, key=self.criterion)
        for own in proposals[:_MOST_PROPOSALS]:
            # A break nearby has only stood in for these.
            distances = np.abs(np.subtract.outer(best.breaks, own)).min(axis=1)
            others = np.compress(distances >= self.spec.min_size, best.breaks).tolist()
            breaks = tuple(sorted([*others, *own]))
            has_room = self.model.error_df(len(breaks)) >= SPARE_ROWS
            is_allowed = max_breaks is None or len(breaks) <= max_breaks
            if breaks != best.breaks and has_room and is_allowed:
                trial = self._pruned(searched, breaks)
                if self.criterion(trial.breaks) < self.criterion(best.breaks):
                    best = trial
        return best


def adjusted_shared_search(
    chooser: Chooser, model: MultivariateModel
) -> tuple[Sample, Cleaned, SearchResult]:
    """Give the sample with its cycles, and the shared breaks of the model's responses."""
    sample, adjustment = chooser.sample, chooser.adjustment
    alone = replace(chooser, spec=replace(chooser.spec, ar_order=0), n_breaks=None)
    price = float(model.penalties(CRITERION, [1])[0])
    samples = (with_target(sample, y, "y") for y in model.responses.T)
    own = [_own_fit(replace(alone, sample=each), price) for each in samples]
    if needed := set().union(*(each.cycles for each in own)):
        cycles = [placed for placed in possible_cycles(sample) if placed[0].name in needed]
        sample = with_terms(sample, cycles)
    spec = spec_with_terms(sample, chooser.spec)
    spec = replace(spec, most_breaks=min(spec.most_breaks, chooser.spec.most_breaks))
    seasonal = LeastSquaresModel.of(sample, replace(spec, ar_order=0))
    filtered = np.column_stack([_filtered(each, seasonal) for each in own])
    highest = max(each.degree for each in own)
    cleaned = Cleaned(np.column_stack([each.cleaned for each in own]), filtered, 0, highest > 0)

    best = _Search(evidence_in(sample, spec, cleaned, adjustment), spec, own)
    result = best.run(adjustment.max_breaks)
    for degree in range(1, min(max(highest, 1), chooser.most_degree) + 1):
        if not result.breaks:
            break
        beside = cleaned._replace(degree=degree)
        search = _Search(evidence_in(sample, spec, beside, adjustment), spec, own)
        found = search.run(adjustment.max_breaks)
        if search.criterion(found.breaks) < best.criterion(result.breaks):
            best, result = search, found
    if len(own) == 1 and not spec.ar_order:  # so that it is dated as it would be alone
        result = with_breaks(best.model, result, own[0].breaks)
    if chooser.n_breaks is not None:
        result = with_count(chooser.n_breaks, best.model, result)
    cleaned = cleaned._replace(degree=best.evidence.degree)
    return sample, cleaned, replace(result, adjustment=adjustment)
