"""The families by the names that users give, and the checks of users' input against them."""

from dataclasses import replace
from typing import Any

import numpy as np

from skbreaks._models.families.base import Family
from skbreaks._models.families.exponential import Gamma, Logit, Poisson, Probit, QuasiPoisson
from skbreaks._models.families.gaussian import Gaussian
from skbreaks._models.families.robust import Huber
from skbreaks._models.families.student import Student
from skbreaks._sample.sample import Sample
from skbreaks._sample.table import Vector, read_vector
from skbreaks._support.summary import show_date
from skbreaks._support.validate import is_number, listing

FAMILIES: dict[str, Family] = {
    "gaussian": Gaussian(),
    "binomial": Logit(),
    "probit": Probit(),
    "poisson": Poisson(),
    "quasipoisson": QuasiPoisson(),
    "gamma": Gamma(),
    "huber": Huber(),
    "student": Student(),
}


def restricts_y(model: Any) -> bool:
    """Say whether a ``model`` parameter, which may be invalid, rules out some values of y."""
    family = FAMILIES.get(str(model).lower())
    return family is not None and bool(family.requirements)


def counts_successes(model: Any) -> bool:
    """Say whether such a parameter names a binomial family."""
    return isinstance(FAMILIES.get(str(model).lower()), Logit)


def read_multipliers(family: str, y: Any, **given: Any) -> Vector | None:
    """Give the ``n_trials`` or ``exposure`` of each row as given, if there are any."""
    multipliers = None
    for name, values in given.items():
        if values is None:
            continue
        users = [key for key, other in FAMILIES.items() if other.multiplier_name == name]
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
    """Refuse values of y that the named family cannot have."""
    for requirement in FAMILIES[name].requirements:
        violated = requirement.is_violated(sample.y, multipliers)
        if violated.any():
            date = show_date(sample.dates_before([int(violated.argmax()) + 1])[0])
            raise ValueError(
                f"y is {sample.y[violated][0]:g} at {date}, so for model={name!r} it has "
                f"{requirement.complaint}."
            )
