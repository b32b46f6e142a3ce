"""The values of constant R expressions, such as `60 * 60`, `c("a", "b")` or `file.path(.root, "train")`."""

import math
import operator
from collections.abc import Callable, Mapping
from typing import Any

from doetune.errors import InputError
from doetune.importers.r_syntax import Call, Name, Node
from doetune.study.setup.instances import MAX_INSTANCES

_ARITHMETIC: dict[str, Callable[[float, float], float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": math.pow,
}
_SEPARATORS = {"paste0": "", "paste": " ", "file.path": "/"}
_LONGEST_TEXT = 10_000
"""No path is longer, and without a limit a few lines that double a text would fill the memory."""


def constant(node: Node, variables: Mapping[str, Any]) -> Any:
    """A number, a text, a boolean, None or a list of them. Anything that only R could work out is refused."""
    if isinstance(node, Name):
        known = {"T": True, "F": False, **variables}
        if node.text not in known:
            raise InputError(f"the value of {node.text} is not known")
        return known[node.text]
    if not isinstance(node, Call):
        return node
    values = [constant(argument, variables) for argument in node.arguments]
    if node.function in ("c", "list"):
        joined = [item for value in values for item in as_list(value)]
        if len(joined) <= MAX_INSTANCES:
            return joined
    elif node.function in _SEPARATORS and all(isinstance(value, str | float) for value in values):
        if len(text := _SEPARATORS[node.function].join(map(as_text, values))) <= _LONGEST_TEXT:
            return text
    elif (
        all(isinstance(value, float) for value in values) and (result := _calculated(node.function, values)) is not None
    ):
        return result
    raise InputError(f"only R could work out its {node.function!r}")


def _calculated(function: str, numbers: list[float]) -> float | list[float] | None:
    try:
        if function == ":" and abs(span := numbers[1] - numbers[0]) < MAX_INSTANCES:
            return [numbers[0] + math.copysign(step, span) for step in range(int(abs(span)) + 1)]
        return _ARITHMETIC[function](*[0.0, *numbers][-2:])  # a sign alone works on 0
    except (KeyError, TypeError, ArithmeticError, ValueError):
        return None


def as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]


def as_text(value: str | float | bool) -> str:
    """A value as R spells it when it meets a text: in 15 digits, and with an exponent where that is shorter."""
    if isinstance(value, str | bool):
        return value if isinstance(value, str) else str(value).upper()
    digits, _, exponent = f"{value:.14e}".partition("e")
    return min(f"{value:.15g}", f"{digits.rstrip('0').rstrip('.')}e{exponent}", key=len)
