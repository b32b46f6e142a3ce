"""The reasons to doubt a study's answer that its runs after the search bring to light, each as a sentence."""

from collections.abc import Iterator

import numpy as np

from doetune.analysis.comparison import BETTER, BROKEN, UNDECIDED, UNPROVEN, WORSE
from doetune.analysis.desirability import Goals, gain, traded
from doetune.analysis.findings import Findings
from doetune.analysis.optimum.doubts import BEYOND
from doetune.study.ablation.stage import Ablation
from doetune.study.by_hand.deviations import deviations
from doetune.study.conclusion.confirmation import Confirmation, confirmation_plan, varies
from doetune.study.ledger import Ledger
from doetune.study.search_runs import SearchRuns
from doetune.study.targets.call import CAPPED, FAILED, TIMEOUT
from doetune.text import counted, listed

_MATERIAL = 0.02
"""A prediction that misses by less than this share of the runs' standard deviation misleads nobody."""
_CARRIED_OVER = 0.5
"""The share of a relative gain that has to be possible on the test instances."""


def study_doubts(ledger: Ledger, search: SearchRuns) -> Iterator[str]:
    """About the runs themselves."""
    definition, task = ledger.definition, ledger.definition.task
    if not ledger.finished:
        yield f"The study has not finished ({ledger.counts.total():,} runs so far), so nothing here is confirmed."
    if unchecked := ledger.facts.get("inputs", {}).get("unchecked"):
        yield (
            f"The study went on from stored runs, though {listed(unchecked, 'or')} may have changed since then. If "
            "that bears on the runs, this result is of the old data, or mixes both; use another folder."
        )
    if ledger.best and task.space.has_defaults and not task.space.default and definition.confirm != 0:
        yield (
            "There is no default to compare with: the factors without one take their middle, which breaks a "
            "constraint. Give each factor a default."
        )
    unsolved = {*np.setdiff1d(search.instance, search.instance[search.ok]).tolist(), *ledger.hopeless_instances()}
    if lost := [repr(task.instances[i]) for i in sorted(unsolved)]:
        yield f"No run succeeded on {listed(lost, 'or')}, so the results hold only for the other instances."
    if ledger.finished and not task.is_noisy(search) and any(varies(ledger, r) for r in confirmation_plan(ledger)):
        yield (
            "The target was taken to be free of noise, but repeated runs of one setting differ. Give it a seed, "
            "or declare it noisy, so that the search repeats runs too."
        )
    replies = [run.reply for run in ledger.runs if run.reply and not ledger.is_fresh(run)]
    penalised = len(definition.penalties) == len(task.goals)
    if failed := [r for r in replies if r.status == FAILED or (r.status == TIMEOUT and not penalised)]:
        cause = max(causes := [(r.error or "").partition("\n")[0] for r in failed], key=causes.count).rstrip(".")
        mend = " A penalty on the run time would count the time-outs." if ledger.counts[TIMEOUT] and task.timed else ""
        yield (
            f"{len(failed):,} of the search's {len(replies):,} runs failed or timed out, most often with: {cause}. "
            f"The results describe only the runs that succeeded.{mend}"
        )


def with_the_way_on(doubt: str, adaptive: bool) -> str:
    """A doubt about a bound gains the way to look beyond it."""
    if not doubt.endswith(BEYOND):
        return doubt
    search = "a new study" if adaptive else "a new sequential study"
    return f"{doubt} Widen the range in {search}, with `earlier` set to this one."


def study_notes(ledger: Ledger) -> Iterator[str]:
    definition = ledger.definition
    yield from definition.remarks
    yield from filter(None, [deviations(ledger, ledger.runs)])
    if ledger.counts[TIMEOUT]:
        for name, penalty in definition.penalties.items():
            yield f"{counted(ledger.counts[TIMEOUT], 'run')} timed out, and each counts as {name} = {penalty:g}."
    if ledger.counts[CAPPED]:
        yield f"The search ended {counted(ledger.counts[CAPPED], 'run')} early, once too slow to matter."
    if definition.time_limit and ledger.chosen:
        yield f"The time limit settled the search's length, {counted(ledger.searched, 'run')}, so a repeat may differ."


