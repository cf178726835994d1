"""Student's t beside one value that many rows share, as the returns of days without a trade do.

Under the t likelihood alone, a regime's scale falls towards 0 as that value's share nears four
fifths, so chance changes in the share pass for breaks. The hurdle model (Cragg 1971) gives each
regime its own share p of that value, and t errors for the other rows. A regime of m rows, of which
k have the value, adds the binomial deviance -2 [k log p + (m - k) log(1 - p)] at p = k / m.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from skbreaks._models.families.exponential import Logit
from skbreaks._models.segmented import spans
from skbreaks._models.segmented_likelihood import StudentLikelihood

_LEAST_SHARE = 0.25  # of the rows; with less, the t likelihood alone has few false breaks
_LEAST_EXCESS = 3  # over the next commonest value, which rounding alone would repeat as often


def repeated_value(y: np.ndarray) -> float | None:
    """Give the value that y takes far more often than any other, if it has one."""
    values, counts = np.unique(y, return_counts=True)
    if len(values) < 2:
        return None
    second, most = np.sort(counts)[-2:]
    stands_out = most >= _LEAST_SHARE * len(y) and most > _LEAST_EXCESS * second
    return float(values[counts.argmax()]) if stands_out else None


class HurdleLikelihood(StudentLikelihood):
    """``weights`` are 0 for the rows that have the repeated value, and 1 for the others."""

    def deviance_of_shares(self, n_counted: np.ndarray, n_rows: np.ndarray) -> np.ndarray:
        return 2 * Logit().least_loss(n_counted, n_rows)

    @cached_property
    def _pooled_scale(self) -> float:
        """The median distance of the other rows from the fit without a break."""
        return float(np.median(np.abs(self.multipliers * self.y)[self.weights > 0]))

    def _least_scales(self, n_counted: np.ndarray) -> np.ndarray:
        """A long regime may have only a few other rows, which its coefficients fit exactly."""
        return np.maximum(self._pooled_scale / (1 + n_counted), super()._least_scales(n_counted))

    def variance_terms(self, centre: np.ndarray, breaks: Sequence[int]) -> np.ndarray:
        """Give (n,) terms whose mean in each regime is its variance about the ``centre``.

        A row with the repeated value has its squared distance. Any other has that of the t
        location, and the t variance with the row's influence on it.
        """
        fit = self.fit(breaks)
        is_other = self.weights > 0
        terms = np.square(self.multipliers * (np.where(is_other, fit.predictor, self.y) - centre))
        for rows, squared_scale in zip(spans(breaks, len(terms)), fit.variances, strict=True):
            if (others := rows.start + np.flatnonzero(is_other[rows])).size:
                errors = self.multipliers[others] * (self.y - fit.predictor)[others]
                influence = self.family.variance_influence(errors / np.sqrt(squared_scale))
                variance = self.family.variance_factor * squared_scale
                terms[others] += variance * (1 + influence - influence.mean())
        return terms + self.least_variance
