import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.linear_model import LinearRegression

from skbreaks import StructuralChangeMonitor
from skbreaks.datasets import load_durab, load_german_m1, load_us_ecm
from skbreaks.monitoring._methods import METHODS
from tests.monitoring.streams import FLUCTUATION_METHODS, suiting, watch

X, Y = load_us_ecm(return_X_y=True)
pytestmark = pytest.mark.filterwarnings("ignore::skbreaks.AssumptionWarning")


def test_us_error_correction_model():
    assert watch(X, Y, 48, "ME", critical_value=3.1095).alarm_at_ == 72
    assert watch(X, Y, 48, "ME", bandwidth=0.5).alarm_at_ == 70
    monitor = watch(X, Y, 48)
    assert_allclose(
        [monitor.intercept_, *monitor.coef_], [18.9299679, -0.3893141, 0.3156597], atol=1e-7
    )


def test_german_m1():
    data = load_german_m1(return_X_y=True)
    assert watch(*data, 118, period=2).alarm_at_ == 128
    assert watch(*data, 118, period=2, boundary="linear").alarm_at_ == 135


def test_german_m1_moving_estimates_fall_between_two_critical_values():
    data, options = load_german_m1(return_X_y=True), {"bandwidth": 0.5, "period": 2}
    assert str(watch(*data, 118, "ME", **options).alarm_date_) == "1994Q4"
    # strucchange's critical value gives the paper's date.
    assert str(watch(*data, 118, "ME", critical_value=2.135029, **options).alarm_date_) == "1994Q3"


def test_labour_productivity():
    data = [part["1964":] for part in load_durab(return_X_y=True)]
    assert str(watch(*data, 192, period=2.5).alarm_date_) == "2000-05"
    assert str(watch(*data, 192, period=2.5, boundary="linear").alarm_date_) == "1998-08"
    moving = watch(*data, 192, "ME", period=2.5, bandwidth=0.5)
    assert str(moving.alarm_date_) in ("1998-09", "1998-10", "1998-11")


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"functional": "range", "critical_value": 3},
        {"cov_type": "HAC", "variance": True},
        {"trend": True, "seasonal": "year", "variance": True, "period": 4, "n_resamples": 20},
    ],
    ids=str,
)
@pytest.mark.parametrize("method", METHODS)
def test_batches_and_pickling_change_nothing(rng, method, options):
    whole = watch(X, Y, 48, method, **suiting(method, options))
    monitor, seen = clone(whole).partial_fit(X[:48], Y[:48]), 48
    while seen < len(Y):
        rows = slice(seen, seen + rng.choice([1, 1, 2, 7, 60]))
        monitor = pickle.loads(pickle.dumps(monitor.partial_fit(X[rows], Y[rows])))
        seen = monitor.n_samples_seen_
    pd.testing.assert_frame_equal(monitor.process_, whole.process_, rtol=1e-10)
    exact = "trend" not in options  # otherwise it is computed from running sums
    pd.testing.assert_series_equal(monitor.boundary_, whole.boundary_, check_exact=exact)
    assert (monitor.alarm_at_, monitor.alarm_date_) == (whole.alarm_at_, whole.alarm_date_)
    assert (monitor.change_at_, monitor.change_date_) == (whole.change_at_, whole.change_date_)


@pytest.mark.parametrize("method", METHODS)
def test_bad_batch_changes_nothing(method):
    monitor = watch(X[:60], Y[:60], 48, method)
    before, later = pickle.dumps(monitor), (X[60:64], Y[60:64])
    for batch, message in [
        ((later[0], later[1].where([True, True, True, False])), "NaN"),
        ((later[0] * [1, np.inf], later[1]), "infinity"),
        ((later[0].iloc[:, ::-1], later[1]), "same order"),
        ((X[59:64], Y[59:64]), "already seen"),
        ((later[0], later[1][:0]), "0 sample"),
        ([part.to_timestamp() for part in later], "same kind"),
        ((None, later[1]), "X is None"),
        ((later[0], later[1][1:]), "inconsistent"),
    ]:
        with pytest.raises(ValueError, match=message):
            monitor.partial_fit(*batch)
        assert pickle.dumps(monitor) == before
    with pytest.raises(ValueError, match="mid-stream"):
        monitor.set_params(alpha=0.01).partial_fit(*later)


