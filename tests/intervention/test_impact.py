"""impact, against closed forms and simulation."""

import pickle
import re

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from benchmarks import forecasts
from skbreaks import AssumptionWarning, BreakpointRegressor, EventRegressor, KinkRegressor, impact
from skbreaks import GeneralizedBreakpointRegressor as Generalized

DAYS = pd.date_range("2024-01-01", periods=80)
MEAN = BreakpointRegressor(0)


@pytest.fixture
def y(rng):
    return pd.Series(20 + rng.normal(size=80) + 0.5 * (np.arange(80) >= 60), DAYS, name="$a$ <b>")


def test_a_constant_mean_gives_students_interval(y):
    result = impact(MEAN, y, point="2024-02-29", level=0.9)
    before, after = y[:60], y[60:]
    effect, error = after.mean() - before.mean(), before.std() * np.sqrt(1 / 60 + 1 / 20)
    average = result.table.loc["average"]
    assert average["effect"] == pytest.approx(effect)
    expected = stats.t.interval(0.9, 59, effect, error)
    assert_allclose(average[["lower", "upper"]], expected, atol=0.06 * error)
    assert average["pvalue"] == pytest.approx(2 * stats.t.sf(abs(effect) / error, 59), abs=0.015)
    assert average["relative"] == pytest.approx(effect / before.mean())
    assert_allclose(result.table.iloc[1, :5], 20 * average[:5])
    assert result.pointwise.index.equals(after.index)
    assert_allclose(result.pointwise["expected"], result.estimator_.forecast(steps=20)["forecast"])
    assert not hasattr(MEAN, "breakpoints_")


def test_the_container_and_the_order_of_the_rows_do_not_matter(rng, y):
    X = pd.DataFrame({"day": DAYS, "control": rng.normal(size=80)})
    expected = impact(MEAN, y.to_numpy(), X, point=60).table
    order = rng.permutation(80)
    for other in (
        impact(MEAN, y.to_numpy()[order], X.iloc[order], point="2024-02-29"),
        impact(MEAN, list(y), X[["control"]].to_numpy(), point=60),
        impact(MEAN, y.to_numpy(), pl.from_pandas(X), point=60),
        pickle.loads(pickle.dumps(impact(MEAN, y, X.set_index("day"), point=60))),
    ):
        assert_allclose(other.table, expected)


@pytest.mark.filterwarnings("ignore::skbreaks.AssumptionWarning")
@pytest.mark.parametrize(
    "estimator",
    [EventRegressor(), MEAN, BreakpointRegressor(0, ar_order=1), Generalized("huber", 0)],
)
def test_rounding_does_not_decide_the_draws(rng, y, estimator):
    # Equivalent controls round differently, as another processor does.
    X = pd.DataFrame(rng.normal(size=(80, 3)), DAYS, list("abc"))
    one, other = (impact(estimator, y, controls, point=60) for controls in (X, -X[list("cab")]))
    assert_allclose(one.table, other.table, rtol=1e-4)


@pytest.mark.parametrize(
    ("kind", "estimator"),
    [
        ("AR(0.8)", forecasts.AR_ERRORS),
        ("random walk", forecasts.AR_ERRORS),
        ("counts", forecasts.COUNTS),
        ("random walk", forecasts.EVENTS),
    ],
)
def test_the_cumulative_interval_covers(kind, estimator):
    assert sum(forecasts.simulated(kind, estimator, i)[0] for i in range(24)) >= 20


@pytest.mark.filterwarnings("ignore::skbreaks.AssumptionWarning")
@pytest.mark.parametrize(
    "estimator",
    [
        EventRegressor(),
        KinkRegressor(0, ar_order=1),
        BreakpointRegressor(0, trend=True, seasonal="week"),
        *(Generalized(name, 0) for name in ("student", "huber", "quasipoisson", "gamma")),
    ],
)
def test_the_simulated_futures_have_the_forecasts_bounds(rng, estimator):
    y = pd.Series(rng.poisson(200, 400), pd.date_range("2024", periods=400))
    result = impact(estimator, y, point=395)
    forecast, ours = result.estimator_.forecast(steps=5), result.pointwise
    assert_allclose(ours["expected"], forecast["forecast"])
    assert_allclose(ours["upper"] - ours["lower"], forecast["upper"] - forecast["lower"], rtol=0.1)


def test_trials_exposure_and_weights_reach_both_parts(rng):
    sizes = np.repeat([100, 1000], [60, 20])
    y = rng.binomial(sizes, np.repeat([0.1, 0.15], [60, 20]))
    for name, keyword in (("binomial", "n_trials"), ("poisson", "exposure")):
        total = impact(Generalized(name, 0), y, point=60, **{keyword: sizes}).table.iloc[1]
        assert total["expected"] == pytest.approx(20_000 * y[:60].mean() / 100)
        assert total["relative_lower"] < 0.5 < total["relative_upper"]
    noise = rng.normal(size=80) / np.sqrt(sizes)
    plain, weighted = (impact(MEAN, noise, point=60, weights=w).pointwise for w in (None, sizes))
    assert (
        np.mean(weighted["upper"] - weighted["lower"])
        < np.mean(plain["upper"] - plain["lower"]) / 2
    )


def test_a_panel_is_summed_over_its_units(rng):
    X = pd.DataFrame({"unit": np.tile(list("abc"), 80)}, DAYS.repeat(3))
    y = np.tile([0, 10, 50], 80) + rng.normal(size=240) + 2 * (np.arange(240) >= 180)
    result = impact(BreakpointRegressor(0, effects="unit"), y, X, point="2024-02-29")
    assert result.pointwise.index.equals(DAYS[60:])
    average = result.table.loc["average"]
    assert average["effect"] == pytest.approx(6, abs=1.5)
    assert average["upper"] - average["lower"] == pytest.approx(4 * np.sqrt(3 / 15), rel=0.15)
    assert len(result.plot().ax_.lines[0].get_xdata()) == 80
    with pytest.raises(ValueError, match="separates rows"):
        impact(BreakpointRegressor(0, effects="unit"), y, X, point=100)


