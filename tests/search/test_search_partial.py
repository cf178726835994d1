"""Partial structural change against regressions on the full block design."""

from itertools import combinations, pairwise

import numpy as np
import pytest

from skbreaks._search.least_squares import optimal_partitions, search_path
from skbreaks._search.local.partial_fit import fit_partial


def block_design(design, fixed, breaks):
    rows = np.arange(len(design))[:, None]
    bounds = pairwise([0, *breaks, len(design)])
    return np.hstack([*(design * ((rows >= s) & (rows < e)) for s, e in bounds), fixed])


def joint_rss(design, fixed, y, breaks):
    blocks = block_design(design, fixed, breaks)
    return np.sum((y - blocks @ np.linalg.lstsq(blocks, y, rcond=1e-11)[0]) ** 2)


def draw(model, n, seed=0):
    rng = np.random.default_rng(seed)
    t, one = np.arange(n) / n, np.ones(n)
    x, z, noise = rng.normal(size=(3, n))
    design, fixed = {
        "level": ([one], [t, x.cumsum()]),
        "slope": ([x + 1], [one, z]),
        "no intercept": ([x], [z + 2]),
        "dummies": ([one, t > 0.8], [t >= 0.5, z]),
    }[model]
    y = 3 + t + z + (1 + x) * (t >= 0.3) + noise
    return np.column_stack(design) * 1.0, np.column_stack(fixed) * 1.0, y


MODELS = ["level", "slope", "no intercept", "dummies"]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("breaks", [(), (20,), (11, 47)])
def test_joint_fit_is_least_squares(model, breaks):
    design, fixed, y = draw(model, 60)
    fit = fit_partial(design, fixed, y, breaks)
    coef = np.append(fit.coef, fit.fixed_coef)
    np.testing.assert_allclose(
        y - block_design(design, fixed, breaks) @ coef, fit.residuals, atol=1e-12
    )
    assert fit.rss == pytest.approx(joint_rss(design, fixed, y, breaks), rel=1e-12)


def test_unidentified_coefficients_are_zero():
    design, fixed, y = draw("dummies", 60)
    fit = fit_partial(design, fixed, y, (30,))
    assert fit.coef[0, 1] == 0
    assert fit.fixed_coef[0] == 0
    assert fit.rss == pytest.approx(joint_rss(design, fixed, y, (30,)), rel=1e-12)


def test_nothing_changes_without_a_changing_regressor():
    _, fixed, y = draw("slope", 40)
    nothing = np.empty((40, 0))
    fit = fit_partial(nothing, fixed, y, (13, 29))
    np.testing.assert_allclose(fit.fixed_coef, np.linalg.lstsq(fixed, y, rcond=None)[0])
    found = optimal_partitions(nothing, y, [2], min_size=5, fixed=fixed)
    assert found[2] == ((5, 10), pytest.approx(fit.rss))


def best_of_all(design, fixed, y, m, min_size, allowed):
    admissible = (
        breaks
        for breaks in combinations(allowed.tolist(), m)
        if min(np.diff([0, *breaks, len(y)])) >= min_size
    )
    return min((joint_rss(design, fixed, y, breaks), breaks) for breaks in admissible)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("enumerated", [True, False])
def test_search_finds_the_best_of_all_partitions(model, enumerated, monkeypatch):
    if not enumerated:
        monkeypatch.setattr("skbreaks._search.local.partial._ENUMERATED", 0)
    design, fixed, y = draw(model, 36, seed=1)
    allowed = np.delete(np.arange(1, 36), np.s_[::4])
    found = optimal_partitions(design, y, [1, 2, 3], min_size=5, allowed=allowed, fixed=fixed)
    for m, partition in found.items():
        rss, breaks = best_of_all(design, fixed, y, m, 5, allowed)
        assert partition == (breaks, pytest.approx(rss, rel=1e-12))


def test_units_and_origins_do_not_matter():
    design, fixed, y = draw("level", 300)
    fixed[:, 0] = np.arange(300)
    plain = search_path(design, y, max_breaks=4, min_size=45, fixed=fixed)
    moved = fixed * [1, 1e-8] + [1.7e9, 0]
    other = search_path(design, y + 1e9, max_breaks=4, min_size=45, fixed=moved)
    assert [p.breaks for p in other.values()] == [p.breaks for p in plain.values()]


def test_noiseless_sample_is_fitted_exactly():
    t = np.arange(4000.0)[:, None]
    y = 1e6 + 0.3 * t[:, 0] + 50 * (t[:, 0] >= 1000) - 70 * (t[:, 0] >= 2900)
    path = search_path(np.ones_like(t), y, max_breaks=3, min_size=600, fixed=t)
    assert path[1].cost > 0
    assert path[2] == ((1000, 2900), 0.0)
    assert path[3].cost == 0


def test_criterion_chooses_among_many_counts():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(1200, 1))
    y = 2 * x[:, 0] + 8 * (np.arange(1200) // 300 % 2) + rng.normal(size=1200)
    penalty = 2 * np.log(1200) * np.arange(120)
    path = search_path(np.ones_like(x), y, max_breaks=119, penalty=penalty, min_size=10, fixed=x)
    assert len(path) < 120
    assert path[3].breaks == (300, 600, 900)
