"""Writing a table whose text never becomes a formula, and reads back unchanged."""

import errno
import io
import os
import re
from itertools import chain
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np
import pandas as pd

from doetune.errors import InputError, StudyError
from doetune.tables.carried import SHEET, Carried, to_cells
from doetune.tables.cells import SUMMARY, Stored, Verbatim, needs_mark, read_number
from doetune.tables.columns import holds_numbers

_SEPARATORS = {".csv": ",", ".tsv": "\t"}
_SHEET_ROWS, _SHEET_COLUMNS = 1_048_576, 16_384  # Excel's limits
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-F]{4})")


def write_table(frame: pd.DataFrame, path: str | os.PathLike[str], carried: Carried | None = None) -> None:
    """Write .csv, .tsv or .xlsx, with numbers in full precision. The file appears whole or not at all.

    Only a workbook has room for `carried`.
    """
    path = Path(path)
    check_table_name(path)
    if (suffix := path.suffix.lower()) == ".xlsx":
        content = _workbook(frame, path, carried)
    else:
        text = format_table(frame, _SEPARATORS[suffix])
        content = text.encode("utf-8" if text.isascii() else "utf-8-sig", "backslashreplace")  # Excel needs the mark
    write_file(path, content)


def check_table_name(path: Path) -> None:
    """Refuse a name that `write_table` would refuse, for use before the work is done."""
    if path.suffix.lower() not in (*_SEPARATORS, ".xlsx"):
        raise InputError(f"{path}: a table's name must end in .csv, .tsv or .xlsx")


def write_file(path: Path, content: bytes) -> None:
    """Write any file so that it appears whole or not at all, making its folder if need be."""
    draft = path.with_name(f".{uuid4().hex}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise StudyError(f"{path}: cannot write there ({error.strerror}); free some space") from None
        raise InputError(f"{path}: cannot write there ({error.strerror}); close the file, or choose another") from None


def format_table(frame: pd.DataFrame, separator: str = ",") -> str:
    """The table as delimited text. An apostrophe goes before text that would be taken for something else."""
    columns = [_delimited(frame.iloc[:, j]) for j in range(frame.shape[1])]
    rows = chain([map(_quoted, _names(frame))], zip(*columns, strict=True))
    return "".join((separator.join(row) or "NA") + "\n" for row in rows)  # a lone gap must not pass for a blank line


def _delimited(values: pd.Series) -> list[str]:
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "iufb":
        return ["" if value != value else repr(value) for value in values.tolist()]
    return list(map(_quoted, _cells(values)))


def _quoted(cell: str) -> str:
    """Quote for every separator, not only ours: where Excel splits at semicolons, `a;=b` would yield a formula."""
    cell = "'" + cell if isinstance(cell, Verbatim) else cell
    return '"' + cell.replace('"', '""') + '"' if re.search('[,;\t|"\r\n]', cell) else cell


def _names(frame: pd.DataFrame) -> list[str]:
    return [Verbatim(name) if needs_mark(name) or read_number(name) else name for name in map(str, frame.columns)]


def _cells(values: pd.Series) -> list[str]:
    cells = ["" if gap else _spell(value) for value, gap in zip(values.tolist(), values.isna().tolist(), strict=True)]
    if values.dtype.kind in "iufb" or not cells:
        return cells
    if SUMMARY.fullmatch(cells[-1]) and cells.count(cells[-1]) == 1:
        cells[-1] = Verbatim(cells[-1])
    if not holds_numbers(cells):
        return cells
    texts = [bool(cell) and not isinstance(cell, Stored | _Flag) for cell in cells]
    if any(isinstance(cell, Verbatim) for cell in cells):  # 007 stays text only among other text
        return [Verbatim(cell) if text else cell for cell, text in zip(cells, texts, strict=True)]
    # A rare word among numbers is a level here, not a slip.
    return [Verbatim(cell) if text and not read_number(cell) else cell for cell, text in zip(cells, texts, strict=True)]


class _Flag(str):
    """The text of a boolean."""

    __slots__ = ()


def _spell(value: object) -> str:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, bool):
        return _Flag(value)
    if isinstance(value, int | float):
        return Stored(value)
    return Verbatim(value) if needs_mark(str(value)) else str(value)


def _workbook(frame: pd.DataFrame, path: Path, carried: Carried | None) -> bytes:
    from openpyxl import Workbook

    if len(frame) >= _SHEET_ROWS or frame.shape[1] > _SHEET_COLUMNS:
        raise InputError(f"{path}: {len(frame):,} rows by {frame.shape[1]:,} columns do not fit a sheet; write .csv")
    book = Workbook(write_only=True)
    sheet = book.create_sheet("runs")
    sheet.freeze_panes = "A2"
    for row in [_names(frame), *zip(*(_cells(frame.iloc[:, j]) for j in range(frame.shape[1])), strict=True)]:
        sheet.append([_sheet_cell(sheet, cell) if cell else None for cell in row])
    if carried:
        hidden = book.create_sheet(SHEET)
        hidden.sheet_state = "hidden"
        for text in to_cells(carried):
            hidden.append([text])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _sheet_cell(sheet: Any, text: str) -> Any:
    from openpyxl.cell import WriteOnlyCell

    if isinstance(text, _Flag):
        return text == "True"
    storable = text.encode("utf-8", "backslashreplace").decode()
    cell = WriteOnlyCell(sheet, _NOT_IN_XML.sub(lambda character: f"_x{ord(character[0]):04X}_", storable))
    # A number goes in as its text, since openpyxl would round it to 16 digits.
    cell.data_type = "n" if isinstance(text, Stored) and read_number(text) else "s"
    if isinstance(text, Verbatim):
        cell.quotePrefix = True
    return cell
