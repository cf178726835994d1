"""Calls that run, but do not fit the model that their author meant."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from skbreaks import (
    AssumptionWarning,
    AutoBreakpointRegressor,
    BaiPerronTest,
    BreakFactorTransformer,
    BreakpointRegressor,
    GeneralizedBreakpointRegressor,
    KinkRegressor,
    MFluctuationTest,
    StructuralChangeMonitor,
    StructuralChangeTest,
    impact,
)


@pytest.mark.filterwarnings("ignore::skbreaks.AssumptionWarning")
@pytest.mark.parametrize(
    "model",
    [
        BreakpointRegressor,
        AutoBreakpointRegressor,
        GeneralizedBreakpointRegressor,
        BreakFactorTransformer,
        BaiPerronTest,
        StructuralChangeTest,
    ],
)
def test_a_fixed_intercept_does_not_join_the_lines(model, rng):
    y = 0.2 * np.maximum(np.arange(100) - 60, 0) + 0.3 * rng.normal(size=100)
    with pytest.warns(UserWarning, match="meet at time 0.*KinkRegressor"):
        model(trend=True, fixed=["intercept"]).fit(None, y)
    assert KinkRegressor().fit(None, y).kinks_ == pytest.approx([60], abs=2)


@pytest.mark.parametrize("model", [BreakpointRegressor, GeneralizedBreakpointRegressor])
def test_a_known_date_that_leaves_too_few_rows_says_so(model, rng):
    years = pd.period_range("1970", periods=50, freq="Y")
    X = pd.DataFrame(rng.normal(size=(50, 2)), years, ["a", "b"])
    y = X["a"] + 5 * (years.year > 2017) + rng.normal(size=50)
    options = {"model": "huber"} if model is GeneralizedBreakpointRegressor else {}
    with pytest.warns(AssumptionWarning, match=r"change_table\(\) has NaN: .* too few rows.*fixed"):
        fit = model(break_dates=["2017"], **options).fit(X, y)
    assert fit.change_table()["std_error"].isna().any()
    level = model(break_dates=["2017"], fixed=["a", "b"], **options).fit(X, y).change_table()
    assert level["lower"].item() < 5 < level["upper"].item()
    effect = impact(BreakpointRegressor(0), y, X, point="2017").table.loc["average"]
    assert effect["lower"] < 5 < effect["upper"]


def cars(rng, n=300):
    """A cross-section in which cars of one year, or of one power, are alike."""
    year = np.sort(rng.integers(70, 83, n))
    power = np.rint(rng.lognormal(4.5, 0.35, n)).astype(int)
    X = pd.DataFrame({"year": year, "power": power, "weight": rng.normal(size=n)})
    alike = rng.normal(size=1000)
    return X, X["weight"] + alike[year] + alike[100 + power] + rng.normal(size=n)


@pytest.mark.parametrize("order_by", ["year", "power"])
@pytest.mark.parametrize("is_regressor", [False, True])
@pytest.mark.parametrize(
    "model",
    [
        BreakpointRegressor,
        GeneralizedBreakpointRegressor,
        KinkRegressor,
        BaiPerronTest,
        StructuralChangeTest,
        MFluctuationTest,
    ],
)
def test_messages_on_a_cross_section_do_not_speak_of_time(model, is_regressor, order_by, rng):
    X, y = cars(rng)
    fit = model(order_by=order_by, features=["weight", order_by][: 1 + is_regressor])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit.fit(X, y)
    text = " ".join([*(str(warning.message) for warning in caught), *fit.summary().split()])
    assert not re.search(r"\btimes?\b(?! the)|shock\b|HAC", text)


def test_correlated_rows_of_a_cross_section_are_pointed_out_and_the_remedy_works(rng):
    warned = false_alarms = 0
    for _ in range(30):
        X, y = cars(rng)
        test = BaiPerronTest(order_by="year", features=["weight"], n_resamples=99)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            test.fit(X, y)
            false_alarms += test.set_params(pvalue_method="bootstrap").fit(X, y).reject_
        pattern = "rows that share a value of 'year' are correlated.*\"bootstrap\""
        warned += any(re.search(pattern, str(warning.message)) for warning in caught)
    assert warned >= 15
    assert false_alarms <= 4


def test_a_u_shape_is_called_a_curve_and_its_square_is_the_remedy(rng):
    heat = rng.uniform(10, 40, 300)
    X = pd.DataFrame({"heat": heat, "square": heat**2})
    y = 200 + 0.3 * (heat - 22) ** 2 + 5 * rng.normal(size=300)
    steps = BreakpointRegressor(order_by="heat", features=["heat"]).fit(X, y)
    assert "slower move" in " ".join(steps.summary().split())
    for model in BreakpointRegressor, KinkRegressor:
        assert not len(model(order_by="heat", features=["heat", "square"]).fit(X, y).breakpoints_)


def test_one_row_of_a_stream_is_refused_with_the_form_that_works(rng):
    days = pd.date_range("2025", periods=51)
    X, y = pd.DataFrame({"x": rng.normal(size=51)}, days), pd.Series(rng.normal(size=51), days)
    monitor, date = StructuralChangeMonitor().fit(X[:50], y[:50]), days[50]
    with pytest.raises(ValueError, match=r"X\.loc\[\[date\]\]"):
        monitor.partial_fit(X.loc[date], y.loc[[date]])
    with pytest.raises(ValueError, match=r"single value.*y\.loc\[\[date\]\]"):
        monitor.partial_fit(X.loc[[date]], y[date])
    assert monitor.partial_fit(X.loc[[date]], y.loc[[date]]).n_samples_seen_ == 51


@pytest.mark.parametrize(
    "model", [BreakpointRegressor(0), BreakpointRegressor(2), KinkRegressor(1)]
)
@pytest.mark.parametrize("curve", [np.square, np.log])
def test_the_plot_draws_a_curve_in_the_axis_and_holds_other_terms(model, curve, rng):
    heat = rng.uniform(10, 40, 200)
    X = pd.DataFrame({"heat": heat, "curve": curve(heat), "open": np.arange(200) % 2})
    shape = 50 * (X["curve"] / X["curve"].std() - heat / heat.std())
    y = shape + 30 * X["open"] + 0.1 * rng.normal(size=200)
    model = clone(model).set_params(order_by="heat", features=list(X))
    display = model.fit(X, y).plot(level=None)
    # Each regime's share of open days is within a fifth of a half.
    assert_allclose(display.observed, (shape + 15).iloc[heat.argsort()], atol=6)
    if isinstance(model, KinkRegressor):
        on_the_line = np.interp(display.kinks["rows"] - 1, np.arange(200), display.fitted)
        assert_allclose(display.kinks["height"], on_the_line, atol=0.05)


def test_an_axis_of_labels_has_no_curves_to_draw(rng):
    stage = pd.Categorical(np.arange(90).astype(str), np.arange(90).astype(str), ordered=True)
    X = pd.DataFrame({"stage": stage, "a": rng.normal(size=90)})
    model = GeneralizedBreakpointRegressor(n_breaks=0, order_by="stage")
    assert np.ptp(model.fit(X, X["a"] + rng.normal(size=90)).plot().fitted) < 1e-12
