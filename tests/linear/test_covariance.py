import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statsmodels.stats.sandwich_covariance import S_hac_groupsum, S_hac_simple

from skbreaks._linear.covariance import Covariance, sum_covariance

ANDREWS = Covariance("HAC")


@pytest.mark.parametrize("lags", [0, 3, 40])
def test_newey_west_equals_statsmodels(rng, lags):
    scores = rng.normal(size=(3, 90))
    assert_allclose(sum_covariance(scores, Covariance("HAC", lags)), S_hac_simple(scores.T, lags))


def test_tied_rows_are_summed_as_by_driscoll_and_kraay(rng):
    scores, time = rng.normal(size=(2, 90)), np.arange(90) // 3
    ours = sum_covariance(scores, Covariance("HAC", 2), np.arange(3, 90, 3))
    assert_allclose(ours, S_hac_groupsum(scores.T, time, 2))


def test_andrews_equals_the_scalar_formulas(rng):
    u = lfilter([1, 0.6], [1, -0.5], rng.normal(size=150))
    phi = u[1:] @ u[:-1] / (u[:-1] @ u[:-1])
    e = u[1:] - phi * u[:-1]
    rho = e[1:] @ e[:-1] / (e[:-1] @ e[:-1])
    x = np.arange(1, 149) / (1.3221 * (4 * rho**2 / (1 - rho) ** 4 * 149) ** 0.2)
    a = 6 * np.pi * x / 5
    kernel = 25 / (12 * np.pi**2 * x**2) * (np.sin(a) / a - np.cos(a))
    total = e @ e + 2 * kernel @ [e[j:] @ e[:-j] for j in range(1, 149)]
    assert sum_covariance(u[None], ANDREWS)[0, 0] == pytest.approx(total / (1 - phi) ** 2)


def test_andrews_finds_a_known_long_run_covariance(rng):
    mixing, n = np.array([[1, 0.5], [0, 2]]), 200_000
    parts = [lfilter([1], [1, -0.7], rng.normal(size=n)), lfilter([1, 0.5], 1, rng.normal(size=n))]
    expected = mixing @ np.diag([1 / 0.3**2, 1.5**2]) @ mixing.T
    assert_allclose(sum_covariance(mixing @ parts, ANDREWS) / n, expected, rtol=0.05, atol=0.15)


def test_andrews_follows_any_change_of_coordinates(rng):
    scores, change = lfilter([1, 0.4], [1, -0.5], rng.normal(size=(3, 80))), rng.normal(size=(3, 3))
    expected = change @ sum_covariance(scores, ANDREWS) @ change.T
    assert_allclose(sum_covariance(change @ scores, ANDREWS), expected)
