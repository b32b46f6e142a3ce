"""Conditions and forbidden rules, from R's syntax into the language of a study file.

In both, a comparison with an inactive parameter is neither true nor false. But in R `%in%` is then false and `is.na` is
true, and a study file has no word for "inactive". So that is spelt out: the parameter's own condition does not hold.
"""

import ast
import keyword
import operator
from collections.abc import Iterable
from typing import Any

from doetune.errors import InputError, unknown
from doetune.importers.lines import Line
from doetune.importers.parameters import Parameter, ParameterFile, number
from doetune.importers.r_syntax import COMPARISONS, Call, Name, Node, names_in
from doetune.importers.r_values import as_list, as_text, constant

Formula = ast.expr | bool
"""A condition of a study file, or its value where that is the same for every setting."""

_SIGNS: dict[str, tuple[type[ast.cmpop], Any]] = {
    "==": (ast.Eq, operator.eq),
    "!=": (ast.NotEq, operator.ne),
    "<": (ast.Lt, operator.lt),
    "<=": (ast.LtE, operator.le),
    ">": (ast.Gt, operator.gt),
    ">=": (ast.GtE, operator.ge),
}
_OPPOSITE = {"==": "!=", "!=": "==", "<": ">=", "<=": ">", ">": "<=", ">=": "<"}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
_OPERATORS = {"+": ast.Add, "-": ast.Sub, "*": ast.Mult, "/": ast.Div, "^": ast.Pow, "%%": ast.Mod, "%/%": ast.FloorDiv}
_FUNCTIONS = {name: name for name in ("abs", "sqrt", "exp", "log", "log2", "log10", "floor", "min", "max")}
_FUNCTIONS |= {"ceiling": "ceil", "ceil": "ceil", "pmin": "min", "pmax": "max"}
_MOST_STEPS = 20_000
"""Spelling out "inactive" along a chain of conditions can double the text at each link; this ends it in time."""


