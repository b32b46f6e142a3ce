"""A sheet of an xlsx workbook as rows of cell texts.

This uses openpyxl's parser beneath its public rows, which pad each row to its last formatted cell and tell neither
of hidden rows nor of formulas without a value.
"""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from decimal import Decimal
from itertools import islice
from typing import Any

from openpyxl import load_workbook
from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.utils import get_column_letter
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

from doetune.errors import InputError
from doetune.tables.carried import SHEET
from doetune.tables.cells import Stored, Uncomputed, Verbatim, limited, read_number, tidy
from doetune.tables.columns import list_rows
from doetune.text import listed

_MAX_UNPACKED_BYTES = 400_000_000  # about the XML of the most cells that a table may have
_SAMPLE_ROWS = 100  # enough to get past a page of titles
_TRUE = ("1", "true")
_LITERAL = re.compile(r'"[^"]*"|\\.|\[[^\]]*\]|[_*].')  # the parts of a number format in which % does not scale
_UNCOMPUTED = Uncomputed("#N/A")


def read_workbook(content: bytes) -> tuple[list[list[str]], list[str], list[tuple[int, int, int]], list[str] | None]:
    """The rows of the sheet that holds the table, notes, its merged cells and doetune's own cells, as in a `Grid`."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > _MAX_UNPACKED_BYTES:
                raise InputError(f"the workbook unpacks to over {_MAX_UNPACKED_BYTES // 10**6} MB; save the runs alone")
            settings = b"".join(archive.read(name) for name in archive.namelist() if name.endswith("/workbook.xml"))
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which hold no values
            book = load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            chosen, notes = _choose_sheet([sheet for sheet in book.worksheets if sheet.sheet_state == "visible"])
            sheet = _Sheet(chosen)
            rows = limited(sheet.rows())
            carried = _own_cells(book[SHEET]) if SHEET in book else None
        if b'fullCalcOnLoad="1"' in settings and all(rows[i][j] == "0" for i, j in sheet.formulas):
            for i, j in sheet.formulas:  # XlsxWriter stores 0 for every formula, and asks the spreadsheet to compute it
                rows[i][j] = _UNCOMPUTED
        return rows, notes + sheet.notes(rows), sheet.merged(), carried
    except InputError:
        raise
    except Exception as error:  # a damaged archive surfaces as any of a dozen types
        raise InputError(f"this is not a readable .xlsx workbook ({error}); save it again as .xlsx or CSV") from None


def _own_cells(sheet: Any) -> list[str]:
    try:
        return [row[0] for row in limited(_Sheet(sheet).rows()) if row]
    except Exception:  # no cells count as damaged ones, and the table is still read
        return []


def _choose_sheet(sheets: list[Any]) -> tuple[Any, list[str]]:
    """The first sheet that looks like a table of numbers, rather than a cover or notes."""
    counts = [
        sum(any(read_number(tidy(cell)) for cell in row if cell) for row in rows if len(row) > 1)
        for rows in (islice(_Sheet(sheet).rows(), _SAMPLE_ROWS) for sheet in sheets)
    ]
    chosen = next(sheet for sheet, count in zip(sheets, counts, strict=True) if count >= max(counts) / 2)
    others = [repr(sheet.title) for sheet, count in zip(sheets, counts, strict=True) if count and sheet is not chosen]
    if not others:
        return chosen, []
    return chosen, [f"Read the sheet {chosen.title!r}, not {', '.join(others)}. To read another, save it on its own."]


class _Sheet(WorkSheetParser):
    def __init__(self, sheet: Any) -> None:
        book = sheet.parent
        dates = {"epoch": book.epoch, "date_formats": book._date_formats, "timedelta_formats": book._timedelta_formats}
        super().__init__(sheet._get_source(), sheet._shared_strings, data_only=True, **dates)
        self._sheet = sheet
        self._styles: dict[int, tuple[bool, bool]] = {}
        self._percentages: set[int] = set()
        self.formulas: list[tuple[int, int]] = []
        """The positions of those that have a value."""

    def rows(self) -> Iterator[list[str]]:
        """Each up to its last cell that holds something."""
        count = 0
        with self.source:
            for number, cells in self.parse():
                if number > count and (texts := {column: text for column, text in cells if text != ""}):
                    yield from ([] for _ in range(count + 1, number))
                    row, count = [""] * max(texts), number
                    for column, text in texts.items():
                        row[column - 1] = text
                    yield row

    def parse_cell(self, element: Any) -> tuple[int, str]:
        """Its column, from 1, and its text."""
        cell = super().parse_cell(element)
        column, value = cell["column"], cell["value"]
        if element.find(FORMULA_TAG) is not None:
            if value is None:
                return column, "" if element.get("t") == "str" else _UNCOMPUTED  # "str": it came out as an empty text
            self.formulas.append((self.row_counter - 1, column - 1))
        if value is None:
            return column, ""
        is_marked, is_percentage = self._style(cell["style_id"] or 0)
        if type(value) in (float, int) and is_percentage:
            self._percentages.add(column)
            return column, Stored(f"{Decimal(repr(value)).scaleb(2):f}%")  # as the cell shows it, and as CSV would
        if type(value) in (float, int):
            return column, Stored(value)
        if isinstance(value, str):
            text = re.sub("_x(00[0-9A-F]{2}|FFF[EF])_", lambda code: chr(int(code[1], 16)), value)
            return column, Verbatim(text) if is_marked else text
        return column, str(value).removesuffix(" 00:00:00") if isinstance(value, datetime.datetime) else str(value)

    def _style(self, number: int) -> tuple[bool, bool]:
        """Whether it marks a cell as text, and whether it shows a number as a percentage."""
        if number not in self._styles:
            cell = ReadOnlyCell(self._sheet, 1, 1, None, style_id=number)
            self._styles[number] = bool(cell.style_array.quotePrefix), "%" in _LITERAL.sub("", cell.number_format)
        return self._styles[number]

    def merged(self) -> list[tuple[int, int, int]]:
        """The cells that span several rows. For use after `rows`."""
        spans = self.merged_cells.mergeCell if self.merged_cells else ()
        return [(span.min_col, span.min_row, span.max_row) for span in spans if span.max_row > span.min_row]

    def notes(self, rows: list[list[str]]) -> list[str]:
        """What is read otherwise than a look at the sheet suggests. For use after `rows`."""
        notes, width = [], max(map(len, rows), default=0)
        hidden = [int(number) for number, keys in self.row_dimensions.items() if keys.get("hidden") in _TRUE]
        if hidden := [number for number in hidden if number <= len(rows) and rows[number - 1]]:
            notes.append(f"Also read the hidden {list_rows(hidden)}. To leave a row out, delete it.")
        spans = [keys for keys in self.column_dimensions.values() if keys.get("hidden") in _TRUE]
        hidden = [j for keys in spans for j in range(int(keys["min"]), min(int(keys["max"]), width) + 1)]
        if hidden := [j for j in hidden if any(len(row) >= j and row[j - 1] for row in rows[:_SAMPLE_ROWS])]:
            notes.append(f"Also read the hidden {_columns(hidden)}. To leave a column out, delete it.")
        if self._percentages:
            notes.append(f"Read the percentages in {_columns(sorted(self._percentages))} as they are shown: 65% is 65.")
        return notes


def _columns(numbers: list[int]) -> str:
    return f"column{'s' if len(numbers) > 1 else ''} {listed(map(get_column_letter, numbers))}"
