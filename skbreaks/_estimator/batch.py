"""What the batches of ``screen`` share. A series that a batch does not serve is fitted alone.

Series are computed in groups that are equally long, and so have the same grids and null
distributions.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skbreaks._linear.designs import SetAside, fit_with_gaps, rows_present
from skbreaks._linear.stacks import chunk_length
from skbreaks._models.regression import Regression
from skbreaks._sample.sample import Sample

# Fewer series with the same gaps are fitted as fast alone.
_FEWEST_ALIKE = 3
# Long series share their work in parts that outgrow the cache, but not this many elements.
_FEWEST_AT_ONCE = 16
_MOST_ELEMENTS = 2**23


class BatchResults(NamedTuple):
    """The results of some of a batch's series, as their separate fits would give them."""

    series: np.ndarray
    results: dict[str, list[Any]]
    diagnostic_pvalues: (
        np.ndarray
    )  # (series, checks), from ``rough_pvalues``; NaN if none would matter
    # (series, ways): the higher, the likelier a warning whatever the errors. It is minus infinity
    # for a series that reports no change, and so has nothing to check.
    warning_risk: np.ndarray

    def without(self, marked: np.ndarray) -> "BatchResults":
        """Leave out the marked series, which are then fitted alone."""
        kept = ~marked
        results = {name: list(compress(column, kept)) for name, column in self.results.items()}
        return BatchResults(
            self.series[kept], results, self.diagnostic_pvalues[kept], self.warning_risk[kept]
        )


class Group(NamedTuple):
    """Equally long series. The arrays have a row for each, without its gaps."""

    whole: Regression  # on the rows that a series without gaps would use
    model: Regression  # of any one of the series
    has_own_designs: bool
    series: np.ndarray
    rows: np.ndarray  # of ``whole``
    values: np.ndarray
    residuals: np.ndarray

    def part(self, chosen: np.ndarray) -> "Group":
        """Give some of the series."""
        return Group(*self[:3], *(array[chosen] for array in self[3:]))

    def models(self) -> Regression:
        """Give the regression that the series share, or the stack of their own."""
        if self.has_own_designs:
            return self.whole.stacked(self.rows, self.model.sample)
        return self.model

    def whole_cuts(self, series: np.ndarray, cuts: np.ndarray) -> np.ndarray:
        """Give cuts among the own rows of some of the series, as cuts of ``whole``."""
        return self.rows[series, cuts - 1] + 1


def groups_of(
    whole: Regression,
    values: np.ndarray,
    drop_missing: bool,
    *,
    any_gaps: bool = True,
    pinned: Sequence[int] = (),
) -> Iterator[Group]:
    """Yield the groups among (m, rows given) series, which without ``any_gaps`` share their gaps.

    The series of a group also have equally many rows before each of the cuts in ``pinned``.
    """
    is_usable = usable(values, drop_missing)
    values = whole.sample.gather(values.T).T
    present = ~np.isnan(values)
    series = np.flatnonzero(is_usable & present.any(axis=1))
    any_gaps = any_gaps and whole.sample.tie_edges is None and whole.whitening.groups is None
    apart = ~present.all(axis=1)[series] & any_gaps
    for members in *same_gaps(present, series[~apart]), *same_count(present, series[apart], pinned):
        with suppress(ValueError):  # each series then gets its own error
            yield from _group(whole, members, values[members])


def is_mean(model: Regression) -> bool:
    """Say whether the design is the same on any rows."""
    return model.sample.layout.intercept and model.span.shape[1] == 1


