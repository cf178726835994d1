"""Violations against results: a quick version of benchmarks/assumptions.py, and its edges."""

import warnings

import numpy as np
import pytest

from benchmarks import assumptions, hac_power
from skbreaks import (
    AssumptionWarning,
    KinkRegressor,
    StructuralChangeMonitor,
    StructuralChangeTest,
)
from skbreaks import GeneralizedBreakpointRegressor as Generalized


@pytest.mark.parametrize(
    ("case", "result", "cause"),
    [
        ("overdispersed counts", "known date, poisson", "overdispersed"),
        ("variance with the level", "kinks", "grows with the level"),
        ("t(4)", "gaussian", "heavy tails"),
        ("gross outliers", "gaussian", "heavy tails"),
        ("rare counts", "quasipoisson", "too rare"),
        ("rare counts", "gaussian", "too rare"),
        ("an outage of 5%", "poisson", "fewer than min_size"),
        ("steady growth", "huber", "steady growth"),
        ("steady growth", "monitor", "steady growth"),
        ("500 days of a yearly cycle", "kinks", "cycle of a year"),
        ("trend on uneven dates", "Bai-Perron", "trend"),
        ("trend", "supF", "a trend"),
        ("trend", "scores, poisson", "a trend"),
        ("trend", "end of sample", "a trend"),
        ("AR(0.7)", "poisson", "autocorrelated"),
        ("random walk", "kinks", "autocorrelated"),
    ],
)
def test_a_wrong_answer_gets_a_warning_whose_remedy_works(case, result, cause):
    samples = 8 if result in assumptions.SLOW else 24
    counts = assumptions.cell(case, result, 100, samples, followed=6)
    assert counts["silent"] <= samples / 8
    assert counts["followed"] > 0
    assert counts["followed"] - counts["mended"] <= 1
    assert cause in counts["texts"].most_common(1)[0][0][0]


@pytest.mark.parametrize("result", ["gaussian", "poisson", "supF"])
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


def test_a_known_date_carries_its_warning_into_the_plot_and_the_summary(rng):
    model = Generalized("huber", break_dates=[49])
    only_warning(model, None, np.arange(100) / 20 + rng.normal(size=100))
    assert "a trend" in model.plot().note
    assert "trend=True" in model.summary()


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


def test_a_history_without_variation(rng):
    assert "is 0 in every row" in only_warning(StructuralChangeMonitor(), None, np.zeros(50))
    counts = rng.poisson(3, 100)
    monitor = StructuralChangeMonitor().fit(None, counts[:50]).partial_fit(None, counts[50:])
    assert monitor.alarm_date_ is None


def test_long_series_are_checked_through_the_means_of_blocks(rng):
    n = 60_000
    t = np.linspace(0, 1, n)
    X, noise = rng.normal(size=(n, 1)), rng.normal(size=n)
    for estimator in (StructuralChangeTest(), Generalized()):
        assert "a trend" in only_warning(estimator, None, 0.4 * t + noise)
    dip = 3 * ((t > 0.5) & (t < 0.52))
    assert "fewer than min_size" in only_warning(Generalized(), None, dip + noise)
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
