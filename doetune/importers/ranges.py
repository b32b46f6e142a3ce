"""The widest range that a bound can reach when it depends on other parameters, by interval arithmetic."""

import math
from collections.abc import Callable, Mapping
from itertools import product
from typing import Any

from doetune.errors import InputError
from doetune.importers.r_syntax import Call, Name, Node

_MONOTONE: dict[str, Callable[..., Any]] = {
    "+": lambda *values: sum(values),
    "-": lambda first, second=None: -first if second is None else first - second,
    "*": lambda first, second: first * second,
    "/": lambda first, second: first / second,
    "floor": math.floor,
    "ceiling": math.ceil,
    "trunc": math.trunc,
    "round": round,
}
"""In each argument, whatever the others are, so that the extremes lie at the corners."""


def reach(node: Node, ranges: Mapping[str, tuple[float, float]]) -> tuple[float, float]:
    """The least and the greatest value, or a wider pair. It knows the functions that irace allows in a bound."""
    if isinstance(node, int | float):
        return node, node
    if isinstance(node, Name) and node.text in ranges:
        return ranges[node.text]
    if not isinstance(node, Call):
        raise InputError(f"{node.text if isinstance(node, Name) else node!r} is no number and no numerical parameter")
    ends = [reach(argument, ranges) for argument in node.arguments]
    if node.function in ("/", "%%") and ends[1][0] <= 0 <= ends[1][1]:
        raise InputError("it may divide by 0")
    if node.function == "%%":
        return min(ends[1][0], 0), max(ends[1][1], 0)
    try:
        if node.function in ("min", "max"):
            low, high = map(min if node.function == "min" else max, zip(*ends, strict=True))
            return low, high
        corners = [_MONOTONE[node.function](*corner) for corner in product(*ends[:3])]
    except (KeyError, TypeError, ValueError, OverflowError):
        raise InputError(f"{node.function} cannot be used so in a bound") from None
    return min(corners), max(corners)
