import numpy as np
import pytest
from scipy import stats

from skbreaks import _distributions as laws
from skbreaks._distributions.copula import dependent_max
from skbreaks._distributions.partitions import simulate_radii


def test_critical_values_are_near_bai_and_perrons():
    ours = [laws.multiple_sup_f(1, m, 0.15).isf(0.05) for m in range(1, 6)]
    ours.append(laws.double_max(1, 5, 0.15).isf(0.05))
    assert ours == pytest.approx([8.58, 7.22, 5.96, 4.99, 3.91, 8.88], rel=0.06)


def test_the_grid_correction_recovers_the_law_of_one_break():
    radii = simulate_radii(2, 1, 80, 16, 40_000, np.random.default_rng(0))[0]
    for level in (0.5, 0.05):
        rate = np.mean(radii**2 > laws.sup_f(2, 0.2, 0.8).isf(level))
        assert rate == pytest.approx(level, abs=4 * np.sqrt(level * (1 - level) / len(radii)))


@pytest.mark.parametrize("m", [1, 2, 5, 10, 48])
def test_a_partition_that_cannot_move_gives_chi_squared(m):
    critical = laws.multiple_sup_f(3, m, 1 / (m + 1)).isf(0.05)
    assert critical == pytest.approx(stats.chi2.isf(0.05, 3 * m) / m, rel=1e-10)


@pytest.mark.parametrize("m", [2, 5, 10])
def test_critical_values_grow_with_freedom(m):
    trims = np.geomspace(1 / (m + 1), 1e-6, 12)
    critical = [[laws.multiple_sup_f(k, m, trim).isf(0.05) for trim in trims] for k in (1, 4, 200)]
    assert np.all(np.diff(critical, axis=0) > 0)
    assert np.all(np.diff(critical, axis=1) > 0)


@pytest.mark.parametrize("level", [0.5, 0.05, 1e-8])
def test_a_double_maximum_lies_between_its_largest_part_and_their_sum(level):
    x = laws.double_max(2, 5, 0.1).isf(level)
    parts = [laws.multiple_sup_f(2, m, 0.1).sf(x) for m in range(1, 6)]
    assert max(parts) * (1 - 1e-4) <= level <= sum(parts) * (1 + 1e-4)


def test_uncorrelated_scores_give_the_largest_of_independent_statistics():
    part = laws.sup_f(2, 0.1, 0.9)
    for level in (0.9, 0.05, 1e-20):
        expected = laws.sequential_sup_f(2, 2, 0.1).isf(level)
        assert dependent_max([part] * 3, np.eye(3)).isf(level) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("k", [1, 3000])
def test_the_law_leaves_chi_squared_smoothly_as_the_breaks_gain_room(k):
    trims = 0.125 * (1 - np.r_[0, np.geomspace(1e-8, 0.1, 15)])
    critical = np.array([laws.multiple_sup_f(k, 7, trim).isf(0.05) for trim in trims])
    assert np.all(np.diff(critical) > 0)
    assert critical[1] == pytest.approx(critical[0], rel=1e-3)


def test_one_break_is_sup_f():
    expected = laws.sup_f(2, 0.1, 0.9).isf(0.05)
    assert laws.double_max(2, 1, 0.1).isf(0.05) == expected
    assert laws.weighted_double_max(2, 1, 0.1, 0.05).isf(0.05) == expected
    assert laws.sequential_sup_f(2, 0, 0.1).isf(0.05) == expected
