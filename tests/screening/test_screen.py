import joblib
import numpy as np
import pandas as pd
import polars as pl
import pytest
import sklearn
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose
from statsmodels.stats.multitest import multipletests

import skbreaks
from skbreaks import (
    AssumptionWarning,
    BaiPerronTest,
    BreakpointRegressor,
    MFluctuationTest,
    StructuralChangeMonitor,
    StructuralChangeTest,
    screen,
)

# A few fits in a hundred doubt clean data.
pytestmark = pytest.mark.filterwarnings("ignore:In [12] of:skbreaks.AssumptionWarning")


@pytest.fixture
def wide(rng):
    values = rng.normal(size=(80, 12))
    values[50:, :4] += 2.5
    values[60, [0, 7]] = np.nan
    return pd.DataFrame(
        values, pd.period_range("2000-01", periods=80, freq="M"), list("abcdefghijkl")
    )


ESTIMATORS = [name for name in skbreaks.__all__ if hasattr(getattr(skbreaks, name), "fit")]


@pytest.mark.filterwarnings("ignore::skbreaks.AssumptionWarning")
@pytest.mark.parametrize("name", [name for name in ESTIMATORS if "Monitor" not in name])
def test_rows_are_the_single_fits(wide, name):
    X, estimator = wide[["l"]], getattr(skbreaks, name)()
    table = screen(estimator, wide.iloc[:, :-1], X)
    assert list(table.index[table["error"].notna()]) == ["a", "h"]
    assert "NaN" in table["error"]["a"]
    fitted = estimator.fit(X, wide["b"])
    of_events = table.filter(regex="^(strongest|latest)_").columns  # which tests/events check
    for column in table.columns.difference(["error", "pvalue_adjusted", *of_events]):
        assert np.array_equal(table[column]["b"], getattr(fitted, f"{column}_"))


@pytest.mark.parametrize("correction", ["fdr_bh", "fdr_by", "holm", "bonferroni"])
def test_adjusted_pvalues_equal_statsmodels(wide, correction):
    table = screen(StructuralChangeTest(), wide, correction=correction).dropna(subset="pvalue")
    assert_allclose(table["pvalue_adjusted"], multipletests(table["pvalue"], method=correction)[1])


@pytest.mark.parametrize("history", [36, "2002-12", "2002", 0.45])
def test_monitor(wide, history):
    table = screen(
        StructuralChangeMonitor(), wide[::-1].reset_index(names="month"), history=history
    )
    single = StructuralChangeMonitor().fit(None, wide["c"][:36]).partial_fit(None, wide["c"][36:])
    assert table.loc["c", ["alarm_at", "alarm_date"]].tolist() == [
        single.alarm_at_,
        single.alarm_date_,
    ]
    assert list(table.index) == list(wide.columns)


def test_critical_value_is_computed_once(wide, monkeypatch):
    calls = []
    target = "skbreaks.monitoring._options.critical_value_for"
    monkeypatch.setattr(target, lambda *arguments: calls.append(arguments) or 2.0)
    table = screen(StructuralChangeMonitor(), wide, history=36)
    assert (len(calls), table["critical_value"].dropna().unique().tolist()) == (1, [2.0])


def test_warnings_are_gathered_and_progress_is_shown(wide, capsys):
    with pytest.warns(UserWarning, match="In 10 of 12 series: The monitor has passed") as caught:
        screen(StructuralChangeMonitor(period=2), wide, history=36, verbose=1)
    assert [warning.category for warning in caught].count(UserWarning) == 1
    assert "12 of 12" in capsys.readouterr().err


def test_mistakes_in_the_call_are_raised(wide):
    with pytest.raises(ValueError, match="method must be"):
        screen(StructuralChangeTest("F"), wide)
    with pytest.raises(ValueError, match="needs history"):
        screen(StructuralChangeMonitor(), wide)
    with pytest.raises(ValueError, match="from 1 to 79"):
        screen(StructuralChangeMonitor(), wide, history=2002)


def test_every_series_may_fail(wide):
    assert screen(StructuralChangeTest(), wide.astype(str))["error"].str.contains("text").all()


def test_processes_give_the_serial_result(wide):
    model = BreakpointRegressor()
    pd.testing.assert_frame_equal(screen(model, wide, n_jobs=2), screen(model, wide))


def test_dask_gives_the_serial_result(wide):
    monitor = StructuralChangeMonitor("OLS-MOSUM")
    # The scheduler serves HTTP even without a dashboard, so give it a free port on loopback.
    options = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs=options,
        ) as cluster,
        Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        table = screen(monitor, wide, history=36, n_jobs=-1)
        tasks = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert len(tasks) == 2
    assert sum(tasks.values()) > 0
    pd.testing.assert_frame_equal(table, screen(monitor, wide, history=36))


def test_a_series_without_rows_after_the_history_has_none_monitored(wide):
    wide.iloc[36:, 1] = np.nan
    table = screen(StructuralChangeMonitor(missing="drop"), wide, history=36)
    assert table["n_monitored"].tolist()[:3] == [43, 0, 44]
    assert table["error"].isna().all()


def test_warnings_keep_their_category_and_come_once_whatever_their_figures(wide):
    wide = wide[["b", "e", "g", "i"]].copy()
    wide["e"] = wide["e"].cumsum()
    wide["i"] = wide["e"] + wide["i"] / 10
    with pytest.warns(AssumptionWarning, match=r"In 2 of 4 series.*autocorrelated.*'e', 'i'"):
        screen(StructuralChangeTest("OLS-CUSUM"), wide)