def test_missing_values_after_the_intervention(rng, y):
    X = pd.DataFrame({"rival": rng.normal(size=80)}, DAYS)
    dropping = BreakpointRegressor(0, missing="drop")
    for estimator in (MEAN, dropping):
        with pytest.raises(ValueError, match=r"control 'rival' is missing.*2024-03-11"):
            impact(estimator, y, X.mask((DAYS[70] == DAYS)[:, None]), point=60)
    y.iloc[70] = np.nan
    with pytest.raises(ValueError, match='missing="drop"'):
        impact(MEAN, y, X, point=60)
    assert len(impact(dropping, y, X, point=60).pointwise) == 19


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"point": 4}, "leaves 4 complete row"),
        ({"point": 80}, "no complete row after"),
        ({"point": 2024}, "write a year as text"),
        ({"point": -22}, "point, unless a date"),
        ({"point": "2030"}, "outside the sample"),
        ({"point": 60, "level": 95}, "level"),
        ({"point": 60, "exposure": 2.0}, "needs a model of counts"),
        ({"point": 60, "X": (np.arange(80) >= 60)[:, None] * 1.0}, "constant until"),
    ],
)
def test_bad_input(y, options, message):
    with pytest.raises(ValueError, match=message):
        impact(MEAN, y, **options)


def test_only_the_packages_regressors_forecast(y):
    with pytest.raises(TypeError, match="regressors"):
        impact("mean", y, point=60)


def test_errors_that_the_user_has_pinned_are_checked(rng):
    estimator = EventRegressor(ar_order=0, drift=False, kinds="gradual")
    with pytest.warns(AssumptionWarning, match='ar_order="auto"'):
        result = impact(estimator, forecasts.ar(rng, 0.6), point=120)
    assert "may mislead" in " ".join(result.summary().split())
    assert "autocorrelated" in result.plot().note


def test_the_summary_and_the_plot(y):
    result = impact(MEAN, y + 5 * (np.arange(80) >= 60), point=60)
    text = " ".join(result.summary().split())
    assert "unlikely to be chance" in text
    assert "causal only if nothing else changed" in text
    assert "&lt;b&gt;" in result.summary()._repr_html_()
    display = result.plot()
    assert display.ax_.get_ylabel() == r"\$a\$ <b>"
    assert_allclose(display.axes_[2].lines[1].get_ydata(), result.pointwise["effect"].cumsum())
    impact(MEAN, y, point=79).plot().figure_.canvas.draw()


def test_numbers_in_the_index_are_not_silently_ignored(rng):
    y = pd.Series(np.arange(60) / 2 + rng.normal(size=60), np.arange(1961, 2021))
    skipping = y.drop(range(2001, 2011))
    line = BreakpointRegressor(0, trend=True)
    with pytest.warns(UserWarning, match='index has gaps.*order_by="index"'):
        impact(line, skipping, point="2000")
    by_year = BreakpointRegressor(0, trend=True, order_by="index")
    assert abs(impact(by_year, skipping, point="2000").table.loc["average", "effect"]) < 1.5
    with pytest.warns(UserWarning, match='counts rows.*follows 46.*point="37"'):
        impact(line, y.set_axis(range(10, 70)), point=37)
    with pytest.warns(UserWarning, match="taken as the next ones"):
        line.fit(None, y).forecast(pd.DataFrame(index=[2030, 2031]))
    assert by_year.fit(None, y).forecast(pd.DataFrame(index=[2030])).index.tolist() == [2030]


@pytest.mark.filterwarnings("ignore::skbreaks.AssumptionWarning")
def test_a_last_regime_of_zeros_has_no_rate_to_simulate():
    y = np.r_[np.tile([3, 5, 4], 10), np.zeros(20), np.full(10, 5)]
    with pytest.raises(ValueError, match=r"only zeros.*n_breaks=0 with trend=False"):
        impact(Generalized("poisson"), y, point=50)
    for estimator in (Generalized("poisson", 0, trend=False), EventRegressor()):
        assert 0 < impact(estimator, y, point=50).table.loc["average", "effect"] < 6


def test_a_small_effect_on_a_large_or_negative_level(y):
    result = impact(MEAN, y - 1e6 + 5 * (np.arange(80) >= 60), point=60)
    assert result.table.loc["average", "relative_lower"] > 0
    observed, expected = re.search(r"average was (\S+), where (\S+)", result.summary()).groups()
    assert observed != expected


@pytest.mark.parametrize("model", [BreakpointRegressor(0), EventRegressor(kinds=[])], ids=type)
def test_x_is_read_as_fit_reads_it(y, model, rng):
    X = pd.DataFrame({"control": rng.normal(size=80)}, DAYS.rename("time"))
    expected = impact(model, y, X, point="2024-02-29").table
    for table in pa.Table.from_pandas(X), X.to_xarray(), pl.from_pandas(X.reset_index()):
        for series in y, y.to_numpy():
            assert_allclose(impact(model, series, table, point="2024-02-29").table, expected)
    expected = impact(model, y, point="2024-02-29").table
    for dates in DAYS, DAYS.to_period(), pd.Index(DAYS.date):
        assert_allclose(impact(model, y.to_numpy(), dates, point="2024-02-29").table, expected)


def test_too_many_controls_are_counted(y, rng):
    with pytest.raises(ValueError, match=r"X has 60 controls.* 52 complete rows.* at most 46"):
        impact(MEAN, y, rng.normal(size=(80, 60)), point=52)
