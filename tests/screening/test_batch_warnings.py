"""Of series that are computed together, those with a plain fault are checked in full."""

import re
import warnings

import numpy as np
import pytest

from skbreaks import (
    AssumptionWarning,
    BaiPerronTest,
    MFluctuationTest,
    StructuralChangeMonitor,
    StructuralChangeTest,
    screen,
)
from skbreaks.screening import _run

N = 72


@pytest.mark.parametrize(
    "estimator", [StructuralChangeTest(), MFluctuationTest(), StructuralChangeMonitor()]
)
def test_many_clean_series_get_no_warning_and_one_persistent_among_them_does(
    estimator, rng, monkeypatch
):
    values = rng.normal(size=(N, 500))
    history = 40 if isinstance(estimator, StructuralChangeMonitor) else None
    with warnings.catch_warnings(action="error"):
        screen(estimator, values, history=history)
    values[:, 321] = 3 * np.sin(np.arange(N) / 6) + np.arange(N) / 8 + values[:, 321] / 2
    with pytest.warns(AssumptionWarning) as caught:
        screen(estimator, values, history=history)
    assert re.search(r"at least [12] of 500 series.*Series 321[;,]", str(caught[0].message))
    monkeypatch.setattr(_run, "_survey", lambda served: [])  # which may add a doubt by chance
    with pytest.warns(AssumptionWarning, match=r"at least 1 of 500 series.*Series 321;"):
        screen(estimator, values, history=history)


def test_a_break_that_hac_hides_is_pointed_out_among_many(rng):
    values = rng.normal(size=(120, 100))
    values[60:, 77] += 8
    with pytest.warns(AssumptionWarning, match="Series 77;"):
        table = screen(StructuralChangeTest("OLS-MOSUM", cov_type="HAC"), values)
    assert not table["reject"][77]


def test_a_fault_of_every_series_is_reported_for_most_of_those_checked(rng):
    trending = rng.normal(size=(N, 200)) + np.linspace(0, 4, N)[:, None]
    with pytest.warns(AssumptionWarning, match="trend") as caught:
        screen(BaiPerronTest(), trending)
    counts = re.search(r"at least (\d+) of 200.*only (\d+) were checked", str(caught[0].message))
    assert int(counts[1]) > max(20, 0.7 * int(counts[2]))


def test_overdispersed_counts_among_many_are_pointed_out(rng):
    counts = rng.poisson(8, (N, 200))
    counts[:, 123] = rng.negative_binomial(2, 0.2, N) + 4 * (np.arange(N) > 30)
    with pytest.warns(AssumptionWarning, match=r"overdispersed.*Series 123;"):
        screen(MFluctuationTest("poisson", cov_type="model"), counts)
