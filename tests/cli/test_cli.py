import re
import shutil

import numpy as np
import pandas as pd
import pytest

import tc
from examples.make_readings import readings
from tc.cli import main
from tests.helpers.dense import ROOT, error, low_rank
from tests.helpers.series import scattered, sensors

TRUTH, DATA = low_rank((9, 10, 11), 2, 0.6)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("readings.csv", "wanted.csv"):
        shutil.copy(ROOT / "examples" / name, tmp_path)
    return tmp_path


def run(line):
    return main(line.split())


def test_the_example_is_filled_summarised_plotted_and_queried(folder, capsys):
    assert run("complete readings.csv -o filled.csv --save model.npz --plot report.png") == 0
    assert "8 x 14 x 12 (site, day, hour)" in capsys.readouterr().out
    filled, (whole, measured) = pd.read_csv("filled.csv"), readings()
    assert list(filled) == ["site", "day", "hour", "flow", "imputed", "low", "high"]
    assert filled.imputed.tolist() == (~measured).tolist()
    assert filled.flow[measured].tolist() == whole.flow[measured].tolist()
    assert error(filled.flow[~measured], whole.flow[~measured]) < 0.04
    assert 0.85 < whole.flow.between(filled.low, filled.high)[~measured].mean() < 0.96
    assert (folder / "report.png").read_bytes().startswith(b"\x89PNG")

    assert run("predict model.npz wanted.csv -o answers.csv") == 0
    expected = pd.read_csv("wanted.csv").merge(filled)
    pd.testing.assert_frame_equal(pd.read_csv("answers.csv"), expected)
    pd.read_csv("readings.csv").sample(frac=1, random_state=0).to_csv("shuffled.csv", index=False)
    assert run("complete shuffled.csv --at wanted.csv -o again.csv --index site,day,hour") == 0
    assert (folder / "again.csv").read_text() == (folder / "answers.csv").read_text()


@pytest.mark.parametrize("ending", ["npy", "npz", "mat", "tns", "tns.gz", "tsv", "xlsx"])
def test_each_format_gives_itself_filled(folder, ending):
    pytest.importorskip("openpyxl")
    tc.write(tc.Observations.from_dense(DATA), f"in.{ending}", tns_style="toolbox")
    assert run(f"complete in.{ending} -o out.{ending} --rank 2 --method kronecker") == 0
    columns = {"index": ["i0", "i1", "i2"], "value": "value"} if ending in ("tsv", "xlsx") else {}
    np.testing.assert_allclose(tc.read(f"out.{ending}", **columns).values, TRUTH.ravel(), atol=1e-10)
    assert ending != "tns" or (folder / "out.tns").read_text().startswith("sptensor")


def test_queries_by_index_use_the_base_of_their_format(folder):
    tc.write(tc.Observations.from_dense(DATA), "in.tns")
    (folder / "q.tns").write_text("9 10 11\n1 1 1\n")
    (folder / "q.csv").write_text("i3,i2,i1\n11,10,9\n1,1,1\n")
    np.save("q.npy", [[8, 9, 10], [0, 0, 0]])
    for query in ("q.tns", "q.csv", "q.npy"):
        assert run(f"complete in.tns --at {query} -o out.npy") == 0
        np.testing.assert_allclose(np.load("out.npy"), TRUTH.ravel()[[-1, 0]])


