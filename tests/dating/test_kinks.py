import warnings
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline

from benchmarks.kinks import broken_line, rates
from benchmarks.real_series import arma
from skbreaks import AssumptionWarning, BreakFactorTransformer, KinkRegressor, datasets, screen


def rss_at(knots, x, y, others=None, weights=None, intercept=True):
    others = np.empty((len(x), 0)) if others is None else others
    design = np.c_[np.ones((len(x), int(intercept))), x, np.maximum(x[:, None] - knots, 0), others]
    root = np.ones(len(x)) if weights is None else np.sqrt(weights)
    errors = y - design @ np.linalg.lstsq(design * root[:, None], y * root, rcond=None)[0]
    return np.square(root * errors).sum()


def test_agrees_with_r_segmented():
    model = KinkRegressor(1).fit(*datasets.load_stagnant(return_X_y=True))
    assert_allclose([*model.kinks_, model.rss_], [0.041106, 0.0091401972], rtol=2e-5)
    down = pd.read_csv(Path(__file__).parents[1] / "data" / "down.csv")
    model.fit(down[["age"]], np.log(down["cases"] / (down["births"] - down["cases"])))
    assert_allclose([*model.kinks_, model.rss_], [30.789539, 2.58934195], rtol=1e-7)


@pytest.mark.parametrize("seed", range(6))
def test_one_kink_and_its_interval_agree_with_a_fine_grid(seed):
    rng = np.random.default_rng(seed)
    x, y = broken_line(rng, 50, np.array([6.0]), np.array([1.2]), 1.0)
    x, z, w = np.round(x, seed % 3), rng.normal(size=50), rng.uniform(0.3, 3, 50)
    intercept = seed < 4
    model = KinkRegressor(1, min_size=2, order_by=0, fit_intercept=intercept).fit(
        np.c_[x, z], y, weights=w
    )
    grid = np.union1d(np.linspace(*np.sort(x)[[1, -2]], 1200), np.sort(x)[1:-1])
    rss = np.array([rss_at(knot, x, y, z, w, intercept) for knot in grid])
    assert model.rss_ == pytest.approx(rss_at(model.kinks_, x, y, z, w, intercept))
    assert rss.min() * (1 - 1e-4) <= model.rss_ <= rss.min() * (1 + 1e-12)
    # The threshold is a t quantile, with fewer degrees of freedom the less certain the kink is.
    (knot,), slopes = model.kinks_, model.slopes_
    jacobian = np.c_[x > knot, x, np.maximum(x - knot, 0), z, np.ones((50, int(intercept)))]
    linear = sm.WLS(y, jacobian, w).fit()
    error = linear.bse[0] * np.sqrt(model.rss_ / linear.ssr) / abs(slopes[1] - slopes[0])
    df = 1 / (1 / linear.df_resid + 1.25 * error / min(knot - x.min(), x.max() - knot))
    accepted = grid[(rss / model.rss_ - 1) * linear.df_resid <= stats.t.ppf(0.975, max(df, 3)) ** 2]
    assert_allclose(model.confint().iloc[0, [3, 5]].tolist(), accepted[[0, -1]], atol=0.01)
    assert_allclose(model.predict(np.c_[x, z]), model.fitted_values_, atol=1e-10)
    if intercept:
        far = KinkRegressor(1, min_size=2, order_by=0).fit(np.c_[x + 1.7e9, z], y + 1e6, weights=w)
        assert_allclose(far.kinks_ - 1.7e9, model.kinks_, atol=1e-4)
        assert_allclose(
            far.coef_table().xs("x0", level=1), model.coef_table().xs("x0", level=1), 1e-3, 1e-12
        )


@pytest.mark.parametrize("seed", range(4))
def test_two_kinks_are_no_worse_than_any_pair_on_a_grid(seed):
    x, y = broken_line(
        np.random.default_rng(seed), 40, np.array([3.0, 6.0]), np.array([1, -0.7]), 1.0
    )
    ordered = np.sort(x)
    grid = np.arange(1, 38, 0.5)
    places = np.interp(grid, np.arange(40), ordered)
    pairs = [places[[i, j]] for i, j in combinations(range(len(grid)), 2) if grid[j] - grid[i] >= 2]
    best = min(rss_at(pair, x, y) for pair in pairs)
    assert KinkRegressor(2, min_size=2).fit(x[:, None], y).rss_ <= best * (1 + 1e-10)


