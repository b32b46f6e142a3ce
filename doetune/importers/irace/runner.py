"""A scenario's target runner, instances and budget as the keys of a study file."""

import glob
import os
import re
import shlex
from pathlib import Path
from typing import Any

from doetune.errors import InputError
from doetune.importers.irace.scenario import Scenario
from doetune.importers.lines import read_lines
from doetune.importers.r_values import as_list, as_text
from doetune.study.strategies.adaptive.batches import MAX_BUDGET

USUAL_BUDGET = 1000
"""For a file that states none. It is the usual order of size for tuning over instances."""

_CALL = "{configurationID} {instanceID} {seed} {instance} {bound} {targetRunnerArgs}"
_ACLIB_CALL = "--instance {instance} --seed {seed} --config {targetRunnerArgs}"
_FIRST_WORD = r"\A\s*(\S+)"
_ACLIB_COST = r'Result of this algorithm run:.*"cost"\s*:\s*([^,}\s]+)'


def target_keys(scenario: Scenario, switches: list[str], folder: Path) -> dict[str, Any]:
    """`[target]`, with paths relative to `folder`. `switches` are the arguments that pass the factors."""
    train, test = (_instances(scenario, part, folder) for part in ("train", "test"))
    test = _unseen(scenario, test, train)
    with_words = any(len(label.split()) > 1 for labels in (train, test) if isinstance(labels, list) for label in labels)
    keys: dict[str, Any] = {
        "command": _command(scenario, switches, "{instance*}" if with_words else "{instance}", folder),
        "instances": train,
        "test_instances": test,
    }
    test_type = scenario.text("testType") or ("t-test" if scenario.number("capping") else "F-test")
    if test_type.startswith("t-test") or test_type in ("t.none", "t.holm", "t.bonferroni"):
        keys["aggregate"] = "mean"  # the F-test ranks within each instance, which gives each an equal say
    keys["timeout"] = (
        (_is_timed(scenario) and scenario.number("boundMax")) or scenario.number("targetRunnerTimeout") or None
    )
    if scenario.number("deterministic"):
        keys["noisy"] = False
    if scenario.number("capping"):
        scenario.note("capping", "the runner's bound is always boundMax; the study itself ends a hopeless run")
    if (place := scenario.path("execDir", ".")) and place.resolve() != folder.resolve():
        scenario.note(
            "execDir", f"the runner will start in the study file's folder, not in {place}; -o can put it there"
        )
    return keys


def response_keys(scenario: Scenario) -> dict[str, Any]:
    keys: dict[str, Any] = {"goal": "minimize", "pattern": _ACLIB_COST if scenario.number("aclib") else _FIRST_WORD}
    return keys | ({"penalty": scenario.number("boundPar") or 1} if _is_timed(scenario) else {})


def strategy_keys(scenario: Scenario) -> dict[str, Any]:
    runs = int(scenario.number("maxExperiments") or scenario.number("minExperiments"))
    seconds, workers = scenario.number("maxTime"), int(scenario.number("parallel"))
    keys: dict[str, Any] = {"budget": min(runs, MAX_BUDGET) or None}
    if runs > MAX_BUDGET:
        scenario.note("maxExperiments", f"the budget is cut to the limit of {MAX_BUDGET:,} runs")
    if workers > 1:
        scenario.note("parallel", f"workers are no part of a study file; run it with --workers {workers}")
    if seconds:
        keys["time_limit"] = seconds / max(workers, 1)
        scenario.note("maxTime", "this sum of run times became time_limit, which is time on the clock for all workers")
    elif not runs:
        keys["budget"] = USUAL_BUDGET
        scenario.note("maxExperiments", f"no budget was given, so it is set to {USUAL_BUDGET:,} runs")
    return keys


def obstacle(scenario: Scenario) -> str | None:
    """Why the command would not print a run's cost, if that is so."""
    if scenario.needs_r("targetRunner") or not scenario.text("targetRunner", "./target-runner"):
        return "the scenario's runner is R code"
    if scenario.needs_r("targetEvaluator") or scenario.text("targetEvaluator"):
        scenario.note("targetEvaluator", "an evaluator is not carried over; have the runner itself print the cost")
        return "the scenario's runner leaves the cost to an evaluator"
    return next(
        (f"{name} is R code" for name in ("targetRunnerLauncher", "targetCmdline") if scenario.needs_r(name)), None
    )


