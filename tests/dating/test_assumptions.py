"""The dating estimators' warnings and notes, and that what they advise works."""

import numpy as np
import pandas as pd
import pytest

from benchmarks import likelihoods
from skbreaks import AssumptionWarning, BreakpointRegressor
from skbreaks import GeneralizedBreakpointRegressor as Generalized


@pytest.mark.parametrize("fault", likelihoods.FAULTS)
def test_other_likelihoods(fault):
    rates = likelihoods.warning_rates(fault, 20)
    assert rates["too many, unwarned"] <= 0.1
    assert rates["warned"] <= 0.1 if "clean" in fault else rates["remedy right"] >= 0.85


def test_overdispersed_proportions(rng):
    trials = np.full(150, 400)
    y = rng.binomial(trials, rng.beta(10, 10, 150))
    with pytest.warns(AssumptionWarning, match="overdispersed.*weights=n_trials"):
        Generalized("binomial").fit(None, y, n_trials=trials)
    assert BreakpointRegressor().fit(None, y / trials, weights=trials).n_breaks_ == 0


def test_a_variance_from_a_few_rows(rng):
    y = pd.Series(rng.normal(size=100))
    y[50:53] = 0.5 + 1e-4 * rng.normal(size=3)
    with pytest.warns(AssumptionWarning, match="rests on . rows.*min_size=7"):
        Generalized(min_size=3).fit(None, y)
    assert Generalized(min_size=7).fit(None, y).n_breaks_ == 0
