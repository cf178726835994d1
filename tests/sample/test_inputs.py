"""Awkward inputs, each on every estimator that it applies to."""

import copy
import datetime
import pickle
from itertools import product

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.exceptions import DataConversionWarning

from skbreaks import (
    AutoBreakpointRegressor,
    BaiPerronTest,
    BreakFactorTransformer,
    BreakpointRegressor,
    GeneralizedBreakpointRegressor,
    KinkRegressor,
    MFluctuationTest,
    StructuralChangeMonitor,
    StructuralChangeTest,
)
from skbreaks.stability._methods import METHODS

N, HISTORY = 120, 50
ESTIMATORS = {
    "regressor": BreakpointRegressor(),
    "sequential": BreakpointRegressor(criterion="sequential", cov_type="HAC"),
    "transformer": BreakFactorTransformer(),
    "auto": AutoBreakpointRegressor(ar_order=0, min_size=0.2, max_breaks=2),
    "generalized": GeneralizedBreakpointRegressor(),
    "kinks": KinkRegressor(max_kinks=2),
    "bai-perron": BaiPerronTest(),
    "bai-perron-HC3": BaiPerronTest(cov_type="HC3"),
    **{method: StructuralChangeTest(method) for method in METHODS if method != "End-of-sample"},
    "supF-HAC": StructuralChangeTest(cov_type="HAC"),
    "RE-maxL2": StructuralChangeTest("RE", functional="maxL2"),
    "m-fluctuation": MFluctuationTest(functional="supLM"),
    "huber": MFluctuationTest("huber", functional="meanL2"),
    **{f"monitor-{m}": StructuralChangeMonitor(m) for m in ("OLS-CUSUM", "OLS-MOSUM", "RE", "ME")},
}
FIND_JUMPS = [name for name in ESTIMATORS if name != "kinks"]
DEPEND_ON_UNITS_OF_X = {"RE", "ME", "Score-CUSUM", "Score-MOSUM", "monitor-RE", "monitor-ME"}
NEED_DISTINCT_TIMES = {"Rec-CUSUM", "Rec-MOSUM", "OLS-MOSUM", "RE", "RE-maxL2", "ME", "Score-MOSUM"}
# No method sees what the reader converts or refuses, so one estimator of each class tries that.
each_class = pytest.mark.parametrize(
    "name", {type(estimator): name for name, estimator in reversed(ESTIMATORS.items())}.values()
)
# Whether a method suits the data is tested beside the method.
pytestmark = pytest.mark.filterwarnings(
    "ignore::skbreaks.AssumptionWarning", "ignore:X has several columns and no date axis"
)


def is_monitor(name):
    return name.startswith("monitor")


def rows(data, part):
    return None if data is None else getattr(data, "iloc", data)[part]


def run(name, X, y, history=HISTORY, **parameters):
    estimator = clone(ESTIMATORS[name]).set_params(**parameters)
    if not is_monitor(name):
        return estimator.fit(X, y)
    estimator.fit(rows(X, slice(history)), rows(y, slice(history)))
    return estimator.partial_fit(rows(X, slice(history, None)), rows(y, slice(history, None)))


def places(model):
    """Where the model puts the change, as numbers of rows."""
    if hasattr(model, "alarm_at_"):
        return [model.alarm_at_] * (model.alarm_at_ is not None)
    if hasattr(model, "breakpoint_"):
        return [model.breakpoint_]
    return list(getattr(model, "breakpoints_", []))


def dates(model):
    if hasattr(model, "alarm_at_"):
        return [model.alarm_date_]
    if hasattr(model, "break_date_"):
        return [model.break_date_]
    return list(getattr(model, "break_dates_", []))


def numbers(model):
    if hasattr(model, "alarm_at_"):
        return model.process_.to_numpy()
    if isinstance(model, BaiPerronTest):
        return model.table_.to_numpy()
    return [model.statistic_, model.pvalue_] if hasattr(model, "pvalue_") else []


def assert_same(one, other, rtol=1e-7):
    assert places(one) == places(other)
    assert_allclose(numbers(one), numbers(other), rtol=rtol, atol=rtol / 10)


def finds_change(model):
    return model.reject_ if hasattr(model, "reject_") else bool(places(model))


def use_everything(model):
    if hasattr(model, "summary"):
        assert "nan" not in model.summary().lower().split()
    assert not np.isnan(numbers(model)).any()
    if hasattr(model, "plot"):
        model.plot()
    if hasattr(model, "confint"):
        assert model.confint().notna().all(axis=None)
        model.plot_path()


