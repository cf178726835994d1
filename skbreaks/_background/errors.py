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

# The z-score from which errors count as dependent. Clean data reach it in 2.5% of samples.
LEAST_Z = 1.96
# No sample is worth fewer independent rows than this. Residuals cannot tell a higher persistence
# from a level that wanders, beside which not even a huge step would count.
_FEWEST_STRETCHES = 6.5
# The Dickey-Fuller statistic n (1 - r) that a random walk exceeds in 1% of samples, beside a
# constant, and its growth with each degree of a trend (Fuller 1976).
_RANDOM_WALK, _PER_DEGREE = 20.0, 8.0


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

    def series(self, residuals: np.ndarray) -> np.ndarray:
        """Give one value for each time."""
        return residuals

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
        ar, hidden = fit_autoregression(standardised, n_levels, n_dates)
        errors = replace(errors, ar=ar).inflated(hidden)
        # Dependent rows tell their own variance as poorly as so many fewer independent ones.
        return replace(errors, df=errors.df / max(errors.inflation, 1.0))


def fit_autoregression(
    residuals: np.ndarray, n_levels: int, n_dates: int
) -> tuple[tuple[float, ...], float]:
    """Give the AR coefficients, and the errors' variance over the residuals'.

    The lag-1 autocorrelation r of residuals is too low by about (2 r + k (1 + r)) / n, for k levels
    (Kendall 1954). A date that was searched for takes as much as two more levels.
    """
    n = len(residuals)
    seen = autocorrelation(residuals)
    if (seen + (n_levels + n_dates) / n) * np.sqrt(n) < LEAST_Z:
        return (), 1.0
    bias = (2 * seen + (n_levels + 2 * n_dates) * (1 + seen)) / n
    lag_1 = min(seen + bias, 1 - 2 * _FEWEST_STRETCHES / n)
    if lag_1 <= 0:
        return (), 1.0
    room = max(n / _FEWEST_STRETCHES / _long_run(lag_1), 1.0)
    second = min(_second_partial(residuals), (room - 1) / (room + 1))
    ar = (lag_1 * (1 - second), second) if second else (lag_1,)
    return ar, max((1 - seen**2) / (1 - lag_1**2), 1.0)
