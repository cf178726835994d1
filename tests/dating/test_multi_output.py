"""Breaks that several responses share."""

import pickle
import re
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.signal import lfilter
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline

import skbreaks
from benchmarks import several_responses as benchmark
from skbreaks import AssumptionWarning, BreakFactorTransformer, BreakpointRegressor
from skbreaks import MultiOutputBreakpointRegressor as Shared
from skbreaks._search.segments.several_responses import SummedRss
from skbreaks._segment_models.multivariate_model import MultivariateModel

ignore_assumptions = pytest.mark.filterwarnings("ignore::skbreaks.AssumptionWarning")
DAYS = pd.date_range("2024-01-01", periods=200)


@pytest.fixture
def shop(rng):
    """Traffic and orders rise after 120 days, and refunds do not."""
    X = pd.DataFrame({"price": rng.normal(size=200)}, DAYS)
    y = rng.normal(size=(200, 3)) + rng.normal(size=(200, 1)) + X.to_numpy()
    y[120:, :2] += 3
    return X, pd.DataFrame(y, DAYS, ["traffic", "$orders$", "refunds"])


@ignore_assumptions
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


@ignore_assumptions
@pytest.mark.parametrize("options", [{}, {"ar_order": 1}, {"seasonal": 4, "trend": True}], ids=str)
def test_one_response_has_the_regressors_breaks(rng, options):
    X, y = rng.normal(size=(120, 1)), rng.normal(size=120)
    alone = BreakpointRegressor(3, **options).fit(X, y)
    for given in y, y[:, None], np.c_[y, 2 * y + X[:, 0], np.ones(120)]:
        model = Shared(3, **options).fit(X, given)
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


@pytest.mark.parametrize("case", [benchmark.CASES[j] for j in (2, 5, 6, 7)], ids=str)
def test_false_breaks_power_and_coverage(case):
    found, warned, covered = benchmark.rates(case, 50, ar_order=int(case[2] > 0))
    assert warned <= 0.12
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


@pytest.mark.parametrize(
    ("fault", "remedy"),
    [
        (lambda y, t: lfilter([1], [1, -0.3], y, axis=0), {"ar_order": 1}),
        (lambda y, t: y + 0.03 * t * (np.arange(30) == 4), {"trend": True}),
        (
            lambda y, t: y + 2 * np.sin(t * 2 * np.pi / 365.25) * (np.arange(30) < 3),
            {"seasonal": "year"},
        ),
    ],
    ids=["autocorrelation", "trend", "season"],
)
def test_what_fakes_shared_breaks_is_named_and_the_remedy_works(rng, fault, remedy):
    n = 1100 if "seasonal" in remedy else 240
    y = fault(rng.normal(size=(n, 30)), np.arange(n)[:, None])
    y = pd.DataFrame(y, pd.date_range("2020", periods=n))
    ((name, value),) = remedy.items()
    with pytest.warns(AssumptionWarning, match=re.escape(f"{name}={value!r}".replace("'", '"'))):
        assert Shared().fit(None, y).n_breaks_
    assert not Shared(**remedy).fit(None, y).n_breaks_


def test_a_wandering_response_is_named_with_a_way_to_look_at_each(rng):
    y = np.c_[rng.normal(size=(240, 9)), rng.normal(size=240).cumsum()]
    with pytest.warns(AssumptionWarning) as caught:
        Shared().fit(None, y)
    assert "AutoBreakpointRegressor" not in str(caught[0].message)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AssumptionWarning)
        assert skbreaks.screen(skbreaks.EventRegressor(), y[:, 7:])["n_breaks"].sum() == 0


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


@pytest.mark.parametrize("kind", benchmark.UNSUITED)
def test_breaks_from_errors_that_the_model_does_not_suit_are_flagged(kind):
    false, unwarned = benchmark.unsuited_rates(kind, 20, shift=0)
    assert false >= 0.2
    assert unwarned <= 0.1


def test_dates_among_the_responses_are_sent_to_the_index(shop):
    y = shop[1].rename_axis("day").reset_index()
    with pytest.raises(ValueError, match=re.escape("y.set_index('day')")):
        Shared().fit(None, y)
    assert Shared().fit(None, y.set_index("day")).break_dates_[0] == DAYS[119]


def test_the_remedy_skips_an_ar_order_that_would_not_help():
    y = lfilter([1], [1, -0.2, -0.6], np.random.default_rng(1).normal(size=(220, 3)), axis=0)[100:]
    with pytest.warns(AssumptionWarning, match="Fit with ar_order=2"):
        assert Shared().fit(None, y).n_breaks_ > 0
    assert Shared(ar_order=2).fit(None, y).n_breaks_ == 0


@ignore_assumptions
def test_the_summary_and_the_plot_name_a_response_that_wanders(rng):
    noise = rng.normal(size=(200, 2)) + 8 * (np.arange(200) >= 120)[:, None] * [0, 1]
    Y = pd.DataFrame({"stock": noise[:, 0].cumsum(), "sales": noise[:, 1]}, DAYS)
    model = Shared(1, ar_order=1).fit(None, Y)
    assert "The level wanders in stock. " in model.summary()
    assert "wanders" not in Shared(1, ar_order=1).fit(None, Y.assign(stock=noise[:, 0])).summary()
    assert Shared(0, ar_order=1).fit(None, Y[["stock"]]).plot().note == "The level wanders in stock"
    levels = skbreaks.screen(skbreaks.EventRegressor(), Y)
    assert levels["breakpoints"].tolist() == [[], [120]]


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
