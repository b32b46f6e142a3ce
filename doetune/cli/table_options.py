"""The flags that say what a table's columns are, for the commands that analyse one."""

from __future__ import annotations

import csv
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from doetune.errors import InputError

if TYPE_CHECKING:
    from doetune.space.space import Space

Factors = Annotated[
    list[str] | None,
    typer.Option(
        metavar="A,B",
        help="The factors, if they are not to be inferred. Set a type as in A:real, A:integer, A:log or A:categorical.",
    ),
]
SpaceFile = Annotated[
    Path | None, typer.Option(metavar="STUDY.toml", help="Take the factors and constraints from a study file.")
]
Blocks = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="A column that groups the runs, such as a day or a batch.")
]
ReportFolder = Annotated[Path | None, typer.Option(metavar="DIR", help="Write report.html and result.json here.")]


def chosen_factors(factors: list[str] | None, space: Path | None) -> list[str] | Space | None:
    """The study file's space, or the names."""
    if factors and space:
        raise InputError("--factors and --space both say what the factors are; give one of them")
    if space:
        from doetune.study.setup.study_file import read_space

        return read_space(space)[0]
    return split_names(factors)


def split_names(texts: list[str] | None) -> list[str] | None:
    """The names between commas. One that holds a comma goes in double quotes."""
    rows = csv.reader(texts or [], skipinitialspace=True)
    return [name for row in rows for name in row if name.strip()] if texts else None
