"""The terms that a regression may be given unasked, and the choice of its seasonal cycles."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from skbreaks._background.errors import ErrorCandidates, autocorrelation, innovations
from skbreaks._linear.stacks import ratio
from skbreaks._sample.chosen_terms import Placed, common_trend, possible_cycles, without_spikes
from skbreaks._sample.sample import Sample
from skbreaks._sample.terms import TREND_SHAPES
from skbreaks._sample.time_regressor import can_trend, is_threshold
from skbreaks._segment_models.adjusted.evidence import bounded_penalty
from skbreaks._segment_models.adjusted.regimes import Regimes, WeightedColumns
from skbreaks._segment_models.criteria import fit_term
from skbreaks._segment_models.least_squares_model import LeastSquaresModel

_DEGREE_BESIDE_BREAKS = 3  # a higher one could stand in for them
_ROWS_FOR_A_TERM = 4  # the fewest rows for each coefficient of a model with a chosen trend
# A cycle that passes so often averages out in any regime, so the search may take it as known.
_MANY_REPEATS = 50


class PossibleCycle(NamedTuple):
    placed: Placed
    rows: np.ndarray  # its columns, as ``WeightedColumns`` holds them
    is_frequent: bool


def _rows_of(sample: Sample, placed: Placed) -> np.ndarray:
    """Give a term's weighted columns as rows of unit length."""
    term, coordinates = placed
    rows = term.columns(sample.of_used(coordinates)).T
    rows /= np.abs(rows).max(axis=1, keepdims=True, initial=1e-300)  # or the squares may overflow
    if sample.weights is not None:
        rows *= np.sqrt(sample.weights)
    return ratio(rows, np.sqrt(np.einsum("kn,kn->k", rows, rows))[:, None])


def _possible_cycle(sample: Sample, placed: Placed) -> PossibleCycle:
    term, positions = placed
    assert term.cycle is not None
    repeats = np.ptp(sample.of_used(positions)) / term.cycle.length
    return PossibleCycle(placed, _rows_of(sample, placed), repeats >= _MANY_REPEATS)


@dataclass(frozen=True)
class PossibleTerms:
    """A sample's own regression, and the columns of each term that it may be given."""

    sample: Sample
    columns: WeightedColumns
    cycles: tuple[PossibleCycle, ...]
    powers: np.ndarray  # of time, from the first; none where no trend may be chosen

    @classmethod
    def of(
        cls,
        sample: Sample,
        model: LeastSquaresModel,
        columns: WeightedColumns,
        trend: bool,
        season: bool,
    ) -> Self:
        """Give those that are left to the fit, and that the sample has the rows for."""
        has_clock = not is_threshold(sample)
        spare = min(sample.n - model.n_coefficients(0), sample.n_times - 1)
        cycles = possible_cycles(sample) if season and has_clock else []
        cycles = [placed for placed in cycles if 0 < 2 * placed[0].n_columns <= spare]
        powers = np.empty((0, sample.n))
        if trend and has_clock and can_trend(sample) and sample.layout.intercept:
            most = min(
                sample.n // _ROWS_FOR_A_TERM - model.changing.shape[1],
                (spare + 1) // _ROWS_FOR_A_TERM - 1,
            )
            degree = min(most, len(TREND_SHAPES))
            powers = _rows_of(sample, common_trend(sample, degree)) if degree > 0 else powers
        possible = tuple(_possible_cycle(sample, placed) for placed in cycles)
        return cls(sample, columns, possible, powers)

    @property
    def degree_beside_breaks(self) -> int:
        return min(len(self.powers), _DEGREE_BESIDE_BREAKS)

    def without(self, is_spike: np.ndarray) -> Self:
        if not is_spike.any():
            return self
        sample, kept = without_spikes(self.sample, is_spike), ~is_spike
        cycles = tuple(cycle._replace(rows=cycle.rows[:, kept]) for cycle in self.cycles)
        columns = self.columns.of_rows(kept, sample.tie_edges)
        return type(self)(sample, columns, cycles, self.powers[:, kept])

    def with_cycles(self, slots: list[int]) -> Self:
        return replace(self, cycles=tuple(self.cycles[slot] for slot in slots))

    @cached_property
    def _all_columns(self) -> np.ndarray:
        return np.vstack([self.columns.common, *(cycle.rows for cycle in self.cycles), self.powers])

    def regression(self, degree: int) -> WeightedColumns:
        """Give the regression with the cycles, and then a trend of that degree."""
        size = len(self._all_columns) - len(self.powers) + degree
        return replace(self.columns, common=self._all_columns[:size], degree=degree)

    def season_beside(self, pilot: Regimes) -> list[np.ndarray]:
        """Give each cycle's weighted part in a fit with the pilot's breaks and trend."""
        coef = self.regression(pilot.columns.degree).fit(pilot.breaks).common_coef
        sizes = [len(self.columns.common), *(len(cycle.rows) for cycle in self.cycles)]
        own = np.split(coef, np.cumsum(sizes))[1:-1]
        return [part @ cycle.rows for part, cycle in zip(own, self.cycles, strict=True)]

    def less_frequent_cycles(self, season: list[np.ndarray]) -> Self:
        """Take the frequent cycles' parts out of y, and their columns out of the regression."""
        columns = self.columns
        for cycle, part in zip(self.cycles, season, strict=True):
            if cycle.is_frequent:
                n_subtracted = columns.n_subtracted + len(cycle.rows)
                columns = replace(columns, y=columns.y - part, n_subtracted=n_subtracted)
        rest = tuple(cycle for cycle in self.cycles if not cycle.is_frequent)
        return replace(self, columns=columns, cycles=rest)


def needed_cycles(terms: PossibleTerms, pilot: Regimes, errors: ErrorCandidates) -> list[int]:
    """Give the cycles that pay BIC's penalty in the innovations of a fit that has them all.

    A slow cycle can take up part of any wandering level, but not of its innovations.
    """
    n = len(series := errors.series(pilot.residuals))
    lag_1 = max(autocorrelation(series), 0.0)
    df = max(n - len(pilot.common_coef) - len(pilot.rows), 0) if n < pilot.columns.n else pilot.df

    def deviance(fit: Regimes) -> float:
        filtered = innovations(errors.series(fit.residuals), lag_1)
        return float(fit_term(n, filtered @ filtered))

    def is_needed(slot: int) -> bool:
        others = terms.with_cycles([other for other in slots if other != slot])
        fit = others.regression(pilot.columns.degree).fit(pilot.breaks)
        size = fit.df - pilot.df
        if size <= 0 or df <= 0:
            return False
        return deviance(fit) > deviance(pilot) + bounded_penalty(size * np.log(n), n, size, df)

    slots = range(len(terms.cycles))
    return list(filter(is_needed, slots))
