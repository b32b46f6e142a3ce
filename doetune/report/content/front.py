"""The trade-off in a table, and the sentences that help to choose from it."""

import math

import numpy as np

from doetune.analysis.desirability import Goal, Maximize, Target, gain
from doetune.analysis.estimate import Estimate
from doetune.analysis.findings import Findings
from doetune.analysis.front import Front, Member, by_ratio, losses_of, well_spread
from doetune.analysis.setting_means import non_dominated, setting_means
from doetune.report.content.formatting import level, number, percent, rounded
from doetune.report.content.text_table import TextTable
from doetune.text import counted, listed

_SHOWN, _MAX_FACTORS, _MAX_LISTED = 8, 6, 2000


def front_tables(findings: Findings, front: Front) -> list[TextTable]:
    """The means and the values of the confirmed settings or, without any, of a few that are well spread."""
    members, factors, knee = front.members, findings.space.factors, front.knee
    if not members:
        return []
    shown = [j for j, each in enumerate(members) if each.confirmed or each.setting == findings.best or j == knee]
    if not (confirmed := any(each.confirmed for each in members)):
        shown = sorted(well_spread(front.losses, shown, _SHOWN).tolist())
    means = [
        [
            str(j),
            *(_plus_or_minus(members[j].responses[name]) for name in findings.goals),
            ", ".join(_marks(members[j], members[j].setting == findings.best, j == knee)),
        ]
        for j in shown
    ]
    note = f"{len(shown)} of its {counted(len(members), 'setting')}; result.json has all. " * (
        len(shown) < len(members)
    )
    if any(rounded(members[j].responses[name])[1] for j in shown for name in findings.goals):
        note += (
            f"{'Means of fresh runs' if confirmed else 'Estimated means'}, with the longer side of the 95% interval."
        )
    names = list(factors) if len(factors) <= _MAX_FACTORS else front.movers[:_MAX_FACTORS]
    values = [[str(j), *(level(factors[name], members[j].setting.get(name)) for name in names)] for j in shown]
    cut = "Only the factors that move a setting along the front." * (len(names) < len(factors))
    tables = [
        TextTable(
            "The trade-off", ["Row", *findings.goals, "Remarks"], means, note.strip(), (len(findings.goals) + 1,)
        ),
        TextTable("Its settings", ["Row", *names], values, cut, ()),
    ]
    return tables[: 1 + bool(names)]


def whole_front(findings: Findings) -> list[Member]:
    """The study's front, or else the observed means of the settings that no other beats; none for one response."""
    if len(findings.goals) < 2 or findings.comparison:
        return []
    if findings.front:
        members = findings.front.members
    else:
        means = setting_means(findings)
        means = means[non_dominated(findings.goals, means)].sort_values(next(iter(findings.goals)), kind="stable")
        rows = zip(findings.space.settings(findings.space.points(means)), means.to_dict("records"), strict=True)
        members = [Member(own, {name: Estimate(*[row[name]] * 3) for name in findings.goals}) for own, row in rows]
    return [each for each in members if all(math.isfinite(each.responses[name].mean) for name in findings.goals)][
        :: 1 + (len(members) - 1) // _MAX_LISTED or 1
    ]


def whole_front_table(findings: Findings) -> TextTable | None:
    members, factors, front = whole_front(findings), findings.space.factors, findings.front
    rows = [
        [
            *(_plus_or_minus(each.responses[name]) for name in findings.goals),
            ", ".join(_marks(each, each.setting == findings.best, bool(front and each.setting == front.bend))),
            *(level(factor, each.setting.get(name)) for name, factor in factors.items()),
        ]
        for each in members
    ]
    note = "Observed means, optimistic because of selection."
    if front and front.estimated:
        note = "Estimated means, or those of fresh runs, with the longer side of the 95% interval."
    if len(members) >= _MAX_LISTED // 2:
        note += f" Of a front of more than {_MAX_LISTED:,} settings, an even sample is shown."
    header = [*findings.goals, "Remarks", *factors]
    return TextTable("Settings that no other beats in every response", header, rows, note, ()) if rows else None


def _plus_or_minus(estimate: Estimate) -> str:
    mean, low, _ = rounded(estimate)
    return f"{mean} ± {number(max(estimate.high - estimate.mean, estimate.mean - estimate.low), 2)}" if low else mean


def _marks(member: Member, best: bool, knee: bool) -> list[str]:
    marks = {"recommended": best, "knee": knee, "beats default": member.beats_default}
    marks |= {f"{member.failed} failed": member.failed > 0, "breaks a limit": member.outside}
    return [words for words, applies in marks.items() if applies]


def choosing(findings: Findings) -> list[str]:
    if not (front := findings.front) or not (front.estimated and front.members):
        return []
    if not front.conflict:
        return [f"The runs show no conflict between {listed(front.goals)}: one setting is about the best in each."]
    members, knee = front.members, front.knee
    ends = dict(zip(front.goals, (members[j] for j in front.losses.argmin(axis=0)), strict=True))
    means = {name: [each.responses[name].mean for each in members] for name in front.goals}
    ranges = listed(f"{name} from {number(min(own), 3)} to {number(max(own), 3)}" for name, own in means.items())
    sentences = [f"The responses conflict. The front runs over {ranges}."]
    if knee is None:
        sentences.append("It has no knee, so the choice rests on what each response is worth to you.")
        first, *others = ends
        sentences += [_price(front, ends[first], ends[name], name, f"From the best {first}") for name in others]
    else:
        at = listed(f"{name} {number(own[knee], 3)}" for name, own in means.items())
        sentences.append(f"Its knee is at {at}.")
        sentences += [_price(front, members[knee], end, name, "From there") for name, end in ends.items()]
    if front.movers:
        sentences.append(f"What moves a setting along it, the strongest first: {listed(front.movers)}.")
    if count := sum(each.beats_default for each in members):
        sentences.append(f"Better than the default in every response: {counted(count, 'setting')}.")
    return list(filter(None, sentences))


def _price(front: Front, start: Member, end: Member, name: str, origin: str) -> str:
    """What a unit of this response costs in the others on the way, unless its gain may be nothing."""
    goal, (before, after) = front.goals[name], (each.responses[name] for each in (start, end))
    means = {each: np.array([start.responses[each].mean, end.responses[each].mean]) for each in front.goals}
    losses = dict(zip(front.goals, np.diff(losses_of(front.goals, means), axis=0)[0].tolist(), strict=True))
    if not losses[name] < 0 < max(losses.values()):
        return ""
    if (
        gain(goal, before.mean, after.mean - before.mean)
        <= math.hypot(before.high - before.low, after.high - after.low) / 2
    ):
        return f"{origin}, no further gain in {name} is clear of the noise."
    units, unit = -losses[name], f"unit of {name}{' nearer its target' * isinstance(goal, Target)}"
    if by_ratio(goal):
        units, unit = units / math.log(2), f"{'doubling' if isinstance(goal, Maximize) else 'halving'} of {name}"
    costs = [f"{_amount(front.goals[each], loss / units)} of {each}" for each, loss in losses.items() if loss > 0]
    return f"{origin} to the best {name}, each {unit} costs about {listed(costs)}."


def _amount(goal: Goal, loss: float) -> str:
    if not by_ratio(goal):
        return number(loss, 2)
    return percent(abs(math.expm1(-loss if isinstance(goal, Maximize) else min(loss, 700))))
