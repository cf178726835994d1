"""Seasons, effects, rows that share a time, and the variance."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skbreaks import StructuralChangeMonitor
from skbreaks.monitoring._methods import METHODS
from tests.monitoring.streams import shifted, suiting, watch

pytestmark = pytest.mark.filterwarnings("ignore::skbreaks.AssumptionWarning")


@pytest.fixture
def panel(rng):
    X = pd.DataFrame({"time": np.repeat(range(60), 6), "store": np.tile(list("abcdef"), 60)})
    X["x"] = rng.normal(size=360).round(1)
    y = X["x"] + np.tile(range(6), 60) + rng.normal(size=360) + 4 * (X["time"] >= 45)
    kept = rng.random(360) > 0.1
    return X[kept].reset_index(drop=True), y[kept].to_numpy(), int(kept[:180].sum())


@pytest.mark.parametrize("method", ["OLS-CUSUM", "OLS-MOSUM"])
def test_common_terms_equal_explicit_dummies(rng, method):
    days = pd.date_range("2024-01-01", periods=200)
    X = pd.DataFrame({"x": rng.normal(size=200) + 1e6, "kind": rng.choice(list("abc"), 200)}, days)
    y = pd.Series(rng.normal(size=200) + np.arange(200) % 7 + 5 * (X["kind"] == "b"))
    dummies = pd.get_dummies(X.assign(day=days.day_name()), drop_first=True)
    monitor = watch(X, y, 100, method, seasonal="week", effects="kind")
    explicit = watch(dummies, y, 100, method)
    assert_allclose(monitor.process_, explicit.process_, atol=1e-8)
    assert_allclose(monitor.coef_, explicit.coef_[:1])
    assert monitor.effects_["kind", "b"] - monitor.effects_["kind", "a"] == pytest.approx(
        explicit.coef_[1]
    )
    assert explicit.effects_.empty
    with pytest.raises(ValueError, match="'z', not seen"):
        monitor.partial_fit(X[-1:].shift(1, "D").assign(kind="z"), [0.0])


def test_estimates_leave_the_common_terms_alone(panel):
    monitor = watch(*panel, "RE", order_by="time", effects="store", seasonal=4)
    assert list(monitor.process_) == ["intercept", "x"]


@pytest.mark.parametrize(
    "options",
    [{}, {"variance": True, "cov_type": "HAC", "functional": "range", "critical_value": 4}],
    ids=str,
)
@pytest.mark.parametrize("method", METHODS)
def test_order_within_a_time_and_batches_change_nothing(rng, panel, method, options):
    X, y, n = panel
    options = suiting(method, options)
    whole = watch(X, y, n, method, order_by="time", effects="store", **options)
    order = np.lexsort([rng.random(len(y)), X["time"]])
    X, y = X.iloc[order], y[order]
    monitor = StructuralChangeMonitor(**whole.get_params()).fit(X[:n], y[:n])
    for time in range(30, 60):
        monitor.partial_fit(X[X["time"] == time], y[X["time"] == time])
    pd.testing.assert_frame_equal(monitor.process_, whole.process_)
    assert monitor.alarm_at_ == whole.alarm_at_ == (X["time"] <= whole.alarm_date_).sum()
    assert (monitor.change_date_, monitor.change_at_) == (44, (X["time"] < 45).sum())
    with pytest.raises(ValueError, match="in one batch"):
        monitor.partial_fit(X[-1:], y[-1:])
    assert monitor.restart().history_start_ == 45


def test_a_time_has_the_process_of_its_last_row(panel):
    X, y, n = panel
    tied, apart = watch(X[["time", "x"]], y, n, order_by="time"), watch(X[["x"]], y, n)
    expected = apart.process_.groupby(X["time"][n:]).transform("last")
    assert_allclose(tied.process_, expected)


def test_a_long_run_variance_needs_several_times(panel):
    X, y, _ = panel
    with pytest.raises(ValueError, match="at least 8 distinct times"):
        StructuralChangeMonitor(order_by="time", effects="store", cov_type="HAC").fit(
            X[:20], y[:20]
        )


@pytest.mark.parametrize("factor", [2, 0.5])
def test_a_change_of_variance_is_caught_and_named(rng, factor):
    y = rng.normal(size=400) * np.where(np.arange(400) < 210, 1, factor)
    monitor = watch(None, y, 200, variance=True)
    report = " ".join(monitor.summary().split())
    assert "Crossed by variance" in report
    assert "in the variance" in report
    assert abs(monitor.change_at_ - 210) <= 15
    row = monitor.change_table().loc[0, "variance"]
    assert row["lower"] < factor**2 - 1 < row["upper"]
    assert [ax.get_ylabel() for ax in monitor.plot().ax_] == ["CUSUM", "variance"]


def test_a_shift_is_not_taken_for_a_change_of_variance(rng):
    for _ in range(10):
        report = watch(None, shifted(rng, 200, 110, 3), 100, variance=True).summary()
        assert "Crossed by CUSUM" in " ".join(report.split())
        assert "in the coefficients" in report


def test_variance_keeps_the_level_beside_many_terms(rng):
    options = {"variance": True, "seasonal": 24, "period": 3, "boundary": "linear", "alpha": 0.1}
    monitors = [watch(None, rng.normal(size=300), 100, **options) for _ in range(200)]
    assert 0.04 <= np.mean([monitor.alarm_at_ is not None for monitor in monitors]) <= 0.16
    # Without the correction for the fit, new rows would seem to vary more.
    assert abs(np.mean([monitor.process_["variance"].iloc[-1] for monitor in monitors])) < 0.6
