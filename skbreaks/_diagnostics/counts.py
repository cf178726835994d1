"""Checks of counts: that they vary no more than the model says, and are not too rare."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from skbreaks._diagnostics.dependence import LEAST_INFLATION
from skbreaks._diagnostics.findings import Finding, Remedy, Violation, found
from skbreaks._linear.stacks import ratio
from skbreaks._models.families.base import Family
from skbreaks._models.regression import Regression
from skbreaks._segment_models.fit import SegmentedFit
from skbreaks._segment_models.glm_model import GlmFit

_LEAST_DISPERSION = 1.4  # a judgement; ``benchmarks/likelihoods.py`` measures how often it warns
_LEAST_ZEROS = 2 / 3  # of the rows, for a series to be mostly zero
_FEWEST_NONZERO = 5  # in a regime, for its mean to be about normal


def mostly_zero(y: np.ndarray) -> Finding | None:
    """Find a series that is zero in most rows."""
    share = float(np.mean(y == 0))
    evidence = f"{share:.0%} of the values are zero"
    return Finding(Violation.RARE_COUNTS, evidence, share) if share >= _LEAST_ZEROS else None


def are_counts(y: np.ndarray) -> bool:
    """Say whether all values are whole numbers, and none is negative."""
    return bool((y >= 0).all() and (y == np.rint(y)).all())


def rare_counts(y: np.ndarray, breaks: Sequence[int]) -> Finding | None:
    """Find counts so rare that some regime cannot tell a variance."""
    if not (finding := mostly_zero(y)) or not are_counts(y):
        return None
    if np.add.reduceat(y > 0, [0, *breaks], dtype=int).min() >= _FEWEST_NONZERO:
        return None
    return finding.with_detail(", so the counts are too rare to tell a variance")


def overdispersed_regimes(fit: SegmentedFit) -> Finding | None:
    """Find overdispersion around the breaks, by a z test of the squared Pearson residuals."""
    if not isinstance(fit, GlmFit):
        return None
    model = fit.model
    family = fit.model.family
    if not family.can_be_overdispersed(model.loss.multipliers):
        return None
    # Weights that multiply the likelihood are no evidence about one row's variance.
    squares = np.square(fit.innovations) / model.loss.weights
    df = max(model.residual_df(len(fit.breaks)), 1)
    dispersion = squares.sum() / df
    if dispersion < _LEAST_DISPERSION:
        return None
    if dispersion < 1 + 2.33 * squares.std() / dispersion / np.sqrt(df):  # at the 1% level
        return None
    other = family.overdispersed_model
    remedy = Remedy({"model": other}) if other else Remedy(advice=family.overdispersion_advice)
    if other is None and fit.result.knots:
        remedy = Remedy(advice='Fit the proportions, or their logits, with model="gaussian".')
    evidence = f"the counts are overdispersed, {dispersion:.1f} times"
    detail = f" the variance of a {model.likelihood.name} model"
    return Finding(Violation.OVERDISPERSION, evidence, dispersion, remedy, detail)


def overdispersion(
    family: Family, model: Regression, multipliers: np.ndarray, breaks: list[int]
) -> Finding | None:
    """Find overdispersion by Pearson's chi-squared test, in the model refitted with the breaks."""
    after = [model.changing * (np.arange(model.n) >= cut)[:, None] for cut in breaks]
    try:
        broken = Regression.of(model.sample, extra=np.hstack(after))
        residuals, variances, *_ = family.fit(broken, multipliers)
    except ValueError:  # a regime may have no finite estimate
        return None
    assert variances is not None
    pearson = float(ratio(residuals**2, variances).sum())
    df = broken.residual_df
    # Small means give the statistic a heavier tail than the chi-squared distribution's.
    scale = 1 + np.mean(ratio(variances > 0, variances)) / 2
    if not (pearson > LEAST_INFLATION * df and special.chdtrc(df / scale, pearson / scale) < 0.01):
        return None
    evidence = f"the counts are overdispersed ({pearson / df:.1f} times the model's variance)"
    return Finding(Violation.OVERDISPERSION, evidence, pearson / df)


def with_overdispersion(finding: Finding, fit: SegmentedFit) -> list[Finding]:
    """Add overdispersion to another finding, whose remedy stands: it may be the larger fault."""
    if finding.violation is Violation.OVERDISPERSION:
        return [finding]
    other = overdispersed_regimes(fit)
    return found(finding, other and replace(other, remedy=None))
