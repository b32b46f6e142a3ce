"""Where to evaluate a function to learn its sensitivity: base points, each moved along one factor at a time.

Both samples are radial (Campolongo, Saltelli and Cariboni, 2011). They are made here, not by SALib, so that no point
breaks a constraint, and so that a longer sample starts with the rows of a shorter one.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, count, islice
from typing import Any

import numpy as np

from doetune.analysis.sensitivity.conditional import permutation_chain, redrawn
from doetune.analysis.sensitivity.feasible_moves import (
    TRIES,
    allowed_moves,
    distributed,
    feasible_points,
    tied_sets,
    with_values,
)
from doetune.arrays import Bools, Floats, Ints
from doetune.designs.primes import is_prime
from doetune.space.groups import Groups, group_columns
from doetune.space.space import Space

_GROUPS = 8
"""A power of two, so that each group is a balanced stretch of the Sobol' sequence."""
_FIRST_ROWS = 64
"""Stored studies go on from their first rows, so this must stay."""
MAX_CHAINED, _MOST_TIED = 100, 20
"""The sets for which a chain is made, and the factors that constraints may tie. Beyond, it takes minutes."""
_ARRAYS = ("bases", "moves", "tied", "orders", "chain")


@dataclass(frozen=True, eq=False)
class RadialSample:
    """Points in real units. An inactive factor keeps a value, for the moves that switch it on.

    A *set* is a group of factors that move together, or a factor outside the groups.
    """

    bases: Floats
    """Bases x rows x factors: A and B for Sobol' indices, A alone for Morris."""
    moves: Floats
    """For the first base, or for both: rows x factors, the values that each set moves to while the others stay."""
    tied: Bools
    """The sets that a constraint or a correlation ties to others."""
    sets: Mapping[str, tuple[int, ...]]
    orders: Ints | None = None
    """For Shapley effects: rows x sets, the step at which each set is drawn anew on the way from A to B."""
    chain: Floats | None = None
    """Steps x rows x factors: the points on that way."""

    @property
    def rows(self) -> int:
        return self.bases.shape[1]

    @property
    def groups(self) -> Ints:
        """Which eighth of the sample each row is in. Each covers the space, so their scatter bounds the error."""
        return np.arange(self.rows) * _GROUPS // self.rows

    @cached_property
    def members(self) -> list[list[int]]:
        return list(map(list, self.sets.values()))

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """The pairs of sets whose second-order index the sample can give."""
        return list(combinations(np.flatnonzero(~self.tied).tolist(), 2)) if len(self.moves) == 2 else []

    @property
    def locked(self) -> Bools:
        """The tied sets that never move, as under an equality. They have no effect of their own to measure."""
        return np.asarray(self.tied & ~self.by_set((self.moves[0] != self.bases[0]).any(axis=0)))

    def by_set(self, factors: Bools) -> Bools:
        """Whether any of each set's factors is marked."""
        return np.array([factors[own].any() for own in self.members])

    def columns(self) -> Iterator[Floats]:
        """Rows x factors for each base, for A with each set moved in turn, likewise for B, and for the chain."""
        yield from self.bases
        for side in range(len(self.moves)):
            for j in range(len(self.tied)):
                yield self.moved(side, j)
        yield from () if self.chain is None else self.chain

    def moved(self, side: int, j: int) -> Floats:
        """A base with one set moved."""
        return with_values(self.bases[side], self.members[j], self.moves[side][:, self.members[j]])

    def nearest(self, side: int, j: int) -> Ints:
        """For each row of the other base, the row of this one that is nearest to it in a set."""
        others, own = (self.bases[each][:, self.members[j]] for each in (1 - side, side))
        if own.shape[1] == 1:
            return _nearest(others[:, 0], own[:, 0])
        from scipy.spatial import KDTree

        spread = np.where(np.ptp(own, axis=0) > 0, own.std(axis=0), 1)
        return np.asarray(KDTree(own / spread).query(others / spread)[1])

    def take(self, rows: Any) -> RadialSample:
        own = replace(self, bases=self.bases[:, rows], moves=self.moves[:, rows])
        if self.orders is None or self.chain is None:
            return own
        return replace(own, orders=self.orders[rows], chain=self.chain[:, rows])

    def to_dict(self) -> dict[str, Any]:
        return {name: array.tolist() for name in _ARRAYS if (array := getattr(self, name)) is not None}

    @classmethod
    def from_dict(cls, data: dict[str, Any], sets: Mapping[str, tuple[int, ...]]) -> RadialSample:
        return cls(sets=sets, **{name: np.array(data[name]) for name in _ARRAYS if name in data})


def saltelli_sample(
    space: Space,
    rows: int,
    seed: int,
    *,
    groups: Groups | None = None,
    second_order: bool = False,
    shapley: bool = False,
    plain: bool = False,
) -> RadialSample:
    """Saltelli's (2010) sample: each set of A moves to its values in B and, for second-order indices, the reverse.

    A tied set is instead drawn anew given the rest of its row. With `shapley` and such sets, each row also has a random
    order of the sets, and the chain for it (Goda, 2021). `plain` takes Richtmyer's sequence for Sobol's: it is good
    enough for a polynomial, and needs no import that outlasts a small analysis.
    """
    sets = group_columns(groups, space.names)
    tied, home, own_rng = tied_sets(space, sets), _homes(sets), np.random.default_rng([seed, 0])
    chained = shapley and can_chain(space, sets)

    def part(unit: Floats, rng: np.random.Generator) -> RadialSample:
        raw = np.stack([space.correlated(half) for half in np.hsplit(unit, 2)])
        bases, uniform = map(np.stack, zip(*(feasible_points(space, half, rng) for half in raw), strict=True))
        wanted = np.where(tied[home], space.from_probabilities(raw), bases)[::-1][: 1 + second_order]
        moves = [
            allowed_moves(space, sets, bases[side], own, rng, (uniform[side], raw[1 - side]))
            for side, own in enumerate(wanted)
        ]
        if not chained:
            return RadialSample(bases, np.stack(moves), tied, sets)
        orders = own_rng.permuted(np.tile(np.arange(len(sets)), (len(unit), 1)), axis=1)
        chain = permutation_chain(space, bases, np.stack([uniform[0], raw[1]]), orders[:, home], tied[home], own_rng)
        return RadialSample(bases, np.stack(moves), tied, sets, orders, chain)

    return _in_parts(space, rows, seed, part, _richtmyer if plain else _sobol)


