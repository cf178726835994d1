"""The local search's view of Student's t likelihood, with a scale for each regime."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from skbreaks._models.segmented import by_row
from skbreaks._models.segmented_likelihood import StudentLikelihood
from skbreaks._search.local.likelihood_objective import LikelihoodObjective, gaussian_starts
from skbreaks._search.segments.problem import Breaks

_WORK_OF_EM = 5  # as a multiple of Newton's method


class StudentObjective(LikelihoodObjective):
    """A move gains by one scoring step, in the coefficients and in the logarithm of the scale."""

    likelihood: StudentLikelihood

    def steps(self, count: int) -> float:
        return _WORK_OF_EM * super().steps(count)

    def _running(
        self, rows: slice, coef: np.ndarray, common: np.ndarray, variance: float
    ) -> np.ndarray:
        likelihood = self.likelihood
        family = likelihood.family
        predictor = common[rows] + coef @ self._rows[:, rows]
        multipliers = likelihood.multipliers[rows] / np.sqrt(variance)
        y = likelihood.y[rows]
        deviances, gains = self._running_of(family.terms(predictor, y, multipliers), rows)
        is_counted = likelihood.weights[rows]
        n_counted = np.cumsum(is_counted)
        deviances += n_counted * likelihood.deviance_of_scale(np.array(variance))
        deviances += likelihood.deviance_of_shares(n_counted, np.arange(1, len(y) + 1))
        scale_scores = np.cumsum(is_counted * family.scale_score(multipliers * (y - predictor)))
        gains += scale_scores**2 / (np.maximum(n_counted, 1) * family.scale_information)
        return np.array([deviances, gains])

    def _profile(self, running: np.ndarray, trusted: float) -> np.ndarray:
        return np.append(0.0, running[0] - running[1])

    def _starts_from(self, breaks: Breaks, counts: Sequence[int], penalty: Any) -> list[Breaks]:
        """Give the Gaussian optima, once the fit at these breaks has drawn its outliers in."""
        likelihood = self.likelihood
        fit = self.fit(breaks)
        errors = likelihood.y - fit.predictor
        scales = by_row(np.sqrt(fit.variances), breaks, self.n)
        weights = likelihood.family.weight(likelihood.multipliers * errors / scales)
        y = fit.predictor - self._split(breaks)[1] + np.sqrt(weights) * errors
        return gaussian_starts(likelihood, y, self._min_size, counts, penalty)
