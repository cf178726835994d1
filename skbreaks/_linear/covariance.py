"""Covariances of scores that allow for heteroskedasticity and autocorrelation.

The covariance of the sum of scores s_t is estimated by the sum over t and u of w(t - u) s_t s_u'.
Under HC0 to HC3, w is 1 at lag 0 alone, and the residuals are inflated for their leverage. Under
HAC it is Bartlett's kernel (Newey and West 1987), or the quadratic-spectral kernel after
prewhitening (Andrews and Monahan 1992). Scores have the shape (..., k, n): any leading axes are
resamples or candidate breaks.

Such an estimate learns each row's variance from that row's residual, and under HAC each time's from
that time's residuals. Where the fit passes through them whatever the data, it learns zero: those
are its *blind directions*.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import fft
from scipy.linalg import orth

from skbreaks._linear.stacks import cholesky, ratio, times
from skbreaks._support import validate
from skbreaks._support.warn import warn

# The factor on a squared residual, given the rows' leverages and the share of rows left free.
_INFLATION: dict[str, Callable[[np.ndarray, np.ndarray], Any]] = {
    "HC0": lambda leverage, free: 1.0,
    "HC1": lambda leverage, free: 1 / free,
    "HC2": lambda leverage, free: 1 / (1 - leverage),
    "HC3": lambda leverage, free: 1 / (1 - leverage) ** 2,
    "HAC": lambda leverage, free: 1.0,
}
COV_TYPES = ("const", *_INFLATION)

# Andrews and Monahan's cap, which keeps recolouring away from a unit root.
_MOST_PERSISTENCE = 0.97
_NEGLIGIBLE_VARIANCE = 1e-13  # as a share of the largest, which rounding could leave

_FULL_LEVERAGE = 1 - 1e-8  # 1, but for rounding
_NEGLIGIBLE_SHARE = 1e-6


class Covariance(NamedTuple):
    """A choice of estimator. ``"auto"`` is ``"const"``, unless a fit has errors of its own."""

    kind: str = "const"
    lags: int | None = None

    @property
    def robust(self) -> bool:
        return self.kind not in ("const", "auto")

    @property
    def needs_leverage(self) -> bool:
        """Whether a variance depends on more of the design than its numbers of rows and columns."""
        return self.kind in ("HC2", "HC3")

    def __str__(self) -> str:
        if self.kind != "HAC":
            return self.kind
        return "HAC (Andrews)" if self.lags is None else f"HAC (Newey-West, {self.lags} lags)"


def read_covariance(cov_type: Any, hac_lags: Any, kinds: tuple[str, ...] = COV_TYPES) -> Covariance:
    """Give the estimator that the user's parameters choose."""
    kind = validate.choice("cov_type", cov_type, kinds)
    lags = validate.optional_count("hac_lags", hac_lags)
    return Covariance(kind, lags if kind == "HAC" else None)


def check_covariance(cov_type: Any, hac_lags: Any, kinds: tuple[str, ...] = COV_TYPES) -> None:
    """Check the user's parameters, and warn of lags that nothing uses."""
    if read_covariance(cov_type, hac_lags, kinds).kind != "HAC" and hac_lags is not None:
        warn(f'hac_lags={hac_lags!r} is ignored: it has no effect unless cov_type="HAC".')


def leverage_of(columns: np.ndarray) -> np.ndarray:
    """Give each row's leverage in orthonormal (..., n, k) columns."""
    return np.einsum("...nk,...nk->...n", columns, columns)


def adjusted(residuals: np.ndarray, leverage: np.ndarray, covariance: Covariance) -> np.ndarray:
    """Give residuals with the estimator's correction for having been fitted."""
    leverage = np.minimum(leverage, 1 - 1e-8)  # a row fitted exactly has no residual to inflate
    free = 1 - leverage.mean(axis=-1, keepdims=True)
    return residuals * np.sqrt(_INFLATION[covariance.kind](leverage, free))