def test_standard_errors_are_those_of_nonlinear_least_squares(rng):
    x, y = broken_line(rng, 40, np.array([5.0]), np.array([2.0]), 0.1)
    z = rng.normal(size=40)
    model = KinkRegressor(1, order_by=0).fit(np.c_[x, z], y + z)
    after = x > model.kinks_[0]
    jacobian = np.c_[
        np.ones(40), z, np.minimum(x, model.kinks_[0]), after * (x - model.kinks_[0]), after
    ]
    fit = sm.OLS(y + z, jacobian).fit()
    assert_allclose(
        model.coef_table().xs("x0", level=1)[["coef", "std_error"]], np.c_[fit.params, fit.bse][2:4]
    )
    assert (model.coef_.tolist(), list(model.regressor_names_)) == (
        pytest.approx([fit.params[1]]),
        ["x1"],
    )
    change = fit.t_test([0, 0, -1, 1, 0])
    assert_allclose(
        model.change_table()[["change", "std_error"]], [[change.effect.item(), change.sd.item()]]
    )
    assert_allclose(model.predict_interval(np.c_[x, z]), fit.get_prediction().conf_int(obs=True))


def test_false_kinks_and_coverage():
    found = rates(50, 100)
    assert found.pop("false kink") <= 0.05
    assert min(found.values()) >= 0.875
    assert np.mean([found["place"], found["first slope"], found["second slope"]]) >= 0.93


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2020-01-01", periods=60, tz="Europe/Paris"),
        pd.period_range("2020-01", periods=60, freq="M"),
        pd.to_timedelta(np.arange(60), "D"),
        pd.Index(np.arange(1950, 2010)),
        pd.RangeIndex(60),
    ],
    ids=lambda index: str(index.dtype),
)
def test_a_series_bends_in_its_index(index):
    y = pd.Series(np.abs(np.arange(60.0) - 20), index)
    model = KinkRegressor().fit(None, y)
    assert model.n_kinks_ == 1
    assert model.kinks_[0] == (pytest.approx(index[20]) if index.dtype.kind == "i" else index[20])
    assert_allclose(model.slopes_, [-1, 1])
    assert "Slopes in" in model.summary()
    assert model.plot().ax_.get_title() == "1 kink"
    head = KinkRegressor(1).fit(pd.DataFrame(index=index[:40]), y.iloc[:40])
    assert_allclose(head.predict(pd.DataFrame(index=index[40:])), y.iloc[40:])


def test_seasons_effects_and_memory(rng):
    months = pd.period_range("2000-01", periods=240, freq="M")
    line = 0.15 * np.maximum(np.arange(240) - 130, 0)
    y = pd.Series(line + 3 * (months.month == 12) + arma(rng, 240, [0.8]), months)
    assert KinkRegressor().fit(None, y).adjustments_ == ("season", "autocorrelation")
    model = KinkRegressor(seasonal="year", ar_order=1).fit(None, y)
    lower, upper = model.confint().iloc[0, [3, 5]]
    assert (model.n_kinks_, lower < months[130] < upper) == (1, True)
    assert model.ar_coef_ == pytest.approx([0.8], abs=0.1)
    X = pd.DataFrame({"x": rng.uniform(0, 10, 90), "shop": np.arange(90) % 5})
    y = np.abs(X["x"] - 4) + X["shop"] ** 2 + rng.normal(size=90)
    model = KinkRegressor(1, effects="shop").fit(X, y)
    dummies = pd.get_dummies(X, columns=["shop"], drop_first=True)
    same = KinkRegressor(1, order_by="x").fit(dummies, y)
    assert_allclose(model.predict_interval(X), same.predict_interval(dummies))


def test_the_plot_is_one_line_with_its_corner_beside_other_features(rng):
    X = pd.DataFrame({"temp": rng.uniform(0, 30, 200), "price": rng.normal(size=200)})
    y = np.abs(X["temp"] - 18) - 20 * X["price"] + rng.normal(size=200)
    with pytest.warns(
        UserWarning, match="bends in the first, 'temp'. Name the variable in order_by"
    ):
        model = KinkRegressor().fit(X, y)
    (line,) = [line for line in model.plot().ax_.lines if line.get_label() == "Fit"]
    x, height = line.get_data()
    assert x[height.argmin()] == pytest.approx(model.kinks_[0])
    assert_allclose(np.unique((np.diff(height) / np.diff(x)).round(6)), model.slopes_, atol=1e-5)
    assert model.plot_path().ax_.get_xlabel() == "Number of kinks"


