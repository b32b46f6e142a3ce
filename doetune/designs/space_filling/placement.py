"""Spreading new runs over a region, around any old ones. Uniform designs and augmentation both come down to this."""

import math

import numpy as np

from doetune.arrays import Bools, Floats
from doetune.designs.discrepancy import SHAPES
from doetune.designs.levels import among
from doetune.designs.region import NothingFeasible, Region
from doetune.designs.space_filling.annealing import AnnealingStart, anneal
from doetune.designs.space_filling.herding import attraction, kernel_matrix, support_points, uniform_subset
from doetune.designs.space_filling.request import PlacementSearch, Progress

_POOL = 4096  # feasible points that stand for a region
_PASSES = 3  # over the tied factors
_MAX_TABLED = 1000  # runs, for a table of runs x runs costs
_TABLE_WORK = 5e9  # a few seconds of arithmetic
_FORBIDDEN = 1e295  # above any product of kernels, and 1,000 of them have a finite sum
_FAIR_CHANCE = 0.02  # trying costs no more than placing the tied factors does


def spread(search: PlacementSearch, rng: np.random.Generator, progress: Progress | None = None) -> Floats:
    """The region's unit values for the new runs, all feasible.

    Where constraints rule out a balanced design, the factors that they tie are placed first, by choosing from a
    feasible pool. The free factors are then annealed around them.
    """
    region = search.region
    columns = [_column(old, search.runs, count) for old, count in zip(search.old.T, search.levels, strict=True)]
    unit = rng.permuted(np.stack(columns, axis=1), axis=0)
    if not region.constraints or _may_stay_balanced(region, unit, rng):
        balanced = _annealed(search, unit, np.zeros(len(columns), dtype=bool), 1.0, rng, progress)
        if region.feasible(balanced).all():
            return balanced
    tied, pool = region.tied(), _pool(search, rng)
    pool = np.tile(pool, (-(-search.runs // len(pool)), 1))  # more runs than feasible settings must repeat some
    if len(region.equalities):  # no factor can move alone there, so the first choice has to be the last
        unit[:, tied] = pool[support_points(pool[:, tied], search.runs, search.old[:, tied])][:, tied]
        unit[:, tied] = region.rounded(unit)[:, tied]
    else:
        unit = _placed_within_inequalities(search, unit, pool, tied, rng)
    shape, off_centre = SHAPES[search.criterion], np.abs(unit[:, tied] - 0.5)
    in_cube = np.prod(shape[4] + off_centre * (shape[5] + shape[6] * off_centre), axis=1)
    pull = attraction(unit[:, tied], pool[:, tied], search.criterion) / in_cube
    return _annealed(search, unit, tied, pull, rng, progress)


def _may_stay_balanced(region: Region, unit: Floats, rng: np.random.Generator) -> bool:
    """Whether a balanced design has a fair chance to break no constraint, judged by about 2,000 shuffled runs."""
    shuffled = rng.permuted(np.tile(unit, (1 + 2000 // len(unit), 1)), axis=0)
    return bool(region.feasible(shuffled).mean() ** len(unit) > _FAIR_CHANCE)


def _placed_within_inequalities(
    search: PlacementSearch, unit: Floats, pool: Floats, tied: Bools, rng: np.random.Generator
) -> Floats:
    """`unit` with its tied factors chosen from the pool, moved to the region's own margins, and reordered."""
    chosen = uniform_subset(pool[:, tied], search.runs, fixed=search.old[:, tied], criterion=search.criterion)
    unit = _with_even_margins(search, np.where(tied, pool[chosen], unit), pool, tied)
    affordable = int(_TABLE_WORK / (tied.sum() * unit.size * (30 * len(unit) + len(pool)))) if tied.sum() > 1 else 0
    for j in np.tile(np.flatnonzero(tied), min(affordable, _PASSES) if len(unit) <= _MAX_TABLED else 0):
        unit[:, j] = _rematched(search, unit, pool, tied, j, rng)
    return unit


def without_repeats(
    search: PlacementSearch, unit: Floats, known: Floats, rng: np.random.Generator
) -> tuple[Floats, Bools]:
    """Replace each run that repeats another, or one of the points `known`. Also says which could not be replaced."""
    region, unit = search.region, unit.copy()
    repeats = ~_fresh(region, unit, known)
    if repeats.any():
        pool = _pool(search, rng)
        pool = pool[_fresh(region, pool, np.vstack([known, region.space.canonical(region.from_unit(unit))]))]
        places = np.flatnonzero(repeats)[: len(pool)]
        fixed = np.vstack([search.old, unit[~repeats]])
        unit[places] = pool[uniform_subset(pool, len(places), fixed=fixed, criterion=search.criterion)]
        repeats[places] = False
    return unit, repeats


def _fresh(region: Region, unit: Floats, known: Floats) -> Bools:
    points = region.space.canonical(region.from_unit(unit))
    first = np.isin(np.arange(len(points)), np.unique(points, axis=0, return_index=True)[1])
    return first & ~among(points, known)


def _column(old: Floats, runs: int, levels: int | None) -> Floats:
    """The rising values that, with the `old` ones, cover one factor most evenly."""
    if levels is None:
        return _free_slots(old, runs)
    held = np.bincount(np.minimum(old * levels, levels - 1).astype(int), minlength=levels)
    added = np.zeros(levels, dtype=int)
    while missing := runs - added.sum():
        emptiest = np.flatnonzero(held + added == (held + added).min())
        count = min(missing, len(emptiest))
        added[emptiest[(2 * np.arange(count) + 1) * len(emptiest) // (2 * count)]] += 1
    return (np.repeat(np.arange(levels), added) + 0.5) / levels


def _free_slots(old: Floats, runs: int) -> Floats:
    """Of as many even slots as there are runs in all, those left when the `old` values take the nearest, in order."""
    total = len(old) + runs
    slots = (np.arange(total) + 0.5) / total
    if not len(old):
        return slots
    from scipy.optimize import isotonic_regression

    ranks = np.arange(len(old))
    skipped = np.clip(np.rint(isotonic_regression(np.sort(old) * total - 0.5 - ranks).x), 0, runs)
    return np.delete(slots, ranks + skipped.astype(int))


def _annealed(
    search: PlacementSearch,
    unit: Floats,
    tied: Bools,
    pull: Floats | float,
    rng: np.random.Generator,
    progress: Progress | None,
) -> Floats:
    free = ~tied & (np.ptp(unit, axis=0) > 0)
    order = np.argsort(~free, kind="stable")
    layout = AnnealingStart(np.vstack([unit, search.old])[:, order], search.criterion, len(unit), int(free.sum()), pull)
    return anneal(layout, search.effort, rng, progress)[: len(unit), np.argsort(order)]


def _pool(search: PlacementSearch, rng: np.random.Generator) -> Floats:
    """Feasible unit values on the factors' levels: every combination where they are few, or else an even sample."""
    region, size = search.region, max(_POOL, 2 * search.runs)
    values = [count or axis.count for count, axis in zip(search.levels, region.axes, strict=True)]
    logs = any(axis.step and axis.log for axis in region.axes)
    pool = None if logs or math.inf in values else region.grid([int(count) for count in values], 4 * size)
    if pool is None:
        pool = region.sample(size, rng)
        for j, count in enumerate(search.levels):
            if count:
                pool[:, j] = (np.minimum(np.floor(pool[:, j] * count), count - 1) + 0.5) / count
        pool = pool[region.feasible(pool)]
    if not len(pool):
        named = " and ".join(map(repr, region.constraints))
        raise NothingFeasible(f"no combination of these levels satisfies {named}; use more levels, or a wider range")
    return pool


def _with_even_margins(search: PlacementSearch, unit: Floats, pool: Floats, tied: Bools) -> Floats:
    """Move each tied factor's values, in order, to the region's own quantiles; a run stays if it would leave it."""
    moved = unit.copy()
    for j in np.flatnonzero(tied):
        ranked = np.sort(pool[:, j])
        old = (ranked.searchsorted(search.old[:, j]) + ranked.searchsorted(search.old[:, j], "right")) / (2 * len(pool))
        quantiles = ranked[(_free_slots(old, len(unit)) * len(pool)).astype(int)]
        moved[np.argsort(unit[:, j], kind="stable"), j] = quantiles
    return np.where(search.region.feasible(moved)[:, None], moved, unit)


def _rematched(
    search: PlacementSearch, unit: Floats, pool: Floats, tied: Bools, j: int, rng: np.random.Generator
) -> Floats:
    """The tied column `j` in a better order. The others stand still, so a table can price each run at each value."""
    values, places = np.unique(np.sort(unit[:, j]), return_inverse=True)
    others = [k for k in np.flatnonzero(tied).tolist() if k != j]
    batches = np.array_split(unit, 1 + unit.size * len(values) // 10**6)
    allowed = np.vstack([_allowed(search.region, batch, j, values) for batch in batches])
    near = kernel_matrix(unit[:, others], pool[:, others], search.criterion)
    pulls = near @ kernel_matrix(values[:, None], pool[:, [j]], search.criterion).T / len(pool)
    costs = np.ascontiguousarray(np.where(allowed, -search.total * pulls, _FORBIDDEN)[:, places])
    layout = AnnealingStart(np.vstack([unit, search.old])[:, [j, *others]], search.criterion, len(unit), 1, 0.0, costs)
    return anneal(layout, search.effort / _PASSES, rng)[: len(unit), 0]


def _allowed(region: Region, unit: Floats, j: int, values: Floats) -> Bools:
    trials = np.repeat(region.from_unit(unit), len(values), axis=0)
    trials[:, j] = np.tile(region.axes[j].from_unit(values), len(unit))
    return region.space.feasible(trials).reshape(len(unit), len(values))
