"""Regressors that are lags of y, which a bootstrap must regenerate along with y."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from skbreaks._linear.ties import time_of_rows
from skbreaks._sample.sample import Sample

# The share of rows that must agree. Rows that the user removed leave a few that do not.
_AGREEING = 0.8
_ROWS_SEARCHED = 2000  # the last rows, whose cross-correlation takes quadratic time
_TOLERANCE = 1e-5  # of a column's range; single precision passes


class Lag(NamedTuple):
    """A column of the design that is an earlier y times ``scale``, plus a constant."""

    column: int
    scale: float
    sources: np.ndarray  # for each used row, the used row whose y it holds, or else -1

    def distance(self, sample: Sample) -> int:
        """Say how many of the sample's distinct times it usually reaches back."""
        rows = np.flatnonzero(self.sources >= 0)
        ends = np.array([rows, self.sources[rows]])
        times = time_of_rows(sample.tie_edges, sample.n)[ends]
        return int(np.median(times[0] - times[1]))


def find_lags(sample: Sample) -> list[Lag]:
    """Give the columns of ``sample.design`` that are lags of y; with tied times,
    within each unit.
    """
    find = _lag_in_series if sample.tie_edges is None else _lag_in_panel
    lags = (find(sample, column) for column in range(sample.layout.intercept, len(sample.names)))
    return [lag for lag in lags if lag is not None]


def _likely_distances(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Give the few lags, up to half of the rows, at which the changes of x follow
    those of y best.
    """
    steps = (np.diff(values[-_ROWS_SEARCHED:]) for values in (x, y))
    dx, dy = (np.sign(np.nan_to_num(step)) for step in steps)
    distances = np.arange(1, len(dx) // 2 + 1)
    agreeing = np.correlate(dx, dy, "full")[len(dx) - 1 + distances]
    moving = np.correlate(np.abs(dx), np.abs(dy), "full")[len(dx) - 1 + distances]
    best = np.argsort(-np.abs(agreeing) / (len(dx) - distances), kind="stable")[:5]
    return distances[best[np.abs(agreeing[best]) >= (2 * _AGREEING - 1) * moving[best]]]


def _lag_in_series(sample: Sample, column: int) -> Lag | None:
    """Recognise a lag of y by position, so that a scaler upstream does not hide it."""
    used = sample.used_rows
    row_at = np.full(len(sample.target), -1)
    row_at[used] = np.arange(sample.n)
    for distance in _likely_distances(sample.regressors[:, column], sample.target):
        later = used[used >= distance]
        later = later[np.isfinite(sample.target[later - distance])]
        x = sample.regressors[later, column]
        y = sample.target[later - distance]
        moves = np.diff(y) != 0
        if moves.sum() < 3:
            continue
        scale = float(np.median(np.diff(x)[moves] / np.diff(y)[moves]))
        rest = x - scale * y
        agrees = np.abs(rest - np.median(rest)) <= _TOLERANCE * np.ptp(x)
        # Where y stands still, as a rare event does, any dummy would agree with it.
        if scale and min(agrees.mean(), (agrees[1:] & agrees[:-1])[moves].mean()) >= _AGREEING:
            sources = np.full(sample.n, -1)
            sources[row_at[later[agrees]]] = row_at[later[agrees] - distance]
            return Lag(column, scale, sources) if sources.max() >= 0 else None
    return None


def _lag_in_panel(sample: Sample, column: int) -> Lag | None:
    """Recognise a lag of y by value, since nothing says which rows belong to one unit."""
    assert sample.tie_edges is not None
    x = sample.design[:, column]
    times = time_of_rows(sample.tie_edges, sample.n)
    values, first_rows, codes = np.unique(sample.y, return_index=True, return_inverse=True)
    wanted = np.minimum(np.searchsorted(values, x), len(values) - 1)
    found = values[wanted] == x
    distances = (times - times[first_rows[wanted]])[found]
    # Among few distinct values, any column would find its own.
    if len(values) < sample.n / 4 or not (distances > 0).any():
        return None
    distance = np.bincount(distances[distances > 0]).argmax()
    keys = times * len(values) + codes
    sought = (times - distance) * len(values) + wanted
    order = np.argsort(keys, kind="stable")
    sources = order[np.minimum(np.searchsorted(keys[order], sought), sample.n - 1)]
    agrees = found & (keys[sources] == sought)
    if 2 * distance > times[-1] or agrees[times >= distance].mean() < _AGREEING:
        return None
    return Lag(column, 1.0, np.where(agrees, sources, -1))


def regenerated_designs(
    design: np.ndarray, lags: list[Lag], coef: np.ndarray, departures: np.ndarray
) -> Iterator[np.ndarray]:
    """Yield the design of each resample, whose y is that design times ``coef``, plus its errors.

    ``departures`` are the (resamples, n) new errors less the residuals. ``coef`` has an entry for
    each column of the design, or a row of them for each of its rows if there are regimes. A lag
    whose source is not among the rows keeps its observed value.
    """
    from scipy import sparse
    from scipy.sparse.linalg import splu

    n = len(design)
    recursion = sparse.identity(n, format="csc")
    for column, scale, sources in lags:
        rows = np.flatnonzero(sources >= 0)
        slopes = scale * np.broadcast_to(coef[..., column], n)[rows]
        recursion = recursion - sparse.csc_matrix((slopes, (rows, sources[rows])), (n, n))
    # How far each regenerated y is from the observed one.
    moved = splu(recursion, permc_spec="NATURAL", diag_pivot_thresh=0).solve(departures.T).T
    for change in moved:
        regenerated = design.copy(order="F")
        for column, scale, sources in lags:
            regenerated[:, column] += np.where(sources >= 0, scale * change[sources], 0)
        yield regenerated