def test_batch_of_only_missing_rows_is_counted():
    monitor = StructuralChangeMonitor(missing="drop").fit(X[:48], Y[:48])
    monitor.partial_fit(X[48:50], Y[48:50] * np.nan).partial_fit(
        X[50:52].set_axis([None] * 2), [1, 2]
    )
    assert (monitor.n_samples_seen_, len(monitor.process_)) == (52, 0)
    assert monitor.partial_fit(X[52:53], Y[52:53] + 1e3).alarm_at_ == 53


def test_rows_without_dates_are_numbered_on(rng):
    monitor = StructuralChangeMonitor().fit(None, rng.normal(size=50))
    monitor.partial_fit(None, pd.Series([0.0])).partial_fit(None, pd.Series([0.0, 99.0]))
    assert (list(monitor.process_.index), monitor.alarm_at_, monitor.alarm_date_) == (
        [50, 51, 52],
        53,
        52,
    )
    with pytest.warns(UserWarning, match="repeated"):
        monitor.partial_fit(None, pd.Series([0.0], [52]))


def test_warns_once_past_its_period(rng):
    monitor = StructuralChangeMonitor(period=1.5).fit(None, rng.normal(size=20))
    monitor.partial_fit(None, rng.normal(size=10))
    with pytest.warns(UserWarning, match="passed period"):
        monitor.partial_fit(None, [0.0])
    assert len(monitor.partial_fit(None, [0.0]).process_) == 12


def test_warns_of_a_trend_and_of_unused_options(rng):
    with pytest.warns(UserWarning, match="'x0' trend"):
        StructuralChangeMonitor().fit(np.arange(50)[:, None], rng.normal(size=50))
    for options in ({"bandwidth": 0.5}, {"rescale": True}, {"alpha": 0.1, "critical_value": 2}):
        with pytest.warns(UserWarning, match="is ignored"):
            StructuralChangeMonitor(**options).fit(None, Y)


def test_callable_boundary_is_a_shape():
    linear = watch(X, Y, 48, boundary="linear", period=4)
    doubled = watch(X, Y, 48, boundary=lambda t: 2 * max(t, 1), period=4)
    assert_allclose(doubled.boundary_, linear.boundary_, rtol=0.02)
    given = watch(X, Y, 48, boundary=np.sqrt, critical_value=3)
    assert_allclose(given.boundary_, 3 * np.sqrt(np.arange(49, 183) / 48))
    with pytest.raises(ValueError, match="must be positive"):
        watch(X, Y, 48, boundary=lambda t: 2 - t)


def test_range_alarms_when_the_running_range_crosses():
    monitor = watch(X, Y, 48, "ME", functional="range", critical_value=3)
    spread = (monitor.process_.cummax() - monitor.process_.cummin()).max(axis=1)
    assert monitor.alarm_date_ == (spread > monitor.boundary_).idxmax()


@pytest.mark.parametrize(
    "options",
    [
        {"boundary": "linear"},
        {"method": "ME", "bandwidth": 0.7},
        {"method": "OLS-MOSUM", "bandwidth": 0.5, "functional": "range"},
        {"method": "RE", "boundary": "linear", "cov_type": "HC1"},
    ],
    ids=str,
)
def test_false_alarms(rng, options):
    samples = rng.normal(size=(400, 1200, 2))
    alarms = [
        watch(s[:, 1:], s[:, 0], 400, period=3, alpha=0.1, **options).alarm_at_ for s in samples
    ]
    assert 0.05 <= np.mean([alarm is not None for alarm in alarms]) <= 0.14


@pytest.mark.parametrize("functional", ["max", "range"])
@pytest.mark.parametrize("components", [False, True])
@pytest.mark.parametrize("method", METHODS)
def test_plot_first_crosses_at_the_alarm(method, components, functional):
    monitor = watch(
        X, Y, 48, method, **suiting(method, {"functional": functional}), critical_value=2
    )
    first = []
    for ax in np.ravel(monitor.plot(components=components).ax_):
        lines = {line.get_label(): line for line in ax.get_lines()}
        first += [
            *np.flatnonzero(abs(lines["Process"].get_ydata()) > lines["Boundary"].get_ydata())
        ]
        assert lines["Alarm"].get_xdata()[0] == monitor.alarm_date_.to_timestamp()
    assert min(first) + 1 == monitor.alarm_at_
    assert str(monitor.alarm_date_) in monitor.summary()


