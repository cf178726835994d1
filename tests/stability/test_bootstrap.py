import numpy as np
import pytest
from scipy.signal import lfilter

from benchmarks.inference import ERRORS, rejection_rate
from skbreaks import StructuralChangeTest
from skbreaks._models.error_model import ErrorModel
from skbreaks.datasets import load_us_ecm
from skbreaks.stability._methods import METHODS

pytestmark = pytest.mark.filterwarnings("ignore::skbreaks.AssumptionWarning")

ECM = load_us_ecm(return_X_y=True)


def bootstrap(method="supF", **parameters):
    return StructuralChangeTest(method, pvalue_method="bootstrap", random_state=0, **parameters)


@pytest.mark.parametrize("errors", ERRORS)
def test_false_alarms_and_power(errors):
    options = {"method": "supF", "bootstrap": True, "n_resamples": 19}
    # With 19 resamples, a p-value below 0.051 has probability 0.05.
    assert 0.02 <= rejection_rate(errors, 0, 300, alpha=0.051, **options) <= 0.08
    assert rejection_rate(errors, 2, 60, alpha=0.051, **options) >= 0.5


@pytest.mark.parametrize("cov_type", ["const", "HC1", "HAC"])
@pytest.mark.parametrize("method", [method for method in METHODS if method != "End-of-sample"])
def test_resamples_have_the_statistics_of_fits_to_them(rng, method, cov_type, monkeypatch):
    X, errors = rng.normal(size=(50, 1)), rng.normal(size=(20, 50))
    monkeypatch.setattr(ErrorModel, "draw", lambda *_: errors)
    test = bootstrap(method, cov_type=cov_type, n_resamples=20).fit(X, rng.normal(size=50))
    plain = StructuralChangeTest(method, cov_type=cov_type)
    if cov_type == "HAC" and not {"trim", "point"} & set(METHODS[method].options):
        plain = bootstrap(method, cov_type=cov_type, n_resamples=20)  # it has its own variance
    expected = sorted(plain.fit(X, row).statistic_ for row in errors)
    np.testing.assert_allclose(test._outcome.draws, expected)


def test_chow_matches_its_exact_law(rng):
    X, y = rng.normal(size=(80, 2)), rng.normal(size=80)
    exact = StructuralChangeTest("Chow").fit(X, y).pvalue_
    assert bootstrap("Chow", n_resamples=3999).fit(X, y).pvalue_ == pytest.approx(exact, abs=0.03)


def test_n_jobs_changes_nothing_and_the_seed_does():
    one, two = (bootstrap(n_jobs=n_jobs).fit(*ECM) for n_jobs in (1, 2))
    assert (one.pvalue_, one.critical_value_) == (two.pvalue_, two.critical_value_)
    assert one.critical_value_ != two.set_params(random_state=1).fit(*ECM).critical_value_
    assert one.pvalue_ * 1000 == pytest.approx(round(one.pvalue_ * 1000))


# The p-value and the critical value on the US data, as the first release drew them.
@pytest.mark.parametrize(
    ("cov_type", "dynamic", "expected"),
    [
        ("const", False, (0.016667, 1.2837773)),
        ("const", True, (0.025000, 1.3346264)),
        ("HC1", False, (0.020000, 1.3048727)),
        ("HC1", True, (0.025000, 1.8203092)),
    ],
)
def test_seeded_draws_stay_the_same(cov_type, dynamic, expected):
    test = bootstrap("OLS-CUSUM", cov_type=cov_type, dynamic=dynamic).set_params(random_state=3)
    test.set_params(n_resamples=39 if dynamic else 299).fit(*ECM)
    assert (test.pvalue_, test.critical_value_) == pytest.approx(expected, rel=1e-4)


def test_seeded_draws_under_hac_stay_the_same():
    """The F statistics and their resamples are as released; the fluctuation tests' are not."""
    test = bootstrap("supF", cov_type="HAC", n_resamples=39).set_params(random_state=3).fit(*ECM)
    assert (test.pvalue_, test.critical_value_) == pytest.approx((0.025, 26.05843), rel=1e-4)


def test_a_lag_in_x_is_regenerated_as_that_of_dynamic(rng):
    y = lfilter([1], [1, -0.9], rng.normal(size=80))
    dynamic = bootstrap(dynamic=True, n_resamples=39).fit(None, y)
    given = bootstrap(n_resamples=39).fit(3 - 2 * y[:-1, None], y[1:])
    np.testing.assert_allclose(given._outcome.draws, dynamic._outcome.draws)


def test_progress_and_the_limit_of_cost(rng, capsys):
    bootstrap("OLS-CUSUM", verbose=1, n_resamples=499).fit(*ECM)
    assert capsys.readouterr().out.splitlines()[-1] == "Bootstrap: 499 of 499 resamples"
    with pytest.raises(ValueError, match=r'limit is 5e\+10.*n_resamples=178.*"OLS-CUSUM"'):
        bootstrap(cov_type="HAC").fit(None, rng.normal(size=20_000))
