"""From a study's runs to its outcome: the recommendation, its confirmation, and the reasons for doubt."""

from dataclasses import replace
from pathlib import Path

from threadpoolctl import threadpool_limits

from doetune.analysis.findings import Findings
from doetune.analysis.ranking import best_observed, findings_of
from doetune.analysis.runs.runs import Runs
from doetune.analysis.transform import named
from doetune.diagnostics.diagnostic import Diagnostic, diagnose
from doetune.errors import InputError
from doetune.study.ablation.stage import ablation
from doetune.study.conclusion.confirmation import confirmation
from doetune.study.conclusion.diagnosis import (
    ablation_diagnostics,
    confirmation_diagnostics,
    run_diagnostics,
    transfer_diagnostics,
)
from doetune.study.conclusion.front import confirmed_front
from doetune.study.conclusion.outcome import Outcome
from doetune.study.ledger import Ledger
from doetune.study.targets.call import OK


def load_outcome(folder: str | Path) -> Outcome:
    """The outcome of the study in `folder`. An unfinished one has its best setting so far, unconfirmed."""
    ledger = Ledger.load(Path(folder))
    if not ledger.counts[OK]:
        raise InputError(
            f"the study in {folder} has no finished, successful run yet; `doetune status` shows how far it is"
        )
    with threadpool_limits(1):
        return outcome(ledger, folder=Path(folder))


def conclude(ledger: Ledger, search: Runs, *, ended: bool = True) -> Findings:
    """The strategy's conclusion or, if it has none before the search has `ended`, the best setting so far."""
    definition, (runs, said) = ledger.definition, without_impossible_logs(search)
    if (ended and not ledger.facts.get("last_run")) or definition.abilities.adaptive:
        findings = definition.strategy.conclude(replace(definition.task, goals=runs.goals), runs, ledger.state)
    else:
        findings = best_observed(runs) if definition.abilities.recommends else findings_of(runs)
    task = definition.task
    findings = replace(
        findings, seed=task.seed, baseline=task.baseline, groups=task.groups, disturbances=task.disturbances
    )
    return replace(findings, best=task.disturbances.controlled(findings.best)).noting(before=said)


def without_impossible_logs(search: Runs) -> tuple[Runs, list[Diagnostic]]:
    """The runs with its transform dropped from each response that fell too low for that, and a doubt for each."""
    goals, said = dict(search.goals), []
    for (name, goal), values in zip(search.goals.items(), search.observed[search.ok].T, strict=True):
        values = search.series[name][search.ok].min(axis=1) if name in search.series else values
        if count := int((~named(goal).admits(values)).sum()):
            goals[name] = replace(goal, transform="none")
            said.append(
                diagnose("log-impossible", response=name, transform=goal.transform, runs=count, least=values.min())
            )
    return replace(search, goals=goals) if said else search, said


def outcome(ledger: Ledger, concluded: Findings | None = None, folder: Path | None = None) -> Outcome:
    """`concluded` is the strategy's conclusion, where that is at hand."""
    definition, task, search = ledger.definition, ledger.definition.task, ledger.search()
    findings = _with_stored_choice(ledger, concluded or conclude(ledger, search, ended=ledger.chosen))
    goals, about_runs = findings.goals, tuple(run_diagnostics(ledger, search))
    seen = confirmation(ledger, goals) if ledger.finished else None
    unseen = confirmation(ledger, goals, test=True) if ledger.finished else None
    changes = ablation(ledger, goals) if ledger.finished else None
    said = list(about_runs)
    if findings.front and ledger.finished:
        findings = replace(findings, front=confirmed_front(ledger, findings.front, goals))
    if seen:  # measured beats modelled, so the confirmation alone speaks of the limits
        modelled = [each for each in findings.diagnostics if each.code not in ("limit-missed", "limit-undecided")]
        findings = replace(findings, diagnostics=tuple(modelled))
        said += confirmation_diagnostics(unseen or seen, task, goals)
        said += transfer_diagnostics(seen, unseen, task, goals)
    return Outcome(
        task=task,
        definition=definition.to_dict(),
        versions=ledger.facts["versions"],
        runs=ledger.table(),
        counts=ledger.status_counts(),
        failures=ledger.failures(),
        search=search,
        with_records=ledger.with_records() if task.records else search,
        state=ledger.state,
        conclusion=findings.noting(before=[*said, *(ablation_diagnostics(changes) if changes else ())]),
        confirmation=unseen or seen,
        training=seen if unseen else None,
        ablation=changes,
        remarks=tuple(each for each in said if each.severity == "note"),
        finished=ledger.finished,
        folder=folder,
        from_python=not definition.by_hand and "file" not in ledger.facts,
    )


def _with_stored_choice(ledger: Ledger, findings: Findings) -> Findings:
    """A later release may choose otherwise than the one that confirmed the choice."""
    if not ledger.chosen or findings.best == ledger.best:
        return findings
    if ledger.definition.by_hand:  # it was only rounded to values that a person can set
        return replace(findings, best=ledger.best)
    return replace(findings, best=ledger.best, desirability=None).noting([diagnose("refitted")])
