"""Forecasts, against statsmodels' SARIMAX, ``predict_interval`` and simulation."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statsmodels.tsa.statespace.sarimax import SARIMAX

from skbreaks import (
    AutoBreakpointRegressor,
    BreakpointRegressor,
    EventRegressor,
    GeneralizedBreakpointRegressor,
    KinkRegressor,
    screen,
)

pytestmark = pytest.mark.filterwarnings("ignore::skbreaks.AssumptionWarning")


def ar(rng, n, *coefficients):
    return lfilter([1], [1, *np.negative(coefficients)], rng.normal(size=n + 100))[100:]


def sarimax(y, design, later, coef, ar_coef):
    """Forecast at the given parameters, with the innovations' variance estimated."""
    model = SARIMAX(y, design, order=(len(ar_coef), 0, 0), concentrate_scale=True)
    forecast = model.filter([*coef, *ar_coef]).get_forecast(len(later), exog=later)
    return forecast.predicted_mean, forecast.conf_int()


@pytest.mark.parametrize("n", [80, 5000])
def test_ar_errors_agree_with_sarimax(rng, n):
    X = rng.normal(size=(n + 12, 1))
    after = np.arange(n + 12) >= n // 2
    y = (X[:, 0] + 5 * after + ar(rng, n + 12, 0.6, 0.25))[:n]
    model = BreakpointRegressor(break_dates=[n // 2 - 1], ar_order=2, fixed=[0]).fit(X[:n], y)
    design = np.column_stack([~after, after, X]).astype(float)
    coef = [*model.intercept_, model.coef_[0, 0]]
    mean, bounds = sarimax(y, design[:n], design[n:], coef, model.ar_coef_)
    ours = model.forecast(X[n:])
    assert_allclose(ours["forecast"], mean, atol=1e-8)
    widths = (ours["upper"] - ours["lower"]) / np.ptp(bounds, axis=1)
    assert (widths > 1).all()
    assert n < 5000 or (widths < 1.02).all()


def test_pinned_events_agree_with_sarimax(rng):
    y = 10 + ar(rng, 5000, 0.7)
    pins = {"trend": False, "drift": False, "log": False, "heavy_tails": False, "seasonal": None}
    model = EventRegressor(kinds="level", ar_order=1, **pins).fit(None, y)
    level = model.fitted_values_[:1]
    mean, bounds = sarimax(y, np.ones((5000, 1)), np.ones((9, 1)), level, model.ar_coef_)
    ours = model.forecast(steps=9)
    assert_allclose(ours["forecast"], mean, atol=1e-8)
    assert_allclose(ours["upper"] - ours["lower"], np.ptp(bounds, axis=1), rtol=0.02)


@pytest.mark.parametrize(
    "model", [AutoBreakpointRegressor(), KinkRegressor(0, ar_order=1), EventRegressor()]
)
def test_a_random_walk_goes_on_from_its_last_value(rng, model):
    y = rng.normal(size=200).cumsum()
    forecast = model.fit(None, y).forecast(steps=10)
    assert abs(forecast["forecast"].iloc[0] - y[-1]) < 1
    assert (np.diff(forecast["upper"] - forecast["lower"]) > 0).all()
    assert forecast.index.tolist() == list(range(200, 210))


@pytest.mark.parametrize(
    "model",
    [
        BreakpointRegressor(1, trend=True, seasonal="year"),
        KinkRegressor(1, seasonal="year"),
        *(
            GeneralizedBreakpointRegressor(name, 1, trend=True)
            for name in ("gaussian", "student", "huber", "poisson", "gamma")
        ),
    ],
)
def test_without_ar_errors_it_is_the_last_regimes_prediction(rng, model):
    months = pd.period_range("2000-01", periods=66, freq="M")
    model.fit(None, pd.Series(rng.poisson(30, 60), months[:60]))
    later = pd.DataFrame(index=months[60:])
    expected = model.predict_interval(later).assign(forecast=model.predict(later))
    for forecast in (model.forecast(steps=6), model.forecast(later)):
        pd.testing.assert_frame_equal(forecast, expected, check_like=True)


def test_an_array_continues_its_trend_and_its_season():
    t = np.arange(63.0)
    y = 2 * t + 5 * (t % 7 == 3)
    model = BreakpointRegressor(0, trend=True, seasonal=7).fit(None, y[:52])
    assert_allclose(model.forecast(steps=11)["forecast"], y[52:])
    X = np.cos(t**2)[:, None]
    assert_allclose(
        model.fit(X[:52], (y + X.T)[0, :52]).forecast(X[52:])["forecast"], (y + X.T)[0, 52:]
    )


def test_a_date_sets_its_own_horizon_and_dropped_rows_count(rng):
    y = pd.Series(ar(rng, 100, 0.8), pd.bdate_range("2024-01-01", periods=100))
    model = BreakpointRegressor(0, ar_order=1, missing="drop")
    whole = model.fit(None, y[:98]).forecast(steps=8)
    assert whole.index.equals(pd.bdate_range(y.index[98], periods=8))
    assert_allclose(model.forecast(whole.iloc[[7, 2], :0]), whole.iloc[[7, 2]])
    y.iloc[98:] = np.nan
    assert_allclose(model.fit(None, y).forecast(steps=6), whole[2:])


def test_weights_and_sizes_of_the_later_rows(rng):
    model = BreakpointRegressor(0, ar_order=1).fit(None, ar(rng, 2000, 0.5))
    plain, precise = (model.forecast(steps=1, weights=w).iloc[0] for w in (None, [4.0]))
    assert np.ptp(precise) == pytest.approx(np.ptp(plain) / 2, rel=0.01)
    counts = GeneralizedBreakpointRegressor("poisson", 0).fit(None, np.full(50, 30), exposure=10)
    assert_allclose(counts.forecast(steps=2, exposure=[1, 20])["forecast"], [3, 60])
    with pytest.warns(UserWarning, match="forecast is for exposure=1"):
        counts.forecast(steps=2)
    with pytest.raises(ValueError, match="3 values for 2 rows"):
        counts.forecast(steps=2, exposure=[1, 2, 3])


def test_what_cannot_be_forecast(rng):
    X = pd.DataFrame({"x": rng.normal(size=60)}, pd.date_range("2020", periods=60))
    model = BreakpointRegressor().fit(X, rng.normal(size=60))
    for arguments, message in [({}, "either X"), ({"steps": 3}, "Pass X"), ({"X": X}, "after the")]:
        with pytest.raises(ValueError, match=message):
            model.forecast(**arguments)
    with pytest.raises(ValueError, match="steps=3"):
        model.forecast(3)
    with pytest.raises(ValueError, match="ordered in time"):
        BreakpointRegressor(order_by="x").fit(X, rng.normal(size=60)).forecast(X)


@pytest.mark.parametrize(
    "model", [BreakpointRegressor(1), GeneralizedBreakpointRegressor(n_breaks=1)]
)
def test_an_interval_for_a_chosen_regime(rng, model):
    bounds = model.fit(None, rng.normal(size=80) + 9 * (np.arange(80) > 40)).predict_interval(None)
    assert_allclose(model.predict_interval(None, segment=0), bounds.iloc[[0] * 80])
    assert_allclose(model.predict_interval(None, segment=-1), bounds.iloc[[-1] * 80])


@pytest.mark.parametrize("has_gaps", [False, True])
@pytest.mark.parametrize("options", [{}, {"trend": True}, {"trend": True, "fit_intercept": False}])
def test_screen_gives_the_last_change_of_level_in_batches_and_alone(rng, options, has_gaps):
    t = np.arange(90)[:, None]
    Y = rng.normal(size=(90, 70)) + (6 * (t > 30) - 4 * (t > 60)) * (np.arange(70) > 5)
    Y[rng.integers(1, 89, 70), np.arange(70)] *= np.nan if has_gaps else 1
    X = rng.normal(3, 1, (90, 1))
    model = BreakpointRegressor(missing="drop", **options)
    changes = screen(model, Y, X)["last_change"]
    for j in range(0, 70, 5):
        levels = model.fit(X, Y[:, j]).change_table().query("term == 'level'")["change"]
        assert_allclose(changes[j], levels.iloc[-1] if len(levels) else np.nan, rtol=1e-6)
