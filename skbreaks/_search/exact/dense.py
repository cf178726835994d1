"""Bai and Perron's dynamic programme over every admissible segment, in O(nm) memory."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from skbreaks._search.budget import quick_steps
from skbreaks._search.segments.factors import CHUNK, chunks
from skbreaks._search.segments.problem import TIE, Breaks, Problem
from skbreaks._search.segments.rss_tables import PRECISION, quick_costs, stable_costs, unbuffered

CostTable = Callable[[np.ndarray, np.ndarray], np.ndarray]

# Up to this many positions, all costs are one block.
_ONE_BLOCK = 1024
# Quick costs cannot rank partitions whose RSS is within this fraction.
_MARGIN = 4 * PRECISION
# Very many positions for a single break are first judged in this many blocks.
_SCREENING_BLOCKS = 256


def dense_steps(problem: Problem, most: int) -> float:
    """Give the expected work of `dense_search` for up to ``most`` breaks."""
    n_positions = len(problem.positions)
    width = problem.segments.width
    steps = n_positions * 80 * width**2 + 1e6
    if most == 1:
        return steps
    share = problem.min_size / (problem.segments.n - 2 * problem.min_size + 1)
    pairs = (n_positions * max(1 - share, 0)) ** 2 / 2
    layers = min(most - 1, 1 / share / 3)
    n_blocks = max(1 / share, n_positions**2 / (4 * CHUNK))
    blocks = min(n_blocks, n_positions) * (n_positions * 4 * width**2 + 5e5 + 2e3 * most)
    return steps + blocks + pairs * (problem.cost_steps + layers)


@unbuffered()
def dense_search(problem: Problem, counts: Sequence[int]) -> dict[int, Breaks]:
    """Give the optimal breaks for each positive count.

    Quick costs settle every count that has one clear winner. The others are searched again with
    stable costs, among the positions that came close.
    """
    problem.budget.report(f"dense search of {len(problem.positions):,} positions")
    if max(counts) == 1 and len(problem.positions) > 16 * _SCREENING_BLOCKS:
        problem = problem.restricted(_single_break_candidates(problem))
    cost_table = _cost_table(problem, quick_costs, max(counts))
    values = _least_rss(problem, max(counts), cost_table)
    if len(problem.positions) <= _ONE_BLOCK and 1 < max(counts) <= 20:
        # With every cost at hand, it is quickest to follow the optima and look for near ties.
        found, contested = _walk(problem, counts, values, cost_table, _MARGIN)
        if not contested:
            return found

    successor, close = _near_optimal_steps(problem, counts, values, cost_table)
    found = {}
    undecided = []
    for m in counts:
        path = [-1]
        for left in range(m, 0, -1):
            path.append(successor[left, path[-1]])
        # A cost of zero is never a rounded one, so the earliest exact fit needs no second look.
        if values[m, -1] > 0 and (close[np.arange(m, 0, -1), path[:-1]] > 1).any():
            undecided.append(m)
        else:
            found[m] = tuple(problem.positions[path[1:]].tolist())
    if undecided:
        candidates = problem.positions[close[:, :-1].any(axis=0)]
        found |= stable_search(problem.restricted(candidates), undecided)
    return found


def _single_break_candidates(problem: Problem) -> np.ndarray:
    """Give the positions in blocks whose rows, if they cost nothing, would make a single break
    best.
    """
    segments, positions = problem.segments, problem.positions
    firsts = np.arange(_SCREENING_BLOCKS) * len(positions) // _SCREENING_BLOCKS
    marks = positions[np.append(firsts, -1)]
    before = segments.rss(np.zeros_like(marks), marks)
    after = segments.rss(marks, np.full_like(marks, segments.n))
    is_open = before[:-1] + after[1:] <= (before + after).min() * (1 + _MARGIN)
    return positions[np.repeat(is_open, np.diff(firsts, append=len(positions)))]


def stable_search(problem: Problem, counts: Sequence[int]) -> dict[int, Breaks]:
    """Give the optimal breaks for each positive count, from stable costs alone; it decides all
    ties.
    """
    cost_table = _cost_table(problem, stable_costs, max(counts))
    return _walk(problem, counts, _least_rss(problem, max(counts), cost_table), cost_table, TIE)[0]


def _walk(
    problem: Problem,
    counts: Sequence[int],
    values: np.ndarray,
    cost_table: CostTable,
    tolerance: float,
) -> tuple[dict[int, Breaks], bool]:
    """Give each count's earliest breaks within a tolerance of the least RSS, and any near tie."""
    positions = problem.positions
    left = np.array(sorted(counts, reverse=True))
    allowance = values[left, -1] * (1 + tolerance)
    contested = False
    paths = np.zeros((len(left), left[0] + 1), dtype=np.int64)
    for step in range(left[0]):
        n_open = np.count_nonzero(left > step)
        costs = cost_table(paths[:n_open, step], positions)
        totals = costs + values[left[:n_open] - (step + 1), :-1]
        # Rounding in the running allowance must not shut out the best continuation.
        enough = totals <= np.maximum(allowance[:n_open], totals.min(axis=1))[:, None]
        contested |= bool(np.count_nonzero(enough) > n_open)
        chosen = enough.argmax(axis=1)
        allowance[:n_open] -= costs[np.arange(n_open), chosen]
        paths[:n_open, step + 1] = positions[chosen]
    rows = zip(left.tolist(), paths.tolist(), strict=True)
    return {m: tuple(path[1 : m + 1]) for m, path in rows}, contested


