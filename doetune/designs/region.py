"""A box within a space, with unit values of its own."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from doetune.arrays import Bools, Floats
from doetune.designs.levels import crossed
from doetune.errors import InputError, at, unknown
from doetune.space.equalities import Equalities
from doetune.space.factors import Factor, Integer, Listed, Real
from doetune.space.sampling import check_satisfiable, sample_feasible
from doetune.space.space import Space
from doetune.space.thin_parts import Pin

_MAX_DRAWS = 2**22


class NothingFeasible(InputError):
    """The constraints leave no setting in a region."""


@dataclass(frozen=True)
class _Listed:
    """An axis of a few points in equal cells: some or all of a listed factor's indices, or a single number."""

    points: tuple[float, ...]

    log: ClassVar[bool] = False
    step: ClassVar[None] = None

    @property
    def count(self) -> int:
        return len(self.points)

    @property
    def ends(self) -> tuple[float, float]:
        return self.points[0], self.points[-1]

    def nearest(self, points: Floats) -> Floats:
        return np.array(self.points)[np.abs(points[:, None] - self.points).argmin(axis=1)]

    def from_unit(self, unit: Floats) -> Floats:
        return np.array(self.points)[np.clip((unit * self.count).astype(int), 0, self.count - 1)]

    def to_unit(self, values: Floats) -> Floats:
        """-1 for a value that is not listed."""
        return np.where(np.isin(values, self.points), (np.searchsorted(self.points, values) + 0.5) / self.count, -1.0)


Axis = Real | Integer | _Listed


@dataclass(frozen=True)
class Region:
    """The part of `space` that lies within `axes`. Points are the space's; unit values span the region."""

    space: Space
    axes: tuple[Axis, ...]

    @classmethod
    def within(cls, space: Space, limits: Mapping[str, Any] | None = None) -> Region:
        """From a user's `{name: (low, high)}`, or `{name: [values]}` for a category. Other factors stay whole."""
        limits = {} if limits is None else limits
        if not isinstance(limits, Mapping):
            raise InputError(f"within must be a dict such as {{'rate': (0.1, 0.3)}}, not {limits!r}")
        for name in limits:
            if name not in space.factors:
                raise InputError("within: " + unknown("factor", name, space.names))
        axes = []
        for name, factor in space.factors.items():
            with at(f"within: {name}"):
                axes.append(_limited(factor, limits[name]) if name in limits else _between(factor, *factor.ends))
        return cls(space, tuple(axes))

    def __len__(self) -> int:
        return len(self.axes)

    @property
    def constraints(self) -> tuple[str, ...]:
        return self.space.constraints

    @property
    def equalities(self) -> Equalities:
        return self.space.equalities

    @property
    def pins(self) -> dict[int, list[Pin]]:
        return self.space.pins

    @property
    def bearing(self) -> Bools:
        return self.space.bearing

    @property
    def thin(self) -> bool:
        return self.space.thin

    def shortfalls(self, points: Floats) -> Floats:
        return self.space.shortfalls(points)

    def from_unit(self, unit: Floats) -> Floats:
        return np.stack([axis.from_unit(unit[:, j]) for j, axis in enumerate(self.axes)], axis=1)

    def to_unit(self, points: Floats) -> Floats:
        """Beyond [0, 1], or NaN, for a value outside the region."""
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.stack([axis.to_unit(points[:, j]) for j, axis in enumerate(self.axes)], axis=1)

    def inside(self, points: Floats, rng: np.random.Generator) -> Floats:
        """The unit values of those `points` that lie in the region. An inactive factor's are spread evenly."""
        unit = self.to_unit(points)
        for j, idle in enumerate(~self.space.active(points).T):
            unit[idle, j] = (rng.permutation(idle.sum()) + 0.5) / max(idle.sum(), 1)
        return np.clip(unit[(np.abs(unit - 0.5) <= 0.5 + 1e-9).all(axis=1)], 0, 1)

    def feasible(self, unit: Floats) -> Bools:
        return self.space.feasible(self.from_unit(unit))

    def rounded(self, unit: Floats) -> Floats:
        """The same runs at values that a person can set, where that stays in the region and merges none."""
        rounded = self.to_unit(self.space.rounded(self.from_unit(unit)))
        rounded = np.where(self.space.active(self.from_unit(unit)), rounded, unit)
        rounded = np.where((np.abs(rounded - 0.5) <= 0.5).all(axis=1, keepdims=True), rounded, unit)
        first = np.isin(np.arange(len(unit)), np.unique(rounded[:, self.tied()], axis=0, return_index=True)[1])
        return np.where(first[:, None], rounded, unit)

    def tied(self) -> Bools:
        """Which factors bear on a constraint, themselves or by switching on one that does."""
        return np.asarray(self.bearing.any(axis=0))

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Unit values of `count` feasible points: Sobol points, unless the constraints leave a mere sliver."""
        if not self.thin:
            found = self._feasible_sobol_points(count, rng)
            if len(found) == count:
                return found
        if self.thin or not len(found):
            try:
                check_satisfiable(self)
            except InputError as error:
                raise NothingFeasible(str(error)) from None
        return self.to_unit(sample_feasible(self, count, rng))

    def _feasible_sobol_points(self, count: int, rng: np.random.Generator) -> Floats:
        from scipy.stats import qmc  # here, since it takes most of a second to load

        sobol, batch = qmc.Sobol(len(self), seed=rng), 2 ** math.ceil(math.log2(count))
        found = np.empty((0, len(self)))
        for _ in range(min(max(_MAX_DRAWS // (batch * len(self)), 1), 64)):
            unit = sobol.random(batch)
            found = np.vstack([found, unit[self.feasible(unit)]])
            if len(found) >= count:
                break
        return found[:count]

    def grid(self, levels: list[int], limit: int) -> Floats | None:
        """Unit values of every feasible combination of the levels, or None where there are more than `limit`."""
        if math.prod(levels) > limit:
            return None
        unit = crossed([(np.arange(count) + 0.5) / count for count in levels])
        return unit[self.feasible(unit)]


def _between(factor: Factor, low: float, high: float) -> Axis:
    if isinstance(factor, Listed) or low == high:
        return _Listed(tuple(np.arange(high - low + 1.0) + low))
    if isinstance(factor, Integer):
        return replace(factor, low=int(low), high=int(high), default=None)
    return replace(factor, low=low, high=high, default=None, distribution=None)


def _limited(factor: Factor, limit: Any) -> Axis:
    is_one = isinstance(limit, str) or not np.iterable(limit)
    if isinstance(factor, Listed) and isinstance(limit, tuple):
        is_one = limit in factor.values
    values = [limit] if is_one else list(limit)
    for value in values:
        factor.check(value)
    points = [factor.point(value) for value in values]
    if not factor.ordered or (factor.listed and isinstance(limit, list)):
        if not values:
            raise InputError("list at least one value")
        return _Listed(tuple(sorted(set(points))))
    if len(points) not in (1, 2) or points[0] > points[-1]:
        raise InputError(f"expected (low, high) or a single value, not {limit!r}")
    return _between(factor, points[0], points[-1])
