"""What a Parquet file, or a folder of parts, holds besides its numbers."""

import numpy as np
import pandas as pd
import pytest

import tc
from tc.cli import main
from tests.helpers.files import fill_file
from tests.helpers.tables import QUICK

pa, pq, pl = (pytest.importorskip(name) for name in ("pyarrow", "pyarrow.parquet", "polars"))

TRUTH = np.random.default_rng(0).integers(10, 99, (48, 1)) * [1.0, 2.0, 3.0]
FRAME = pd.DataFrame(TRUTH, columns=list("abc")).mask(np.arange(TRUTH.size).reshape(-1, 3) % 11 == 4)


def test_the_footer_and_the_row_groups_are_kept(tmp_path):
    table = pa.Table.from_pandas(FRAME)
    with pq.ParquetWriter(tmp_path / "in.parquet", table.schema) as writer:
        for start, size in ((0, 5), (5, 30), (35, 13)):
            writer.write_table(table.slice(start, size))
        writer.add_key_value_metadata({"licence": "CC0"})
    fill_file(tmp_path / "in.parquet", tmp_path / "out.parquet", TRUTH)
    footer = pq.read_metadata(tmp_path / "out.parquet")
    assert footer.metadata[b"licence"] == b"CC0"
    assert [footer.row_group(k).num_rows for k in range(footer.num_row_groups)] == [5, 30, 13]


@pytest.mark.skipif(int(pa.__version__.split(".")[0]) < 21, reason="older versions cannot save string views")
def test_string_views_are_kept(tmp_path):
    names = pa.array([None if k == 7 else "xy"[k % 2] for k in range(48)], pa.string_view())
    table = pa.Table.from_pandas(FRAME).append_column("sort", names)
    filled = tc.fill(table, categories=["sort"], rank=1)
    assert filled.schema == table.schema
    assert not any(column.null_count for column in filled.columns)
    pq.write_table(table, tmp_path / "in.parquet")
    fill_file(tmp_path / "in.parquet", tmp_path / "out.parquet", TRUTH)
    assert pq.read_table(tmp_path / "out.parquet")["sort"].equals(table["sort"])


@pytest.mark.skipif(not hasattr(pl, "Int128"), reason="older versions have no such type")
def test_wide_integers_are_filled_in_a_frame_and_refused_in_a_file(tmp_path, capsys):
    frame = pl.from_pandas(FRAME).with_columns(pl.col("b").cast(pl.Int128))
    filled = tc.fill(frame, **QUICK)
    assert filled.schema == frame.schema
    assert filled["b"].to_list() == TRUTH[:, 1].tolist()
    try:
        frame.write_parquet(tmp_path / "in.parquet")
    except pl.exceptions.ComputeError:
        pytest.skip("older versions cannot save such a file")
    assert main(["fill", str(tmp_path / "in.parquet"), "-o", str(tmp_path / "out.parquet")]) == 1
    assert "cannot be read" in capsys.readouterr().err


def test_a_folder_keeps_the_order_of_its_parts_and_of_its_levels(tmp_path):
    distributed = pytest.importorskip("distributed")
    grade = pd.Categorical(["mid", "low", "high"] * 16, ["low", "mid", "high", "top"], ordered=True)
    frame = FRAME.assign(time=pd.date_range("2024-01-01", periods=48), grade=grade)
    frame.loc[[5, 17], "grade"] = None
    (tmp_path / "parts").mkdir()
    for k in range(12):
        part = frame[4 * k : 4 * k + 4]
        (part.assign(c=None) if k in (0, 6) else part).to_parquet(tmp_path / f"parts/part.{k}.parquet", index=False)
    with distributed.LocalCluster(
        n_workers=1, processes=False, dashboard_address=None, protocol="tcp://", host="127.0.0.1"
    ) as cluster:
        flags = ["--scheduler", cluster.scheduler_address, "--categories"]
        assert main(["fill", str(tmp_path / "parts"), "-o", str(tmp_path / "out"), *flags]) == 0
    parts = [pd.read_parquet(tmp_path / f"out/part.{k}.parquet") for k in range(12)]
    assert all(part.grade.dtype == grade.dtype for part in parts)
    filled = pd.concat(parts, ignore_index=True)
    assert filled.notna().all(axis=None)
    assert filled.time.equals(frame.time)
    np.testing.assert_allclose(filled.c, TRUTH[:, 2], rtol=0.1)
