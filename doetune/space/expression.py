"""The small language of constraints and conditions, parsed with `ast` into rules, and never executed.

It has numbers, quoted texts, true, false and None, factor names (in backticks when they are no identifiers),
`+ - * / // % **`, comparisons (chained too), `in [...]`, `not in [...]`, `and`, `or`, `not`, and `FUNCTIONS`.
Among numbers, a condition counts as 1 where it holds and 0 elsewhere.
"""

import ast
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any, NamedTuple

from doetune.errors import InputError, unknown
from doetune.space.factors import Factor, Listed, Ordinal
from doetune.space.rules import ARITHMETIC, FUNCTIONS, ORDERS, Rule, reads

MAX_LENGTH = 2000
_BOOLEANS = {"true": True, "false": False}
_QUOTED = re.compile(r"""('[^']*'|"[^"]*")|`([^`]+)`""")
_NAMED = re.compile(_QUOTED.pattern + r"|(?<![\w.])([^\W\d]\w*)\b(?!\s*\()")
_TYPO = 0.85  # difflib's likeness: one letter too many or too few in a name of four, but not alpha2 for alpha1


class Condition:
    """A parsed condition on `factors`: its `rule`, and the `names` of the factors that it reads."""

    def __init__(self, text: str, factors: Mapping[str, Factor]) -> None:
        self.text = text
        with _reading(text):
            self.rule = _Parser(factors).test(_tree(text))
            self.names = set(map(list(factors).__getitem__, reads(self.rule)))


def awaited_names(text: str, factors: Mapping[str, Factor]) -> list[str]:
    """The names in a condition that are no factors, and so have to be fixed values. A plain slip is refused."""
    with _reading(text):
        nodes = list(ast.walk(_tree(text)))
        called = [node.func for node in nodes if isinstance(node, ast.Call)]
        names = [node.id for node in nodes if isinstance(node, ast.Name) and node not in called]
        awaited = [name for name in dict.fromkeys(names) if name not in factors and name not in _BOOLEANS]
        labels = [value for name in names if isinstance(f := factors.get(name), Listed) for value in f.values]
        for name in awaited:
            if name in labels or not set(names) & set(factors) or get_close_matches(name, factors, cutoff=_TYPO):
                raise _unknown_name(name, factors)
    return awaited


def with_values(text: str, values: Mapping[str, Any]) -> str:
    """The condition with each name in `values` replaced by its value."""

    def replacement(match: re.Match[str]) -> str:
        name = match[2] or match[3]
        return _literal(name, values[name]) if name in values else match[0]

    return _NAMED.sub(replacement, text) if isinstance(text, str) and values else text


def _literal(name: str, value: Any) -> str:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        items = ", ".join(_literal(name, item) for item in value)
        return f"[{items}]" if isinstance(value, list) else f"({items},)"
    if isinstance(value, int | float) and math.isinf(value):
        return "1e308" if value > 0 else "(-1e308)"
    if isinstance(value, int | float) and not math.isnan(value):
        return f"({value})" if value < 0 else str(value)
    if value is None or isinstance(value, str):
        return repr(value)
    raise InputError(f"the fixed value {name} is {value!r:.60}, but a condition takes numbers, texts and lists of them")


def _unknown_name(name: str, factors: Mapping[str, Factor]) -> InputError:
    return InputError(
        unknown("factor", name, factors)
        + f" (a category's value goes in quotes; a constant goes in `fixed`, as in Space(..., fixed={{{name!r}: 1}}))"
    )


@contextmanager
def _reading(text: str) -> Iterator[None]:
    if not isinstance(text, str):
        raise InputError(f'a condition is a text such as "a + b > 0", not {text!r}')
    if len(text) > MAX_LENGTH:
        raise InputError(f"a condition has {len(text):,} characters; the limit is {MAX_LENGTH:,}")
    try:
        yield
    except InputError as error:
        raise InputError(f"{text!r}: {error}") from None
    except (SyntaxError, ValueError, RecursionError, MemoryError, OverflowError):
        raise InputError(
            f"{text!r} cannot be read; write a comparison such as a + b > 0 or op == 'de', joined by and, or, not; "
            "put a name with spaces or signs in `backticks`"
        ) from None


def _tree(text: str) -> ast.expr:
    aliases: dict[str, str] = {}

    def alias(match: re.Match[str]) -> str:
        if match[1]:
            return match[1]
        aliases[name := f"_quoted_{len(aliases)}"] = match[2]
        return f" {name} "

    tree = ast.parse(_QUOTED.sub(alias, text).strip(), mode="eval").body
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = aliases.get(node.id, node.id)
    return tree


class _Term(NamedTuple):
    """One side of a comparison. `choices` are a constant's value, or the values of the listed factor in `column`."""

    rule: Rule | None
    """None where it is not a number."""
    choices: tuple[Any, ...] = ()
    column: int | None = None

    def coded(self, codes: Mapping[Any, int]) -> Rule:
        numbers = tuple(codes[choice] for choice in self.choices)
        return ("value", numbers[0]) if self.column is None else ("listed", self.column, numbers)


