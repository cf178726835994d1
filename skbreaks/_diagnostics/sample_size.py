"""Checks that a sample is long enough for a limiting distribution.

The limits for tests and monitors are where simulated false alarms reach about twice their
significance level. ``benchmarks/false_alarms.py``, ``several_breaks.py`` and
``monitoring_bootstrap.py`` measure them.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from skbreaks._diagnostics import regressors
from skbreaks._diagnostics.dependence import LEAST_INFLATION, autocorrelation
from skbreaks._diagnostics.findings import Finding, Violation, size_of
from skbreaks._linear.covariance import Covariance
from skbreaks._linear.ties import time_sums
from skbreaks._models.error_model import FEWEST_SHARED_TIMES
from skbreaks._models.regression import Regression
from skbreaks._sample.sample import Sample
from skbreaks._sample.time_regressor import has_no_clock
from skbreaks._segment_models.specification import ModelSpec

FEWEST_HAC_TIMES = 25  # for a cumulative sum under HAC
# For k coefficients, a robust F statistic needs k - 1/2 times these rows on its shortest side.
_ROWS_FOR_ROBUST_F = {"HC0": 20, "HC1": 20, "HC2": 16, "HC3": 11, "HAC": 44}
# Bai and Perron's shortest regime needs these rows, or HAC's times, for each changing coefficient.
_ROWS_FOR_A_REGIME = {"const": 5, "HC0": 100, "HC1": 100, "HC2": 100, "HC3": 100, "HAC": 250}
_CLEARLY_TOO_FEW = 0.4  # below this share of those, a robust test is off by enough to warn of


def _too_few(count: int, sample: Sample, cov_type: str, where: str = "") -> Finding:
    counts_times = cov_type == "HAC" and sample.n_times < sample.n
    violation = Violation.FEW_TIMES if counts_times else Violation.FEW_ROWS
    unit = sample.times_in_words if counts_times else "rows"
    evidence = f"{count} {unit}{where} are too few for the limiting distribution with {cov_type}"
    return Finding(violation, evidence, count)


def too_short_for_hac(sample: Sample, k: int = 0) -> Finding | None:
    """Find too few distinct times for a fluctuation process of k coefficients under HAC."""
    is_short = sample.n_times < max(FEWEST_HAC_TIMES, 10 * k)
    return _too_few(sample.n_times, sample, "HAC") if is_short else None


def _shortest_side(sample: Sample, candidates: np.ndarray, cov_type: str) -> int:
    """Count the fewest rows on one side of a candidate break; under HAC, distinct times."""
    ends = candidates[[0, -1]]
    if cov_type != "HAC" or sample.tie_edges is None:
        return int(min(ends[0], sample.n - ends[1]))
    first, last = np.searchsorted(sample.tie_edges, ends) + 1
    return int(min(first, sample.n_times - last))


def too_short_for_robust_f(
    model: Regression, candidates: np.ndarray, cov_type: str
) -> Finding | None:
    """Find too few rows beside a candidate break for a robust F statistic."""
    needed = _ROWS_FOR_ROBUST_F[cov_type] * (model.k - 0.5)
    if len(candidates) == 1:  # a known date takes no maximum
        needed *= 0.8
    count = _shortest_side(model.sample, candidates, cov_type)
    is_overfitted = cov_type == "HC0" and model.n_untested > model.n / 10
    if not (is_overfitted or count < needed):
        return None
    return _too_few(count, model.sample, cov_type, " on one side of a candidate break")


def too_autocorrelated_for_hac_f(
    model: Regression, candidates: np.ndarray, residuals: np.ndarray, n_regimes: int
) -> Finding | None:
    """Find fewer than ten independent stretches for each coefficient beside a candidate break."""
    rho = size_of(autocorrelation(residuals, model.sample.tie_edges, n_regimes), 0.0)
    if not (rho and _shortest_side(model.sample, candidates, "HAC") * (1 - rho) < 10 * model.k):
        return None
    evidence = f"the residuals are too autocorrelated ({rho:.2f} at lag 1)"
    return Finding(
        Violation.AUTOCORRELATION, evidence, rho, detail=" for HAC's limiting distribution"
    )


def too_short_for_chi_squared(
    n: int, k: int, residual_df: Any, peak: float, rejects_at: Callable[[float], bool]
) -> Finding | None:
    """Find F statistics that reject only because their limit takes the variance as known.

    The F distribution shrinks the largest of them, ``peak``, by a factor. ``rejects_at(factor)``
    says whether the test still rejects with all of them shrunk by as much.
    """
    if not np.isfinite(peak):
        return None
    factor = special.chdtri(k, special.fdtrc(k, residual_df, peak / k)) / peak
    if not factor < 1 / LEAST_INFLATION or rejects_at(factor):
        return None
    evidence = f"{n} rows are too few for the limiting distribution of so many terms"
    return Finding(Violation.FEW_ROWS, evidence, n)


def too_few_times_for_dependence(sample: Sample) -> Finding | None:
    """Find tied rows with too few times for any method to tell a common shock from a break."""
    if sample.tie_edges is None or sample.n_times >= FEWEST_SHARED_TIMES or has_no_clock(sample):
        return None
    return Finding(Violation.FEW_TIMES, f"there are only {sample.n_times} {sample.times_in_words}")


def beyond_bai_perron_limit(
    sample: Sample, spec: ModelSpec, covariance: Covariance, *, clearly: bool = False
) -> Finding | None:
    """Find a trend, or regimes too short, for the limits of Bai and Perron's statistics."""
    q = len(spec.changing)
    size = float(spec.min_size)
    unit = "rows"
    if covariance.kind == "HAC" and sample.tie_edges is not None:
        size = size * sample.n_times / sample.n
        unit = sample.times_in_words
    needed = q * _ROWS_FOR_A_REGIME[covariance.kind]
    if size < needed * (_CLEARLY_TOO_FEW if clearly and covariance.robust else 1):
        evidence = (
            f"a regime may have only {max(round(size), 1)} {unit}, where the limiting distribution "
            f"needs {needed} for {q} changing coefficient(s) under cov_type={covariance.kind!r}"
        )
        return Finding(Violation.FEW_ROWS, evidence, size)
    trend = regressors.regression_on_time(sample) or regressors.trending_regressors(
        sample.design, sample.names
    )
    return trend and trend.with_detail(", which the limiting distribution assumes away")


