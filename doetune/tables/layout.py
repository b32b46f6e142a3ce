"""Finding the table in a grid: its header, its rows of data, and what stands around them."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

from doetune.errors import InputError
from doetune.tables.cell_grid import Grid
from doetune.tables.cells import MAX_CELLS, SUMMARY, Uncomputed, Verbatim, is_missing, read_number, tidy
from doetune.text import listed

_TOP_ROWS = 60  # where the header is looked for: a page of titles, and as many rows of data to compare with

_Row = tuple[int, list[str]]
"""A row's number in the file, and its cells."""


@dataclass(frozen=True)
class Layout:
    """The cells under each column's name, each row's number in the file, and what was passed over."""

    columns: dict[str, tuple[str, ...]]
    rows: list[int]
    notes: list[str]


def find_table(grid: Grid) -> Layout:
    """Pass over titles, blank rows and columns, a row of units, repeated headers and closing totals."""
    rows = [(number, row) for number, row in enumerate(grid.rows, 1) if not _is_blank(row)]
    if not rows:
        raise InputError("the file is empty; it needs a row of column names, then one row for each run")
    top = [(number, [tidy(cell) for cell in row]) for number, row in rows[:_TOP_ROWS]]
    start = _header_position(top)
    header_row, names = top[start]
    notes = [f"Took row {header_row} for the column names, and passed over what is above it."] if start else []
    if start and top[start - 1][0] == header_row - 1 and sum(map(bool, top[start - 1][1])) > 1:
        names = [name or above for name, above in zip_longest(names, top[start - 1][1][: len(names)], fillvalue="")]
    _check_computed([(header_row, names)], names)
    _check_names(header_row, names)
    body = [row for row in rows[start + 1 :] if row[1] != rows[start][1] or len(names) == 1]
    if grid.separator:
        _check_widths(body, len(names), grid.separator)
    body = _without_summaries(_without_units(body, notes), notes)
    if not grid.separator:
        _check_computed(body, names)
        _fill_merged(body, grid.merged, names, notes)
    if not body:
        raise InputError(f"there are no rows below the column names in row {header_row}; add one row for each run")
    return Layout(_columns(names, body, notes), [number for number, _ in body], notes)


def _is_blank(row: list[str]) -> bool:
    text = tidy("".join(row))
    if not text:
        return not any(isinstance(cell, Verbatim) for cell in row)
    return text.startswith("```") and len(row) == 1 and not isinstance(row[0], Verbatim)  # pasted from Markdown


def _is_word(cell: str) -> bool:
    return not is_missing(cell) and read_number(cell) is None


