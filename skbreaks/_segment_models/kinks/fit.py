"""What follows from a broken line under any loss: its pieces, their errors, and the intervals.

To first order, a knot that may move is a line that may jump there (Muggeo 2003). So the standard
errors are those of the regression with a step at each estimated knot. A knot's own error is that of
its step, over the change of slope.
"""

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from skbreaks._background.errors import ErrorStructure
from skbreaks._linear.covariance import Covariance
from skbreaks._linear.gls import Estimates
from skbreaks._linear.stacks import ratio
from skbreaks._linear.ties import allowed_cuts
from skbreaks._models.broken_line import BrokenLine
from skbreaks._models.changes import change_table
from skbreaks._models.inference import Inference
from skbreaks._models.segmented import SegmentedRegression
from skbreaks._sample.time_regressor import at_elapsed
from skbreaks._search.kink_profile import accepted_range
from skbreaks._search.segments.problem import Breaks
from skbreaks._segment_models.date_intervals import DateIntervals, between_neighbours
from skbreaks._segment_models.fit import SegmentedFit
from skbreaks._segment_models.kinks.model import BrokenLineModel
from skbreaks._segment_models.regime_coefficients import fit_segments

# That linearisation fails as a knot's error grows against its pieces' lengths, and estimates then
# have heavy tails. So intervals take 1 / df + this times that ratio as their 1 / df. It was chosen
# by simulation, and ``benchmarks/kinks.py`` measures the coverage.
_TAILS_PER_RELATIVE_ERROR = 1.25
_FEWEST_DF = 3.0


