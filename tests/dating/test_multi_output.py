"""Breaks that several responses share."""

import pickle
import re
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline

import skbreaks
from benchmarks import several_responses as benchmark
from skbreaks import BreakFactorTransformer, BreakpointRegressor
from skbreaks import MultiOutputBreakpointRegressor as Shared
from skbreaks._search.segments.several_responses import SummedRss
from skbreaks._segment_models.multivariate_model import MultivariateModel

DAYS = pd.date_range("2024-01-01", periods=200)


@pytest.fixture
def shop(rng):
    """Traffic and orders rise after 120 days, and refunds do not."""
    X = pd.DataFrame({"price": rng.normal(size=200)}, DAYS)
    y = rng.normal(size=(200, 3)) + rng.normal(size=(200, 1)) + X.to_numpy()
    y[120:, :2] += 3
    return X, pd.DataFrame(y, DAYS, ["traffic", "$orders$", "refunds"])


@pytest.mark.parametrize("seed", range(12))
def test_small_problems_agree_with_brute_force(seed):
    assert benchmark.is_optimal(seed)


def test_the_table_of_summed_rss_agrees_with_least_squares(rng):
    design = np.c_[np.ones(40), rng.normal(size=40), np.arange(40) > 25]
    y, points = rng.normal(size=(40, 3)), np.array([0, 7, 19, 30, 40])
    table = SummedRss(np.linalg.qr(design)[0].T, y.T, points, 5)(points[:2], points[2:])
    for i, start in enumerate(points[:2]):
        for j, end in enumerate(points[2:]):
            z, part = design[start:end], y[start:end]
            assert table[i, j] == pytest.approx(-np.square(z @ np.linalg.pinv(z) @ part).sum())


@pytest.mark.parametrize("options", [{}, {"ar_order": 1}, {"seasonal": 4, "trend": True}], ids=str)
def test_one_response_has_the_regressors_breaks(rng, options):
    X, y = rng.normal(size=(120, 1)), rng.normal(size=120)
    alone = BreakpointRegressor(3, adjust=False, **options).fit(X, y)
    for given in y, y[:, None], np.c_[y, 2 * y + X[:, 0], np.ones(120)]:
        model = Shared(3, adjust=False, **options).fit(X, given)
        assert model.breakpoints_.tolist() == alone.breakpoints_.tolist()
        assert model.predict(X).shape == given.shape
        assert_allclose(model.predict(X).reshape(120, -1)[:, 0], alone.fitted_values_)


def test_units_mixtures_and_idle_columns_change_nothing(shop, rng):
    X, y = shop
    expected = Shared().fit(X, y).confint()
    others = (
        y * [1e-9, 1, 1e9] + [0, 1e8, 0],
        y @ rng.normal(size=(3, 3)),
        y.assign(total=y.sum(axis=1), again=y["traffic"], zero=0.0).iloc[:, ::-1],
        pl.DataFrame(y.to_dict("list")),
    )
    assert expected["break_date"].tolist() == [DAYS[119]]
    for other in others:
        assert Shared().fit(X, other).confint().equals(expected)


def test_the_penalty_is_hotellings_critical_value(rng):
    model = Shared(1).fit(None, rng.normal(size=(240, 10)))
    shared = MultivariateModel.of(
        model._sample, model._search.spec, responses=model._shared.responses
    )
    t_squared = stats.f.isf(240**-1.5, 10, 229) * 10 * 238 / 229
    assert shared.penalties("wilks", [1]) == pytest.approx([240 * np.log1p(t_squared / 238)])


@pytest.mark.parametrize("case", [benchmark.CASES[j] for j in (1, 4, 6, 9)], ids=str)
def test_false_breaks_power_and_coverage(case):
    found, covered = benchmark.rates(case, 25)
    assert (found >= 0.88 and covered >= 0.88) if case[3] else found <= 0.08


def test_each_response_has_its_own_regressor_at_the_dates(shop):
    X, y = shop
    y.iloc[5, 2] = np.nan
    with pytest.raises(ValueError, match="Column 'refunds' of y contains NaN"):
        Shared().fit(X, y)
    model = Shared(missing="drop").fit(X[::-1], y[::-1])
    complete = y.dropna()
    for name, own, predicted in zip(y, model.estimators_, model.predict(X).T, strict=True):
        known = BreakpointRegressor(break_dates=[DAYS[119]]).fit(X.drop(DAYS[5]), complete[name])
        assert_allclose(model.change_table().loc[name], known.change_table())
        assert_allclose(predicted, known.predict(X))
        assert own.breakpoints_.tolist() == model.breakpoints_.tolist() == [120]
    assert model.score(X, y) == pytest.approx(
        np.mean(
            [
                own.score(X.drop(DAYS[5]), complete[n])
                for n, own in zip(y, model.estimators_, strict=True)
            ]
        )
    )
    with pytest.raises(ValueError, match="responses of fit, in their order"):
        model.score(X, y.iloc[:, ::-1])


