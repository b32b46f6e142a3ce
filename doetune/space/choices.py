"""Factors that take one of a list of values. Their points are indices into that list."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np

from doetune.arrays import Floats
from doetune.errors import InputError, unknown
from doetune.space.scales import Indices

Value = float | int | str | bool | tuple[Any, ...] | None


@dataclass(frozen=True)
class _Choice:
    """What categorical and ordinal factors share."""

    values: Sequence[Any]
    _: KW_ONLY
    default: Value = None
    when: str | None = None

    listed: ClassVar[bool] = True
    discrete: ClassVar[bool] = True
    log: ClassVar[bool] = False
    step: ClassVar[None] = None

    def __post_init__(self) -> None:
        if isinstance(self.values, str | set | frozenset) or not np.iterable(self.values):
            raise InputError(f"values must be a list, not {self.values!r}")
        values = tuple(map(plain, self.values))
        if len(set(keys := list(map(typed, values)))) < len(values):
            raise InputError(f"the value {max(keys, key=keys.count)[1]!r} is listed twice; keep one")
        if not values:
            raise InputError("values is empty; list at least one")
        object.__setattr__(self, "values", values)
        if self.default is not None:
            self.check(self.default, "default")
            object.__setattr__(self, "default", self.value(self.point(self.default)))

    def check(self, value: Any, name: str = "value") -> None:
        """Refuse a value that is not listed."""
        if value not in self.values:
            raise InputError(unknown(name, value, self.values))

    @property
    def count(self) -> int:
        """The number of values."""
        return len(self.values)

    @property
    def ends(self) -> tuple[float, float]:
        """The least and the greatest point."""
        return 0, self.count - 1

    def all_points(self) -> Floats:
        """Every index."""
        return np.arange(self.count, dtype=float)

    @cached_property
    def scale(self) -> Indices:
        """The arithmetic of its conversions."""
        return Indices(self.count)

    def nearest(self, points: Floats) -> Floats:
        """The nearest indices."""
        return self.scale.nearest(points)

    def to_unit(self, values: Floats) -> Floats:
        """From indices to the middles of equal cells in [0, 1]."""
        return self.scale.to_unit(values)

    def from_unit(self, unit: Floats) -> Floats:
        """From [0, 1] to indices."""
        return self.scale.from_unit(unit)

    def to_coded(self, values: Floats) -> Floats:
        """From indices to -1 for the first and +1 for the last; 0 for an only one."""
        return self.scale.to_coded(values)

    def from_coded(self, coded: Floats) -> Floats:
        """From coded values to the nearest indices."""
        return self.scale.from_coded(coded)

    def value(self, point: float) -> Value:
        """What the target is given for a point."""
        return self.values[int(point)]

    def point(self, value: Any) -> float:
        """The inverse of `value`. None and tuples may be given as a table holds them: as their text, or as lists."""
        value = tupled(value.item() if isinstance(value, np.generic) else value)
        try:
            return self._typed_points[key] if (key := typed(value)) in self._typed_points else self._points[value]
        except (KeyError, TypeError):
            raise InputError(unknown("value", value, self.values)) from None

    @cached_property
    def _typed_points(self) -> dict[tuple[type, Value], float]:
        return {typed(value): float(index) for index, value in enumerate(self.values)}

    @cached_property
    def _points(self) -> dict[Value, float]:
        """For a value of another type than the listed one, as where a table holds 2 as 2.0."""
        points = {value: float(index) for index, value in reversed(list(enumerate(self.values)))}
        return {str(value): at for value, at in points.items() if value is None or isinstance(value, tuple)} | points


@dataclass(frozen=True)
class Categorical(_Choice):
    """A factor that takes one of `values`, in no order.

    Parameters
    ----------
    values : list
        Texts, numbers, booleans, None, or tuples of those. They reach the target unchanged. A single one is allowed.
    default : optional
        The value in use today. Left out while other factors have one, it is None if that is listed, or else the first.
    when : str, optional
        A condition on other factors, such as ``"size > 10"``, without which this factor is inactive.

    Examples
    --------
    >>> import doetune as dt
    >>> space = dt.Space({"layers": dt.Categorical([None, 4, (8, 8)])})
    >>> space.settings(space.grid(10))
    [{'layers': None}, {'layers': 4}, {'layers': (8, 8)}]
    """

    kind: ClassVar[str] = "categorical"
    ordered: ClassVar[bool] = False


@dataclass(frozen=True)
class Ordinal(_Choice):
    """A factor that takes one of `values`, in their order. Designs and models treat it as its position in the list.

    Parameters
    ----------
    values : list
        Two or more numbers, rising or falling, or labels from the least to the most.
    default : optional
        The value in use today. Left out while other factors have one, it is None if that is listed, or else the middle.
    when : str, optional
        A condition on other factors, such as ``"op == 'de'"``, without which this factor is inactive.

    Examples
    --------
    >>> import doetune as dt
    >>> space = dt.Space({"heat": dt.Ordinal(["low", "mid", "high"])}, ["heat >= 'mid'"])
    >>> space.settings(space.grid(10))
    [{'heat': 'mid'}, {'heat': 'high'}]
    """

    kind: ClassVar[str] = "ordinal"
    ordered: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.count < 2:
            raise InputError("an order needs at least two values; make a single one categorical, or a fixed value")
        numbers = [value for value in self.values if isinstance(value, int | float)]
        if len(numbers) == self.count and len({a < b for a, b in pairwise(numbers)}) > 1:
            raise InputError(f"the numbers {numbers} neither rise nor fall; sort them, or make the factor categorical")


def typed(value: Any) -> tuple[type, Any]:
    """What tells values apart. To Python 1, 1.0 and True are equal, but to scikit-learn they are three settings."""
    return type(value), value


def tupled(value: Any) -> Any:
    """A value that has been through JSON or TOML, with its tuples back."""
    return tuple(map(tupled, value)) if isinstance(value, list | tuple) else value


def plain(value: Any) -> Value:
    """The value as a store can hold it."""
    value = value.item() if isinstance(value, np.generic) else value
    if type(value) is tuple:
        return tuple(map(plain, value))
    if isinstance(value, list | tuple):
        raise InputError(f"the value {value!r} would not come back from a store as it is; write {tuple(value)!r}")
    if value is None or isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    raise InputError(f"the value {value!r} is no text, finite number, boolean, tuple or None; use a name for it")
