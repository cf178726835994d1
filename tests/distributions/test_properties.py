"""What every law promises, at ordinary and at extreme arguments."""

import math

import numpy as np
import pytest

from skbreaks import _distributions as laws

RANGES = [(1, 0.15, 0.85), (200, 1e-6, 1 - 1e-6), (2, 1e-6, 2e-6), (1, 0.5, 0.5001)]
WIDTHS = [1e-6, 0.001, 0.15, 0.5, 0.95, 0.99999]
BREAKS = [(1, 5, 0.15), (11, 3, 7 / 30), (2, 4, 0.2), (1, 2, 0.3333), (200, 10, 1e-5)]
OF_COMPONENTS = [laws.bridge_max, laws.bridge_range, laws.bridge_max_l2, laws.bridge_mean_l2]
OF_RANGES = [laws.sup_f, laws.ave_f, laws.exp_f, laws.bridge_weighted_max]
LAWS = [
    (laws.chi_squared, (1,)),
    (laws.fisher, (3, 2)),
    (laws.motion_linear_max, ()),
    (laws.motion_range, ()),
    (laws.motion_weighted_max, (1e-6,)),
    (laws.ordinal_max, (1, (0.2, 0.7))),
    (laws.ordinal_max, (50, (1e-6, 0.5, 0.500001, 0.9))),
    (laws.sequential_sup_f, (2, 3, 1e-6)),
    (laws.sequential_sup_f, (2, 0, 0.5)),
    *((law, (k,)) for law in OF_COMPONENTS for k in (1, 2, 200)),
    *((law, given) for law in OF_RANGES for given in RANGES),
    *((law, (h,)) for law in (laws.motion_window_max, laws.motion_window_range) for h in WIDTHS),
    *((law, (9, h)) for law in (laws.bridge_window_max, laws.bridge_window_range) for h in WIDTHS),
    *((law, given) for law in (laws.multiple_sup_f, laws.double_max) for given in BREAKS),
    *((laws.weighted_double_max, (*given, 0.05)) for given in BREAKS),
]


@pytest.fixture(params=LAWS, ids=lambda entry: f"{entry[0].__name__}{entry[1]}")
def law(request):
    make, arguments = request.param
    return make(*arguments)


def test_p_values_fall_from_one_to_zero_without_a_jump(law):
    grid = np.geomspace(law.isf(0.9999), law.isf(1e-12), 400)
    pvalues = np.array([law.sf(x) for x in grid])
    assert np.all(np.diff(pvalues) < 0)
    assert np.all(np.diff(pvalues) > -0.15)
    assert [law.sf(x) for x in (-math.inf, -1.0, 0.0, math.inf)] == [1, 1, 1, 0]
    extremes = [law.sf(x) for x in np.geomspace(1e-300, 1e300, 61)]
    assert np.all(np.diff(extremes) <= 0)
    assert extremes[0] == pytest.approx(1)
    assert extremes[-1] < 1e-290


def test_critical_values_invert_p_values(law):
    for alpha in (1 - 1e-9, 0.9, 0.05, 0.00135, 1e-5, 1e-100):
        critical = law.isf(alpha)
        assert law.sf(critical) == pytest.approx(alpha, rel=1e-10, abs=0)
        if alpha < 0.99:
            assert law.sf(critical * (1 + 1e-10)) < alpha < law.sf(critical * (1 - 1e-10))


@pytest.mark.parametrize(
    ("law", "switch"),
    [(laws.bridge_range(1), 1.0), (laws.motion_range(), 1.5), (laws.motion_linear_max(), 0.4)],
)
def test_the_two_series_of_a_law_meet(law, switch):
    assert law.sf(math.nextafter(switch, 0)) == pytest.approx(law.sf(switch), abs=1e-13)


def test_laws_are_built_once():
    assert laws.sup_f(2, 0.1, 0.9) is laws.sup_f(2, 0.1, 0.9)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: laws.bridge_max(0), "k must be"),
        (lambda: laws.bridge_max_l2(1.5), "k must be"),
        (lambda: laws.chi_squared(0), "df must be"),
        (lambda: laws.fisher(1, 0), "dfd must be"),
        (lambda: laws.sup_f(1, 0.6, 0.4), "first <= last"),
        (lambda: laws.exp_f(1, 0.0, 0.4), "first <= last"),
        (lambda: laws.ordinal_max(1, (0.5, 1.0)), "last < 1"),
        (lambda: laws.ordinal_max(1, ()), "at least one"),
        (lambda: laws.motion_window_max(1.0), "h must"),
        (lambda: laws.multiple_sup_f(1, 6, 0.15), "1/7"),
        (lambda: laws.double_max(1, 0, 0.15), "number of breaks"),
        (lambda: laws.bridge_max(1).isf(1.0), "alpha must"),
        (lambda: laws.bridge_max(1).sf(math.nan), "NaN"),
    ],
)
def test_impossible_arguments_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
