"""Filled files, checked here by other readers than ours, and refused by the command if a writer goes wrong."""

import datetime as dt
import decimal
import os

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat, savemat

import tc
from tc.cli import main
from tc.files import arrays, delimited, documents, netcdf, parquet, tns, workbook
from tc.files.atomic import replacing
from tests.helpers.files import fill_file

pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("seed", range(18))
def test_random_arrays_come_back_with_their_dtype_and_given_cells(seed):
    rng = np.random.default_rng(seed)
    source, target = ("npy", "npz", "mat")[seed % 3], ("npy", "npz", "mat")[seed // 3 % 3]
    dtype = np.dtype(rng.choice(["f8", "f4", "i2", "u1", "i8"] + [">f4", "f2", ">u4"] * (source != "mat")))
    truth = rng.uniform(1, 200, rng.integers(2, 5, rng.integers(2, 5)))
    holes = (rng.random(truth.shape) < 0.3) | (truth == truth.max())
    given = np.asarray(np.where(holes, np.nan if dtype.kind == "f" else 0, truth).astype(dtype), order="CF"[seed % 2])
    save = {"npy": np.save, "npz": lambda to, x: np.savez(to, t=[1], x=x), "mat": lambda to, x: savemat(to, {"x": x})}
    save[source](f"in.{source}", given)
    fill_file(f"in.{source}", f"out.{target}", truth, missing=[0])
    found = (loadmat if target == "mat" else np.load)(f"out.{target}")
    found = found if target == "npy" else found["x" if source == target else "tensor"]
    assert source != target or found.dtype == dtype
    np.testing.assert_array_equal(found[~holes], given[~holes])
    np.testing.assert_array_equal(found[holes], (truth if dtype.kind == "f" else np.rint(truth)).astype(dtype)[holes])


@pytest.mark.parametrize("seed", range(20))
def test_random_text_comes_back_with_its_given_cells(folder, seed):
    rng = np.random.default_rng(seed)
    mark, point = [(",", "."), (";", ","), ("\t", ","), ("|", ".")][seed % 4]
    encoding, end = rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]), rng.choice(["\n", "\r\n", "\r"])
    forms = rng.choice(["{:.0f}", "{:.1f}", "{:.4f}", "{:.2f}%", "€{:.2f}", "{:.3e}", "{!r}"], 3).tolist()
    truth, holes = rng.normal(0, 300, (12, 3)), rng.random((12, 3)) < 0.25
    words = [[form.format(x).replace(".", point) for form, x in zip(forms, row, strict=True)] for row in truth.tolist()]
    words = np.where(holes, rng.choice(["", "NA", "—", '""'], holes.shape), words)
    lines = ["when|é|b|c".replace("|", mark), *(mark.join([f"2024-03-{i + 10}", *row]) for i, row in enumerate(words))]
    (folder / "in.csv").write_bytes(end.join(lines).encode(encoding))
    fill_file("in.csv", "out.csv", truth)
    found = np.array([line.split(mark)[1:] for line in (folder / "out.csv").read_bytes().decode(encoding).split(end)])
    assert (found[1:] == words)[~holes].all()
    numbers = [float(word.strip("%€").replace(",", ".")) for word in found[1:][holes]]
    precision = [{"0f": 0.5, "1f": 0.05, "4f": 5e-5, "2f": 5e-3}.get(form.partition(".")[2][:2], 0) for form in forms]
    assert (np.abs(numbers - truth[holes]) <= np.broadcast_to(precision, holes.shape)[holes]).all()


def passed_through(rng, rows):
    """Columns that no fill may change."""
    columns = {
        "note": ["+1+1", " a", "b\nc", "é", None, 'x,"y"'],
        "ok": [True, False, None],
        "born": [dt.date(1850, 5, 1), dt.date(1899, 12, 31), dt.date(2001, 2, 3), None],
        "seen": [pd.Timestamp("2024-03-01 08:00:00.123456"), pd.Timestamp("2001-01-01"), None],
        "zoned": [pd.Timestamp("2024-03-01", tz="Europe/Paris"), None],
        "clock": [dt.time(8, 30), dt.time(0, 0, 1, 500), None],
        "took": [dt.timedelta(days=2, seconds=5), None],
        "list": [[1.0, np.nan], [], None],
    }
    names = rng.choice(list(columns), 4, replace=False).tolist()
    return {name: [columns[name][i % len(columns[name])] for i in rng.permutation(rows)] for name in names}


