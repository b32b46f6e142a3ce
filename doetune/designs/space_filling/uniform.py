"""Uniform designs of any size: from the catalogue where it has one, and otherwise by search."""

import math
from typing import Any

import numpy as np

from doetune.arrays import Floats
from doetune.designs.design import Design, as_space, design_at, random_stream
from doetune.designs.discrepancy import CRITERIA, Criterion, discrepancy
from doetune.designs.given import with_candidates
from doetune.designs.levels import Levels, per_factor
from doetune.designs.region import Region
from doetune.designs.space_filling.augment import uniform_additions
from doetune.designs.space_filling.catalogue import look_up
from doetune.designs.space_filling.request import PlacementSearch, Progress, level_counts
from doetune.errors import InputError, whole_number
from doetune.space.space import Space


def uniform_design(
    space: Space | int,
    runs: int,
    *,
    levels: Levels = None,
    criterion: Criterion = "cd",
    effort: float = 1.0,
    seed: int = 0,
    catalogue: bool = True,
    distinct: bool = False,
    progress: Progress | None = None,
    candidates: Any = None,
) -> Design:
    """Settings that cover the space as evenly as possible, with each level of a factor used equally often.

    Under constraints the runs cover the feasible region, and the factors that the constraints name follow its shape
    instead of being balanced.

    Parameters
    ----------
    space : Space or int
        The factors, or a count for x1, x2, ... from 0 to 1.
    runs : int
        Ten for each factor is a fair start.
    levels : int, list or dict, optional
        How many levels: one count, one for each factor, or some by name. `runs` must be a multiple of each.
        By default a real factor takes as many as there are runs, and any other its own values.
    criterion : {"cd", "wd", "md"}, default "cd"
        The centred, wrap-around or mixture discrepancy. Factors in an equality go by the energy distance instead.
    effort : float, default 1
        Multiplies the steps of the search, so that a seed gives the same design on any number of cores.
    seed : int, default 0
        The same seed gives the same design.
    catalogue : bool, default True
        Take a stored design, from a far longer search, where one fits. The seed reorders and mirrors its factors.
    distinct : bool, default False
        Forbid repeated settings, where the space has enough.
    progress : callable, optional
        Called as ``progress(done, total)`` along the way.
    candidates : DataFrame, path or list of dict, optional
        The only settings that can be run. The design is then those different rows that best stand for all.

    Returns
    -------
    Design

    Examples
    --------
    >>> import doetune as dt
    >>> design = dt.uniform_design(2, runs=6, levels=3)
    >>> sorted(design.levels[:, 0].tolist())
    [1, 1, 2, 2, 3, 3]
    """
    space, rng, runs = as_space(space, low=0.0), random_stream(seed), whole_number("runs", runs, 1)
    space, notes = with_candidates(space, candidates)
    if space.candidates is not None:
        return _among_candidates(space, runs, levels, criterion, notes, rng)
    region, nothing = Region.within(space), np.empty((0, len(space)))
    search = PlacementSearch(region, runs, nothing, level_counts(region, runs, levels), criterion, effort)
    _check_balance(runs, [count for count in per_factor(space, levels) if count], levels)
    unit = stored = _from_catalogue(search, rng) if catalogue else None
    if unit is None or effort > 1:
        from doetune.designs.space_filling.placement import spread  # here and below, since it loads the compiler

        unit = spread(search, rng, progress)
        if stored is not None and discrepancy(stored) <= discrepancy(unit):
            unit = stored
    source = "from the catalogue" if unit is stored else f"found by search at effort {effort:g}"
    if distinct:
        from doetune.designs.space_filling.placement import without_repeats

        unit = without_repeats(search, unit, nothing, rng)[0]
    unit = unit[np.lexsort(unit.T[::-1])]
    places = unit * search.counts + 0.5
    on_levels = np.rint(places).astype(np.int64) if np.allclose(places, np.rint(places), rtol=0, atol=1e-9) else None
    notes = [f"for the {CRITERIA[search.criterion]} discrepancy, {source}"]
    if len(space.equalities):
        notes = [f"spread over what the equalities leave, by the energy distance; {source}"]
    points = space.canonical(region.from_unit(unit))
    return Design(space, points, unit, on_levels, "uniform design", tuple(notes), fills_space=True)


def _among_candidates(
    space: Space, runs: int, levels: Levels, criterion: str, notes: list[str], rng: np.random.Generator
) -> Design:
    if levels is not None:
        raise InputError("levels: the candidates have their own; leave levels out")
    points, repeats = uniform_additions(
        Region.within(space), np.empty((0, len(space))), runs, None, criterion, 1, rng, None
    )
    if repeats.any():
        raise InputError(
            f"runs ({runs}) are more than the {(~repeats).sum()} different candidates; use at most that many"
        )
    return design_at(space, points[np.lexsort(points.T[::-1])], "uniform design", *notes)


def _check_balance(runs: int, asked: list[int], levels: Levels) -> None:
    if isinstance(levels, int | np.integer):  # an integer with fewer values was not asked for by name
        asked = [count for count in asked if count == levels]
    if runs % (step := math.lcm(*asked)):
        nearest = " or ".join(str(n) for n in (runs - runs % step, runs - runs % step + step) if n)
        listed = ", ".join(map(str, sorted(set(asked))))
        raise InputError(
            f"runs ({runs}) must be a multiple of the levels ({listed}), so that each is used equally often; "
            f"use {nearest} runs"
        )


def _from_catalogue(search: PlacementSearch, rng: np.random.Generator) -> Floats | None:
    """The stored design, with its factors shuffled and mirrored at random, which leaves its discrepancy as it is."""
    counts = search.counts
    if search.criterion != "cd" or len(set(counts)) > 1 or not (entry := look_up(search.runs, len(counts), counts[0])):
        return None
    levels = entry.levels[:, rng.permutation(len(counts))]
    unit = (np.where(rng.random(len(counts)) < 0.5, levels, counts[0] + 1 - levels) - 0.5) / counts[0]
    return unit if search.region.feasible(unit).all() else None
