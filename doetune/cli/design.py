"""`doetune design`: make a design, and show it or write it as a run sheet."""

from __future__ import annotations

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from doetune.cli.console import progress_bar
from doetune.cli.design_tables import Where, candidate_factors, extended, with_candidate_columns, with_own_labels
from doetune.cli.options import Seed
from doetune.cli.table_options import split_names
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
    factors: Annotated[
        str | None,
        typer.Option(metavar="N", help="The number of factors, named x1, x2, ...; or their columns in a given table."),
    ] = None,
    space: Annotated[Path | None, typer.Option(metavar="STUDY.toml", help="Take the factors from a study.")] = None,
    runs: Annotated[int | None, typer.Option(metavar="N", help="The number of runs.")] = None,
    seed: Seed = 0,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write .csv, .tsv or .xlsx; - prints CSV.")
    ] = None,
    units: Annotated[str, typer.Option(metavar="NAME", help="Values as real, levels, unit or coded.")] = "real",
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the runs, or with --power that: .png, .svg or .pdf.")
    ] = None,
    levels: Annotated[str | None, _of_kind("uniform, factorial, mixed: 3, or 2,3,3, or a=3,b=5.", metavar="N")] = None,
    criterion: Annotated[str | None, _of_kind("uniform: cd, wd or md. optimal: d or i.", metavar="NAME")] = None,
    effort: Annotated[float | None, _of_kind("uniform: multiplies the search's steps.", metavar="X")] = None,
    no_catalogue: Annotated[bool, _of_kind("uniform: always search.", "--no-catalogue")] = False,
    extend: Annotated[
        Path | None, _of_kind("uniform, optimal: add the runs to those of this table.", "--augment", metavar="TABLE")
    ] = None,
    new_block: Annotated[bool | None, _of_kind("With --augment: whether they form a block of their own.")] = None,
    block: Annotated[str | None, _of_kind("With --augment: the table's column of blocks.", metavar="NAME")] = None,
    whole_plot: Annotated[str | None, _of_kind("With --augment: that of whole plots.", metavar="NAME")] = None,
    candidates: Annotated[Path | None, _of_kind("uniform, optimal: choose among its rows.", metavar="TABLE")] = None,
    hard_to_change: Annotated[str | None, _of_kind("optimal: set these once for several runs.", metavar="A,B")] = None,
    whole_plots: Annotated[int | None, _of_kind("optimal: how often those are set.", metavar="N")] = None,
    variance_ratio: Annotated[
        float | None, _of_kind("optimal: a whole plot's variance to a run's.", metavar="X")
    ] = None,
    power: Annotated[float | None, _of_kind("optimal: find the fewest runs with this power.", metavar="P")] = None,
    effect: Annotated[float | None, _of_kind("With --power: in deviations of the noise.", metavar="X")] = None,
    model: Annotated[
        str | None, _of_kind("optimal: linear, interactions, quadratic, or terms: 'A + B + A:B + A^2'.", metavar="M")
    ] = None,
    resolution: Annotated[str | None, _of_kind("fractional: such as 4 or IV.", metavar="R")] = None,
    generators: Annotated[str | None, _of_kind("fractional: such as E=ABC,F=BCD.", metavar="LIST")] = None,
    alpha: Annotated[
        str | None,
        _of_kind(
            "composite: rotatable, orthogonal, spherical, face or a number. With --power: the level.", metavar="RULE"
        ),
    ] = None,
    beyond_bounds: Annotated[bool, _of_kind("composite: put the cube on the bounds.", "--beyond-bounds")] = False,
    fold: Annotated[str | None, _of_any("Add the mirror image in these factors, or in all.", metavar="A,B|all")] = None,
    centre_runs: Annotated[int | None, _of_any("Runs at the centre.", metavar="N")] = None,
    replicates: Annotated[int, _of_any("How often to make each run.", metavar="N")] = 1,
    blocks: Annotated[int, _of_any("Divide the runs among days, batches or machines.", metavar="N")] = 1,
    randomise: Annotated[bool, _of_any("Shuffle the runs within each block.", "--randomise")] = False,
) -> None:
    """Make a design, and show it or write it as a run sheet."""
    from doetune.designs.registry import kind_options, make_design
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
        "candidates": candidates,
        "hard_to_change": split_names([hard_to_change] if hard_to_change else None),
        "whole_plots": whole_plots,
        "variance_ratio": variance_ratio,
        "power": power,
        "effect": effect,
        "blocks": blocks if "blocks" in known and blocks != 1 and (power or hard_to_change) else None,
    }
    options: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    extending = {"new_block": new_block, "block": block, "whole_plot": whole_plot}
    _check_options(kind, options, extend, [name for name, value in extending.items() if value is not None])
    _check_files(output, plot, extend)
    where, responses = _where(factors, space, extend or candidates)
    known_columns, results = None, dict[str, Any].fromkeys(responses)
    with progress_bar("Searching") as progress:
        options |= {"progress": progress} if kind == "uniform" else {}
        if extend:
            options |= ({"model": model or "quadratic"} if kind == "optimal" else {}) | {"new_block": new_block}
            design, results, known_columns = extended(
                extend, where, runs, options | {"seed": seed}, responses, block, whole_plot
            )
        elif candidates:
            design = make_design(kind, candidate_factors(candidates, where), runs, seed, **options)
        else:
            design = make_design(kind, cast("Space | int", where), runs, seed, **options)
    if fold:
        design = fold_over(design, None if fold == "all" else [name.strip() for name in fold.split(",")])
    added = 0 if "centre_runs" in known else centre_runs or 0
    if extend and (fold or added or replicates != 1 or blocks != 1 or randomise):
        raise InputError("--augment keeps the finished runs as they are; leave out the options for any design")
    if not extend:
        blocks = 1 if "blocks" in options else blocks
        design = arrange(
            design, centre_runs=added, replicates=replicates, blocks=blocks, randomise=randomise, seed=seed
        )
    sheet = _sheet(design, units, results)
    if candidates and not extend:
        sheet = with_candidate_columns(sheet, design, candidates)
    _deliver(design, sheet, _carried(design, sheet, units, responses, known_columns), output, plot)


