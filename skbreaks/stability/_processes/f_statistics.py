"""F statistics for a single break at each candidate cut.

F(t) = (RSS - RSS_t) / (RSS_t / (n - K - k)), where RSS_t has a break after t rows in k of the K
coefficients. It is not divided by k, so it tends to a chi-squared variable at each t.
"""

from bisect import bisect_left
from dataclasses import replace

import numpy as np

from skbreaks._linear.covariance import Covariance, blind_directions, has_variance
from skbreaks._linear.designs import flipped, inverse_root, set_aside
from skbreaks._linear.least_squares import independent_columns
from skbreaks._linear.prefixes import prefix_rss
from skbreaks._linear.stacks import ratio
from skbreaks._models.regression import Regression
from skbreaks._search.single_break import break_basis, rss_reductions
from skbreaks.stability._processes.grids import f_grid
from skbreaks.stability._processes.robust_f import robust_f
from skbreaks.stability._processes.scores import Process, Settings

# What the subtraction of a break's gain resolves, as a share of the whole RSS.
_RESOLVED = 1e-13
# The scan loses the digits of this much inflation on the shorter side of a break.
_MOST_INFLATION = 1e6


def _ranks(model: Regression, first: int, last: int) -> list[np.ndarray]:
    """Give the columns identified before the first cut and after the last."""
    return [independent_columns(rows) for rows in (model.design[:first], model.design[last:])]


def unidentified(model: Regression, candidates: np.ndarray) -> list[int]:
    """Give the coefficients that one side of some cut does not identify."""
    before, after = _ranks(model, candidates[0], candidates[-1])
    return [j for j in range(model.k) if j not in before or j not in after]


def _has_robust_variance(model: Regression, cut: int, covariance: Covariance) -> bool:
    """Say whether the residuals can tell the variance of every change at a cut."""
    times = model.sample.tie_edges
    if covariance.kind == "HAC" and times is not None and cut in (times[0], times[-1]):
        return False
    change = break_basis(model, np.array([cut]))[0]
    if not change.any(axis=1).all():
        return False
    columns = np.c_[model.span, change.T]
    blind = blind_directions(columns, covariance, times, model.leverage + (change**2).sum(axis=0))
    return bool(has_variance(np.eye(columns.shape[1])[-model.k :], blind).all())


def robust_candidates(
    model: Regression, candidates: np.ndarray, covariance: Covariance
) -> np.ndarray:
    """Give the cuts at which a robust F statistic exists. They run on from one to another."""
    if lacking := unidentified(model, candidates):
        remedies = filter(None, [model.to_fix(lacking), 'cov_type="const"'])
        raise ValueError(
            f"The coefficient of {model.names[lacking[0]]!r} is not identified on one side of a "
            f"candidate break, which a robust F statistic needs. Use {', or '.join(remedies)}; or "
            "keep the break away from that end."
        )

    def exists(j: int) -> bool:
        return _has_robust_variance(model, candidates[j], covariance)

    last = len(candidates) - 1
    if exists(0) and exists(last):
        return candidates
    inner = next((j for j in np.linspace(0, last, 21).astype(int) if exists(j)), None)
    if inner is None:
        sums_by_time = covariance.kind == "HAC" and model.sample.tie_edges is not None
        remedy = '"HC3"' if sums_by_time else '"const"'
        raise ValueError(
            f"cov_type={covariance.kind!r} cannot estimate the variance of the change: on one side "
            "of every candidate break, a coefficient rests on a single row or time, or the "
            f"untested terms absorb its change. Use cov_type={remedy}."
        )
    first = bisect_left(range(inner), True, key=exists)
    return candidates[
        first : bisect_left(range(last + 1), True, inner, key=lambda j: not exists(j))
    ]


def _split_rss(model: Regression, residuals: np.ndarray, candidates: np.ndarray) -> np.ndarray:
    """Give the RSS with a break at each cut."""
    if model.is_stack:
        z = model.basis.columns
        for side in (z[:, : candidates[0]], z[:, candidates[-1] :]):
            set_aside(~inverse_root((flipped(side) @ side).T, _MOST_INFLATION)[1])
    if model.has_untested or model.is_stack:
        whole = np.square(residuals).sum(axis=1, keepdims=True)
        split = whole - rss_reductions(model, residuals, candidates)
        return np.where(split > _RESOLVED * whole, split, 0)
    first = candidates[0]
    last = candidates[-1]
    n = model.n
    before = prefix_rss(model.design, residuals, first, last)
    after = prefix_rss(model.design[::-1], residuals[:, ::-1], n - last, n - first)[:, ::-1]
    return (before + after)[:, candidates - first]


def f_statistics(model: Regression, residuals: np.ndarray, settings: Settings) -> Process:
    """Give the Wald statistics, not divided by the number of coefficients."""
    candidates = settings.candidates
    residual_df = model.residual_df - model.k
    split = _split_rss(model, residuals, candidates)
    split[split <= (2 * settings.rounding) ** 2] = 0
    whole = np.square(residuals).sum(axis=1, keepdims=True)
    statistics = ratio(np.maximum(whole - split, 0), split / residual_df)
    if settings.covariance.robust:
        statistics = np.where(
            split > 0, robust_f(model, residuals, candidates, settings.covariance), statistics
        )
    return Process(
        statistics[:, None], f_grid(model.sample, candidates, model.k, residual_df), ["F"]
    )


def chow(model: Regression, residuals: np.ndarray, settings: Settings) -> Process:
    """Give the F statistic at one cut, divided by the number of restrictions."""
    values, grid, names, _ = f_statistics(model, residuals, settings)
    if model.has_untested or model.is_stack:
        ranks = break_basis(model, settings.candidates).any(axis=2).sum(axis=1)
        rank = int(ranks[0])
        set_aside(ranks != rank)
    else:
        rank = (
            sum(map(len, _ranks(model, settings.candidates[0], settings.candidates[0]))) - model.k
        )
    restrictions = max(rank, 1)
    residual_df = model.residual_df - rank
    values = values / restrictions * residual_df / (model.residual_df - model.k)
    return Process(values, replace(grid, dimension=restrictions, residual_df=residual_df), names)
