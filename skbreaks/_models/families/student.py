"""Errors that follow Student's t with nu degrees of freedom and a scale s.

For u = error / s, the loss is (nu + 1) / 2 log(1 + u^2 / nu) + log s. It is not convex, so the fit
is by the EM algorithm: least squares with the weights w = (nu + 1) / (nu + u^2), and then s^2 as
the weighted mean square (Lange, Little and Taylor 1989).
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import betaln

from skbreaks._linear.stacks import ratio
from skbreaks._linear.whitening import Whitening
from skbreaks._models.families.base import FamilyFit, LocationFamily, orthonormal_terms
from skbreaks._models.newton import LossTerms, newton_step
from skbreaks._models.regression import Regression

_MOST_STEPS = 500  # convergence is linear, and usually takes about 15
_SETTLED = 1e-7  # a step's largest change in a standardised error, relative to 1 + its size


class Student(LocationFamily):
    """Student's t with 4 degrees of freedom."""

    # Lange, Little and Taylor's choice. An estimate would mistake a change of scale for tails.
    df = 4.0
    is_convex = False
    has_scale_score = True

    variance_factor = df / (df - 2)  # the variance at a scale of 1
    location_information = (df + 1) / (df + 3)  # likewise
    scale_information = 2 * df / (df + 3)  # about the logarithm of the scale
    constant = float(np.log(df) / 2 + betaln(df / 2, 0.5))  # of the loss, for a proper density

    def weight(self, u: np.ndarray) -> np.ndarray:
        """Give the EM algorithm's weights of standardised errors."""
        return (self.df + 1) / (self.df + u**2)

    def scale_score(self, u: np.ndarray) -> np.ndarray:
        """Give minus the loss's derivative in the logarithm of the scale."""
        return self.weight(u) * u**2 - 1

    def variance_influence(self, u: np.ndarray) -> np.ndarray:
        """Give each row's influence on the estimate of the variance, as a share of that."""
        return 2 * self.scale_score(u) / self.scale_information

    def terms(self, eta: np.ndarray, y: np.ndarray, multipliers: np.ndarray) -> LossTerms:
        u = multipliers * (y - eta)
        weight = self.weight(u)
        loss = (self.df + 1) / 2 * np.log1p(u**2 / self.df)
        curvature = multipliers**2 * weight * (self.df - u**2) / (self.df + u**2)
        information = np.broadcast_to(self.location_information * multipliers**2, u.shape)
        return LossTerms(loss, multipliers * weight * u, curvature, information)

    def fit_scales(
        self,
        z: np.ndarray,
        groups: Whitening,
        y: np.ndarray,
        multipliers: np.ndarray,
        breaks: Sequence[int],
        least_scale: float | np.ndarray,
        is_counted: bool | np.ndarray = True,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give the predictor and each regime's scale, for orthonormal (k, n) rows and groups.

        Only the rows that are counted tell them.
        """
        starts = np.array([0, *breaks])
        lengths = np.diff(starts, append=len(y))
        predictor = np.zeros(len(y))
        weights = np.ones(len(y)) * is_counted
        scales = np.ones(len(starts))
        u = np.full(len(y), np.inf)
        for _ in range(_MOST_STEPS):
            precisions = weights * (multipliers * np.repeat(scales.min() / scales, lengths)) ** 2
            floor = 1e-14 * (precisions.mean() or 1.0)
            predictor += newton_step(z, groups, precisions * (y - predictor), precisions, floor)[0]
            errors = multipliers * (y - predictor)
            # The weights average 1 at the optimum, and dividing by their sum gets there sooner.
            squares, totals = np.add.reduceat([weights * errors**2, weights], starts, axis=1)
            scales = np.maximum(np.sqrt(ratio(squares, totals)), least_scale)
            before, u = u, errors / np.repeat(scales, lengths)
            if (np.abs(u - before) < _SETTLED * (1 + np.abs(u))).all():
                break
            weights = self.weight(u) * is_counted
        return predictor, scales

    def fit(self, model: Regression, multipliers: np.ndarray) -> FamilyFit:
        fit = model.fit()
        y = model.sample.y
        root = model.root_weights
        if not fit.rss:
            return FamilyFit(fit.residuals, np.zeros(model.n), y, np.zeros(model.n))
        errors = fit.residuals / root
        least_scale = 1e-12 * np.sqrt(fit.rss / model.n)
        z = orthonormal_terms(model)
        change, (scale,) = self.fit_scales(z, model.whitening, errors, root, (), least_scale)
        if scale <= max(least_scale, fit.rounding / np.sqrt(model.n)):
            raise ValueError(
                "The fit under Student's t cannot converge: about four fifths of the rows or more "
                'are fitted exactly, so its scale is zero. Use model="gaussian", or "poisson" for '
                "counts."
            )
        u = root * (errors - change) / scale
        variances = np.full(model.n, self.location_information)
        scale_scores = self.scale_score(u) * np.sqrt(2 / self.scale_information)
        return FamilyFit(u * self.weight(u), variances, y - errors + change, scale_scores)
