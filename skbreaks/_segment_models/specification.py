"""Which coefficients change, which are common to the regimes, and how many breaks can fit."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from skbreaks._linear.gls import whitened_basis
from skbreaks._linear.least_squares import identified_columns
from skbreaks._linear.whitening import Whitening
from skbreaks._sample.positions import rows_in
from skbreaks._sample.sample import Sample
from skbreaks._sample.time_regressor import is_threshold
from skbreaks._search.segments.problem import most_breaks
from skbreaks._support import validate
from skbreaks._support.storage import record


@record("model specification")
@dataclass(frozen=True)
class ModelSpec:
    """The user's parameters, resolved against a sample. Columns are the design's."""

    changing: list[int]
    fixed: list[int]
    min_size: int
    most_breaks: int
    trim: float  # min_size as the fraction that the limiting distributions take
    common: list[int] = field(default_factory=list)  # of the sample's, less the redundant ones
    n_absorbed: int = 0  # what the sample's groups add to the rank
    ar_order: int = 0
    through_origin: bool = False  # of a broken line, whose sample always has an intercept
    slopes: tuple[float | None, ...] | None = None  # of its pieces, if any are pinned


def whitening_of(sample: Sample) -> Whitening:
    return Whitening(sample.weights, sample.groups, keeps_mean=sample.layout.intercept)


def most_breaks_with_spare_rows(
    n: int, q: int, p: int, min_size: int, tie_edges: np.ndarray | None
) -> int:
    # Fixed coefficients use up rows that min_size does not count.
    with_rows_to_spare = (n - p) // (q + 1) - 1
    return max(0, min(most_breaks(n, min_size, tie_edges), with_rows_to_spare))


def fixed_columns(sample: Sample, fixed: Any) -> list[int]:
    """Give the design's columns that ``fixed`` selects."""
    return [] if fixed is None else sample.layout.select(fixed, "fixed")


def why_no_ar(sample: Sample, ar_order: int, n_coefficients: int) -> str | None:
    """Give the reason that the errors cannot be an autoregression of that order, and the remedy."""
    if sample.tie_edges is not None:
        return (
            "rows are tied on the time axis, so they have no order for the errors to follow. "
            'Aggregate the rows that share a time, or use ar_order=0 with cov_type="HAC"'
        )
    if is_threshold(sample):
        return (
            "order_by is a threshold variable, not a time axis. Use ar_order=0; if it is time, "
            "sort the rows by it, and regress on it with trend=True in place of features"
        )
    if sample.groups is not None:
        return "it cannot be combined with effects. Use dummies among the fixed columns instead"
    if sample.n < n_coefficients + 2 * ar_order + 2:
        return f"n_samples={sample.n} is too few. Use more rows or a lower ar_order"
    return None


def resolve_spec(
    sample: Sample, min_size: float, fixed: Any, ar_order: int = 0, *, may_fix_all: bool = False
) -> ModelSpec:
    """Apply the user's ``min_size``, ``fixed`` and ``ar_order`` to the sample.

    ``may_fix_all`` is for a model in which something else than a coefficient changes.
    """
    kept = identified_columns(sample.design).tolist()
    selected = fixed_columns(sample, fixed)
    changing = [j for j in kept if j not in selected]
    if not changing and not may_fix_all:
        raise ValueError(
            "fixed holds every coefficient, so nothing is left to change. Take one out of it."
        )
    unchanging = [j for j in kept if j in selected]
    return spec_for(sample, changing, unchanging, min_size, ar_order, max(len(changing), 1))


def spec_for(
    sample: Sample, changing: list[int], fixed: list[int], min_size: float, ar_order: int, q: int
) -> ModelSpec:
    """Specify a model of independent columns, to which each regime adds ``q`` parameters."""
    n, design = sample.n, sample.design
    kept = sorted(changing + fixed)
    whitening = whitening_of(sample)
    common = []
    n_absorbed = 0
    if sample.terms:
        independent = whitened_basis(np.hstack([design[:, kept], sample.common]), whitening).kept
        common = [int(j) - len(kept) for j in independent if j >= len(kept)]
        n_absorbed = whitening.n_absorbed + len(independent) - len(kept) - len(common)
    shared = len(kept) - q + len(common) + n_absorbed
    if ar_order and (reason := why_no_ar(sample, ar_order, q + shared)):
        raise ValueError(f"ar_order={ar_order} cannot be fitted: {reason}.")

    if not validate.is_count(min_size):
        rows = max(rows_in(min_size, n), q + 1)
    elif min_size > q:
        rows = int(min_size)
    else:
        raise ValueError(
            f"min_size={min_size} is too small: a regime must have more rows than the {q} "
            f"coefficient(s) that change. Use min_size={q + 1} or more."
        )
    most = most_breaks_with_spare_rows(n, q, shared + ar_order, rows, sample.tie_edges)
    as_asked = min_size < 1 and rows == rows_in(min_size, n) and (most + 1) * min_size <= 1
    trim = float(min_size) if as_asked else rows / n
    return ModelSpec(changing, fixed, rows, most, trim, common, n_absorbed, ar_order)


def why_no_break_fits(sample: Sample, spec: ModelSpec) -> str:
    """Give the reason that the sample admits no break at all, and the remedy."""
    ties = "" if sample.tie_edges is None else f" without separating {sample.ties_in_words}"
    shared = len(spec.fixed) + len(spec.common) + spec.n_absorbed + spec.ar_order
    return (
        f"The sample is too short for any break: n_samples={sample.n} cannot be split into two "
        f"regimes of at least {spec.min_size} rows{ties}, for {len(spec.changing)} changing and "
        f"{shared} fixed coefficient(s). Use more rows, fewer features or a smaller min_size."
    )
