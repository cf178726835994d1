import warnings
from functools import cache
from itertools import combinations, pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize, special

from benchmarks.likelihoods import (
    RESPONSES,
    draw,
    misses_enumeration,
    misses_exact_search,
    outlier_rates,
)
from skbreaks import BreakFactorTransformer, datasets, screen
from skbreaks import GeneralizedBreakpointRegressor as Generalized

LINKS = sm.families.links
GLMS = {
    "binomial": sm.families.Binomial(),
    "probit": sm.families.Binomial(LINKS.Probit()),
    "poisson": sm.families.Poisson(),
    "quasipoisson": sm.families.Poisson(),
    "gamma": sm.families.Gamma(LINKS.Log()),
}


def test_the_published_exchange_rate_regimes():
    rupee = pd.read_csv(Path(__file__).parents[1] / "data" / "rupee.csv", index_col="date")
    for (X, y), breakpoints, loglik in (
        (datasets.load_yuan(return_X_y=True), [158, 778, 866], 1094.680060),
        ((rupee.iloc[:, 1:], rupee["INR"]), [100, 281, 572], -409.204294),
    ):
        model = Generalized(adjust=False, min_size=20, criterion="lwz").fit(X, y)
        assert (model.breakpoints_.tolist(), model.exact_) == (breakpoints, True)
        assert model.loglik_ == pytest.approx(loglik, abs=1e-6)
        lwz = -2 * loglik + 0.299 * (4 * 6 + 3) * np.log(len(y)) ** 2.1
        assert model.path_["lwz"][3] == pytest.approx(lwz)


def test_the_great_moderation():
    y = datasets.load_us_gdp_growth().target
    model = Generalized(n_breaks=1).fit(None, y)
    assert str(model.break_dates_[0]) == "1984Q2"
    assert_allclose([*model.variance_, model.loglik_], [18.576371, 5.752751, -522.539798], 1e-7)
    assert model.change_table().loc[(0, "variance"), "change"] == pytest.approx(
        5.752751 - 18.576371
    )
    alone = Generalized(n_breaks=1, fixed=["intercept"]).fit(None, y)

    def deviance(mean):
        return sum(
            101 * np.log(2 * np.pi * np.mean((half - mean) ** 2)) + 101
            for half in (y[:101], y[101:])
        )

    best = optimize.minimize_scalar(deviance, (2, 4))
    assert_allclose([*alone.intercept_, -2 * alone.loglik_], [best.x, best.x, best.fun], 1e-5)
    assert (alone.breakpoints_.tolist(), alone.exact_) == ([101], False)


def test_the_coal_mining_disasters():
    y = datasets.load_coal().target
    model = Generalized("poisson", min_size=10).fit(None, y)
    assert_allclose(model.path_["loglik"][1:3], [-168.575997, -163.080453], atol=1e-6)
    assert model.path_["breakpoints"][1:3].tolist() == [(41,), (41, 97)]
    one = model.with_breaks(1)
    assert_allclose(one.predict(None)[[0, -1]], [y[:41].mean(), y[41:].mean()])

    def loglik(cut):
        return sum(special.xlogy(part.sum(), part.mean()) for part in (y[:cut], y[cut:]))

    accepted = [cut for cut in range(1, 112) if 2 * (loglik(41) - loglik(cut)) <= 7.3523]
    assert one.confint()[["lower", "upper"]].iloc[0].tolist() == [accepted[0], accepted[-1]]
    assert not hasattr(one, "variance_")


def glm(model, y, design, sizes=None, weights=None):
    is_binomial = model in ("binomial", "probit")
    endog = np.c_[y, sizes - y] if is_binomial and sizes is not None else y
    exposure = None if is_binomial else sizes
    with warnings.catch_warnings():  # of perfect separation, which the tests bring on purpose
        warnings.simplefilter("ignore")
        return sm.GLM(endog, design, GLMS[model], exposure=exposure, var_weights=weights).fit(
            tol=1e-11
        )