@pytest.fixture(params=ESTIMATORS)
def name(request):
    return request.param


@pytest.fixture
def data(rng):
    index = pd.date_range("2020-01-01", periods=N, name="day")
    X = pd.DataFrame(rng.normal(size=(N, 2)).round(3), index, ["a", "b"])
    return X, 1 + X["a"] + 3 * (np.arange(N) >= 70) + rng.normal(size=N).round(3)


@pytest.mark.parametrize("name", FIND_JUMPS)
def test_dummy_that_switches_on_late(name, rng):
    X, y = (np.arange(60) >= 45)[:, None], 4.0 * (np.arange(60) >= 30) + rng.normal(size=60)
    if name == "supF-HAC":
        with pytest.raises(ValueError, match="'x0' is not identified"):
            run(name, X, y)
    elif name in ("ME", "RE", "RE-maxL2"):
        with pytest.warns(UserWarning, match="'x0' is (not )?identified"):
            use_everything(run(name, X, y))
    else:
        model = run(name, X, y, history=25)
        use_everything(model)
        assert list(getattr(model, "breakpoints_", [30])) == [30]


@pytest.mark.filterwarnings("ignore:.*is not identified in some windows")
def test_regressor_constant_at_first_in_any_column_order(name, data):
    X, y = data
    X.iloc[:10, 0] = 2.0
    one, other = run(name, X, y), run(name, X[["b", "a"]], y)
    assert places(one) == places(other)
    assert_allclose(np.sort(numbers(one)), np.sort(numbers(other)), rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("extra", ["constant", "dummies", "duplicate", "same name"])
def test_redundant_column_changes_nothing(name, data, extra):
    X, y = data
    X["odd"] = np.arange(N) % 2
    column = {"constant": 0.1, "dummies": 1 - X["odd"]}.get(extra, X["a"])
    wide = X.assign(z=column).rename(columns={"z": "a"} if extra == "same name" else {})
    one, other = run(name, X, y), run(name, wide, y)
    assert_same(one, other)
    if hasattr(one, "predict"):
        assert_allclose(other.predict(wide), one.predict(X))
        assert not other.coef_[..., -1].any()


@pytest.mark.parametrize("kind", ["zero", "constant", "line", "offset line"])
def test_exact_fit_has_no_change(name, kind):
    t = np.arange(N, dtype=float)
    X = {"line": t[:, None], "offset line": 1.7e9 + t[:, None]}.get(kind)
    model = run(name, X, {"zero": 0 * t, "constant": 0 * t + 0.1}.get(kind, 2 + 0.3 * t))
    assert not finds_change(model)
    assert getattr(model, "pvalue_", 1) == 1
    use_everything(model)


@pytest.mark.parametrize("at", [55, 60])
@pytest.mark.parametrize("name", FIND_JUMPS)
def test_noiseless_step_is_one_break(name, at):
    model = run(name, None, np.where(np.arange(N) < at, 0.1, 0.7))
    assert finds_change(model)
    assert list(getattr(model, "breakpoints_", [at])) == [at]
    assert getattr(model, "alarm_at_", at + 1) == at + 1
    use_everything(model)


@pytest.mark.parametrize("change", [lambda y: y * 1e-12, lambda y: y * 1e12, lambda y: y + 1e9])
def test_units_of_y(name, data, change):
    X, y = data
    if name in ("Score-CUSUM", "Score-MOSUM"):  # their maximum depends on the units
        assert_allclose(
            *((run(name, X, v).process_ ** 2).sum(axis=1) for v in (y, change(y))), 1e-4, 1e-9
        )
    else:
        assert_same(run(name, X, y), run(name, X, change(y)), rtol=1e-4)


@pytest.mark.parametrize("change", [lambda X: X + np.array([1.7e9, 0]), lambda X: X * [1e4, 1e-4]])
def test_units_of_x(name, data, change):
    X, y = data
    X["a"] = np.arange(N)
    one, other = run(name, X, y), run(name, change(X), y)
    if name in DEPEND_ON_UNITS_OF_X:  # by a rotation, which keeps the norm
        assert_allclose(*((m.process_**2).sum(axis=1) for m in (one, other)), 1e-6, 1e-9)
    else:
        assert_same(one, other, rtol=1e-6)


@pytest.mark.parametrize("name", ["regressor", "sequential", "transformer", "auto", "generalized"])
def test_small_shift_after_a_huge_one(name, rng):
    t = np.arange(150)
    y = 1e8 * (t >= 50) + 3 * (t >= 100) + rng.normal(size=150)
    assert_allclose(run(name, None, y).breakpoints_, [50, 100], atol=1)


@pytest.mark.parametrize(
    ("name", "where", "nullable"),
    [
        *product(ESTIMATORS, ["a"], [False]),
        # Which cell is missing, and its type, concern only the reader that all of them share.
        *product(["regressor", "monitor-RE"], ["a", "sales", "day"], [True]),
        *product(["regressor", "monitor-RE"], ["sales", "day"], [False]),
    ],
)
def test_missing_values(name, data, where, nullable):
    frame = data[0].assign(sales=data[1]).reset_index()
    frame = frame.convert_dtypes() if nullable else frame
    holes = [0, 20, 55]
    complete = frame.drop(index=holes)
    frame.loc[holes, where] = pd.NA if nullable and where != "day" else None
    with pytest.raises(ValueError, match=f"'{where}'.*NaN.*missing=\"drop\""):
        run(name, frame.drop(columns="sales"), frame["sales"])
    dropped = run(name, frame.drop(columns="sales"), frame["sales"], missing="drop")
    expected = run(name, complete.drop(columns="sales"), complete["sales"], HISTORY - 2)
    assert dates(dropped) == dates(expected)
    assert places(dropped) == [complete.index[place - 1] + 1 for place in places(expected)]
    assert_allclose(numbers(dropped), numbers(expected))
    use_everything(dropped)


@each_class
def test_infinity_is_always_an_error(name, data):
    X, y = data
    X.iloc[3, 1] = np.inf
    with pytest.raises(ValueError, match="'b' contains infinity"):
        run(name, X, y, missing="drop")


@pytest.mark.parametrize("shuffle", [False, True])
@each_class
def test_row_order_is_irrelevant_with_dates(name, data, rng, shuffle):
    X, y = data
    parts = np.split(np.arange(N), [HISTORY] if is_monitor(name) else [])
    order = np.concatenate([rng.permutation(part) if shuffle else part[::-1] for part in parts])
    expected, model = run(name, X, y), run(name, X.iloc[order], y.iloc[order])
    assert_same(model, expected)
    assert dates(model) == dates(expected)


IRREGULAR = pd.Timestamp("2020-02-20") + pd.to_timedelta(np.cumsum(np.arange(N) % 3 + 1), "D")
AXES = {
    "irregular": IRREGULAR,
    "seconds": IRREGULAR.as_unit("s"),
    "nanoseconds": pd.date_range("2020", periods=N, freq="ns"),
    "clock change": pd.date_range("2021-10-28 04:00", periods=N, freq="h", tz="Europe/Vienna"),
    "periods": pd.period_range("1990Q1", periods=N),
    "date objects": pd.Index(IRREGULAR.date),
    "arrow dates": pd.Index(IRREGULAR.date, dtype="date32[pyarrow]"),
    "arrow times": pd.Index(IRREGULAR, dtype="timestamp[us, tz=UTC][pyarrow]"),
}


@pytest.mark.parametrize(
    "name", ["regressor", "transformer", "generalized", "supF", "huber", "monitor-OLS-CUSUM"]
)
@pytest.mark.parametrize("as_column", [False, True])
@pytest.mark.parametrize("axis", AXES)
def test_dates_are_values_of_the_time_axis(name, data, axis, as_column):
    X, y = (part.set_axis(AXES[axis]) for part in data)
    if as_column:
        X, y = X.reset_index(names="when"), y.to_numpy()
    model = pickle.loads(pickle.dumps(run(name, X, y)))
    assert places(model) == places(run(name, *data))
    (found,), expected = dates(model), AXES[axis][places(model)[0] - 1]
    assert (found, type(found)) == (expected, type(expected))
    assert getattr(found, "utcoffset", int)() == getattr(expected, "utcoffset", int)()
    use_everything(model)
    if hasattr(model, "predict"):
        assert_allclose(model.predict(X.iloc[::-1]), model.fitted_values_[::-1])


@each_class
def test_dates_as_text(name, data):
    X, y = data
    iso = X.assign(when=X.index.strftime("%Y-%m-%d")).reset_index(drop=True)
    assert dates(run(name, iso, y.to_numpy(), order_by="when")) == dates(run(name, X, y))
    for spelling in ("%d/%m/%Y", "%Y/%m/%d", "%b %d, %Y"):
        with pytest.raises(ValueError, match=r"'when'.*pd\.to_datetime"):
            run(name, X.assign(when=X.index.strftime(spelling)), y, order_by="when")


@pytest.mark.parametrize(
    ("column", "remedy"),
    [
        (["n", "s"], "get_dummies"),
        (pd.Categorical([1, 2]), "get_dummies"),
        (["1,5", "2"], "decimal"),
    ],
)
@each_class
def test_text_regressor(name, data, column, remedy):
    X, y = data
    with pytest.raises(ValueError, match=f"'region'.*{remedy}"):
        run(name, X.assign(region=pd.Series(column).repeat(N // 2).array), y)


def read_only(array):
    array = np.asfortranarray(array)
    array.flags.writeable = False
    return array


FORMS = {
    "int and bool": lambda X, y: (X.astype({"a": "int8", "b": bool}), y.astype("int64")),
    "float32": lambda X, y: (X.to_numpy("float32"), y.to_numpy("float32")),
    "nullable": lambda X, y: (X.astype({"a": "Int64", "b": "boolean"}), y.astype("Float64")),
    "arrow": lambda X, y: (X.astype("float64[pyarrow]"), y.astype("int64[pyarrow]")),
    "objects": lambda X, y: (X.astype(object), y.astype(object)),
    "lists": lambda X, y: (X.to_numpy().tolist(), y.tolist()),
    "polars": lambda X, y: (pl.DataFrame(X.to_dict("list")), pl.Series(y.tolist())),
    "read-only": lambda X, y: (read_only(X.to_numpy()), read_only(y.to_numpy())),
}


@pytest.mark.parametrize("form", FORMS)
@each_class
def test_containers_and_dtypes(name, data, form):
    X = pd.DataFrame({"a": (10 * data[0]["a"]).round().to_numpy(), "b": np.arange(N) % 2.0})
    y = pd.Series((10 * data[1]).round().to_numpy())
    given = FORMS[form](X, y)
    before = copy.deepcopy(given)
    assert_same(run(name, *given), run(name, X, y), rtol=1e-12)
    assert all(np.array_equal(a, b) for a, b in zip(given, before, strict=True))


@each_class
def test_y_as_one_column(name, data):
    X, y = data
    with pytest.warns(DataConversionWarning):
        assert_same(run(name, X, y.to_frame()), run(name, X, y))


def test_fit_keeps_its_own_copy(name, data):
    X, y = data[0].to_numpy(copy=True), data[1].to_numpy(copy=True)
    model = run(name, X, y)
    before = pickle.dumps(model)
    X[:], y[:] = 0, 0
    assert pickle.dumps(model) == before


@each_class
def test_misaligned_indexes(name, data):
    X, y = data
    with pytest.raises(ValueError, match="same labels in a different order"):
        run(name, X, y.iloc[np.r_[1, 0, 2:N]])


def test_tied_times(name, rng):
    X = pd.DataFrame({"level": np.repeat(np.arange(10), 20), "x": rng.normal(size=200)})
    y = X["x"] + (X.index >= 110) + rng.normal(size=200)
    if name in NEED_DISTINCT_TIMES:
        with pytest.raises(ValueError, match="needs distinct times"):
            run(name, X, y, order_by="level")
        return
    order = np.r_[rng.permutation(100), 100 + rng.permutation(100)]
    model = run(name, X, y, 100, order_by="level")
    assert all(place % 20 == 0 for place in places(model))
    assert_same(model, run(name, X.iloc[order], y.iloc[order], 100, order_by="level"))
    use_everything(model)
    if hasattr(model, "confint"):  # a panel is seldom sorted by time
        use_everything(run(name, X[::-1], y[::-1], order_by="level"))


@pytest.mark.parametrize("name", ["regressor", "transformer"])
def test_every_row_is_needed(name, rng):
    assert places(run(name, None, rng.normal(size=8), min_size=2, n_breaks=3)) == [2, 4, 6]


def test_short_sample_with_many_coefficients(name, rng):
    use_everything(run(name, rng.normal(size=(30, 4)), rng.normal(size=30), history=20))


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("regressor", {"n_breaks": 10}, "0 to 5 breaks"),
        ("transformer", {"n_breaks": 10}, "0 to 5 breaks"),
        ("regressor", {"min_size": 0.6}, "at most 0.5"),
        ("bai-perron", {"min_size": 0.6}, "at most 0.5"),
        ("supF", {"trim": 0.6}, "at most 0.5"),
        ("supF", {"trim": 70}, "from 4 to 60"),
        ("m-fluctuation", {"trim": 0.6}, "at most 0.5"),
        ("Chow", {"point": "2030-01-01"}, "from 2020-01-01.* to 2020-04-29"),
        ("Chow", {"point": 2020}, "breakpoints 4 to 116"),
        ("transformer", {"break_dates": ["1999"]}, "from 2020-01-01.* to 2020-04-29"),
    ],
)
def test_out_of_range(name, data, parameters, message):
    with pytest.raises(ValueError, match=message):
        run(name, *data, **parameters)


def test_pure_noise(name):
    y = np.random.default_rng(1).normal(size=N)
    model = run(name, None, y)
    assert not finds_change(model)
    use_everything(model)
    if hasattr(model, "transform"):
        assert model.transform(None).tolist() == [[1.0]] * N


@pytest.mark.parametrize("name", ["regressor", "bai-perron", "supF", "huber", "monitor-RE"])
@pytest.mark.parametrize("kind", ["autoregression", "V"])
def test_summary_notes_autocorrelation(name, rng, kind):
    y = rng.normal(size=400)
    for i in range(1, 400):
        y[i] += 0.8 * y[i - 1] * (kind != "V")
    y += (kind == "V") * np.abs(np.arange(400) - 200)
    report = " ".join(run(name, None, y, history=200).summary().split())
    if (name, kind) == ("monitor-RE", "V"):  # whose history is the falling half
        assert "trend=True" in report
    else:
        assert "autocorrelat" in report
        assert ("Adjusted for" if name == "regressor" else "HAC") in report
    assert "autocorrelated" not in run(name, None, rng.normal(size=400)).summary()


@pytest.mark.parametrize("name", ["expF", "OLS-MOSUM", "Rec-MOSUM", "ME", "Score-MOSUM"])
def test_overwhelming_shift(name, rng):
    model = run(name, None, 30 * (np.arange(5000) >= 2000) + rng.normal(size=5000))
    assert np.isfinite(model.statistic_)
    assert 0 <= model.pvalue_ < 1e-12


@pytest.mark.parametrize("name", ["regressor", "bai-perron", "RE", "huber", "monitor-ME"])
def test_names_stay_text(name, data):
    X, y = data
    odd = [r"_$\oops$ <b>é", "intercept"]
    model = run(name, X.set_axis(odd, axis=1).rename_axis(r"$\bad$"), y.rename(r"$\no$"))
    report = model.summary()
    assert f"intercept_1, {odd[0]}, intercept" in report
    assert "<b>" not in report._repr_html_()
    assert "&lt;b&gt;é" in report._repr_html_()
    if hasattr(model, "plot"):
        figure = model.plot(**({} if name == "regressor" else {"components": True})).figure_
        figure.canvas.draw()  # unknown symbols would raise if they were read as mathematics


@each_class
def test_column_named_like_a_keyword(name, data):
    X, y = data
    X["index"] = np.arange(N)
    with pytest.raises(ValueError, match="position, 2"):
        run(name, X, y, order_by="index")
    assert_same(run(name, X, y, order_by=2), run(name, X[["a", "b"]], y))


@pytest.mark.parametrize("name", ["regressor", "transformer", "bai-perron"])
def test_impossible_search_is_refused(name, rng, monkeypatch):
    count = "max_breaks" if name == "bai-perron" else "n_breaks"
    X, y = rng.normal(size=(1_000_000, 8)), rng.normal(size=1_000_000)
    with pytest.raises(ValueError, match=r"limit.*min_size"):
        run(name, X, y, min_size=10, **{count: 1000})
    # The compiled sweep can finish this one.
    monkeypatch.setattr("skbreaks._search.exact.compiled.is_installed", lambda: False)
    monkeypatch.setattr("skbreaks._search.exact.compiled._loaded", {})
    with pytest.raises(ValueError, match=r"limit.*min_size"):
        run(name, None, y, min_size=5, **{count: 1000})


@pytest.mark.parametrize("name", ["regressor", "transformer", "supF", "huber", "monitor-RE"])
def test_pickle_is_linear_in_the_rows(name, rng):
    X = rng.normal(size=(20_000, 2))
    model = run(name, X, X[:, 0] + (np.arange(20_000) > 9000) + rng.normal(size=20_000), 5000)
    stored = pickle.dumps(model)
    assert len(stored) < 20_000 * 8 * 12
    loaded = pickle.loads(stored)
    assert_same(loaded, model, rtol=0)
    if hasattr(model, "predict"):
        assert np.array_equal(loaded.predict(X), model.predict(X))


def test_failed_fit_changes_nothing(name, data):
    X, y = data
    model = run(name, X, y)
    before = pickle.dumps(model)
    with pytest.raises(ValueError, match="NaN"):
        model.fit(X[["a"]], y.where(y.index.date != datetime.date(2020, 1, 5)))
    assert pickle.dumps(model) == before
