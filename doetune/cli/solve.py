"""`doetune solve`: one run of GAME, UGA, HGA or UDE."""

from __future__ import annotations

import json
import sys
from contextlib import redirect_stdout, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from doetune.cli.console import stderr, stdout
from doetune.cli.options import Json, Seed
from doetune.errors import InputError, StudyError, at

if TYPE_CHECKING:
    from doetune.arrays import Floats
    from doetune.moea import Front, Problem

_BOUND = "For a plain function: its variables' {} bounds."


def command(
    problem: Annotated[
        str,
        typer.Argument(
            metavar="PROBLEM",
            help="CF1 to CF7 or LW1 to LW3; pymoo:NAME; or FILE.py:NAME for a Problem, a pymoo problem or a function.",
            show_default=False,
        ),
    ],
    algorithm: Annotated[
        str, typer.Option(metavar="game|uga|hga|ude", help="The algorithm; ude is recommended.")
    ] = "game",
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="One of its parameters. May be repeated.")
    ] = None,
    seed: Seed = 0,
    lower: Annotated[str | None, typer.Option(metavar="A,B", help=_BOUND.format("lower"))] = None,
    upper: Annotated[str | None, typer.Option(metavar="A,B", help=_BOUND.format("upper"))] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "-o", "--output", metavar="FILE", help="Write the front as .csv, .tsv or .xlsx, not to the screen."
        ),
    ] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the front as .png, .svg or .pdf.")] = None,
    checkpoint: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Keep every evaluation here; the same command then goes on.")
    ] = None,
    start: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="Evaluate its points first: columns x1, x2, ..., as -o writes.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Find the Pareto front of a multi-objective problem."""
    from doetune.moea.indicators import measure
    from doetune.moea.scoring import check_feasible, make_algorithm
    from doetune.report.figures.style import check_figure_name
    from doetune.study.targets.call import explain_exception
    from doetune.tables.write import check_table_name

    solver = make_algorithm(algorithm, dict(map(_setting, settings or [])))
    output = None if str(output) == "-" else output
    if output:
        check_table_name(output)
    if plot:
        check_figure_name(plot)
    try:
        with redirect_stdout(sys.stderr):  # what the user's function prints is no part of the table
            chosen, reference = _problem(problem, lower, upper)
            front = solver.solve(chosen, seed=seed, checkpoint=checkpoint, start=start and _start(start, chosen))
    except InputError:
        raise
    except Exception as error:
        raise StudyError(f"{problem} raised {explain_exception(_from_users_code(error))}") from None

    _write(front, output, to_screen=not (output or as_json))
    title = f"{type(solver).__name__} on {chosen.name}"
    indicators = {}
    if reference is not None and front.status == "feasible":
        with suppress(InputError):  # an unusable reference front should not cost the run
            indicators = measure(front.objectives, reference)
    if as_json:
        print(_as_json(front, indicators))
    check_feasible(front, chosen.name)
    summary = stdout if output and not as_json else stderr
    summary.print(f"{title}: {len(front.objectives):,} non-dominated of {front.evaluations:,} points evaluated.")
    if indicators:
        summary.print(", ".join(f"{name} {value:.4g}" for name, value in indicators.items()), soft_wrap=True)
    if plot:
        _draw(front, reference if indicators else None, title, plot)


def _from_users_code(error: Exception) -> Exception:
    """The error without doetune's own frames at the top of its traceback."""
    frames = error.__traceback__
    while frames and frames.tb_next and frames.tb_frame.f_globals.get("__name__", "").startswith("doetune."):
        frames = frames.tb_next
    return error.with_traceback(frames)


def _start(path: Path, problem: Problem) -> Floats:
    import numpy as np

    from doetune.tables.read import read_table

    table = read_table(path)
    return np.column_stack([table.numbers(table.column(f"x{j + 1}")) for j in range(len(problem.lower))])


def _setting(text: str) -> tuple[str, Any]:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not name or not equals:
        raise InputError(f"--set {text}: write NAME=VALUE, as in population=50")
    with suppress(ValueError):
        number = float(value)
        return name, int(number) if number.is_integer() else number
    return name, {"true": True, "false": False}.get(value.lower(), value)


def _problem(text: str, lower: str | None, upper: str | None) -> tuple[Problem, Floats | None]:
    """The problem and its reference front. pymoo is not asked for one, since it would download some."""
    from doetune.moea import Problem, get_problem
    from doetune.moea.problems.foreign import as_problem, is_pymoo
    from doetune.study.targets.function import load_object

    if text.startswith("pymoo:"):
        source = _pymoo_problem(text.removeprefix("pymoo:"))
    elif ":" in text or text.endswith(".py"):
        source = load_object(text, Path.cwd())
    else:
        with at("PROBLEM is a name, pymoo:NAME or FILE.py:NAME"):
            source = get_problem(text)
    if isinstance(source, type):
        source = source()
    if callable(source) and not hasattr(source, "evaluate"):
        if lower is None or upper is None:
            raise InputError(f"{text} is a plain function, so it needs bounds, as in --lower 0,0 --upper 1,5")
        return Problem(source, _numbers("--lower", lower), _numbers("--upper", upper)), None
    if lower or upper:
        raise InputError(f"{text} has bounds of its own; leave out --lower and --upper")
    problem = as_problem(source)
    return problem, None if is_pymoo(source) or problem.reference is None else problem.reference_front()


def _pymoo_problem(name: str) -> Any:
    try:
        from pymoo.problems import get_problem
    except ImportError:
        raise InputError(f"pymoo:{name} needs pymoo; run pip install pymoo") from None
    try:
        return get_problem(name)
    except Exception as error:  # pymoo raises a bare Exception for a name that it does not know
        raise InputError(
            f"pymoo cannot make {name!r} ({error}); check the name, or make the problem in a file and give FILE.py:NAME"
        ) from None


def _numbers(flag: str, text: str) -> list[float]:
    try:
        return [float(cell) for cell in text.split(",")]
    except ValueError:
        raise InputError(f"{flag} must be numbers between commas, one for each variable, not {text!r}") from None


def _write(front: Front, output: Path | None, to_screen: bool) -> None:
    """Columns x1, x2, ..., f1, f2, ...; and the violation, if nothing was feasible."""
    import pandas as pd

    from doetune.tables.write import format_table, write_table

    parts = {"x": front.variables, "f": front.objectives}
    frame = pd.DataFrame({f"{mark}{j}": column for mark, part in parts.items() for j, column in enumerate(part.T, 1)})
    if front.status == "infeasible":
        frame["violation"] = front.violation
    if output:
        write_table(frame, output)
    if to_screen:
        print(format_table(frame), end="")


def _as_json(front: Front, indicators: dict[str, float]) -> str:
    """JSON has no infinity or NaN, so those are null."""
    import numpy as np

    arrays = {"violation": np.array(front.violation), "variables": front.variables, "objectives": front.objectives}
    finite = {name: np.where(np.isfinite(values), values, np.array(None)).tolist() for name, values in arrays.items()}
    return json.dumps({"status": front.status, "evaluations": front.evaluations, **indicators, **finite})


def _draw(front: Front, reference: Floats | None, title: str, path: Path) -> None:
    from matplotlib.figure import Figure

    from doetune.report.figures import fronts
    from doetune.report.figures.style import safe_label, save_figure

    figure, solid = Figure(figsize=(6, 4.4), layout="constrained"), front.objectives.shape[1] == 3
    ax = fronts.front(front.objectives, reference, figure.add_subplot(projection="3d" if solid else None))
    ax.set_title(safe_label(title))
    save_figure(figure, path)