def can_chain(space: Space, sets: Mapping[str, tuple[int, ...]]) -> bool:
    """Whether there are tied sets, and a way to draw any of them given the others."""
    tied = tied_sets(space, sets)[_homes(sets)].sum()
    return bool(tied and not space.pins and len(sets) <= MAX_CHAINED and (tied <= _MOST_TIED or not space.constraints))


def _homes(sets: Mapping[str, tuple[int, ...]]) -> Ints:
    """Each factor's set."""
    homes = {j: place for place, own in enumerate(sets.values()) for j in own}
    return np.array([homes[j] for j in range(len(homes))])


def morris_sample(space: Space, rows: int, seed: int, groups: Groups | None = None) -> RadialSample:
    """Each factor moves by a third to two thirds of its range, or as far as the constraints allow.

    With a distribution that is of its probability. The step varies, since a fixed one is blind to any response that
    repeats with that period.
    """

    def part(unit: Floats, rng: np.random.Generator) -> RadialSample:
        start, steps = np.hsplit(unit, 2)
        base = feasible_points(space, start, rng)[0]
        start = np.where(distributed(space), start, space.to_unit(base))
        move = allowed_moves(space, singles, base, space.from_probabilities((start + (1 + steps) / 3) % 1), rng)
        for _ in range(TRIES):
            reach = np.abs(space.to_coded(move) - space.to_coded(base))
            wanting = ((reach == 0) | ((reach < 2 / 3) & tied)) & ~space.equalities.columns
            if not (short := wanting.any(axis=1)).any():
                break
            other = allowed_moves(
                space, singles, base[short], space.from_probabilities(rng.random(base[short].shape)), rng
            )
            farther = np.abs(space.to_coded(other) - space.to_coded(base[short])) > reach[short]
            least = np.where(distributed(space) & ~tied, np.finfo(float).tiny, 2 / 3)  # keep to the likely values
            move[short] = np.where(farther & (reach[short] < least), other, move[short])
        for own in [list(own) for own in sets.values() if len(own) > 1]:
            stuck = ~space.feasible(with_values(base, own, move[:, own])) | space.equalities.columns[own].any()
            free = stuck[:, None] & np.isin(np.arange(len(space)), own)
            move = np.where(free, redrawn(space, base, start, steps, free, rng), move)
        return RadialSample(base[None], move[None], tied_sets(space, sets), sets)

    sets, singles = group_columns(groups, space.names), group_columns(None, space.names)
    tied = tied_sets(space, singles)
    return _in_parts(space, rows, seed, part, _sobol)


def _in_parts(
    space: Space,
    rows: int,
    seed: int,
    part: Callable[[Floats, np.random.Generator], RadialSample],
    sequence: Callable[[int, np.random.Generator], Iterator[Floats]],
) -> RadialSample:
    """Double the sequence until it is long enough, so that no row depends on the length asked for."""
    rng = np.random.default_rng([seed, len(space)])
    stretches, parts, made = sequence(2 * len(space), rng), [], 0
    while made < rows:
        parts.append(part(unit := next(stretches), rng))
        made += len(unit)
    joined: dict[str, Any] = {
        name: np.concatenate([getattr(each, name) for each in parts], axis=-2)
        for name in _ARRAYS
        if name != "tied" and getattr(parts[0], name) is not None
    }
    return replace(parts[0], **joined).take(slice(rows))


def _sobol(columns: int, rng: np.random.Generator) -> Iterator[Floats]:
    """Scrambled, in stretches that each double its length."""
    from scipy.stats import qmc  # here, since it takes most of a second to load

    sequence = qmc.Sobol(columns, rng=rng)
    while True:
        yield sequence.random(sequence.num_generated or _FIRST_ROWS)


def _richtmyer(columns: int, rng: np.random.Generator) -> Iterator[Floats]:
    """Shifted multiples of the primes' square roots, likewise. Folding them in the middle speeds up convergence."""
    primes = islice(filter(is_prime, count(2)), columns)
    steps, shift, made = np.sqrt(list(primes)), rng.random(columns), 0
    while True:
        rows = np.arange(made, made := 2 * made or _FIRST_ROWS)
        yield np.abs(2 * ((rows[:, None] * steps + shift) % 1) - 1)


def _nearest(values: Floats, others: Floats) -> Ints:
    """For each of `values`, the position of the nearest of `others`. Equal values are dealt out in turn."""
    order, own = np.argsort(others, kind="stable"), np.argsort(values, kind="stable")
    ascending = others[order]
    nearest = ascending[np.searchsorted((ascending[1:] + ascending[:-1]) / 2, values)]
    start, end = np.searchsorted(ascending, nearest), np.searchsorted(ascending, nearest, side="right")
    return order[start + np.argsort(own) % (end - start)]