class Logic:
    """`conditions` holds the tree of each conditional parameter, and must have no cycle."""

    def __init__(self, file: ParameterFile, conditions: dict[str, Node], notes: list[str]) -> None:
        self._file, self._conditions, self._notes = file, conditions, notes
        self.never_active: set[str] = set()

    def true_where(self, node: Node, line: Line) -> Formula:
        self._line, self._steps = line, 0
        return self._holds(node, True, False)

    def _holds(self, node: Node, value: bool, or_unknown: bool) -> Formula:
        """What is true where `node` has the `value`, and with `or_unknown` also where it has none."""
        self._steps += 1
        if self._steps > _MOST_STEPS:
            raise InputError("it is too long")
        match node:
            case bool():
                return node == value
            case Call("!", (inner,)):
                return self._holds(inner, not value, or_unknown)
            case Call("&" | "|" as sign, parts):
                return joined((self._holds(part, value, or_unknown) for part in parts), every=(sign == "&") == value)
            case Call("isTRUE", (inner,)):
                return self._holds(inner, value, not value)
            case Call("is.na", (Name(name),)):
                return self._inactive(name) if value else self._holds(self._condition(name), True, False)
            case Call("as.logical", (Name() as flag,)):
                return self._holds(Call("%in%", (flag, Call("c", ("TRUE", "true", "True", "T")))), value, or_unknown)
            case Call(sign, (left, right)) if sign in (*COMPARISONS, "%in%"):
                or_unknown = not value if sign == "%in%" else or_unknown
                names = names_in(node)
                if self.never_active.intersection(names):
                    return or_unknown
                known = self._compared(sign, left, right, value)
                return joined([known, *map(self._inactive, names if or_unknown else [])], every=False)
        raise InputError("it is not made of comparisons, %in%, is.na, &, | and !")

    def _parameter(self, name: str) -> Parameter:
        if name not in self._file.parameters:
            raise InputError(unknown("parameter", name, self._file.parameters))
        return self._file.parameters[name]

    def _condition(self, name: str) -> Node:
        return self._conditions.get(self._parameter(name).name, True)

    def _inactive(self, name: str) -> Formula:
        return self._holds(self._condition(name), False, True)

    def _compared(self, sign: str, left: Node, right: Node, value: bool) -> Formula:
        if not names_in(left) and sign != "%in%":
            sign, left, right = _MIRRORED.get(sign, sign), right, left
        as_number = isinstance(left, Call) and left.function == "as.numeric" and len(left.arguments) == 1
        subject = left.arguments[0] if isinstance(left, Call) and as_number else left
        if isinstance(subject, Name) and self._parameter(subject.text).texts and not names_in(right):
            parameter = self._parameter(subject.text)
            passing = self._passing(parameter, sign, as_list(constant(right, {})), as_number)
            return self._among(parameter, [passes == value for passes in passing])
        if sign == "%in%":
            items = as_list(constant(right, {}))
            return joined((self._compared("==", left, item, value) for item in items), every=not value)
        textual = sign in ("==", "!=") and all(isinstance(side, Name) for side in (left, right))
        kind = _SIGNS[sign if value else _OPPOSITE[sign]][0]
        return ast.Compare(self.term(left, textual), [kind()], [self.term(right, textual)])

    def _passing(self, parameter: Parameter, sign: str, others: list[Any], as_number: bool) -> list[bool]:
        """For each of a listed parameter's values, whether the comparison holds."""
        if None in others or (sign != "%in%" and len(others) != 1):
            raise InputError(f"{sign} needs one value; use %in% for several, and is.na for none")
        texts, test = [as_text(other) for other in others], _SIGNS.get(sign, _SIGNS["=="])[1]
        numbers = [number(text) for text in parameter.texts]
        if sign in ("==", "!=", "%in%"):
            positions = [parameter.position(text) for text in texts]
            for text in (text for text, position in zip(texts, positions, strict=True) if position is None):
                self._remark(f"{parameter.name} never has the value {text!r}")
            passing = [(index in positions) != (sign == "!=") for index in range(len(numbers))]
        elif (
            parameter.kind == "ordinal"
            and (None in numbers or not self._file.r_comparisons)
            and texts[0] in parameter.texts
        ):
            passing = [test(index, parameter.texts.index(texts[0])) for index in range(len(numbers))]
        elif None not in numbers and number(texts[0]) is not None:
            passing = [test(each, number(texts[0])) for each in numbers]
        else:
            raise InputError(f"the values of {parameter.name} have no order with {texts[0]!r}")
        in_r = [any(test(own, text) for text in texts) for own in parameter.texts]
        if self._file.r_comparisons and not as_number and in_r != passing:
            odd = next(text for text, one, other in zip(parameter.texts, in_r, passing, strict=True) if one != other)
            self._remark(f"taken as it reads, though irace compares texts and so decides otherwise for {odd}")
        return passing

    def _among(self, parameter: Parameter, passing: list[bool]) -> Formula:
        if not any(passing):
            return False
        negated = not all(passing) and sum(passing) > len(passing) / 2
        values = [value for value, passes in zip(parameter.values, passing, strict=True) if passes != negated]
        items: list[ast.expr] = [ast.Constant(value) for value in values]  # type: ignore[arg-type]
        name = self.term(Name(parameter.name), textual=True)
        if len(items) == 1:
            return ast.Compare(name, [ast.NotEq() if negated else ast.Eq()], items)
        return ast.Compare(name, [ast.NotIn() if negated else ast.In()], [ast.List(items)])

    def term(self, node: Node, textual: bool = False) -> ast.expr:
        """A quantity. Only if it is `textual` may it be a parameter whose values are texts."""
        match node:
            case Name(text):
                if not textual and any(isinstance(value, str) for value in self._parameter(text).values):
                    raise InputError(f"the values of {text} are texts, which cannot be calculated with")
                name = self._file.factor_names[self._parameter(text).name]
                return ast.Name(name if name.isidentifier() and not keyword.iskeyword(name) else f"`{name}`")
            case int() | float() | str() if (value := number(str(node))) is not None:
                return ast.Constant(int(value) if value % 1 == 0 and abs(value) < 2**53 else value)
            case Call("as.numeric" | "+", (inner,)):
                return self.term(inner)
            case Call("-", (inner,)):
                return ast.UnaryOp(ast.USub(), self.term(inner))
            case Call("round", (inner,)):  # R takes a half to the even number
                goes_down = ast.Compare(self.term(Call("%%", (inner, 2.0))), [ast.Eq()], [ast.Constant(0.5)])
                return ast.BinOp(self.term(Call("floor", (Call("+", (inner, 0.5)),))), ast.Sub(), goes_down)
            case Call("trunc" | "as.integer", (inner,)):
                above, below = (Call(side, (inner, 0.0)) for side in ("max", "min"))
                return self.term(Call("+", (Call("floor", (above,)), Call("ceil", (below,)))))
            case Call(sign, (left, right)) if sign in _OPERATORS:
                return ast.BinOp(self.term(left), _OPERATORS[sign](), self.term(right))
            case Call(sign, _) if sign in (*COMPARISONS, "%in%", "&", "|", "!"):  # counted, as 1 or 0
                formula = self._holds(node, True, False)
                return ast.Constant(int(formula)) if isinstance(formula, bool) else formula
            case Call(function, arguments) if function in _FUNCTIONS:
                return ast.Call(ast.Name(_FUNCTIONS[function]), [self.term(argument) for argument in arguments], [])
        raise InputError(f"a study file has no {node.function if isinstance(node, Call) else node!r} in a condition")

    def _remark(self, remark: str) -> None:
        if (note := self._line.note(remark)) not in self._notes:
            self._notes.append(note)


def written(formula: ast.expr) -> str:
    """`ast.unparse` would put the third and later parts of an `and` in brackets."""
    if isinstance(formula, ast.UnaryOp) and isinstance(formula.op, ast.Not):
        return f"not ({written(formula.operand)})"
    if not isinstance(formula, ast.BoolOp):
        return ast.unparse(formula)
    parts = (f"({written(part)})" if isinstance(part, ast.BoolOp) else written(part) for part in formula.values)
    return (" and " if isinstance(formula.op, ast.And) else " or ").join(parts)


def joined(parts: Iterable[Formula], every: bool) -> Formula:
    """All of the parts, or else any of them."""
    kind, kept = ast.And if every else ast.Or, {}
    for part in parts:
        if part is (not every):
            return not every
        if not isinstance(part, bool):
            same_kind = part.values if isinstance(part, ast.BoolOp) and isinstance(part.op, kind) else [part]
            kept.update({ast.dump(each): each for each in same_kind})
    return ast.BoolOp(kind(), list(kept.values())) if len(kept) > 1 else next(iter(kept.values()), every)
