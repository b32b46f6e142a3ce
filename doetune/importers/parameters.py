"""Parameters and rules as a foreign file states them, whichever format it has."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

from doetune.importers.lines import Line
from doetune.importers.r_syntax import Node

_TAKEN = ("seed", "instance", "python", "setting_id", "instance_number", "cost", "true", "false")
"""The placeholders of a command, the response, and the constants of a condition."""


class Rule(NamedTuple):
    """A logical expression in R's syntax."""

    source: str
    line: Line


@dataclass
class Parameter:
    name: str
    line: Line
    kind: Literal["real", "integer", "categorical", "ordinal"]
    switch: str
    """What stands before its value in a command."""
    texts: Sequence[str] = ()
    """The values of a categorical or ordinal parameter, as they are written."""
    bounds: Sequence[Node] = ()
    """Those of a numerical one: numbers, or expressions of other parameters."""
    log: bool = False
    default: str | None = None
    conditions: list[Rule] = field(default_factory=list)
    """It is active where all of these hold."""

    @cached_property
    def values(self) -> list[str] | list[float]:
        """The texts as numbers, if each of those reaches the target spelt as it was written."""
        found = [number(text) for text in self.texts]
        numbers = [
            value for value, text in zip(found, self.texts, strict=True) if value is not None and str(value) == text
        ]
        if self.kind == "ordinal" and numbers not in (sorted(numbers), sorted(numbers, reverse=True)):
            return list(self.texts)  # such as 1, 2, 0 with 0 for "no limit": only labels may have any order
        return numbers if len(set(numbers)) == len(self.texts) else list(self.texts)

    def position(self, text: str) -> int | None:
        """Of the value that is written so, or else of the same number."""
        if text in self.texts:
            return self.texts.index(text)
        numbers = [number(each) for each in self.texts]
        return numbers.index(number(text)) if number(text) is not None and number(text) in numbers else None


@dataclass
class ParameterFile:
    parameters: dict[str, Parameter] = field(default_factory=dict)
    forbidden: list[Rule] = field(default_factory=list)
    digits: tuple[int, Line | None] | None = None
    """The decimal places of real values, and the line that sets them, if one does."""
    has_sections: bool = False
    """Whether it has a section that irace 4 added."""
    r_comparisons: bool = True
    """Whether listed values are compared as R does it, as texts. In PCS an ordinal's are compared by their order."""

    def add(self, parameter: Parameter) -> None:
        if earlier := self.parameters.get(parameter.name):
            raise parameter.line.error(f"{parameter.name} is declared on line {earlier.line.number} too; keep one")
        self.parameters[parameter.name] = parameter

    @cached_property
    def factor_names(self) -> dict[str, str]:
        """Each parameter's name in the study file, which is its own unless that would mean something else there."""
        names: dict[str, str] = {}
        for name in self.parameters:
            chosen = re.sub(r"[?*`\\]", "_", name)
            while chosen in _TAKEN or (chosen != name and (chosen in self.parameters or chosen in names.values())):
                chosen += "_"
            names[name] = chosen
        return names


def number(text: str) -> float | None:
    """The finite number that `text` spells, as an int if it has only digits."""
    if re.fullmatch(r"[-+]?[0-9]{1,15}", text):
        return int(text)
    if re.fullmatch(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?", text) and math.isfinite(float(text)):
        return float(text)
    return None