def sum_covariance(
    scores: np.ndarray,
    covariance: Covariance,
    tie_edges: np.ndarray | None = None,
    weigh: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None,
) -> np.ndarray:
    """Give covariance of the sum of the scores over the rows.

    Under HAC, the rows between ``tie_edges`` share a time. They are summed first, as Driscoll and
    Kraay do, so that lags count in time and the order within ties does not matter.

    With ``weigh(scores, rows)``, it is the covariance of a weighted sum. The scores' dynamics are
    estimated before they are weighed, so that every row has the same say in them.
    """
    rows = np.arange(scores.shape[-1])
    if covariance.kind == "HAC" and tie_edges is not None:
        rows = np.r_[0, tie_edges]
        scores = np.add.reduceat(scores, rows, axis=-1)
    kernel = None
    if covariance.lags is not None:
        kernel = newey_west_weights(covariance.lags, len(rows))
    elif covariance.kind == "HAC" and len(rows) > 2:
        scores, kernel = _andrews(scores)
    if weigh is not None:
        scores = weigh(scores, rows[-scores.shape[-1] :])
    if kernel is None:
        return _products(scores, scores)
    one_side = _products(scores, weighted_past(scores, kernel))
    return one_side + one_side.swapaxes(-1, -2)


def regression_covariance(
    rows: np.ndarray,
    residuals: np.ndarray,
    leverage: np.ndarray,
    covariance: Covariance,
    tie_edges: np.ndarray | None = None,
) -> np.ndarray:
    """Give covariance of the sum of (..., k, n) rows times their (...,
    n) least-squares residuals.
    """
    if not covariance.robust:
        residual_df = leverage.shape[-1] - leverage.sum(axis=-1)
        variance = ratio(np.square(residuals).sum(axis=-1), residual_df)
        return variance[..., None, None] * _products(rows, rows)
    scores = rows * adjusted(residuals, leverage, covariance)[..., None, :]
    return sum_covariance(scores, covariance, tie_edges)


def error_scale(
    residuals: np.ndarray,
    columns: np.ndarray,
    covariance: Covariance,
    tie_edges: np.ndarray | None = None,
) -> np.ndarray:
    """Give the errors' standard deviation, or its robust or long-run counterpart."""
    n = columns.shape[-2]
    leverage = leverage_of(columns)
    total = regression_covariance(np.ones((1, n)), residuals, leverage, covariance, tie_edges)
    return np.sqrt(np.maximum(total[..., 0, 0], 0) / n)