@pytest.mark.parametrize("seed", range(15))
def test_random_parquet_goes_to_any_table_format(seed):
    pa, pq = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    pytest.importorskip("openpyxl")
    rng, target = np.random.default_rng(seed), ("parquet", "csv", "xlsx")[seed % 3]
    truth, holes = rng.uniform(1, 99, (12, 3)), rng.random((12, 3)) < 0.25
    kinds = [
        (pa.float64(), float, 0),
        (pa.float32(), float, 1e-5),
        (pa.int16(), round, 0.5),
        (pa.uint64(), round, 0.5),
        (pa.decimal128(6, 2), lambda x: decimal.Decimal(f"{x:.2f}"), 0.005),
        (pa.string(), "{:.1f}".format, 0.05),
    ]
    kinds = [kinds[k] for k in rng.permutation(len(kinds))[:3]]
    columns = {
        name: pa.array([*map(convert, truth[:, k])], kind, mask=holes[:, k])
        for k, (name, (kind, convert, _)) in enumerate(zip("abc", kinds, strict=True))
    }
    table = pa.table(columns | passed_through(rng, 12), metadata={"by": "me"})
    codecs = {name: str(rng.choice(["gzip", "zstd", "none"])) for name in "abc"}
    pq.write_table(table, "in.parquet", compression=codecs, use_deprecated_int96_timestamps=seed % 2)
    fill_file("in.parquet", f"out.{target}", truth, index=[], value=list("abc"))
    found = {"parquet": pd.read_parquet, "csv": pd.read_csv, "xlsx": pd.read_excel}[target](f"out.{target}")
    assert (np.abs(found[list("abc")].astype(float) - truth) <= [kind[2] + 1e-12 for kind in kinds]).all(axis=None)
    if target == "parquet":
        old, new = (pq.ParquetFile(f"{name}.parquet") for name in ("in", "out"))
        assert old.schema.equals(new.schema) and old.schema_arrow.equals(new.schema_arrow, check_metadata=True)
        assert repr(old.read().drop(list("abc")).to_pylist()) == repr(new.read().drop(list("abc")).to_pylist())
        for k in range(3):
            assert len({file.metadata.row_group(0).column(k).compression for file in (old, new)}) == 1


@pytest.mark.parametrize("seed", range(9))
def test_random_workbooks_go_to_any_table_format(seed):
    openpyxl, _ = pytest.importorskip("openpyxl"), pytest.importorskip("pyarrow")
    rng, target = np.random.default_rng(seed), ("xlsx", "csv", "parquet")[seed % 3]
    truth, holes = rng.uniform(1, 99, (12, 3)), rng.random((12, 3)) < 0.25
    others = {name: x for name, x in passed_through(rng, 12).items() if name not in ("list", "zoned")}
    styles = [(float, 1e-12), (round, 0.5), (lambda x: f"{x:.2f}".replace(".", ","), 0.005)]
    styles, book = [styles[k] for k in rng.integers(3, size=3)], openpyxl.Workbook()
    book.active.append(["a", "b", "c", *others])
    for i, row in enumerate(truth):
        cells = [rng.choice([None, "n/a", "#N/A"]) if holes[i, k] else styles[k][0](x) for k, x in enumerate(row)]
        book.active.append([*cells, *(column[i] for column in others.values())])
        book.active.cell(i + 2, 1).number_format = str(rng.choice(["General", "0.0", "0%", "000"]))
    book.save("in.xlsx")
    fill_file("in.xlsx", f"out.{target}", truth, index=[], value=list("abc"))
    found = {"parquet": pd.read_parquet, "csv": pd.read_csv, "xlsx": pd.read_excel}[target](f"out.{target}")
    found = found[list("abc")].map(lambda cell: float(str(cell).replace(",", ".")))
    assert (np.abs(found - truth) <= [precision for _, precision in styles]).all(axis=None)


def test_holes_that_were_merged_each_show_their_fill():
    openpyxl = pytest.importorskip("openpyxl")
    truth = np.arange(24.0).reshape(8, 3) ** 2 / 4
    pd.DataFrame(truth, columns=list("abc")).to_excel("in.xlsx", index=False)
    book = openpyxl.load_workbook("in.xlsx")
    book.active["B4"] = "n/a"
    book.active.merge_cells("B4:B6")
    book.save("in.xlsx")
    fill_file("in.xlsx", "out.xlsx", truth, index=[])
    np.testing.assert_array_equal([*openpyxl.load_workbook("out.xlsx").active.values][1:], truth)


def test_sparks_timestamps_survive_beyond_the_range_of_nanoseconds():
    pa, pq = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    until = [dt.datetime(9999, 12, 31), dt.datetime(2024, 1, 1), None]
    table = pa.table({"until": until, "a": [1.5, None, 3], "b": [2.5, 1, 7]})
    pq.write_table(table, "in.parquet", use_deprecated_int96_timestamps=True, store_schema=False)
    fill_file("in.parquet", "out.parquet", np.ones((3, 2)), index=[])
    assert pq.read_table("out.parquet", coerce_int96_timestamp_unit="us")["until"].to_pylist() == until


