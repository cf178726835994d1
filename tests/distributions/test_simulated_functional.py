import numpy as np
import pytest
from scipy import stats

from skbreaks import _distributions as laws


def simulate(functional, times, k=1):
    return laws.simulated_functional(functional, k, np.asarray(times), np.random.default_rng(0))


def even(n):
    return np.arange(1, n + 1) / n


@pytest.fixture
def small_budget(monkeypatch):
    """Make 20,000 times count as long."""
    monkeypatch.setattr("skbreaks._distributions.custom_functional._VALUES", 4_000_000)


@pytest.mark.parametrize("source", [np.random.default_rng, np.random.RandomState])
def test_a_negative_statistic_at_uneven_times(source):
    def build():
        return laws.simulated_functional(lambda b: b[0, 1] - 5, 2, np.array([0.2, 1]), source(1))

    law, exact = build(), stats.norm(-5, 0.4)
    for level in (0.9, 0.5, 0.05):
        assert law.sf(exact.isf(level)) == pytest.approx(level, abs=0.01)
    assert law.sf(-9.0) == 1
    assert 0 < law.sf(0.0) < law.sf(-1.0) < law.sf(-3.0) < 1e-3
    assert law.sf(law.isf(1e-12)) == pytest.approx(1e-12, rel=1e-9, abs=0)
    assert build().isf(0.05) == law.isf(0.05)


def test_long_paths_are_thinned(small_budget):
    lengths = []

    def largest(path):
        lengths.append(len(path))
        return np.abs(path).max()

    law = simulate(largest, even(20_000))
    assert np.mean(lengths) < 4000
    assert law.isf(0.5) == pytest.approx(laws.bridge_max(1).isf(0.5), rel=0.03)


@pytest.mark.parametrize(
    "functional",
    [lambda b: np.sum(b**2) / 20_000, lambda b: np.full(20_000, 1 / 20_000) @ b[:, 0] ** 2],
)
def test_a_functional_that_depends_on_the_length_gets_full_paths(functional, small_budget):
    law = simulate(functional, even(20_000))
    assert law.sf(laws.bridge_mean_l2(1).isf(0.5)) == pytest.approx(0.5, abs=0.12)


def test_ties_count_as_exceedances():
    law = simulate(lambda b: float(b[0, 0] > 0.5), [0.5, 1])
    assert law.sf(1.0) == pytest.approx(stats.norm.sf(1), abs=0.01)


@pytest.mark.parametrize(
    ("functional", "times", "message"),
    [
        (lambda b: np.nan, [0.5, 1], "NaN"),
        (lambda b: 1.0, [0.5, 1], "same value"),
        (np.max, [0.5, 0.9], "end at 1"),
    ],
)
def test_unusable_input_is_refused(functional, times, message):
    with pytest.raises(ValueError, match=message):
        simulate(functional, times)
