import numpy as np
import pytest

from skbreaks._linear.covariance import Covariance, blind_directions, has_variance
from skbreaks._linear.least_squares import orthonormal_basis


def estimable(design, kind, cuts=None):
    basis = orthonormal_basis(np.column_stack(design).astype(float))
    blind = blind_directions(basis.columns, Covariance(kind), cuts)
    return has_variance(basis.inverse, blind).tolist()


@pytest.mark.parametrize("kind", ["const", "HC0", "HC2", "HC3", "HAC"])
def test_a_dummy_for_one_row_has_no_robust_variance(rng, kind):
    row = np.arange(40)
    design = [np.ones(40), 1e6 + rng.normal(size=40), row == 7, (row == 3) | (row == 30)]
    assert estimable(design, kind) == [True, True, kind == "const", True]


def test_hac_learns_nothing_from_one_time(rng):
    design, one_time = [np.ones(30), rng.normal(size=30)], np.array([], dtype=int)
    assert estimable(design, "HAC", one_time) == [False, False]
    assert estimable(design, "HC3", one_time) == [True, True]


def test_a_dummy_for_one_time_has_no_hac_variance(rng):
    time, cuts = np.arange(60) // 5, np.arange(5, 60, 5)
    design = [np.ones(60), rng.normal(size=60), time == 4]
    assert estimable(design, "HAC", cuts) == [True, True, False]
    assert estimable(design, "HC0", cuts) == [True, True, True]


def test_leverage_from_absorbed_groups_counts():
    # A dummy for one of a group's two rows, with the group's mean swept out.
    columns = np.array([[1.0], [-1.0], [0.0], [0.0]]) / np.sqrt(2)
    blind = blind_directions(columns, Covariance("HC3"), leverage=np.array([1, 1, 0.5, 0.5]))
    assert blind.shape == (1, 1)
