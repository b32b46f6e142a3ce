"""Evaluating many rules at once, in one step for each form of rule.

A test of a single listed factor becomes a table, whatever its form. Rules that then differ only in their columns and
numbers are stacked into one whose columns and numbers are arrays, which `truth` evaluates like any other.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from doetune.arrays import Ints
from doetune.space.factors import Factor
from doetune.space.rules import TESTS, Rule, Table, Truth, reads, truth


class Block(NamedTuple):
    """A stacked `rule`, and the `places` of the rules that it stands for."""

    places: Ints
    rule: Rule


def tabulated(rules: Iterable[Rule], factors: Sequence[Factor]) -> list[Rule]:
    """The rules, with each largest test that reads one listed factor and no other replaced by a table."""
    tables: dict[Hashable, Table] = {}

    def replaced(rule: Rule) -> Rule:
        if rule[0] in ("value", "factor", "listed"):
            return rule
        if rule[0] in TESTS and len(columns := set(reads(rule))) == 1 and factors[column := min(columns)].listed:
            key = _on_first_column(rule), int(factors[column].count)
            if key not in tables:
                tables[key] = _table(*key)
            return ("Table", column, tables[key])
        return (rule[0], *(replaced(part) if isinstance(part, tuple) else part for part in rule[1:]))

    return list(map(replaced, rules))


def blocks_of(rules: Iterable[tuple[int, Rule]]) -> list[Block]:
    """For rules with their places, none of which depends on the outcome of another."""
    forms = defaultdict(list)
    for place, rule in rules:
        forms[_form(rule)].append((place, rule))
    return [Block(np.array([place for place, _ in own]), _stacked([rule for _, rule in own])) for own in forms.values()]


def _on_first_column(rule: Rule) -> Rule:
    if rule[0] == "listed":
        return ("listed", 0, rule[2])
    return tuple(_on_first_column(part) if isinstance(part, tuple) else part for part in rule)


def _table(rule: Rule, count: int) -> Table:
    indices = np.repeat(np.arange(count, dtype=float), 2)[:, None]
    with np.errstate(all="ignore"):
        return Table(truth(rule, indices, np.tile([False, True], count)[:, None]), 0)


def _form(rule: Rule) -> Hashable:
    """What rules must share to be stacked."""
    if rule[0] in ("value", "factor", "Table"):
        return str(rule[0])
    if rule[0] == "listed":
        return ("listed", rule[2])
    return tuple(_form(part) if isinstance(part, tuple) else part for part in rule)


def _stacked(rules: Sequence[Rule]) -> Rule:
    name, *operands = zip(*rules, strict=True)
    if name[0] == "value":
        return rules[0] if len(set(operands[0])) == 1 else ("value", np.array(operands[0]))
    if name[0] in ("factor", "listed"):
        return (name[0], np.array(operands[0]), *rules[0][2:])
    if name[0] == "Table":
        outcomes = [table.outcomes for table in operands[1]]
        starts = np.cumsum([0, *(len(each.true) for each in outcomes[:-1])])
        return ("Table", np.array(operands[0]), Table(Truth(*map(np.concatenate, zip(*outcomes, strict=True))), starts))
    return (name[0], *(_stacked(parts) if isinstance(parts[0], tuple) else parts[0] for parts in operands))
