"""Seasonal columns, against the calendar fields that pandas gives."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skbreaks._sample.future import future_terms
from skbreaks._sample.new_rows import locate_rows
from skbreaks._sample.reading import read_batch, read_sample
from skbreaks._sample.table import read_table
from skbreaks._sample.term_coordinates import calendar_cycles


def dates(freq, periods, start="2019-03-06", **options):
    return pd.date_range(start, periods=periods, freq=freq, **options)


def read(index, seasonal=None, **options):
    y = pd.Series(np.arange(len(index), dtype=float), index=index)
    return read_sample(None, y, seasonal=seasonal, order_by="index", **options)


def assert_same_span(columns, expected):
    both = [np.column_stack([np.ones(len(block)), block]) for block in (columns, expected)]
    ranks = [np.linalg.matrix_rank(block, tol=1e-6) for block in (*both, np.hstack(both))]
    assert ranks == [columns.shape[1] + 1] * 3


def waves(turns, count):
    return np.column_stack(
        [
            f(2 * np.pi * h * np.asarray(turns))
            for h in range(1, count + 1)
            for f in (np.cos, np.sin)
        ]
    )


def shifted(index, unit, low, high):
    shifts = np.random.default_rng(0).integers(low, high, len(index))
    return index + pd.to_timedelta(shifts, unit)


PARIS = dates("h", 24 * 30, "2021-10-15", tz="Europe/Paris")
FRIDAYS = dates("W-FRI", 120)
PLACES = {
    "month ends": (dates("ME", 60), ["year", 12], lambda t: t.month),
    "any day of the month": (shifted(dates("MS", 60), "D", 0, 28), ["year", 12], lambda t: t.month),
    "first Mondays": (dates("WOM-1MON", 60), ["year", 12], lambda t: t.month),
    "months": (pd.period_range("1600-05", periods=60, freq="M"), ["year", 12], lambda t: t.month),
    "quarters": (dates("QS-FEB", 40), ["year", 4], lambda t: t.quarter),
    "any day of the quarter": (
        shifted(dates("QS", 40), "D", 0, 60),
        ["year", 4],
        lambda t: t.quarter,
    ),
    "fiscal": (pd.period_range("1990Q2", periods=40, freq="Q-MAR"), ["year"], lambda t: t.quarter),
    "half months": (dates("SMS", 96), ["year", 24], lambda t: 2 * t.month + (t.day > 1)),
    "days": (dates("D", 60), ["week", 7], lambda t: t.day_of_week),
    "daily periods": (dates("D", 60).to_period(), ["week", 7], lambda t: t.day_of_week),
    "zoned days": (dates("D", 60, tz="Europe/Paris"), ["week", 7], lambda t: t.day_of_week),
    "any hour": (shifted(dates("D", 60), "min", 0, 1400), ["week", 7], lambda t: t.day_of_week),
    "business days": (dates("B", 60), ["week", 5], lambda t: t.day_of_week),
    "clock change": (PARIS, ["day", 24], lambda t: t.hour),
    "three hours of UTC": (PARIS[::3], ["day", 8], lambda t: t.tz_convert("UTC").hour),
    "late readings": (
        shifted(dates("h", 200), "s", -20, 20),
        ["day", 24],
        lambda t: t.round("h").hour,
    ),
    "moved Fridays": (shifted(FRIDAYS, "D", -1, 1), [4], lambda t: t.to_period("W").asi8 % 4),
    "years": (pd.Index(np.arange(1900, 2020, 2)), [5], lambda t: t % 10),
    "decimal years": (
        pd.Index((1990 + np.arange(120) / 12).round(2)),
        [12],
        lambda t: np.rint(t * 12) % 12,
    ),
    "durations": (pd.to_timedelta(np.arange(60) * 10, "min"), [6], lambda t: t.seconds % 3600),
}


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("case", PLACES)
def test_each_place_of_a_short_cycle_has_an_effect(case, gaps, rng):
    index, spellings, place = PLACES[case]
    index = index[rng.random(len(index)) > 0.25] if gaps else index
    index = index.repeat(2) if gaps else index  # and ties
    for seasonal in spellings:
        dummies = pd.get_dummies(np.asarray(place(index))).to_numpy(float)
        assert_same_span(read(index, seasonal).common, dummies)


@pytest.mark.parametrize(
    "index",
    [
        dates("D", 900),
        dates("B", 700),
        FRIDAYS,
        dates("28D", 50),
        dates("35D", 50),
        shifted(dates("9D", 100), "D", 0, 8),
        shifted(dates("13h", 2000), "s", 0, 40000),
    ],
)
def test_a_year_of_many_or_unequal_steps_gets_harmonics_of_the_calendar(index):
    turns = (index.day_of_year - 1 + index.hour / 24) / (365 + index.is_leap_year)
    assert_allclose(read(index, "year").common, waves(turns, 3), atol=0.06)
    assert read(index, {"YEAR": 5}).common.shape[1] == 10


def test_lengths_count_rows_without_an_axis_and_need_not_be_whole():
    y, rows = np.arange(800.0), np.arange(800)
    y[5] = np.nan
    sample = read_sample(None, y, seasonal=[7, 365.25], drop_missing=True)
    expected = np.hstack([np.eye(7)[rows % 7], waves(rows / 365.25, 3)])
    assert_same_span(sample.common, expected[rows != 5])
    assert sample.common_description == "7-step cycle (7 places), 365.25-step cycle (3 harmonics)"
    assert_allclose(read_sample(None, rows, seasonal=2.5).common, waves(rows / 2.5, 1), atol=1e-9)


def test_a_tide_ignores_the_clock_change_and_irregular_numbers_count_in_their_unit(rng):
    assert_same_span(read(PARIS, 12.42).common, waves(np.arange(len(PARIS)) / 12.42, 3))
    times = np.sort(rng.uniform(0, 100, 200))
    assert_same_span(read(pd.Index(times), 10).common, waves(times / 10, 3))


def test_all_the_harmonics_of_a_cycle_are_its_effects():
    index = dates("ME", 48)
    assert_same_span(read(index, {"year": 6}).common, np.eye(12)[index.month - 1])


@pytest.mark.parametrize(
    ("index", "seasonal", "message"),
    [
        (dates("ME", 48), {"year": 7}, "at most 6"),
        (dates("ME", 48), "week", "advances by 1 month. Use 'year'"),
        (dates("YE", 48), "year", "advances by 12 months"),
        (FRIDAYS, "week", "advances by 7 days"),
        (dates("ME", 48), ["year", 12], "same cycle twice"),
        (dates("ME", 10), "year", "an effect for each"),
        (pd.RangeIndex(48), "year", "dates or periods"),
        (shifted(dates("13h", 99), "s", 0, 40000), 12, "irregular"),
        *[(FRIDAYS, bad, "A cycle in seasonal") for bad in ("month", 1, True, np.inf, [[12]])],
        *[(FRIDAYS, {"year": bad}, "harmonics") for bad in (0, 1.5, "2")],
    ],
)
def test_impossible_cycles_are_refused(index, seasonal, message):
    with pytest.raises(ValueError, match=message):
        read(index, seasonal)


def test_seven_business_days_are_not_taken_for_a_week_in_silence():
    with pytest.warns(UserWarning, match="business days.*'week'"):
        read(dates("B", 60), 7)


def locate(sample, X, **options):
    return locate_rows(sample, read_table(X), np.array([], int), [], drop_missing=False, **options)


@pytest.mark.parametrize("case", PLACES)
def test_later_rows_carry_the_season_and_the_trend_on(case):
    index, (seasonal, *_), _ = PLACES[case]
    n = len(index) * 2 // 3
    whole, history = read(index, seasonal, trend=True), read(index[:n], seasonal, trend=True)
    later = pd.Series(0.0, index=index[n:])
    batch = read_batch(history, None, later, drop_missing=False, rows_seen=n)
    rows = locate(history, pd.DataFrame(index=index[n:][::-1]))
    trend, future = future_terms(history, len(later))
    for common in (batch.common, rows.common[::-1], future):
        assert_allclose(common, whole.common[n:])
    assert_allclose(batch.design, whole.design[n:])
    assert_allclose(rows.design[::-1], whole.design[n:])
    assert_allclose(trend, whole.design[n:, -1], atol=np.diff(whole.design[:, -1]).mean())


@pytest.mark.parametrize("freq", ["MS", "ME", "B", "W", "h", "QE"])
def test_the_future_of_a_regular_axis_is_exact(freq):
    index = dates(freq, 90)
    assert_allclose(
        future_terms(read(index[:50], trend=True), 40)[0], read(index, trend=True).design[50:, -1]
    )


def test_the_future_passes_over_closed_days_and_beyond_the_range_of_nanoseconds():
    index = dates("D", 70)
    index = index[index.day_of_week < 6]
    assert_allclose(future_terms(read(index[:30], "week"), 30)[1], read(index, "week").common[30:])
    trend = future_terms(read(dates("YS", 50).as_unit("ns"), trend=True), 1000)[0]
    assert trend[-1] == pytest.approx(1049 * 365.2425, abs=2)


def test_rows_without_an_axis_carry_on_in_a_batch_and_are_otherwise_recognised(rng):
    X, y = rng.normal(size=(40, 1)), rng.normal(size=40)
    whole = read_sample(X, y, seasonal=4, trend=True)
    history = read_sample(X[:21], y[:21], seasonal=4, trend=True)
    batch = read_batch(history, read_table(X[30:]), y[30:], drop_missing=False, rows_seen=30)
    assert_allclose(
        np.hstack([batch.design, batch.common]), np.hstack([whole.design, whole.common])[30:]
    )
    assert_allclose(future_terms(history, 19)[1], whole.common[21:])
    sample = read_sample(X, y, seasonal=4)
    assert_allclose(locate(sample, X[[7, 2]]).common, whole.common[[7, 2]])
    with pytest.raises(ValueError, match="seasonal cycle cannot be extended"):
        locate(sample, X + 1)
    assert locate(sample, X + 1, needs_trend=False).common.shape == (40, 0)


def test_a_place_not_seen_is_named():
    index = dates("MS", 48)
    with pytest.raises(ValueError, match="'Aug' of the seasonal year cycle"):
        locate(read(index[index.month != 8], "year"), index)
    with pytest.raises(ValueError, match="'weekend'"):
        locate(read(dates("B", 40), "week"), dates("D", 7))


def test_effects_have_calendar_labels_and_sum_to_zero():
    sample = read(dates("D", 800), ["week", "year"])
    y = 5.0 + 7 * (sample.dates.day_of_week == 5)
    coef = np.linalg.lstsq(np.hstack([sample.design, sample.common]), y, rcond=None)[0]
    effects = sample.effects_series(coef[1:])
    assert effects.index.names == ["term", "label"]
    assert effects["week"].to_dict() == pytest.approx(
        {"Mon": -1, "Tue": -1, "Wed": -1, "Thu": -1, "Fri": -1, "Sat": 6, "Sun": -1}
    )
    assert effects["year", "sin 3"] == pytest.approx(0, abs=1e-9)
    assert read(FRIDAYS).effects_series([]).empty


@pytest.mark.parametrize(
    ("index", "cycles"),
    [
        (dates("MS", 24), ["year"]),
        (dates("MS", 23), []),
        (dates("YS", 50), []),
        (dates("W", 104), ["year"]),
        (dates("D", 730), ["year", "week"]),
        (dates("B", 10), ["week"]),
        (PARIS, ["week", "day"]),
        (pd.RangeIndex(900), []),
    ],
)
def test_calendar_cycles_are_resolved_and_covered_twice(index, cycles):
    assert calendar_cycles(read(index)) == cycles


@pytest.mark.parametrize("spelling", ["%Y%m", "%Y%m%d"])
def test_dates_written_as_numbers_are_pointed_out(spelling):
    with pytest.warns(UserWarning, match="look like dates"):
        read(dates("MS", 60).strftime(spelling).astype(int), 12)
