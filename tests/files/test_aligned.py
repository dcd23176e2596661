import numpy as np
import pandas as pd
import pytest

import tc
from tests.helpers.files import fill_file

TRUTH = np.array([[1.5, 12.25], [-3.5, 7.75], [10.5, 100.5], [2.5, 0.25], [8.5, 31.75], [4.5, 19.25]])
HOLES = [(1, 1), (3, 0)]
DAYS = [f"2024-03-{day}" for day in range(11, 17)]
TOWNS = ["Paris", "New York", "Rio de Janeiro", "Oslo", "San Jose", "Amsterdam"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def table(form, header, hole, labels=DAYS, above="", below="", point=".", end="\n"):
    """The text with `hole` in its holes, or whole if that is None."""
    words = [[f"{x:.2f}".replace(".", point) for x in row] for row in TRUTH]
    for row, column in HOLES if hole is not None else ():
        words[row][column] = hole
    lines = [form.format(label, *row).rstrip() for label, row in zip(labels, words, strict=True)]
    return (above + "\n".join([*filter(None, [header]), *lines]) + "\n" + below).replace("\n", end)


RIGHT, LEFT = "{:>10}{:>8}{:>8}", "{:<16}{:<8}{:<8}"
HEADER = RIGHT.format("day", "u", "v")
FORMS = {
    "flush right": (RIGHT, HEADER, "NaN", {}),
    "blank holes": (RIGHT, HEADER, "", {}),
    "flush left": (LEFT, "day             u       v", "", {}),
    "single spaces": ("{} {} {}", "day u v", "NA", {}),
    "windows": (RIGHT, HEADER, "***", {"end": "\r\n"}),
    "old mac": (RIGHT, HEADER, "", {"end": "\r"}),
    "decimal commas": (RIGHT, HEADER, "-", {"point": ","}),
    "decimal commas, single spaces": ("{} {} {}", "day u v", "-", {"point": ","}),
    "titles": (RIGHT, HEADER, "", {"above": "Roof, March 3, 2024\nStation 12\n\n", "below": "\nSource: Smith 2020\n"}),
    "a title of three words": (RIGHT, HEADER, "NaN", {"above": "Orléans roof station\n"}),
    "comments": ("{} {} {}", "# day u v", "nan", {"above": "# made by us, today\n"}),
    "a commented header": (RIGHT, "#" + HEADER[1:], "", {}),
    "units and a rule": (RIGHT, f"{HEADER}\n{RIGHT.format('', 'm/s', '(%)')}\n{'-' * 26}", "", {}),
    "timestamps": (
        "{:>16}{:>8}{:>8}",
        "time                   u       v",
        "",
        {"labels": [f"{d} 08:00" for d in DAYS]},
    ),
    "timestamps, single spaces": ("{} {} {}", "time u v", "NA", {"labels": [f"{d} 08:00" for d in DAYS]}),
    "labels with spaces": (LEFT, "town            u       v", "", {"labels": TOWNS}),
    "numbered labels": (LEFT, "site            u       v", "", {"labels": [f"Station {k}" for k in range(6)]}),
    "R": ('"{}" {} {}', '"u" "v"', "NA", {"labels": TOWNS}),
    "pandas": (RIGHT, RIGHT.format("", "u", "v"), "NaN", {}),
}


@pytest.mark.parametrize("name", FORMS)
def test_text_divided_by_spaces_comes_back_as_if_it_had_been_typed_whole(folder, name):
    form, header, hole, options = FORMS[name]
    encoding = ("utf-8", "utf-16", "cp1252", "utf-8-sig")[list(FORMS).index(name) % 4]
    (folder / "in.dat").write_bytes(table(form, header, hole, **options).encode(encoding))
    values = fill_file("in.dat", "out.dat", TRUTH)
    assert [*map(tuple, np.argwhere(np.isnan(values)))] == HOLES
    assert (folder / "out.dat").read_bytes() == table(form, header, None, **options).encode(encoding)
    assert list(tc.read("in.dat").labels.levels[1]) == ["u", "v"]


@pytest.mark.parametrize("seed", range(24))
def test_random_tables_that_pandas_prints_stay_aligned(folder, seed):
    rng = np.random.default_rng(seed)
    truth = rng.normal(0, 1, (15, 3)) * 10.0 ** rng.integers(0, 4, 3)
    given = pd.DataFrame(np.where(rng.random(truth.shape) < 0.2, np.nan, truth), columns=["a", "Temp (C)", "c" * 12])
    given.insert(0, "when", pd.date_range("2024", periods=15, freq=rng.choice(["D", "h"])))
    text = given.to_string(index=seed % 2 == 0, na_rep=rng.choice(["NaN", "", "-"]), float_format="{:.3f}".format)
    (folder / "in.txt").write_text(text)
    truth = np.where(given.iloc[:, 1:].isna(), truth * 10 ** (seed % 3), truth)  # some fills are too wide
    fill_file("in.txt", "out.txt", truth)
    lines = (folder / "out.txt").read_text().splitlines()
    np.testing.assert_allclose(np.array([line.split()[-3:] for line in lines[1:]], float), truth, atol=5e-4)
    assert len({tuple(i for i, letter in enumerate(line) if letter == ".") for line in lines[1:]}) == 1
    assert len({*map(len, lines)}) == 1


def test_a_narrow_column_is_widened_in_every_line(folder):
    (folder / "in.dat").write_text("Roof\n\n  a   b\n--- ---\n1.5 2.5\n  - 4.5\n7.5 0.5\n")
    fill_file("in.dat", "out.dat", -12.5, index=[])
    assert (folder / "out.dat").read_text() == "Roof\n\n     a   b\n------ ---\n   1.5 2.5\n-12.50 4.5\n   7.5 0.5\n"


def test_a_row_typed_out_of_line_is_read_by_the_order_of_its_words(folder):
    (folder / "in.dat").write_text(
        "town            v\nSan Jose      1.5\nNew York         \nLas Vegas     2.5\nRio Grande    3.5\nOslo 4.5\n"
    )
    np.testing.assert_array_equal(fill_file("in.dat", "out.dat", 1.0).ravel(), [1.5, np.nan, 2.5, 3.5, 4.5])


def test_a_first_row_of_holes_is_no_header(folder):
    (folder / "in.dat").write_text("".join(f"{day} {x}\n" for day, x in zip(DAYS, ["NaN", *TRUTH[1:, 0]], strict=True)))
    np.testing.assert_array_equal(fill_file("in.dat", "out.dat", 1.5).ravel(), [np.nan, *TRUTH[1:, 0]])


def test_remarks_and_no_break_spaces_do_not_move_the_values(folder):
    lines = table(RIGHT, HEADER + "  remark", "").splitlines()
    lines[2], lines[3] = lines[2].ljust(28) + "sensor 2 was down", lines[3].replace(" ", "\xa0")
    (folder / "in.dat").write_text("\n".join(lines), "utf-8")
    fill_file("in.dat", "out.csv", TRUTH)
    filled = pd.read_csv("out.csv")
    assert (filled[["u", "v"]].to_numpy().tolist(), filled.remark[1]) == (TRUTH.tolist(), "sensor 2 was down")


def test_aligned_text_becomes_a_true_csv_file(folder):
    (folder / "in.dat").write_text(table(RIGHT, HEADER, ""))
    fill_file("in.dat", "out.csv", TRUTH)
    np.testing.assert_array_equal(pd.read_csv("out.csv")[["u", "v"]], TRUTH)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("day u v\n1 10.5 2.25\n2 3.5\n3 100.5 7.25\n4 1.5 0.25\n", "line 3: 2 cells, where other lines have 3"),
        ("flow\n1 234\n2 345\n", "may be one number or several.*delimiter="),
        (table(RIGHT, HEADER, "off"), "line 3: 'off' in column 'v'"),
    ],
)
def test_what_the_spaces_leave_open_is_refused(folder, text, message):
    (folder / "in.dat").write_text(text)
    with pytest.raises(ValueError, match=message):
        tc.read("in.dat")


@pytest.mark.parametrize("header", ["site,v\n", ""])
def test_a_csv_file_whose_commas_could_be_decimal_marks_stays_one(folder, header):
    (folder / "in.txt").write_text(header + "".join(f"Station {k},{k % 3}\n" for k in (1, 2, 3, 1)))
    assert fill_file("in.txt", "out.txt", 0.0).ravel().tolist() == [1, 2, 0, 1]


def test_an_unknown_ending_is_read_if_it_is_text(folder):
    (folder / "in.log").write_text(table(RIGHT, HEADER, ""))
    assert len(tc.read("in.log")) == 10
    (folder / "in.log").write_bytes(bytes(range(256)))
    with pytest.raises(ValueError, match=r"^in.log: unknown format"):
        tc.read("in.log")
