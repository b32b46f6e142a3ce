"""The runs of an ablation.

A *change* is a factor moved from its default to its recommended value, or a group of factors that move together. A
*block* runs a two-level fraction of the changes on one instance and seed, so it gives one estimate of every effect.
Each block flips the signs of other columns. What a fraction confounds then differs between blocks: it averages out of
the effects, and what is left of it widens their intervals, instead of hiding in them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from doetune.arrays import Bools, Floats
from doetune.designs.classical.fractional import fractional_factorial
from doetune.space.factors import Setting
from doetune.space.space import Space
from doetune.study.strategies.protocol import Request

MIN_BLOCKS = 4
"""With fewer, the t quantile alone is above 4."""
_WANTED_BLOCKS = 8
"""Beyond this the t quantile hardly falls, so further runs are better spent on a larger fraction."""
_MAX_FRACTION = 256
"""It holds 128 changes at resolution IV. Further runs go to further blocks."""
FIRST_REPLICATE = 1 << 29
"""Far above the confirmation's replicate numbers, so that the two share no seed."""
_USUAL_CHANGES = 16
"""Unless asked for more, the factorial is sized for so many. Of more changes, most are usually inert."""
_CORNERS = 4096
"""So many combinations of changes are tried against the constraints before a plan is drawn."""


@dataclass(frozen=True)
class AblationPlan:
    """The store keeps it, so that a later release analyses the runs that were made."""

    best: Setting
    groups: list[list[str]]
    """The factors of each change."""
    tied: list[int]
    """The changes whose factors a constraint ties. Other groups were formed for want of runs."""
    fraction: list[list[int]]
    """Runs x changes: 1 for the recommended value, and -1 for the default."""
    signs: list[list[int]]
    """Blocks x changes: what each block multiplies the fraction by."""
    slots: list[list[int]]
    """Each block's instance and replicate number."""
    exact: bool
    """Whether it runs every combination on every instance of a target without noise."""
    needed: int
    """The runs that would keep every change apart from the others and from their interactions."""

    @property
    def full(self) -> bool:
        """Whether each block runs every combination, and so also undoes each change at the recommendation."""
        return len(self.fraction) == 2 ** len(self.groups)

    @property
    def coded(self) -> Floats:
        """Blocks x runs x changes."""
        return np.array(self.signs, dtype=float)[:, None, :] * np.array(self.fraction)

    def requests(self, space: Space) -> list[Request]:
        """Block by block."""
        if not self.slots:
            return []
        return [
            Request(setting, *slot)
            for slot, block in zip(self.slots, self.coded, strict=True)
            for setting in space.settings(combined(space, self.best, self.groups, block > 0))
        ]


def combined(space: Space, best: Setting, groups: Sequence[Sequence[str]], made: Bools) -> Floats:
    """The points at which the changes marked in each row of `made` are made, and the others are not."""
    default, recommended = space.points([{}, best])
    members = np.array([[name in group for name in space.names] for group in groups], dtype=int)
    return space.canonical(np.where(made.astype(int) @ members > 0, recommended, default))


def changed_factors(space: Space, best: Setting) -> list[str]:
    default, recommended = space.points([{}, best])
    return [name for name, differs in zip(space.names, default != recommended, strict=True) if differs]


def usual_runs(changes: int, instances: int) -> int:
    """Enough for resolution IV in the wanted number of blocks, with a fifth more; and for tests of many in groups."""
    blocks = max(_WANTED_BLOCKS, min(2 * instances, 2 * _WANTED_BLOCKS))
    factorial = blocks * _fewest_runs(min(max(changes, 1), _USUAL_CHANGES), resolution=4)
    return factorial * 6 // 5 + 1 + 4 * max(changes - _USUAL_CHANGES, 0)


def plan_ablation(
    space: Space,
    best: Setting,
    factors: Sequence[str],
    runs: int,
    instances: Sequence[int],
    noisy: bool,
    rng: np.random.Generator,
) -> AblationPlan:
    """A plan of at most `runs` runs for the changed `factors`, given in the order of their likely importance.

    It has no blocks where the runs are too few to tell any two changes apart.
    """
    untied = tied_groups(space, best, factors, rng)
    while True:
        plan = _plan(best, untied, runs, instances, noisy, rng)
        if not plan.slots or not (merged := _tied_together(space, best, untied, _spread_out(plan, untied))):
            return plan
        untied = merged


def tied_groups(space: Space, best: Setting, factors: Sequence[str], rng: np.random.Generator) -> list[list[str]]:
    """The changes, each of one factor unless a constraint lets several move only together."""
    groups = [[name] for name in factors]
    while merged := _tied_together(space, best, groups, rng.random((_CORNERS, len(groups))) < 0.5):
        groups = merged
    return groups


