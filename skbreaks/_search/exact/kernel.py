"""The penalised sweep as scalar loops, in the part of Python that Numba compiles.

It knows one thing about costs: cutting a segment never raises them. So from a start s, no end e in
a block of rows that begins at a is worth less than cost(s, a) plus the block's *floor*, the least
cost(a, e) + onward(e). Each aligned block keeps its floor and a summary of its rows. A start walks
over the blocks after it, and looks inside only those that could hold a good end.

A walk also draws up a *shortlist* of the ends that come near the best. By the same inequality, the
next few starts can usually show that the other ends are no good, and need no walk of their own.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from skbreaks._search.segments.scalar import (
    CompiledRows,
    add_block,
    add_row,
    clear,
    copy,
    segment_cost,
)

# What a walk is for: a block's floor, a start's best end, or that and a new shortlist.
_FLOOR, _BEST, _LISTING = range(3)
# The entries of ``State.status``: the start that drew up the shortlist, the earliest start that may
# rely on it, and its length.
_PIVOT, _EXPIRY, _LENGTH = range(3)
# A shortlist may serve this many starts, however short a segment may be.
_LIFE = 16


class State(NamedTuple):
    """One sweep, for several penalties at once. The penalty is the last axis where there is one.

    ``onward``, ``successor`` and ``contender`` have a row for each of 0 to n. ``onward`` begins as
    zero at the points and infinite elsewhere; all that follows it begins as zero.
    """

    penalties: np.ndarray
    # An end contends within its tolerance of the best, and is listed within its slack.
    tolerances: np.ndarray
    slacks: np.ndarray
    min_size: int
    leaf_level: int
    onward: np.ndarray
    successor: np.ndarray
    contender: np.ndarray
    # The block of `size` rows from a is at `(2 * a + size) >> leaf_level`.
    floors: np.ndarray
    blocks: np.ndarray
    # The summary of the rows walked over, and the least total so far.
    walked: np.ndarray
    least: np.ndarray
    # The listed ends, the summaries up to them and up to the pivot, and the least total from the
    # pivot by any other end beyond it.
    status: np.ndarray
    ends: np.ndarray
    to_ends: np.ndarray
    to_pivot: np.ndarray
    cutoffs: np.ndarray


def advance(rows: CompiledRows, state: State, start: int, most_work: int) -> tuple[int, int]:
    """Go backwards from a start until the work is used up; return the start reached, and the work.

    The first call's start is n + 1. Work is counted in rows and blocks added to a summary.
    """
    n = len(rows.values)
    status = state.status
    work = 0
    while start > 0 and work < most_work:
        start -= 1
        if start < status[_EXPIRY] and state.onward[start, 0] == inf:
            # Between sparse points it is cheaper to begin afresh than to add each row.
            status[_LENGTH] = 0
        if status[_LENGTH]:
            add_row(rows, state.to_pivot, status[_PIVOT] - 1, start)
            for i in range(status[_LENGTH]):
                add_row(rows, state.to_ends[i], status[_PIVOT], start)
            work += 1 + status[_LENGTH]
        if start < n and state.onward[start, 0] < inf:
            work += _solve_start(rows, state, start)
        if start and not start & ((1 << state.leaf_level) - 1):
            work += _close_blocks(rows, state, start)
    return start, work


def _solve_start(rows: CompiledRows, state: State, start: int) -> int:
    """Find the best end for a start; return the work."""
    status = state.status
    least = state.least
    work = 0
    pivot = status[_PIVOT]
    if not status[_LENGTH]:
        work += _list_successors(rows, state, start, pivot)
    for p in range(len(least)):
        least[p] = inf
    for i in range(status[_LENGTH]):
        end = state.ends[i]
        _offer(state, start, end, segment_cost(rows, state.to_ends[i], status[_PIVOT], end - start))

    is_covered = status[_EXPIRY] <= start
    if is_covered:
        cost = segment_cost(rows, state.to_pivot, pivot - 1, pivot - start)
        for p in range(len(least)):
            is_covered &= cost + state.cutoffs[p] >= least[p] + state.tolerances[p]
    if not is_covered or start + state.min_size <= pivot:
        stop = pivot + 1
        purpose = _BEST
        if not is_covered:
            stop = len(rows.values) + 1
            purpose = _LISTING
            status[_PIVOT] = start
            status[_LENGTH] = 0
            status[_EXPIRY] = start - max(state.min_size - 1, _LIFE)
            clear(rows, state.to_pivot)
        clear(rows, state.walked)
        work += _walk(rows, state, start, start, stop, purpose)
    for p in range(len(least)):
        state.onward[start, p] = least[p] + state.penalties[p]
        if not is_covered:
            state.cutoffs[p] = least[p] + state.slacks[p]
    if status[_LENGTH] == len(state.ends):
        status[_LENGTH] = 0
    return work


def _list_successors(rows: CompiledRows, state: State, start: int, solved: int) -> int:
    """For want of a shortlist, list a solved start's best ends, which give the walk its bounds."""
    status = state.status
    leaf = 1 << state.leaf_level
    work = 0
    status[_PIVOT] = start
    status[_EXPIRY] = start + 1
    for p in range(len(state.least)):
        end = state.successor[solved, p] if solved else len(rows.values)
        if p and end == state.ends[status[_LENGTH] - 1]:
            continue
        state.ends[status[_LENGTH]] = end
        summary = state.to_ends[status[_LENGTH]]
        status[_LENGTH] += 1
        clear(rows, summary)
        at = start
        while at < end:
            size = at & -at if at > start else 1
            while at + size > end:
                size //= 2
            at = _pass(rows, state, summary, start, at, size if size >= leaf else 1)
            work += 1
    return work