def test_history_alone_can_be_shown():
    monitor = StructuralChangeMonitor("ME").fit(X[:48], Y[:48])
    assert monitor.process_.shape == (0, 3)
    assert "no alarm" in monitor.plot().ax_.get_title()
    assert "0 of 432" in monitor.summary()


def test_every_parameter_of_the_test_is_fixed_by_fit():
    monitor = watch(X[:60], Y[:60], 48)
    for change in ({"variance": True}, {"history_start": 3}, {"seasonal": ["year"]}):
        changed = pickle.loads(pickle.dumps(monitor)).set_params(**change)
        with pytest.raises(ValueError, match=f"{next(iter(change))} was"):
            changed.partial_fit(X[60:], Y[60:])


def test_empty_batch_changes_nothing(rng):
    dated, plain = watch(X[:60], Y[:60], 48), watch(None, rng.normal(size=60), 48)
    for monitor, batches in [
        (dated, [(X[:0], Y[:0]), (np.empty((0, 2)), []), ([], [])]),
        (plain, [(None, []), (None, pd.Series([], dtype=float))]),
    ]:
        before = pickle.dumps(monitor)
        for batch in batches:
            assert pickle.dumps(monitor.partial_fit(*batch)) == before
        assert monitor.n_monitored_ == 12


def test_ordered_categories_follow_their_own_order(rng):
    names = pd.date_range("2001", periods=12, freq="MS").month_name().str[:3]
    frame = pd.DataFrame({"month": pd.Categorical(names, names, ordered=True)})
    y = rng.normal(size=12)
    monitor = StructuralChangeMonitor(order_by="month").fit(frame[:7], y[:7])
    assert list(monitor.partial_fit(frame[7:8], y[7:8]).process_.index) == ["Aug"]
    with pytest.raises(ValueError, match=r"starts at Jan.*up to Aug"):
        monitor.partial_fit(frame[:8], y[:8])


@pytest.mark.parametrize("method", FLUCTUATION_METHODS)
@pytest.mark.parametrize("boundary", ["standard", "linear"])
def test_infinite_period(method, boundary):
    monitor = watch(X, Y, 48, method, boundary=boundary, period=np.inf)
    long = StructuralChangeMonitor(method, boundary=boundary, period=1000).fit(X[:48], Y[:48])
    assert monitor.critical_value_ == pytest.approx(long.critical_value_, rel=0.01)
    assert "134 rows" in monitor.summary()


@pytest.mark.parametrize(
    "options", [{"critical_value": "bootstrap"}, {"trend": True}, {"boundary": np.sqrt}], ids=str
)
def test_infinite_period_cannot_be_simulated(options):
    with pytest.raises(ValueError, match="must be finite"):
        watch(X, Y, 48, period=np.inf, **options)


@pytest.mark.parametrize(("method", "rows"), [("RE", slice(90)), ("ME", slice(66, 90))])
def test_current_estimate_is_least_squares(method, rows):
    options = {"bandwidth": 0.5} if method == "ME" else {}
    monitor = watch(X[:90], Y[:90], 48, method, **options)
    expected = LinearRegression().fit(X[rows], Y[rows])
    assert_allclose(monitor.current_coef_, expected.coef_)
    assert_allclose(monitor.current_intercept_, expected.intercept_)
    assert watch(X, Y, 48).current_coef_ is None


def test_an_update_copies_a_bounded_number_of_rows(rng):
    y = rng.normal(size=20_000)
    monitor = watch(None, y[:10_000], 100, period=np.inf)
    (full,) = monitor._stream.chunks
    for row in range(10_000, 10_600):
        monitor.partial_fit(None, y[row : row + 1])
    assert monitor._stream.chunks[0] is full
    assert [page.length for page in monitor._stream.chunks[1:]] == [512, 64, 8, 8, 8]


def test_a_window_that_cannot_identify_a_coefficient_warns_once(rng):
    X = np.r_[rng.integers(2, size=60), np.zeros(60)][:, None]
    y = rng.normal(size=120)
    monitor = StructuralChangeMonitor("ME", bandwidth=0.3).fit(X[:60], y[:60])
    with pytest.warns(UserWarning, match="not identified in some windows"):
        monitor.partial_fit(X[60:90], y[60:90])
    assert monitor.partial_fit(X[90:], y[90:]).n_monitored_ == 60  # a warning would be an error
