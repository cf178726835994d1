"""The errors behind a fit's residuals: an autoregression, times a scale for each row.

The errors' covariance is S R S, for the diagonal S of their standard deviations and the
autoregression's correlations R. A product with R is two recursive filters, so nothing here needs
more than linear time or memory.
"""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from skbreaks._background.variances import VarianceCandidates, Variances
from skbreaks._linear.innovations import autoregress, stationary_predictors
from skbreaks._linear.whitening import Whitening

# The z-score from which errors count as dependent. Clean data reach it in 2.5% of samples.
LEAST_Z = 1.96
HINT = 1.0  # that of a hint
# No sample is worth fewer independent rows than this. Residuals cannot tell a higher persistence
# from a level that wanders, beside which not even a huge step would count.
_FEWEST_STRETCHES = 6.5
# The Dickey-Fuller statistic n (1 - r) that a random walk exceeds in 1% of samples, beside a
# constant, and its growth with each degree of a trend (Fuller 1976).
_RANDOM_WALK, _PER_DEGREE = 20.0, 8.0
_DECAYS = np.array([0.5, 0.75, 0.9])
_FOR_THE_CLEAREST = 0.25  # about how much higher the z-score of the clearest of those is


@dataclass(frozen=True)
class ErrorStructure:
    """A model of the errors of n rows."""

    scales: np.ndarray  # (n,) standard deviations
    df: float  # of the estimate of a sum's variance
    ar: tuple[float, ...] = ()  # of order 2 at most
    variances: Variances = field(default_factory=Variances)
    variance: float = 0.0  # of a row whose relative variance is 1

    @property
    def are_unequal(self) -> bool:
        return bool(self.variances.variables)

    @property
    def has_common_shocks(self) -> bool:
        return False

    @property
    def are_dependent(self) -> bool:
        return bool(self.ar) or self.has_common_shocks

    @property
    def n_times(self) -> int:
        return len(self.scales)

    @property
    def _correlations(self) -> tuple[float, float, float]:
        """The two AR coefficients, and the lag-1 autocorrelation."""
        first, second = (*self.ar, 0.0, 0.0)[:2]
        return first, second, first / (1 - second)

    @property
    def inflation(self) -> float:
        """The variance of a long sum, over that of independent errors."""
        _, second, lag_1 = self._correlations
        return _long_run(lag_1) * _long_run(second)

    def with_ar(self, ar: tuple[float, ...]) -> Self:
        """Give the errors that the same innovations have under other AR coefficients."""
        factor = stationary_predictors(ar)[1][0] / stationary_predictors(self.ar)[1][0]
        return replace(self, ar=ar).inflated(factor)

    def inflated(self, factor: float) -> Self:
        return replace(self, scales=self.scales * np.sqrt(factor), variance=self.variance * factor)

    def part(self, rows: slice) -> Self:
        return replace(self, scales=self.scales[rows])

    def standardised(self, n: int, tie_edges: np.ndarray) -> Self:
        """Give errors of variance 1 with the same dependence, for n other rows."""
        return replace(self, scales=np.ones(n))

    def times(self, values: np.ndarray) -> np.ndarray:
        """Multiply (k, n) values by the errors' covariance matrix."""
        return self.correlated(values * self.scales) * self.scales

    def correlated(self, values: np.ndarray) -> np.ndarray:
        """Multiply (k, n) values by the errors' correlation matrix."""
        if not self.ar:
            return values
        return self._past(values) + self._past(values[:, ::-1])[:, ::-1] - values

    def _past(self, values: np.ndarray) -> np.ndarray:
        """Give each value plus the earlier ones, each times the autocorrelation at its lag."""
        first, _, lag_1 = self._correlations
        inputs = values.copy()
        inputs[:, 1:] += (lag_1 - first) * values[:, :-1]
        return autoregress(self.ar, inputs.T).T

    def covariance(self, values: np.ndarray) -> np.ndarray:
        """Give the (k, k) covariance of the products of (k, n) values with the errors."""
        return values @ self.times(values).T

    def innovations(self, residuals: np.ndarray) -> np.ndarray:
        """Give the standardised residuals less what the autoregression predicts of each."""
        return Whitening(ar=self.ar)(residuals / self.scales)

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Draw (count, n) normal errors like these."""
        return self.series(rng, count, len(self.scales)) * self.scales

    def varied(self, rng: np.random.Generator) -> Self:
        """Draw errors that could have given this estimate: vary the lag-1 autocorrelation."""
        if not self.ar:
            return self
        _, second, lag_1 = self._correlations
        error_of_fishers_z = rng.normal() / np.sqrt(self.n_times * (1 - lag_1**2))
        lag_1 = float(np.tanh(np.arctanh(lag_1) + error_of_fishers_z))
        return replace(self, ar=(lag_1 * (1 - second), *self.ar[1:]))

    def series(self, rng: np.random.Generator, count: int, length: int) -> np.ndarray:
        """Draw (count, length) values of the stationary autoregression, with a variance of 1."""
        values = rng.standard_normal((length, count))
        if not self.ar:
            return values.T
        first, second, lag_1 = self._correlations
        # The first two innovations are larger, as there is less of a past to predict from.
        values[1:] *= np.sqrt(1 - lag_1**2)
        values[2:] *= np.sqrt(1 - second**2)
        values[1:2] += (lag_1 - first) * values[0]
        return autoregress(self.ar, values).T


def autocorrelation(residuals: np.ndarray, lag: int = 1) -> float:
    total = residuals @ residuals
    return float(residuals[lag:] @ residuals[:-lag] / total) if total else 0.0


def _second_partial(residuals: np.ndarray) -> float:
    """Give the partial autocorrelation at lag 2 if it pays BIC's penalty, and else 0."""
    n, first = len(residuals), autocorrelation(residuals)
    partial = (autocorrelation(residuals, 2) - first**2) / (1 - first**2)
    return partial if n * partial**2 > np.log(n) else 0.0


