"""The arguments that pass a setting of a PCS file to a solver: each active parameter's switch, and then its value."""

import re
from collections.abc import Iterator

from doetune.importers.parameters import Parameter, ParameterFile
from doetune.space.space import Space


def switches(file: ParameterFile, space: Space, notes: list[str]) -> list[str]:
    words: list[str] = []
    for parameter in file.parameters.values():
        name = file.factor_names[parameter.name]
        if name not in space.names:
            continue
        if re.search("[{}]", parameter.switch):
            notes.append(parameter.line.note("a switch cannot hold braces, so this one is missing from the command"))
            continue
        words += _words(parameter, name, conditional=space.factors[name].when is not None)
    return words


def _words(parameter: Parameter, name: str, conditional: bool) -> Iterator[str]:
    """A study never splits a value at its spaces, so values that have some are spelt out."""
    if any(len(text.split()) != 1 or text != text.strip() for text in parameter.texts):
        for text in parameter.texts:
            if passed := " ".join((parameter.switch + text).split()):
                yield f"{{{name}={text}?{passed}}}"
    elif conditional:
        yield f"{{{name}?{' '.join(f'{parameter.switch}{{{name}}}'.split())}}}"
    else:
        yield from f"{parameter.switch}{{{name}}}".split()