def test_the_summary_and_the_plot_say_which_changed(shop):
    model = Shared().fit(*shop)
    assert "After 2024-04-29, these clearly changed: traffic, $orders$." in model.summary()
    axes = model.plot().ax_
    assert [ax.get_ylabel() for ax in axes] == ["traffic", r"\$orders\$", "refunds"]
    captions = [ax.texts[-1].get_text() for ax in axes]
    assert captions == ["Changed after 2024-04-29"] * 2 + ["No clear change"]


def test_of_many_responses_the_plot_shows_those_that_changed(rng):
    y = rng.normal(size=(200, 30))
    y[100:, 27] += 3
    assert "27" in [ax.get_ylabel() for ax in Shared().fit(None, y).plot().ax_]


@pytest.mark.parametrize("y", [np.ones((60, 2)), np.random.default_rng(0).normal(size=(60, 3))])
def test_without_a_break_everything_still_works(y):
    model = Shared().fit(None, y)
    assert model.n_breaks_ == len(model.confint()) == len(model.change_table()) == 0
    assert "Breaks        0" in model.summary()
    assert len(model.plot().ax_) == y.shape[1]


def test_a_noiseless_step_is_one_break_and_hides_no_other(rng):
    y = np.c_[np.arange(200) >= 60, rng.normal(size=200) + 3 * (np.arange(200) >= 140)]
    assert Shared().fit(None, y).breakpoints_.tolist() == [60, 140]


@pytest.mark.parametrize("n_breaks", [None, 1])
def test_too_few_rows_for_the_responses_find_no_break(rng, n_breaks):
    y = rng.normal(size=(30, 40))
    y[15:] += 9
    with pytest.warns(UserWarning, match="too few for so many responses"):
        model = Shared(n_breaks).fit(None, y)
    assert model.n_breaks_ == len(model.confint()) == 0
    assert Shared(n_breaks).fit(None, y[:, :5]).breakpoints_.tolist() == [15]


def test_it_gives_the_transformer_its_regimes(shop):
    X, y = shop
    regimes = BreakFactorTransformer(estimator=Shared(), encode="interaction")
    pipeline = make_pipeline(regimes, LinearRegression(fit_intercept=False)).fit(X, y)
    assert_allclose(pipeline.predict(X), Shared().fit(X, y).predict(X))


@pytest.mark.parametrize(
    "name",
    [
        "BreakpointRegressor",
        "AutoBreakpointRegressor",
        "GeneralizedBreakpointRegressor",
        "KinkRegressor",
        "EventRegressor",
        "BreakFactorTransformer",
    ],
)
def test_the_other_regressors_name_this_one(shop, name):
    with pytest.raises(ValueError, match="use MultiOutputBreakpointRegressor"):
        getattr(skbreaks, name)().fit(*shop)


def test_impact_takes_one_response(shop):
    with pytest.raises(TypeError, match="one response"):
        skbreaks.impact(Shared(), shop[1], point=120)


def test_dates_among_the_responses_are_sent_to_the_index(shop):
    y = shop[1].rename_axis("day").reset_index()
    with pytest.raises(ValueError, match=re.escape("y.set_index('day')")):
        Shared().fit(None, y)
    assert Shared().fit(None, y.set_index("day")).break_dates_[0] == DAYS[119]


def test_many_regressors_take_little_memory(rng):
    X, y = rng.normal(size=(1000, 30)), rng.normal(size=(1000, 5))
    y[600:] += 2
    tracemalloc.start()
    try:
        model = Shared().fit(X, y)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert model.breakpoints_.tolist() == [600]
    assert peak < 100 * 2**20


def test_neither_predict_nor_set_params_changes_a_fit(rng):
    X, y = rng.normal(size=(100, 2)), rng.normal(size=(100, 3))
    model, untouched = Shared(1).fit(X, y), Shared(1).fit(X, y)
    stored = pickle.dumps(model)
    model.predict(X)
    assert pickle.dumps(model) == stored
    untouched.set_params(trend=True, ar_order=2, fit_intercept=False, missing="drop")
    assert repr(untouched.estimators_) == repr(model.estimators_)
    assert (untouched.predict(X) == model.predict(X)).all()
