import contextlib
import gzip

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import tc
from tc.core import limits

OBS = tc.Observations([[0, 0, 1], [1, 2, 0], [1, 2, 1]], [0.0, 1 / 3, -2e-300], (2, 4, 2))


@pytest.mark.parametrize("name", ["a.npy", "a.npz", "a.mat", "a.tns", "A.TNS.GZ"])
@pytest.mark.parametrize("style", ["frostt", "toolbox"])
def test_a_round_trip_keeps_shape_zeros_and_digits(tmp_path, name, style):
    tc.write(OBS, tmp_path / name, tns_style=style)
    back = tc.read(tmp_path / name)
    assert (back.shape, back.indices.tolist(), back.values.tolist()) == (
        OBS.shape,
        OBS.indices.tolist(),
        OBS.values.tolist(),
    )
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize(
    "text",
    [
        "# a comment\n1 1 2 0\n\n2\t3\t1\t1.5\n",
        "3 2\n2 3 2\n1 1 2 0\n2 3 1 1.5\n",
        "3\n2 3 2\n1 1 2 0\n2 3 1 1.5\n",
        "sptensor\n3\n2 3 2\n2\n1 1 2 0\n2 3 1 1.5\n",
        "sptensor indices-start-at-zero\n3\n2 3 2\n2\n0 0 1 0\n1 2 0 1.5\n",
    ],
)
def test_each_kind_of_tns_is_told_by_its_content(tmp_path, text):
    (tmp_path / "a.tns").write_text(text)
    obs = tc.read(tmp_path / "a.tns")
    assert (obs.shape, obs.indices.tolist(), obs.values.tolist()) == (
        (2, 3, 2),
        [[0, 0, 1], [1, 2, 0]],
        [0, 1.5],
    )


def test_tensor_toolbox_reads_ours_and_we_read_its(tmp_path):
    pyttb = pytest.importorskip("pyttb")
    tc.write(OBS, tmp_path / "a.tns", tns_style="toolbox")
    theirs = pyttb.import_data(str(tmp_path / "a.tns"))
    assert theirs[1, 2, 0] == 1 / 3
    pyttb.export_data(theirs, str(tmp_path / "b.tns"))
    assert tc.read(tmp_path / "b.tns").indices.tolist() == OBS.indices.tolist()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.tns", b"# c\n1 1 1 2\n1 0 1 2\n", "line 3: index 0.*indices-start-at-zero"),
        ("a.tns", b"sptensor\n2\n3 3\n1\n1 7 2\n", "line 5: index 7 .* 1 to 3"),
        ("a.tns", b"sptensor\n2\n3 3\n2\n1 1 2\n", "promises 2 entries"),
        ("a.tns", b"1 1 1 2\n1 2 2\n", "line 2: 3 numbers"),
        ("a.tns", b"1 1 2\n1 2 x\n", "line 2: '1 2 x'"),
        ("a.tns", b"1 1 2\n1 1 3\n", "lines 1 and 2"),
        ("a.tns.gz", gzip.compress(b"1 1 2\n" * 99, mtime=0)[:-9], "truncated"),
        *[(name, b"not that format" * 20, "") for name in ("a.npy", "a.npz", "a.mat", "a.xlsx", "a.parquet", "a.nc")],
        *[(name, b"", "") for name in ("a.npy", "a.npz", "a.mat", "a.tns")],
        ("a.json", b"{}", "unknown format"),
    ],
)
def test_a_bad_file_is_refused_by_name(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ValueError, match=f"{name}.*{message}"):
        tc.read(tmp_path / name)


def test_several_arrays_need_a_choice_and_pickles_are_never_loaded(tmp_path):
    arrays = {"x": np.ones((2, 3)), "y": np.ones((4, 3)), "time": np.arange(3)}
    savemat(tmp_path / "a.mat", arrays)
    np.savez(tmp_path / "a.npz", **arrays)
    for name in ("a.mat", "a.npz"):
        with pytest.raises(ValueError, match=r"\['x', 'y'\].*variable="):
            tc.read(tmp_path / name)
        assert tc.read(tmp_path / name, variable="y").shape == (4, 3)
    np.save(tmp_path / "a.npy", np.array([[{}]]))
    with pytest.raises(ValueError, match="pickled"):
        tc.read(tmp_path / "a.npy")


@pytest.mark.parametrize("name", ["a.csv.gz", "a.tns.gz", "a.npz", "a.npy", "a.mat", "a.xlsx", "a.parquet", "a.nc"])
def test_the_unpacked_size_is_limited(tmp_path, monkeypatch, name):
    pytest.importorskip("openpyxl")
    tc.write(tc.Observations.from_dense(np.ones((20, 20, 20))), tmp_path / name)
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 30_000)
    with pytest.raises(ValueError, match=r"unpacks to.*limit is 29\.3 KiB"):
        tc.read(tmp_path / name)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["a.npy", "a.npz", "a.xlsx", "a.tns.gz"])
def test_damage_to_any_byte_of_a_header_or_directory_is_an_error_that_names_the_file(tmp_path, name):
    pytest.importorskip("openpyxl")
    path, messages = tmp_path / name, []
    tc.write(OBS, path)
    whole = path.read_bytes()
    for at in range(-60, 60):
        damaged = bytearray(whole)
        damaged[at % len(whole)] ^= 0x55
        path.write_bytes(damaged)
        try:
            tc.read(path)
        except ValueError as refusal:
            messages.append(str(refusal))
    assert len(messages) > 20
    assert all(message.startswith(str(path)) for message in messages)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["a.csv", "a.tns"])
def test_any_bytes_give_our_own_readers_a_result_or_a_value_error(tmp_path, name):
    rng, path, read = np.random.default_rng(0), tmp_path / name, 0
    rows = [f"s{i % 2},{i // 2 + 10}/03/2024 08:00,{i}.5,{i * i % 7}" for i in range(12)]
    whole = "\n".join(["site,time,u,v", *rows] if name == "a.csv" else ["1 1 2 3.5", "2 1 1 4", "2 2 2 -1e3"]).encode()
    pieces = [*(bytes([byte]) for byte in b',;"\n\r\t #*.-/:09e\0\xff'), b"inf", b"1e999", b"9" * 30, b"NA", b""]
    for _ in range(200):
        damaged = bytearray(whole)
        for at in rng.integers(len(whole), size=rng.integers(1, 5)):
            damaged[at : at + rng.integers(4)] = pieces[rng.integers(len(pieces))]
        path.write_bytes(damaged)
        with contextlib.suppress(ValueError):
            read += len(tc.read(path)) > 0
    assert read


def test_repeated_text_in_parquet_counts_at_its_unpacked_size(tmp_path, monkeypatch):
    pytest.importorskip("pyarrow")
    pd.DataFrame({"note": "x" * 1000, "v": np.arange(100.0)}).to_parquet(tmp_path / "a.parquet")
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 30_000)
    with pytest.raises(ValueError, match="unpacks to more than"):
        tc.read(tmp_path / "a.parquet")
