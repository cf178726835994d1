"""A time axis that the data show, but that the estimator was not given."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

from skbreaks import (
    BaiPerronTest,
    BreakpointRegressor,
    EventRegressor,
    GeneralizedBreakpointRegressor,
    KinkRegressor,
    MFluctuationTest,
    StructuralChangeMonitor,
    StructuralChangeTest,
)

MONTHS = pd.date_range("2010-01-01", periods=60, freq="MS")
UNEVEN = MONTHS.delete(np.arange(5, 30))


def messages_of(model, X, y):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.fit(X, y)
    return " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("model", "dates", "loss"),
    [
        (EventRegressor(), MONTHS, "no season is sought"),
        (BreakpointRegressor(trend=True), UNEVEN, "equally spaced"),
        (StructuralChangeTest(seasonal=12), UNEVEN, "equally spaced"),
        (KinkRegressor(), UNEVEN, "equally spaced"),
        (StructuralChangeMonitor(), MONTHS[::-1], "out of order"),
        (BaiPerronTest(), MONTHS.repeat(2), "repeat"),
    ],
)
def test_dates_as_text_are_pointed_out_where_they_matter(model, dates, loss, rng):
    y = pd.Series(rng.normal(size=len(dates)), dates.strftime("%Y-%m-%d"))
    assert re.search(f"{loss}.*pd.to_datetime", messages_of(model, None, y))
    assert "text" not in messages_of(model, None, y.set_axis(pd.to_datetime(y.index)))


@pytest.mark.parametrize("model", [BreakpointRegressor(trend=True), StructuralChangeTest()])
def test_dates_as_text_that_change_nothing_pass(model, rng):
    y = pd.Series(rng.normal(size=60), MONTHS.strftime("%Y-%m-%d"))
    assert not messages_of(model, None, y)


def stacked_panel(rng, times):
    X = pd.DataFrame({"id": np.repeat(list("abcdefgh"), 20), "year": np.tile(times, 8)})
    y = 2.0 * (X["year"] > times[9]) + rng.normal(size=160)
    return X, y


@pytest.mark.parametrize("times", [np.arange(2000, 2020), np.arange(20), np.arange(20)[::-1]])
@pytest.mark.parametrize("features", [None, []])
@pytest.mark.parametrize(
    "model",
    [BreakpointRegressor, GeneralizedBreakpointRegressor, StructuralChangeTest, MFluctuationTest],
)
def test_a_stacked_panel_with_a_column_of_times_is_pointed_out(model, features, times, rng):
    X, y = stacked_panel(rng, times)
    message = messages_of(model(effects="id", features=features), X, y)
    assert "stacked" in message
    assert "order_by='year'" in message
    for order_by in ("year", None):
        assert "stacked" not in messages_of(model(effects="id", order_by=order_by), X, y)


def test_the_remedy_finds_the_break_of_a_stacked_panel(rng):
    X, y = stacked_panel(rng, np.arange(2000, 2020))
    model = BreakpointRegressor(effects="id", order_by="year").fit(X, y)
    assert model.break_dates_.tolist() == [2009]


def test_years_that_start_again_need_no_effects_to_be_seen(rng):
    X, y = stacked_panel(rng, np.arange(2000, 2020))
    assert "order_by='year'" in messages_of(BreakpointRegressor(features=[]), X, y)


def test_a_calendar_in_columns_is_no_stack(rng):
    X = pd.DataFrame({"year": MONTHS.year, "month": MONTHS.month})
    X["price"] = rng.uniform(1600, 2000, 60)
    for effects in ("year", "month", None):
        assert "stacked" not in messages_of(
            BreakpointRegressor(0, effects=effects), X, rng.normal(size=60)
        )


def test_units_in_equal_blocks_without_any_time_warn(rng):
    X = pd.DataFrame({"firm": np.repeat(list("abcd"), 20), "x": rng.normal(size=80)})
    y = rng.normal(size=80)
    with pytest.warns(UserWarning, match="equal blocks"):
        BreakpointRegressor(0, effects="firm").fit(X, y)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        BreakpointRegressor(0, effects="firm", order_by=None).fit(X, y)
