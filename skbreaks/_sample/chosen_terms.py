"""What a fit may add to its sample unasked: calendar cycles, a trend, and spikes set aside."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from skbreaks._sample.columns import unique_name
from skbreaks._sample.reading import find_tie_edges
from skbreaks._sample.sample import Sample
from skbreaks._sample.seasons import find_cycles
from skbreaks._sample.steps import moments
from skbreaks._sample.term_coordinates import calendar_cycles
from skbreaks._sample.terms import TREND_SHAPES, Term, Trend, fitted_terms
from skbreaks._sample.time_regressor import trend_of

# A term, and its coordinate in every row of the sample.
Placed = tuple[Term, np.ndarray]


def possible_cycles(sample: Sample) -> list[Placed]:
    """Give the calendar's cycles that the sample covers twice."""
    placed = []
    for cycle in find_cycles(calendar_cycles(sample), sample.dates):
        name = unique_name(cycle.name, [term.name for term in sample.terms])
        coordinates = cycle.positions(moments(sample.dates, cycle.step.local))
        term = Term(name, cycle.labels(), cycle, chosen=True)
        placed.append((fitted_terms([term], sample.of_used(coordinates)[:, None])[0], coordinates))
    return placed


def common_trend(sample: Sample, degree: int) -> Placed:
    """Give a polynomial in time that is common to the regimes."""
    times = trend_of(sample)
    first, last = sample.of_used(times)[[0, -1]]
    labels = pd.Index(TREND_SHAPES[:degree], dtype=object)
    return Term("trend", labels, trend=Trend(degree, float(first), float(last)), chosen=True), times


def with_terms(sample: Sample, added: Sequence[Placed]) -> Sample:
    """Give the sample with these terms after its own."""
    if not added:
        return sample
    terms, coordinates = zip(*added, strict=True)
    stacked = np.column_stack([sample.all_coordinates, *coordinates])
    return replace(sample, terms=(*sample.terms, *terms), coordinates=stacked)


def with_common_trend(sample: Sample, degree: int) -> Sample:
    """Give the sample with a trend of that degree after its terms; 0 is none."""
    return with_terms(sample, [common_trend(sample, degree)] if degree else [])


def without_spikes(sample: Sample, is_spike: np.ndarray) -> Sample:
    """Set aside the used rows that are marked."""
    if not is_spike.any():
        return sample
    used = sample.used_rows[~is_spike]
    tie_edges = find_tie_edges(sample.layout, sample.dates, used)
    return replace(sample, used=used, tie_edges=tie_edges, spikes=sample.used_rows[is_spike])


def as_read(sample: Sample) -> Sample:
    """Give the sample without its chosen terms, and with its spikes."""
    n_given = sum(not term.chosen for term in sample.terms)
    coordinates = sample.all_coordinates[:, :n_given] if n_given else None
    return with_spikes(replace(sample, terms=sample.terms[:n_given], coordinates=coordinates))


def with_spikes(sample: Sample) -> Sample:
    """Use the rows again that were set aside."""
    if sample.spikes is None:
        return sample
    used = np.union1d(sample.used_rows, sample.spikes)
    tie_edges = find_tie_edges(sample.layout, sample.dates, used)
    return replace(sample, used=used, tie_edges=tie_edges, spikes=None)
