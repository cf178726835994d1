"""A model's estimating functions, and their standardisation.

The scores of a built-in family are psi_i = x_i r_i, for its generalised residuals r. They have the
shape (k, n), and sum to zero. The process is J^(-1/2) times their cumulative sum, where J estimates
the covariance of the whole sum (Zeileis and Hornik 2007).
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from skbreaks._linear.covariance import Covariance, sum_covariance
from skbreaks._linear.designs import flipped
from skbreaks._linear.least_squares import require_spare_rows
from skbreaks._linear.stacks import ratio
from skbreaks._models.families.base import Family, FamilyFit
from skbreaks._models.families.table import FAMILIES, check_response
from skbreaks._models.regression import Regression
from skbreaks._sample.columns import as_list, column_position, unique_name
from skbreaks._sample.sample import Sample
from skbreaks._sample.table import Vector
from skbreaks._support.validate import listing
from skbreaks.stability._callables import custom_covariance, custom_scores
from skbreaks.stability._processes.scores import (
    Scores,
    decorrelated,
    regression_scores,
    with_fitted_noise,
)


class Estimation(NamedTuple):
    """A fitted model's scores, and which of them are to be tested."""

    sample: Sample
    scores: Scores
    names: list[str]
    tested: list[int]
    n_coefficients: int
    implied: np.ndarray | None  # the covariance of the scores' sum, if the model implies one
    unit: Any = 1.0  # of the scores, which ``Scores`` leaves out
    model: Regression | None = None  # this and the rest are of a built-in family
    fit: FamilyFit | None = None
    multipliers: np.ndarray | None = None
    family: Family | None = None

    @property
    def is_least_squares(self) -> bool:
        return self.family is not None and self.family.is_least_squares

    @property
    def effects(self) -> tuple[np.ndarray, ...]:
        """The seasonal terms and effects, on the scale of the linear predictor."""
        if self.model is None or self.fit is None:
            return ()
        return self.model.effects(self.fit.predictor)


def _among_kept(selected: list[int] | None, kept: list[int], names: list[str]) -> list[int]:
    if selected is None:
        return list(range(len(kept)))
    if not selected:
        raise ValueError("parameters is empty. Name at least one, or use None for all.")
    redundant = [names[j] for j in selected if j not in kept]
    if redundant:
        raise ValueError(
            f"parameters selects {listing(redundant)}, which the other columns determine, so it is "
            "not identified. Take it out."
        )
    return [kept.index(j) for j in selected]


def estimate_family(
    name: str, sample: Sample, given: Vector | None, variance: bool, parameters: Any
) -> Estimation:
    """Fit one of the built-in models."""
    model = Regression.of(sample)
    multipliers = np.ones(sample.n) if given is None else sample.gather(given.values)
    check_response(name, sample, multipliers)
    fit = FAMILIES[name].fit(model, multipliers)
    estimation = estimation_of(model, fit, variance, parameters)
    return estimation._replace(multipliers=multipliers, family=FAMILIES[name])


def estimation_of(model: Regression, fit: FamilyFit, variance: bool, parameters: Any) -> Estimation:
    """Give the scores of a built-in model's fit, which may have a leading axis for
    several series.
    """
    sample = model.sample
    k = model.k
    width = len(model.sample.names)
    unit = np.sqrt(np.mean(np.square(fit.residuals), axis=-1))
    unit = np.where(unit > 0, unit, 1.0)
    scores = regression_scores(model.basis, fit.residuals, variance)
    if variance and fit.scale_scores is not None:
        scores.values[..., k, :] = fit.scale_scores
    implied = None
    if fit.variances is not None:
        z = model.basis.columns
        # The last is the variance's score, if any.
        implied = np.tile(2.0 * model.n * np.eye(k + variance), (*unit.shape, 1, 1))
        information = (flipped(z) * fit.variances[..., None, :]) @ z
        implied[..., :k, :k] = model.n * information / unit[..., None, None] ** 2
    selected = None
    if parameters is not None:
        keyword = {"variance": width} if variance else {}
        selected = sample.layout.select(parameters, "parameters", **keyword)
    tested = _among_kept(
        selected, [*model.basis.kept.tolist(), *([width] if variance else [])], sample.names
    )
    names = model.names + ([unique_name("variance", model.names)] if variance else [])
    return Estimation(sample, scores, names, tested, k, implied, unit, model, fit)


def estimate_custom(model: Any, sample: Sample, y: np.ndarray, parameters: Any) -> Estimation:
    """Call the user's model."""
    scores, names, kept = custom_scores(model, sample, y, sample.layout.column_names is not None)
    require_spare_rows(sample.n, len(kept), 2, "A test")
    selected = None
    if parameters is not None:
        keys = as_list(parameters)
        selected = sorted({column_position(key, names, len(names), "parameters") for key in keys})
    tested = _among_kept(selected, kept.tolist(), names)
    return Estimation(sample, scores, [names[j] for j in kept], tested, len(kept), None)


def standardised_terms(
    estimation: Estimation, covariance: Covariance | Callable[..., Any], decorrelate: bool
) -> np.ndarray:
    """Give the tested (..., components, n) scores, scaled so that their sums have unit variance."""
    scores, tested = estimation.scores, estimation.tested
    if not isinstance(covariance, Covariance):
        total = custom_covariance(covariance, scores, estimation.unit)
    elif covariance.kind != "model":
        total = sum_covariance(scores.values, covariance, estimation.sample.tie_edges)
        if covariance.kind == "opg" and estimation.model is not None:
            total = with_fitted_noise(total, estimation.model)
    elif estimation.implied is not None:
        total = estimation.implied
    else:
        raise ValueError(
            'cov_type="model" needs a likelihood, which a robust or callable model lacks. Use '
            '"opg" or "HAC".'
        )
    if decorrelate:
        return decorrelated(scores, total)[0][..., tested, :]
    if len(tested) != 1:
        raise ValueError(
            f"decorrelate=False needs exactly one parameter, since the null distribution takes the "
            f"components to be independent; got {len(tested)}. Name one in parameters, or set "
            "decorrelate=True."
        )
    weights = flipped(scores.triangle[..., tested])
    return ratio(
        weights @ scores.values, np.sqrt(np.maximum(weights @ total @ flipped(weights), 0))
    )
