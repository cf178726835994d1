import pytest
import sklearn
from packaging.version import Version
from sklearn.base import clone
from sklearn.utils import estimator_checks as checks

from skbreaks import (
    AutoBreakpointRegressor,
    BaiPerronTest,
    BreakFactorTransformer,
    BreakpointRegressor,
    EventRegressor,
    GeneralizedBreakpointRegressor,
    KinkRegressor,
    MFluctuationTest,
    MultiOutputBreakpointRegressor,
    StructuralChangeMonitor,
    StructuralChangeTest,
)

# The checks set alpha and random_state wherever they exist, on tiny or sorted samples.
pytestmark = [
    pytest.mark.filterwarnings("ignore:(alpha=0.01|random_state=\\d) is ignored"),
    pytest.mark.filterwarnings("ignore:The sample is too short for any (break|kink)"),
    pytest.mark.filterwarnings("ignore:X has several columns and no date axis"),
    pytest.mark.filterwarnings("ignore::skbreaks.AssumptionWarning"),
    pytest.mark.filterwarnings("ignore:The monitor has passed period"),
    pytest.mark.filterwarnings("ignore:.*trend.s. in the history"),
    pytest.mark.filterwarnings("ignore:.*is not identified in some windows"),
]

# The checks cannot supply successes out of trials.
FAMILIES_OF_ANY_Y = ("poisson", "quasipoisson", "gamma", "huber", "student")
DEFAULTS = [
    AutoBreakpointRegressor(),
    BreakpointRegressor(),
    EventRegressor(),
    GeneralizedBreakpointRegressor(),
    KinkRegressor(),
    KinkRegressor(model="quasipoisson", max_kinks=1),
    KinkRegressor(criterion="sequential", max_kinks=1, n_resamples=119),
    MultiOutputBreakpointRegressor(),
    BreakFactorTransformer(),
    BaiPerronTest(),
    StructuralChangeTest(),
    MFluctuationTest(),
    StructuralChangeMonitor(),
]
VARIANTS = [
    BreakpointRegressor(n_breaks=1),
    BreakpointRegressor(order_by=0),
    BreakpointRegressor(ar_order=1, criterion="cbic"),
    *(GeneralizedBreakpointRegressor(model, min_size=0.4) for model in FAMILIES_OF_ANY_Y),
    BreakFactorTransformer(estimator=KinkRegressor(order_by=0), encode="ramp"),
    BreakFactorTransformer(n_breaks=1),
    BreakFactorTransformer(order_by=0),
    BreakFactorTransformer(encode="interaction", passthrough=True),
    StructuralChangeTest("Rec-MOSUM"),
    StructuralChangeTest("RE"),
    StructuralChangeTest("Score-CUSUM", cov_type="HAC"),
    StructuralChangeTest(pvalue_method="bootstrap", n_resamples=39),
    MFluctuationTest("poisson"),
    StructuralChangeMonitor("ME"),
    StructuralChangeMonitor("GLR"),
]


@pytest.mark.parametrize("estimator", DEFAULTS + VARIANTS, ids=repr)
def test_check_estimator(estimator):
    results = checks.check_estimator(estimator, on_fail=None, on_skip=None)
    # The array API check needs an environment variable that changes SciPy.
    results = [r for r in results if r["check_name"] != "check_array_api_input"]
    assert len(results) > 30
    failed = {r["check_name"]: r["exception"] for r in results if r["status"] != "passed"}
    # Older scikit-learn gives this check 10 rows for 5 coefficients, too few to test anything.
    # They must be refused; the next test makes the same check on enough rows.
    if "n_samples=10" in str(failed.get("check_n_features_in_after_fitting")):
        assert Version(sklearn.__version__) < Version("1.8")
        del failed["check_n_features_in_after_fitting"]
    assert failed == {}


@pytest.mark.parametrize("estimator", DEFAULTS + VARIANTS, ids=repr)
def test_number_of_columns_is_checked(estimator, rng):
    X, y = rng.normal(size=(40, 4)), 1 + rng.poisson(3, 40)
    fitted = clone(estimator).fit(X, y)
    assert fitted.n_features_in_ == 4
    for method in {"predict", "transform", "score", "partial_fit"}.intersection(dir(fitted)):
        with pytest.raises(ValueError, match=r"X has 1 features, but \w+ is expecting 4"):
            getattr(fitted, method)(X[:, :1], *[y] * (method in ("score", "partial_fit")))


@pytest.mark.parametrize("estimator", DEFAULTS, ids=repr)
def test_column_names_are_checked(estimator):
    checks.check_dataframe_column_names_consistency(type(estimator).__name__, estimator)


@pytest.mark.filterwarnings("ignore:X (does not have valid|has) feature names")
@pytest.mark.parametrize(
    "check",
    [
        checks.check_transformer_get_feature_names_out,
        checks.check_transformer_get_feature_names_out_pandas,
        checks.check_get_feature_names_out_error,
        checks.check_set_output_transform,
        checks.check_set_output_transform_pandas,
        checks.check_global_output_transform_pandas,
        checks.check_set_output_transform_polars,
    ],
)
@pytest.mark.filterwarnings("ignore:There is no time axis")
def test_transformer_output(check):
    check("BreakFactorTransformer", BreakFactorTransformer(n_breaks=1, passthrough=True))
