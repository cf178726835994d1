"""The families of models: what each requires of y, and its fit without a break."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import huber

from skbreaks._linear.designs import flipped, set_aside
from skbreaks._linear.least_squares import orthonormal_basis
from skbreaks._linear.stacks import ratio
from skbreaks._models import losses
from skbreaks._models.losses import HUBER_CORNER, Loss, Terms
from skbreaks._models.newton import MOST_STEPS, newton, newton_step, newton_together, no_convergence
from skbreaks._models.regression import Regression
from skbreaks._sample import Sample, Vector, read_vector
from skbreaks._support.summary import show_date
from skbreaks._support.validate import is_number, listing


class FamilyFit(NamedTuple):
    """Generalised residuals times the root weights, and any variances that the model implies."""

    residuals: np.ndarray
    variances: np.ndarray | None
    predictor: np.ndarray


def _generalised(family: "Family", model: Regression, multipliers: np.ndarray) -> FamilyFit:
    loss, y, root = family.loss, model.sample.y, model.whitening.scale(np.ones(model.n))

    def weighted_terms(eta: np.ndarray) -> Terms:
        return Terms(*(root**2 * part for part in loss.terms(eta, y, multipliers)))

    eta = newton(
        _orthonormal_terms(model), model.whitening, weighted_terms, loss.start(y, multipliers)
    )
    final = loss.terms(eta, y, multipliers)
    exact = _is_within(final, 1e-12)
    return _family_fit(family, model, root * final.residual * (not exact), final.information, eta)


def _is_within(terms: Terms, share: float) -> np.ndarray:
    return np.abs(terms.residual).max(axis=-1) <= share * terms.curvature.max(axis=-1)


def _family_fit(
    family: "Family",
    model: Regression,
    residuals: np.ndarray,
    information: np.ndarray,
    predictor: np.ndarray,
) -> FamilyFit:
    dispersion: Any = 1 / model.sample.weight_scale  # weights multiply the likelihood as given
    if family.pearson_dispersion:
        pearson = ratio(np.square(residuals), information).sum(axis=-1, keepdims=True)
        dispersion = pearson / model.residual_df
    return FamilyFit(residuals, dispersion * information, predictor)


def _orthonormal_terms(model: Regression) -> np.ndarray:
    is_plain = model.whitening.is_identity
    return flipped(model.span if is_plain else orthonormal_basis(model.terms).columns)


def _gaussian(model: Regression, y: np.ndarray) -> FamilyFit:
    fit = model.fit(y)
    predictor = y - fit.residuals / model.whitening.scale(np.ones(model.n))
    return FamilyFit(fit.residuals, np.full(model.n, fit.rss / model.residual_df), predictor)


def _huber(model: Regression, y: np.ndarray) -> FamilyFit:
    z, root, fit = _orthonormal_terms(model), model.whitening.scale(np.ones(model.n)), model.fit(y)
    residuals = fit.residuals
    if not fit.rss:
        return FamilyFit(residuals, None, y)
    for step in range(MOST_STEPS):
        if step < MOST_STEPS // 2:  # then the scale stays, in case it keeps the fit swinging
            scale = np.median(np.abs(residuals)) / 0.6745
        if scale <= fit.rounding / np.sqrt(model.n):
            raise ValueError(
                "The Huber fit cannot converge: half of the rows or more are fitted exactly, so "
                'the scale of the residuals is zero. Use model="gaussian".'
            )
        size = np.abs(residuals) / (HUBER_CORNER * scale)
        scores = np.clip(residuals / scale, -HUBER_CORNER, HUBER_CORNER)
        if np.linalg.norm(scores - model.residuals(scores)) < 1e-9:
            return FamilyFit(scores, None, y - residuals / root)
        # Reweighting always descends. Newton's step lands on the solution once the rows beyond
        # the corner are the right ones.
        weights = [1 / np.maximum(size, 1), np.where(size < 1, 1, 1e-8)]
        steps = (newton_step(z, model.whitening, root * scores, root**2 * w)[0] for w in weights)
        moved = [residuals - scale * root * change for change in steps]
        reweighted, direct = (huber(HUBER_CORNER, r / scale).sum() for r in moved)
        residuals = moved[int(direct <= reweighted * (1 + 1e-14))]
    raise no_convergence()


class Rule(NamedTuple):
    """Which values of y a model cannot have, and what to say of them."""

    broken: Callable[[np.ndarray, np.ndarray], np.ndarray]
    complaint: str


class Family(NamedTuple):
    """A model's loss, and what it requires of y."""

    loss: Loss
    rules: tuple[Rule, ...] = ()
    size: str | None = None  # the argument of ``fit`` that gives the rows' sizes
    pearson_dispersion: bool = False


