"""Least squares on many segments at once, by orthogonal factorisation.

This is the stable way to compute the cost of a segment, and the judge of rank and of ties. Arrays
over segments have the segment as their last axis.
"""

from collections.abc import Callable, Iterator
from functools import cached_property, wraps
from typing import NamedTuple, ParamSpec, TypeVar

import numpy as np

from skbreaks._linear.least_squares import FACTORISED_ERROR, STORED_ERROR
from skbreaks._search.budget import WorkBudget, stable_steps

# Temporary arrays hold about this many numbers, so that they stay in cache.
CHUNK = 1 << 17
# Values this far below their column's largest count as zero, as their squares could underflow.
NEGLIGIBLE = 1e-140

Given = ParamSpec("Given")
Result = TypeVar("Result")


def gradual_underflow(function: Callable[Given, Result]) -> Callable[Given, Result]:
    """Let negligible values underflow, whatever the user has set with `numpy.seterr`."""

    # A wrapper from another package would take the blame for warnings, in place of the user's line.
    @wraps(function)
    def wrapper(*args: Given.args, **kwargs: Given.kwargs) -> Result:
        with np.errstate(under="ignore"):
            return function(*args, **kwargs)

    return wrapper


def chunks(count: int, numbers_each: int) -> Iterator[slice]:
    """Cut ``count`` items into runs whose temporary arrays stay in cache."""
    size = max(CHUNK // max(numbers_each, 1), min(256, 1 + 32 * CHUNK // max(numbers_each, 1)))
    return (slice(first, first + size) for first in range(0, count, size))


def ranks(counts: np.ndarray) -> np.ndarray:
    """0, 1, ..., count - 1 for each count in turn."""
    return np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)


class Fits(NamedTuple):
    """Gram-Schmidt on the columns of each segment, y last.

    ``(rows - origin) @ transform`` has orthogonal columns, the last of them the residuals, and
    ``multipliers`` is the inverse of ``transform``. ``squares`` holds those columns' squared
    norms, with zero for a norm that is within ``noise``: a redundant column or an exact fit.
    """

    origin: np.ndarray
    transform: np.ndarray
    multipliers: np.ndarray
    squares: np.ndarray
    noise: np.ndarray


def orthogonalise(
    stack: np.ndarray, noise: np.ndarray, origin: np.ndarray, *, columns: int, stair: int
) -> Fits:
    """Run modified Gram-Schmidt in place on the first ``columns`` of a (row, column, fit) array.

    Column j must be zero below row ``stair * (j + 1)``. ``noise`` is what rounding may have done
    to each column; a column is redundant by the rule of `least_squares`.
    """
    _, width, count = stack.shape
    transform = np.zeros((width, width, count))
    transform.reshape(width * width, count)[:: width + 1] = 1.0
    multipliers = transform.copy()
    squares, limits = np.zeros((2, width, count))
    for j in range(columns):
        rows = stack[: stair * (j + 1), j:]
        products = np.einsum("re,rce->ce", rows[:, 0], rows)
        np.einsum("ce,ce->e", np.abs(transform[: j + 1, j]), noise[: j + 1], out=limits[j])
        kept = products[0] > limits[j] ** 2
        np.multiply(products[0], kept, out=squares[j])
        if j + 1 < width:
            shares = multipliers[j, j + 1 :]
            np.divide(products[1:], np.where(kept, products[0], np.inf), out=shares)
            rows[:, 1:] -= rows[:, :1] * shares
            transform[: j + 1, j + 1 :] -= transform[: j + 1, j : j + 1] * shares
    return Fits(origin, transform, multipliers, squares, limits)


def triangles(matrices: np.ndarray) -> np.ndarray:
    """R of the QR factorisation of each matrix in a stack."""
    return np.asarray(np.linalg.qr(matrices, mode="r"))


