"""`doetune design`: make a design, and show it or write it as a run sheet."""

from __future__ import annotations

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from doetune.cli.console import progress_bar
from doetune.cli.options import Seed
from doetune.errors import InputError, unknown

if TYPE_CHECKING:
    import pandas as pd

    from doetune.designs.design import Design
    from doetune.space.space import Space
    from doetune.tables.carried import Carried
    from doetune.tables.exports import Known

_KINDS = (
    "uniform, array, optimal, factorial, fractional, mixed, plackett-burman, screening, composite, box-behnken, latin "
    "or sobol."
)
_UNITS = ("real", "levels", "unit", "coded")
_FLAGS = {"catalogue": "no-catalogue", "inscribed": "beyond-bounds"}


def _of_kind(text: str, *flags: str, metavar: str | None = None) -> Any:
    return typer.Option(*flags, help=text, metavar=metavar, rich_help_panel="Options of some kinds")


def _of_any(text: str, *flags: str, metavar: str | None = None) -> Any:
    return typer.Option(*flags, help=text, metavar=metavar, rich_help_panel="For any design")


def command(
    kind: Annotated[str, typer.Argument(metavar="KIND", help=_KINDS, show_default=False)],
    factors: Annotated[int | None, typer.Option(metavar="N", help="The number of factors, named x1, x2, ...")] = None,
    space: Annotated[Path | None, typer.Option(metavar="STUDY.toml", help="Take the factors from a study.")] = None,
    runs: Annotated[int | None, typer.Option(metavar="N", help="The number of runs.")] = None,
    seed: Seed = 0,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write .csv, .tsv or .xlsx; - prints CSV.")
    ] = None,
    units: Annotated[str, typer.Option(metavar="NAME", help="Values as real, levels, unit or coded.")] = "real",
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the runs: .png, .svg or .pdf.")] = None,
    levels: Annotated[str | None, _of_kind("uniform, factorial, mixed: 3, or 2,3,3, or a=3,b=5.", metavar="N")] = None,
    criterion: Annotated[str | None, _of_kind("uniform: cd, wd or md. optimal: d or i.", metavar="NAME")] = None,
    effort: Annotated[float | None, _of_kind("uniform: multiplies the search's steps.", metavar="X")] = None,
    no_catalogue: Annotated[bool, _of_kind("uniform: always search.", "--no-catalogue")] = False,
    extend: Annotated[
        Path | None, _of_kind("uniform: add the runs to those of this table.", "--augment", metavar="TABLE")
    ] = None,
    model: Annotated[
        str | None, _of_kind("optimal: linear, interactions, quadratic, or terms: 'A + B + A:B + A^2'.", metavar="M")
    ] = None,
    resolution: Annotated[str | None, _of_kind("fractional: such as 4 or IV.", metavar="R")] = None,
    generators: Annotated[str | None, _of_kind("fractional: such as E=ABC,F=BCD.", metavar="LIST")] = None,
    alpha: Annotated[
        str | None, _of_kind("composite: rotatable, orthogonal, spherical, face or a number.", metavar="RULE")
    ] = None,
    beyond_bounds: Annotated[bool, _of_kind("composite: put the cube on the bounds.", "--beyond-bounds")] = False,
    fold: Annotated[str | None, _of_any("Add the mirror image in these factors, or in all.", metavar="A,B|all")] = None,
    centre_runs: Annotated[int | None, _of_any("Runs at the centre.", metavar="N")] = None,
    replicates: Annotated[int, _of_any("How often to make each run.", metavar="N")] = 1,
    blocks: Annotated[int, _of_any("Divide the runs among days, batches or machines.", metavar="N")] = 1,
    randomise: Annotated[bool, _of_any("Shuffle the runs within each block.", "--randomise")] = False,
) -> None:
    """Make a design, and show it or write it as a run sheet."""
    from doetune.designs.registry import kind_options
    from doetune.designs.run_order.arrange import arrange, fold_over

    known = kind_options(kind := kind.lower())
    if units not in _UNITS:
        raise InputError("--units: " + unknown("units", units, _UNITS))
    given = {
        "levels": _levels(levels),
        "criterion": criterion,
        "effort": effort,
        "catalogue": False if no_catalogue else None,
        "model": model,
        "resolution": resolution,
        "generators": generators,
        "alpha": _number_or_text(alpha),
        "inscribed": False if beyond_bounds else None,
        "centre_runs": centre_runs if "centre_runs" in known else None,
    }
    options = {name: value for name, value in given.items() if value is not None}
    for name in sorted(options.keys() - known) + ["augment"] * (extend is not None and kind != "uniform"):
        raise InputError(f"--{_FLAGS.get(name, name)} does not apply to the {kind} design; leave it out")
    _check_files(output, plot, extend)
    where, responses = _where(factors, space)
    design, results, known_columns = _generate(kind, where, runs, seed, options, extend, responses)
    if fold:
        design = fold_over(design, None if fold == "all" else [name.strip() for name in fold.split(",")])
    added = 0 if "centre_runs" in known else centre_runs or 0
    if extend and (fold or added or replicates != 1 or blocks != 1 or randomise):
        raise InputError("--augment keeps the finished runs as they are; leave out the options for any design")
    design = arrange(design, centre_runs=added, replicates=replicates, blocks=blocks, randomise=randomise, seed=seed)
    _deliver(design, _sheet(design, units, results), _carried(design, units, responses, known_columns), output, plot)


