"""Estimates from part of the sample, standardised: what RE and ME processes are made of.

Everything here is in an orthonormal basis of the reference sample's design, and the responses
are that sample's residuals, so an estimate is already the distance from the reference's.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from skbreaks._linear.covariance import Covariance, leverage_of, regression_covariance
from skbreaks._linear.decorrelation import decorrelation
from skbreaks._linear.designs import flipped, set_aside
from skbreaks._linear.least_squares import Basis
from skbreaks._linear.stacks import cholesky, chunk_length, outer, polar, ratio, times, transposed

# Running sums resolve no direction that has a smaller share of a Gram matrix.
_UNIDENTIFIED = 1e-11
# A design in a stack is set aside within this factor of that.
_MARGIN = 1e3


class LocalFits(NamedTuple):
    """Fits to ``n_rows`` rows each. The Gram matrices are root' root, and explained = root coef."""

    n_rows: np.ndarray | int
    root: np.ndarray  # (..., k, k, fits)
    explained: np.ndarray  # (responses, k, fits)
    coef: np.ndarray  # (responses, k, fits)
    unidentified: int | None = None  # a coefficient that some of the fits cannot identify


class Scaling(NamedTuple):
    """What the reference sample of ``n`` rows says of the estimates' variability."""

    n: int
    triangle: np.ndarray
    sigma: np.ndarray | None  # (responses,); None for a robust covariance
    decorrelate: np.ndarray  # (responses, k, k), for sums of scores


def estimate_scaling(
    basis: Basis, residuals: np.ndarray, covariance: Covariance, leverage: np.ndarray | None = None
) -> Scaling:
    """Give the scaling that (responses, n) residuals give; ``leverage`` if more was fitted."""
    columns = basis.columns
    leverage = leverage_of(columns) if leverage is None else leverage
    scores = regression_covariance(flipped(columns), residuals, leverage, covariance)
    sigma = None if covariance.robust else np.sqrt(scores[..., 0, 0])
    return Scaling(
        columns.shape[-2], basis.triangle, sigma, decorrelation(scores, basis.triangle).matrix
    )


def standardise(fits: LocalFits, scaling: Scaling, rescale: bool) -> np.ndarray:
    """Give the fluctuation process; ``rescale`` weighs each fit by its own rows' moments."""
    share = fits.n_rows / scaling.n
    if not rescale:
        return scaling.decorrelate @ fits.coef * share
    if scaling.sigma is None:
        return scaling.decorrelate @ times(transposed(fits.root), fits.explained)
    rotation = polar(np.einsum("...ipn,...pj->...ijn", fits.root, scaling.triangle))
    process = times(transposed(rotation), fits.explained) * np.sqrt(share)
    return ratio(process, scaling.sigma[:, None, None])


def fits_from_sums(n_rows: np.ndarray | int, gram: np.ndarray, moments: np.ndarray) -> LocalFits:
    """Give fits from sums of z z' and z r.

    Where z says nothing, the reference's estimate stands.
    """
    floor = np.maximum(_UNIDENTIFIED * gram.trace(0, -3, -2), 1e-100)
    lower, inverse = cholesky(gram, floor)
    pivots = flipped(lower.diagonal(0, -3, -2))
    if gram.ndim == 4:
        set_aside(~(np.square(pivots) > _MARGIN * floor[:, None]).all(axis=(1, 2)))
    clear = np.sqrt(2 * floor)[..., None, :] < pivots
    root = transposed(lower)
    unidentified = None
    if not clear.all():
        singular = ~clear.all(axis=0)
        unidentified = int(clear[:, singular.argmax()].argmin())
        values, vectors = np.linalg.eigh(np.moveaxis(gram[:, :, singular], 2, 0))
        scale = np.sqrt(np.where(2 * floor[singular] < values.T, values.T, 0))[:, None]
        root[:, :, singular] = scale * vectors.T
        inverse[:, :, singular] = ratio(np.sign(scale), scale) * vectors.T
    explained = times(inverse, moments)
    return LocalFits(n_rows, root, explained, times(transposed(inverse), explained), unidentified)


def moving_sums(values: np.ndarray, width: int) -> np.ndarray:
    """Give sums over each window of the last axis.

    Each is the tail of one block plus the head of the next. Differences of running sums would carry
    an outlier's rounding error into every later window.
    """
    *leading, n = values.shape
    blocks = np.zeros((*leading, n // width + 1, width))
    blocks.reshape(*leading, -1)[..., :n] = values
    sums = np.cumsum(blocks[..., :-1, ::-1], axis=-1)[..., ::-1].copy()
    sums[..., 1:] += np.cumsum(blocks[..., 1:, :-1], axis=-1)
    return sums.reshape(*leading, -1)[..., : n - width + 1]


def _window_products(
    left: np.ndarray, right: np.ndarray, width: int, start: int, stop: int
) -> np.ndarray:
    """Give sums of outer products over the windows that begin at rows ``start`` to ``stop`` - 1."""
    count = stop - start
    if count > width:
        rows = slice(start, stop + width - 1)
        return moving_sums(outer(left[..., rows], right[..., rows]), width)
    # The rows common to all these windows are summed in one matrix product.
    common = slice(stop - 1, start + width)
    sums = (left[..., common] @ flipped(right[..., common]))[..., None]
    if count == 1:
        return sums
    before = slice(start, common.start)
    after = slice(common.stop, stop + width - 1)
    sums = sums.repeat(count, axis=-1)
    leaving = outer(left[..., before], right[..., before])
    sums[..., :-1] += np.cumsum(leaving[..., ::-1], axis=-1)[..., ::-1]
    sums[..., 1:] += np.cumsum(outer(left[..., after], right[..., after]), axis=-1)
    return sums


def window_fits(rows: np.ndarray, responses: np.ndarray, width: int) -> Iterator[LocalFits]:
    """Yield fits to each window of (..., k, n) rows, in chunks."""
    k, n = rows.shape[-2:]
    step = chunk_length(k * (k + len(responses)))
    grouped = responses.reshape(*rows.shape[:-2], -1, n)  # by the design that they have
    for start in range(0, n - width + 1, step):
        stop = min(start + step, n - width + 1)
        gram = _window_products(rows, rows, width, start, stop)
        moments = _window_products(grouped, rows, width, start, stop)
        yield fits_from_sums(width, gram, moments.reshape(len(responses), k, -1))


def unidentified_warning(name: str) -> str:
    """Give what to tell the user if some windows cannot identify a coefficient."""
    return (
        f"The coefficient of {name!r} is not identified in some windows, "
        "where it counts as unchanged, so the level may be off. Widen the bandwidth, or leave "
        "that regressor out."
    )