class Segments:
    """The rows [design, y] of a sample, ready to be fitted on any range of rows.

    A binary tree holds the triangular factor of every aligned block. A segment is cut at its most
    aligned row, the anchor, into two pieces that many segments share. With an intercept, values
    are measured from the anchor's, so that rounding depends on no row outside the segment.
    ``shift=False`` turns that off, for an intercept that is not the segment's own.
    """

    def __init__(
        self, design: np.ndarray, y: np.ndarray, budget: WorkBudget, *, shift: bool = True
    ) -> None:
        self.budget = budget
        self.n, self.k = design.shape
        self.width = self.k + 1
        self.has_intercept = bool(shift and self.k and (design[:, 0] == 1).all())
        self.columns = np.empty((self.width, self.n))
        self.columns[:-1] = design.T
        self.columns[-1] = y
        # Powers of two change no digit, and keep squares far from overflow and underflow.
        largest = np.maximum(self.columns.max(axis=1), -self.columns.min(axis=1))
        self.exponents = np.frexp(largest)[1] - 1
        np.ldexp(self.columns, -self.exponents[:, None], out=self.columns)
        self._leaf_level = max(self.width.bit_length(), 3 if self.n < 50_000 else 5)

    def origin(self, rows: np.ndarray | int) -> np.ndarray:
        """Give the values from which a segment that is anchored at each of these
        rows is measured.
        """
        values = self.columns.take(rows, axis=1)
        values[: 1 if self.has_intercept else None] = 0.0
        return values

    @cached_property
    def _tree(self) -> tuple[np.ndarray, np.ndarray]:
        """Each block's triangle, measured from its first row, and where each level begins."""
        size = 1 << self._leaf_level
        width = self.width
        count = self.n // size
        leaves = self.columns[:, : count * size].reshape(width, count, size)
        sizes = count >> np.arange(count.bit_length())
        # Node 0 stays zero, and stands for no rows.
        offsets = np.concatenate([[1], 1 + np.cumsum(sizes)])
        nodes = np.zeros((offsets[-1], width, width))
        first_rows = np.arange(count) * size
        for part in chunks(count, size * width):
            block = leaves[:, part] - self.origin(first_rows[part])[:, :, None]
            nodes[1 : count + 1][part] = triangles(block.transpose(1, 2, 0))
        for level in range(1, len(sizes)):
            children = nodes[offsets[level - 1] :][: 2 * sizes[level]].copy()
            origins = self.origin(first_rows[:: 1 << (level - 1)][: len(children)]).T
            children[1::2, 0] += children[1::2, 0, :1] * (origins[1::2] - origins[::2])
            nodes[offsets[level] : offsets[level + 1]] = triangles(
                children.reshape(-1, 2 * width, width)
            )
        return nodes, offsets

    def _pieces(self, anchors: np.ndarray, edges: np.ndarray) -> np.ndarray:
        """Give triangles of the rows between each anchor and an edge on either side of it."""
        nodes, offsets = self._tree
        width = self.width
        leaf = 1 << self._leaf_level
        lengths = np.abs(edges - anchors)
        after = edges > anchors
        levels = np.arange(self._leaf_level, int(lengths.max()).bit_length())
        pieces = np.empty((width, width, len(anchors)))
        for part in chunks(len(anchors), (len(levels) * width + leaf) * width):
            anchor, edge = anchors[part, None], edges[part, None]
            length, is_after = lengths[part, None], after[part, None]
            origin = self.origin(anchor)

            # The binary digits of the length name whole blocks; the rest are loose rows.
            digits = length >> levels
            used = digits & 1
            first = anchor + (np.where(is_after, digits - 1, -digits) << levels)
            first *= used
            blocks = nodes[(offsets[: len(levels)] + (first >> levels)) * used]
            if self.has_intercept:
                shift = (self.origin(first) - origin).transpose(1, 2, 0)
                blocks[:, :, 0] += blocks[:, :, 0, :1] * shift
            steps = np.arange(leaf)
            present = steps < length % leaf
            loose = self.columns.take(
                np.where(is_after, edge - 1 - steps, edge + steps) * present, 1
            )
            loose -= origin
            loose *= present
            rows = [blocks.reshape(len(anchor), -1, width), loose.transpose(1, 2, 0)]
            pieces[:, :, part] = triangles(np.concatenate(rows, axis=1)).transpose(1, 2, 0)
        return pieces

    def stacks(
        self, starts: np.ndarray, ends: np.ndarray
    ) -> Iterator[tuple[slice, np.ndarray, np.ndarray, np.ndarray]]:
        """Yield runs of segments as (run, stack, noise, origin), the input of `orthogonalise`."""
        width = self.width
        batch = max(256, 64 * CHUNK // (width * width + 16))
        for offset in range(0, len(starts), batch):
            start, end = starts[offset : offset + batch], ends[offset : offset + batch]
            level = np.where(start > 0, np.frexp((start - 1) ^ (end - 1))[1] - 1, 62)
            anchors = (end - 1) >> level << level
            keys = np.concatenate([start, end]) + np.tile(anchors * (self.n + 1), 2)
            unique, which = np.unique(keys, return_inverse=True)
            pieces = self._pieces(*np.divmod(unique, self.n + 1))
            squares = np.einsum("rcp,rcp->cp", pieces, pieces)
            before, after = which[: len(start)], which[len(start) :]
            for part in chunks(len(start), 4 * width * width):
                origin = self.origin(anchors[part])
                stack = np.empty((2 * width, width, origin.shape[1]))
                stack[0::2] = pieces.take(before[part], axis=2)
                stack[1::2] = pieces.take(after[part], axis=2)
                noise = np.sqrt(squares.take(before[part], 1) + squares.take(after[part], 1))
                noise *= FACTORISED_ERROR + STORED_ERROR
                noise += NEGLIGIBLE
                if self.has_intercept:
                    noise += np.abs(origin) * (STORED_ERROR * np.sqrt(end[part] - start[part]))
                    noise[0] = 0.0
                first = offset + part.start
                yield slice(first, first + origin.shape[1]), stack, noise, origin

    def fits(self, starts: np.ndarray, ends: np.ndarray) -> Iterator[tuple[slice, Fits]]:
        """Yield the fits on the non-empty segments [start, end), a run of them at a time."""
        for part, stack, noise, origin in self.stacks(starts, ends):
            yield part, orthogonalise(stack, noise, origin, columns=self.width, stair=2)

    def rss(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Give the residual sum of squares of each segment, in the units of ``columns``."""
        self.budget.spend(len(starts) * stable_steps(self.width))
        rss = np.empty(len(starts))
        for part, fits in self.fits(starts, ends):
            rss[part] = fits.squares[-1]
        return rss
