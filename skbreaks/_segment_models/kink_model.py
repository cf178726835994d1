"""A continuous broken line: y = a + b x + the sum of c_j max(x - k_j, 0), plus fixed terms.

The *knots* k_j may lie between two observations. A partition says between which rows each lies,
and its cost is the least RSS over those gaps. The sample's last column is x, and its first is an
intercept even if the line has none.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special

from skbreaks._linear.covariance import Covariance
from skbreaks._linear.ties import allowed_cuts
from skbreaks._models.inference import Inference, infer_jointly
from skbreaks._models.segmented import RegimeEstimates, SegmentedRegression
from skbreaks._sample.sample import Sample
from skbreaks._sample.time_regressor import at_elapsed
from skbreaks._search.local.entry_points import local_search
from skbreaks._search.local.kink_objective import KinkObjective
from skbreaks._search.segments.problem import Breaks, Partition
from skbreaks._segment_models.date_intervals import DateIntervals, between_neighbours
from skbreaks._segment_models.least_squares_model import LeastSquaresFit, LeastSquaresModel
from skbreaks._segment_models.regime_coefficients import fit_segments
from skbreaks._segment_models.search_result import SearchResult
from skbreaks._segment_models.specification import ModelSpec

# With more numbers of kinks than this, only those that may win are searched.
_WHOLE_PATH = 6


@dataclass(frozen=True, kw_only=True)
class KinkModel(LeastSquaresModel):
    """The changing columns are the intercept and x, and the pieces must meet."""

    noun = "kink"

    through_origin: bool = False

    @classmethod
    def of(cls, sample: Sample, spec: ModelSpec, **more: Any) -> Self:
        return super().of(sample, spec, through_origin=spec.through_origin)

    @property
    def _first_piece(self) -> np.ndarray:
        return self.changing[:, int(self.through_origin) :]

    @cached_property
    def objective(self) -> KinkObjective:
        return KinkObjective(replace(self.unfiltered(), changing=self._first_piece), self.min_size)

    def hinged(self, knots: Any) -> SegmentedRegression:
        """Give the regression, without a break, on the first piece and a hinge at each knot."""
        hinges = np.maximum(self.changing[:, 1:] - np.array(knots, dtype=float), 0)
        return replace(self, changing=np.hstack([self._first_piece, hinges])).with_ar_fitted(())

    def n_coefficients(self, n_breaks: Any) -> Any:
        return super().n_coefficients(0) - self.through_origin + n_breaks

    def partition(self, breaks: Breaks) -> Partition:
        return Partition(breaks, self.objective.fit(breaks).rss)

    def search(self, counts: list[int], **workers: Any) -> dict[int, Partition]:
        return self.objective.with_rss(
            local_search(self.objective, self, self.min_size).solve(counts)
        )

    def search_path(
        self, penalty: np.ndarray, n_breaks: int | None, **workers: Any
    ) -> dict[int, Partition]:
        search = local_search(self.objective, self, self.min_size, whole_path=_WHOLE_PATH)
        if n_breaks is None:
            return self.objective.with_rss(search.solve_path(penalty))
        most = min(n_breaks + 1, len(penalty) - 1)
        return self.objective.with_rss(search.solve([0, n_breaks], most=most))

    def completed(self, result: SearchResult, most: int) -> SearchResult:
        knots = dict(result.knots)
        for count, breaks in result.breaks_by_count.items():
            if count not in knots:
                knots[count] = tuple(self.objective.knots(breaks).tolist())
        return replace(result, knots=knots)

    def fit(self, sample: Sample, result: SearchResult, covariance: Covariance) -> "KinkFit":
        whitening = self.hinged(result.knots[result.chosen]).whitening
        return KinkFit(replace(self, whitening=whitening), sample, result, covariance)


class KinkFit(LeastSquaresFit):
    """Standard errors and intervals allow for the knots being estimated."""

    model: KinkModel

    @property
    def knots(self) -> np.ndarray:
        return np.array(self.result.knots[self.result.chosen], dtype=float)

    def values_at(self, knots: Any) -> pd.Index:
        """Turn values of x, as the design holds it, into the user's numbers or dates."""
        return self.sample.shown(at_elapsed(np.asarray(knots, dtype=float), self.sample.dates))

    @cached_property
    def _regimes(self) -> RegimeEstimates:
        (coef,), innovations = fit_segments(self.model.hinged(self.knots), ())
        if self.model.through_origin:
            coef = np.append(0.0, coef)
        count = len(self.knots) + 1
        intercepts = coef[0] - np.cumsum(np.append(0, coef[2 : count + 1] * self.knots))
        slopes = np.cumsum(coef[1 : count + 1])
        common = np.tile(coef[count + 1 :], (count, 1))
        return RegimeEstimates(np.column_stack([intercepts, slopes, common]), innovations)

    def _linearised(self, covariance: Covariance) -> Inference:
        """To first order, a kink that may move is a line that may jump (Muggeo 2003)."""
        model = self.model
        coef, innovations = self._regimes
        first = int(model.through_origin)
        centre = 0.0 if first else model.changing[:, 1].mean()
        steps = np.arange(model.n)[:, None] >= [0, *self.breaks][first:]
        slope = model.changing[:, 1:] - centre
        jumping = replace(model, changing=slope, fixed=np.hstack([steps, model.fixed]))
        # A kink at an observation fits a little worse than a jump there.
        free = fit_segments(jumping, self.breaks).residuals
        excess = float(innovations @ innovations / (free @ free)) if free.any() else 1.0
        regimes = []
        for j, estimates in enumerate(infer_jointly(jumping, self.breaks, covariance).regimes):
            # From (slope, steps, fixed) to this piece's (intercept, slope, fixed).
            matrix = np.zeros((coef.shape[1], len(estimates.coef)))
            matrix[0, 0] = -centre
            matrix[0, 1 : j + 2 - first] = matrix[1, 0] = 1
            matrix[2:, len(self.breaks) + 2 - first :] = np.eye(model.fixed.shape[1])
            piece = estimates.combined(matrix)
            root = piece.root * np.sqrt(excess)
            variance = piece.variance * excess
            regimes.append(replace(piece, coef=coef[j], root=root, variance=variance))
        return Inference(regimes, joint=True)

    @cached_property
    def inference(self) -> Inference:
        return self._linearised(self.covariance)

    def changes(self, level: float) -> pd.DataFrame:
        return super().changes(level).iloc[1::2]  # the level never jumps

    def last_change_of_level(self) -> float | None:
        return 0.0 if self.breaks else None

    def criteria(self, counts: np.ndarray) -> dict[str, Any]:
        kinks = [tuple(self.values_at(self.result.knots[m]).tolist()) for m in counts]
        return super().criteria(counts) | {"kinks": kinks}

    def linear_model(self, count: int) -> tuple[SegmentedRegression, Breaks]:
        return replace(self.model.unfiltered(), ar_order=0).hinged(self.result.knots[count]), ()

    def interval_method(self, method: str) -> str:
        if method == "bai":
            raise ValueError('Bai\'s intervals are for jumps, not kinks. Use method="likelihood".')
        return "likelihood"

    def _jump_variances(self, inference: Inference) -> np.ndarray:
        """Give the variance of the linearised line's jump at each knot."""
        pairs = zip(self.knots, pairwise(inference.regimes), strict=True)
        roots = [
            [1, knot] @ (new.inverse - old.inverse)[:2] @ new.root for knot, (old, new) in pairs
        ]
        return np.array([root @ root for root in roots])

    def _date_intervals(self, level: float, method: str, **variances: bool) -> DateIntervals:
        thresholds = np.full(len(self.breaks), special.chdtri(1, 1 - level))
        if self.covariance.robust:  # they grow by as much as the jumps' variances do
            robust = self._jump_variances(self.inference)
            constant = self._jump_variances(self._linearised(Covariance()))
            thresholds *= np.divide(robust, constant, out=np.ones(len(robust)), where=constant > 0)
        allowed = allowed_cuts(self.model.tie_edges, self.model.n)
        ends = np.empty((len(self.breaks), 2))
        for j, threshold in enumerate(thresholds):
            positions = between_neighbours(allowed, self.breaks, j)
            ends[j] = self.model.objective.accepted(self.breaks, j, positions, threshold)
        x = self.model.changing[:, 1]
        lower, upper = x.searchsorted(ends, side="right").clip(1, len(x) - 1).T
        clipped = (ends[:, 0] <= x[allowed[0]]) | (ends[:, 1] >= x[allowed[-1] - 1])
        lower = np.minimum(lower, self.breaks)
        upper = np.maximum(upper, self.breaks)
        return DateIntervals(lower.astype(int), upper.astype(int), clipped, ends)

    def interval_dates(self, intervals: DateIntervals) -> list[pd.Index]:
        assert intervals.ends is not None
        return [self.values_at(v) for v in (intervals.ends[:, 0], self.knots, intervals.ends[:, 1])]
