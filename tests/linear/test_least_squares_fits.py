import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

from skbreaks._linear import stacks
from skbreaks._linear.least_squares import independent_columns, least_squares
from skbreaks._linear.prefixes import full_rank_size, prefix_rss, recursive_residuals
from skbreaks._linear.subsample_estimates import moving_sums, window_fits


def rss(design, y):
    design = design / np.maximum(np.abs(design).max(axis=0), 1e-300)
    return np.sum((y - design @ np.linalg.lstsq(design, y, rcond=1e-12)[0]) ** 2)


@pytest.fixture(params=["noise", "trend", "late dummy", "outlier", "growth"])
def design(request, rng):
    t = np.arange(400.0)
    second = {
        "noise": rng.normal(size=400),
        "trend": t,
        "late dummy": t >= 250,
        "outlier": rng.normal(size=400) + 1e6 * (t == 100),
        "growth": np.exp(t / 25),
    }[request.param]
    return np.c_[np.ones(400), second, rng.normal(size=400)]


@pytest.fixture(params=[2**17, 200], ids=["one chunk", "many chunks"])
def chunks(request, monkeypatch):
    monkeypatch.setattr(stacks, "CHUNK_ELEMENTS", request.param)


def test_columns_far_apart_in_scale_keep_their_coefficients(rng):
    design = np.c_[np.ones(50), rng.normal(size=(50, 2)) * [1e-9, 1e9]]
    fit = least_squares(design, design @ [1, 2e9, 3e-9])
    assert_allclose(fit.coef, [1, 2e9, 3e-9])
    assert fit.rss == 0


def test_small_column_lost_in_a_large_sum_is_redundant(rng):
    large, small = rng.normal(size=(2, 50)) * [[1e8], [1]]
    assert independent_columns(np.c_[np.ones(50), large, large + small, small]).tolist() == [
        0,
        1,
        2,
    ]


def test_prefix_rss_equals_refitting(design, rng, chunks):
    y = rng.normal(size=(2, 400))
    expected = [[rss(design[:i], row[:i]) for i in range(4, 401)] for row in y]
    assert_allclose(prefix_rss(design, y, 4, 400), expected, rtol=1e-7)


def test_recursive_residuals_equal_refitting(design, rng, chunks):
    y, late = rng.normal(size=400), not design[:250, 1].any()
    assert full_rank_size(design) == (251 if late else 3)
    rows, expected = np.r_[2:250, 251:400] if late else np.arange(3, 400), []
    for i in rows:
        known = design[:, design[:i].any(axis=0)]
        q, r = np.linalg.qr(known[:i])
        z = linalg.solve_triangular(r, known[i], trans="T")
        expected.append((y[i] - z @ (q.T @ y[:i])) / np.sqrt(1 + z @ z))
    ours = recursive_residuals(design, y[None])
    assert ours[0].tolist() == rows.tolist()
    assert_allclose(ours[1][0], expected, atol=1e-8)


@pytest.mark.parametrize("width", [4, 30, 99])
def test_window_fits_equal_refitting(rng, width, chunks):
    z, y = rng.normal(size=(3, 100)), rng.normal(size=(1, 100))
    coef = np.dstack([fits.coef for fits in window_fits(z, y, width)])[0].T
    windows = [slice(i, i + width) for i in range(101 - width)]
    assert_allclose(coef, [linalg.lstsq(z[:, w].T, y[0, w])[0] for w in windows], atol=1e-9)


def test_moving_sums_forget_an_outlier(rng):
    values = np.r_[1e18, rng.normal(size=40)]
    assert_allclose(moving_sums(values, 7)[1:], np.convolve(values[1:], np.ones(7), "valid"))


@pytest.mark.parametrize("count", [3, 600])
@pytest.mark.parametrize("k", [1, 2, 4, 6])
def test_polar_equals_scipy(rng, k, count):
    matrices = rng.normal(size=(k, k, count)) * np.logspace(-2, 2, k)[:, None]
    expected = np.dstack([linalg.polar(matrices[..., i])[0] for i in range(count)])
    assert_allclose(stacks.polar(matrices), expected, atol=1e-8)
