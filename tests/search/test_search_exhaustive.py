"""The search against enumeration of every partition, in exact rational arithmetic."""

from fractions import Fraction
from functools import cache
from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skbreaks._search.least_squares import search_path
from skbreaks._search.segments.problem import most_breaks


def rational_rss(design, y):
    rows = [[Fraction(value) for value in row] for row in np.column_stack([design, y]).tolist()]
    gram = np.array(rows).T @ np.array(rows)
    for j in range(design.shape[1]):
        if gram[j, j]:
            gram = gram - np.outer(gram[j], gram[j]) / gram[j, j]
    return gram[-1, -1]


def partitions(n, m, min_size, allowed):
    for breaks in combinations(range(1, n) if allowed is None else allowed.tolist(), m):
        if all(end - start >= min_size for start, end in pairwise([0, *breaks, n])):
            yield breaks


@st.composite
def small_samples(draw):
    """Small integers, so that ties, exact fits and rank-deficient segments abound."""
    n = draw(st.integers(4, 13))
    column = st.lists(st.integers(-1, 2), min_size=n, max_size=n)
    columns = [[1] * n] * draw(st.integers(0, 1)) + draw(st.lists(column, max_size=2))
    design = np.array(columns, dtype=float).reshape(-1, n).T
    allowed = draw(st.none() | st.sets(st.integers(1, n - 1)).map(sorted))
    if allowed is not None:
        allowed = np.array(allowed, dtype=int)
    return design, np.array(draw(column), dtype=float), draw(st.integers(1, 4)), allowed


@settings(max_examples=250, derandomize=True, deadline=None, database=None)
@given(small_samples())
def test_path_is_the_earliest_optimum_of_all_partitions(sample):
    design, y, min_size, allowed = sample
    n = len(y)
    most = most_breaks(n, min_size, allowed)
    assert not list(partitions(n, most + 1, min_size, allowed))
    path = search_path(design, y, max_breaks=most, min_size=min_size, allowed=allowed)
    assert list(path) == list(range(most + 1))

    cost = cache(lambda start, end: rational_rss(design[start:end], y[start:end]))
    for m, found in path.items():
        rss, breaks = min(
            (sum(cost(*bounds) for bounds in pairwise([0, *breaks, n])), breaks)
            for breaks in partitions(n, m, min_size, allowed)
        )
        assert found.breaks == breaks
        assert found.cost == pytest.approx(float(rss), rel=1e-12, abs=0)
