"""The diagnostics of a study: of its runs, its confirmation and its ablation."""

from collections.abc import Iterator
from dataclasses import astuple

import numpy as np

from doetune.analysis.comparison import BETTER, BROKEN, KEPT, UNDECIDED, UNPROVEN, WORSE, keeping
from doetune.analysis.desirability import Goals, acceptable, gain, limited, traded
from doetune.analysis.findings import Findings
from doetune.analysis.ranking import bounds_of, limit_diagnostics
from doetune.analysis.runs.runs import Runs
from doetune.diagnostics.diagnostic import Diagnostic, diagnose
from doetune.study.ablation.stage import Ablation
from doetune.study.by_hand.deviations import deviations
from doetune.study.conclusion.confirmation import Confirmation, confirmation_plan, varies
from doetune.study.ledger import Ledger
from doetune.study.strategies.protocol import Task
from doetune.study.targets.call import CAPPED, FAILED, STOPPED, TIMEOUT

_MATERIAL = 0.02
"""A prediction that misses by less than this share of the runs' standard deviation misleads nobody."""
_CARRIED_OVER = 0.5
"""The share of a relative gain that has to be possible on the test instances."""


def run_diagnostics(ledger: Ledger, search: Runs) -> Iterator[Diagnostic]:
    definition, task = ledger.definition, ledger.definition.task
    if not ledger.finished:
        yield diagnose("unfinished", runs=ledger.counts.total())
    if unchecked := ledger.facts.get("inputs", {}).get("unchecked"):
        yield diagnose("inputs-unchecked", inputs=unchecked)
    if ledger.best and task.space.has_defaults and not task.default and definition.confirm != 0:
        yield diagnose("no-default")
    if (
        assumed := []
        if task.baseline
        else [name for name in task.space.assumed_defaults if name not in task.disturbances.noise_factors]
    ):
        yield diagnose("default-assumed", factors=assumed)
    if (
        ledger.finished
        and not (task.is_noisy(search) or task.disturbances)
        and any(varies(ledger, r) for r in confirmation_plan(ledger))
    ):
        yield diagnose("noise-undeclared")
    if task.is_noisy(search) and not task.noisy:
        yield diagnose("noise-detected")
    yield from (diagnose("study-input", text=text) for text in definition.remarks)
    if moved := deviations(ledger, ledger.runs):
        yield diagnose("not-as-asked", text=moved)
    if definition.time_limit and ledger.chosen:
        yield diagnose("time-limited", runs=ledger.searched)
    if ledger.chosen and (by := ledger.facts["choice"].get("ended_by")):
        yield diagnose(f"ended-by-{by}", runs=ledger.searched)
    if definition.earlier and (broken := definition.earlier.get("infeasible")):
        yield diagnose("constraints-unknown", trials=broken)
    yield from _lost_runs(ledger, search)


def _lost_runs(ledger: Ledger, search: Runs) -> Iterator[Diagnostic]:
    definition, task, timeouts = ledger.definition, ledger.definition.task, ledger.counts[TIMEOUT]
    if unsolved := np.setdiff1d(search.instance, search.instance[task.solved(search)]).tolist():
        yield diagnose("instances-unsolved", instances=[repr(task.instances[i]) for i in unsolved])
    replies = [run.reply for run in ledger.runs if run.reply and not ledger.is_fresh(run)]
    penalised = len(definition.penalties) == len(task.goals)
    if failed := [r for r in replies if r.status == FAILED or (r.status == TIMEOUT and not penalised)]:
        cause = max(causes := [(r.error or "").partition("\n")[0] for r in failed], key=causes.count).rstrip(".")
        timed = bool(timeouts and task.timed)
        yield diagnose("runs-failed", failed=len(failed), runs=len(replies), cause=cause, timed=timed)
    for name, penalty in definition.penalties.items() if timeouts else ():
        yield diagnose("timeouts-penalised", runs=timeouts, response=name, penalty=penalty)
    if ledger.counts[CAPPED]:
        yield diagnose("runs-capped", runs=ledger.counts[CAPPED])
    if ledger.counts[STOPPED]:
        yield diagnose("runs-stopped", runs=ledger.counts[STOPPED], finished=int(search.ok.sum()))
    elif task.max_steps and ledger.chosen:
        yield diagnose("none-stopped")


def confirmation_diagnostics(found: Confirmation, task: Task, goals: Goals) -> Iterator[Diagnostic]:
    best, default = found.best, found.default
    if best.failed:
        withheld = bool(default and best.failed > default.failed and found.verdict == UNDECIDED)
        yield diagnose("recommendation-failed", failed=best.failed, runs=best.runs, withheld=withheld)
    if default and default.failed:
        yield diagnose("default-failed", failed=default.failed, runs=default.runs)
    yield from _limits(found, task.goals)
    if found.verdict == WORSE:
        yield diagnose("worse-than-default")
    else:
        yield from _cost_of_limits(found, goals)
    if not (default and found.difference and len(goals) == 1 and best.instances and task.aggregate == "equal"):
        return
    [(name, change)] = found.difference.items()
    on_the_mean = BETTER if gain(goals[name], default.responses[name].mean, change.mean) > 0 else WORSE
    if change.significant and on_the_mean != found.verdict and not (best.failed or default.failed):
        yield diagnose("scales-disagree", verdict=on_the_mean)


