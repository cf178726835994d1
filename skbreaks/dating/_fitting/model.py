"""The regression whose breaks are sought: what changes, what is fixed, and where it may break."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from skbreaks import _search
from skbreaks._linear.generalised_least_squares import whitened_basis
from skbreaks._linear.least_squares import independent_columns
from skbreaks._linear.rank import identified_columns
from skbreaks._linear.whitening import Whitening
from skbreaks._models.ar_likelihood import fit_ar_errors
from skbreaks._models.segmented import SegmentedRegression
from skbreaks._sample import Sample, rows_in
from skbreaks._support import validate
from skbreaks._support.storage import record
from skbreaks.dating._fitting.criteria import PENALTIES, fit_term
from skbreaks.dating._fitting.segments import fit_segments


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


@dataclass(frozen=True, kw_only=True)
class Model(SegmentedRegression):
    """Arrays of full rank, as the search takes them. The sample's common columns end ``fixed``."""

    min_size: int
    n_absorbed: int = 0
    has_terms: bool = False  # seasons or effects

    @classmethod
    def of(cls, sample: Sample, spec: ModelSpec, **more: Any) -> Self:
        design = sample.design
        whole = len(spec.changing) == design.shape[1]
        fixed = design[:, spec.fixed]
        if spec.common:
            fixed = np.hstack([fixed, sample.common[:, spec.common]])
        return cls(
            design if whole else design[:, spec.changing],
            fixed,
            sample.y,
            sample.tie_edges,
            _whitening(sample),
            spec.ar_order,
            min_size=spec.min_size,
            n_absorbed=spec.n_absorbed,
            has_terms=bool(sample.terms),
            **more,
        )

    def partition(self, breaks: tuple[int, ...]) -> _search.Partition:
        """The given breaks, with their RSS as a search reports it."""
        if self.ar_order:
            return _search.Partition(
                breaks, fit_ar_errors(*self.unfiltered_fit(breaks), self.ar_order).rss
            )
        return _search.Partition(
            breaks, float(np.square(fit_segments(self, breaks).residuals).sum())
        )

    def partitions(self, counts: list[int], **how: Any) -> dict[int, _search.Partition]:
        """The best partition for each number of breaks, and perhaps for smaller ones."""
        if self.has_terms or self.ar_order:
            return _search.local_partitions(self, counts, min_size=self.min_size, **how)
        changing, y, options = self._as_least_squares()
        return _search.optimal_partitions(changing, y, counts, **options, **how)

    def path(
        self, penalty: np.ndarray, n_breaks: int | None, *, whole: bool = True, **how: Any
    ) -> dict[int, _search.Partition]:
        """The best partitions with each count that ``penalty`` prices, if that is affordable.

        They include the one with ``n_breaks``, or else the least n log(RSS) + penalty. Without
        ``whole``, a count that cannot win may be left unpolished.
        """
        if self.has_terms or self.ar_order:
            how |= {"min_size": self.min_size, "whole": whole}
            return _search.local_path(self, penalty, n_breaks, **how)
        changing, y, options = self._as_least_squares()
        how |= {"penalty": penalty} if n_breaks is None else {"n_breaks": n_breaks}
        return _search.search_path(changing, y, max_breaks=len(penalty) - 1, **options, **how)

    def _as_least_squares(self) -> tuple[np.ndarray, np.ndarray, dict[str, Any]]:
        model = self if self.whitening.is_identity else self.centred()[0]
        changing, fixed, y = (
            self.whitening.scale(a.T).T for a in (model.changing, model.fixed, model.y)
        )
        options = {"min_size": self.min_size, "allowed": self.tie_edges}
        return changing, y, options | {"fixed": fixed if fixed.shape[1] else None}

    def n_coefficients(self, n_breaks: Any) -> Any:
        return (n_breaks + 1) * self.changing.shape[1] + self.fixed.shape[1] + self.n_absorbed

    def deviances(self, rss: np.ndarray) -> np.ndarray:
        """-2 log-likelihood up to a constant, from what a search reports of each partition."""
        return fit_term(len(self.y), rss)

    def penalty(self, criterion: str, parameters: np.ndarray, dates: np.ndarray) -> np.ndarray:
        """The criterion's penalty for that many parameters, and break dates among them."""
        return PENALTIES[criterion](len(self.y), parameters, dates)

    def penalties(self, criterion: str, counts: Any) -> np.ndarray:
        """The criterion's penalty for each number of breaks."""
        return self.penalty(criterion, self.n_parameters(np.asarray(counts)), np.asarray(counts))

    def n_parameters(self, n_breaks: Any) -> Any:
        """What the criteria count: coefficients, break dates, AR terms and the variance."""
        return self.n_coefficients(n_breaks) + n_breaks + self.ar_order + 1

    def segment(self, start: int, stop: int) -> Self:
        """The same regression on some rows, without the columns that they cannot identify."""
        part = self.part(slice(start, stop))
        columns = part.columns()
        kept = independent_columns(columns)
        is_fixed = kept < self.fixed.shape[1] if part.intercept else kept >= self.changing.shape[1]
        return replace(
            part,
            changing=columns[:, kept[~is_fixed]],
            fixed=columns[:, kept[is_fixed]],
            n_absorbed=_absorbed_rank(columns[:, kept], part.whitening),
        )

    @property
    def most_breaks(self) -> int:
        shared = self.fixed.shape[1] + self.n_absorbed + self.ar_order
        return _most_breaks(
            len(self.y), self.changing.shape[1], shared, self.min_size, self.tie_edges
        )


