"""Kinks chosen by tests, known kinks, pinned slopes, and broken lines for counts."""

import pickle
from itertools import combinations
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV, KFold

from benchmarks.kinks import broken_line, share_with_kinks
from skbreaks import BreakFactorTransformer, KinkRegressor, impact, screen
from skbreaks._models import newton
from skbreaks._models.segmented import SegmentedRegression
from skbreaks._search.kink_grid import KinkGrid
from skbreaks._search.thinned import thinned_partitions

DOWN = pd.read_csv(Path(__file__).parents[1] / "data" / "down.csv")


def design_and_offset(x, knots, slopes):
    """The line as x and hinges, with the pinned slopes solved for."""
    hinges = np.c_[x, np.maximum(x[:, None] - np.asarray(knots), 0)]
    by_slope = hinges - np.c_[hinges[:, 1:], 0 * x]
    is_free = np.array([slope is None for slope in slopes])
    pinned = np.array([slope or 0 for slope in slopes])
    return np.c_[np.ones(len(x)), by_slope[:, is_free]], by_slope @ pinned


def rss_at(x, y, knots, slopes):
    design, offset = design_and_offset(x, knots, slopes)
    return np.square(y - offset - design @ np.linalg.lstsq(design, y - offset, rcond=None)[0]).sum()


def poisson_fit(x, y, knots, slopes):
    design, offset = design_and_offset(x, knots, slopes)
    return sm.GLM(y, design, sm.families.Poisson(), offset=offset).fit()


@pytest.mark.parametrize("slopes", [[0, None], [None, 0], [0.5, 2], [None, -1]], ids=str)
@pytest.mark.parametrize("n", [50, 200])
def test_a_kink_beside_pinned_slopes_agrees_with_a_fine_grid(rng, slopes, n):
    true = [1.0 if slope is None else slope for slope in slopes]
    x, y = broken_line(rng, n, np.array([0.0, 6.0]), np.diff(true, prepend=0), 1.0)
    model = KinkRegressor(slopes=slopes, min_size=2).fit(x[:, None], y)
    grid = np.union1d(np.linspace(*np.sort(x)[[1, -2]], 1500), np.sort(x)[1:-1])
    rss = np.array([rss_at(x, y, [knot], slopes) for knot in grid])
    assert rss.min() * (1 - 1e-4) <= model.rss_ <= rss.min() * (1 + 1e-9)
    assert model.rss_ == pytest.approx(np.square(y - model.predict(x[:, None])).sum())
    assert all(
        pin is None or pin == slope for pin, slope in zip(slopes, model.slopes_, strict=True)
    )
    lower, upper = model.confint().iloc[0, [3, 5]]
    at_ends = [n * np.log(rss_at(x, y, [end], slopes) / model.rss_) for end in (lower, upper)]
    assert at_ends[0] == pytest.approx(at_ends[1], rel=1e-4)
    assert 3.84 < at_ends[0] < 7
    assert "Not identified" not in model.summary()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("slopes", [[0, None, 0], [None, 0, None]], ids=str)
def test_two_kinks_beside_pinned_slopes_are_no_worse_than_any_pair(seed, slopes):
    x = np.arange(30.0)
    y = 0.4 * np.clip(x, 9.3, 17.8) + np.random.default_rng(seed).normal(size=30)
    pairs = [pair for pair in combinations(np.arange(2.25, 27, 0.5), 2) if np.ptp(pair) >= 3]
    best = min(rss_at(x, y, pair, slopes) for pair in pairs)
    assert KinkRegressor(slopes=slopes, min_size=3).fit(None, y).rss_ <= best * (1 + 1e-9)


