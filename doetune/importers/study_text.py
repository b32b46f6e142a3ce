"""Recognise another tuner's file, and write the study that it describes."""

import re
from pathlib import Path
from typing import Any, NamedTuple

from doetune.errors import InputError
from doetune.importers.factors import translate
from doetune.importers.irace.command import parameter_words
from doetune.importers.irace.parameter_file import (
    HEAD,
    USUAL_DIGITS,
    checked_digits,
    read_configurations,
    read_forbidden,
    read_parameters,
)
from doetune.importers.irace.runner import USUAL_BUDGET, obstacle, response_keys, strategy_keys, target_keys
from doetune.importers.irace.scenario import ASSIGNMENT, OPTIONS, Scenario
from doetune.importers.lines import read_lines
from doetune.importers.pcs import DECLARATION, read_pcs
from doetune.importers.switches import switches
from doetune.report.content.definition_toml import study_file, toml_entry
from doetune.text import printable


class Imported(NamedTuple):
    text: str
    notes: list[str]
    """On all that was changed, assumed or left behind. They head the text too, as comments."""


def import_study(path: Path, folder: Path) -> Imported:
    """The study of an irace scenario, an irace parameter file or a PCS file, for a study file in `folder`."""
    notes: list[str] = []
    texts = [line.text for line in read_lines(path)]
    assigned = [found[1] for text in texts if (found := ASSIGNMENT.fullmatch(text))]
    if texts and HEAD.match(texts[0]):
        study, wanting = _irace(Scenario(path.parent, None, notes), path, folder)
    elif any(DECLARATION.fullmatch(text) for text in texts):
        study, wanting = _pcs(path, notes), "a PCS file names no program"
    elif any(re.fullmatch("paramfile|pcs_fn", name) for name in assigned):
        raise InputError(f"{path}: this is a scenario of SMAC or ParamILS; import the PCS file that it names")
    elif any(name in OPTIONS for name in assigned) and not any(map(HEAD.match, texts)):
        scenario = Scenario(path.parent, path, notes)
        study, wanting = _irace(scenario, scenario.file("parameterFile", "parameters.txt"), folder)
    elif any(map(HEAD.match, texts)):
        study, wanting = _irace(Scenario(path.parent, None, notes), path, folder)
    else:
        raise InputError(
            f"{path}: no line is an option of an irace scenario (maxExperiments = 1000), an irace parameter "
            '(n "--n " i (5, 100)) or a PCS parameter (n [5, 100] [20]i); name a file of one of these kinds'
        )
    offered = []
    if wanting:
        notes.append(f"the command is only a comment, since {wanting}; complete it, or the study is one done by hand")
        target = study["target"]
        aside = {key: target.pop(key) for key in ("command", "instances", "test_instances") if target.get(key)}
        aside |= {key: target.pop(key) for key in ("timeout", "aggregate") if target.get(key)}
        offered = [toml_entry(key, value) for key, value in aside.items()]
        study["responses"]["cost"] = {"goal": "minimize"}
    head = [printable(f"Imported from {path.name}.").replace("\n", " "), *map(printable, notes)]
    text = study_file(study).replace("[target]", "\n".join(["[target]", *map(_commented, offered)]), 1)
    return Imported("\n".join([*map(_commented, head), "", text, ""]), notes)


def _commented(text: str) -> str:
    return "\n".join(f"# {line}" for line in text.split("\n"))


def _irace(scenario: Scenario, parameters: Path | None, folder: Path) -> tuple[dict[str, Any], str | None]:
    """The study, and why its command cannot be run as it is, if that is so."""
    if parameters is None:
        raise scenario.lines["parameterFile"].error("the parameter file is needed; give its path as a plain text")
    file, notes = read_parameters(parameters), scenario.notes
    scenario.version = scenario.version or (4 if file.has_sections else None)
    if rules := scenario.forbidden():  # irace then leaves forbiddenFile unread
        file.forbidden += rules
    elif forbidden := scenario.file("forbiddenFile"):
        file.forbidden += read_forbidden(forbidden)
    aclib = scenario.flag("aclib")
    if not aclib and scenario.value("digits") is not None:
        file.digits = checked_digits(scenario.number("digits"), scenario.lines["digits"])
    elif not aclib:  # which has every digit
        file.digits = file.digits or (USUAL_DIGITS, None)
    configurations = scenario.file("configurationsFile")
    space, settings = translate(file, read_configurations(configurations) if configurations else [], notes)
    wanting = obstacle(scenario)
    if not scenario.lines and not (scenario.folder / "target-runner").is_file():
        wanting = "a parameter file names no runner"
    study = {
        "seed": int(scenario.number("seed")) or None,
        "constraints": list(space.constraints),
        "target": target_keys(scenario, list(parameter_words(file, space, aclib, notes)), folder),
        "factors": space.to_dict()["factors"],
        "responses": {"cost": response_keys(scenario)},
        "strategy": strategy_keys(scenario) | {"try_first": settings[1:]},
    }
    scenario.note_the_rest()
    return study, wanting


def _pcs(path: Path, notes: list[str]) -> dict[str, Any]:
    file = read_pcs(path)
    space, _ = translate(file, [], notes)
    return {
        "constraints": list(space.constraints),
        "target": {"command": ["./solver", "{instance}", *switches(file, space, notes)], "instances": "instances/*"},
        "factors": space.to_dict()["factors"],
        "responses": {"cost": {"goal": "minimize"}},
        "strategy": {"budget": USUAL_BUDGET},
    }
