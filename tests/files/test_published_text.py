"""Text files as their publishers save them: codes, marked readings, headers and units."""

import numpy as np
import pandas as pd
import pytest

import tc
from tc.cli import main
from tests.helpers.files import fill_file
from tests.helpers.tables import QUICK

ROWS = 40
TRUTH = np.round(np.random.default_rng(0).uniform(2, 9, (ROWS, 1)) * [1, 2, 3], 1)
DAYS = pd.date_range("2024-01-01", periods=ROWS).strftime("%Y-%m-%d")
FLAGS = ["--rank", "1"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(cells, head="day,a,b,c\n", between=",", days=DAYS):
    """The table in in.txt, with other text in some cells."""
    rows = [[cells.get((i, j), str(value)) for j, value in enumerate(row)] for i, row in enumerate(TRUTH)]
    rows = rows if days is None else [[day, *row] for day, row in zip(days, rows, strict=True)]
    text = head + "".join(between.join(row) + "\n" for row in rows)
    with open("in.txt", "w") as file:
        file.write(text)
    return text


def written():
    with open("out.txt") as file:
        return file.read()


def holes_of(values):
    return {tuple(cell) for cell in np.argwhere(np.isnan(values)).tolist()}


def test_a_code_is_named_though_nothing_is_filled(capsys):
    saved({(row, 1): "-7777" for row in (3, 11, 20, 31)})
    assert main(["fill", "in.txt", "-o", "out.txt"]) == 0
    said = "".join(capsys.readouterr())
    assert "-7777" in said
    assert "--missing" in said
    with pytest.warns(tc.CompletionWarning, match="-7777"):
        tc.fill(pd.read_csv("in.txt"))


def test_a_code_belongs_to_its_column():
    saved({(3, 0): "99", (4, 1): "99", (5, 1): "x", (6, 2): "-1"})
    values = fill_file("in.txt", "out.txt", TRUTH, missing={"a": 99, "b": ["x"], None: [-1]})
    assert holes_of(values) == {(3, 0), (5, 1), (6, 2)}
    with pytest.raises(ValueError, match="names the column 'z'"):
        fill_file("in.txt", "out.txt", TRUTH, missing={"z": 99, "b": "x"})

    assert main(["fill", "in.txt", "-o", "out.txt", *FLAGS, "--missing", "a=99", "b=x", "c=-1"]) == 0
    filled = pd.read_csv("out.txt")
    assert filled.b[4] == 99
    assert filled.a[3] == pytest.approx(TRUTH[3, 0], rel=0.3)


def test_an_array_has_no_columns_to_name():
    with pytest.raises(ValueError, match="names columns"):
        tc.fill(TRUTH, missing={"a": 99}, **QUICK)


@pytest.mark.parametrize("word", ["ND", "n.d.", "N.D.", "<LOD", "not detected"])
def test_a_reading_that_was_not_detected_stays(word):
    cells = {(row, 0): word for row in (0, 7, 9)}
    expected = saved(cells)
    saved(cells | {(5, 1): ""})
    with pytest.warns(tc.CompletionWarning, match="missing="):
        values = fill_file("in.txt", "out.txt", TRUTH)
    assert pd.read_csv("out.txt").to_csv(index=False) == expected
    assert values[7, 0] < np.delete(TRUTH[:, 0], [0, 7, 9]).min()
    assert holes_of(fill_file("in.txt", "out.txt", TRUTH, missing=word)) == {*cells, (5, 1)}


@pytest.mark.parametrize("status", [" e", " bp", "p", " (e)", "*"])
@pytest.mark.parametrize("every", [1, 7])
def test_a_status_letter_is_read_and_kept(status, every):
    cells = {(row, 1): f"{TRUTH[row, 1]}{status}" for row in range(0, ROWS, every)}
    before = saved(cells | {(5, 0): ":"}, "day\ta\tb\tc\n", "\t").splitlines()
    values = fill_file("in.txt", "out.txt", TRUTH)
    np.testing.assert_array_equal(values[:, 1], TRUTH[:, 1])
    assert [k for k, line in enumerate(written().splitlines()) if line != before[k]] == [6]


@pytest.mark.parametrize(("head", "between"), [("day,a,b,c\n", ","), ("#day a b c\n#date m s K\n", " ")])
@pytest.mark.parametrize("word", ["MM", "NA"])
def test_a_first_row_of_missing_words_is_data(head, between, word):
    cells = dict.fromkeys([(0, 0), (0, 1), (9, 1), (20, 2)], word)
    saved(cells, head, between)
    assert holes_of(fill_file("in.txt", "out.txt", TRUTH, missing=word)) == set(cells)
    assert written().startswith(head)
    assert word not in written()


@pytest.mark.parametrize("units", ["-,-,-", ",,-", "-,m,-", "m,s,K"])
def test_a_row_of_units_is_kept(units):
    head = f"a,b,c\n{units}\n"
    saved({(5, 1): ""}, head, days=None)
    assert holes_of(fill_file("in.txt", "out.txt", TRUTH)) == {(5, 1)}
    assert written().startswith(head)


def test_rows_of_only_commas_are_counted(capsys):
    saved({(9, 0): "", **{(row, k): "" for row in (5, 20) for k in range(3)}}, "a,b,c\n", days=None)
    assert main(["fill", "in.txt", "-o", "out.txt", *FLAGS]) == 0
    assert written().count("\n,,\n") == 2
    assert "only delimiters" in capsys.readouterr().out


def test_two_aligned_columns_with_blanks_are_two():
    holes = {(3, 0), (8, 1), (9, 0), (30, 1)}
    rows = [["" if (i, j) in holes else str(row[j]) for j in range(2)] for i, row in enumerate(TRUTH)]
    with open("in.txt", "w") as file:
        file.writelines(f"{a:>8}{b:>8}\n" for a, b in [("a", "b"), *rows])
    assert holes_of(fill_file("in.txt", "out.txt", TRUTH[:, :2])) == holes


def test_no_model_is_left_if_the_output_fails(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    saved({(5, 1): ""})
    monkeypatch.setattr("tc.files.sheets.Arrangement.check_copy", full)
    assert main(["fill", "in.txt", "-o", "out.txt", "--save", "model.npz", *FLAGS]) == 1
    assert [path.name for path in tmp_path.iterdir()] == ["in.txt"]


def test_a_code_that_is_a_reading_elsewhere_is_to_be_given_by_column():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"bearing": rng.integers(90, 110, 100) * 1.0, "speed": rng.random(100)})
    frame.loc[[3, 17, 60, 64, 90], "speed"] = 99
    with pytest.warns(tc.CompletionWarning, match=r"missing=\{column: \[99\]\}"):
        tc.fill(frame, index=[])
