"""Seeded samples of the kinds that make a search go wrong."""

import numpy as np
import pytest

from skbreaks._search.budget import WorkBudget
from skbreaks._search.exact import compiled
from skbreaks._search.segments.factors import Segments
from skbreaks._search.segments.problem import Problem, break_positions

KINDS = [
    "noise",
    "shifts",
    "heavy tails",
    "outlier",
    "smooth drift",
    "noiseless drift",
    "random walk",
    "trend",
    "polynomial",
    "decay",
    "step dummy",
    "rare dummies",
    "categories",
    "tied times",
    "huge offsets",
    "huge shift",
    "precise",
    "no intercept",
    "weighted",
    "weighted mean",
    "counts",
    "constant",
    "noiseless line",
    "noiseless steps",
    "noiseless early step",
    "noiseless kink",
]


def draw_sample(kind, n, seed=0):
    """The design, y and the allowed positions."""
    rng = np.random.default_rng(seed)
    t = np.arange(n, dtype=float)
    x, z, noise = rng.normal(size=(3, n))
    one = np.ones(n)
    first, second = (n * (rng.uniform(-0.05, 0.05, 2) + np.array([0.33, 0.7]))).astype(int)
    shifts = 1.0 * (t >= first) - 1.5 * (t >= second)
    level = rng.integers(t < n / 2, 3)
    root = np.exp(2 * z)
    columns, y = {
        "noise": lambda: ([one, x, z], noise),
        "shifts": lambda: ([one, x, z], shifts * (1 + x) + noise),
        "heavy tails": lambda: ([one, rng.standard_t(2, n)], shifts + rng.standard_cauchy(n)),
        "outlier": lambda: ([one], noise + 1e5 * (t == first)),
        "smooth drift": lambda: ([one, x], np.sin(5 * t / n) + x * t / n + 0.3 * noise),
        "noiseless drift": lambda: ([one], t / n),
        "random walk": lambda: ([one, x.cumsum()], noise.cumsum()),
        "trend": lambda: ([one, x, t], shifts + 3 * t / n + noise),
        "polynomial": lambda: ([one, t, t**2, t**3], shifts + noise),
        "decay": lambda: ([one, np.exp(800 * (t / n - 1))], shifts + noise),
        "step dummy": lambda: ([one, t >= 0.75 * n, x], shifts + (t >= 0.75 * n) + noise),
        "rare dummies": lambda: ([one, t == first + 3, t % (n // 5) == 7], shifts + 2 * noise),
        "categories": lambda: ([one, level == 1, level == 2], shifts + level + noise),
        "tied times": lambda: ([one, x], shifts + noise),
        "huge offsets": lambda: ([one, 1.7e9 + t, 1e-8 * x], 1e9 + shifts + noise),
        "huge shift": lambda: ([one, x], 1e8 * (t >= first) + 3.0 * (t >= second) + noise),
        "precise": lambda: ([one, x], 1e6 * x + shifts + noise),
        "no intercept": lambda: ([x + 5, z], shifts * z + noise),
        "weighted": lambda: ([root, root * t], root * (1e4 + shifts) + noise),
        "weighted mean": lambda: ([root], root * shifts + noise),
        "counts": lambda: ([one], rng.poisson(0.02, n)),
        "constant": lambda: ([one, x], 0.1 * one),
        "noiseless line": lambda: ([one, t], 2 + 0.3 * t),
        "noiseless steps": lambda: ([one, x], 0.1 + shifts + 0.3 * x),
        "noiseless early step": lambda: ([one], 0.7 * (t >= n // 200 + 1) + (t >= second)),
        "noiseless kink": lambda: ([one, t], 0.3 * np.abs(t - first)),
    }[kind]()
    allowed = np.unique(rng.integers(1, n, n // 3)) if kind == "tied times" else None
    return np.column_stack(columns).astype(float), y.astype(float), allowed


def make_problem(design, y, min_size, allowed=None):
    positions = break_positions(len(y), min_size, allowed)
    return Problem(Segments(design, y, WorkBudget()), min_size, positions)


@pytest.fixture(params=KINDS)
def kind(request):
    return request.param


@pytest.fixture
def without_numba(monkeypatch):
    monkeypatch.setattr(compiled, "is_installed", lambda: False)
    monkeypatch.setattr(compiled, "_loaded", {})


@pytest.fixture
def with_numba(monkeypatch):
    """Every sweep is compiled, however small."""
    pytest.importorskip("numba")

    def goes_compiled(problem, _):
        assert compiled.load(problem)
        return True

    monkeypatch.setattr("skbreaks._search.exact.penalised._goes_compiled", goes_compiled)


@pytest.fixture(params=["without_numba", "with_numba"])
def engine(request):
    request.getfixturevalue(request.param)
    return request.param


@pytest.fixture(name="draw_sample")
def draw_sample_fixture():
    return draw_sample


@pytest.fixture(name="make_problem")
def make_problem_fixture():
    return make_problem
