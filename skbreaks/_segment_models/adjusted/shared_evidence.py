"""The evidence for a break that several responses share, each with errors of its own.

Each response's contrasts at the break are standardised under its errors. With those as the rows of
U, and R as the correlations of the responses' innovations, the evidence is
n log det(I + U' R^-1 U / df). Where all errors are independent and alike, that is Wilks's ratio.

A combination of the responses can persist though none of them does. So the one that shows the break
best gets errors of its own too, and the evidence falls if they explain more.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from skbreaks._background.errors import ErrorStructure, with_pooled_autocorrelation
from skbreaks._linear.stacks import ratio
from skbreaks._search.segments.problem import Breaks
from skbreaks._segment_models.adjusted.count import Judge
from skbreaks._segment_models.adjusted.evidence import contrasts_at_breaks, wald_statistics
from skbreaks._segment_models.adjusted.ratios import Evidence
from skbreaks._segment_models.adjusted.regimes import Regimes, WeightedColumns, columns_of
from skbreaks._segment_models.adjusted.suddenness import stands_out
from skbreaks._segment_models.multivariate_model import MultivariateModel

_LEAST_VARIANCE = 1e-12  # as a share of the largest, below which a direction is rounding
_MOST_FOR_VARIANCES = 4.0  # of a design effect where no errors persist


def _inverse_root(covariance: np.ndarray) -> np.ndarray:
    """Give the symmetric inverse root, which keeps the coordinates of all responses alike."""
    values, vectors = np.linalg.eigh(covariance)
    floor = max(_LEAST_VARIANCE * values.max(initial=0), 1e-250)
    return vectors / np.sqrt(np.maximum(values, floor)) @ vectors.T


@dataclass(frozen=True)
class SharedEvidence:
    """Responses beside a common trend of some degree."""

    model: MultivariateModel  # of the responses after their own AR filters
    unfiltered: MultivariateModel
    judge: Judge  # of one response
    degree: int
    is_detrended: bool  # whether some response has lost a trend of its own

    @cached_property
    def _columns(self) -> list[WeightedColumns]:
        """Each response's regression, in which its residuals without a break have length 1."""
        first = columns_of(self.model.alone(), (), self.degree)
        return [replace(first, y=y, rounding=1e-10) for y in self.unfiltered.unit_residuals]

    def at(self, breaks: Breaks) -> Evidence:
        """Weigh the breaks. The errors that come with that are the most persistent response's."""
        fits = [columns.fit(breaks) for columns in self._columns]
        errors = [self.judge.errors(fit) for fit in fits]
        if self.judge.candidates.may_correlate and self.model.tie_edges is None:
            n_levels = 1 + len(breaks) + self.degree
            residuals = [
                fit.residuals / each.scales.clip(1e-300)
                for fit, each in zip(fits, errors, strict=True)
            ]
            errors = with_pooled_autocorrelation(errors, residuals, n_levels)
        values = self.model.ratios(breaks)
        if breaks and all(fit.rss for fit in fits):
            values = np.minimum(values, self._under(errors, fits))
        return Evidence(values, max(errors, key=lambda each: each.inflation))

    def _under(self, errors: list[ErrorStructure], fits: list[Regimes]) -> np.ndarray:
        pairs = list(zip(fits, errors, strict=True))
        innovations = np.array([each.innovations(fit.residuals) for fit, each in pairs])
        innovations /= np.linalg.norm(innovations, axis=1, keepdims=True)
        decorrelation = _inverse_root(innovations @ innovations.T)
        values = np.zeros(len(fits[0].breaks))
        by_break = zip(*(contrasts_at_breaks(*pair) for pair in pairs), strict=True)
        for j, contrasts in enumerate(by_break):
            if not len(contrasts[0].values):
                continue
            standardised = np.array(
                [_inverse_root(each.covariance) @ each.values for each in contrasts]
            )
            directions, sizes, _ = np.linalg.svd(decorrelation @ standardised, full_matrices=False)
            deviations = np.sqrt([each.covariance.trace() for each in contrasts])
            weights = decorrelation @ directions[:, 0] / deviations
            share = min(
                self._statistic_of(weights, fits[0].breaks, j) / max(sizes[0] ** 2, 1e-300), 1.0
            )
            values[j] = self.model.n * np.log1p(share * sizes**2 / max(fits[0].df, 1)).sum()
        return values

    def _statistic_of(self, weights: np.ndarray, breaks: Breaks, j: int) -> float:
        """Give break j's Wald statistic in a combination of the responses, under its own errors."""
        y = weights / np.linalg.norm(weights) @ self.unfiltered.unit_residuals
        fit = replace(self._columns[0], y=y).fit(breaks)
        if not fit.rss:
            return np.inf
        errors = self.judge.errors(fit)
        # Steps would otherwise mend whatever a polynomial has missed of a slow move.
        may_mend = (self.degree or self.is_detrended) and errors.ar
        if may_mend and not stands_out(fit, errors, j, self.judge.in_time, from_wave=False):
            return 0.0
        return float(wald_statistics(fit, errors)[j])

    def design_effects(self, breaks: Breaks) -> np.ndarray:
        """Give the factors by which the errors widen the dates' intervals."""
        found = self.at(breaks)
        effects = ratio(self.model.ratios(breaks), found.values)
        return np.clip(effects, 1.0, max(found.errors.inflation, _MOST_FOR_VARIANCES))