def _products(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return left @ right.swapaxes(-1, -2)


def newey_west_weights(lags: int, n: int) -> np.ndarray:
    """Bartlett's kernel at the lags that n rows have, from lag 0."""
    return 1 - np.arange(min(lags + 1, n)) / (lags + 1)


def weighted_past(scores: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Give half of each score plus the earlier ones, weighted by (..., lags) kernel values."""
    n, lags = scores.shape[-1], weights.shape[-1]
    halved = np.concatenate([weights[..., :1] / 2, weights[..., 1:]], axis=-1)[..., None, :]
    if lags > 12:
        size = fft.next_fast_len(n + lags, real=True)
        return fft.irfft(fft.rfft(scores, size) * fft.rfft(halved, size), size)[..., :n]
    past = halved[..., :1] * scores
    for lag in range(1, lags):
        past[..., lag:] += halved[..., lag : lag + 1] * scores[..., :-lag]
    return past


def _roots(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """R with R R' = matrix, and its pseudo-inverse."""
    values, vectors = np.linalg.eigh(matrix)
    present = values > _NEGLIGIBLE_VARIANCE * values[..., -1:]
    root = np.sqrt(np.where(present, values, 0))[..., None, :]
    inverse = np.divide(1, root, out=np.zeros(root.shape), where=root > 0)
    return vectors * root, (vectors * inverse).swapaxes(-1, -2)


def _quadratic_spectral(x: np.ndarray) -> np.ndarray:
    angle = np.clip(6 * np.pi / 5 * x, 1e-3, 1e12)
    return np.where(x == 0, 1.0, 3 / angle**2 * (np.sin(angle) / angle - np.cos(angle)))


def andrews_bandwidth(scores: np.ndarray) -> np.ndarray:
    """Give bandwidth of the quadratic-spectral kernel, from AR(1) fits to the
    standardised scores.
    """
    now = scores[..., 1:]
    before = scores[..., :-1]
    rho = ratio((now * before).sum(axis=-1), (before * before).sum(axis=-1))
    rho = np.clip(rho, -_MOST_PERSISTENCE, _MOST_PERSISTENCE)
    innovation = np.square(now - rho[..., None] * before).sum(axis=-1)
    weight = ratio(innovation, (scores * scores).sum(axis=-1)) ** 2 / (1 - rho) ** 4
    a = ratio((4 * rho**2 / (1 - rho) ** 4 * weight).sum(axis=-1), weight.sum(axis=-1))
    return 1.3221 * (a * scores.shape[-1]) ** 0.2


def _andrews(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the scores' recoloured VAR(1) innovations, and the quadratic-spectral kernel for them.

    The cap and the bandwidth depend on coordinates. They are taken in whitened ones, along the axes
    of the first autocovariance, so that no change of the regressors' units, origin or order
    matters.
    """
    k, n = scores.shape[-2:]
    colour, inverse = _roots(_products(scores, scores))
    white = inverse @ scores
    if k > 1:
        lagged = _products(white[..., 1:], white[..., :-1])
        axes = np.linalg.eigh(lagged + lagged.swapaxes(-1, -2))[1]
        colour = colour @ axes
        white = axes.swapaxes(-1, -2) @ white
    if n > 2 * k + 1:  # with fewer rows the VAR would leave next to no residuals
        now = white[..., 1:]
        before = white[..., :-1]
        inverse = _roots(_products(before, before))[1]
        left, values, right = np.linalg.svd(_products(now, inverse @ before) @ inverse)
        transition = (left * np.minimum(values, _MOST_PERSISTENCE)[..., None, :]) @ right
        colour = colour @ np.linalg.inv(np.eye(k) - transition)
        white = now - transition @ before
    lags = np.arange(white.shape[-1], dtype=float)
    weights = _quadratic_spectral(ratio(lags, andrews_bandwidth(white)[..., None]))
    return colour @ white, weights


def wald(change: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """change' variance^-1 change, for (..., k) changes in a well-scaled basis."""
    k = change.shape[-1]
    stack = np.moveaxis(variance.reshape(-1, k, k), 0, 2)
    # A change in a direction without variance is overwhelming evidence, not a division by zero.
    floor = np.maximum(_NEGLIGIBLE_VARIANCE * np.trace(stack), 1e-250)
    with np.errstate(over="ignore", invalid="ignore"):
        standardised = times(cholesky(stack, floor)[1], change.reshape(-1, k).T)
        statistic = np.square(standardised).sum(axis=0)
    return np.where(np.isnan(statistic), np.inf, statistic).reshape(change.shape[:-1])


def blind_directions(
    columns: np.ndarray,
    covariance: Covariance,
    tie_edges: np.ndarray | None = None,
    leverage: np.ndarray | None = None,
) -> np.ndarray:
    """Give an orthonormal (k, b) basis of the coordinates in which the covariance sees no noise.

    ``columns`` is an orthonormal (n, k) basis of the design, and the rows between ``tie_edges``
    share a time. ``leverage`` is needed only if it has a part from terms outside the columns.
    """
    n, k = columns.shape
    own = leverage_of(columns)
    found = [np.zeros((0, k))]
    if covariance.robust:
        found.append(columns[(own if leverage is None else leverage) > _FULL_LEVERAGE])
    if covariance.kind == "HAC" and tie_edges is not None:
        bounds = np.r_[0, tie_edges, n].astype(np.intp)
        for time in np.flatnonzero(np.add.reduceat(own, bounds[:-1]) > _FULL_LEVERAGE):
            rows = columns[bounds[time] : bounds[time + 1]]
            shares, directions = np.linalg.eigh(rows.T @ rows)
            found.append(directions.T[shares > _FULL_LEVERAGE])
    blind = np.concatenate(found)
    blind = blind[np.linalg.norm(blind, axis=1) > _NEGLIGIBLE_SHARE]
    return orth(blind.T, _NEGLIGIBLE_SHARE) if len(blind) else blind.T


def has_variance(combinations: np.ndarray, blind: np.ndarray) -> np.ndarray:
    """Say whether each (..., k) combination of the coordinates is clear of the blind directions."""
    size = np.linalg.norm(combinations, axis=-1)
    return np.linalg.norm(combinations @ blind, axis=-1) <= _NEGLIGIBLE_SHARE * size