class _Parser:
    def __init__(self, factors: Mapping[str, Factor]) -> None:
        self._factors = factors

    def test(self, node: ast.expr) -> Rule:
        if isinstance(node, ast.BoolOp):
            return (type(node.op).__name__, *map(self.test, node.values))
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
            return ("Not", self.test(node.operand))
        if isinstance(node, ast.Compare):
            return _joined(
                "And", list(map(self._comparison, [node.left, *node.comparators], node.ops, node.comparators))
            )
        term = self._term(node)
        if term.choices and all(isinstance(choice, bool) for choice in term.choices):
            return ("Eq", term.rule, ("value", 1.0))
        raise InputError(f"{ast.unparse(node)} is not true or false; compare it with something, as in a + b > 0")

    def _comparison(self, left: ast.expr, op: ast.cmpop, right: ast.expr) -> Rule:
        if isinstance(op, ast.Is | ast.IsNot):
            raise InputError("'is' is not allowed; use == or !=")
        if not isinstance(op, ast.In | ast.NotIn):
            return self._compared(self._term(left), type(op).__name__, self._term(right))
        if not isinstance(right, ast.List | ast.Tuple | ast.Set) or not right.elts:
            raise InputError("'in' needs a list, as in op in ['sbx', 'de']")
        among = _joined("Or", [self._comparison(left, ast.Eq(), item) for item in right.elts])
        return among if isinstance(op, ast.In) else ("Not", among)

    def _compared(self, left: _Term, op: str, right: _Term) -> Rule:
        by_number = left.rule is not None and right.rule is not None
        if not (by_number and op in ORDERS):
            for factor, other in ((left, right), (right, left)):
                if op in ORDERS and not self._order_of(factor):
                    continue
                if factor.column is not None and other.column is None and set(other.choices) - set(factor.choices):
                    raise InputError(unknown("value", other.choices[0], factor.choices))
        if by_number:
            return (op, left.rule, right.rule)
        if op in ORDERS:
            order = self._order_of(left) or self._order_of(right)
            if not all(term.choices and set(term.choices) <= set(order) for term in (left, right)):
                raise InputError("texts have no order; compare them with ==, != or in, or make the factor ordinal")
            return (op, left.coded(order), right.coded(order))
        if not left.choices or not right.choices:
            raise InputError("a text is compared with a number; drop the quotes")
        codes = {choice: code for code, choice in enumerate(dict.fromkeys(left.choices + right.choices))}
        same = ("Same", left.coded(codes), right.coded(codes))
        return same if op == "Eq" else ("Not", same)

    def _order_of(self, term: _Term) -> dict[Any, int]:
        if term.column is None or not isinstance(list(self._factors.values())[term.column], Ordinal):
            return {}
        return {choice: place for place, choice in enumerate(term.choices)}

    def _term(self, node: ast.expr) -> _Term:
        if isinstance(node, ast.Constant) and isinstance(node.value, str | int | float | None):
            return _constant(node.value)
        if isinstance(node, ast.Name):
            return self._name(node.id)
        if isinstance(node, ast.Tuple | ast.List):
            parts = [self._term(part) for part in node.elts]
            if all(part.choices and part.column is None for part in parts):
                return _constant(tuple(part.choices[0] for part in parts))
        if isinstance(node, ast.Compare | ast.BoolOp) or isinstance(getattr(node, "op", None), ast.Not):
            return _Term(("Count", self.test(node)))
        match node:
            case ast.UnaryOp(ast.USub(), ast.Constant(int() | float() as number)):
                return _constant(-number)
        if isinstance(node, ast.UnaryOp | ast.BinOp) and type(node.op).__name__ in ARITHMETIC:
            operands = [node.operand] if isinstance(node, ast.UnaryOp) else [node.left, node.right]
            return self._calculated(type(node.op).__name__, operands)
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and not node.keywords:
            if node.func.id not in FUNCTIONS:
                raise InputError(unknown("function", node.func.id, FUNCTIONS))
            takes = FUNCTIONS[node.func.id].nin
            if min(len(node.args), 2) != takes:
                raise InputError(f"{node.func.id} takes {'one value' if takes == 1 else 'two or more values'}")
            return self._calculated(node.func.id, node.args)
        raise InputError(f"{ast.unparse(node)} is not allowed; use numbers, names, + - * / // % ** and comparisons")

    def _name(self, name: str) -> _Term:
        if name not in self._factors:
            if name in _BOOLEANS:
                return _constant(_BOOLEANS[name])
            raise _unknown_name(name, self._factors)
        column, factor = list(self._factors).index(name), self._factors[name]
        if not isinstance(factor, Listed):
            return _Term(("factor", column))
        numbers = tuple(float(value) for value in factor.values if isinstance(value, int | float))
        return _Term(
            ("listed", column, numbers) if len(numbers) == factor.count else None, tuple(factor.values), column
        )

    def _calculated(self, operator: str, arguments: list[ast.expr]) -> _Term:
        rules = [self._term(argument).rule for argument in arguments]
        if None in rules:
            raise InputError("texts cannot be calculated with; compare them with ==, != or in")
        return _Term((operator, *rules))


def _constant(value: Any) -> _Term:
    return _Term(("value", float(value)) if isinstance(value, int | float) else None, (value,))


def _joined(operator: str, parts: list[Rule]) -> Rule:
    return parts[0] if len(parts) == 1 else (operator, *parts)
