import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, KFold, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skbreaks import (
    AutoBreakpointRegressor,
    BreakFactorTransformer,
    BreakpointRegressor,
    EventRegressor,
)
from skbreaks.datasets import load_nile, make_breaks

FRAME = pd.DataFrame({"day": pd.date_range("2020-01-30", periods=4), "x": [5.0, 6, 7, 8]})


def encode(X=FRAME, break_dates=("2020-02-01", "2020-01"), **parameters):
    transformer = BreakFactorTransformer(break_dates=break_dates, **parameters)
    return transformer.set_output(transform="pandas").fit_transform(X).to_dict("list")


def test_encodings():
    first, second, third = [1, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]
    assert encode() == {"segment_0": first, "segment_1": second, "segment_2": third}
    assert encode(drop="first") == {"segment_1": second, "segment_2": third}
    assert encode(encode="Ordinal") == {"segment": [0, 0, 1, 2]}
    assert encode(encode="step") == {"after_break_0": [0, 0, 1, 1], "after_break_1": third}
    assert list(encode(encode="interaction", drop="first", passthrough=True).items()) == [
        ("x", [5, 6, 7, 8]),
        ("segment_1", second),
        ("segment_1:x", [0, 0, 7, 0]),
        ("segment_2", third),
        ("segment_2:x", [0, 0, 0, 8]),
    ]


@pytest.mark.parametrize("parameters", [{"encode": "step"}, {"drop": "first"}])
def test_no_break_gives_a_column_of_zeros(parameters):
    assert encode(break_dates=[], **parameters) == {"no_break": [0] * 4}


def test_generated_name_never_repeats_a_column():
    X = FRAME.rename(columns={"x": "segment"})
    assert list(encode(X, encode="ordinal", passthrough=True)) == ["segment", "segment_1"]


def test_known_date_between_training_rows_decides_for_new_rows():
    transformer = BreakFactorTransformer(encode="ordinal", break_dates=["2020-02-01"])
    assert transformer.fit(FRAME.iloc[[0, 3]]).transform(FRAME).ravel().tolist() == [0, 0, 0, 1]


@pytest.mark.parametrize("date", [1898, "1898", pd.Period("1898"), pd.Timestamp("1898-06-30")])
def test_spellings_of_a_known_date(date):
    assert BreakFactorTransformer(break_dates=[date]).fit(load_nile().data).breakpoints_ == [28]


def test_output_without_x_keeps_the_dates():
    y = load_nile().target[::-1]
    regimes = BreakFactorTransformer().set_output(transform="pandas").fit_transform(None, y)
    assert regimes.index.equals(y.index)
    assert regimes["segment_0"].tolist() == [0] * 72 + [1] * 28


@pytest.mark.parametrize(
    "parameters", [{"encode": "step", "drop": "first"}, {"n_breaks": 2}, {"cov_type": "HC0"}]
)
def test_unused_option_warns(parameters):
    with pytest.warns(UserWarning, match="is ignored"):
        encode(**parameters)


@pytest.mark.parametrize(
    "parameters", [{}, {"fixed": [1]}, {"trend": True}, {"criterion": "sequential"}]
)
def test_pipeline_reproduces_the_segmented_fit(parameters):
    X, y, _ = make_breaks(random_state=1)
    regimes = BreakFactorTransformer(encode="interaction", **parameters)
    pipeline = make_pipeline(StandardScaler(), regimes, LinearRegression()).fit(X, y)
    expected = BreakpointRegressor(**parameters).fit(X, y)
    assert expected.n_breaks_ > 0
    assert_allclose(pipeline.predict(X), expected.fitted_values_, atol=1e-8)


def test_grid_search_finds_the_number_of_breaks_under_shuffling():
    folds, chosen = KFold(shuffle=True, random_state=0), []
    search = GridSearchCV(BreakpointRegressor(), {"n_breaks": range(5)}, cv=folds)
    for seed in range(6):
        X, y, _ = make_breaks(300, shift=3, random_state=seed)
        X = pd.DataFrame(X, columns=["a", "b"]).assign(day=pd.date_range("2020", periods=300))
        chosen.append(search.fit(X, y).best_params_["n_breaks"])
    # A surplus break costs little, so now and then cross-validation keeps one.
    assert min(chosen) == 2
    assert chosen.count(2) >= 5


def test_grid_search_forecasts_plain_arrays():
    X, y, _ = make_breaks(400, n_breaks=1, shift=4, random_state=3)
    folds = TimeSeriesSplit(3, test_size=40)
    search = GridSearchCV(
        BreakpointRegressor(), {"n_breaks": [0, 1]}, cv=folds, error_score="raise"
    )
    assert search.fit(X, y).best_params_ == {"n_breaks": 1}


