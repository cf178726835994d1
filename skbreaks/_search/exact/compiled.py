"""The sweep compiled by Numba, the optional extra "fast". Numba is imported at its first use."""

import inspect
import zlib
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from itertools import chain

import numpy as np

from skbreaks._linear import least_squares
from skbreaks._search.exact import kernel
from skbreaks._search.segments import factors, scalar
from skbreaks._search.segments.problem import Problem

Advance = Callable[[scalar.CompiledRows, kernel.State, int, int], tuple[int, int]]

# Every module whose code or constants are compiled in.
_SOURCES = (kernel, scalar, factors, least_squares)
# The kernel allocates nothing, and counting references to its arrays takes a third of the time.
_OPTIONS = {"error_model": "numpy", "_nrt": False}
_SHORTLIST = 16
# Compiled code does not see Ctrl-C, so it returns after this many steps.
_SLICE = 5e7
# By the sample's number of columns; None where Numba has failed to load.
_loaded: dict[int, Advance | None] = {}


@cache
def is_installed() -> bool:
    """Say whether Numba can be found, which is far quicker to learn than whether it works."""
    return find_spec("numba") is not None


def is_available() -> bool:
    """Say whether Numba is installed, and is not known to fail."""
    return is_installed() and None not in _loaded.values()


def is_loaded(width: int) -> bool:
    """Say whether the sweep for that many columns is ready to run."""
    return _loaded.get(width) is not None


def merge_steps(width: int, n_penalties: int) -> float:
    """Give the steps for a unit of the kernel's work."""
    return 6 + 2 * n_penalties + 2 * width**2 + 0.1 * width**3


def compiled_steps(problem: Problem, n_penalties: int) -> float:
    """Give the expected work of `compiled_sweep`, which passes every row but solves only the
    points.
    """
    width = problem.segments.width
    merges = 4 * problem.segments.n + (8 + 2 * width) * len(problem.positions)
    return merges * merge_steps(width, n_penalties)


def load(problem: Problem) -> bool:
    """Compile the sweep for this number of columns, or read it from Numba's cache on disk."""
    width = problem.segments.width
    if width not in _loaded and is_available():
        problem.budget.report("loading the compiled sweep; the first time, that takes some seconds")
        _loaded[width] = _compile(width)
    return is_loaded(width)


def _compile(width: int) -> Advance | None:
    try:
        import numba
    except Exception:  # a NumPy that is too new, a library that cannot be loaded, and the like
        return None
    if numba.config.DISABLE_JIT:
        return None
    _register_functions()
    sample = _arguments(np.zeros((width, 1)), False, 1, np.array([0, 1]), np.ones(1), np.ones(1))
    signature = (*map(numba.typeof, sample), numba.int64, numba.int64)
    try:
        version = zlib.crc32(b"".join(inspect.getsource(part).encode() for part in _SOURCES))
        advance = numba.njit(cache=True, nogil=True, **_OPTIONS)(_entry(f"{width}_{version:x}"))
        try:
            advance.compile(signature)
        except Exception:  # a damaged cache, which recompiling empties
            advance.recompile()
            advance.compile(signature)
        advance.disable_compile()
        return advance
    except Exception:
        # No folder can be written, or the disk is full. Any other error comes again.
        return numba.njit(signature, nogil=True, **_OPTIONS)(_entry(str(width)))


def _entry(label: str) -> Advance:
    """Give the kernel under a name of its own, which Numba gives to the files of its cache.

    Numba would not notice a change in another module, and processes could race for one file.
    """

    def advance(
        rows: scalar.CompiledRows, state: kernel.State, start: int, work: int
    ) -> tuple[int, int]:
        return kernel.advance(rows, state, start, work)

    advance.__qualname__ = f"advance_{label}"
    return advance


@cache
def _register_functions() -> None:
    from numba.extending import register_jitable

    members = [inspect.getmembers(part, inspect.isfunction) for part in (kernel, scalar)]
    for function in {function for _, function in chain(*members)}:
        if function.__module__.startswith("skbreaks"):
            register_jitable(forceinline=True, **_OPTIONS)(function)


def _arguments(
    columns: np.ndarray,
    has_intercept: bool,
    min_size: int,
    points: np.ndarray,
    penalties: np.ndarray,
    tolerances: np.ndarray,
) -> tuple[scalar.CompiledRows, kernel.State]:
    width, n = columns.shape
    count = len(penalties)
    rows = scalar.CompiledRows(
        columns.T.copy(), (0,) * width, has_intercept, np.zeros((2 * width + 1, width))
    )
    onward = np.full((n + 1, count), np.inf)
    onward[points] = 0.0
    # Leaves of at least `width` rows keep the summaries within twice the size of the sample.
    leaf_level = max((width - 1).bit_length(), 2)
    n_blocks = (2 * n >> leaf_level) + 2
    return rows, kernel.State(
        penalties=np.array(penalties, dtype=float),
        tolerances=np.array(tolerances, dtype=float),
        # Most cuts of a segment without a break gain less than this.
        slacks=2 * width * np.array(tolerances, dtype=float),
        min_size=int(min_size),
        leaf_level=leaf_level,
        onward=onward,
        successor=np.zeros(onward.shape, dtype=np.int32),
        contender=np.zeros(onward.shape, dtype=bool),
        floors=np.zeros((n_blocks, count)),
        blocks=np.zeros((n_blocks, width, width)),
        walked=np.zeros((width, width)),
        least=np.zeros(count),
        status=np.zeros(3, dtype=np.int64),
        ends=np.zeros(_SHORTLIST + count, dtype=np.int64),
        to_ends=np.zeros((_SHORTLIST + count, width, width)),
        to_pivot=np.zeros((width, width)),
        cutoffs=np.zeros(count),
    )


def compiled_sweep(
    problem: Problem,
    penalties: np.ndarray,
    tolerances: np.ndarray,
    progress: Callable[[float], None],
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Compute what `table_sweep` does, once `load` has succeeded."""
    segments, points = problem.segments, problem.points
    advance = _loaded[segments.width]
    per_merge = merge_steps(segments.width, len(penalties))
    assert advance is not None
    rows, state = _arguments(
        segments.columns, segments.has_intercept, problem.min_size, points, penalties, tolerances
    )
    start = segments.n + 1
    while start:
        start, work = advance(rows, state, start, int(_SLICE / per_merge) + 1)
        problem.budget.spend(work * per_merge)
        progress(1 - start / (segments.n + 1))
    successor, onward, contender = (
        values.take(points, axis=0).T for values in (state.successor, state.onward, state.contender)
    )
    return successor, onward, contender
