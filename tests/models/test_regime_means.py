import numpy as np
import pytest
from numpy.testing import assert_allclose

from skbreaks._linear.whitening import Whitening
from skbreaks._models.segmented import SegmentedRegression
from skbreaks._segment_models.regime_coefficients import fit_segments

BREAKS = (1, 8, 20)


@pytest.mark.parametrize("is_weighted", [False, True])
def test_each_regime_has_its_weighted_mean_and_an_exact_one_no_residuals(rng, is_weighted):
    y = 1e6 + rng.normal(size=30)
    y[8:20] = 0.1
    weights = rng.uniform(0.1, 5, 30) if is_weighted else np.ones(30)
    whitening = Whitening(weights if is_weighted else None)
    model = SegmentedRegression(np.ones((30, 1)), np.empty((30, 0)), y, None, whitening)
    coef, residuals = fit_segments(model, BREAKS)
    parts = zip(np.split(y, BREAKS), np.split(weights, BREAKS), strict=True)
    means = [np.average(values, weights=own) for values, own in parts]
    assert_allclose(coef[:, 0], means, rtol=1e-14)
    assert_allclose(residuals, np.sqrt(weights) * (y - np.repeat(means, [1, 7, 12, 10])), atol=1e-8)
    assert not residuals[8:20].any()
