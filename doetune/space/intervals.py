"""What a rule can say anywhere in a box of points, by interval arithmetic. It may allow too much, never too little."""

from collections.abc import Callable
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from doetune.space.rules import ARITHMETIC, FUNCTIONS, Rule, equal_within, reads

FALSE, NEITHER, TRUE = 0, 1, 2
"""In this order, `and` is the least of its parts' outcomes and `or` the greatest."""
_HOLDS_FOR = {"Lt": "<", "LtE": "<=", "Gt": ">", "GtE": ">=", "Eq": "=", "Same": "=", "NotEq": "<>"}

Interval = tuple[float, float]


class Cut(NamedTuple):
    """A factor whose range could be divided to settle a test, and where, if the test says."""

    column: int
    at: float | None = None


class Outcomes(NamedTuple):
    """The least and the greatest outcome of a test in a box."""

    least: int
    most: int
    cut: Cut | None = None


class Box(NamedTuple):
    """For a column: the `ends` of its points, its factor's `whole` width, and the outcomes of its `when`."""

    ends: Callable[[int], Interval]
    whole: Callable[[int], float]
    when: Callable[[int], Outcomes]


def outcomes(rule: Rule, box: Box) -> Outcomes:
    """Of a test. For a single point it is what `truth` says, unless a quantity is not finite."""
    name, *operands = rule
    if name == "Table":
        return _looked_up(rule, box)
    if name == "Not":
        least, most, cut = outcomes(operands[0], box)
        return Outcomes(TRUE - most, TRUE - least, cut)
    if name not in ("And", "Or"):
        return _compared(rule, box)
    parts, joined = [outcomes(part, box) for part in operands], min if name == "And" else max
    least, most = joined(part.least for part in parts), joined(part.most for part in parts)
    return _open(least, most, [part.cut for part in parts])


def _open(least: int, most: int, cuts: list[Cut | None]) -> Outcomes:
    return Outcomes(least, most, next(filter(None, cuts), None) if least < most else None)


def _looked_up(rule: Rule, box: Box) -> Outcomes:
    _, column, table = rule
    (low, high), when = map(int, box.ends(column)), box.when(column)
    own = slice(2 * low, 2 * high + 2)
    found = (NEITHER + table.outcomes.true[own].astype(int) - table.outcomes.false[own]).tolist()
    inactive, active = found[::2] if when.least < TRUE else [], found[1::2] if when.most == TRUE else []
    cut = Cut(column, low + active.index(max(active))) if len(set(active)) > 1 else None
    return _open(min(inactive + active), max(inactive + active), [cut, when.cut])


def _compared(rule: Rule, box: Box) -> Outcomes:
    name, left, right, *tolerance = rule
    cuts: list[Cut | None] = []
    a, b = _interval(left, box, cuts), _interval(right, box, cuts)
    signs = set(_signs(a, b, tolerance)) if a and b else set("<=>")
    found = {TRUE if sign in _HOLDS_FOR[name] else FALSE for sign in signs}
    columns = reads(rule, but_within=("Count",))
    cuts = [_cut(rule, columns, box), *cuts] if len(found) > 1 else []
    whens = list(map(box.when, columns))
    if any(when.most < TRUE for when in whens):
        return Outcomes(NEITHER, NEITHER)
    if any(when.least < TRUE for when in whens):
        found.add(NEITHER)
    return _open(min(found), max(found), [*cuts, *(when.cut for when in whens)])


def _signs(a: Interval, b: Interval, tolerance: list[float]) -> str:
    """Which of <, = and > can hold between numbers in `a` and in `b`."""
    low, high = a[0] - b[1], a[1] - b[0]
    narrow = equal_within(max(a[0], -a[1], 0), max(b[0], -b[1], 0), tolerance)
    wide = equal_within(max(map(abs, a)), max(map(abs, b)), tolerance)
    return "<" * bool(low <= -narrow) + "=" * bool(max(low, -high, 0) < wide) + ">" * bool(high >= narrow)


def _cut(rule: Rule, columns: list[int], box: Box) -> Cut | None:
    """At the constant with which a factor is compared, or else in the factor that keeps most of its range."""
    widths = {j: (ends[1] - ends[0]) / box.whole(j) for j in columns if (ends := box.ends(j))[0] < ends[1]}
    if not widths:
        return None
    sides = dict(side[:2] for side in rule[1:3])
    return Cut(max(widths, key=widths.__getitem__), sides["value"] if set(sides) == {"factor", "value"} else None)


def _interval(rule: Rule, box: Box, cuts: list[Cut | None]) -> Interval | None:
    """Of a quantity, or None if it may not be finite. The cuts of the tests that it counts are added to `cuts`."""
    name, *operands = rule
    if name == "value":
        return operands[0], operands[0]
    if name == "factor":
        return box.ends(operands[0])
    if name == "listed":
        low, high = map(int, box.ends(operands[0]))
        return min(numbers := operands[1][low : high + 1]), max(numbers)
    if name == "Count":
        least, most, cut = outcomes(operands[0], box)
        cuts.append(cut)
        return float(least == TRUE), float(most == TRUE)
    found, *others = (_interval(part, box, cuts) for part in operands)
    if not others:
        return found and _calculated(name, found)
    for other in others:
        found = found and other and _calculated(name, found, other)
    return found


def _calculated(name: str, *arguments: Interval) -> Interval | None:
    """Each function is monotonic in each argument on either side of 0, but for the two cases that come first."""
    varies = [low < high for low, high in arguments]
    if (name == "Mod" and any(varies)) or (name == "Pow" and varies[1] and arguments[0][0] < 0):
        return None
    function: Any = ARITHMETIC.get(name) or FUNCTIONS[name]
    corners = product(*({low, high, min(max(low, 0.0), high)} for low, high in arguments))
    with np.errstate(all="ignore"):
        values = function(*np.array(list(corners), dtype=float).T)
    return (float(values.min()), float(values.max())) if np.isfinite(values).all() else None
