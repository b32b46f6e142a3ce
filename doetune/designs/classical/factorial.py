"""Full factorials, and fractions of those with mixed levels."""

import math
from functools import partial
from itertools import combinations

import numpy as np

from doetune.arrays import Floats, Ints
from doetune.designs.classical.checks import check_feasible, verify
from doetune.designs.design import MAX_CELLS, Design, as_space, design_at, random_stream
from doetune.designs.difference_schemes import constructed
from doetune.designs.levels import Levels, crossed, level_values, per_factor, ranks
from doetune.designs.model_matrix import estimable, model_matrix, model_terms
from doetune.designs.primes import is_prime
from doetune.errors import InputError, whole_number
from doetune.space.factors import Categorical
from doetune.space.space import Space
from doetune.text import listed

ALL_VALUES_UP_TO = 12
_SEARCHED_RUNS = 200
_SMALL_RUNS = 24  # up to which a search finds the arrays that a construction needs
_TRIES = 3


def full_factorial(space: Space | int, levels: Levels = None) -> Design:
    """Every allowed combination of the factors' levels, in standard order: the first factor changes fastest.

    For shares from 0 to their total, that is the simplex lattice.

    Parameters
    ----------
    space : Space or int
        The factors, or a count for x1, x2, ... from -1 to 1.
    levels : int, list or dict, optional
        How many levels: one count, one for each factor, or some by name. They are evenly spaced from bound to
        bound. By default a category, and any factor with up to 12 values, takes all, and any other its two ends.

    Returns
    -------
    Design

    Examples
    --------
    >>> import doetune as dt
    >>> dt.full_factorial(2).coded.tolist()
    [[-1.0, -1.0], [1.0, -1.0], [-1.0, 1.0], [1.0, 1.0]]
    """
    space = as_space(space)
    axes = _axes(space, levels)
    if (size := math.prod(map(len, axes))) * len(space) > MAX_CELLS:
        runs = f"{size:,}" if size < 10**15 else "over 10^15"
        raise InputError(
            f"the full factorial has {runs} runs, above the limit of {MAX_CELLS // len(space):,} for these factors; "
            "use fewer levels, or a fraction"
        )
    points = crossed(axes)
    kept = np.flatnonzero(space.feasible(points))
    _check_spanning(space, points[kept])
    if not len(kept):
        raise InputError(f"no combination of these levels satisfies {list(space.constraints)}; use more levels")
    notes = [f"{size - len(kept):,} forbidden combinations are left out"] if len(kept) < size else []
    if any(factor.when for factor in space.factors.values()):
        kept = kept[np.sort(np.unique(space.canonical(points[kept]), axis=0, return_index=True)[1])]
    return design_at(space, points[kept], "full factorial", *notes, levels=ranks(points)[kept])


