"""Dating and UDmax for many series that share X, by the search that the bootstrap's resamples take.

It is exact where every coefficient changes, but works from running sums. So a series is set aside
wherever their rounding could decide.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from skbreaks import _distributions
from skbreaks._diagnostics.regressors import trending_columns
from skbreaks._diagnostics.sample_size import beyond_bai_perron_limit
from skbreaks._diagnostics.screening import N_ROUGH_CHECKS, OUTLIER_COLUMN, rough_pvalues
from skbreaks._estimator.batch import BatchResults, Group, fit_groups, groups_of
from skbreaks._linear.covariance import Covariance, read_covariance
from skbreaks._linear.designs import flipped, set_aside
from skbreaks._models.regression import Regression
from skbreaks._search.segments.problem import break_positions
from skbreaks._segment_models.criteria import penalised
from skbreaks._segment_models.least_squares_model import LeastSquaresModel
from skbreaks._segment_models.selection import possible_count
from skbreaks._segment_models.specification import resolve_spec
from skbreaks.dating._bai_perron import BaiPerronTest
from skbreaks.dating._base import min_size_of
from skbreaks.dating._regressor import BreakpointRegressor
from skbreaks.dating._sequential import reductions
from skbreaks.dating._sequential.procedure import PvalueOptions
from skbreaks.dating._sequential.sums import Designs, Moments, Sums

# Beyond these, single fits find several breaks as fast. Fewer series do not repay a search's fixed
# costs; the positions count once for each column of a series's own design, or each 20 breaks.
_FEWEST_SERIES, _MOST_POSITIONS = 8, 1000
# As shares of the RSS without a break: a gain's error for each unit of inflation, and the lead
# that one partition needs over the next.
_ROUNDING, _CLEAR_LEAD = 1e-14, 1e-8
_PRECISION = 1e-8  # of the RSS with breaks


class _Searched(NamedTuple):
    """The optima of a group's series."""

    sums: Sums
    best: np.ndarray  # (counts, bounds, series) from `reductions.programme`
    rss: np.ndarray  # (counts, series)


def _groups(
    estimator: BreakpointRegressor | BaiPerronTest, X: Any, y: Any, values: np.ndarray
) -> Iterator[Group]:
    sample = estimator._read(X, y)
    if estimator.fixed is None and not sample.terms:  # or the search is local, and each one's own
        yield from groups_of(Regression.of(sample), values, estimator._drops_missing())


def _search(group: Group, model: LeastSquaresModel, most: int) -> _Searched:
    min_size = model.min_size
    count = len(group.series)
    positions = break_positions(model.n, min_size, model.tie_edges)
    work = len(positions) * max(group.model.k if group.has_own_designs else 1, most / 20)
    is_slow = most > 1 and (count < _FEWEST_SERIES or work > _MOST_POSITIONS)
    set_aside(np.full(count, is_slow or not len(positions)))
    rows = flipped(group.models().span).reshape(-1, group.model.k, group.model.n)
    sums = Moments(Designs(rows, rows[:, :0]), positions).sums(group.residuals)
    best = reductions.programme(sums, min_size, most)[0]
    rss = sums.rss - best[:, -1]
    error = _ROUNDING * reductions.most_inflation(sums.moments, min_size) * sums.rss
    set_aside(~(error < _PRECISION * rss.min(axis=0)))
    return _Searched(sums, best, rss)


def _diagnostic_pvalues(group: Group, found: _Searched, indices: np.ndarray) -> np.ndarray:
    """Screen the residuals around the breaks. Without one only outliers matter, as they hide it."""
    regimes, residuals = reductions.fit_regimes(found.sums, indices, group.residuals)
    diagnostic_pvalues = rough_pvalues(residuals, group.whole.leverage[group.rows], regimes)
    diagnostic_pvalues[np.ix_(regimes[:, -1] == 0, np.arange(N_ROUGH_CHECKS) != OUTLIER_COLUMN)] = (
        np.nan
    )
    return diagnostic_pvalues


def _warning_risk(group: Group, counts: np.ndarray) -> np.ndarray:
    """Rank the series with breaks: the shortest, and the one with most, are likeliest to warn."""
    ways = np.column_stack([np.full(len(counts), -group.model.n), counts])
    return np.where(counts[:, None] > 0, ways, -np.inf)


def batch_of_regressors(
    regressor: BreakpointRegressor, X: Any, y: Any, values: np.ndarray
) -> Iterator[BatchResults]:
    """Date the (m, n) series that can be dated together. ``y`` has their index and no gaps."""
    is_plain = not (regressor.adjust or regressor.ar_order) and regressor.break_dates is None
    if not is_plain or regressor._tests_sequentially():
        return

    def prepare(one: Regression) -> Callable[[Group], BatchResults]:
        spec = resolve_spec(one.sample, min_size_of(regressor), None)
        cap = regressor.max_breaks
        model = LeastSquaresModel.of(one.sample, spec)
        count = possible_count(regressor.n_breaks, cap, one.sample, spec)
        if count is None:
            most = spec.most_breaks if cap is None else min(spec.most_breaks, cap)
            penalty = model.penalties(regressor.criterion.lower(), np.arange(most + 1))
        else:
            penalty = np.append(np.full(count, np.inf), 0.0)
        return partial(_dated, model, penalty)

    yield from fit_groups(_groups(regressor, X, y, values), prepare)


