"""Signs that the assumptions behind the limiting distributions fail.

A sign is *plain* when chance seldom gives it, and it is large enough to matter. A break looks like
autocorrelation and like a change of variance, so the residuals should be those of a fit with it.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from skbreaks._linear.least_squares import least_squares
from skbreaks._linear.stacks import ratio
from skbreaks._linear.ties import rows_at_times

# Together, the checks flag about 3% of clean samples.
_Z = 2.054  # the normal distribution's upper 2% point
_LEVEL = 0.005
_LARGEST_BY_CHANCE = 13.0  # the largest squared z-score over the middle 80%, at about 1%
_LEAST_CORRELATION = 0.1
_LEAST_INFLATION = 1.25
_MOST_RANKED = 20_000


def _centred_ranks(values: np.ndarray) -> np.ndarray:
    _, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - (counts + len(values)) / 2)[codes]


def trending_regressors(design: np.ndarray, names: Sequence[str]) -> list[str]:
    """The columns whose ranks follow time closely, and beyond what chance would give."""
    rows = design[:: max(1, len(design) // 2000)]
    time = np.arange(len(rows)) - (len(rows) - 1) / 2
    found = []
    for name, column in zip(names, rows.T, strict=True):
        ranks = _centred_ranks(column)
        if ranks.any():
            correlation = abs(ranks @ time) / np.sqrt((ranks @ ranks) * (time @ time))
            if correlation > max(0.8, 3 / np.sqrt(len(rows))):
                found.append(name)
    return found


def autocorrelation(residuals: np.ndarray, tie_edges: np.ndarray | None = None) -> float | None:
    """The first autocorrelation of the residuals, if it is both significant and sizeable."""
    if tie_edges is not None:
        residuals = np.add.reduceat(residuals, np.r_[0, tie_edges])
    total = residuals @ residuals
    if total == 0:
        return None
    rho = float(residuals[1:] @ residuals[:-1] / total)
    return rho if abs(rho) > max(0.1, 2.576 / np.sqrt(len(residuals))) else None


def has_constant(design: np.ndarray) -> bool:
    """Whether the columns span a constant, without which residuals do not sum to zero."""
    ones = np.ones(len(design))
    return bool((design[:, 0] == 1).all() or least_squares(design, ones).rss < 1e-6 * len(ones))


def time_sums(residuals: np.ndarray, tie_edges: np.ndarray | None) -> np.ndarray:
    """The sum of each time's residuals, scaled to the variance of one if they are independent."""
    if tie_edges is None:
        return residuals
    return np.add.reduceat(residuals, np.r_[0, tie_edges]) / np.sqrt(
        rows_at_times(tie_edges, len(residuals))
    )


def persistence(
    residuals: np.ndarray, tie_edges: np.ndarray | None, n_regimes: int = 1, n_terms: int = 0
) -> float | None:
    """The first autocorrelation, if it is clearly positive, as it must be to fake a break.

    ``n_terms`` further coefficients, such as a season's, were fitted to the times.
    """
    sums = time_sums(residuals, tie_edges)
    rho = float(ratio(sums[1:] @ sums[:-1], sums @ sums))
    free = max(len(sums) - n_terms, 1)
    # Each fitted level takes about 1 / n from it.
    plain = rho > _LEAST_CORRELATION and rho + n_regimes / len(sums) > _Z / np.sqrt(free)
    return rho if plain else None


def persistence_in_groups(residuals: np.ndarray, groups: np.ndarray) -> float | None:
    """The first autocorrelation within groups with fitted levels, if clearly positive."""
    order = np.argsort(groups, kind="stable")
    values, codes = residuals[order], groups[order]
    pairs = np.flatnonzero(codes[1:] == codes[:-1])
    if not len(pairs):
        return None
    now, before = values[pairs + 1], values[pairs]
    # Among m independent residuals that sum to zero, any two have the correlation -1 / (m - 1).
    squares = (now**2 + before**2) / 2
    excess = now * before + squares / (np.bincount(codes)[codes[pairs]] - 1)
    rho = float(ratio(excess.sum(), squares.sum()))
    return rho if rho > max(_LEAST_CORRELATION, 2.576 / np.sqrt(len(pairs))) else None


def common_shock(
    residuals: np.ndarray, tie_edges: np.ndarray | None, n_regimes: int = 1, n_effects: int = 0
) -> float | None:
    """The variance of the times' sums over that for independent rows, if it is clearly larger.

    ``n_effects`` further coefficients, such as each unit's, were fitted within the times.
    """
    if tie_edges is None:
        return None
    between = np.square(time_sums(residuals, tie_edges)).sum()
    n_times = len(tie_edges) + 1
    df_between, df_within = n_times - n_regimes, len(residuals) - n_times - n_effects
    if min(df_between, df_within) < 1 or not between:
        return None
    total = residuals @ residuals
    f = ratio(between / df_between, max(total - between, 0) / df_within)
    inflation = float(between / df_between / (total / (df_between + df_within)))
    level = 0.01 if df_between > 5 else 0.04  # a few times can give only weak evidence
    plain = inflation > _LEAST_INFLATION and special.fdtrc(df_between, df_within, f) < level
    return inflation if plain else None


def _size_ranks(residuals: np.ndarray) -> np.ndarray:
    """Standardised ranks of the residuals' sizes, which heavy tails cannot mislead."""
    sizes = np.abs(residuals)
    ranks = _centred_ranks(np.round(ratio(sizes, sizes.max()), 10))
    return ratio(ranks, ranks.std())


def spread_by_regressors(residuals: np.ndarray, columns: np.ndarray) -> float | None:
    """By what factor a constant variance understates that of some coefficient, if it clearly does.

    ``columns`` is an orthonormal basis of the regressors whose coefficients are examined.
    """
    scores = columns * residuals[:, None]
    inflation = float(ratio(np.linalg.eigvalsh(scores.T @ scores)[-1], np.mean(residuals**2)))
    if inflation <= _LEAST_INFLATION:
        return None
    step = max(1, len(residuals) // _MOST_RANKED)
    ranks, z = _size_ranks(residuals[::step]), columns[::step]
    fit = least_squares(np.c_[np.ones(len(z)), z, np.abs(z)], ranks)
    df = len(fit.kept) - 1
    return inflation if df and special.chdtrc(df, ranks @ ranks - fit.rss) < _LEVEL else None


def spread_over_time(residuals: np.ndarray, tie_edges: np.ndarray | None) -> float | None:
    """The ratio of the variances on either side of a plain change in them, if there is one."""
    n = len(residuals)
    rows = np.arange(1, n) if tie_edges is None else tie_edges
    rows = rows[(rows >= n / 10) & (rows <= n - n / 10)]
    if not len(rows):
        return None
    sums = np.cumsum(_size_ranks(residuals))[rows - 1]
    evidence = sums**2 / (rows * (1 - rows / n))
    cut = rows[evidence.argmax()]
    low, high = sorted(np.mean(side**2) for side in (residuals[:cut], residuals[cut:]))
    return (
        float(ratio(high, low)) if evidence.max() > _LARGEST_BY_CHANCE and high > 2 * low else None
    )