def _pass(
    rows: CompiledRows, state: State, summary: np.ndarray, start: int, at: int, size: int
) -> int:
    """Add a row or a block to the summary of [start, at); return where it then ends."""
    if size == 1:
        add_row(rows, summary, start, at)
    else:
        add_block(rows, summary, start, state.blocks[(2 * at + size) >> state.leaf_level], at)
    return at + size


def _offer(state: State, start: int, end: int, cost: float) -> None:
    """Weigh an end for a start, given their segment's cost."""
    for p in range(len(state.least)):
        total = cost + state.onward[end, p]
        if total <= state.least[p] + state.tolerances[p]:
            state.contender[end, p] = True
            if total < state.least[p]:
                state.least[p], state.successor[start, p] = total, end


def _walk(rows: CompiledRows, state: State, start: int, at: int, stop: int, purpose: int) -> int:
    """Give lower ``state.least`` to the totals from a start by the ends [at, stop); return the
    work.

    ``state.walked`` must summarise the rows [start, at). For a floor, a segment may be short.
    """
    n = len(rows.values)
    leaf = 1 << state.leaf_level
    status = state.status
    least = state.least
    nearest = at if purpose == _FLOOR else start + state.min_size
    work = 0
    while True:
        work += 1
        size = at & -at if at > start else 1
        while at < nearest < at + size or (size > leaf and at + size // 2 > n):
            size //= 2
        is_listing = purpose == _LISTING and status[_LENGTH] < len(state.ends)
        if at >= nearest or is_listing:
            cost = segment_cost(rows, state.walked, start, at - start) if at > start else 0.0
            is_near = False
            is_hopeless = True
            clear_size = size
            for p in range(len(least)):
                limit = least[p]
                total = cost + state.onward[at, p]
                if purpose == _FLOOR:
                    least[p] = min(limit, total)
                else:
                    limit += state.slacks[p] if is_listing else state.tolerances[p]
                is_near |= total < limit
                is_hopeless &= limit < total - state.penalties[p] < inf
                while clear_size >= leaf:
                    if cost + state.floors[(2 * at + clear_size) >> state.leaf_level, p] >= limit:
                        break
                    clear_size //= 2

            if at < nearest:
                if at > start and (clear_size < size if size >= leaf else is_near):
                    # Too near for this start, but a later one may want it.
                    passed = size if size >= leaf else 1
                    status[_EXPIRY] = max(status[_EXPIRY], at + passed - state.min_size)
            else:
                size = clear_size
                if is_near and purpose != _FLOOR:
                    _offer(state, start, at, cost)
                    if is_listing:
                        state.ends[status[_LENGTH]] = at
                        copy(rows, state.walked, state.to_ends[status[_LENGTH]])
                        status[_LENGTH] += 1
                if is_hopeless:
                    # Where even a free break does not help, no segment that goes well past it can.
                    stop = min(stop, at + state.min_size)

        size = size if size >= leaf else 1
        if at + size >= stop:
            return work
        at = _pass(rows, state, state.walked, start, at, size)


def _close_blocks(rows: CompiledRows, state: State, start: int) -> int:
    """Store the floors and summaries of the blocks that begin at a start; return the work."""
    n = len(rows.values)
    size = 1 << state.leaf_level
    walked = state.walked
    least = state.least
    clear(rows, walked)
    for p in range(len(least)):
        least[p] = state.onward[start, p]
    for at in range(start + 1, min(start + size, n) + 1):
        add_row(rows, walked, start, at - 1)
        if at < start + size and state.onward[at, 0] < inf:
            cost = segment_cost(rows, walked, start, at - start)
            for p in range(len(least)):
                least[p] = min(least[p], cost + state.onward[at, p])
    work = size
    while True:
        node = (2 * start + size) >> state.leaf_level
        middle = start + size
        copy(rows, walked, state.blocks[node])
        for p in range(len(least)):
            state.floors[node, p] = least[p]
        if start & size or middle > n:
            return work
        work += _walk(rows, state, start, middle, min(middle + size, n + 1), _FLOOR)
        # A block that holds the last end is never passed, so it needs no summary.
        if middle + size <= n:
            copy(rows, state.blocks[node], walked)
            right = state.blocks[(2 * middle + size) >> state.leaf_level]
            add_block(rows, walked, start, right, middle)
        size *= 2
