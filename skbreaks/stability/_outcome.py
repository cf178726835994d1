"""What a fitted test of a process stores."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skbreaks._support.storage import record
from skbreaks.stability._processes.functionals import Grid


@record("test outcome")
@dataclass(frozen=True)
class Outcome:
    """A fitted test's process, and how it was judged."""

    title: str
    alternative: str
    process: np.ndarray  # (components, points)
    names: list[str]
    grid: Grid
    functional: str
    covariance: str  # in words
    alpha: float
    notes: list[str]
    draws: np.ndarray | None = None  # of the bootstrap, or of the earlier windows
    custom: tuple[Any, int] | None = None  # the user's functional, and the seed of its distribution
    caption: str = ""  # for the plot, if the checks found something
    cut: int | None = None  # that dates the change; None for where the evidence peaks
    fixed: tuple[str, ...] = ()
    effects: tuple[np.ndarray, ...] = ()  # the arguments of ``Sample.effects_series``
    cov_type: str | None = None  # of ``StructuralChangeTest``, where it applies
