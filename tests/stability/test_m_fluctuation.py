import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import linalg, stats
from scipy.special import expit

from skbreaks import MFluctuationTest
from skbreaks.datasets import load_boston_homicide, load_german_m1, load_grossarl, load_us_ecm

# test_assumptions.py checks when these are raised.
pytestmark = pytest.mark.filterwarnings("ignore::skbreaks.AssumptionWarning")


def least_squares_scores(X, y):
    design = sm.add_constant(X)
    return design * np.asarray(sm.OLS(y, design).fit().resid)[:, None]


def median_scores(X, y):
    return np.sign(y - np.median(y))


def mean_absolute(process):
    return np.abs(process).mean()


def test_german_m1():
    test = MFluctuationTest(functional="meanL2", variance=True).fit(
        *load_german_m1(return_X_y=True)
    )
    assert test.pvalue_ == pytest.approx(0.022, abs=0.002)
    assert test.break_date_.year in (1989, 1990)
    assert list(test.process_.columns[[0, -1]]) == ["intercept", "variance"]


def test_grossarl():
    births = load_grossarl().frame[:"1800"]
    test = MFluctuationTest("binomial", cov_type="model")
    test.fit(None, births["illegitimate"], n_trials=births["births"])
    assert test.pvalue_ == pytest.approx(stats.kstwobign.sf(test.statistic_), rel=1e-6, abs=0)
    assert test.pvalue_ < 1e-4
    assert abs(test.break_date_.year - 1750) <= 5
    backwards = births[::-1]
    assert test.score(None, backwards["illegitimate"], backwards["births"]) == test.pvalue_


def test_boston():
    test = MFluctuationTest("poisson", cov_type="model").fit(None, load_boston_homicide().target)
    assert test.pvalue_ == pytest.approx(stats.kstwobign.sf(test.statistic_), rel=1e-6, abs=0)
    assert test.pvalue_ < 1e-4
    assert test.break_date_.year == 1996


def test_binary_data_show_that_the_intercept_changed(rng):
    x = (-1.0) ** np.arange(1, 201)
    mean, test = expit(np.repeat([1, 0.2], 100) + x), MFluctuationTest("binomial", cov_type="model")
    tables = [test.fit(x[:, None], rng.random(200) < mean).table_ for _ in range(100)]
    intercept, slope = np.mean([table["pvalue"] < 0.05 for table in tables], axis=0)
    assert intercept > 0.4
    assert slope < 0.15
    assert np.median([table["breakpoint"]["intercept"] for table in tables]) == pytest.approx(
        100, abs=8
    )


@pytest.mark.parametrize("model", ["gamma", "huber", "binomial"])
def test_scores_equal_statsmodels(rng, model):
    design = np.c_[np.ones(150), rng.normal(size=(150, 2))]
    y = np.exp(design[:, 1] / 2) * rng.gamma(2, size=150)
    if model == "gamma":
        fit = sm.GLM(y, design, sm.families.Gamma(sm.families.links.Log())).fit(tol=1e-14)
        residuals = y / fit.mu - 1
    elif model == "binomial":
        y = 1.0 * (y > 2)
        residuals = sm.Logit(y, design).fit(disp=0).resid_response
    else:
        fit = sm.RLM(y, design, sm.robust.norms.HuberT()).fit(tol=1e-14, conv="coefs")
        residuals = np.clip(fit.resid / fit.scale, -1.345, 1.345)
    scores = design * residuals[:, None]
    expected = scores.cumsum(axis=0) @ linalg.inv(linalg.sqrtm(scores.T @ scores))
    process = MFluctuationTest(model).fit(design[:, 1:], y).process_
    assert_allclose(process, expected, atol=1e-4)
    assert_allclose(process.iloc[-1], 0, atol=1e-8)


DRAWS = {
    "gamma": lambda rng, mean: np.exp(mean / 2) * rng.gamma(4, size=len(mean)),
    "huber": lambda rng, mean: mean + rng.standard_t(2, len(mean)),
    "normal": lambda rng, mean: mean + rng.normal(size=len(mean)),
}
SIMULATED = {
    "gamma": ("gamma", MFluctuationTest("gamma", functional="meanL2", features=[0])),
    "gamma-model": ("gamma", MFluctuationTest("gamma", cov_type="model", features=[0])),
    "huber": ("huber", MFluctuationTest("huber", features=[0])),
    "categorical": ("normal", MFluctuationTest(functional="categorical", order_by=1)),
    "ordinal": ("normal", MFluctuationTest(functional="ordinal", order_by=1)),
    "scores": ("huber", MFluctuationTest(median_scores, functional="meanL2")),
    "functional": (
        "normal",
        MFluctuationTest(functional=mean_absolute, random_state=0, features=[0]),
    ),
}


@pytest.mark.parametrize("case", SIMULATED)
def test_false_alarms_and_power(rng, case):
    errors, test = SIMULATED[case]
    levels = np.repeat(np.arange(5), [40, 60, 50, 80, 70])

    def rate(shift, count):
        samples = (np.c_[rng.normal(size=300), levels] for _ in range(count))
        draw = DRAWS[errors]
        return np.mean(
            [test.fit(X, draw(rng, X[:, 0] / 2 + shift * (levels > 2))).reject_ for X in samples]
        )

    assert 0.02 <= rate(0, 600) <= 0.075
    assert rate(1, 50) >= 0.8


