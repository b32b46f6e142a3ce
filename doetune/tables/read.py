"""The one reader of users' tables."""

from __future__ import annotations

import gc
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from doetune.arrays import Bools, Floats, Ints
from doetune.errors import InputError, at, unknown
from doetune.tables.carried import Carried, from_cells
from doetune.tables.cell_grid import read_grid
from doetune.tables.cells import MAX_CELLS, Stored, fold, read_number, tidy
from doetune.tables.columns import Column, list_rows, type_columns
from doetune.tables.layout import find_table


@dataclass(frozen=True, eq=False)
class Table:
    """A table of runs, and what is needed to point the user at any of its cells."""

    frame: pd.DataFrame
    """Each column as numbers, booleans or text. A gap, or a stray word among numbers, is missing."""
    cells: pd.DataFrame
    """The same shape as text: what each cell says, trimmed; "" where it is empty."""
    rows: Ints
    """Each row's number as a spreadsheet shows it; for a DataFrame, its position from 1."""
    notes: tuple[str, ...]
    """Sentences for the user: what was guessed, doubted or left out."""
    source: str
    """The file's path, for messages."""
    carried: Carried | None = None
    """What a workbook from doetune says about these columns."""

    def column(self, wanted: str) -> str:
        """The name of the column that the user means by `wanted`."""
        with at(self.source):
            if (name := find_column(wanted, self.frame.columns)) is None:
                raise InputError(unknown("column", wanted, self.frame.columns))
        return name

    def numbers(self, name: str) -> Floats:
        """A column that has to hold numbers (booleans count as 0 and 1), NaN where one is missing."""
        values = self.frame[name]
        if pd.api.types.is_numeric_dtype(values):
            return values.to_numpy(dtype=float, na_value=np.nan)
        cells = [str(cell) for cell in self.cells[name]]
        typed = type_columns({name: [cell if read_number(cell) else "" for cell in cells]}, self.rows.tolist(), None)
        numbers = typed[name].values.to_numpy(dtype=float)
        if np.isnan(numbers).all() and values.notna().any():
            first = int(values.notna().to_numpy().argmax())
            raise InputError(
                f"{self.source}: row {self.rows[first]}, column {name!r}: {cells[first][:40]!r} is not a number, "
                "nor is anything else in the column; write plain numbers, without units"
            )
        return numbers

    def complete(self, names: Sequence[str]) -> Table:
        """The rows that have a value in each of these columns, with a note that counts and names the others."""
        gaps = self.frame[list(names)].isna()
        kept = ~gaps.any(axis=1).to_numpy()
        if kept.all():
            return self
        causes = "; ".join(
            f"{name!r} in {list_rows(self.rows[gaps[name]].tolist())}" for name in gaps if gaps[name].any()
        )
        if not kept.any():
            raise InputError(f"{self.source}: no row is complete. Values are missing for {causes}; fill them in")
        return self._subset(kept, f"which have no value for {causes}")

    def keep(self, kept: Bools, reason: str) -> Table:
        """The rows marked in `kept`, with a note that counts and names the others; `reason` is like "which failed"."""
        if kept.all():
            return self
        if not kept.any():
            raise InputError(f"{self.source}: no row is left without those {reason}; there is nothing to analyse")
        return self._subset(kept, f"{reason}: {list_rows(self.rows[~kept].tolist())}")

    def _subset(self, kept: Bools, reason: str) -> Table:
        note = f"Left out {(~kept).sum():,} of {len(kept):,} rows, {reason}."
        frame, cells = (table[kept].reset_index(drop=True) for table in (self.frame, self.cells))
        return replace(self, frame=frame, cells=cells, rows=self.rows[kept], notes=(*self.notes, note))


def read_table(source: str | os.PathLike[str] | pd.DataFrame | Mapping[str, Any]) -> Table:
    """Read a CSV, TSV or xlsx file, or check a DataFrame or a dict of columns alike. docs/tables.md has the rules."""
    if isinstance(source, pd.DataFrame | Mapping):
        return _from_frame(as_frame(source))
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"a table must be a file's path, a DataFrame or a dict of columns, not {type(source).__name__}"
        )
    with at(source), _without_collection():
        grid = read_grid(Path(source))
        layout = find_table(grid)
        columns = type_columns(layout.columns, layout.rows, grid.separator)
    carried, notes = from_cells(grid.carried, columns)
    return replace(_assemble(columns, layout.rows, grid.notes + layout.notes + notes, str(source)), carried=carried)


