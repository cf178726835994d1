"""The distributions of the plain F statistics, from the error model's resamples."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from skbreaks._linear.covariance import Covariance
from skbreaks._models.error_model import ErrorModel
from skbreaks._models.lags import Lag, regenerated_designs
from skbreaks._models.resampling import resample
from skbreaks._models.segmented import spans
from skbreaks._sample import Sample
from skbreaks._search import Partition
from skbreaks._segment_models.least_squares_model import LeastSquaresModel
from skbreaks._segment_models.regime_coefficients import fit_segments
from skbreaks._segment_models.specification import ModelSpec
from skbreaks.dating._sequential import reductions
from skbreaks.dating._sequential.grids import grid_for_one, grid_for_several
from skbreaks.dating._sequential.statistics import divisible_regimes
from skbreaks.dating._sequential.sums import Designs, Moments

# From (count, n) errors, and the (count, n) values of each lag of y, to a row for each resample.
Statistics = Callable[[np.ndarray, list[np.ndarray]], np.ndarray]

# A batch's search costs much the same for one resample as for dozens, so batches of long samples
# may outgrow the cache: by this factor, for resamples of more elements than this.
_MOST_OVERSIZE, _LONG = 32, 2048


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

    def sup_f(self, most: int) -> np.ndarray:
        """Draws of supF(1) to supF(most), as columns, around the fit without a break."""
        model = self.model
        fine, grid = grid_for_one(model), grid_for_several(model, most, bool(self.lags))
        grids = [fine] if most == 1 or np.array_equal(fine, grid) else [fine, grid]
        moments = self._moments(model, slice(None), grids)

        def statistics(errors: np.ndarray, lagged: list[np.ndarray]) -> np.ndarray:
            by_grid = [each.sums(errors) for each in moments(lagged)]
            sums, by_count = by_grid[-1], [reductions.one_break(by_grid[0])]
            if most > 1:
                by_count.extend(reductions.several_breaks(sums, model.min_size, most)[0])
            return reductions.sup_f(
                model, np.arange(1, most + 1), sums.rss[:, None], np.transpose(by_count)
            )

        return self._draws((), statistics)

    def one_more_break(self, breaks: Sequence[int]) -> np.ndarray:
        """Draws of supF(l+1|l) around the fit with these l breaks, which keep their places."""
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
        """The data's partitions as the resamples' search finds them, where that is not exact."""
        model = self.model
        if most < 2:
            return found
        grid = grid_for_several(model, most, bool(self.lags))
        moments, alike = self._moments(model, slice(None), [grid])([])[0], dict(found)
        if moments.is_partial or len(grid) < len(grid_for_one(model)):
            sums = moments.sums(fit_segments(model, ()).residuals[None])
            for breaks in reductions.several_breaks(sums, model.min_size, most, trace=True)[1]:
                alike[breaks.shape[1]] = model.partition(tuple(breaks[0].tolist()))
        return alike

    def _draws(self, breaks: Sequence[int], statistics: Statistics) -> np.ndarray:
        model, design, n = self.model, self.sample.design, len(self.model.y)
        fit, columns = fit_segments(model, breaks), self.spec.changing + self.spec.fixed
        error_model = ErrorModel.fit(fit.residuals, self.covariance, model.tie_edges)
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
        return resample(
            batch,
            self.n_resamples,
            self.seed,
            elements=max(min(size, _LONG), size // _MOST_OVERSIZE),
            n_jobs=self.n_jobs,
            verbose=self.verbose,
        )

    def _moments(
        self, model: LeastSquaresModel, rows: slice, grids: list[np.ndarray]
    ) -> Callable[[list[np.ndarray]], list[Moments]]:
        """From the resamples' lags to the moments on each grid, of a model of these rows."""
        observed, q = np.concatenate([model.changing.T, model.fixed.T]), model.changing.shape[1]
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
