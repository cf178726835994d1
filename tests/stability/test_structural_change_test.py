import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import linalg, stats
from sklearn.model_selection import KFold, cross_val_score

from skbreaks import StructuralChangeTest, recursive_residuals
from skbreaks._linear import stacks
from skbreaks.datasets import load_german_m1, load_nile, load_us_ecm
from skbreaks.stability._methods import METHODS

# test_assumptions.py checks when these are raised.
pytestmark = pytest.mark.filterwarnings("ignore::skbreaks.AssumptionWarning")

ECM = load_us_ecm(return_X_y=True)
ROBUST = [("HC0", None), ("HC1", None), ("HC2", None), ("HC3", None), ("HAC", 4), ("HAC", 20)]


def test_results_of_the_papers():
    cusum = StructuralChangeTest("ols-cusum").fit(*ECM)
    assert_allclose([cusum.statistic_, cusum.pvalue_], [1.5511, 0.01626], rtol=3e-4)
    exp_f = StructuralChangeTest("expF", trim=("1990-01", "1999-06")).fit(*ECM)
    assert exp_f.statistic_ == pytest.approx(8.9955, abs=5e-5)
    assert list(map(str, exp_f.process_.index[[0, -1]])) == ["1990-01", "1999-06"]
    nyblom = StructuralChangeTest("Nyblom-Hansen").fit(*load_german_m1(return_X_y=True))
    assert nyblom.pvalue_ == pytest.approx(0.022, abs=0.002)


