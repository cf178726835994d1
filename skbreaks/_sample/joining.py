"""Samples joined end to end, and cut short."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from skbreaks._sample.reading import find_tie_edges, with_fitted_terms
from skbreaks._sample.sample import Sample

_PER_ROW = ("regressors", "target", "coordinates", "precisions")


def join_samples(samples: Sequence[Sample]) -> Sample:
    """Give consecutive samples that were read alike, as one whose rows were given in time order."""
    first, *others = samples
    rows: dict[str, Any] = {
        name: np.concatenate([getattr(sample, name) for sample in samples])
        for name in _PER_ROW
        if getattr(first, name) is not None
    }
    dates = first.dates.append([sample.dates for sample in others])
    used = None
    if any(sample.used is not None for sample in samples):
        starts = np.cumsum([0, *(len(sample.target) for sample in samples[:-1])])
        pairs = zip(samples, starts, strict=True)
        used = np.concatenate([start + sample.used_rows for sample, start in pairs])
    tie_edges = find_tie_edges(first.layout, dates, used)
    return replace(
        first, **rows, dates=dates, order=None, used=used, tie_edges=tie_edges, other_columns={}
    )


def rows_from(sample: Sample, start: int, *, keeps_terms: bool = False) -> Sample:
    """Give the rows from a place on, with the trend and the terms that they would have alone.

    With ``keeps_terms``, the seasons and effects keep all the places and labels of the sample.
    """
    rows: dict[str, Any] = {
        name: np.array(getattr(sample, name)[start:], order="F")
        for name in _PER_ROW
        if getattr(sample, name) is not None
    }
    layout = sample.layout
    dates = sample.dates[start:]
    if layout.trend and (layout.time_source is None or dates.dtype.kind not in "iuf"):
        rows["regressors"][:, -1] -= np.nanmin(rows["regressors"][:, -1])
    used = None if sample.used is None else sample.used[sample.used >= start] - start
    used = None if used is None or len(used) == len(dates) else used
    tie_edges = find_tie_edges(layout, dates, used)
    rest = replace(
        sample, **rows, dates=dates, order=None, used=used, tie_edges=tie_edges, other_columns={}
    )
    return with_fitted_terms(rest) if rest.terms and not keeps_terms else rest
