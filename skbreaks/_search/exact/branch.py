"""Branch and bound: the dense search's answer, for long segments, in near-linear time.

Each round bounds the graph's edges, drops those that no partition as good as the best known one can
use, and splits the blocks that remain. All numbers of breaks share one graph.
"""

from collections.abc import Sequence

import numpy as np

from skbreaks._search.budget import scan_steps, stable_steps
from skbreaks._search.exact.blocks import Graph, coarse_graph
from skbreaks._search.exact.bounds import Bounds, edge_bounds
from skbreaks._search.exact.dense import stable_search
from skbreaks._search.segments.problem import TIE, Breaks, Problem, earliest_breaks

# So few positions are cheaper to search outright than to bound again.
_FEW_POSITIONS = 100
# A round costs about as much as this many edges, however few it has.
_ROUND_EDGES = 2000
_MOST_PARTS = 32  # into which one round splits a block
_GROWTH = 3  # the most by which one round multiplies the edges
_SHARED_EDGES = 100_000  # beyond which the counts no longer share one graph
# The first graph grows with the square of the number of segments that fit in the sample.
_MOST_ROOM = 200
# The most numbers that a round may hold for its edges.
_MOST_NUMBERS = 30_000_000

Incumbents = dict[int, tuple[float, Breaks]]


def branch_steps(problem: Problem, counts: Sequence[int]) -> float:
    """Give the expected work of `branch_and_bound`, fitted to samples without a break."""
    segments = problem.segments
    most = max(counts)
    room = segments.n / problem.min_size
    if room > _MOST_ROOM or problem.min_size < 16:
        return np.inf
    # Each layer adds slack, and the counts that share a graph differ in the edges they need.
    edges = 40 * room**2 + 0.3 * room**2.2 * min(most, 10) ** 4 * (1 + len(counts) / 4)
    per_edge = stable_steps(segments.width) * (1 + segments.width / 15) + 20 * most
    return 1.5e7 + edges * per_edge + segments.n * 8 * scan_steps(segments.width)


def branch_and_bound(
    problem: Problem, counts: Sequence[int], penalty: np.ndarray | None = None, kept: int = 0
) -> dict[int, Breaks]:
    """Give the optimal breaks for each positive count.

    Given a penalty, counts above ``kept`` are left out once it is certain that they do not minimise
    ``n log(RSS) + penalty[count]``.
    """
    packed = earliest_breaks(problem.positions, problem.min_size)
    incumbents: Incumbents = {m: (np.inf, packed[:m]) for m in counts}
    ceilings = None if penalty is None else _Ceilings(problem, penalty, kept)
    return _search(problem, coarse_graph(problem), incumbents, ceilings)


class _Ceilings:
    """The RSS that each count must reach to be chosen over the partitions seen so far."""

    def __init__(self, problem: Problem, penalty: np.ndarray, kept: int) -> None:
        self.kept = kept
        self._penalty = penalty / problem.segments.n
        self.rss = np.full(len(penalty), np.inf)
        self.lower_to(0, problem.total_rss([()])[0])

    def lower_to(self, m: int, rss: float) -> None:
        ratio = np.exp(np.minimum(self._penalty[m] - self._penalty, 200))
        np.minimum(self.rss, rss * ratio * (1 + 1e-9), out=self.rss)


