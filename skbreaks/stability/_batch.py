"""Tests of a process on many series that share X, and so one null distribution for each length."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from skbreaks._diagnostics import screening
from skbreaks._estimator.batch import BatchResults, Group, fit_groups, groups_of, is_mean
from skbreaks._linear.covariance import Covariance
from skbreaks._linear.designs import set_aside
from skbreaks._linear.stacks import ratio
from skbreaks._models.families.base import BatchFitter
from skbreaks._models.regression import Regression
from skbreaks._support import validate
from skbreaks.stability._configured_test import ConfiguredTest
from skbreaks.stability._m_fluctuation import MFluctuationTest
from skbreaks.stability._model_scores import estimation_of, standardised_terms
from skbreaks.stability._processes.functionals import FUNCTIONALS
from skbreaks.stability._processes.scores import Process
from skbreaks.stability._structural_change import StructuralChangeTest

# Beyond this size, a statistic is the ratio to a variance that has lost its digits.
_LARGEST = 1e6


def batch_of_tests(
    estimator: StructuralChangeTest, X: Any, y: Any, values: np.ndarray
) -> Iterator[BatchResults]:
    """Test the (m, n) series that can be tested together. ``y`` has their index and no gaps."""
    if estimator.dynamic or estimator._resamples() or estimator.method.lower() == "end-of-sample":
        return

    def prepare(model: Regression) -> Callable[[Group], BatchResults]:
        test = estimator._configure(model, model.fit()._replace(rounding=0.0))
        return partial(_tested, estimator.alpha, test)

    whole = estimator._regression(estimator._read(X, y))
    test = estimator._configure(whole, whole.fit())
    # A robust F statistic costs a pass over the rows for each break, and a stack would save none.
    any_gaps = is_mean(whole) or not (test.is_f and test.settings.covariance.robust)
    pinned = _pinned(
        estimator.point if test.method == "Chow" else estimator.trim, test.settings.candidates
    )
    groups = groups_of(whole, values, estimator._drops_missing(), any_gaps=any_gaps, pinned=pinned)
    yield from fit_groups(groups, prepare)


def _pinned(given: Any, cuts: np.ndarray) -> list[int]:
    """Give the first and last of the cuts, unless they are fractions, which gaps do not move."""
    is_fraction = validate.is_number(given) and not validate.is_count(given)
    return [] if is_fraction or not len(cuts) else [cuts[0], cuts[-1]]


def _tested(alpha: float, test: ConfiguredTest, group: Group) -> BatchResults:
    covariance = test.settings.covariance
    sums_alone = test.method in ("OLS-CUSUM", "OLS-MOSUM") and not covariance.needs_leverage
    process = test.process(group.model if sums_alone else group.models(), group.residuals)
    hides_breaks = test.kind == "HAC" and not test.is_f
    cuts = test.dating_breaks(group.residuals)
    return _judged(group, process, test.functional, alpha, hides_breaks, cuts=cuts)


def batch_of_score_tests(
    estimator: MFluctuationTest, X: Any, y: Any, values: np.ndarray
) -> Iterator[BatchResults]:
    """Run ``MFluctuationTest`` on the (m, n) series whose models can be fitted together."""
    family = estimator._family()
    functional = estimator._choices()[1]
    if family is None or callable(estimator.functional) or callable(estimator.cov_type):
        return
    if estimator._multiplier_columns():
        return
    whole = Regression.of(estimator._read(X, y, labels_allowed=functional == "categorical"))
    if (fit_batch := family.batch_fitter(whole)) is None:
        return
    pinned = _pinned(estimator.trim, estimator._candidates(whole.sample, whole.k))
    groups = groups_of(whole, values, estimator._drops_missing(), pinned=pinned)
    yield from fit_groups(groups, lambda model: partial(_scored, estimator, fit_batch))


def _scored(estimator: MFluctuationTest, fit_batch: BatchFitter, group: Group) -> BatchResults:
    models = group.models()
    covariance = estimator._covariance()
    assert isinstance(covariance, Covariance)
    fit = fit_batch(models, group.values, group.residuals)
    variance = estimator.variance and estimator._has_variance_score()
    estimation = estimation_of(models, fit, variance, estimator.parameters)
    process = estimator._process(
        estimation, standardised_terms(estimation, covariance, estimator.decorrelate)
    )
    assert fit.variances is not None
    group = group._replace(residuals=ratio(fit.residuals, np.sqrt(fit.variances)))
    dispersion = [group.residuals.var(axis=1)] if covariance.kind == "model" else []
    key = estimator._functional_key()
    return _judged(group, process, key, estimator.alpha, covariance.kind == "HAC", *dispersion)


def _judged(
    group: Group,
    process: Process,
    key: str,
    alpha: float,
    hides_breaks: bool,
    *warning_risks: np.ndarray,
    cuts: np.ndarray | None = None,
) -> BatchResults:
    """Give the verdicts. ``hides_breaks`` if a large break may pass for a long-run variance.

    Besides shortness, the ``warning_risks`` make a rejection likelier to come with a warning.
    ``cuts`` date the changes, if the peaks do not.
    """
    values = process.values
    grid = process.grid
    residuals = group.residuals
    functional = FUNCTIONALS[grid.limit, key]
    sizes = np.abs(values).max(axis=2)
    # An idle component would lower the distribution's dimension.
    set_aside(~((sizes < _LARGEST) & (sizes > 0)).all(axis=1))
    evidence = np.where(np.isfinite(functional.shape(grid)), functional.evidence(values, grid), -1)
    highest = evidence.max(axis=1, keepdims=True)
    peaks, loose = (np.argmax(evidence >= highest * (1 - tie), axis=1) for tie in (1e-13, 1e-10))
    assert functional.distribution is not None
    distribution = functional.distribution(grid)
    statistics = functional.statistic(values, grid).tolist()
    pvalues = [distribution.sf(statistic) for statistic in statistics]
    rejects = np.less(pvalues, alpha)
    cuts = grid.rows[peaks] if cuts is None else cuts

    # A rejection is checked on the residuals around its break.
    diagnostic_pvalues = np.full((len(cuts), screening.N_ROUGH_CHECKS), np.nan)
    regimes = (np.arange(group.model.n) >= cuts[rejects, None]).astype(int)
    leverage = group.whole.leverage[group.rows[rejects]]
    diagnostic_pvalues[rejects] = screening.rough_pvalues(
        screening.within_regimes(residuals[rejects], regimes), leverage, regimes
    )
    if hides_breaks:
        diagnostic_pvalues[~rejects, screening.CUSUM_COLUMN] = screening.cusum_pvalues(
            residuals[~rejects]
        )
    sample = group.whole.sample
    cuts = group.whole_cuts(np.arange(len(cuts)), cuts)
    results = {
        "statistic": statistics,
        "pvalue": pvalues,
        "critical_value": [distribution.isf(float(alpha))] * len(cuts),
        "reject": rejects.tolist(),
        "breakpoint": sample.breakpoints(cuts).tolist(),
        "break_date": sample.dates_before(cuts).tolist(),
    }
    warning_risk = np.where(rejects, np.broadcast_arrays(-group.model.n, *warning_risks), -np.inf)
    # Rounding must not choose between two peaks.
    return BatchResults(
        group.series, results, diagnostic_pvalues, np.atleast_2d(warning_risk).T
    ).without(peaks != loose)
