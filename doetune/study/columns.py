"""A study's runs as a table: the names of the columns that it adds, and a factor's value as a cell gives it."""

import math
from typing import Any

import pandas as pd

from doetune.errors import InputError
from doetune.space.factors import Factor, Listed
from doetune.study.strategies.protocol import Task
from doetune.tables.cells import fold, read_number, unmark


def bookkeeping_column(task: Task, name: str) -> str:
    """Such a column gives way to a factor or a response of the same name."""
    while name in task.space.names or name in task.responses:
        name = f"run_{name}"
    return name


def cell_point(factor: Factor, cell: Any) -> float:
    """The point for a value, or for its text however a table or a command line spells it. NaN for an empty cell."""
    if isinstance(factor, Listed):
        return _listed_point(factor, cell)
    if _is_empty(cell):
        return math.nan
    try:
        point = factor.point(_number(cell))
    except (TypeError, ValueError):
        raise InputError(f"{cell!r} is not a number") from None
    if math.isinf(point) or (factor.log and point <= 0):
        raise InputError(f"{cell!r} is not a finite number{' above 0' if factor.log else ''}")
    return point


def _listed_point(factor: Listed, cell: Any) -> float:
    try:
        return factor.point(cell)
    except InputError:
        if _is_empty(cell):
            return factor.point(None) if None in factor.values else math.nan
        spellings = {fold(cell), fold(unmark(str(cell)))}
        alike = [value for value in factor.values if fold(value) in spellings or _number(value) == _number(cell)]
        if len(alike) != 1:
            raise
        return factor.point(alike[0])


def _is_empty(cell: Any) -> bool:
    return cell is None or cell is pd.NA or (isinstance(cell, float) and math.isnan(cell)) or str(cell) == ""


def _number(cell: Any) -> Any:
    """The number that a text spells, or else the cell itself."""
    number = read_number(cell.strip()) if isinstance(cell, str) else None
    return cell if number is None or number.point is None else number.point