def _search(
    problem: Problem, graph: Graph, incumbents: Incumbents, ceilings: _Ceilings | None
) -> dict[int, Breaks]:
    found: dict[int, Breaks] = {}
    while True:
        if not len(graph.source):
            return found | {m: breaks for m, (_, breaks) in incumbents.items()}
        bounds = _bound(problem, graph)
        onward = graph.least_onward(bounds.lower, max(incumbents))
        lightest = {
            m: graph.path(bounds.lower, onward, m) for m in incumbents if onward[m + 1, 0] < np.inf
        }
        _improve(problem, graph, bounds, lightest, incumbents)

        if ceilings:
            for m, (rss, _) in incumbents.items():
                ceilings.lower_to(m, rss)
        for m, (rss, breaks) in list(incumbents.items()):
            least = max(onward[m + 1, 0], 0.0)
            if ceilings and m > ceilings.kept and min(least, rss) > ceilings.rss[m]:
                del incumbents[m]
            elif least >= rss * (1 - TIE / 4) or (graph.n_positions[lightest[m]] == 1).all():
                found[m] = _earliest_tie(problem, graph, bounds, rss, breaks)
                del incumbents[m]
        if not incumbents:
            return found

        live = _live_edges(graph, bounds, onward, incumbents)
        stuck = np.zeros(len(graph.first), dtype=bool)
        stuck[np.concatenate([lightest[m] for m in incumbents])] = True
        pruned, blocks = graph.keep(live)
        if pruned.n_positions.sum() <= _FEW_POSITIONS or not live.any():
            known = np.concatenate([breaks for _, breaks in incumbents.values()])
            rest = problem.restricted(np.union1d(pruned.positions(), known))
            return found | stable_search(rest, list(incumbents))
        if len(pruned.source) > _SHARED_EDGES and len(incumbents) > 1:
            # A block's reference cannot suit the optima for different counts at once.
            counts = sorted(incumbents)
            for half in (counts[: len(counts) // 2], counts[len(counts) // 2 :]):
                group = {m: incumbents[m] for m in half}
                remaining = graph.keep(_live_edges(graph, bounds, onward, group))[0]
                found |= _search(problem, remaining, group, ceilings)
            return found
        parts = _parts(pruned, bounds.slack[:, live], stuck[blocks])
        graph = pruned.split(pruned.even_splits(parts))


def _bound(problem: Problem, graph: Graph) -> Bounds:
    n_edges = len(graph.source)
    width = problem.segments.width
    if n_edges * (2 * width + 12) + len(graph.first) * 6 * width**2 > _MOST_NUMBERS:
        raise problem.budget.crowded()
    problem.budget.report(
        f"branch and bound: {graph.n_positions.sum() - 2:,} positions in the running"
    )
    return edge_bounds(problem, graph)


def _improve(
    problem: Problem,
    graph: Graph,
    bounds: Bounds,
    lightest: dict[int, list],
    incumbents: Incumbents,
) -> None:
    """Evaluate the most promising partitions, and keep those that beat the incumbents."""
    onward = graph.least_onward(bounds.estimate, max(incumbents))
    paths = [
        graph.path(bounds.estimate, onward, m) for m in incumbents if onward[m + 1, 0] < np.inf
    ]
    trials = [breaks for rss, breaks in incumbents.values() if rss == np.inf]
    for blocks in [*paths, *lightest.values()]:
        if trial := _spaced(problem, bounds.favourite[blocks]):
            trials.append(trial)
    if trials:
        for rss, trial in zip(problem.total_rss(trials).tolist(), trials, strict=True):
            incumbents[len(trial)] = min(incumbents[len(trial)], (rss, trial))


def _spaced(problem: Problem, breaks: np.ndarray) -> Breaks:
    """Give the breaks, each delayed until its segment is long enough;
    none if that cannot be done.
    """
    spaced = breaks.tolist()
    for j in range(1, len(spaced)):
        if spaced[j] < spaced[j - 1] + problem.min_size:
            index = problem.positions.searchsorted(spaced[j - 1] + problem.min_size)
            if index == len(problem.positions):
                return ()
            spaced[j] = int(problem.positions[index])
    return tuple(spaced)


def _live_edges(
    graph: Graph, bounds: Bounds, onward: np.ndarray, incumbents: Incumbents
) -> np.ndarray:
    """Mask the edges that may be part of a partition that beats or ties with an incumbent."""
    limits = {m: rss * (1 + 2 * TIE) for m, (rss, _) in incumbents.items()}
    live = graph.within(bounds.lower, onward, limits)
    if any(onward[m + 1, 0] < rss / 2 for m, rss in limits.items()):
        # Where a jump dwarfs the noise, leaving out the blocks' rows is the sharper bound.
        live &= graph.within(bounds.core, graph.least_onward(bounds.core, max(limits)), limits)
    return live


def _parts(graph: Graph, slack: np.ndarray, stuck: np.ndarray) -> np.ndarray:
    """Into how many parts to split each block, to remove the most slack with the fewest edges."""
    n_blocks = len(graph.first)
    ends = np.concatenate([graph.source, graph.target])
    degree = np.maximum(np.bincount(ends, minlength=n_blocks), 1)
    # Slack falls with the square root of the parts, while edges grow in proportion.
    merit = (np.bincount(ends, np.maximum(slack.ravel(), 0.0), n_blocks) / degree**2) ** (2 / 3)
    merit /= max(merit.max(), 1e-300)
    most = np.minimum(graph.n_positions, _MOST_PARTS)
    # The blocks of a lightest path hold the bound down, if only by flouting the minimum size.
    fewest = np.minimum(most, 1 + stuck)
    most_edges = max(_GROWTH * len(graph.source), _ROUND_EDGES)
    sample = slice(None, None, len(graph.source) // 2000 + 1)
    source, target = graph.source[sample], graph.target[sample]
    low, high = 1.0, 10.0
    for _ in range(7):
        middle = (low + high) / 2
        parts = np.minimum(np.maximum((merit * 2**middle).astype(np.int64), fewest), most)
        if parts[source] @ parts[target] * sample.step > most_edges:
            high = middle
        else:
            low = middle
    return np.minimum(np.maximum((merit * 2**low).astype(np.int64), fewest), most)


def _earliest_tie(
    problem: Problem, graph: Graph, bounds: Bounds, rss: float, incumbent: Breaks
) -> Breaks:
    """Give the earliest partition that ties with one known to be optimal.

    With noiseless data ties are too many to list, so only the earliest path is refined.
    """
    m = len(incumbent)
    limit = rss * (1 + TIE)
    while True:
        onward = graph.least_onward(bounds.lower, m)
        live = _live_edges(graph, bounds, onward, {m: (rss, incumbent)})
        weights = np.where(live, bounds.lower, np.inf)
        onward = graph.least_onward(weights, m)
        if onward[m + 1, 0] > limit:
            return incumbent
        blocks = graph.path(weights, onward, m, limit)
        if (graph.n_positions[blocks] == 1).all():
            return min(incumbent, tuple(graph.low[blocks].tolist()))
        splits = []
        position = 0
        for block in blocks:
            first, last = graph.first[block], graph.last[block]
            earliest = max(first, graph.points.searchsorted(position + problem.min_size))
            favourite = graph.points.searchsorted(bounds.favourite[block])
            marks = [earliest, earliest + 1, favourite, favourite + 1, (first + last + 1) // 2]
            splits += [mark for mark in marks if mark <= last]
            position = graph.points[min(earliest, last)]
        graph = graph.keep(live)[0].split(np.array(splits))
        bounds = _bound(problem, graph)
