import numpy as np
import pytest
from scipy.signal import lfilter

from skbreaks._diagnostics.dependence import (
    autocorrelation,
    autocorrelation_in_groups,
    common_shock,
)
from skbreaks._diagnostics.variance import changing_variance, heteroskedasticity
from skbreaks._linear.least_squares import orthonormal_basis
from skbreaks._sample.reading import read_sample

N = 120
CUTS, UNITS = np.arange(6, N, 6), np.arange(N) % 6
PANEL = read_sample(np.arange(N)[:, None] // 6, np.zeros(N), order_by=0)


def within_units(u):
    return u - (np.bincount(UNITS, u) / 20)[UNITS]


# Each check of residuals u and a basis z, with errors that it must flag, from noise e and x.
CHECKS = {
    "autocorrelation": (
        lambda u, z: autocorrelation(u, None),
        lambda e, x: lfilter([1], [1, -0.5], e),
    ),
    "in groups": (
        lambda u, z: autocorrelation_in_groups(within_units(u), UNITS),
        lambda e, x: lfilter([1], [1, -0.5], e.reshape(-1, 6), axis=0).ravel(),
    ),
    "common shock": (
        lambda u, z: common_shock(u, PANEL),
        lambda e, x: e + np.repeat(x[:20], 6),
    ),
    "by regressors": (heteroskedasticity, lambda e, x: e * np.abs(x)),
    "over time": (
        lambda u, z: changing_variance(u, None),
        lambda e, x: e * np.repeat([1, 3], N // 2),
    ),
}


@pytest.mark.parametrize("name", CHECKS)
def test_checks_flag_their_fault_and_spare_clean_errors(rng, name):
    check, spoil = CHECKS[name]

    def rate(errors, count):
        flagged = 0
        for x in rng.normal(size=(count, N)):
            z, u = orthonormal_basis(np.c_[np.ones(N), x]).columns, errors(x)
            flagged += check(u - z @ (z.T @ u), z) is not None
        return flagged / count

    assert rate(lambda x: rng.standard_t(4, N), 300) <= 0.035
    assert rate(lambda x: spoil(rng.normal(size=N), x), 40) >= 0.9
    assert rate(lambda x: np.zeros(N), 1) == 0