def _last_changes(
    group: Group, found: _Searched, indices: np.ndarray, counts: np.ndarray
) -> np.ndarray:
    """Give the jump in level at each series's last break, as ``change_table`` defines it."""
    regimes, coef = reductions.regime_coefficients(found.sums, indices, group.model.n)
    each = np.arange(len(counts))
    change = coef[each, counts] - coef[each, np.maximum(counts - 1, 0)]
    jumps = np.einsum("...q,...qn->...n", change, found.sums.moments.designs.changing)
    around = regimes >= counts[:, None] - 1
    jump = np.average(jumps, axis=1, weights=around)
    model = group.whole
    # A jump is linear in the columns, and is taken at the break in those that follow time.
    slots = [j for j, kept in enumerate(model.basis.kept) if kept in model.sample.along_time]
    if slots:
        columns = np.broadcast_to(model.design[group.rows], (len(counts), group.model.n, model.k))
        at_break = columns[each, (regimes == counts[:, None]).argmax(axis=1)]
        means = np.einsum("sn,snk->sk", around, columns) / around.sum(axis=1, keepdims=True)
        centred = columns - means[:, None] * model.sample.layout.intercept
        centred[..., 0] += model.sample.layout.intercept
        sizes = np.linalg.norm(centred, axis=1)
        slopes = (np.linalg.pinv(centred / sizes[:, None]) @ jumps[..., None])[..., 0] / sizes
        jump += (slopes * (at_break - means))[:, slots].sum(axis=1)
    return np.where(counts > 0, jump, np.nan)


def _dated(model: LeastSquaresModel, penalty: np.ndarray, group: Group) -> BatchResults:
    found = _search(group, model, len(penalty) - 1)
    criteria = penalised(model.deviances(found.rss), penalty[:, None])
    counts = criteria.argmin(axis=0)
    margin = 4 * _PRECISION * group.model.n
    indices, lead = reductions.walk_back(found.sums, found.best, model.min_size, counts)
    is_tied = (criteria <= criteria.min(axis=0) + margin).sum(axis=0) > 1
    is_tied |= lead <= _CLEAR_LEAD * found.sums.rss + 4 * _PRECISION * found.rss.min(axis=0)

    owners, slots = np.nonzero(np.arange(indices.shape[1]) < counts[:, None])
    cuts = group.whole_cuts(owners, found.sums.moments.bounds[indices[owners, slots]])
    sample = group.whole.sample
    ends = counts.cumsum().tolist()
    spans = [slice(end - count, end) for end, count in zip(ends, counts.tolist(), strict=True)]
    breakpoints = sample.breakpoints(cuts).tolist()
    dates = sample.dates_before(cuts).tolist()
    results = {
        "n_breaks": counts.tolist(),
        "breakpoints": [breakpoints[span] for span in spans],
        "break_dates": [dates[span] for span in spans],
        "rss": found.rss[counts, np.arange(len(counts))].tolist(),
        "last_change": _last_changes(group, found, indices, counts).tolist(),
    }
    # The textbook's fit checks no assumption, so no series is a suspect.
    no_checks = np.full((len(counts), N_ROUGH_CHECKS), np.nan)
    no_risk = _warning_risk(group, np.zeros_like(counts))
    return BatchResults(group.series, results, no_checks, no_risk).without(is_tied)


def batch_of_bai_perron_tests(
    test: BaiPerronTest, X: Any, y: Any, values: np.ndarray
) -> Iterator[BatchResults]:
    """Compute UDmax for the (m, n) series that take the plain statistic and its limit."""
    method = PvalueOptions.of(test).method
    if method == "bootstrap" or read_covariance(test.cov_type, test.hac_lags).robust:
        return

    def prepare(one: Regression) -> Callable[[Group], BatchResults]:
        spec = resolve_spec(one.sample, test.min_size, None)
        if method == "auto" and beyond_bai_perron_limit(one.sample, spec, Covariance()):
            raise ValueError("Each of these series has a bootstrap of its own.")
        model = LeastSquaresModel.of(one.sample, spec)
        most = min(int(test.max_breaks), spec.most_breaks)
        distribution = _distributions.double_max(one.k, most, spec.trim)
        return partial(_tested, model, most, distribution, float(test.alpha), method == "auto")

    yield from fit_groups(_groups(test, X, y, values), prepare)


def _tested(
    model: LeastSquaresModel,
    most: int,
    distribution: _distributions.Distribution,
    alpha: float,
    resamples_trends: bool,
    group: Group,
) -> BatchResults:
    if resamples_trends and group.has_own_designs:
        design, names = group.whole.design, group.whole.names
        set_aside(np.array([bool(trending_columns(design[own], names)) for own in group.rows]))
    found = _search(group, model, most)
    counts = np.arange(1, most + 1)
    sup_f = reductions.sup_f(model, counts[:, None], found.sums.rss, found.best[1:, -1])
    statistics = sup_f.max(axis=0).tolist()
    pvalues = [distribution.sf(statistic) for statistic in statistics]
    rejects = np.less(pvalues, alpha)
    # Breaks that are left out would pass for autocorrelation, so BIC counts them for the signs.
    criteria = model.deviances(found.rss[1:]) + model.penalties("bic", counts)[:, None]
    counts = rejects * counts[criteria.argmin(axis=0)]
    indices = reductions.walk_back(found.sums, found.best, model.min_size, counts)[0]
    results = {
        "statistic": statistics,
        "pvalue": pvalues,
        "critical_value": [distribution.isf(alpha)] * len(rejects),
        "reject": rejects.tolist(),
    }
    pvalues_of_checks = _diagnostic_pvalues(group, found, indices)
    return BatchResults(group.series, results, pvalues_of_checks, _warning_risk(group, counts))
