"""Checks of counts: that they vary no more than the model says, and are not too rare."""

import numpy as np
from scipy import special

from skbreaks._diagnostics.dependence import LEAST_INFLATION
from skbreaks._diagnostics.findings import Finding, Violation
from skbreaks._linear.stacks import ratio
from skbreaks._models.families.base import Family
from skbreaks._models.regression import Regression

_LEAST_ZEROS = 2 / 3  # of the rows, for a series to be mostly zero


def mostly_zero(y: np.ndarray) -> Finding | None:
    """Find a series that is zero in most rows."""
    share = float(np.mean(y == 0))
    evidence = f"{share:.0%} of the values are zero"
    return Finding(Violation.RARE_COUNTS, evidence, share) if share >= _LEAST_ZEROS else None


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
