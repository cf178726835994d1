"""StructuralChangeTest as it runs on one model: functions of (responses, n) residuals."""

from typing import Any, NamedTuple

import numpy as np

from skbreaks._linear.covariance import Covariance
from skbreaks._linear.least_squares import Fit
from skbreaks._models.error_model import FEWEST_SHARED_TIMES
from skbreaks._models.regression import Regression
from skbreaks._search.single_break import rss_reductions
from skbreaks.stability._methods import METHODS
from skbreaks.stability._processes import grids
from skbreaks.stability._processes.functionals import FUNCTIONALS
from skbreaks.stability._processes.robust_f import robust_work
from skbreaks.stability._processes.scores import Process, Settings


def read_candidates(method: str, trim: Any, point: Any, model: Regression) -> np.ndarray:
    """Give the breaks that a method tries; none for a fluctuation process."""
    sample = model.sample
    if method == "End-of-sample":
        return np.array([grids.end_cut(point, sample, model.n - model.residual_df)])
    if "trim" in METHODS[method].options:
        candidates = grids.candidate_breaks(trim, sample, model.k)
    elif "point" in METHODS[method].options:
        candidates = np.array([grids.chow_cut(point, sample, model.k)])
    else:
        return np.empty(0, dtype=int)
    if model.residual_df <= model.k:
        raise ValueError(
            f"n_samples={model.n} leaves no degree of freedom for a break in {model.k} "
            f"coefficient(s), beside {model.n_untested} untested. Use more rows or fewer terms."
        )
    return candidates


class ConfiguredTest(NamedTuple):
    """A method, its options, and the fit without a break."""

    method: str
    functional: str
    model: Regression
    fit: Fit
    settings: Settings
    resamples: bool
    n_skipped: int  # candidate breaks that have no robust statistic

    def process(self, model: Regression, residuals: np.ndarray) -> Process:
        """Give the process of each row of residuals; ``model`` may be a resample's own."""
        process = METHODS[self.method].process(model, residuals, self.settings)
        if self.functional != "weighted":
            return process
        return process._replace(grid=grids.without_edges(process.grid))

    def statistic(self, model: Regression, residuals: np.ndarray) -> np.ndarray:
        values, grid, _, _ = self.process(model, residuals)
        return FUNCTIONALS[grid.limit, self.functional].statistic(values, grid)

    def dating_breaks(self, residuals: np.ndarray) -> np.ndarray | None:
        """Give the cut that dates each response's change,
        where the peak of its process does not.
        """
        candidates, covariance = self.settings.candidates, self.settings.covariance
        if self.method == "End-of-sample":
            return candidates
        if len(candidates) > 1 and self.model.has_untested and covariance == Covariance("HAC"):
            # A misplaced row lowers the estimated autocorrelation, which draws the peak off the
            # break.
            return candidates[rss_reductions(self.model, residuals, candidates).argmax(axis=1)]
        return None

    def work(self, covariance: Covariance) -> int:
        """Give what one statistic would cost, in passes over the rows x rows x coefficients."""
        if self.is_f and covariance.robust:
            return robust_work(self.model, self.settings.candidates, covariance)
        return self.model.n * self.model.k

    @property
    def kind(self) -> str:
        return self.settings.covariance.kind

    @property
    def is_f(self) -> bool:
        return len(self.settings.candidates) > 0 and self.method != "End-of-sample"

    @property
    def is_asymptotic(self) -> bool:
        """Whether the p-value comes from a limiting distribution."""
        return not self.resamples and self.method not in ("Chow", "End-of-sample")

    @property
    def is_robust(self) -> bool:
        """Whether the covariance, or the bootstrap's shared signs, allow for unequal variances."""
        return self.kind != "const" or self.shares_signs

    @property
    def n_times(self) -> int:
        return self.model.sample.n_times

    @property
    def shares_signs(self) -> bool:
        """Whether the p-value comes from one random sign for each of enough distinct times."""
        tied = self.model.sample.tie_edges is not None
        return self.resamples and tied and self.n_times >= FEWEST_SHARED_TIMES
