"""screen equals separate fits: wide or long, in batches or not, on any number of workers."""

import tracemalloc
from itertools import product

import joblib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.base import clone

from skbreaks import (
    BaiPerronTest,
    BreakFactorTransformer,
    BreakpointRegressor,
    MFluctuationTest,
    StructuralChangeMonitor,
    StructuralChangeTest,
    screen,
)
from skbreaks._models.families.table import FAMILIES
from skbreaks.dating import _batch as dating_batch
from skbreaks.screening import _jobs, _run
from skbreaks.stability._methods import METHODS

pytestmark = pytest.mark.filterwarnings(r"ignore:In (at least )?\d+ of \d+ series")
N, HISTORY = 72, 40


@pytest.fixture(scope="module", autouse=True)
def few_examined():
    """So that ten series make a batch, and its results are not replaced by their fits."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_run, "MOST_WITHOUT_BATCHES", 1)
        patch.setattr(_run, "_MOST_SUSPECTS", 0)
        patch.setattr(_run, "_survey", lambda served: [])
        patch.setattr(dating_batch, "_FEWEST_SERIES", 1)
        yield


def make_series(seed, gaps="own", regressors=2, count=10, awkward=False):
    rng = np.random.default_rng(seed)
    index = pd.date_range("2001", periods=N, freq="QS", name="date")
    X = pd.DataFrame(rng.normal(size=(N, regressors)), index).add_prefix("x")
    values = rng.normal(size=(N, count)) + 100
    values += (np.arange(N)[:, None] >= rng.integers(30, 60, count)) * rng.normal(0, 2, count)
    holes = rng.random((N, count)) < 0.12
    values[
        {"none": holes & False, "own": holes, "shared": holes[:, np.arange(count) % 2]}[gaps]
    ] = np.nan
    if awkward:
        values[:, 1], values[:, 2], values[:, 3] = np.nan, 7.0, np.arange(N) >= 50
        values[5, 4], values[HISTORY:, 5], values[::4, 6] = np.inf, np.nan, np.nan
        values[:, 7] = rng.random(N) < 0.5
        X.iloc[9, :1] = np.nan
    return X, pd.DataFrame(values, index).add_prefix("s")


def suited_to(estimator, Y):
    """The series as counts, successes or positive values, if the model needs those."""
    model = getattr(estimator, "model", "gaussian")
    if model in ("binomial", "probit"):
        return (Y > 100).astype(float).where(np.isfinite(Y), Y)
    if model in ("poisson", "quasipoisson"):
        return np.floor(np.exp(Y / 2 - 49))
    return np.exp(Y / 2 - 49) if model == "gamma" else Y


def separate_fits(estimator, X, Y):
    rows = []
    for _, y in Y.items():
        model = clone(estimator)
        try:
            with _jobs.collect_warnings():
                if isinstance(model, StructuralChangeMonitor):
                    model.fit(X[:HISTORY], y[:HISTORY]).partial_fit(X[HISTORY:], y[HISTORY:])
                else:
                    model.fit(X, y)
            rows.append({name: getattr(model, f"{name}_") for name in model._SCREENED})
        except ValueError:
            rows.append(None)
    return rows


def screened(estimator, X, Y, long=False, **options):
    options["history"] = HISTORY if isinstance(estimator, StructuralChangeMonitor) else None
    if not long:
        return screen(estimator, Y, X, **options)
    frame = pd.concat([X.assign(unit=name, y=y) for name, y in Y.items()]).reset_index()
    frame = frame.sort_values("date", kind="stable", ascending=False)
    return screen(estimator, frame["y"], frame.drop(columns="y"), by="unit", **options)


def assert_equal_to_fits(table, rows):
    assert table["error"].notna().tolist() == [row is None for row in rows]
    for found, row in zip(table.to_dict("records"), rows, strict=True):
        for name, value in (row or {}).items():
            value = value.tolist() if isinstance(value, np.ndarray | pd.Index) else value
            expected = pytest.approx(value, rel=1e-7) if isinstance(value, float) else value
            assert pd.isna(found[name]) if value is None else found[name] == expected, name


COVARIANCES = [
    *[{}] * 3,
    *({"cov_type": kind} for kind in ("HC0", "HC1", "HC3", "HAC")),
    {"cov_type": "HAC", "hac_lags": 2},
]
TRENDS = [{}, {}, {"trend": True}]
FEW = {"n_resamples": 39, "period": 2}
# For each estimator, lists of options from each of which one is drawn.
OPTIONS = {
    StructuralChangeTest: [
        [
            *({"method": name} for name in METHODS if name != "End-of-sample"),
            {"trend": True, "fixed": ["trend"]},
            {"trim": ("2005", "2012")},
            {"trim": 15},
            {"method": "Chow", "point": "2010"},
            {"method": "RE", "rescale": False},
            {"method": "OLS-CUSUM", "alt_boundary": True},
            {"method": "OLS-CUSUM", "functional": "meanL2", "fit_intercept": False},
        ],
        COVARIANCES,
        TRENDS,
    ],
    MFluctuationTest: [
        [{"model": name} for name in FAMILIES] + [{"variance": True}],
        [
            *({"functional": name} for name in ("max", "range", "meanL2", "supLM", "MOSUM")),
            {"functional": "supLM", "trim": ("2005", "2012")},
            {"alt_boundary": True},
            {"parameters": ["intercept"], "decorrelate": False},
        ],
        [{}, {"cov_type": "model"}, {"cov_type": "HAC"}],
        TRENDS,
    ],
    BaiPerronTest: [
        [{"max_breaks": 1}, {"max_breaks": 3}, {"min_size": 0.3}],
        [{"n_resamples": 19}, {"pvalue_method": "asymptotic"}],
        TRENDS,
    ],
    BreakpointRegressor: [
        [
            *({"criterion": name} for name in ("bic", "aic", "lwz", "cbic")),
            *({"n_breaks": count} for count in (0, 1, 3, 9)),
            {"max_breaks": 1},
            {"fit_intercept": False},
        ],
        [{"adjust": False}],
        [{}, {"min_size": 6}, {"min_size": 0.3}],
        TRENDS,
    ],
    StructuralChangeMonitor: [
        [
            *({"method": name} for name in ("OLS-CUSUM", "OLS-MOSUM", "RE", "ME")),
            {"method": "OLS-MOSUM", "bandwidth": 0.1},
            {"method": "OLS-MOSUM", "bandwidth": 0.1, "critical_value": 1.0},
            {"method": "OLS-MOSUM", "bandwidth": 6},
            {"method": "RE", "rescale": True},
            {"method": "ME", "rescale": False},
        ],
        [
            {},
            {"functional": "range", "critical_value": 2.0},
            {"boundary": "linear", "fit_intercept": False},
            {"trend": True, "critical_value": 3.0},
            {"trend": True, **FEW},
            {"boundary": "linear", "critical_value": "bootstrap", **FEW},
        ],
        [{}, {}, {"variance": True}, {"history_start": 5}, {"history_start": "2002"}],
        COVARIANCES,
    ],
}


def draw_case(kind, choose):
    options = {"missing": choose(["drop", "drop", "drop", "raise"])}
    options["seasonal"] = choose([None, None, None, "year", {"year": 1}])
    for choices in OPTIONS[kind]:
        options |= choose(choices)
    gaps, awkward = choose(["own", "own", "none", "shared"]), choose([False, True])
    X, Y = make_series(choose(range(1000)), gaps, choose([2, 0]), awkward=awkward)
    estimator = kind(**options)
    return estimator, X, suited_to(estimator, Y)


@pytest.mark.parametrize("kind", OPTIONS)
@settings(max_examples=20, deadline=None, derandomize=True, database=None)
@given(data=st.data())
def test_screen_equals_separate_fits(kind, data):
    def choose(options):
        return data.draw(st.sampled_from(options))

    estimator, X, Y = draw_case(kind, choose)
    how = {"long": choose([False, True]), "n_jobs": choose([None, 2, 3]), "correction": None}
    with joblib.parallel_config(backend="threading"):
        table = screened(estimator, X, Y, **how)
    assert table.index.tolist() == Y.columns.tolist()
    assert_equal_to_fits(table, separate_fits(estimator, X, Y))


@pytest.fixture
def fits(monkeypatch):
    """An entry for each series that is fitted alone."""
    calls, fit = [], _jobs.Job._fit
    monkeypatch.setattr(_jobs.Job, "_fit", lambda *arguments: calls.append(1) or fit(*arguments))
    return calls


TERMS = {"trend": True, "seasonal": "year"}


BATCHED = [
    *(
        StructuralChangeTest(name, **TERMS)
        for name in METHODS
        if "Rec" not in name and name != "End-of-sample"
    ),
    StructuralChangeTest("Rec-CUSUM", trend=True),
    StructuralChangeTest("Rec-MOSUM", cov_type="HAC"),
    *(StructuralChangeTest("OLS-CUSUM", cov_type=kind) for kind in ("HC1", "HC3")),
    StructuralChangeTest("RE"),
    StructuralChangeTest("Chow", point="2010"),
    StructuralChangeTest(cov_type="HAC", features=[]),
    *(MFluctuationTest(name, **TERMS) for name in ("gaussian", "poisson", "gamma")),
    MFluctuationTest("probit", functional="supLM", cov_type="model", features=[]),
    BaiPerronTest(min_size=0.3),
    BaiPerronTest(trend=True, pvalue_method="asymptotic"),
    BreakpointRegressor(adjust=False, trend=True),
    BreakpointRegressor(2, adjust=False, features=[]),
    BreakFactorTransformer(adjust=False),
    *(
        StructuralChangeMonitor(name, **TERMS, **FEW)
        for name in ("OLS-CUSUM", "OLS-MOSUM", "RE", "ME")
    ),
    StructuralChangeMonitor(cov_type="HAC", variance=True, **TERMS, **FEW),
    StructuralChangeMonitor("OLS-MOSUM", critical_value=3.0, **TERMS),
    StructuralChangeMonitor("OLS-MOSUM", seasonal="year", history_start=4),
    StructuralChangeMonitor("OLS-MOSUM", seasonal="year"),
    StructuralChangeMonitor("ME"),
    StructuralChangeMonitor(cov_type="HC3"),
]
# The table's form and the grouping by gaps are shared code, so one of each class tries them.
ONE_OF_EACH_CLASS = {type(estimator): estimator for estimator in BATCHED}.values()


@pytest.mark.parametrize(
    ("estimator", "gaps", "long"),
    [
        *product(BATCHED, ["own"], [False]),
        *product(ONE_OF_EACH_CLASS, ["shared"], [False, True]),
        *product(ONE_OF_EACH_CLASS, ["own"], [True]),
    ],
    ids=lambda value: "".join(repr(value).split()),
)
def test_batches_serve_ordinary_series(estimator, gaps, long, fits, monkeypatch):
    monkeypatch.setattr(_jobs, "_VALUES_IN_A_BATCH", 12 * N)
    X, Y = make_series(1, gaps, count=24)
    estimator, Y = clone(estimator).set_params(missing="drop"), suited_to(estimator, Y)
    assert_equal_to_fits(screened(estimator, X, Y, long), separate_fits(estimator, X, Y))
    assert len(fits) <= 3  # the first, and those under the most strain


def test_a_batch_dates_by_least_squares_where_a_fit_does():
    X, Y = make_series(3, "none", count=30)
    test = StructuralChangeTest(cov_type="HAC", seasonal="year")
    assert_equal_to_fits(screened(test, X**5, Y), separate_fits(test, X**5, Y))


def test_large_levels_without_an_intercept_cost_a_batch_no_digits():
    X, Y = make_series(3, "none")
    test, X, Y = StructuralChangeTest("OLS-CUSUM", fit_intercept=False), X + 1e6, Y + 1e5
    assert_equal_to_fits(screened(test, X, Y), separate_fits(test, X, Y))


@pytest.mark.parametrize(
    "estimator",
    [
        StructuralChangeTest("RE"),
        StructuralChangeTest("Rec-CUSUM"),
        MFluctuationTest("binomial"),
        BreakpointRegressor(adjust=False, min_size=0.3),
        StructuralChangeMonitor("ME", trend=True, **FEW),
    ],
)
def test_a_series_that_needs_care_is_fitted_alone_and_slows_no_other(estimator, fits):
    X, Y = make_series(2, "none", regressors=1, count=20)
    Y, X["event"] = suited_to(estimator, Y), (np.arange(N) % 8 == 2) * 1.0
    if isinstance(estimator, MFluctuationTest):
        X["event"] = X["x0"] ** 2
        Y["s7"] = (X["x0"] > 0) * 1.0  # perfect separation
    for j in range(20):  # equally many gaps, which hide the event from one series
        Y.iloc[np.arange(2 if j == 7 else 3 + j % 5, N, 8), j] = np.nan
    estimator = clone(estimator).set_params(missing="drop")
    assert_equal_to_fits(screened(estimator, X, Y), separate_fits(estimator, X, Y))
    assert len(fits) <= 8


def test_tied_partitions_go_to_the_earliest_as_in_a_fit(rng):
    half = rng.integers(0, 3, (N // 2, 20)) + 3.0 * (np.arange(N // 2) >= 20)[:, None]
    X, Y = pd.DataFrame(index=range(N)), pd.DataFrame(np.vstack([half, half[::-1]]) / 10)
    regressor = BreakpointRegressor(1, adjust=False)
    assert_equal_to_fits(screened(regressor, X, Y), separate_fits(regressor, X, Y))


@pytest.mark.parametrize("kind", [np.random.default_rng, np.random.RandomState])
def test_a_batch_draws_from_a_generator_as_a_clone_does(kind):
    X, Y = make_series(4)
    monitor = StructuralChangeMonitor(trend=True, random_state=kind(5), missing="drop", **FEW)
    rows = separate_fits(monitor, X, Y)
    for _ in range(2):
        assert_equal_to_fits(screened(monitor, X, Y), rows)


def test_one_constant_for_all_series_holds_its_level_and_finds_changes(rng):
    values = rng.standard_t(5, (2 * HISTORY, 1200)) + np.arange(2 * HISTORY)[:, None] / 10
    values[50:, 1000:] += 5
    values[rng.random(values.shape) < 0.2] = np.nan
    monitor = StructuralChangeMonitor(
        "OLS-MOSUM", bandwidth=0.25, trend=True, period=2, missing="drop"
    )
    constant = screened(monitor, None, values[:, :20])["critical_value"].median()
    alarms = screened(monitor.set_params(critical_value=constant), None, values)["alarm_at"].notna()
    assert 0.03 < alarms[:1000].mean() < 0.07
    assert alarms[1000:].mean() > 0.9


def test_memory_follows_the_batch_and_not_the_table(rng, monkeypatch):
    monkeypatch.setattr(_jobs, "_VALUES_IN_A_BATCH", 2**15)
    values = pd.DataFrame(rng.normal(size=(2000, 1000)))
    values = values.mask(rng.random(values.shape) < 0.001)
    monitor = StructuralChangeMonitor(trend=True, critical_value=3.0, missing="drop")
    tracemalloc.start()
    screen(monitor, values, history=1000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < values.to_numpy().nbytes / 2


@pytest.mark.parametrize(
    ("options", "gaps"),
    [
        ({"method": "GLR"}, "none"),
        ({"method": "GLR"}, "shared"),
        ({"method": "GLR", "features": [], "alternative": "less"}, "own"),
        ({"method": "GLR", "trend": True, "seasonal": "year"}, "own"),
        ({"method": "GLR", "cov_type": "HAC", "variance": True, **FEW}, "own"),
        ({"alternative": "greater"}, "own"),
    ],
    ids=str,
)
def test_glr_and_one_sided_batches_equal_separate_fits(options, gaps, monkeypatch):
    X, Y = make_series(0, gaps, count=60)
    monitor = StructuralChangeMonitor(missing="drop", **options)
    alone, fit = [], _jobs.Job._fit
    monkeypatch.setattr(_jobs.Job, "_fit", lambda *given: alone.append(1) or fit(*given))
    table = screened(monitor, X, Y)
    assert len(alone) < 45
    assert table["alarm_at"].notna().sum() > 5
    assert_equal_to_fits(table, separate_fits(monitor, X, Y))
