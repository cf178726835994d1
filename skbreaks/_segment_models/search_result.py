"""What a dating estimator stores of its search. A fit can be rebuilt from this and the sample."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from skbreaks._search.segments.problem import Breaks, Partition
from skbreaks._segment_models.specification import ModelSpec
from skbreaks._support.storage import record
from skbreaks._support.warn import Caveat


@record("likelihood")
@dataclass(frozen=True)
class Likelihood:
    """A family, by its name, with what was given or estimated for it."""

    name: str
    multipliers: np.ndarray | None  # the used rows' trials or exposures
    scale: float = 1.0  # a GLM's dispersion, or an M-estimator's standard deviation
    exact: bool = True  # whether the search was exact
    repeated_value: float | None = None  # whose share Student's t leaves to a hurdle
    spike_multipliers: np.ndarray | None = None  # of the rows that were set aside
    dated_by: "Likelihood | None" = None  # another, if the errors' tails are too heavy for this one

    def without(self, is_spike: np.ndarray) -> Self:
        if self.multipliers is None or not is_spike.any():
            return self
        kept, aside = self.multipliers[~is_spike], self.multipliers[is_spike]
        return replace(self, multipliers=kept, spike_multipliers=aside)


@record("kink test")
@dataclass(frozen=True)
class KinkTest:
    """A test of one number of kinks against a larger one."""

    null: int
    alternative: int
    statistic: float
    pvalue: float
    alpha: float

    @property
    def rejects(self) -> bool:
        return self.pvalue < self.alpha


@record("adjustment")
@dataclass(frozen=True)
class Adjustment:
    """What a fit was free to allow for, and the criterion whose penalty its breaks had to pay."""

    criterion: str
    autocorrelation: bool
    variances: bool
    outliers: bool
    short_regimes: bool
    max_breaks: int | None = None
    by_likelihood: bool = False  # so that the errors are those of a linearised fit


@record("search")
@dataclass(frozen=True)
class SearchResult:
    """The best breaks for each number of them, their costs, and the number that was chosen.

    Under least squares the cost is the RSS of independent, equally weighted errors that have the
    same likelihood. Under another ``likelihood`` it is the deviance.
    """

    spec: ModelSpec
    breaks_by_count: dict[int, Breaks]
    cost_by_count: dict[int, float]
    max_breaks: int
    chosen: int
    criterion: str | None  # None where the user gave the number of breaks, or their dates
    known: pd.Index | None = None  # the last moment of each old regime, if the user gave them
    caveats: tuple[Caveat, ...] = ()
    n_resamples: int = 0  # of the sequential tests, if they took the bootstrap
    knots: dict[int, tuple[float, ...]] = field(default_factory=dict)  # of a broken line
    likelihood: Likelihood | None = None
    kink_tests: tuple[KinkTest, ...] = ()  # if tests chose the number of kinks
    adjustment: Adjustment | None = None  # None for the textbook's fit

    @property
    def counts(self) -> list[int]:
        """The numbers of breaks that were searched, in increasing order."""
        return sorted(self.breaks_by_count)

    @property
    def breaks(self) -> Breaks:
        """The breaks that were chosen."""
        return self.breaks_by_count[self.chosen]

    def costs(self, counts: Iterable[int]) -> np.ndarray:
        return np.array([self.cost_by_count[count] for count in counts])

    def including(self, partitions: dict[int, Partition]) -> Self:
        """Add further counts; those that the result has stay as they are."""
        breaks = {m: tuple(map(int, found.breaks)) for m, found in partitions.items()}
        costs = {m: float(found.cost) for m, found in partitions.items()}
        return replace(
            self,
            breaks_by_count=breaks | self.breaks_by_count,
            cost_by_count=costs | self.cost_by_count,
        )
