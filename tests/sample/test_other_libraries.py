"""xarray's arrays, lazy tables, and integers that floats cannot hold."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr

from skbreaks import BreakpointRegressor, StructuralChangeMonitor, StructuralChangeTest, screen

MONTHS = pd.date_range("2015-01-01", periods=72, freq="MS", name="time")


@pytest.fixture
def cube(rng):
    values = rng.normal(size=(72, 3, 4))
    values[55:, 1, 2] += 20
    coords = {"time": MONTHS, "y": [50.5, 50.0, 49.5], "x": [10, 20, 30, 40]}
    return xr.DataArray(values, coords, ("time", "y", "x"), "ndvi")


@pytest.mark.filterwarnings("ignore::skbreaks.AssumptionWarning")  # of some pixel, by chance
@pytest.mark.parametrize("dims", [("time", "y", "x"), ("y", "x", "time")])
def test_a_cube_is_screened_into_maps(cube, dims):
    monitor = StructuralChangeMonitor(alpha=1e-4)
    table = screen(monitor, cube.transpose(*dims), history="2018")
    assert table.index.names == ["y", "x"]
    maps = table.to_xarray()
    assert maps["alarm_date"].dims == ("y", "x")
    assert maps["alarm_date"].notnull().sum() == 1
    pixel = cube.sel(y=50.0, x=30).to_pandas()
    alone = monitor.fit(None, pixel[:"2018"]).partial_fit(None, pixel["2019":])
    assert maps["alarm_date"].sel(y=50.0, x=30) == alone.alarm_date_


def test_a_cube_is_no_series(cube):
    with pytest.raises(ValueError, match=r"dimensions \('time', 'y', 'x'\).*screen"):
        BreakpointRegressor().fit(None, cube)


def test_dates_beside_the_dimension_are_the_time_axis(cube):
    pixel = cube.sel(y=50.0, x=30).to_numpy()
    y = xr.DataArray(pixel, {"acquired": ("scene", MONTHS.to_numpy())}, "scene")
    assert BreakpointRegressor().fit(None, y).break_dates_.tolist() == [MONTHS[54]]


def test_a_lazy_table_must_be_collected():
    lazy = pl.LazyFrame({"a": np.arange(30.0)})
    with pytest.raises(TypeError, match=r"X\.collect\(\)"):
        BreakpointRegressor().fit(lazy, np.arange(30.0))
    with pytest.raises(TypeError, match=r"Y\.collect\(\)"):
        screen(StructuralChangeTest(), lazy)


def masked_table(columns):
    fields = np.zeros(len(columns["id"]), [("id", "i8"), ("t", "i8")]).view(np.ma.MaskedArray)
    fields["t"] = columns["t"]
    fields["id"] = np.ma.masked_equal([each or 0 for each in columns["id"]], 0)
    return fields


@pytest.mark.parametrize("container", [pl.DataFrame, pa.table, masked_table])
def test_large_ids_stay_distinct_beside_a_null(container, rng):
    ids = [2**62 + unit for unit in range(60) for _ in range(20)]
    X = container({"id": [*ids[:-1], None], "t": list(range(20)) * 60})
    y = rng.normal(size=1200)
    options = {"order_by": "t", "missing": "drop"}
    model = BreakpointRegressor(0, effects="id", **options).fit(X, y)
    assert model.effects_["id"].index.tolist() == ids[::20]
    table = screen(BreakpointRegressor(0, **options), y, X, by="id")
    assert table.index.tolist() == ids[::20]


def test_a_data_array_as_the_only_regressor_is_told_how_to_be_a_table(rng):
    x = xr.DataArray(rng.normal(size=len(MONTHS)), {"time": MONTHS}, "time")
    with pytest.raises(ValueError, match="to_dataset"):
        BreakpointRegressor(0).fit(x, 2 * x)
    model = BreakpointRegressor(0).fit(x.to_dataset(name="x"), 2 * x)
    assert model.coef_.item() == pytest.approx(2)
