"""Checks of single parameter values, with messages that give the valid ones."""

from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn.utils import check_random_state


def is_count(value: Any) -> bool:
    """Say whether the value is an int, and not a bool."""
    return isinstance(value, Integral) and not isinstance(value, bool | np.timedelta64)


def is_number(value: Any) -> bool:
    """Say whether the value is an int or a float, and not a bool."""
    return isinstance(value, Real) and not isinstance(value, bool | np.timedelta64)


def listing(options: Iterable[Any]) -> str:
    """Give the options as they would be typed."""
    return ", ".join(repr(option) for option in options)


def choice(name: str, value: Any, options: Iterable[str]) -> str:
    """Give the option that the value names, whatever its case."""
    if isinstance(value, str):
        for option in options:
            if option.lower() == value.lower():
                return option
    raise ValueError(f"{name} must be one of {listing(options)}; got {value!r}.")


def flag(name: str, value: Any) -> bool:
    """Give a value that must be True or False."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def count(name: str, value: Any, minimum: int = 0) -> int:
    """Give a value that must be an int of at least ``minimum``."""
    if not is_count(value) or value < minimum:
        raise ValueError(f"{name} must be an int of at least {minimum}; got {value!r}.")
    return int(value)


def optional_count(name: str, value: Any, minimum: int = 0) -> int | None:
    """Give a value that must be None or an int of at least ``minimum``."""
    return None if value is None else count(name, value, minimum)


def fraction(name: str, value: Any, *, include_one: bool = False) -> float:
    """Give a value that must lie between 0 and 1."""
    if not is_number(value) or not (0 < value < 1 or (include_one and value == 1)):
        end = "at most 1" if include_one else "below 1"
        raise ValueError(f"{name} must be a fraction above 0 and {end}; got {value!r}.")
    return float(value)


def is_row_bandwidth(value: Any) -> bool:
    """Say whether a ``bandwidth`` is a number of rows. The int 1 is the fraction 1."""
    return is_count(value) and value >= 2


def bandwidth(value: Any, *, include_one: bool = False) -> float:
    """Check the width of a moving window, given as a fraction or a number of rows."""
    if is_row_bandwidth(value):
        return int(value)
    return fraction("bandwidth, unless an int of 2 or more rows,", value, include_one=include_one)


def check_trimming(name: str, value: Any) -> None:
    """Check a least length of a regime, given as a fraction or a count."""
    if not (value >= 1 if is_count(value) else is_number(value) and 0 < value <= 0.5):
        raise ValueError(
            f"{name} must be a fraction of the sample (a float above 0 and at most 0.5) or a "
            f"number of rows (a positive int); got {value!r}."
        )


def check_workers(n_jobs: Any, verbose: Any = 0) -> None:
    """Check the parameters that say how a job runs."""
    if n_jobs is not None and (not is_count(n_jobs) or n_jobs == 0):
        raise ValueError(
            f"n_jobs must be None, a positive int or -1 for all cores; got {n_jobs!r}."
        )
    if not isinstance(verbose, bool):
        count("verbose", verbose)


def seed_from(random_state: Any) -> int:
    """Give one seed for all of a fit's random numbers."""
    if is_count(random_state) and random_state >= 0:
        return int(random_state)
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31 - 1))
    if random_state is None or isinstance(random_state, np.random.RandomState):
        return int(check_random_state(random_state).randint(2**31 - 1))
    raise ValueError(
        "random_state must be None, a non-negative int, or a NumPy Generator or RandomState; "
        f"got {random_state!r}."
    )
