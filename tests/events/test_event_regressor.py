"""EventRegressor's options, tables, forecasts, warnings and plots."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import TimeSeriesSplit, cross_val_score
from statsmodels.api import WLS, add_constant
from statsmodels.tsa.arima.model import ARIMA

from skbreaks import AssumptionWarning, BreakFactorTransformer, EventRegressor, screen
from skbreaks._events import limits, space
from tests.stored.write import eventful_series

N = 120
T = np.arange(N)
MONTHS = pd.date_range("2000-01", periods=N, freq="MS")
PLAIN = {"trend": False, "log": False, "drift": False, "heavy_tails": False, "seasonal": None}


@pytest.fixture
def y(rng):
    return pd.Series(20 + rng.normal(size=N) - 5 * (T >= 70) + 12 * (T == 30), MONTHS, name="sales")


@pytest.fixture(scope="module")
def eventful():
    X, y = eventful_series()
    return EventRegressor(effects="offer").fit(X, y), X, y


def test_five_kinds_of_event_in_one_series(eventful):
    model, X, y = eventful
    events = model.events_
    assert events["kind"].tolist() == ["outlier", "level", "season", "shock", "variance"]
    assert_allclose(X.index.get_indexer(events["start"]), [30, 60, 100, 130, 170], atol=3)
    assert_allclose(events["size"], [15, 12, 6, 15, 3 / np.sqrt(0.75)], rtol=0.25)
    assert (events["lower"] < events["size"]).all()
    assert (events["size"] < events["upper"]).all()
    assert ((events["earliest"] <= events["start"]) & (events["start"] <= events["latest"])).all()
    assert events["end"].notna().tolist() == [True, False, False, True, False]
    assert (events["evidence"] > 0).all()
    assert_allclose(model.coef_, [1], atol=0.2)
    assert_allclose(model.effects_["offer"][["no", "yes"]], [-1, 1], atol=0.2)
    assert_allclose(model.components_.sum(axis=1), y)
    assert_allclose(model.residuals_, model.components_["remainder"], atol=1e-9)


def test_predict_is_the_fit_without_outliers(eventful):
    model, X, _ = eventful
    spikes = model.fitted_values_ - model.predict(X)
    assert_allclose(spikes, model.events_["size"][0] * (np.arange(240) == 30), atol=1e-9)


def test_sizes_and_intervals_are_those_of_least_squares(y, rng):
    x = rng.normal(size=(N, 1))
    weights = rng.uniform(0.5, 2, N)
    model = EventRegressor(ar_order=0, **PLAIN).fit(x, y.to_numpy(), weights=weights)
    design = add_constant(np.column_stack([T == 30, T >= 70, x]))
    peer = WLS(y.to_numpy(), design, weights).fit()
    assert_allclose(model.events_["size"], peer.params[1:3], rtol=1e-7)
    assert_allclose(model.events_[["lower", "upper"]], peer.conf_int()[1:3], rtol=1e-7)
    assert_allclose(model.coef_, peer.params[3:], rtol=1e-7)
    bounds = peer.get_prediction(design[60:], weights=weights[60:]).conf_int(obs=True, alpha=0.2)
    assert_allclose(model.predict_interval(x[60:], 0.8, weights=weights[60:]), bounds, rtol=1e-7)


def test_under_the_logarithm_sizes_are_in_ys_units(rng):
    y = pd.Series(1000 * np.exp(0.02 * rng.normal(size=N) + np.log(0.8) * (T >= 70)), MONTHS)
    model = EventRegressor(log=True).fit(None, y)
    assert_allclose(model.events_[["size", "relative"]], [[-200, -0.2]], rtol=0.05)
    assert_allclose(model.components_.sum(axis=1), np.log(y))
    assert_allclose(model.fitted_values_ + model.residuals_, y)
    assert "From 2005-11 the level is 20% lower" in model.summary()


@pytest.mark.parametrize(
    ("index", "rows_per_unit", "words"),
    [
        (MONTHS, 12 / 365.25, "12 a year"),
        (MONTHS.to_period(), 1, "12 a year"),
        (pd.date_range("2000", periods=N, freq="6h"), 4, "4 a day"),
        (pd.RangeIndex(N), 1, "1 a row"),
    ],
)
def test_a_slope_is_per_day_or_period(index, rows_per_unit, words, rng):
    y = pd.Series(np.maximum(T - 60, 0) + 0.01 * rng.normal(size=N), index)
    model = EventRegressor().fit(None, y)
    assert_allclose(model.events_["size"], [rows_per_unit], rtol=0.01)
    assert f"the slope is {words} higher" in model.summary()


def test_an_outage_is_two_rows_and_one_sentence(rng):
    y = pd.Series(100 + 0.1 * rng.normal(size=N) - 40 * ((T >= 48) & (T < 54)), MONTHS)
    model = EventRegressor().fit(None, y)
    assert model.events_["kind"].tolist() == ["level", "level"]
    assert "- From 2004-01 to 2004-06 the level is 40% lower" in model.summary()
    assert model.summary().count("\n- ") == 1


def test_many_outliers_get_one_sentence_after_the_larger_events(rng):
    y = rng.normal(size=600) + 3 * (np.arange(600) >= 300)
    y[rng.choice(280, 25, replace=False)] += 30
    model = EventRegressor().fit(None, y)
    assert (model.events_["kind"] == "outlier").sum() == 25
    assert (model.events_["evidence"] > 0).all()
    assert "\n- 25 values are outliers, 25 high and 0 low" in model.summary()


def test_breaks_follow_the_regressors_conventions_with_gaps_and_any_order(y):
    y.iloc[[0, 50]] = np.nan
    shuffled = y.sample(frac=1, random_state=0)
    model = EventRegressor(missing="drop").fit(None, shuffled)
    assert (model.breakpoints_.tolist(), model.break_dates_.tolist()) == ([70], [MONTHS[69]])
    assert model.events_["start"].tolist() == [MONTHS[30], MONTHS[70]]
    assert_array_equal(model.predict_segment(None), shuffled.index >= MONTHS[70])
    assert_allclose(model.components_.sum(axis=1, skipna=False), shuffled)
    assert_allclose(model.predict(None), 20 - 5 * (shuffled.index >= MONTHS[70]), atol=0.5)
    assert model.confint().iloc[0].tolist() == [70, 70, 70, *[MONTHS[69]] * 3, False]


def test_a_higher_level_widens_the_dates_interval(rng):
    model = EventRegressor(ar_order=0, **PLAIN).fit(None, rng.normal(size=N) + 1.5 * (T >= 70))
    narrow, usual, wide = (model.confint(level).iloc[0] for level in (0.5, 0.95, 0.9999))
    assert wide.upper - wide.lower > narrow.upper - narrow.lower
    assert model.events_[["earliest", "latest"]].iloc[0].tolist() == [usual.lower, usual.upper]


def test_every_pin_is_kept(y):
    pins = {"trend": True, "log": True, "drift": True, "heavy_tails": True, "seasonal": "year"}
    model = EventRegressor(ar_order=2, **pins).fit(None, y)
    assert (model.log_, len(model.ar_coef_)) == (True, 2)
    for words in ("a straight trend", "drift", "a yearly season", "heavy tails"):
        assert words in model.summary()
        assert words not in EventRegressor(**PLAIN).fit(None, y).summary()
    season = EventRegressor(seasonal={"year": 2}).fit(None, y).components_["season"][:12]
    assert (np.abs(np.fft.rfft(season)) > 1e-9).nonzero()[0].tolist() == [1, 2]


def test_kinds_min_size_and_penalty_scale_limit_the_events(y):
    def kinds(**options):
        return set(EventRegressor(**options).fit(None, y).events_["kind"])

    assert kinds() == {"outlier", "level"}
    assert kinds(kinds="level") == {"level"}
    assert kinds(kinds=["outlier"]) == {"outlier"}
    assert kinds(kinds=[]) == set()
    assert "level" not in kinds(min_size=55)
    assert kinds(penalty_scale=50) <= {"gradual"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kinds": ["step"]}, "Each of kinds must be one of 'level'"),
        ({"penalty_scale": 0}, "penalty_scale must be a positive number"),
        ({"log": "yes"}, 'log, unless "auto", must be True or False'),
        ({"ar_order": -1}, "ar_order, unless"),
        ({"ar_order": 60}, "needs at least 125 rows"),
        ({"min_size": 0}, "min_size must be"),
        ({"seasonal": "day"}, "needs at least two steps in a day"),
    ],
)
def test_invalid_parameters(options, message, y):
    with pytest.raises(ValueError, match=message):
        EventRegressor(**options).fit(None, y)


def test_an_option_without_effect_warns(y):
    with pytest.warns(UserWarning, match="min_size=9 is ignored"):
        EventRegressor(kinds="outlier", min_size=9).fit(None, y)


def test_refusals_leave_the_last_fit(y):
    model = EventRegressor(log=True, trend=True).fit(None, y)
    events = model.events_
    for X, other, message in [
        (None, y - 18, "log=True needs positive values"),
        (None, y[:4], "needs at least 5 rows"),
        (None, pd.concat([y, y]), r"screen\(\.\.\., by=\.\.\.\)"),
        (T[:, None], y.to_numpy(), "trend=True repeats the regressors"),
        (None, np.ones(limits.MOST_ROWS + 1), "at most 300,000 rows"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.fit(X, other)
    pd.testing.assert_frame_equal(model.events_, events)


def test_the_forecast_is_statsmodels_at_the_same_parameters(rng):
    y = 10 + lfilter([1], [1, -0.9, 0.3], rng.normal(size=3000))
    model = EventRegressor(ar_order=2, kinds=[], **PLAIN).fit(None, y)
    peer = ARIMA(y, order=(2, 0, 0))
    mean = model.components_["level"].iloc[0]
    variance = peer.filter([mean, *model.ar_coef_, 1.0]).resid[2:].var()
    expected = peer.filter([mean, *model.ar_coef_, variance]).get_forecast(12)
    forecast = model.forecast(steps=12, level=0.9)
    assert forecast.index.tolist() == list(range(3000, 3012))
    assert_allclose(forecast["forecast"], expected.predicted_mean, rtol=1e-9)
    assert_allclose(
        forecast["upper"] - forecast["lower"],
        np.ptp(expected.conf_int(alpha=0.1), axis=1),
        rtol=0.005,
    )


@pytest.mark.parametrize("noise", [0, 3], ids=["random walk", "random walk plus noise"])
def test_forecast_bounds_cover(noise):
    covered = []
    for sample in range(30):
        rng = np.random.default_rng(sample)
        y = rng.normal(size=212).cumsum() + noise * rng.normal(size=212)
        bounds = EventRegressor(kinds=[], trend=False).fit(None, y[:200]).forecast(steps=12)
        covered.append((bounds["lower"] < y[200:]) & (y[200:] < bounds["upper"]))
    assert 0.88 <= np.mean(covered) <= 0.995


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2000-01-31", periods=N, freq="ME"),
        pd.period_range("1600Q1", periods=N, freq="Q-MAR"),
        pd.period_range("2000", periods=N, freq="W"),
        pd.bdate_range("2000", periods=N),
        pd.date_range("2021-10-26 06:00", periods=N, freq="h", tz="Europe/London"),
        pd.date_range("2021-07-07", periods=N, tz="Europe/London"),
        pd.Index(pd.date_range("2000", periods=N).date),
        pd.Index(1900 + T),
    ],
    ids=range(8),
)
def test_steps_continue_the_axis(index, rng):
    y = pd.Series(T + 0.1 * rng.normal(size=N), index)
    forecast = EventRegressor(log=False).fit(None, y.iloc[:-6]).forecast(steps=6)
    assert forecast.index.tolist() == index[-6:].tolist()
    assert_allclose(forecast["forecast"], T[-6:], atol=0.2)


def test_predict_beyond_the_sample_is_the_forecast(eventful):
    model, X, _ = eventful
    later = X.iloc[:5].set_axis(X.index[-1] + np.array([9, 1, 2, 3, 40]))
    forecast = model.forecast(later)
    assert_allclose(model.predict(later), forecast["forecast"])
    pd.testing.assert_frame_equal(model.predict_interval(later), forecast[["lower", "upper"]])
    for arguments, message in [
        ({"X": X}, "rows after the last one fitted"),
        ({"steps": 3}, "Pass X with their values"),
        ({}, "either X"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.forecast(**arguments)


def test_new_rows_of_an_array_follow_the_sample(rng):
    X = rng.normal(size=(N, 1))
    y = 2 * X[:, 0] + 0.5 * T + 0.1 * rng.normal(size=N)
    model = EventRegressor().fit(X[:100], y[:100])
    assert_allclose(model.predict(X), y, atol=0.4)
    assert_allclose(model.forecast(X[100:])["forecast"], y[100:], atol=0.4)
    assert cross_val_score(EventRegressor(), X, y, cv=TimeSeriesSplit(2)).min() > 0.99


def test_opening_hours_are_a_season_and_the_night_is_unknown(rng):
    hours = pd.date_range("2020-01-06", periods=24 * 40, freq="h")
    hours = hours[(hours.hour >= 9) & (hours.hour < 17) & (hours.day_of_week < 5)]
    y = pd.Series(3 * np.sin(hours.hour) + rng.normal(size=len(hours)), hours)
    model = EventRegressor().fit(None, y[:-40])
    forecast = model.forecast(steps=40)
    assert forecast.index.tolist() == hours[-40:].tolist()
    assert_allclose(forecast["forecast"], 3 * np.sin(hours.hour[-40:]), atol=0.7)
    with pytest.raises(ValueError, match="not seen in fit"):
        model.predict(pd.DataFrame(index=hours[-1:] + pd.Timedelta(hours=8)))


def test_counts_that_fall_to_zero_are_not_forecast_below_it(rng):
    y = rng.poisson(np.linspace(20, 0.01, N))
    assert EventRegressor().fit(None, y).forecast(steps=50).to_numpy().min() == 0


def test_the_transformer_takes_it(y):
    X = pd.DataFrame(index=MONTHS)
    regimes = BreakFactorTransformer(estimator=EventRegressor(), encode="ordinal").fit(X, y)
    assert_array_equal(regimes.transform(X)[:, 0], T >= 70)
    bent = y + 0.5 * np.maximum(T - 69, 0)
    for encode in ("interaction", "ramp"):
        transformer = BreakFactorTransformer(estimator=EventRegressor(log=False), encode=encode)
        columns = transformer.fit_transform(X, bent)
        assert LinearRegression().fit(columns, bent).score(columns, bent) > 0.8


def test_screen_gives_the_strongest_and_the_latest_event(y, rng):
    Y = pd.DataFrame({"a": y + 9 * (T == 110), "b": rng.normal(size=N), "c": np.nan}, MONTHS)
    table = screen(EventRegressor(), Y)
    events = EventRegressor().fit(None, Y["a"]).events_
    for which, event in (
        ("strongest", events.loc[events["evidence"].idxmax()]),
        ("latest", events.iloc[-1]),
    ):
        for field in ("kind", "start", "size", "evidence"):
            assert table.loc["a", f"{which}_{field}"] == event[field]
    assert table["n_breaks"].tolist()[:2] == [1, 0]
    assert table.loc[["b", "c"], "strongest_kind":"latest_evidence"].isna().all(axis=None)
    assert table["error"].notna().tolist() == [False, False, True]


def violations(rng):
    """For each warning, its words, a fit that earns it, and the fit with its remedy."""
    t = np.arange(300)
    days = pd.date_range("2020", periods=300)
    noise = rng.normal(size=300)
    persistent = lfilter([1], [1, -0.8], noise)
    rare = pd.Series(rng.poisson(0.15, 3000), pd.date_range("2000", periods=3000))
    weekend = pd.DataFrame({"weekend": days.day_of_week > 4}, days)
    weekly = pd.Series(noise + 5 * weekend["weekend"] + 2 * (days.day_of_week == 0), days)
    few_kinds = {"kinds": ["level", "outlier"]}
    return {
        'autocorrelated.*ar_order="auto"': (
            (None, persistent, {"ar_order": 0, "drift": False}),
            (None, persistent, {"drift": False}),
        ),
        'gross outlier.*heavy_tails="auto"': (
            (None, noise + 80 * (t == 100), {"kinds": "level", "heavy_tails": False}),
            (None, noise + 80 * (t == 100), {"kinds": "level"}),
        ),
        r"variance changes.*kinds=\['level', 'outlier', 'variance'\]": (
            (None, noise * (1 + 9 * (t > 240)), few_kinds | {"heavy_tails": False}),
            (
                None,
                noise * (1 + 9 * (t > 240)),
                {"kinds": ["level", "outlier", "variance"], "heavy_tails": False},
            ),
        ),
        "values are zero.*Sum the rows": ((None, rare, {}), (None, rare.resample("30D").sum(), {})),
        "span 'weekend'.*seasonal=None": (
            (weekend, weekly, {}),
            (weekend, weekly, {"seasonal": None}),
        ),
    }


@pytest.mark.parametrize("number", range(5))
def test_a_violation_warns_and_its_remedy_works(number, rng):
    words, ((X, y, options), (mended_X, mended_y, remedy)) = list(violations(rng).items())[number]
    with pytest.warns(AssumptionWarning, match=words):
        model = EventRegressor(**options).fit(X, y)
    assert "Note:" in model.summary()
    assert model.plot().note
    assert EventRegressor(**remedy).fit(mended_X, mended_y).n_breaks_ == 0


def test_a_search_that_reaches_a_limit_says_so(y, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(limits, "_WORK_LIMIT", 7e7)
        with pytest.warns(UserWarning, match="limit of work.*log=False"):
            assert "limit of work" in EventRegressor().fit(None, y).summary()
        assert EventRegressor(log=False, kinds=["level", "outlier"]).fit(None, y).n_breaks_ == 1
    for module in (limits, space):
        monkeypatch.setattr(module, "MOST_EVENTS", 3)
    with pytest.warns(UserWarning, match="limit of 3 events"):
        EventRegressor(seasonal=None).fit(None, y + 50 * np.searchsorted([9, 22, 50, 90], T))


def test_verbose_reports_progress(y, capsys):
    EventRegressor().fit(None, y)
    assert not capsys.readouterr().err
    EventRegressor(verbose=1).fit(None, y)
    assert "1 event(s) and 1 outlier(s)" in capsys.readouterr().err


def test_labels_cover_neither_the_data_nor_each_other(eventful):
    model, _, y = eventful
    ax = model.plot().ax_
    ax.figure.canvas.draw()
    boxes = [text.get_window_extent() for text in ax.texts]
    assert len(boxes) == 5
    assert min(box.y0 for box in boxes) > ax.transData.transform((0, y.max()))[1]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    legend = [text.get_text() for text in ax.get_legend().get_texts()]
    assert legend[3:] == ["step", "outlier", "shock", "noise changes", "season changes"]


def test_a_panel_for_each_component(eventful, y):
    labels = [ax.get_ylabel() for ax in eventful[0].plot(components=True).axes_[1:]]
    assert labels == ["level", "season", "regressors", "transients", "remainder"]
    assert len(EventRegressor().fit(None, y).plot(components=True).axes_) == 4


def test_a_long_seasonal_series_is_drawn_adjusted(rng):
    days = pd.date_range("2020", periods=400)
    y = pd.Series(20.0 * (days.day_of_week > 4) + rng.normal(size=400), days)
    line = EventRegressor().fit(None, y).plot().ax_.lines[0]
    assert line.get_label() == "seasonally adjusted"
    assert line.get_ydata().std() < 1.2


def test_names_stay_text(y):
    y = pd.Series(y.to_numpy(), [f"<b>${t:03}_$" for t in T], name=r"$\bad$ <i>")
    model = EventRegressor().fit(None, y)
    assert "<b>" not in model.summary()._repr_html_()
    assert "&lt;b&gt;$070_$" in model.summary()._repr_html_()
    model.plot(components=True).figure_.canvas.draw()
