"""The event model's regression and scans, against dense algebra and refits."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tsa.arima.model import ARIMA

from skbreaks import EventRegressor
from skbreaks._events.criterion import penalty
from skbreaks._events.fit import first_fit, level_adjustment
from skbreaks._events.gains import EventScan, outlier_gains, outlier_losses, variance_gains
from skbreaks._events.gradual import turning_points
from skbreaks._events.model import Event, EventModel, Season, design_of
from skbreaks._events.preparation import find_frame
from skbreaks._events.regression import regress
from skbreaks._sample.reading import read_sample
from skbreaks._search.budget import WorkBudget
from skbreaks.dating._event_regressor.parameters import space_of

N = 72
STEP, KINK, SHOCK = Event(20, "level"), Event(45, "slope"), Event(55, "shock", 3.0)


def fitted(y, model, weights=None, **pins):
    y = pd.Series(y, pd.period_range("2000-01", periods=len(y), freq="M"))
    sample = read_sample(None, y, weights=weights)
    frame, are_pinned = find_frame(sample, None, is_automatic=True)
    series = frame.series(sample, is_log=False)
    return first_fit(
        series, space_of(EventRegressor(**pins), series, are_pinned), model, WorkBudget()
    )


@pytest.fixture
def y(rng):
    t = np.arange(N)
    noise = np.convolve(rng.normal(size=N), 0.6**t)[:N]
    return noise + 3 * (t >= 22) + 4 * np.sin(t / 9) + 2 * np.sin(t * np.pi / 6)


@pytest.fixture
def fit(y, rng):
    model = EventModel(True, (Season(2),), "walk", (STEP, KINK, SHOCK))
    return fitted(y, model, rng.uniform(0.5, 2, N), ar_order=2, heavy_tails=True)


def objective(fit, model, tau):
    solved = regress(fit.series, model, fit.errors, tau)
    return solved.whitened_residuals @ solved.whitened_residuals + solved.drift_penalty


def test_the_regression_is_gls_with_a_column_for_each_outlier(fit, y):
    rows = [0, 30, 31, 33, 60, N - 1]
    model = replace(fit.model, outliers=tuple(rows))
    solved = regress(fit.series, model, fit.errors)
    design = design_of(model, fit.series, fit.series.points)
    k = solved.columns.drift.start
    fixed = np.column_stack([design[:, :k], np.eye(N)[:, rows]])
    matrix = solved.whitening.matrix.toarray()
    errors = np.linalg.inv(matrix.T @ matrix)
    precision = np.linalg.inv(errors + solved.drift_variance * design[:, k:] @ design[:, k:].T)
    covariance = np.linalg.inv(fixed.T @ precision @ fixed)
    coef = covariance @ fixed.T @ precision @ y
    assert_allclose(np.append(solved.coef[:k], solved.outlier_sizes), coef, rtol=1e-6)
    assert_allclose(solved.covariance[:k, :k], covariance[:k, :k], rtol=1e-6)
    assert_allclose(solved.residuals + design @ solved.coef + fixed[:, k:] @ coef[k:], y, rtol=1e-6)


def deviance_of(fit):
    errors = fit.errors
    charged = penalty(fit.model, fit.series, fit.space, len(errors.ar), errors.heavy_tails)
    return fit.criterion - charged - level_adjustment(fit.series, fit.model, errors)


@pytest.mark.parametrize("drift", ["walk", "smooth"])
def test_the_deviance_with_a_drift_is_the_marginal_likelihoods(y, drift):
    fit = fitted(y, EventModel(False, (Season(2),), drift, (STEP,)), ar_order=1, heavy_tails=False)
    solved = fit.regression()
    design = design_of(fit.model, fit.series, fit.series.points)
    k = solved.columns.drift.start
    matrix = solved.whitening.matrix.toarray()

    def deviance(tau):
        covariance = np.linalg.inv(matrix.T @ matrix) + tau * design[:, k:] @ design[:, k:].T
        return -2 * stats.multivariate_normal(design[:, :k] @ solved.coef[:k], covariance).logpdf(y)

    tau = solved.drift_variance
    assert deviance_of(fit) == pytest.approx(deviance(tau), abs=1e-5)
    assert deviance(tau) < min(deviance(tau / 3), deviance(tau * 3))


def test_the_deviance_with_ar_errors_is_statsmodels(y):
    fit = fitted(y, EventModel(False, (Season(0),), None, (STEP,)), ar_order=2, heavy_tails=False)
    peer = ARIMA(y, 1.0 * (np.arange(N) >= STEP.start), order=(2, 0, 0))
    parameters = [*fit.regression().coef, *fit.errors.ar, fit.errors.variances[0]]
    assert deviance_of(fit) == pytest.approx(-2 * peer.loglike(np.array(parameters)), abs=1e-6)


def test_the_deviance_with_heavy_tails_is_students(rng):
    y = rng.standard_t(3, N)
    fit = fitted(y, EventModel(False, (Season(0),), None), ar_order=0, heavy_tails=True)
    best = -2 * stats.t.logpdf(y, *stats.t.fit(y, fdf=4)).sum()
    assert best <= deviance_of(fit) < best + 0.05


def test_gains_are_those_of_refits(fit):
    scan = EventScan(fit, fit.model, fit.errors)
    tau = scan.solved.drift_variance
    now = objective(fit, fit.model, tau)
    assert {shape.kind for shape in scan.shapes} == {"level", "slope", "shock"}
    for start in (3, 21, 40, 66):
        for shape in scan.shapes:
            larger = fit.model.changed(add=[shape.at(start)])
            assert shape.gains[start] == pytest.approx(now - objective(fit, larger, tau), abs=1e-5)
            for event in fit.model.events:
                gain = scan.replacement_gains(event, shape, slice(0, N))[start]
                expected = now - objective(fit, larger.changed(drop=[event]), tau)
                assert gain == pytest.approx(expected, abs=1e-5)
        both = fit.model.changed(add=[Event(start, "level"), Event(start, "slope")])
        assert scan.step_and_ramp[start] == pytest.approx(now - objective(fit, both, tau), abs=1e-5)


def test_an_episodes_gain_is_exact_beside_an_intercept(y):
    fit = fitted(y, EventModel(False, (Season(0),), None), ar_order=0, heavy_tails=False)
    gain = EventScan(fit, fit.model, fit.errors).episode_gains(np.array([10]), np.array([25]))
    inside = y[10:25]
    outside = np.delete(y, slice(10, 25))
    fall = N * y.var() - len(inside) * inside.var() - len(outside) * outside.var()
    assert gain[0] == pytest.approx(fall / fit.errors.variances[0])


def test_an_outliers_gain_and_loss_are_near_a_refits(rng):
    y = np.convolve(rng.normal(size=2000), 0.6 ** np.arange(30))[:2000]
    y[700] += 5
    plain = EventModel(False, (Season(0),), None)
    marked = replace(plain, outliers=(700,))
    without, with_it = (
        fitted(y, model, ar_order=1, heavy_tails=False) for model in (plain, marked)
    )
    rise = deviance_of(without) - deviance_of(with_it)
    assert outlier_gains(without, False)[700] == pytest.approx(rise, rel=0.03)
    assert outlier_losses(with_it)[0] == pytest.approx(rise, rel=0.03)


def test_the_gain_of_a_change_of_variance_is_the_likelihood_ratio(rng):
    y = rng.normal(size=N) * np.where(np.arange(N) < 30, 1, 3)
    fit = fitted(y, EventModel(False, (Season(0),), None), ar_order=0, heavy_tails=False)
    squares = (y - y.mean()) ** 2
    ratio = N * np.log(squares.mean()) - 30 * np.log(squares[:30].mean())
    ratio -= (N - 30) * np.log(squares[30:].mean())
    assert variance_gains(fit, 0, N)[30] == pytest.approx(ratio, rel=1e-3)


def test_turning_points_pass_over_small_retreats():
    path = np.array([1.0, 0, 3, 2.5, 6, 5.5, 1, 1.5, 0.5, 4])
    assert turning_points(path, 1.0) == [1, 4, 8, 9]
    assert turning_points(path, 7.0) == []