class BrokenLineFit(SegmentedFit):
    """Standard errors and intervals allow for the knots being estimated, unless they were given."""

    model: BrokenLineModel

    @abstractmethod
    def _linearised_under(self, covariance: Covariance, errors: ErrorStructure | None) -> Estimates:
        """Estimate the line's columns, the steps at ``_jumps``, and the fixed columns."""

    @property
    @abstractmethod
    def _regression(self) -> SegmentedRegression:
        """The rows with their weights and their response, linearised under any link."""

    @property
    @abstractmethod
    def _model_variance(self) -> float:
        """The variance that the deviance supposes of the innovations."""

    @property
    @abstractmethod
    def _piece_coef(self) -> np.ndarray:
        """Each piece's intercept and slope, and then the fixed coefficients."""

    @abstractmethod
    def _ratio_threshold(self, j: int, t: float) -> float:
        """Give the likelihood-ratio statistic for knot j that matches this t statistic."""

    @property
    def knots(self) -> np.ndarray:
        return np.array(self.result.knots[self.result.chosen], dtype=float)

    @property
    def line(self) -> BrokenLine:
        return self.model.line(self.knots)

    @property
    def _jumps(self) -> Breaks:
        return self.breaks if self.result.known is None else ()

    @property
    def _n_levels(self) -> int:
        return 2 + len(self.breaks)

    @cached_property
    def _linearised(self) -> Estimates:
        return self._linearised_under(self.covariance, self.own_errors)

    @cached_property
    def _inflation(self) -> np.ndarray:
        """By what factor a robust covariance, or the fitted errors, raise each knot's variance."""
        if not (self.covariance.robust or self.has_own_errors):
            return np.ones(len(self.knots))
        robust = self._step_errors(self._linearised)
        constant = self._step_errors(self._linearised_under(Covariance(), None))
        is_known = (constant > 0) & ~np.isnan(robust)
        return np.divide(robust, constant, out=np.ones(len(robust)), where=is_known) ** 2

    def _gain_and_design_effect(self) -> tuple[float, float]:
        """Compare the line with the best one of fewer kinks, along what it adds to that one."""
        result = self.result
        fewer = max(count for count in result.counts if count < result.chosen)
        deviances = self.model.deviances(result.costs([fewer, result.chosen]))
        gain = (deviances[0] - deviances[1]) / (result.chosen - fewer)
        if not self.has_own_errors:
            return gain, 1.0
        smaller, larger = (
            fit_segments(self.model.with_line(self._regression, result.knots[count]), ()).residuals
            for count in (fewer, result.chosen)
        )
        added = ratio(smaller - larger, float(np.linalg.norm(smaller - larger)))
        variance = self._errors_for_evidence.covariance(added[None]).item()
        return gain, max(variance / self._model_variance, 1.0)

    @property
    @abstractmethod
    def evidence(self) -> np.ndarray:
        """For each kink, the evidence against a line with one fewer."""

    def values_at(self, knots: Any) -> pd.Index:
        """Turn values of x, as the design holds it, into the user's numbers or dates."""
        return self.sample.shown(at_elapsed(np.asarray(knots, dtype=float), self.sample.dates))

    def _by_piece(self, coef: np.ndarray) -> np.ndarray:
        """Turn the coefficients of the line's columns and the fixed ones into ``_piece_coef``."""
        of_line, fixed = np.split(coef, [self.line.n_columns])
        return np.hstack([self.line.pieces(of_line), np.tile(fixed, (len(self.knots) + 1, 1))])

    @cached_property
    def inference(self) -> Inference:
        whole = self._linearised
        first_step = self.line.n_columns
        first_fixed = first_step + len(self._jumps)
        pieces = []
        for j, contrast in enumerate(self.line.contrasts()):
            matrix = np.zeros((self._piece_coef.shape[1], len(whole.coef)))
            matrix[:2, :first_step] = contrast
            matrix[0, first_step:first_fixed] = np.arange(len(self._jumps)) < j
            matrix[2:, first_fixed:] = np.eye(len(matrix) - 2)
            pieces.append(replace(whole.combined(matrix), coef=self._piece_coef[j]))
        return Inference(pieces, joint=True)

    def _step_errors(self, linearised: Estimates) -> np.ndarray:
        return linearised.std_error[self.line.n_columns :][: len(self._jumps)]

    @cached_property
    def _knot_df(self) -> np.ndarray:
        """The degrees of freedom of the intervals that depend on each knot."""
        df = max(self._linearised.df, 1)
        if not self._jumps:
            return np.full(len(self.knots), df)
        errors = ratio(self._step_errors(self._linearised), np.abs(np.diff(self._piece_coef[:, 1])))
        lengths = np.diff([self.model.x[0], *self.knots, self.model.x[-1]])
        relative = np.nan_to_num(ratio(errors, np.minimum(lengths[:-1], lengths[1:])), nan=1.0)
        inverse = 1 / df + _TAILS_PER_RELATIVE_ERROR * np.minimum(relative, 1.0)
        return np.maximum(1 / np.maximum(inverse, 1e-12), min(_FEWEST_DF, df))

    def coef_df(self) -> np.ndarray:
        df = super().coef_df()
        padded = np.r_[df[0, 0], self._knot_df, df[0, 0]]
        df[:, [0, -1]] = np.minimum(padded[:-1], padded[1:])[:, None]  # the intercept and the slope
        return df

    def changes(self, level: float) -> pd.DataFrame:
        first, *later = self.inference.regimes
        # A change takes the degrees of freedom of the piece after it.
        pieces = [replace(piece, df=df) for piece, df in zip(later, self._knot_df, strict=True)]
        names = [self.sample.names[j] for j in self.result.spec.changing]
        arguments = Inference([first, *pieces], joint=True), self.model.changing, names, self.breaks
        table = change_table(*arguments, level, intercept=True, along_time=[1])
        return table.iloc[1::2]  # the level never jumps

    def last_change_of_level(self) -> float | None:
        return 0.0 if self.breaks else None

    def criteria(self, counts: np.ndarray) -> dict[str, Any]:
        kinks = [tuple(self.values_at(self.result.knots[m]).tolist()) for m in counts]
        return super().criteria(counts) | {"kinks": kinks}  # type: ignore[safe-super]

    def interval_method(self, method: str) -> str:
        if method == "bai":
            raise ValueError('Bai\'s intervals are for jumps, not kinks. Use method="likelihood".')
        return super().interval_method("likelihood")  # type: ignore[safe-super]

    def _accepted(self, j: int, gaps: np.ndarray, threshold: float) -> tuple[float, float]:
        """Give the outermost places of knot j, in these gaps, whose likelihood ratio is that low.

        The other knots move along to first order, which is as if the line could jump there.
        """
        model, knots = self.model, self.knots
        others = self.breaks[:j] + self.breaks[j + 1 :]

        def deviance(place: float) -> float:
            cost = model.cost_at(np.r_[knots[:j], place, knots[j + 1 :]], others)
            return float(model.deviances(np.array(cost)))

        if not self.innovations.any():
            return knots[j], knots[j]
        least = deviance(knots[j])
        places = np.union1d(model.x[gaps - 1], model.x[gaps])
        places = places.clip(*np.r_[-np.inf, knots, np.inf][[j, j + 2]])
        return accepted_range(lambda place: deviance(place) - least, places, knots[j], threshold)

    def _date_intervals(self, level: float, method: str, **variances: bool) -> DateIntervals:
        allowed = allowed_cuts(self.model.tie_edges, self.model.n)
        ends = np.empty((len(self.breaks), 2))
        for j, t in enumerate(special.stdtrit(self._knot_df, (1 + level) / 2)):
            gaps = between_neighbours(allowed, self.breaks, j)
            ends[j] = self._accepted(j, gaps, self._ratio_threshold(j, t))
        x = self.model.x
        lower, upper = x.searchsorted(ends, side="right").clip(1, len(x) - 1).T
        clipped = (ends[:, 0] <= x[allowed[0]]) | (ends[:, 1] >= x[allowed[-1] - 1])
        lower = np.minimum(lower, self.breaks)
        upper = np.maximum(upper, self.breaks)
        return DateIntervals(lower.astype(int), upper.astype(int), clipped, ends)

    def interval_dates(self, intervals: DateIntervals) -> list[pd.Index]:
        lower, upper = (self.knots, self.knots) if intervals.ends is None else intervals.ends.T
        return [self.values_at(values) for values in (lower, self.knots, upper)]
