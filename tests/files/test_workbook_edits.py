import numpy as np
import pytest

from tests.helpers.files import fill_file

openpyxl = pytest.importorskip("openpyxl")

TRUTH = np.random.default_rng(0).random((12, 3))


@pytest.fixture
def book():
    """With a hole in B6, and percentages in that column."""
    book = openpyxl.Workbook()
    book.active.append(list("abc"))
    for (row, column), value in np.ndenumerate(TRUTH):
        if (row, column) != (4, 1):
            book.active.cell(row + 2, column + 1, value).number_format = "0.0%" if column == 1 else "General"
    return book


def test_a_filled_cell_takes_the_format_of_its_column(book, tmp_path):
    book.save(tmp_path / "in.xlsx")
    fill_file(tmp_path / "in.xlsx", tmp_path / "out.xlsx", TRUTH)
    cell = openpyxl.load_workbook(tmp_path / "out.xlsx").active["B6"]
    assert (cell.value, cell.number_format) == (pytest.approx(TRUTH[4, 1], abs=0.01), "0.0%")


def test_a_cell_inside_an_array_formula_is_refused(book, tmp_path):
    book.active["B5"] = openpyxl.worksheet.formula.ArrayFormula("B5:B7", "=A5:A7*2")
    book.save(tmp_path / "in.xlsx")
    with pytest.raises(ValueError, match="formula"):
        fill_file(tmp_path / "in.xlsx", tmp_path / "out.xlsx", TRUTH)
    assert not (tmp_path / "out.xlsx").exists()
