"""Expected hypervolume improvement, as a sum over uniform directions.

Along each direction from the reference point, what a front leaves undominated begins where that line crosses it (Deng
and Zhang, 2019). Nodes beyond the crossing stand for that volume, and a run gains those that it dominates. So the
directions in which the front has gaps count most, and the cost hardly grows with the number of responses.
"""

import math
from dataclasses import dataclass

import numpy as np

from doetune.arrays import Floats
from doetune.compiled import kernel
from doetune.designs.space_filling.directions import uniform_directions

_DIRECTIONS = {2: 101, 3: 211}
_MOST_DIRECTIONS = 307
_EDGES = np.array([0, 0.004, 0.012, 0.03, 0.07, 0.15, 0.3, 0.6])
"""Of the cells along a direction, beyond the front, as shares of the responses' spans."""
FAR = 1e12
"""Stands for no bound."""


@dataclass(frozen=True, eq=False)
class Nodes:
    """Losses are scaled so that 0 is about the best and 1 the reference point."""

    losses: Floats
    """Nodes x responses."""
    volumes: Floats

    @classmethod
    def beyond(cls, front: Floats, rng: np.random.Generator) -> "Nodes":
        """`front` is points x responses, and may be empty."""
        count = front.shape[1]
        directions = uniform_directions(count, _DIRECTIONS.get(count, _MOST_DIRECTIONS), rng)
        crossing = ((1 - front[:, None]) / directions).min(axis=2).max(axis=0, initial=0)
        edges = crossing[:, None] + (_EDGES if len(front) else 2 * _EDGES) / directions.max(axis=1, keepdims=True)
        middles = (edges[:, 1:] + edges[:, :-1]) / 2
        losses = 1 - middles[:, :, None] * directions[:, None]
        volumes = np.diff(edges**count, axis=1) / math.factorial(count) / len(directions)
        return cls(losses.reshape(-1, count), volumes.ravel())


@kernel(fastmath=True)
def dominated_volume(lows: Floats, highs: Floats, volumes: Floats, means: Floats, deviations: Floats) -> Floats:
    """For each point, the expected volume of the nodes whose bounds all its responses keep to.

    The bounds are responses x nodes, and the moments responses x points. Errors follow Student's t.
    """
    found, chances = np.empty(means.shape[1]), np.empty_like(volumes)
    open_below, open_above = [low.max() == -FAR for low in lows], [high.min() == FAR for high in highs]
    for point in range(len(found)):
        chances[:] = volumes
        for k in range(len(means)):
            mean, slope, low, high = means[k, point], 1 / deviations[k, point], lows[k], highs[k]
            if open_below[k]:
                for n in range(len(chances)):
                    chances[n] *= _below((high[n] - mean) * slope)
            elif open_above[k]:
                for n in range(len(chances)):
                    chances[n] *= _below((mean - low[n]) * slope)
            else:
                for n in range(len(chances)):
                    chances[n] *= max(_below((high[n] - mean) * slope) - _below((low[n] - mean) * slope), 0.0)
        found[point] = chances.sum()
    return found


@kernel(fastmath=True)
def _below(x: float) -> float:
    """The distribution function of Student's t with six degrees of freedom."""
    u = x / (6 + x * x) ** 0.5
    v = 1 - u * u
    return max(0.5 + 0.5 * u * (1 + v * (0.5 + 0.375 * v)), 0.0)
