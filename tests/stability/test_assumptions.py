"""Warnings come when the data call for them, and the calls that they name work."""

import pickle
import warnings

import numpy as np
import pytest

from benchmarks.false_alarms import CASES, CLEAN, advice, following, panel, run, series
from skbreaks import AssumptionWarning, MFluctuationTest, StructuralChangeTest
from skbreaks.datasets import load_air_passengers, load_nile, load_seatbelt, load_us_ecm

BOOTSTRAP = 'pvalue_method="bootstrap"'
REMEDIES = {
    "supF; AR(0.5), 120 rows": f'cov_type="HAC", {BOOTSTRAP}',
    "supF; errors times x, 100 rows": f'cov_type="HC3", {BOOTSTRAP}',
    "supF, HAC; clean, 10 periods of 30": BOOTSTRAP,
    "supF; common shock, 50 periods of 25": BOOTSTRAP,
    "supF; own lag of 0.95, 100 rows": BOOTSTRAP,
    "Poisson; AR(0.6) rate, 200 rows": 'cov_type="HAC"',
    "Poisson, model; overdispersed, 120 rows": 'cov_type="opg"',
}


@pytest.mark.parametrize("name", REMEDIES)
def test_false_alarms_are_warned_of_and_the_remedy_stops_them(name):
    test, data = CASES[name]
    alarms = [text for rejects, text in (run(test, data, 0, seed) for seed in range(40)) if rejects]
    assert len(alarms) >= 7
    assert sum(advice(text) != REMEDIES[name] for text in alarms) <= 4
    better = following(test, REMEDIES[name])
    assert sum(run(better, data, 0, seed)[0] for seed in range(40)) <= 5
    assert run(better, data, 3, 0, n_resamples=39)[0]


def steps(rng, shift):
    return None, np.repeat([0, 3, 0, 4, 1], 30) + rng.normal(size=150)


@pytest.mark.parametrize(
    "case",
    [
        CLEAN["supF; 100 rows, 3 coefficients"],
        CLEAN["supF; own lag of 0.5, 100 rows"],
        CLEAN["Poisson, model; 100 rows"],
        (StructuralChangeTest(), steps),
    ],
)
def test_real_breaks_do_not_pass_for_faults_of_the_errors(case):
    results = [run(*case, 4, seed) for seed in range(60)]
    assert all(rejects for rejects, _ in results)
    assert sum(bool(text) for _, text in results) <= 4


@pytest.mark.parametrize("load", [load_nile, load_us_ecm, load_seatbelt])
def test_the_papers_models_raise_no_doubt(load):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        test = StructuralChangeTest().fit(*load(return_X_y=True))
    assert test.reject_
    assert not test.plot().ax_.texts


def test_the_doubt_is_stored_and_shown(rng):
    with pytest.warns(AssumptionWarning, match=r"autocorrelated \(0\.\d\d at lag 1\)") as caught:
        test = StructuralChangeTest().fit(*series(120, rho=0.8)(rng, 3))
    assert [warning.filename for warning in caught] == [__file__]
    test = pickle.loads(pickle.dumps(test))
    assert str(caught[0].message) in " ".join(test.summary().split())
    assert "autocorrelation" in test.plot().ax_.texts[0].get_text()


@pytest.mark.parametrize(
    "test",
    [
        StructuralChangeTest("OLS-CUSUM"),
        StructuralChangeTest(pvalue_method="bootstrap", random_state=0),
        MFluctuationTest(),
    ],
)
def test_with_very_few_times_no_call_copes(rng, test):
    with pytest.warns(AssumptionWarning, match="common shock.*only 6 distinct times, no call"):
        test.set_params(order_by=0).fit(*panel(6, 50, 2)(rng, 4))


def huge_shift(rng, shift):
    return series(120, rho=0.5)(rng, 3 * shift)


def late_dummy(rng, shift):
    X, y = series(120, 2, 0.5)(rng, shift)
    return np.c_[X, np.arange(120) > 110], y


@pytest.mark.parametrize(
    ("test", "data", "named"),
    [
        (StructuralChangeTest(), late_dummy, "fixed=[1]"),
        (StructuralChangeTest(), series(1500, 2, 0.5), "HAC"),
        (StructuralChangeTest(), series(3000, 2, spread="x"), "HC1"),
        (StructuralChangeTest(trend=True), series(1500, 1, 0.5), "BaiPerronTest"),
        (StructuralChangeTest(order_by=0), panel(200, 50, 1, 0.6), "BaiPerronTest"),
        (StructuralChangeTest(trend=True, fixed="trend"), series(100), BOOTSTRAP),
        (StructuralChangeTest("RE", cov_type="HAC", hac_lags=1), series(200, 1, 0.6), BOOTSTRAP),
        (MFluctuationTest(cov_type="HAC", hac_lags=1), series(200, 1, 0.6), "hac_lags=None"),
        (StructuralChangeTest("OLS-CUSUM", cov_type="HAC"), huge_shift, "supF"),
        (MFluctuationTest(cov_type="HAC"), huge_shift, "hac_lags"),
        (MFluctuationTest(cov_type="model"), series(200, 2, spread="x"), "opg"),
        (MFluctuationTest(order_by=0), panel(20, 20, 0.5), "StructuralChangeTest"),
    ],
)
def test_the_call_named_is_accepted_and_raises_no_doubt(test, data, named):
    call = advice(run(test, data, 4, 1)[1])
    assert named in call
    assert run(following(test, call), data, 4, 1, n_resamples=39) == (True, "")


@pytest.mark.parametrize("method", ["OLS-MOSUM", "ME", "Score-MOSUM"])
def test_moving_windows_under_hac_find_a_shift_or_say_why_not(method):
    data, test = series(100, rho=0.5), StructuralChangeTest(method, cov_type="HAC")
    rejects, text = run(test, data, 4, 0)
    assert not rejects
    assert run(following(test, advice(text)), data, 4, 0) == (True, "")
    test.set_params(pvalue_method="bootstrap")
    assert sum(run(test, data, 4, seed)[0] for seed in range(5)) >= 4
    assert sum(run(test, data, 0, seed)[0] for seed in range(40)) <= 5


def test_a_drop_in_the_air_passengers_is_found_at_its_date():
    y = np.log(load_air_passengers().target)
    test = StructuralChangeTest(trend=True, seasonal="year", cov_type="HAC")
    test.set_params(pvalue_method="bootstrap", n_resamples=99, random_state=0)
    test.fit(None, y + np.log(0.85) * (y.index.year >= 1956))
    assert (test.reject_, str(test.break_date_)) == (True, "1955-12")


@pytest.mark.parametrize(("rho", "warned"), [(0, False), (0.2, True)])
def test_a_long_series_is_checked_on_runs_of_its_rows(rho, warned):
    test = StructuralChangeTest("OLS-CUSUM", seasonal=7)
    assert bool(run(test, series(30_000, 2, rho), 5, 0)[1]) is warned


def test_with_two_times_the_summary_says_what_cannot_be_checked(rng):
    test = StructuralChangeTest("Chow", order_by=0).fit(*panel(2, 50)(rng, 2))
    assert "With 2 distinct times, no call" in " ".join(test.summary().split())
