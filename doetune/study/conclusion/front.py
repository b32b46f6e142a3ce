"""Several well-spread settings of a front, measured on the confirmation's seeds. This never changes the choice."""

from dataclasses import replace

import numpy as np

from doetune.analysis.comparison import BROKEN
from doetune.analysis.desirability import Goals, gain
from doetune.analysis.estimate import Estimate
from doetune.analysis.findings import Findings
from doetune.analysis.front import Front, Member, well_spread
from doetune.space.factors import Setting, setting_from_json
from doetune.study.conclusion.confirmation import MIN_SAMPLE, Confirmation, confirmation_plan, measure
from doetune.study.ledger import Ledger
from doetune.study.strategies.protocol import Request


def settings_to_confirm(findings: Findings, count: int) -> list[Setting]:
    """So many besides the recommendation: the knee, each response's best, and those that fill the gaps."""
    if not (front := findings.front) or not front.members:
        return []
    settings = [each.setting for each in front.members]
    first = [j for j, setting in enumerate(settings) if setting == findings.best or j == front.knee]
    chosen = [settings[j] for j in well_spread(front.losses, first, count + 1)]
    return [setting for setting in chosen if setting != findings.best][:count]


def front_plan(ledger: Ledger) -> list[list[Request]]:
    """Their runs, on the slots that the verdict rests on."""
    further = ledger.facts["choice"].get("front", ())
    if not further or not (planned := _verdict_plan(ledger)):
        return []
    return [[run._replace(setting=setting_from_json(setting)) for run in planned[0]] for setting in further]


def _verdict_plan(ledger: Ledger) -> list[list[Request]]:
    return confirmation_plan(ledger, test=bool(ledger.definition.test_instances))


def confirmed_front(ledger: Ledger, front: Front, goals: Goals) -> Front:
    """With the measured means in place of the estimates. A setting that failed in all its fresh runs is dropped."""
    if not (front.estimated and front.members and (planned := _verdict_plan(ledger))):
        return front
    (best, *default), sampled = planned, len(ledger.definition.test_instances) >= MIN_SAMPLE
    own = [best, *front_plan(ledger), *(runs for runs in default if _find(front, runs[0].setting))]
    found = [measure(ledger, goals, [runs, *default], sampled=sampled) for runs in own]
    measured = {str(each.best.setting): _member(each, front.goals) for each in found}
    rest = [each for each in front.members if not any(each.setting == other.best.setting for other in found)]
    if len(ledger.definition.all_instances) > 1:
        rest = _on_their_scale(rest, front, found)
    elif found[0].default and found[0].exact:
        rest = [replace(each, beats_default=_exactly_better(each, found[0], front.goals)) for each in rest]
    kept = [each for each in measured.values() if np.isfinite([mean.mean for mean in each.responses.values()]).all()]
    joined = replace(front, members=[*kept, *rest])
    return replace(joined, members=[joined.members[j] for j in np.lexsort(joined.losses.T[::-1])])


def _find(front: Front, setting: Setting) -> Member | None:
    return next((each for each in front.members if each.setting == setting), None)


def _member(found: Confirmation, goals: Goals) -> Member:
    """To beat the default, each response's paired interval has to show a gain: an intersection-union test."""
    default, differences, better = found.default, found.difference, False
    if default and differences and found.best.failed <= default.failed and BROKEN not in found.limits.values():
        better = all(
            gain(goal, default.responses[name].mean, end) > 0
            for name, goal in goals.items()
            for end in (differences[name].low, differences[name].high)
        )
    return Member(
        found.best.setting, found.best.responses, True, better, found.best.failed, BROKEN in found.limits.values()
    )


def _exactly_better(member: Member, found: Confirmation, goals: Goals) -> bool:
    assert found.default
    before, after = found.default.responses, member.responses
    return all(gain(goal, before[name].mean, after[name].mean - before[name].mean) > 0 for name, goal in goals.items())


def _on_their_scale(rest: list[Member], front: Front, found: list[Confirmation]) -> list[Member]:
    """The search gives each instance an equal say, and the confirmation takes plain means, maybe of other instances.

    So the estimates are scaled, or if some are not positive shifted, to agree with the confirmed settings on average.
    """
    pairs = [(old.responses, each.best.responses) for each in found if (old := _find(front, each.best.setting))]
    moved = [dict(each.responses) for each in rest]
    for name in front.members[0].responses:
        both = np.array([[old[name].mean, new[name].mean] for old, new in pairs]).reshape(-1, 2)
        if len(both := both[np.isfinite(both).all(axis=1)]):
            before, after = both.mean(axis=0).tolist()
            factor, shift = (after / before, 0.0) if both.min() > 0 else (1.0, after - before)
            for own in moved:
                own[name] = Estimate(*(factor * end + shift for end in vars(own[name]).values()))
    return [replace(each, responses=own) for each, own in zip(rest, moved, strict=True)]