@pytest.mark.parametrize("n_features", [0, 1])
@pytest.mark.parametrize("model", [*RESPONSES, "probit"])
def test_every_family_agrees_with_exhaustive_search(model, n_features, rng):
    X, y = draw(model.replace("probit", "binomial"), rng, 24, 2, n_features)
    if model in ("binomial", "probit", "poisson", "quasipoisson"):
        y[:8] = 0
    design = sm.add_constant(X, has_constant="add") if n_features else np.ones((24, 1))
    fitted = Generalized(model, 2, min_size=6, max_breaks=2).fit(X if n_features else None, y)

    @cache
    def cost(start, stop):
        rows = slice(start, stop)
        if model == "gaussian":
            return -2 * sm.OLS(y[rows], design[rows]).fit().llf
        if model != "huber":
            return glm(model, y[rows], design[rows]).deviance if y[rows].any() else 0.0
        fit = sm.RLM(y[rows] / fitted.scale_, design[rows]).fit(
            start_scale=1.0, update_scale=False, tol=1e-13, maxiter=999, conv="coefs"
        )
        return 2 * special.huber(1.345, fit.resid).sum()

    for count in (1, 2):
        totals = {
            cuts: sum(cost(*pair) for pair in pairwise([0, *cuts, 24]))
            for cuts in combinations(range(6, 19), count)
            if min(np.diff([0, *cuts])) >= 6
        }
        assert totals[fitted.path_["breakpoints"][count]] == pytest.approx(
            min(totals.values()), abs=1e-5
        )
        gain = 2 * (fitted.path_["loglik"][count] - fitted.path_["loglik"][0])
        dispersion = fitted.scale_ if model in ("quasipoisson", "gamma") else 1
        assert gain * dispersion == pytest.approx(cost(0, 24) - min(totals.values()), abs=1e-5)
    assert np.isfinite([*fitted.coef_.ravel(), *fitted.intercept_, *fitted.fitted_values_]).all()
    assert fitted.exact_
    assert "nan" not in fitted.summary()


@pytest.mark.parametrize("model", GLMS)
def test_sizes_weights_and_common_terms_give_statsmodels_glm(model, rng):
    X = pd.DataFrame(
        {"x": rng.normal(size=90), "z": rng.normal(size=90), "shop": np.arange(90) % 4}
    )
    sizes, weights = rng.integers(5, 30, 90), rng.uniform(0.5, 2, 90)
    eta = 0.3 * X["x"] - 0.2 * X["z"] + 0.2 * X["shop"] + (X.index >= 40) - 1
    y = rng.binomial(sizes, special.expit(eta)) + 0.5 * (model == "gamma")
    size = {"n_trials" if model in ("binomial", "probit") else "exposure": sizes}
    fitted = Generalized(model, 1, fixed=["z"], effects="shop", max_breaks=1).fit(
        X, y, weights=weights, **size
    )
    late = fitted.labels_
    design = np.c_[pd.get_dummies(X["shop"], dtype=float), X["x"], X["z"], late, late * X["x"]]
    fit = glm(model, y, design, sizes, weights)
    scale = fit.pearson_chi2 / fit.df_resid if model in ("quasipoisson", "gamma") else 1
    slope = fitted.change_table().loc[(0, "x")]
    assert_allclose(
        slope[["change", "std_error"]],
        [fit.params[-1], fit.bse[-1] * np.sqrt(scale / fit.scale)],
        1e-5,
    )
    assert fitted.scale_ == pytest.approx(scale, 1e-5)
    assert_allclose(fitted.fitted_values_, fitted.predict(X) * sizes)
    assert_allclose(fitted.predict(X), fit.mu if "n_trials" in size else fit.mu / sizes, 1e-6)
    if model == "poisson":
        assert fitted.loglik_ == pytest.approx(fit.llf)


