"""Seasons, AR errors, known dates, weights and effects in the regressor, and its new tables."""

from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import sklearn
import statsmodels.api as sm
from numpy.testing import assert_allclose
from sklearn.model_selection import KFold, cross_validate
from sklearn.pipeline import make_pipeline

from benchmarks.panels import panel
from benchmarks.real_series import BREAKS, arma, interval_rates, misses, step
from skbreaks import BreakpointRegressor, datasets

pytestmark = pytest.mark.filterwarnings("ignore::skbreaks.AssumptionWarning")

AIR = np.log(datasets.load_air_passengers().target)

textbook = partial(BreakpointRegressor, adjust=False)


def interrupted(**options):
    return textbook(trend=True, seasonal="year", break_dates=["1955-12"], **options)


def test_air_passengers_agree_with_r_lm():
    model = interrupted().fit(None, AIR)
    table = model.change_table()
    assert table.index.tolist() == [(0, "level"), (0, "trend")]
    assert_allclose(table["change"], [0.025859, -0.0035952], rtol=2e-5)
    assert_allclose(table["std_error"], [0.016131, 0.00041304], rtol=2e-5)
    assert (len(model.effects_), model.coef_.shape) == (12, (2, 1))
    assert model.effects_.sum() == pytest.approx(0, abs=1e-12)
    assert_allclose(model.predict(None), model.fitted_values_)
    assert model.confint()[["lower", "upper"]].iloc[0].tolist() == [84, 84]
    assert "optimistic" not in model.summary()


def test_air_passengers_agree_with_r_arima():
    model = interrupted(ar_order=1).fit(None, AIR)
    assert_allclose(model.ar_coef_, [0.659798], rtol=1e-6)
    assert model.path_["loglik"][1] == pytest.approx(283.924196, abs=1e-6)
    assert_allclose(model.change_table()["change"], [0.015364, -0.0035130], rtol=3e-5)
    # R's come from a Hessian by finite differences.
    assert_allclose(model.change_table()["std_error"], [0.0266, 0.000816], rtol=6e-3)
    assert model.rss_ == pytest.approx(np.square(model.residuals_).sum())


def test_a_known_date_after_the_sample_is_left_out():
    with pytest.warns(UserWarning, match="No row follows the break date.s. 1955-12,"):
        assert interrupted().fit(AIR[:60].to_frame().iloc[:, :0], AIR[:60]).n_breaks_ == 0


@pytest.mark.parametrize("order", [1, 2, 3])
def test_ar_likelihood_is_statsmodels_maximum(rng, order):
    x = rng.normal(size=(90, 1))
    y = x[:, 0] + 3 * step(90, 0.4) + arma(rng, 90, [0.6, -0.3])
    model = BreakpointRegressor(1, ar_order=order).fit(x, y)
    late = model.labels_[:, None]
    arima = sm.tsa.SARIMAX(
        y, np.c_[1 - late, x * (1 - late), late, x * late], (order, 0, 0), concentrate_scale=True
    )
    ours = np.r_[np.c_[model.intercept_, model.coef_].ravel(), model.ar_coef_]
    assert model.path_["loglik"][1] == pytest.approx(arima.loglike(ours), abs=1e-7)
    assert_allclose(arima.score(ours), 0, atol=1e-3)
    count = 4 + 1 + order + 1
    cbic = -2 * arima.loglike(ours) + (count + 1) * np.log(90) * 90 / (90 - count - 1)
    assert model.path_["cbic"][1] == pytest.approx(cbic)


def test_the_cautious_bic_rules_out_a_saturated_model(rng):
    model = textbook(criterion="cbic", min_size=2).fit(None, np.repeat([0.0, 5, 1, 7], 2))
    assert model.n_breaks_ < 3
    assert model.with_breaks(3).path_["cbic"][3] == np.inf


@pytest.mark.parametrize("options", [{"ar_order": 1}, {"seasonal": 4}], ids=str)
def test_the_local_search_finds_the_best_partition(options):
    assert misses(options, 1, 4) == misses(options, 2, 2, n=32) == 0


