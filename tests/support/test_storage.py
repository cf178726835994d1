"""Estimators stored by any release load, and carry on with the same results."""

import io
import json
import pickle
from pathlib import Path

import joblib
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

import skbreaks
from skbreaks._support import storage
from tests.stored.write import DATA, carry_on, estimators, fit, impact_of_the_law

STORED = Path(__file__).parents[1] / "stored"
FILES = sorted(STORED.glob("format-*/*.pickle"))
LATER = [
    "generalized",
    "kinks",
    "kinks_of_counts",
    "several_responses",
    "stale_returns",
    "tested_kinks",
]
ADJUSTS_FROM = dict.fromkeys(LATER, "format-7")


# The stored fits are textbook ones on real data, and some of them are rightly doubted.
pytestmark = pytest.mark.filterwarnings("ignore::skbreaks.AssumptionWarning")


def load(name):
    """The earliest stored form of an estimator."""
    return pickle.loads(next(file for file in FILES if file.stem == name).read_bytes())


def assert_same_results(found, expected):
    for name, values in expected.items():
        is_text = any(isinstance(value, str) for value in values)
        assert found[name] == (values if is_text else pytest.approx(values, rel=1e-9)), name


@pytest.mark.parametrize("file", FILES, ids=lambda file: f"{file.parent.name}/{file.stem}")
def test_stored_estimator_carries_on(file):
    model = pickle.loads(file.read_bytes())
    expected = json.loads(file.with_suffix(".json").read_text())
    found = carry_on(model, *DATA[file.stem])
    if file.stem == "kinks" and file.parent.name < "format-4":
        # These intervals covered too little, so their correction is that of a new fit.
        expected["confint"] = carry_on(fit(estimators()["kinks"], *DATA["kinks"]), *DATA["kinks"])[
            "confint"
        ]
    assert_same_results(found, expected)
    if hasattr(model, "summary"):
        assert "Sample" in model.summary() or "History" in model.summary()
    if hasattr(model, "plot"):
        assert model.plot().figure_.axes[0].lines


@pytest.mark.parametrize("version", range(1, storage.FORMAT + 1))
def test_every_format_is_stored(version):
    assert list((STORED / f"format-{version}").glob("*.pickle"))


def test_every_estimator_is_stored():
    stored = {type(pickle.loads(file.read_bytes())).__name__ for file in FILES}
    assert stored == {name for name in skbreaks.__all__ if hasattr(getattr(skbreaks, name), "fit")}


def test_the_stored_monitor_raises_the_papers_alarm():
    monitor = load("monitor")
    assert monitor.alarm_at_ is None
    assert carry_on(monitor, *DATA["monitor"])["alarm_at_"] == [128]