_COUNTS = Rule(lambda y, trials: y < 0, "negative counts. Correct them, or use another model")
_SUCCESSES = (
    _COUNTS,
    Rule(
        lambda y, trials: y > trials,
        "more successes than trials. Pass each row's n_trials to fit; without it y must be 0 or 1",
    ),
    Rule(
        lambda y, trials: np.abs(y - np.rint(y)) > 1e-6,
        "fractions, but must count successes. Multiply a proportion by its n_trials",
    ),
)
_POSITIVE = Rule(lambda y, trials: y <= 0, "values that are not positive. Use another model")

FAMILIES = {
    "gaussian": Family(losses.SQUARES),
    "binomial": Family(losses.LOGIT, _SUCCESSES, "n_trials"),
    "probit": Family(losses.PROBIT, _SUCCESSES, "n_trials"),
    "poisson": Family(losses.POISSON, (_COUNTS,), "exposure"),
    "quasipoisson": Family(losses.POISSON, (_COUNTS,), "exposure", pearson_dispersion=True),
    "gamma": Family(losses.GAMMA, (_POSITIVE,), "exposure", pearson_dispersion=True),
    "huber": Family(losses.HUBER),
}


def read_multipliers(family: str, y: Any, **given: Any) -> Vector | None:
    """The ``n_trials`` or ``exposure`` of each row as given, if there are any."""
    multipliers = None
    for name, values in given.items():
        if values is None:
            continue
        users = [key for key, other in FAMILIES.items() if other.size == name]
        if family not in users:
            raise ValueError(
                f"{name} belongs to the models {listing(users)}, not to a {family} model."
            )
        if is_number(values):
            values = np.full(len(read_vector(y).values), values)
        multipliers = replace(read_vector(values, name), name=name)
        known = multipliers.values[np.isfinite(multipliers.values)]
        if name == "n_trials" and ((known < 0).any() or (known != np.rint(known)).any()):
            raise ValueError("n_trials must count trials: give whole numbers of at least 0.")
        if name == "exposure" and (known <= 0).any():
            raise ValueError(
                f"exposure must be positive, and not its logarithm; got {known.min():g}. Leave out "
                "the rows that had no exposure."
            )
    return multipliers


def check_response(name: str, sample: Sample, multipliers: np.ndarray) -> None:
    """Refuse values of y that the model cannot have."""
    for rule in FAMILIES[name].rules:
        broken = rule.broken(sample.y, multipliers)
        if broken.any():
            date = show_date(sample.dates_before([int(broken.argmax()) + 1])[0])
            raise ValueError(
                f"y is {sample.y[broken][0]:g} at {date}, so for model={name!r} it has "
                f"{rule.complaint}."
            )


def fit_family(name: str, model: Regression, multipliers: np.ndarray) -> FamilyFit:
    """Check y against the model, and fit it."""
    check_response(name, model.sample, multipliers)
    family = FAMILIES[name]
    if family.loss.distribution is not None:
        return _generalised(family, model, multipliers)
    return (_huber if family.loss is losses.HUBER else _gaussian)(model, model.sample.y)


def fit_together(name: str, model: Regression, y: np.ndarray, residuals: np.ndarray) -> FamilyFit:
    """Fit (m, n) series without weights or sizes, given their least-squares residuals.

    The model is not Huber's, and only the Gaussian one may have groups.
    """
    family, multipliers = FAMILIES[name], np.ones(model.n)
    loss = family.loss
    if loss.distribution is None:
        variance = np.square(residuals).sum(axis=1, keepdims=True) / model.residual_df
        return FamilyFit(residuals, variance * multipliers, y - residuals)
    for rule in family.rules:
        set_aside(rule.broken(y, multipliers).any(axis=1))
    z = _orthonormal_terms(model)
    eta = newton_together(
        z, lambda eta: loss.terms(eta, y, multipliers), loss.start(y, multipliers)
    )
    final = loss.terms(eta, y, multipliers)
    set_aside(_is_within(final, 1e-5))  # rounding would decide
    return _family_fit(family, model, final.residual, final.information, eta)
