"""A scenario's target runner, instances and budget as the keys of a study file."""

from pathlib import Path
from typing import Any

from doetune.errors import unknown
from doetune.importers.irace.command import command
from doetune.importers.irace.instances import read_instances
from doetune.importers.irace.scenario import Scenario
from doetune.study.strategies.adaptive.batches import MAX_BUDGET

USUAL_BUDGET = 1000
"""For a file that states none. It is the usual order of size for tuning over instances."""

_RANK_TESTS = ("f-test", "friedman")
_MEAN_TESTS = ("t-test", "t-test-holm", "t-test-bonferroni", "t.none", "t.holm", "t.bonferroni")
_BOUNDS_WAITED = 4
"""A runner keeps to its bound by its own clock, often processor time, and irace never ends it. A study that caps runs
needs a timeout, so that is several bounds away. A power of 2 leaves timeout * penalty free of rounding."""


def target_keys(scenario: Scenario, parameters: list[str], folder: Path) -> dict[str, Any]:
    """`[target]`, with paths relative to `folder`. `parameters` are the arguments that pass the factors."""
    train, test = read_instances(scenario, folder)
    _note_capping(scenario)
    return {
        "command": command(scenario, parameters, {"train": train.root, "test": test.root}, folder),
        "instances": train.labels,
        "test_instances": test.labels,
        "aggregate": "mean" if _compares_means(scenario) else None,
        "timeout": _timeout(scenario) or None,
        "noisy": False if scenario.flag("deterministic") else None,
    }


def response_keys(scenario: Scenario) -> dict[str, Any]:
    """With capping, a run that the study ends counts as much as one that the runner ends at its bound."""
    if not scenario.capping:
        return {"goal": "minimize"}
    worst = scenario.number("boundMax") * (scenario.number("boundPar") or 1)
    return {"goal": "minimize", "penalty": worst / _timeout(scenario)}


def strategy_keys(scenario: Scenario) -> dict[str, Any]:
    runs = int(max(scenario.number("maxExperiments"), scenario.number("minExperiments")))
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
    runner = scenario.text("targetRunner", "./target-runner")
    if not runner or scenario.needs_r(runner):  # a text may name a function of the scenario
        return "the scenario's runner is R code"
    if scenario.needs_r("targetEvaluator") or scenario.text("targetEvaluator"):
        scenario.note("targetEvaluator", "an evaluator is not carried over; have the runner itself print the cost")
        return "the scenario's runner leaves the cost to an evaluator"
    options = ("targetRunnerLauncher", "targetRunnerLauncherArgs", "targetCmdline")
    return next((f"{name} is R code" for name in options if scenario.needs_r(name)), None)


def _compares_means(scenario: Scenario) -> bool:
    """The F-test ranks within each instance, which gives each an equal say."""
    test = scenario.text("testType").lower()
    if test and test not in _RANK_TESTS + _MEAN_TESTS:
        raise scenario.lines["testType"].error(unknown("test", test, _RANK_TESTS + _MEAN_TESTS))
    return test in _MEAN_TESTS if test else scenario.capping


def _timeout(scenario: Scenario) -> float:
    return scenario.number("targetRunnerTimeout") or scenario.capping * _BOUNDS_WAITED * scenario.number("boundMax")


def _note_capping(scenario: Scenario) -> None:
    if not scenario.capping:
        if scenario.number("boundPar") > 1:
            scenario.note("boundPar", "as in irace, no cost is penalised without capping; for that, set capping = 1")
        return
    if not scenario.number("boundMax"):
        raise scenario.lines["capping"].error("capping needs a boundMax above 0")
    if scenario.value("capping") is None:
        scenario.note("boundMax", "with maxTime this turns capping on, as in irace 4; for 3.5's way set capping = 0")
    scenario.note(
        "capping" if "capping" in scenario.lines else "boundMax",
        "the cost is taken for seconds; the runner's bound is always boundMax, and the study ends a hopeless run",
    )
