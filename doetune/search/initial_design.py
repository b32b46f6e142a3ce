"""The points that a search runs before it has a model."""

from collections.abc import Callable

import numpy as np

from doetune.arrays import Floats
from doetune.designs.space_filling.augment import augment_points
from doetune.space.space import Space

InitialDesign = Callable[[Space, Floats, int, np.random.Generator], Floats]
"""Gives up to so many points of the space, to add to those that are known."""

_EFFORT = 0.1
"""The last per cent of uniformity makes no difference to a model."""
_STRETCH = 4 / 3
"""On the development tables of `benchmarks/tuners/fronts.py`, about this missed 8% less of the hypervolume."""


def uniform_gaps(space: Space, known: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Points that form a uniform design together with the known ones."""
    return augment_points(space, known, count, rng, effort=_EFFORT) if count > 0 else known[:0]


def stretched_gaps(space: Space, known: Floats, count: int, rng: np.random.Generator) -> Floats:
    """`uniform_gaps` with an eighth of each factor's values at either bound, where a front's ends often lie.

    A point that would break a constraint, or repeat another, stays where it was.
    """
    points = uniform_gaps(space, known, count, rng)
    moved = space.canonical(space.from_unit(np.clip(0.5 + _STRETCH * (space.to_unit(points) - 0.5), 0, 1)))
    moved = np.where([factor.ordered for factor in space.axes], moved, points)
    _, group, counts = np.unique(np.vstack([moved, points, known]), axis=0, return_inverse=True, return_counts=True)
    usable = space.feasible(moved) & (counts[group.ravel()[: len(moved)]] == 1)
    return space.canonical(np.where(usable[:, None], moved, points))
