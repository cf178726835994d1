"""Labels, index levels and weights, as the estimators receive them."""

import datetime
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skbreaks import BreakpointRegressor, StructuralChangeTest
from skbreaks._sample.joining import join_samples, rows_from
from skbreaks._sample.new_rows import locate_rows, training_frame
from skbreaks._sample.reading import read_batch, read_sample
from skbreaks._sample.table import read_table
from skbreaks._support.storage import from_stored, to_stored


@pytest.fixture
def panel(rng):
    index = pd.MultiIndex.from_product([list("dacb"), range(2000, 2010)], names=["store", "year"])
    frame = pd.DataFrame({"x": rng.normal(size=40), "sale": rng.random(40) < 0.4}, index=index)
    return frame.reset_index(), rng.normal(size=40)


def locate(sample, X, drop_missing=False, breakpoints=()):
    table = None if X is None else read_table(X)
    return locate_rows(sample, table, np.array(breakpoints, int), [], drop_missing=drop_missing)


FORMS = {
    "columns": lambda X: X,
    "levels": lambda X: X.set_index(["store", "year"]),
    "categories": lambda X: X.astype({"store": pd.CategoricalDtype(list("abcdz"))}),
    "polars": lambda X: pl.DataFrame(X.to_dict("list")),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_largest_set_is_absorbed_and_the_others_are_contrasts(panel, form):
    X, y = panel
    sample = read_sample(FORMS[form](X), y, order_by="year", effects=["sale", "store"])
    ordered = X.sort_values("year", kind="stable")
    assert sample.names == ["intercept", "x"]
    assert_array_equal(sample.groups, ordered["store"].map("abcd".index))
    assert_array_equal(sample.common[:, 0], np.where(ordered["sale"], -1, 1))
    assert sample.effects_series([2.0], [1, 2, 3, 4]).to_dict() == {
        ("sale", False): 2,
        ("sale", True): -2,
        **{("store", label): i + 1 for i, label in enumerate("abcd")},
    }
    rows = locate(sample, FORMS[form](X[25:]))
    assert_array_equal(rows.groups, X["store"][25:].map("abcd".index))
    assert_array_equal(rows.common[:, 0], np.where(X["sale"][25:], -1, 1))


def test_levels_of_y_serve_a_fit_without_x(panel):
    X, y = panel
    y = pd.Series(y, index=X.set_index(["store", "year"]).index)
    sample = read_sample(None, y, order_by="year", effects="store")
    for rows in (None, training_frame(sample), y.to_frame()[[]]):
        assert_array_equal(locate(sample, rows).groups, X["store"].map("abcd".index))
    with pytest.raises(ValueError, match="without the index level 'store'"):
        locate(sample, y.droplevel("store").to_frame()[[]])
    with pytest.raises(ValueError, match="the index has 'store', 'year'"):
        read_sample(None, y, order_by="yr")


def test_an_unseen_label_is_named_and_a_missing_one_follows_missing(panel):
    X, y = panel
    options = {"order_by": "year", "effects": "store"}
    sample = read_sample(X[:30], y[:30], **options)
    assert_array_equal(locate(sample, X).has_new_label[:, 0], X["store"] == "b")
    with pytest.raises(ValueError, match="'store' has the label 'b', not seen"):
        read_batch(sample, read_table(X), y, drop_missing=False, rows_seen=30)
    X.loc[3, "store"] = None
    with pytest.raises(ValueError, match=r"'store', in effects.*row 3.*missing="):
        read_sample(X, y, **options)
    y[10:20] = np.nan  # all of store a
    sample = read_sample(X, y, drop_missing=True, **options)
    assert (sample.n, set(sample.groups)) == (29, {0, 1, 2})
    rows = locate(sample, X, True)
    assert_array_equal(np.flatnonzero(rows.regime < 0), [3])
    assert_array_equal(np.flatnonzero(rows.has_new_label), range(10, 20))


def test_labels_help_to_recognise_rows():
    X = pd.DataFrame({"x": np.r_[:11.0, 10:39], "store": ["a", "b"] * 20})
    sample = read_sample(X, np.arange(40.0), effects="store")
    assert_array_equal(locate(sample, X[10:12], breakpoints=[11]).regime, [0, 1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"effects": "x", "features": []}, "an effect for each"),
        ({"effects": "sale", "features": ["sale"]}, "both features and effects"),
        ({"effects": ["store", 0]}, "twice"),
        ({"effects": "shop"}, "effects names 'shop'"),
    ],
)
def test_bad_effects_are_refused(panel, options, message):
    with pytest.raises(ValueError, match=message):
        read_sample(*panel, order_by="year", **options)


