"""`doetune analyze`: response surfaces and the best setting from a table of runs."""

from __future__ import annotations

import logging
import re
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from doetune.cli.console import show, stderr
from doetune.cli.options import Json, Seed
from doetune.cli.table_options import Blocks, Factors, ReportFolder, SpaceFile, chosen_factors, split_names
from doetune.errors import InputError, at, unknown

if TYPE_CHECKING:
    from doetune.analysis.desirability import Goal
    from doetune.report.result import Result

_RESPONSE = re.compile(r"(.+):\s*(min|max|target|limit|record)(?:imi[sz]e)?\s*((?::[^:]*)*)", re.IGNORECASE | re.DOTALL)
_KEYED = re.compile(r"(.+):(binomial):(.+)", re.IGNORECASE)
_FORMS = (
    "NAME:min, NAME:max, NAME:min:LOW:HIGH, NAME:max:LOW:HIGH, NAME:target:LOW:TARGET:HIGH, "
    "NAME:limit:LOW:HIGH or NAME:record"
)


def command(
    table: Annotated[Path, typer.Argument(metavar="TABLE", help="A CSV, TSV or xlsx file with one row a run.")],
    response: Annotated[
        list[str], typer.Option(metavar="NAME:GOAL", help=f"A column and its goal: {_FORMS}. May be repeated.")
    ],
    factors: Factors = None,
    space: SpaceFile = None,
    block: Blocks = None,
    whole_plot: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help='The whole plots of a split plot; "" for none.')
    ] = None,
    model: Annotated[
        str,
        typer.Option(metavar="M", help="auto, linear, interactions, quadratic, or terms such as 'A + B + A:B + A^2'."),
    ] = "auto",
    stack: Annotated[bool, typer.Option("--stack", help="The responses are replicates of one, side by side.")] = False,
    log: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Model this response's logarithm.")] = None,
    transform: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME:SCALE", help="Model this response on the scale log, sqrt, inverse or none."),
    ] = None,
    family: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME:FAMILY", help="NAME:poisson for counts; NAME:binomial[:TRIALS] for successes."),
    ] = None,
    trials: Annotated[
        str | None, typer.Option(metavar="NAME|N", help="The column or the number of the trials.")
    ] = None,
    covariates: Annotated[
        list[str] | None,
        typer.Option("--covariates", "--covariate", metavar="A,B", help="Columns to allow for, and not to recommend."),
    ] = None,
    noise_factors: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help="Factors that were set in the experiment, but vary in use.")
    ] = None,
    tolerances: Annotated[
        list[str] | None,
        typer.Option(
            "--tolerances", "--tolerance", metavar="A=SD,B=SD", help="How much each wanders about its set value."
        ),
    ] = None,
    reduce: Annotated[bool, typer.Option("--reduce", help="Drop weak terms, keeping the hierarchy.")] = False,
    out: ReportFolder = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Fit response surfaces to a table of finished runs, and find the best setting."""
    from doetune.api.analyze import analyze

    goals, chosen = (
        read_goals(response, trials, log=log, transform=transform, family=family),
        chosen_factors(factors, space),
    )
    roles: dict[str, Any] = {
        "factors": chosen,
        "block": block or None,
        "whole_plot": whole_plot or None,
        "covariates": split_names(covariates),
        "noise_factors": split_names(noise_factors),
        "tolerances": _tolerances(split_names(tolerances) or []),
    }
    run = partial(analyze, table, goals, model=model, stack=stack, reduce=reduce, out=out, seed=seed)
    result = run(**roles)
    while not as_json and sys.stdin.isatty() and stderr.is_terminal and (settled := _ask(result, roles)):
        result = run(**(roles := roles | settled))
    show(result, as_json)
    if out:
        logging.getLogger("doetune").info("Wrote %s", out / "report.html")


def _tolerances(entries: list[str]) -> dict[str, float]:
    found = {}
    for entry in entries:
        name, _, size = entry.rpartition("=" if "=" in entry else ":")
        try:
            found[name.strip()] = float(size)
        except ValueError:
            raise InputError(
                f"--tolerances {entry}: write a factor and its standard deviation, as in heat=2.5"
            ) from None
    return found


def _ask(result: Result, roles: dict[str, Any]) -> dict[str, Any]:
    """The options of the reading that the user chooses, where the answer depends on one; none to leave it open."""
    from doetune.text import printable

    for each in result.conclusion.diagnostics:
        if each.code == "readings-differ" and any(
            roles[key] != value for key, value in each.figures["options"].items()
        ):
            choices = {"1": "", "2": "other_"}
            stderr.print(printable(each.message))
            for key, side in choices.items():
                stderr.print(printable(f"  {key}  {each.figures[side + 'flags']}"))
            stderr.print("Which is right? Press Enter to leave it open: ", end="")
            answer = sys.stdin.readline().strip()
            return dict(each.figures[f"{choices[answer]}options"]) if answer in choices else {}
    return {}


def read_goals(responses: list[str], trials: str | None = None, **flags: list[str] | None) -> dict[str, Goal]:
    from doetune.tables.read import find_column

    goals: dict[str, Goal] = {}
    for text in responses:
        with at(f"--response {text}"):
            name, goal = _goal(text)
            if name in goals:
                raise InputError(f"{name!r} already has a goal; give it one")
        goals[name] = goal
    for flag, text in [(flag, text) for flag, texts in flags.items() for text in texts or ()]:
        with at(f"--{flag}"):
            key, text = ("transform", f"{text}:log") if flag == "log" else (flag, text)
            if not (match := _KEYED.fullmatch(text) or re.fullmatch(r"(.+):(.*)()", text)):
                raise InputError(f"write NAME:{key.upper()}, not {text!r}")
            if (found := find_column(match[1], goals)) is None:
                raise InputError(unknown("response", match[1], goals))
            keys: dict[str, Any] = {key: match[2].strip().lower()}
            if keys[key] == "binomial" and (count := match[3] or trials):
                keys["trials"] = int(count) if count.isdecimal() else count
            goals[found] = replace(goals[found], **keys)
    if trials and not any(goal.trials for goal in goals.values()):
        raise InputError("--trials is for successes; add --family NAME:binomial")
    return goals


def _goal(text: str) -> tuple[str, Goal]:
    """The name may hold colons, and an empty limit is taken from the data or, for the goal `limit`, is none."""
    from doetune.analysis.desirability import Limit, Maximize, Minimize, Record, Target

    if not (match := _RESPONSE.fullmatch(text)):
        raise InputError(f"the goal is missing or unknown; write {_FORMS}")
    name, kind, cells = match[1], match[2].lower(), match[3].split(":")[1:]
    try:
        limits = [float(cell) if cell.strip() else None for cell in cells]
    except ValueError:
        raise InputError("limits must be numbers, with a decimal point") from None
    if kind == "target" and len(limits) in (1, 3):
        return name, Target(*limits) if len(limits) == 3 else Target(target=limits[0])
    if kind == "record" and not limits:
        return name, Record()
    if kind == "limit" and len(limits) == 2:
        return name, Limit(*limits)
    if kind in ("min", "max") and len(limits) in (0, 2):
        return name, (Minimize if kind == "min" else Maximize)(*limits)
    raise InputError(f"the number of limits is wrong; write {_FORMS}")
