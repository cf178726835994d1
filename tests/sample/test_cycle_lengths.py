"""What a number in ``seasonal`` means on axes whose rows are not their steps."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skbreaks import (
    BreakpointRegressor,
    EventRegressor,
    StructuralChangeMonitor,
    StructuralChangeTest,
)

DAYS = pd.date_range("2001-01-01", "2009-12-31")
WORKDAYS = pd.bdate_range("2021-01-04", periods=300)
HOURS = pd.date_range("2024-01-01", periods=24 * 30, freq="h")
AXES = {
    "composites": (DAYS[DAYS.day_of_year % 16 == 1], 23),
    "eight-day composites": (DAYS[DAYS.day_of_year % 8 == 1], 46),
    "dekads": (DAYS[DAYS.day.isin([1, 11, 21])], 36),
    "Monday to Saturday": (DAYS[DAYS.day_of_week != 6][:300], 6),
    "Sunday to Thursday": (DAYS[~DAYS.day_of_week.isin([4, 5])][:300], 5),
    "three days a week": (DAYS[DAYS.day_of_week.isin([0, 2, 4])][:300], 3),
    "Berlin in UTC": (WORKDAYS.tz_localize("Europe/Berlin").tz_convert("UTC"), 5),
    "London in UTC": (WORKDAYS.tz_localize("Europe/London").tz_convert("UTC"), 5),
    "opening hours": (HOURS[(HOURS.hour >= 9) & (HOURS.hour < 16)], 7),
}


def seasonal_series(name, rng):
    times, length = AXES[name]
    rows = np.arange(len(times))
    season = 4 * np.cos(2 * np.pi * rows / length)
    return pd.Series(season + (rows >= 120) + 0.3 * rng.normal(size=len(rows)), times), length


@pytest.mark.parametrize("name", AXES)
@pytest.mark.parametrize("share_missing", [0, 0.1])
def test_a_length_in_rows_is_that_many_rows_whatever_the_gaps(name, share_missing, rng):
    y, length = seasonal_series(name, rng)
    is_kept = rng.random(len(y)) >= share_missing
    by_rows = BreakpointRegressor(seasonal=length, missing="drop")
    by_rows.fit(None, np.where(is_kept, y, np.nan))
    dated = BreakpointRegressor(seasonal=length).fit(None, y[is_kept])
    assert dated.break_dates_.tolist() == y.index[by_rows.breakpoints_ - 1].tolist()
    assert abs(by_rows.breakpoints_[0] - 120) <= 2
    assert_allclose(dated.fitted_values_, by_rows.fitted_values_[is_kept])


@pytest.mark.parametrize("name", AXES)
def test_such_a_cycle_goes_on_in_new_rows(name, rng):
    y, length = seasonal_series(name, rng)
    model = BreakpointRegressor(seasonal=length).fit(None, y[:-20])
    assert np.abs(model.predict(y.index[-20:]) - y[-20:]).max() < 1.5
    assert np.abs(model.forecast(steps=20)["forecast"].to_numpy() - y[-20:]).max() < 1.5
    events = EventRegressor(seasonal=length).fit(None, y)
    assert events.breakpoints_ == pytest.approx([120], abs=2)
    monitor = StructuralChangeMonitor(seasonal=length, critical_value="bootstrap", period=4.5)
    monitor.set_params(n_resamples=99).fit(None, y[:100])
    assert monitor.partial_fit(None, y[100:]).alarm_at_ > 100


@pytest.mark.parametrize(("name", "length"), [("composites", 46), ("Monday to Saturday", 12)])
def test_a_length_that_is_no_calendar_cycle_names_the_step_taken(name, length, rng):
    y = seasonal_series(name, rng)[0].iloc[:190]
    y[:] = rng.normal(size=len(y))
    with pytest.warns(UserWarning, match=f"seasonal={length} counts steps of 1 day, and not rows"):
        warned = StructuralChangeTest(seasonal=length).fit(None, y)
    assert StructuralChangeTest(seasonal=float(length)).fit(None, y).pvalue_ == warned.pvalue_
    by_rows = StructuralChangeTest(seasonal=length, order_by=None).fit(None, y)
    assert by_rows.pvalue_ == StructuralChangeTest(seasonal=length).fit(None, y.to_numpy()).pvalue_


@pytest.mark.parametrize("length", [7, 14, 365, 365.25, 29.53])
def test_lengths_in_days_on_irregular_days_stand(length, rng):
    times = DAYS[rng.random(len(DAYS)) < 0.2]
    wave = np.cos(2 * np.pi * (times - times[0]).days / length)
    y = pd.Series(wave + 0.01 * rng.normal(size=len(times)), times)
    assert BreakpointRegressor(0, seasonal=length).fit(None, y).residuals_.std() < 0.02


@pytest.mark.parametrize("is_regular", [False, True])
def test_a_cycle_of_one_on_decimal_years_is_a_year(is_regular, rng):
    years = 2000 + (np.arange(120) / 12 if is_regular else np.sort(rng.uniform(0, 10, 120)))
    y = 3 * np.sin(2 * np.pi * years) + (years > 2005.99) + 0.2 * rng.normal(size=120)
    model = BreakpointRegressor(seasonal=1, order_by=0).fit(years[:, None], y)
    assert model.breakpoints_.tolist() == [(years <= 2005.99).sum()]
    assert model.predict([[2020.25], [2020.75]]) == pytest.approx([4, -2], abs=0.3)
    if not is_regular:
        with pytest.warns(UserWarning, match="cycle of 12 of its units.*use seasonal=1;"):
            BreakpointRegressor(0, seasonal=12, order_by=0).fit(years[:, None], y)


@pytest.mark.parametrize("index", [pd.Index(np.arange(1950, 2000)), DAYS[:50]])
def test_a_cycle_shorter_than_two_rows_is_refused(index, rng):
    with pytest.raises(ValueError, match="at least 2 steps; got 1"):
        BreakpointRegressor(seasonal=1, order_by="index").fit(
            None, pd.Series(rng.normal(size=50), index)
        )


@pytest.mark.parametrize(
    ("index", "step", "unit"),
    [
        (WORKDAYS[:60], "1 business day", "day"),
        (pd.period_range("2000-01", periods=60, freq="M"), "1 month", "period (M)"),
        (None, "1 row", "row"),
    ],
)
def test_the_summary_names_the_step_and_the_unit_of_the_trend(index, step, unit, rng):
    model = BreakpointRegressor(0, seasonal=5, trend=True)
    text = " ".join(model.fit(None, pd.Series(rng.normal(size=60), index)).summary().split())
    assert f"Seasonal step {step} Trend per {unit}" in text


@pytest.mark.parametrize("n_months", [5, 7, 10, 11])
def test_a_year_may_lack_some_months(rng, n_months):
    months = pd.date_range("1990", periods=360, freq="MS")
    months = months[months.month <= n_months]
    y = pd.Series(3.0 * (months.month == 2) + rng.normal(size=len(months)), months)
    by_number, by_name = (
        BreakpointRegressor(0, seasonal=s).fit(None, y) for s in (n_months, "year")
    )
    assert_allclose(by_number.predict(None), by_name.predict(None))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("n_hours", [6, 8, 12])
def test_opening_hours_that_divide_the_day_need_no_warning(rng, n_hours):
    hours = HOURS[HOURS.hour.isin(range(9, 9 + n_hours))]
    y = pd.Series(rng.normal(size=len(hours)), hours)
    means = y.groupby(hours.hour).transform("mean")
    assert_allclose(BreakpointRegressor(0, seasonal=n_hours).fit(None, y).predict(None), means)


@pytest.mark.parametrize("spell", [str, lambda text: pd.Timestamp(text).to_pydatetime()])
def test_seasons_in_times_that_were_converted_to_utc_warn(rng, spell):
    months = pd.date_range("1990", periods=120, freq="MS", tz="Europe/Berlin")
    times = pd.Index([spell(month.isoformat()) for month in months], dtype=object)
    y = pd.Series(5.0 * (months.month == 12) + 0.1 * rng.normal(size=120), times)
    model = BreakpointRegressor(0, order_by="index", seasonal="year")
    with pytest.warns(UserWarning, match="not the local clock"):
        model.fit(None, y)
    y.index = pd.DatetimeIndex(pd.to_datetime(times, utc=True)).tz_convert("Europe/Berlin")
    assert model.fit(None, y).effects_.idxmax()[-1] == "Dec"
