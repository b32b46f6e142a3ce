"""Names, numbers and lists as they are written in a sentence."""

import re
import sys
import unicodedata
from collections.abc import Iterable

_SHOWN = 8  # names, which fill about a line
_IN_ASCII = {"─": "-", "…": "...", "±": "+/-", "²": "^2"}
"""The signs that doetune's own sentences and tables use."""
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def printable(text: object) -> str:
    """The text with whatever a terminal would obey, or a file could not hold, spelt out."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], str(text))


def fit_for_output(text: str) -> str:
    """Text that `print` can write. On Windows, redirected output has a code page without rules or Greek letters."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"

    def spelt(found: re.Match[str]) -> str:
        if found[0].encode(encoding, "ignore"):
            return found[0]
        name = unicodedata.name(found[0], "")
        if letter := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", name):
            word = letter[2].lower().replace("lamda", "lambda")
            return word if letter[1] == "SMALL" else word.capitalize()
        return _IN_ASCII.get(found[0]) or ascii(found[0])[1:-1]

    return re.sub(r"[^\x00-\x7f]", spelt, text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def figure(value: float) -> str:
    """An integer in full, and any other number to six digits."""
    return str(value) if isinstance(value, int) else f"{value:.6g}"


def listed(items: Iterable[object], joiner: str = "and") -> str:
    """`a, b and c`; a long list ends with a count of the rest."""
    words = [str(item) for item in items]
    if len(words) > _SHOWN + 1:
        words[_SHOWN:] = [f"{len(words) - _SHOWN:,} more"]
    return f" {joiner} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.1f} {unit}"
    return f"{seconds:.3g} s" if seconds >= 0.001 else "under 1 ms"