@pytest.mark.parametrize(
    "labels",
    [
        ["a", 1, 2.5],
        pd.cut([1, 2, 3], 3),
        [datetime.date(2020, 1, day) for day in (1, 2, 3)],
        pd.period_range("2020", periods=3, freq="Y"),
        pd.array([1, 2, 3], dtype="Int64"),
    ],
)
def test_any_labels_are_stored_as_plain_data(labels):
    X = pd.DataFrame(
        {"kind": pd.Series(labels).repeat(8).array}, pd.period_range("2020", periods=24, freq="Q")
    )
    X["t"] = X.index
    sample = read_sample(
        X, np.arange(24), order_by="t", effects="kind", seasonal="year", weights=np.ones(24)
    )
    stored = pickle.dumps(to_stored({"sample": sample}))
    assert not any(module in stored for module in (b"pandas", b"skbreaks.", b"datetime"))
    rows = locate(from_stored(pickle.loads(stored))["sample"], X)
    assert_array_equal(rows.groups, sample.groups)
    assert_array_equal(rows.common, sample.common)
    assert len(set(rows.groups)) == 3


def test_weights_follow_their_rows_lose_their_scale_and_drop_at_zero():
    y = pd.Series(np.arange(5.0), index=pd.date_range("2020", periods=5)[::-1])
    sample = read_sample(None, y, weights=[1e6, 0, 4e6, 16e6, np.nan], drop_missing=True)
    assert_array_equal(sample.y, [3, 2, 0])
    assert_allclose(sample.weights, [4, 1, 0.25])
    assert sample.weight_scale == pytest.approx(4e6)
    assert read_sample(None, y, weights=[1, 0, 1, 1, 1]).n == 4
    assert not y.isna().any()


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1, -1, 1], "negative, but row 1"),
        ([1, np.inf, 1], "weights contains infinity"),
        ([1, np.nan, 1], 'weights contains NaN.*missing="drop"'),
        ([0, 0, 0], "all zero"),
        ([1, 1], "inconsistent numbers of samples: 3 and 2"),
        (pd.Series([1, 2, 3], index=[2, 1, 0]), "different order"),
        (2.0, "one number for each row"),
        (np.ones((3, 2)), "1d array"),
        ([1e-200, 1, 1e200], "more than 1e100"),
    ],
)
def test_bad_weights_are_refused(weights, message):
    with pytest.raises(ValueError, match=message):
        read_sample(None, pd.Series([1.0, 2, 4]), weights=weights)


@pytest.mark.parametrize(
    "convert", [lambda t: t, lambda t: t.to_period(), lambda t: pd.Index(t.date)]
)
def test_a_bare_date_index_is_those_dates(convert):
    index = convert(pd.date_range("2020", periods=40))
    model = BreakpointRegressor().fit(index, np.arange(40) >= 15)
    assert model.break_dates_[0] == index[14]
    assert_allclose(model.predict(index[14:16]), [0, 1], atol=1e-12)


def test_joined_and_cut_samples_are_those_rows_read_afresh(rng):
    index = pd.date_range("2020", periods=30).repeat(2)
    X = pd.DataFrame({"store": ["c", "c", *"ab" * 29]}, index=index)
    y = np.where(rng.random(60) < 0.1, np.nan, rng.normal(size=60))
    options = {"effects": "store", "seasonal": "week", "trend": True, "drop_missing": True}
    history = read_sample(X[:40], y[:40], **options)
    batch = read_batch(history, read_table(X[40:]), y[40:], drop_missing=True, rows_seen=40)
    rest, fresh = (
        rows_from(join_samples([history, batch]), 18),
        read_sample(X[18:], y[18:], **options),
    )
    for name in ("design", "y", "dates", "used", "tie_edges", "common", "groups"):
        assert_array_equal(getattr(rest, name), getattr(fresh, name))


def test_common_columns_beyond_the_memory_are_refused_and_the_ways_out_work(rng):
    n = 100_000
    X = pd.DataFrame({"a": rng.integers(5000, size=n), "b": rng.integers(3000, size=n)})
    y = pd.Series(rng.normal(size=n), pd.date_range("2010", periods=n, freq="h"))
    with pytest.raises(ValueError, match=r"2,999 columns.*limit for 100,000 rows is 300.*of 'b'"):
        BreakpointRegressor(effects=["a", "b"]).fit(X, y)
    with pytest.raises(ValueError, match=r"8,000 columns.*fewer harmonics"):
        StructuralChangeTest(seasonal={"year": 4000}).fit(None, y)
    assert StructuralChangeTest(effects=["a", "b"]).fit(X.assign(b=X["b"] % 5), y).pvalue_ > 1e-3
    fewer = StructuralChangeTest(seasonal={"year": 10})
    assert fewer.fit(None, y).pvalue_ > 1e-3
    assert fewer.fit(None, y + 0.1 * (y.index.year > 2015)).pvalue_ < 1e-9
