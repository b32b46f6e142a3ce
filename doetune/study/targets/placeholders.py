"""The {placeholders} of a command's arguments and environment. docs/programs.md describes their forms."""

import json
import logging
import re
import shlex
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from doetune.errors import InputError

_FLAG = re.compile(r"--?[A-Za-z][\w.-]*")
_FORMS = (
    r"\{\{(?P<escaped>[^{}]+)\}\}",
    r"\{(?P<name>NAME)(?P<spread>\*)?\}",
    r"(?<!\$)\{(?P<switch>NAME)(?:=(?P<equals>[^{}?]*))?\?(?P<text>(?:[^{}]|\{[^{}]*\})*)\}",
)
_QUOTED = re.compile("\"[^\"]*\"|'[^']*'")
_LIKE_ONE = re.compile(r"(?<![$])\{(\w+)(?:\*?\}|(?:=[^{}?]*)?\?)")


class Optional(NamedTuple):
    """`{name?text}` or `{name=equals?text}`."""

    name: str
    equals: str | None
    text: str

    def applies(self, values: Mapping[str, Any]) -> bool:
        value = values.get(self.name, "")
        if self.equals is None:
            return not (value is None or value is False or spelt(value) == "")
        return spelt(value) == self.equals


def spelt(value: Any) -> str:
    """`str` of a float is the shortest text that reads back as the same number, so 1e-05 never becomes 0."""
    return json.dumps(value) if isinstance(value, bool | list | dict) else str(value)


class Placeholders:
    """Finds and fills the placeholders with these names, which may be any text. Other braces are left as they are."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = frozenset(names)
        either = "|".join(map(re.escape, sorted(self.names, key=lambda name: (-len(name), name))))
        self._pattern = re.compile("|".join(_FORMS).replace("NAME", either))

    def required(self, word: str) -> list[str]:
        """The names without whose values the word cannot be filled."""
        return [match["name"] for match in self._pattern.finditer(word) if match["name"]]

    def optionals(self, word: str) -> list[Optional]:
        return [_optional(match) for match in self._pattern.finditer(word) if match["switch"]]

    def used(self, word: str) -> set[str]:
        inner = ([optional.name, *self.required(optional.text)] for optional in self.optionals(word))
        return set(self.required(word)).union(*inner)

    def strangers(self, word: str) -> list[str]:
        """What looks like a placeholder but has none of the names."""
        rest = self._pattern.sub(lambda match: match["text"] or " ", word)
        return [name for name in _LIKE_ONE.findall(rest) if name.isidentifier() and name not in self.names]

    def is_bare(self, word: str) -> bool:
        """Whether the word is one placeholder and nothing else, and not an optional one."""
        return bool((whole := self._pattern.fullmatch(word)) and whole["name"])

    def check_inactive(self, words: Sequence[str], conditions: Mapping[str, str]) -> None:
        """Refuse words of which an inactive factor would take away more or less than its own argument and flag.

        `conditions` holds those of the factors that have one. An argument that only moves up is warned of, since a
        program may count its arguments.
        """
        for position, word in enumerate(words):
            for name in [name for name in self.required(word) if name in conditions]:
                alike = {other for other, condition in conditions.items() if condition == conditions[name]}
                before = words[position - 1] if position else ""
                mend = f"Put what belongs to it inside {{{name}?...}}, as in {{{name}?--{name} {{{name}}}}}"
                if self.used(word) - alike or len(word.split()) > (2 if _FLAG.match(word) else 1):
                    raise InputError(f"while {name} is inactive, the whole of {word!r} would be left out. {mend}")
                if _FLAG.fullmatch(before) and not self.is_bare(word) and not word.startswith("-"):
                    raise InputError(f"while {name} is inactive, {before!r} would be left without {word!r}. {mend}")
                after = next((later for later in words[position + 1 :] if not alike & set(self.required(later))), "-")
                is_positional = self.is_bare(word) and not (_FLAG.fullmatch(before) or alike & self.used(before))
                if is_positional and not after.startswith("-"):
                    logging.getLogger("doetune").warning(
                        f"While {name} is inactive, {after!r} moves into its place in the command. "
                        f"If the program allows for that, write {{{name}?}}; otherwise give {name} a flag."
                    )

    def _check_filled(self, word: str, values: Mapping[str, Any]) -> None:
        for optional in filter(lambda optional: optional.applies(values), self.optionals(word)):
            for name in self.required(optional.text):
                if name not in values:
                    raise InputError(f"{word!r} needs {name}, which is inactive; give it a {{{name}?...}} of its own")

    def fill(self, word: str, values: Mapping[str, Any]) -> str:
        """In one pass, so that a value is never read as a placeholder."""

        def text(match: re.Match[str]) -> str:
            if match["switch"]:
                optional = _optional(match)
                return self.fill(optional.text, values) if optional.applies(values) else ""
            if name := match["escaped"]:
                return f"{{{name}}}" if name.isidentifier() or self._pattern.fullmatch(f"{{{name}}}") else match[0]
            if match["name"] not in values:
                return match[0]
            return shlex.join(_items(values[match["name"]])) if match["spread"] else spelt(values[match["name"]])

        return self._pattern.sub(text, word)

    def arguments(self, words: Iterable[str], values: Mapping[str, Any]) -> list[str]:
        """An inactive factor takes its argument away, and the flag before it if that argument is a bare placeholder."""
        filled: list[str] = []
        for *flag, word in self.together(words):
            self._check_filled(word, values)
            if all(name in values for name in self.required(word)):
                filled += [*flag, *self._spread(word, values)]
        return filled

    def together(self, words: Iterable[str]) -> list[list[str]]:
        """The words in the groups that `arguments` keeps or drops as one: each alone, or after its flag."""
        groups: list[list[str]] = []
        for word in words:
            if groups and self.is_bare(word) and _FLAG.fullmatch(groups[-1][-1]):
                groups[-1].append(word)
            else:
                groups.append([word])
        return groups

    def _spread(self, word: str, values: Mapping[str, Any]) -> list[str]:
        """A word that is one optional placeholder, or one with a star, gives any number of arguments."""
        whole = self._pattern.fullmatch(word)
        if whole and whole["spread"] and whole["name"] in values:
            return _items(values[whole["name"]])
        if whole and whole["switch"]:
            optional = _optional(whole)
            parts = re.findall(r"(?:\{[^{}]*\}|\S)+", optional.text) if optional.applies(values) else []
            return [argument for part in parts for argument in self._spread(part, values)]
        text = self.fill(word, values)
        return [text] if text or not self.optionals(word) else []

    def variables(self, env: Mapping[str, str], values: Mapping[str, Any]) -> dict[str, str]:
        """A variable is left out where its argument would be."""
        for word in env.values():
            self._check_filled(word, values)
        return {
            name: text
            for name, word in env.items()
            if all(needed in values for needed in self.required(word))
            and ((text := self.fill(word, values)) or not self.optionals(word))
        }


def _items(value: Any) -> list[str]:
    """The members of a list, or the words of a text, in which quotes group and a backslash is itself."""
    if isinstance(value, list | tuple):
        return [spelt(item) for item in value]
    words = re.findall(rf"(?:{_QUOTED.pattern}|\S)+", "" if value is None else spelt(value))
    return [_QUOTED.sub(lambda quoted: quoted[0][1:-1], word) for word in words]


def _optional(match: re.Match[str]) -> Optional:
    return Optional(match["switch"], match["equals"], match["text"] or f"{{{match['switch']}}}")
