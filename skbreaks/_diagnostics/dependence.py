"""Checks that the errors are independent: over time, within units, and among tied rows.

Residuals are (n,) arrays in time order. Where rows share a time, autocorrelation is that of the
times' sums. With those in ``variance.py``, these checks flag about 3% of clean samples.
"""

import numpy as np
from scipy import special

from skbreaks._diagnostics.findings import Finding, Violation
from skbreaks._linear.covariance import newey_west_weights
from skbreaks._linear.least_squares import least_squares
from skbreaks._linear.stacks import ratio
from skbreaks._linear.ties import time_sums
from skbreaks._sample.sample import Sample
from skbreaks._sample.time_regressor import has_no_clock
from skbreaks._segment_models.base import SegmentModel
from skbreaks._segment_models.regime_coefficients import fit_segments

_UPPER_2_PERCENT, _UPPER_HALF_PERCENT = 2.054, 2.576  # points of the normal distribution
_LEAST_CORRELATION = 0.1  # which raises the variance of a long mean by 22%
LEAST_INFLATION = 1.25  # of a variance, below which a significance level barely moves
_LEAST_CAPTURED = 0.8  # the share of a long-run variance that HAC's lags must capture
_GAIN_OF_A_BREAK = 14.0  # in error variances: what a needless break may take from the RSS
_STRETCHES_ABOUT_A_MEAN, _STRETCHES_ABOUT_A_TREND = 16, 24  # a random walk has more in about 4%
_PERSISTENT = 0.7  # below which only the sample's shortness keeps that test from rejecting


def _autocorrelated(rho: float, subject: str = "the residuals") -> Finding:
    evidence = f"{subject} are autocorrelated ({rho:.2f} at lag 1)"
    return Finding(Violation.AUTOCORRELATION, evidence, rho)


def autocorrelation(
    residuals: np.ndarray, tie_edges: np.ndarray | None, n_regimes: int = 1, n_terms: int = 0
) -> Finding | None:
    """Find a positive lag-1 autocorrelation, which is the kind that can fake a break.

    ``n_terms`` further coefficients, such as a season's, were fitted to the times.
    """
    sums = time_sums(residuals, tie_edges)
    rho = float(ratio(sums[1:] @ sums[:-1], sums @ sums))
    unbiased = rho + n_regimes / len(sums)  # each fitted level takes about 1 / n from it
    is_significant = unbiased > _UPPER_2_PERCENT / np.sqrt(max(len(sums) - n_terms, 1))
    return _autocorrelated(rho) if is_significant and rho > _LEAST_CORRELATION else None


def autocorrelation_of_either_sign(
    residuals: np.ndarray, tie_edges: np.ndarray | None
) -> Finding | None:
    """Find any lag-1 autocorrelation at the 1% level, for a note where no other check ran."""
    if tie_edges is not None:
        residuals = np.add.reduceat(residuals, np.r_[0, tie_edges])
    rho = float(ratio(residuals[1:] @ residuals[:-1], residuals @ residuals))
    least = max(_LEAST_CORRELATION, _UPPER_HALF_PERCENT / np.sqrt(len(residuals)))
    return _autocorrelated(rho) if abs(rho) > least else None


def autocorrelation_in_groups(residuals: np.ndarray, groups: np.ndarray) -> Finding | None:
    """Find a positive lag-1 autocorrelation within groups whose levels were fitted."""
    order = np.argsort(groups, kind="stable")
    values, codes = residuals[order], groups[order]
    pairs = np.flatnonzero(codes[1:] == codes[:-1])
    if not len(pairs):
        return None
    now = values[pairs + 1]
    before = values[pairs]
    # Among m independent residuals that sum to zero, any two have the correlation -1 / (m - 1).
    squares = (now**2 + before**2) / 2
    excess = now * before + squares / (np.bincount(codes)[codes[pairs]] - 1)
    rho = float(ratio(excess.sum(), squares.sum()))
    least = max(_LEAST_CORRELATION, _UPPER_HALF_PERCENT / np.sqrt(len(pairs)))
    return _autocorrelated(rho, "each label's residuals") if rho > least else None