@pytest.mark.parametrize("options", [{"ar_order": 1}, {"seasonal": 4}], ids=str)
def test_units_and_huge_shifts_do_not_mislead_the_local_search(rng, options):
    y = rng.normal(size=120) + 1e8 * step(120, 0.3) + 4 * step(120, 0.7)
    for series in (y, 1e-12 * y, y + 1e9):
        model = BreakpointRegressor(criterion="cbic", **options).fit(None, series)
        assert model.breakpoints_.tolist() == [36, 84]
    assert BreakpointRegressor(**options).fit(None, step(120, 0.5)).breakpoints_.tolist() == [60]
    assert BreakpointRegressor(**options).fit(None, np.full(120, 0.1)).n_breaks_ == 0


@pytest.mark.parametrize(
    ("options", "match"),
    [
        ({"order_by": "tied"}, "tied on the time axis"),
        ({"order_by": "x", "features": ["x"]}, "threshold"),
        ({"effects": "tied", "order_by": None}, "effects"),
        ({"criterion": "sequential"}, "cannot be combined"),
    ],
)
def test_ar_errors_are_refused_where_they_mean_nothing(rng, options, match):
    X = pd.DataFrame({"tied": np.arange(60) // 6, "x": rng.normal(size=60)})
    with pytest.raises(ValueError, match=match):
        BreakpointRegressor(ar_order=1, **options).fit(X, rng.normal(size=60))


def test_durlauf_johnson_agree_with_hansen():
    data = datasets.load_durlauf_johnson()
    X = data.data.assign(GDP1960=data.frame["GDP1960"])
    model = BreakpointRegressor(1, order_by="GDP1960").fit(X, data.target)
    assert model.rss_ == pytest.approx(8.024881)
    assert model.confint().iloc[0, 3:6].tolist() == [594, 863, 1794]


@pytest.mark.parametrize(
    "options", [{}, {"trend": True}, {"seasonal": 3}, {"fixed": [0]}, {"ar_order": 1}], ids=str
)
def test_likelihood_intervals_are_the_hull_of_refits(rng, options):
    x = rng.normal(size=(60, 1))
    y = x[:, 0] + 1.6 * step(60, 0.35, 0.7) + arma(rng, 60, [0.3])
    model = textbook(2, **options).fit(x, y)
    edges, table = [0, *model.breakpoints_, 60], model.confint(method="likelihood")

    def loglik(cuts):
        known = textbook(break_dates=[cut - 1 for cut in cuts], **options)
        return known.fit(x, y).path_["loglik"][2]

    for j in range(2):
        places = np.arange(edges[j] + 1, edges[j + 2])
        logliks = np.array([loglik([*edges[1 : j + 1], b, *edges[j + 2 : 3]]) for b in places])
        accepted = places[2 * (model.path_["loglik"][2] - logliks) <= 7.3523]
        assert table.loc[j, ["lower", "upper"]].tolist() == [accepted[0], accepted[-1]]


@pytest.mark.parametrize("case", BREAKS)
def test_intervals_cover(case):
    rates = interval_rates(case, 100, 40)
    assert rates["ratio"] >= 0.875
    assert rates["its length"] < 35
    assert 0.8 <= rates["forecast"] <= 0.96


def test_a_robust_covariance_widens_the_likelihood_interval(rng):
    y = 1.5 * step(300, 0.5) + arma(rng, 300, [0.7])
    model = BreakpointRegressor(1).fit(None, y)
    plain, robust = (model.confint(method="likelihood", cov_type=kind) for kind in ("const", "HAC"))
    assert (robust["upper"] - robust["lower"]).item() > (plain["upper"] - plain["lower"]).item()


@pytest.mark.parametrize("fixed", [None, [1]])
@pytest.mark.parametrize("cov_type", ["const", "HC3"])
def test_weights_give_statsmodels_wls(rng, fixed, cov_type):
    X, w = rng.normal(size=(50, 2)) + np.array([0, 1e6]), rng.uniform(0.1, 9, 50)
    y = X[:, 0] * step(50, 0.4) * 2 + rng.normal(size=50) / np.sqrt(w)
    model = BreakpointRegressor(1, min_size=10, fixed=fixed, cov_type=cov_type)
    model.fit(X, y, weights=w)
    full = np.c_[np.ones(50), X - [0, 1e6]]
    changing = full[:, :2] if fixed else full

    def design(cut):
        return np.c_[full, changing * (np.arange(50) >= cut)[:, None]]

    fits = {
        cut: sm.WLS(y, design(cut), w).fit(cov_type=cov_type.replace("const", "nonrobust"))
        for cut in range(10, 41)
    }
    cut = min(fits, key=lambda cut: fits[cut].ssr)
    assert model.breakpoints_.tolist() == [cut]
    assert (model.rss_, model.segment_rss_.sum()) == pytest.approx([fits[cut].ssr] * 2)
    assert model.path_["loglik"][1] == pytest.approx(fits[cut].llf)
    assert_allclose(model.fitted_values_, fits[cut].fittedvalues, atol=1e-7)
    slope = model.change_table().loc[(0, "x0")]
    assert slope["change"] == pytest.approx(fits[cut].params[4])
    if fixed or cov_type != "const":  # otherwise each regime has its own variance
        assert slope["std_error"] == pytest.approx(fits[cut].bse[4])
    if fixed and cov_type == "const":
        expected = fits[cut].get_prediction(design(cut), weights=w).conf_int(obs=True, alpha=0.1)
        assert_allclose(model.predict_interval(X, 0.9, weights=w), expected, atol=1e-6)
    scaled = sklearn.clone(model).fit(X, y, weights=1e6 * w)
    assert_allclose(scaled.coef_table(), model.coef_table(), rtol=1e-6)
    assert scaled.confint().equals(model.confint())


def test_each_regimes_covariance_rss_and_forecast_are_its_own_regressions():
    X, y = datasets.load_seatbelt(return_X_y=True)
    model = textbook(1).fit(X, y)
    for j in range(2):
        rows = model.labels_ == j
        fit = sm.OLS(y[rows], sm.add_constant(X[rows])).fit()
        assert_allclose(model.coef_covariance().loc[j], fit.cov_params())
        assert model.segment_rss_[j] == pytest.approx(fit.ssr)
        assert_allclose(model.predict_interval(X[rows]), fit.get_prediction().conf_int(obs=True))


def test_weights_are_routed_through_a_pipeline_and_folds(rng):
    X = pd.DataFrame({"x": rng.normal(size=60)}, pd.period_range("2000", periods=60, freq="M"))
    y, w = 3 * step(60, 0.5) + rng.normal(size=60), rng.uniform(0.1, 9, 60)
    with sklearn.config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(BreakpointRegressor(1).set_fit_request(weights=True))
        folds, keep = KFold(2, shuffle=True, random_state=0), {"return_indices": True}
        run = cross_validate(
            pipeline, X, y, cv=folds, params={"weights": w}, return_estimator=True, **keep
        )
    train = run["indices"]["train"][0]
    expected = BreakpointRegressor(1).fit(X.iloc[train], y[train], weights=w[train])
    assert_allclose(run["estimator"][0][-1].coef_, expected.coef_)


def test_grunfeld_agrees_with_r():
    model = textbook(0, effects="firm").fit(*datasets.load_grunfeld(return_X_y=True))
    assert_allclose(model.coef_, [[0.110124, 0.310065]], atol=1e-6)
    assert model.rss_ == pytest.approx(523478.147)


@pytest.mark.parametrize("cov_type", ["const", "HC1", "HC3", "HAC"])
@pytest.mark.parametrize("weighted", [False, True])
def test_effects_agree_with_dummies_in_fixed(rng, cov_type, weighted):
    X, y = panel(rng, 6, 16, shift=1)
    dummies = pd.get_dummies(X["unit"], prefix="unit", drop_first=True, dtype=float)
    wide, w = (
        X.drop(columns="unit").join(dummies),
        rng.uniform(0.5, 3, len(y)) if weighted else None,
    )
    options = {"order_by": "t", "cov_type": cov_type, "hac_lags": 2 if cov_type == "HAC" else None}
    ours = textbook(effects="unit", **options).fit(X, y, weights=w)
    theirs = textbook(fixed=list(dummies), **options).fit(wide, y, weights=w)
    assert ours.n_breaks_ == 1
    pd.testing.assert_frame_equal(ours.path_, theirs.path_)
    assert_allclose(ours.predict(X), theirs.predict(wide))
    assert_allclose(*(model.coef_table().xs("x", level=1) for model in (ours, theirs)))
    assert_allclose(ours.change_table(), theirs.change_table(), atol=1e-12)
    assert ours.confint(method="likelihood").equals(theirs.confint(method="likelihood"))
    if cov_type == "const":
        assert_allclose(ours.predict_interval(X), theirs.predict_interval(wide))


def test_a_regressor_that_the_effects_determine_has_changes_but_no_standard_error(rng):
    X, y = panel(rng, 8, 20, shift=1)
    X = X.assign(size=np.sqrt(X["unit"]))
    model = BreakpointRegressor(1, order_by="t", effects="unit").fit(
        X, y + (X["t"] >= 10) * X["size"]
    )
    assert model.coef_table().xs("size", level=1)["std_error"].isna().all()
    assert (
        model.change_table().loc[(0, "size"), "lower"]
        < 1
        < model.change_table().loc[(0, "size"), "upper"]
    )


def test_a_change_that_a_regime_cannot_identify_is_nan(rng):
    dummy = (np.arange(60) >= 45)[:, None] * 1.0
    model = BreakpointRegressor(1).fit(dummy, 5 * step(60, 0.5) + rng.normal(size=60))
    assert model.change_table().isna().all(axis=None)
    assert model.predict_interval(dummy).notna().all(axis=None)


@pytest.mark.parametrize("cov_type", ["HC2", "HC3"])
def test_a_dummy_for_one_row_has_no_robust_error(rng, cov_type):
    X = np.c_[np.arange(40) == 7, rng.normal(size=40)]
    model = BreakpointRegressor(0, cov_type=cov_type).fit(X, rng.normal(size=40))
    assert model.coef_table()["std_error"].isna().tolist() == [False, True, False]
    assert "cannot tell a standard error of: 'x0'" in model.summary()


def test_neither_one_time_nor_an_exact_fit_is_significant(rng):
    X = pd.DataFrame({"t": np.arange(60) // 20})
    model = BreakpointRegressor(1, order_by="t", cov_type="HAC").fit(
        X, 5.0 * (X["t"] > 0) + rng.normal(size=60)
    )
    assert np.isnan(model.coef_table()["std_error"].iloc[0])
    x = rng.normal(size=(30, 2))
    assert BreakpointRegressor().fit(x, 2 + 0.3 * x[:, 0]).coef_table()["pvalue"].isna().all()


def test_every_partition_of_a_small_panel(rng):
    X, y = panel(rng, 4, 12, shift=0.3)
    model, t = (
        BreakpointRegressor(2, order_by="t", effects="unit", min_size=6).fit(X, y),
        X["t"].to_numpy(),
    )
    units, own = pd.get_dummies(X["unit"], dtype=float), np.c_[np.ones(len(y)), X["x"]]
    rss = [
        sm.OLS(y, np.c_[units.iloc[:, 1:], own, own * (t > a)[:, None], own * (t > b)[:, None]])
        .fit()
        .ssr
        for a, b in combinations(range(11), 2)
        if min((t <= a).sum(), ((a < t) & (t <= b)).sum(), (t > b).sum()) >= 6
    ]
    assert model.rss_ == pytest.approx(min(rss))
