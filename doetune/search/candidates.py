"""The points among which a batch is chosen: a whole small grid, or random points improved by stochastic hill climbing.

`analysis.optimum.maximize` polishes one optimum, once. A search needs many varied good points for every batch.
"""

from collections.abc import Callable

import numpy as np

from doetune.arrays import Floats
from doetune.search.surrogate import Surrogate
from doetune.space.space import Space

_GRID = 2_000
"""Scoring a whole grid of this size costs about what the draws and climbs do."""
_DRAWS, _STARTS = 256, 24
"""The points drawn at a time, and the best settings around which they are drawn."""


def incumbent(surrogate: Surrogate, rng: np.random.Generator) -> Floats:
    """The viable point of best expected score, as a row. It need not have been run."""
    return best_points(surrogate, surrogate.expected, best_tried(surrogate), rng, climbers=4, rounds=8)[:1]


def best_tried(surrogate: Surrogate) -> Floats:
    """The settings with a successful or a stopped run and the best expected scores, the best first."""
    tried = np.unique(surrogate.runs.points[surrogate.runs.ok | surrogate.runs.stopped], axis=0)
    return tried[np.argsort(-surrogate.expected(tried), kind="stable")[:_STARTS]]


def best_points(
    surrogate: Surrogate,
    value: Callable[[Floats], Floats],
    starts: Floats,
    rng: np.random.Generator,
    climbers: int,
    rounds: int,
    evenly: bool = False,
) -> Floats:
    """Distinct viable points in falling order of `value`: the grid, or else draws and the paths of climbs from them.

    Two thirds of the draws around the `starts` are around the first four, unless they are to be spread `evenly`.
    """
    space = surrogate.runs.space

    def guarded(points: Floats) -> Floats:
        return np.where(surrogate.viable(points), value(points), -np.inf)

    points = space.grid(_GRID)
    if points is None:
        ranks = 1 + rng.integers(len(starts), size=_DRAWS) if evenly else rng.geometric(0.25, _DRAWS)
        near = starts[np.minimum(ranks, len(starts)) - 1]
        points = np.vstack([starts, _neighbours(space, near, rng), space.sample(_DRAWS, rng)])
        values = guarded(points)
        heads = np.argsort(-values, kind="stable")[:climbers]
        for _ in range(rounds):
            each = _DRAWS // 2 // len(heads) + 3
            moved = _neighbours(space, np.repeat(points[heads], each, axis=0), rng)
            family = np.column_stack([heads, len(points) + np.arange(len(moved)).reshape(-1, each)])
            points, values = np.vstack([points, moved]), np.append(values, guarded(moved))
            heads = family[np.arange(len(heads)), values[family].argmax(axis=1)]
    else:
        values = guarded(points)
    first = np.unique(points, axis=0, return_index=True)[1]
    first = first[np.isfinite(values[first])]
    return points[first[np.argsort(-values[first], kind="stable")]] if len(first) else starts[:1]


def _neighbours(space: Space, points: Floats, rng: np.random.Generator) -> Floats:
    """Each point with a few or many of its factors moved, by a step of any size from 0.003 to 0.4 of the range."""
    rows, width = points.shape
    moved = rng.random(points.shape) < rng.uniform(0, 1, (rows, 1)) ** 2
    moved[np.arange(rows), rng.integers(width, size=rows)] = True
    unit = space.to_unit(points) + rng.normal(size=points.shape) * 10 ** rng.uniform(-2.5, -0.4, (rows, 1))
    redrawn = rng.random(points.shape) < [min(0.3, 2 / factor.count) for factor in space.factors.values()]
    unit = np.where(redrawn, rng.random(points.shape), unit)  # a small step seldom reaches the next of a few values
    return within_space(space, np.where(moved, space.from_unit(unit), points))


def within_space(space: Space, points: Floats) -> Floats:
    """The points as canonical ones, and back on the equalities, so that a move stays within their subspace."""
    return space.canonical(space.project(points) if space.thin else points)


def unseen(points: Floats, known: Floats | None = None) -> Floats:
    """The distinct rows of `points` that are not among `known`, in their order."""
    known = points[:0] if known is None else known
    first = np.unique(np.vstack([known, points]), axis=0, return_index=True)[1]
    return points[np.sort(first[first >= len(known)]) - len(known)]
