"""The fitted errors against dense matrices, and against the processes that made them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from statsmodels.tsa.arima_process import arma_acf

from benchmarks.real_series import arma
from skbreaks._background.errors import (
    ErrorCandidates,
    ErrorStructure,
    autocorrelation,
    latent_inflation,
    wanders,
)
from skbreaks._background.panels import PanelErrors
from skbreaks._background.spikes import spike_sizes
from skbreaks._background.variances import VarianceCandidates


@pytest.mark.parametrize("ar", [(), (0.6,), (0.5, 0.3), (1.2, -0.5)])
def test_a_product_with_the_covariance_is_the_dense_one(ar, rng):
    scales = rng.uniform(0.5, 2, 30)
    correlations = arma_acf([1, *np.negative(ar)], [1], 3000)
    errors = ErrorStructure(scales, 30, ar)
    assert_allclose(
        errors.times(np.eye(30)), toeplitz(correlations[:30]) * np.outer(scales, scales), atol=1e-12
    )
    assert errors.inflation == pytest.approx(2 * correlations.sum() - 1)


@pytest.mark.parametrize(("shared", "rho"), [(0.3, 0.0), (0.0, 0.6), (0.3, 0.6)])
def test_a_balanced_panel_has_a_kronecker_covariance(shared, rho):
    times, units = 6, 4
    structure = {"tie_edges": np.arange(1, times) * units, "units": np.tile(range(units), times)}
    errors = PanelErrors(np.ones(24), 24, (rho,), shared=shared, unit_ar=rho, **structure)
    dense = np.kron(toeplitz(rho ** np.arange(times)), shared + (1 - shared) * np.eye(units))
    assert_allclose(errors.times(np.eye(24)), dense, atol=1e-12)
    assert_allclose(errors.part(slice(8, 20)).times(np.eye(12)), dense[:12, :12], atol=1e-12)
    assert errors.times(np.empty((0, 24))).shape == (0, 24)


def test_a_long_sample_tells_its_autoregression_and_its_scales(rng):
    x = rng.lognormal(0, 0.4, 20_000)
    scales = x * np.repeat([1, 3], 10_000)
    noise = arma(rng, 20_000, [0.4, 0.2])
    candidates = ErrorCandidates(True, VarianceCandidates(x[:, None]))
    errors = candidates.fit(scales * noise / noise.std(), 19_999, 1)
    assert errors.ar == pytest.approx((0.4, 0.2), abs=0.03)
    assert np.median(np.abs(np.log(errors.scales / scales))) < 0.05


def test_clean_errors_seldom_need_anything(rng):
    needs = []
    for _ in range(200):
        candidates = ErrorCandidates(True, VarianceCandidates(rng.normal(size=(100, 2))))
        errors = candidates.fit(rng.standard_t(5, 100), 100, 0)
        needs.append([bool(errors.ar), errors.are_unequal])
    assert (np.mean(needs, axis=0) < 0.06).all()


def test_a_walk_wanders_even_under_noise(rng):
    def share(make):
        return np.mean([wanders((y := make()) - y.mean()) for _ in range(100)])

    assert share(lambda: rng.normal(size=200).cumsum()) > 0.9
    noisy = [rng.normal(size=200).cumsum() + 2 * rng.normal(size=200) for _ in range(100)]
    by_lag_1 = np.mean([200 * (1 - autocorrelation(y - y.mean())) < 14 for y in noisy])
    assert share(noisy.pop) > by_lag_1 + 0.1
    assert share(lambda: arma(rng, 200, [0.7])) < 0.05


def test_spikes_are_one_or_two_rows_beyond_any_tail(rng):
    def spikes(values):
        return np.flatnonzero(spike_sizes(values, VarianceCandidates(np.ones((len(values), 1)))))

    y = rng.normal(size=200)
    y[[0, 50, 51, 100, 101, 102]] += 20
    assert spikes(y).tolist() == [0, 50, 51]
    assert sum(len(spikes(rng.exponential(size=200))) for _ in range(50)) <= 10
    assert not len(spikes(rng.poisson(0.12, 200) * 1.0))
    assert not len(spikes(rng.normal(size=400) * np.repeat([1, 1, 1, 6], 100)))


@pytest.mark.parametrize("ar", [(), (0.6,), (0.9, -0.4)])
@pytest.mark.parametrize("shared", [None, 0.3])
def test_drawn_errors_have_the_covariance(ar, shared, rng):
    errors = ErrorStructure(np.linspace(1, 2, 9), 8, ar)
    if shared:
        panel = {"tie_edges": np.array([2, 5, 6]), "units": None, "shared": shared, "unit_ar": 0.0}
        errors = PanelErrors(errors.scales, 8, ar, **panel)
    assert_allclose(np.cov(errors.draw(rng, 100_000).T), errors.covariance(np.eye(9)), atol=0.06)


def test_a_latent_autoregression_under_noise_has_its_long_run_variance(rng):
    latent = lfilter([1], [1, -0.9], rng.normal(size=50_000))
    series = latent + 5 * rng.normal(size=50_000)
    expected = (1 / 0.1**2 + 25) / (1 / 0.19 + 25)
    assert latent_inflation(series, 1, 0, 1.96) == pytest.approx(expected, rel=0.1)
