"""The dating estimators' warnings and notes, and that what they advise works."""

import re

import numpy as np
import pandas as pd
import pytest

import skbreaks
from benchmarks import likelihoods, panels
from benchmarks.real_series import KINDS, arma, fit_and_warning, samples, step
from skbreaks import AssumptionWarning, BreakFactorTransformer, BreakpointRegressor
from skbreaks import GeneralizedBreakpointRegressor as Generalized


def advised(caught):
    """The estimator that a warning names."""
    call = re.search(r"Use (?:estimator=)?(\w+\(.*?\))", str(caught[0].message))[1]
    return eval(call, vars(skbreaks))


@pytest.mark.parametrize(
    ("kind", "evidence"), [("random walk", "autocorrelated errors"), ("trend", "a trend")]
)
def test_the_warning_names_its_evidence_and_a_call_that_copes(kind, evidence):
    (y,) = samples(KINDS[kind][1], 250, 1)
    with pytest.warns(AssumptionWarning, match=evidence) as caught:
        model = BreakpointRegressor().fit(None, y)
    assert advised(caught).fit(None, y).n_breaks_ == 0 < model.n_breaks_
    assert evidence in model.plot(level=None).note
    assert "smaller min_size" not in model.summary()
    with pytest.warns(AssumptionWarning, match="Use estimator=Auto") as caught:
        BreakFactorTransformer().fit(None, y)
    assert BreakFactorTransformer(estimator=advised(caught)).fit(None, y).n_breaks_ == 0


def test_false_breaks_come_with_a_warning_and_true_ones_without():
    def rates(kind):
        fits = [fit_and_warning(BreakpointRegressor(), y) for y in samples(KINDS[kind][1], 250, 60)]
        return np.mean([(model.n_breaks_ > 0 and not warned, warned) for model, warned in fits], 0)

    for kind in ("AR(1), 0.5", "MA(1), 0.7", "white noise of 24 rows"):
        assert rates(kind)[0] <= 0.1, kind
    assert rates("step of 1.2")[1] <= 0.05


def test_advice_is_never_in_use_already(rng):
    with pytest.warns(AssumptionWarning):
        model = BreakpointRegressor(trend=True).fit(None, rng.normal(size=250).cumsum())
    assert "trend=True" not in model.summary()
    y = 9 * step(200, 0.3, 0.65) + rng.normal(size=200)
    assert "Raise max_breaks" in BreakpointRegressor(max_breaks=1).fit(None, y).summary()
    with pytest.warns(AssumptionWarning, match="fewer than min_size.*a smaller min_size"):
        assert "cap of 1" in BreakpointRegressor(min_size=0.4).fit(None, y).summary()
    assert BreakpointRegressor(min_size=0.2).fit(None, y).n_breaks_ == 2


def test_bais_intervals_warn_of_a_trending_regressor_and_of_memory(rng):
    t = np.arange(200.0)
    model = BreakpointRegressor(1).fit(t[:, None], 0.1 * np.abs(t - 100) + rng.normal(size=200))
    for method in (model.confint, model.plot):
        with pytest.warns(AssumptionWarning, match='trend.*method="likelihood"'):
            method()
        method(method="likelihood")
    y = 6 * step(200, 0.5) + arma(rng, 200, [0.6])
    with pytest.warns(AssumptionWarning, match="too narrow.*ar_order=1"):
        BreakpointRegressor(1).fit(None, y).confint()
    with pytest.warns(UserWarning, match="het_reg and het_err are ignored"):
        BreakpointRegressor(1, ar_order=1).fit(None, y).confint(het_err=False)


def test_a_panels_common_shock(rng):
    assert panels.rates(12, shift=0, shock=0.5)[1] <= 0.1
    X, y = panels.panel(rng, 25, shift=0, shock=2)
    options = {"order_by": "t", "effects": "unit"}
    with pytest.warns(AssumptionWarning, match="a shock common") as caught:
        BreakpointRegressor(**options).fit(X, y)
    assert advised(caught).set_params(n_resamples=199, **options).fit(X, y).n_breaks_ == 0


def test_outliers_lead_to_huber(rng):
    y = 1.5 * step(200, 0.5) + rng.normal(size=200) + 25 * (np.arange(200) % 41 == 7)
    with pytest.warns(AssumptionWarning, match="5 gross outlier") as caught:
        BreakpointRegressor().fit(None, y)
    assert advised(caught).fit(None, y).breakpoints_ == pytest.approx([100], abs=4)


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
