import gzip
import signal
import sys
import time
import zipfile

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy.io import loadmat, savemat

import tc
from tc.cli import main
from tests.helpers.dense import low_rank
from tests.helpers.tables import QUICK, wide, with_holes

TRUTH = pd.DataFrame(np.outer(np.arange(12) % 5 + 1, [1, 2, 3, 6]) + 0.25 * np.outer(np.arange(12) % 2, [1, 0, 2, 1]))
CUBE, HOLED = low_rank((12, 8, 9), 2, 0.8)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def run(line):
    return main(f"{line} --rank 2".split())


def table(holes, mark=",", point=".", end="\n"):
    """The text of a table, with some cells typed in other ways."""
    lines = ["Roof station", mark.join(["when", "note", "é", "b", "c", "d", ""]), mark.join(["", "", *["mm"] * 4, ""])]
    for i, row in enumerate(TRUTH.to_numpy()):
        cells = [holes.get((i, k), f"{x:.2f}".replace(".", point)) for k, x in enumerate(row)]
        note = {2: f'"a{mark} ""b""{end}c"', 5: "=1+1"}.get(i, "")
        lines.append(mark.join([f"{i + 9}/03/2024", note, *cells, ""]))
    return end.join([*lines, mark * 6, ""])


@pytest.mark.parametrize(
    ("name", "encoding", "style"),
    [
        ("a.csv", "utf-8", {}),
        ("a.csv", "utf-8-sig", {"end": "\r\n"}),
        ("a.txt", "cp1252", {"mark": ";", "point": ","}),
        ("a.tsv", "utf-16", {"mark": "\t"}),
        ("a.csv.gz", "utf-8", {"end": "\r"}),
    ],
)
def test_a_text_file_comes_back_byte_for_byte_with_its_holes_filled(folder, capsys, name, encoding, style):
    holes = {(2, 0): "", (3, 1): "***", (5, 3): "#DIV/0!", (7, 2): "-999", (9, 0): "***"}
    pack, unpack = (gzip.compress, gzip.decompress) if name.endswith("gz") else (bytes, bytes)
    (folder / name).write_bytes(pack(table(holes, **style).encode(encoding)))
    assert run(f"fill {name} -o out{name} --missing -999 --filled cells.csv") == 0
    assert unpack((folder / f"out{name}").read_bytes()) == table({}, **style).encode(encoding)
    printed = capsys.readouterr().out
    for part in ("*** (2)", "#DIV/0! (1)", "-999 (1)", "12 steps of 1 day", "é, b, c, d", "note (text)", "5 of 48"):
        assert part in printed
    cells = pd.read_csv("cells.csv")
    assert list(cells) == ["line", "when", "column", "value", "low", "high"]
    assert (cells.line.tolist(), cells.column.tolist()) == ([6, 8, 10, 12, 14], list("ébdcé"))
    assert cells.value.tolist() == [TRUTH.iloc[at] for at in holes]
    assert cells.value.between(cells.low, cells.high).all()


def test_a_matrix_with_no_header_keeps_its_first_row(folder):
    holed = TRUTH.copy()
    holed.iloc[0, 1] = holed.iloc[4, 2] = np.nan
    holed.to_csv("in.csv", header=False, index=False)
    assert run("fill in.csv -o out.csv") == 0
    assert_frame_equal(pd.read_csv("out.csv", header=None), TRUTH)


@pytest.mark.parametrize("source", ["csv", "xlsx", "parquet"])
@pytest.mark.parametrize("target", ["csv", "xlsx", "parquet"])
def test_a_table_goes_from_any_format_to_any(source, target):
    pytest.importorskip("openpyxl"), pytest.importorskip("pyarrow")
    truth = wide().round(6).reset_index().assign(serial=[f"{10**17 + i}" for i in range(48)])
    writer = {"csv": "to_csv", "xlsx": "to_excel", "parquet": "to_parquet"}[source]
    getattr(with_holes(truth, "abcde"), writer)(f"in.{source}", index=False)
    assert run(f"fill in.{source} -o out.{target}") == 0
    reader = {"csv": pd.read_csv, "xlsx": pd.read_excel, "parquet": pd.read_parquet}[target]
    filled = reader(f"out.{target}").astype({"serial": str, "time": truth.time.dtype})
    assert_frame_equal(filled, truth, atol=1e-4)


