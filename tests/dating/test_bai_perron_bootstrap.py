"""The resamples' statistics against the exact search, and the bootstrap's options."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.signal import lfilter

from skbreaks import AssumptionWarning, BaiPerronTest
from skbreaks._search.least_squares import optimal_partitions
from skbreaks.datasets import load_real_interest
from skbreaks.dating._sequential import procedure
from skbreaks.dating._sequential.reductions import one_break, several_breaks
from skbreaks.dating._sequential.sums import Designs, Moments

N, POSITIONS = 60, np.arange(10, 51)


def regressors(rng, designs, q, p):
    changing, fixed = rng.normal(size=(designs, q, N)), rng.normal(size=(designs, p, N))
    changing[:, 0] = 1
    return changing, fixed


@pytest.mark.parametrize("designs", [1, 4])
@pytest.mark.parametrize("q", [1, 3])
def test_gains_are_those_of_the_exact_search(rng, designs, q):
    (changing, fixed), y = regressors(rng, designs, q, 0), rng.normal(size=(4, N))
    changing[:, 2:, :25] = 0  # a coefficient that early regimes cannot identify
    changing[:, 1:2] += 1e6
    sums = Moments(Designs(changing, fixed), POSITIONS).sums(y)
    gains, cuts = several_breaks(sums, 10, 5, trace=True)
    for i in range(4):
        found = optimal_partitions(changing[i % designs].T, y[i], range(6), min_size=10)
        expected = [found[0].cost - found[m].cost for m in range(1, 6)]
        assert_allclose([one_break(sums)[i], *gains[:, i]], expected, rtol=1e-7)
        assert [tuple(c[i]) for c in cuts] == [found[m].breaks for m in range(2, 6)]


@pytest.mark.parametrize("designs", [1, 3])
def test_gains_with_fixed_columns_weights_and_groups_are_those_of_explicit_fits(rng, designs):
    (changing, fixed), y = regressors(rng, designs, 2, 2), rng.normal(size=(3, N))
    weights, groups = rng.uniform(0.2, 5, N), rng.integers(4, size=N)
    sums = Moments(Designs(changing, fixed, weights, groups), POSITIONS).sums(y * weights**0.5)
    gains, cuts = several_breaks(sums, 10, 4, trace=True)

    def rss(i, breaks):
        regimes = block_diag(*np.split(changing[i % designs].T, breaks))
        design = np.c_[regimes, fixed[i % designs].T, np.eye(4)[groups, 1:]]
        return np.linalg.lstsq(design * weights[:, None] ** 0.5, y[i] * weights**0.5, -1)[1][0]

    for i in range(3):
        best = min(rss(i, [cut]) for cut in POSITIONS)
        assert one_break(sums)[i] == pytest.approx(rss(i, []) - best)
        assert_allclose(gains[:, i], [rss(i, []) - rss(i, c[i]) for c in cuts])
        assert all(np.diff([0, *c[i], N]).min() >= 10 for c in cuts)


def test_the_bootstrap_has_the_plain_statistics_and_laws_that_fit_them():
    rate = load_real_interest().target
    test = BaiPerronTest(cov_type="HAC").fit(None, rate)
    table, plain = test.table_, BaiPerronTest().fit(None, rate).table_
    assert_allclose(table["statistic"].drop("WDmax"), plain["statistic"].drop("WDmax"))
    assert ((table["statistic"] > table["critical_value"]) == (table["pvalue"] < 0.05)).all()
    assert "2 break(s)" in test.summary()


@pytest.mark.parametrize(("n", "fixed"), [(400, None), (150, [0])])
def test_the_bootstrap_agrees_with_the_limit_laws_where_they_hold(rng, n, fixed):
    X, y = rng.normal(size=(n, 1)), rng.normal(size=n)
    limit = BaiPerronTest(fixed=fixed).fit(X, y).table_
    resampled = BaiPerronTest(fixed=fixed, pvalue_method="bootstrap").fit(X, y).table_
    assert_allclose(resampled["critical_value"][:7], limit["critical_value"][:7], rtol=0.12)
    assert_allclose(resampled["statistic"][:6], limit["statistic"][:6], rtol=0.15)
    assert resampled["statistic"]["supF(1)"] == pytest.approx(limit["statistic"]["supF(1)"])


@pytest.mark.parametrize(
    ("n", "options", "resamples"),
    [
        (100, {}, False),
        (100, {"min_size": 10}, False),
        (100, {"min_size": 9}, True),
        (100, {"trend": True}, True),
        (100, {"cov_type": "HC1"}, True),
        (100, {"cov_type": "HAC"}, True),
        (1400, {"cov_type": "HC1"}, False),
        (1400, {"cov_type": "HAC"}, True),
        (3400, {"cov_type": "HAC"}, False),
    ],
)
def test_auto_resamples_where_the_limit_laws_fail(rng, n, options, resamples):
    X, y = rng.normal(size=(n, 1)), rng.normal(size=n)
    summary = BaiPerronTest(2, n_resamples=39, **options).fit(X, y).summary()
    assert ("39 resamples" in summary) == resamples


def test_the_seed_alone_decides_the_draws(rng, capsys):
    y = rng.normal(size=80)
    first, threaded, other = (
        BaiPerronTest(2, cov_type="HAC", **options).fit(None, y).table_
        for options in ({}, {"n_jobs": 2}, {"random_state": 1})
    )
    assert first.equals(threaded)
    assert not first.equals(other)
    assert capsys.readouterr() == ("", "")
    BaiPerronTest(2, cov_type="HAC", verbose=1).fit(None, y)
    assert "999 of 999 resamples" in "".join(capsys.readouterr())


def test_a_bootstrap_over_its_limit(rng, monkeypatch):
    monkeypatch.setattr(procedure, "MOST_STEPS", 1e7)
    y = rng.normal(size=100) + 3 * (np.arange(100) > 50)
    with pytest.raises(ValueError, match=r"too large.*Use n_resamples=\d+ or"):
        BaiPerronTest(pvalue_method="bootstrap").fit(None, y)
    with pytest.warns(AssumptionWarning, match="too costly for the bootstrap") as caught:
        BaiPerronTest(cov_type="HAC").fit(None, y)
    fewer = int(str(caught[0].message).split("n_resamples=")[1].split()[0])
    test = BaiPerronTest(cov_type="HAC", n_resamples=fewer).fit(None, y)
    assert f"{fewer} resamples" in test.summary()
    monkeypatch.setattr(procedure, "MOST_STEPS", 1e5)
    with pytest.warns(AssumptionWarning, match="No option helps"):
        BaiPerronTest(cov_type="HAC").fit(None, y)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pvalue_method": "asymptotic", "n_resamples": 99}, "n_resamples=99 is ignored"),
        ({"cov_type": "HAC", "hac_lags": 2}, "hac_lags=2 is ignored"),
        ({"cov_type": "HAC", "n_resamples": 9}, "cannot reject. Use at least 20"),
    ],
)
def test_options_without_effect(rng, options, message):
    with pytest.warns(UserWarning, match=message):
        BaiPerronTest(2, **options).fit(None, rng.normal(size=60))


@pytest.mark.parametrize(
    "options", [{"pvalue_method": "exact"}, {"n_resamples": 0}, {"random_state": "a"}]
)
def test_bad_options(rng, options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} must be"):
        BaiPerronTest(**options).fit(None, rng.normal(size=60))


@pytest.mark.parametrize("fixed", [None, ["lag"]])
def test_a_lag_of_y_is_regenerated(rng, fixed):
    def series(n):
        y = lfilter([1], [1, -0.95], rng.normal(size=n + 100))[99:]
        return pd.DataFrame({"lag": y[:-1]}), y[1:]

    test = BaiPerronTest(2, fixed=fixed, pvalue_method="bootstrap", n_resamples=399)
    X, y = series(100)
    own = test.fit(X, y).critical_value_
    # Noise hides that the column is a lag, so that the resamples keep it as it is.
    assert own > 1.1 * test.fit(X + 0.01 * rng.normal(size=X.shape), y).critical_value_


@pytest.mark.parametrize("kind", ["const", "HC3", "HAC"])
def test_exact_fits(kind):
    test = BaiPerronTest(cov_type=kind, pvalue_method="bootstrap", n_resamples=199)
    assert (test.fit(None, np.full(60, 0.1)).table_["pvalue"] == 1).all()
    table = test.fit(None, np.repeat([0.1, 0.7], 30)).table_
    assert table["pvalue"][["UDmax", "supF(2|1)"]].tolist() == [1 / 200, 1]
