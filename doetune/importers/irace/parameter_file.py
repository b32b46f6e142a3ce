"""irace's parameter files, with the sections that irace 4 added, and its tables of initial configurations."""

import re
import shlex
from pathlib import Path
from typing import Any

from doetune.errors import InputError, at
from doetune.importers.lines import Line, file_text, read_lines
from doetune.importers.parameters import Parameter, ParameterFile, Rule, number
from doetune.importers.r_syntax import Node, names_in, parse, statements
from doetune.importers.r_values import constant

HEAD = re.compile(r'([\w.]+)\s+"([^"]*)"\s*')
"""A parameter's name and switch, which no other format starts a line with."""

USUAL_DIGITS, _MOST_DIGITS = 4, 15
"""The decimal places of irace's real values."""

_TYPE = re.compile(r"([icro])(,\s*log)?\s*\(")
_KINDS: dict[str, Any] = {"i": "integer", "r": "real", "c": "categorical", "o": "ordinal"}
_FORM = 'write name "switch" type (values), where type is i, r, c, o, i,log or r,log, and then perhaps | condition'


def read_parameters(path: Path) -> ParameterFile:
    file, section = ParameterFile(), ""
    forbidden: dict[int, str] = {}
    for line in read_lines(path):
        if re.fullmatch(r"\[\s*(forbidden|global)\s*\]", line.text):
            section, file.has_sections = line.text[1:-1].strip(), True
        elif section == "forbidden":
            forbidden[line.number] = line.text
        elif section == "global":
            if not (digits := re.fullmatch(r"digits\s*=\s*([0-9]{1,2})", line.text)):
                raise line.error("only digits = N may stand under [global]")
            file.digits = checked_digits(int(digits[1]), line)
        else:
            file.add(_parameter(line))
    if not file.parameters:
        raise InputError(f"{path}: the file declares no parameter; {_FORM}")
    source = "\n".join(forbidden.get(row, "") for row in range(1, max(forbidden, default=0) + 1))
    file.forbidden = [Rule(line.text, line) for line in statements(path, source)]
    return file


def checked_digits(digits: float, line: Line) -> tuple[int, Line]:
    if digits not in range(1, _MOST_DIGITS + 1):
        raise line.error(f"digits must be a whole number from 1 to {_MOST_DIGITS}")
    return int(digits), line


def read_forbidden(path: Path) -> list[Rule]:
    return [Rule(line.text, line) for line in statements(path, file_text(path))]


def read_configurations(path: Path) -> list[tuple[dict[str, str], Line]]:
    """Each row's values by name, without those that are NA."""
    lines = read_lines(path)
    header, *rows = [_cells(line) for line in lines] or [[]]
    configurations = []
    for cells, line in zip(rows, lines[1:], strict=True):
        if len(cells) not in (len(header), len(header) + 1):  # R's tables may start each row with its name
            raise line.error(f"the row has {len(cells)} values for {len(header)} names; write NA for an inactive one")
        values = zip(header, cells[-len(header) :], strict=True)
        configurations.append(({name: value for name, value in values if value not in ("NA", "<NA>")}, line))
    return configurations


def _cells(line: Line) -> list[str]:
    try:
        return shlex.split(line.text.replace("\\", "\\\\"))
    except ValueError:
        raise line.error("a quote is left open") from None


def _parameter(line: Line) -> Parameter:
    head = HEAD.match(line.text)
    kind = head and _TYPE.match(line.text, head.end())
    if not head or not kind or (kind[2] and kind[1] in "co"):
        raise line.error(f"this is no parameter; {_FORM}")
    items, rest = _domain(line.text[kind.end() :], line)
    parameter = Parameter(head[1], line, _KINDS[kind[1]], head[2], log=bool(kind[2]))
    if kind[1] in "co":
        parameter.texts = items  # single quotes stay in a value, and group its words in the runner's call
    elif len(items) == 2:
        parameter.bounds = [_bound(item.strip("'"), line) for item in items]
    else:
        raise line.error(f"a range needs two bounds, not {len(items)}; write decimals with a point")
    if rest:
        if not rest.startswith("|") or not rest[1:].strip():
            raise line.error("only | and a condition may follow the values")
        parameter.conditions.append(Rule(rest[1:], line))
    return parameter


def _domain(text: str, line: Line) -> tuple[list[str], str]:
    """The items up to the bracket that closes the domain, without double quotes, and what follows it."""
    items, start, depth = [], 0, 0
    for mark in re.finditer(r'"[^"]*"|[(),]', text):
        if depth == 0 and mark[0] in ",)":
            if item := text[start : mark.start()].strip():
                items.append(item[1:-1] if re.fullmatch(r'"[^"]*"', item) else item)
            start = mark.end()
            if mark[0] == ")":
                return items, text[start:].strip()
        depth += (mark[0] == "(") - (mark[0] == ")")
    raise line.error("the bracket of its values is left open")


def _bound(text: str, line: Line) -> Node:
    if (value := number(text)) is not None:
        return value
    with at(f"{line.place}: the bound {text!r}"):
        tree = parse(text)
        return tree if names_in(tree) else constant(tree, {})
