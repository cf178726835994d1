import numpy as np
import pytest

from skbreaks._distributions.break_date import early_probability, early_quantile


@pytest.mark.parametrize("f", [0.3, 1.0, 4.0])
def test_law_of_the_argmax_equals_simulation(f):
    rng, step = np.random.default_rng(0), 0.02
    walks = rng.standard_normal((2, 4000, 3000), dtype=np.float32) * step**0.5
    # The late side runs on its own clock, on which its noise is 1 / f times as large.
    early, late = np.cumsum(walks - step / 2, axis=-1) * np.array([1, 1 / f])[:, None, None]
    missed = 0.5826 * step**0.5  # by which a walk's maximum falls short of the motion's
    is_early = early.max(axis=1) + missed > late.max(axis=1) + missed / f
    reach = np.where(is_early, early.argmax(axis=1) * step, -1)
    for x in (1.0, 4.0, 11.0):
        assert early_probability(x, f) == pytest.approx(np.mean(reach > x), abs=0.02)


def test_quantiles_at_extreme_variance_ratios():
    assert early_quantile(0.025, 1e-30) == 0
    assert early_quantile(0.025, 1) < early_quantile(0.025, np.inf) < 30