@pytest.mark.parametrize(("kind", "lags"), ROBUST)
@pytest.mark.parametrize("n", [60, 1200], ids=["row by row", "running sums"])
def test_robust_f_is_the_wald_test_of_the_stacked_regression(rng, monkeypatch, kind, lags, n):
    monkeypatch.setattr(stacks, "CHUNK_ELEMENTS", 20_000)
    design = np.c_[np.ones(n), rng.normal(size=n), np.arange(n) / n]
    y = 1e3 * (np.arange(n) > n // 3) + rng.normal(size=n) * (1 + np.abs(design[:, 1]))
    test = StructuralChangeTest(trim=6, cov_type=kind, hac_lags=lags).fit(design[:, 1:], y)
    options = {"cov_kwds": {"maxlags": lags, "use_correction": False}} if lags else {}
    for cut in (6, 7, n // 3 + 1, n // 2, n - 6):
        stacked = linalg.block_diag(design[:cut], design[cut:])
        fit = sm.OLS(y, stacked).fit(cov_type=kind, **options)
        contrast = np.c_[np.eye(3), -np.eye(3)]
        change, variance = contrast @ fit.params, contrast @ fit.cov_params() @ contrast.T
        expected = change @ np.linalg.solve(variance, change)
        assert test.process_["F"].loc[cut - 1] == pytest.approx(expected, rel=1e-4)


def test_quadratic_robust_f_is_refused_at_large_n(rng):
    with pytest.raises(ValueError, match="linear time"):
        StructuralChangeTest(cov_type="HC3").fit(None, rng.normal(size=200_000))


@pytest.mark.parametrize("rescale", [False, True])
@pytest.mark.parametrize("method", ["RE", "ME"])
def test_robust_estimates_processes(method, rescale):
    design, y = sm.add_constant(ECM[0]).to_numpy(), ECM[1].to_numpy()
    whole = sm.OLS(y, design).fit()
    scores = design * whole.resid[:, None]
    rows = slice(0, 50) if method == "RE" else slice(47, 47 + 27)
    part = design[rows] if rescale else design
    change = sm.OLS(y[rows], design[rows]).fit().params - whole.params
    moments = part.T @ part / len(part) @ change * len(y[rows]) / np.sqrt(182)
    expected = np.linalg.solve(linalg.sqrtm(scores.T @ scores / 182), moments)
    test = StructuralChangeTest(method, rescale=rescale, cov_type="HC0").fit(*ECM)
    assert_allclose(test.process_.iloc[47], expected)


@pytest.mark.parametrize("method", [method for method in METHODS if method != "End-of-sample"])
def test_no_method_ignores_cov_type(method):
    kinds = [("const", None), ("HC2", None), ("HC3", None), ("HAC", 3), ("HAC", None)]
    tests = [StructuralChangeTest(method, cov_type=k, hac_lags=lags).fit(*ECM) for k, lags in kinds]
    # The leverages of a mean are all equal, so HC2 of recursive residuals is their variance.
    assert len({round(test.statistic_, 9) for test in tests}) == 5 - (method == "Rec-CUSUM")


def test_long_run_variance_replaces_sigma():
    residuals = sm.OLS(ECM[1], sm.add_constant(ECM[0])).fit().resid.to_numpy()
    variance = residuals @ residuals + residuals[1:] @ residuals[:-1]
    test = StructuralChangeTest("OLS-CUSUM", cov_type="HAC", hac_lags=1).fit(*ECM)
    assert_allclose(test.process_["CUSUM"], residuals.cumsum() / np.sqrt(variance), atol=1e-12)


def test_chow_counts_only_identified_restrictions(rng):
    t = np.arange(60)
    design, y = np.c_[np.ones(60), t >= 45], rng.normal(size=60)
    expected = sm.OLS(y, np.c_[design, t >= 30]).fit().compare_f_test(sm.OLS(y, design).fit())
    test = StructuralChangeTest("Chow").fit(design[:, 1:], y)
    assert_allclose([test.statistic_, test.pvalue_], expected[:2])


@pytest.mark.parametrize("method", ["supF", "aveF", "expF"])
def test_single_candidate_is_the_pointwise_test(method):
    test = StructuralChangeTest(method, trim=(90, 90)).fit(*ECM)
    assert test.pvalue_ == pytest.approx(stats.chi2.sf(test.process_["F"].iloc[0], 3))


def test_dynamic_adds_the_previous_y_and_counts_rows_as_given():
    y = load_nile().target
    ours = StructuralChangeTest(dynamic=True).fit(None, y)
    lagged = StructuralChangeTest().fit(y.shift().to_frame()[1:], y[1:])
    assert ours.statistic_ == pytest.approx(lagged.statistic_)
    assert (ours.breakpoint_, ours.break_date_) == (lagged.breakpoint_ + 1, lagged.break_date_)


def test_windows_are_dated_at_their_centre():
    process = (
        StructuralChangeTest("OLS-MOSUM", bandwidth=0.11).fit(None, load_nile().target).process_
    )
    assert list(map(str, process.index[[0, -1]])) == ["1876", "1965"]


def test_score_is_the_pvalue_of_other_rows():
    X, y = ECM
    scores = cross_val_score(StructuralChangeTest(), X, y, cv=KFold(2))
    assert scores[1] == StructuralChangeTest().fit(X[91:], y[91:]).pvalue_


def test_recursive_residuals_equal_statsmodels():
    ours = recursive_residuals(*ECM)
    expected = sm.RecursiveLS(ECM[1].to_numpy(), sm.add_constant(ECM[0]).to_numpy()).fit()
    assert_allclose(ours, expected.resid_recursive[3:], rtol=1e-6)
    assert ours.index.equals(ECM[1].index[3:])


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"method": "CUSUM"}, "'Rec-CUSUM', 'OLS-CUSUM'"),
        ({"method": "ME", "functional": "meanL2"}, "None, 'max', 'range'"),
        ({"method": "supF", "functional": "range"}, "no theory"),
        ({"method": "RE", "functional": "range", "alt_boundary": True}, "no theory"),
        ({"method": "ME", "bandwidth": 20.0}, "fraction"),
        ({"trim": (0.6, 0.4)}, "no candidate"),
        ({"trim": ("01/02/1990", "1999")}, "ISO 8601"),
        ({"method": "Chow", "point": 1990.0}, "as text"),
    ],
)
def test_bad_parameters(parameters, message):
    with pytest.raises(ValueError, match=message):
        StructuralChangeTest(**parameters).fit(*ECM)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"bandwidth": 0.2}, "ignored"),
        ({"point": 0.3}, "ignored"),
        ({"rescale": False}, "ignored"),
        ({"alt_boundary": True}, "ignored"),
        ({"n_resamples": 99}, "ignored"),
        ({"method": "RE", "trim": (20, 90)}, "ignored"),
        ({"trend": True}, "bootstrap"),
        ({"method": "OLS-CUSUM", "fit_intercept": False}, "assumes an intercept"),
        ({"pvalue_method": "bootstrap", "n_resamples": 19}, "cannot reject"),
    ],
)
def test_warnings(parameters, message):
    with pytest.warns(UserWarning, match=message):
        StructuralChangeTest(**parameters).fit(*ECM)


