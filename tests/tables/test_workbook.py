import zipfile

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook

from doetune import InputError
from doetune.tables.read import read_table

ROWS = [["x", "y"], [1, 0.65], [2, 0.07], [3, 0.125]]


def saved(path, rows=ROWS, change=lambda sheet: None, xml=lambda text: text):
    book = Workbook()
    for row in rows:
        book.active.append(row)
    change(book.active)
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        files = {name: archive.read(name).decode() for name in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, xml(text) if "sheet1" in name else text)
    return path


def formatted(number_format):
    def change(sheet):
        for cell in sheet["B"][1:]:
            cell.number_format = number_format

    return change


def test_hidden_rows_and_columns_are_read_and_named(tmp_path):
    def hide(sheet):
        sheet.row_dimensions[3].hidden = sheet.row_dimensions[9].hidden = True
        sheet.column_dimensions["A"].hidden = sheet.column_dimensions["F"].hidden = True

    table = read_table(saved(tmp_path / "t.xlsx", change=hide))
    assert table.frame.x.tolist() == [1, 2, 3]
    assert [note.partition(".")[0] for note in table.notes] == [
        "Also read the hidden row 3",
        "Also read the hidden column A",
    ]


@pytest.mark.parametrize(
    ("number_format", "expected"),
    [("0%", [65, 7, 12.5]), ("[Red]0.0%", [65, 7, 12.5]), ('0"%"', [0.65, 0.07, 0.125]), ("0\\%", [0.65, 0.07, 0.125])],
)
def test_a_percentage_is_the_number_that_it_shows(number_format, expected, tmp_path):
    table = read_table(saved(tmp_path / "t.xlsx", change=formatted(number_format)))
    assert (table.frame.y.tolist(), bool(table.notes)) == (expected, expected[0] == 65)


@given(st.lists(st.decimals(-500, 500, places=3), min_size=2, max_size=4))
def test_percentages_read_alike_from_a_workbook_and_from_text(tmp_path, shown):
    rows = [["x", "y"], *([n, float(value / 100)] for n, value in enumerate(shown))]
    (tmp_path / "t.csv").write_text("x,y\n" + "".join(f"{n},{value:.4f}%\n" for n, value in enumerate(shown)))
    book = read_table(saved(tmp_path / "t.xlsx", rows, formatted("0.000%"))).frame
    pd.testing.assert_frame_equal(book, read_table(tmp_path / "t.csv").frame, check_exact=True)


def storing(value):
    return lambda text: (
        text.replace("<v />", f"<v>{value}</v>")
        .replace("<v/>", f"<v>{value}</v>")
        .replace("<v></v>", f"<v>{value}</v>")
    )


@pytest.mark.parametrize("stored", ["", "0"], ids=["as openpyxl writes it", "as XlsxWriter does"])
def test_a_formula_without_its_value_is_named(stored, tmp_path):
    rows = [["x", "y"], [1, "=A2*2"], [2, "=A3*2"]]
    with pytest.raises(InputError, match="row 2, column 'y': the workbook stores no value for this formula"):
        read_table(saved(tmp_path / "t.xlsx", rows, xml=storing(stored)))
    assert read_table(saved(tmp_path / "t.xlsx", rows, xml=storing(4))).frame.y.tolist() == [4, 4]


def test_a_formula_outside_the_table_needs_no_value(tmp_path):
    assert len(read_table(saved(tmp_path / "t.xlsx", [*ROWS, ["Mean", "=AVERAGE(B2:B4)"]])).frame) == 3


def test_formatted_cells_in_the_last_column_cost_nothing(tmp_path):
    def with_rows(content):
        rows = "".join(f'<row r="{n}"><c r="XFD{n}" s="0">{content}</c></row>' for n in range(5, 5005))
        return saved(tmp_path / "t.xlsx", xml=lambda text: text.replace("</sheetData>", f"{rows}</sheetData>"))

    assert read_table(with_rows("")).frame.shape == (3, 2)
    with pytest.raises(InputError, match="limit of 6,000,000 cells"):
        read_table(with_rows("<v>1</v>"))


def merging(*spans):
    return lambda sheet: [sheet.merge_cells(span) for span in spans]


def test_a_merged_cell_fills_its_rows(tmp_path):
    rows = [["Oven", "Time", "y", "Batch"], *([oven, time, oven + time, "b"] for oven in (1, 2) for time in (1, 2, 3))]
    table = read_table(saved(tmp_path / "t.xlsx", rows, merging("A2:A4", "A5:A9", "D2:D7")))
    assert table.frame.to_numpy().tolist() == rows[1:]
    assert len(table.notes) == 1


def test_merged_titles_and_headings_fill_nothing(tmp_path):
    rows = [["Trials"], [], [], ["Run", "Time", "y"], [None, "s", "kg"], [1, 5, 2], [2, 6, 3], [3, 7, None]]
    merged = read_table(saved(tmp_path / "t.xlsx", rows, merging("A1:C2", "A4:A5", "B8:C8")))
    plain = read_table(saved(tmp_path / "t.xlsx", rows))
    pd.testing.assert_frame_equal(merged.frame, plain.frame)
    assert (merged.notes, merged.rows.tolist()) == (plain.notes, [6, 7, 8])