def _limits(found: Confirmation, given: Goals) -> Iterator[Diagnostic]:
    """A Limit has to be shown to hold. The end of another goal is worth a word only if the mean lies beyond it."""
    means, limits = found.best.responses, acceptable(given)
    standing = {name: keeping(limit, means[name]) for name, limit in limits.items()}
    broken = {name: means[name].mean for name in limits if standing[name] == BROKEN}
    at_stake = [name for name, limit in limits.items() if name in found.limits or limit.excess(means[name].mean) > 0]
    yield from limit_diagnostics(given, broken, {name: limits[name] for name in at_stake if standing[name] == UNPROVEN})


def _cost_of_limits(found: Confirmation, goals: Goals) -> Iterator[Diagnostic]:
    """Where the recommendation loses to a default that does not surely keep to a limit."""
    if not (found.default and found.difference):
        return
    doubtful = {name: limit for name, limit in limited(goals).items() if found.default_limits[name] != KEPT}
    costs = {
        name: change.mean
        for name, goal in traded(goals).items()
        if (change := found.difference[name]).significant
        and gain(goal, found.default.responses[name].mean, change.mean) < 0
    }
    if doubtful and costs and BROKEN not in found.limits.values():
        broken = all(found.default_limits[name] == BROKEN for name in doubtful)
        yield diagnose("default-near-limit", broken=broken, limits=bounds_of(doubtful), costs=costs)


def transfer_diagnostics(
    training: Confirmation, test: Confirmation | None, task: Task, goals: Goals
) -> Iterator[Diagnostic]:
    """Where the gain on the search's own data is not found on other data, or was not looked for there."""
    if training.verdict != BETTER:
        return
    if test is None:
        if training.exact:
            yield diagnose("same-instances" if len(task.instances) > 1 else "same-computation")
        return
    assert training.default and training.difference and test.default and test.difference
    shrunk = []
    for name, goal in traded(goals).items():
        there, here = training.default.responses[name].mean, test.default.responses[name].mean
        seen = gain(goal, there, training.difference[name].mean)
        expected = seen * here / there if there > 0 and here > 0 else seen  # larger instances gain more
        at_best = max(gain(goal, here, bound) for bound in (test.difference[name].low, test.difference[name].high))
        if seen > 0 and at_best < _CARRIED_OVER * expected:
            shrunk.append(name)
    if test.verdict == WORSE or (shrunk and test.verdict != BETTER):
        yield diagnose("gain-not-transferred")
    elif shrunk:
        yield diagnose("gain-partly-transferred", responses=shrunk)
    elif test.verdict != BETTER:
        yield diagnose("transfer-undecided")


def prediction_diagnostics(findings: Findings, found: Confirmation) -> Iterator[Diagnostic]:
    """Where the confirmation refutes what a model predicts at the recommendation."""
    point = findings.space.points([found.best.setting])
    for name, model in findings.models.items():
        measured = found.best.responses[name]
        predicted, low, high = (float(values[0]) for values in (model.predict(point), *model.interval(point)))
        if name in findings.variation:
            predicted, low, high = astuple(findings.variation[name].mean)
        towards = (high - predicted, measured.mean - measured.low)
        if predicted > measured.mean:
            towards = (predicted - low, measured.high - measured.mean)
        miss = abs(predicted - measured.mean)
        if miss > np.hypot(*towards) and miss > _MATERIAL * findings.table[name].std() + 1e-9 * abs(predicted):
            digits = max(3, 2 + int(np.log10(max(abs(predicted) / miss, 1))))  # enough to show the miss
            yield diagnose(
                "prediction-refuted", response=name, predicted=predicted, measured=measured.mean, digits=digits
            )


def ablation_diagnostics(found: Ablation) -> Iterator[Diagnostic]:
    plan = found.plan
    if plan.groups and not plan.slots:
        yield diagnose("ablation-too-short", changes=len(plan.groups), needed=plan.needed)
    elif any(len(group) > 1 for j, group in enumerate(plan.groups) if j not in plan.tied):
        yield diagnose("ablation-grouped", needed=plan.needed)
    if found.failed:
        yield diagnose("ablation-failed", failed=found.failed, runs=found.runs)
    if found.check and found.check.verdict != UNDECIDED:
        yield diagnose("simplest-worse" if found.check.verdict == WORSE else "simplest-better")
    elif found.check and BROKEN in found.check.limits.values():
        yield diagnose("simplest-misses-limit")
