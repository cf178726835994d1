"""Checks of what limiting distributions assume of the design: an intercept, and no trend or drift.

A column whose lag-1 autocorrelation is rho has about n (1 - rho) independent stretches in n rows.
The least numbers of those below are where simulated false alarms pass about twice their
significance level; see ``benchmarks/false_alarms.py`` and ``benchmarks/monitoring_bootstrap.py``.
"""

from collections.abc import Sequence

import numpy as np

from skbreaks._diagnostics.findings import Finding, Violation
from skbreaks._diagnostics.variance import centred_ranks
from skbreaks._linear.least_squares import least_squares
from skbreaks._linear.stacks import ratio
from skbreaks._models.lags import find_lags
from skbreaks._models.regression import Regression
from skbreaks._models.segmented import SegmentedRegression
from skbreaks._sample.sample import Sample
from skbreaks._segment_models.regime_coefficients import fit_segments
from skbreaks._segment_models.specification import ModelSpec
from skbreaks._support.validate import listing

_TRENDING_CORRELATION = 0.8  # of a column's ranks with time
_MOST_WEIGHT_DRIFT = 0.15  # of the weights' running share, from that of the rows
_MOST_LEVERAGE = 2.5  # of monitored rows, as a multiple of the history's


def trending_columns(design: np.ndarray, names: Sequence[str]) -> list[str]:
    """Name the columns whose ranks follow time closely, and beyond what chance would give."""
    rows = design[:: max(1, len(design) // 2000)]
    time = np.arange(len(rows)) - (len(rows) - 1) / 2
    trending = []
    for name, column in zip(names, rows.T, strict=True):
        ranks = centred_ranks(column)
        if ranks.any():
            correlation = abs(ranks @ time) / np.sqrt((ranks @ ranks) * (time @ time))
            if correlation > max(_TRENDING_CORRELATION, 3 / np.sqrt(len(rows))):
                trending.append(name)
    return trending


def trending_regressors(design: np.ndarray, names: Sequence[str]) -> Finding | None:
    """Find such columns."""
    if not (trending := trending_columns(design, names)):
        return None
    return Finding(Violation.TRENDING_REGRESSOR, f"{listing(trending)} trend(s)")


def regression_on_time(sample: Sample) -> Finding | None:
    """Find a trend term, or the time axis among the features."""
    if not sample.regresses_on_time:
        return None
    return Finding(Violation.TRENDING_REGRESSOR, "the model has a trend")


def missing_intercept(design: np.ndarray, sample: Sample, subject: str) -> Finding | None:
    """Find that neither the design nor effects span a constant, so the residuals' sum is free."""
    ones = np.ones(len(design))
    if sample.groups is not None or (design[:, 0] == 1).all():
        return None
    if least_squares(design, ones).rss < 1e-6 * len(ones):
        return None
    return Finding(Violation.OMITTED_INTERCEPT, f"{subject} an intercept")


def uneven_weights(weights: np.ndarray | None) -> Finding | None:
    """Find weights that gather in one part of the sample, which distorts a bridge's clock."""
    if weights is None:
        return None
    drift = np.abs(np.cumsum(weights - weights.mean())).max() / weights.sum()
    evidence = "the weights are spread unevenly over the sample"
    return (
        Finding(Violation.UNEVEN_WEIGHTS, evidence, drift) if drift > _MOST_WEIGHT_DRIFT else None
    )


def near_unit_root(model: Regression, breaks: list[int]) -> Finding | None:
    """Find recent lags of y that are so strong, beside shifts in level, that y seems to trend."""
    sample = model.sample
    lags = [lag for lag in find_lags(sample) if lag.distance(sample) <= 3]  # not those of seasons
    if not lags:
        return None
    try:
        coef = Regression.of(sample, extra=np.arange(model.n)[:, None] >= breaks).fit().coef
    except ValueError:  # too few rows for the shifts
        return None
    total = sum(lag.scale * coef[lag.column] for lag in lags)
    if not (total > 0.7 and model.n * (1 - total) < 35):
        return None
    return Finding(
        Violation.UNIT_ROOT, f"y's lags have coefficients that sum to {total:.2f}", total
    )


def persistent_lags(sample: Sample, spec: ModelSpec, model: SegmentedRegression) -> Finding | None:
    """Find the same for all lags of y, in the fit without a break."""
    if not (lags := find_lags(sample)):
        return None
    coef = dict(zip(spec.changing + spec.fixed, fit_segments(model, ()).coef[0], strict=False))
    total = sum(lag.scale * coef.get(lag.column, 0.0) for lag in lags)
    if not sample.n_times * (1 - total) < 25:
        return None
    evidence = f"X holds y's own past, whose coefficients add up to {total:.2f}"
    return Finding(Violation.UNIT_ROOT, evidence, total)


def lag_1_autocorrelations(values: np.ndarray) -> np.ndarray:
    """Give that of each of (..., n) series."""
    values = values - values[..., :1]  # so that a constant leaves no rounding error
    values = values - values.mean(axis=-1, keepdims=True)
    return ratio((values[..., 1:] * values[..., :-1]).sum(axis=-1), np.square(values).sum(axis=-1))


def persistent_regressor(history: Sample, is_sensitive: bool) -> Finding | None:
    """Find a column that a monitor's history shows too little of.

    Estimates that are not rescaled are *sensitive*: they feel every drift in the moments.
    """
    rhos = lag_1_autocorrelations(history.design.T)
    stretches = np.where(rhos > 0.6, history.n * (1 - rhos), np.inf)
    for_lags = 30
    for_others = 25 if is_sensitive else 8
    lags = [lag.column for lag in find_lags(history)] if stretches.min() < for_lags else []
    for j in np.argsort(stretches):
        kind, fewest = ("lag of y", for_lags) if j in lags else ("regressor", for_others)
        if stretches[j] < fewest:
            evidence = f"{history.names[j]!r} is a persistent {kind} ({rhos[j]:.2f} at lag 1)"
            return Finding(Violation.PERSISTENT_REGRESSOR, evidence, rhos[j])
    return None


def extrapolation(z: np.ndarray, n_history: int) -> Finding | None:
    """Find monitored rows beyond the history's range; ``z`` holds them in its orthonormal basis."""
    factor = np.square(z).mean() * n_history
    evidence = "the regressors had left the history's range before the alarm"
    detail = f" ({factor:.1f} times its leverage), which alone can raise one"
    finding = Finding(Violation.EXTRAPOLATION, evidence, factor, detail=detail)
    return finding if factor > _MOST_LEVERAGE else None