def _check_files(output: Path | None, plot: Path | None, extend: Path | None) -> None:
    """Before a search that may take minutes."""
    if output and str(output) != "-":
        from doetune.tables.write import check_table_name

        check_table_name(output)
    if plot:
        from doetune.report.figures.style import check_figure_name

        check_figure_name(plot)
    if output and extend and output.resolve() == extend.resolve():
        raise InputError(f"{output} holds the finished runs; write the longer sheet to another file")


def _where(factors: int | None, study: Path | None) -> tuple[Space | int, tuple[str, ...]]:
    if study is not None and factors is None:
        from doetune.study.setup.study_file import read_space

        return read_space(study)
    if study is None and factors is not None:
        return factors, ()
    raise InputError("say what the factors are, with either --factors N or --space STUDY.toml")


def _generate(
    kind: str,
    where: Space | int,
    runs: int | None,
    seed: int,
    options: dict[str, Any],
    extend: Path | None,
    responses: tuple[str, ...],
) -> tuple[Design, dict[str, Any], Known | None]:
    """The design, the columns that follow its factors on the sheet, and what is known of those that were there."""
    from doetune.designs.registry import make_design

    with progress_bar("Searching") as progress:
        if kind == "uniform":
            options["progress"] = progress
        if extend is None:
            return make_design(kind, where, runs, seed, **options), dict.fromkeys(responses), None
        if runs is None:
            raise InputError("--augment needs --runs, the number of runs to add")
        options.pop("catalogue", None)
        return _augmented(extend, where, runs, options | {"seed": seed}, responses)


def _augmented(
    path: Path, where: Space | int, runs: int, options: dict[str, Any], responses: tuple[str, ...]
) -> tuple[Design, dict[str, Any], Known]:
    from doetune.analysis.columns.as_design import table_design
    from doetune.designs.design import as_space
    from doetune.designs.space_filling.augment import augment
    from doetune.tables.exports import recognise
    from doetune.tables.read import find_column, read_table

    table = read_table(path)
    design = augment(table_design(table, as_space(where, low=0.0)), runs, **options)
    for note in table.notes:
        logging.getLogger("doetune").info(note)
    own = {find_column(name, table.frame.columns) for name in design.to_frame().columns}
    kept = {name: table.frame[name] for name in table.frame.columns if name not in own}
    results = kept | {name: None for name in responses if not find_column(name, kept)}
    return design, results, recognise(table, keep_unfinished=True)


def _sheet(design: Design, units: str, results: dict[str, Any]) -> pd.DataFrame:
    frame = design.to_frame()
    if units != "real":
        if (values := getattr(design, units)) is None:
            raise InputError(f"this {design.kind} has no levels; use --units real, unit or coded")
        frame[list(design.space.names)] = values.round(12)
    for name, column in results.items():
        frame[name] = column
    return frame


def _carried(design: Design, units: str, responses: tuple[str, ...], known: Known | None) -> Carried | None:
    """The roles of the sheet's columns; None if it extends a table whose other columns have no known roles."""
    from doetune.tables.carried import Carried

    factors, space = tuple(design.space.names), design.space.to_dict() if units == "real" else None
    if known is None:
        blocks = tuple(name for name in design.to_frame().columns if name not in factors)
        return Carried(factors, space, responses, blocks=blocks)
    if set(known.factors) != set(factors):
        return None
    return Carried(factors, space, responses, known.bookkeeping, known.blocks, known.whole_plot)


def _deliver(
    design: Design, sheet: pd.DataFrame, carried: Carried | None, output: Path | None, plot: Path | None
) -> None:
    from doetune.designs.design import summary_text
    from doetune.designs.display import frame_rows, table_text
    from doetune.tables.write import format_table, write_table

    notify = logging.getLogger("doetune").info
    if output is None:
        print(f"{summary_text(design, chains=True)}\n\n{table_text(frame_rows(sheet))}")
    elif str(output) == "-":
        notify(summary_text(design, chains=True))
        print(format_table(sheet), end="")
    else:
        write_table(sheet, output, carried)
        print(summary_text(design, chains=True))
        notify(f"Wrote {output}")
    if plot:
        from doetune.report.figures.designs import design_figure
        from doetune.report.figures.style import save_figure

        save_figure(design_figure(design), plot)
        notify(f"Wrote {plot}")


def _levels(text: str | None) -> int | list[int] | dict[str, int] | None:
    if text is None:
        return None
    parts = [part.rpartition("=") for part in text.split(",")]
    if not all(count.strip().isdecimal() for _, _, count in parts) or len({sign for _, sign, _ in parts}) > 1:
        raise InputError(
            f"--levels {text}: write one count (3), one for each factor (2,3,3), or some by name (a=3,b=5)"
        )
    if "=" in text:
        return {name.strip(): int(count) for name, _, count in parts}
    return int(text) if len(parts) == 1 else [int(count) for _, _, count in parts]


def _number_or_text(text: str | None) -> float | str | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text
