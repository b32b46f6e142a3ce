"""Replicates side by side: several columns that hold the same measurement, made again."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from doetune.analysis.columns.levels import is_number
from doetune.diagnostics.diagnostic import Diagnostic, diagnose
from doetune.errors import InputError
from doetune.tables.read import Table
from doetune.text import listed

_COUNTED = re.compile(r"(.*?)[\s_.#(-]*(\d+|(?<=[\s_.(-])[A-Za-z])\)?", re.DOTALL)
_LIKE_SPREAD = 3  # the ratio of two standard deviations of eight runs stays within this 99 times in 100


def _stem(name: str) -> str | None:
    """`Y1`, `Y_2` and `Y (c)` all give `Y`."""
    found = _COUNTED.fullmatch(name)
    return found[1] if found else None


def stacked(table: Table, columns: Sequence[str]) -> tuple[Table, str]:
    """The table with a row for each value in `columns`, and the name of the one column that holds them."""
    if len(columns) < 2:
        raise InputError("stack joins the responses into one, so it needs two or more; name each replicate's column")
    stem, *others = {_stem(name) for name in columns}
    name = stem if stem and not others and stem not in table.frame else "/".join(columns)

    def long(frame: pd.DataFrame, values: dict[str, object]) -> pd.DataFrame:
        rest = frame.drop(columns=list(columns[1:])).rename(columns={columns[0]: name})
        return pd.concat([rest.assign(**{name: values[column]}) for column in columns], ignore_index=True)

    frame = long(table.frame, {column: table.numbers(column) for column in columns})
    cells = long(table.cells, {column: table.cells[column] for column in columns})
    note = (
        f"Stacked {listed(columns)} as replicates of {name}. That takes each for a run of its own: repeated readings "
        "of one run would make the noise look too small."
    )
    return replace(
        table, frame=frame, cells=cells, rows=np.tile(table.rows, len(columns)), notes=(*table.notes, note)
    ), name


def stacking_hints(frame: pd.DataFrame, responses: Sequence[str], measured: Sequence[str]) -> Iterator[Diagnostic]:
    """One for each group of measurements that are numbered alike and hold like values."""
    for stem in dict.fromkeys(stem for name in responses if (stem := _stem(name)) is not None):
        group = [name for name in (*responses, *measured) if _stem(name) == stem and is_number(frame[name])]
        values = frame[group] / (frame[group].abs().max(axis=None) or 1.0)
        spreads = values.std()
        if len(group) > 1 and np.ptp(values.mean().to_numpy()) < spreads.mean() < _LIKE_SPREAD * spreads.min():
            yield diagnose("replicates-side-by-side", columns=group)