def _is_timed(scenario: Scenario) -> bool:
    """Whether the cost is a run time that ends at boundMax."""
    return bool(scenario.number("boundMax") and (scenario.number("capping") or scenario.number("boundPar") > 1))


def _command(scenario: Scenario, switches: list[str], instance: str, folder: Path) -> list[str]:
    runner = _relative(scenario.path("targetRunner") or scenario.folder / "target-runner", folder)
    runner = runner if Path(runner).name != runner else f"./{runner}"
    bound = [str(scenario.number("boundMax"))] if scenario.number("boundMax") else []
    call = scenario.text("targetCmdline") or _CALL
    if scenario.number("aclib"):
        call = f"--cutoff {{bound}} {_ACLIB_CALL}" if bound else _ACLIB_CALL
    program = runner
    if launcher := scenario.text("targetRunnerLauncher"):
        program = launcher if Path(launcher).name == launcher else _relative(scenario.folder / launcher, folder)
        around = scenario.text("targetRunnerLauncherArgs") or "{targetRunner} {targetRunnerArgs}"
        call = call if "{targetRunner}" in call else around.replace("{targetRunnerArgs}", call)
    several = {"{targetRunnerArgs}": switches, "{bound}": bound, "{instance}": [instance]}
    single = {"{targetRunner}": runner, "{configurationID}": "{setting_id}", "{instanceID}": "{instance_number}"}
    single |= {"{bound}": "".join(bound)}
    try:
        words = shlex.split(call)
    except ValueError:
        raise InputError(f"a quote is left open in the runner's arguments: {call}") from None
    command = [program]
    for word in words:
        if word not in several and "{targetRunnerArgs}" in word:
            raise InputError(f"{{targetRunnerArgs}} must be an argument of its own, and is part of {word!r}")
        command += several.get(word, [re.sub(r"\{\w+\}", lambda found: single.get(found[0], found[0]), word)])
    return command


def _instances(scenario: Scenario, part: str, folder: Path) -> list[str] | str | None:
    """A list, or a glob for all files below a folder."""
    own, file, place = (
        "instances" if part == "train" else "testInstances",
        f"{part}InstancesFile",
        f"{part}InstancesDir",
    )
    if labels := [as_text(value) for value in as_list(scenario.value(own)) if value not in ("", None)]:
        if len(set(labels)) < len(labels):
            scenario.note(own, "an instance that is listed twice is kept once")
        return list(dict.fromkeys(labels))
    if any(map(scenario.needs_r, (own, file, place))):
        return None
    listing = scenario.file(file)
    usual = part == "train" and (not listing or (scenario.folder / "Instances").is_dir())  # irace 4 has no such default
    root = scenario.path(place, "Instances" if usual else "")
    if root and not root.is_dir():
        scenario.note(place, f"there is no folder {root} yet, which should hold the instances")
    if not listing:
        return f"{glob.escape(_relative(root, folder))}/**/*" if root else None
    prefix = f"{_relative(root, folder)}/" if root else ""
    for line in read_lines(listing):
        if (label := (shlex.quote(prefix) if " " in prefix else prefix) + line.text) in labels:
            scenario.notes.append(line.note("this instance is listed twice, and is kept once"))
        else:
            labels.append(label)
    if not labels:
        raise scenario.lines[file].error(f"{listing} lists no instance; write one on each line")
    return labels


def _unseen(scenario: Scenario, test: list[str] | str | None, train: list[str] | str | None) -> list[str] | str | None:
    """The test instances without those that the search sees, which irace allows and a study does not."""
    if isinstance(test, list) and isinstance(train, list):
        unseen: list[str] | str | None = [label for label in test if label not in train]
    else:
        unseen = None if test == train else test
    if unseen != test:
        option = next(
            name for name in ("testInstances", "testInstancesFile", "testInstancesDir") if scenario.value(name)
        )
        scenario.note(option, "test instances that are training instances too are left out of the test")
    return unseen


def _relative(path: Path, folder: Path) -> str:
    """A path that shares no folder with `folder` is written in full."""
    whole, base = Path(os.path.abspath(path)), folder.resolve()  # noqa: PTH100  # a link keeps its name
    near = whole.anchor == base.anchor and len(Path(os.path.commonpath([whole, base])).parts) > 1
    return (Path(os.path.relpath(whole, base)) if near else whole).as_posix()
