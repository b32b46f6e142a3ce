"""A file as rows of cell texts: delimited text or a sheet of a workbook."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from doetune.errors import InputError
from doetune.tables.cells import limited, unmark
from doetune.tables.text import decode, read_bytes

_SEPARATORS = "\t;,|"
_QUOTED = re.compile(r'(?<![^\t;,| \r\n])"(?:[^"]++|"")*+(?:"|\Z)')
_SAMPLE_ROWS = 100  # enough to get past a page of titles
_END = "\ue000"


@dataclass(frozen=True)
class Grid:
    """Rows of any length; `rows[i]` is the row that a spreadsheet numbers i + 1. A workbook has no separator."""

    rows: list[list[str]]
    separator: str | None
    notes: list[str]
    merged: Sequence[tuple[int, int, int]] = ()
    """The column, the first row and the last row of each cell that is merged over several rows, all from 1."""
    carried: list[str] | None = None
    """The cells of the sheet in which doetune describes the table, if there is one."""


def read_grid(path: Path) -> Grid:
    """Read by content, not by the file's extension."""
    content = read_bytes(path)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old (.xls) or password-protected workbook; save it as plain .xlsx or CSV")
    if not content.startswith(b"PK\x03\x04"):
        return _read_delimited(content)
    from doetune.tables.workbook import read_workbook  # here, since openpyxl is slow to load

    rows, notes, merged, carried = read_workbook(content)
    return Grid(rows, None, notes, merged, carried)


def _read_delimited(content: bytes) -> Grid:
    text, notes = decode(content)
    csv.field_size_limit(max(csv.field_size_limit(), len(text) + 2))  # a traceback in a cell may pass the default
    if declared := re.match(r'"?sep=([^\r\n"])"?[ ,;\t]*(?=[\r\n])', text, re.IGNORECASE):
        separator, text = declared[1], text[declared.end() :]
    else:
        sample = _QUOTED.sub("x", text[:500_000])  # the lines of a quoted traceback may be regular in tabs
        separator = max(_SEPARATORS, key=lambda candidate: _regular_rows(sample, candidate))
        separator = separator if _regular_rows(sample, separator) else ","
    rows = limited(_split(text, separator))
    if rows.pop() != [_END]:
        raise InputError(f'row {len(rows) + 1}: a quote (") is opened and never closed; close or remove it')
    if "'" in text:
        rows = [[unmark(cell) for cell in row] for row in rows]
    return Grid(rows, separator, notes)


def _split(text: str, separator: str) -> Iterator[list[str]]:
    """The rows, then one that holds only `_END`, unless an open quote swallows it."""
    lines = io.StringIO(
        text.replace("\r\r\n", "\r\n") if text.count("\r\r\n") == text.count("\n") else text, newline=""
    )
    return csv.reader(chain(lines, [_END]), delimiter=separator, skipinitialspace=True)


def _regular_rows(text: str, separator: str) -> int:
    """How many of the first rows this separator splits into the same number of cells, two or more."""
    widths = Counter(len(row) for row in islice(_split(text, separator), _SAMPLE_ROWS) if len(row) > 1)
    return max(widths.values(), default=0)