def _header_position(top: list[_Row]) -> int:
    """The row with the most different words over the data. Among equals, the first that follows a gap, or the first."""
    lower = [row for _, row in top[len(top) // 2 :]]
    used = {j for row in lower for j, cell in enumerate(row) if cell}
    [(width, _)] = Counter(map(len, lower)).most_common(1)
    has_numbers = any(read_number(cell) for row in lower for cell in row)

    def header_score(position: int) -> tuple[int, bool, bool]:
        number, row = top[position]
        names = {cell for j, cell in enumerate(row) if j in used and cell and not read_number(cell)}
        follows_gap = has_numbers and position > 0 and top[position - 1][0] < number - 1
        return len(names) if has_numbers else sum(map(bool, row)), len(row) >= width, follows_gap

    def is_data(position: int) -> bool:
        return sum(read_number(cell) is not None for cell in top[position][1]) > 0 and header_score(position)[1]

    runs = (i for i in range(1, len(top) - 2) if all(map(is_data, range(i, i + 3))) and len(top[i][1]) > 2)
    return max(range(next(runs, max(len(top) - 1, 1))), key=header_score)


def _check_computed(rows: list[_Row], names: list[str]) -> None:
    for number, row in rows:
        for position, (name, cell) in enumerate(zip(names, row, strict=False), 1):
            if name and isinstance(cell, Uncomputed):
                column = position if isinstance(name, Uncomputed) else repr(name)
                raise InputError(
                    f"row {number}, column {column}: the workbook stores no value for this formula, "
                    "as happens when a program wrote it; open it in a spreadsheet and save it again"
                )


def _check_names(row: int, names: list[str]) -> None:
    numbers = [name for name in names if read_number(name)]
    if len(numbers) > sum(map(_is_word, names)) or not all(name.isdigit() for name in numbers):
        raise InputError(f"row {row} holds numbers where the column names should be; add a row of names above the data")
    for name, count in Counter(filter(None, names)).items():
        if count > 1:
            places = " and ".join(str(j) for j, other in enumerate(names, 1) if other == name)
            raise InputError(f"row {row}: columns {places} are both named {name!r}; rename one")


def _check_widths(body: list[_Row], width: int, separator: str) -> None:
    for number, row in body:
        if len(row) > width and "".join(row[width:]).strip():
            raise InputError(
                f"row {number} has {len(row)} cells, but there are {width} column names; name every column, "
                f"and put quotes around any value that holds a {separator!r}"
            )


def _without_units(body: list[_Row], notes: list[str]) -> list[_Row]:
    """Drop a first row that has no number, and words above most of the columns of numbers or above two of them."""
    if len(body) < 3:
        return body
    first, *others = ([tidy(cell) for cell in row] for _, row in body[:6])
    numeric = [
        cell
        for cell, *below in zip_longest(first, *others, fillvalue="")
        if any(map(read_number, below)) and not any(map(_is_word, below))
    ]
    in_text = sum(cell in below for cell, *below in zip_longest(first, *others, fillvalue="") if _is_word(cell))
    if in_text or any(map(read_number, first)) or sum(map(_is_word, numeric)) < min(2, len(numeric) or 2):
        return body
    if any(isinstance(cell, Verbatim) for cell in first):
        return body
    notes.append(f"Took row {body[0][0]} for units, and left it out.")
    return body[1:]


def _without_summaries(body: list[_Row], notes: list[str]) -> list[_Row]:
    """Drop closing rows such as `Mean`, where that label stands under numbers or in a row with new gaps."""
    end = len(body)
    while end > 2:
        number, row = body[end - 1]
        column, label = next((j, tidy(cell)) for j, cell in enumerate(row) if tidy(cell))
        if isinstance(label, Verbatim) or not SUMMARY.fullmatch(label):
            break
        above = [tidy(cells[column]) for _, cells in body[: end - 1] if column < len(cells)]
        gaps = sum(map(bool, row)) < sum(map(bool, body[0][1]))
        if label in above or not (gaps or not above or not _is_word(above[0])):
            break
        notes.append(f"Took row {number} ({label!r}) for a summary, and left it out.")
        end -= 1
    return body[:end]


def _fill_merged(body: list[_Row], merged: Sequence[tuple[int, int, int]], names: list[str], notes: list[str]) -> None:
    """Give each row the value of a merged cell that covers it. One that starts above the data is part of a heading."""
    numbers = [number for number, _ in body]
    positions = {number: position for position, number in enumerate(numbers)}
    filled = set()
    for column, first, last in merged:
        if (top := positions.get(first)) is not None and column <= min(len(body[top][1]), len(names)):
            for _, row in body[top + 1 : bisect_right(numbers, last)]:
                row.extend([""] * (column - len(row)))
                row[column - 1] = body[top][1][column - 1]
                filled.add(column - 1)
    if named := [repr(str(names[j])) for j in sorted(filled) if names[j]]:
        notes.append(f"A merged cell of {listed(named)} counts for each of its rows.")


def _columns(names: list[str], body: list[_Row], notes: list[str]) -> dict[str, tuple[str, ...]]:
    if len(body) * max(len(names), *(len(row) for _, row in body)) > MAX_CELLS:
        raise InputError(f"the table spans more than the limit of {MAX_CELLS:,} cells; remove what is not part of it")
    columns = {}
    cells_by_column = zip_longest(*(row for _, row in body), fillvalue="")
    for position, (name, cells) in enumerate(zip_longest(names, cells_by_column, fillvalue=()), 1):
        if name:
            columns[str(name)] = cells or ("",) * len(body)
        elif "".join(cells).strip():
            notes.append(f"Column {position} has no name, and was left out.")
    return columns
