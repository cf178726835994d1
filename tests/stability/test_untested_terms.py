"""Fixed regressors, seasons, effects and weights, against explicit dummies and statsmodels."""

import numpy as np
import pandas as pd
import pytest
import sklearn
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import linalg
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from skbreaks import MFluctuationTest, StructuralChangeTest
from skbreaks._linear.covariance import Covariance
from skbreaks._models.regression import Regression
from skbreaks._sample.reading import read_sample
from skbreaks.stability._methods import METHODS
from skbreaks.stability._processes.robust_f import partial_robust_f, robust_f

pytestmark = pytest.mark.filterwarnings("ignore::skbreaks.AssumptionWarning")

N = 96
COVARIANCES = [("const", None), ("HC0", None), ("HC1", None), ("HC3", None), ("HAC", 3)]


@pytest.fixture
def frame(rng):
    frame = pd.DataFrame({"x": rng.normal(size=N), "z": rng.normal(size=N) + np.arange(N) / 30})
    frame["label"], frame["w"] = rng.integers(5, size=N), rng.uniform(0.2, 3, N)
    frame["y"] = frame["x"] + frame["label"] + rng.normal(size=N) / np.sqrt(frame["w"])
    return frame


def with_dummies(frame, labels, columns=("x",)):
    dummies = pd.get_dummies(labels, prefix="is", drop_first=True, dtype=float)
    return pd.concat([frame[list(columns)], dummies], axis=1), list(dummies)


def named(method, **parameters):
    point = {"point": N - 4} if method == "End-of-sample" else {}
    return StructuralChangeTest(method, **point, **parameters)


@pytest.mark.parametrize(("kind", "lags"), COVARIANCES)
@pytest.mark.parametrize("fixed", [[], ["z"], ["intercept", "z"]])
def test_f_statistics_are_wald_tests_in_weighted_least_squares(frame, fixed, kind, lags):
    effects = "label" if fixed else None
    X = frame[["x", "z", "label"] if fixed else ["x", "z"]]
    options = {"fixed": fixed, "effects": effects, "cov_type": kind, "hac_lags": lags}
    test = StructuralChangeTest(**options).fit(X, frame["y"], weights=7 * frame["w"])
    design = with_dummies(frame, frame["label"] * bool(fixed), ["x", "z"])[0].assign(intercept=1.0)
    changing = design[[name for name in ("intercept", "x", "z") if name not in fixed]].to_numpy()
    covariance = {"cov_type": "nonrobust" if kind == "const" else kind}
    covariance |= {"cov_kwds": {"maxlags": lags, "use_correction": False}} if lags else {}
    for cut in (14, 50, 82):
        both = np.c_[changing * (np.arange(N) >= cut)[:, None], design]
        fit, k = sm.WLS(frame["y"].to_numpy(), both, frame["w"]).fit(**covariance), len(changing.T)
        expected = fit.params[:k] @ np.linalg.solve(fit.cov_params()[:k, :k], fit.params[:k])
        assert test.process_["F"].loc[cut - 1] == pytest.approx(expected, rel=1e-7)


def test_chow_has_the_degrees_of_freedom_of_the_dummies(frame):
    design = sm.add_constant(with_dummies(frame, frame["label"])[0]).to_numpy()
    both = np.c_[design, design[:, :2] * (np.arange(N) >= 48)[:, None]]
    large, small = (sm.WLS(frame["y"], columns, frame["w"]).fit() for columns in (both, design))
    test = StructuralChangeTest("Chow", effects="label")
    test.fit(frame[["x", "label"]], frame["y"], weights=frame["w"])
    assert_allclose([test.statistic_, test.pvalue_], large.compare_f_test(small)[:2])
    assert_allclose(test.effects_.iloc[1:] - test.effects_.iloc[0], small.params.iloc[2:])


def test_partial_statistics_without_untested_terms_are_the_usual_ones(frame):
    model, cuts = Regression.of(read_sample(frame[["x", "z"]], frame["y"])), np.arange(10, 80, 7)
    arguments = model, model.fit().residuals[None], cuts, Covariance("HAC")
    assert_allclose(partial_robust_f(*arguments), robust_f(*arguments))


@pytest.mark.filterwarnings("ignore:fixed=.* is ignored", "ignore:cov_type=.* is ignored")
@pytest.mark.parametrize("kind", ["const", "HC3", "HAC"])
@pytest.mark.parametrize("method", METHODS)
def test_seasons_and_effects_equal_dummies_in_fixed(frame, method, kind):
    cases = [({"seasonal": 4}, ["x"], frame.index % 4)]
    if method != "End-of-sample":
        cases.append(({"effects": "label"}, ["x", "label"], frame["label"]))
    for terms, columns, labels in cases:
        ours = named(method, cov_type=kind, **terms)
        ours.fit(frame[columns], frame["y"], weights=frame["w"])
        X, dummies = with_dummies(frame, labels)
        explicit = named(method, cov_type=kind, fixed=dummies).fit(
            X, frame["y"], weights=frame["w"]
        )
        assert_allclose(ours.process_, explicit.process_, rtol=1e-6, atol=1e-8)
        assert ours.pvalue_ == pytest.approx(explicit.pvalue_, rel=1e-6)


