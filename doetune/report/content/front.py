"""The trade-off in a table, and the sentences that help to choose from it."""

import math

from doetune.analysis.desirability import Target, gain
from doetune.analysis.findings import Findings
from doetune.analysis.front import Front, Member, well_spread
from doetune.report.content.formatting import interval, level, number, rounded
from doetune.report.content.text_table import TextTable
from doetune.text import counted, listed

_SHOWN, _MAX_FACTORS = 8, 6


def front_table(findings: Findings, front: Front) -> TextTable:
    """The confirmed settings, and a few more that fill the gaps."""
    members, factors, knee = front.members, findings.space.factors, front.knee
    marked = [j for j, each in enumerate(members) if each.confirmed or each.setting == findings.best or j == knee]
    shown = sorted(well_spread(front.losses, marked, max(_SHOWN, len(marked))).tolist()) if members else []
    names = list(factors) if len(factors) <= _MAX_FACTORS else front.movers[:_MAX_FACTORS]
    rows = [
        [
            *(interval(members[j].responses[name]) for name in findings.goals),
            *(level(factors[name], members[j].setting.get(name)) for name in names),
            ", ".join(_marks(members[j], members[j].setting == findings.best, j == knee)),
        ]
        for j in shown
    ]
    note = f"{len(shown)} of its {counted(len(members), 'setting')}; result.json has all. " * (
        len(shown) < len(members)
    )
    note += "Only the factors that move along it are listed. " * (len(names) < len(factors))
    if any(rounded(mean)[1] for each in members for mean in each.responses.values()):
        note += "Confirmed means are those of fresh runs, and the others a model's, with 95% intervals."
    header = [*findings.goals, *names, "Remarks"]
    return TextTable("The trade-off", header, rows, note.strip(), (len(header) - 1,))


def _marks(member: Member, best: bool, knee: bool) -> list[str]:
    marks = {"recommended": best, "knee": knee, "confirmed": member.confirmed, "beats default": member.beats_default}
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
    if any(each.beats_default for each in members):
        count = sum(each.beats_default for each in members)
        sentences.append(f"Better than the default in every response: {counted(count, 'setting')}.")
    return list(filter(None, sentences))


def _price(front: Front, start: Member, end: Member, name: str, origin: str) -> str:
    """What a unit of this response costs in the others on the way, unless its gain may be nothing."""
    gains = {
        each: gain(goal, start.responses[each].mean, end.responses[each].mean - start.responses[each].mean)
        for each, goal in front.goals.items()
    }
    costs = [f"{number(-size / gains[name], 2)} of {each}" for each, size in gains.items() if size < 0 < gains[name]]
    if not costs:
        return ""
    doubt = math.hypot(*(each.responses[name].high - each.responses[name].low for each in (start, end))) / 2
    if gains[name] <= doubt:
        return f"{origin}, no further gain in {name} is clear of the noise."
    unit = f"each unit of {name}{' nearer its target' if isinstance(front.goals[name], Target) else ''}"
    return f"{origin} to the best {name}, {unit} costs about {listed(costs)}."