def _cost_table(problem: Problem, costs: Callable[..., np.ndarray], most: int) -> CostTable:
    """Give a function of starts and consecutive ends that gives their table of costs."""
    segments, positions, min_size = problem.segments, problem.positions, problem.min_size
    if len(positions) > _ONE_BLOCK * (1 if costs is quick_costs else 2) or most == 1:
        return lambda starts, ends: costs(segments, starts, ends, min_size)
    all_starts = np.append(0, positions)
    all_ends = np.append(positions, segments.n)
    table = costs(segments, all_starts, all_ends, min_size)

    def look_up(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        first = all_ends.searchsorted(ends[0])
        rows = all_starts.searchsorted(starts)
        columns = slice(first, first + len(ends))
        if len(rows) > 32 and (np.diff(rows) == 1).all():  # a block needs no copy
            return table[rows[0] : rows[-1] + 1, columns]
        return table[rows, columns]

    return look_up


def _blocks(problem: Problem) -> Iterator[tuple[slice, int]]:
    """Yield runs of starts that cannot follow one another, and the first end that they reach."""
    positions = problem.positions
    following = positions.searchsorted(positions + problem.min_size)
    stop = int(following.searchsorted(len(positions)))
    size = max(4 * CHUNK // len(positions), 32)
    first = 0
    while first < stop:
        last = min(first + size, following[first], stop)
        yield slice(first, last), following[first]
        first = last


def _costs_backwards(
    problem: Problem, cost_table: CostTable
) -> Iterator[tuple[slice, int, np.ndarray]]:
    """Yield the blocks from last to first with their costs, which threads work out in batches."""
    positions, budget = problem.positions, problem.budget
    blocks = list(_blocks(problem))[::-1]
    size = 1 if budget.n_threads == 1 else max(32, 2 * budget.n_threads)
    for first in range(0, len(blocks), size):
        batch = [(positions[block], positions[end:]) for block, end in blocks[first : first + size]]
        steps = sum(len(starts) * len(ends) for starts, ends in batch) * quick_steps(
            problem.segments.width
        )
        tables = budget.map(lambda pair: cost_table(*pair), batch, steps)
        for (block, first_end), costs in zip(blocks[first : first + size], tables, strict=True):
            yield block, first_end, costs
        budget.report(f"{(first / len(blocks)) ** 2:.0%} of the dense search", routine=True)


def _least_rss(problem: Problem, most: int, cost_table: CostTable) -> np.ndarray:
    """Give the least RSS from each position to the end of the sample, by number of further breaks.

    The last column is for the start of the sample.
    """
    segments, positions, min_size = problem.segments, problem.positions, problem.min_size
    values = np.full((most + 1, len(positions) + 1), np.inf)
    values[0, :-1] = cost_table(positions, np.array([segments.n]))[:, 0]
    # Ends beyond these leave no room for that many further breaks.
    reach = positions.searchsorted(segments.n - min_size * np.arange(1, most + 1), side="right")
    for block, first_end, costs in _costs_backwards(problem, cost_table) if most > 1 else ():
        layers = min(most - 1, int(np.count_nonzero(reach > first_end)))
        step = max(CHUNK // 4 // costs.size, 1)
        for layer in range(0, layers, step):
            stop = min(layer + step, layers)
            onward = values[layer:stop, None, first_end : reach[layer]]
            totals = costs[:, : onward.shape[2]] + onward
            values[layer + 1 : stop + 1, block] = totals.min(axis=2)
    opening = cost_table(np.array([0]), positions)[0]
    values[1:, -1] = [(opening + onward[:-1]).min() for onward in values[:-1]]
    return values


def _near_optimal_steps(
    problem: Problem, counts: Sequence[int], values: np.ndarray, cost_table: CostTable
) -> tuple[np.ndarray, np.ndarray]:
    """Follow every path that quick costs cannot tell from an optimal one.

    Returns, laid out like ``values``, the earliest next break of each state on such a path, and
    its number of next breaks (1 where none is left, 0 off the paths).
    """
    positions = problem.positions
    allowance = np.full(values.shape, -1.0)
    allowance[counts, -1] = values[counts, -1] * (1 + _MARGIN)
    successor, close = np.zeros((2, *values.shape), dtype=np.int32)
    starts = np.append(positions, 0)
    for block, first_end in [
        (slice(len(positions), None), 0),
        *(_blocks(problem) if max(counts) > 1 else []),
    ]:
        layers, states = np.nonzero(allowance[1:, block] >= values[1:, block])
        if not len(layers):
            continue
        states += block.start
        unique, which = np.unique(states, return_inverse=True)
        costs = cost_table(starts[unique], positions[first_end:])
        for part in chunks(len(layers), 4 * costs.shape[1]):
            layer, state = layers[part], states[part]
            rest = allowance[layer + 1, state, None] - costs[which[part]]
            pair, end = np.nonzero(rest >= values[layer, first_end:-1])
            np.maximum.at(allowance, (layer[pair], end + first_end), rest[pair, end])
            # Rounding may leave a state at the very margin without a step.
            pair, first, count = np.unique(pair, return_index=True, return_counts=True)
            successor[layer[pair] + 1, state[pair]] = end[first] + first_end
            close[layer[pair] + 1, state[pair]] = count
    close[0] = allowance[0] >= values[0]
    return successor, close