@pytest.mark.parametrize("kind", ["const", "HC3", "HAC"])
def test_a_panel_may_break_in_a_regressor_that_its_effects_absorb(rng, kind):
    frame = pd.DataFrame({"time": np.repeat(np.arange(30), 8), "unit": np.tile(np.arange(8), 30)})
    frame["treated"] = np.where(frame["unit"] < 4, 0.1, -0.1)
    frame["y"] = frame["unit"] + 20 * frame["treated"] * (frame["time"] > 11) + rng.normal(size=240)
    frame = frame.sample(frac=0.9, random_state=0)
    options = {"order_by": "time", "cov_type": kind, "pvalue_method": "bootstrap"}
    options |= {"n_resamples": 99, "random_state": 0}
    ours = StructuralChangeTest(effects="unit", **options).fit(frame.drop(columns="y"), frame["y"])
    X, dummies = with_dummies(frame, frame["unit"], ["time", "treated"])
    explicit = StructuralChangeTest(fixed=dummies, **options).fit(X, frame["y"])
    assert_allclose(ours.process_, explicit.process_)
    assert ours.critical_value_ == pytest.approx(explicit.critical_value_)
    assert ours.break_date_ == 11


@pytest.mark.parametrize("method", ["Rec-CUSUM", "Rec-MOSUM", "RE", "ME", "End-of-sample"])
def test_weights_equal_scaled_rows(frame, method):
    root = np.sqrt(frame["w"].to_numpy())
    ours = named(method).fit(frame[["x"]], frame["y"], weights=frame["w"])
    scaled = named(method, fit_intercept=False)
    scaled.fit(np.c_[root, root * frame["x"]], root * frame["y"].to_numpy())
    assert_allclose(ours.process_, scaled.process_, atol=1e-9)


@pytest.mark.parametrize("method", ["OLS-CUSUM", "RE", "Nyblom-Hansen", "supF"])
def test_false_alarms_with_all_terms_at_once(rng, method):
    X = pd.DataFrame({"x": rng.normal(size=200), "label": np.arange(200) % 41})
    weights, test = rng.uniform(0.5, 2, 200), named(method, effects="label", seasonal=4)
    model = test._regression(test._read(X, rng.normal(size=200), weights=weights))
    critical_value = test.fit(X, rng.normal(size=200), weights=weights).critical_value_
    residuals = model.residuals(rng.normal(size=(1500, 200)))
    rate = (test._configure(model, model.fit()).statistic(model, residuals) > critical_value).mean()
    assert 0.01 <= rate <= 0.07  # the maximum over 200 points falls short of its limit


@pytest.mark.parametrize("method", ["supF", "OLS-CUSUM", "Rec-CUSUM", "RE", "Score-CUSUM"])
def test_offsets_and_exact_fits(frame, method):
    X, test = frame[["x", "label"]], named(method, effects="label")
    if method in ("RE", "Score-CUSUM"):
        test.set_params(functional="meanL2")
    near = test.fit(X, frame["y"], weights=frame["w"]).statistic_
    far = test.fit(X.assign(x=X["x"] + 1.7e9), frame["y"] + 1e9, weights=frame["w"]).statistic_
    assert far == pytest.approx(near, rel=1e-5)
    assert test.fit(X, 1e6 + 0.3 * X["x"] + X["label"] / 7, weights=frame["w"]).pvalue_ == 1


FAMILIES = {
    "gaussian": sm.families.Gaussian(),
    "poisson": sm.families.Poisson(),
    "quasipoisson": sm.families.Poisson(),
    "gamma": sm.families.Gamma(sm.families.links.Log()),
    "binomial": sm.families.Binomial(),
    "probit": sm.families.Binomial(sm.families.links.Probit()),
}