def _whitening(sample: Sample) -> Whitening:
    return Whitening(sample.weights, sample.groups, keeps_mean=sample.layout.intercept)


def _absorbed_rank(columns: np.ndarray, whitening: Whitening) -> int:
    """What the groups add to the rank of independent columns."""
    if whitening.groups is None:
        return 0
    return whitening.n_absorbed - columns.shape[1] + len(whitened_basis(columns, whitening).kept)


def _most_breaks(n: int, q: int, p: int, min_size: int, tie_edges: np.ndarray | None) -> int:
    # Fixed coefficients use up rows that min_size does not count.
    with_rows_to_spare = (n - p) // (q + 1) - 1
    return max(0, min(_search.most_breaks(n, min_size, tie_edges), with_rows_to_spare))


def fixed_columns(sample: Sample, fixed: Any) -> list[int]:
    """The design's columns that ``fixed`` selects."""
    return [] if fixed is None else sample.layout.select(fixed, "fixed")


def is_threshold(sample: Sample) -> bool:
    """Whether the rows are ordered by a variable that is no clock.

    That is a regressor, or a numeric column that came unsorted and has no regular step.
    """
    if sample.layout.time_column in sample.layout.features:
        return True
    if sample.layout.time_column is None or sample.order is None:
        return False
    if sample.dates.dtype.kind not in "iuf" or (np.diff(sample.order) == -1).mean() > 0.9:
        return False
    gaps = np.diff(np.unique(sample.dates.dropna()))
    return bool(len(gaps) and np.isclose(gaps, np.median(gaps), rtol=0.1, atol=0).mean() < 0.5)


def can_trend(sample: Sample) -> bool:
    """Whether a trend can be added: the model has none, and the axis is one of dates or numbers."""
    on_labels = sample.layout.time_source and isinstance(sample.dates, pd.CategoricalIndex)
    return not (sample.regresses_on_time or on_labels)


def why_no_ar(sample: Sample, ar_order: int, n_coefficients: int) -> str | None:
    """The reason that the errors cannot be an autoregression of that order, and the remedy."""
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


def split_columns(sample: Sample, fixed: Any) -> tuple[list[int], list[int]]:
    """The design's columns that change, and those that do not, less the redundant ones."""
    kept, selected = identified_columns(sample.design).tolist(), fixed_columns(sample, fixed)
    return [j for j in kept if j not in selected], [j for j in kept if j in selected]


def resolve_spec(sample: Sample, min_size: float, fixed: Any, ar_order: int = 0) -> ModelSpec:
    """Apply ``min_size``, ``fixed`` and ``ar_order`` to the sample."""
    changing, still = split_columns(sample, fixed)
    if not changing:
        raise ValueError(
            "fixed holds every coefficient, so nothing is left to change. Take one out of it."
        )
    return spec_for(sample, changing, still, min_size, ar_order, len(changing))


def spec_for(
    sample: Sample, changing: list[int], fixed: list[int], min_size: float, ar_order: int, q: int
) -> ModelSpec:
    """The rules for independent columns, of a model to which each regime adds ``q`` parameters."""
    n, kept, design, whitening = (
        sample.n,
        sorted(changing + fixed),
        sample.design,
        _whitening(sample),
    )
    common, n_absorbed = [], 0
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
    most = _most_breaks(n, q, shared + ar_order, rows, sample.tie_edges)
    as_asked = min_size < 1 and rows == rows_in(min_size, n) and (most + 1) * min_size <= 1
    trim = float(min_size) if as_asked else rows / n
    return ModelSpec(changing, fixed, rows, most, trim, common, n_absorbed, ar_order)


def why_no_break_fits(sample: Sample, spec: ModelSpec) -> str:
    """The reason that the sample admits no break at all, and the remedy."""
    ties = "" if sample.tie_edges is None else " without separating rows that share a time"
    shared = len(spec.fixed) + len(spec.common) + spec.n_absorbed + spec.ar_order
    return (
        f"The sample is too short for any break: n_samples={sample.n} cannot be split into two "
        f"regimes of at least {spec.min_size} rows{ties}, for {len(spec.changing)} changing and "
        f"{shared} fixed coefficient(s). Use more rows, fewer features or a smaller min_size."
    )
