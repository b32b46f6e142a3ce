"""A foreign file's parameters and rules as the factors, constraints and first settings of a study."""

import ast
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from typing import Any

from doetune.errors import InputError, at, unknown
from doetune.importers.lines import Line
from doetune.importers.logic import Formula, Logic, joined, written
from doetune.importers.parameters import Parameter, ParameterFile, number
from doetune.importers.r_syntax import Call, Name, Node, names_in, parse
from doetune.importers.ranges import reach
from doetune.space.expression import Condition
from doetune.space.factors import Categorical, Factor, Integer, Ordinal, Real, Setting
from doetune.space.space import Space
from doetune.text import listed

MAX_PARAMETERS = 2_000
"""Over twice as many as Auto-WEKA has, whose space is the largest in common use."""

_FINEST = 9
"""A range of more than 10**9 steps is as good as continuous."""

Configuration = tuple[dict[str, str], Line]


def translate(
    file: ParameterFile, configurations: list[Configuration], notes: list[str]
) -> tuple[Space, list[Setting]]:
    """The space, and the configurations as its settings. The first of them gives the defaults.

    Whatever is left behind is added to `notes`.
    """
    path = next(iter(file.parameters.values())).line.path
    if len(file.parameters) > MAX_PARAMETERS:
        raise InputError(f"{path}: {len(file.parameters):,} parameters are above the limit of {MAX_PARAMETERS:,}")
    translation = _Translation(file, notes)
    with at(path):
        space = translation.space()
    settings: list[Setting] = []
    for values, line in configurations:
        with _noted(notes, line, "this configuration is left out"):
            settings.append(_setting(file, space, values, line, notes))
    factors = dict(space.factors)
    for name, value in (settings[0] if settings else {}).items():
        factors[name] = replace(factors[name], default=value)
    if file.digits:
        digits, origin = file.digits
        factors, unrounded = _stepped(factors, digits, settings)
        if unrounded:
            remark = f"the values of {listed(unrounded)} are not rounded to {digits} places"
            first = next(each for each in file.parameters.values() if file.factor_names[each.name] == unrounded[0])
            notes.append((origin or first.line).note(remark))
    with at(path):
        return Space(factors, space.constraints), settings


class _Translation:
    def __init__(self, file: ParameterFile, notes: list[str]) -> None:
        self._file, self._notes = file, notes
        self._conditions: dict[str, Node] = {}
        self._logic = Logic(file, self._conditions, notes)
        self._ranges: dict[str, tuple[float, float]] = {}
        self._factors: dict[str, Factor] = {}
        self._constraints: list[str] = []
        rules = {name: self._rules(parameter) for name, parameter in file.parameters.items()}
        parents = {name: [parent for tree, _ in own for parent in names_in(tree)] for name, own in rules.items()}
        try:
            order = [name for name in TopologicalSorter(parents).static_order() if name in rules]
        except CycleError as error:
            circle = error.args[1]
            raise file.parameters[circle[0]].line.error(
                f"these depend on each other: {', '.join(circle[1:])}"
            ) from None
        for name in order:
            self._add(file.parameters[name], rules[name])
        for source, line in file.forbidden:
            with _noted(notes, line, "this forbidden rule is not carried over, so such settings may be run"):
                self._forbid(parse(source), line)

    def space(self) -> Space:
        names = [name for name in self._file.factor_names.values() if name in self._factors]
        return Space({name: self._factors[name] for name in names}, self._constraints)

    def _rules(self, parameter: Parameter) -> list[tuple[Node, Line]]:
        """Its conditions as trees. In irace a parameter is also inactive where one that its bounds need is."""
        needed = [name for bound in parameter.bounds for name in names_in(bound)]
        rules: list[tuple[Node, Line]] = [(Call("!", (Call("is.na", (Name(n),)),)), parameter.line) for n in needed]
        for source, line in parameter.conditions:
            with self._condition_noted(parameter, line):
                rules.append((parse(source), line))
        return rules

    def _condition_noted(self, parameter: Parameter, line: Line) -> Any:
        return _noted(
            self._notes, line, f"this condition is not carried over, so {parameter.name} is active without it"
        )

    def _add(self, parameter: Parameter, rules: list[tuple[Node, Line]]) -> None:
        name, line = self._file.factor_names[parameter.name], parameter.line
        with at(line.place):
            factor = self._factor(parameter)
        kept: list[tuple[Node, Formula]] = []
        for tree, place in rules:
            with self._condition_noted(parameter, place):
                formula = self._logic.true_where(tree, place)
                self._text(joined([*(each for _, each in kept), formula], every=True))
                kept.append((tree, formula))
        self._conditions[parameter.name] = Call("&", tuple(tree for tree, _ in kept))
        when = joined((formula for _, formula in kept), every=True)
        if when is False:
            self._logic.never_active.add(parameter.name)
            self._notes.append(line.note(f"{parameter.name} is left out, since its condition never holds"))
            return
        if name != parameter.name:
            self._notes.append(line.note(f"{parameter.name} is called {name} in the study file"))
        self._factors[name] = replace(factor, when=self._text(when))
        for sign, bound in zip(("<", ">"), self._bounds(parameter), strict=False):
            if names_in(bound):
                with at(line.place):
                    self._forbid(Call(sign, (Name(parameter.name), bound)), line)

    def _bounds(self, parameter: Parameter) -> list[Node]:
        """irace cuts the decimals off the bounds of an integer, where they depend on other parameters."""
        bounds = list(parameter.bounds)
        for side, bound in enumerate(bounds):
            if parameter.kind == "integer" and names_in(bound):
                bounds[side] = Call("floor" if reach(bound, self._ranges)[0] >= 0 else "trunc", (bound,))
        return bounds

    def _factor(self, parameter: Parameter) -> Factor:
        keys: dict[str, Any] = {} if parameter.default is None else {"default": _value(parameter, parameter.default)}
        if not parameter.bounds:
            ordered = parameter.kind == "ordinal" and len(parameter.texts) > 1
            return Ordinal(parameter.values, **keys) if ordered else Categorical(parameter.values, **keys)
        lower, upper = (reach(bound, self._ranges) for bound in self._bounds(parameter))
        low, high = self._ranges[parameter.name] = lower[0], upper[1]
        if low == high:
            return Categorical([int(low) if parameter.kind == "integer" else low], **keys)
        keys |= {"low": low, "high": high, "log": parameter.log}
        return Integer(**keys) if parameter.kind == "integer" else Real(**keys)

    def _forbid(self, tree: Node, line: Line) -> None:
        formula = self._logic.true_where(tree, line)
        if formula is True:
            raise InputError("it would forbid every setting")
        if formula is False:
            self._notes.append(line.note("this rule is left out, since it forbids nothing"))
        else:
            self._constraints.append(str(self._text(_negation(formula))))

    def _text(self, formula: Formula) -> str | None:
        """As the study file writes it, once that is known to be accepted there."""
        return None if isinstance(formula, bool) else Condition(written(formula), self._factors).text


