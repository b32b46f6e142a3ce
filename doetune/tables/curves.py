"""A column whose cells are curves: arrays in a DataFrame, or in a file texts such as [0.1, 0.2, 0.4]."""

import pandas as pd

from doetune.errors import InputError
from doetune.tables.cells import is_missing
from doetune.tables.read import Table

MAX_POINTS = 10_000


def read_curves(table: Table, name: str) -> pd.DataFrame | None:
    """By the rows' numbers, with NaN for an empty cell. None where the column holds no curves."""
    cells = {
        row: cell
        for row, cell in zip(table.rows.tolist(), table.cells[name], strict=True)
        if cell and not is_missing(cell) and not cell.lower().startswith(("fail", "timeout"))
    }
    if not any(cell.startswith(("[", "(")) for cell in cells.values()):
        return None
    curves: dict[int, list[float]] = {}
    for row, cell in cells.items():
        place = f"{table.source}: row {row}, column {name!r}"
        try:
            curves[row] = [float(word) for word in cell.strip("[]()").replace(",", " ").replace(";", " ").split()]
        except ValueError:
            raise InputError(f"{place}: {cell[:40]!r} is no list of numbers, such as [0.1, 0.2]") from None
        check_length(place, len(curves[row]), len(next(iter(curves.values()))))
    return pd.DataFrame(list(curves.values()), index=list(curves)).reindex(table.rows)


def check_length(place: str, length: int, first: int) -> None:
    if not 0 < length <= MAX_POINTS:
        raise InputError(
            f"{place}: a curve has from 1 to {MAX_POINTS:,} points, not {length:,}; take it on another grid"
        )
    if length != first:
        raise InputError(
            f"{place}: the curve has the length {length:,}, but an earlier one has {first:,}; "
            "give every run's curve on the same grid, as numpy.interp does"
        )
