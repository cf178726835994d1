"""From the user's trimming, bandwidth and change point to the rows where a process is read."""

from dataclasses import replace
from typing import Any

import numpy as np

from skbreaks._linear.ties import allowed_cuts
from skbreaks._sample.positions import rows_in, rows_through
from skbreaks._sample.sample import Sample
from skbreaks._support import validate
from skbreaks._support.summary import show_date
from skbreaks.stability._processes.functionals import Grid


def check_position(name: str, value: Any) -> None:
    """Check a place in the sample, given as a fraction, a breakpoint or a date."""
    if value is None or isinstance(value, bool | list | tuple | np.ndarray):
        raise ValueError(f"{name} must be a fraction, a breakpoint or a date; got {value!r}.")
    if validate.is_number(value) and not (validate.is_count(value) or 0 < value < 1):
        raise ValueError(
            f"{name} has {value!r}, but a fraction must lie between 0 and 1, and a breakpoint must "
            f"be an int. Write a value of the time axis as text: '{value:g}'."
        )


def _is_pair(trim: Any) -> bool:
    return isinstance(trim, tuple | list | np.ndarray)


def check_trim(trim: Any) -> None:
    """Check a trimming of both ends, or the first and last candidate break."""
    if not _is_pair(trim):
        validate.check_trimming("trim, unless it is a pair (first, last),", trim)
        return
    if len(trim) != 2:
        raise ValueError(f"As a pair, trim is (first, last); got {trim!r}.")
    for end in trim:
        check_position("trim", end)


def _valid_range(sample: Sample, k: int) -> str:
    ends = [k + 1, sample.n - k - 1]
    first, last = sample.breakpoints(ends)
    dates = map(show_date, sample.dates_before(ends))
    return (
        f"With n_samples={sample.n} and {k} coefficient(s), a break can be tested at breakpoints "
        f"{first} to {last}, the dates {' to '.join(dates)}. Write a date as text."
    )


def _require_room(sample: Sample, k: int) -> None:
    if sample.n < 2 * (k + 1):
        raise ValueError(
            f"n_samples={sample.n} leaves no candidate break: with {k} coefficient(s), each side "
            f"needs {k + 1} rows. Use more rows or fewer features."
        )


def _place(name: str, value: Any, sample: Sample, earliest: bool = False) -> int:
    if validate.is_count(value):
        return sample.cut_at(value)
    if validate.is_number(value):
        return rows_in(value, sample.n)
    return sample.cut_at(rows_through(value, sample.dates, name, earliest=earliest))


def _cut(name: str, value: Any, sample: Sample, k: int, *, earliest: bool = False) -> int:
    cut = _place(name, value, sample, earliest)
    if not k < cut < sample.n - k:
        raise ValueError(f"{name} has {value!r}, which is out of range. {_valid_range(sample, k)}")
    return cut


def candidate_breaks(trim: Any, sample: Sample, k: int) -> np.ndarray:
    """Give the cuts that the trimming leaves, for a model of k coefficients."""
    _require_room(sample, k)
    n = sample.n

    def end(value: Any, earliest: bool) -> int:
        if validate.is_number(value) and not validate.is_count(value):
            return min(max(rows_in(value, n), k + 1), n - k - 1)
        return _cut("trim", value, sample, k, earliest=earliest)

    if _is_pair(trim):
        first, last = end(trim[0], True), end(trim[1], False)
    elif not validate.is_count(trim):
        first = end(trim, True)
        last = n - end(trim, True)
    elif k < trim <= n // 2:
        first = trim
        last = n - trim
    else:
        raise ValueError(
            f"trim={trim} is out of range: with n_samples={n} and {k} coefficient(s), a count "
            f"must lie from {k + 1} to {n // 2}."
        )
    candidates = np.arange(first, last + 1)
    if sample.tie_edges is not None:
        candidates = np.intersect1d(candidates, sample.tie_edges)
    if not len(candidates):
        ties = (
            ""
            if sample.tie_edges is None
            else f" Breaks fall only between {sample.times_in_words}."
        )
        raise ValueError(
            f"trim={trim!r} leaves no candidate break.{ties} {_valid_range(sample, k)}"
        )
    return candidates


