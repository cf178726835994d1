"""Violations against results: a quick version of benchmarks/assumptions.py, and its edges."""

import warnings

import numpy as np
import pytest

from benchmarks import assumptions, hac_power
from skbreaks import (
    AssumptionWarning,
    StructuralChangeMonitor,
    StructuralChangeTest,
)


@pytest.mark.parametrize(
    ("case", "result", "cause"),
    [
        ("steady growth", "monitor", "steady growth"),
        ("trend on uneven dates", "Bai-Perron", "trend"),
        ("trend", "supF", "a trend"),
        ("trend", "scores, poisson", "a trend"),
        ("trend", "end of sample", "a trend"),
    ],
)
def test_a_wrong_answer_gets_a_warning_whose_remedy_works(case, result, cause):
    samples = 8 if result in assumptions.SLOW else 24
    counts = assumptions.cell(case, result, 100, samples, followed=6)
    assert counts["silent"] <= samples / 8
    assert counts["followed"] > 0
    assert counts["followed"] - counts["mended"] <= 1
    assert cause in counts["texts"].most_common(1)[0][0][0]


def test_clean_data_with_a_change_seldom_warn():
    assert assumptions.cell("clean, a shift", "supF", 100, 60)["warned"] <= 4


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


def test_a_history_without_variation(rng):
    assert "is 0 in every row" in only_warning(StructuralChangeMonitor(), None, np.zeros(50))
    counts = rng.poisson(3, 100)
    monitor = StructuralChangeMonitor().fit(None, counts[:50]).partial_fit(None, counts[50:])
    assert monitor.alarm_date_ is None


def test_long_series_are_checked_through_the_means_of_blocks(rng):
    n = 60_000
    t = np.linspace(0, 1, n)
    noise = rng.normal(size=n)
    assert "a trend" in only_warning(StructuralChangeTest(), None, 0.4 * t + noise)
    with warnings.catch_warnings(action="error"):
        StructuralChangeTest().fit(None, 0.1 * ((t > 0.3) & (t < 0.6)) + noise)


def test_a_variance_that_changes_over_time_is_named():
    counts = assumptions.cell("variance over time", "scores", 100, 50, followed=0)
    assert counts["silent"] <= 2 < counts["warned"]


def test_events_on_a_straight_trend_with_proportional_noise():
    counts = assumptions.cell("variance with the level", "events", 250, 4)
    assert counts["silent"] == 0 < counts["mended"] == counts["followed"]
