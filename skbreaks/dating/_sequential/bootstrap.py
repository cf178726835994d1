"""The bootstrap distributions of the plain F statistics, and the work that they take.

Each resample adds errors from the ``ErrorModel`` to the fit under the null hypothesis, and is
searched anew. To be affordable, its breaks may fall only on a grid of positions.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from skbreaks._linear.covariance import Covariance
from skbreaks._models.error_model import ErrorModel, order_beside_breaks
from skbreaks._models.lags import Lag, regenerated_designs
from skbreaks._models.resampling import resample
from skbreaks._models.segmented import spans
from skbreaks._sample.sample import Sample
from skbreaks._search.segments.problem import Partition, break_positions, earliest_breaks
from skbreaks._segment_models.least_squares_model import LeastSquaresModel
from skbreaks._segment_models.regime_coefficients import fit_segments
from skbreaks._segment_models.specification import ModelSpec
from skbreaks.dating._sequential import reductions
from skbreaks.dating._sequential.reductions import MOST_MOVES
from skbreaks.dating._sequential.statistics import divisible_regimes
from skbreaks.dating._sequential.sums import Designs, Moments

# On this many positions, the largest F statistic of a resample is within about 1% of the exact one.
_POSITIONS_FOR_ONE = 2000
# The finest of these that a resample can afford serves for several breaks.
_POSITIONS_FOR_SEVERAL = (150, 100, 70, 50, 30)
_BREAKS_BESIDE_AR = 5  # the most with which the AR order is chosen
_STEPS_FOR_SEVERAL = 1e6  # about a millisecond for each resample

# From (count, n) errors, and the (count, n) values of each lag of y, to a row for each resample.
Statistics = Callable[[np.ndarray, list[np.ndarray]], np.ndarray]

# A batch's search costs much the same for one resample as for dozens, so batches of long samples
# may outgrow the cache: by this factor, for resamples of more elements than this.
_MOST_OVERSIZE, _LONG = 32, 2048


def _thinned(model: LeastSquaresModel, size: int) -> tuple[np.ndarray, np.ndarray]:
    positions = break_positions(model.n, model.min_size, model.tie_edges)
    picks = np.linspace(0, len(positions) - 1, min(size, len(positions))).round().astype(int)
    return positions, positions[picks]


def grid_for_one(model: LeastSquaresModel) -> np.ndarray:
    """Give the positions that are tried for a single break."""
    return _thinned(model, _POSITIONS_FOR_ONE)[1]


def _search_steps(model: LeastSquaresModel, most: int, own_designs: bool, size: int) -> float:
    q = model.changing.shape[1]
    steps = size**2 * (q + most / 2 + own_designs * (q + 1) ** 3 / 2)
    if model.n_coefficients(0) > q:
        moves = sum(min(m, MOST_MOVES) * (m + 2) for m in range(2, most + 1))
        steps += 8 * size * q**2 * moves * max(1, most * q / 20)
    return steps * (most > 1)


def _affordable_size(model: LeastSquaresModel, most: int, own_designs: bool) -> int:
    for size in _POSITIONS_FOR_SEVERAL:
        if _search_steps(model, most, own_designs, size) <= _STEPS_FOR_SEVERAL:
            break
    return size


def grid_for_several(model: LeastSquaresModel, most: int, own_designs: bool) -> np.ndarray:
    """Give the positions that are tried for 2 to ``most`` breaks, among which that many fit."""
    positions, grid = _thinned(model, _affordable_size(model, most, own_designs))
    return np.union1d(grid, earliest_breaks(positions, model.min_size)[:most])


def steps_per_resample(
    model: LeastSquaresModel, own_designs: bool, n_tests: int, most: int = 1
) -> float:
    """Give the expected work for so many tests of one more break,
    and a search for up to ``most``.
    """
    n, q = model.changing.shape
    k = model.changing.shape[1] + model.fixed.shape[1]
    per_row = 25 + 4 * q + k + own_designs * (40 + 8 * k * (k + q))
    size = min(_affordable_size(model, most, own_designs), len(grid_for_one(model)))
    return n_tests * n * per_row + _search_steps(model, most, own_designs, size)


@dataclass(frozen=True)
class Bootstrap:
    """Resamples of a regression around its fit with given breaks."""

    sample: Sample
    spec: ModelSpec
    model: LeastSquaresModel
    lags: list[Lag]
    covariance: Covariance
    n_resamples: int
    seed: int
    n_jobs: int | None = None
    verbose: int = 0

    @cached_property
    def _ar_order(self) -> int | None:
        """The order of HAC's autoregression. Its coefficients are those under each null."""
        if self.covariance.kind != "HAC":
            return None
        model = self.model
        counts = np.arange(min(self.spec.most_breaks, _BREAKS_BESIDE_AR) + 1)
        found = model.search(counts.tolist(), n_jobs=self.n_jobs)
        residuals = [
            fit_segments(model, found[count].breaks).residuals for count in counts.tolist()
        ]
        return order_beside_breaks(residuals, model.n_parameters(counts), model.tie_edges)

    def sup_f(self, most: int) -> np.ndarray:
        """Give draws of supF(1) to supF(most), as columns, around the fit without a break."""
        model = self.model
        fine = grid_for_one(model)
        grid = grid_for_several(model, most, bool(self.lags))
        grids = [fine] if most == 1 or np.array_equal(fine, grid) else [fine, grid]
        moments = self._moments(model, slice(None), grids)

        def statistics(errors: np.ndarray, lagged: list[np.ndarray]) -> np.ndarray:
            by_grid = [each.sums(errors) for each in moments(lagged)]
            sums = by_grid[-1]
            by_count = [reductions.one_break(by_grid[0])]
            if most > 1:
                by_count.extend(reductions.several_breaks(sums, model.min_size, most)[0])
            return reductions.sup_f(
                model, np.arange(1, most + 1), sums.rss[:, None], np.transpose(by_count)
            )

        return self._draws((), statistics)

    def one_more_break(self, breaks: Sequence[int]) -> np.ndarray:
        """Give draws of supF(l+1|l) around the fit with these l breaks, which keep their places."""
        regimes = [
            (rows, regime, self._moments(regime, rows, [grid_for_one(regime)]))
            for rows, regime in divisible_regimes(self.model, breaks)
        ]

        def statistics(errors: np.ndarray, lagged: list[np.ndarray]) -> np.ndarray:
            largest = np.zeros(len(errors))
            for rows, regime, moments in regimes:
                sums = moments(lagged)[0].sums(errors[:, rows])
                largest = np.maximum(
                    largest, reductions.sup_f(regime, 1, sums.rss, reductions.one_break(sums))
                )
            return largest

        return self._draws(breaks, statistics) if regimes else np.zeros(self.n_resamples)

    def like_for_like(self, found: dict[int, Partition], most: int) -> dict[int, Partition]:
        """Give the data's partitions as the resamples' search finds them,
        where that is not exact.
        """
        model = self.model
        if most < 2:
            return found
        grid = grid_for_several(model, most, bool(self.lags))
        moments = self._moments(model, slice(None), [grid])([])[0]
        alike = dict(found)
        if moments.is_partial or len(grid) < len(grid_for_one(model)):
            sums = moments.sums(fit_segments(model, ()).residuals[None])
            for breaks in reductions.several_breaks(sums, model.min_size, most, trace=True)[1]:
                alike[breaks.shape[1]] = model.partition(tuple(breaks[0].tolist()))
        return alike

    def _draws(self, breaks: Sequence[int], statistics: Statistics) -> np.ndarray:
        model = self.model
        design = self.sample.design
        n = self.model.n
        fit = fit_segments(model, breaks)
        columns = self.spec.changing + self.spec.fixed
        error_model = ErrorModel.fit(
            fit.residuals, self.covariance, model.tie_edges, self._ar_order
        )
        coef = np.zeros(design.shape if self.lags else (0, design.shape[1]))
        for rows, regime_coef in zip(spans(breaks, n), fit.coef, strict=True):
            coef[rows, columns] = regime_coef[: len(columns)]

        def batch(rng: np.random.Generator, count: int) -> np.ndarray:
            errors = error_model.draw(rng, count)
            if not self.lags:
                return statistics(errors, [])
            departures = (errors - fit.residuals) / model.root_weights
            designs = np.array(list(regenerated_designs(design, self.lags, coef, departures)))
            return statistics(errors, [designs[..., lag.column] for lag in self.lags])

        size = n * model.changing.shape[1] * model.n_coefficients(0) if self.lags else n
        elements = max(min(size, _LONG), size // _MOST_OVERSIZE)
        workers: dict[str, Any] = {"n_jobs": self.n_jobs, "verbose": self.verbose}
        return resample(batch, self.n_resamples, self.seed, elements=elements, **workers)

    def _moments(
        self, model: LeastSquaresModel, rows: slice, grids: list[np.ndarray]
    ) -> Callable[[list[np.ndarray]], list[Moments]]:
        """From the resamples' lags to the moments on each grid, of a model of these rows."""
        observed = np.concatenate([model.changing.T, model.fixed.T])
        q = model.changing.shape[1]
        # A regime keeps only the columns that it can identify, so they are known by value.
        slots = [(observed == self.sample.design[rows, lag.column]).all(1) for lag in self.lags]
        weights, groups = model.whitening.weights, model.whitening.groups

        def moments_of(columns: np.ndarray) -> list[Moments]:
            designs = Designs(columns[:, :q], columns[:, q:], weights, groups)
            return [Moments(designs, grid) for grid in grids]

        def moments(lagged: list[np.ndarray]) -> list[Moments]:
            if not lagged:
                return shared
            columns = np.tile(observed, (len(lagged[0]), 1, 1))
            for slot, values in zip(slots, lagged, strict=True):
                columns[:, slot] = values[:, None, rows]
            return moments_of(columns)

        shared = moments_of(observed[None])
        return moments
