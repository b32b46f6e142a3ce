"""The answer in plain words, with which the terminal summary, the notebook display and the report all open."""

import math
from dataclasses import dataclass

from doetune.analysis.comparison import UNDECIDED
from doetune.analysis.desirability import Goal, Limit, Target, gain, traded
from doetune.analysis.estimate import ALPHA, Estimate
from doetune.analysis.findings import Findings
from doetune.analysis.surface.fit import ResponseSurface
from doetune.diagnostics.diagnostic import Diagnostic, diagnose, messages
from doetune.diagnostics.doubts import GRAVE
from doetune.report.content.ablation import ablation_tables, invitation, simplest_sentences
from doetune.report.content.formatting import (
    aim,
    extent,
    given_level,
    interval,
    intervals_note,
    number,
    p_text,
    percent,
    rounded,
)
from doetune.report.content.front import choosing, front_tables
from doetune.report.content.headline import basis, differs, headline, only_measured
from doetune.report.content.model_views import anchor, fits_exactly, grain, varying
from doetune.report.content.ranks import across_problems, across_tables, conclusions
from doetune.report.content.text_table import TextTable
from doetune.report.content.variation import variation_advice, variation_table
from doetune.study.ablation.stage import Ablation
from doetune.study.conclusion.confirmation import Confirmation
from doetune.study.conclusion.outcome import Outcome
from doetune.text import counted, listed

_ALL_LISTED = 15
"""Of a setting with more factors, only the changes are listed."""


@dataclass(frozen=True)
class Answer:
    """A part that does not apply is empty."""

    headline: str
    tone: str
    """good, plain or bad."""
    scope: str
    gains: list[str]
    tables: list[TextTable]
    """The setting, and its responses."""
    changes: list[TextTable]
    """What each change earns."""
    simplest: list[str]
    """About the simplest setting or, without an ablation, how to get one."""
    front: list[TextTable]
    """The trade-off, where the study estimated one."""
    choosing: list[str]
    matters: list[str]
    fits: list[str]
    doubts: tuple[str, ...]
    grave: tuple[str, ...]
    """Those of the doubts that speak against using the answer at all."""
    notes: tuple[str, ...]
    """What was inferred from a user's table. Of a study's notes, only those on how its runs were counted."""
    next_sheet: tuple[str, ...] = ()
    """Where a table leaves a question open: a sentence, and the command that writes further runs."""


def answer(findings: Findings, outcome: Outcome | None) -> Answer:
    confirmation = outcome.confirmation if outcome else None
    ablation = outcome.ablation if outcome else None
    tables = _confirmations(findings, outcome) if outcome and confirmation else [_predicted(findings)]
    tables = [*across_tables(findings.comparison), *tables, variation_table(findings)]
    ranked = conclusions(findings.comparison) if findings.comparison and across_problems(findings.comparison) else []
    setting = None if findings.comparison and not outcome else _setting(findings, ablation)
    simplest = invitation(findings, outcome) if outcome else []
    return Answer(
        *headline(findings, outcome),
        scope=_scope(findings, outcome),
        gains=[f"{text}." for text, _ in ranked[1:]] + (_all_gains(findings, outcome) if outcome else []),
        tables=list(filter(None, [setting, *tables])),
        changes=list(ablation_tables(findings, ablation)) if ablation else [],
        simplest=simplest_sentences(findings, ablation) if ablation else simplest,
        front=front_tables(findings, front) if (front := findings.front) and front.estimated else [],
        choosing=choosing(findings) + variation_advice(findings),
        matters=[text for name in findings.sensitivity if (text := _matters(findings, name)) not in findings.doubts],
        fits=_fits(findings),
        doubts=findings.doubts,
        grave=messages((each for each in findings.diagnostics if each.code in GRAVE), "doubt"),
        notes=messages(outcome.remarks, "note") if outcome else other_notes(findings, None),
        next_sheet=next((_next_sheet(each) for each in findings.diagnostics if each.code == "next-sheet"), ()),
    )


def _next_sheet(note: Diagnostic) -> tuple[str, str]:
    return diagnose(note.code, **{**note.figures, "command": ""}).message.strip(), note.figures["command"]


def _matters(findings: Findings, name: str) -> str:
    """A mixture's components have no shares, but have effects."""
    shares, surface = findings.sensitivity[name], findings.surfaces.get(name)
    if not (surface and surface.significant and (surface.components["p"] < ALPHA).any()):
        return shares.summary(name)
    clear = surface.components[surface.components["p"] < ALPHA]
    effects = listed(f"{component} ({effect:+.3g})" for component, effect in clear[["component", "effect"]].to_numpy())
    text = f"The components that move {surface.transform.label(name)}, each over its range: {effects}."
    return text if shares.declined else f"{shares.summary(name)} {text}"


