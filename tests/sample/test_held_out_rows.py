"""Rows that a fit has not seen: in the gaps of its index, with a new label, or in the future."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import KFold, TimeSeriesSplit, cross_val_predict, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import TargetEncoder

from skbreaks import (
    AutoBreakpointRegressor,
    BreakFactorTransformer,
    BreakpointRegressor,
    EventRegressor,
    GeneralizedBreakpointRegressor,
    KinkRegressor,
    MultiOutputBreakpointRegressor,
    StructuralChangeMonitor,
    impact,
)

pytestmark = pytest.mark.filterwarnings("ignore::skbreaks.AssumptionWarning")
SHUFFLED = KFold(shuffle=True, random_state=0)


@pytest.fixture
def flip(rng):
    """A plain frame, whose slope changes its sign halfway."""
    X = pd.DataFrame({"x": rng.normal(size=200)})
    return X, X["x"] * np.repeat([2, -2], 100) + rng.normal(size=200)


def with_regimes(**options):
    regimes = BreakFactorTransformer(encode="interaction", **options)
    return make_pipeline(regimes, LinearRegression())


@pytest.mark.filterwarnings("ignore:There is no time axis, so the trend")
@pytest.mark.parametrize(
    "model",
    [
        BreakpointRegressor,
        AutoBreakpointRegressor,
        GeneralizedBreakpointRegressor,
        MultiOutputBreakpointRegressor,
        with_regimes,
    ],
)
@pytest.mark.parametrize(
    "prepared",
    [lambda X: X, lambda X: X.iloc[3:], lambda X: X[np.arange(200) % 7 > 0]],
    ids=["whole", "without its first rows", "filtered"],
)
def test_shuffled_folds_score_as_with_the_index_as_time(flip, model, prepared):
    X, y = map(prepared, flip)
    found = cross_val_predict(model(), X, y, cv=SHUFFLED)
    assert_allclose(found, cross_val_predict(model(order_by="index"), X, y, cv=SHUFFLED))
    assert cross_val_score(model(), X, y, cv=SHUFFLED).mean() > 0.7


@pytest.mark.filterwarnings("ignore:There is no time axis")
@pytest.mark.parametrize(
    "model", [EventRegressor(), BreakpointRegressor(trend=True), KinkRegressor()], ids=type
)
def test_a_held_out_row_gets_the_trend_of_its_neighbours(model, rng):
    y = pd.Series(np.abs(np.arange(200) - 80) / 4 + rng.normal(size=200))
    assert cross_val_score(model, pd.DataFrame(index=y.index), y, cv=SHUFFLED).min() > 0.95


def test_the_whole_frame_is_placed_after_a_fit_to_some_of_its_rows(flip):
    X, y = flip
    is_kept = np.arange(200) % 5 != 2
    model = BreakpointRegressor(1).fit(X[is_kept], y[is_kept])
    assert_array_equal(model.predict_segment(X), X.index > model.break_dates_[0])


@pytest.mark.parametrize(
    "training",
    [
        lambda X: X,
        lambda X: X.shift(12).dropna(),
        lambda X: X[X["x"].abs() > 0.4],
        lambda X: X[50:],
    ],
    ids=["whole", "shifted", "filtered", "later"],
)
@pytest.mark.parametrize(
    "fresh",
    [lambda X: X, lambda X: X[:1], lambda X: X[:12].shift().dropna(), lambda X: X[X["x"] > 0]],
    ids=["whole", "one row", "shifted", "filtered"],
)
def test_a_fresh_frame_is_the_future(training, fresh, rng):
    X = training(pd.DataFrame({"x": rng.normal(size=200)}))
    y = X["x"] * np.where(X.index < 120, 2, -2) + rng.normal(size=len(X))
    new = fresh(pd.DataFrame({"x": rng.normal(size=30)}))
    assert (BreakpointRegressor(1).fit(X, y).predict_segment(new) == 1).all()


@pytest.fixture
def cities(rng):
    """Cities of unequal sizes, of which the last appears only in the last rows."""
    city = np.r_[rng.choice(list("abcd"), 200, p=[0.5, 0.3, 0.1, 0.1]), ["e"] * 10]
    X = pd.DataFrame({"city": city, "day": rng.choice(["x", "y"], 210, p=[0.8, 0.2])})
    X.index = pd.date_range("2020", periods=210)
    level = X["city"].map(dict(zip("abcde", [20, 26, 35, 15, 24], strict=True)))
    return X, level + 3 * (X["day"] == "y") + rng.normal(size=210)


WITH_EFFECTS = [
    BreakpointRegressor(0),
    GeneralizedBreakpointRegressor("gaussian", 0),
    GeneralizedBreakpointRegressor("poisson", 0),
    GeneralizedBreakpointRegressor("gamma", 0),
    EventRegressor(kinds=[], trend=False, seasonal=None, log=False, drift=False, ar_order=0),
]


@pytest.mark.parametrize("model", WITH_EFFECTS, ids=repr)
def test_a_new_label_gets_the_average_effect(cities, model):
    X, y = cities[0][["city"]], cities[1]
    expected = TargetEncoder(target_type="continuous").fit(X[:200], y[:200]).transform(X[200:])
    model.set_params(effects="city").fit(X[:200], y[:200])
    assert_allclose(model.predict(X[200:]), expected[:, 0], rtol=1e-3)
    assert_allclose(model.forecast(X[200:])["forecast"], expected[:, 0], rtol=1e-3)


@pytest.mark.parametrize("column", ["city", "day"])
def test_each_set_of_effects_has_its_own_average(cities, column):
    X, y = (part[:200] for part in cities)
    model = BreakpointRegressor(0, effects=["city", "day"]).fit(X, y)
    assert model.predict(X.assign(**{column: "new"})).mean() == pytest.approx(y.mean())


@pytest.mark.parametrize(
    "model",
    [
        BreakpointRegressor(),
        AutoBreakpointRegressor(),
        GeneralizedBreakpointRegressor("huber"),
        KinkRegressor(),
        EventRegressor(),
    ],
    ids=type,
)
def test_a_city_that_first_appears_in_a_test_fold_has_a_score(cities, model):
    model.set_params(effects=["city", "day"])
    assert cross_val_score(model, *cities, cv=TimeSeriesSplit(3)).min() > 0.8


def test_a_label_of_only_zeros_does_not_rule_the_average(cities, rng):
    X = cities[0][["city"]]
    y = pd.Series(rng.poisson(10, 210) * (X["city"] != "c"), X.index)
    model = GeneralizedBreakpointRegressor("poisson", 0, effects="city").fit(X[:200], y[:200])
    assert_allclose(model.predict(X[200:]), y[:200].mean(), rtol=1e-6)


@pytest.mark.parametrize("model", [WITH_EFFECTS[0], WITH_EFFECTS[-1]], ids=type)
def test_a_new_labels_bounds_allow_for_its_unknown_effect(model, rng):
    X = pd.DataFrame({"city": np.tile(np.arange(6), 10)})
    covered = []
    for _ in range(40):
        y = rng.normal(0, 5, 6)[X["city"]] + rng.normal(size=60)
        bounds = model.set_params(effects="city").fit(X, y).predict_interval(X[:1] + 9)
        new = rng.normal(0, np.hypot(5, 1), 500)
        covered.append(np.mean((bounds["lower"].item() < new) & (new < bounds["upper"].item())))
    assert 0.91 < np.mean(covered) < 0.99


def test_a_new_label_is_refused_where_its_effect_would_pass_for_a_change(cities):
    X, y = cities[0][["city"]], cities[1]
    with pytest.raises(ValueError, match="'city' has the label 'e', not seen"):
        impact(BreakpointRegressor(effects="city", seasonal="week"), y, X, point=190)
    monitor = StructuralChangeMonitor(effects="city").fit(X[:200], y[:200])
    with pytest.raises(ValueError, match="'city' has the label 'e', not seen"):
        monitor.partial_fit(X[200:], y[200:])


@pytest.mark.parametrize(
    ("known", "given"), [([1, 2], "1"), (["1", "2"], 1.0), ([True, False], "True")]
)
def test_a_known_label_in_another_type_is_not_taken_for_a_new_one(known, given, rng):
    X = pd.DataFrame({"store": rng.permutation(known * 20)})
    model = BreakpointRegressor(0, effects="store").fit(X, rng.normal(size=40))
    with pytest.raises(ValueError, match="but in fit it was"):
        model.predict(pd.DataFrame({"store": [given]}))
