"""Violations against results: a quick version of benchmarks/assumptions.py, and its edges."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import skbreaks
from benchmarks import assumptions, hac_power
from skbreaks import (
    AssumptionWarning,
    AutoBreakpointRegressor,
    BreakpointRegressor,
    KinkRegressor,
    StructuralChangeMonitor,
    StructuralChangeTest,
)
from skbreaks import GeneralizedBreakpointRegressor as Generalized


@pytest.mark.parametrize(
    ("case", "result", "cause"),
    [
        ("AR(0.7)", "known date", "autocorrelated"),
        ("overdispersed counts", "known date, poisson", "overdispersed"),
        ("trend", "known date", "a trend"),
        ("AR(0.7) within units", "known date", "autocorrelated"),
        ("common shock", "known date", "common shock"),
        ("variance with x", "least squares", "heteroskedastic"),
        ("variance with the level", "kinks", "grows with the level"),
        ("t(4)", "gaussian", "heavy tails"),
        ("gross outliers", "gaussian", "heavy tails"),
        ("gross outliers", "least squares", "gross outlier"),
        ("rare counts", "quasipoisson", "too rare"),
        ("rare counts", "gaussian", "too rare"),
        ("a rise in the last 5%", "automatic", "fewer than min_size"),
        ("an outage of 5%", "poisson", "fewer than min_size"),
        ("steady growth", "automatic", "steady growth"),
        ("steady growth", "huber", "steady growth"),
        ("steady growth", "monitor", "steady growth"),
        ("500 days of a yearly cycle", "automatic", "cycle of a year"),
        ("500 days of a yearly cycle", "kinks", "cycle of a year"),
        ("slow wave", "least squares", "smooth drift"),
        ("trend on uneven dates", "Bai-Perron", "trend"),
        ("trend", "supF", "a trend"),
        ("trend", "scores, poisson", "a trend"),
        ("trend", "end of sample", "a trend"),
        ("AR(0.7)", "poisson", "autocorrelated"),
        ("random walk", "kinks", "autocorrelated"),
        ("AR(0.7) within units", "least squares", "autocorrelated"),
    ],
)
def test_a_wrong_answer_gets_a_warning_whose_remedy_works(case, result, cause):
    samples = 8 if result in assumptions.SLOW else 24
    counts = assumptions.cell(case, result, 100, samples, followed=6)
    assert counts["silent"] <= samples / 8
    assert counts["followed"] > 0
    assert counts["followed"] - counts["mended"] <= 1
    assert cause in counts["texts"].most_common(1)[0][0][0]


@pytest.mark.parametrize("result", ["least squares", "gaussian", "poisson", "known date", "supF"])
def test_clean_data_with_a_change_seldom_warn(result):
    assert assumptions.cell("clean, a shift", result, 100, 60)["warned"] <= 4


@pytest.mark.parametrize(
    ("method", "kind"), [("UDmax", "levels 0, 2, 0"), ("OLS-CUSUM", "a shift of 10")]
)
def test_under_hac_the_bootstrap_does_not_imitate_the_breaks(method, kind):
    assert hac_power.rejections(method, kind, 20) >= 0.9
    assert hac_power.rejections(method, "AR(0.5)", 60) <= 0.12


def only_warning(estimator, *data):
    with pytest.warns(AssumptionWarning) as caught:
        estimator.fit(*data)
    assert len(caught) == 1
    return str(caught[0].message)


def named(message):
    return eval(re.search(r"Use (\w+\(.*?\))", message)[1], vars(skbreaks))


def test_engels_households_in_any_order(rng):
    households = sm.datasets.engel.load_pandas().data
    outcomes = []
    for _ in range(20):
        X, y = np.hsplit(rng.permutation(households.to_numpy()), 2)
        with warnings.catch_warnings(record=True, action="always") as caught:
            count = BreakpointRegressor().fit(X, y.ravel()).n_breaks_
        level = BreakpointRegressor(0).fit(X, y.ravel()).fitted_values_
        weighted = BreakpointRegressor().fit(X, y.ravel(), weights=1 / level**2)
        names_weights = bool(caught) and "weights=1 / fitted**2" in str(caught[0].message)
        outcomes.append([count > 0 and not caught, names_weights, weighted.n_breaks_ > 0])
    unwarned, names_weights, still_wrong = np.sum(outcomes, axis=0)
    assert unwarned <= 2
    assert names_weights >= 15
    assert still_wrong <= 2


def test_a_known_date_carries_its_warning_into_the_plot_and_the_summary(rng):
    model = BreakpointRegressor(break_dates=[49])
    only_warning(model, None, np.arange(100) / 20 + rng.normal(size=100))
    assert "a trend" in model.plot().note
    assert "trend=True" in model.summary()


def test_a_remedy_keeps_the_users_season_and_dates(rng):
    y = 5.0 * (np.arange(210) % 7 == 0) + rng.normal(size=210)
    y[[30, 100, 180]] += 40
    assert named(only_warning(BreakpointRegressor(seasonal=7), None, y)).seasonal == 7
    y = pd.Series(y, pd.date_range("2020", periods=210))
    assert named(only_warning(AutoBreakpointRegressor(seasonal="week"), None, y)).seasonal == "week"
    known = BreakpointRegressor(break_dates=[y.index[99]], seasonal="week")
    assert named(only_warning(known, None, y)).fit(None, y).breakpoints_.tolist() == [100]


def test_gross_outliers_are_not_called_a_changing_variance(rng):
    for _ in range(10):
        y = rng.normal(size=120)
        y[rng.choice(25, 4, replace=False)] += 40
        assert "gross outlier" in only_warning(BreakpointRegressor(), None, y)


def test_with_regressors_the_remedies_are_hubers_loss_and_a_smaller_min_size(rng):
    X = rng.normal(size=(150, 1))
    y = X[:, 0] + rng.normal(size=150)
    spiked = y + 40 * (np.arange(150) % 50 == 7)
    huber = named(only_warning(BreakpointRegressor(), X, spiked))
    assert (huber.model, huber.fit(X, spiked).n_breaks_) == ("huber", 0)
    y[60:70] += 6
    options = re.search(r"Fit with (.*)\.", only_warning(BreakpointRegressor(), X, y))[1]
    assert eval(f"BreakpointRegressor({options})").fit(X, y).breakpoints_.tolist() == [60, 70]


def test_outliers_among_kinks_in_a_variable_are_to_be_left_out(rng):
    x = np.linspace(0, 1, 120)
    y = x + rng.normal(size=120) + 30 * (np.arange(120) >= 118)
    assert "Leave those rows out" in only_warning(KinkRegressor(), x[:, None], y)
    assert KinkRegressor().fit(x[:118, None], y[:118]).n_kinks_ == 0


def test_rare_counts_under_kinks_are_to_be_summed(rng):
    y = np.zeros(600)
    y[[3, 6, 8, 10, 200, 330, 480]] = 1
    assert "longer periods" in only_warning(KinkRegressor(min_size=10), None, y)
    assert KinkRegressor().fit(None, rng.poisson(0.03, (30, 100)).sum(axis=1)).n_kinks_ == 0


def test_a_fit_worse_than_a_constant():
    y = (np.arange(20.0) + 2) ** 2 + np.random.default_rng(0).normal(size=20)
    remedy = named(only_warning(BreakpointRegressor(0, ar_order=2), None, y - 50))
    assert remedy.fit(None, y - 50).score(None, y - 50) > 0.99


def test_a_history_without_variation(rng):
    assert "is 0 in every row" in only_warning(StructuralChangeMonitor(), None, np.zeros(50))
    counts = rng.poisson(3, 100)
    monitor = StructuralChangeMonitor().fit(None, counts[:50]).partial_fit(None, counts[50:])
    assert monitor.alarm_date_ is None


def test_long_series_are_checked_through_the_means_of_blocks(rng):
    n = 60_000
    t = np.linspace(0, 1, n)
    X, noise = rng.normal(size=(n, 1)), rng.normal(size=n)
    for estimator in (BreakpointRegressor(), StructuralChangeTest(), Generalized()):
        assert "a trend" in only_warning(estimator, None, 0.4 * t + noise)
    dip = 3 * ((t > 0.5) & (t < 0.52))
    assert "fewer than min_size" in only_warning(BreakpointRegressor(), None, dip + noise)
    with warnings.catch_warnings(action="error"):  # the means hide a change of slope
        Generalized(n_breaks=1).fit(X, 0.1 * t + X[:, 0] * (t > 0.5) + noise)
        StructuralChangeTest().fit(None, 0.1 * ((t > 0.3) & (t < 0.6)) + noise)


def test_autocorrelation_does_not_hide_overdispersion():
    y = assumptions.CASES["AR(0.7)"](assumptions.Draw(200, 0)).y * 10
    message = only_warning(Generalized("poisson", break_dates=[y.index[99]]), None, y)
    assert "autocorrelated" in message
    assert "overdispersed" in message


def test_the_long_tail_of_amounts_is_not_taken_for_outliers(rng):
    with warnings.catch_warnings(record=True, action="always") as caught:
        for _ in range(40):
            Generalized("gamma").fit(None, rng.exponential(np.repeat([20, 100], 50)))
    assert len(caught) <= 3


@pytest.mark.parametrize("result", ["huber", "scores"])
def test_a_variance_that_changes_over_time_is_named(result):
    counts = assumptions.cell("variance over time", result, 100, 50, followed=0)
    assert counts["silent"] <= 2 < counts["warned"]


def test_events_on_a_straight_trend_with_proportional_noise():
    counts = assumptions.cell("variance with the level", "events", 250, 4)
    assert counts["silent"] == 0 < counts["mended"] == counts["followed"]
