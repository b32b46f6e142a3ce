"""`doetune evaluate`: what a table of runs is good for."""

import json
import logging
from pathlib import Path
from typing import Annotated

import typer

from doetune.cli.options import Json


def command(
    table: Annotated[Path, typer.Argument(metavar="DESIGN.csv", help="CSV, TSV or xlsx.", show_default=False)],
    space: Annotated[Path | None, typer.Option(metavar="STUDY.toml", help="Take the factors from a study.")] = None,
    factors: Annotated[str | None, typer.Option(metavar="A,B", help="The factors' columns; by default all.")] = None,
    block: Annotated[str | None, typer.Option(metavar="NAME", help="The blocks' column; by default `block`.")] = None,
    whole_plot: Annotated[
        str | None, typer.Option(metavar="NAME", help="The whole plots' column; by default as `analyze` finds it.")
    ] = None,
    variance_ratio: Annotated[
        float, typer.Option(metavar="X", help="The whole plots' variance, as a multiple of one run's.")
    ] = 1.0,
    model: Annotated[
        str | None,
        typer.Option(metavar="M", help="linear, interactions, quadratic or terms; by default the richest that fits."),
    ] = None,
    effect: Annotated[float, typer.Option(metavar="X", help="The effect to find, in deviations of the noise.")] = 2.0,
    alpha: Annotated[float, typer.Option(metavar="X", help="The level of the test.")] = 0.05,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the runs: .png, .svg or .pdf.")] = None,
    as_json: Json = False,
) -> None:
    """Measure a design: uniformity, correlations, efficiency, aliasing and power."""
    from doetune.analysis.columns.as_design import table_design
    from doetune.designs.evaluation.evaluate import evaluate
    from doetune.study.setup.study_file import read_space
    from doetune.tables.read import read_table

    notify, runs = logging.getLogger("doetune").info, read_table(table)
    names = [name.strip() for name in factors.split(",")] if factors else None
    design = table_design(runs, read_space(space)[0] if space else None, names, block, whole_plot)
    for note in (*runs.notes, *design.notes):
        notify(note)
    evaluation = evaluate(design, model=model, effect=effect, alpha=alpha, variance_ratio=variance_ratio)
    print(json.dumps(evaluation.to_dict(), indent=2) if as_json else evaluation)
    if plot:
        from doetune.report.figures.designs import design_figure
        from doetune.report.figures.style import save_figure

        save_figure(design_figure(design), plot)
        notify(f"Wrote {plot}")
