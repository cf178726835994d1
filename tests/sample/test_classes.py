"""A y of two classes is read as successes and failures."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

from skbreaks import (
    BreakFactorTransformer,
    BreakpointRegressor,
    GeneralizedBreakpointRegressor,
    KinkRegressor,
    MFluctuationTest,
    impact,
    screen,
)

pytestmark = pytest.mark.filterwarnings("ignore::skbreaks.AssumptionWarning")
IS_YES = np.random.default_rng(0).random(200) < np.repeat([0.2, 0.8], 100)
TEXT = np.where(IS_YES, "yes", "no")
BINOMIAL = GeneralizedBreakpointRegressor("binomial")


@pytest.mark.parametrize(
    "y",
    [
        TEXT,
        TEXT.tolist(),
        pd.Series(TEXT),
        pd.DataFrame({"churn": TEXT}),
        pd.Series(TEXT, dtype="string"),
        pd.Series(pd.Categorical(TEXT, ["yes", "no"])),
        pd.Series(pd.Categorical(np.where(IS_YES, "high", "low"), ["low", "high"], ordered=True)),
        pd.Series(IS_YES, dtype="category"),
        pl.Series("y", TEXT),
        np.where(IS_YES, "2", "1"),
    ],
    ids=type,
)
def test_the_later_class_is_the_success(y):
    expected = BINOMIAL.fit(None, IS_YES).predict(None), BINOMIAL.score(None, IS_YES)
    model = pickle.loads(pickle.dumps(BINOMIAL.fit(None, y)))
    assert_allclose(model.predict(None), expected[0])
    assert model.score(None, y) == expected[1]


@pytest.mark.parametrize(
    "result",
    [
        lambda y: GeneralizedBreakpointRegressor("probit").fit(None, y).intercept_,
        lambda y: KinkRegressor(1, model="binomial").fit(None, y).kinks_,
        lambda y: MFluctuationTest("binomial").fit(None, y).pvalue_,
        lambda y: BreakFactorTransformer(estimator=BINOMIAL).fit_transform(None, y),
        lambda y: impact(BINOMIAL, y, point=100).table,
        lambda y: screen(MFluctuationTest("binomial"), pd.DataFrame({"a": y, "b": y}))["pvalue"],
    ],
)
def test_every_binomial_model_takes_them(result):
    assert_allclose(result(TEXT), result(IS_YES * 1.0))


def test_the_summary_names_the_success_and_a_missing_class_follows_missing():
    y = pd.Series(TEXT, name="churn").mask(np.arange(200) == 7)
    model = GeneralizedBreakpointRegressor("binomial", missing="drop").fit(None, y)
    assert "churn = yes" in model.summary()
    assert np.flatnonzero(np.isnan(model.residuals_)).tolist() == [7]


def test_rows_are_scored_by_the_classes_of_the_fit():
    X = pd.DataFrame(index=pd.date_range("2020", periods=200))
    model = BINOMIAL.fit(X, TEXT)
    assert model.score(X[IS_YES], TEXT[IS_YES]) == model.score(X[IS_YES], IS_YES[IS_YES])
    with pytest.raises(ValueError, match="class 'maybe', but the classes in fit"):
        model.score(X, np.where(IS_YES, "yes", "maybe"))


@pytest.mark.parametrize(
    ("model", "labels", "options"),
    [
        (BINOMIAL, "abc", {}),
        (BINOMIAL, "a", {}),
        (BINOMIAL, "ab", {"n_trials": 3}),
        (MFluctuationTest("binomial"), "abc", {}),
        (BreakpointRegressor(), "ab", {}),
    ],
)
def test_other_classes_are_refused_as_classes(model, labels, options):
    for y in np.resize(list(labels), 60), pd.Series(np.resize(list(labels), 60), dtype="category"):
        with pytest.raises(ValueError, match=f"^y has {len(labels)} class") as error:
            model.fit(None, y, **options)
        assert "decimal" not in str(error.value)


def test_numbers_as_text_are_no_classes():
    with pytest.raises(ValueError, match="decimal commas"):
        BreakpointRegressor().fit(None, np.resize(["1,5", "2,5", "n/a"], 60))
    with pytest.raises(ValueError, match="to_numeric"):
        BINOMIAL.fit(None, np.resize(["3", "5"], 60), n_trials=9)