def test_names_reach_the_next_step():
    pipeline = make_pipeline(BreakFactorTransformer(drop="first"), LinearRegression())
    model = pipeline.set_output(transform="pandas").fit(*load_nile(return_X_y=True))[-1]
    assert model.feature_names_in_.tolist() == ["segment_1"]
    assert model.coef_[0] == pytest.approx(849.9722 - 1097.75)


@pytest.mark.parametrize(
    ("index", "step"),
    [
        (pd.date_range("2020", periods=40, freq="7D"), 7),
        (pd.period_range("2020", periods=40), 1),
        (None, 1),
    ],
)
@pytest.mark.parametrize("known", [False, True])
def test_ramp_is_the_time_since_the_break(index, step, known):
    y = pd.Series(np.repeat([0.0, 1.0], 20), index)
    date = 19 if index is None else str(index[19])[:10]
    ramp = BreakFactorTransformer(encode="ramp", break_dates=[date] if known else None).fit(None, y)
    assert ramp.get_feature_names_out().tolist() == ["since_break_0"]
    assert ramp.transform(None)[:, 0].tolist() == [0] * 20 + list(range(step, 21 * step, step))


def test_an_estimator_gets_the_input_parameters_or_refuses_them(rng):
    X = pd.DataFrame({"t": rng.permutation(60), "x": rng.normal(size=60)})
    y, inner = 6.0 * (X["t"] >= 25) + rng.normal(size=60), BreakpointRegressor(1)
    transformer = BreakFactorTransformer(estimator=inner, order_by="t", encode="step")
    assert transformer.fit_transform(X, y)[:, 0].tolist() == (X["t"] >= 25).tolist()
    assert (inner.order_by, transformer.estimator_.order_by) == ("auto", "t")
    with pytest.raises(ValueError, match="order_by='t' does not suit"):
        transformer.set_params(estimator__order_by="x").fit(X, y)
    with pytest.raises(ValueError, match="dating regressors"):
        BreakFactorTransformer(estimator=KFold()).fit(X, y)
    with pytest.warns(UserWarning, match="n_breaks=2 is ignored"):
        BreakFactorTransformer(2, estimator=BreakpointRegressor(1, order_by="t")).fit(X, y)


def test_weights_reach_the_search(rng):
    y, weights = (
        np.repeat([0.0, 3, 6.5], 20) + 0.1 * rng.normal(size=60),
        np.repeat([9, 9, 0.01], 20),
    )
    assert BreakFactorTransformer(1).fit(None, y).breakpoints_.tolist() == [40]
    assert BreakFactorTransformer(1).fit(None, y, weights=weights).breakpoints_.tolist() == [20]


def test_a_ramp_starts_at_a_known_value_between_rows():
    x = np.arange(10.0)[:, None]
    ramp = BreakFactorTransformer(break_dates=[4.5], order_by=0, encode="ramp").fit_transform(x)
    assert ramp.tolist() == np.maximum(x - 4.5, 0).tolist()


@pytest.mark.parametrize("finder", [BreakpointRegressor, AutoBreakpointRegressor, EventRegressor])
def test_a_chosen_trend_becomes_a_column(finder, rng):
    t = np.arange(130)
    X = pd.DataFrame(index=pd.period_range("1900", periods=130, freq="Y"))
    y = 5 * (t >= 60) - t / 5 + rng.normal(size=130)
    regimes = BreakFactorTransformer(estimator=finder(), encode="step")
    pipeline = make_pipeline(regimes, LinearRegression()).fit(X[:120], y[:120])
    assert regimes.get_feature_names_out().tolist() == ["after_break_0", "trend"]
    assert pipeline[-1].coef_[0] == pytest.approx(5, abs=1)
    assert_allclose(pipeline.predict(X[120:]), 5 - t[120:] / 5, atol=1)


def test_only_a_chosen_trend_becomes_a_column(rng):
    x = rng.normal(size=(120, 1))
    y = 5 * (np.arange(120) >= 60) - np.arange(120) / 5 + rng.normal(size=120)
    asked = BreakFactorTransformer(estimator=BreakpointRegressor(trend=True))
    for regimes in BreakFactorTransformer(), asked:
        assert "trend" not in regimes.fit(x, y).get_feature_names_out()
    regimes = BreakFactorTransformer(estimator=BreakpointRegressor()).fit(x, y)
    trend = regimes.transform(x)[:, -1]
    assert_allclose(np.diff(trend), -0.2, atol=0.03)
    assert regimes.transform([[9.0]])[0, -1] == pytest.approx(trend[-1])  # a row without a time
    assert "trend" not in regimes.set_params(adjust=False).fit(x, y).get_feature_names_out()
