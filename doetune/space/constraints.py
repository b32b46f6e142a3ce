"""A space's constraints and conditions, read together."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import numpy as np

from doetune.arrays import Bools
from doetune.errors import InputError, at
from doetune.space.equalities import Equalities
from doetune.space.expression import Condition, awaited_names
from doetune.space.factors import Factor
from doetune.space.rule_blocks import Block, blocks_of, tabulated
from doetune.space.rules import reads
from doetune.space.thin_parts import Pin, thin_parts


class Constraints(NamedTuple):
    constraints: list[Condition]
    conditions: list[tuple[int, Condition]]
    """Each conditional factor's column and `when`, after the factors that it depends on."""
    equalities: Equalities
    pins: dict[int, list[Pin]]
    constraint_blocks: list[Block]
    condition_blocks: list[Block]
    """After the blocks that they depend on."""
    ancestors: Bools
    """Factors x factors: those on which it depends, directly or not, whether the row's factor is active."""
    bearing: Bools
    """Constraints x factors: those that it reads, and their ancestors."""


def waits_for_values(factors: Mapping[str, Factor], constraints: Sequence[str]) -> bool:
    """Whether a constraint or a condition uses a name that only `fixed` can supply."""
    texts = [("constraints", text) for text in constraints]
    texts += [(f"factors.{name}.when", factor.when) for name, factor in factors.items() if factor.when is not None]
    waits = False
    for place, text in texts:
        with at(place):
            if awaited_names(text, factors):
                waits = True
            else:
                Condition(text, factors)  # so that its mistakes are named now
    return waits


def read_constraints(factors: Mapping[str, Factor], texts: Sequence[str]) -> Constraints:
    constraints, equations, pins, axes = [], [], {}, list(factors.values())
    for index, text in enumerate(texts):
        with at("constraints"):
            constraint = Condition(text, factors)
            with at(repr(text)):
                constraint.rule, own_equations, own_pins = thin_parts(constraint.rule, axes)
        constraints.append(constraint)
        equations += own_equations
        if own_pins:
            pins[index] = own_pins
    table = np.reshape(equations, (-1, len(factors) + 1))
    conditions, equalities = _ordered_conditions(factors), Equalities(table[:, :-1], 0.0 - table[:, -1])
    blocks = blocks_of(enumerate(tabulated((constraint.rule for constraint in constraints), axes)))
    ancestors = np.zeros((len(axes), len(axes)), dtype=bool)
    for column, condition in conditions:
        ancestors[column] = _bearing(condition, ancestors)
    bearing = np.array([_bearing(each, ancestors) for each in constraints], dtype=bool).reshape(-1, len(axes))
    when_blocks = _condition_blocks(conditions, axes)
    return Constraints(constraints, conditions, equalities, pins, blocks, when_blocks, ancestors, bearing)


def _bearing(condition: Condition, ancestors: Bools) -> Bools:
    columns = reads(condition.rule)
    found = np.asarray(ancestors[columns].any(axis=0))
    found[columns] = True
    return found


def _condition_blocks(conditions: list[tuple[int, Condition]], axes: Sequence[Factor]) -> list[Block]:
    """Conditions at the same depth do not depend on each other."""
    depths, layers = [0] * len(axes), defaultdict(list)
    for (column, _), rule in zip(conditions, tabulated((when.rule for _, when in conditions), axes), strict=True):
        depths[column] = 1 + max((depths[parent] for parent in reads(rule)), default=0)
        layers[depths[column]].append((column, rule))
    return [block for depth in sorted(layers) for block in blocks_of(layers[depth])]


def _ordered_conditions(factors: Mapping[str, Factor]) -> list[tuple[int, Condition]]:
    conditions = {}
    for name, factor in factors.items():
        if factor.when is not None:
            with at(f"factors.{name}.when"):
                conditions[name] = Condition(factor.when, factors)
    try:
        order = list(TopologicalSorter({name: sorted(when.names) for name, when in conditions.items()}).static_order())
    except CycleError as error:
        raise InputError(f"factors: the conditions go round in a circle ({' -> '.join(error.args[1])})") from None
    columns = {name: column for column, name in enumerate(factors)}
    return [(columns[name], conditions[name]) for name in order if name in conditions]
