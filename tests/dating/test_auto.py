import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from benchmarks.defaults import count_rates
from benchmarks.real_series import step
from skbreaks import AutoBreakpointRegressor, datasets, screen


@pytest.mark.parametrize("case", ["AR(0.5)", "season", "trend", "step on a trend", "outage"])
def test_the_count_is_right(case):
    assert count_rates(case, 200, 8, automatic=True)["automatic"] >= 0.75


def test_the_nile():
    model = AutoBreakpointRegressor().fit(None, datasets.load_nile().target)
    assert list(map(str, model.break_dates_)) == ["1898"]
    table = model.candidates_
    assert list(table) == ["trend", "seasonal", "ar_order", "n_breaks", "breakpoints", "cbic"]
    assert table["cbic"].is_monotonic_increasing
    assert set(table["trend"]) == {False, True, "common"}
    lead = table["cbic"][table["n_breaks"] == 0].min() - table["cbic"][0]
    assert "1 break, with independent errors" in model.summary()
    assert f"{lead:.1f} behind" in model.summary()


def test_the_winner_is_an_ordinary_fit_and_finds_the_seat_belt_law():
    y = np.log(datasets.load_uk_driver_deaths().target)
    model = AutoBreakpointRegressor().fit(None, y)
    assert "1983-01" in map(str, model.break_dates_)
    assert model.best_estimator_.seasonal == "year"
    assert model.candidates_["breakpoints"][0] == tuple(model.breakpoints_)
    fresh = clone(model.best_estimator_).fit(None, y)
    future = pd.DataFrame(index=pd.period_range("1985-01", periods=14, freq="M"))
    assert_allclose(model.predict_interval(future), fresh.predict_interval(future))
    assert model.with_breaks(1).n_breaks_ == 1


def test_each_regime_gets_its_own_line_where_the_slope_changes(rng):
    t = np.arange(150)
    model = AutoBreakpointRegressor().fit(None, 0.5 * np.abs(t - 90) + rng.normal(size=150))
    assert model.best_estimator_.trend is True
    assert_allclose(model.coef_[:, 0], [-0.5, 0.5], atol=0.03)


def test_daily_data_get_their_weekly_cycle(rng):
    days = pd.date_range("2024-01-01", periods=140)
    y = pd.Series(3.0 * (days.day_of_week > 4) + 2 * step(140, 0.5) + rng.normal(size=140), days)
    model = AutoBreakpointRegressor(trend=False, ar_order=0).fit(None, y)
    assert (model.best_estimator_.seasonal, model.n_breaks_) == ("week", 1)


@pytest.mark.parametrize(
    ("y", "count", "trend"),
    [(np.full(60, 0.3), 0, False), (2 + 0.3 * np.arange(60), 0, True), (step(60, 0.5), 1, False)],
)
def test_an_exact_fit_takes_the_plainest_explanation(y, count, trend):
    model = AutoBreakpointRegressor().fit(None, y)
    assert (model.n_breaks_, bool(model.best_estimator_.trend)) == (count, trend)
    assert "Best explanation" in model.summary()


def test_a_trend_may_be_fixed_among_tied_times(rng):
    X = pd.DataFrame({"t": np.arange(120) // 4})
    y = 0.2 * X["t"] + 3 * (X["t"] >= 15) + rng.normal(size=120)
    model = AutoBreakpointRegressor(order_by="t", fixed=["trend"]).fit(X, y)
    assert model.breakpoints_.tolist() == [60]
    assert model.change_table().index.tolist() == [(0, "level")]


def test_the_harvest_is_found_though_it_took_several_rows():
    model = AutoBreakpointRegressor().fit(None, datasets.load_harvest().target)
    assert "2004-07" < str(model.break_dates_[0]) < "2005-02"


def test_screening(rng):
    Y = rng.normal(size=(80, 2)) + np.outer(step(80, 0.5), [0, 5])
    assert screen(AutoBreakpointRegressor(), Y)["breakpoints"].tolist() == [[], [40]]
