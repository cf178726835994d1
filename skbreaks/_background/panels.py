"""Errors of rows that share times: a shock common to each time, and dependence within units.

The standardised errors split into each time's sum, and the deviations from each time's mean. The
sums are one series, with a variance and an autoregression of its own. The deviations may follow an
AR(1) along each unit's rows.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.linalg import lapack

from skbreaks._background.errors import (
    HINT,
    LEAST_Z,
    ErrorCandidates,
    ErrorStructure,
    autocorrelation,
    fit_autoregression,
)
from skbreaks._linear.stacks import ratio
from skbreaks._linear.ties import rows_at_times, time_means, time_sums

_MOST_WITHIN_UNITS = 0.95  # of the AR coefficient, whose estimate from a few times can exceed 1
_LEAST_OF_A_WALK = 0.7  # a lag-1 autocorrelation that a walk of 40 times exceeds in nine of ten


def _along_units(units: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the rows by unit and then time, and whether each but the first continues a unit."""
    order = np.argsort(units, kind="stable")
    return order, units[order][1:] == units[order][:-1]


def _within_times(values: np.ndarray, tie_edges: np.ndarray) -> np.ndarray:
    sizes = rows_at_times(tie_edges, values.shape[-1])
    return values - time_means(values, tie_edges).repeat(sizes, axis=-1)


@dataclass(frozen=True, kw_only=True)
class PanelErrors(ErrorStructure):
    """Errors whose ``ar`` is that of the times' sums."""

    tie_edges: np.ndarray
    units: np.ndarray | None
    shared: float  # the correlation of two rows at one time
    unit_ar: float

    @property
    def has_common_shocks(self) -> bool:
        return self.shared > 0

    @property
    def n_times(self) -> int:
        return len(self.tie_edges) + 1

    @property
    def inflation(self) -> float:
        return super().inflation * (1 + (len(self.scales) / self.n_times - 1) * self.shared)

    def part(self, rows: slice) -> Self:
        inside = self.tie_edges[(rows.start < self.tie_edges) & (self.tie_edges < rows.stop)]
        units = None if self.units is None else self.units[rows]
        return replace(super().part(rows), tie_edges=inside - rows.start, units=units)

    def standardised(self, n: int, tie_edges: np.ndarray) -> Self:
        return replace(self, scales=np.ones(n), tie_edges=tie_edges, units=None)

    def correlated(self, values: np.ndarray) -> np.ndarray:
        sizes = rows_at_times(self.tie_edges, values.shape[1])
        scales = np.sqrt(1 + (sizes - 1) * self.shared)
        between = super().correlated(time_sums(values, self.tie_edges) * scales) * scales
        within = _within_times(values, self.tie_edges)
        if self.unit_ar and len(values):  # LAPACK's wrapper crashes without a column
            within = _within_times(self._correlated_in_units(within), self.tie_edges)
        return (1 - self.shared) * within + (between / np.sqrt(sizes)).repeat(sizes, axis=1)

    def innovations(self, residuals: np.ndarray) -> np.ndarray:
        return residuals / self.scales  # rows that share a time are no one series

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        sizes = rows_at_times(self.tie_edges, len(self.scales))
        means = self.series(rng, count, len(sizes)) * np.sqrt(
            self.shared + (1 - self.shared) / sizes
        )
        within = _within_times(rng.standard_normal((count, len(self.scales))), self.tie_edges)
        return (np.sqrt(1 - self.shared) * within + means.repeat(sizes, axis=1)) * self.scales

    def _correlated_in_units(self, values: np.ndarray) -> np.ndarray:
        """Run the AR(1) filter forwards and backwards along each unit, as two banded solves."""
        assert self.units is not None
        order, continues = _along_units(self.units)
        bands = np.array([np.ones(len(order)), np.append(-self.unit_ar * continues, 0.0)])
        ordered = values[:, order].T
        both = sum(lapack.dtbtrs(bands, ordered, uplo="L", trans=way)[0] for way in "NT")
        result = np.empty(values.shape)
        result[:, order] = (both - ordered).T
        return result


@dataclass(frozen=True)
class PanelCandidates(ErrorCandidates):
    """What the errors of tied rows may be."""

    tie_edges: np.ndarray
    units: np.ndarray | None  # each row's, from 0, if the model has their effects

    def series(self, residuals: np.ndarray) -> np.ndarray:
        return time_sums(residuals, self.tie_edges)

    def wanders(self, residuals: np.ndarray, degree: int = 0) -> bool:
        """Panels have few times, in which mild persistence looks like a walk. So more is asked."""
        sums = self.series(residuals)
        return super().wanders(sums, degree) and autocorrelation(sums) > _LEAST_OF_A_WALK

    def innovations(self, residuals: np.ndarray) -> np.ndarray:
        return residuals

    def with_dependence(
        self, errors: ErrorStructure, standardised: np.ndarray, n_levels: int, n_dates: int
    ) -> ErrorStructure:
        sums = self.series(standardised)
        df = len(sums) - n_levels
        if df < 2 or not standardised.any():  # so few times cannot tell a shock from a break
            return errors
        ar, hidden = fit_autoregression(sums, n_levels, n_dates, LEAST_Z)
        unit_ar, hidden_in_units = self._unit_ar(standardised)
        if unit_ar > sum(ar):  # which the sums then have too, though few times may not show it
            ar = (unit_ar,)
        sizes = rows_at_times(self.tie_edges, len(standardised))
        of_sums = sums @ sums / max(df - n_dates * self.is_wary, 1) / errors.variance
        noise = np.sqrt(2 * (1 - 1 / sizes).mean() / df)
        shared = 0.0
        if (of_sums := of_sums * max(hidden / hidden_in_units, 1.0)) - 1 > LEAST_Z * noise:
            shared = min((of_sums - 1) / (sizes.mean() - 1), 1.0)
        if shared and self.is_wary and not ar:
            ar, hidden = fit_autoregression(sums, n_levels, n_dates, HINT)
            shared = min((of_sums * hidden - 1) / (sizes.mean() - 1), 1.0)
        if not (ar or shared):
            return errors
        panel = PanelErrors(
            errors.scales,
            df if shared else errors.df,
            ar,
            errors.variances,
            errors.variance,
            tie_edges=self.tie_edges,
            units=self.units,
            shared=shared,
            unit_ar=unit_ar,
        )
        return panel.inflated(hidden_in_units)

    def _unit_ar(self, residuals: np.ndarray) -> tuple[float, float]:
        """Give the AR coefficient within units, and the errors' variance over the residuals'.

        A unit's own effect lowers the estimate r by about (1 + r) / (T - 1) (Nickell 1981).
        """
        if self.units is None:
            return 0.0, 1.0
        order, continues = _along_units(self.units)
        within = _within_times(residuals, self.tie_edges)[order]
        now, before = within[1:][continues], within[:-1][continues]
        seen = float(ratio(2 * now @ before, now @ now + before @ before))
        unbiased = seen + (1 + seen) * (len(order) - len(now)) / max(len(now), 1)
        if unbiased * np.sqrt(len(now)) < LEAST_Z:
            return 0.0, 1.0
        unbiased = min(unbiased, _MOST_WITHIN_UNITS)
        return unbiased, max((1 - seen**2) / (1 - unbiased**2), 1.0)
