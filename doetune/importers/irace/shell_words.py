"""The arguments that a POSIX shell would make of a line, worked out without one.

irace joins a runner's arguments with spaces and hands the line to `sh`, so its files use quotes, `$HOME` and `~`.
"""

import os
import re
import sys
from collections.abc import Mapping

from doetune.errors import InputError

_VARIABLE = r"\$(?:(?P<name>[A-Za-z_]\w*)|\{(?P<braced>[A-Za-z_]\w*)\})"
_ESCAPE = "(?!)" if sys.platform == "win32" else r"\\"  # there a backslash separates folders, for irace too
_PART = re.compile(
    rf"""(?P<gap>[ \t\n]+)
    | '(?P<single>[^']*)'
    | "(?P<double>(?:{_ESCAPE}.|(?!{_ESCAPE})[^"])*)"
    | {_ESCAPE}(?P<escaped>.)
    | {_VARIABLE}
    | (?<![^ \t\n])(?P<home>~[\w.-]*)(?![^/ \t\n])
    | (?P<plain>.)""",
    re.VERBOSE | re.DOTALL | re.ASCII,
)
_IN_DOUBLE_QUOTES = re.compile(rf"""{_ESCAPE}(?P<escaped>["$`\\])|{_VARIABLE}""", re.ASCII)
_OPERATORS = frozenset("|&;<>()`$*?[")


def split(line: str, variables: Mapping[str, str]) -> list[str]:
    """Quotes, backslashes, variables and a leading ~ are resolved. All else is literal: see `needs_a_shell`."""

    def resolved(found: re.Match[str]) -> str:
        return found["escaped"] or variables.get(found["name"] or found["braced"], "")

    words: list[list[str]] = [[]]
    for part in _PART.finditer(line):
        if part["plain"] in ("'", '"'):
            raise InputError(f"the quote {part[0]} is left open in the runner's arguments")
        if part["gap"]:
            words.append([])
        elif part["name"] or part["braced"]:  # outside quotes, its value is split at its spaces
            first, *others = ([piece] if piece else [] for piece in re.split(r"[ \t\n]+", resolved(part)))
            words[-1] += first
            words += others
        elif part["double"] is not None:
            words[-1].append(_IN_DOUBLE_QUOTES.sub(resolved, part["double"]))
        elif part["home"]:
            words[-1].append(os.path.expanduser(part["home"]))  # noqa: PTH111  # pathlib's may raise
        else:
            words[-1].append(part["single"] or part["escaped"] or part["plain"] or "")
    return ["".join(word) for word in words if word]


def needs_a_shell(text: str) -> str | None:
    """The first character that a shell would act on and `split` does not: of a pipe, a command or a wildcard."""
    for part in _PART.finditer(text):
        if part["plain"] in _OPERATORS:
            return part["plain"]
        if found := re.search(r"`|\$(?=[({])", _IN_DOUBLE_QUOTES.sub("", part["double"] or "")):
            return found[0]
    return None
