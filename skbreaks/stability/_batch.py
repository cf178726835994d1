"""The tests of a process on many series that share X: one reading, and one law for each length."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from skbreaks._estimator.batch import Group, Served, groups_of, is_mean, serve
from skbreaks._estimator.signs import (
    N_SIGNS,
    WANDERING,
    chance_of_wandering,
    chances_of_faults,
    within_regimes,
)
from skbreaks._linear.covariance import Covariance
from skbreaks._linear.designs import set_aside
from skbreaks._linear.stacks import ratio
from skbreaks._models.families import fit_together
from skbreaks._models.regression import Regression
from skbreaks._support import checks
from skbreaks.stability._call import Call
from skbreaks.stability._estimating.estimation import estimation_of, standardised_terms
from skbreaks.stability._m_fluctuation import MFluctuationTest
from skbreaks.stability._processes.functionals import FUNCTIONALS
from skbreaks.stability._processes.scores import Process
from skbreaks.stability._structural_change import StructuralChangeTest

# Beyond this size, a statistic is the ratio to a variance that has lost its digits.
_LARGEST = 1e6


def batch_of_tests(
    test: StructuralChangeTest, X: Any, y: Any, values: np.ndarray
) -> Iterator[Served]:
    """Test the (m, n) series that can be tested together. ``y`` has their index and no gaps."""
    if test.dynamic or test._resamples() or test.method.lower() == "end-of-sample":
        return

    def prepare(model: Regression) -> Callable[[Group], Served]:
        return partial(_tested, test.alpha, test._call(model, model.fit()._replace(rounding=0.0)))

    whole = test._regression(test._read(X, y))
    call = test._call(whole, whole.fit())
    # A robust F statistic costs a pass over the rows for each break, and a stack would save none.
    any_gaps = is_mean(whole) or not (call.is_f and call.settings.covariance.robust)
    places = _pinned(test.point if call.method == "Chow" else test.trim, call.settings.cuts)
    groups = groups_of(whole, values, test._drops_missing(), any_gaps=any_gaps, places=places)
    yield from serve(groups, prepare)


def _pinned(given: Any, cuts: np.ndarray) -> list[int]:
    """The first and last of the cuts, unless they are fractions, which gaps do not move."""
    is_fraction = checks.is_number(given) and not checks.is_count(given)
    return [] if is_fraction or not len(cuts) else [cuts[0], cuts[-1]]


def _tested(alpha: float, call: Call, group: Group) -> Served:
    covariance = call.settings.covariance
    sums_alone = call.method in ("OLS-CUSUM", "OLS-MOSUM") and not covariance.needs_leverage
    process = call.process(group.model if sums_alone else group.models(), group.residuals)
    hides_breaks, cuts = call.kind == "HAC" and not call.is_f, call.dating_cuts(group.residuals)
    return _judged(group, process, call.functional, alpha, hides_breaks, cuts=cuts)


def batch_of_score_tests(
    test: MFluctuationTest, X: Any, y: Any, values: np.ndarray
) -> Iterator[Served]:
    """The same for ``MFluctuationTest``, whose models are fitted together too."""
    family, functional = test._choices()
    if family in ("huber", "custom") or functional == "custom" or callable(test.cov_type):
        return
    whole = Regression.of(test._read(X, y, labels_allowed=functional == "categorical"))
    if family != "gaussian" and whole.whitening.groups is not None:
        return
    places = _pinned(test.trim, test._candidates(whole.sample, whole.k))
    groups = groups_of(whole, values, test._drops_missing(), places=places)
    yield from serve(groups, lambda model: partial(_scored, test, family))


def _scored(test: MFluctuationTest, family: str, group: Group) -> Served:
    models, covariance = group.models(), test._covariance()
    assert isinstance(covariance, Covariance)
    fit = fit_together(family, models, group.values, group.residuals)
    estimation = estimation_of(models, fit, test.variance and family == "gaussian", test.parameters)
    process = test._process(
        estimation, standardised_terms(estimation, covariance, test.decorrelate)
    )
    assert fit.variances is not None
    group = group._replace(residuals=ratio(fit.residuals, np.sqrt(fit.variances)))
    dispersion = [group.residuals.var(axis=1)] * (covariance.kind == "model")
    key = test._functional_key()
    return _judged(group, process, key, test.alpha, covariance.kind == "HAC", *dispersion)


def _judged(
    group: Group,
    process: Process,
    key: str,
    alpha: float,
    hides_breaks: bool,
    *strains: np.ndarray,
    cuts: np.ndarray | None = None,
) -> Served:
    """The verdicts. ``hides_breaks`` if a large break may pass for a long-run variance.

    Besides shortness, the ``strains`` make a rejection likelier to come with a warning.
    ``cuts`` date the changes, if the peaks do not.
    """
    values, grid, residuals = process.values, process.grid, group.residuals
    functional, sizes = FUNCTIONALS[grid.limit, key], np.abs(values).max(axis=2)
    # An idle component would lower the law's dimension.
    set_aside(~((sizes < _LARGEST) & (sizes > 0)).all(axis=1))
    evidence = np.where(np.isfinite(functional.shape(grid)), functional.evidence(values, grid), -1)
    highest = evidence.max(axis=1, keepdims=True)
    peaks, loose = (np.argmax(evidence >= highest * (1 - tie), axis=1) for tie in (1e-13, 1e-10))
    assert functional.law is not None
    law, statistics = functional.law(grid), functional.statistic(values, grid).tolist()
    pvalues = [law.sf(statistic) for statistic in statistics]
    rejects, cuts = np.less(pvalues, alpha), grid.rows[peaks] if cuts is None else cuts

    # A rejection is doubted by the residuals around its break.
    signs = np.full((len(cuts), N_SIGNS), np.nan)
    regimes = (np.arange(group.model.n) >= cuts[rejects, None]).astype(int)
    leverage = group.whole.leverage[group.rows[rejects]]
    signs[rejects] = chances_of_faults(
        within_regimes(residuals[rejects], regimes), leverage, regimes
    )
    if hides_breaks:
        signs[~rejects, WANDERING] = chance_of_wandering(residuals[~rejects])
    sample, cuts = group.whole.sample, group.whole_cuts(np.arange(len(cuts)), cuts)
    results = {
        "statistic": statistics,
        "pvalue": pvalues,
        "critical_value": [law.isf(float(alpha))] * len(cuts),
        "reject": rejects.tolist(),
        "breakpoint": sample.breakpoints(cuts).tolist(),
        "break_date": sample.dates_before(cuts).tolist(),
    }
    strain = np.where(rejects, np.broadcast_arrays(-group.model.n, *strains), -np.inf)
    # Rounding must not choose between two peaks.
    return Served(group.series, results, signs, np.atleast_2d(strain).T).without(peaks != loose)
