"""How a process becomes a statistic, and that statistic's distribution under stability.

A process has the shape (..., components, points); any leading axis holds resamples.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from skbreaks import _distributions
from skbreaks._support.storage import record


@record("process grid")
@dataclass(frozen=True)
class Grid:
    """Where a process is read, and what it tends to.

    ``limit`` is ``"motion"`` or ``"bridge"`` (Brownian), either with ``" window"`` for its
    increments; ``"F"``; or ``"windows"``, whose earlier points are draws from the distribution of
    the last.
    """

    limit: str
    rows: np.ndarray  # the cut that dates each point
    times: np.ndarray  # each point's place in the limit's unit interval
    dimension: int
    weights: np.ndarray | None = None  # of the points in a mean; None if equal
    bandwidth: float | None = None
    tested: tuple[int, int] | None = None  # the first and last point that a trimmed test reads
    residual_df: int | None = None  # of an exact F test

    @property
    def span(self) -> tuple[float, float]:
        """The times of the first and last point tested."""
        first, last = self.tested or (0, -1)
        return float(self.times[first]), float(self.times[last])


def _flat(grid: Grid) -> np.ndarray:
    return np.ones(len(grid.times))


def _on_tested(grid: Grid, shape: np.ndarray) -> np.ndarray:
    first, last = grid.tested or (0, len(shape))
    points = np.arange(len(shape))
    return np.where((first <= points) & (points <= last), shape, np.inf)


def _bridge_variance(grid: Grid) -> np.ndarray:
    return grid.times * (1 - grid.times)


def _largest(process: np.ndarray, grid: Grid) -> np.ndarray:
    return np.abs(process).max(axis=-2)


def _squared_norm(process: np.ndarray, grid: Grid) -> np.ndarray:
    return np.square(process).sum(axis=-2)


def _lagrange(process: np.ndarray, grid: Grid) -> np.ndarray:
    return _squared_norm(process, grid) / np.where(grid.times < 1, _bridge_variance(grid), np.inf)


def _level_terms(process: np.ndarray, grid: Grid) -> np.ndarray:
    return _squared_norm(np.diff(process, prepend=0), grid) / np.diff(grid.times, prepend=0)


def _half(process: np.ndarray, grid: Grid) -> np.ndarray:
    return process[..., 0, :] / 2


def _mean(trace: np.ndarray, grid: Grid) -> np.ndarray:
    return np.average(trace, axis=-1, weights=grid.weights)


def _range(process: np.ndarray, grid: Grid) -> np.ndarray:
    return np.ptp(process, axis=-1).max(axis=-1)


def _log_mean_exp(process: np.ndarray, grid: Grid) -> np.ndarray:
    weights = _flat(grid) if grid.weights is None else grid.weights
    with np.errstate(over="ignore"):  # older SciPy warns when an exact fit makes an F infinite
        return logsumexp(_half(process, grid) + np.log(weights / weights.sum()), axis=-1)


class Functional(NamedTuple):
    """A statistic of a process.

    ``trace`` reduces the components to one curve, named ``label``. The statistic is the largest
    ratio of that curve to ``shape``, unless ``summarise`` gives another.
    """

    distribution: (
        Callable[[Grid], _distributions.Distribution] | None
    )  # None if only resampling gives it
    trace: Callable[[np.ndarray, Grid], np.ndarray] = _largest
    label: str = "Largest component"
    shape: Callable[[Grid], np.ndarray] = _flat
    summarise: Callable[[np.ndarray, Grid], np.ndarray] | None = None

    @property
    def bounds_components(self) -> bool:
        """Whether the test rejects just when some component leaves the boundary."""
        return self.trace is _largest and self.summarise is None

    def evidence(self, process: np.ndarray, grid: Grid) -> np.ndarray:
        shape = self.shape(grid)
        trace = self.trace(process, grid)
        return np.divide(trace, shape, out=np.zeros(trace.shape), where=np.isfinite(shape))

    def statistic(self, process: np.ndarray, grid: Grid) -> np.ndarray:
        if self.summarise is not None:
            return self.summarise(process, grid)
        return self.evidence(process, grid).max(axis=-1)


def _window(grid: Grid) -> float:
    assert grid.bandwidth is not None
    return grid.bandwidth


def _f(process: np.ndarray, grid: Grid) -> np.ndarray:
    return process[..., 0, :]


def _sup_f_distribution(grid: Grid) -> _distributions.Distribution:
    return _distributions.sup_f(grid.dimension, *grid.span)


def _trimmed(grid: Grid) -> np.ndarray:
    return _on_tested(grid, _flat(grid))


# "weighted" is the maximum against the alternative boundary.
FUNCTIONALS: dict[tuple[str, str], Functional] = {
    ("motion", "max"): Functional(
        lambda g: _distributions.motion_linear_max(), shape=lambda g: 1 + 2 * g.times
    ),
    ("motion", "weighted"): Functional(
        lambda g: _distributions.motion_weighted_max(g.span[0]),
        shape=lambda g: _on_tested(g, np.sqrt(g.times)),
    ),
    ("motion window", "max"): Functional(lambda g: _distributions.motion_window_max(_window(g))),
    ("bridge", "max"): Functional(lambda g: _distributions.bridge_max(g.dimension)),
    ("bridge", "weighted"): Functional(
        lambda g: _distributions.bridge_weighted_max(g.dimension, *g.span),
        shape=lambda g: _on_tested(g, np.sqrt(_bridge_variance(g))),
    ),
    ("bridge", "range"): Functional(
        lambda g: _distributions.bridge_range(g.dimension), summarise=_range
    ),
    ("bridge", "maxL2"): Functional(
        lambda g: _distributions.bridge_max_l2(g.dimension), _squared_norm, "Squared norm"
    ),
    ("bridge", "meanL2"): Functional(
        lambda g: _distributions.bridge_mean_l2(g.dimension),
        _squared_norm,
        "Squared norm",
        summarise=lambda process, g: _mean(_squared_norm(process, g), g),
    ),
    ("bridge", "supLM"): Functional(_sup_f_distribution, _lagrange, "LM statistic", _trimmed),
    ("bridge", "ordinal"): Functional(
        lambda g: _distributions.ordinal_max(g.dimension, tuple(g.times[:-1].tolist())),
        _lagrange,
        "LM statistic",
        _trimmed,
    ),
    ("bridge", "categorical"): Functional(
        lambda g: _distributions.chi_squared(g.dimension * (len(g.times) - 1)),
        _level_terms,
        "Level's term",
        summarise=lambda process, g: _level_terms(process, g).sum(axis=-1),
    ),
    ("bridge window", "max"): Functional(
        lambda g: _distributions.bridge_window_max(g.dimension, _window(g))
    ),
    ("bridge window", "range"): Functional(
        lambda g: _distributions.bridge_window_range(g.dimension, _window(g)), summarise=_range
    ),
    ("F", "supF"): Functional(_sup_f_distribution, _f, "F statistic"),
    ("F", "aveF"): Functional(
        lambda g: _distributions.ave_f(g.dimension, *g.span),
        _f,
        "F statistic",
        summarise=lambda process, g: _mean(_f(process, g), g),
    ),
    ("F", "expF"): Functional(
        lambda g: _distributions.exp_f(g.dimension, *g.span),
        _half,
        "F statistic / 2",
        summarise=_log_mean_exp,
    ),
    ("F", "Chow"): Functional(
        lambda g: _distributions.fisher(g.dimension, g.residual_df or 0),
        _f,
        "F statistic",
        summarise=lambda process, g: process[..., 0, 0],
    ),
    ("windows", "S"): Functional(
        None, _f, "S statistic", summarise=lambda process, g: process[..., 0, -1]
    ),
}