def short_history_for_covariance(
    history: Sample, residuals: np.ndarray, dimension: int, covariance: Covariance
) -> Finding | None:
    """Find a monitor's history too short to estimate a robust covariance of that dimension."""
    sums = time_sums(residuals, history.tie_edges)
    is_hac = covariance.kind == "HAC"
    if dimension > 1 and covariance.robust:
        is_short = len(sums) < 150 * dimension if is_hac else history.n < 40 * dimension
    else:
        rho = max(float(regressors.lag_1_autocorrelations(sums)), 0)
        is_short = is_hac and len(sums) * (1 - rho) < FEWEST_HAC_TIMES * (1 + rho)
    evidence = f"the {history.n} rows are too few for the limiting distribution"
    detail = f' with cov_type="{covariance.kind}"'
    return Finding(Violation.FEW_ROWS, evidence, history.n, detail=detail) if is_short else None


def short_history_for_terms(
    n: int, n_fitted: int, n_common: int, dimension: int, is_sensitive: bool
) -> Finding | None:
    """Find a history of n rows too short for its coefficients, of which some are common terms."""
    has_few_spare_rows = n - n_fitted < min(5 * n_fitted - 2, 18)  # which tell the variance poorly
    has_noisy_terms = dimension > 1 and n < 4 * n_common  # which add to that of the estimates
    if not (has_few_spare_rows or has_noisy_terms or (is_sensitive and 0.6 * n < dimension**2)):
        return None
    evidence = f"the {n} rows are few for {n_fitted} coefficient{'s' if n_fitted > 1 else ''}"
    return Finding(Violation.FEW_ROWS, evidence, n)
