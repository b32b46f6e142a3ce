"""Between points and tables of settings."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from doetune.arrays import Bools, Floats
from doetune.errors import InputError, at
from doetune.space.factors import Factor, Integer, Listed, takes_none

if TYPE_CHECKING:
    import pandas as pd


def points_of(factors: Mapping[str, Factor], table: pd.DataFrame) -> Floats:
    """NaN where a value is missing, but an empty cell is None for a factor that takes None.

    Numbers are not yet put on their steps.
    """
    columns = []
    for name, factor in factors.items():
        if name not in table:
            raise InputError(f"the table has no column for the factor {name!r}")
        with at(name):
            columns.append(_series_points(factor, table[name]))
    return np.stack(columns, axis=1)


def _series_points(factor: Factor, column: pd.Series) -> Floats:
    """A long table is converted many times, so plain numbers go at once, and each distinct label is looked up once."""
    if not isinstance(factor, Listed) and column.dtype in (np.float64, np.int64):
        return column.to_numpy(float)
    if column.dtype == object:  # its values may be lists, which cannot be grouped
        return column_points(factor, column.where(column.notna(), None))
    codes, distinct = column.factorize(use_na_sentinel=False)
    values = [None if gap else value for value, gap in zip(distinct, distinct.isna(), strict=True)]
    return column_points(factor, values)[codes]


def column_points(factor: Factor, column: Iterable[Any]) -> Floats:
    """The points of one factor's values, with NaN for a missing one."""
    if isinstance(factor, Listed):
        gaps = not takes_none(factor)
        return np.array([np.nan if gaps and value is None else factor.point(value) for value in column], dtype=float)
    try:
        return np.array(list(column), dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"every value must be a number ({error})") from None


def frame_of(factors: Mapping[str, Factor], points: Floats, active: Bools) -> pd.DataFrame:
    import pandas as pd  # here, since workers that only evaluate designs need not load it

    columns: dict[str, Any] = {}
    levels: dict[str, pd.Series] = {}
    for (name, factor), values, on in zip(factors.items(), points.T, active.T, strict=True):
        if isinstance(factor, Listed):
            if (key := repr(factor.values)) not in levels:
                mixed = len({type(value) for value in factor.values}) > 1
                levels[key] = pd.Series(list(factor.values), dtype=object if mixed else None)
            dtype: Any = levels[key].dtype
            dtype = dtype if on.all() else {"i": "Int64", "b": "boolean"}.get(dtype.kind, dtype)
            column = pd.Series(levels[key].array.take(values.astype(int)), dtype=dtype)
            columns[name] = column if on.all() else column.where(on)
        elif isinstance(factor, Integer):
            whole = values.astype(np.int64)
            columns[name] = whole if on.all() else pd.arrays.IntegerArray(whole, ~on)
        else:
            columns[name] = np.where(on, values, np.nan)
    return pd.DataFrame(columns)