def _long_run(partial: float) -> float:
    """Give the factor by which a partial autocorrelation inflates a long sum's variance."""
    return (1 + partial) / (1 - partial)


def wanders(residuals: np.ndarray, degree: int = 0) -> bool:
    """Say whether residuals beside a trend of that degree could be those of a random walk."""
    n = len(residuals)
    limit = min(_RANDOM_WALK + _PER_DEGREE * degree, n / 2)
    # Noise on top of a walk lowers r, and shows as a positive second partial autocorrelation.
    second = max(_second_partial(residuals), 0.0)
    return n * (1 - autocorrelation(residuals)) / _long_run(second) < limit


def innovations(residuals: np.ndarray, lag_1: float) -> np.ndarray:
    """Give the residuals less what an AR(1) predicts of each."""
    return np.append(np.sqrt(1 - lag_1**2) * residuals[0], residuals[1:] - lag_1 * residuals[:-1])


@dataclass(frozen=True)
class ErrorCandidates:
    """What a sample's errors may be."""

    may_correlate: bool
    variances: VarianceCandidates | None  # None where they are known to be equal
    may_be_latent: bool = field(default=False, kw_only=True)  # see ``latent_inflation``
    # For a break's evidence. Shocks that overdisperse counts, or that a panel's units share, often
    # persist, and false breaks then take up so much of that persistence that the rest is unclear.
    is_wary: bool = field(default=False, kw_only=True)

    def wary(self) -> Self:
        """Give candidates in which, beside such shocks, a hint of autocorrelation counts."""
        return replace(self, is_wary=True)

    def series(self, residuals: np.ndarray) -> np.ndarray:
        """Give one value for each time."""
        return residuals

    def wanders(self, residuals: np.ndarray, degree: int = 0) -> bool:
        return self.may_correlate and wanders(residuals, degree)

    def innovations(self, residuals: np.ndarray) -> np.ndarray:
        """Give roughly independent values for the rows, from which to tell their variances."""
        return innovations(residuals, autocorrelation(residuals) * self.may_correlate)

    def fit(
        self, residuals: np.ndarray, df: int, n_levels: int, n_dates: int = 0
    ) -> ErrorStructure:
        """Estimate the errors from residuals with ``df`` degrees of freedom.

        The fit had ``n_levels`` terms that vary slowly, such as intercepts and powers of time, and
        ``n_dates`` breaks whose dates were searched for.
        """
        n = len(residuals)
        variances = Variances()
        relative = np.ones(n)
        if self.variances is not None:
            variances = self.variances.fit(self.innovations(residuals), 1 + n_dates)
            if variances.variables:
                relative = variances.at(np.arange(n), self.variances.regressors)
        standardised = residuals / np.sqrt(relative)
        variance = float(standardised @ standardised) / max(df, 1)
        errors = ErrorStructure(np.sqrt(variance * relative), df, (), variances, variance)
        if not self.may_correlate:
            return errors
        return self.with_dependence(errors, standardised, n_levels, n_dates)

    def with_dependence(
        self, errors: ErrorStructure, standardised: np.ndarray, n_levels: int, n_dates: int
    ) -> ErrorStructure:
        """Add to independent errors the dependence that the standardised residuals show."""
        least_z = HINT if self.is_wary else LEAST_Z
        ar, hidden = fit_autoregression(standardised, n_levels, n_dates, least_z)
        errors = replace(errors, ar=ar).inflated(hidden)
        if self.may_be_latent:
            inflation = latent_inflation(standardised, n_levels, n_dates, least_z)
            if inflation > max(errors.inflation, 1.0):
                # An AR(1) stands in, whose long sums have the same variance.
                errors = replace(errors, ar=((inflation - 1) / (inflation + 1),))
        # Dependent rows tell their own variance as poorly as so many fewer independent ones.
        return replace(errors, df=errors.df / max(errors.inflation, 1.0))