@pytest.mark.parametrize("model", RESPONSES)
def test_the_local_search_finds_the_optimum(model):
    assert not any(misses_exact_search(model, seed, 90) for seed in range(3))
    assert not any(misses_enumeration(model, seed, 40) for seed in range(2))


@pytest.mark.parametrize("model", RESPONSES)
def test_prediction_intervals_cover(model, rng):
    X, y = draw(model, rng, 1200, 1)
    X = pd.DataFrame(X, pd.date_range("2000", periods=1200))
    fitted = Generalized(model, break_dates=[X.index[599]]).fit(X[::2], y[::2])
    lower, upper = fitted.predict_interval(X[1::2], 0.8).to_numpy().T
    new = y[1::2]
    assert ((lower <= new) & (new <= upper)).mean() > 0.75
    assert ((lower < new) & (new < upper)).mean() < 0.85


def test_huber_resists_outliers_and_its_scale_the_breaks(rng):
    assert outlier_rates(1.5, 6)["huber right"] >= 5 / 6
    y = rng.normal(size=300) + 1e8 * (np.arange(300) >= 70) + 3 * (np.arange(300) >= 200)
    y[::37] += 1e4
    model = Generalized("huber").fit(None, y)
    assert model.breakpoints_ == pytest.approx([70, 200], abs=1)
    assert model.scale_ == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("model", ["gaussian", "huber", "gamma", "quasipoisson"])
def test_units_and_the_scale_of_weights_do_not_matter(model, rng):
    (X, y), weights = draw(model, rng, 60, 1), rng.uniform(0.5, 2, 60)
    plain = Generalized(model, 1).fit(X, y, weights=weights)
    other = Generalized(model, 1).fit(X + 1.7e9, 1e-9 * y, weights=1e5 * weights)
    assert plain.confint().equals(other.confint())
    assert_allclose(plain.change_table()["pvalue"], other.change_table()["pvalue"], rtol=1e-3)


@pytest.mark.parametrize("model", RESPONSES)
def test_data_without_noise(model):
    for y, breakpoints in (np.ones(40), []), (1.0 + (np.arange(40) >= 25), [25]):
        y = 20 * y if model != "binomial" else y - 1
        fitted = Generalized(model).fit(None, y)
        assert fitted.breakpoints_.tolist() == breakpoints
        assert np.isfinite(fitted.loglik_)
        assert_allclose(fitted.predict(None), y, atol=1e-6)
        assert fitted.confint()["lower"].le(25).all()
        assert "nan" not in fitted.summary()


def test_a_run_of_equal_values_does_not_win_by_infinity(rng):
    y = np.rint(rng.normal(size=200) * np.repeat([1, 4], 100))
    y[30:37] = 0
    assert Generalized(n_breaks=2, min_size=7).fit(None, y).breakpoints_[-1] == pytest.approx(
        100, abs=5
    )
    assert Generalized(min_size=7).fit(None, y).n_breaks_ == 1


def test_bad_input():
    with pytest.raises(ValueError, match="negative counts"):
        Generalized("poisson").fit(None, np.arange(-1.0, 30))
    with pytest.raises(ValueError, match="n_trials belongs to"):
        Generalized("poisson").fit(None, np.ones(30), n_trials=3)
    with pytest.raises(ValueError, match="nothing is left to change"):
        Generalized("poisson", fixed=["intercept"]).fit(None, np.ones(30))
    fitted = Generalized("poisson").fit(None, np.ones(30), exposure=2)
    with pytest.raises(ValueError, match='method="bai"'):
        fitted.confint(method="bai")
    with pytest.warns(UserWarning, match="y / exposure"):
        fitted.score(None, np.ones(30))


def test_in_screen_and_in_the_transformer():
    y, estimator = datasets.load_coal().target, Generalized("poisson", 1)
    assert screen(estimator, y.to_frame())["loglik"].item() == pytest.approx(-168.575997)
    transformer = BreakFactorTransformer(estimator=estimator, encode="step")
    assert transformer.fit_transform(None, y, exposure=np.full(112, 2)).sum() == 112 - 41
