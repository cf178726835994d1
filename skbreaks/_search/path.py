"""The entry points: choose a search for the problem, and report its partitions."""

from collections.abc import Sequence
from functools import cache
from itertools import pairwise

import numpy as np

from skbreaks._linear.least_squares import least_squares
from skbreaks._search.dense import dense_search
from skbreaks._search.effort import Effort
from skbreaks._search.factors import Segments
from skbreaks._search.partial_fit import fit_partial
from skbreaks._search.problem import Partition, Problem, break_positions


def optimal_partitions(
    design: np.ndarray,
    y: np.ndarray,
    counts: Sequence[int],
    *,
    min_size: int,
    allowed: np.ndarray | None = None,
    fixed: np.ndarray | None = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> dict[int, Partition]:
    """The least-squares partition for each number of breaks in ``counts``."""
    if fixed is not None:
        result = {}
        for m in counts:
            tried: dict[tuple[int, ...], float] = {}
            common = fit_partial(design, fixed, y, ()).fixed_coef
            for coef in (common, 0 * common):
                while True:
                    breaks = optimal_partitions(
                        design, y - fixed @ coef, [m], min_size=min_size, allowed=allowed
                    )[m].breakpoints
                    if breaks in tried:
                        break
                    _, coef, _, tried[breaks] = fit_partial(design, fixed, y, breaks)
            result[m] = Partition(*min(tried.items(), key=lambda item: item[::-1]))
        return result
    positions = break_positions(len(y), min_size, allowed)
    found = dense_search(Problem(Segments(design, y), min_size, positions, Effort(verbose)), counts)
    rss = cache(lambda start, end: least_squares(design[start:end], y[start:end]).rss)
    return {
        m: Partition(found[m], sum(rss(*bounds) for bounds in pairwise([0, *found[m], len(y)])))
        for m in sorted(found)
    }


def search_path(
    design: np.ndarray,
    y: np.ndarray,
    *,
    max_breaks: int,
    penalty: np.ndarray | None = None,
    n_breaks: int | None = None,
    min_size: int,
    allowed: np.ndarray | None = None,
    fixed: np.ndarray | None = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> dict[int, Partition]:
    """The least-squares partitions from which a number of breaks is chosen."""
    return optimal_partitions(
        design, y, range(max_breaks + 1), min_size=min_size, allowed=allowed, fixed=fixed
    )
