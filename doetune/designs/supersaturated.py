"""A supersaturated design around one setting: each run moves a group of factors, and leaves the others there.

It has random balance (Satterthwaite, 1959). Each factor is moved equally often, and the groups are of equal size and
are dealt anew in each round, so that no two factors stay together.
"""

import math
from collections.abc import Sequence

import numpy as np

from doetune.arrays import Floats

_ROUNDS = 8
"""The fewest times that each factor is moved, which is twice to each of four other levels."""


def supersaturated(origin: Floats, levels: Sequence[Floats], runs: int, rng: np.random.Generator) -> Floats:
    """Runs x factors. `levels` has each factor's other values, which it takes in turn.

    A group holds the square root of the number of factors, so that few hold a harmful change, and at most half of them.
    """
    factors = len(origin)
    size = min(max(math.isqrt(factors), math.ceil(_ROUNDS * factors / max(runs, 1))), max(factors // 2, 1))
    rounds = math.ceil(runs * size / factors)
    dealt = np.concatenate([rng.permutation(factors) for _ in range(rounds + 1)])[: runs * size]
    points, levels = np.tile(origin, (runs, 1)), [rng.permutation(own) for own in levels]
    for place, j in enumerate(dealt.tolist()):
        if len(levels[j]):
            points[place // size, j] = levels[j][place // factors % len(levels[j])]
    return points
