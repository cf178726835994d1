from functools import partial
from itertools import combinations, pairwise

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.base import clone

from skbreaks import BreakpointRegressor
from skbreaks.datasets import load_nile, load_real_interest, load_seatbelt, make_breaks

COVARIANCES = [
    ("const", None),
    ("HC0", None),
    ("HC1", None),
    ("HC2", None),
    ("HC3", None),
    ("HAC", 3),
]

textbook = partial(BreakpointRegressor, adjust=False)


def statsmodels_fit(y, design, kind, lags):
    options = {"cov_kwds": {"maxlags": lags, "use_correction": False}} if lags else {}
    kind = "nonrobust" if kind == "const" else kind
    return sm.OLS(np.asarray(y), design).fit(cov_type=kind, use_t=True, **options)


def test_nile():
    model = BreakpointRegressor().fit(None, load_nile().target)
    assert model.breakpoints_.tolist() == [28]
    assert_allclose(model.intercept_, [1097.75, 849.97], atol=0.005)
    assert model.segments_.astype(str).to_numpy().tolist() == [
        ["1871", "1898", "28"],
        ["1899", "1970", "72"],
    ]
    assert model.labels_.tolist() == [0] * 28 + [1] * 72


def test_seatbelt():
    model = textbook(2, min_size=0.1).fit(*load_seatbelt(return_X_y=True))
    assert list(map(str, model.break_dates_)) == ["1973-10", "1983-01"]
    assert model.regressor_names_.tolist() == ["ylag1", "ylag12"]


