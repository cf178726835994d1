"""Lower bounds on the RSS of all the partitions that pass through given blocks.

The rows between two blocks, the core, belong to the segment wherever its breaks fall. Let b be
their fit, S their RSS and G their Gram matrix. On each side of a block take any reference
coefficient g, with residuals r, and let u be the sum of z r over the block's rows that join the
segment on that side. Under a coefficient beta such a row costs at least r^2 - 2 r z'(beta - g).
Minimising over beta, the segment costs at least

    S + (the sum of r^2 - 2 (b - g)'u - 2 u' W^-1 u, for each of its two ends)

for any W <= G. The sums of r^2 on the two sides of a block are minimised together over the position
of the break. The other terms, the slack, are bounded for all positions at once in the coordinates
that make W the identity.
"""

from typing import NamedTuple

import numpy as np

from skbreaks._search.budget import scan_steps, stable_steps
from skbreaks._search.exact.blocks import Graph
from skbreaks._search.segments.factors import CHUNK, Fits, chunks
from skbreaks._search.segments.problem import Problem

# The edges that one thread fits at a time.
_BATCH = 1 << 16


class Bounds(NamedTuple):
    """Weights of edges whose sums along a path bound or estimate the RSS of its partitions.

    ``core`` and ``lower`` each give a lower bound, which is exact for blocks of one position.
    ``estimate`` is about the RSS with a break at each block's ``favourite`` position, and infinite
    where those are too close. ``slack`` has a row for the edges' sources and one for their targets.
    """

    core: np.ndarray
    lower: np.ndarray
    estimate: np.ndarray
    favourite: np.ndarray
    slack: np.ndarray


class _BlockSide(NamedTuple):
    """For each block, what bounds the rows that join a segment on one side of its break."""

    window: Fits
    reference: np.ndarray
    centre: np.ndarray
    radius: np.ndarray
    curvature: np.ndarray
    total: np.ndarray


def edge_bounds(problem: Problem, graph: Graph) -> Bounds:
    """Bound every edge of the graph."""
    n_blocks = len(graph.first)
    width = problem.segments.width
    # W comes from a block's shortest core, which lies within all its others. g comes from its
    # middling core, to be near most of their fits.
    shortest, middling = graph.notable_edges()
    core, fit, origin, windows = _fit_cores(problem, graph, shortest)
    references = _moved(fit[:, middling], origin[:, middling], windows.origin)
    sides = [
        _BlockSide(
            Fits(*(values[..., half] for values in windows)),
            references[:, half],
            *np.zeros((2, width - 1, n_blocks)),
            *np.zeros((2, n_blocks)),
        )
        for half in (slice(n_blocks), slice(n_blocks, None))
    ]
    least, ranges, offset = _scan_blocks(problem, graph, sides)
    # Where a reference extrapolates so wildly that sums overflow, the block's rows are left out.
    wild = ~((sides[0].total < 1e200) & (sides[1].total < 1e200))
    least[wild] = ranges[wild] = sides[0].total[wild] = sides[1].total[wild] = 0.0
    # What is left of an exact fit counts as zero, as it does for a whole segment.
    least[least <= (windows.noise[-1].reshape(2, -1) ** 2).sum(axis=0)] = 0.0
    favourite = graph.points[graph.points.searchsorted(np.minimum(graph.low + offset, graph.high))]
    with np.errstate(over="ignore", invalid="ignore"):
        opening = _slack(sides[0], graph.source, fit, origin)
        slack = np.stack([opening, _slack(sides[1], graph.target, fit, origin)])
    estimate = core + least[graph.target]
    lower = estimate - slack[0] - slack[1]
    estimate[favourite[graph.target] - favourite[graph.source] < graph.min_size] = np.inf
    # A path can also gain by using positions of two blocks that are too close to each other.
    tight = np.flatnonzero(graph.low[graph.target] - graph.high[graph.source] < graph.min_size)
    slack[:, tight] += ranges[np.stack([graph.source[tight], graph.target[tight]])] / 2
    return Bounds(core, lower, estimate, favourite, slack)


def _fit_cores(
    problem: Problem, graph: Graph, wanted: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, Fits]:
    """Give each core's RSS, residual-making vector and origin, and the whole fits of the wanted
    ones.
    """
    segments = problem.segments
    width = problem.segments.width
    starts, ends = graph.high[graph.source], graph.low[graph.target]
    core = np.empty(len(starts))
    fit, origin = np.empty((2, width, len(core)))
    shapes = [(width,), (width, width), (width, width), (width,), (width,)]
    whole = Fits(*(np.empty((*shape, len(wanted))) for shape in shapes))

    def fit_batch(first: int) -> None:
        batch = slice(first, first + _BATCH)
        for run, fits in segments.fits(starts[batch], ends[batch]):
            part = slice(first + run.start, first + run.stop)
            core[part] = fits.squares[-1]
            fit[:, part] = fits.transform[:, -1]
            origin[:, part] = fits.origin
            here = np.flatnonzero((wanted >= part.start) & (wanted < part.stop))
            for kept, values in zip(whole, fits, strict=True):
                kept[..., here] = values.take(wanted[here] - part.start, axis=-1)

    steps = (len(core) + 20 * len(graph.first)) * stable_steps(width)
    problem.budget.map(fit_batch, range(0, len(core), _BATCH), steps)
    return core, fit, origin, whole


