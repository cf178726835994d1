"""The GLR monitor, one-sided alternatives, windows in rows, and the plot of the data."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.regression.linear_model import OLS
from statsmodels.stats.diagnostic import recursive_olsresiduals

from benchmarks import monitoring_glr
from skbreaks import (
    AssumptionWarning,
    MFluctuationTest,
    StructuralChangeMonitor,
    StructuralChangeTest,
    screen,
)
from skbreaks._distributions import glr
from tests.monitoring.streams import shifted, watch

pytestmark = pytest.mark.filterwarnings("ignore::skbreaks.AssumptionWarning")


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_the_process_is_the_largest_window_of_recursive_residuals(rng, alternative):
    t = np.arange(1400)
    x = rng.normal(size=1400).cumsum()
    y = x + 0.01 * t + t % 4 + rng.uniform(-1, 1, 1400)  # bounded, so that nothing is clipped
    options = {"trend": True, "seasonal": 4, "period": 14, "alternative": alternative}
    process = watch(x[:, None], y, 100, "GLR", **options).process_["GLR"].to_numpy()

    design = np.c_[t[:, None] % 4 == np.arange(4), x, t / 100]
    sigma = np.sqrt(OLS(y[:100], design[:100]).fit().scale)
    terms = recursive_olsresiduals(OLS(y, design).fit(), skip=100)[4][100:] / sigma
    for row in [0, 1, 7, 300, 1299]:
        sums = [terms[max(row + 1 - w, 0) : row + 1].sum() / np.sqrt(w) for w in glr.WINDOWS]
        expected = {"two-sided": max(sums, key=abs), "greater": max(sums), "less": min(sums)}
        assert process[row] == pytest.approx(expected[alternative], rel=1e-6)


@pytest.mark.parametrize(("n_terms", "df"), [(25, 200), (110, 11), (400, 99)])
@pytest.mark.parametrize("n_sides", [1, 2])
def test_the_critical_value_is_that_of_a_simulation(rng, n_terms, df, n_sides):
    terms = rng.normal(size=(4000, n_terms)) / np.sqrt(rng.chisquare(df, (4000, 1)) / df)
    totals = np.c_[np.zeros((4000, 1024)), terms.clip(-3.5, 3.5).cumsum(axis=1)]
    largest = np.zeros(4000)
    for w in glr.WINDOWS:
        sums = (totals[:, 1024:] - totals[:, 1024 - w : -w]) / np.sqrt(w)
        largest = np.maximum(largest, (np.abs(sums) if n_sides == 2 else sums).max(axis=1))
    assert 0.035 < np.mean(largest > glr.glr_critical_value(0.05, n_terms, df, n_sides)) < 0.065


@pytest.mark.parametrize("name", ["Normal errors", "A spike of 20 in 500 rows"])
def test_few_false_alarms_and_short_delays_whenever_the_change_comes(name):
    rows = np.array([monitoring_glr.alarms(name, seed)[1:] for seed in range(80)])
    assert np.isfinite(rows[:, 0]).sum() <= 8
    delays = np.median(rows[:, 1:] - [at for _, at in monitoring_glr.CHANGES], axis=0)
    assert (delays <= ([25, 4, 22, 4] if name == "Normal errors" else [40, 5, 35, 5])).all()


def test_the_bootstrap_recovers_the_formula_on_normal_errors(rng):
    y = rng.normal(size=400)
    constants = [
        StructuralChangeMonitor("GLR", period=3, critical_value=how).fit(None, y).critical_value_
        for how in (None, "bootstrap")
    ]
    assert constants[1] == pytest.approx(constants[0], rel=0.05)


def test_skewed_errors_are_pointed_out_and_the_bootstrap_allows_for_them(rng):
    false_alarms = np.zeros(2)
    for _ in range(30):
        y = rng.exponential(size=1000)
        with pytest.warns(AssumptionWarning, match='skewed.*critical_value="bootstrap"'):
            plain = watch(None, y, 200, "GLR", period=5)
        remedied = watch(None, y, 200, "GLR", period=5, critical_value="bootstrap", n_resamples=59)
        false_alarms += [monitor.alarm_at_ is not None for monitor in (plain, remedied)]
    assert false_alarms[1] <= 4 < false_alarms[0]


def test_one_wild_row_neither_alarms_nor_blinds(rng):
    y = shifted(rng, 900, 700, 2)
    y[300] = 1e12
    assert 700 < watch(None, y, 200, "GLR").alarm_at_ < 712


def test_gaps_and_batches_beyond_the_longest_window_change_nothing(rng):
    y = pd.Series(rng.normal(size=2600), pd.date_range("2020", periods=2600))
    y[rng.random(2600) < 0.1] = np.nan
    options = {"trend": True, "seasonal": "week", "period": 20}
    whole = watch(None, y.dropna(), y[:200].count(), "GLR", **options)
    monitor = StructuralChangeMonitor("GLR", missing="drop", **options).fit(None, y[:200])
    for part in np.split(np.arange(200, 2600), [1, 2, 700, 1500, 1501]):
        monitor = pickle.loads(pickle.dumps(monitor)).partial_fit(None, y.iloc[part])
    assert_allclose(monitor.process_, whole.process_, atol=1e-9)


def test_a_history_without_noise_alarms_at_the_first_departure():
    y = 2.0 + np.arange(60) + 1e-3 * (np.arange(60) >= 45)
    assert watch(None, y, 20, "GLR", trend=True).alarm_at_ == 46


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "GLR", "boundary": "linear"}, "no other boundary"),
        ({"method": "GLR", "functional": "range"}, "no other boundary or functional"),
        ({"method": "GLR", "period": np.inf}, "GLR.*must be finite"),
        ({"method": "RE", "alternative": "less"}, "method='RE' has no such direction"),
        ({"functional": "range", "alternative": "less"}, "range. has no such direction"),
        ({"alternative": "up"}, "alternative must be"),
        ({"method": "OLS-MOSUM", "bandwidth": 51}, "from 2 to 50 rows"),
        ({"method": "OLS-MOSUM", "bandwidth": 2.0}, "unless an int of 2 or more rows"),
    ],
)
def test_options_that_do_not_go_together(rng, options, message):
    with pytest.raises(ValueError, match=message):
        StructuralChangeMonitor(**options).fit(None, rng.normal(size=50))


@pytest.mark.parametrize("method", ["OLS-CUSUM", "OLS-MOSUM", "GLR"])
@pytest.mark.parametrize("critical_value", [None, "bootstrap"])
def test_an_alternative_sees_only_its_direction(rng, method, critical_value):
    y = shifted(rng, 300, 150, 2)
    options = {"method": method, "period": 3, "critical_value": critical_value}
    both, rises, falls = (
        watch(None, y, 100, alternative=side, **options)
        for side in ("two-sided", "greater", "less")
    )
    assert 150 < rises.alarm_at_ <= both.alarm_at_
    assert rises.critical_value_ < both.critical_value_
    assert falls.alarm_at_ is None
    mirrored = watch(None, -y, 100, alternative="less", **options)
    assert mirrored.alarm_at_ == pytest.approx(rises.alarm_at_, abs=2 if critical_value else 0)
    assert "the level falls" in mirrored.summary()
    boundary = mirrored.plot().ax_.lines[1].get_ydata()
    assert_allclose(boundary[100:], -mirrored.boundary_)


@pytest.mark.parametrize("options", [{"boundary": "linear"}, {"method": "OLS-MOSUM"}], ids=str)
def test_one_side_has_all_of_alpha(rng, options):
    monitor = StructuralChangeMonitor(alternative="greater", period=3, **options)
    table = screen(monitor, rng.normal(size=(1500, 3000)), history=500)
    assert 0.035 < table["alarm_at"].notna().mean() < 0.06


def test_the_variance_has_no_direction(rng):
    y = rng.normal(size=400) * np.where(np.arange(400) < 220, 1, 0.1)
    monitor = watch(None, y, 200, "GLR", alternative="greater", variance=True, period=2)
    assert 220 < monitor.alarm_at_ < 260
    assert "Crossed by variance" in " ".join(monitor.summary().split())


@pytest.mark.parametrize(
    "model",
    [
        StructuralChangeTest("OLS-MOSUM"),
        StructuralChangeTest("ME"),
        StructuralChangeTest("Score-MOSUM"),
        MFluctuationTest(functional="MOSUM"),
    ],
)
def test_a_tests_window_may_be_given_in_rows(rng, model):
    X, y = rng.normal(size=(100, 2)), rng.normal(size=100)
    pvalues = [model.set_params(bandwidth=width).fit(X, y).pvalue_ for width in (29, 0.29)]
    assert pvalues[0] == pvalues[1]
    with pytest.raises(ValueError, match="too few for 3 coefficient"):
        model.set_params(bandwidth=3).fit(X, y)


@pytest.mark.parametrize("method", ["OLS-MOSUM", "ME"])
@pytest.mark.parametrize(("rows", "fraction"), [(25, 0.25), (1, 1.0)])
def test_a_monitors_window_may_be_given_in_rows(rng, method, rows, fraction):
    y = rng.normal(size=200)
    by_rows, by_fraction = (watch(None, y, 100, method, bandwidth=b) for b in (rows, fraction))
    assert by_rows.process_.equals(by_fraction.process_)
    assert by_rows.critical_value_ == by_fraction.critical_value_


def test_restart_waits_for_a_whole_window(rng):
    monitor = watch(None, shifted(rng, 130, 110, 10), 100, "OLS-MOSUM", bandwidth=30)
    with pytest.raises(ValueError, match="at least 10 more row"):
        monitor.restart()


@pytest.mark.parametrize("method", ["OLS-CUSUM", "GLR"])
def test_the_summary_says_when_to_choose_glr(rng, method):
    text = watch(None, rng.normal(size=200), 100, method).summary()
    assert ("at any time" if method == "GLR" else 'method="GLR" finds a late shift') in text


def test_the_plot_shows_the_data_above_the_process(rng):
    t = np.arange(200)
    y = pd.Series(shifted(rng, 200, 150, 4) + 3 * (t % 2), pd.date_range("2024", periods=200))
    monitor = watch(None, y.rename("$sales$"), 100, "GLR", seasonal=2)
    above, below = monitor.plot(data=True).ax_
    observed, expected, *marks = above.lines
    assert_allclose(observed.get_ydata(), y)
    assert_allclose(expected.get_ydata(), np.tile([y[:100:2].mean(), y[1:100:2].mean()], 100))
    dates = {line.get_label(): line.get_xdata()[0] for line in marks}
    assert (dates["Change"], dates["Alarm"]) == (monitor.change_date_, monitor.alarm_date_)
    assert (above.get_ylabel(), below.get_ylabel()) == (r"\$sales\$", "GLR")


@pytest.mark.parametrize(("alternative", "sign"), [("greater", 1), ("less", -1)])
@pytest.mark.parametrize(("end", "terms"), [(160, {}), (400, {"trend": True})])
def test_an_alarm_after_a_change_in_the_other_direction_warns(rng, alternative, sign, end, terms):
    y = rng.normal(size=400)
    y[120:end] -= 3 * sign
    monitor = StructuralChangeMonitor("GLR", alternative=alternative, period=4, **terms)
    monitor.fit(None, y[:100]).partial_fit(None, y[100:150])
    with pytest.warns(UserWarning, match="may be false: the level (fell|rose) by 12"):
        monitor.partial_fit(None, y[150:])
    assert "may be false" in monitor.summary()
    with pytest.warns(UserWarning, match="In 2 of 2 series: This alarm may be false"):
        screen(monitor, np.c_[y, y], history=100)
    both = StructuralChangeMonitor("GLR", period=4, **terms).fit(None, y[:100])
    assert 120 < both.partial_fit(None, y[100:]).alarm_at_ < 126


def test_a_plain_one_sided_alarm_does_not(rng):
    y = rng.normal(size=400) + 3 * (np.arange(400) >= 300)
    monitor = StructuralChangeMonitor("GLR", alternative="greater", period=4).fit(None, y[:100])
    assert monitor.partial_fit(None, y[100:]).alarm_at_ > 300
    assert "may be false" not in monitor.summary()
