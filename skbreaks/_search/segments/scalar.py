"""What a segment costs, one at a time, in the part of Python that Numba compiles.

A segment's summary is the triangular factor of its rows, but the last corner holds a sum of squares
and not its root. With an intercept, values are measured from a row of the segment, its origin. The
order of the work differs from `Segments`, but the rules for rank and for exact fits are the same.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from skbreaks._linear.least_squares import FACTORISED_ERROR, STORED_ERROR
from skbreaks._search.segments.factors import NEGLIGIBLE

_NOISE = FACTORISED_ERROR + STORED_ERROR


class CompiledRows(NamedTuple):
    """The rows [design, y], and room to work on them: twice as many rows as columns, and one."""

    values: np.ndarray
    # One item for each column. A tuple's length is compiled in, so loops over columns unroll.
    columns: tuple[int, ...]
    has_intercept: bool
    scratch: np.ndarray


def clear(rows: CompiledRows, factor: np.ndarray) -> None:
    """Make a summary stand for no rows."""
    for i in range(len(rows.columns)):
        for j in range(len(rows.columns)):
            factor[i, j] = 0.0


def copy(rows: CompiledRows, source: np.ndarray, target: np.ndarray) -> None:
    """Copy a summary."""
    for i in range(len(rows.columns)):
        for j in range(len(rows.columns)):
            target[i, j] = source[i, j]


def _absorb(rows: CompiledRows, factor: np.ndarray, height: int) -> None:
    """Reflect the first ``height`` rows of the scratch triangle into a factor (Householder)."""
    last = len(rows.columns) - 1
    new = rows.scratch
    for j in range(last):
        below = 0.0
        for i in range(min(j + 1, height)):
            below += new[i, j] * new[i, j]
        if below > (1e-5 * NEGLIGIBLE) ** 2:
            pivot = factor[j, j]
            factor[j, j] = norm = sqrt(pivot * pivot + below)
            head = pivot + norm
            scale = 1.0 / (norm * head)
            for column in range(j + 1, last + 1):
                share = head * factor[j, column]
                for i in range(min(j + 1, height)):
                    share += new[i, j] * new[i, column]
                share *= scale
                factor[j, column] = share * head - factor[j, column]
                for i in range(min(j + 1, height)):
                    new[i, column] -= share * new[i, j]
    for i in range(height):
        factor[last, last] += new[i, last] * new[i, last]


def add_row(rows: CompiledRows, factor: np.ndarray, origin: int, row: int) -> None:
    """Add one row to a summary."""
    for j in range(len(rows.columns)):
        shift = rows.values[origin, j] if j and rows.has_intercept else 0.0
        rows.scratch[0, j] = rows.values[row, j] - shift
    _absorb(rows, factor, 1)


def add_block(
    rows: CompiledRows, factor: np.ndarray, origin: int, block: np.ndarray, first: int
) -> None:
    """Add the rows whose summary is ``block``, which is measured from the ``first`` of them."""
    last = len(rows.columns) - 1
    copy(rows, block, rows.scratch)
    if rows.has_intercept:
        for j in range(1, last + 1):
            rows.scratch[0, j] += block[0, 0] * (rows.values[first, j] - rows.values[origin, j])
    _absorb(rows, factor, last)
    factor[last, last] += block[last, last]


def segment_cost(rows: CompiledRows, factor: np.ndarray, origin: int, length: int) -> float:
    """Give the RSS of a segment."""
    last = len(rows.columns) - 1
    # With columns scaled by their noise, a large determinant leaves no pivot imprecise.
    determinant = 1.0
    for j in range(last + 1):
        if j or not rows.has_intercept:
            squares = pivot = factor[j, j] if j == last else factor[j, j] * factor[j, j]
            for i in range(j):
                squares += factor[i, j] * factor[i, j]
            squares += length * (rows.values[origin, j] * (STORED_ERROR / _NOISE)) ** 2
            determinant *= pivot / (squares + (NEGLIGIBLE / _NOISE) ** 2)
    if determinant > 10 * (last + 1) * _NOISE**2:
        return factor[last, last]
    return _careful_cost(rows, factor, origin, length)


def _careful_cost(rows: CompiledRows, factor: np.ndarray, origin: int, length: int) -> float:
    """Give the RSS by the steps of `orthogonalise`, with its transform below the triangle."""
    width = len(rows.columns)
    work = rows.scratch
    noise = rows.scratch[-1]
    copy(rows, factor, work)
    work[width - 1, width - 1] = sqrt(factor[width - 1, width - 1])
    for j in range(width):
        squares = 0.0
        for i in range(width):
            squares += work[i, j] * work[i, j]
            work[width + i, j] = i == j
        noise[j] = _NOISE * sqrt(squares) + NEGLIGIBLE
        if rows.has_intercept:
            noise[j] += abs(rows.values[origin, j]) * STORED_ERROR * sqrt(length)
            noise[0] = 0.0
    for j in range(width):
        squares = limit = 0.0
        for i in range(j + 1):
            squares += work[i, j] * work[i, j]
            limit += abs(work[width + i, j]) * noise[i]
        if squares <= limit * limit:
            squares = 0.0
            continue
        for column in range(j + 1, width):
            share = 0.0
            for i in range(j + 1):
                share += work[i, j] * work[i, column]
            share /= squares
            for i in range(j + 1):
                work[i, column] -= share * work[i, j]
                work[width + i, column] -= share * work[width + i, j]
    return squares
