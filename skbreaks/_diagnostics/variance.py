"""Checks that the errors have the variance that the model gives them, and no gross outliers.

Residuals are (n,) arrays in time order. Significance is judged from the ranks of their sizes, which
heavy tails cannot mislead.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from skbreaks._diagnostics.dependence import LEAST_INFLATION
from skbreaks._diagnostics.findings import Finding, Violation, size_of
from skbreaks._linear.least_squares import least_squares
from skbreaks._linear.stacks import ratio
from skbreaks._linear.ties import allowed_cuts
from skbreaks._models.families.robust import MAD_OF_NORMAL

_ALPHA = 0.005  # of the test against the regressors
_LARGEST_BY_CHANCE = 13.0  # the largest squared z-score over the middle 80%, at about 1%
_MOST_ROWS = 20_000  # that are ranked, which is enough to show what is large enough to matter
# The thresholds for dating are judgements. ``benchmarks/likelihoods.py`` and ``real_series.py``
# measure how often they warn.
_LARGE_VARIANCE_RATIO = 5.0
_GROSS = 8.0  # robust standard deviations
_SHARE_TO_FAKE, _SHARE_TO_HIDE = 0.2, 0.5  # of the RSS, which outliers need to do that to a break


def centred_ranks(values: np.ndarray) -> np.ndarray:
    """Rank the values about their middle, with ties averaged."""
    _, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - (counts + len(values)) / 2)[codes]


def _size_ranks(residuals: np.ndarray) -> np.ndarray:
    """Give standardised ranks of the residuals' sizes, which heavy tails cannot mislead."""
    sizes = np.abs(residuals)
    ranks = centred_ranks(np.round(ratio(sizes, sizes.max()), 10))
    return ratio(ranks, ranks.std())


