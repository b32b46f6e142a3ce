"""As much of R's syntax as irace's files need. Expressions are parsed into trees, and never run."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from doetune.errors import InputError
from doetune.importers.lines import Line


class Name(NamedTuple):
    text: str


class Call(NamedTuple):
    """A function or an operator with its arguments."""

    function: str
    arguments: tuple["Node", ...]


Node = Call | Name | str | float | bool | None

_TOKEN = re.compile(
    r"""[^\S\n]*(?:
      (?P<comment>\#.*)
    | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?L?(?![\w.]))
    | (?P<text>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')
    | (?P<name>[\w.]+|`[^`\n]+`)
    | (?P<sign>%[^%\s]*%|<-|[<>=!]=|&&|\|\||\*\*|\S|\n)
    )""",
    re.VERBOSE,
)
_CONSTANTS = {"TRUE": True, "FALSE": False, "NULL": None, "NA": None}
_SYNONYMS = {"&&": "&", "||": "|", "**": "^"}
COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
_BINDING = {"|": 1, "&": 2, **dict.fromkeys(COMPARISONS, 4), "+": 5, "-": 5, "*": 6, "/": 6, ":": 8, "^": 10}
_BINDING |= dict.fromkeys(("%in%", "%%", "%/%"), 7)
_PREFIX_BINDING = {"!": 3, "-": 9, "+": 9}
"""How tightly each operator binds, as R's help page `Syntax` orders them."""

_DEEPEST = 100
"""Far beyond any rule that a person writes, and well within Python's limit on recursion."""


def statements(path: Path, source: str, first_line: int = 1) -> Iterator[Line]:
    """The statements of any R code, without comments. One may span lines, and has the number of its first."""
    tokens = [token for token in _TOKEN.finditer(source.rstrip()) if not token["comment"]]
    parts: list[str] = []
    depth, line, start, ended, last = 0, first_line, first_line, False, ""
    for token in tokens:
        word = token[0].strip()
        if word in ("", ";") and depth <= 0:
            ended = not (_SYNONYMS.get(last, last) in _BINDING or last in ("=", "<-", "!", "else"))
        elif word:
            if ended and word not in ("{", "else") and parts:
                yield Line(path, start, "".join(parts).strip())
                parts = []
            start = start if parts else line
            parts.append(token[0])
            depth += (word in ("(", "[", "{")) - (word in (")", "]", "}"))
            ended, last = False, word
        if not word and parts:
            parts.append(" ")
        line += token[0].count("\n")
    if parts:
        yield Line(path, start, "".join(parts).strip())


def parse(source: str) -> Node:
    tokens = list(_TOKEN.finditer(source.strip()))[::-1]
    tree = _expression(tokens, 0, 0)
    if tokens:
        raise InputError(f"{tokens[-1][0].strip()!r} cannot be read here")
    return tree


def call_arguments(source: str, function: str) -> list[str] | None:
    """The source of each argument, if `source` is one call of that function."""
    tokens = list(_TOKEN.finditer(source := source.strip()))
    if [token[0].strip() for token in tokens[:2]] != [function, "("]:
        return None
    arguments, depth, start = [], 0, tokens[1].end()
    for token in tokens[1:]:
        depth += (token["sign"] == "(") - (token["sign"] == ")")
        if depth == 0 or (depth == 1 and token["sign"] == ","):
            arguments.append(source[start : token.start()].strip())
            start = token.end()
        if depth == 0:
            return arguments if token is tokens[-1] else None
    return None


def names_in(node: Node) -> list[str]:
    if isinstance(node, Call):
        return list(dict.fromkeys(name for argument in node.arguments for name in names_in(argument)))
    return [node.text] if isinstance(node, Name) else []


def _expression(tokens: list[re.Match[str]], binding: int, depth: int) -> Node:
    """Take tokens from the end of the list for as long as their operators bind more tightly than `binding`."""
    if depth > _DEEPEST:
        raise InputError("it is nested too deeply")
    left = _operand(tokens, depth + 1)
    while _BINDING.get(operator := _sign(tokens), 0) > binding:
        tokens.pop()
        right = _expression(tokens, _BINDING[operator] - (operator == "^"), depth + 1)  # a ^ b ^ c is a ^ (b ^ c)
        if operator in ("&", "|") and isinstance(left, Call) and left.function == operator:
            left = Call(operator, (*left.arguments, right))
        else:
            left, depth = Call(operator, (left, right)), depth + 1
    return left


def _operand(tokens: list[re.Match[str]], depth: int) -> Node:
    if not tokens:
        raise InputError("it ends too early")
    token = tokens.pop()
    if token["number"]:
        return float(token["number"].removesuffix("L"))
    if token["text"]:
        return re.sub(r"\\(.)", lambda found: {"n": "\n", "t": "\t"}.get(found[1], found[1]), token["text"][1:-1])
    if token["name"] in _CONSTANTS:
        return _CONSTANTS[token["name"]]
    if token["name"]:
        name = token["name"].strip("`")
        return Call(name, _arguments(tokens, depth)) if _take(tokens, "(") else Name(name)
    if token["sign"] in _PREFIX_BINDING:
        return Call(token["sign"], (_expression(tokens, _PREFIX_BINDING[token["sign"]], depth),))
    if token["sign"] == "(" and len(inner := _arguments(tokens, depth)) == 1:
        return inner[0]
    raise InputError(f"{token[0].strip()!r} cannot be read here")


def _arguments(tokens: list[re.Match[str]], depth: int) -> tuple[Node, ...]:
    found: list[Node] = []
    while not _take(tokens, ")"):
        if found and not _take(tokens, ","):
            raise InputError(f"{tokens[-1][0].strip()!r} cannot be read here" if tokens else "a bracket is left open")
        found.append(_expression(tokens, 0, depth))
    return tuple(found)


def _sign(tokens: list[re.Match[str]]) -> str:
    sign = tokens[-1]["sign"] or "" if tokens else ""
    return _SYNONYMS.get(sign, sign)


def _take(tokens: list[re.Match[str]], sign: str) -> bool:
    return _sign(tokens) == sign and bool(tokens.pop())
