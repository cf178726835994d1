"""The least RSS plus a penalty for each break, for several penalties in one sweep.

A sweep runs in NumPy, or compiled where Numba is installed and the work repays loading it. The two
may break ties and round differently, so nothing that is reported may rest on either.
"""

from typing import NamedTuple

import numpy as np

from skbreaks._search.budget import LIMIT
from skbreaks._search.exact import compiled
from skbreaks._search.exact.tables import table_steps, table_sweep
from skbreaks._search.segments.problem import Problem

# Importing Numba and reading its cache take about this many steps.
_LOADING = 6e8
# A search of more steps than this says so, if Numba would help.
_SLOW = 1e10
_REMEDY = 'It is several times faster with Numba, the extra "fast": pip install numba.'


class Sweep(NamedTuple):
    """One penalty's optimal breaks, and the least cost onwards from each of the problem's points.

    A position's cost includes the penalty for its break. Partitions that cost less than the
    optimum plus ``tolerance`` use only the points that ``contenders`` masks.
    """

    breaks: np.ndarray
    onward: np.ndarray
    contenders: np.ndarray
    tolerance: float


def sweep_steps(problem: Problem, n_penalties: int, n_sweeps: float) -> float:
    """Give the expected work of sweeps, with Numba if that is at hand."""
    steps = n_sweeps * table_steps(problem, n_penalties)
    if steps > _LOADING and compiled.is_available():
        return min(steps, _LOADING + n_sweeps * compiled.compiled_steps(problem, n_penalties))
    return steps


def expect(problem: Problem, steps: float, n_penalties: int, n_sweeps: float) -> None:
    """Refuse work as `WorkBudget.expect` does, and say so if Numba would be far quicker."""
    remedy = ""
    if steps > _SLOW and not compiled.is_available():
        instead = n_sweeps * compiled.compiled_steps(problem, n_penalties)
        remedy = _REMEDY if instead < min(steps / 3, LIMIT) else ""
    problem.budget.expect(steps, remedy)
    if remedy:
        problem.budget.warn_slow(remedy)


def _goes_compiled(problem: Problem, n_penalties: int) -> bool:
    saving = table_steps(problem, n_penalties) - compiled.compiled_steps(problem, n_penalties)
    if saving <= 0 or compiled.is_loaded(problem.segments.width):
        return saving > 0
    return saving + problem.budget.spent > _LOADING and compiled.load(problem)


def sweep(problem: Problem, penalties: np.ndarray, variance: float) -> list[Sweep]:
    """Solve the penalised problem for each penalty, from the last position to the first.

    ``variance`` is a guess at the errors', which affects only the work and the tolerance.
    """
    budget = problem.budget
    points = problem.points
    before = problem.budget.spent
    # Wide enough for the rounding of a total, and narrow enough to leave few contenders.
    tolerances = np.minimum(0.04 * np.abs(penalties), variance + 1e-4 * np.abs(penalties))
    is_compiled = _goes_compiled(problem, len(penalties))

    def progress(done: float) -> None:
        budget.report(f"{done:.0%} of the sweep", routine=True)
        budget.foresee(budget.spent - before, done)
        if budget.spent > max(_SLOW, before + _LOADING) and not compiled.is_available():
            budget.warn_slow(_REMEDY)

    run = compiled.compiled_sweep if is_compiled else table_sweep
    successors, onward, contenders = run(problem, penalties, tolerances, progress)
    onward[:, 0] -= penalties
    contenders[:, [0, -1]] = True
    index = np.zeros(problem.segments.n + 1, dtype=np.int32)
    index[points] = np.arange(len(points))
    sweeps = []
    for p, successor in enumerate(successors):
        path = [0]
        while (end := successor[index[path[-1]]]) != problem.segments.n:
            path.append(end)
        breaks = np.array(path[1:], dtype=np.int64)
        sweeps.append(Sweep(breaks, onward[p], contenders[p], float(tolerances[p])))
    return sweeps
