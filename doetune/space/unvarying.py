"""Finding the factors that can never vary. A factor is named only where that is proved."""

from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np

from doetune.arrays import Bools, Floats
from doetune.space.branching import Branching
from doetune.space.constraints import Constraints
from doetune.space.factors import Factor
from doetune.space.intervals import Interval
from doetune.space.sampling import Domain, sample_feasible

_SAMPLE = 256  # what varies in these is cleared at once; the rest are searched for one by one
_GRID = 20_000
_APART = 1e-6  # in unit values: well above the tolerance of an equality


class _Space(Domain, Protocol):
    @property
    def axes(self) -> Sequence[Factor]: ...
    @property
    def factors(self) -> Mapping[str, Factor]: ...
    @property
    def rules(self) -> Constraints: ...
    def active(self, points: Floats) -> Bools: ...
    def grid(self, limit: int) -> Floats | None: ...


def unvarying_factors(space: _Space) -> dict[str, str]:
    """For each such factor, a sentence that says why."""
    found = {
        name: f"{name} never varies: {factor.value(0)!r} is its only value"
        for name, factor in space.factors.items()
        if factor.count == 1
    }
    if not space.constraints and not space.rules.conditions:
        return found
    grid = space.grid(_GRID)
    stuck = _searched(space) if grid is None else _unvarying_in(space, grid, space.active(grid))
    for j, (name, factor) in enumerate(space.factors.items()):
        if name in found or j not in stuck:
            continue
        if (point := stuck[j]) is None:
            found[name] = f"{name} is never active: no allowed setting has {factor.when}"
        else:
            value = factor.value(point)
            shown = f"{value:.6g}" if isinstance(value, float) else repr(value)
            found[name] = f"{name} never varies: the constraints hold it at {shown}"
    return found


def _unvarying_in(space: _Space, points: Floats, active: Bools) -> dict[int, float | None]:
    """By column, the only value among the `points`, or None where the factor is active in none."""
    unit = space.to_unit(points)
    spread = np.max(unit, axis=0, where=active, initial=-1) - np.min(unit, axis=0, where=active, initial=2)
    alike = np.flatnonzero(spread <= np.where([factor.discrete for factor in space.axes], 0, _APART)).tolist()
    return {j: float(points[active[:, j].argmax(), j]) if active[:, j].any() else None for j in alike}


def _searched(space: _Space) -> dict[int, float | None]:
    """As `_unvarying_in`, for all feasible points. A factor's search starts where its nearest ancestor is active."""
    points = sample_feasible(space, _SAMPLE, np.random.default_rng(0))
    active, rules = space.active(points), space.rules
    if not (doubtful := _unvarying_in(space, points, active)):
        return {}
    depths, search = rules.ancestors.sum(axis=1), Branching(space.axes, rules)
    starts = {j: (points[row], active[row]) for j, row in enumerate(active.argmax(axis=0)) if active[row, j]}
    stuck: dict[int, float | None] = {}
    for j in sorted(doubtful, key=depths.__getitem__):
        if j not in starts:
            known = [k for k in np.flatnonzero(rules.ancestors[j]).tolist() if k in starts]
            start = starts[max(known, key=depths.__getitem__)] if known else (points[0], active[0])
            point, impossible = search.activating(j, {}, *start)
            if impossible:
                stuck[j] = None
            if point is None:
                continue
            starts[j] = point, space.active(point[None])[0]
        value = float(starts[j][0][j])
        searches = (search.activating(j, {j: part}, *starts[j]) for part in _other_values(space.axes[j], value))
        if not space.equalities.allows([j]) or all(found.impossible for found in searches):
            stuck[j] = value
    return stuck


def _other_values(factor: Factor, value: float) -> list[Interval]:
    """The parts of the factor's range below and above `value`."""
    if factor.discrete:
        below, above = factor.nearest(value + np.array([-1, 1]) * (factor.step or 1)).tolist()
    else:
        below, above = factor.from_unit(factor.to_unit(np.array(value)) + np.array([-_APART, _APART])).tolist()
    low, high = factor.ends
    kept = [below < value, above > value]
    if not factor.discrete:  # a value that rounding alone keeps off a bound leaves nothing on that side
        kept = [below > low, above < high]
    return [part for part, keep in zip([(low, below), (above, high)], kept, strict=True) if keep]
