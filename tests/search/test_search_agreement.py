"""Each search against the dense one, and the dense one against a plain dynamic programme."""

from functools import cache

import numpy as np
import pytest

from skbreaks._linear.least_squares import least_squares
from skbreaks._search.exact.blocks import coarse_graph
from skbreaks._search.exact.bounds import edge_bounds
from skbreaks._search.exact.branch import branch_and_bound
from skbreaks._search.exact.dense import dense_search, stable_search
from skbreaks._search.segments.problem import most_breaks
from skbreaks._search.segments.rss_tables import PRECISION, quick_costs, stable_costs


def test_dense_search_matches_a_plain_programme(kind, draw_sample, make_problem):
    n, min_size = 48, 7
    design, y, allowed = draw_sample(kind, n)
    if kind == "decay":
        design[:, 1] **= 0.25
    problem = make_problem(design, y, min_size, allowed)
    cost = cache(lambda start, end: least_squares(design[start:end], y[start:end]).rss)

    @cache
    def best(start, m):
        if m == 0:
            return cost(start, n)
        ends = [end for end in problem.positions.tolist() if end - start >= min_size]
        return min((cost(start, end) + best(end, m - 1) for end in ends), default=np.inf)

    for m, breaks in dense_search(problem, [1, 2, 3]).items():
        assert len(breaks) == m
        assert min(np.diff([0, *breaks, n])) >= min_size
        rss = sum(map(cost, [0, *breaks], [*breaks, n]))
        assert rss == pytest.approx(best(0, m), rel=1e-12, abs=0)


def test_quick_prices_keep_their_precision(kind, draw_sample, make_problem):
    segments = make_problem(*draw_sample(kind, 30_000)[:2], 6).segments
    overlapping = np.arange(9_000, 9_040), np.arange(9_003, 9_090)
    far_apart = np.array([5, 6, 700, 12_000]), np.array([12_001, 12_050, 21_000, 21_001, 30_000])
    for starts, ends in (overlapping, far_apart):
        np.testing.assert_allclose(
            quick_costs(segments, starts, ends, 6),
            stable_costs(segments, starts, ends, 6),
            rtol=PRECISION,
        )


def test_dense_search_in_blocks_matches_stable_prices(draw_sample, make_problem, monkeypatch):
    monkeypatch.setattr("skbreaks._search.exact.dense._ONE_BLOCK", 10)
    for kind in ("shifts", "counts", "step dummy", "tied times", "noiseless early step"):
        design, y, allowed = draw_sample(kind, 200)
        problem = make_problem(design, y, 9, allowed)
        counts = range(1, most_breaks(200, 9, allowed) + 1)
        assert dense_search(problem, counts) == stable_search(problem, counts)


def test_bounds_hold_for_every_partition(kind, draw_sample, make_problem):
    design, y, allowed = draw_sample(kind, 300)
    problem = make_problem(design, y, 60, allowed)
    graph = coarse_graph(problem)
    lower = np.full((len(graph.first),) * 2, np.nan)
    lower[graph.source, graph.target] = edge_bounds(problem, graph).lower
    first, second = np.nonzero(problem.positions - problem.positions[:, None] >= 60)
    breaks = problem.positions[np.column_stack([first, second])]
    i, j = graph.low.searchsorted(breaks.T, side="right") - 1
    bound = lower[0, i] + lower[i, j] + lower[j, -1]
    assert (bound <= problem.total_rss(breaks.tolist()) * (1 + 1e-9)).all()


@pytest.mark.parametrize(("n", "min_size"), [(700, 105), (450, 40)])
def test_branch_and_bound_matches_dense_search(kind, n, min_size, draw_sample, make_problem):
    design, y, allowed = draw_sample(kind, n, seed=n)
    problem = make_problem(design, y, min_size, allowed)
    counts = range(1, most_breaks(n, min_size, allowed) + 1)
    assert branch_and_bound(problem, counts) == dense_search(problem, counts)


def test_counts_that_part_ways_keep_their_optima(draw_sample, make_problem, monkeypatch):
    monkeypatch.setattr("skbreaks._search.exact.branch._SHARED_EDGES", 100)
    problem = make_problem(*draw_sample("smooth drift", 900)[:2], 135)
    assert branch_and_bound(problem, range(1, 6)) == dense_search(problem, range(1, 6))


def chosen(problem, path, penalty):
    rss = problem.total_rss([(), *path.values()])[: len(penalty)]
    with np.errstate(divide="ignore"):
        return int(np.argmin(problem.segments.n * np.log(rss) + penalty))


@pytest.mark.parametrize("kind", ["noise", "smooth drift", "random walk", "noiseless drift"])
def test_branch_and_bound_keeps_the_criterions_choice(kind, draw_sample, make_problem):
    problem = make_problem(*draw_sample(kind, 800)[:2], 55)
    path = dense_search(problem, range(1, 14))
    path = dict(sorted(path.items()))
    for penalty in (8.0 * np.arange(14), 25.0 * np.arange(14)):
        found = branch_and_bound(problem, range(1, 14), penalty, kept=5)
        assert {1, 2, 3, 4, 5, chosen(problem, path, penalty)} - {0} <= set(found)
        assert found.items() <= path.items()