def common_shock(
    residuals: np.ndarray, sample: Sample, n_regimes: int = 1, n_effects: int = 0
) -> Finding | None:
    """Find a shock that the rows of a time share, by a one-way analysis of variance.

    ``n_effects`` further coefficients, such as each unit's, were fitted within the times.
    """
    tie_edges = sample.tie_edges
    if tie_edges is None or has_no_clock(sample):
        return None
    between = np.square(time_sums(residuals, tie_edges)).sum()
    df_between = len(tie_edges) + 1 - n_regimes
    df_within = len(residuals) - len(tie_edges) - 1 - n_effects
    if min(df_between, df_within) < 1 or not between:
        return None
    total = residuals @ residuals
    f = ratio(between / df_between, max(total - between, 0) / df_within)
    inflation = float(between / df_between / (total / (df_between + df_within)))
    alpha = 0.01 if df_between > 5 else 0.04  # a few times can give only weak evidence
    if not (inflation > LEAST_INFLATION and special.fdtrc(df_between, df_within, f) < alpha):
        return None
    detail = f" (the variance of their sums is {inflation:.1f}-fold that of independent rows)"
    if sample.is_cross_section:
        evidence = f"the errors of {sample.ties_in_words} are correlated"
        return Finding(Violation.CLUSTERS, evidence, inflation, detail=detail)
    evidence = "rows that share a time share a common shock"
    return Finding(Violation.COMMON_SHOCK, evidence, inflation, detail=detail)


def _n_terms(sample: Sample) -> tuple[int, int]:
    """Count the sample's seasonal coefficients, and those of its effects."""
    seasonal = sum(term.n_columns for term in sample.terms if term.cycle is not None)
    absorbed = 0 if sample.groups is None else int(sample.groups.max())
    return seasonal, sample.common.shape[1] - seasonal + absorbed


def autocorrelation_given_terms(
    residuals: np.ndarray, sample: Sample, n_regimes: int = 1
) -> Finding | None:
    """Find autocorrelation beside the sample's seasons and effects; in a panel, also by unit."""
    if has_no_clock(sample):
        return None
    seasonal, effects = _n_terms(sample)
    if sample.tie_edges is None:
        return autocorrelation(residuals, None, n_regimes, seasonal + effects)
    finding = autocorrelation(residuals, sample.tie_edges, n_regimes, seasonal)
    if finding is None and sample.groups is not None:
        return autocorrelation_in_groups(residuals, sample.groups)
    return finding


def common_shock_given_terms(
    residuals: np.ndarray, sample: Sample, n_regimes: int = 1
) -> Finding | None:
    """Find a common shock beside the sample's effects."""
    return common_shock(residuals, sample, n_regimes, _n_terms(sample)[1])


def autocorrelation_beyond_hac(
    residuals: np.ndarray, sample: Sample, n_regimes: int, lags: int | None
) -> Finding | None:
    """Find more autocorrelation than so many Newey-West lags capture, were it an AR(1)."""
    if lags is None or not autocorrelation_given_terms(residuals, sample, n_regimes):
        return None
    if (finding := autocorrelation(residuals, sample.tie_edges, n_regimes)) is None:
        return None
    rho = finding.size
    weights = newey_west_weights(lags, sample.n)
    captured = (2 * weights @ rho ** np.arange(len(weights)) - 1) * (1 - rho) / (1 + rho)
    return finding.with_detail(f" beyond hac_lags={lags}") if captured < _LEAST_CAPTURED else None


def fits_a_random_walk(model: SegmentModel, residuals: np.ndarray, n_changes: int = 1) -> bool:
    """Say whether a random walk fits about as well as AR(1) errors around the breaks do.

    It may lose what so many needless changes would gain.
    """
    sums = time_sums(residuals, model.tie_edges)
    steps = np.diff(time_sums(fit_segments(model, ()).residuals, model.tie_edges))
    walk_rss = float(steps @ steps)
    if model.tie_edges is None:  # a fit in levels estimates the coefficients poorly
        columns = np.diff(model.whitening(model.columns().T)).T
        walk_rss = least_squares(np.c_[np.ones(len(steps)), columns], steps).rss
    ar_rss = least_squares(sums[:-1, None], sums[1:]).rss
    return bool(walk_rss < ar_rss * np.exp(n_changes * _GAIN_OF_A_BREAK / len(steps)))


def near_random_walk(residuals: np.ndarray, is_detrended: bool = False) -> Finding | None:
    """Find residuals in which Dickey and Fuller's test, of n (1 - rho), may not reject a walk."""
    fewest_stretches = _STRETCHES_ABOUT_A_TREND if is_detrended else _STRETCHES_ABOUT_A_MEAN
    finding = autocorrelation(residuals, None)
    if finding is None or finding.size < max(_PERSISTENT, 1 - fewest_stretches / len(residuals)):
        return None
    evidence = f"the residuals are nearly a random walk ({finding.size:.2f} at lag 1)"
    return Finding(Violation.UNIT_ROOT, evidence, finding.size)
