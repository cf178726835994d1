"""When MFluctuationTest's verdict is in doubt, and which call copes."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from skbreaks._estimator.report import variance_evidence
from skbreaks._linear.covariance import Covariance
from skbreaks._linear.diagnostics import persistence
from skbreaks._linear.stacks import ratio
from skbreaks._models.error_model import FEWEST_SHARED_TIMES
from skbreaks._models.families import fit_family
from skbreaks._models.regression import Regression
from skbreaks.stability._base import of_trend
from skbreaks.stability._model_scores import Estimation
from skbreaks.stability._outcome import Doubt
from skbreaks.stability._reports.evidence import (
    BEYOND_DOUBT,
    FEWEST_HAC_TIMES,
    Broken,
    dependence,
    evidence_after_breaks,
    hidden_break,
    too_few_times,
)

_FIXED_DISPERSION = ("binomial", "probit", "poisson")


def _linearised(estimation: Estimation, terms: np.ndarray) -> tuple[Regression, np.ndarray]:
    """A linear regression, and its residuals, in which the model's breaks and faults show."""
    sample, model, fit = estimation.sample, estimation.model, estimation.fit
    if model is None or fit is None:  # the mean of the user's score that wanders furthest
        layout = replace(sample.layout, intercept=True)
        ones = np.ones((len(sample.target), 1))
        level = Regression.of(replace(sample, layout=layout, names=["level"], regressors=ones))
        return level, level.residuals(terms[np.abs(terms.cumsum(axis=1)).max(axis=1).argmax()])
    if fit.variances is None or not np.ptp(fit.variances):
        return model, fit.residuals
    variances = np.maximum(fit.variances / fit.variances.max(), 1e-12)
    weights = variances * model.whitening.scale(np.ones(model.n)) ** 2
    return Regression.of(sample, weights=weights), fit.residuals / np.sqrt(variances)


def _overdispersion(family: str, estimation: Estimation, breaks: list[int]) -> dict[str, str]:
    """Pearson's statistic of the model refitted with its breaks."""
    model, multipliers = estimation.model, estimation.multipliers
    assert model is not None and multipliers is not None
    after = [model.changing * (np.arange(model.n) >= cut)[:, None] for cut in breaks]
    with suppress(ValueError):  # a regime may have no finite estimate
        broken = Regression.of(model.sample, extra=np.hstack(after))
        fit, df = fit_family(family, broken, multipliers), broken.residual_df
        assert fit.variances is not None
        pearson = float(ratio(fit.residuals**2, fit.variances).sum())
        # Small means give the statistic a heavier tail than the chi-squared distribution's.
        spread = 1 + np.mean(ratio(fit.variances > 0, fit.variances)) / 2
        if pearson > 1.25 * df and special.chdtrc(df / spread, pearson / spread) < 0.01:
            text = f"the counts are overdispersed ({pearson / df:.1f} times the model's variance)"
            return {"overdispersion": text}
    return {}


def _remedy(family: str, faults: dict[str, str], kind: str, n_times: int) -> str:
    if faults.keys() <= {"overdispersion", "heteroskedasticity"}:
        return 'Use cov_type="opg"' + ', or model="quasipoisson"' * (family == "poisson") + "."
    fewest = FEWEST_SHARED_TIMES if family == "gaussian" else FEWEST_HAC_TIMES
    if n_times < fewest:
        return too_few_times(n_times, fewest)
    if family == "gaussian" and "autocorrelation" not in faults:
        return 'Use StructuralChangeTest(pvalue_method="bootstrap").'
    if n_times < FEWEST_HAC_TIMES:
        return 'Use StructuralChangeTest(cov_type="HAC", pvalue_method="bootstrap").'
    return "Use hac_lags=None." if kind == "HAC" else 'Use cov_type="HAC".'


def _of_rejection(
    family: str, estimation: Estimation, terms: np.ndarray, covariance: Covariance, in_time: bool
) -> list[Doubt]:
    """Why a rejection may be a false alarm, if the data clearly say so."""
    sample, kind = estimation.sample, covariance.kind
    # Between the levels of a covariate, differences are the alternative and no common shock.
    if not (in_time or kind == "model"):
        return []
    model, residuals = _linearised(estimation, terms)
    n_times = sample.n_times

    def check(fit: Broken) -> dict[str, str]:
        found = dependence(fit, kind == "HAC", covariance.lags) if in_time else {}
        if kind == "HAC":
            found.pop("common shock", None)
        if kind == "model" and family in _FIXED_DISPERSION:
            found |= _overdispersion(family, estimation, fit.breaks)
        elif kind == "model" and family == "gaussian":
            found |= variance_evidence(fit.residuals, fit.model.basis.columns, sample.tie_edges)
            found.pop("changing variance", None)
        return found

    faults = evidence_after_breaks(model, residuals, check)
    if kind == "HAC" and n_times < FEWEST_HAC_TIMES:
        faults["few times"] = (
            f"{n_times} distinct times are too few for the limiting distribution with HAC"
        )
    return [Doubt.of_rejection(faults, _remedy(family, faults, kind, n_times))] if faults else []


def _of_acceptance(estimation: Estimation, terms: np.ndarray) -> list[Doubt]:
    """Whether the automatic HAC estimate has clearly hidden a break in the parameters."""
    sample, (model, residuals) = estimation.sample, _linearised(estimation, terms)
    noise = hidden_break(model, residuals, BEYOND_DOUBT)
    if noise is None or len(estimation.tested) < estimation.n_coefficients:
        return []
    # These lags capture over four fifths of an AR(1)'s long-run variance.
    rho = min(persistence(noise, sample.tie_edges, 2) or 0.1, 0.99)
    lags = int(12 * rho / (1 - rho**2))
    enough = 10 * (lags + 1) < sample.n_times
    return [Doubt.of_hidden_break(f"Use hac_lags={lags}.")] if enough else []


def doubts(
    family: str,
    functional: str,
    estimation: Estimation,
    terms: np.ndarray,
    covariance: Any,
    reject: bool,
) -> list[Doubt]:
    """The reasons not to trust a verdict. The user's own covariance is taken on trust."""
    found = []
    if reject and isinstance(covariance, Covariance):
        in_time = functional not in ("categorical", "ordinal")
        found = _of_rejection(family, estimation, terms, covariance, in_time)
    elif covariance == Covariance("HAC"):
        found = _of_acceptance(estimation, terms)
    if functional != "categorical" and estimation.sample.regresses_on_time:
        remedy = 'Use StructuralChangeTest with pvalue_method="bootstrap".'
        found += of_trend(
            remedy if family == "gaussian" else "This model has no bootstrap.", reject
        )
    return found
