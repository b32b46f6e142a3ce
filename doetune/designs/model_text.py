"""A model as the user writes it, such as `A + B + A:B + A^2`. The text is parsed here, and never executed.

    sum      = crossing {"+" crossing}
    crossing = product {"*" product}        A*B is A + B + A:B
    product  = power {":" power}
    power    = name ["^" number]            A^2 is the square
             | "(" sum ")" ["^" number]     (A + B + C)^2 is each of them and each pair, as in R

A name goes in backticks unless it is one word. The intercept is always in the model, and may be written as 1.
"""

import re
from collections.abc import Sequence
from itertools import product
from typing import NoReturn

from doetune.errors import InputError, unknown

Effect = tuple[int, ...]
"""The positions of its factors, in order and repeated for a power: (0, 0, 1) is `A^2:B`."""

MAX_EFFECTS = 2000
MAX_ORDER = 8  # every interaction of the largest two-level factorial that Lenth's test takes
_MAX_DEPTH = 20  # far beyond any real model, and far within Python's stack
_TOKEN = re.compile(r"`[^`]+`|[\w.]+|\*\*|\S")
_SHOWN = 30  # characters on either side of a mistake


def parse_model(text: str, names: Sequence[str]) -> list[Effect]:
    """The distinct effects of `text`, lowest order first, without the intercept."""
    parser = _Parser(text, names)
    effects = parser.sum(depth=0) - {()}
    if parser.token:
        parser.fail("expected +, : or * here; put a name with spaces or signs in `backticks`")
    if not effects:
        parser.fail("there is no factor in it; write terms such as A + B + A:B")
    return sorted(effects, key=lambda effect: (len(effect), len(set(effect)) < len(effect), effect))


def model_text(effects: Sequence[Effect], names: Sequence[str]) -> str:
    """The inverse of `parse_model`."""

    def power(effect: Effect, j: int) -> str:
        name = names[j] if re.fullmatch(r"[^\W\d][\w.]*", names[j]) else f"`{names[j]}`"
        return name if effect.count(j) == 1 else f"{name}^{effect.count(j)}"

    return " + ".join(":".join(power(effect, j) for j in dict.fromkeys(effect)) for effect in effects)


class _Parser:
    """Recursive descent, with a method for each rule of the grammar."""

    def __init__(self, text: str, names: Sequence[str]) -> None:
        self.text, self.names = text, list(names)
        self._tokens = _TOKEN.finditer(text)
        self.advance()

    def advance(self) -> None:
        found = next(self._tokens, None)
        self.token, self.start = (found[0], found.start()) if found else ("", len(self.text))

    def accept(self, *tokens: str) -> bool:
        if accepted := self.token in tokens:
            self.advance()
        return accepted

    def fail(self, cause: str) -> NoReturn:
        before = self.text[max(self.start - _SHOWN, 0) : self.start]
        place = f"at {self.token[:_SHOWN]!r}" if self.token else "at its end"
        after = f" after {before.strip()!r}" if before.strip() else ""
        raise InputError(f"model: {place}{after}: {cause}")

    def sum(self, depth: int) -> set[Effect]:
        effects = self.crossing(depth)
        while self.accept("+"):
            effects = self.bounded(effects | self.crossing(depth))
        return effects

    def crossing(self, depth: int) -> set[Effect]:
        effects = self.product(depth)
        while self.accept("*"):
            effects = self.crossed(effects, self.product(depth))
        return effects

    def product(self, depth: int) -> set[Effect]:
        effects = self.power(depth)
        while self.accept(":"):
            effects = self.multiplied(effects, self.power(depth))
        return effects

    def power(self, depth: int) -> set[Effect]:
        if not self.accept("("):
            effect = self.name()
            return {effect * self.exponent()}
        if depth == _MAX_DEPTH:
            self.fail(f"brackets are nested more than {_MAX_DEPTH} deep; write the terms out")
        effects = inner = self.sum(depth + 1)
        if not self.accept(")"):
            self.fail("a bracket is still open; close it")
        for _ in range(self.exponent() - 1):
            effects = self.crossed(effects, inner)
        return effects

    def exponent(self) -> int:
        if not self.accept("^", "**"):
            return 1
        if self.token not in [str(power) for power in range(1, MAX_ORDER + 1)]:
            self.fail(f"a power must be a whole number from 1 to {MAX_ORDER}")
        power = int(self.token)
        self.advance()
        return power

    def name(self) -> Effect:
        word = self.token.strip("`")
        matches = [name for name in self.names if name == word] or [n for n in self.names if _plain(n) == _plain(word)]
        if len(matches) != 1 and self.accept("1"):
            return ()
        if not matches and not re.search(r"\w", word):
            self.fail("expected a factor's name; terms are joined by +, and none can be taken away")
        if len(matches) != 1:
            quoting = "" if all(map(str.isidentifier, self.names)) else ". Put any but one word in `backticks`"
            self.fail(unknown("factor", word[:_SHOWN], self.names) + quoting)
        self.advance()
        return (self.names.index(matches[0]),)

    def crossed(self, left: set[Effect], right: set[Effect]) -> set[Effect]:
        """Both sides, and the products of those that share no factor."""
        pairs = [(a, b) for a, b in product(left, right) if not set(a) & set(b)]
        return self.bounded(left | right | {tuple(sorted(a + b)) for a, b in pairs})

    def multiplied(self, left: set[Effect], right: set[Effect]) -> set[Effect]:
        return self.bounded({tuple(sorted(a + b)) for a, b in product(left, right)})

    def bounded(self, effects: set[Effect]) -> set[Effect]:
        if len(effects) > MAX_EFFECTS or max(map(len, effects)) > MAX_ORDER:
            self.fail(f"the limits are {MAX_EFFECTS:,} terms and {MAX_ORDER} factors in a term; use a simpler model")
        return effects


def _plain(name: str) -> str:
    """Names match whatever their case and spaces, as a table's columns do."""
    return "".join(name.casefold().split())
