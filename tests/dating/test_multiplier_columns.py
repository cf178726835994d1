"""Trials and exposures that travel with their rows, as a column of X."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline

from skbreaks import (
    BreakFactorTransformer,
    GeneralizedBreakpointRegressor,
    MFluctuationTest,
    impact,
    screen,
)

DAYS = pd.date_range("2024-01-01", periods=120)
SIZES = [("poisson", "exposure"), ("binomial", "n_trials")]


@pytest.fixture
def counts(rng):
    X = pd.DataFrame({"size": rng.integers(200, 2000, 120)}, DAYS)
    y = pd.Series(rng.binomial(X["size"], np.where(np.arange(120) < 70, 0.03, 0.01)), DAYS)
    return X, y


@pytest.mark.parametrize("scoring", [None, "neg_mean_poisson_deviance", "neg_mean_squared_error"])
@pytest.mark.parametrize(("family", "name"), SIZES)
def test_a_grid_search_chooses_the_break(counts, family, name, scoring):
    model = GeneralizedBreakpointRegressor(family, **{name: "size"})
    folds = KFold(4, shuffle=True, random_state=0)
    search = GridSearchCV(model, {"n_breaks": [0, 1]}, scoring=scoring, cv=folds).fit(*counts)
    assert search.best_params_ == {"n_breaks": 1}
    assert search.best_estimator_.breakpoints_.tolist() == [70]


@pytest.mark.parametrize(("family", "name"), SIZES)
def test_the_column_is_as_the_argument(counts, family, name):
    X, y = counts
    past, later = X[:100], X[100:]
    by_name = GeneralizedBreakpointRegressor(family, **{name: "size"}).fit(past, y[:100])
    given = GeneralizedBreakpointRegressor(family).fit(past[[]], y[:100], **{name: past["size"]})
    assert by_name.coef_.shape == (2, 0)
    assert_allclose(by_name.predict(past), given.fitted_values_)
    sizes = {name: later["size"]}
    assert by_name.predict_interval(later).equals(given.predict_interval(later[[]], **sizes))
    assert by_name.forecast(later).equals(given.forecast(later[[]], **sizes))
    effect = impact(by_name, y, X, point=70).table
    assert effect.equals(impact(given, y, point=70, **{name: X["size"]}).table)

    test = MFluctuationTest(family, **{name: "size"}).fit(pl.DataFrame(X.to_dict("list")), y)
    assert test.statistic_ == MFluctuationTest(family).fit(None, y, **{name: X["size"]}).statistic_
    regimes = BreakFactorTransformer(estimator=by_name).fit(X, y)
    assert regimes.breakpoints_.tolist() == [70]


@pytest.mark.filterwarnings("ignore::skbreaks.AssumptionWarning")
def test_screening_uses_the_column(counts, rng):
    X = counts[0]
    Y = rng.poisson(0.02 * X.to_numpy(), (120, 60))
    test = MFluctuationTest("poisson", exposure="size")
    alone = [test.fit(X, y).statistic_ for y in Y.T]
    assert_allclose(screen(test, Y, X)["statistic"], alone)


def test_routed_exposures_still_reach_fit(counts):
    X, y = counts
    with sklearn.config_context(enable_metadata_routing=True):
        model = GeneralizedBreakpointRegressor("poisson", features=[])
        pipeline = make_pipeline(model.set_fit_request(exposure=True))
        rates = pipeline.fit(X, y, exposure=X["size"]).predict(X)
    assert rates[[0, -1]] == pytest.approx([0.03, 0.01], rel=0.1)


@pytest.mark.parametrize("estimator", [GeneralizedBreakpointRegressor, MFluctuationTest])
def test_mistakes_with_the_column_are_named(counts, estimator):
    X, y = counts
    with pytest.raises(ValueError, match="exposure is given twice"):
        estimator("poisson", exposure="size").fit(X, y, exposure=X["size"])
    with pytest.raises(ValueError, match=r"name of a column of X; got 10.*fit\(X, y, n_trials="):
        estimator("binomial", n_trials=10).fit(X, y)
    with pytest.raises(ValueError, match="exposure names 'people', but the columns are 'size'"):
        estimator("poisson", exposure="people").fit(X, y)
    with pytest.raises(ValueError, match="X must be given"):
        estimator("poisson", exposure="size").fit(None, y)
    with pytest.raises(ValueError, match="exposure belongs to the models"):
        estimator("gaussian", exposure="size").fit(X, y)
    with pytest.raises(ValueError, match="both features and exposure"):
        estimator("poisson", exposure="size", features=["size"]).fit(X, y)


@pytest.mark.parametrize("method", ["predict_interval", "forecast"])
@pytest.mark.parametrize("name", ["exposure", "weights"])
def test_values_for_new_rows_in_another_order_are_refused(counts, method, name):
    X, y = counts
    model = GeneralizedBreakpointRegressor("quasipoisson", features=[])
    model.fit(X[:100], y[:100], exposure=X["size"][:100])
    given = {"exposure": X["size"][100:], name: X["size"][100:][::-1]}
    with pytest.raises(ValueError, match="same labels in a different order"):
        getattr(model, method)(X[100:], **given)
