"""What the summaries of several estimators say of a sample."""

import numpy as np

from skbreaks._linear import diagnostics
from skbreaks._linear.diagnostics import autocorrelation, trending_regressors
from skbreaks._sample import Sample
from skbreaks._support.summary import show_date
from skbreaks._support.validate import listing


def sample_facts(sample: Sample) -> dict[str, str]:
    """The model and the rows that it was fitted to."""
    first, last = map(show_date, sample.dates_before([1, sample.n]))
    left_out = len(sample.target) - sample.n
    terms = sample.common_description
    return {
        "Response": sample.target_name,
        "Regressors": ", ".join(sample.names),
        **({"Common terms": terms} if terms else {}),
        **({} if sample.precisions is None else {"Weights": "given"}),
        "Sample": f"{sample.n} rows, {first} to {last}"
        + f" ({left_out} left out)" * (left_out > 0),
    }


def autocorrelation_note(residuals: np.ndarray, sample: Sample, advice: str) -> list[str]:
    """A note if the residuals are autocorrelated."""
    rho = autocorrelation(residuals, sample.tie_edges)
    return (
        [] if rho is None else [f"The residuals are autocorrelated ({rho:.2f} at lag 1). {advice}"]
    )


def dependence_evidence(
    residuals: np.ndarray, sample: Sample, n_regimes: int = 1
) -> dict[str, str]:
    """Clauses that say how the residuals of a fit with its breaks clearly depend on each other.

    The keys are "autocorrelation" and "common shock". The remedy is for the caller to name.
    """
    found, groups = {}, sample.groups
    n_seasonal = sum(term.n_columns for term in sample.terms if term.cycle is not None)
    n_effects = sample.common.shape[1] - n_seasonal + (0 if groups is None else int(groups.max()))
    n_terms = n_seasonal + n_effects * (sample.tie_edges is None)
    if rho := diagnostics.persistence(residuals, sample.tie_edges, n_regimes, n_terms):
        found["autocorrelation"] = f"the residuals are autocorrelated ({rho:.2f} at lag 1)"
    elif sample.tie_edges is not None and groups is not None:
        rho = diagnostics.persistence_in_groups(residuals, groups)
        if rho is not None:
            text = f"each label's residuals are autocorrelated ({rho:.2f} at lag 1)"
            found["autocorrelation"] = text
    if factor := diagnostics.common_shock(residuals, sample.tie_edges, n_regimes, n_effects):
        found["common shock"] = (
            f"rows that share a time share a common shock (their sums have {factor:.1f} times the "
            "variance of independent rows')"
        )
    return found


def variance_evidence(
    residuals: np.ndarray, columns: np.ndarray, tie_edges: np.ndarray | None
) -> dict[str, str]:
    """Clauses that say how the residuals of a fit with its breaks are clearly heteroskedastic.

    ``columns`` is an orthonormal basis of the regressors examined. The keys are
    "heteroskedasticity" and "changing variance". The remedy is for the caller to name.
    """
    found = {}
    if factor := diagnostics.spread_by_regressors(residuals, columns):
        found["heteroskedasticity"] = (
            f"the residuals are heteroskedastic (a coefficient has {factor:.1f} times the variance "
            "that a constant one implies)"
        )
    if factor := diagnostics.spread_over_time(residuals, tie_edges):
        found["changing variance"] = (
            f"the residuals are heteroskedastic over time (the variance changes {factor:.1f}-fold)"
        )
    return found


def trend_note(sample: Sample, advice: str) -> list[str]:
    """A note if a regressor clearly trends."""
    names = trending_regressors(sample.design, sample.names)
    if not names:
        return []
    return [
        f"The limiting distribution assumes regressors without a trend, but {listing(names)} trend(s). {advice}"
    ]


def verdict(reject: bool, alpha: float) -> str:
    """A test's decision, in words."""
    return f"stability is {'rejected' if reject else 'not rejected'} at the {100 * alpha:g}% level"
