"""``forecast(steps=)`` gives the dates that the axis would have had, which pandas lists here."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.tseries import offsets
from pandas.tseries.holiday import USFederalHolidayCalendar

from skbreaks import (
    AutoBreakpointRegressor,
    BreakpointRegressor,
    EventRegressor,
    GeneralizedBreakpointRegressor,
    KinkRegressor,
    StructuralChangeMonitor,
)
from skbreaks._sample.steps import find_step
from tests.support.test_storage import PlainUnpickler

pytestmark = pytest.mark.filterwarnings("ignore::skbreaks.AssumptionWarning")

ALIASES = [
    *("B", "C", "D", "W", "W-WED", "ME", "MS", "BME", "BMS", "CBME", "CBMS", "SME", "SMS"),
    *("QE", "QS", "QS-FEB", "BQE", "BQS", "YE", "YS", "YE-JUN", "BYE", "BYS", "WOM-3FRI"),
    *("SME-20", "SMS-10", "RE-N-JAN-SAT", "RE-L-SEP-SAT", "REQ-N-DEC-FRI-4"),
    *("REQ-L-AUG-SAT-1", "h", "bh", "cbh", "min", "s", "ms", "us", "ns"),
]
HOLIDAYS = USFederalHolidayCalendar().holidays("2015", "2030")
STANDARD = [*map(pd.tseries.frequencies.to_offset, ALIASES), offsets.Easter()]
STANDARD.append(offsets.LastWeekOfMonth(weekday=3))
CUSTOM = [
    offsets.CustomBusinessDay(holidays=HOLIDAYS),
    offsets.CustomBusinessDay(calendar=np.busdaycalendar("Sun Mon Tue Wed Thu", ["2020-03-10"])),
    offsets.CustomBusinessMonthBegin(holidays=HOLIDAYS),
    offsets.BusinessHour(start=["08:00", "14:00"], end=["12:00", "18:00"]),
    offsets.DateOffset(months=1, day=30),
    offsets.DateOffset(months=5),
]


def noise_on(index):
    return pd.Series(np.random.default_rng(0).poisson(20, len(index)), index)


def without_freq(index):
    return pd.DatetimeIndex(index, freq=None) if isinstance(index, pd.DatetimeIndex) else index


def continued(index, count, model=None):
    model = BreakpointRegressor(0) if model is None else model
    return model.fit(None, noise_on(index)).forecast(steps=count).index


def assert_continues(index, count, model=None):
    found = continued(index[:-count], count, model)
    pd.testing.assert_index_equal(found, without_freq(index[-count:]))


@pytest.mark.parametrize("offset", STANDARD, ids=[*ALIASES, "Easter", "LWOM"])
def test_every_standard_offset_goes_on_with_and_without_freq(offset, rng):
    for multiple, zone in (1, None), (1, "America/New_York"), (2, None), (3, None):
        start = pd.Timestamp("1900") + pd.Timedelta(days=int(rng.integers(36_500)))
        n_rows = int(rng.integers(40, 70))
        step = multiple * offset
        if start + 2 * step > start + pd.Timedelta(days=1100):  # years, which must end by 2262
            start, n_rows = start.replace(year=1900, day=1), 50
        index = pd.date_range(start, periods=n_rows + 25, freq=step, tz=zone, unit="ns")
        assert_continues(index, 25)
        try:
            assert_continues(without_freq(index), 25)
        except ValueError as error:
            # The rows may not show a cycle of three weeks, or where the next 53rd week falls.
            assert "Pass the dates" in str(error)
            is_long_cycle = multiple == 3 and isinstance(offset, offsets.BusinessHour)
            assert is_long_cycle or isinstance(offset, offsets.FY5253Quarter)


@pytest.mark.parametrize("offset", STANDARD + CUSTOM, ids=lambda offset: type(offset).__name__)
def test_a_stored_fit_keeps_the_freq_as_plain_data(offset):
    index = pd.date_range("2019-12-30", periods=65, freq=offset)
    model = BreakpointRegressor(0).fit(None, noise_on(index[:5])[::-1])
    loaded = PlainUnpickler(io.BytesIO(pickle.dumps(model))).load()
    assert loaded.forecast(steps=60).index.equals(index[5:])


def those(index, keep):
    return index[keep(index)]


def days(start, end):
    return pd.date_range(start, end)


HOURS = pd.date_range("2024-03-04", "2024-04-20", freq="h")
MONTHS = pd.date_range("2005", "2021-02", freq="MS")
PATTERNS = {
    "the 28th": MONTHS[:-10] + pd.Timedelta(days=27),
    "Monday, Wednesday and Friday": those(
        days("2024", "2024-09"), lambda t: t.day_of_week.isin([0, 2, 4])
    ),
    "Sunday to Thursday": those(days("2024", "2024-05"), lambda t: ~t.day_of_week.isin([4, 5])),
    "opening hours": those(HOURS, lambda t: (t.hour >= 8) & (t.hour < 20)),
    "eight office hours": those(HOURS, lambda t: t.hour.isin(range(10, 18)) & (t.day_of_week < 5)),
    "a short Saturday": those(
        HOURS, lambda t: (t.hour > 8) & (t.hour < np.array([18] * 5 + [13, 0])[t.day_of_week])
    ),
    "opening hours in Berlin": those(HOURS[:-490], lambda t: t.hour.isin(range(9, 17))).tz_localize(
        "Europe/Berlin"
    ),
    "ends of months": MONTHS.to_period("M").to_timestamp(how="end"),
    "ends of quarters": pd.period_range("2000", "2020", freq="Q").to_timestamp(how="end"),
    "months that became days": MONTHS.append(days("2021-02-02", "2021-03-10")),
    "days that became months": days("2003", "2004-12-31").append(MONTHS[:36]),
    "January to March": those(MONTHS + offsets.MonthEnd(), lambda t: t.month < 4),
    "summers": those(days("2018", "2022-06-10"), lambda t: t.month.isin([6, 7, 8])),
    "1st, 11th and 21st": those(days("2020", "2024"), lambda t: t.day.isin([1, 11, 21])),
    "16-day composites": those(days("2015", "2021-04"), lambda t: t.day_of_year % 16 == 1),
    "four days on and four off": days("2024", "2024-07")[np.arange(183) % 8 < 4],
    "periods on weekdays": pd.bdate_range("2024", periods=90).to_period("D"),
    "periods of a quarter's months": those(MONTHS, lambda t: t.month < 4).to_period("M"),
    "three hours of UTC": pd.date_range("2024-03-10", periods=250, freq="3h", tz="Europe/Berlin"),
    "three hours of the clock": HOURS[::3].tz_localize("Europe/Berlin"),
    "midnights in Santiago": days("2024-06-01", "2024-09-20").tz_localize(
        "America/Santiago", nonexistent="shift_forward"
    ),
}


@pytest.mark.parametrize("name", PATTERNS)
@pytest.mark.parametrize("model", [BreakpointRegressor(0), EventRegressor(kinds=[])], ids=type)
def test_a_pattern_goes_on(name, model):
    assert_continues(without_freq(PATTERNS[name]), 26 if name == "the 28th" else 24, model)


@pytest.mark.parametrize(
    "model",
    [
        BreakpointRegressor(trend=True, seasonal="week", ar_order=1),
        AutoBreakpointRegressor(),
        GeneralizedBreakpointRegressor("poisson"),
        KinkRegressor(1),
        EventRegressor(),
    ],
    ids=type,
)
def test_every_regressor_continues_alike(model):
    assert_continues(PATTERNS["Monday, Wednesday and Friday"], 12, model)


def test_the_28th_goes_on_from_february():
    index = pd.date_range("2019", "2023-06", freq="MS") + pd.Timedelta(days=27)
    assert index[-5] == pd.Timestamp("2023-02-28")
    assert_continues(index, 4)


@pytest.mark.parametrize(
    "index",
    [
        days("2023", "2024"),
        pd.bdate_range("2023", "2024"),
        pd.date_range("2010", "2024", freq="BME"),
        pd.date_range("2024-10-10", "2024-10-27 12:00", freq="h", tz="Europe/London"),
        PATTERNS["Monday, Wednesday and Friday"],
        PATTERNS["a short Saturday"],
        pd.period_range("2000", "2020", freq="M"),
    ],
)
def test_gaps_do_not_go_on(index, rng):
    is_kept = rng.random(len(index)) > 0.1
    is_kept[-21:] = True
    assert_continues(index[is_kept], 20)


def test_a_friday_that_a_holiday_moved_stands_for_that_friday():
    fridays = pd.date_range("2023-01-06", "2024-04-19", freq="W-FRI")
    moved = fridays[:-4].append(pd.DatetimeIndex(["2024-03-28"]))
    assert continued(moved, 3).equals(fridays[-3:])


@pytest.mark.parametrize("step", ["1min", "24h"])
def test_readings_that_are_a_little_late_go_on_at_their_step(step, rng):
    index = pd.date_range("2024-01-01 08:00", periods=100, freq=step)
    index += pd.to_timedelta(rng.uniform(0, 3, 100), unit="s")
    expected = pd.date_range(index[-1], periods=4, freq=step)[1:]
    assert continued(index, 3).equals(expected)


@pytest.mark.parametrize("unit", ["s", "D"])
@pytest.mark.parametrize("model", [BreakpointRegressor(), EventRegressor()], ids=type)
def test_without_a_pattern_the_dates_are_asked_for(model, unit, rng):
    index = pd.Timestamp("2020") + pd.to_timedelta(rng.integers(1, 20, 83).cumsum(), unit=unit)
    with pytest.raises(ValueError, match=r"no frequency or repeating pattern.*Pass the dates"):
        continued(index[:80], 3, model)
    assert model.forecast(pd.DataFrame(index=index[80:])).index.equals(index[80:])


def test_what_shows_no_dates_needs_no_pattern(rng):
    y = noise_on(pd.Timestamp("2020") + pd.to_timedelta(rng.integers(1, 20, 80).cumsum(), unit="D"))
    X = rng.normal(size=(83, 1))
    assert_allclose(EventRegressor().fit(X[:80], y).predict(X[80:]), 20, atol=3)
    monitor = StructuralChangeMonitor(trend=True, period=2, n_resamples=99).fit(None, y)
    assert 0 < monitor.critical_value_ < 10


@pytest.mark.parametrize("name", ["opening hours", "months that became days"])
def test_ar_errors_go_on_row_by_row(name, rng):
    index = PATTERNS[name]
    y = np.convolve(rng.normal(size=len(index)), 0.8 ** np.arange(30))[: len(index)]
    model = BreakpointRegressor(0, ar_order=1, trend=False, seasonal=None)
    expected = model.fit(None, y).forecast(steps=20)
    forecast = model.fit(None, pd.Series(y, index)).forecast(steps=20)
    assert_allclose(forecast, expected)
    assert_allclose(model.forecast(forecast.index[[15]]), expected.iloc[[15]])


@pytest.mark.parametrize("start", ["2024-03-10", "2024-03-29", "2024-10-05"])
@pytest.mark.parametrize("zone", ["Europe/Berlin", "Europe/London"])
@pytest.mark.parametrize("hours", [1, 2, 3, 4, 6])
def test_a_step_of_hours_is_exact_across_a_clock_change(hours, zone, start):
    for n_days in (25, 100):
        index = pd.date_range(start, periods=24 * n_days // hours, freq=f"{hours}h")
        in_utc = index.tz_localize("UTC").tz_convert(zone)
        on_the_clock = index.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
        assert find_step(in_utc).seconds == find_step(on_the_clock).seconds == 3600 * hours


@pytest.mark.parametrize("freq", ["D", "2D", "W", "B", "h", "3h"])
@pytest.mark.parametrize("change", ["2024-03-31", "2024-10-27"])
def test_an_axis_with_a_gap_goes_on_through_its_first_clock_change(freq, change):
    past = pd.date_range(end=change, periods=18, freq=freq, tz="Europe/Berlin")
    later = pd.date_range(past[-1], periods=9, freq=freq)[1:]
    assert_continues(past.delete(5).append(later), 8)