def other_notes(findings: Findings, outcome: Outcome | None) -> tuple[str, ...]:
    """The notes that have no place of their own in the answer."""
    placed = [*(outcome.remarks if outcome else ()), *(each.declined for each in findings.sensitivity.values())]
    return messages((each for each in findings.diagnostics if each not in placed and each.code != "next-sheet"), "note")


def _scope(findings: Findings, outcome: Outcome | None) -> str:
    factors = counted(len(findings.space), "factor")
    if outcome is None and (found := findings.comparison):
        problems = counted(len(found.problems), "problem")
        return f"{counted(len(findings.runs), 'run')} of {len(found.names)} contenders on {problems}."
    if outcome is None:
        return f"Analysis of {counted(len(findings.table), 'run')} in {factors}."
    counts, instances = outcome.counts, len(outcome.task.instances)
    return (
        f"{counted(sum(counts.values()), 'run')} in {factors}{f' on {instances} instances' if instances > 1 else ''}, "
        f"by the {outcome.definition['strategy']['method']} strategy; {lost_runs(outcome)}."
    )


def lost_runs(outcome: Outcome) -> str:
    words = {"failed": "failed", "timeout": "timed out", "capped": "were capped", "stopped": "were stopped early"}
    lost = [f"{outcome.counts[status]:,} {word}" for status, word in words.items() if outcome.counts.get(status)]
    return listed(lost) or "none failed"


def _all_gains(findings: Findings, outcome: Outcome) -> list[str]:
    if not (found := outcome.confirmation):
        return []
    if outcome.training:
        both = {"test": found, "training": outcome.training}
        return [f"On the {which} instances, {text}" for which, each in both.items() for text in _gains(findings, each)]
    opening = (
        "On the plain mean over the instances, " if found.best.instances and outcome.task.aggregate == "equal" else ""
    )
    return [opening + text for text in _gains(findings, found)]


def _gains(findings: Findings, confirmation: Confirmation) -> list[str]:
    default, differences = confirmation.default, confirmation.difference
    if not default or not differences or findings.changes == {}:
        return []
    return [
        _gain(name, findings.goals[name], difference, default.responses[name].mean)
        for name, difference in differences.items()
        if math.isfinite(difference.mean) and not isinstance(findings.goals[name], Limit)
    ]


def _gain(name: str, goal: Goal, difference: Estimate, base: float) -> str:
    change = difference.mean
    if not difference.significant:
        mean, low, high = rounded(difference)
        spread = f"95% interval {low} to {high}" if low else "from one pair of runs"
        if difference.low == difference.high:
            return f"{name} is the same as with the default."
        return f"{name} shows no significant change from the default: the difference is {mean} ({spread})."
    size, low, high = rounded(Estimate(abs(change), *sorted([abs(difference.low), abs(difference.high)])))
    if isinstance(goal, Target):
        effect = "nearer its target" if gain(goal, base, change) > 0 else "further from its target"
    else:
        effect = "a gain" if gain(goal, base, change) > 0 else "a loss"
        if base > 0 and 0 <= base + change < 10 * base:
            effect += f" of {percent(abs(change) / base)}"
    size, spread = (size, f" (95% interval {low} to {high})") if low else (number(abs(change)), "")
    return f"{name} is {size} {'higher' if change > 0 else 'lower'} than with the default{spread}, which is {effect}."


def _setting(findings: Findings, ablation: Ablation | None) -> TextTable | None:
    if findings.best is None:
        return None
    settings = {"Value" if only_measured(findings) else "Recommended": findings.best}
    if ablation and ablation.check:
        settings["Simplest"] = ablation.simplest
    if findings.default:
        settings["Default"] = findings.default
    rows = [
        [
            name,
            *(given_level(factor, each[name]) if name in each else "inactive" for each in settings.values()),
            extent(factor),
        ]
        for name, factor in findings.space.factors.items()
        if name not in findings.disturbances.noise_factors
    ]
    assumed = [] if findings.baseline else findings.space.assumed_defaults
    for row in rows:
        row[-2] += " (assumed)" if row[0] in assumed else ""
    changed, note = findings.changes, ""
    if changed is not None and len(rows) > _ALL_LISTED:
        rows = [row for row in rows if row[0] in changed or row[0] in assumed]
        rest = len(findings.space) - len(rows)
        note = f"Not changed from the default: {counted(rest, 'further factor')}." * bool(rest)
    if noise := findings.disturbances.noise_factors:
        note = f"{note} Not set in use: {listed(noise)}.".strip()
    if changed:
        rows.sort(key=lambda row: row[0] not in changed)
    marked = [i for i, row in enumerate(rows) if row[0] in (changed or ())]
    header, words = ["Factor", *settings, "Range"], (0, len(settings) + 1)
    return TextTable("Setting", header, rows, note, words, marked, "Changed from the default.") if rows else None


