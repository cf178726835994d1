"""The best breaks for each number of them, and the choice of that number."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from skbreaks._sample import Sample, known_breaks, known_dates
from skbreaks._search import Partition
from skbreaks._support.storage import record
from skbreaks._support.summary import show_date
from skbreaks._support.warn import warn
from skbreaks.dating._fitting.criteria import first_best, penalised
from skbreaks.dating._fitting.model import Model, ModelSpec, why_no_break_fits


@record("caveat")
@dataclass(frozen=True)
class Doubt:
    """Why the breaks may be spurious: a line for the plot, and the warning in full."""

    note: str
    message: str


@record("likelihood")
@dataclass(frozen=True)
class Likelihood:
    """A family, with the used rows' trials or exposures, and its dispersion or robust scale."""

    name: str
    multipliers: np.ndarray | None
    scale: float = 1.0
    exact: bool = True  # whether the search was


@record("search")
@dataclass(frozen=True)
class SearchResult:
    """What a search found: the optimal cuts and their RSS by number of breaks, and its choice.

    The RSS is that of independent, equally weighted errors with the same likelihood. Under
    another ``likelihood``, it is the deviance.
    """

    spec: ModelSpec
    breaks_by_count: dict[int, tuple[int, ...]]
    cost_by_count: dict[int, float]
    max_breaks: int
    chosen: int
    criterion: str | None  # None where the user gave the number of breaks, or their dates
    known: pd.Index | None = None  # the last moment of each old regime, if the user gave them
    caveats: tuple[Doubt, ...] = ()
    n_resamples: int = 0  # of the sequential tests, if they took the bootstrap
    knots: dict[int, tuple[float, ...]] = field(default_factory=dict)  # of a broken line
    likelihood: Likelihood | None = None

    def including(self, partitions: dict[int, Partition]) -> Self:
        """The search with further counts; those that it has stay as they are."""
        breaks_by_count = {m: tuple(map(int, found.breaks)) for m, found in partitions.items()}
        cost_by_count = {m: float(found.cost) for m, found in partitions.items()}
        return replace(
            self,
            breaks_by_count=breaks_by_count | self.breaks_by_count,
            cost_by_count=cost_by_count | self.cost_by_count,
        )

    def chosen_by(self, criterion: str, model: Model) -> Self:
        """The search with the criterion's choice among its counts."""
        counts = sorted(self.breaks_by_count)
        deviances = model.deviances(np.array([self.cost_by_count[count] for count in counts]))
        best = first_best(len(model.y), penalised(deviances, model.penalties(criterion, counts)))
        return replace(self, chosen=counts[best], criterion=criterion)

    def choosing(self, count: int, model: Model, **how: Any) -> Self:
        """The search with that many breaks chosen, which are sought if it lacks them."""
        search = self
        if self.known is not None:
            search = replace(
                self, breaks_by_count={0: ()}, cost_by_count={0: self.cost_by_count[0]}, known=None
            )
        if count not in search.breaks_by_count:
            search = search.including(model.partitions([count], **how))
        return replace(search, chosen=count, criterion=None, caveats=(), n_resamples=0)


def check_feasible(n_breaks: int, n: int, spec: ModelSpec) -> None:
    """Refuse a number of breaks that the sample cannot hold."""
    if n_breaks > spec.most_breaks:
        size = n // (n_breaks + 1)
        smaller = len(spec.changing) < size < spec.min_size
        raise ValueError(
            f"n_breaks={n_breaks} does not fit: n_samples={n} with min_size={spec.min_size} rows "
            f"admits 0 to {spec.most_breaks} breaks. Use n_breaks={spec.most_breaks} or fewer"
            + (f", or min_size={size} or less." if smaller else ".")
        )


def place_known_breaks(
    model: Model, spec: ModelSpec, sample: Sample, break_dates: Any
) -> SearchResult:
    """The dates that the user gives in place of a search, beside the fit without a break."""
    breakpoints, times = known_breaks(break_dates, sample)
    breaks = np.array([sample.cut_at(breakpoint) for breakpoint in breakpoints], dtype=int)
    if (breaks == sample.n).any():  # as in an early fold of a cross-validation
        late = ", ".join(
            map(show_date, known_dates(sample, breakpoints, times)[breaks == sample.n])
        )
        warn(f"No row follows the break date(s) {late}, so the fit has no such break.")
    breaks, times = breaks[breaks < sample.n], times[breaks < sample.n]
    if (np.diff(breaks, prepend=0) <= 0).any():
        raise ValueError(
            f"break_dates={break_dates!r} leaves a regime without complete rows. Take a date out."
        )
    search = SearchResult(spec, {}, {}, spec.most_breaks, len(breaks), None, times)
    return search.including({len(c): model.partition(c) for c in ((), tuple(breaks.tolist()))})


def search_breaks(
    model: Model,
    spec: ModelSpec,
    *,
    n_breaks: int | None,
    criterion: str,
    max_breaks: int | None,
    **how: Any,
) -> SearchResult:
    """The path, with ``n_breaks`` chosen if it is given, and else the criterion's choice."""
    most = spec.most_breaks
    most = most if max_breaks is None else min(most, int(max_breaks))
    penalty = model.penalties(criterion, np.arange(most + 1))
    if n_breaks is None:
        penalty = np.nan_to_num(penalty[: max(np.isfinite(penalty).sum(), 1)], posinf=0.0)
    search = SearchResult(spec, {}, {}, most, int(n_breaks or 0), None)
    search = search.including(model.path(penalty, n_breaks, **how))
    return search.chosen_by(criterion, model) if n_breaks is None else search


def possible_count(
    n_breaks: int | None, max_breaks: int | None, sample: Sample, spec: ModelSpec
) -> int | None:
    """``n_breaks`` if it fits. A sample too short for any break gets none, and a warning."""
    if not spec.most_breaks and 0 not in (n_breaks, max_breaks):
        warn(f"{why_no_break_fits(sample, spec)} This fit has no break.")
        return None if n_breaks is None else 0
    if n_breaks is not None:
        check_feasible(n_breaks, sample.n, spec)
    return n_breaks