def as_frame(source: pd.DataFrame | Mapping[str, Any]) -> pd.DataFrame:
    """A dict of columns, such as scikit-learn's `cv_results_`, as a DataFrame."""
    try:
        return source if isinstance(source, pd.DataFrame) else pd.DataFrame(dict(source))
    except (TypeError, ValueError) as error:
        raise InputError(f"a dict needs a list of one value a run under each name ({error})") from None


def find_column(wanted: str, names: Iterable[str]) -> str | None:
    """The name that equals `wanted`, or else the only one that does so apart from case and spaces, or else None."""
    names = list(names)
    if wanted in names:
        return wanted
    matches = [name for name in names if name == tidy(wanted)] or [name for name in names if fold(name) == fold(wanted)]
    if len(matches) > 1:
        raise InputError(f"{wanted!r} may mean the column {' or '.join(map(repr, matches))}; spell it exactly")
    return matches[0] if matches else None


@contextmanager
def _without_collection() -> Iterator[None]:
    """Searching a million new cells for reference cycles, again and again, took a third of the time of reading."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _assemble(columns: dict[str, Column], rows: Sequence[int], notes: list[str], source: str) -> Table:
    return Table(
        frame=pd.DataFrame({name: column.values for name, column in columns.items()}),
        cells=pd.DataFrame({name: list(map(str, column.cells)) for name, column in columns.items()}, dtype=object),
        rows=np.array(rows, dtype=np.int64),
        notes=(*notes, *(note for column in columns.values() for note in column.notes)),
        source=source,
    )


def _from_frame(frame: pd.DataFrame) -> Table:
    names = [tidy(str(name)) for name in frame.columns]
    if frame.empty:
        raise InputError("the table is empty; it needs one row for each run")
    if frame.size > MAX_CELLS:
        raise InputError(f"the table is above the limit of {MAX_CELLS:,} cells; keep a random sample of its rows")
    if len(set(names)) < len(names):
        raise InputError(f"the table has two columns named {max(names, key=names.count)!r}; rename one")
    rows = range(1, len(frame) + 1)
    given = {name: frame.iloc[:, j].reset_index(drop=True) for j, name in enumerate(names)}
    texts = {name: _as_cells(values) for name, values in given.items()}
    kept = {name for name, values in given.items() if _is_typed(values)}
    typed = type_columns({name: cells for name, cells in texts.items() if name not in kept}, rows, None)
    columns = {name: Column(given[name], texts[name]) if name in kept else typed[name] for name in names}
    return _assemble(columns, rows, [], "the table")


def _is_typed(values: pd.Series) -> bool:
    """Whether the DataFrame has already settled this column's type, and it holds no infinity."""
    if values.dtype.kind == "f":
        return not np.isinf(values.to_numpy(dtype=float, na_value=np.nan)).any()
    return values.dtype.kind in "iubM" or isinstance(values.dtype, pd.CategoricalDtype)


def _as_cells(values: pd.Series) -> list[str]:
    spell = str if _is_typed(values) else _spell
    return ["" if gap else spell(value) for value, gap in zip(values.tolist(), values.isna().tolist(), strict=True)]


def _spell(value: object) -> str:
    if isinstance(value, Real) and not isinstance(value, bool):
        return Stored(value if isinstance(value, int) else float(value))
    if isinstance(value, np.ndarray | pd.Series):  # which would be printed in part, and to eight digits
        return str(value.tolist())
    if isinstance(value, list):
        return str([item.item() if isinstance(item, np.generic) else item for item in value])
    return str(value)


def file_name(source: object) -> str:
    """Without its folders, which a page that is passed on should not show. Empty for what is no path."""
    return Path(source).name if isinstance(source, str | os.PathLike) else ""
