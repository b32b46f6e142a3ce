"""Between points and settings, which are dicts of plain Python values."""

from collections.abc import Mapping, Sequence
from itertools import compress, repeat
from typing import Any

import numpy as np

from doetune.arrays import Bools, Floats
from doetune.errors import at
from doetune.space.choices import typed
from doetune.space.factors import Factor, Integer, Listed, Setting, takes_none
from doetune.space.frames import column_points

_ABSENT = object()


class SettingTables:
    """The look-up tables of a space's factors, with which a row is converted without a call for each value."""

    def __init__(self, factors: Mapping[str, Factor]) -> None:
        self._factors, self._names = factors, list(factors)
        listed = {name: factor for name, factor in factors.items() if isinstance(factor, Listed)}
        self._listed_names, self._range_names = list(listed), [name for name in factors if name not in listed]
        self._listed = np.array([name in listed for name in factors])
        self._whole = np.array([isinstance(factor, Integer) for factor in factors.values()])
        self._values = np.fromiter((value for factor in listed.values() for value in factor.values), dtype=object)
        self._starts = np.cumsum([0, *(factor.count for factor in listed.values())])[:-1]
        self._indices = list(map(_indices, listed.values()))

    def settings(self, points: Floats, active: Bools) -> list[Setting]:
        """One dict a row, of its active factors."""
        points = np.where(active, points, 0.0)
        values = points.astype(object)
        values[:, self._whole] = points[:, self._whole].astype(np.int64)
        values[:, self._listed] = self._values[points[:, self._listed].astype(np.int64) + self._starts]
        rows = (zip(self._names, row, strict=True) for row in values.tolist())
        return list(map(dict, rows if active.all() else map(compress, rows, active.tolist())))

    def points(self, rows: Sequence[Mapping[str, Any]]) -> Floats:
        """NaN where a value is missing. Numbers are not yet put on their steps."""
        points = np.empty((len(rows), len(self._names)))
        try:
            numbers = np.array([list(map(row.get, self._range_names)) for row in rows], dtype=float)
            points[:, ~self._listed] = numbers.reshape(len(rows), len(self._range_names))
            labels = (map(typed, map(row.get, self._listed_names, repeat(_ABSENT))) for row in rows)
            indices = [list(map(dict.__getitem__, self._indices, row)) for row in labels]
            points[:, self._listed] = np.reshape(indices, (len(rows), len(self._indices)))
        except (KeyError, TypeError, ValueError):  # a value is in another form or wrong, which its own factor can tell
            for j, (name, factor) in enumerate(self._factors.items()):
                with at(name):
                    column = column_points(factor, [row.get(name) for row in rows])
                points[:, j] = np.where([name in row for row in rows], column, np.nan)
        return points


def _indices(factor: Listed) -> dict[Any, float]:
    missing = [_ABSENT] if takes_none(factor) else [_ABSENT, None]
    listed = {typed(value): float(index) for index, value in enumerate(factor.values)}
    return dict.fromkeys(map(typed, missing), np.nan) | listed
