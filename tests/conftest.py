import gc

import matplotlib
import numpy as np
import pytest
from hypothesis import given, strategies
from threadpoolctl import threadpool_limits

import skbreaks  # noqa: F401 (the limit below reaches only the libraries that are loaded)

matplotlib.use("Agg")
threadpool_limits(1)  # the tests already run in a process for each core


def pytest_collection_finish():
    # Hypothesis sets itself up on first use, and would take frozen objects for dead ones.
    given(strategies.none())(lambda _: None)()
    gc.freeze()  # or every collection of garbage walks through all the libraries and tests


@pytest.fixture
def rng():
    return np.random.default_rng(20260101)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
