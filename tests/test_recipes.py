"""CONTRIBUTING's recipes for a family and for a check, followed step by step."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import minimize_scalar
from scipy.special import gammaln, xlogy

from skbreaks import (
    AssumptionWarning,
    GeneralizedBreakpointRegressor,
    MFluctuationTest,
    StructuralChangeTest,
    screen,
)
from skbreaks._diagnostics.findings import Finding, Remedy, Violation
from skbreaks._models.families.base import LocationFamily
from skbreaks._models.families.exponential import ExponentialFamily, Poisson
from skbreaks._models.families.gaussian import Gaussian
from skbreaks._models.families.robust import RobustFamily
from skbreaks._models.families.table import FAMILIES
from skbreaks._models.newton import LossTerms
from skbreaks.stability import _assumptions

ignore_assumptions = pytest.mark.filterwarnings("ignore::skbreaks.AssumptionWarning")


class Winsorised(RobustFamily):
    """Huber's loss, written without the built-in class."""

    mean_psi_slope = stats.norm.cdf(1.345) - stats.norm.cdf(-1.345)

    def rho(self, u):
        return np.where(np.abs(u) <= 1.345, u**2 / 2, 1.345 * np.abs(u) - 1.345**2 / 2)

    def weight(self, u):
        return np.minimum(1, 1.345 / (np.abs(u) + 1e-300))

    def psi_slope(self, u):
        return np.where(np.abs(u) <= 1.345, 1.0, 0.0)


@pytest.fixture
def spiky(rng, monkeypatch):
    monkeypatch.setitem(FAMILIES, "winsorised", Winsorised())
    X = rng.normal(size=(90, 1))
    y = X[:, 0] + 3 * (np.arange(90) >= 50) + rng.normal(size=90)
    y[[7, 30, 71]] += 40
    return X, y


@ignore_assumptions
@pytest.mark.parametrize("unit", [1, 1e-4, 1e4])
@pytest.mark.parametrize("options", [{}, {"fixed": [0]}], ids=["exact", "local"])
def test_hubers_loss_under_a_new_name_dates_as_huber_does(spiky, unit, options):
    X, y = spiky
    new = GeneralizedBreakpointRegressor("winsorised", **options).fit(X, unit * y)
    huber = GeneralizedBreakpointRegressor("huber", **options).fit(X, y)
    assert new.breakpoints_.tolist() == huber.breakpoints_.tolist() == [50]
    assert_allclose([new.loglik_, new.scale_ / unit], [huber.loglik_, huber.scale_])
    columns = ["coef", "std_error"]
    assert_allclose(new.coef_table()[columns] / unit, huber.coef_table()[columns])
    assert_allclose(new.predict_interval(X) / unit, huber.predict_interval(X))
    pd.testing.assert_frame_equal(new.confint(), huber.confint())


@ignore_assumptions
def test_hubers_loss_under_a_new_name_tests_as_huber_does(spiky, rng):
    X, y = spiky
    new, huber, gaussian = (
        MFluctuationTest(name).fit(X, y) for name in ("winsorised", "huber", "gaussian")
    )
    assert_allclose(new.process_, huber.process_, atol=1e-9)
    assert new.statistic_ > 1.5 * gaussian.statistic_
    Y = y[:, None] + rng.normal(size=(90, 60))  # enough series for a batch
    assert_allclose(screen(new, Y, X)["statistic"], screen(huber, Y, X)["statistic"])


class NegativeBinomial(ExponentialFamily):
    """Counts with the mean exposure times exp(eta), and a shape of 5."""

    multiplier_name = "exposure"
    requirements = Poisson.requirements
    has_fixed_dispersion = True

    def terms(self, eta, y, exposure):
        mean = exposure * np.exp(eta)
        share = 5 / (5 + mean)
        loss = -5 * np.log(share) - xlogy(y, 1 - share)
        return LossTerms(loss, (y - mean) * share, (y + 5) * share * (1 - share), mean * share)

    def saturated_loss(self, y, exposure):
        return -5 * np.log(5 / (5 + y)) - xlogy(y, y / (5 + y))

    def start(self, y, exposure):
        return np.log((y + 0.5) / exposure)

    def mean(self, eta):
        return np.exp(eta)

    def loglik_constant(self, y, exposure):
        return gammaln(y + 5) - gammaln(5) - gammaln(y + 1)

    def quantile(self, tail, rate, exposure, dispersion):
        return stats.nbinom.ppf(tail, 5, 5 / (5 + rate * exposure))


@ignore_assumptions
def test_a_new_likelihood_agrees_with_scipys(rng, monkeypatch):
    monkeypatch.setitem(FAMILIES, "negbin", NegativeBinomial())
    exposure = rng.uniform(0.2, 10, 60)
    y = rng.negative_binomial(5, 5 / (5 + exposure * np.repeat([2, 8], 30)))

    def loglik(rows):
        def negative(eta):
            return -stats.nbinom.logpmf(y[rows], 5, 5 / (5 + exposure[rows] * np.exp(eta))).sum()

        return -minimize_scalar(negative, bounds=(-3, 5)).fun

    by_cut = {cut: loglik(slice(cut)) + loglik(slice(cut, 60)) for cut in range(9, 52)}
    model = GeneralizedBreakpointRegressor("negbin", n_breaks=1).fit(None, y, exposure=exposure)
    assert model.breakpoints_.tolist() == [max(by_cut, key=by_cut.get)]
    assert model.loglik_ == pytest.approx(max(by_cut.values()))
    test = MFluctuationTest("negbin")
    assert test.fit(None, y, exposure=exposure).reject_
    assert not test.fit(None, y[:30], exposure=exposure[:30]).reject_


@pytest.mark.parametrize(
    ("kind", "lacking"), [(RobustFamily, "rho"), (ExponentialFamily, "quantile")]
)
def test_a_family_that_lacks_a_formula_cannot_be_made(kind, lacking):
    with pytest.raises(TypeError, match=lacking):
        type("Incomplete", (kind,), {})()


def test_a_new_kind_of_family_is_not_dated_as_another(rng, monkeypatch):
    kind = type("Unknown", (LocationFamily,), {"terms": Gaussian.terms, "fit": Gaussian.fit})
    monkeypatch.setitem(FAMILIES, "unknown", kind())
    with pytest.raises(NotImplementedError, match="MODEL_OF_KIND"):
        GeneralizedBreakpointRegressor("unknown").fit(None, rng.normal(size=50))


def skewed_errors(residuals):
    skewness = stats.skew(residuals)
    if abs(skewness) < 1:
        return None
    remedy = Remedy({"model": "huber"}, "MFluctuationTest", ", which resists them")
    return Finding(Violation.OUTLIERS, "the residuals are skewed", skewness, remedy, " to one side")


def test_a_new_check_of_a_test_warns_and_reaches_the_summary_and_the_plot(rng, monkeypatch):
    checks = [*_assumptions.ERROR_CHECKS, lambda test, fit: skewed_errors(fit.residuals)]
    monkeypatch.setattr(_assumptions, "ERROR_CHECKS", checks)
    step = np.repeat([0, 2], 100)
    with pytest.warns(AssumptionWarning) as caught:
        test = StructuralChangeTest().fit(None, step + rng.exponential(size=200))
    (message,) = (str(each.message) for each in caught)
    assert message == (
        "The rejection may be a false alarm: the residuals are skewed to one side. "
        'Use MFluctuationTest(model="huber"), which resists them.'
    )
    assert message in " ".join(test.summary().split())
    assert "outliers can fake a rejection" in test.plot().note
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert StructuralChangeTest().fit(None, step + rng.normal(size=200)).reject_
