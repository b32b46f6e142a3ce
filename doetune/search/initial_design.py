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


def uniform_gaps(space: Space, known: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Points that form a uniform design together with the known ones."""
    return augment_points(space, known, count, rng, effort=_EFFORT) if count > 0 else known[:0]
