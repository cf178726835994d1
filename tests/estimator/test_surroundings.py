"""Settings of NumPy, scikit-learn and joblib change nothing, and tools find the source."""

import inspect
import io
import pickle
import warnings

import numpy as np
import pytest
import sklearn
from sklearn.base import is_regressor
from sklearn.ensemble import BaggingRegressor
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skbreaks
from skbreaks.datasets import make_breaks

CLASSES = [cls for name in skbreaks.__all__ if hasattr(cls := getattr(skbreaks, name), "fit")]
TESTS = [skbreaks.StructuralChangeTest, skbreaks.MFluctuationTest, skbreaks.BaiPerronTest]
pytestmark = pytest.mark.filterwarnings("ignore::skbreaks.AssumptionWarning")


@pytest.mark.parametrize("cls", CLASSES)
def test_a_methods_source_is_found_and_a_pickle_names_only_the_package(cls):
    assert "def fit(" in inspect.getsource(cls.fit)
    assert cls.__module__ == "skbreaks"
    named = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            named.add((module, name))
            return super().find_class(module, name)

    for protocol in range(2, pickle.HIGHEST_PROTOCOL + 1):
        assert type(Recorder(io.BytesIO(pickle.dumps(cls(), protocol))).load()) is cls
    assert {pair for pair in named if pair[0] != "builtins"} == {("skbreaks", cls.__name__)}


@pytest.mark.parametrize("cls", TESTS)
def test_a_test_ends_a_pipeline_under_metadata_routing(cls):
    X, y, _ = make_breaks(shift=0.3, random_state=0)
    pipeline = make_pipeline(StandardScaler(), cls())
    expected = cross_val_score(pipeline, X, y, cv=2)
    with sklearn.config_context(enable_metadata_routing=True):
        assert pipeline.fit(X, y).score(X, y) == pytest.approx(pipeline[-1].pvalue_)
        assert cross_val_score(pipeline, X, y, cv=2, params={}).tolist() == expected.tolist()


@pytest.mark.parametrize("cls", TESTS)
def test_routed_weights_reach_a_tests_score(cls, rng):
    X, y, _ = make_breaks(shift=0.3, random_state=0)
    weights, halves = rng.uniform(0.2, 5, len(y)), np.split(np.arange(len(y)), 2)
    expected = [cls().fit(X[rows], y[rows], weights=weights[rows]).pvalue_ for rows in halves]
    with sklearn.config_context(enable_metadata_routing=True):
        test = cls().set_fit_request(weights=True).set_score_request(weights=True)
        assert cross_val_score(test, X, y, cv=2, params={"weights": weights}).tolist() == expected


@pytest.mark.parametrize(
    "model",
    [
        *(cls() for cls in CLASSES),
        *map(skbreaks.StructuralChangeTest, ["expF", "OLS-CUSUM", "Rec-MOSUM", "Nyblom-Hansen"]),
    ],
    ids=repr,
)
def test_numpy_may_raise_on_every_floating_point_error(model):
    y = make_breaks(n_breaks=1, shift=50, random_state=0)[1]

    def results():
        model.fit(None, y)
        if hasattr(model, "plot"):
            model.plot()
        return str(model.summary() if hasattr(model, "summary") else model.transform(None))

    with np.errstate(all="raise"):
        strict = results()
    assert strict == results()


@pytest.mark.parametrize("cls", [cls for cls in CLASSES if "random_state" in cls().get_params()])
def test_a_seed_that_an_ensemble_sets_is_no_cause_for_a_warning(cls):
    X, y, _ = make_breaks(shift=0.3, random_state=0)
    model = BaggingRegressor(cls(), 2) if is_regressor(cls()) else cls(random_state=1)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.fit(X[:, :1], y)
    assert not [each for each in caught if "random_state" in str(each.message)]
