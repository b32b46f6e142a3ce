"""From a study's runs to its outcome: the recommendation, its confirmation, and the reasons for doubt."""

from dataclasses import replace
from pathlib import Path

from threadpoolctl import threadpool_limits

from doetune.analysis.comparison import BETTER, KEPT
from doetune.analysis.findings import Findings, UnsureLimit
from doetune.analysis.sensitivity.from_runs import with_sensitivity
from doetune.errors import InputError
from doetune.study.ablation.stage import Ablation, ablation
from doetune.study.conclusion.confirmation import confirmation
from doetune.study.conclusion.doubts import (
    ablation_doubts,
    carry_over_doubts,
    confirmation_doubts,
    prediction_doubts,
    study_doubts,
    study_notes,
    with_the_way_on,
)
from doetune.study.conclusion.outcome import Outcome
from doetune.study.ledger import Ledger
from doetune.study.search_runs import SearchRuns
from doetune.study.targets.call import OK
from doetune.text import counted


def load_outcome(folder: str | Path) -> Outcome:
    """The outcome of the study in `folder`. An unfinished one has its best setting so far, unconfirmed."""
    ledger = Ledger.load(Path(folder))
    if not ledger.counts[OK]:
        raise InputError(f"the study in {folder} has no successful run yet; `doetune status` shows how far it is")
    with threadpool_limits(1):
        return outcome(ledger, folder=Path(folder))


def conclude(ledger: Ledger, search: SearchRuns) -> Findings:
    search = without_impossible_logs(search)[0]
    return ledger.definition.strategy.conclude(
        replace(ledger.definition.task, goals=search.goals), search, ledger.state
    )


def without_impossible_logs(search: SearchRuns) -> tuple[SearchRuns, tuple[str, ...]]:
    """The runs with the log transform dropped from each response that was not always above 0, and a doubt for each."""
    goals, doubts = dict(search.goals), []
    for (name, goal), values in zip(search.goals.items(), search.observed[search.ok].T, strict=True):
        if goal.transform == "log" and (count := int((values <= 0).sum())):
            goals[name] = replace(goal, transform="none")
            doubts.append(
                f"The log transform of {name} was not used, since it is 0 or less in {counted(count, 'run')} (down to "
                f"{values.min():.4g}). Drop the transform, or have the target return values above 0."
            )
    return replace(search, goals=goals) if doubts else search, tuple(doubts)


def outcome(ledger: Ledger, findings: Findings | None = None, folder: Path | None = None) -> Outcome:
    """`findings` are the strategy's conclusion, where that is at hand."""
    definition, task, search = ledger.definition, ledger.definition.task, ledger.search()
    usable, unlogged = without_impossible_logs(search)
    findings = with_sensitivity(_recommending(ledger, usable, findings), seed=task.seed)
    goals, doubts = findings.goals, list(study_doubts(ledger, search))
    seen = confirmation(ledger, goals) if ledger.finished else None
    unseen = confirmation(ledger, goals, test=True) if ledger.finished else None
    explained = ablation(ledger, goals) if ledger.finished else None
    if explained:
        findings = _with_measured_effects(findings, explained)
    if seen:
        doubts += confirmation_doubts(unseen or seen, goals, task.aggregate == "equal")
        doubts += carry_over_doubts(seen, unseen, goals) if unseen else ()
        doubts += prediction_doubts(findings, seen)
    doubts += [*(ablation_doubts(explained) if explained else ()), *unlogged]
    kept = seen and set(seen.limits.values()) == {KEPT}
    standing = [doubt for doubt in findings.doubts if not (kept and isinstance(doubt, UnsureLimit))]
    doubts += [with_the_way_on(str(doubt), definition.abilities.adaptive) for doubt in standing]
    unexplained = findings.sensitivity and not any(found.significant for found in findings.sensitivity.values())
    if unexplained and not explained and seen and seen.verdict == BETTER and task.is_noisy(search):
        doubts.append("The search's runs do not explain the confirmed gain: they may be too few, or it may be chance.")
    remarks = tuple(study_notes(ledger))
    return Outcome(
        task=task,
        definition=definition.to_dict(),
        versions=ledger.facts["versions"],
        runs=ledger.table(),
        counts=ledger.status_counts(),
        failures=ledger.failures(),
        search=search,
        state=ledger.state,
        findings=replace(findings, doubts=tuple(doubts), notes=(*remarks, *findings.notes)),
        confirmation=unseen or seen,
        training=seen if unseen else None,
        ablation=explained,
        remarks=remarks,
        finished=ledger.finished,
        folder=folder,
    )


def _with_measured_effects(findings: Findings, found: Ablation) -> Findings:
    """Measured beats modelled: a factor whose change gains or loses something matters, however small its share."""
    sensitivity = dict(findings.sensitivity)
    for name in found.effects.keys() & sensitivity.keys():
        judged = zip(found.plan.groups, found.effects[name].worth, strict=True)
        measured = {group[0] for group, worth in judged if len(group) == 1 and worth in ("gain", "loss")}
        shares = sensitivity[name]
        significant = tuple(factor for factor in shares.importance if factor in {*shares.significant, *measured})
        sensitivity[name] = replace(shares, significant=significant)
    return replace(findings, sensitivity=sensitivity)


def _recommending(ledger: Ledger, search: SearchRuns, findings: Findings | None) -> Findings:
    """The findings with the stored choice or, while the search goes on, with the best setting so far."""
    abilities = ledger.definition.abilities
    if not ledger.chosen:
        if abilities.adaptive:
            return conclude(ledger, search)
        return search.leading() if abilities.recommends else search.findings()
    findings = findings or conclude(ledger, search)
    if findings.best == ledger.best:
        return findings
    if ledger.definition.by_hand:  # it was only rounded to values that a person can set
        return replace(findings, best=ledger.best)
    note = "The recommendation is the one made when the study ran; the models were fitted again since."
    return replace(findings, best=ledger.best, desirability=None, notes=(*findings.notes, note))