def going_round(instances: Sequence[int], count: int, first: int, rng: np.random.Generator) -> list[list[int]]:
    """So many pairs of an instance and a replicate number from `first` on, the instances in a random order."""
    order = rng.permutation(instances).tolist()
    return [[order[turn % len(order)], first + turn // len(order)] for turn in range(count)]


def _spread_out(plan: AblationPlan, groups: list[list[str]]) -> Bools:
    """Runs x `groups`: whether the plan, whose own groups may be coarser, makes that change."""
    columns = [next(j for j, coarse in enumerate(plan.groups) if group[0] in coarse) for group in groups]
    return plan.coded.reshape(-1, len(plan.groups))[:, columns] > 0


def _tied_together(space: Space, best: Setting, groups: list[list[str]], made: Bools) -> list[list[str]] | None:
    """The groups with those merged that take part in breaking one constraint; None if no row of `made` breaks any."""
    shortfalls = space.shortfalls(combined(space, best, groups, made))
    if not shortfalls.any() or len(groups) < 2:
        return None
    broken = int(shortfalls.any(axis=0).argmax())
    rows = np.flatnonzero(shortfalls[:, broken])

    def takes_part(flip: Bools) -> bool:
        flipped = space.shortfalls(combined(space, best, groups, made[rows] ^ flip))
        return not np.array_equal(flipped[:, broken], shortfalls[rows, broken])

    involved = [j for j, flip in enumerate(np.eye(len(groups), dtype=bool)) if takes_part(flip)]
    if len(involved) < 2:  # no single step leaves the forbidden region, so there is no telling who made it
        involved = list(range(len(groups)))
    merged = [name for name in space.names if any(name in groups[j] for j in involved)]
    return [merged if j == involved[0] else group for j, group in enumerate(groups) if j not in involved[1:]]


def _plan(
    best: Setting, untied: list[list[str]], runs: int, instances: Sequence[int], noisy: bool, rng: np.random.Generator
) -> AblationPlan:
    whole = 2 ** len(untied)
    exact = not noisy and whole <= _MAX_FRACTION and whole * len(instances) <= runs
    size = whole if exact else _fraction_size(len(untied), runs, len(instances))
    needed = MIN_BLOCKS * _fewest_runs(len(untied), resolution=4)
    if not noisy:
        needed = min(needed, whole * len(instances))
    if size < min(4, whole):
        return AblationPlan(best, untied, [], [], [], [], False, needed)
    groups = _screened(untied, size - 1)
    fraction = fractional_factorial(len(groups), runs=size).coded.astype(int)
    blocks = len(instances) if exact else runs // size
    slots = going_round(instances, blocks, FIRST_REPLICATE, rng)
    tied = [j for j, group in enumerate(groups) if len(group) > 1 and group in untied]
    return AblationPlan(best, groups, tied, fraction.tolist(), _signs(fraction, blocks, rng), slots, exact, needed)


def _fewest_runs(changes: int, resolution: int) -> int:
    """A regular fraction holds one change less than its runs at resolution III, and half as many at IV."""
    return 1 << (changes if resolution == 3 else 2 * changes - 1).bit_length()


def _fraction_size(changes: int, runs: int, instances: int) -> int:
    """The highest resolution that leaves blocks enough; resolution IV is worth having with fewer."""

    def largest(blocks: int) -> int:
        return min(1 << (runs // blocks).bit_length() >> 1, 2**changes, _MAX_FRACTION)

    apart = min(_fewest_runs(changes, resolution=3), largest(MIN_BLOCKS))
    clear = min(_fewest_runs(changes, resolution=4), largest(min(max(instances, MIN_BLOCKS), _WANTED_BLOCKS)))
    return max(apart, clear, largest(max(_WANTED_BLOCKS, 2 * instances)))


def _screened(changes: list[list[str]], columns: int) -> list[list[str]]:
    """At most `columns` groups: the likeliest changes alone in half of them, and the rest sharing the other half."""
    if len(changes) <= columns:
        return changes
    alone = (columns + 1) // 2
    shares = np.array_split(np.arange(alone, len(changes)), columns - alone)
    return changes[:alone] + [[name for j in share for name in changes[j]] for share in shares]


def _signs(fraction: Any, blocks: int, rng: np.random.Generator) -> list[list[int]]:
    """Random signs that give each block another fraction of the same family, until all of them have been run."""
    family, seen, signs = 2 ** fraction.shape[1] // len(fraction), set[bytes](), list[list[int]]()
    while len(signs) < blocks:
        flips = rng.choice([-1, 1], fraction.shape[1])
        if (key := np.unique(fraction * flips, axis=0).tobytes()) not in seen:
            seen = set() if len(seen) + 1 == family else seen | {key}
            signs.append(flips.tolist())
    return signs


def alias_classes(fraction: Floats) -> list[list[tuple[int, int]]]:
    """The pairs of changes whose interactions share a column, leaving out those that share a change's own."""

    def key(column: Floats) -> bytes:
        return (column * column[0] > 0).tobytes()

    classes: dict[bytes, list[tuple[int, int]]] = {}
    for i, j in combinations(range(fraction.shape[1]), 2):
        classes.setdefault(key(fraction[:, i] * fraction[:, j]), []).append((i, j))
    own = {key(column) for column in fraction.T}
    return [pairs for column, pairs in classes.items() if column not in own]
