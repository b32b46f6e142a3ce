"""Finding feasible points, even where constraints leave only a sliver of the box."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from doetune.arrays import Bools, Floats
from doetune.errors import InputError
from doetune.space.equalities import Axis, Equalities
from doetune.space.thin_parts import Pin

_POPULATION = 256  # with the next, a tenth of a second where nothing is feasible
_GENERATIONS = 300
_DRAWS = 200_000  # rejection gives way to walking where under about one point in a hundred is feasible
_THIN_DRAWS = 40_000  # fewer, since each point on a subspace costs a walk of its own
_WALK_STEPS = 200
_MANY_FACTORS = 200  # beyond, it takes too long to wait for rejection to fail
_REDRAWS = 100  # a point that breaks a few of many small constraints takes about ten


class Domain(Protocol):
    """A space, or a region within one."""

    @property
    def axes(self) -> Sequence[Axis]: ...
    @property
    def constraints(self) -> tuple[str, ...]: ...
    @property
    def equalities(self) -> Equalities: ...
    @property
    def pins(self) -> dict[int, list[Pin]]: ...
    @property
    def bearing(self) -> Bools: ...
    @property
    def thin(self) -> bool: ...
    def from_unit(self, unit: Floats) -> Floats: ...
    def to_unit(self, points: Floats) -> Floats: ...
    def shortfalls(self, points: Floats) -> Floats: ...


def repaired(domain: Domain, points: Floats, held: Bools | None = None) -> Floats:
    """The points on the equalities and, while a constraint with pins is broken, with one more factor pinned.

    The factor that lies nearest to its pin goes first, so no more are pinned than have to be.
    """
    if not domain.thin:
        return points
    held = np.zeros(points.shape, dtype=bool) if held is None else held.copy()
    points = domain.equalities.project(domain.axes, points, held).copy()
    for constraint, pins in domain.pins.items():
        columns, values = np.array([pin.column for pin in pins]), np.array([pin.value for pin in pins])
        low, high = np.array([domain.axes[j].ends for j in columns]).T
        rows = np.arange(len(points))
        for _ in pins:
            rows = rows[domain.shortfalls(points[rows])[:, constraint] > 0]
            distances = np.abs(points[rows][:, columns] - values) / np.where(high > low, high - low, 1.0)
            held[np.ix_(rows, columns)] |= points[rows][:, columns] == values
            distances[held[rows][:, columns] | (values < low) | (values > high)] = np.inf
            rows, nearest = (each[np.isfinite(distances.min(axis=1))] for each in (rows, distances.argmin(axis=1)))
            if not len(rows):
                break
            points[rows, columns[nearest]], held[rows, columns[nearest]] = values[nearest], True
            points[rows] = domain.equalities.project(domain.axes, points[rows], held[rows], in_proportion=True)
    return points


def check_satisfiable(domain: Domain) -> None:
    """Refuse constraints for which no feasible point can be found, naming the fewest that conflict."""
    needed = list(range(len(domain.constraints)))
    if not needed or len(_some_feasible(domain)):
        return
    for index in list(needed):
        others = [other for other in needed if other != index]
        if others and not domain.thin and not len(_meeting(domain, others)):
            needed = others
    named = " and ".join(repr(domain.constraints[index]) for index in needed)
    raise InputError(f"constraints: no setting within the bounds satisfies {named}; loosen a constraint or a bound")


def sample_feasible(domain: Domain, count: int, rng: np.random.Generator) -> Floats:
    """Uniform feasible points by rejection; where that finds too few, by random walks inside the feasible region.

    Among many factors, a first batch that finds too few is followed by `_redrawn`, which is nearly uniform.
    """
    factors = len(domain.axes)
    if not domain.constraints:
        return domain.from_unit(rng.random((count, factors)))
    found = np.empty((0, factors))
    size = max(2 * count, 1024)
    for _ in range(1 if factors > _MANY_FACTORS else max((_THIN_DRAWS if domain.thin else _DRAWS) // size, 10)):
        unit = rng.random((size, factors))
        if len(domain.equalities):
            unit = _scattered(domain, unit, rng)
        for part in [unit] if domain.thin else np.split(unit, [2 * count + 32]):  # the first part is often enough
            part, inside = _tried(domain, part)
            found = np.vstack([found, part[inside]])
            if len(found) >= count:
                return _points(domain, found[:count])
    if factors > _MANY_FACTORS:
        found = np.vstack([found, _redrawn(domain, count - len(found), rng)])
        if len(found) == count:
            return _points(domain, found)
    starts = np.vstack([found, _some_feasible(domain)])
    if not len(starts):
        check_satisfiable(domain)
    walkers = starts[rng.integers(len(starts), size=max(count, 64))]
    for _ in range(_WALK_STEPS):
        along = walkers[rng.permutation(len(walkers))] - walkers[rng.permutation(len(walkers))]
        jitter = rng.normal(size=walkers.shape) * (rng.random(walkers.shape) < 2 / factors)
        scale = 10 ** rng.uniform(-4, 0, (len(walkers), 1))
        moved = walkers + along * rng.uniform(0, 0.7, (len(walkers), 1)) ** 2 + jitter * scale
        within = ((moved >= 0) & (moved <= 1)).all(axis=1)
        moved, inside = _tried(domain, moved)
        walkers[within & inside] = moved[within & inside]
    return _points(domain, walkers[:count])


def _redrawn(domain: Domain, count: int, rng: np.random.Generator) -> Floats:
    """Unit values of up to `count` feasible points, by Moser and Tardos's resampling.

    Only the factors that bear on a broken constraint are drawn again. So the time grows with the number of constraints,
    where that of rejection grows exponentially. The points are uniform if no two constraints share a factor.
    """
    unit, rows = rng.random((count, len(domain.axes))), np.arange(count)
    again, bearing = np.ones(unit.shape, dtype=bool), domain.bearing.astype(np.float32)
    for _ in range(_REDRAWS):
        drawn = unit[rows]
        drawn[again] = rng.random(again.sum())
        points = _points(domain, _scattered(domain, drawn, rng) if len(domain.equalities) else drawn)
        unit[rows], broken = domain.to_unit(points) if domain.thin else drawn, domain.shortfalls(points) > 0
        rows, broken = rows[broken.any(axis=1)], broken[broken.any(axis=1)]
        if not len(rows):
            break
        again = broken.astype(np.float32) @ bearing > 0
    return np.delete(unit, rows, axis=0)


def _descend(domain: Domain, shortfall: Callable[[Floats], Floats]) -> Floats:
    """Unit values of points whose `shortfall` is 0, found by differential evolution; maybe none."""
    rng = np.random.default_rng(0)  # whether a space is valid must not depend on a study's seed
    unit = rng.random((_POPULATION, len(domain.axes)))
    gaps = shortfall(_points(domain, unit))
    for _ in range(_GENERATIONS):
        if not gaps.all():
            break
        leaders = unit[rng.choice(np.argsort(gaps)[: _POPULATION // 8], _POPULATION)]
        trial = np.clip(leaders + 0.7 * (unit[rng.permutation(_POPULATION)] - unit[rng.permutation(_POPULATION)]), 0, 1)
        trial_gaps = shortfall(_points(domain, trial))
        better = trial_gaps <= gaps
        unit[better], gaps[better] = trial[better], trial_gaps[better]
    return _tried(domain, unit[gaps == 0])[0]


def _some_feasible(domain: Domain) -> Floats:
    """Unit values of a few feasible points, maybe none."""
    if len(domain.axes) > _MANY_FACTORS and len(found := _redrawn(domain, 8, np.random.default_rng(0))):
        return found
    return _meeting(domain, list(range(len(domain.constraints))))


def _meeting(domain: Domain, constraints: list[int]) -> Floats:
    return _descend(domain, lambda points: np.log1p(domain.shortfalls(points)[:, constraints]).sum(axis=1))


def _points(domain: Domain, unit: Floats) -> Floats:
    return repaired(domain, domain.from_unit(unit))


def _tried(domain: Domain, unit: Floats) -> tuple[Floats, Bools]:
    """The unit values after any repair, and whether each is feasible."""
    points = _points(domain, unit)
    return domain.to_unit(points) if domain.thin else unit, np.asarray(~domain.shortfalls(points).any(axis=1))


def _scattered(domain: Domain, unit: Floats, rng: np.random.Generator) -> Floats:
    points = domain.equalities.scatter(domain.axes, domain.from_unit(unit), rng)
    return domain.to_unit(domain.equalities.project(domain.axes, points, np.zeros(points.shape, dtype=bool)))