@pytest.mark.filterwarnings("ignore::skbreaks.AssumptionWarning")
@pytest.mark.parametrize("test", [StructuralChangeTest, BaiPerronTest])
def test_a_lone_break_is_not_hidden_by_the_bootstraps_floor(wide, test):
    wide = wide[list("befgijkl")]
    test = test(pvalue_method="bootstrap", n_resamples=39, random_state=0)
    alone = screen(test, wide, correction=None)["pvalue"]
    table = screen(test, wide)
    assert alone["b"] == 1 / 40
    assert table.index[table["pvalue_adjusted"] < 0.05].tolist() == ["b"]
    assert table["pvalue"][alone > 1 / 40].equals(alone[alone > 1 / 40])


def scores_that_tell_the_config(X, y):
    raise RuntimeError(sklearn.get_config()["working_memory"])


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("backend", ["threading", "multiprocessing"])
def test_workers_get_scikit_learns_config(wide, backend):
    test = MFluctuationTest(scores_that_tell_the_config)
    with sklearn.config_context(working_memory=77), joblib.parallel_config(backend=backend):
        assert set(screen(test, wide[list("bcde")], n_jobs=2)["error"]) == {"RuntimeError: 77"}


@pytest.fixture
def long(rng):
    """Three stores with their own days and prices, in no order."""
    parts = []
    for store, (start, rows) in {
        "z": ("2020", 60),
        "a": ("2021", 45),
        "m": ("2020-03", 50),
    }.items():
        price = rng.normal(size=rows)
        sales = price + 4 * (np.arange(rows) >= rows - 20) + rng.normal(size=rows) / 2
        days = pd.date_range(start, periods=rows)
        parts.append(pd.DataFrame({"store": store, "day": days, "price": price, "sales": sales}))
    frame = pd.concat(parts, ignore_index=True)
    return frame.iloc[np.r_[0, 60, rng.permutation(np.r_[1:60, 61:155])]]


LONG_FORMS = {
    "columns": lambda f: (f["sales"], f[["store", "day", "price"]]),
    "levels": lambda f: ((g := f.set_index(["store", "day"]))["sales"], g[["price"]]),
    "level of y": lambda f: (
        f.set_index("store")["sales"],
        f[["day", "price"]].reset_index(drop=True),
    ),
    "categories": lambda f: (
        f[["sales"]],
        f[["store", "day", "price"]].astype({"store": "category"}),
    ),
    "polars": lambda f: ((g := pl.from_pandas(f))["sales"], g.drop("sales")),
}


@pytest.mark.parametrize("form", LONG_FORMS)
def test_each_series_of_a_long_table_has_its_own_regressors_and_times(long, form):
    table = screen(BreakpointRegressor(), *LONG_FORMS[form](long), by="store")
    assert (table.index.name, table.index.tolist()) == ("store", ["z", "a", "m"])
    for store, rows in long.groupby("store"):
        fit = BreakpointRegressor().fit(rows[["day", "price"]], rows["sales"])
        assert table.loc[store, "break_dates"] == [rows["day"].nlargest(21).min()]
        assert table.loc[store, "rss"] == fit.rss_


def test_a_long_table_may_come_whole_with_several_keys_or_without_times(long):
    table = screen(BreakpointRegressor(), long.drop(columns="price").assign(k=1), by=["k", "store"])
    assert table["breakpoints"].to_dict() == {(1, "z"): [40], (1, "a"): [25], (1, "m"): [30]}
    rows = pl.from_pandas(long.sort_values("day")[["store", "sales"]])
    table = screen(BreakpointRegressor(), rows, by="store")
    assert table["break_dates"].to_dict() == {"z": [39], "a": [24], "m": [29]}


@pytest.mark.filterwarnings("ignore:.*The history has a break")
def test_a_history_applies_to_each_series_of_a_long_table(long):
    Y, X = LONG_FORMS["columns"](long)
    table = screen(StructuralChangeMonitor(), Y, X, by="store", history=47)
    assert table["n_monitored"].tolist() == [13, 0, 3]
    table = screen(StructuralChangeMonitor(), Y, X, by="store", history="2020-03")
    assert table["n_monitored"].tolist() == [0, pd.NA, 19]
    assert "outside the sample" in table.loc["a", "error"]
    with pytest.raises(ValueError, match="from 1 to 59"):
        screen(StructuralChangeMonitor(), Y, X, by="store", history=2020)


def test_mistakes_with_a_long_table_are_named(long):
    (Y, X), model = LONG_FORMS["columns"](long), BreakpointRegressor()
    with pytest.raises(ValueError, match=r"single column.*in by"):
        screen(model, Y, X)
    with pytest.raises(ValueError, match=r"by names 'shop'.*'store'"):
        screen(model, Y, X, by="shop")
    with pytest.raises(ValueError, match="one column of values, but it has 2"):
        screen(model, long, by="store")
    X = X.assign(store=X["store"].where(X["store"] != "a"))
    with pytest.raises(ValueError, match="by='store' contains NaN"):
        screen(model, Y, X, by="store")
    assert screen(model.set_params(missing="drop"), Y, X, by="store").index.tolist() == ["z", "m"]


def test_a_transformer_reads_the_table_as_its_estimator_does(wide):
    table = wide[["b", "c"]].assign(year=np.arange(1900, 1980))[::-1].reset_index(drop=True)
    regressor = BreakpointRegressor(order_by="year")
    found = screen(skbreaks.BreakFactorTransformer(estimator=regressor), table)
    assert found["break_dates"].to_dict() == screen(regressor, table)["break_dates"].to_dict()
    assert found["n_breaks"].tolist() == [1, 1]
