"""The least-squares coefficients for given breaks, as a (regimes, q + p) array."""

from collections.abc import Sequence

import numpy as np

from skbreaks._linear.least_squares import least_squares
from skbreaks._models.segmented import RegimeEstimates, SegmentedRegression, spans
from skbreaks._search.local.partial_fit import fit_partial


def fit_segments(model: SegmentedRegression, breaks: Sequence[int]) -> RegimeEstimates:
    """Fit the regimes by least squares, in the cheapest way that the model allows."""
    is_plain = model.whitening.is_identity and not model.ar_order
    if not model.regimes_are_separate:
        if not is_plain:
            return model.with_ar_fitted(breaks).fit_jointly(breaks)
        fit = fit_partial(model.changing, model.fixed, model.y, breaks)
        common = np.tile(fit.fixed_coef, (len(fit.coef), 1))
        return RegimeEstimates(np.hstack([fit.coef, common]), fit.residuals)
    fits = [
        least_squares(model.changing[s], model.y[s]) if is_plain else model.part(s).fit_jointly(())
        for s in spans(breaks, model.n)
    ]
    residuals = np.concatenate([fit.residuals for fit in fits])
    return RegimeEstimates(np.vstack([fit.coef for fit in fits]), residuals)
