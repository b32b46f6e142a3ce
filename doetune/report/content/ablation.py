"""What each change earns, in sentences, tables and JSON."""

import math
import shlex
from collections.abc import Iterator
from typing import Any

from doetune.analysis.comparison import BETTER, WORSE
from doetune.analysis.findings import Findings
from doetune.report.content.formatting import given_level, interval, level, rounded
from doetune.report.content.text_table import TextTable
from doetune.study.ablation.effects import Effects
from doetune.study.ablation.stage import Ablation
from doetune.study.conclusion.outcome import Outcome
from doetune.text import counted, listed

_MAX_SPELT = 2
"""Of a larger group, only the factors' names are given."""


def by_size(effects: Effects) -> list[int]:
    """The changes' positions, the largest effect first and the unknown ones last."""
    sizes = [abs(each.mean) if math.isfinite(each.mean) else -1.0 for each in effects.main]
    return sorted(range(len(sizes)), key=lambda j: -sizes[j])


def change_text(findings: Findings, group: list[str]) -> str:
    """`rate 0.01 to 0.002`."""
    if len(group) > _MAX_SPELT:
        return listed(group)
    factors, default, best = findings.space.factors, findings.default or {}, findings.best or {}

    def one(name: str) -> str:
        if name not in best:
            return f"{name} dropped"
        before = findings.space.factors[name].value(findings.space.points([{}])[0, findings.space.names.index(name)])
        return f"{name} {given_level(factors[name], default.get(name, before))} to {level(factors[name], best[name])}"

    return " with ".join(map(one, group))


def ablation_tables(findings: Findings, found: Ablation) -> Iterator[TextTable]:
    for name, effects in found.effects.items():
        rows = [
            [
                change_text(findings, found.groups[j]),
                interval(effects.main[j]) if math.isfinite(effects.main[j].mean) else "unknown",
                interval(effects.undo[j]) if math.isfinite(effects.undo[j].mean) else "",
                effects.worth[j],
            ]
            for j in by_size(effects)
            if found.groups[j][0] not in found.undoing.inert
        ]
        rows += [
            [
                f"{found.labels[i]} and {found.labels[j]} together",
                interval(effects.interactions[i, j]),
                "",
                "interaction",
            ]
            for i, j in effects.significant
        ]
        header = ["Change", "Effect", "Undoing costs", "Worth"]
        yield TextTable(f"What each change does to {name}", header, rows, _note(found, effects), (0, 3))


def _note(found: Ablation, effects: Effects) -> str:
    instances, labels = len({instance for instance, _ in found.plan.slots}), found.labels
    where = f" on {instances} of the search's own instances" if instances > 1 else ""
    where += ", which others may not follow" if where and not found.sampled else ""
    note = f"From {counted(found.runs, 'further run')}{where}. An effect is averaged over the other changes"
    if found.sampled:
        note += ", with a 95% interval that allows for other such instances."
    else:
        note += "." if found.plan.exact and not found.failed else ", with a 95% interval."
    if any(math.isfinite(each.mean) for each in effects.undo[: len(found.plan.groups)]):
        note += " Undoing is of that change alone, at the recommendation."
    else:
        note += " The runs were too few to undo each change alone." * (not found.undoing.slots)
    if effects.significant:
        note += " An interaction is what two changes add to each other's effect."
    for label, partners in _partners(found, effects).items():
        note += f" The change of {label} earns only together with {listed(partners)}."
    if inert := found.undoing.inert:
        note += f" Undoing {counted(len(inert), 'further change')} gave identical results: {listed(inert)}."
    if tied := [labels[j] for j in found.plan.tied]:
        note += f" Constraints let {listed(tied)} move only together."
    return note


def _partners(found: Ablation, effects: Effects) -> dict[str, list[str]]:
    labels, pairs = found.labels, effects.only_with
    return {labels[j]: [labels[partner] for i, partner in pairs if i == j] for j, _ in pairs}


def simplest_sentences(findings: Findings, found: Ablation) -> list[str]:
    if not found.effects:
        return []
    if found.check is None:
        return ["No change was shown to be needless, so the recommendation is also the simplest setting."]
    space = findings.space
    simplest, best = space.points([found.simplest, found.plan.best])
    undone = [name for name, differs in zip(space.names, simplest != best, strict=True) if differs]
    compared = {BETTER: "did better than", WORSE: "did worse than"}.get(str(found.check.verdict))
    runs = counted(found.check.best.runs, "run")
    differences = found.check.difference or {}
    sentences = [f"The simplest setting leaves {listed(undone)} at the default."]
    if not compared and all(each.low == each.high == 0 for each in differences.values()):
        return [f"{sentences[0]} In {runs} it gave the same results as the recommendation."]
    sentences.append(
        f"In {runs} it {compared} the recommendation." if compared else f"Which is better is not settled by {runs}."
    )
    for name, difference in differences.items():
        if difference.low == difference.high == 0:
            sentences.append(f"Its {name} equalled the recommendation's in every run.")
        elif rounded(difference)[0]:
            mean = interval(found.check.best.responses[name])
            sentences.append(f"Its {name} is {mean}, a difference of {interval(difference)}.")
    return [" ".join(sentences)]


def invitation(findings: Findings, outcome: Outcome) -> list[str]:
    """One line for a study that could have an ablation and has none."""
    if outcome.ablation or not (outcome.finished and findings.changes):
        return []
    if outcome.folder is None or outcome.from_python:
        return ["To measure what each change earns, add explain=120."]
    return [f"To measure what each change earns: doetune explain {shlex.quote(outcome.folder.name)}"]


def ablation_json(found: Ablation) -> dict[str, Any]:
    """The keys of result.json; none where the runs were too few for an ablation."""
    if found.plan.groups and not found.effects:
        return {}
    labels, check = found.labels, found.check
    details = {
        "runs": found.runs,
        "failed": found.failed,
        "groups": {label: group for label, group in zip(labels, found.groups, strict=True) if len(group) > 1},
        "worth": {name: dict(zip(labels, each.worth, strict=True)) for name, each in found.effects.items()},
        "undo": {name: dict(zip(labels, each.undo, strict=True)) for name, each in found.effects.items()},
        "inert": found.undoing.inert,
        "only_with": {name: _partners(found, each) for name, each in found.effects.items()},
        "interactions": {
            name: [
                {"factors": [labels[i], labels[j]], **vars(size), "significant": (i, j) in each.significant}
                for (i, j), size in sorted(each.interactions.items(), key=lambda item: -abs(item[1].mean))
            ]
            for name, each in found.effects.items()
        },
        "simplest": check
        and {"confirmed": check.best.responses, "difference": check.difference, "verdict": check.verdict},
    }
    effects = {name: dict(zip(labels, each.main, strict=True)) for name, each in found.effects.items()}
    return {"ablation": effects, "simplest": found.simplest, "ablation_details": details}
