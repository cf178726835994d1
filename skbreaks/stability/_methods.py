"""The methods of StructuralChangeTest."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from skbreaks._models.regression import Regression
from skbreaks._support.validate import choice, listing
from skbreaks.stability._processes import fluctuation
from skbreaks.stability._processes.end_of_sample import end_of_sample
from skbreaks.stability._processes.f_statistics import chow, f_statistics
from skbreaks.stability._processes.scores import Process, Settings


class Method(NamedTuple):
    """A process, the functionals that go with it (its default first), and its options."""

    process: Callable[[Regression, np.ndarray, Settings], Process]
    functionals: tuple[str, ...]
    options: tuple[str, ...]
    examines: str  # "level", "coefficients", or with them the "variance"
    allows_ties: bool = False
    change: str = "a change in {}"


_OF_BRIDGE = ("max", "range", "maxL2", "meanL2")
_OF_WINDOW = ("max", "range")
_CUMULATIVE, _MOVING = ("alt_boundary",), ("bandwidth",)
_SHIFT = "one break in {}, at an unknown date"

METHODS = {
    "Rec-CUSUM": Method(fluctuation.recursive_cusum, ("max",), _CUMULATIVE, "level"),
    "OLS-CUSUM": Method(fluctuation.ols_cusum, _OF_BRIDGE, _CUMULATIVE, "level", True),
    "Rec-MOSUM": Method(fluctuation.recursive_mosum, ("max",), _MOVING, "level"),
    "OLS-MOSUM": Method(fluctuation.ols_mosum, _OF_WINDOW, _MOVING, "level"),
    "RE": Method(
        fluctuation.recursive_estimates, _OF_BRIDGE, (*_CUMULATIVE, "rescale"), "coefficients"
    ),
    "ME": Method(fluctuation.moving_estimates, _OF_WINDOW, (*_MOVING, "rescale"), "coefficients"),
    "Score-CUSUM": Method(fluctuation.score_cusum, _OF_BRIDGE, _CUMULATIVE, "variance", True),
    "Score-MOSUM": Method(fluctuation.score_mosum, _OF_WINDOW, _MOVING, "variance"),
    "Nyblom-Hansen": Method(fluctuation.score_cusum, ("meanL2",), (), "variance", True),
    "supF": Method(f_statistics, ("supF",), ("trim",), "coefficients", True, _SHIFT),
    "aveF": Method(f_statistics, ("aveF",), ("trim",), "coefficients", True, _SHIFT),
    "expF": Method(f_statistics, ("expF",), ("trim",), "coefficients", True, _SHIFT),
    "Chow": Method(
        chow, ("Chow",), ("point",), "coefficients", True, "one break in {}, at a known date"
    ),
    "End-of-sample": Method(
        end_of_sample, ("S",), ("point",), "coefficients", False, "a change in {} in the last rows"
    ),
}
OPTIONS = ("bandwidth", "trim", "point", "alt_boundary", "rescale")


def describe_alternative(method: Method, has_fixed: bool) -> str:
    """Give what a method looks for, in words."""
    if method.examines == "level":
        return "a change that moves the residuals' mean"
    subject = "the coefficients that are not fixed" if has_fixed else "the coefficients"
    return method.change.format(subject) + (
        " or in the variance" if method.examines == "variance" else ""
    )


def read_functional(name: str, functional: Any, alt_boundary: bool) -> str:
    """Give the key in the table of functionals that the user's parameters choose for a method."""
    method = METHODS[name]
    chosen = method.functionals[0]
    if functional is not None:
        chosen = choice("functional", functional, _OF_BRIDGE)
        chosen = "supF" if (name, chosen) == ("supF", "max") else chosen
    if chosen not in method.functionals:
        valid = [None, *(f for f in _OF_BRIDGE if f in method.functionals)]
        methods = [other for other in METHODS if chosen in METHODS[other].functionals]
        raise ValueError(
            f"There is no theory for functional={chosen!r} with method={name!r}, whose valid "
            f"functionals are: {listing(valid)}. {chosen!r} goes with {listing(methods)}."
        )
    if not alt_boundary or "alt_boundary" not in method.options:
        return chosen
    if chosen != "max":
        raise ValueError(
            f"There is no theory for alt_boundary=True with functional={chosen!r}; the valid "
            "functional is 'max'. Use that, or set alt_boundary=False."
        )
    return "weighted"
