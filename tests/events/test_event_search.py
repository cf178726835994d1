"""Whether series of known make-up are told rightly. ``benchmarks/events.py`` measures the rates."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from benchmarks import events as benchmark
from skbreaks import EventRegressor, datasets

N = 120
T = np.arange(N)


def told(y, **options):
    """The tested events, as kinds and starts."""
    events = EventRegressor(**options).fit(None, y).events_.dropna(subset="evidence")
    return list(
        zip(
            events["kind"], events["start"].astype(str if hasattr(y, "index") else int), strict=True
        )
    )


@pytest.mark.parametrize("name", benchmark.BREAKS)
def test_the_breaks_are_right(name):
    assert sum(benchmark.has_right_breaks(name, 240, sample) for sample in range(4)) >= 3


def test_events_are_named_and_their_intervals_cover():
    judged = np.array(
        [
            [benchmark.judge_event(name, 240, sample) for sample in range(8)]
            for name in benchmark.EVENTS
        ],
        dtype=float,
    )
    assert judged[..., 0].mean(axis=1).min() >= 0.75
    assert (np.nanmean(judged, axis=(0, 1)) >= 0.88).all()


def test_the_nile_and_the_seat_belt_law():
    assert told(datasets.load_nile().target) == [("level", "1899")]
    assert told(datasets.load_uk_driver_deaths().target) == [("level", "1983-02")]


def test_growth_with_a_growing_season_has_no_event():
    model = EventRegressor().fit(None, datasets.load_air_passengers().target)
    assert model.log_
    assert model.events_["evidence"].isna().all()


def test_output_grew_calmer_in_the_eighties():
    ((kind, start),) = told(datasets.load_us_gdp_growth().target)
    assert (kind, start[:4] in ("1983", "1984")) == ("variance", True)


@pytest.mark.parametrize("sample", range(4))
def test_gross_outliers_leave_the_breaks_and_the_season(sample):
    rng = np.random.default_rng(sample)
    season = np.resize(rng.normal(size=12) * 3, 72)
    y = pd.Series(
        50 + season + 6 * (T[:72] >= 40) + rng.normal(size=72),
        pd.period_range("2000-01", periods=72, freq="M"),
    )
    y.iloc[[7, 33, 58]] += [60, -45, 1e7]
    assert told(y) == [
        ("outlier", "2000-08"),
        ("outlier", "2002-10"),
        ("level", "2003-05"),
        ("outlier", "2004-11"),
    ]


NOISELESS = {
    "constant": (np.full(N, 5.0), []),
    "zeros": (np.zeros(N), []),
    "line": (3 + 2.0 * T, []),
    "wave": (np.sin(T / 15), []),
    "parabola": (T**2.0, []),
    "step": (1.0 * (T >= 50), [("level", 50)]),
    "step on a line": (T + 20.0 * (T >= 60), [("level", 60)]),
    "even stairs": (T // 30 * 1.0, [("level", 30), ("level", 60), ("level", 90)]),
    "kink": (np.maximum(T - 50.0, 0), [("slope", 51)]),
    "three kinks": (
        np.interp(T, [0, 30, 60, 90, 119], [0, 30, 20, 60, 61]),
        [("slope", 31), ("slope", 61), ("slope", 91)],
    ),
    "all but zero": (7.0 * np.isin(T, [5, 90]), [("outlier", 5), ("outlier", 90)]),
}


@pytest.mark.parametrize("name", NOISELESS)
def test_a_noiseless_series(name):
    y, expected = NOISELESS[name]
    assert told(y) == expected


def test_a_dozen_rows(rng):
    noise = rng.normal(size=12)
    assert told(noise) == []
    assert told(noise + 30 * (T[:12] >= 6)) == [("level", 6)]
    assert told(noise + 30 * (T[:12] == 6)) == [("outlier", 6)]


def test_a_jump_in_the_last_two_rows_is_not_yet_a_step(rng):
    y = rng.normal(size=N) + 20 * (T >= N - 2)
    assert told(y) == [("outlier", N - 2), ("outlier", N - 1)]
    assert "Only later rows" in EventRegressor().fit(None, y).summary()
    assert told(y, min_size=2) == [("level", N - 2)]


def test_values_that_were_updated_once_a_year_are_no_chain_of_steps(rng):
    walk = 0.05 * rng.normal(size=360).cumsum()
    walk[:120] = np.repeat(walk[:120:12], 12) / 3 + walk[120] * 2 / 3
    assert EventRegressor().fit(None, walk).n_breaks_ <= 2  # the plainest of nine updates


def test_a_random_walk_does_not_step_across_a_gap():
    for sample in range(4):
        walk = np.random.default_rng(sample).normal(size=600).cumsum()
        y = pd.Series(walk, pd.date_range("2000", periods=600))
        assert EventRegressor().fit(None, y.drop(y.index[100:500])).n_breaks_ == 0


def test_hours_of_the_week_are_a_season():
    y = benchmark.long_series(24 * 7 * 10, "h")
    model = EventRegressor().fit(None, y)
    assert_allclose(model.breakpoints_, [1009], atol=2)
    assert model.components_["remainder"].std() < 1.1 * 3 / np.sqrt(1 - 0.5**2)


def test_a_cycle_is_found_without_dates(rng):
    pattern = np.resize([0, 5, 1, -3, 0, 2, -5.0], N)
    model = EventRegressor().fit(None, pattern + 0.5 * rng.normal(size=N))
    assert_allclose(model.components_["season"], pattern, atol=0.5)


def test_the_level_follows_a_random_walk_and_long_swings(rng):
    for y in (rng.normal(size=300).cumsum(), np.sin(np.cumsum(rng.uniform(0.2, 0.9, 300)))):
        assert EventRegressor().fit(None, y).score(None, y) > 0.6


def test_the_fit_is_not_worse_than_a_constant():
    # The calm rows at the start weigh most in GLS, and lie far below the others.
    for sample in range(10):
        rng = np.random.default_rng(sample)
        swing = lfilter([1], [1, -0.7], 4 * rng.normal(size=50) + 2)
        y = np.append(rng.normal(size=20), swing)
        model = EventRegressor(kinds="variance", trend=False, drift=False).fit(None, y)
        assert model.score(None, y) > -0.05


def test_a_slow_wave_is_told_as_gradual_moves(rng):
    t = np.arange(300)
    events = EventRegressor().fit(None, 5 * np.cos(t * np.pi / 150) + rng.normal(size=300)).events_
    assert events["kind"].tolist() == ["gradual", "gradual"]
    assert_allclose(events["size"], [-9, 9], atol=1)
    assert_allclose(events[["start", "end"]], [[22, 128], [172, 278]], atol=12)


def test_no_gradual_move_spans_a_step():
    events = EventRegressor().fit(None, datasets.load_uk_driver_deaths().target).events_
    moves = events[events["kind"] == "gradual"]
    assert len(moves)
    assert not ((moves["start"] < "1983-02") & (moves["end"] >= "1983-02")).any()


def test_the_units_of_y_do_not_matter(rng):
    y = rng.normal(size=N) + 3 * (T >= 70) + 9 * (T == 20)
    first, second = (
        EventRegressor(log=False).fit(None, z).events_ for z in (y, 1e9 - 1e-3 * y * 1e6)
    )
    assert first["start"].tolist() == second["start"].tolist() == [20, 70]
    assert_allclose(second["size"], -1e3 * first["size"], rtol=1e-6)
    assert_allclose(second["evidence"], first["evidence"], atol=1e-3)


def test_without_a_drift_or_a_trend_smaller_steps_are_found(rng):
    series = rng.normal(size=(16, 100)) + 1.1 * (np.arange(100) >= 60)
    free, pinned = (
        sum(model.fit(None, y).n_breaks_ == 1 for y in series)
        for model in (EventRegressor(), EventRegressor(drift=False, trend=False))
    )
    assert pinned >= free + 3