def test_dates_that_a_spreadsheet_lacks_are_written_as_text(folder):
    openpyxl = pytest.importorskip("openpyxl")
    documents.write_table(
        pd.DataFrame({"day": pd.to_datetime(["1850-05-01", "1950-05-01"])}), path := folder / "a.xlsx"
    )
    assert [*openpyxl.load_workbook(path).active.values][1:] == [("1850-05-01",), (dt.datetime(1950, 5, 1),)]


def shifted(function, at, change):
    """The function, with one argument spoilt."""
    return lambda *args, **options: function(*args[:at], change(args[at]), *args[at + 1 :], **options)


def spoil_array(index):
    def spoil(array):
        array = array.copy()
        array[index] += 1
        return array

    return spoil


def spoil_table(name):
    return lambda table: table.set_column(table.column_names.index(name), name, [np.arange(6.0)])


def spoil_frame(frame):
    return frame.assign(**{frame.columns[-1]: 77.0})


FAULTS = {
    "text, a fill": ("fill in.csv -o out.csv", delimited, "_edited", 2, lambda words: dict.fromkeys(words, "77")),
    "text, a given cell": ("fill in.csv -o out.csv", delimited, "_edited", 2, lambda words: {2: "77", **words}),
    "text, a line": ("fill in.csv -o out.csv", delimited, "write_bytes", 1, lambda data: data + b"1,2,3\n"),
    "aligned": ("fill in.dat -o out.dat", delimited, "edited_lines", 1, lambda edits: {}),
    "workbook": ("fill in.xlsx -o out.xlsx", "tc.files.workbook_edits", "write_cells", 3, lambda _: {3: {2: 77}}),
    "parquet, a filled column": ("fill in.parquet -o out.parquet", parquet, "write_table", 0, spoil_table("i1")),
    "parquet, another column": ("fill in.parquet -o out.parquet", parquet, "write_table", 0, spoil_table("i0")),
    **{
        f"{kind}, {what}": (f"fill in.{kind} -o out.{kind}", documents, "rewrite_array", 4, spoil_array(index))
        for kind in ("npy", "npz", "mat")
        for what, index in (("a fill", (1, 1)), ("a given cell", (0, 0)))
    },
    "netcdf": ("fill in.nc -o out.nc", netcdf.Packing, "packed", 1, lambda values: values + 1e-6),
    "to text": ("fill in.xlsx -o out.csv", delimited, "write_frame", 0, spoil_frame),
    "to a workbook": ("fill in.csv -o out.xlsx", workbook, "write_frame", 0, spoil_frame),
    "to parquet": ("complete in.npy -o out.parquet", parquet, "write_frame", 0, lambda frame: frame[:-1]),
    "to an array": ("complete in.npy -o out.mat", arrays, "write_mat", 2, spoil_array((0, 0))),
    "to a listing": ("complete in.npy -o out.tns", tns, "write_tns", 2, spoil_array(3)),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_writer_is_caught_and_replaces_nothing(folder, monkeypatch, capsys, fault):
    for library in ("openpyxl", "pyarrow", "netCDF4"):
        pytest.importorskip(library)
    line, owner, name, at, change = FAULTS[fault]
    _, source, _, target = line.split()
    given = np.outer([1.5, 4.5, 2.5, 9.5, 6.5, 3.5], [1, 3, 7])
    given[1, 1] = np.nan
    table = pd.DataFrame(given, columns=["i0", "i1", "c"])
    if source == "in.dat":
        table.to_string(source, index=False)
    elif writer := {"in.csv": table.to_csv, "in.xlsx": table.to_excel, "in.parquet": table.to_parquet}.get(source):
        writer(source, index=False)
    else:
        tc.write(tc.Observations.from_dense(given), source)
    command = [*line.split(), "--rank", "1", "--method", "standard", "-q"]
    assert main(command) == 0
    (folder / target).write_text("keep me")
    owner = pytest.importorskip(owner) if isinstance(owner, str) else owner
    monkeypatch.setattr(owner, name, shifted(getattr(owner, name), at, change))
    capsys.readouterr()
    assert main(command) == 1
    assert capsys.readouterr().err.startswith(f"error: {target}: The output did not read back correctly")
    assert (folder / target).read_text() == "keep me"
    assert sorted(path.name for path in folder.iterdir()) == [source, target]


def test_a_file_is_synced_whole_before_it_replaces_another(folder, monkeypatch):
    (folder / "a").write_text("old")
    synced = []
    monkeypatch.setattr(os, "fsync", lambda at: synced.append((os.fstat(at).st_size, (folder / "a").read_text())))
    with replacing("a") as temporary:
        temporary.write_text("newer")
    assert synced[0] == (5, "old")