@pytest.mark.parametrize("slopes", [None, [0, None, 0.5]], ids=str)
def test_known_kinks_are_a_linear_regression(rng, slopes):
    x, y = broken_line(rng, 60, np.array([3.0, 7.0]), np.array([1.0, -0.5]), 1.0)
    model = KinkRegressor(kinks=[7, 3], slopes=slopes).fit(x[:, None], y)
    design, offset = design_and_offset(x, [3, 7], slopes or [None] * 3)
    expected = sm.OLS(y - offset, design).fit()
    table = model.coef_table().xs("x0", level=1).dropna()
    assert_allclose(
        table[["coef", "lower", "upper"]], np.c_[expected.params, expected.conf_int()][1:]
    )
    bounds = expected.get_prediction().conf_int(obs=True) + offset[:, None]
    assert_allclose(model.predict_interval(x[:, None]), bounds)
    assert model.path_.loc[2, "aic"] == pytest.approx(expected.aic + 2)
    assert model.confint()["lower_date"].tolist() == model.kinks_.tolist() == [3, 7]
    assert "as given: 3, 7" in model.summary()
    assert model.plot().ax_.get_title() == "2 kinks"
    assert model.with_breaks(2).rss_ < model.rss_


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2020-01-01", periods=60, freq="MS", tz="Europe/Paris"),
        pd.period_range("2020-01", periods=60, freq="M"),
    ],
    ids=["dates", "periods"],
)
def test_a_known_kink_may_be_a_date(index, rng):
    y = pd.Series(np.abs(np.arange(60.0) - 20) + 0.3 * rng.normal(size=60), index)
    model = KinkRegressor(kinks=["2021-09"]).fit(None, y)
    assert model.kinks_[0] == model.break_dates_[0] == index[20]
    with pytest.warns(UserWarning, match="No row follows the kink"):
        assert model.fit(None, y[:15]).n_kinks_ == 0


@pytest.mark.parametrize(
    ("options", "size", "kink", "deviance"),
    [
        ({"model": "binomial"}, "n_trials", 31.081151, 43.93867523),
        ({"model": "binomial", "slopes": [0, None]}, "n_trials", 31.637608, 44.4489241),
        ({"model": "poisson"}, "exposure", 31.047464, 43.68563172),
    ],
)
def test_down_syndrome_agrees_with_r_segmented(options, size, kink, deviance):
    model = KinkRegressor(**options, **{size: "births"}).fit(DOWN[["age", "births"]], DOWN["cases"])
    assert model.kinks_ == pytest.approx([kink], abs=2e-6)
    design, _ = design_and_offset(DOWN["age"].to_numpy(), [kink], options.get("slopes", [None] * 2))
    if size == "exposure":
        expected = sm.GLM(DOWN["cases"], design, sm.families.Poisson(), exposure=DOWN["births"])
    else:
        trials = np.c_[DOWN["cases"], DOWN["births"] - DOWN["cases"]]
        expected = sm.GLM(trials, design, sm.families.Binomial())
    expected = expected.fit()
    assert expected.deviance == pytest.approx(deviance)
    assert model.loglik_ == pytest.approx(expected.llf)
    assert model.slopes_[-1] == pytest.approx(expected.params.tolist()[-1], rel=1e-5)
    assert_allclose(model.predict(DOWN[["age", "births"]]), model.fitted_values_)
    assert not hasattr(model, "rss_")
    assert model.adjustments_ == ("overdispersion",)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("slopes", [[None, None], [0.1, None], [None] * 3], ids=str)
def test_sparse_counts_are_no_worse_than_a_grid(seed, slopes):
    x = np.arange(24.0)
    y = np.random.default_rng(seed).poisson(np.exp(0.1 * x - 0.2 * np.maximum(x - 13, 0)))
    count = len(slopes) - 1
    options = {"slopes": slopes} if any(slopes) else {"n_kinks": count}
    model = KinkRegressor(model="poisson", min_size=4, **options).fit(None, y)
    grid = np.arange(3.1, 20, 0.2 if count == 1 else 1.0)
    knots = [each for each in combinations(grid, count) if np.diff(each).min(initial=4) > 3.99]
    assert model.loglik_ >= max(poisson_fit(x, y, each, slopes).llf for each in knots) - 1e-7
    assert model.loglik_ == pytest.approx(poisson_fit(x, y, model.kinks_, slopes).llf)


