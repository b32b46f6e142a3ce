"""`doetune compare`: algorithms against each other, from a table of their results."""

import logging
from pathlib import Path
from typing import Annotated, Any

import typer

from doetune.cli.analyze import read_goals
from doetune.cli.console import show
from doetune.cli.options import Json


def command(
    table: Annotated[Path, typer.Argument(metavar="TABLE", help="A CSV, TSV or xlsx file with one row a run.")],
    response: Annotated[list[str], typer.Option(metavar="NAME:GOAL", help="Such as igd:min. May be repeated.")],
    by: Annotated[str, typer.Option(metavar="NAME", help="The column that names the contenders.")],
    instance: Annotated[str | None, typer.Option(metavar="NAME", help="The column that names the problems.")] = None,
    baseline: Annotated[str | None, typer.Option(metavar="NAME", help="Mark the others against this one.")] = None,
    summary: Annotated[str, typer.Option(metavar="median|mean", help="Of the runs on a problem.")] = "median",
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the report, and the table for a paper.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Compare algorithms on each problem and across problems, and write the table for a paper."""
    from doetune.api.compare import compare

    keys: dict[str, Any] = {"by": by, "instance": instance, "baseline": baseline, "summary": summary, "out": out}
    show(compare(table, read_goals(response), **keys), as_json)
    if out:
        logging.getLogger("doetune").info("Wrote %s, and ranked.tex, .md and .csv", out / "report.html")
