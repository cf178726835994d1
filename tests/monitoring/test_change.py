"""After an alarm, and before the history: the change, restart() and history_start."""

import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import clone

from skbreaks import BreakpointRegressor, StructuralChangeMonitor
from skbreaks.datasets import load_german_m1, load_seatbelt
from tests.monitoring.streams import autoregression, shifted, watch

pytestmark = pytest.mark.filterwarnings("ignore::skbreaks.AssumptionWarning")
MONTHS = pd.period_range("2000-01", periods=300, freq="M")


def rss(design, y):
    return np.square(y - design @ np.linalg.lstsq(design, y, rcond=None)[0]).sum()


def test_seat_belt_law():
    X, y = (part["1976":] for part in load_seatbelt(return_X_y=True))
    monitor = StructuralChangeMonitor().fit(X[:84], y[:84])
    assert (monitor.change_at_, monitor.change_date_) == (None, None)
    while monitor.alarm_at_ is None:
        row = slice(monitor.n_samples_seen_, monitor.n_samples_seen_ + 1)
        monitor.partial_fit(X[row], y[row])
    assert abs((monitor.change_date_ - pd.Period("1983-01")).n) <= 3
    assert f"after {monitor.change_date_}" in monitor.summary()
    lines = {line.get_label(): line for line in monitor.plot().ax_.get_lines()}
    assert lines["Change"].get_xdata()[0] == monitor.change_date_.to_timestamp()


@pytest.mark.parametrize("seed", range(5))
def test_change_is_the_best_break_beside_the_common_terms(seed):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"x": rng.normal(size=130), "kind": rng.choice(list("abc"), 130)})
    y = shifted(rng, 130, 110, 2) + 3 * (X["kind"] == "a") + np.arange(130) % 4
    monitor = watch(X, y, 100, seasonal=4, effects="kind")
    changing = np.c_[np.ones(130), X["x"]]
    common = np.c_[pd.get_dummies(X["kind"]), np.eye(4)[np.arange(130) % 4]].astype(float)
    cuts = range(3, monitor.alarm_at_)
    costs = [rss(np.c_[changing, changing * (X.index >= b)[:, None], common], y) for b in cuts]
    assert monitor.change_at_ == cuts[np.argmin(costs)]


def test_a_shift_is_dated_within_three_rows(rng):
    errors = []
    for _ in range(100):
        y = shifted(rng, 200, 130, 2.5)
        alarm = watch(None, y, 100).alarm_at_
        errors.append(watch(None, y[:alarm], 100).change_at_ - 130)
    assert np.mean(np.abs(errors) <= 3) >= 0.9


def test_positions_count_dropped_rows(rng):
    y = pd.Series(shifted(rng, 150, 120, 20), MONTHS[:150])
    y.iloc[[3, 105, 110]] = np.nan
    monitor = watch(None, y[:110], 100, missing="drop").partial_fit(None, y[110:111])
    monitor.partial_fit(None, y[111:])
    assert (monitor.change_at_, monitor.change_date_) == (120, MONTHS[119])


def test_change_table_is_welchs_test(rng):
    y = shifted(rng, 150, 120, 8)
    table, welch = (
        watch(None, y, 100).change_table(0.9),
        stats.ttest_ind(y[120:], y[:120], equal_var=False),
    )
    assert table.index.tolist() == [(0, "level")]
    assert list(table) == ["change", "std_error", "pvalue", "lower", "upper"]
    assert_allclose(table.iloc[0, 2:], [welch.pvalue, *welch.confidence_interval(0.9)], rtol=1e-6)


@pytest.mark.parametrize(
    "options", [{}, {"trend": True, "seasonal": 4, "cov_type": "HC1"}], ids=str
)
def test_change_table_is_the_regressors(rng, options):
    X = pd.DataFrame({"x": rng.normal(size=150)}, MONTHS[:150])
    y = shifted(rng, 150, 120, 8)
    monitor = watch(X, y, 100, critical_value=3, **options)
    known = BreakpointRegressor(break_dates=[monitor.change_date_], **options).fit(X, y)
    pd.testing.assert_frame_equal(monitor.change_table(0.9), known.change_table(0.9))


