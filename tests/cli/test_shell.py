"""Pipes, terminals, and what the command says."""

import io
import os
import sys
import threading

import numpy as np
import pandas as pd
import pytest

import tc
from tc.cli import main
from tests.helpers.tables import QUICK, wide, with_holes

TRUTH = wide().round(6)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with_holes(TRUTH).to_csv("in.csv")
    return tmp_path


@pytest.fixture
def run(monkeypatch, capsysbinary):
    def command(line, given=b""):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(given)))
        code = main([*line.split(), *([] if line.startswith("predict") else ["--rank", "2"])])
        out, err = capsysbinary.readouterr()
        return code, out, err.decode()

    return command


@pytest.mark.parametrize("ending", ["csv", "npy", "npz", "parquet", "xlsx"])
def test_a_pipe_gives_what_a_file_does_and_the_summary_goes_to_standard_error(folder, run, ending):
    pytest.importorskip("openpyxl"), pytest.importorskip("pyarrow")
    if ending != "csv":
        tc.write(tc.read("in.csv"), f"in.{ending}")
    assert run(f"fill in.{ending} -o out.{ending}")[0] == 0
    code, out, err = run("fill --missing -999 - -o -", (folder / f"in.{ending}").read_bytes())
    (folder / f"piped.{ending}").write_bytes(out)
    assert code == 0 and "Filled" in err and "standard output" in err
    assert tc.read(f"piped.{ending}").values.tolist() == tc.read(f"out.{ending}").values.tolist()
    assert not (folder / "-").exists()


def test_complete_and_predict_read_and_write_pipes(folder, run):
    code, out, _ = run("complete - -o - --save model.npz", (folder / "in.csv").read_bytes())
    np.testing.assert_allclose(pd.read_csv(io.BytesIO(out)).value, TRUTH.to_numpy().ravel(), atol=1e-4)
    code, out, err = run("predict model.npz - -o -", b"time,variable\n2024-03-01 00:00:00,a\n")
    assert pd.read_csv(io.BytesIO(out)).value.tolist() == pytest.approx([TRUTH.a.iloc[0]], abs=1e-4)
    assert (code, err) == (0, "Wrote 1 rows to standard output\n")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="no named pipes here")
def test_a_named_pipe_is_read_once(folder, run):
    os.mkfifo("pipe")
    threading.Thread(target=(folder / "pipe").write_bytes, args=[(folder / "in.csv").read_bytes()], daemon=True).start()
    assert run("fill pipe -o out.csv")[0] == 0
    assert pd.read_csv("out.csv").notna().all(axis=None)


def test_an_error_names_standard_input_once_and_prints_no_data(run):
    code, out, err = run("fill - -o -", b"a,b\n1.5,2\n2.5,3\n3.5,off\n")
    assert (code, out) == (1, b"")
    assert err.startswith("error: standard input, line 4: 'off' in column 'b'")


@pytest.mark.parametrize(
    "line", ["fill in.csv -o - --filled -", "complete - --at - -o a.csv", "fill in.csv -o a.csv --save -"]
)
def test_a_stream_serves_one_purpose(run, line):
    with pytest.raises(SystemExit, match="2"):
        run(line)


def test_an_unknown_ending_may_be_written_if_the_input_has_it(folder, run):
    (folder / "in.csv").rename("in.log")
    assert run("fill in.log -o out.log")[0] == 0
    assert pd.read_csv("out.log").notna().all(axis=None)
    assert run("fill in.log -o out.doc")[0] == 1


@pytest.mark.parametrize("is_terminal", [False, True])
def test_the_progress_line_is_drawn_only_on_a_terminal(monkeypatch, is_terminal):
    monkeypatch.setattr("tc.methods._PROGRESS_DELAY", 0)
    monkeypatch.setattr(sys, "stderr", stream := io.StringIO())
    stream.isatty = lambda: is_terminal
    tc.complete(with_holes(TRUTH), progress=True, **QUICK)
    assert ("\r" in stream.getvalue()) == is_terminal


@pytest.mark.parametrize(
    ("name", "content", "in_python", "in_command"),
    [
        ("a.csv", b"a,b,v\nx,1,5\nx,2,6\ny,1,off\n", "column 'v'.* missing=", "--missing"),
        ("a.csv", b"a,b,v\nx,1,5\nx,1,6\n", "column 'v'.* duplicates='mean'", "--duplicates mean"),
        ("a.csv", b'a,b,v\nx,1,"1,234"\n', r"column 'v'.* decimal='\.'", "--decimal ."),
        ("a.csv", b"a,b,v\n01/02/2024,x,1\n02/01/2024,x,2\n", "dates='dmy'", "--dates dmy"),
        ("a.csv", "a,b,v\nМосква,x,5\n".encode("cp1251"), "encoding='cp1251'", "--encoding cp1251"),
        (
            "a.csv",
            b"t,u,v\n1,2.5,3.5\n2,inf,1.5\n3,1.5,7.5\n4,2,2\n5,1,9\n",
            "line 3, column 'u'",
            "line 3, column 'u'",
        ),
        ("a.bin", b"\0\1\2", "unknown format", "unknown format"),
    ],
)
def test_a_message_names_the_argument_or_the_flag_and_the_path_once(folder, run, name, content, in_python, in_command):
    (folder / name).write_bytes(content)
    with pytest.raises(ValueError, match=in_python) as caught:
        tc.read(name)
    err = run(f"complete {name} -o out.csv")[2]
    assert in_command in err and "=" not in err and "--" not in str(caught.value)
    assert err.count(name) == str(caught.value).count(name) == 1


@pytest.mark.filterwarnings("ignore::tc.CompletionWarning")
def test_complete_takes_the_arguments_that_its_messages_name():
    table = pd.DataFrame({"day": ["01/02/2024", "02/01/2024"] * 2, "site": list("xxyy"), "v": [1.0, 2, 3, 6]})
    table = pd.concat([table, table[:1].assign(v=3.0)])
    fit = tc.complete(table, 1, index=["day", "site"], dates="mdy", duplicates="mean", method="standard", max_iter=1)
    assert fit.observations.values.tolist() == [2, 3, 2, 6]


def test_the_summary_counts_every_hole_that_is_left_with_its_reason(run):
    table = with_holes(TRUTH).assign(dead=np.nan, note=["ok", None, "NA"] * 16, on=[True, False, True, None] * 12)
    table = table.reset_index()
    table.loc[3, "time"] = pd.NaT
    table.to_csv("in.csv", index=False)
    code, out, _ = run("fill in.csv -o out.csv --keep-empty")
    lines = [" ".join(line.split()) for line in out.decode().splitlines()]
    assert code == 0
    assert lines[lines.index("Left empty 94 cells") + 1 : -1] == [
        "b: 1, in rows with no readable time or label",
        "dead: 47, in a series with no observation (--keep-empty)",
        "dead: 1, in rows with no readable time or label",
        "time: 1, labels and times are not filled",
        "note: 32, passed through: text",
        "on: 12, passed through: boolean",
    ]
    assert pd.read_csv("out.csv").isna().sum().sum() == 94