def confirmation_doubts(found: Confirmation, goals: Goals, equal_say: bool) -> Iterator[str]:
    if found.best.failed:
        failed = f"The recommended setting failed in {found.best.failed} of its {found.best.runs} confirmation runs"
        withheld = found.default and not found.default.failed and found.verdict == UNDECIDED
        yield f"{failed} and the default in none, so it cannot be called better." if withheld else f"{failed}."
    if found.default and found.default.failed:
        yield f"The default setting failed in {found.default.failed} of its {found.default.runs} confirmation runs."
    for name, kept in found.limits.items():
        mean = found.best.responses[name].mean
        if kept == BROKEN:
            yield f"On fresh seeds the recommendation broke the limit on {name}, with a mean of {mean:.4g}."
        elif kept == UNPROVEN:
            yield f"The confirmation cannot tell whether {name} ({mean:.4g}) keeps to its limit; raise confirm."
    if found.verdict == WORSE:
        yield "On fresh seeds the recommendation did worse than the default setting; keep the default."
    by_responses = len(goals) == 1 and not found.best.failed and not (found.default and found.default.failed)
    on_the_mean = _on_the_mean(found, goals) if equal_say and found.best.instances and by_responses else None
    if on_the_mean not in (None, found.verdict):
        yield (
            "The verdict gives each instance an equal say. On the plain mean, where costly instances weigh most, "
            f'the recommendation is {on_the_mean} than the default. To tune for that, set aggregate="mean".'
        )


def _on_the_mean(found: Confirmation, goals: Goals) -> str | None:
    [(name, goal)] = goals.items()
    if not (found.default and found.difference and found.difference[name].significant):
        return None
    return BETTER if gain(goal, found.default.responses[name].mean, found.difference[name].mean) > 0 else WORSE


def carry_over_doubts(training: Confirmation, test: Confirmation, goals: Goals) -> Iterator[str]:
    """Where the gain on the search's instances is not found on the test instances."""
    if training.verdict != BETTER:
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
    advice = "The setting may fit only the instances that the search saw; tune on more, or on more typical ones."
    if test.verdict == WORSE or (shrunk and test.verdict != BETTER):
        yield f"The gain does not carry over to the test instances. {advice}"
    elif shrunk:
        yield f"Less than half of the gain in {listed(shrunk)} carries over to the test instances. {advice}"
    elif test.verdict != BETTER:
        yield "The test instances neither confirm the gain nor refute it, so it may not carry over. Test on more."


def prediction_doubts(findings: Findings, found: Confirmation) -> Iterator[str]:
    """Where the confirmation refutes what a model predicts at the recommendation."""
    point = findings.space.points([found.best.setting])
    for name, model in findings.models.items():
        measured = found.best.responses[name]
        predicted, low, high = (float(values[0]) for values in (model.predict(point), *model.interval(point)))
        towards = (high - predicted, measured.mean - measured.low)
        if predicted > measured.mean:
            towards = (predicted - low, measured.high - measured.mean)
        miss = abs(predicted - measured.mean)
        if miss > np.hypot(*towards) and miss > _MATERIAL * findings.table[name].std() + 1e-9 * abs(predicted):
            digits = max(3, 2 + int(np.log10(max(abs(predicted) / miss, 1))))  # enough to show the miss
            yield (
                f"The model predicts {name} = {predicted:.{digits}g} at the recommendation, and the confirmation "
                f"refutes that with {measured.mean:.{digits}g}. Trust the confirmation; the model's other predictions "
                "may be off too."
            )


def ablation_doubts(found: Ablation) -> Iterator[str]:
    plan = found.plan
    more = f"explain = {plan.needed:,} or more"
    if plan.groups and not plan.slots:
        yield f"The ablation has too few runs to tell {counted(len(plan.groups), 'change')} apart; set {more}."
    elif any(len(group) > 1 for j, group in enumerate(plan.groups) if j not in plan.tied):
        yield f"The ablation had too few runs, so it measured some changes in groups. To part them, set {more}."
    if found.failed:
        yield (
            f"{found.failed:,} of the ablation's {found.runs:,} runs failed. The effects take those to follow the "
            "pattern of the others, and no interaction is given."
        )
    if found.check and found.check.verdict == WORSE:
        yield "The simplest setting did worse than the recommendation, so a change that it undoes does earn something."
    elif found.check and BROKEN in found.check.limits.values():
        yield "The simplest setting broke a limit."
