"""The arithmetic between a factor's points, its unit values and its coded values.

A scale's numbers are those of one factor, or arrays with an entry for each column of a block of factors. So `Scales`
converts a matrix in one step for each kind of scale, however many factors there are.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from doetune.arrays import Floats

DIGITS = 12  # of a range; the other three or four that a double holds are left to rounding noise
OFF_STEP = 1e-6  # of a step: 0.333333 lies on a step of a third
_CELLS = 2**15  # converted at once, so that the intermediate arrays stay in the processor's cache

Numbers = Any
"""One number, or an array with one for each column."""


@dataclass(frozen=True, eq=False)
class _Line:
    """From `low` to `high`, linear or logarithmic."""

    low: Numbers
    high: Numbers
    log: bool

    @cached_property
    def _log_ratio(self) -> Numbers:
        return np.vectorize(math.log)(self.high / self.low)  # NumPy's last digit depends on the processor

    def fraction(self, values: Floats) -> Floats:
        part = np.log(values / self.low) / self._log_ratio if self.log else (values - self.low) / (self.high - self.low)
        return np.asarray(part)

    def between(self, fraction: Floats) -> Floats:
        low, high = self.low, self.high
        return np.asarray(low * (high / low) ** fraction if self.log else low + fraction * (high - low))

    def to_coded(self, values: Floats) -> Floats:
        return 2 * self.fraction(values) - 1


@dataclass(frozen=True, eq=False)
class Continuous(_Line):
    """Any real number, to `DIGITS` digits of the range."""

    def denoised(self, values: Floats) -> Floats:
        return np.array(values, dtype=float)

    def nearest(self, points: Floats) -> Floats:
        near = np.clip(points, self.low, self.high)
        return np.where((near == self.low) | (near == self.high), near, np.clip(self._tidy(near), self.low, self.high))

    def to_unit(self, values: Floats) -> Floats:
        return self.fraction(values)

    def from_unit(self, unit: Floats) -> Floats:
        return self.from_coded(2 * np.clip(unit, 0, 1) - 1)

    def from_coded(self, coded: Floats) -> Floats:
        values = self._tidy(self.between((coded + 1) / 2))
        values = np.where(np.abs(coded) <= 1, np.clip(values, self.low, self.high), values)
        return np.where(coded == -1, self.low, np.where(coded == 1, self.high, values))

    def _tidy(self, values: Floats) -> Floats:
        """Drop rounding noise, so that the middle of 0.2 and 0.4 is 0.3 and not 0.30000000000000004."""
        size = np.minimum(values, self.high - self.low) if self.log else self.high - self.low
        decimals = DIGITS - np.floor(np.log10(size))
        exact = (decimals >= 0) & (decimals <= 22)  # beyond, a power of ten is itself rounded
        scale = 10.0 ** np.where(exact, decimals, 0)
        return np.where(exact, np.rint(values * scale) / scale, values) + 0.0


@dataclass(frozen=True, eq=False)
class Stepped(_Line):
    """`low`, ``low + step`` and so on."""

    step: Numbers

    @cached_property
    def _cells(self) -> _Line:
        return _Line(self.low - self.step / 2, self.high + self.step / 2, self.log)

    def on_step(self, index: Floats) -> Floats:
        """The values that lie `index` steps above `low`."""
        return np.asarray(self.low + index * self.step)

    def _on_steps(self, values: Floats) -> Floats:
        return self.on_step(np.floor((values - self.low) / self.step + 0.5))

    def denoised(self, values: Floats) -> Floats:
        near = self._on_steps(values)
        with np.errstate(invalid="ignore"):
            return np.where(np.abs(near - values) <= OFF_STEP * self.step, near, values)

    def nearest(self, points: Floats) -> Floats:
        return self._on_steps(np.clip(points, self.low, self.high))

    def to_unit(self, values: Floats) -> Floats:
        return self._cells.fraction(values)

    def from_unit(self, unit: Floats) -> Floats:
        return self.nearest(self._cells.between(unit))

    def from_coded(self, coded: Floats) -> Floats:
        return self._on_steps(self.between((coded + 1) / 2))


@dataclass(frozen=True, eq=False)
class Whole(Stepped):
    """Every whole number."""

    def _on_steps(self, values: Floats) -> Floats:
        return np.where(values == np.floor(values), values + 0.0, np.floor(values + 0.5))  # exact up to 2**53


@dataclass(frozen=True, eq=False)
class DecimalSteps(Stepped):
    """Steps that are rounded to multiples of 1 / `power` if that is `exact`: 1.3, not 1.3000000000000003."""

    power: Numbers
    exact: bool

    def on_step(self, index: Floats) -> Floats:
        values = super().on_step(index)
        if self.exact:
            values = np.rint(values * self.power) / self.power
        return np.where(np.abs(values - self.high) <= OFF_STEP * self.step, self.high, values) + 0.0


@dataclass(frozen=True, eq=False)
class Indices:
    """The positions in a list of `count` values."""

    count: Numbers

    def denoised(self, values: Floats) -> Floats:
        return values

    def nearest(self, points: Floats) -> Floats:
        return np.asarray(np.clip(np.floor(points + 0.5), 0, self.count - 1))

    def to_unit(self, values: Floats) -> Floats:
        return np.asarray((values + 0.5) / self.count)

    def from_unit(self, unit: Floats) -> Floats:
        return np.asarray(np.clip(np.floor(unit * self.count), 0, self.count - 1))

    def to_coded(self, values: Floats) -> Floats:
        return np.where(self.count > 1, 2 * values / np.maximum(self.count - 1, 1) - 1, values * 0.0)

    def from_coded(self, coded: Floats) -> Floats:
        return self.nearest((coded + 1) / 2 * (self.count - 1))


Scale = Continuous | Stepped | Indices


class Scales:
    """The scales of a matrix's columns, in blocks that share their type and their flags."""

    def __init__(self, scales: Sequence[Scale]) -> None:
        blocks = defaultdict(list)
        for column, scale in enumerate(scales):
            flags = [value for field in fields(scale) if isinstance(value := getattr(scale, field.name), bool)]
            blocks[type(scale), *flags].append(column)
        self._blocks = [(np.array(own), _stacked([scales[j] for j in own])) for own in blocks.values()]

    def convert(self, conversion: str, matrix: Floats) -> Floats:
        """The scales' method `conversion`, applied along the last axis."""
        rows = matrix.reshape(-1, matrix.shape[-1])
        converted = np.empty(rows.shape)
        for columns, scale in self._blocks:
            method, size = getattr(scale, conversion), max(_CELLS // len(columns), 1)
            for first in range(0, len(rows), size):
                converted[first : first + size, columns] = method(rows[first : first + size, columns])
        return converted.reshape(matrix.shape)


def _stacked(scales: list[Scale]) -> Scale:
    names = [field.name for field in fields(scales[0]) if not isinstance(getattr(scales[0], field.name), bool)]
    numbers: dict[str, Any] = {name: np.array([getattr(each, name) for each in scales], dtype=float) for name in names}
    return replace(scales[0], **numbers)