def test_summary_flags_a_trending_regressor(rng):
    X = np.c_[rng.normal(size=100), np.exp(np.arange(100) / 10)]
    assert "'x1' trend" in " ".join(StructuralChangeTest().fit(X, X[:, 0] ** 2).summary().split())


@pytest.fixture
def late_dummy(rng):
    t = np.arange(100)
    X = pd.DataFrame({"x": rng.normal(size=100), "late": t >= 90})
    return X, X["x"] + 3 * (t >= 40) + rng.normal(size=100)


@pytest.mark.parametrize("columns", [["x", "late"], ["late", "x"]])
def test_only_rows_that_raise_the_rank_lack_a_recursive_residual(late_dummy, columns):
    X, y = late_dummy[0][columns], late_dummy[1]
    residuals = recursive_residuals(X, y)
    assert sorted(set(range(100)) - set(residuals.index)) == [0, 1, 90]
    assert (residuals**2).sum() == pytest.approx(sm.OLS(y, sm.add_constant(1.0 * X)).fit().ssr)
    cusum, mosum = (StructuralChangeTest(m).fit(X, y) for m in ("Rec-CUSUM", "Rec-MOSUM"))
    assert_allclose(cusum.process_["CUSUM"], residuals.cumsum() / residuals.std() / np.sqrt(97))
    assert cusum.process_.index.equals(residuals.index)
    assert (cusum.reject_, mosum.reject_) == (True, True)
    assert 40 <= mosum.breakpoint_ <= 55


def test_opening_rows_of_zeros_are_their_own_forecast_errors():
    residuals = recursive_residuals([[0], [0], [2], [2]], [3, 4, 2, 4], fit_intercept=False)
    assert residuals.to_dict() == pytest.approx({0: 3, 1: 4, 3: np.sqrt(2)})


def test_re_warns_of_a_late_start_and_its_remedies_work(late_dummy):
    with pytest.warns(UserWarning, match=r"only the last 10 of n_samples=100.*fixed=\['late'\]"):
        StructuralChangeTest("RE").fit(*late_dummy)
    for test in (StructuralChangeTest("RE", fixed="late"), StructuralChangeTest("OLS-CUSUM")):
        assert (test.fit(*late_dummy).reject_, test.breakpoint_) == (True, 40)


@pytest.mark.parametrize("kind", ["HC0", "HC3", "HAC"])
def test_robust_f_skips_the_breaks_where_a_coefficient_rests_on_one_row(rng, kind):
    X, y = np.isin(np.arange(100), [5, 30, 70, 95])[:, None], rng.normal(size=100)
    test = StructuralChangeTest(cov_type=kind).fit(X, y)
    assert test.process_.index[[0, -1]].tolist() == [30, 69]
    assert "single row" in " ".join(test.summary().split())
    with pytest.raises(ValueError, match="single row"):
        StructuralChangeTest("Chow", point=20, cov_type=kind).fit(X, y)


def test_hac_needs_two_times_on_either_side(rng):
    X, y = np.repeat(np.arange(6), 20)[:, None], rng.normal(size=120)
    test = StructuralChangeTest(cov_type="HAC", order_by=0).fit(X, y)
    assert test.process_.index.tolist() == [1, 2, 3]
    with pytest.raises(ValueError, match='Use cov_type="HC3"'):
        StructuralChangeTest("Chow", point=20, cov_type="HAC", order_by=0).fit(X, y)
