"""Scores, covariances and functionals that the user supplies."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any, Self

import numpy as np
import pandas as pd

from skbreaks import _distributions
from skbreaks._linear.least_squares import orthonormal_basis
from skbreaks._sample.sample import Sample
from skbreaks.stability._processes.functionals import Functional, Grid
from skbreaks.stability._processes.scores import Scores

# How far from zero, in standard deviations, the scores' sum may end.
_MOST_IMBALANCE = 0.01


def custom_scores(
    model: Callable[[Any, np.ndarray], Any], sample: Sample, y: np.ndarray, named: bool
) -> tuple[Scores, list[str], np.ndarray]:
    """Give the user's scores without redundant ones, the names of all, and which were kept."""
    X = sample.design.copy()
    result = model(pd.DataFrame(X, columns=sample.names) if named else X, y.copy())
    try:
        values = np.asarray(result, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"model must return numbers of shape (n_samples, k): {error}") from error
    if values.ndim not in (1, 2) or len(values) != sample.n or not values.size:
        raise ValueError(
            f"model returned scores of shape {values.shape}. They must have shape ({sample.n}, k): "
            "a row for each row of X, and a column for each parameter."
        )
    if not np.isfinite(values).all():
        raise ValueError(
            "model returned scores with NaN or infinity. Check that its fit converged."
        )
    values = values.reshape(sample.n, -1)
    basis = orthonormal_basis(values)
    imbalance = np.abs(basis.columns.sum(axis=0))
    if (imbalance > _MOST_IMBALANCE).any():
        column = basis.kept[np.argmax(imbalance > _MOST_IMBALANCE)]
        raise ValueError(
            f"The scores are not centred: column {column} has the mean "
            f"{values[:, column].mean():.3g}, but must sum to zero. Return the scores "
            "at the converged, unpenalised estimate from all rows."
        )
    labels = getattr(result, "columns", None)
    names = (
        [f"score_{j}" for j in range(values.shape[1])] if labels is None else list(map(str, labels))
    )
    if not len(basis.kept):  # an exact fit
        return Scores(values.T, np.eye(len(names))), names, np.arange(len(names))
    return Scores(basis.columns.T, basis.triangle), names, basis.kept


def custom_covariance(function: Callable[..., Any], scores: Scores, unit: float) -> np.ndarray:
    """Give the covariance of the well-scaled scores' sum, from the user's estimate for one row."""
    k, n = scores.values.shape
    triangle = unit * scores.triangle
    result = function(scores.values.T @ triangle)
    try:
        matrix = np.atleast_2d(np.asarray(result, dtype=float))
    except (TypeError, ValueError) as error:
        raise ValueError(f"cov_type must return numbers of shape ({k}, {k}): {error}") from error
    if matrix.shape != (k, k) or not np.isfinite(matrix).all():
        raise ValueError(
            f"cov_type must return finite numbers of shape ({k}, {k}), a row and a column for each "
            f"score; got shape {matrix.shape}."
        )
    back = np.linalg.inv(triangle)
    total = n * back.T @ matrix @ back
    size = np.abs(total).max()
    lopsided = np.abs(total - total.T).max() > 1e-4 * size
    if scores.values.any() and (lopsided or not np.linalg.eigvalsh(total)[0] > -1e-8 * size < 0):
        raise ValueError("cov_type must return a symmetric, positive definite matrix.")
    return (total + total.T) / 2


def _evaluate(function: Callable[[np.ndarray], float], process: np.ndarray) -> float:
    value = np.asarray(function(process))
    if value.size != 1 or value.dtype.kind not in "iuf" or not np.isfinite(value):
        raise ValueError(f"functional must return one finite number; got {value!r:.80}.")
    return float(value.item())


@dataclass(frozen=True)
class _Behaviour:
    """A callable, known by its values on some seeded paths of many sizes.

    So a copy shares the distribution that was simulated for it, and a callable whose attributes or
    globals have changed does not.
    """

    values: tuple[float, ...]
    function: Callable[[np.ndarray], float] = field(compare=False)

    @classmethod
    def of(cls, function: Callable[[np.ndarray], float], grid: Grid) -> Self:
        times = grid.times[:, None]
        rng = np.random.default_rng(0)
        values = []
        steps = np.sqrt(np.diff(times, axis=0, prepend=0))
        sizes = np.geomspace(0.5, 3, np.clip(2**21 // (len(times) * grid.dimension), 8, 64))
        for size in sizes:
            motion = np.cumsum(steps * rng.standard_normal((len(times), grid.dimension)), axis=0)
            values.append(_evaluate(function, size * (motion - times * motion[-1])))
        return cls(tuple(values), function)


@lru_cache(maxsize=4)
def _simulated_distribution(
    key: _Behaviour, dimension: int, times: bytes, seed: int
) -> _distributions.Distribution:
    rng = np.random.default_rng(seed)
    statistic = partial(_evaluate, key.function)
    return _distributions.simulated_functional(statistic, dimension, np.frombuffer(times), rng)


def custom_functional(function: Callable[[np.ndarray], float], seed: int) -> Functional:
    """Give the user's statistic of an (n, k) process, with its distribution simulated from the
    seed.
    """

    def summarise(process: np.ndarray, grid: Grid) -> np.ndarray:
        return np.array(_evaluate(function, process.T.copy()))

    def distribution(grid: Grid) -> _distributions.Distribution:
        key = _Behaviour.of(function, grid)
        return _simulated_distribution(key, grid.dimension, grid.times.tobytes(), seed)

    return Functional(distribution, summarise=summarise)
