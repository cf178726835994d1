"""The choice of a regression's season, trend, spikes and breaks.

1. Spikes are set aside, beside a fit without breaks.
2. A cycle is kept if it is needed beside a flexible fit, which has a cubic trend and breaks.
3. The breaks that have evidence are found without a trend, and beside one of each degree up to 3.
   Trends of degree 4 and 5, which follow a slow wave, are tried with no breaks but jumps.
4. The candidate of least criterion wins.
5. If its residuals show other spikes, steps 2 to 4 are repeated without those.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from skbreaks._background.spikes import spike_sizes, spikes_beside
from skbreaks._background.variances import VarianceCandidates
from skbreaks._models.lags import find_lags
from skbreaks._sample.chosen_terms import common_trend, with_terms
from skbreaks._sample.sample import Sample
from skbreaks._search.exact.dispatch import FEW_BREAKS
from skbreaks._search.segments.problem import Breaks
from skbreaks._segment_models.adjusted.candidates import (
    TrendCandidate,
    as_given,
    beside_trend,
    from_path,
    smooth,
)
from skbreaks._segment_models.adjusted.comparison import (
    Comparison,
    comparison_of,
    has_sudden_break,
    may_win,
)
from skbreaks._segment_models.adjusted.count import Judge, greedy_path, judge_of
from skbreaks._segment_models.adjusted.regimes import Regimes, columns_of, has_many_terms
from skbreaks._segment_models.adjusted.terms import PossibleTerms, needed_cycles
from skbreaks._segment_models.least_squares_model import LeastSquaresModel
from skbreaks._segment_models.search_result import Adjustment
from skbreaks._segment_models.selection import KnownBreaks
from skbreaks._segment_models.specification import ModelSpec

# A lag of y turns a step into a slow rise, and so makes it look like a trend. Beside one, a trend
# pays for so many more terms, which is the price of a break in a mean.
_BESIDE_A_LAG = 2
# In a panel, and under another likelihood, a line pays this much more. At its own price it takes a
# quarter of the least steps that the textbook's method finds, and at this one a tenth.
_AGAINST_SMALL_STEPS = 0.4


class Choice(NamedTuple):
    """The sample with its chosen terms and without its spikes, and what was compared."""

    sample: Sample
    winner: TrendCandidate
    candidates: list[TrendCandidate]
    comparison: Comparison
    cycles: list[int]  # which of the possible ones were kept
    is_spike: np.ndarray  # of the rows that were read

    def has_clear_trend(self, margin: float = 0.0) -> bool:
        """Say whether a trend has won by the price of a break, and by at least the margin."""
        criterion = self.comparison.criterion
        lead = criterion(self.candidates[0].fit) - criterion(self.winner.fit)
        return bool(self.winner.degree) and lead > max(self.comparison.judge.price(1), margin)


@dataclass(frozen=True)
class Chooser:
    """A sample as it was read, and what the user has settled or left to the fit."""

    sample: Sample
    spec: ModelSpec
    adjustment: Adjustment
    chooses_trend: bool
    chooses_season: bool
    n_breaks: int | None
    known: KnownBreaks | None
    workers: dict[str, Any]  # n_jobs and verbose

    @cached_property
    def model(self) -> LeastSquaresModel:
        return LeastSquaresModel.of(self.sample, replace(self.spec, ar_order=0))

    @cached_property
    def _plain_partitions(self) -> list[Breaks]:
        return self._partitions(self.model, judge_of(self.sample, self.model, self.adjustment))

    @cached_property
    def _terms(self) -> PossibleTerms:
        model = self.model
        breaks = () if self.known is None else self.known.cuts
        if self.known is None and has_many_terms(model):
            breaks = max(self._plain_partitions, key=len)
        columns = columns_of(model, breaks)
        return PossibleTerms.of(
            self.sample, model, columns, self.chooses_trend, self.chooses_season
        )

    def choose(self) -> Choice:
        """Run all the steps."""
        if not self.adjustment.outliers:
            return self.without(np.zeros(self.sample.n, dtype=bool))
        variances = VarianceCandidates(self.sample.design, self.sample.tie_edges)

        def unbroken_residuals(is_spike: np.ndarray) -> np.ndarray:
            return self._residuals(self._terms, is_spike, self._known_without(is_spike), 0)

        is_spike = self._sparing(spikes_beside(unbroken_residuals, variances))
        choice = self.without(is_spike)
        revised = self._sparing(spike_sizes(self.residuals(choice), variances) > 0)
        return choice if (revised == is_spike).all() else self.without(revised)

    @property
    def most_degree(self) -> int:
        """The highest degree of a trend that may stand beside breaks."""
        return self._terms.degree_beside_breaks

    def residuals(self, choice: Choice) -> np.ndarray:
        """Give the residuals of all rows, the spikes included."""
        terms, winner = self._terms.with_cycles(choice.cycles), choice.winner
        if not choice.is_spike.any():
            return winner.fit.residuals
        return self._residuals(terms, choice.is_spike, winner.fit.breaks, winner.degree)

    def trend(self, choice: Choice) -> np.ndarray:
        """Give the chosen trend's part in the fit of all rows."""
        degree = choice.winner.degree
        return choice.winner.fit.common_coef[-degree:] @ self._terms.powers[:degree]

    def _residuals(
        self, terms: PossibleTerms, is_spike: np.ndarray, breaks: Breaks, degree: int
    ) -> np.ndarray:
        """Give all rows' residuals in a fit to those that are no spikes, which ``breaks`` count."""
        fit = terms.without(is_spike).regression(degree).fit(breaks)
        if not is_spike.any():
            return fit.residuals
        cuts = np.flatnonzero(~is_spike)[np.array(breaks, dtype=int) - 1] + 1
        residuals = fit.residuals_of(terms.regression(degree), cuts.tolist())
        return np.where(np.abs(residuals) > fit.columns.rounding, residuals, 0.0)

    def _known_without(self, is_spike: np.ndarray) -> Breaks:
        cuts = () if self.known is None else self.known.cuts
        return tuple(cut - int(is_spike[:cut].sum()) for cut in cuts)

    def _sparing(self, is_spike: np.ndarray) -> np.ndarray:
        """Spare the rows at known dates, and all if the rest could not hold the user's breaks."""
        if not is_spike.any():
            return is_spike
        if self.known is not None:
            is_spike[np.array(self.known.cuts, dtype=int) - 1] = False
        if (groups := self.sample.groups) is not None:  # every label must keep a row
            is_spike = is_spike & (np.bincount(groups, ~is_spike) > 0)[groups]
        lengths = np.diff([0, *self._known_without(is_spike), np.count_nonzero(~is_spike)])
        most = LeastSquaresModel.of(self._terms.without(is_spike).sample, self.spec).most_breaks
        return is_spike & (lengths.min() > 0 and most >= (self.n_breaks or 0))

    def without(self, is_spike: np.ndarray) -> Choice:
        """Run steps 2 to 4 on the other rows."""
        terms = self._terms.without(is_spike)
        sample = terms.sample
        model = self.model
        if is_spike.any():
            model = LeastSquaresModel.of(sample, replace(self.spec, ar_order=0))
        judge = judge_of(sample, model, self.adjustment)
        known = None if self.known is None else self._known_without(is_spike)
        cycles: list[int] = []
        if terms.cycles:
            pilot = self._pilot(terms, model, judge, known)
            cycles = needed_cycles(terms, pilot, judge.candidates)
            terms = terms.with_cycles(cycles)
        added = [cycle.placed for cycle in terms.cycles]
        if cycles:
            season = terms.season_beside(pilot)
            model = replace(model, y=model.y - sum(season) / model.root_weights)
            terms = terms.less_frequent_cycles(season)

        if known is None:
            candidates = self._searched(terms, model, judge)
        else:
            highest = terms.degree_beside_breaks if known else len(terms.powers)
            degrees = range(highest + 1)
            candidates = [as_given(terms.regression(d).fit(known), judge) for d in degrees]
        comparison = comparison_of(candidates, judge, is_searched=known is None)
        if known is None and (self.adjustment.by_likelihood or sample.tie_edges is not None):
            comparison = comparison._replace(trend_surcharge=_AGAINST_SMALL_STEPS)
        if comparison.best(candidates, self.n_breaks).degree and find_lags(self.sample):
            comparison = comparison._replace(trend_surcharge=_BESIDE_A_LAG)
        winner = comparison.best(candidates, self.n_breaks)
        if winner.degree and known is None and len(winner.path) == 1:  # so that it shows rivals
            two_breaks = replace(judge, max_breaks=min(judge.max_breaks, 2))
            winner.path.update(greedy_path(winner.path[0], two_breaks))
        if winner.degree:
            added.append(common_trend(self.sample, winner.degree))
        return Choice(with_terms(sample, added), winner, candidates, comparison, cycles, is_spike)

    def _partitions(self, model: LeastSquaresModel, judge: Judge) -> list[Breaks]:
        """Give the textbook's partitions: those of every count, as far as that is affordable."""
        most = min(judge.max_breaks, model.most_breaks)
        prices = np.cumsum([0.0, *map(judge.price, range(1, most + 1))])
        if self.n_breaks is None:  # a count whose price is infinite need not be searched
            prices = prices[np.isfinite(prices)]
        found = model.search_path(prices, self.n_breaks, **self.workers)
        return [partition.breaks for partition in found.values()]

    def _pilot(
        self, terms: PossibleTerms, model: LeastSquaresModel, judge: Judge, known: Breaks | None
    ) -> Regimes:
        """Give a fit with every cycle, whose level is flexible enough not to bias them."""
        columns = terms.regression(terms.degree_beside_breaks)
        best = columns.fit(known or ())
        if known is None:
            level = model.y - sum(terms.season_beside(best)) / model.root_weights
            for breaks in sorted(self._partitions(replace(model, y=level), judge), key=len):
                fit = columns.fit(breaks)
                best = fit if judge.is_better(fit, best) else best
        return best

    def _searched(
        self, terms: PossibleTerms, model: LeastSquaresModel, judge: Judge
    ) -> list[TrendCandidate]:
        """Find the breaks beside a trend of each degree. The model's y is less the season."""
        columns = terms.regression(0)
        found = self._plain_partitions if model is self.model else self._partitions(model, judge)
        path = {len(breaks): columns.fit(breaks) for breaks in found}
        if terms.cycles:  # which the search took as known
            path |= {m: fit.polished(judge.min_size) for m, fit in path.items() if m <= FEW_BREAKS}
        candidates = [from_path(path, judge)]
        for degree in range(1, terms.degree_beside_breaks + 1):
            columns = terms.regression(degree)
            if degree == 1 or may_win(columns, candidates, judge):
                candidates.append(beside_trend(columns, judge, self.n_breaks or 0))
            else:
                candidates.append(smooth(columns, judge))
        waves = [
            smooth(terms.regression(degree), judge)
            for degree in range(len(candidates), len(terms.powers) + 1)
        ]
        everything = comparison_of(candidates + waves, judge, is_searched=True)
        best = everything.best(candidates + waves, None)
        is_smoothing = best.degree >= len(candidates) and not best.fit.breaks
        if is_smoothing and has_sudden_break(candidates, judge):
            return candidates
        return candidates + waves
