"""Every family's formulas agree with its own loss, by finite differences and by minimisation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar

from skbreaks._models.families.exponential import ClosedFormMeanFamily
from skbreaks._models.families.table import FAMILIES

Y, MULTIPLIERS = np.array([1.0, 2, 4, 3, 7, 1]), np.array([2.0, 9, 5, 4, 12, 30])


def least_loss(family, rows):
    def loss(eta):
        return family.terms(np.full(len(rows), eta), Y[rows], MULTIPLIERS[rows]).loss.sum()

    return minimize_scalar(loss, bounds=(-8, 8), options={"xatol": 1e-10}).fun


@pytest.mark.parametrize("name", FAMILIES)
def test_the_loss_is_convex_and_has_the_derivatives_given(rng, name):
    eta, step = rng.uniform(-3, 8, (200, len(Y))), 1e-6
    below, at, above = (FAMILIES[name].terms(eta + d, Y, MULTIPLIERS) for d in (-step, 0, step))
    assert_allclose(at.residual, (below.loss - above.loss) / (2 * step), rtol=1e-5, atol=1e-5)
    curvature = (below.residual - above.residual) / (2 * step)
    assert (curvature > -1e-6).all() == FAMILIES[name].is_convex
    curved = np.abs(curvature) > 1e-3  # where it is straight, a family may give Newton more
    assert_allclose(at.curvature[curved], curvature[curved], rtol=1e-4)


@pytest.mark.parametrize("name", FAMILIES)
def test_least_losses(name):
    family = FAMILIES[name]
    saturated = [least_loss(family, [row]) for row in range(len(Y))]
    assert_allclose(family.saturated_loss(Y, MULTIPLIERS), saturated, atol=1e-8)
    if isinstance(family, ClosedFormMeanFamily):
        totals = np.sum(family.totals(Y, MULTIPLIERS), axis=1)
        assert family.least_loss(*totals) == pytest.approx(least_loss(family, np.arange(len(Y))))
