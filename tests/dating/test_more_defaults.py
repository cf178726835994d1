"""The defaults at known dates, and of other likelihoods, kinks, panels and shared breaks."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from benchmarks.more_defaults import Draw, rate
from skbreaks import BreakpointRegressor, KinkRegressor, datasets, impact
from skbreaks import GeneralizedBreakpointRegressor as Generalized
from skbreaks import MultiOutputBreakpointRegressor as Shared

DOWN = pd.read_csv(Path(__file__).parents[1] / "data" / "down.csv")


@pytest.mark.parametrize(
    "case",
    [
        ("known", "least squares", "AR(0.6)"),
        ("known", "least squares", "trend"),
        ("known", "poisson", "overdispersed"),
        ("known", "panel", "common shock"),
        ("likelihoods", "poisson", "overdispersed"),
        ("likelihoods", "poisson", "trend"),
        ("likelihoods", "poisson", "spikes"),
        ("likelihoods", "exposure", "uneven"),
        ("likelihoods", "binomial", "overdispersed"),
        ("likelihoods", "gaussian", "t(4)"),
        ("likelihoods", "gaussian", "spikes"),
        ("likelihoods", "huber", "AR(0.6)"),
        ("kinks", "tests", "AR(0.5)"),
        ("kinks", "poisson", "overdispersed"),
        ("shared", "shared", "one is AR(0.9)"),
        ("shared", "shared", "all are AR(0.4)"),
        ("panels", "40 times", "common shock"),
        ("panels", "40 times", "AR(0.6) in units"),
    ],
    ids=", ".join,
)
def test_false_changes_and_power_under_troublesome_errors(case):
    false = rate(*case, 0, 16)
    assert false <= 3 / 16
    assert false < rate(*case, 0, 16, adjust=False)
    assert rate(*case, 3, 6) >= 5 / 6


def test_a_weak_trend_seldom_passes_for_a_change_at_a_known_date():
    assert rate("known", "least squares", "weak trend", 0, 60) <= 0.3
    assert rate("known", "least squares", "clean", 1, 60) >= 0.8


def test_clean_data_at_a_known_date_seldom_get_a_trend(rng):
    fits = [BreakpointRegressor(break_dates=[47]).fit(None, y) for y in rng.normal(size=(60, 120))]
    assert sum("trend" in fit.adjustments_ for fit in fits) <= 3


@pytest.mark.parametrize(
    ("model", "make"),
    [
        (Generalized("poisson"), lambda d: d.counts()),
        (Generalized(), lambda d: d.returns(d.noise())[1]),
        (Generalized("huber"), lambda d: d.noise() + 2 * d.step),
        (KinkRegressor(), lambda d: d.noise() + 15 * d.bend),
        (Shared(), lambda d: d.noise(shape=(2,)).T + 2 * d.step[:, None]),
    ],
    ids=["poisson", "gaussian", "huber", "kinks", "shared"],
)
def test_where_nothing_is_needed_the_answer_is_the_textbooks(model, make):
    n_plain = 0
    for seed in range(8):
        y = make(Draw(150, seed, 1.0))
        if not model.set_params(adjust=True).fit(None, y).adjustments_:
            n_plain += 1
            changes, dates = model.change_table().drop(columns="pvalue"), model.confint()
            model.set_params(adjust=False).fit(None, y)
            assert_allclose(changes, model.change_table().drop(columns="pvalue"))
            assert dates.equals(model.confint())
    assert n_plain >= 5


def test_real_series_keep_their_answers():
    coal = Generalized("poisson").fit(None, datasets.load_coal().target)
    assert coal.break_dates_.astype(str).tolist() == ["1891"]
    growth = Generalized().fit(None, datasets.load_us_gdp_growth().target)
    assert growth.break_dates_.astype(str).tolist() == ["1984Q2"]
    X, y = datasets.load_stagnant(return_X_y=True)
    assert_allclose(KinkRegressor().fit(X, y).kinks_, KinkRegressor(adjust=False).fit(X, y).kinks_)
    down = KinkRegressor(model="binomial", n_trials="births")
    assert down.fit(DOWN[["age", "births"]], DOWN["cases"]).kinks_ == pytest.approx([31.081151])
    drivers = np.log(datasets.load_uk_driver_deaths().target)
    law = BreakpointRegressor(break_dates=["1983-01"]).fit(None, drivers).change_table()
    assert -0.35 < law["lower"].item() < law["upper"].item() < 0


@pytest.mark.parametrize("start", ["1969", "1977-06", "1980"])
def test_the_seat_belt_law_changed_the_front_seats_alone(start):
    model = Shared().fit(None, np.log(datasets.load_uk_casualties().target[start:]))
    assert str(model.break_dates_[-1]) == "1983-01"
    last = model.change_table().xs(model.n_breaks_ - 1, level="break")
    assert (last["upper"] < 0).tolist() == [True, True, False]
    assert "After 1983-01, these clearly changed: drivers, front." in model.summary()


def test_a_strict_criterion_still_finds_the_end_of_the_yuans_peg():
    model = Generalized(min_size=20, criterion="lwz").fit(*datasets.load_yuan(return_X_y=True))
    assert model.breakpoints_[0] == 158


def test_overdispersed_counts_get_the_errors_and_bounds_of_a_dispersion(rng):
    y = rng.negative_binomial(5, 0.2, 400)
    model = Generalized("poisson", 0).fit(None, y)
    expected = sm.GLM(y, np.ones(400), sm.families.Poisson()).fit(scale="X2")
    assert model.adjustments_ == ("overdispersion",)
    assert_allclose(model.coef_table()["std_error"], expected.bse, rtol=0.1)
    lower, upper = model.predict_interval(None, 0.9).to_numpy().T
    assert 0.87 < ((lower <= y) & (y <= upper)).mean() < 0.95


def test_overdispersed_proportions_get_wider_bounds(rng):
    y = rng.binomial(400, rng.beta(10, 10, 300))
    model = Generalized("binomial").fit(None, y, n_trials=400)
    lower, upper = model.predict_interval(None, 0.9, n_trials=400).to_numpy().T
    assert model.n_breaks_ == 0
    assert 0.85 < ((lower <= y) & (y <= upper)).mean() < 0.95


def test_counts_with_a_trend_a_season_a_spike_and_an_outage(rng):
    d = Draw(180, 0, 0)
    size = rng.uniform(1, 3, 180)
    mean = 50 * size * np.exp(d.t + 0.4 * d.wave - 1.5 * (np.arange(180) // 10 == 12))
    y = d.monthly(rng.poisson(mean) + 2000 * (np.arange(180) == 33))[1]
    X = pd.DataFrame({"size": size}, y.index)
    model = Generalized("poisson", exposure="size").fit(X[::-1], y[::-1])
    assert model.breakpoints_.tolist() == [120, 130]
    assert {"trend", "season", "outliers"} <= set(model.adjustments_)
    assert np.flatnonzero(model.outliers_[::-1]).tolist() == [33]
    assert_allclose(model.predict(X), mean, rtol=0.2)
    for each in model, pickle.loads(pickle.dumps(model)).with_breaks(2):
        assert_allclose(each.fitted_values_[::-1], model.predict(X))
    assert model.plot().outliers.item() == pytest.approx(y.iloc[33] / size[33])


def test_a_launch_after_a_run_of_zeros_is_one_break(rng):
    y = np.r_[np.zeros(60), rng.negative_binomial(2, 0.3, 120)]
    assert Generalized("poisson").fit(None, y).breakpoints_ == pytest.approx([60], abs=1)


@pytest.mark.parametrize("model", ["gaussian", "quasipoisson", "poisson"])
def test_rare_counts_fake_no_break(model, rng):
    samples = rng.poisson(0.03, (12, 100))
    assert sum(Generalized(model).fit(None, y).n_breaks_ > 0 for y in samples) <= 2


def test_a_season_lends_no_short_regime_a_tiny_variance():
    draws = (Draw(100, seed, 0) for seed in range(8))
    assert sum(Generalized().fit(*d.monthly(d.noise() + 3 * d.wave)).n_breaks_ for d in draws) <= 1


def test_a_power_of_time_that_other_columns_determine(rng):
    X = pd.DataFrame({"id": np.repeat(list("abcdefgh"), 20), "year": np.tile(np.arange(20), 8)})
    y = np.cos(np.arange(160) / 4) * 3 + 2 * (X["year"] > 9) + rng.normal(size=160)
    for model in Generalized, BreakpointRegressor:
        assert (
            "nan" not in model(n_breaks=1, effects="id", order_by=None).fit(X, y).summary().lower()
        )


def test_spikes_bend_no_line_and_a_steep_end_is_no_spike(rng):
    y = np.arange(120) / 20 + rng.normal(size=120)
    y[[40, 100, 101]] += 30
    model = KinkRegressor().fit(None, y)
    assert (model.n_kinks_, np.flatnonzero(model.outliers_).tolist()) == (0, [40, 100, 101])
    assert_allclose(model.fitted_values_, model.predict(None))
    steep = 0.2 * rng.normal(size=20) + 8 * np.maximum(np.arange(20) - 17, 0)
    model = KinkRegressor(min_size=3).fit(None, steep)
    assert (model.n_kinks_, model.outliers_.any()) == (1, False)


def test_rows_sorted_by_a_dose_give_the_kinks_of_shuffled_rows(rng):
    dose = np.sort(rng.lognormal(0, 1, 300).round(2))[:, None]
    y = 30 / (1 + dose[:, 0]) + rng.normal(size=300)
    order = rng.permutation(300)
    first, second = KinkRegressor().fit(dose, y), KinkRegressor().fit(dose[order], y[order])
    assert first.adjustments_ == second.adjustments_
    assert_allclose(first.change_table(), second.change_table())


@pytest.mark.parametrize("dates", [None, [39]])
def test_a_rise_from_a_rate_of_zero_is_significant(rng, dates):
    y = np.r_[np.zeros(40), rng.poisson(3, 60)]
    assert (
        Generalized("poisson", break_dates=dates).fit(None, y).change_table()["pvalue"].item()
        < 1e-6
    )


def test_a_kinks_slopes_have_the_errors_of_an_autoregression():
    d = Draw(2000, 1, 30)
    y = d.noise(0.6) + d.bend
    ours, theirs = (KinkRegressor(1, ar_order=order).fit(None, y) for order in (0, 1))
    assert_allclose(ours.coef_table()["std_error"], theirs.coef_table()["std_error"], rtol=0.1)
    assert_allclose(ours.forecast(steps=3), theirs.forecast(steps=3), rtol=0.02)


@pytest.mark.parametrize("ar_order", [0, 1])
@pytest.mark.parametrize("persistence", [0.9, 1.0])
def test_a_shared_change_has_the_sign_of_the_regimes_means(persistence, ar_order):
    for seed in range(6):
        y = Draw(240, seed, 2.0).responses(every=persistence, count=3)[1]
        model = Shared(2, ar_order=ar_order).fit(None, y)
        means = y.groupby(model.predict_segment(None)).mean()
        assert (means.diff()[1:].T.to_numpy().ravel() * model.change_table()["change"] > 0).all()


def test_a_persistent_response_does_not_place_the_shared_break():
    samples = (Draw(240, seed, 1.7).responses(first=0.9) for seed in range(8))
    dates = [Shared().fit(*sample).breakpoints_ for sample in samples]
    assert sum(each == pytest.approx([96], abs=6) for each in dates) >= 7


def test_a_persistent_spread_between_responses_fakes_no_break():
    found = 0
    for seed in range(10):
        d = Draw(240, seed, 0)
        common = 10 * d.noise()
        found += Shared().fit(None, np.c_[common, common + d.noise(0.7)]).n_breaks_ > 0
    assert found <= 1


def test_each_response_keeps_its_own_trend_and_spikes():
    d = Draw(200, 3, 3.0)
    y = d.noise(shape=(3,)).T + np.c_[10 * d.t, d.step, 30 * (np.arange(200) == 20)]
    model = Shared().fit(None, y)
    assert model.breakpoints_.tolist() == [80]
    assert [each.adjustments_ for each in model.estimators_] == [("trend",), (), ("outliers",)]
    assert_allclose(model.predict(None), np.c_[10 * d.t, d.step, 0 * d.t], atol=0.6)
    assert "these clearly changed: 1." in model.summary()
    assert len(model.plot().ax_) == 3


def test_the_total_of_a_future_allows_for_dependence(rng):
    """Its width is compared with the errors' known long-run variance."""

    def width(estimator, y, X=None, **options):
        row = impact(estimator, y, X, **options).table.loc["average"]
        return (row["upper"] - row["lower"]) / 2 / 1.96

    huber = Generalized("huber", 0, trend=False)
    widths = [
        width(huber, y, point=1000) for y in lfilter([1], [1, -0.6], rng.normal(size=(5, 1100)))
    ]
    assert np.median(widths) == pytest.approx(2.5 * np.sqrt(1 / 1000 + 1 / 100), rel=0.2)
    X, y = Draw(220, 0, 0).panel(common=1.0)
    panel = BreakpointRegressor(0, order_by="t", effects="unit")
    expected = 10 * np.sqrt(1.1 * (1 / 200 + 1 / 20))  # of the ten units together
    assert width(panel, y, X, point="199") == pytest.approx(expected, rel=0.2)
