"""Each law against an independent simulation, a formula or a published value."""

import math

import numpy as np
import pytest
from scipy import special, stats

from benchmarks.distributions import CASES, EXACT, FITTED_TAILS, exceedance_rates
from skbreaks import _distributions as laws
from skbreaks._distributions.interpolation import SCORES, from_quantiles


@pytest.mark.parametrize("case", [case for case in CASES if case.cost < 10], ids=lambda c: c.name)
def test_critical_values_are_exceeded_at_their_level(case):
    levels = np.array([0.9, 0.5, 0.05, 0.01])
    rates, count = exceedance_rates(case, 16_000, levels)
    np.testing.assert_array_less(np.abs(rates - levels), 4 * np.sqrt(levels * (1 - levels) / count))


@pytest.mark.parametrize("case", [case for case in CASES if case.cost >= 10], ids=lambda c: c.name)
def test_costly_laws_have_the_simulated_median(case):
    rates, count = exceedance_rates(case, 12_000, [0.5])
    assert abs(rates[0] - 0.5) < 3.5 * math.sqrt(0.25 / count)


@pytest.mark.parametrize("name", EXACT)
def test_computed_laws_match_formulas_far_into_the_tail(name):
    law, exact, smallest = EXACT[name]
    for p in (0.99, 0.5, 0.05, 1e-4, 1e-8, 1e-30):
        if p >= smallest:
            assert exact(law().isf(p)) == pytest.approx(p, rel=1e-3, abs=0)


@pytest.mark.parametrize("name", FITTED_TAILS)
def test_fitted_tails_follow_the_known_asymptotes(name):
    law, exact, _ = FITTED_TAILS[name]
    assert exact(law().isf(1e-6)) == pytest.approx(1e-6, rel=0.3)


@pytest.mark.parametrize("k", [1, 10, 200])
def test_a_tail_fitted_to_quantiles_recovers_a_known_law(k):
    known = laws.sup_f(k, 0.15, 0.85)
    fitted = from_quantiles(np.array([known.isf(p) for p in special.ndtr(-SCORES)]))
    assert fitted.sf(known.isf(1e-6)) == pytest.approx(1e-6, rel=0.3)


def test_classical_laws_are_scipys():
    assert laws.chi_squared(7).isf(1e-9) == pytest.approx(stats.chi2.isf(1e-9, 7), rel=1e-10)
    assert laws.fisher(3, 17).sf(2.5) == pytest.approx(stats.f.sf(2.5, 3, 17), rel=1e-12)


def test_the_largest_component_keeps_tiny_p_values():
    assert laws.bridge_max(200).sf(6.0) == pytest.approx(400 * math.exp(-72), rel=1e-12, abs=0)


@pytest.mark.parametrize("k", [1, 5])
@pytest.mark.parametrize(("width", "tolerance"), [(0, 1e-12), (1e-15, 1e-5), (1e-8, 2e-3)])
def test_a_shrinking_range_gives_the_pointwise_law(k, width, tolerance):
    x, ends = stats.chi2.isf(0.05, k), (0.3, 0.3 + width)
    pvalues = [
        laws.sup_f(k, *ends).sf(x),
        laws.ave_f(k, *ends).sf(x),
        laws.exp_f(k, *ends).sf(x / 2),
        laws.ordinal_max(k, ends).sf(x),
    ]
    assert pvalues == pytest.approx([0.05] * 4, rel=tolerance)


@pytest.mark.parametrize("law", [laws.sup_f, laws.ave_f, laws.exp_f])
def test_reversing_time_changes_nothing(law):
    assert law(3, 0.01, 0.4).isf(0.05) == pytest.approx(law(3, 0.6, 0.99).isf(0.05), rel=1e-7)


def test_thousands_of_ordinal_points_approach_sup_f_from_below():
    shares = special.expit(np.linspace(-1, 1, 2001))
    gap = math.sqrt(laws.sup_f(2, shares[0], shares[-1]).isf(0.05))
    gap -= math.sqrt(laws.ordinal_max(2, tuple(shares)).isf(0.05))
    overshoot = -special.zeta(0.5) / math.sqrt(2 * math.pi)
    assert gap == pytest.approx(overshoot * math.sqrt(0.001), rel=0.02)


@pytest.mark.parametrize(
    ("law", "seam"),
    [
        (lambda h: laws.bridge_window_max(1, h), 1 / 129),
        (laws.motion_window_max, 1 / 129),
        (laws.motion_window_range, 1 / 129),
        (laws.motion_window_range, 0.5),
        (lambda first: laws.exp_f(2, first, 1 - first), special.expit(-14)),
        (lambda trim: laws.multiple_sup_f(3, 4, trim), 1 / 200),
    ],
)
def test_methods_agree_where_one_takes_over_from_another(law, seam):
    below, above = law(seam * (1 - 1e-6)), law(seam * (1 + 1e-6))
    for p in (0.5, 0.05):
        assert below.sf(above.isf(p)) == pytest.approx(p, rel=0.08)
