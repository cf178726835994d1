"""Regimes as columns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skbreaks._sample.terms import Trend
from skbreaks._support.storage import record


@record("chosen trend")
@dataclass(frozen=True)
class ChosenTrend:
    """The trend beside which the breaks were dated, as one column."""

    shape: Trend
    coef: np.ndarray

    def at(self, times: np.ndarray) -> np.ndarray:
        return self.shape.powers(times) @ self.coef


class OutputColumn(NamedTuple):
    """An output column: a function of the regime, times a column of the design if it has one."""

    name: str
    of_regime: Callable[[np.ndarray], np.ndarray]
    column: int | None = None
    origin: float = 0.0  # which is taken from that column


class EncodedFit(NamedTuple):
    """What an encoding needs to know of a fit."""

    n_breaks: int
    first: int  # the first regime that is not dropped
    names: list[str]  # of the design's columns
    intercept: bool
    fixed: list[int]
    origins: list[float]  # the trend at each break


def _equal_to(regime: int) -> Callable[[np.ndarray], np.ndarray]:
    return lambda regimes: regimes == regime


def _after(regime: int) -> Callable[[np.ndarray], np.ndarray]:
    return lambda regimes: regimes > regime


def _onehot(fit: EncodedFit) -> list[OutputColumn]:
    return [OutputColumn(f"segment_{j}", _equal_to(j)) for j in range(fit.first, fit.n_breaks + 1)]


def _ordinal(fit: EncodedFit) -> list[OutputColumn]:
    return [OutputColumn("segment", np.asarray)]


def _step(fit: EncodedFit) -> list[OutputColumn]:
    return [OutputColumn(f"after_break_{j}", _after(j)) for j in range(fit.n_breaks)]


def _ramp(fit: EncodedFit) -> list[OutputColumn]:
    origins = enumerate(fit.origins)
    return [OutputColumn(f"since_break_{j}", _after(j), -1, origin) for j, origin in origins]


def _interaction(fit: EncodedFit) -> list[OutputColumn]:
    terms = []
    for indicator in _onehot(fit):
        for column, name in enumerate(fit.names):
            if column in fit.fixed:
                continue
            if fit.intercept and column == 0:
                terms.append(indicator)
            else:
                terms.append(OutputColumn(f"{indicator.name}:{name}", indicator.of_regime, column))
    return terms + [OutputColumn(fit.names[column], np.ones_like, column) for column in fit.fixed]


ENCODINGS: dict[str, Callable[[EncodedFit], list[OutputColumn]]] = {
    "onehot": _onehot,
    "ordinal": _ordinal,
    "step": _step,
    "interaction": _interaction,
    "ramp": _ramp,
}
NO_BREAK = OutputColumn("no_break", np.zeros_like)