def _negation(formula: ast.expr) -> ast.expr:
    """A plain inequality is turned round, so that a search can tell how far a setting is from keeping to it."""
    turned = {ast.Lt: ast.GtE, ast.LtE: ast.Gt, ast.Gt: ast.LtE, ast.GtE: ast.Lt}
    if isinstance(formula, ast.Compare) and type(formula.ops[0]) in turned:
        return ast.Compare(formula.left, [turned[type(formula.ops[0])]()], formula.comparators)
    return ast.UnaryOp(ast.Not(), formula)


@contextmanager
def _noted(notes: list[str], line: Line, consequence: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        notes.append(line.note(f"{consequence} ({error})"))
    except RecursionError:
        notes.append(line.note(f"{consequence} (it is nested too deeply)"))


def _value(parameter: Parameter, text: str) -> Any:
    if not parameter.bounds:
        if (position := parameter.position(text)) is None:
            raise InputError(f"{parameter.name}: {unknown('value', text, parameter.texts)}")
        return parameter.values[position]
    if (value := number(text)) is None:
        raise InputError(f"{parameter.name}: {text!r} is no number")
    return value


def _setting(file: ParameterFile, space: Space, texts: Mapping[str, str], line: Line, notes: list[str]) -> Setting:
    values = {name: factor.value(0) for name, factor in space.factors.items() if factor.count == 1}
    for name, text in texts.items():
        if name not in file.parameters:
            raise InputError(unknown("parameter", name, file.parameters))
        if file.factor_names[name] in space.names:
            values[file.factor_names[name]] = _value(file.parameters[name], text)
    setting = space.complete(values)
    if idle := [name for name in texts if file.factor_names[name] not in setting]:
        notes.append(line.note(f"the value of {', '.join(idle)} is left out, being inactive in this configuration"))
    return setting


def _stepped(factors: dict[str, Factor], digits: int, settings: list[Setting]) -> tuple[dict[str, Factor], list[str]]:
    """Real factors with a step of that many decimal places, and the names of those whose scale or values forbid it."""
    stepped, unrounded = dict(factors), []
    for name, factor in factors.items():
        if isinstance(factor, Real):
            given = [factor.low, factor.high, *(setting[name] for setting in settings if name in setting)]
            steps = math.log10(factor.high - factor.low) + digits
            if factor.log or steps > _FINEST or any(round(value, digits) != value for value in given):
                unrounded.append(name)
            else:
                stepped[name] = replace(factor, step=float(f"1e{-digits}"))
    return stepped, unrounded
