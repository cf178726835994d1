import numpy as np
import pytest

from skbreaks._distributions import monitoring_critical_value


def critical(alpha=0.05, window=None, period=10, boundary="standard", functional="max"):
    return monitoring_critical_value(
        alpha, window=window, period=period, boundary=boundary, functional=functional
    )


@pytest.mark.parametrize(
    ("alpha", "published"),
    [
        (0.2, [1.159, 1.329, 1.430, 1.472, 1.502, 1.541, 1.567]),
        (0.1, [1.383, 1.590, 1.695, 1.753, 1.789, 1.838, 1.860]),
        (0.05, [1.568, 1.814, 1.939, 2.006, 2.046, 2.090, 2.128]),
        (0.01, [1.976, 2.300, 2.423, 2.525, 2.573, 2.597, 2.650]),
    ],
)
def test_the_linear_boundary_matches_table_iii_of_the_monitoring_paper(alpha, published):
    ours = [critical(alpha, period=period, boundary="linear") for period in (2, 3, 4, 5, 6, 8, 10)]
    assert ours == pytest.approx(published, rel=0.015)


@pytest.mark.parametrize(
    ("k", "window", "period", "strucchange"),
    [
        (1, 0.5, 10, 1.902003),
        (1, 1, 10, 2.745928),
        (3, 0.5, 10, 2.115087),
        (3, 1, 10, 3.109524),
        (1, 0.5, 2, 1.687323),
        (1, 1, 2, 2.224088),
        (9, 0.5, 2, 2.135029),
        (9, 1, 2, 2.997328),
        (1, 0.5, 4, 1.886331),
        (1, 1, 4, 2.704437),
        (2, 0.5, 4, 2.034022),
        (2, 1, 4, 2.955380),
    ],
)
def test_moving_windows_match_strucchange(k, window, period, strucchange):
    assert critical(0.05 / k, window, period) == pytest.approx(strucchange, rel=0.03)


def test_a_window_matches_the_limit_of_finer_and_finer_grids():
    # benchmarks/monitoring_limit.py gives 2.146 with a standard error of 0.002; strucchange 2.135.
    assert critical(0.05 / 9, 0.5, 2) == pytest.approx(2.146, abs=0.006)


@pytest.mark.parametrize(("k", "strucchange"), [(1, 2.795483), (3, 3.199300), (9, 3.551331)])
def test_the_standard_boundary_has_an_infinite_horizon(k, strucchange):
    assert critical(0.05 / k, period=1.05) == pytest.approx(strucchange, rel=1e-5)


@pytest.mark.parametrize("period", [1.05, 1000])
def test_a_simulated_shape_recovers_the_closed_form(period):
    for alpha, tolerance in [(0.05, 0.01), (1e-5, 0.02)]:
        simulated = critical(alpha, period=period, boundary=lambda t: 2 * t)
        exact = critical(alpha, period=period, boundary="linear")
        assert 2 * simulated == pytest.approx(exact, rel=tolerance)


def test_a_simulated_shape_recovers_the_table():
    def standard(t):
        return np.sqrt(2 * np.maximum(np.log(t), 1))

    assert critical(0.05, 0.7, 5, standard) == pytest.approx(critical(0.05, 0.7, 5), rel=0.01)


def test_a_boundary_that_falls_late_is_simulated_that_far():
    def falling(t):
        return np.where(t < 25, t, 0.5)

    assert critical(0.05, 1, 30, falling) > 3 * critical(0.05, 1, 24, "linear")


def test_longer_periods_and_wider_windows_need_higher_values():
    values = [[critical(0.01, h, end) for end in (1.3, 1.9, 2.5, 1000)] for h in (0.07, 0.3, 0.6)]
    assert np.all(np.diff(values, axis=0) > 0)
    assert np.all(np.diff(values, axis=1) > 0)


@pytest.mark.parametrize(
    "settings",
    [{"alpha": 0}, {"period": 1}, {"window": 1.5}, {"boundary": "flat"}, {"functional": "mean"}],
)
def test_impossible_settings_are_refused(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        critical(**settings)
