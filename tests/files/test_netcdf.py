import numpy as np
import pytest

import tc
from tests.helpers.files import fill_file

pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size")


@pytest.fixture(autouse=True)
def netcdf(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return pytest.importorskip("netCDF4")


def save(netcdf, stored, attributes, form="NETCDF4", **options):
    with netcdf.Dataset("in.nc", "w", format=form) as file:
        for name, size in zip("yx", stored.shape, strict=True):
            file.createDimension(name, size)
        variable = file.createVariable("v", stored.dtype, ("y", "x"), **options)
        variable[...] = stored
        variable.setncatts(attributes)


def raw(netcdf, path="out.nc"):
    with netcdf.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        return file["v"][...], file["v"].ncattrs()


@pytest.mark.parametrize("seed", range(80))
def test_random_packings_are_read_and_filled_in_the_right_units(netcdf, seed):
    rng = np.random.default_rng(seed)
    dtype = np.dtype(rng.choice(["i1", "u1", "i2", "u2", "i4", "f4", "f8"]))
    real = np.float64 if dtype.itemsize > 2 else rng.choice([np.float32, np.float64])
    scale, offset = real(rng.choice([-1, 1]) * rng.choice([0.01, 0.37, 5])), real(rng.choice([0, 273.15, -40]))
    top = 100 if dtype.itemsize == 1 else 30_000
    low, high = (top + 10, 2 * top) if dtype.kind == "u" else (-top // 2, top)
    disguised = dtype.kind == "u" and rng.random() < 0.6
    on_disk = np.dtype(f"i{dtype.itemsize}") if disguised else dtype

    def typed(numbers):
        return np.array(numbers, dtype).view(on_disk)

    stored, code = rng.integers(low, high + 1, (8, 9)), low - 5
    stored[0, :2] = low, high
    holes = (rng.random(stored.shape) < 0.2) & (np.arange(8) > 0)[:, None]
    holes[1, :3] = True
    attributes = {"scale_factor": scale, "add_offset": offset} | ({"_Unsigned": "true"} if disguised else {})
    units, given = rng.choice(["none", "packed", "unpacked"]), np.where(holes, code, stored)
    if units != "none":
        ends = typed([low, high]) if units == "packed" else np.sort(np.array([low, high]) * scale + offset).astype(real)
        if units == "unpacked" and real == dtype:  # the type says nothing, so only the data could
            units, ends = "packed", typed([low, high])
        attributes |= {"valid_range": ends} if seed % 2 else {"valid_min": ends[0], "valid_max": ends[1]}
        given[1, 2] = high + 9  # invalid, and so a hole
    options = {"fill_value": typed(code)} if seed % 3 else {}
    attributes |= {} if options else {"missing_value": typed(code)}
    form = "NETCDF4" if on_disk.kind == "u" or seed % 5 < 2 else "NETCDF3_CLASSIC"
    save(netcdf, typed(given), attributes, form, **options)

    wanted = stored + rng.uniform(-0.4, 0.4, stored.shape) * (low < stored) * (stored < high)
    wanted[1, :2] = low - 2, high + 2
    values = fill_file("in.nc", "out.nc", wanted * float(scale) + float(offset))
    assert (np.isnan(values) == holes).all()
    np.testing.assert_allclose((values[~holes] - offset) / scale, stored[~holes], atol=0.02)
    found = raw(netcdf)[0].view(dtype)
    assert (found[~holes] == stored[~holes]).all()
    wanted = wanted if units == "none" else np.clip(wanted, low, high)
    np.testing.assert_allclose(found[holes], (wanted if dtype.kind == "f" else np.rint(wanted))[holes], atol=0.05)


@pytest.mark.parametrize(
    ("dtype", "stored", "attributes", "values"),
    [
        # Whole numbers in unpacked units, which the library would compare with the stored ones.
        (
            "i2",
            [3000, 3500, 9999],
            {"scale_factor": 0.01, "add_offset": 250.0, "valid_range": [150.0, 340.0]},
            [280, 285, None],
        ),
        ("i2", [3000, 3500, 4000], {"scale_factor": 0.01, "valid_range": np.int16([0, 100])}, [30, 35, 40]),
        # Floats in packed units: no short could hold 10,000 at this scale.
        ("i2", [3000, 3500, 20000], {"scale_factor": 1e-4, "valid_range": [0.0, 10000.0]}, [0.3, 0.35, None]),
        ("u1", [30, 250, 254], {"scale_factor": 0.1, "valid_range": np.uint8([0, 100])}, [3, None, None]),
        ("i2", [-100, 100, 50], {"scale_factor": -0.5, "valid_min": -30.0}, [50, None, -25]),
        ("f4", [10, 20, 30], {"valid_range": [185.16, 331.16]}, [10, 20, 30]),  # converted from kelvin
        ("i1", [5, -56, 100], {"valid_range": np.int16([0, 255])}, [5, 200, 100]),
        ("f4", [1, -999.9, 1e20], {"missing_value": [-999.9, 1e20]}, [1, None, None]),
        ("f4", [1, -999, 3], {"missing_value": "-999"}, [1, None, 3]),
        ("i2", [1000, -32767, 3], {"scale_factor": np.int16(100)}, [100_000, None, 300]),
    ],
)
def test_attributes_as_published_files_have_them(netcdf, dtype, stored, attributes, values):
    save(netcdf, np.array([stored] * 2, dtype), attributes)
    obs, row = tc.read("in.nc"), np.full(3, np.nan)
    row[obs.indices[:, 1]] = obs.values
    np.testing.assert_allclose(row, np.array(values, float))


@pytest.mark.parametrize(
    ("dtype", "attributes", "fill", "stored"),
    [
        ("i2", {"missing_value": np.int16([10, 9]), "valid_max": np.int16(10)}, 10.2, 8),
        ("i2", {"missing_value": np.int16(10), "valid_min": np.int16(0)}, 0.2, 0),
        ("i2", {"missing_value": np.int16(0), "valid_min": np.int16(0)}, -3, 1),
        ("f4", {"missing_value": np.float32(0), "valid_min": np.float32(0)}, -3, 2.0**-149),
    ],
)
def test_a_fill_is_never_a_code_for_missing(netcdf, dtype, attributes, fill, stored):
    save(netcdf, np.array([[1, 2], [3, np.max(attributes["missing_value"])]], dtype), attributes)
    fill_file("in.nc", "out.nc", fill)
    assert raw(netcdf)[0][1, 1] == stored


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_given_values_are_not_rounded_to_their_least_significant_digit(netcdf, form):
    stored = np.array([[1.2345, 2.3456], [3.4567, np.nan]], "f4")
    save(netcdf, stored, {"least_significant_digit": np.int16(1), "units": "K"}, form)
    fill_file("in.nc", "out.nc", 4.5)
    found, names = raw(netcdf)
    assert found.tolist() == np.nan_to_num(stored, nan=4.5).tolist()
    assert sorted(names) == ["least_significant_digit", "units"]


@pytest.mark.parametrize("mode", ["BitGroom", "BitRound", "GranularBitRound"])
def test_a_quantized_variable_takes_fills_at_its_own_precision(netcdf, mode):
    truth = np.random.default_rng(0).uniform(1, 900, (30, 30))
    given = np.where(np.eye(30), np.nan, truth).astype("f4")
    save(netcdf, given, {}, significant_digits=10 if mode == "BitRound" else 3, quantize_mode=mode, fill_value=np.nan)
    if not np.isnan(raw(netcdf, "in.nc")[0]).any():
        pytest.skip("in this mode, older versions of the library save NaN as zero")
    fill_file("in.nc", "out.nc", truth)
    np.testing.assert_allclose(raw(netcdf)[0], truth, rtol=0.01)


def test_a_classic_file_that_lacks_its_last_bytes_is_refused(netcdf, tmp_path):
    save(netcdf, np.ones((4, 4)), {"units": "K", "valid_range": [0.0, 5]}, "NETCDF3_CLASSIC")
    assert len(tc.read("in.nc")) == 16
    (tmp_path / "in.nc").write_bytes((tmp_path / "in.nc").read_bytes()[:-8])
    with pytest.raises(ValueError, match="truncated"):
        tc.read("in.nc")


def test_a_dataset_and_its_file_have_the_same_measurements():
    xr = pytest.importorskip("xarray")
    values = np.outer([1.0, 2, 4, 3], [1, 3, 2])
    holed = np.where(values == 6, np.nan, values)
    about = {
        "v": {"coordinates": "height", "grid_mapping": "crs: height"},
        "quality": {"flag_meanings": "good bad"},
        "bits": {"flag_masks": [1, 2]},
        "seen": {"units": "days since 2000-01-01"},
        "height": {},
    }
    data = xr.Dataset({name: (("y", "x"), holed, each) for name, each in about.items()})
    data.assign(land=(("y", "x"), values > 3)).to_netcdf("in.nc")
    np.testing.assert_array_equal(fill_file("in.nc", "out.nc", values), holed)
    for given in (data, xr.load_dataset("in.nc"), xr.load_dataset("in.nc", decode_cf=False)):
        filled = tc.fill(given, rank=1, method="standard", subsample=1.0)
        np.testing.assert_allclose(filled.v, values)
        xr.testing.assert_identical(filled.drop_vars("v"), given.drop_vars("v"))