@settings(max_examples=80, derandomize=True, deadline=None, database=None)
@given(st.lists(st.tuples(*[st.integers(0, top) for top in (9, 1, 3)]), min_size=9, max_size=16))
def test_path_equals_enumeration_with_ties_and_deficient_segments(rows):
    time, x, y = np.array(sorted(rows, key=lambda row: row[0]), dtype=float).T
    design, n = np.c_[np.ones(len(y)), x], len(y)
    allowed = np.flatnonzero(np.diff(time)) + 1

    def rss(cuts):
        parts = [slice(*ends) for ends in pairwise([0, *cuts, n])]
        fits = [design[p] @ np.linalg.lstsq(design[p], y[p], rcond=1e-9)[0] for p in parts]
        return round(np.sum((y - np.concatenate(fits)) ** 2), 8)

    path = textbook(0, min_size=3, order_by=0).fit(np.c_[time, x], y).path_
    for m in range(n // 3):
        feasible = [c for c in combinations(allowed, m) if np.diff([0, *c, n]).min() >= 3]
        assert (m in path.index) == bool(feasible)
        if feasible:
            best = min(map(rss, feasible))
            assert path["rss"][m] == pytest.approx(best, abs=1e-7)
            assert rss(path["breakpoints"][m]) == pytest.approx(best, abs=1e-7)


@pytest.mark.parametrize(("kind", "lags"), COVARIANCES)
def test_coef_table_equals_statsmodels(kind, lags):
    X, y = load_seatbelt(return_X_y=True)
    model = textbook(2, min_size=0.1, cov_type=kind, hac_lags=lags).fit(X, y)
    for j in range(3):
        rows = model.labels_ == j
        fit = statsmodels_fit(y[rows], sm.add_constant(X[rows].to_numpy()), kind, lags)
        expected = np.c_[fit.params, fit.bse, fit.tvalues, fit.pvalues, fit.conf_int(0.1)]
        assert_allclose(model.coef_table(0.9).loc[j], expected, rtol=1e-6)


@pytest.mark.parametrize("kind", ["const", "HC0", "HC3"])
def test_fixed_coefficients_equal_the_joint_regression(kind):
    X, y = load_seatbelt(return_X_y=True)
    model = textbook(1, fixed=["intercept", "ylag12"], cov_type=kind).fit(X, y)
    late = model.labels_
    design = np.c_[np.ones(180), X["ylag1"] * (1 - late), X["ylag1"] * late, X["ylag12"]]
    fit, layout = statsmodels_fit(y, design, kind, None), [0, 1, 3, 0, 2, 3]
    assert_allclose(model.coef_table()[["coef", "std_error"]], np.c_[fit.params, fit.bse][layout])
    assert_allclose(model.predict(X), fit.fittedvalues)
    assert model.path_["bic"][1] == pytest.approx(-2 * fit.llf + (4 + 1 + 1) * np.log(180))


def test_fixed_regressor_leaves_the_intervals_of_the_adjusted_series(rng):
    x = rng.normal(size=(200, 1))
    y = 5 * x[:, 0] + (np.arange(200) >= 90) + rng.normal(size=200)
    model = BreakpointRegressor(1, fixed=[0]).fit(x, y)
    adjusted = BreakpointRegressor(1).fit(None, y - x @ model.coef_[0])
    pd.testing.assert_frame_equal(model.confint(), adjusted.confint())


def test_unidentified_coefficient_is_zero_without_a_standard_error(rng):
    t = np.arange(60)
    model = BreakpointRegressor(1).fit((t >= 45)[:, None], 4 * (t >= 30) + rng.normal(size=60))
    assert model.coef_[0, 0] == 0
    assert model.coef_table()["std_error"].isna().tolist() == [False, True, False, False]
    assert "Not identified" in model.summary()


def test_lwz_and_sequential_on_the_real_interest_rate():
    y = load_real_interest().target
    lwz = textbook(criterion="LWZ").fit(None, y)
    assert lwz.breakpoints_.tolist() == [47, 79]
    expected = np.log(lwz.rss_ / (103 - 5)) + 0.299 * 5 * np.log(103) ** 2.1 / 103
    assert lwz.path_["lwz"][2] == pytest.approx(expected)
    sequential = textbook(criterion="sequential")
    assert sequential.fit(None, y).breakpoints_.tolist() == [47, 79]
    assert sequential.set_params(cov_type="HAC").fit(None, y).breakpoints_.tolist() == [47, 79]
    sequential.set_params(pvalue_method="asymptotic").fit(None, y)
    assert sequential.breakpoints_.tolist() == [24, 47, 79]


def test_with_breaks_is_a_fresh_fit_and_leaves_the_original():
    X, y, _ = make_breaks(random_state=0)
    model = BreakpointRegressor(criterion="aic", max_breaks=2).fit(X, y)
    for m in (0, 4):
        other = model.with_breaks(m)
        assert_allclose(other.predict(X), clone(other).fit(X, y).predict(X))
        assert other.n_breaks_ == m
    assert (model.n_breaks, model.n_breaks_, len(model.path_)) == (None, 2, 3)
    with pytest.raises(ValueError, match="0 to 5 breaks"):
        model.with_breaks(6)


def test_many_breaks_with_a_pruned_path():
    _, y, truth = make_breaks(20_000, 0, n_breaks=40, shift=6, random_state=0)
    model = BreakpointRegressor(min_size=20).fit(None, y)
    assert_allclose(model.breakpoints_, truth, atol=1)
    assert model.with_breaks(39).rss_ > model.rss_
    assert "40, chosen by BIC" in model.summary()


def test_degenerate_intervals(rng):
    step = np.repeat([0.0, 1.0], 50)
    columns = ["lower", "breakpoint", "upper", "clipped"]
    exact = textbook().fit(None, step).confint()
    assert exact[columns].iloc[0].tolist() == [50, 50, 50, False]
    y = 2 * step + rng.normal(size=100) * np.repeat([0.1, 2], 50)
    lower, cut, upper, _ = textbook(1).fit(None, y).confint()[columns].iloc[0]
    assert lower < cut == upper
    for y in (np.tile([0.0, 1.0], 50) + 0.01 * rng.normal(size=100), np.ones(100)):
        forced = textbook(1).fit(None, y).confint()
        assert forced[["lower", "upper", "clipped"]].iloc[0].tolist() == [1, 99, True]


def test_threshold_regression(rng):
    x = rng.uniform(0, 10, 300)
    X, y = pd.DataFrame({"x": x}), np.where(x > 6, 20 - x, x) + 0.1 * rng.normal(size=300)
    model = BreakpointRegressor(order_by="x", features=["x"]).fit(X, y)
    assert model.break_dates_.tolist() == [x[x <= 6].max()]
    assert_allclose(model.predict(pd.DataFrame({"x": [2, 8]})), [2, 12], atol=0.05)


def test_notes_on_the_edge_and_the_cap(rng):
    t, noise = np.arange(200), rng.normal(size=200)
    assert (
        "trimming edge"
        in BreakpointRegressor(min_size=0.15).fit(None, 9 * (t < 30) + noise).summary()
    )
    two = 9 * (t < 60) + 9 * (t < 130) + noise
    assert "at its cap" in BreakpointRegressor(max_breaks=1).fit(None, two).summary()
    assert "Note" not in BreakpointRegressor().fit(None, two).summary()


def test_sample_too_short_for_any_break(rng):
    with pytest.warns(UserWarning, match="too short for any break"):
        model = BreakpointRegressor(2).fit(rng.normal(size=(7, 3)), rng.normal(size=7))
    assert model.breakpoints_.dtype.kind == "i"
    assert (model.n_breaks_, len(model.confint()), len(model.coef_table())) == (0, 0, 4)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"min_size": 3}, "min_size=4 or more"),
        ({"min_size": 15.0}, "positive int"),
        ({"criterion": "hq"}, "'bic', 'aic', 'lwz', 'sequential'"),
        ({"n_breaks": True}, "must be an int"),
        ({"n_breaks": 3, "max_breaks": 2}, "above max_breaks"),
        ({"fixed": ["intercept", 0, 1]}, "nothing is left to change"),
        ({"fixed": ["trend"]}, "not in the model"),
        ({"features": ["lag"]}, "columns are 'ylag1', 'ylag12'"),
        ({"features": [], "fit_intercept": False}, "no coefficient"),
    ],
)
def test_bad_parameters(parameters, message):
    with pytest.raises(ValueError, match=message):
        BreakpointRegressor(**parameters).fit(*load_seatbelt(return_X_y=True))


@pytest.mark.parametrize(
    "parameters", [{"alpha": 0.1}, {"hac_lags": 2}, {"n_breaks": 1, "criterion": "aic"}]
)
def test_unused_option_warns_from_the_callers_line(parameters):
    with pytest.warns(UserWarning, match="is ignored") as caught:
        BreakpointRegressor(**parameters).fit(None, load_nile().target)
    assert [warning.filename for warning in caught] == [__file__]
