"""Adding runs to finished ones, so that the whole is as uniform as it can be."""

from __future__ import annotations

import numpy as np

from doetune.arrays import Bools, Floats
from doetune.designs.levels import Levels, among
from doetune.designs.region import NothingFeasible, Region
from doetune.designs.space_filling.request import MAX_RUNS, PlacementSearch, Progress, level_counts
from doetune.errors import whole_number
from doetune.space.space import Space


def augment_points(space: Space, points: Floats, runs: int, rng: np.random.Generator, *, effort: float = 1.0) -> Floats:
    """Up to `runs` feasible points that fill the gaps between `points`; fewer when no new setting is left."""
    points = space.canonical(np.asarray(points, dtype=float).reshape(-1, len(space)))
    if runs < 1:
        return points[:0]
    try:
        new, repeats = uniform_additions(Region.within(space), points, runs, None, "cd", effort, rng, None)
    except NothingFeasible:
        return points[:0]
    return new[~repeats]


def uniform_additions(
    region: Region,
    points: Floats,
    runs: int,
    levels: Levels,
    criterion: str,
    effort: float,
    rng: np.random.Generator,
    progress: Progress | None,
) -> tuple[Floats, Bools]:
    """The new points, and which of them repeat a setting."""
    from doetune.designs.space_filling.herding import uniform_subset  # here, since these load the compiler
    from doetune.designs.space_filling.placement import spread, without_repeats

    if (candidates := region.space.candidates) is not None:
        candidates = candidates[(np.abs(region.to_unit(candidates) - 0.5) <= 0.5 + 1e-9).all(axis=1)]
        if not len(candidates):
            raise NothingFeasible("no candidate lies within this region")
        fresh = candidates[~among(candidates, points)]
        fixed, count = region.inside(points, rng), min(whole_number("runs", runs, 1, MAX_RUNS), len(fresh))
        fresh = fresh[rng.permutation(len(fresh))]  # the seed settles ties
        new = fresh[uniform_subset(region.to_unit(fresh), count, fixed=fixed, criterion=criterion)] if count else fresh
        return np.vstack([new, np.resize(candidates, (runs - count, len(region)))]), np.arange(runs) >= count
    old = region.inside(points, rng)
    search = PlacementSearch(region, runs, old, level_counts(region, len(old) + runs, levels), criterion, effort)
    unit, repeats = without_repeats(search, spread(search, rng, progress), points, rng)
    return region.space.canonical(region.from_unit(unit)), repeats
