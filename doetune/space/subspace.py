"""Some factors of a space as a space of their own, with the others held at one point."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from doetune.arrays import Floats, Ints
from doetune.errors import InputError
from doetune.space.space import Space


@dataclass(frozen=True, eq=False)
class Subspace:
    whole: Space
    columns: Ints
    held: Floats
    """A row of the whole space."""

    @cached_property
    def space(self) -> Space:
        """It has the conditions and constraints as far as they can be written for it, so check points in the whole."""
        whole, names = self.whole, [self.whole.names[j] for j in self.columns]
        fixed = {name: value for name, value in whole.settings(self.held)[0].items() if name not in names}

        def applies(read: frozenset[str]) -> bool:
            return not read.isdisjoint(names) and read <= {*names, *fixed}

        kept = {j for j, condition in whole.rules.conditions if applies(frozenset(condition.names))}
        factors = {
            name: whole.axes[j] if j in kept else replace(whole.axes[j], when=None)
            for name, j in zip(names, self.columns, strict=True)
        }
        rules = zip(whole.constraints, whole.rules.constraints, strict=True)
        with suppress(InputError):  # as where the held values do not suit the defaults of the others
            return Space(factors, [text for text, rule in rules if applies(frozenset(rule.names))], fixed=fixed)
        return Space({name: replace(factor, when=None) for name, factor in factors.items()})

    def restrict(self, points: Floats) -> Floats:
        return self.space.canonical(points[:, self.columns])

    def extend(self, points: Floats) -> Floats:
        whole = np.repeat(self.held, len(points), axis=0)
        whole[:, self.columns] = points
        return self.whole.canonical(whole)
