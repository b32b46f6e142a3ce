"""Directions in the space of several responses, from Leung and Wang's uniform array."""

from functools import lru_cache

import numpy as np

from doetune.arrays import Floats
from doetune.designs.space_filling.power_lattice import uniform_array


def uniform_directions(responses: int, count: int, rng: np.random.Generator) -> Floats:
    """`count` rows, a prime, that each sum to 1 and are uniform on the simplex (Fang and Wang, 1994).

    The array is shifted at random (Cranley and Patterson, 1976), so that no direction stays out for good.
    """
    unit = (_array(responses - 1, count) + rng.random(responses - 1)) % 1
    left = np.cumprod(unit ** (1 / np.arange(responses - 1, 0, -1)), axis=1)
    return np.maximum(-np.diff(left, prepend=1, append=0, axis=1), 1e-9)


@lru_cache(maxsize=8)
def _array(columns: int, count: int) -> Floats:
    return uniform_array(columns, count).unit