def test_a_workbook_keeps_its_other_parts_and_merged_labels_are_read(folder):
    openpyxl = pytest.importorskip("openpyxl")
    truth = wide().rename_axis(columns="site").unstack().rename("v")
    with_holes(wide()).rename_axis(columns="site").unstack().rename("v").to_excel("in.xlsx", merge_cells=True)
    book = openpyxl.load_workbook("in.xlsx")
    assert len(book.active.merged_cells.ranges) == 5
    book.active["C2"], book.active["C2"].number_format = "#DIV/0!", "0.0"
    book.create_sheet("about")["A1"] = "=1+1"
    book.save("in.xlsx")
    assert run("fill in.xlsx -o out.xlsx") == 0
    np.testing.assert_allclose(pd.read_excel("out.xlsx").v, truth)
    assert openpyxl.load_workbook("out.xlsx").active["C2"].number_format == "0.0"
    with zipfile.ZipFile("in.xlsx") as old, zipfile.ZipFile("out.xlsx") as new:
        assert [name for name in old.namelist() if old.read(name) != new.read(name)] == ["xl/worksheets/sheet1.xml"]


def test_filling_a_failed_formula_leaves_those_that_shared_it(folder):
    openpyxl = pytest.importorskip("openpyxl")
    TRUTH.set_axis(list("abcd"), axis=1).to_excel("plain.xlsx", index=False)
    shared = {
        b'<c r="B2" t="n"><v>2</v>': b'<c r="B2" t="e"><f t="shared" ref="B2:B3" si="0">2/A2</f><v>#DIV/0!</v>',
        b'<c r="B3" t="n"><v>4</v>': b'<c r="B3"><f t="shared" si="0"/><v>4</v>',
    }
    with zipfile.ZipFile("plain.xlsx") as old, zipfile.ZipFile("in.xlsx", "w") as new:
        for name in old.namelist():
            content = old.read(name)
            for before, after in shared.items():
                content = content.replace(before, after)
            new.writestr(name, content)
    assert run("fill in.xlsx -o out.xlsx") == 0
    sheet = openpyxl.load_workbook("out.xlsx").active
    assert (sheet["B2"].value, sheet["B3"].value) == (2, "=2/A3")


def test_a_workbook_keeps_every_digit(folder):
    pytest.importorskip("openpyxl")
    table = pd.DataFrame({"id": 10**17 + np.arange(3), "b": "x", "v": [0.1 + 0.2, 1 / 3, 2 / 3 * 1e-7]})
    tc.write(tc.Observations.from_frame(table, ["id", "b"]), "a.xlsx")
    back = tc.read("a.xlsx")
    assert (back.values.tolist(), [*map(int, back.labels.levels[0])]) == (table.v.tolist(), table.id.tolist())


@pytest.mark.filterwarnings("ignore:numpy.ndarray size")
@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_netcdf_keeps_its_format_packing_and_land(form, capsys):
    netcdf = pytest.importorskip("netCDF4")
    holed = np.ma.masked_invalid(HOLED + 0)
    holed[:, 0, 0] = np.ma.masked
    with netcdf.Dataset("in.nc", "w", format=form) as file:
        file.title = "sea"
        for name, size in zip(("time", "y", "x"), CUBE.shape, strict=True):
            file.createDimension(name, size)
        file.createVariable("time", "f8", "time").setncatts({"units": "days since 2000-01-01", "calendar": "360_day"})
        file["time"][:] = 30 * np.arange(12)
        file.createVariable("sst", "i2", ("time", "y", "x"), fill_value=-32767).scale_factor = 0.001
        file["sst"][:] = np.ma.array(holed.filled(0), mask=holed.mask)
    assert run("fill in.nc -o out.nc --keep-empty --filled cells.csv") == 0
    assert "1 series has no observation at all (y=0 x=0)" in capsys.readouterr().err
    with netcdf.Dataset("in.nc") as old, netcdf.Dataset("out.nc") as new:
        assert (new.data_model, new.title, new["sst"].dtype) == (form, "sea", "i2")
        assert new["sst"][:].mask.sum() == new["sst"][:, 0, 0].mask.sum() == 12
        assert np.abs(new["sst"][:] - CUBE).max() < 0.01
        assert (new["sst"][:] == old["sst"][:]).all()
    assert len(pd.read_csv("cells.csv")) == holed.mask.sum() - 12
    assert run("complete in.nc -o all.nc --save model.npz") == 0
    np.testing.assert_allclose(tc.read("all.nc").values, CUBE.ravel(), atol=0.01)


