"""The entry points of the local search."""

from collections.abc import Sequence

import numpy as np

from skbreaks._models.segmented import SegmentedRegression
from skbreaks._search.budget import WorkBudget
from skbreaks._search.local.gaussian_objective import GaussianObjective
from skbreaks._search.local.moves import WHOLE_PATH, LocalSearch, Objective
from skbreaks._search.segments.problem import Partition, break_positions

WAYS_OUT = (
    "You can raise min_size and ask for fewer breaks or kinks; do without terms that are common to "
    "the regimes; or aggregate the rows."
)


def local_search(
    objective: Objective,
    model: SegmentedRegression,
    min_size: int,
    n_jobs: int | None = None,
    verbose: int = 0,
    whole_path: int = WHOLE_PATH,
) -> LocalSearch:
    """Give a search of the positions that the model's ties allow."""
    positions = break_positions(model.n, min_size, model.tie_edges)
    return LocalSearch(
        objective, positions, min_size, WorkBudget(n_jobs, verbose, WAYS_OUT), whole_path
    )


def local_partitions(
    model: SegmentedRegression,
    counts: Sequence[int],
    *,
    min_size: int,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> dict[int, Partition]:
    """Give the best partition found for each count, and for those that the search passes on its
    way.
    """
    objective = GaussianObjective(model, min_size, n_jobs=n_jobs, verbose=verbose)
    search = local_search(objective, model, min_size, n_jobs, verbose)
    return objective.with_rss(search.solve(counts))


def local_path(
    model: SegmentedRegression,
    penalty: np.ndarray,
    n_breaks: int | None,
    *,
    min_size: int,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> dict[int, Partition]:
    """Give the best partitions found for the counts in ``penalty``, as far as affordable."""
    objective = GaussianObjective(model, min_size, n_jobs=n_jobs, verbose=verbose)
    search = local_search(objective, model, min_size, n_jobs, verbose)
    if n_breaks is None:
        return objective.with_rss(search.solve_path(penalty))
    return objective.with_rss(search.solve([0, n_breaks], most=len(penalty) - 1))
