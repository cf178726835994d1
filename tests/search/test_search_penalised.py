"""The penalised search, with and without Numba, against plain and dense programmes."""

import numpy as np
import pytest

from skbreaks._linear.least_squares import least_squares
from skbreaks._search.budget import WorkBudget
from skbreaks._search.exact import dispatch
from skbreaks._search.exact.criterion import select
from skbreaks._search.exact.dense import dense_search
from skbreaks._search.exact.forced import force
from skbreaks._search.exact.hull import Hull
from skbreaks._search.exact.penalised import sweep
from skbreaks._search.least_squares import optimal_partitions, search_path
from skbreaks._search.segments.problem import most_breaks
from skbreaks._search.segments.rss_tables import PRECISION, stable_costs


@pytest.fixture
def short_runs(monkeypatch):
    """A small sample is pruned at several levels."""
    for name, value in {"_LEAF": 32, "_BRANCHES": 3, "_FEW_ENDS": 2, "_MANY_ENDS": 100}.items():
        monkeypatch.setattr(f"skbreaks._search.exact.tables.{name}", value)


@pytest.fixture
def draw_problem(engine, draw_sample, make_problem):
    def draw(kind, n, min_size):
        design, y, allowed = draw_sample(kind, n)
        if engine == "with_numba" and design.shape[1] > 1:
            # Each number of columns is compiled apart, which takes seconds.
            extra = np.random.default_rng(1).normal(size=n)
            design = np.column_stack([design, extra])[:, :3]
        if least_squares(design, y).rss == 0:
            y[n // 2 :] += 1
        return make_problem(design, y, min_size, allowed)

    return draw


def cautious_bic(n, k, most):
    """Convex, and infinite where the parameters saturate the sample."""
    m = np.arange(most + 1)
    spare = n - (m + 1) * (k + 1) - 1.0
    penalty = ((m + 1) * (k + 1) + m) * np.log(n) * n / np.maximum(spare, 1)
    return np.where(spare > 0, penalty, np.inf)


def chosen(problem, path, penalty):
    rss = problem.total_rss([path[m] for m in range(len(penalty))])
    with np.errstate(divide="ignore"):
        m = int(np.argmin(problem.segments.n * np.log(rss) + penalty))
    return {m: path[m]}


@pytest.mark.parametrize("min_size", [5, 37])
def test_sweep_matches_a_plain_programme(kind, min_size, draw_problem, short_runs):
    problem = draw_problem(kind, 160, min_size)
    points, variance = problem.points, Hull(problem).variance
    penalties = variance * np.array([-1.0, 3.0, 15.0, 200.0])
    costs = stable_costs(problem.segments, points, points, min_size)
    with np.errstate(all="raise", under="ignore"):
        sweeps = sweep(problem, penalties, variance)
    for penalty, swept in zip(penalties, sweeps, strict=True):
        onward, behind = np.zeros((2, len(points)))
        for i in range(len(points) - 2, -1, -1):
            onward[i] = (costs[i] + onward).min() + (penalty if i else 0.0)
        for i in range(1, len(points)):
            behind[i] = (costs[:, i] + behind).min() + penalty
        margin = PRECISION * (np.abs(onward) + abs(penalty) * len(points) / min_size)
        assert (np.abs(swept.onward - onward) <= margin).all()
        own = problem.total_rss([swept.breaks])[0] + penalty * len(swept.breaks)
        assert own <= onward[0] + margin[0]
        is_close = behind + onward - penalty < onward[0] + swept.tolerance - 2 * margin[0]
        assert swept.contenders[is_close].all()


def test_penalised_search_matches_dense_search(kind, draw_problem, short_runs):
    n = 200
    problem = draw_problem(kind, n, 6)
    most, k = most_breaks(n, 6, problem.positions), problem.segments.k
    path = {0: ()} | dense_search(problem, range(1, most + 1))

    size = (k + 1) * np.arange(1, most + 2)
    lwz = 0.299 * size * np.log(n) ** 2.1 - n * np.log(n - size)
    for penalty in (np.log(n) * size, 2.0 * size, 2.0 * size[:4], lwz, cautious_bic(n, k, most)):
        assert select(problem, penalty) == chosen(problem, path, penalty)
    counts = [3, most // 2, most]
    assert force(problem, counts) == {m: path[m] for m in counts}


@pytest.mark.parametrize(("min_size", "step"), [(2, 4), (2, 50), (20, 50)])
def test_penalty_may_be_steep_and_infinite(min_size, step, engine, make_problem, monkeypatch):
    # No whole path, and no dense search in its place.
    monkeypatch.setattr(dispatch, "_WHOLE_PATH", 0)
    monkeypatch.setattr(dispatch, "table_steps", lambda *_: 0)
    n, rng = 300, np.random.default_rng(0)
    root = np.exp(rng.normal(size=n))
    y = root * 30 * rng.normal(size=n)[np.arange(n) // step] + rng.normal(size=n)
    problem, most = make_problem(root[:, None], y, min_size), n // min_size - 1
    path = {0: ()} | dense_search(problem, range(1, most + 1))
    for last in (most, 3, 0):
        penalty = cautious_bic(n, 1, most)
        penalty[last + 1 :] = np.inf
        with np.errstate(all="raise"):
            found = dispatch.solve_path(problem, most, penalty, None)
        assert chosen(problem, path, penalty).items() <= found.items() <= path.items()


@pytest.mark.parametrize("level", [1e9, 1e11])
def test_rounding_beyond_the_prices_precision_changes_nothing(level, engine, make_problem):
    n, rng = 700, np.random.default_rng(0)
    root = np.exp(rng.normal(size=n))
    y = root * (level + rng.normal(size=n)[np.arange(n) // 35]) + rng.normal(size=n)
    problem = make_problem(root[:, None], y, 5)
    path, penalty = {0: ()} | dense_search(problem, range(1, 41)), 13.0 * np.arange(41)
    assert select(problem, penalty) == chosen(problem, path, penalty)
    assert force(problem, [9, 40]) == {m: path[m] for m in (9, 40)}


def regimes(n, step):
    rng = np.random.default_rng(0)
    return np.ones((n, 1)), 4 * rng.normal(size=n)[np.arange(n) // step] + rng.normal(size=n)


@pytest.fixture
def sweeps(monkeypatch):
    """The number of positions and of penalties in each sweep."""
    sizes = []

    def counted(problem, penalties, variance):
        sizes.append((len(problem.positions), len(penalties)))
        return sweep(problem, penalties, variance)

    monkeypatch.setattr("skbreaks._search.exact.hull.sweep", counted)
    return sizes


def test_bic_takes_one_whole_sweep(engine, sweeps):
    n = 12_000
    y = 3.0 * (np.arange(n) // 400 % 2) + np.random.default_rng(0).normal(size=n)
    penalty = 2 * np.log(n) * np.arange(n // 20)
    path = search_path(np.ones((n, 1)), y, max_breaks=n // 20 - 1, penalty=penalty, min_size=20)
    assert list(path) == [0, 1, 29]
    assert sweeps[0] == (n - 39, 3)
    assert sum(size for size, _ in sweeps[1:]) < n / 10


def test_rss_of_many_segments_is_in_the_callers_units():
    design, y = regimes(1500, 10)
    found = optimal_partitions(design, 1e5 * y, [120], min_size=5)[120]
    parts = np.split(1e5 * y, found.breaks)
    assert found.cost == pytest.approx(sum(len(part) * part.var() for part in parts), rel=1e-13)


def test_rehearsed_counts_match_dense_search(engine, make_problem, sweeps, monkeypatch):
    monkeypatch.setattr("skbreaks._search.exact.forced._GRID", 100)
    problem, counts = make_problem(*regimes(1200, 40), 3), [2, 5, 11, 17]
    assert force(problem, counts) == dense_search(problem, counts)
    assert 100 < sweeps[1][0] < 140


def test_count_far_off_the_hull_is_refused_after_one_whole_sweep(engine, sweeps, monkeypatch):
    monkeypatch.setattr(dispatch, "dense_steps", lambda *_: np.inf)
    n = 20_000
    y = 3.0 * (np.arange(n) // 4000 % 2) + np.random.default_rng(0).normal(size=n)
    with pytest.raises(ValueError, match=r"almost equally well.*raise min_size"):
        optimal_partitions(np.ones((n, 1)), y, [3], min_size=5)
    assert [size for size, _ in sweeps if size > 2100] == [n - 9]
    assert optimal_partitions(np.ones((n, 1)), y, [3], min_size=n // 20)


def test_slow_sweep_is_judged_by_its_beginning():
    budget = WorkBudget()
    budget.foresee(1e8, 1e-6)
    budget.foresee(2e9, 0.1)
    with pytest.raises(ValueError, match="too large"):
        budget.foresee(2e9, 0.01)


def test_slow_search_names_the_extra_once_if_it_is_missing(engine, monkeypatch, recwarn):
    design, y = regimes(8000, 100)
    optimal_partitions(design, y, [79], min_size=5)
    assert not recwarn
    monkeypatch.setattr("skbreaks._search.exact.penalised._SLOW", 1e6)
    optimal_partitions(design, y, [79], min_size=5)
    messages = [str(warning.message) for warning in recwarn]
    assert len(messages) == (engine == "without_numba")
    assert all("pip install numba" in message for message in messages)
    assert all(warning.filename == __file__ for warning in recwarn)


def test_dense_search_takes_over_and_does_not_name_the_extra(without_numba, monkeypatch):
    def crowded(problem, _):
        monkeypatch.setattr("skbreaks._search.exact.penalised._SLOW", 1e6)
        raise problem.budget.crowded()

    monkeypatch.setattr(dispatch, "force", crowded)
    monkeypatch.setattr(dispatch, "sweep_steps", lambda *_: 0)
    y = 20.0 * (np.arange(3000) // 1000) + np.random.default_rng(0).normal(size=3000)
    assert optimal_partitions(np.ones((3000, 1)), y, [2], min_size=5)[2].breaks == (1000, 2000)


def test_progress_is_reported_and_can_be_interrupted(engine, make_problem, monkeypatch, capsys):
    monkeypatch.setattr("skbreaks._search.exact.compiled._SLICE", 1e4)
    problem = make_problem(*regimes(3000, 100), 5)
    problem.budget.verbose = 2
    sweep(problem, np.ones(1), 1.0)
    lines = capsys.readouterr().err.splitlines()
    # Each line is a return to Python, where Ctrl-C is seen.
    assert len(lines) > 10
    assert lines[-1].endswith("100% of the sweep")


def test_single_break_among_many_positions(kind, draw_sample, make_problem, monkeypatch):
    design, y, allowed = draw_sample(kind, 600)
    problem = make_problem(design, y, 6, allowed)
    expected = dense_search(problem, [1])
    monkeypatch.setattr("skbreaks._search.exact.dense._SCREENING_BLOCKS", 10)
    assert dense_search(problem, [1]) == expected
