"""The banded whitening, against dense matrices and statsmodels' autocovariances."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz
from statsmodels.tsa.arima_process import arma_acovf

from skbreaks._linear import innovations
from skbreaks._linear.innovations import BandedWhitening, continuation, filter_bands, predictors

N = 25


def autocovariances(ar, n):
    return arma_acovf(np.append(1, np.negative(ar)), [1], n)


@pytest.mark.parametrize("ar", [(), (0.6,), (1.2, -0.5), (0.3, 0.0, -0.2, 0.4)])
def test_the_filter_makes_an_autoregression_white(ar):
    matrix = BandedWhitening(filter_bands(ar, np.ones(N, int))).matrix.toarray()
    assert_allclose(matrix @ toeplitz(autocovariances(ar, N)) @ matrix.T, np.eye(N), atol=1e-10)


@pytest.mark.parametrize("ar", [(0.8,), (1.2, -0.5)])
def test_innovations_after_gaps_have_unit_variance(ar, rng):
    gaps = np.append(1, rng.choice([1, 1, 1, 2, 7], N - 1))
    times = np.cumsum(gaps)
    covariance = autocovariances(ar, times[-1])[np.abs(np.subtract.outer(times, times))]
    matrix = BandedWhitening(filter_bands(ar, gaps)).matrix.toarray()
    whitened = matrix @ covariance @ matrix.T
    assert_allclose(whitened.diagonal(), 1)
    if len(ar) == 1:  # which is Markov, so they are independent too
        assert_allclose(whitened, np.eye(N), atol=1e-10)


@pytest.mark.parametrize("ar", [(1.0,), (0.5, 0.6), (2.0, -1.0)])
def test_a_unit_or_explosive_root_has_no_predictors(ar):
    assert predictors(ar) is None


def test_the_products_are_those_of_the_dense_matrix(rng, monkeypatch):
    bands = filter_bands((0.5, -0.3, 0.2), np.ones(N, int)) * rng.uniform(0.5, 2, (N, 1))
    whitening = BandedWhitening(bands)
    matrix = whitening.matrix.toarray()
    precision = matrix.T @ matrix
    values = rng.normal(size=(5, N))
    assert_allclose(whitening.adjoint(values), values @ matrix)
    assert_allclose(
        whitening.ahead(values), values @ (np.triu(precision) + np.triu(precision, 1)).T
    )
    assert_allclose(whitening.undo(matrix @ values[0]), values[0])
    monkeypatch.setattr(innovations, "_VALUES_IN_A_BLOCK", 2 * N)
    columns = values.T.copy()
    whitening.apply_in_place(columns)
    assert_allclose(columns, matrix @ values.T)


@pytest.mark.parametrize("steps", [1, 6])
def test_continuation_follows_the_recursion(steps):
    values = [1.0, -2.0, 0.5]
    for _ in range(steps):
        values.append(0.5 * values[-1] - 0.3 * values[-2] + 0.2 * values[-3])
    assert_allclose(continuation((0.5, -0.3, 0.2), np.array(values[:3]), steps), values[3:])
