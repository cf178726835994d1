"""Fitted seasons and effects take degrees of freedom, which must not pass for dependence."""

import numpy as np
import pandas as pd

from skbreaks._diagnostics.dependence import autocorrelation_given_terms, common_shock_given_terms
from skbreaks._sample.reading import read_sample


def share_flagged(sample, errors, check):
    """Among (samples, cycles, places) errors, once each place has lost its mean."""
    residuals = (errors - errors.mean(axis=1, keepdims=True)).reshape(len(errors), -1)
    return np.mean([check(row, sample) is not None for row in residuals])


def test_a_season(rng):
    sample, errors = read_sample(None, np.arange(24), seasonal=12), rng.normal(size=(600, 2, 12))
    assert share_flagged(sample, errors, autocorrelation_given_terms) < 0.03
    assert share_flagged(sample, errors.cumsum(axis=2), autocorrelation_given_terms) > 0.4


def test_effects(rng):
    X = pd.DataFrame({"time": np.repeat(range(4), 40), "unit": np.tile(range(40), 4)})
    sample = read_sample(X, np.arange(160), order_by="time", effects="unit")
    errors = rng.normal(size=(600, 4, 40))
    assert (
        share_flagged(sample, errors, common_shock_given_terms) < 0.065
    )  # the check's level is 4% here
    assert (
        share_flagged(sample, errors + rng.normal(size=(600, 4, 1)), common_shock_given_terms) > 0.9
    )
