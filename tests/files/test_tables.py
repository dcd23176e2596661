import datetime as dt
import gzip

import numpy as np
import pandas as pd
import pytest

import tc

CLEAN = """site,day,hour,flow
Orléans,2024-03-01,8,3.5
Orléans,2024-03-01,10,
Orléans,2024-03-13,10,-1200.25
007,2024-03-02,8,0
NA,2024-03-13,8,7
"""
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
EXPECTED = {(0, 1, 0): 0, (1, 2, 0): 7, (2, 0, 0): 3.5, (2, 2, 1): -1200.25}


def read(tmp_path, content, name="data.csv", **options):
    path = tmp_path / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return tc.read(path, **options)


def entries(obs):
    return dict(zip(map(tuple, obs.indices.tolist()), obs.values, strict=True))


def with_dates(form):
    text = CLEAN
    for day in (1, 2, 13):
        text = text.replace(f"2024-03-{day:02}", dt.date(2024, 3, day).strftime(form))
    return text


VARIANTS = {
    "clean": CLEAN,
    **{encoding: CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    **{f"missing {mark}": CLEAN.replace("10,\n", f"10,{mark}\n") for mark in ("NA", "N/A", "-", "—", "nan")},
    **{f"dates {form}": with_dates(form) for form in ("%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d %b %Y")},
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "tabs": CLEAN.replace(",", "\t"),
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "semicolons": GERMAN,
    "thousands": GERMAN.replace("-1200", "−1.200"),
    "sep line": "sep=;\n" + GERMAN,
    "title": "Flows, by site\nExported:,2024\n\n" + CLEAN,
    "padded title": "Flows, by site, in March;;;\n;;;\n" + GERMAN,
    "empty rows": CLEAN.replace("\n", "\n,,,\n\n"),
    "spaces": CLEAN.replace(",", " , "),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "row numbers": "\n".join(f"{i or ''},{line}" for i, line in enumerate(CLEAN.splitlines())),
    "repeated row": CLEAN + "NA,2024-03-13,8,7.0\nNA,2024-03-13,8,\n",
    "reversed": "\n".join([CLEAN.splitlines()[0], *CLEAN.splitlines()[:0:-1]]),
    "decomposed accent": CLEAN.replace("é", "e\u0301", 1),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_file_as_people_save_it_reads_like_the_clean_one(tmp_path, variant):
    obs = read(tmp_path, VARIANTS[variant])
    assert entries(obs) == EXPECTED
    assert obs.labels.names == ("site", "day", "hour")
    assert list(obs.labels.levels[0]) == ["007", "NA", "Orléans"]


@pytest.mark.parametrize(
    ("content", "message", "options", "value"),
    [
        (
            CLEAN + "\n007,2024-03-02,8,4\n",
            r"lines 5 and 8, column 'flow': \(007, 2024-03-02, 8\).*duplicates='mean'",
            {"duplicates": "mean"},
            2,
        ),
        ('a,b,v\nx,1,"1,234"\n', "line 2: 1,234 may be.*decimal=", {"decimal": "."}, 1234),
        ("a;b;v\nx;1;1.234\n", "line 2: 1.234 may be.*decimal=", {"decimal": "."}, 1.234),
        (
            "a,b,v\n01/02/2024,x,1\n02/01/2024,x,2\n",
            "day first or month first.*dates=",
            {"dates": "dmy"},
            2,
        ),
        ("a,b,v\nМосква,x,5\n".encode("cp1251"), "line 2: .*encoding=", {"encoding": "cp1251"}, 5),
        ("a,b,v\nx,1,5\nx,2,6\ny,1,off\n", "line 4: 'off' in column 'v'.*missing=", {"missing": ["OFF"]}, 5),
        ("v\n1 234\n2 345\n", "delimiter=", {"delimiter": ",", "index": []}, 1234),
    ],
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(tmp_path, content, message, options, value):
    with pytest.raises(ValueError, match=f"data.csv.*{message}"):
        read(tmp_path, content)
    assert read(tmp_path, content, **options).values[0] == value


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('a,b,v\n"two\nlines",1,2\nx,1,lots\n', "line 4: 'lots'"),
        ("a,b,v\nx,1,1_000\n", "line 2: '1_000'"),
        ("a,b,v\nx,1,inf\n", "line 2, column 'v': the value is inf"),
        ("a;b;v\nx;1;1,5\nx;2;2.5\n", "line 3: '2.5' has another decimal mark"),
        ("a,b,v\nx,1,2\nx,2,3,5\n", "line 3: '5' is in a column that has no name"),
        ("a,b,v\nx,1,2\nTotal,,2\n", "line 3: the label in column 'b' is empty"),
        ('a,b,v\nx,1,2\n"x,2,3\n', "line 3: a quotation mark"),
        ("x,1,2\nx,2,3\n", "looks like data"),
        ("a,a,v\nx,1,2\n", "several columns 'a'"),
        ("a,b,v\nx,1,\n", "no observations"),
        ("", "empty"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, content)


def test_two_spellings_of_a_label_warn(tmp_path):
    with pytest.warns(tc.CompletionWarning, match=r"'north' and 'North\.'"):
        assert read(tmp_path, "a,b,v\nnorth,1,2\nNorth.,2,3\n").shape == (2, 2)


@pytest.mark.parametrize(
    "labels",
    [
        ["-2", "0.5", "9", "10", "1e2"],
        ["999", "1,000", "12,000"],
        ["s2", "s10"],
        ["Jan", "Feb", "Dec"],
        ["9:00 AM", "11:30 AM", "1:00 PM"],
        ["31/12/2023", "1/1/2024"],
        ["Dec 2023", "Apr 2024"],
        ["2024-9-30", "2024-10-1"],
    ],
)
def test_labels_are_ordered_by_value(labels):
    obs = tc.Observations.from_frame(pd.DataFrame({"a": labels[::-1], "b": "x", "v": 1.0}))
    assert list(obs.labels.levels[0]) == labels


@pytest.mark.parametrize("name", ["t.csv", "t.tsv.gz", "t.xlsx"])
def test_labels_stay_text_through_a_file(tmp_path, name):
    openpyxl = pytest.importorskip("openpyxl")
    labels = ["007", "=1+1", "'=2", "@x", "-5", "+a", "it's", 'a,"b"']
    obs = tc.Observations.from_frame(pd.DataFrame({"=a": labels, "b": "x", "v": np.arange(8) / 7}))
    tc.write(obs, tmp_path / name)
    back = tc.read(tmp_path / name)
    assert (back.labels.names, list(back.labels.levels[0])) == (
        ("=a", "b"),
        list(obs.labels.levels[0]),
    )
    np.testing.assert_allclose(back.values, obs.values, rtol=1e-15)
    if name == "t.csv":
        firsts = {line.split(",")[0] for line in (tmp_path / name).read_text().splitlines()}
        assert firsts >= {"'=a", "007", "'=1+1", "''=2", "'@x", "-5", "'+a"}
    if name == "t.xlsx":
        assert {cell.data_type for cell in openpyxl.load_workbook(tmp_path / name).active["A"]} == {"s"}


def test_a_workbook_with_a_title_notes_dates_and_a_formula(tmp_path):
    book, path = pytest.importorskip("openpyxl").Workbook(), tmp_path / "book.xlsx"
    book.active.append(["Notes"])
    sheet = book.create_sheet("data")
    for row in (
        ["Flows"],
        [],
        ["id", "day", "v"],
        [7, dt.datetime(2024, 3, 10), 1.234],
        ["007", dt.datetime(2024, 3, 9), "2,5"],
    ):
        sheet.append(row)
    sheet["A4"].number_format = "000"
    book.save(path)
    obs = tc.read(path)
    assert (entries(obs), list(obs.labels.levels[0])) == ({(0, 0): 2.5, (0, 1): 1.234}, ["007"])
    book.copy_worksheet(sheet)["C4"] = "=1+1"
    book.save(path)
    with pytest.raises(ValueError, match="sheet="):
        tc.read(path)
    with pytest.raises(ValueError, match=r"row 4: the formula =1\+1 has no stored result"):
        tc.read(path, sheet="data Copy")


DAYS = [f"2024-03-{day:02}" for day in range(1, 13)]
ROWS = "".join(f"{day},{i % 5}.5,{i % 3}\n" for i, day in enumerate(DAYS))


@pytest.mark.parametrize(
    "content",
    [
        "day,u,v\n" + ROWS,
        ",u,v\n" + ROWS,
        "# made, by, us\n# day,u,v\n" + ROWS,
        "day,u,v\n,m/s,%\n" + ROWS,
        "TOA5,roof,CR1000,7,x\nday,u,v\nTS,m/s,%\n,Avg,Avg\n" + ROWS,
        "day,u,v\n" + ROWS + "Total,20,12\nSource: our own,,\n",
        "day;u;v;;,,\n" + ROWS.replace(",", ";").replace("\n", ";;,\n") + ";;;;,,\n",
        "day,u,v\n" + ROWS.replace(".5", ".5%"),
    ],
)
def test_a_wide_table_is_found_among_titles_units_and_totals(tmp_path, content):
    obs = read(tmp_path, content)
    assert list(obs.labels.levels[1]) == ["u", "v"]
    assert obs.values.reshape(12, 2).tolist() == [[i % 5 + 0.5, i % 3] for i in range(12)]


def test_a_label_that_a_pivot_table_gives_once_holds_for_its_rows(tmp_path):
    rows = "".join(
        f"{site * (i == 0)},{day},{10 * k + i}\n" for k, site in enumerate("ab") for i, day in enumerate(DAYS[:9])
    )
    assert entries(read(tmp_path, "site,day,v\n" + rows)) == {(k, i): 10 * k + i for k in range(2) for i in range(9)}
