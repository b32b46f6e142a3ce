"""A study's command in pieces, from which the report's script spells it for any setting.

A piece has a text for each state of the factors that it reads, so the rules for placeholders exist only in Python.
"""

import math
import shlex
from collections.abc import Mapping
from itertools import product
from typing import Any

from doetune.space.factors import Listed
from doetune.space.space import Space
from doetune.study.targets.placeholders import Placeholders

_MAX_STATES = 2000
_LEFT_OPEN = ("seed", "instance", "setting_id", "instance_number", "max_steps")


def command_pieces(space: Space, target: Mapping[str, Any]) -> list[dict[str, Any]] | None:
    """A state is a category's index, "n" for a number, or "-" if inactive. In a text, `@3@` is the number of factor
    3."""
    if not target.get("command"):
        return None
    known = {name: f"{{{name}}}" for name in _LEFT_OPEN} | {"python": "python", **(target.get("fixed") or {})}
    placeholders, pieces = Placeholders([*known, *space.names]), []
    parts = [(name, [word]) for name, word in (target.get("env") or {}).items()]
    for variable, words in parts + [("", own) for own in placeholders.together(target["command"])]:
        names = [name for name in space.names if name in placeholders.used(words[-1])]
        compared = {each.name for each in placeholders.optionals(words[-1]) if each.equals is not None}
        states = [_states(space, name) for name in names]
        if math.prod(map(len, states)) > _MAX_STATES or any("n" in _states(space, n) for n in compared & set(names)):
            return None
        texts = {}
        for keys in product(*states):
            values = {name: own[key] for name, own, key in zip(names, states, keys, strict=True) if key != "-"} | known
            filled = placeholders.variables({variable: words[0]}, values) if variable else {}
            text = " ".join(f"{name}={shlex.quote(value)}" for name, value in filled.items())
            texts[",".join(keys)] = text if variable else shlex.join(placeholders.arguments(words, values))
        pieces.append({"factors": [space.names.index(name) for name in names], "texts": texts})
    return pieces


def _states(space: Space, name: str) -> dict[str, Any]:
    factor = space.factors[name]
    idle: dict[str, Any] = {"-": None} if factor.when else {}
    if isinstance(factor, Listed):
        return {str(i): value for i, value in enumerate(factor.values)} | idle
    return {"n": f"@{space.names.index(name)}@"} | idle
