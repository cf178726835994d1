import numpy as np
import pytest
from scipy.signal import lfilter

from skbreaks._linear.covariance import Covariance
from skbreaks._models.error_model import ErrorModel, burg, lag_polynomial

KINDS = ["const", "HC0", "HAC"]


def lag_one(draws):
    return (draws[:, 1:] * draws[:, :-1]).sum(axis=1) / np.square(draws).sum(axis=1)


def test_autoregression_finds_its_order(rng):
    series = lfilter([1], [1, -0.5, 0.3], rng.normal(size=5000))
    np.testing.assert_allclose(lag_polynomial(burg(series)), [1, -0.5, 0.3], atol=0.04)
    assert len(burg(rng.normal(size=5000))) == 1


@pytest.mark.parametrize("kind", KINDS)
def test_tied_rows_keep_their_common_shock(rng, kind):
    sizes = rng.integers(15, 25, 200)
    residuals = np.repeat(rng.normal(size=200), sizes) + rng.normal(size=sizes.sum())
    model = ErrorModel.fit(residuals, Covariance(kind), np.cumsum(sizes)[:-1])
    future = rng.integers(200, size=300)
    draws = model.errors(model.random_numbers(rng, 50, future))
    sizes = np.r_[sizes, sizes[future]]
    assert draws.shape == (50, sizes.sum()) == (50, len(residuals) + len(model.rows_of(future)))
    means = np.add.reduceat(draws, np.cumsum(sizes) - sizes, axis=1) / sizes
    assert means.var() == pytest.approx(1 + 1 / 20, rel=0.25)  # independent rows would give 0.1
    assert draws.var() == pytest.approx(residuals.var(), rel=0.1)


def test_future_rows_have_the_spread_of_the_rows_they_imitate(rng):
    residuals = rng.normal(size=100) * np.repeat([1, 10], 50)
    future = rng.integers(100, size=(5, 30))
    model = ErrorModel.fit(residuals, Covariance("HC1"))
    draws = model.errors(model.random_numbers(rng, 5, future))
    np.testing.assert_array_equal(np.abs(draws[:, 100:]), np.abs(residuals[future]))


def test_varied_autoregressions_spread_by_the_standard_error(rng):
    residuals = lfilter([1], [1, -0.5], rng.normal(size=100))
    model, future = ErrorModel.fit(residuals, Covariance("HAC")), rng.integers(100, size=5000)
    (rho,) = -model.reflections
    same, varied = (
        lag_one(model.errors(model.random_numbers(rng, 200, future, vary=vary)))
        for vary in (False, True)
    )
    assert same.mean() == pytest.approx(rho, abs=0.01)
    assert varied.std() == pytest.approx(np.sqrt((1 - rho**2) / 100), rel=0.2)
