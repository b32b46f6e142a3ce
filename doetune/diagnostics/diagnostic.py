"""A diagnostic, and how its figures are put into its message."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from string import Formatter
from typing import Any, Literal

from doetune.diagnostics.doubts import DOUBTS
from doetune.diagnostics.notes import NOTES
from doetune.json_data import json_data
from doetune.text import counted, figure, listed

Severity = Literal["doubt", "note"]
ROLES = {
    "factor": "freely varied",
    "label": "a category",
    "block": "a block",
    "plot": "held still in whole plots",
    "covariate": "a covariate",
    "unused": "no part of the model",
}


@dataclass(frozen=True)
class Diagnostic:
    """A doubt is a reason not to trust the answer. A note says what was inferred, assumed or left out."""

    code: str
    severity: Severity
    message: str
    figures: Mapping[str, Any] = field(hash=False)
    """JSON data: all that the message is made from."""


def diagnose(code: str, **figures: Any) -> Diagnostic:
    severity: Severity = "doubt" if code in DOUBTS else "note"
    message = _Wording().vformat(DOUBTS.get(code) or NOTES[code], (), figures)
    return Diagnostic(code, severity, message, json_data(figures))


def messages(diagnostics: Iterable[Diagnostic], severity: Severity) -> tuple[str, ...]:
    return tuple(each.message for each in diagnostics if each.severity == severity)


class _Wording(Formatter):
    """The formats of a message, besides Python's own. Figures are only ever values, so a user's text stays text.

    and, or    a list, as "a, b and c"; a dict as "a = 1 and b = 2"; `and:limit` and `and:percent` name each entry
    #run       a count with its noun
    ?one|many  the first for True, 1 or a list of one, and otherwise the second
    p          a p value
    role       a column's role
    answer     the factors that matter, each with its best value or None
    settings:  a list of settings after these words, and a full stop; nothing for none
    """

    def format_field(self, value: Any, spec: str) -> str:
        if spec.startswith("#"):
            return counted(value, spec[1:])
        if spec.startswith("?"):
            return spec[1:].split("|")[(len(value) if isinstance(value, list | dict) else value) != 1]
        if spec == "role":
            return ROLES[value]
        if spec == "answer":
            entries = [name if best is None else f"{name} (best at {_text(best)})" for name, best in value.items()]
            return f"what matters is {listed(entries)}" if value else "no factor is shown to matter"
        if spec == "p":
            return "p < 0.001" if value < 0.001 else f"p = {value:.2g}"
        if spec.startswith("settings:"):
            return f"{spec[9:]}{'; '.join(', '.join(_pairs(setting)) for setting in value)}." if value else ""
        if spec == "and:percent":
            return listed(f"{name} ({share:.0%})" for name, share in value.items())
        if spec == "and:limit":
            return listed(f"{name} ({_bounds(**bounds)})" for name, bounds in value.items())
        if spec in ("and", "or"):
            return listed(_pairs(value) if isinstance(value, dict) else map(_text, value), spec)
        return format(value, spec)


def _text(value: object) -> str:
    return figure(value) if isinstance(value, float) else str(value)


def _pairs(values: Mapping[str, Any]) -> list[str]:
    return [f"{name} = {_text(value)}" for name, value in values.items()]


def _bounds(low: float | None, high: float | None) -> str:
    ends = {"at least": low, "at most": high}
    return " and ".join(f"{words} {end:g}" for words, end in ends.items() if end is not None)