def test_categorical_is_pearsons_test_of_labels_in_any_order(rng):
    region, y = rng.choice(["north", "south", "west"], 300), rng.random(300) < 0.4
    test = MFluctuationTest("binomial", functional="categorical", order_by="region")
    test.fit(pd.DataFrame({"region": region}), y)
    expected = stats.chi2_contingency(pd.crosstab(region, y))
    assert_allclose([test.statistic_, test.pvalue_], expected[:2])
    test.plot().figure_.canvas.draw()


def test_ordered_categories_keep_their_order(rng):
    size = pd.Categorical(rng.choice(["S", "M", "L"], 300), ["S", "M", "L"], ordered=True)
    test = MFluctuationTest(functional="ordinal", order_by="size")
    test.fit(pd.DataFrame({"size": size}), (size == "L") + rng.normal(size=300))
    assert (test.reject_, test.break_date_, list(test.process_.index)) == (
        True,
        "M",
        ["S", "M", "L"],
    )


def test_callables_reproduce_the_built_in_test():
    X, y = load_us_ecm(return_X_y=True)
    built_in, scores = (
        MFluctuationTest().fit(X, y),
        MFluctuationTest(least_squares_scores).fit(X, y),
    )
    assert_allclose(scores.process_, built_in.process_, atol=1e-9)
    assert list(scores.table_.index) == ["const", "coint_res", "diff_income"]
    custom = MFluctuationTest(functional=lambda p: (p**2).sum(axis=1).mean(), random_state=0)
    known = MFluctuationTest(functional="meanL2").fit(X, y)
    assert custom.fit(X, y).statistic_ == pytest.approx(known.statistic_)
    assert custom.critical_value_ == pytest.approx(known.critical_value_, rel=0.05)


def test_subset_of_parameters():
    X, y = load_us_ecm(return_X_y=True)
    table = MFluctuationTest(variance=True).fit(X, y).table_
    for key, name in [(1, "diff_income"), ("Variance", "variance")]:
        alone = MFluctuationTest(variance=True, parameters=[key]).fit(X, y)
        expected = alone.statistic_, alone.pvalue_, alone.breakpoint_
        assert_allclose(table.loc[name][:3].astype(float), expected)


X = np.linspace(-1, 1, 40)[:, None] * (-1.0) ** np.arange(40)[:, None]
COUNTS = np.arange(40) % 3


@pytest.mark.parametrize(
    ("parameters", "y", "n_trials", "message"),
    [
        ({"model": "poisson"}, COUNTS - 1, None, "negative counts"),
        ({"model": "binomial"}, COUNTS, None, "more successes than trials"),
        ({"model": "binomial"}, COUNTS / 2, 2, "must count successes"),
        ({"model": "binomial"}, COUNTS, 2.5, "whole numbers"),
        ({"model": "binomial"}, X[:, 0] > 0, None, "separation"),
        ({"model": "poisson"}, 0 * COUNTS, None, "separation"),
        ({"model": "gamma"}, COUNTS, None, "not positive"),
        ({"model": "huber"}, np.arange(40) == 7, None, "cannot converge"),
        ({"model": "huber", "cov_type": "model"}, COUNTS, None, "needs a likelihood"),
        ({"model": "poisson"}, COUNTS, 3, "n_trials belongs"),
        ({"model": lambda X, y: X.T}, COUNTS, None, r"shape \(1, 40\)"),
        ({"model": lambda X, y: y}, COUNTS, None, "not centred"),
        ({"functional": lambda process: process.max(axis=0)}, COUNTS, None, "one finite number"),
        ({"functional": "ordinal"}, COUNTS, None, "every row has its own"),
        ({"decorrelate": False}, COUNTS, None, "exactly one parameter"),
    ],
)
def test_errors_name_their_cause(parameters, y, n_trials, message):
    with pytest.raises(ValueError, match=message):
        MFluctuationTest(**parameters).fit(X, y, n_trials=n_trials)


@pytest.mark.parametrize(
    ("model", "exposure", "message"),
    [("poisson", COUNTS, "must be positive"), ("gaussian", 2, "exposure belongs")],
)
def test_bad_exposure(model, exposure, message):
    with pytest.raises(ValueError, match=message):
        MFluctuationTest(model).fit(X, COUNTS, exposure=exposure)


@pytest.mark.parametrize("model", ["binomial", "probit", "poisson"])
def test_separation_of_some_rows(rng, model):
    group = np.arange(200) % 5 == 0
    with pytest.raises(ValueError, match="separation"):
        MFluctuationTest(model).fit(
            np.c_[group, rng.normal(size=200)], (rng.random(200) < 0.5) & ~group
        )


def test_fit_that_does_not_converge(monkeypatch):
    monkeypatch.setattr("skbreaks._models.newton.MOST_STEPS", 2)
    with pytest.raises(ValueError, match="did not converge"):
        MFluctuationTest("poisson").fit(X, COUNTS)


@pytest.mark.parametrize("model", ["poisson", "quasipoisson", "gamma", "binomial"])
def test_constant_counts_are_stable(model):
    trials = 7 if model == "binomial" else None
    assert MFluctuationTest(model).fit(X, np.full(40, 3), n_trials=trials).pvalue_ == 1
