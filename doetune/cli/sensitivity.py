"""`doetune sensitivity`: which factors matter, from a table or a study."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from doetune.cli.console import show
from doetune.cli.options import Json, Seed
from doetune.cli.table_options import Blocks, Factors, ReportFolder, SpaceFile, chosen_factors, split_names


def command(
    source: Annotated[Path, typer.Argument(metavar="TABLE|DIR", help="A CSV, TSV or xlsx file, or a study's folder.")],
    response: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="May be repeated. By default a study's responses, or a table's last column."),
    ] = None,
    factors: Factors = None,
    space: SpaceFile = None,
    block: Blocks = None,
    second_order: Annotated[bool, typer.Option("--second-order", help="Add the shares of pairs of factors.")] = False,
    groups: Annotated[
        list[str] | None,
        typer.Option("--groups", "--group", metavar="NAME=A,B", help="Factors that get one share. May be repeated."),
    ] = None,
    out: ReportFolder = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Say which factors matter, through a model of runs that are already done."""
    from doetune.api.sensitivity import sensitivity

    chosen = chosen_factors(factors, space)
    named = {name: split_names([members]) or [] for name, _, members in (text.partition("=") for text in groups or ())}
    result = sensitivity(
        source,
        response or None,
        factors=chosen,
        block=block or None,
        second_order=second_order,
        groups=named or None,
        out=out,
        seed=seed,
    )
    show(result, as_json)
    if out:
        logging.getLogger("doetune").info("Wrote %s", out / "report.html")