def test_one_row_tells_only_the_level(rng):
    X, y = rng.normal(size=(101, 2)), shifted(rng, 101, 100, 50)
    monitor = watch(X, y, 100)
    table = monitor.change_table().loc[0]
    assert monitor.change_at_ == 100
    assert table.loc["level", "change"] == pytest.approx(
        y[100] - monitor.intercept_ - X[100] @ monitor.coef_
    )
    assert 0.8 < table.loc["level", "std_error"] < 1.3
    assert table.loc[["x0", "x1"]].isna().all(axis=None)


@pytest.mark.parametrize(
    "index", [None, MONTHS, MONTHS.to_timestamp()], ids=["rows", "periods", "dates"]
)
@pytest.mark.parametrize(
    "options", [{"method": "ME"}, {"trend": True, "seasonal": 12, "n_resamples": 39}], ids=str
)
def test_restart_is_a_fit_to_the_new_regime(rng, index, options):
    y = shifted(rng, 300, 120, 10)
    y = y if index is None else pd.Series(y, index)
    monitor = watch(None, y[:220], 100, period=3, **options)
    assert monitor.restart() is monitor
    assert (monitor.n_samples_seen_, monitor.alarm_at_, monitor.change_at_) == (100, None, None)
    fresh = clone(monitor).fit(None, y[120:220]).partial_fit(None, y[220:])
    pd.testing.assert_frame_equal(monitor.partial_fit(None, y[220:]).process_, fresh.process_)
    pd.testing.assert_series_equal(monitor.boundary_, fresh.boundary_)
    assert monitor.intercept_ == pytest.approx(fresh.intercept_)


@pytest.mark.parametrize("seasonal", [None, 12, 40])
def test_refused_restart_says_how_many_rows_and_changes_nothing(rng, seasonal):
    y = shifted(rng, 300, 100, 30)
    monitor = StructuralChangeMonitor(seasonal=seasonal).fit(None, y[:100])
    with pytest.raises(ValueError, match="no alarm"):
        monitor.restart()
    before = pickle.dumps(monitor.partial_fit(None, y[100:102]))
    with pytest.raises(ValueError, match="more row") as error:
        monitor.restart()
    assert pickle.dumps(monitor) == before
    enough = 102 + int(re.search(r"(\d+) more", str(error.value))[1])
    with pytest.raises(ValueError, match="at least 1 more"):
        monitor.partial_fit(None, y[102 : enough - 1]).restart()
    monitor.partial_fit(None, y[enough - 1 : enough]).restart()
    assert monitor.partial_fit(None, y[enough : enough + 50]).n_monitored_ == 50


def test_restart_keeps_the_effect_of_a_label_that_has_not_come_again(rng):
    is_easter = np.isin(np.arange(200), [30, 80, 170])
    X = pd.DataFrame({"day": np.where(is_easter, "Easter", "plain")})
    y = shifted(rng, 200, 120, 10) + 50 * is_easter
    monitor = watch(X[:160], y[:160], 100, effects="day")
    effects = monitor.effects_
    assert monitor.restart().effects_.equals(effects)
    assert monitor.partial_fit(X[160:], y[160:]).alarm_at_ is None


@pytest.mark.filterwarnings("ignore::skbreaks.AssumptionWarning")
@pytest.mark.parametrize("options", [{}, {"method": "GLR"}, {"critical_value": "bootstrap"}])
def test_restart_need_not_wait_for_a_whole_year(rng, options):
    days = pd.date_range("2020-01-01", periods=1300)
    t = np.arange(1300)
    y = 10 * np.sin(2 * np.pi * t / 365.25) + 6 * (t >= 800) - 6 * (t >= 900)
    y = pd.Series(y + rng.normal(size=1300), days)
    monitor = watch(None, y[:840], 730, seasonal="year", period=20, **options)
    season = monitor.effects_
    assert monitor.restart().history_start_ == days[800]
    assert monitor.effects_.equals(season)
    assert monitor.intercept_ == pytest.approx(6, abs=0.5)

    monitor = pickle.loads(pickle.dumps(monitor)).partial_fit(None, y[840:930])
    assert days[900] <= monitor.alarm_date_ < days[915]
    assert monitor.change_date_ == days[899]
    assert monitor.change_table()["change"].item() == pytest.approx(-6, abs=0.6)
    assert monitor.restart().effects_.equals(season)
    assert monitor.partial_fit(None, y[930:]).alarm_at_ is None