def _depends_on(residuals: np.ndarray, columns: np.ndarray, alpha: float) -> bool:
    """Test whether the ranks of the residuals' sizes follow the columns, or the columns' sizes."""
    step = max(1, len(residuals) // _MOST_ROWS)
    ranks = _size_ranks(residuals[::step])
    z = columns[::step]
    fit = least_squares(np.c_[np.ones(len(z)), z, np.abs(z)], ranks)
    df = len(fit.kept) - 1
    return bool(df and special.chdtrc(df, ranks @ ranks - fit.rss) < alpha)


def heteroskedasticity(residuals: np.ndarray, columns: np.ndarray) -> Finding | None:
    """Find a variance that depends on the regressors, enough to inflate that of a coefficient.

    ``columns`` is an orthonormal (n, k) basis of the regressors whose coefficients are examined.
    """
    scores = columns * residuals[:, None]
    inflation = float(ratio(np.linalg.eigvalsh(scores.T @ scores)[-1], np.mean(residuals**2)))
    if inflation <= LEAST_INFLATION:
        return None
    if not _depends_on(residuals, columns, _ALPHA):
        return None
    detail = f" (which makes the variance of a coefficient {inflation:.1f} times as large)"
    evidence = "the residuals are heteroskedastic"
    return Finding(Violation.HETEROSKEDASTICITY, evidence, inflation, detail=detail)


class VarianceChange(NamedTuple):
    """The mean squares before and after a cut."""

    cut: int
    before: float
    after: float

    @property
    def factor(self) -> float:
        return float(ratio(np.maximum(self.before, self.after), min(self.before, self.after)))


def change_of_variance(
    residuals: np.ndarray, tie_edges: np.ndarray | None
) -> VarianceChange | None:
    """Date a variance that at least doubles or halves, by a CUSUM of the ranks."""
    n = len(residuals)
    cuts = allowed_cuts(tie_edges, n)
    cuts = cuts[(cuts >= n / 10) & (cuts <= n - n / 10)]
    if not len(cuts):
        return None
    statistics = np.cumsum(_size_ranks(residuals))[cuts - 1] ** 2 / (cuts * (1 - cuts / n))
    cut = int(cuts[statistics.argmax()])
    before, after = (float(np.mean(side**2)) for side in (residuals[:cut], residuals[cut:]))
    if not (statistics.max() > _LARGEST_BY_CHANCE and max(before, after) > 2 * min(before, after)):
        return None
    return VarianceChange(cut, before, after)


def changing_variance(residuals: np.ndarray, tie_edges: np.ndarray | None) -> Finding | None:
    """Find such a change."""
    if (change := change_of_variance(residuals, tie_edges)) is None:
        return None
    evidence = (
        f"the residuals are heteroskedastic (the variance changes {change.factor:.1f}-fold along "
        "the sample)"
    )
    return Finding(Violation.CHANGING_VARIANCE, evidence, change.factor)


def large_change_of_variance(residuals: np.ndarray, tie_edges: np.ndarray | None) -> Finding | None:
    """Find a change of variance so large that the noisy rows draw least-squares breaks."""
    n = len(residuals)
    running = np.cumsum(np.square(residuals))
    cuts = np.arange(2, 19) * (n - 2) // 20 + 1  # a first look at a few dates spares the ranking
    sides = running[cuts - 1] / cuts, (running[-1] - running[cuts - 1]) / (n - cuts)
    if not (np.maximum(*sides) > _LARGE_VARIANCE_RATIO / 2 * np.minimum(*sides)).any():
        return None
    factor = size_of(changing_variance(residuals, tie_edges), 1.0)
    if not _LARGE_VARIANCE_RATIO < factor < 1e20:  # beyond which one side is fitted exactly
        return None
    evidence = f"the errors' variance changes {factor:.0f}-fold"
    detail = ", and least squares takes it to be constant"
    return Finding(Violation.CHANGING_VARIANCE, evidence, factor, detail=detail)


def gross_outliers(residuals: np.ndarray, has_breaks: bool) -> Finding | None:
    """Find a few rows that hold enough of the RSS to fake a break, or else to hide one."""
    squares = np.square(residuals)
    some = squares[:: max(1, len(squares) // _MOST_ROWS)]
    typical = np.partition(some, len(some) // 2)[len(some) // 2] / MAD_OF_NORMAL**2
    if not squares.max() > _GROSS**2 * typical:
        return None
    gross = squares[squares > _GROSS**2 * typical]
    share = gross.sum() / squares.sum()
    least = _SHARE_TO_FAKE if has_breaks else _SHARE_TO_HIDE
    if share < least or len(gross) > len(squares) / 5:
        return None
    if not typical > 1e-12 * squares.mean():  # most rows may be fitted exactly
        return None
    evidence = f"{len(gross)} gross outlier(s) hold {share:.0%} of the squared residuals"
    return Finding(Violation.OUTLIERS, evidence, share)


def _excess_kurtosis(residuals: np.ndarray) -> float:
    shares = np.square(residuals) / (residuals @ residuals)
    return float(len(residuals) * (shares @ shares) - 3)


def heavy_tails(residuals: np.ndarray) -> Finding | None:
    """Find an excess kurtosis above 3, and above a hundredth of the rows."""
    n = len(residuals)
    kurtosis = _excess_kurtosis(residuals)
    if not kurtosis > max(3, n / 100):
        return None
    evidence = f"the residuals have outliers (an excess kurtosis of {kurtosis:.0f})"
    return Finding(Violation.HEAVY_TAILS, evidence, kurtosis)


def long_tails(residuals: np.ndarray) -> Finding | None:
    """Find a skewness or an excess kurtosis that matters to the extremes of a few rows.

    Each must be significant at about 1%, and above a floor that is a judgement.
    """
    n = len(residuals)
    standardised = ratio(residuals - residuals.mean(), residuals.std())
    skewness = float(np.mean(standardised**3))
    if abs(skewness) > max(0.2, 2.6 * np.sqrt(6 / n)):
        evidence = f"the residuals are skewed (a skewness of {skewness:.1f})"
        return Finding(Violation.HEAVY_TAILS, evidence, skewness)
    kurtosis = _excess_kurtosis(residuals)
    if kurtosis > max(0.7, 3 * np.sqrt(24 / n)):
        evidence = f"the residuals have heavy tails (an excess kurtosis of {kurtosis:.1f})"
        return Finding(Violation.HEAVY_TAILS, evidence, kurtosis)
    return None