def _check_options(kind: str, options: dict[str, Any], extend: Path | None, extending: list[str]) -> None:
    from doetune.designs.registry import kind_options

    def flag(name: str) -> str:
        return "--" + _FLAGS.get(name, name).replace("_", "-")

    for name in sorted(options.keys() - kind_options(kind)) + ["augment"] * bool(
        extend and kind not in ("uniform", "optimal")
    ):
        raise InputError(f"{flag(name)} does not apply to the {kind} design; leave it out")
    for name in [] if extend else extending:
        raise InputError(f"{flag(name)} is about the table of --augment; give that, or leave it out")
    for name in sorted(options.keys() & {"hard_to_change", "power", "effect", "alpha"}) if extend else []:
        raise InputError(f"{flag(name)} does not go with --augment, which takes --runs and the table's own whole plots")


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


def _where(factors: str | None, study: Path | None, table: Path | None) -> tuple[Where, tuple[str, ...]]:
    if study is not None and factors is None:
        from doetune.study.setup.study_file import read_space

        return read_space(study)
    if study is None and factors is not None and factors.strip().lstrip("-").isdecimal():
        return int(factors), ()
    if study is None and table:
        return split_names([factors] if factors else None), ()
    raise InputError("say what the factors are, with either --factors N or --space STUDY.toml")


def _sheet(design: Design, units: str, results: dict[str, Any]) -> pd.DataFrame:
    frame = design.to_frame()
    if units != "real":
        if (values := getattr(design, units)) is None:
            raise InputError(f"this {design.kind} has no levels; use --units real, unit or coded")
        frame[list(design.space.names)] = values.round(12)
    for name, column in results.items():
        frame[name] = column
    return with_own_labels(frame, design, list(results))


def _carried(
    design: Design, sheet: pd.DataFrame, units: str, responses: tuple[str, ...], known: Known | None
) -> Carried | None:
    """The roles of the sheet's columns; None if it extends a table whose other columns have no known roles."""
    from doetune.tables.carried import Carried

    factors, space = tuple(design.space.names), design.space.to_dict() if units == "real" else None
    blocks, plots = (
        tuple(name for name in design.groups if name in sheet and name.startswith(role))
        for role in ("block", "whole_plot")
    )
    if known is None:
        others = tuple(name for name in sheet if name not in (*factors, *responses, *blocks, *plots))
        return Carried(factors, space, responses, others, blocks, plots)
    if set(known.factors) != set(factors):
        return None
    return Carried(factors, space, responses, known.bookkeeping, blocks or known.blocks, plots or known.whole_plot)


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
