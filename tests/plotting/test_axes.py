"""Plots on Axes that pandas has drawn on, and under other text settings."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skbreaks import (
    AutoBreakpointRegressor,
    BreakpointRegressor,
    EventRegressor,
    GeneralizedBreakpointRegressor,
    KinkRegressor,
    StructuralChangeTest,
)
from skbreaks.datasets import load_nile
from skbreaks.plotting._axes import add_note, label_time_axis, literal, make_axes, positions


@pytest.mark.parametrize(
    "index",
    [
        pd.period_range("1871", periods=40, freq="Y"),
        pd.period_range("1990Q1", periods=40, freq="Q-MAR"),
        pd.date_range("2020", periods=40, freq="MS"),
        pd.date_range("2020", periods=40, freq="B"),
        pd.date_range("2020", periods=40, freq="W"),
        pd.date_range("2020", periods=40, freq="15min"),
        pd.date_range("2020", periods=40, tz="Europe/Paris"),
        pd.date_range("2020", periods=40).delete([3, 9]),
        pd.timedelta_range("1h", periods=40, freq="h"),
        pd.Index(np.arange(1900, 1940)),
    ],
    ids=lambda index: f"{index.dtype} {getattr(index, 'freqstr', '')}",
)
def test_dates_stand_where_pandas_has_drawn_them(index):
    y = pd.Series(np.arange(len(index)), index)
    ax = y.plot()
    ticks = [label.get_text() for label in ax.get_xticklabels()]
    ax.plot(positions(index, ax), y.to_numpy())
    label_time_axis(ax, index)
    assert_allclose(*(line.get_xydata() for line in ax.lines), rtol=1e-12)
    if hasattr(ax, "freq"):
        assert set(ticks) & {label.get_text() for label in ax.get_xticklabels()}


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, r"\$a_b\$ 5%"),
        ({"text.parse_math": False}, "$a_b$ 5%"),
        ({"text.usetex": True}, r"\$a\_b\$ 5\%"),
    ],
)
def test_text_is_escaped_as_the_settings_need(settings, expected):
    with plt.rc_context(settings):
        assert literal("$a_b$ 5%") == expected


def test_a_figure_with_text_labels_can_be_pickled():
    figure, ax = plt.subplots()
    labels = pd.Index(list("abc"))
    ax.plot(positions(labels), [1, 2, 3])
    label_time_axis(ax, labels)
    (copy,) = pickle.loads(pickle.dumps(figure)).axes
    assert "".join(label.get_text() for label in copy.get_xticklabels()) == "abc"


def test_a_note_lies_inside_the_figure_and_below_the_ticks():
    (ax,) = make_axes(None)
    add_note(ax, "The residuals are autocorrelated. " * 5)
    ax.figure.canvas.draw()
    box = ax.texts[0].get_window_extent()
    assert 0 <= box.y0 < box.y1 < ax.get_xticklabels()[0].get_window_extent().y0
    assert 0 <= box.x0 < box.x1 <= ax.figure.bbox.x1


@pytest.mark.parametrize(
    "model",
    [
        StructuralChangeTest("OLS-CUSUM"),
        BreakpointRegressor(),
        AutoBreakpointRegressor(),
        EventRegressor(),
        GeneralizedBreakpointRegressor(),
        KinkRegressor(1, ar_order=1),
    ],
    ids=lambda model: type(model).__name__,
)
def test_a_fit_is_drawn_over_the_series_that_pandas_drew(model):
    y = load_nile().target
    ax = model.fit(None, y).plot(y.plot()).ax_
    ax.figure.canvas.draw()
    assert_allclose(*(line.get_xydata()[:, 0] for line in ax.lines[:2]))
    assert "1920" in [label.get_text() for label in ax.get_xticklabels()]
