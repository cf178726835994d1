"""What every segment model must define.

The linear predictor of row i in regime j is z_i'beta_j + x_i'gamma, for the (n, q) ``changing``
columns z and the (n, p) ``fixed`` ones x. A model gives each partition of the rows a *cost*, and
turns costs into deviances, to which a criterion adds its *penalty*.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from skbreaks._linear.covariance import Covariance
from skbreaks._models.segmented import SegmentedRegression
from skbreaks._sample.sample import Sample
from skbreaks._search.segments.problem import Breaks, Partition
from skbreaks._segment_models.criteria import PENALTIES
from skbreaks._segment_models.search_result import SearchResult
from skbreaks._segment_models.specification import (
    ModelSpec,
    most_breaks_with_spare_rows,
    whitening_of,
)

if TYPE_CHECKING:
    from skbreaks._segment_models.fit import SegmentedFit


@dataclass(frozen=True, kw_only=True)
class SegmentModel(SegmentedRegression, ABC):
    """Columns of full rank, with a way to find their breaks and to fit them.

    The sample's seasonal columns and effects are the last of ``fixed``. In the searches,
    ``workers`` are the user's ``n_jobs`` and ``verbose``.
    """

    noun: ClassVar[str] = "break"  # what messages call a change

    min_size: int
    n_absorbed: int = 0  # what the whitening's groups add to the rank
    has_terms: bool = False  # seasons or effects

    @classmethod
    def of(cls, sample: Sample, spec: ModelSpec, **more: Any) -> Self:
        """Take the columns from the sample; ``more`` are the fields of a subclass."""
        design = sample.design
        changing = design if len(spec.changing) == design.shape[1] else design[:, spec.changing]
        fixed = design[:, spec.fixed]
        if spec.common:
            fixed = np.hstack([fixed, sample.common[:, spec.common]])
        arrays = changing, fixed, sample.y, sample.tie_edges, whitening_of(sample), spec.ar_order
        more |= {"min_size": spec.min_size, "n_absorbed": spec.n_absorbed}
        return cls(*arrays, has_terms=bool(sample.terms), **more)

    @abstractmethod
    def partition(self, breaks: Breaks) -> Partition:
        """Give these breaks with their cost."""

    @abstractmethod
    def search(self, counts: list[int], **workers: Any) -> dict[int, Partition]:
        """Find the best partition for each number of breaks, and perhaps for smaller ones."""

    @abstractmethod
    def search_path(
        self, penalty: np.ndarray, n_breaks: int | None, **workers: Any
    ) -> dict[int, Partition]:
        """Find the best partitions with 0 to ``len(penalty) - 1`` breaks, as far as affordable.

        They include the one with ``n_breaks``, or else the one of least deviance plus penalty.
        """

    @abstractmethod
    def fit(self, sample: Sample, result: SearchResult, covariance: Covariance) -> "SegmentedFit":
        """Fit the regimes between the breaks that ``result`` has chosen."""

    @abstractmethod
    def deviances(self, costs: np.ndarray) -> np.ndarray:
        """Turn partitions' costs into -2 log-likelihood, up to a constant."""

    @abstractmethod
    def n_parameters(self, n_breaks: Any) -> Any:
        """Count the parameters that the criteria charge for, the break dates among them."""

    def completed(self, result: SearchResult, most: int) -> SearchResult:
        """Add what ``fit`` needs beyond the breaks, after a search for up to ``most`` of them."""
        return result

    def n_coefficients(self, n_breaks: Any) -> Any:
        return (n_breaks + 1) * self.changing.shape[1] + self.fixed.shape[1] + self.n_absorbed

    def residual_df(self, n_breaks: Any) -> Any:
        return self.n - self.n_coefficients(n_breaks)

    def penalty(self, criterion: str, parameters: np.ndarray, dates: np.ndarray) -> np.ndarray:
        """Give the criterion's penalty for that many parameters, and break dates among them."""
        return PENALTIES[criterion](self.n, parameters, dates)

    def penalties(self, criterion: str, counts: Any) -> np.ndarray:
        """Give the criterion's penalty for each number of breaks."""
        return self.penalty(criterion, self.n_parameters(np.asarray(counts)), np.asarray(counts))

    @property
    def most_breaks(self) -> int:
        shared = self.fixed.shape[1] + self.n_absorbed + self.ar_order
        q = self.changing.shape[1]
        return most_breaks_with_spare_rows(self.n, q, shared, self.min_size, self.tie_edges)