@pytest.mark.parametrize("family", ["poisson", "quasipoisson"])
def test_standard_errors_of_counts_are_those_of_the_linearised_model(rng, family):
    x = np.arange(40.0)
    y = rng.poisson(3000 * np.exp(-0.05 * np.abs(x - 17.5)))
    model = KinkRegressor(1, model=family).fit(None, y)
    design = np.c_[design_and_offset(x, model.kinks_, [None, None])[0], x > model.kinks_[0]]
    scale = "X2" if family == "quasipoisson" else None
    expected = sm.GLM(y, design, sm.families.Poisson()).fit(scale=scale)
    assert_allclose(model.coef_table().xs("trend", level=1)["std_error"], expected.bse[1:3], 1e-5)
    lower, upper = model.confint().iloc[0, [3, 5]]
    for end in lower, upper:
        ratio = (
            poisson_fit(x, y, [end], [None, None]).deviance - expected.deviance
        ) / expected.scale
        assert 3.84 < ratio < 4.4


def test_counts_serve_the_other_tools(rng):
    years = pd.period_range("1981", periods=40, freq="Y")
    X = pd.DataFrame({"people": rng.integers(5000, 9000, 40)}, years)
    y = pd.Series(
        rng.poisson(X["people"] * 0.1 * np.exp(-0.04 * np.abs(np.arange(40) - 15))), years
    )
    model = KinkRegressor(model="poisson", exposure="people", max_kinks=2)
    folds = KFold(4, shuffle=True, random_state=0)
    assert GridSearchCV(model, {"n_kinks": [0, 1]}, cv=folds).fit(X, y).best_params_["n_kinks"] == 1
    past = pickle.loads(pickle.dumps(model.fit(X[:35], y[:35])))
    forecast = past.forecast(X[35:])
    assert ((forecast["lower"] < y[35:]) & (y[35:] < forecast["upper"])).sum() >= 4
    effect = impact(model, y + 100 * (years.year > 2015), X, point="2015").table.loc["average"]
    assert effect["lower"] < 100 < effect["upper"]
    assert screen(model, y.to_frame(), X)["loglik"].item() == model.fit(X, y).loglik_
    assert BreakFactorTransformer(estimator=model).fit(X, y).n_breaks_ == 1
    (line,) = [line for line in model.plot().ax_.lines if line.get_label() == "Fit"]
    assert line.get_ydata().max() == pytest.approx(0.1, rel=0.03)


@pytest.mark.parametrize("count", [1, 2, 4])
def test_partitions_of_a_grid_are_all_listed(count):
    cuts = np.array([3, 3, 4, 6, 7, 9, 10, 13, 14, 16])
    expected = [c for c in combinations(range(10), count) if (np.diff(cuts[list(c)]) >= 3).all()]
    assert list(map(tuple, thinned_partitions(cuts, count, 3, 1000))) == expected


def test_the_resamples_search_agrees_with_brute_force(rng):
    x = np.arange(14.0)
    grid = KinkGrid(SegmentedRegression(np.c_[x**0, x], np.empty((14, 0)), x), 3, (), np.empty(0))
    responses = rng.normal(size=(3, 14))
    places = [(cut, cut - share) for cut in range(3, 12) for share in (1, 0.5, 0)]
    pairs = [(a[1], b[1]) for a, b in combinations(places, 2) if b[0] - a[0] >= 3]
    best = [min(rss_at(x, y, pair, [None] * 3) for pair in pairs) for y in responses]
    assert_allclose(grid.least_rss(responses, (2,))[0], best, rtol=1e-8)


