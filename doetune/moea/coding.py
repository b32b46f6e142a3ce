"""Between an algorithm's variables, which are real and lie in a box, and the points that a problem is given."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from doetune.arrays import Floats
from doetune.errors import InputError, at
from doetune.moea.problems.problem import Problem

_TRIES = 24
"""Moves of a point that is known or forbidden. Their reach doubles every other time, from one step to the whole box."""
_MAX_LISTED = 100_000
"""Up to so many points, those that are left can be listed."""


class Coding:
    """A space is searched in its unit values, so that its log scales hold."""

    def __init__(self, problem: Problem, seed: int) -> None:
        self._problem, self._space, self._rng = problem, problem.space, np.random.default_rng([seed, 1])
        self.lower, self.upper = problem.lower, problem.upper
        whole = np.broadcast_to(False if problem.integer is None else problem.integer, self.lower.shape)
        self._counts = np.where(whole, self.upper - self.lower + 1, np.inf)
        if self._space:
            self.lower, self.upper = np.zeros(len(self._space)), np.ones(len(self._space))
            self._counts = np.array([factor.count for factor in self._space.axes], dtype=float)
        self._watched = bool(self._space or whole.any())
        self._seen: set[bytes] = set()

    def points(self, x: Floats) -> Floats:
        if not (space := self._space):
            return self._problem.rounded(x)
        points = space.from_unit(x)
        return space.canonical(space.project(points) if space.thin else points) + 0.0

    def variables(self, start: Any) -> Floats:
        """Of the points that a user gives to start from."""
        problem, space = self._problem, self._space
        with at("start"):
            start = getattr(start, "variables", start)
            start = start.to_dict("records") if space and hasattr(start, "to_dict") else start
            if space and isinstance(start, Mapping | list):
                rows = [start] if isinstance(start, Mapping) else start
                start = [space.points([space.complete(row)])[0] if isinstance(row, Mapping) else row for row in rows]
            try:
                points = np.array(start, dtype=float, ndmin=2)
            except (TypeError, ValueError):
                points = np.zeros((0, 0))
            if points.ndim != 2 or points.shape[1] != len(self.lower):
                raise InputError(f"expected points of {len(self.lower)} variables each, one a row")
            for row, j in np.argwhere(~((problem.lower <= points) & (points <= problem.upper))):
                bounds = f"{problem.lower[j]:g}..{problem.upper[j]:g}"
                raise InputError(f"point {row + 1}: x{j + 1} ({points[row, j]:g}) is outside {bounds}")
        return space.to_unit(points) if space else points

    def unseen(self, x: Floats) -> Floats:
        """With each row moved that would repeat a point or break a constraint. It is shorter once no point is left.

        Real variables hardly ever repeat by chance, and are left as they are.
        """
        if not self._watched:
            return x
        x, waiting = x.copy(), np.arange(len(x))
        origin = x.copy()
        for attempt in range(_TRIES + 1):
            if not len(waiting := waiting[~self._admit(x[waiting])]):
                return x
            x[waiting] = self._moved(origin[waiting], 2 ** (attempt // 2))
        spare = self._spare(len(waiting))
        x[waiting[: len(spare)]] = spare
        return np.delete(x, waiting[len(spare) :], axis=0)

    def _admit(self, x: Floats) -> Any:
        """Which rows are allowed and new. Those then count as seen."""
        points = self.points(x)
        allowed = self._space.feasible(points) if self._space else np.ones(len(x), dtype=bool)
        for row in np.flatnonzero(allowed):
            allowed[row] = (key := points[row].tobytes()) not in self._seen
            self._seen.add(key)
        return allowed

    def _moved(self, x: Floats, reach: int) -> Floats:
        """About `reach` steps, in the discrete variables if there are any."""
        discrete, span = np.isfinite(self._counts), self.upper - self.lower
        movable = (span > 0) & (discrete | ~discrete.any() | (reach > 4))
        step = np.where(discrete, span / np.maximum(self._counts - (not self._space), 1), span / 100)
        rank = np.argsort(np.argsort(self._rng.random(x.shape) - movable, axis=1), axis=1)
        sizes = self._rng.integers(1, reach + 1, x.shape) * self._rng.choice([-1, 1], x.shape)
        moved = x + np.where(rank < self._rng.integers(1, 1 + reach.bit_length(), (len(x), 1)), sizes * step, 0)
        outside = (moved < self.lower) | (moved > self.upper)
        return np.where(outside, self.lower + span * self._rng.random(x.shape), moved)

    def _spare(self, count: int) -> Floats:
        """Up to so many new rows from anywhere."""
        if self._all is not None:
            pool = self._rng.permutation(self._all)
        elif self._space:
            pool = self._space.to_unit(self._space.sample(_TRIES * count, self._rng))
        else:
            pool = self._rng.uniform(self.lower, self.upper, (_TRIES * count, len(self.lower)))
        new = [row for row, point in enumerate(self.points(pool)) if point.tobytes() not in self._seen]
        return pool[new[:count]][self._admit(pool[new[:count]])]

    @cached_property
    def _all(self) -> Floats | None:
        if self._space:
            return None if (grid := self._space.grid(_MAX_LISTED)) is None else self._space.to_unit(grid)
        counts = np.where(self.lower == self.upper, 1, self._counts)
        if math.prod(counts.tolist()) > _MAX_LISTED:
            return None
        return self.lower + np.indices(counts.astype(int).tolist()).reshape(len(counts), -1).T
