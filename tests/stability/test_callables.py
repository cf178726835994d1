"""The user's own scores, covariance and functional."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

from skbreaks import MFluctuationTest, screen
from skbreaks.datasets import load_us_ecm

pytestmark = pytest.mark.filterwarnings("ignore:.*false alarm")

SCALE, CALLS = 1.0, []


@pytest.fixture
def short_simulation(monkeypatch):
    monkeypatch.setattr("skbreaks._distributions.custom_functional._MOST_PATHS", 2000)


def largest(process, scale=1.0):
    CALLS.append(None)
    return SCALE * scale * np.abs(process).max()


class Largest:
    scale = 1.0

    def __call__(self, process):
        return largest(process, self.scale)


@pytest.mark.parametrize("changed", ["attribute", "global"])
def test_the_law_is_that_of_the_functional_as_it_is(rng, monkeypatch, short_simulation, changed):
    y, test = rng.normal(size=30), MFluctuationTest(functional=Largest(), random_state=0)
    before = test.fit(None, y).pvalue_, test.critical_value_
    if changed == "global":
        monkeypatch.setitem(globals(), "SCALE", 10.0)
    else:
        test.functional.scale = 10.0
    assert_allclose([test.fit(None, y).pvalue_, test.critical_value_ / 10], before)


def test_screen_simulates_a_partial_once(rng, short_simulation):
    CALLS.clear()
    table = screen(MFluctuationTest(functional=partial(largest, scale=3)), rng.normal(size=(31, 8)))
    assert table["critical_value"].nunique() == 1
    assert 2000 < len(CALLS) < 4000


def test_y_of_several_columns_is_sorted_and_dropped_by_row(rng):
    dates = pd.period_range("2000", periods=80, freq="Y")
    Y = pd.DataFrame(rng.normal(size=(80, 2)), dates, ["a", "b"])
    Y.iloc[50:, 1] += 2
    Y.iloc[7, 1] = np.nan
    test = MFluctuationTest(lambda X, y: y - y.mean(axis=0), missing="drop")
    scores = (Y.dropna() - Y.dropna().mean()).to_numpy()
    expected = scores.cumsum(axis=0) @ linalg.inv(linalg.sqrtm(scores.T @ scores))
    for y in (Y[::-1], Y.to_numpy(), Y.to_numpy().tolist()):
        assert_allclose(test.fit(None, y).process_, expected, atol=1e-12)
    with pytest.raises(ValueError, match=r"'b' of y.*drop"):
        test.set_params(missing="raise").fit(None, Y)


@pytest.mark.parametrize("variance", [False, True])
def test_a_callable_covariance_sees_the_scores_in_the_users_units(variance):
    (X, y), seen = load_us_ecm(return_X_y=True), []

    def newey_west(scores):
        seen.append(scores)
        lagged = scores[1:].T @ scores[:-1]
        return (scores.T @ scores + (lagged + lagged.T) / 2) / len(scores)

    ours = MFluctuationTest(variance=variance, cov_type=newey_west).fit(X, y)
    known = MFluctuationTest(variance=variance, cov_type="HAC", hac_lags=1).fit(X, y)
    assert_allclose(ours.process_, known.process_, atol=1e-9)
    design = np.c_[np.ones(len(y)), X]
    residuals = y.to_numpy() - design @ np.linalg.lstsq(design, y, rcond=None)[0]
    assert_allclose(seen[0][:, :3], design * residuals[:, None], atol=1e-7)


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (np.eye(2), r"shape \(3, 3\)"),
        (-np.eye(3), "positive"),
        (np.tri(3), "symmetric"),
        ("a", "numbers"),
    ],
)
def test_a_covariance_must_be_one(result, message):
    with pytest.raises(ValueError, match=message):
        MFluctuationTest(cov_type=lambda scores: result).fit(*load_us_ecm(return_X_y=True))