def test_the_tests_follow_joinpoints_sequence(rng, capsys):
    x = np.arange(18.0)
    y = np.abs(x - 8.3) + 0.3 * rng.normal(size=18)
    model = KinkRegressor(criterion="sequential", max_kinks=3, min_size=3, verbose=1).fit(None, y)
    tests = model.tests_
    assert tests[["null", "alternative"]].to_numpy().tolist() == [[0, 3], [1, 3], [1, 2]]
    assert_allclose(tests["alpha"], [0.05 / 3, 0.025, 0.025])
    assert tests["reject"].tolist() == [True, False, False]
    assert (tests["pvalue"][0], model.n_kinks_) == (0.001, 1)
    assert "0 against 3 kink(s)" in capsys.readouterr().err
    assert "Tests of the number of kinks" in model.summary()
    assert pickle.loads(pickle.dumps(model)).tests_.equals(tests)
    assert not hasattr(model.with_breaks(2), "tests_")
    assert 'criterion="sequential"' in KinkRegressor().fit(None, y).summary()


@pytest.mark.parametrize(
    ("kind", "cov_type"), [("normal errors", "const"), ("proportional noise", "HC3")]
)
def test_the_tests_seldom_bend_a_straight_line_and_find_a_bend(kind, cov_type):
    options = {"criterion": "sequential", "cov_type": cov_type, "n_resamples": 119}
    assert share_with_kinks(kind, 0, 40, **options) <= 0.1
    assert share_with_kinks(kind, -1.5, 10, **options) >= 0.8


def test_a_precise_kink_between_the_grids_places_is_one_kink(rng):
    x, y = broken_line(rng, 600, np.array([4.321]), np.array([1.0]), 1e-3)
    X = pd.DataFrame({"x": x, "shop": np.arange(600) % 7})
    model = KinkRegressor(criterion="sequential", max_kinks=3, effects="shop", n_resamples=119)
    assert model.fit(X, y + X["shop"], weights=rng.uniform(1, 2, 600)).n_kinks_ == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "huber"}, "model must be"),
        ({"model": "poisson", "ar_order": 1}, "does not take ar_order"),
        ({"model": "poisson", "cov_type": "HC3"}, "does not take a robust cov_type"),
        ({"model": "poisson", "criterion": "sequential"}, 'does not take criterion="sequential"'),
        ({"criterion": "sequential", "ar_order": 1}, "cannot be combined with ar_order"),
        ({"criterion": "sequential", "n_resamples": 19}, "too few.*at least 100"),
        ({"slopes": [0, None], "n_kinks": 2}, "n_kinks asks for 2, and slopes asks for 1"),
        ({"slopes": [0, 0]}, "no kink between them"),
        ({"slopes": 0}, "must list each piece's slope"),
        ({"kinks": [-1]}, "leaves a piece without rows"),
        ({"kinks": [5.2, 5.4]}, "leaves a piece without rows"),
        ({"kinks": ["soon"]}, "cannot be placed"),
    ],
)
def test_options_that_do_not_go_together(rng, options, message):
    with pytest.raises(ValueError, match=message):
        KinkRegressor(**options).fit(None, rng.poisson(9, 30))


@pytest.mark.parametrize(
    "options",
    [{"alpha": 0.01}, {"kinks": [9], "min_size": 4}, {"slopes": [0, None], "criterion": "bic"}],
)
def test_idle_options_are_pointed_out(rng, options):
    with pytest.warns(UserWarning, match="is ignored"):
        KinkRegressor(**options).fit(None, rng.normal(size=30))


def test_a_long_run_of_zeros_takes_few_of_newtons_steps(rng, monkeypatch):
    y = np.r_[np.zeros(300), rng.poisson(np.exp(np.arange(300) / 60))]
    step = Mock(wraps=newton.newton_step)
    monkeypatch.setattr(newton, "newton_step", step)
    model = KinkRegressor(model="poisson").fit(None, y)
    assert model.kinks_ == pytest.approx([300], abs=15)
    assert step.call_count < 30_000


def test_an_enormous_count_has_bounds():
    y = np.exp(np.arange(20.0)).round()
    forecast = KinkRegressor(0, model="poisson").fit(None, y).forecast(steps=40)
    assert forecast["forecast"].iloc[-1] == pytest.approx(np.exp(59), rel=1e-3)
    assert (np.diff(forecast[["lower", "forecast", "upper"]]) > 0).all()