def _confirmations(findings: Findings, outcome: Outcome) -> list[TextTable | None]:
    found, training = outcome.confirmation, outcome.training
    assert found
    if training is None:
        return [_confirmed(findings, found, "Confirmation", f"Verdict{basis(outcome)}")]
    return [
        _confirmed(findings, found, "Confirmation on the test instances", "Verdict"),
        _confirmed(findings, training, "Confirmation on the training instances", None),
    ]


def _confirmed(findings: Findings, confirmation: Confirmation, title: str, verdict: str | None) -> TextTable:
    """`verdict` is the words that lead up to it, where it is to be given."""
    best, default = confirmation.best, confirmation.default
    both = [best, default] if default else [best]
    rows = [
        [f"{name} ({aim(goal)})", *(interval(each.responses[name]) for each in both), confirmation.limits.get(name, "")]
        for name, goal in findings.goals.items()
    ]
    runs = counted(best.runs, "repeated run" if confirmation.exact else "fresh run")
    note = f"Means of {runs}{' each' if default else ''}"
    if any(each.failed for each in both):
        note += ", less those that failed"
    if any(rounded(estimate)[1] for each in both for estimate in each.responses.values()):
        note += f", with 95% intervals{' that allow for other such instances' if confirmation.sampled else ''}"
    if verdict and confirmation.verdict:
        joint = ", by joint desirability" if len(traded(findings.goals)) > 1 else ""
        undecided = "not settled" if differs(confirmation) else "no significant difference"
        words = undecided if confirmation.verdict == UNDECIDED else confirmation.verdict
        note += f". {verdict}{joint}: {words}"
    return TextTable(title, [*["Response", "Recommended", "Default"][: 1 + len(both)], "Limit"], rows, f"{note}.")


def _predicted(findings: Findings) -> TextTable | None:
    if findings.best is None or not findings.models or findings.variation:
        return None
    means = {name: _prediction(findings, name) for name in findings.models}
    rows = [
        [
            f"{name} ({aim(findings.runs.goals[name])})",
            interval(mean),
            " to ".join(rounded(_prediction(findings, name, new_run=True))[1:]) if rounded(mean)[1] else "",
        ]
        for name, mean in means.items()
    ]
    note = intervals_note(means.values())
    if findings.desirability is not None:
        note += f" Desirability {findings.desirability:.3f}, on a scale of 0 to 1."
    return TextTable("Prediction", ["Response", "Predicted", "One more run"], rows, note.strip())


def _prediction(findings: Findings, name: str, new_run: bool = False) -> Estimate:
    """At the recommendation. What is only the rounding error of an exact fit is dropped."""
    model, point, least = findings.models[name], anchor(findings)[None, :], grain(findings, name)
    mean, low, high = (float(values[0]) for values in (model.predict(point), *model.interval(point, new_run=new_run)))
    return Estimate(mean, low, high) if (high - low) / 2 > least else Estimate(*[mean * (abs(mean) >= least)] * 3)


def _fits(findings: Findings) -> list[str]:
    fits = [_fit(findings, name) for name in varying(findings)]
    if fits and any(each.measured for each in findings.sensitivity.values()):
        fits.insert(0, "The ranking uses no model. One is fitted only to draw the report's contours and profiler.")
    return fits


def _fit(findings: Findings, name: str) -> str:
    model, share = findings.models[name], percent(findings.fit(name) or 0.0)
    if not isinstance(model, ResponseSurface):
        shown, surface = model.transform.label(name), findings.surfaces.get(name)
        instead = f" It replaces the {surface.order} model, which the runs refute." if surface else ""
        return f"{shown}: a Gaussian process predicts {share} of the variation in runs that it has not seen.{instead}"
    fit, name = model.fit, model.transform.label(name)
    if fits_exactly(model):
        return f"{name}: the {model.order} model fits every run exactly."
    if fit.adjusted_r2 is None:
        return f"{name}: the {model.order} model has a term for every run, so its R² of 1 says nothing about its worth."
    scope = "within blocks" if findings.blocks else "between runs"
    text = f"{name}: the {model.order} model explains {share} of the variation {scope}"
    if not model.significant:
        text += ", which noise alone could do"
    if fit.lack_of_fit_p is None:
        return f"{text}; lack of fit cannot be tested."
    p = f"p {'< 0.001' if fit.lack_of_fit_p < 0.001 else '= ' + p_text(fit.lack_of_fit_p)}"
    return f"{text}, with {'significant' if fit.lack_of_fit_p < ALPHA else 'no significant'} lack of fit ({p})."