def structure(value):
    """The keys of a stored state, without its data."""
    # The kind of an index is data: it varies with the version of pandas.
    if isinstance(value, dict) and value.get("_skbreaks_record") != "index":
        # Whether a fit has warned is data too.
        return {key: key == "caveats" or structure(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [structure(item) for item in value if isinstance(item, dict)]
    return None


class PlainUnpickler(pickle.Unpickler):
    def find_class(self, module, name):
        assert module == "skbreaks" or module.split(".")[0] in ("builtins", "numpy"), module
        return super().find_class(module, name)


@pytest.mark.parametrize("name", estimators())
def test_a_new_fit_is_stored_in_the_current_format_with_only_public_classes_and_numpy(name):
    model = fit(estimators()[name], *DATA[name])
    stored = pickle.loads((STORED / f"format-{storage.FORMAT}" / f"{name}.pickle").read_bytes())
    assert structure(model.__getstate__()) == structure(stored.__getstate__())
    loaded = PlainUnpickler(io.BytesIO(pickle.dumps(model))).load()
    assert carry_on(loaded, *DATA[name]) == carry_on(model, *DATA[name])


@pytest.mark.parametrize("name", estimators())
def test_joblibs_read_only_memory_maps_work(name, tmp_path):
    joblib.dump(model := load(name), tmp_path / "model.joblib")
    found = carry_on(joblib.load(tmp_path / "model.joblib", mmap_mode="r"), *DATA[name])
    assert_same_results(found, carry_on(model, *DATA[name]))


@pytest.mark.parametrize(
    "date",
    [
        pd.Period("1990Q2", "Q-MAR"),
        pd.Timestamp("2020-02-29").as_unit("s"),
        pd.Timestamp("2020-10-25 00:30", tz="UTC").tz_convert("Europe/London"),
        pd.Timestamp("2020-10-25 01:30:00.000000001+05:30"),
        pd.Timedelta(hours=36),
    ],
    ids=str,
)
def test_a_date_comes_back_as_it_was(date):
    stored = pickle.dumps(skbreaks.StructuralChangeTest("Chow", point=date))
    assert b"pandas" not in stored
    assert (point := pickle.loads(stored).point) == date
    assert (type(point), str(point)) == (type(date), str(date))


def test_a_newer_format_is_refused(monkeypatch):
    with monkeypatch.context() as later_release:
        later_release.setattr(storage, "FORMAT", storage.FORMAT + 1)
        stored = pickle.dumps(skbreaks.BreakpointRegressor())
    with pytest.raises(ValueError, match=r"newer skbreaks.*Upgrade"):
        pickle.loads(stored)


def test_migrations_run_in_turn(monkeypatch):
    stored, now = pickle.dumps(skbreaks.BreakpointRegressor(1)), storage.FORMAT
    monkeypatch.setattr(storage, "FORMAT", now + 2)
    monkeypatch.setitem(storage.MIGRATIONS, now, lambda s: s | {"n_breaks": s["n_breaks"] + 1})
    monkeypatch.setitem(storage.MIGRATIONS, now + 1, lambda s: s | {"n_breaks": s["n_breaks"] * 3})
    assert pickle.loads(stored).n_breaks == 6


def test_a_parameter_added_since_gets_its_default():
    model = load("regressor")
    del model.verbose
    assert pickle.loads(pickle.dumps(model)).get_params()["verbose"] == 0


@pytest.mark.parametrize(
    "file",
    [file for file in FILES if file.parent.name < ADJUSTS_FROM.get(file.stem, "format-6")],
    ids=lambda file: f"{file.parent.name}/{file.stem}",
)
def test_a_fit_from_before_adjust_refits_by_the_textbook(file):
    model = pickle.loads(file.read_bytes())
    if isinstance(model, skbreaks.AutoBreakpointRegressor):
        assert (model.adjustments_, model.outliers_.any()) == ((), False)
        model = model.best_estimator_
    assert not getattr(model, "adjust", False)
    if hasattr(model, "adjust"):
        assert model.adjustments_ == ()
        assert not any(map(model._chooses, ["trend", "seasonal", "cov_type", "min_size"]))
        refitted = clone(model).fit(*DATA[file.stem])
        assert refitted.breakpoints_.tolist() == model.breakpoints_.tolist()


def test_a_format_1_fit_has_the_later_methods():
    stored, (X, y) = load("regressor"), DATA["regressor"]
    fresh = estimators()["regressor"].set_params(adjust=False).fit(X, y)
    pd.testing.assert_frame_equal(stored.change_table(), fresh.change_table())
    pd.testing.assert_frame_equal(stored.predict_interval(X), fresh.predict_interval(X))
    assert (len(stored.effects_), len(stored.ar_coef_)) == (0, 0)
    ramp = load("transformer_with_known_dates").set_params(encode="ramp").transform(X)
    assert ramp[-1].tolist() == [23]


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_only_a_gaussian_fit_in_format_2_keeps_its_variances(family, monkeypatch):
    monkeypatch.setattr(
        skbreaks.GeneralizedBreakpointRegressor,
        "__setstate__",
        lambda self, state: vars(self).update(state),
    )
    state = vars(load("generalized"))  # as format 2 stored it
    monkeypatch.undo()
    state["_search"]["likelihood"]["name"] = family
    model = skbreaks.GeneralizedBreakpointRegressor()
    model.__setstate__(state)
    if family == "gaussian":
        assert model.variance_.tolist() == state["_variances"].tolist()
    else:
        assert not hasattr(model, "variance_")


@pytest.mark.parametrize(
    "file", sorted(STORED.glob("format-*/impact.result")), ids=lambda file: file.parent.name
)
def test_a_stored_impact_loads_whole(file):
    result, fresh = pickle.loads(file.read_bytes()), impact_of_the_law()
    again = PlainUnpickler(io.BytesIO(pickle.dumps(result))).load()
    for loaded in result, again:
        assert loaded.summary() == fresh.summary()
        assert loaded.pointwise.index.equals(fresh.pointwise.index)
        assert list(loaded.table) == list(fresh.table)
        assert_allclose(loaded.pointwise, fresh.pointwise)
        assert len(loaded.plot().axes_) == 3


@pytest.mark.parametrize(
    "file", sorted(STORED.glob("format-1/*.pickle")), ids=lambda file: file.stem
)
def test_a_first_format_that_a_later_release_stored_again_is_completed(file, monkeypatch):
    """Up to format 4, what it lacked stayed missing under the later version."""
    fresh = pickle.loads(file.read_bytes())
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr(storage, "FORMAT", 4)
        stored = pickle.dumps(pickle.loads(file.read_bytes()))
    model = pickle.loads(stored)
    assert vars(model).keys() == vars(fresh).keys()
    assert carry_on(model, *DATA[file.stem]) == carry_on(fresh, *DATA[file.stem])


@pytest.mark.parametrize("name", ["monitor", "structural_change_test"])
def test_a_fit_from_before_the_checks_says_that_it_had_none(name):
    assert "checked no assumptions" in " ".join(load(name).summary().split())


def test_a_display_from_before_its_panel_of_data_is_drawn():
    display = skbreaks.plotting.ProcessDisplay(pd.DataFrame({"CUSUM": [0.2, 0.9]}), 1.36)
    del display.data
    assert pickle.loads(pickle.dumps(display)).plot().ax_.get_ylabel() == "CUSUM"
