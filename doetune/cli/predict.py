"""`doetune predict`."""

from __future__ import annotations

import json
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from doetune.cli.analyze import read_goals as read_goals
from doetune.cli.console import stderr, stdout
from doetune.cli.options import Json
from doetune.cli.table_options import Blocks, Factors, SpaceFile, chosen_factors
from doetune.errors import InputError

if TYPE_CHECKING:
    from doetune.analysis.findings import Findings


def command(
    source: Annotated[
        Path, typer.Argument(metavar="DIR|TABLE", help="The folder of a study or an analysis, or a table of runs.")
    ],
    values: Annotated[
        list[str] | None,
        typer.Argument(metavar="NAME=VALUE...", help="The setting. A factor left out stands as recommended."),
    ] = None,
    response: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME[:GOAL]", help="For a table: a column to predict; by default its last measurement."),
    ] = None,
    factors: Factors = None,
    space: SpaceFile = None,
    block: Blocks = None,
    as_json: Json = False,
) -> None:
    """Predict the responses at a setting, with 95% intervals, from the model of a study or of a table."""
    from doetune.analysis.estimate import Estimate
    from doetune.json_data import json_data
    from doetune.report.content.formatting import interval, level
    from doetune.report.content.prediction import prediction
    from doetune.tables.read import find_column
    from doetune.text import printable

    if malformed := [text for text in values or () if "=" not in text]:
        raise InputError(f"{malformed[0]!r} is no value for a factor; write NAME=VALUE")
    findings = _findings(source, response or [], factors, space, block)
    pairs = [text.split("=", 1) for text in values or ()]
    given = {find_column(name, findings.space.names) or name: value for name, value in pairs}
    if len(given) < len(pairs):
        raise InputError("a factor is given twice; keep one value")
    table = prediction(findings, given)
    [setting], doubts = table.attrs["settings"], table.attrs["doubts"]
    predicted = {name: Estimate(*table[name].iloc[0]) for name in findings.models}
    overall = {"desirability": table.attrs["desirability"][0]} if "desirability" in table.attrs else {}
    if as_json:
        print(
            json.dumps(json_data({"setting": setting, "predicted": predicted, **overall, "doubts": doubts}), indent=2)
        )
        return
    at = ", ".join(f"{name} = {level(findings.space.factors[name], value)}" for name, value in setting.items())
    lines = [f"At {at}, with 95% intervals:", *(f"  {name}  {interval(each)}" for name, each in predicted.items())]
    lines += [f"Desirability {each:.3f}, on a scale of 0 to 1." for each in overall.values()]
    stdout.print(printable("\n".join(lines)), soft_wrap=True)
    for doubt in doubts:
        stderr.print(printable(doubt))


def _findings(
    source: Path, responses: list[str], factors: list[str] | None, space: Path | None, block: list[str] | None
) -> Findings:
    if source.is_dir():
        from doetune.report.stored_analysis import load_analysis
        from doetune.study.conclusion.conclude import load_outcome
        from doetune.study.store import FILE_NAME

        if responses or factors or space or block:
            raise InputError("a folder knows its responses, factors and blocks; leave those options out")
        analysed = (source / "result.json").exists() and not (source / FILE_NAME).exists()
        return load_analysis(source) if analysed else load_outcome(source).findings
    from doetune.analysis.desirability import Record
    from doetune.api.analyze import analyze
    from doetune.api.sensitivity import last_measurement
    from doetune.tables.read import read_table

    try:
        goals = read_goals(responses)
    except InputError:  # plain names, without goals
        goals = {}
    plain = dict.fromkeys(responses or [last_measurement(read_table(source))], Record())
    found = analyze(source, goals or plain, factors=chosen_factors(factors, space), block=block or None).conclusion
    return found if goals else replace(found, goals={}, best=None)
