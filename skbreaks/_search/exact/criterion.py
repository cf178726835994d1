"""A criterion's choice among very many numbers of breaks, from a few penalised searches.

Their lines rule out the counts that the criterion cannot choose.
"""

import numpy as np

from skbreaks._search.exact.hull import Hull
from skbreaks._search.segments.problem import Breaks, Problem
from skbreaks._search.segments.rss_tables import PRECISION

# Penalties tried in one sweep. The first sweep usually settles the choice.
AT_ONCE = 3
# Values of a criterion that differ by less than this for each row are tied.
_CRITERION_TIE = 1e-11


def select(problem: Problem, penalty: np.ndarray) -> dict[int, Breaks]:
    """Give the optimum for the first count that minimises ``n log(RSS) + penalty[count]``.

    The penalty may have any shape, but must be finite and reach at least to one break.
    """
    penalty = penalty / problem.segments.n
    # Which other counts had to be solved depends on the sweeps' ties, so none of them is reported.
    contenders = sorted(_competing_counts(Hull(problem), penalty).items())
    if len(contenders) == 1:
        return dict(contenders)
    rss = problem.total_rss([breaks for _, breaks in contenders])
    values = np.array([_log(own) + penalty[m] for (m, _), own in zip(contenders, rss, strict=True)])
    return dict([contenders[int(np.argmax(values <= values.min() + _CRITERION_TIE))]])


def _competing_counts(hull: Hull, penalty: np.ndarray) -> dict[int, Breaks]:
    """Give the optima for every count that may minimise ``log(RSS) + penalty[count]``."""
    counts = np.arange(len(penalty))
    slope = np.gradient(penalty)
    hull.trace(_opening_penalties(penalty) * hull.variance * hull.problem.segments.n)
    tried: set[tuple[int, int]] = set()
    capped = False
    while True:
        allowed = (vertex for vertex in hull.vertices if vertex.m < len(counts))
        best = min(allowed, key=lambda vertex: (_log(vertex.rss) + penalty[vertex.m], vertex.m))
        # To beat the best so far, a count needs an RSS between these.
        ceiling = best.rss * np.exp(np.minimum(penalty[best.m] - penalty + _CRITERION_TIE, 200))
        floor = np.max([v.total - v.margin - v.penalty * counts for v in hull.vertices], axis=0)
        floor[0] = hull.rss_unbroken
        floor[best.m] = 0.0
        contenders = np.flatnonzero(floor <= ceiling).tolist()
        if best.rss == 0:
            contenders = [m for m in contenders if m <= best.m]
        known = {v.m for v in hull.vertices if v.margin <= 100 * PRECISION * v.rss}
        untried = [m for m in contenders if m not in known and (best.m, m) not in tried]
        if best.rss == 0 or not untried:
            # However its RSS is rounded, the best count itself must be placed.
            return hull.solve_near({m: float(ceiling[m]) for m in contenders} | {best.m: np.inf})
        if not capped and any(
            v.m > counts[-1] and v.penalty >= v.rss * slope[-1] for v in hull.vertices
        ):
            # The criterion would go beyond the largest count, so the hull near it decides.
            capped = True
            hull.bracket(int(counts[-1]))
            continue
        # Where the ceiling is convex, its tangent at m rules m out or finds a better count.
        picks = np.unique(np.linspace(0, len(untried) - 1, AT_ONCE).round().astype(int))
        targets = np.array(untried)[picks]
        tried.update((best.m, m) for m in targets.tolist())
        hull.trace(np.unique(ceiling[targets] * slope[targets]))


def _opening_penalties(penalty: np.ndarray) -> np.ndarray:
    """Give the first penalties to try, as shares of the least RSS, for ``log(RSS) +
    penalty[count]``.

    One on each side of the criterion's own slope rules out the counts near the best. The RSS that
    far more breaks would need flattens out, so they take a third, below its chord.
    """
    slope = penalty[1] - penalty[0]
    rise = penalty[-1] - penalty[0]
    chord = -np.expm1(-max(rise, 0.0)) / (len(penalty) - 1)
    lowest = [0.9 * chord] if chord < 0.87 * slope else []
    return np.array([*lowest, 0.85 * slope, 1.2 * slope])


def _log(value: float) -> float:
    return float(np.log(value)) if value > 0 else -np.inf