def _moved(fit: np.ndarray, origin: np.ndarray, new_origin: np.ndarray) -> np.ndarray:
    """Give the same residual-making vectors, for rows measured from another origin."""
    moved = fit.copy()
    moved[0] += np.einsum("ce,ce->e", fit, new_origin - origin)
    return moved


def _slack(side: _BlockSide, blocks: np.ndarray, fit: np.ndarray, origin: np.ndarray) -> np.ndarray:
    """Say how much less than their reference's residuals the rows of these blocks can cost."""
    window = side.window
    whitener = window.multipliers[:-1, :-1] * np.sqrt(window.squares[:-1, None])
    slack = np.empty(len(blocks))
    for part in chunks(len(blocks), 2 * len(fit) ** 2):
        block = blocks[part]
        moved = _moved(fit[:, part], origin[:, part], window.origin.take(block, axis=1))
        shift = (side.reference.take(block, axis=1) - moved)[:-1]
        shift = np.einsum("ije,je->ie", whitener.take(block, axis=2), shift)
        slack[part] = np.einsum("ie,ie->e", shift, side.centre.take(block, axis=1))
        slack[part] += np.einsum("ie,ie->e", np.abs(shift), side.radius.take(block, axis=1))
    slack += side.curvature[blocks]
    # Rows cannot cost less than nothing.
    return np.fmin(slack * (1 + 1e-9), side.total[blocks])


def _scan_blocks(
    problem: Problem, graph: Graph, sides: list[_BlockSide]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Fill in both sides; return each block's least sum of r^2, its range and its offset."""
    segments = problem.segments
    lengths = graph.high - graph.low
    least, ranges = np.zeros((2, len(lengths)))
    offset = np.zeros(len(lengths), dtype=np.int64)

    def scan(blocks: np.ndarray) -> None:
        steps = np.arange(lengths[blocks].max())
        present = steps < lengths[blocks, None]
        rows = segments.columns.take(graph.low[blocks, None] + steps, axis=1, mode="clip")
        sums = np.zeros((len(blocks), len(steps) + 1))
        with np.errstate(over="ignore", invalid="ignore"):
            sums[:, -2::-1] = _scan_side(sides[0], blocks, rows[:, :, ::-1], present[:, ::-1])
            sums[:, 1:] += _scan_side(sides[1], blocks, rows, present)
            least[blocks] = sums.min(axis=1)
            ranges[blocks] = np.ptp(sums, axis=1)
        offset[blocks] = sums.argmin(axis=1)

    # Blocks of similar length are padded to the same, and scanned together.
    classes = np.where(lengths > 0, np.frexp(np.maximum(lengths, 15))[1], 0)
    groups = []
    for size_class in np.unique(classes[classes > 0]).tolist():
        members = np.flatnonzero(classes == size_class)
        size = max(CHUNK // (segments.width * (segments.width + (1 << size_class))), 1)
        groups += [members[first : first + size] for first in range(0, len(members), size)]
    problem.budget.map(scan, groups, lengths.sum() * scan_steps(segments.width))
    return least, ranges, offset


def _scan_side(
    side: _BlockSide, blocks: np.ndarray, rows: np.ndarray, present: np.ndarray
) -> np.ndarray:
    """Add (column, block, row) rows to a segment one by one; return the running sum of r^2."""
    window = side.window
    rows = rows - window.origin[:, blocks, None]
    rows *= present
    squares = window.squares[:-1, blocks].T
    transform = window.transform[:, :, blocks].transpose(2, 1, 0).copy()
    transform[:, :-1] /= np.sqrt(np.where(squares > 0, squares, 1.0))[:, :, None]
    transform[:, -1] = side.reference[:, blocks].T
    whitened = transform @ rows.transpose(1, 0, 2)
    regressors, residuals = whitened[:, :-1], whitened[:, -1:]

    unbounded = np.zeros(len(blocks), dtype=bool)
    if not squares.all():
        # A row that the window's rows do not span could be fitted at no cost to them.
        beyond = np.abs(regressors).max(axis=2) > window.noise[:-1, blocks].T
        unbounded = (beyond & (squares == 0)).any(axis=1)
        regressors[squares == 0] = 0.0

    whitened *= residuals.copy()
    sums = whitened.cumsum(axis=2, out=whitened)
    scores = sums[:, :-1]
    highest, lowest = scores.max(axis=2, initial=0.0).T, scores.min(axis=2, initial=0.0).T
    side.centre[:, blocks], side.radius[:, blocks] = highest + lowest, highest - lowest
    curvature = 2 * np.einsum("cit,cit->ct", scores, scores).max(axis=1)
    side.curvature[blocks] = np.where(unbounded, np.inf, curvature)
    side.total[blocks] = sums[:, -1, -1]
    return sums[:, -1]