def mixed_fraction(space: Space | int, runs: int | None = None, *, levels: Levels = None, seed: int = 0) -> Design:
    """A fraction for the main effects of factors with any numbers of levels.

    It is an orthogonal array, from Taguchi's tables, by search or from a difference scheme: each two factors show all
    their combinations equally often. Where none of the size is found, it is D-optimal, and its notes say so.

    Parameters
    ----------
    space : Space or int
        The factors, or a count for x1, x2, ... from -1 to 1.
    runs : int, optional
        By default those of the smallest orthogonal array found.
    levels : int, list or dict, optional
        As in `full_factorial`.
    seed : int, default 0
        The same seed gives the same design.

    Returns
    -------
    Design

    Examples
    --------
    >>> import doetune as dt
    >>> len(dt.mixed_fraction(4, levels=3))
    9
    """
    space = as_space(space)
    axes = _axes(space, levels)
    counts = [len(axis) for axis in axes]
    least = 1 + sum(counts) - len(counts)
    if runs is not None and whole_number("runs", runs, 1) < least:
        raise InputError(f"runs ({runs}) cannot estimate the main effects of these levels; use {least} or more")
    array = _orthogonal_array(counts, least, runs, seed)
    note = "an orthogonal array: each two factors show all their combinations equally often"
    if array is None:
        array = _searched(counts, runs or -(-least // max(counts)) * max(counts), seed)
        note = "D-optimal for the main effects, but not orthogonal"
    points = np.stack([axis[column] for axis, column in zip(axes, array.T, strict=True)], axis=1)
    check_feasible(space, points, "the mixed-level fraction", "an optimal design, which keeps to the constraints")
    return design_at(space, points, "mixed-level fraction", note, levels=array + 1)


def _check_spanning(space: Space, points: Floats) -> None:
    """Levels that meet an equality by chance give a few runs that are no design."""
    if not len(space.equalities):
        return
    terms = model_terms(space, "linear")
    if not estimable(model_matrix(space, terms, points)).all():
        names = listed(space.names[j] for j in space.equalities.places)
        raise InputError(
            f"too few combinations of these levels ({len(points)}) meet the equality among {names} to show each "
            "factor's effect; use an optimal or a uniform design, which work within it"
        )


def _axes(space: Space, levels: Levels) -> list[Floats]:
    return [
        level_values(factor, whole_number("levels", count, 2, MAX_CELLS) if count else _usual_levels(factor.count))
        for factor, count in zip(space.factors.values(), per_factor(space, levels), strict=True)
    ]


def _usual_levels(values: float) -> int:
    return int(values) if values <= ALL_VALUES_UP_TO else 2


def _orthogonal_array(counts: list[int], least: int, runs: int | None, seed: int) -> Ints | None:
    """Levels from 0. Its runs must be a multiple of each two factors' combinations."""
    step, tabled = math.lcm(*counts, *{a * b for a, b in combinations(counts, 2)}), _tabled(counts)
    multiples = range(-(-least // step) * step, _SEARCHED_RUNS + 1, step)[:_TRIES]
    if runs is not None and runs % step:
        return None
    for size in sorted({*tabled, *multiples}) if runs is None else [runs]:
        if size in tabled:
            verify(_has_strength_two(tabled[size], counts), "an orthogonal array")
            return tabled[size]
        if _has_strength_two(array := _searched(counts, size, seed), counts):
            return array
    for size in range(step, _SEARCHED_RUNS + 1, step) if runs is None else [runs]:
        if (built := constructed(counts, size, partial(_small_array, seed=seed))) is not None:
            verify(_has_strength_two(built, counts), "an orthogonal array")
            return built
    return None


def _small_array(counts: list[int], runs: int, seed: int) -> Ints | None:
    array = _searched(counts, runs, seed) if runs <= _SMALL_RUNS else None
    return array if array is not None and _has_strength_two(array, counts) else None


def _tabled(counts: list[int]) -> dict[int, Ints]:
    """By runs, the known arrays that hold these factors. A column of 6 levels also serves for 2 or 3."""
    import pydoe  # here, since it takes a second to load

    known = [pydoe.get_orthogonal_array(name) for name in pydoe.list_orthogonal_arrays()]
    if (q := max(counts)) <= 50 and is_prime(q):  # Bose's array, which the tables have only up to 5 levels
        first, second = crossed([np.arange(q, dtype=float)] * 2).T
        known.append(np.column_stack([first, *((second + k * first) % q for k in range(q))]))
    found = {}
    for table in known:
        spare, columns = sorted(table.astype(np.int64).T, key=np.max), {}
        for j in np.argsort(counts, kind="stable")[::-1]:
            fitting = [k for k, column in enumerate(spare) if (column.max() + 1) % counts[j] == 0]
            if fitting:
                columns[j] = spare.pop(fitting[0]) % counts[j]
        if len(columns) == len(counts):
            array = np.stack([columns[j] for j in range(len(counts))], axis=1)
            if len(np.unique(array, axis=0)) == min(len(array), math.prod(counts)):
                found[len(array)] = array
    return found


def _searched(counts: list[int], runs: int, seed: int) -> Ints:
    from doetune.designs.optimal.search import Aim, free_design  # here, since it loads the compiler

    categories = Space({f"x{j}": Categorical(range(count)) for j, count in enumerate(counts)})
    return free_design(Aim(categories, "linear", "d"), runs, True, random_stream(seed)).points.astype(np.int64)


def _has_strength_two(array: Ints, counts: list[int]) -> bool:
    return all(
        np.ptp(np.bincount(array[:, i] * counts[j] + array[:, j], minlength=counts[i] * counts[j])) == 0
        for i, j in combinations(range(len(counts)), 2)
    )