@pytest.mark.parametrize("model", FAMILIES)
def test_scores_with_exposure_weights_and_effects_equal_statsmodels(rng, frame, model):
    y, size, w = rng.integers(1, 9, N), rng.integers(9, 20, N), frame["w"].to_numpy()
    design = sm.add_constant(with_dummies(frame, frame["label"])[0]).to_numpy()
    if model in ("binomial", "probit"):
        sizes, glm = (
            {"n_trials": size},
            sm.GLM(y / size, design, FAMILIES[model], var_weights=w * size),
        )
    else:
        sizes = {} if model == "gaussian" else {"exposure": size}
        glm = sm.GLM(y, design, FAMILIES[model], var_weights=w, **sizes)
    fit = glm.fit(tol=1e-14, scale="X2" if model == "quasipoisson" else None)
    scores = glm.score_obs(fit.params, scale=fit.scale)[:, :2]
    information = -glm.hessian(fit.params, scale=fit.scale, observed=False)[:2, :2]
    test = MFluctuationTest(model, cov_type="model", effects="label")
    test.fit(frame[["x", "label"]], y, weights=w, **sizes)
    expected = scores.cumsum(axis=0) @ linalg.inv(linalg.sqrtm(information))
    assert_allclose(test.process_, expected, atol=1e-5)
    assert_allclose(test.effects_.iloc[1:] - test.effects_.iloc[0], fit.params[2:], atol=1e-6)


def test_huber_with_weights_and_effects_equals_statsmodels(frame):
    root = np.sqrt(frame["w"].to_numpy())[:, None]
    design = root * sm.add_constant(with_dummies(frame, frame["label"])[0]).to_numpy()
    fit = sm.RLM(root[:, 0] * frame["y"].to_numpy(), design).fit(tol=1e-14, conv="coefs")
    scores = design[:, :2] * np.clip(fit.resid / fit.scale, -1.345, 1.345)[:, None]
    expected = scores.cumsum(axis=0) @ linalg.inv(linalg.sqrtm(scores.T @ scores * N / (N - 4)))
    test = MFluctuationTest("huber", effects="label")
    test.fit(frame[["x", "label"]], frame["y"], weights=frame["w"])
    assert_allclose(test.process_, expected, atol=1e-4)


def test_seasonal_scores_are_those_of_the_score_test(frame):
    ours = MFluctuationTest(variance=True, seasonal=6).fit(frame[["x"]], frame["y"])
    other = StructuralChangeTest("Score-CUSUM", seasonal=6).fit(frame[["x"]], frame["y"])
    assert list(ours.process_) == ["intercept", "x", "variance"]
    assert_allclose(ours.process_, other.process_, atol=1e-9)


@pytest.mark.parametrize("cls", [StructuralChangeTest, MFluctuationTest])
def test_weights_are_routed_and_a_zero_drops_its_row(frame, cls):
    X, y, weights = frame[["x"]], frame["y"], frame["w"].where(frame.index % 10 > 0, 0)
    kept = weights > 0
    expected = cls().fit(X[kept], y[kept], weights=weights[kept]).pvalue_
    assert expected != cls().fit(X[kept], y[kept]).pvalue_
    with sklearn.config_context(enable_metadata_routing=True):
        test = cls().set_fit_request(weights=True).set_score_request(weights=True)
        pipeline = make_pipeline(FunctionTransformer(), test).fit(X, y, weights=weights)
        assert pipeline[-1].pvalue_ == pytest.approx(expected)
        assert pipeline.score(X, y, weights=weights) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("test", "message"),
    [
        (named("supF", fixed=["intercept", "x", "label"]), "none is left"),
        (named("End-of-sample", effects="label"), "dummy columns"),
        (MFluctuationTest(lambda X, y: y - y.mean(), seasonal=4), "cannot take seasonal"),
    ],
)
def test_unsupported_combinations_say_so(frame, test, message):
    with pytest.raises(ValueError, match=message):
        test.fit(frame[["x", "label"]], frame["y"])


def test_a_test_of_the_level_cannot_fix_it(frame):
    with pytest.raises(ValueError, match="level alone"), pytest.warns(UserWarning, match="ignored"):
        named("OLS-CUSUM", fixed="intercept").fit(frame[["x"]], frame["y"])


@pytest.mark.filterwarnings("ignore:The model has a trend")
@pytest.mark.parametrize(("fixed", "column"), [("trend", 1), ("y_lag", 0)])
def test_fixed_tells_the_trend_from_the_lag(frame, fixed, column):
    y = frame["y"]
    ours = StructuralChangeTest(dynamic=True, trend=True, fixed=fixed).fit(None, y)
    explicit = StructuralChangeTest(fixed=column).fit(np.c_[y[:-1], 1:N], y.to_numpy()[1:])
    assert ours.statistic_ == pytest.approx(explicit.statistic_)


@pytest.mark.parametrize("kind", ["const", "HC3", "HAC"])
def test_a_break_that_a_fixed_dummy_holds_already_explains_nothing(frame, kind):
    X = pd.DataFrame({"late": frame.index >= 60})
    process = StructuralChangeTest(fixed="late", cov_type=kind).fit(X, frame["y"]).process_["F"]
    assert process.index[process == 0].tolist() == [59]