def fit_autoregression(
    residuals: np.ndarray, n_levels: int, n_dates: int, least_z: float
) -> tuple[tuple[float, ...], float]:
    """Give the AR coefficients, and the errors' variance over the residuals'.

    The lag-1 autocorrelation r of residuals is too low by about (2 r + k (1 + r)) / n, for k levels
    (Kendall 1954). A date that was searched for takes as much as two more levels.
    """
    n = len(residuals)
    seen = autocorrelation(residuals)
    if (seen + (n_levels + n_dates) / n) * np.sqrt(n) < least_z:
        return (), 1.0
    bias = (2 * seen + (n_levels + 2 * n_dates) * (1 + seen)) / n
    lag_1 = min(seen + bias, 1 - 2 * _FEWEST_STRETCHES / n)
    if lag_1 <= 0:
        return (), 1.0
    room = max(n / _FEWEST_STRETCHES / _long_run(lag_1), 1.0)
    second = min(_second_partial(residuals), (room - 1) / (room + 1))
    ar = (lag_1 * (1 - second), second) if second else (lag_1,)
    return ar, max((1 - seen**2) / (1 - lag_1**2), 1.0)


def latent_inflation(residuals: np.ndarray, n_levels: int, n_dates: int, least_z: float) -> float:
    """Give the factor by which a persistent part under much noise inflates a long sum's variance.

    A rate or a volatility that drifts gives the autocorrelation a d^(k - 1) at lag k, with a small
    a and a large decay d. An autoregression sees only a. So a is estimated for each of a few
    decays, and the clearest counts.
    """
    n, total = len(residuals), residuals @ residuals
    best_z, best = least_z + _FOR_THE_CLEAREST, 1.0
    for decay in _DECAYS[n * (1 - _DECAYS) >= 2 * _FEWEST_STRETCHES] if total else ():
        seen = residuals[1:] @ autoregress((decay,), residuals)[:-1] / total
        bias_of_a_level = 1 / (n * (1 - decay))
        z = (seen + (n_levels + n_dates) * bias_of_a_level) * np.sqrt(n * (1 - decay**2))
        if z > best_z:
            # Each level takes more from the autocorrelations, the more the errors persist.
            taken = (n_levels + 2 * n_dates) * bias_of_a_level * (1 + 2 * (1 + decay) * seen)
            best_z, best = z, 1 + 2 * (1 + decay) * (seen + taken)
    return float(min(best, max(n / _FEWEST_STRETCHES, 1.0)))


def with_pooled_autocorrelation(
    errors: list[ErrorStructure], standardised: list[np.ndarray], n_levels: int
) -> list[ErrorStructure]:
    """Give the series whose own autocorrelation is unclear their mean one, if that is clear.

    Mild autocorrelation in each of many series adds up to a break.
    """
    unclear = [series for series, each in zip(standardised, errors, strict=True) if not each.ar]
    n = len(standardised[0])
    seen = np.mean([autocorrelation(series) for series in unclear] or [-1.0])
    if (lag_1 := float(seen + n_levels / n)) * np.sqrt(n * len(unclear)) < LEAST_Z:
        return errors
    return [each if each.ar else replace(each, ar=(lag_1,)) for each in errors]
