"""A table's columns as the values of a space's factors."""

import pandas as pd

from doetune.space.factors import Factor, Listed
from doetune.space.space import Space
from doetune.tables.cells import fold
from doetune.tables.read import Table


def factor_values(table: Table, space: Space) -> pd.DataFrame:
    return pd.DataFrame({name: _values(table, table.column(name), factor) for name, factor in space.factors.items()})


def _values(table: Table, column: str, factor: Factor) -> pd.Series:
    """A category's values are matched as the table typed them, or else as they are spelt."""
    if not isinstance(factor, Listed):
        return pd.Series(table.numbers(column))
    spelt = {fold(str(value)): value for value in factor.values}
    cells = zip(table.frame[column].tolist(), table.cells[column], strict=True)
    return pd.Series(
        [
            None
            if not text
            else typed
            if not pd.isna(typed) and typed in factor.values
            else spelt.get(fold(text), text)
            for typed, text in cells
        ],
        dtype=object,
    )