def test_labels_in_a_plot_stay_text(folder):
    table = pd.read_csv("readings.csv").replace("bridge", r"$\oops{$").rename(columns={"site": "$a^$", "flow": "$_$"})
    table.to_csv("odd.csv", index=False)
    assert run("complete odd.csv -o out.csv --plot report.svg --rank 2 --method standard") == 0
    assert r"$\oops{$" in (folder / "report.svg").read_text()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("complete twice.csv -o old.csv", "twice.csv, lines 2 and 3"),
        ("complete words.csv -o old.csv", "words.csv, line 2: 'many'"),
        (
            "complete readings.csv -o old.csv --at unknown.csv",
            "unknown.csv, line 3: unknown label 'moon'",
        ),
        ("complete readings.csv -o old.csv --at words.csv", "words.csv: A query needs"),
        ("complete readings.csv -o ./readings.csv", "is also an input"),
        ("complete readings.csv -o link.csv", "is also an input"),
        ("complete readings.csv -o new.npz --save new.npz", "another output"),
        ("complete readings.csv -o old.csv --save nowhere/model.npz", "folder does not exist"),
        ("complete readings.csv -o old.csv --method kronecker", "needs a rank"),
        ("complete readings.csv -o old.csv --value depth", "no column 'depth'"),
        ("complete readings.csv -o new.doc", "unknown format"),
        ("complete absent.csv -o old.csv", "absent.csv: No such file"),
        ("complete huge.tns -o old.csv", "1,000,000,000,000 cells (7.3 TiB of values)"),
        ("predict words.csv wanted.csv -o old.csv", "words.csv: the file is truncated"),
    ],
)
def test_bad_input_gets_one_line_and_changes_no_file(folder, capsys, line, message):
    files = {
        "twice.csv": "a,b,v\nx,y,1\nx,y,2\n",
        "words.csv": "a,b,v\nx,y,many\n",
        "unknown.csv": "site,day,hour\nwest,2024-03-01,8.0\nmoon,2024-03-01,8\n",
        "huge.tns": "10000 10000 10000 1\n",
        "old.csv": "keep me",
    }
    for name, text in files.items():
        (folder / name).write_text(text)
    (folder / "link.csv").symlink_to("readings.csv")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert run(f"{line} -q") == 1
    (printed,) = capsys.readouterr().err.splitlines()
    assert message in printed
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_warnings_reach_the_terminal(capsys):
    np.save("noise.npy", np.random.default_rng(0).standard_normal((9, 9, 9)))
    assert run("complete noise.npy -o out.npy -q") == 0
    assert "Warning: On held-out entries" in capsys.readouterr().err


def test_help_has_examples_and_loads_nothing_heavy(python):
    result = python("-X", "importtime", "-m", "tc", "complete", "--help")
    assert "examples:" in result.stdout
    assert "numpy" not in result.stderr


def test_exact_can_be_told_not_to_split(capsys):
    np.save("in.npy", DATA)
    assert run("complete in.npy -o out.npy --method exact --rank 2") == 1
    assert "--no-split" in capsys.readouterr().err
    assert run("complete in.npy -o out.npy --method exact --rank 2 --no-split") == 0
    assert error(np.load("out.npy"), TRUTH) < 1e-11


def test_the_summary_scores_each_variable_and_lists_outliers(folder, capsys):
    values = scattered(sensors(count=3).reshape(3, -1).T * [300, 5, 0.01] + [101_000, 15, 0.04], 0.2)
    table = pd.DataFrame(values, pd.date_range("2024-01-01", periods=len(values), freq="h"), ["pa", "temp", "ozone"])
    table.loc["2024-01-09 07:00", "temp"] = 1520
    table.to_csv("wide.csv", index_label="time")
    assert run("fill wide.csv -o out.csv --plot report.svg") == 0
    printed = capsys.readouterr().out
    scores = {name: float(value) for name, value in re.findall(r"(pa|temp|ozone) +([\d.]+) +its mean", printed)}
    assert scores == pytest.approx({"pa": 66, "temp": 1.1, "ozone": 0.0022}, rel=0.35)
    assert "(2024-01-09 07:00:00, temp): 1520" in printed
    assert "90% interval" in (folder / "report.svg").read_text()


def test_a_long_table_of_many_labels_is_fitted_as_a_train(folder, capsys):
    cells = np.unique(np.random.default_rng(0).integers(3, size=(900, 8)), axis=0)
    table = pd.DataFrame(cells / 2, columns=list("abcdefgh")).assign(y=np.prod(1 + cells / 4, axis=1))
    table[9:].to_csv("in.csv", index=False)
    table[:9].drop(columns="y").to_csv("q.csv", index=False)
    assert run("complete in.csv --at q.csv -o out.csv --method tt --plot report.svg") == 0
    assert "% on unseen entries" in capsys.readouterr().out
    np.testing.assert_allclose(pd.read_csv("out.csv").y, table.y[:9], rtol=1e-6)
