import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from skbreaks._models.lags import find_lags, regenerated_designs
from skbreaks._sample.reading import read_sample
from skbreaks.datasets import load_seatbelt


def distances(sample):
    rows = np.arange(sample.n)
    return {lag.column: set((rows - lag.sources)[lag.sources >= 0]) for lag in find_lags(sample)}


@pytest.mark.parametrize("change", [lambda X: X, lambda X: (5 - 3 * X).astype("float32")])
def test_lags_are_found_in_any_units(change):
    X, y = load_seatbelt(return_X_y=True)
    assert distances(read_sample(change(X), y)) == {1: {1}, 2: {12}}


def test_other_columns_are_no_lags(rng):
    y = (rng.random(200) < 0.04).astype(float)
    X = np.c_[rng.normal(size=200), rng.random(200) < 0.03, np.arange(200), np.roll(y, -1)]
    assert not find_lags(read_sample(X, y))


def test_lagged_response_is_regenerated_and_restarts_after_a_gap(rng):
    y = lfilter([1], [1, -0.6], rng.normal(size=30))
    y[12] = np.nan
    sample = read_sample(None, y, drop_missing=True, lagged_target=True)
    coef, errors = np.array([0.2, 0.7]), rng.normal(size=(1, sample.n))
    departures = errors - (sample.y - sample.design @ coef)
    (design,) = regenerated_designs(sample.design, find_lags(sample), coef, departures)
    for row, error in zip(sample.used, errors[0], strict=True):
        y[row] = coef @ [1, y[row - 1]] + error
    np.testing.assert_allclose(design[:, 1], y[sample.used - 1])


def test_a_shuffled_panel_has_its_lag_within_each_unit(rng):
    frame = pd.DataFrame({"unit": np.tile(np.arange(6), 20), "time": np.repeat(np.arange(20), 6)})
    frame["y"] = rng.normal(size=120)
    frame["lag"] = frame.groupby("unit")["y"].shift(2)
    frame = frame.dropna().sample(frac=0.95, random_state=0)
    sample = read_sample(frame[["time", "lag"]], frame["y"], order_by="time")
    (lag,) = find_lags(sample)
    units, known = sample.gather(frame["unit"].to_numpy()), lag.sources >= 0
    assert 0.8 < known.mean() < 0.9
    np.testing.assert_array_equal(units[lag.sources[known]], units[known])