def test_array_files_keep_their_other_variables():
    h5py = pytest.importorskip("h5py")
    np.savez_compressed("in.npz", x=HOLED.astype("f4"), t=np.arange(12))
    savemat("in.mat", {"about": {"who": "me"}, "x": HOLED, "t": np.arange(12)})
    with h5py.File("new.mat", "w", userblock_size=512) as file:
        file["x"], file["t"] = HOLED.T, np.arange(12)[None]
        file["x"].attrs["MATLAB_class"] = np.bytes_("double")
    with open("new.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    assert tc.read("new.mat").shape == CUBE.shape
    for name in ("in.npz", "in.mat", "new.mat"):
        assert run(f"fill {name} -o out{name}") == 0
    with np.load("outin.npz") as packed, h5py.File("outnew.mat") as new:
        old = loadmat("outin.mat", simplify_cells=True)
        for x, t in ((packed["x"], packed["t"]), (old["x"], old["t"]), (new["x"][...].T, new["t"][0])):
            np.testing.assert_allclose(x, CUBE, atol=1e-4)
            assert t.tolist() == list(range(12))
        assert (packed["x"].dtype, old["about"]) == ("f4", {"who": "me"})


@pytest.mark.parametrize(
    ("name", "module", "extra"),
    [("a.parquet", "pyarrow.parquet", "parquet"), ("a.nc", "netCDF4", "netcdf"), ("a.mat", "h5py", "matlab")],
)
def test_an_absent_library_is_named_by_its_extra(folder, monkeypatch, name, module, extra):
    (folder / name).write_bytes(b"MATLAB 7.3")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ValueError, match=rf"tensor-completion\[{extra}\]"):
        tc.read(name)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fill in.csv -o in.csv", "is also an input"),
        ("fill in.csv -o out.csv --filled out.csv", "another output"),
        ("fill in.csv -o out.npy", "fill keeps the layout"),
        ("fill in.csv -o out.csv --filled cells.npy", "writes a table"),
        ("fill in.csv -o out.csv", "line 5: 'broken' in column 'b' is not a number"),
    ],
)
def test_a_refusal_changes_no_file(folder, capsys, line, message):
    (folder / "in.csv").write_text(table({(1, 1): "broken" if "broken" in message else ""}), "utf-8")
    assert run(line) == 1
    assert message in capsys.readouterr().err
    assert [path.name for path in folder.iterdir()] == ["in.csv"]


@pytest.mark.parametrize("verb", ["fill", "complete"])
def test_flags_of_the_model_are_passed_on_only_when_given(monkeypatch, verb):
    seen, fit = [], tc.complete(with_holes(wide()), **QUICK)
    for module in ("completion", "fill_grids"):
        monkeypatch.setattr(f"tc.{module}.new_fit", lambda obs, options, *_: seen.append(options.of_method) or fit)
    with_holes(wide()).to_csv("in.csv")
    for flags in (
        "",
        "--scale a,b --no-local --robust --bounds -1e3 none --loss poisson",
        "--no-scale --no-bounds --nonnegative",
    ):
        assert run(f"{verb} in.csv -o out.csv {flags}") == 0
    assert seen == [
        {},
        {"scale": ["a", "b"], "local": False, "robust": True, "bounds": (-1000, None), "loss": "poisson"},
        {"scale": False, "bounds": False, "nonnegative": True},
    ]


@pytest.mark.parametrize(
    ("query", "flag", "cell", "warns"),
    [
        ("q.tns", "", 0, True),
        ("q.tns", "--query-base 0", 1, False),
        ("q.csv", "", 1, False),
        ("q.csv", "--query-base 1", 0, False),
        ("q.mat", "", 1, True),
        ("q.mat", "--query-base 1", 0, False),
    ],
)
def test_a_query_whose_base_is_in_doubt_warns_and_can_be_told(folder, capsys, query, flag, cell, warns):
    entries = "".join(f"{i} {j} {k} {CUBE[i, j, k]}\n" for i, j, k in np.ndindex(CUBE.shape))
    (folder / "in.tns").write_text(f"sptensor indices-start-at-zero\n3\n12 8 9\n{CUBE.size}\n{entries}")
    (folder / "q.tns").write_text("1 1 1\n")
    (folder / "q.csv").write_text("i0,i1,i2\n1,1,1\n")
    savemat("q.mat", {"q": [[1.0, 1, 1]]})
    assert run(f"complete in.tns --at {query} -o out.npy {flag}") == 0
    assert np.load("out.npy").tolist() == [CUBE[cell, cell, cell]]
    assert ("--query-base" in capsys.readouterr().err) == warns


WAITING = """
import sys, time, pathlib, tc.cli, tc.fill_grids
tc.fill_grids.new_fit = lambda *_, **__: (pathlib.Path("fitting").touch(), time.sleep(100))
sys.exit(tc.cli.main(["fill", "in.npy", "-o", "out.npy"]))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="a process cannot catch its termination there")
def test_a_terminated_command_leaves_no_temporary_file(folder, python):
    np.save("in.npy", HOLED)
    process = python("-c", WAITING, wait=False)
    while not (folder / "fitting").exists() and process.poll() is None:
        time.sleep(0.05)
    process.send_signal(signal.SIGTERM)
    assert process.wait() == 128 + signal.SIGTERM
    assert sorted(path.name for path in folder.iterdir()) == ["fitting", "in.npy"]


def test_the_input_may_follow_a_flag_that_takes_several_words():
    with_holes(wide()).to_csv("in.csv")
    assert run("fill --value a b c d in.csv -o out.csv") == 0
    assert pd.read_csv("out.csv").isna().any().tolist() == [False] * 5 + [True]