def chow_cut(point: Any, sample: Sample, k: int) -> int:
    """Give the cut of a known change point."""
    _require_room(sample, k)
    cut = _cut("point", point, sample, k)
    if sample.tie_edges is None or cut in sample.tie_edges:
        return cut
    between = sample.tie_edges[(sample.tie_edges > k) & (sample.tie_edges < sample.n - k)]
    if validate.is_count(point) or not len(between):
        raise ValueError(
            f"point={point!r} would separate rows that share a time. Give the last date of the "
            f"old regime, as text. {_valid_range(sample, k)}"
        )
    return int(between[np.abs(between - cut).argmin()])


def end_cut(point: Any, sample: Sample, k: int) -> int:
    """Give the cut before the last rows, which must be fewer than those before it."""
    cut = _place("point", point, sample)
    first = max((sample.n + 1) // 2, k + 2)
    if first <= cut < sample.n and cut - (sample.n - cut + 1) // 2 > k:
        return cut
    example = sample.breakpoints([max(sample.n - 3, 1)])[0]
    raise ValueError(
        f"point={point!r} leaves {sample.n - cut} of n_samples={sample.n} rows to test. The "
        "end-of-sample test needs at least one, and more stable rows before them, enough to fit "
        f"{k} coefficient(s). Give the last stable row as a breakpoint, a fraction or a date in "
        f"text: point={example} tests the last three."
    )


def _group_sizes(sample: Sample, candidates: np.ndarray) -> np.ndarray | None:
    """Say how many tied rows end at each cut."""
    if sample.tie_edges is None:
        return None
    starts = np.r_[0, sample.tie_edges]
    return (candidates - starts[np.searchsorted(starts, candidates) - 1]).astype(float)


def f_grid(sample: Sample, candidates: np.ndarray, k: int, residual_df: int) -> Grid:
    """F statistics at some cuts."""
    weights = _group_sizes(sample, candidates)
    return Grid("F", candidates, candidates / sample.n, k, weights, residual_df=residual_df)


def cumulative_grid(sample: Sample, dimension: int) -> Grid:
    """Give cumulative sums, read at the end of each group of tied rows."""
    rows = np.append(allowed_cuts(sample.tie_edges, sample.n), sample.n)
    if len(rows) < 2:
        raise ValueError(
            f"All rows (n_samples={sample.n}) share one time, so there is no order to test along. "
            "Choose another order_by."
        )
    return Grid("bridge", rows, rows / sample.n, dimension, _group_sizes(sample, rows))


def window_width(bandwidth: float, n: int, k: int) -> tuple[int, float]:
    """Give the rows in a moving window over n rows, and the fraction that its
    distribution takes.
    """
    if validate.is_row_bandwidth(bandwidth):
        if bandwidth <= k:
            raise ValueError(
                f"bandwidth={bandwidth} rows is too few for {k} coefficient(s). Give over {k}."
            )
        bandwidth = bandwidth / max(n, 1)
    width = rows_in(bandwidth, n)
    if width <= k:
        width = k + 1
        bandwidth = (k + 1) / max(n, 1)
    if width >= n:
        raise ValueError(
            f"A moving window of {width} rows, for {k} coefficient(s), cannot move in the {n} rows "
            "that n_samples leaves it. Use more rows, fewer features or a smaller bandwidth."
        )
    return width, float(bandwidth)


def window_grid(bandwidth: float, n: int, k: int, dimension: int) -> Grid:
    """Give moving windows over n rows, dated at their centres."""
    width, bandwidth = window_width(bandwidth, n, k)
    centres = np.arange(n - width + 1) + (width + 1) // 2
    return Grid("bridge window", centres, centres / n, dimension, bandwidth=bandwidth)


def restricted_to(grid: Grid, candidates: np.ndarray) -> Grid:
    """Give the grid, tested only from the first of these cuts to the last."""
    first, last = np.searchsorted(grid.rows, [candidates[0], candidates[-1]])
    return replace(grid, tested=(int(first), int(last)))


def without_edges(grid: Grid) -> Grid:
    """Give the grid less the outer 0.1%, where the alternative boundary closes in on zero."""
    size = len(grid.rows) if grid.weights is None else int(grid.rows[-1])
    steps = np.rint(grid.times * size)
    edge = max(1, round(size / 1000))
    inner = steps >= edge if grid.limit == "motion" else (steps > edge) & (steps <= size - edge)
    if not inner.any():
        raise ValueError(
            f"n_samples={grid.rows[-1]} leaves no point for the alternative boundary. Use more "
            "rows, or alt_boundary=False."
        )
    return restricted_to(grid, grid.rows[inner])
