"""CF's ragged arrays and auxiliary variables, against the same readings laid out as a table."""

import numpy as np
import pandas as pd
import pytest

import tc
from tc.cli import main

xr = pytest.importorskip("xarray")
pytest.importorskip("netCDF4")

STEPS = 60
TRUTH = 10 + np.outer([1, 2, 3], np.sin(np.arange(STEPS) / 5)).ravel() + np.repeat([0, 20, 40], STEPS)
STATIONS = np.repeat(np.arange(3), STEPS)
TIMES = np.tile(pd.date_range("2024-01-01", periods=STEPS, freq="h"), 3)
HOLED = np.where(np.arange(len(TRUTH)) % 7 == 3, np.nan, TRUTH)
FAST = {"rank": 2}


def ragged(order, **layout):
    area = ("obs", np.where(order % 9, 5.0, np.nan))
    about = {"cell_measures": "area: area", "ancillary_variables": "samples"}
    variables = {"temp": ("obs", HOLED[order], about), "area": area, "samples": area, **layout}
    return xr.Dataset(variables, {"time": ("obs", TIMES[order]), "lat": ("station", [1.0, 2.0, 3.0])})


def indexed():
    order = np.random.default_rng(1).permutation(len(TRUTH))
    return order, ragged(order, index=("obs", STATIONS[order], {"instance_dimension": "station"}))


def contiguous():
    order = np.arange(len(TRUTH))
    return order, ragged(order, size=("station", [STEPS] * 3, {"sample_dimension": "obs"}))


@pytest.mark.parametrize("route", ["dataset", "chunked", "file"])
@pytest.mark.parametrize("layout", [indexed, contiguous])
def test_stations_and_time_are_understood(layout, route, tmp_path):
    order, data = layout()
    if route == "file":
        data.to_netcdf(tmp_path / "in.nc")
        assert main(["fill", str(tmp_path / "in.nc"), "-o", str(tmp_path / "out.nc"), "--rank", "2"]) == 0
        filled = xr.load_dataset(tmp_path / "out.nc")
    else:
        filled = tc.fill(data.chunk(obs=50) if route == "chunked" else data, **FAST).compute()
    assert np.sqrt(np.mean((filled.temp.to_numpy() - TRUTH[order]) ** 2)) < 0.05
    xr.testing.assert_equal(filled.drop_vars("temp"), data.drop_vars("temp"))


def test_slots_that_are_not_in_use_stay_missing():
    _, data = contiguous()
    data = data.pad(obs=(0, 4))
    assert np.flatnonzero(tc.fill(data, **FAST).temp.isnull()).tolist() == list(range(3 * STEPS, 3 * STEPS + 4))
    data["size"] = data["size"].copy(data=[STEPS, STEPS, 99])
    with pytest.raises(ValueError, match="add up to 219"):
        tc.fill(data, **FAST)


@pytest.mark.parametrize("chunked", [False, True])
def test_a_fill_beyond_the_packed_range_can_be_saved(chunked, tmp_path):
    truth = 270 + np.outer(np.linspace(1, 4, 12), np.linspace(1, 5, 9))
    holed = truth.copy()
    holed[-1, -1] = np.nan
    low, high = np.nanmin(holed), np.nanmax(holed)
    packing = {
        "dtype": "int16",
        "scale_factor": (high - low) / 65530,
        "add_offset": (high + low) / 2,
        "_FillValue": -32768,
    }
    xr.Dataset({"t": (("y", "x"), holed)}).to_netcdf(tmp_path / "in.nc", encoding={"t": packing})
    data = xr.load_dataset(tmp_path / "in.nc")
    filled = tc.fill(data.chunk() if chunked else data, **FAST)
    filled.to_netcdf(tmp_path / "out.nc")
    assert filled.t[-1, -1] > high
    np.testing.assert_allclose(xr.load_dataset(tmp_path / "out.nc").t, filled.t)
    assert data.t.encoding["dtype"] == "int16"
