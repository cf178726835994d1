import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

from skbreaks import BaiPerronTest, BreakpointRegressor, StructuralChangeTest
from skbreaks.datasets import load_real_interest, load_seatbelt

# The published statistics, on samples whose warnings are tested elsewhere.
pytestmark = pytest.mark.filterwarnings("ignore::skbreaks.AssumptionWarning")


def published(*args, **options):
    return BaiPerronTest(*args, pvalue_method="asymptotic", **options)


def test_real_interest_rate():
    test = published().fit(None, load_real_interest().target)
    statistic, critical = test.table_["statistic"], test.table_["critical_value"]
    assert_allclose(statistic[:5], [89.245, 83.230, 57.059, 42.407, 33.019], atol=6e-4)
    assert_allclose(statistic["supF(2|1)":"supF(4|3)"], [52.204, 7.414, 0.045], atol=6e-4)
    assert_allclose(critical[:"UDmax"], [8.58, 7.22, 5.96, 4.99, 3.91, 8.88], rtol=0.06)
    assert statistic["WDmax"] == pytest.approx(max(statistic[:5] * critical.iloc[0] / critical[:5]))
    assert ((statistic > critical) == (test.table_["pvalue"] < 0.05)).all()
    assert (test.statistic_, test.pvalue_) == tuple(test.table_.loc["UDmax"].iloc[[0, 2]])


def test_one_break_is_the_sup_f_test():
    X, y = load_seatbelt(return_X_y=True)
    ours, single = published(1).fit(X, y), StructuralChangeTest().fit(X, y)
    assert_allclose([ours.statistic_, ours.pvalue_], [single.statistic_, single.pvalue_])


@pytest.mark.parametrize("kind", ["HC0", "HC1", "HC3", "HAC"])
def test_robust_statistic_is_the_wald_test_of_separate_fits(kind):
    X, y = load_seatbelt(return_X_y=True)
    labels, lags = (
        BreakpointRegressor(2, adjust=False).fit(X, y).labels_,
        2 if kind == "HAC" else None,
    )
    options = {"cov_kwds": {"maxlags": 2, "use_correction": False}} if lags else {}
    models = [sm.OLS(y[labels == j], sm.add_constant(X[labels == j])) for j in range(3)]
    fits = [model.fit(cov_type=kind, **options) for model in models]
    contrast = np.kron(np.diff(np.eye(3), axis=0), np.eye(3))
    change = contrast @ np.concatenate([fit.params for fit in fits])
    variance = contrast @ block_diag(*(fit.cov_params() for fit in fits)) @ contrast.T
    table = published(cov_type=kind, hac_lags=lags).fit(X, y).table_
    assert table["statistic"]["supF(2)"] == pytest.approx(
        change @ np.linalg.solve(variance, change) / 2
    )


@pytest.mark.parametrize("kind", ["const", "HC0"])
def test_partial_change(kind):
    X, y = load_seatbelt(return_X_y=True)
    fixed = ["ylag1", "ylag12"]
    late = BreakpointRegressor(1, adjust=False, fixed=fixed).fit(X, y).labels_
    fit = sm.OLS(y, sm.add_constant(X.assign(late=late))).fit(
        cov_type=kind.replace("const", "nonrobust")
    )
    table = published(fixed=fixed, cov_type=kind).fit(X, y).table_
    assert table["statistic"]["supF(1)"] == pytest.approx(fit.tvalues["late"] ** 2)
    assert_allclose(table["critical_value"], BaiPerronTest().fit(None, y).table_["critical_value"])


@pytest.mark.parametrize("kind", ["HC0", "HC2", "HC3", "HAC"])
def test_rows_that_are_fitted_exactly_are_no_evidence(rng, kind):
    # Any break separates the dummy's two rows, and the fit then passes through both.
    X, y = np.isin(np.arange(200), [2, 197])[:, None] * 1.0, rng.normal(size=200)
    y[2] += 3
    statistic = published(1, cov_type=kind, fixed=["intercept"]).fit(X, y).statistic_
    assert statistic == 0
    assert published(1, cov_type=kind).fit(X, y).statistic_ < 12


@pytest.mark.parametrize(("times", "k"), [(2, 0), (2, 2), (3, 2), (4, 3), (6, 3)])
def test_hac_with_few_times_gives_no_rounding_error(rng, times, k):
    index = pd.period_range("2020", periods=times, freq="Y").repeat(20)
    X = pd.DataFrame(rng.normal(size=(len(index), k)), index) if k else None
    y = pd.Series(rng.normal(size=len(index)), index)
    table = published(cov_type="HAC").fit(X, y).table_
    moved = published(cov_type="HAC").fit(X, 3.7 * y + 11).table_
    assert np.isfinite(table["statistic"]).all()
    assert_allclose(table["statistic"], moved["statistic"], rtol=1e-6)
    assert table["statistic"][f"supF({times - 1})"] == 0  # each regime is one time


def test_max_breaks_is_lowered_to_what_fits(rng):
    table = BaiPerronTest(min_size=0.3).fit(None, rng.normal(size=100)).table_
    assert list(table.index) == ["supF(1)", "supF(2)", "UDmax", "WDmax", "supF(2|1)"]
    with pytest.raises(ValueError, match="n_samples=3"):
        BaiPerronTest().fit(None, [1, 2, 4])


def test_false_alarms(rng):
    rejections = [BaiPerronTest().fit(None, rng.normal(size=150)).reject_ for _ in range(500)]
    assert 0.015 < np.mean(rejections) < 0.08
