"""The base points of a sample and their moves, kept to the constraints and the factors' distributions."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np

from doetune.analysis.sensitivity.conditional import redrawn
from doetune.arrays import Bools, Floats
from doetune.errors import InputError
from doetune.space.factors import Real
from doetune.space.sampling import sample_feasible
from doetune.space.space import Space
from doetune.text import listed

TRIES = 40
"""After so many halvings a range is down to rounding."""
_PROBES = 4096
"""So many random moves find a constraint that blocks one move in a thousand."""
_REJECTION_ROUNDS = 200
"""Enough where the constraints leave one point in a hundred."""


def with_values(points: Floats, j: int | list[int], values: Floats) -> Floats:
    changed = points.copy()
    changed[:, j] = values
    return changed


def tied_sets(space: Space, sets: Mapping[str, tuple[int, ...]]) -> Bools:
    """Whether each set is correlated with another, or a change in it can make a feasible point infeasible."""
    return _tied_sets(space, tuple(sets.values()))


@lru_cache(maxsize=4)
def _tied_sets(space: Space, sets: tuple[tuple[int, ...], ...]) -> Bools:
    members, tied = list(map(list, sets)), np.zeros(len(sets), dtype=bool)
    if space.copula is not None:
        tied |= [np.delete(space.copula[own], own, axis=1).any() for own in members]
    if space.constraints:
        points = sample_feasible(space, _PROBES, rng := np.random.default_rng(0))
        anywhere = space.from_unit(rng.uniform(-0.1, 1.1, points.shape))  # the bounds, too, are often where it happens
        for place, own in enumerate(members):
            others = anywhere if len(own) == 1 else points[::-1]  # a group may hold a whole constraint
            tied[place] |= not space.feasible(with_values(points, own, others[:, own])).all()
    return tied


def distributed(space: Space) -> Bools:
    """The factors that have a distribution."""
    return np.array([isinstance(factor, Real) and factor.distribution is not None for factor in space.axes])


def feasible_points(space: Space, unit: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """The points, each infeasible one replaced by a random feasible one, which keeps their distribution.

    Also, where factors are correlated, the probabilities behind them.
    """
    points, unit = space.from_probabilities(unit), unit.copy()
    if (broken := ~space.feasible(points)).any():
        if space.has_distributions or space.correlation:
            points[broken], unit[broken] = _by_rejection(space, int(broken.sum()), rng)
        else:
            points[broken] = sample_feasible(space, int(broken.sum()), rng)
    return points, unit


def _by_rejection(space: Space, count: int, rng: np.random.Generator) -> list[Floats]:
    """Feasible points under the factors' distributions, and their probabilities."""
    found, own = np.empty((0, 2 * len(space))), distributed(space)
    names = listed(name for name, flag in zip(space.names, own & space.equalities.columns, strict=True) if flag)
    if names:
        raise InputError(f"an equality fixes {names} by the others, which leaves no room for a distribution; drop it")
    for _ in range(_REJECTION_ROUNDS):
        points = space.from_probabilities(unit := space.correlated(rng.random((max(count, _PROBES), len(space)))))
        if space.thin:
            points = np.where(own, points, sample_feasible(space, len(points), rng))
        if len(found := np.vstack([found, np.hstack([points, unit])[space.feasible(points)]])) >= count:
            return np.hsplit(found[:count], 2)
    raise InputError("the constraints rule out nearly all that the distributions allow; loosen one, or change them")


def allowed_moves(
    space: Space,
    sets: Mapping[str, tuple[int, ...]],
    base: Floats,
    wanted: Floats,
    rng: np.random.Generator,
    probabilities: tuple[Floats, Floats] | None = None,
) -> Floats:
    """`wanted`, with the moves of tied sets drawn given the rest. `probabilities` are those of `base` and `wanted`."""
    moves = wanted.copy()
    for own, tied in zip(map(list, sets.values()), tied_sets(space, sets), strict=True):
        if tied and probabilities and (len(own) > 1 or space.correlation):
            free = np.broadcast_to(np.isin(np.arange(len(space)), own), base.shape)
            moves[:, own] = redrawn(space, base, *probabilities, free, rng)[:, own]
        elif space.constraints and len(own) == 1:
            moves[:, own[0]] = _feasible_moves(space, base, own[0], moves[:, own[0]], rng)
    return moves


def _feasible_moves(space: Space, base: Floats, j: int, wanted: Floats, rng: np.random.Generator) -> Floats:
    """Of one factor. Where plain rejection finds nothing, the range shrinks towards the base, as in slice sampling."""
    factor, moves = space.axes[j], wanted.copy()
    if space.equalities.columns[j]:
        return np.where(space.feasible(with_values(base, j, moves)), moves, base[:, j])
    rows, home = np.arange(len(base)), factor.to_unit(base[:, j])
    low, high, alone = np.zeros(len(base)), np.ones(len(base)), Space({"it": replace(factor, when=None)})
    for attempt in range(2 * TRIES):
        if not len(rows := rows[~space.feasible(with_values(base[rows], j, moves[rows]))]):
            return moves
        drawn = rng.random(len(rows))
        if attempt < TRIES // 2:
            moves[rows] = alone.from_probabilities(drawn[:, None])[:, 0]
        else:
            tried = factor.to_unit(moves[rows])
            low[rows], high[rows] = np.where(tried < home[rows], (tried, high[rows]), (low[rows], tried))
            moves[rows] = factor.from_unit(low[rows] + drawn * (high[rows] - low[rows]))
    moves[rows] = base[rows, j]
    return moves