def test_too_few_values_are_refused(rng):
    y = rng.normal(size=40)
    with pytest.raises(ValueError, match="'x0', is constant"):
        KinkRegressor().fit(np.ones((40, 1)), y)
    with pytest.raises(ValueError, match=r"5 distinct values.*admits 0 to 1 kinks"):
        KinkRegressor(2).fit(np.arange(40)[:, None] % 5, y)


def test_it_gives_a_ramp_its_knots_and_works_in_screen(rng):
    x, y = broken_line(rng, 120, np.array([3.0, 7.0]), np.array([2, -3]), 0.3)
    ramps = BreakFactorTransformer(estimator=KinkRegressor(), encode="ramp", passthrough=True)
    pipeline, model = (
        make_pipeline(ramps, LinearRegression()).fit(x[:, None], y),
        KinkRegressor().fit(x[:, None], y),
    )
    new = np.linspace(-2, 12, 30)[:, None]
    assert_allclose(pipeline.predict(new), model.predict(new))
    assert screen(KinkRegressor(), np.c_[y, x + rng.normal(size=120)], x[:, None])[
        "n_kinks"
    ].tolist() == [2, 0]


def test_the_cost_of_a_partition_is_that_of_the_best_knot_in_its_gap(rng):
    x = np.arange(40.0)
    y = np.abs(x - 17.4) + rng.normal(size=40)
    model = KinkRegressor(1).fit(x[:, None], y)._fitted().model
    designs = (np.c_[np.ones(40), x, np.maximum(x - knot, 0)] for knot in np.linspace(9, 10, 201))
    best = min(np.linalg.lstsq(design, y, rcond=None)[1][0] for design in designs)
    assert model.partition((10,)).cost == pytest.approx(best)


def test_a_search_that_reaches_its_limit_of_work_stops_with_a_warning(rng, monkeypatch):
    monkeypatch.setattr("skbreaks._search.local.kink_objective.KinkObjective.most_work", 1e7)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AssumptionWarning)
        with pytest.warns(UserWarning, match="stopped at its limit of work.*raise min_size"):
            model = KinkRegressor(min_size=10).fit(None, rng.normal(size=600).cumsum())
    assert model.n_kinks_ > 5


def test_a_zigzag_of_short_pieces_gets_all_its_kinks(rng):
    y = np.abs(np.arange(400) % 20 - 10) + 0.3 * rng.normal(size=400)
    assert_allclose(KinkRegressor(min_size=3).fit(None, y).kinks_, np.arange(10, 400, 10), atol=1)


@pytest.mark.parametrize("criterion", ["cbic", "bic", "sequential"])
@pytest.mark.parametrize("slopes", [(0.0021, 0.0302), (0.1001, 0.2499), (-0.0137, 0.0009)])
def test_rounding_is_no_kink(criterion, slopes):
    x = np.arange(100.0)
    y = np.round(slopes[0] * x + (slopes[1] - slopes[0]) * np.maximum(x - 41.3, 0), 2)
    model = KinkRegressor(criterion=criterion).fit(None, y)
    assert model.kinks_ == pytest.approx([41.3], abs=0.5)
    assert criterion == "sequential" or model.path_[criterion].idxmin() == 1


def test_a_kink_on_an_observation_has_one_breakpoint_under_any_scale_of_weights(rng):
    x = np.arange(30.0)
    n_on_a_row = 0
    for _ in range(20):
        y, weights = np.abs(x - 12) + rng.normal(size=30), rng.uniform(0.5, 2, 30)
        fits = [KinkRegressor(1).fit(None, y, weights=scale * weights) for scale in (1, 3, 1e-7)]
        n_on_a_row += fits[0].kinks_[0].is_integer()
        assert {fit.breakpoints_[0] for fit in fits} == {np.sum(x <= fits[0].kinks_[0])}
    assert n_on_a_row >= 2
