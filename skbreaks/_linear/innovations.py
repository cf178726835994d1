"""The whitening of AR errors whose innovations have their own variances, on an axis with gaps.

``Whitening`` weights the errors and then filters them. Heavy tails and changes of variance weight
the innovations instead, after the filter. The map L is then any lower-triangular band matrix, held
as ``bands[t, j] = L[t, t - j]``.

Each row is predicted from the unbroken run of rows before it, and the first row after a gap from
the last one before it. Without gaps, that is the exact likelihood's decomposition.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

_VALUES_IN_A_BLOCK = 2**22

_MOST_STEPS = 200_000


def predictors(ar: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray] | None:
    """Give the lag polynomial of each order up to p as rows, and its prediction variance.

    This is the Durbin-Levinson recursion run backwards, for unit innovations. It gives None if the
    autoregression is not stationary.
    """
    order = len(ar)
    polynomials = np.zeros((order + 1, order + 1))
    variances = np.ones(order + 1)
    polynomials[order] = np.append(1.0, np.negative(ar))
    for m in range(order, 0, -1):
        longer = polynomials[m]
        unexplained = 1 - longer[m] ** 2
        if not unexplained > 1e-10:
            return None
        polynomials[m - 1, :m] = (longer[:m] - longer[m] * longer[m:0:-1]) / unexplained
        variances[m - 1] = variances[m] / unexplained
    return polynomials, variances


def stationary_predictors(ar: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Give the same for an autoregression that is known to be stationary."""
    found = predictors(ar)
    assert found is not None
    return found


def autoregress(ar: tuple[float, ...], innovations: np.ndarray) -> np.ndarray:
    """Run an autoregression from rest, along the first axis."""
    from scipy.signal import lfilter  # slow to import

    return lfilter([1.0], np.append(1.0, np.negative(ar)), innovations, axis=0)


def continuation(ar: tuple[float, ...], past: np.ndarray, steps: int) -> np.ndarray:
    """Give the expected values at so many steps after ``past``, along the first axis."""
    order = len(ar)
    inputs = np.zeros((max(steps, order), *past.shape[1:]))
    for step in range(order):
        inputs[step] = np.array(ar[step:]) @ past[::-1][: order - step]
    return autoregress(ar, inputs)[:steps]


def horizons(steps: np.ndarray) -> np.ndarray:
    """Give whole numbers of steps from 1. Beyond a cap, all share the last one's errors."""
    return np.clip(np.rint(steps), 1, _MOST_STEPS).astype(np.intp)


def accumulated_variances(ar: tuple[float, ...], steps: np.ndarray) -> np.ndarray:
    """Give the variance that so many unit innovations add to the errors."""
    impulse = np.zeros(steps.max(initial=1))
    impulse[0] = 1.0
    return np.cumsum(autoregress(ar, impulse) ** 2)[steps - 1]


def carried_on(ar: tuple[float, ...], latest: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Give the expected (steps, ...) values of autoregressions with these (order, ...) values."""
    if not ar:
        return np.zeros((len(steps), *latest.shape[1:]))
    return continuation(ar, np.eye(len(ar)), steps.max(initial=1))[steps - 1] @ latest


def _autocorrelations(ar: tuple[float, ...], polynomials: np.ndarray, most: int) -> np.ndarray:
    """Give those at the lags 0 to ``most``, or more."""
    first = np.ones(len(ar) + 1)
    for m in range(1, len(first)):
        first[m] = -polynomials[m, 1 : m + 1] @ first[m - 1 :: -1]
    return np.append(first, continuation(ar, first, most))


def filter_bands(ar: tuple[float, ...], gaps: np.ndarray) -> np.ndarray:
    """Give the bands that turn a stationary autoregression into its unit innovations.

    ``gaps`` has each row's whole steps since the row before, and 1 for the first.
    """
    polynomials, variances = stationary_predictors(ar)
    rows = np.arange(len(gaps))
    run_lengths = rows - np.maximum.accumulate(np.where(gaps > 1, rows, 0))
    bands = (polynomials / np.sqrt(variances)[:, None])[np.minimum(run_lengths, len(ar))]
    resumed = np.flatnonzero(gaps > 1)
    if ar and len(resumed):
        rho = _autocorrelations(ar, polynomials, gaps.max())[gaps[resumed]]
        bands[resumed, 0] = 1 / np.sqrt(variances[0] * np.maximum(1 - rho**2, 1e-12))
        bands[resumed, 1] = -rho * bands[resumed, 0]
    return bands


def lagged(values: np.ndarray, order: int) -> np.ndarray:
    """Give (n, order + 1) lags from 0; the first value stands in for those before it."""
    rows = np.arange(len(values))[:, None] - np.arange(order + 1)
    return values.take(rows, mode="clip")


@dataclass(frozen=True, eq=False)
class BandedWhitening:
    """The map L of (k, n) arrays, which is a ``ScannedWhitening``."""

    bands: np.ndarray
    is_identity = False

    @cached_property
    def matrix(self) -> sparse.csr_array:
        n, width = self.bands.shape
        columns = np.maximum(np.arange(n)[:, None] - np.arange(width), 0)
        starts = np.arange(n + 1) * width
        return sparse.csr_array((self.bands.ravel(), columns.ravel(), starts), shape=(n, n))

    def pulses(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give where L spreads a unit pulse at each row, and its values there: (rows, p + 1)."""
        n, width = self.bands.shape
        lags = np.arange(width)
        reached = rows[:, None] + lags
        inside = np.minimum(reached, n - 1)
        return inside, self.bands[inside, lags] * (reached < n)

    @cached_property
    def precision(self) -> np.ndarray:
        """The upper bands of L'L, whose ``[lag, t]`` is the entry at (t, t + lag)."""
        n, width = self.bands.shape
        pulses = self.pulses(np.arange(n))[1]
        upper = np.zeros((width, n))
        for lag in range(width):
            early = pulses[: n - lag, lag:]
            upper[lag, : n - lag] = np.einsum("tj,tj->t", early, pulses[lag:, : width - lag])
        return upper

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return (self.matrix @ values.T).T

    def apply_in_place(self, columns: np.ndarray) -> None:
        """Whiten (n, k) columns, a block at a time, so that a large design is not held twice."""
        width = max(_VALUES_IN_A_BLOCK // len(columns), 1)
        for start in range(0, columns.shape[1], width):
            block = columns[:, start : start + width]
            block[:] = self.matrix @ block

    def undo(self, whitened: np.ndarray) -> np.ndarray:
        """Give the n values whose whitening is this."""
        return lapack.dtbtrs(self.bands.T[::-1], whitened[:, None], trans="T")[0][:, 0]

    def adjoint(self, values: np.ndarray) -> np.ndarray:
        """L' times the values."""
        return np.ascontiguousarray((self.matrix.T @ values.T).T)

    def ahead(self, values: np.ndarray) -> np.ndarray:
        """Give the diagonal of L'L plus twice its upper triangle, times (k, n) values."""
        total = self.precision[0] * values
        for lag, band in enumerate(self.precision[1:], 1):
            total[:, :-lag] += 2 * band[:-lag] * values[:, lag:]
        return total
