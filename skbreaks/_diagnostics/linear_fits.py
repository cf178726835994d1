"""Linear fits with given changes, and the criterion by which the checks compare them.

The criterion is -2 log-likelihood plus a penalty. It allows the errors a positive lag-1
autocorrelation, and tied rows a common shock, so that no fit wins by absorbing those.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from skbreaks._linear.gls import whitened_basis
from skbreaks._linear.stacks import ratio
from skbreaks._linear.ties import allowed_cuts, time_sums
from skbreaks._linear.whitening import Whitening
from skbreaks._models.segmented import SegmentedRegression
from skbreaks._search.segments.problem import Breaks
from skbreaks._segment_models.regime_coefficients import fit_segments

MOST_ROWS = 5000  # beyond twice as many, blocks of rows are averaged
GAIN_BY_CHANCE = 5.0  # what a searched break typically takes from the deviance of mere noise
_MOST_VALUES = 2e7  # of a design that is worth a check


def date_penalty(n: int) -> float:
    """Give what a searched date can take from the deviance by chance, at about 1%."""
    return 2 * np.log(n) + 5


def deviances(
    residuals: np.ndarray, tie_edges: np.ndarray | None, dependence_penalty: float
) -> np.ndarray:
    """Give -2 log-likelihood of (..., n) residuals, as dependent ones if that earns the penalty."""
    n = residuals.shape[-1]
    total = np.square(residuals).sum(axis=-1)
    sums = time_sums(residuals, tie_edges)
    n_times = sums.shape[-1]
    between = np.square(sums).sum(axis=-1)
    rho = np.maximum(ratio((sums[..., 1:] * sums[..., :-1]).sum(axis=-1), between), 0)
    within = np.maximum(total - between, 0) / max(n - n_times, 1) * (n > n_times)
    of_times = np.maximum(between * (1 - rho**2) / n_times, within)
    plain, of_times, within = np.log(np.maximum([total / n, of_times, within], 1e-300))
    return np.minimum(n * plain, n_times * of_times + (n - n_times) * within + dependence_penalty)


@dataclass(frozen=True)
class LinearFit:
    """A regression without an AR filter. For a GLM it is that of the working response."""

    model: SegmentedRegression
    breaks: Breaks
    n_changes: int  # its breaks, or the kinks among its columns
    penalty: float = 0.0  # for those
    variance_gain: float = 0.0  # the fall in the deviance, if each regime has its own variance

    @classmethod
    def searched(cls, model: SegmentedRegression, breaks: Breaks) -> Self:
        """Charge for the breaks' coefficients, and for their dates."""
        each = model.changing.shape[1] + date_penalty(model.n)
        return cls(model, breaks, len(breaks), len(breaks) * each)

    @classmethod
    def known(cls, model: SegmentedRegression, breaks: Breaks) -> Self:
        """Charge for the breaks' coefficients alone."""
        return cls(model, breaks, len(breaks), len(breaks) * model.changing.shape[1])

    @property
    def is_affordable(self) -> bool:
        width = (len(self.breaks) + 1) * self.model.changing.shape[1] + self.model.fixed.shape[1]
        return self.model.n * width * max(1, width / 50) <= _MOST_VALUES

    @cached_property
    def span(self) -> np.ndarray:
        """Orthonormal (K, n) rows of the whitened design."""
        design = self.model.centred()[0].design(self.breaks)
        return whitened_basis(design, self.model.whitening).columns.T

    @cached_property
    def residuals(self) -> np.ndarray:
        """The (n,) whitened residuals."""
        return fit_segments(self.model, self.breaks).residuals

    def directions(self, columns: np.ndarray) -> np.ndarray:
        """Give (d, n) rows whose first j span what the first j of (d, n) columns add to the fit.

        They are orthonormal, but zero for a column that adds nothing.
        """
        sizes = np.linalg.norm(self.model.whitening.scale(columns), axis=1)
        columns = self.model.whitening(columns)
        columns = columns - columns @ self.span.T @ self.span
        is_new = np.linalg.norm(columns, axis=1) > 1e-7 * sizes
        directions = np.zeros(columns.shape)
        if 0 < is_new.sum() < self.model.n:
            q, r = np.linalg.qr(columns[is_new].T)
            directions[is_new] = q.T * (np.abs(r.diagonal()) > 1e-7 * sizes[is_new])[:, None]
        return directions

    def criteria(self, residuals: np.ndarray) -> np.ndarray:
        """Give the criterion for (..., n) residuals of this fit with further terms, unpaid for."""
        deviance = deviances(residuals, self.model.tie_edges, np.log(self.model.n))
        return deviance - self.variance_gain + self.penalty

    def with_model(self, **fields: Any) -> Self:
        """Give the fit on another scale, which stands in for any changes of variance."""
        return replace(self, model=replace(self.model, **fields), variance_gain=0.0)


@dataclass(frozen=True)
class Blocks:
    """Consecutive rows that are averaged, which keeps all the evidence for a smooth term."""

    starts: np.ndarray
    weights: np.ndarray  # of the rows

    @classmethod
    def of(cls, fits: Sequence[LinearFit]) -> Self | None:
        """Give blocks that no break divides; None for a short sample, or one with effects."""
        model = fits[0].model
        if model.n <= 2 * MOST_ROWS or model.whitening.groups is not None:
            return None
        allowed = allowed_cuts(model.tie_edges, model.n)
        if len(allowed) <= 2 * MOST_ROWS:
            return None
        cuts = allowed[:: len(allowed) // MOST_ROWS]
        breaks = [cut for fit in fits for cut in fit.breaks]
        return cls(np.union1d(cuts[1:], [0, *breaks]), model.root_weights**2)

    def means(self, values: np.ndarray) -> np.ndarray:
        """Average (n, ...) values."""
        sums = np.add.reduceat((values.T * self.weights), self.starts, axis=-1)
        return (sums / np.add.reduceat(self.weights, self.starts)).T

    def deviances_within(self, fits: list[LinearFit]) -> np.ndarray:
        """Give the part of the deviance that averaging takes from each fit, up to a constant."""
        root = np.sqrt(self.weights)
        sizes = np.add.reduceat(self.weights, self.starts)
        rss = []
        for fit in fits:
            residuals = fit.residuals
            between = np.square(np.add.reduceat(root * residuals, self.starts)) / sizes
            rss.append(max(residuals @ residuals - between.sum(), 1e-300))
        return (len(root) - len(sizes)) * np.log(rss)

    def averaged(self, fits: Sequence[LinearFit]) -> list[LinearFit]:
        """Give the same fits to the blocks' means."""
        whitening = Whitening(np.add.reduceat(self.weights, self.starts))
        models: dict[int, SegmentedRegression] = {}  # which most fits share
        for fit in fits:
            if id(fit.model) not in models:
                changing, fixed, y = map(
                    self.means, (fit.model.changing, fit.model.fixed, fit.model.y)
                )
                models[id(fit.model)] = SegmentedRegression(changing, fixed, y, None, whitening)
        return [
            replace(
                fit,
                model=models[id(fit.model)],
                breaks=tuple(self.starts.searchsorted(fit.breaks).tolist()),
            )
            for fit in fits
        ]
