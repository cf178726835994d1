"""The default fit: a quick version of benchmarks/defaults.py, and what it promises users."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import toeplitz
from sklearn.base import clone

from benchmarks import defaults
from benchmarks.real_series import arma, step
from skbreaks import BreakFactorTransformer, BreakpointRegressor, datasets, impact, screen

MONTHS = pd.period_range("2000-01", periods=180, freq="M")
T = np.arange(180)


@pytest.fixture
def troubled(rng):
    """A regression with a trend, a season, AR errors, a spike, and a step after 110 rows."""
    X = pd.DataFrame({"x": rng.normal(size=180)}, MONTHS)
    rest = 0.1 * T + 3 * np.sin(T * np.pi / 6) + 8 * (T >= 110) + 60 * (T == 40)
    return X, X["x"] + rest + arma(rng, 180, [0.5])


@pytest.mark.parametrize("case", defaults.STABLE | defaults.BROKEN)
def test_the_breaks_are_right(case):
    assert defaults.count_rates(case, 200, 12)["default"] >= 0.75


def test_a_smooth_change_is_no_break():
    assert np.mean([defaults.count_rates(c, 200, 15)["default"] for c in defaults.SMOOTH]) >= 0.8


@pytest.mark.parametrize("case", ["regression", "slope", *defaults.LAGGED])
def test_clean_data_get_the_textbooks_breaks(case):
    assert defaults.count_rates(case, 120, 30)["same"] >= 0.9


@pytest.mark.parametrize("move", defaults.MOVES)
def test_only_a_step_is_sudden(move):
    rate = defaults.sudden_rate(move, 120, 25)
    assert rate >= 0.9 if move.startswith("step") else rate <= 0.2


@pytest.mark.parametrize("case", defaults.CHANGES)
def test_intervals_cover(case):
    assert defaults.coverage(case, 120, 50).min() >= 0.88


def test_a_forced_break_is_seldom_significant():
    assert defaults.forced_rate(1, 0.0, 120, 100) <= 0.08


def test_one_step_in_a_dozen_rows(rng):
    fits = [BreakpointRegressor().fit(None, 10 * step(12, 0.4) + arma(rng, 12)) for _ in range(30)]
    assert sum(fit.breakpoints_.tolist() == [5] for fit in fits) >= 28


@pytest.mark.parametrize(
    ("data", "dates"),
    [
        ((None, datasets.load_nile().target), ["1898"]),
        ((None, datasets.load_real_interest().target), ["1972Q3", "1980Q3"]),
        (datasets.load_german_m1(return_X_y=True), ["1990Q3"]),
    ],
)
def test_published_histories(data, dates):
    assert list(map(str, BreakpointRegressor().fit(*data).break_dates_)) == dates


def test_the_interest_rates_regimes_survive_a_few_missing_rows():
    rate = datasets.load_real_interest().target
    for first in range(0, 103, 12):
        model = BreakpointRegressor().fit(None, rate.drop(rate.index[first]))
        assert model.n_breaks_ == 2


def test_engels_households_in_any_order_seldom_break(rng):
    households = sm.datasets.engel.load_pandas().data.to_numpy()
    orders = (rng.permutation(households) for _ in range(30))
    assert sum(BreakpointRegressor().fit(o[:, :1], o[:, 1]).n_breaks_ > 0 for o in orders) <= 3


def test_what_needs_nothing_is_the_textbooks_fit():
    y = datasets.load_nile().target
    ours, textbook = (BreakpointRegressor(adjust=flag).fit(None, y) for flag in (True, False))
    assert ours.adjustments_ == textbook.adjustments_ == ()
    pd.testing.assert_frame_equal(ours.coef_table(), textbook.coef_table())
    pd.testing.assert_frame_equal(ours.confint(), textbook.confint())
    assert ours.change_table()["pvalue"].item() > textbook.change_table()["pvalue"].item()
    assert "Note" not in ours.summary()


def test_the_fit_is_least_squares_with_a_sandwich_of_the_fitted_errors(troubled):
    X, y = troubled
    model = BreakpointRegressor().fit(X, y)
    assert model.adjustments_ == ("trend", "season", "autocorrelation", "outliers")
    assert (model.breakpoints_.tolist(), model.sudden_.tolist()) == ([110], [True])
    assert np.flatnonzero(model.outliers_).tolist() == [40]

    late, months = T >= 110, np.eye(12)[T % 12]
    own = [~late, X["x"] * ~late, late, X["x"] * late]
    design = np.column_stack([*own, T - 89.5, months[:, :-1] - months[:, -1:]])
    kept = ~model.outliers_
    fit = sm.OLS(y[kept].to_numpy(), design[kept]).fit()
    assert_allclose(np.c_[model.intercept_, model.coef_].ravel(), fit.params[:4])
    assert model.effects_["trend", "linear"] == pytest.approx(fit.params[4])
    assert model.rss_ == pytest.approx(fit.ssr)
    assert_allclose(model.fitted_values_, design @ fit.params)
    assert_allclose(model.residuals_, y - model.fitted_values_)
    assert_allclose(model.predict(X), model.fitted_values_)

    solver = np.linalg.pinv(design[kept])
    shape = np.diag(solver @ toeplitz(model.ar_coef_.item() ** np.arange(179)) @ solver.T)
    variances = model.coef_table()["std_error"] ** 2 / shape[:4]
    assert_allclose(variances, variances.iloc[0])
    assert 1 < variances.iloc[0] / fit.scale < 1.3


@pytest.mark.parametrize("options", [{}, {"fixed": ["x"]}])
def test_the_evidence_under_independent_errors_is_the_likelihood_ratio(options, rng):
    X = pd.DataFrame({"x": rng.normal(size=150)})
    y = X["x"] + 2 * step(150, 0.5) + rng.normal(size=150)
    path = BreakpointRegressor(cov_type="const", **options).fit(X, y).path_
    assert path["evidence"][1] == pytest.approx(2 * (path["loglik"][1] - path["loglik"][0]))
    assert path["evidence"][1] > path["needed"][1] > path["evidence"][2]


def test_the_count_and_the_dates_may_be_given_and_the_rest_adjusts(troubled):
    model = BreakpointRegressor().fit(*troubled)
    assert model.path_.loc[1, ["breakpoints", "rss"]].tolist() == [(110,), model.rss_]
    others = BreakpointRegressor(1), BreakpointRegressor(break_dates=[MONTHS[109]])
    loaded = pickle.loads(pickle.dumps(model))
    for other in (model.with_breaks(1), loaded, *(each.fit(*troubled) for each in others)):
        assert other.adjustments_ == model.adjustments_
        assert_allclose(other.fitted_values_, model.fitted_values_)
    assert model.with_breaks(3).n_breaks_ == 3


@pytest.mark.parametrize(
    ("options", "gone"),
    [
        ({"trend": False}, {"trend"}),
        ({"trend": True}, {"trend"}),
        ({"seasonal": None}, {"season"}),
        ({"seasonal": "year"}, {"season"}),
        ({"cov_type": "const"}, {"autocorrelation", "outliers"}),
        ({"cov_type": "HC3"}, {"autocorrelation"}),
        ({"ar_order": 1}, {"autocorrelation", "outliers"}),
        ({"adjust": False}, {"trend", "season", "autocorrelation", "outliers"}),
    ],
)
def test_what_the_user_sets_is_obeyed(troubled, options, gone):
    assert not gone & set(BreakpointRegressor(**options).fit(*troubled).adjustments_)


def test_ar_order_does_not_turn_its_errors_into_a_trend(rng):
    fits = (BreakpointRegressor(ar_order=1).fit(None, arma(rng, 300, [0.6])) for _ in range(20))
    assert sum(bool(fit.adjustments_) for fit in fits) <= 3


@pytest.mark.parametrize("criterion", ["cbic", "lwz", "sequential"])
def test_every_criterion_allows_for_the_rest(troubled, criterion):
    model = BreakpointRegressor(criterion=criterion, max_breaks=2)
    assert model.fit(*troubled).breakpoints_.tolist() == [110]


def test_units_order_gaps_and_weights_change_nothing(troubled, rng):
    X, y = troubled
    model = BreakpointRegressor().fit(X, y)
    order = rng.permutation(180)
    other = clone(model).fit(1e6 * X.iloc[order], 1e-6 * y.iloc[order] + 3, weights=np.full(180, 7))
    assert_array_equal(other.outliers_, model.outliers_[order])
    assert_allclose(other.change_table()["pvalue"], model.change_table()["pvalue"], rtol=1e-5)
    gappy = BreakpointRegressor(missing="drop").fit(X, y.where(T % 17 != 3))
    assert (gappy.breakpoints_.tolist(), gappy.adjustments_) == ([110], model.adjustments_)
    assert_array_equal(gappy.outliers_, model.outliers_)


def test_weights_that_are_right_leave_nothing_to_adjust(rng):
    scales = np.exp(np.linspace(0, 3, 200))
    y = scales * rng.normal(size=200)
    assert "unequal variances" in BreakpointRegressor().fit(None, y).adjustments_
    assert BreakpointRegressor().fit(None, y, weights=scales**-2).adjustments_ == ()


def test_short_regimes_respect_the_users_limits(rng):
    y = rng.normal(size=180) - 6 * ((T >= 60) & (T < 68)) + 6 * (T >= 175)
    model = BreakpointRegressor().fit(None, y)
    assert model.breakpoints_.tolist() == [60, 68, 175]
    assert "accepts a regime of fewer than 27 rows" in " ".join(model.summary().split())
    assert BreakpointRegressor(2).fit(None, y).breakpoints_.tolist() == [60, 68]
    assert BreakpointRegressor(max_breaks=1).fit(None, y).breakpoints_.tolist() == [175]
    assert BreakpointRegressor(min_size=0.15).fit(None, y).segments_["n_obs"].min() >= 27


def test_short_regimes_do_not_chase_a_trend(rng):
    assert BreakFactorTransformer().fit(None, np.arange(2000) / 20 + arma(rng, 2000)).n_breaks_ <= 5


def test_a_line_goes_on_and_a_curve_holds_its_level(rng):
    noise = 0.1 * rng.normal(size=180)
    line, curve = (BreakpointRegressor().fit(None, pd.Series(y + noise, MONTHS)) for y in (T, T**2))
    assert_allclose(line.forecast(steps=3)["forecast"], [180, 181, 182], atol=0.2)
    assert_allclose(curve.forecast(steps=3)["forecast"], 179**2, atol=0.2)


def test_a_curve_that_may_go_on_widens_the_bounds_and_fakes_no_impact(rng):
    y = np.arange(72.0) ** 2 / 10 + rng.normal(size=72)
    assert (BreakpointRegressor().fit(None, y[:60]).forecast(steps=12)["upper"] > y[60:]).all()
    effect = impact(BreakpointRegressor(), y, point=60).table.loc["average"]
    assert effect["lower"] < 0 < effect["upper"]


def test_a_crash_near_the_end_of_a_wandering_level_is_a_break(rng):
    walks = (rng.normal(size=180).cumsum() - 25 * (T >= 165) for _ in range(20))
    assert sum(165 in BreakpointRegressor().fit(None, y).breakpoints_ for y in walks) >= 18


def test_a_drop_in_a_curved_trend_is_a_break():
    y = np.log(datasets.load_air_passengers().target)
    model = BreakpointRegressor().fit(None, y + np.log(0.85) * (y.index.year >= 1956))
    assert "1955-12" in map(str, model.break_dates_)


def test_a_shift_beside_many_regressors_is_not_lost_to_a_trend(rng):
    def found(X):
        y = X.sum(axis=1) + 1.5 * (T >= 80) + rng.normal(size=180)
        return BreakpointRegressor().fit(X, y).n_breaks_ == 1

    assert sum(found(rng.normal(size=(180, 5))) for _ in range(20)) >= 18


def test_many_common_terms_do_not_hide_a_break_or_a_trend(rng):
    t = np.arange(1200)
    y = rng.normal(size=100)[t % 100] + t / 200 + 3 * (t >= 700) + arma(rng, 1200, [0.5])
    model = BreakpointRegressor(seasonal={100: 50}).fit(None, y)
    assert (model.breakpoints_.tolist(), model.adjustments_) == (
        [700],
        ("trend", "autocorrelation"),
    )
    assert model.with_breaks(0).rss_ == pytest.approx(model.path_["rss"][0])


def test_three_rows_far_from_the_rest_are_significant(rng):
    for _ in range(5):
        y = np.repeat([0, 20, 0], [30, 3, 30]) + rng.normal(size=63)
        pvalues = BreakpointRegressor().fit(None, y).change_table()["pvalue"]
        assert (len(pvalues), pvalues.max() < 1e-6) == (2, True)


def test_predict_never_fails_for_a_chosen_term(troubled):
    X, y = troubled
    dated = BreakpointRegressor().fit(X, y)
    undated = BreakpointRegressor().fit(X.to_numpy(), y)  # only y has the dates
    assert_allclose(undated.predict(X.to_numpy()), dated.fitted_values_)
    last_level = dated.intercept_[-1] + 89.5 * dated.effects_["trend", "linear"]
    assert undated.predict([[0.0]]) == pytest.approx(last_level)
    assert dated.predict(pd.DataFrame({"x": [0.0]}), segment=-1) == pytest.approx(last_level)

    days = pd.bdate_range("2024", periods=180)
    weekly = BreakpointRegressor().fit(None, pd.Series(X["x"].to_numpy() + 5 * (T % 5 == 0), days))
    assert weekly.adjustments_ == ("season",)
    sunday = pd.DataFrame(index=pd.to_datetime(["2024-10-06"]))
    assert weekly.predict(sunday) == pytest.approx(weekly.intercept_)


def test_a_threshold_gets_no_trend_or_autocorrelation(rng):
    X = pd.DataFrame({"z": rng.normal(size=200)})
    model = BreakpointRegressor(order_by="z").fit(X, X["z"] + 0.3 * rng.normal(size=200))
    assert model.n_breaks_ > 1
    assert not {"trend", "autocorrelation"} & set(model.adjustments_)


def test_bounds_follow_the_fitted_variances(rng):
    x = rng.lognormal(0, 0.5, (2000, 1))
    scales = x[:, 0] * np.repeat([4, 1], 1000)
    y = x[:, 0] + scales * rng.normal(size=2000)
    bounds = BreakpointRegressor().fit(x, y).predict_interval(x)
    inside = (bounds["lower"] <= y) & (y <= bounds["upper"])
    assert_allclose(inside.groupby([x[:, 0] > 1, np.arange(2000) < 1000]).mean(), 0.95, atol=0.03)


def test_forecasts_and_impact_continue_the_fitted_errors(rng):
    y = arma(rng, 3000, [0.7])
    ours, likelihood = (BreakpointRegressor(0, ar_order=p).fit(None, y) for p in (0, 1))
    assert_allclose(ours.forecast(steps=5), likelihood.forecast(steps=5), atol=0.05)
    placebos = (impact(BreakpointRegressor(), arma(rng, 150, [0.6]), point=126) for _ in range(25))
    tables = (result.table.loc["average"] for result in placebos)
    assert sum(not row["lower"] < 0 < row["upper"] for row in tables) <= 4


def test_a_wandering_level_is_followed_but_gets_no_pvalue(rng):
    y = 10 / (1 + np.exp(-(T - 90) / 4)) + 0.1 * rng.normal(size=180).cumsum()
    model = BreakpointRegressor(trend=False).fit(None, y)
    assert model.score(None, y) > 0.9
    assert not model.sudden_.any()
    assert model.change_table()["pvalue"].isna().all()
    assert "slower move" in " ".join(model.summary().split())
    assert "Gradual change" in [line.get_label() for line in model.plot().ax_.lines]


def test_the_summary_and_the_plot_say_what_was_done(troubled):
    model = BreakpointRegressor().fit(*troubled)
    text = " ".join(model.summary().split())
    assert "Adjusted for trend, season, autocorrelation, outliers (1)" in text
    count = BreakpointRegressor(adjust=False).fit(*troubled).n_breaks_
    assert f"adjust=False, finds {count} break" in text
    (marks,) = (line for line in model.plot().ax_.lines if line.get_label() == "Outlier")
    assert marks.get_ydata().tolist() == [troubled[1].iloc[40]]


def test_a_spike_at_a_known_date_does_not_move_it(rng):
    y = rng.normal(size=100) + 50 * (np.arange(100) == 49)
    assert BreakpointRegressor(break_dates=[49]).fit(None, y).breakpoints_.tolist() == [50]


def test_a_misread_axis_is_pointed_out_only_where_it_matters(rng):
    years = np.r_[1800:1900:10, 1900:1950]
    BreakpointRegressor().fit(None, pd.Series(rng.normal(size=60), years))
    with pytest.warns(UserWarning, match='order_by="index"'):
        BreakpointRegressor().fit(None, pd.Series(0.1 * years + rng.normal(size=60), years))
    text = MONTHS.strftime("%Y-%m-%d")
    BreakpointRegressor().fit(None, pd.Series(rng.normal(size=180), text))
    with pytest.warns(UserWarning, match="no season is sought"):
        BreakpointRegressor().fit(None, pd.Series(rng.normal(size=180) + 5 * (T % 12 == 0), text))


def test_screen_and_the_transformer_adjust_alike(rng):
    Y = np.column_stack([arma(rng, 200, [0.6]) + 4 * j * step(200, 0.5) for j in (0, 1)])
    alone = [BreakpointRegressor().fit(None, y).breakpoints_.tolist() for y in Y.T]
    assert screen(BreakpointRegressor(), Y)["breakpoints"].tolist() == alone
    regimes = BreakFactorTransformer().fit(None, Y[:, 1])
    assert (regimes.n_breaks_, regimes.adjustments_) == (1, ("autocorrelation",))