def test_history_start_warns_of_labels_that_it_loses(rng):
    X = pd.DataFrame({"day": np.where(np.arange(160) == 30, "Easter", "plain")})
    with pytest.warns(UserWarning, match="lack 1 label.*Easter"):
        StructuralChangeMonitor(effects="day", history_start=50).fit(X, rng.normal(size=160))


@pytest.mark.parametrize("name", ["monitor", "window_monitor"])
def test_format_1_says_what_it_lacks(name):
    monitor = pickle.loads(
        (Path(__file__).parents[1] / f"stored/format-1/{name}.pickle").read_bytes()
    )
    X, y = load_german_m1(return_X_y=True)
    fresh = clone(monitor).set_params(critical_value=monitor.critical_value_)
    fresh.fit(X[:118], y[:118]).partial_fit(X[118:], y[118:] + (np.arange(22) >= 6))
    for row in range(124, 140):
        monitor.partial_fit(X[row : row + 1], y[row : row + 1] + 1)
    assert monitor.alarm_at_ == fresh.alarm_at_
    assert (monitor.change_at_, monitor.change_date_) == (None, None)
    assert (monitor.history_start_, monitor.n_monitored_) == (X.index[0], 22)
    for method in (monitor.restart, monitor.change_table):
        with pytest.raises(ValueError, match="did not keep the rows"):
            method()
    assert "did not keep the rows" in " ".join(monitor.summary().split())


@pytest.mark.parametrize("start", [40, "2003-05", MONTHS[40], "auto"], ids=str)
def test_history_start_equals_a_fit_to_the_rest(rng, start):
    y = pd.Series(shifted(rng, 300, 40, 8) + 5 * (np.arange(300) >= 200), MONTHS)
    options = {"trend": True, "seasonal": "year", "period": 3, "n_resamples": 39}
    monitor = watch(None, y, 140, history_start=start, **options)
    rest = watch(None, y[40:], 100, **options)
    pd.testing.assert_frame_equal(monitor.process_, rest.process_)
    assert (monitor.history_start_, monitor.n_samples_seen_) == (MONTHS[40], 300)
    assert (monitor.alarm_at_, monitor.change_at_) == (rest.alarm_at_ + 40, 200)
    assert "change after 2016-08" in monitor.plot().ax_.get_title()
    assert b"pandas" not in pickle.dumps(monitor)
    assert monitor.restart().history_start_ == MONTHS[200]


def test_history_start_without_dates(rng):
    y = shifted(rng, 200, 150, 20) + np.arange(200) % 7
    monitor = watch(None, y, 120, history_start=25, seasonal=7)
    assert_allclose(monitor.process_, watch(None, y[25:], 95, seasonal=7).process_)
    assert (monitor.history_start_, monitor.process_.index[0]) == (25, 120)
    assert (monitor.change_at_, monitor.change_date_) == (150, 149)


def test_auto_is_not_fooled_by_trend_season_or_memory(rng):
    monitor = StructuralChangeMonitor(
        history_start="auto", trend=True, seasonal=12, cov_type="HAC", critical_value=3
    )
    mean = 0.05 * np.arange(150) + 2 * np.sin(np.arange(150) * np.pi / 6)
    starts = [
        monitor.fit(None, mean + autoregression(rng, 0.6, 150)).history_start_ for _ in range(20)
    ]
    assert starts.count(0) >= 19


def test_history_start_that_cannot_be_met(rng):
    y = pd.Series(shifted(rng, 100, 94, 20), MONTHS[:100])
    for start, message in [
        ("auto", "5 more"),
        (1979, "as text"),
        (-1, "at least 0"),
        ("2050", "outside"),
    ]:
        with pytest.raises(ValueError, match=message):
            StructuralChangeMonitor(history_start=start).fit(None, y)