def _group(whole: Regression, series: np.ndarray, values: np.ndarray) -> Iterator[Group]:
    present = ~np.isnan(values)
    errors = values
    if whole.sample.layout.intercept:  # a large offset would cost digits
        errors = values - np.nanmean(values, axis=1, keepdims=True)
    has_own_designs = not is_mean(whole) and bool((present != present[0]).any())
    if has_own_designs:
        fit = fit_with_gaps(whole.span, errors)
        errors = errors - fit.coef @ whole.span.T
        series, values, errors, present = (
            array[fit.is_stable] for array in (series, values, errors, present)
        )
    if len(series):
        model = Regression.of(with_series(whole.sample, values[0]), whole.fixed)
        shape = len(series), model.n
        values = values[present].reshape(shape)
        errors = errors[present].reshape(shape)
        # A second pass removes what rounding left of a large fit.
        residuals = errors if has_own_designs else model.residuals(model.residuals(errors))
        arrays = series, rows_present(present), values, residuals
        yield Group(whole, model, has_own_designs, *arrays).part(has_errors(residuals, values))


def fit_groups(
    groups: Iterator[Group], prepare: Callable[[Regression], Callable[[Group], BatchResults]]
) -> Iterator[BatchResults]:
    """Apply to the parts of each group the function that ``prepare`` makes from its model."""
    for group in groups:
        with suppress(ValueError):  # each series then gets its own error
            yield from _fit_group(group, prepare(group.model))


def _fit_group(group: Group, compute: Callable[[Group], BatchResults]) -> Iterator[BatchResults]:
    model = group.model
    members = np.arange(len(group.series))
    elements = model.n * model.k * model.span.shape[1]
    return in_parts(lambda chosen: compute(group.part(chosen)), members, elements)


def in_parts(
    compute: Callable[[np.ndarray], BatchResults], series: np.ndarray, elements: int
) -> Iterator[BatchResults]:
    """Compute series of so many ``elements`` a few at a time, less those that are set aside."""
    size = max(2 * chunk_length(elements), min(_FEWEST_AT_ONCE, _MOST_ELEMENTS // elements))
    for chosen in np.array_split(series, -(-len(series) // size) or 1):
        while len(chosen):
            try:
                fitted = compute(chosen)
            except SetAside as error:
                chosen = chosen[~error.which]
            else:
                yield fitted
                break


def usable(values: np.ndarray, drop_missing: bool) -> np.ndarray:
    """Say whether each of (m, n) series has only values that a fit takes without a word."""
    sizes = np.fmax(np.fmax.reduce(values, axis=1), -np.fmin.reduce(values, axis=1))
    return (sizes > 1e-60) & (sizes < 1e60) & (drop_missing | ~np.isnan(values).any(axis=1))


def has_errors(residuals: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Say whether the fits are so far from exact that rounding decides nothing."""
    sizes = np.fmax.reduce(np.abs(values), axis=1)
    return np.einsum("mn,mn->m", residuals, residuals) > 1e-12 * residuals.shape[1] * sizes**2


def same_count(
    present: np.ndarray, series: np.ndarray, pinned: Sequence[int] = ()
) -> Iterator[np.ndarray]:
    """Give groups of the series that have equally many rows, in all and before each place."""
    counts = pd.DataFrame({end: present[:, :end].sum(axis=1)[series] for end in (*pinned, None)})
    return (series[at] for at in counts.groupby([c for _, c in counts.items()]).indices.values())


def same_gaps(present: np.ndarray, series: np.ndarray) -> Iterator[np.ndarray]:
    """Give groups of the series that have the same rows."""
    patterns = pd.Series(series).groupby([bytes(row) for row in np.packbits(present[series], 1)])
    return (series[at] for at in patterns.indices.values() if len(at) >= _FEWEST_ALIKE)


def with_series(sample: Sample, values: np.ndarray) -> Sample:
    """Give the sample of a series, given its values at the used rows.

    Its gaps must change no term.
    """
    rows = sample.used_rows
    present = ~np.isnan(values)
    target = np.full(len(sample.target), np.nan)
    target[rows] = values
    if present.all():
        return replace(sample, target=target)
    if sample.tie_edges is not None:
        raise ValueError("The gaps move the cuts between tied rows.")
    for term, coordinates in zip(
        sample.terms, sample.all_coordinates[rows[present]].T, strict=True
    ):
        if term.seen is not None and not np.isin(term.seen, term.codes(coordinates)).all():
            raise ValueError("The gaps hide a place in a season, or a label.")
    return replace(sample, target=target, used=rows[present])
