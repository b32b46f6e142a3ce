"""Rounding points to values that a person can set."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from doetune.arrays import Bools, Floats
from doetune.space.constraints import Constraints
from doetune.space.equalities import Equalities
from doetune.space.factors import Factor
from doetune.space.rules import reads
from doetune.space.thin_parts import Pin

_DIGITS = range(3, 8)
"""Of a factor's range, or on a log scale of its value. Three give 100 to 1,000 values; a tight region may need more."""


class _Space(Protocol):
    @property
    def axes(self) -> Sequence[Factor]: ...
    @property
    def equalities(self) -> Equalities: ...
    @property
    def pins(self) -> dict[int, list[Pin]]: ...
    @property
    def spans(self) -> Floats: ...
    @property
    def rules(self) -> Constraints: ...
    def active(self, points: Floats) -> Bools: ...
    def shortfalls(self, points: Floats) -> Floats: ...


def rounded_points(space: _Space, points: Floats) -> Floats:
    """Round one real factor at a time, the widest first, and let the rest make up for it in the equalities.

    A rounding is kept only if it breaks no constraint and switches no factor. Bounds, defaults and pins stay.
    """
    points, axes, equalities = np.array(points, dtype=float), space.axes, space.equalities
    broken, active = space.shortfalls(points) > 0, space.active(points)
    held = np.ones(points.shape, dtype=bool)
    reals = [j for j, factor in enumerate(axes) if not factor.discrete]
    ends = np.array([axes[j].ends for j in reals]).reshape(-1, 2)
    defaults = np.array([axes[j].default for j in reals], dtype=float)
    held[:, reals] = (points[:, reals, None] == np.column_stack([ends, defaults])).any(axis=2)
    for column, value in (pin for pins in space.pins.values() for pin in pins):
        held[:, column] |= points[:, column] == value
    if not len(equalities):  # then the first rounding of a factor that no rule reads is always kept
        tests = [*space.rules.constraints, *(condition for _, condition in space.rules.conditions)]
        read = {column for test in tests for column in reads(test.rule)}
        free, reals = [j for j in reals if j not in read], [j for j in reals if j in read]
        rounded = _rounded([axes[j] for j in free], space.spans[free], points[:, free], _DIGITS[0], False)
        points[:, free] = np.where(held[:, free], points[:, free], rounded)
    for j in sorted(reals, key=lambda j: -space.spans[j]):
        rows = np.flatnonzero(~held[:, j])
        held[:, j] = True
        for digits, other_way in ((digits, other_way) for digits in _DIGITS for other_way in (False, True)):
            if not len(rows):
                break
            trial = points[rows]
            trial[:, [j]] = _rounded([axes[j]], space.spans[[j]], trial[:, [j]], digits, other_way)
            trial = equalities.project(axes, trial, held[rows])
            harmed = ((space.shortfalls(trial) > 0) & ~broken[rows]).any(axis=1)
            if len(equalities):  # their tolerance is for users' numbers, and not to be used up here
                harmed |= equalities.miss(axes, trial) > equalities.miss(axes, points[rows]) + 1e-12
            kept = ~harmed & (space.active(trial) == active[rows]).all(axis=1)
            points[rows[kept]], rows = trial[kept], rows[~kept]
    return points


def _rounded(factors: Sequence[Factor], spans: Floats, values: Floats, digits: int, other_way: bool) -> Floats:
    """To the nearer round value, or to the one on the other side. A value within the bounds stays within them."""
    low, high = np.reshape([factor.ends for factor in factors], (-1, 2)).T
    size = np.where([factor.log for factor in factors], np.minimum(values, spans), spans)
    exponents = np.floor(np.log10(size) + 1e-9).astype(int) - (digits - 1)
    counts = values / 10.0**exponents
    near = np.rint(counts)
    if other_way:
        near += np.sign(counts - near)
    powers = 10.0 ** np.abs(exponents)
    round_values = np.where(exponents < 0, near / powers, near * powers) + 0.0
    far = np.abs(exponents) > 22  # there a power of ten is itself rounded
    round_values[far] = [float(f"{n:.0f}e{power}") + 0.0 for n, power in zip(near[far], exponents[far], strict=True)]
    return np.where((low <= values) & (values <= high), np.clip(round_values, low, high), round_values)
