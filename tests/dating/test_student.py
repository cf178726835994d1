"""Student's t likelihood, against SciPy's density, a general optimiser and brute force."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from benchmarks.likelihoods import stale_rates, student_rates
from skbreaks import GeneralizedBreakpointRegressor, MFluctuationTest


def student(*arguments, **options):
    return GeneralizedBreakpointRegressor("student", *arguments, **options)


def best_loglik(y):
    def loss(p):
        return -stats.t.logpdf(y, 4, p[0], np.exp(p[1])).sum()

    return -optimize.minimize(loss, [np.median(y), 0.0]).fun


def test_one_break_is_the_optimum(rng):
    y = rng.standard_t(4, 40) * np.repeat([1, 5], 20)
    logliks = {cut: best_loglik(y[:cut]) + best_loglik(y[cut:]) for cut in range(12, 29)}
    model = student(1, min_size=12).fit(None, y)
    assert model.breakpoints_.tolist() == [max(logliks, key=logliks.get)]
    assert model.loglik_ == pytest.approx(max(logliks.values()))
    assert not model.exact_


def test_common_terms_and_weights_equal_a_general_optimiser(rng):
    x, weights = rng.normal(size=120), rng.uniform(0.5, 3, 120)
    later = np.arange(120) >= 60
    y = 2 * x + rng.standard_t(4, 120) * (1 + 3 * later) / np.sqrt(weights)

    def loss(p):
        scales = np.exp(p[3:])[later.astype(int)] / np.sqrt(weights)
        return -stats.t.logpdf(y, 4, p[:2][later.astype(int)] + p[2] * x, scales).sum()

    best = optimize.minimize(loss, np.zeros(5), tol=1e-9)
    model = student(1, fixed=[0], min_size=60).fit(x[:, None], y, weights=weights)
    assert model.loglik_ == pytest.approx(-best.fun)
    assert_allclose([*model.intercept_, model.coef_[0, 0]], best.x[:3], atol=1e-4)
    assert_allclose(model.variance_, 2 * np.exp(2 * best.x[3:]), rtol=1e-4)
    change = model.change_table().loc[(0, "variance"), "change"]
    assert change == pytest.approx(np.diff(model.variance_)[0])


def test_intervals_cover(rng):
    scales = np.repeat([1, 2], 150)
    covered = []
    for _ in range(60):
        model = student(break_dates=[149]).fit(None, rng.standard_t(4, 300) * scales)
        changes = model.change_table()
        new = rng.standard_t(4, 300) * scales
        bounds = model.predict_interval(None)
        inside = (bounds["lower"] < new) & (new < bounds["upper"])
        covered.append(
            [*((changes["lower"] < [0, 6]) & (changes["upper"] > [0, 6])), inside.mean()]
        )
    assert np.mean(covered, axis=0) == pytest.approx([0.95] * 3, abs=0.07)
    assert np.mean(covered, axis=0)[2] == pytest.approx(0.95, abs=0.01)


def test_heavy_tails_are_no_breaks_but_a_doubled_scale_is():
    assert min(student_rates("student", 10)) >= 0.9


@pytest.mark.parametrize("cov_type", ["opg", "model"])
def test_the_scale_has_a_score(rng, cov_type):
    test = MFluctuationTest("student", variance=True, parameters=["variance"], cov_type=cov_type)
    stable = rng.standard_t(4, (200, 300))
    assert 0.01 <= np.mean([test.fit(None, y).reject_ for y in stable]) <= 0.08
    assert np.mean([test.fit(None, y * np.repeat([1, 2], 150)).reject_ for y in stable[:20]]) >= 0.9


def test_a_scale_of_zero_is_refused_by_the_test():
    with pytest.raises(ValueError, match="scale is zero"):
        MFluctuationTest("student").fit(None, np.r_[np.zeros(95), 1:6])


@pytest.mark.parametrize(("unit", "origin"), [(1e-30, 0.0), (1e30, 0.0), (1.0, 1e9)])
def test_units_do_not_matter(rng, unit, origin):
    y = rng.standard_t(4, 200) * np.repeat([1, 4], 100)
    plain, other = (student().fit(None, each) for each in (y, origin + unit * y))
    assert plain.breakpoints_.tolist() == other.breakpoints_.tolist()
    assert_allclose(other.variance_, unit**2 * plain.variance_, rtol=1e-5)


def test_equal_values_get_a_floor_and_no_infinite_likelihood(rng):
    model = student().fit(None, np.r_[np.full(50, 2.0), rng.normal(2, 3, 50).round(1)])
    assert model.breakpoints_.tolist() == [50]
    assert np.isfinite(model.loglik_)


@pytest.mark.parametrize("options", [{"n_breaks": 0}, {"max_breaks": 0}, {}])
def test_without_a_break_the_likelihood_is_still_students(rng, options):
    y = rng.standard_t(4, 200)
    assert student(trend=False, **options).fit(None, y).loglik_ == pytest.approx(best_loglik(y))


@pytest.mark.parametrize("name", ["gaussian", "student"])
def test_a_trend_does_not_explain_changes_of_variance(rng, name):
    y = np.linspace(0, 0.8, 900) + rng.normal(size=900) * np.repeat([1, 3, 1], 300)
    assert GeneralizedBreakpointRegressor(name).fit(None, y).n_breaks_ == 2


def stale_returns(rng, n=400, share=0.6):
    return 0.01 * rng.standard_t(4, n) * (rng.random(n) > share)


@pytest.mark.parametrize("share", [0.6, 0.8])
def test_days_without_a_trade_fake_no_break_and_hide_none(share):
    rates = stale_rates(600, share, 20)
    assert rates["no change"] <= 0.05
    assert min(rates["scale times 3"], rates["first half pegged"]) >= 0.7


def test_with_a_repeated_value_one_break_is_the_optimum_of_the_hurdle_model(rng):
    y = stale_returns(rng, 80) * np.repeat([1, 8], 40)

    def loglik(part):
        moves = part != 0
        return best_loglik(part[moves]) + stats.bernoulli.logpmf(moves, moves.mean()).sum()

    logliks = {cut: loglik(y[:cut]) + loglik(y[cut:]) for cut in range(24, 57)}
    model = student(1, min_size=24).fit(None, y)
    assert model.breakpoints_.tolist() == [max(logliks, key=logliks.get)]
    assert model.loglik_ == pytest.approx(max(logliks.values()), abs=1e-4)


@pytest.mark.parametrize("share", [0.6, 0.9])
def test_with_a_repeated_value_the_variance_is_that_of_all_rows(rng, share):
    y = stale_returns(rng, 20_000, share) * np.repeat([1, 3], 10_000)
    model = student(break_dates=[10_000]).fit(None, y)
    expected = (1 - share) * stats.t.var(4) * np.square([0.01, 0.03])
    assert_allclose(model.variance_, expected, rtol=0.15)
    change = model.change_table().loc[(0, "variance")]
    assert change["lower"] < np.diff(expected)[0] < change["upper"]
