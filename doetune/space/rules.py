"""A parsed condition, and what it says of given points.

A rule is a tuple of an operator and its operands, which is also how the report's script gets it.

    quantities   ("value", 1.5)   ("factor", column)   ("listed", column, a number for each index)
                 ("Count", test)   (a name in ARITHMETIC or FUNCTIONS, quantity, ...)
    tests        (a name in ORDERS or "NotEq", quantity, quantity)   ("Eq", quantity, quantity[, tolerance])
                 ("Same", quantity, quantity) for the codes of texts   ("And" or "Or", test, ...)   ("Not", test)
                 ("Table", column, Table), which only `rule_blocks` makes

A comparison that touches an inactive factor is neither true nor false, and counts as 0.
"""

import operator
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from doetune.arrays import Bools, Floats, Ints

Rule = tuple[Any, ...]

FUNCTIONS: dict[str, Any] = {
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "log2": np.log2,
    "log10": np.log10,
    "floor": np.floor,
    "ceil": np.ceil,
    "min": np.minimum,
    "max": np.maximum,
}
ARITHMETIC: dict[str, Any] = {
    "UAdd": np.positive,
    "USub": np.negative,
    "Add": np.add,
    "Sub": np.subtract,
    "Mult": np.multiply,
    "Div": np.divide,
    "FloorDiv": np.floor_divide,
    "Mod": np.mod,
    "Pow": np.power,
}
ORDERS: dict[str, Any] = {"Lt": operator.lt, "LtE": operator.le, "Gt": operator.gt, "GtE": operator.ge}
TESTS = (*ORDERS, "Eq", "NotEq", "Same", "And", "Or", "Not")
_ROUNDING = 1e-14  # so that 0.1 + 0.2 <= 0.3 holds, and 0.1 + 0.2 > 0.3 does not
_TINY = float(np.finfo(float).tiny)
_NO_GAP = np.zeros(())


class Truth(NamedTuple):
    """Row by row: surely true, surely false, and how far a false row is from turning true."""

    true: Bools
    false: Bools
    gap: Floats


@dataclass(frozen=True, eq=False)
class Table:
    """A test of one listed factor. From `start` on, each value has two outcomes: while inactive, and while active."""

    outcomes: Truth
    start: int | Ints


def truth(rule: Rule, points: Floats, active: Bools, gaps: bool = True) -> Truth:
    """What a test says of each row. Without `gaps` it is quicker, and its `gap` means nothing."""
    name, *operands = rule
    if name == "Table":
        column, table = operands
        places = 2 * points[:, column].astype(int) + active[:, column] + table.start
        true, false, gap = table.outcomes
        return Truth(true[places], false[places], gap[places] if gaps else _NO_GAP)
    if name == "Not":
        inner = truth(operands[0], points, active, gaps=False)
        return Truth(inner.false, inner.true, inner.true.astype(float) if gaps else _NO_GAP)
    if name not in ("And", "Or"):
        return _compared(rule, points, active, gaps)
    true, false, gap = zip(*(truth(part, points, active, gaps) for part in operands), strict=True)
    if name == "And":
        return Truth(reduce(np.logical_and, true), reduce(np.logical_or, false), reduce(np.add, gap))
    return Truth(reduce(np.logical_or, true), reduce(np.logical_and, false), reduce(np.minimum, gap))


def quantity(rule: Rule, points: Floats, active: Bools) -> Any:
    """A quantity's value for each row, or one for all."""
    name, *operands = rule
    if name == "value":
        return np.float64(operands[0])
    if name == "factor":
        return points[:, operands[0]]
    if name == "listed":
        return np.array(operands[1], dtype=float)[points[:, operands[0]].astype(int)]
    if name == "Count":
        return truth(operands[0], points, active, gaps=False).true.astype(float)
    function = ARITHMETIC.get(name) or FUNCTIONS[name]
    found = [quantity(part, points, active) for part in operands]
    return function(found[0]) if len(found) == 1 else reduce(function, found)


def reads(rule: Rule, but_within: tuple[str, ...] = ()) -> list[int]:
    """The columns that a rule reads, outside the operators `but_within`."""
    if rule[0] in ("factor", "listed", "Table"):
        return [rule[1]]
    parts = [] if rule[0] in but_within else [part for part in rule[1:] if isinstance(part, tuple)]
    return [column for part in parts for column in reads(part, but_within)]


def equal_within(a: Any, b: Any, tolerance: Sequence[float]) -> Any:
    """The distance below which two numbers count as equal. `tolerance` holds an equality's own, if it has one."""
    return _ROUNDING * np.minimum(np.abs(a), np.abs(b)) + max([_TINY, *tolerance])


def _compared(rule: Rule, points: Floats, active: Bools, gaps: bool) -> Truth:
    name, left, right, *tolerance = rule
    a, b = quantity(left, points, active), quantity(right, points, active)
    if name == "Same":
        equal, gap = a == b, 1.0
    else:
        gap = np.abs(a - b)
        equal = gap < equal_within(a, b, tolerance)
    if name in ORDERS:
        holds = np.where(equal, name in ("LtE", "GtE"), ORDERS[name](a, b))
    else:
        holds = equal != (name == "NotEq")
    known: Any = np.True_
    for column in reads(rule, but_within=("Count",)):
        known = known & active[:, column]
    false = known & ~holds
    if not gaps:
        return Truth(known & holds, false, _NO_GAP)
    finite = np.where(np.isfinite(gap), gap, np.where(np.isnan(gap), 1.0, 1e300))
    return Truth(known & holds, false, np.where(false, finite + 1e-12, 0.0))
