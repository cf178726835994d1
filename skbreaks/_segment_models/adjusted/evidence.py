"""The evidence for each break: a Wald test that its two regimes are alike, under fitted errors.

The test is of the contrasts c = A y that vanish without the break. Their covariance is A V A', for
the errors' covariance V. So a break is judged by its regimes' levels, and not by the jump that an
AR filter would leave, which misses any change that takes a few rows.

Evidence is on the scale of a likelihood ratio: n log(1 + W / df) for the Wald statistic W. Under
independent errors of one variance, that is the fall in n log(RSS) that the break brings.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from skbreaks._background.errors import ErrorStructure
from skbreaks._linear.covariance import leverage_of, wald
from skbreaks._segment_models.adjusted.regimes import Regimes

# BIC's penalty, read as a tail probability, is held below this one, which it has for a mean of 120
# rows. Otherwise one sample of a dozen rows in four would get a break.
_MOST_TAIL = 0.002
_INFLUENTIAL, _RULING = 3.0, 0.2  # the usual limits of leverage: times its mean, and absolute
_LEAST_MARGIN = 5  # rows on each side of a short regime, whose noise counts as its own


class Contrasts(NamedTuple):
    """The contrasts c at a break, and their covariance."""

    values: np.ndarray
    covariance: np.ndarray


def bounded_penalty(penalty: float, n: int, q: int, df: int) -> float:
    """Hold BIC's penalty for q coefficients between the F test's tails of 1 / n^2 and 0.002.

    With many coefficients BIC would ask for a tail of 1e-15, and miss a change in a few of them.
    """
    tails = np.array([_MOST_TAIL, min(n**-2.0, _MOST_TAIL)])
    # The RSS with the break, over that without it, has a beta distribution.
    least, most = -n * np.log(special.betaincinv(max(df, 1) / 2, q / 2, tails))
    return float(np.clip(penalty, least, most))


def local_noise(fit: Regimes, min_size: int) -> ErrorStructure:
    """Give independent errors, as large in each short regime as its own or those around it."""
    scales = np.full(fit.columns.n, np.sqrt(fit.rss / max(fit.df, 1)))
    for j in np.flatnonzero(fit.lengths < min_size):
        rows, length = fit.rows[j], fit.lengths[j]
        margin = max(length, _LEAST_MARGIN)
        around = fit.residuals[max(rows.start - margin, 0) : rows.stop + margin]
        own = np.square(fit.residuals[rows]).sum() / max(length - len(fit.segments[j].y), 1)
        scales[rows] = np.sqrt(max(own, np.square(around).mean()))
    return ErrorStructure(scales, fit.df)


def with_influential_rows(errors: ErrorStructure, fit: Regimes) -> ErrorStructure:
    """Give a row that rules its regime's fit at least the error that it has when left out.

    No model of unequal variances can be trusted at a regressor's most extreme values.
    """
    scales = errors.scales.copy()
    for rows in fit.rows:
        leverage = leverage_of(fit.columns.basis(rows).T)
        is_influential = (leverage > _INFLUENTIAL * leverage.mean()) & (leverage < 1 - 1e-8)
        ruling = np.flatnonzero(is_influential & (leverage > _RULING))
        left_out = np.abs(fit.residuals[rows][ruling]) / (1 - leverage[ruling])
        scales[rows.start + ruling] = np.maximum(scales[rows.start + ruling], left_out)
    return replace(errors, scales=scales)


def contrasts_at_breaks(fit: Regimes, errors: ErrorStructure) -> Iterator[Contrasts]:
    """Yield each break's contrasts, in a basis that only the changing columns decide."""
    columns = fit.columns
    free = np.hstack([fit.free_common(j) for j in range(len(fit.rows))])
    with_free = errors.times(free)
    of_free = free @ with_free.T
    for j, cut in enumerate(fit.breaks):
        old, new = fit.rows[j : j + 2]
        both = slice(old.start, new.stop)
        bases, joined = (columns.basis(old), columns.basis(new)), columns.basis(both)
        halves = np.split(joined, [cut - old.start], axis=1)
        spanned = np.vstack([basis @ half.T for basis, half in zip(bases, halves, strict=True)])
        # What the two regimes' bases span beyond that of the joined regime.
        added = np.linalg.svd(spanned)[0][:, len(joined) :].T
        k = len(bases[0])
        local = np.hstack([added[:, :k] @ bases[0], added[:, k:] @ bases[1]])
        of_common = local @ columns.common[:, both].T
        contrasts = local @ columns.y[both] - of_common @ fit.common_coef
        # A = local - leak @ free, since the common coefficients are estimated too.
        leak = of_common @ fit.common_root
        cross = local @ with_free[:, both].T @ leak.T
        covariance = errors.part(both).covariance(local) - cross - cross.T + leak @ of_free @ leak.T
        yield Contrasts(contrasts, covariance)


def wald_statistics(fit: Regimes, errors: ErrorStructure) -> np.ndarray:
    """Give each break's; it is 0 where a break adds nothing to the columns."""
    found = contrasts_at_breaks(fit, errors)
    return np.array([wald(*each) if len(each.values) else 0.0 for each in found])


def as_evidence(statistics: np.ndarray, errors: ErrorStructure, df: int) -> np.ndarray:
    """Put Wald statistics on the scale of a likelihood ratio."""
    if errors.has_common_shocks:  # whose size only the distinct times can tell
        return errors.n_times * np.log1p(statistics / errors.df)
    return len(errors.scales) * np.log1p(statistics / max(df, 1))


def evidence(fit: Regimes, errors: ErrorStructure) -> np.ndarray:
    """Give each break's evidence; it is infinite where the fit is exact."""
    if not (fit.rss and fit.breaks):
        return np.full(len(fit.breaks), np.inf)
    return as_evidence(wald_statistics(fit, errors), errors, fit.df)
