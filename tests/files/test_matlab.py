import struct
import zlib

import numpy as np
import pytest
from scipy.io import loadmat, savemat
from scipy.io.matlab import matfile_version

import tc
from tests.helpers.files import fill_file


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def tagged(order, kind, data):
    return struct.pack(f"{order}II", kind, len(data)) + data + bytes(-len(data) % 8)


def variable(order, name, array_class, data_type, array):
    parts = (
        (6, struct.pack(f"{order}II", array_class, 0)),
        (5, np.array(array.shape, f"{order}i4").tobytes()),
        (1, name),
        (data_type, array.astype(array.dtype.newbyteorder(order)).tobytes("F")),
    )
    return tagged(order, 14, b"".join(tagged(order, *part) for part in parts))


def string_object(order):
    parts = [(6, struct.pack(f"{order}II", 17, 0)), (1, b"title"), (1, b"MCOS"), (1, b"string")]
    reference = variable(order, b"", 13, 6, np.uint32([[0xDD000000], [2], [1], [1], [1], [1]]))
    return tagged(order, 14, b"".join(tagged(order, *part) for part in parts) + reference)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize(("array_class", "dtype"), [(6, "f8"), (7, "f4"), (12, "i4")])
def test_a_file_with_objects_keeps_them_and_its_variables_class(folder, order, compressed, array_class, dtype):
    given = np.uint8([[1, 2, 3], [4, 0, 6]])  # MATLAB stores small whole numbers as bytes, whatever their class
    subsystem = variable(order, b"", 9, 2, np.arange(16, dtype="u1")[None])
    parts = [string_object(order), variable(order, b"x", array_class, 2, given), string_object(order), subsystem]
    if compressed:
        parts = [struct.pack(f"{order}II", 15, len(part)) + part for part in map(zlib.compress, parts)]
    offset = 128 + sum(map(len, parts[:-1]))
    header = b"MATLAB 5.0 MAT-file".ljust(116) + struct.pack(f"{order}QHH", offset, 0x100, 0x4D49)
    (folder / "in.mat").write_bytes(header + b"".join(parts))
    with pytest.raises(ValueError, match="'title' is not a full numeric array"):
        tc.read("in.mat", variable="title")

    fill_file("in.mat", "out.mat", 1000.0, missing=[0])
    written = (folder / "out.mat").read_bytes()
    (moved,) = struct.unpack_from(f"{order}Q", written, 116)
    assert moved != offset and written[moved:] == parts[-1]
    assert written.count(parts[0]) == 2
    found = loadmat("out.mat", variable_names=["x"], mat_dtype=True)["x"]
    assert (found.dtype.str[1:], found.tolist()) == (dtype, [[1, 2, 3], [4, 1000, 6]])


def test_version_4_stays_version_4():
    savemat("in.mat", {"x": [[1, 2], [np.nan, 4]], "who": "me"}, format="4")
    fill_file("in.mat", "out.mat", 3.5)
    found = loadmat("out.mat")
    assert (matfile_version("out.mat"), found["x"].tolist(), found["who"]) == ((0, 0), [[1, 2], [3.5, 4]], ["me"])
