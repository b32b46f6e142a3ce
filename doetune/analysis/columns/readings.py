"""Where a table can be read in two ways, both are analysed, and the answer says whether it depends on that."""

import shlex
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pandas as pd

from doetune.analysis.columns.experiment import Experiment
from doetune.analysis.columns.levels import is_coded, is_label, is_number, is_numbering
from doetune.analysis.columns.roles import Alternative, Roles
from doetune.analysis.desirability import merit
from doetune.analysis.estimate import ALPHA
from doetune.analysis.findings import Findings
from doetune.analysis.fitting import with_surfaces
from doetune.analysis.runs.runs import Runs
from doetune.analysis.surface.least_squares import f_test
from doetune.analysis.surface.response_surface import ResponseSurface
from doetune.analysis.surface.selection.averaging import model_evidence
from doetune.analysis.transform import named
from doetune.arrays import Floats
from doetune.designs.model_matrix import AUTO
from doetune.diagnostics.diagnostic import Diagnostic, diagnose
from doetune.errors import InputError, at
from doetune.space.factors import Setting

_MOST_LABELS, _MOST_NUMBERED = 30, 8
"""Levels, more of which are sooner a quantity; and such columns, more of which are the levels of an array."""
_STRONG = 3.0
"""The log of a Bayes factor of 20, which is strong evidence on Kass and Raftery's (1995) scale."""
_MUCH_LESS = 0.7
"""Of the noise's variance. A column that leaves more hardly changes the other factors' tests."""
_POOR = 0.1
"""In desirability, which runs from 0 to 1 over the responses' range: the loss from which two recommendations differ."""
_OPTIONS = {"block": "block", "plot": "whole_plot", "covariate": "covariates"}


def settled(experiment: Experiment, analyse: Callable[[Runs], Findings], model: str = AUTO) -> Findings:
    """The findings of the likeliest reading, with a diagnostic for each other one. Those see part of a long table."""
    part = experiment.sampled()
    roles = _with_labels(part)
    read, found, split = experiment.read(roles), list[Diagnostic](), False
    with at(experiment.table.source):
        findings = analyse(read.runs)

    ours = findings if part is experiment and findings.surfaces else None
    for other in roles.alternatives:
        with suppress(InputError):  # the runs cannot bear that reading
            if split and other.role == "plot":
                continue
            ours, theirs = ours or _fitted(part, roles, model), _fitted(part, roles.under(other), model)
            if not other.if_shown or any(
                _shown(ours.surfaces[name], each, other) for name, each in theirs.surfaces.items()
            ):
                code = _comparison(ours, theirs, other)
                theirs = replace(theirs, best=analyse(theirs.runs).best) if code == "readings-differ" else theirs
                answers = _answer(ours, findings.best), _answer(theirs, theirs.best)
                found.append(diagnose(code, **_figures(experiment, roles, other, answers)))
                split |= other.role == "plot"
    said = sorted(found, key=lambda each: each.code != "readings-differ")
    return replace(findings, planned=experiment.planned).noting(before=[*said, *read.diagnostics])


def _with_labels(experiment: Experiment) -> Roles:
    """Whole numbers that repeat may be labels. Strong evidence decides; without it, a numbering stays open."""
    roles, frame = experiment.roles, experiment.table.frame
    names = [name for name in experiment.untyped if roles.of.get(name) == "factor" and _could_be_labels(frame[name])]
    if not 0 < len(names) <= _MOST_NUMBERED:
        return roles

    def evidence(labels: list[str]) -> float:
        """Numbers that are no numbering have to make up for that."""
        runs = experiment.read(roles.giving(labels, "label")).runs
        return sum(
            model_evidence(runs.space, runs.points[runs.ok], _scaled(runs, name), runs.blocking) for name in runs.goals
        ) - _STRONG * sum(not is_numbering(frame[n]) for n in labels)

    try:
        plain = evidence([])
        gains = {name: evidence([name]) - plain for name in names}
        helpful = [name for name in names if gains[name] > 0]
        options = [([name], gain) for name, gain in gains.items()]
        options += [(own, evidence(own) - plain) for own in (helpful, names) if len(own) > 1]
    except InputError:
        return roles
    labels, gain = max(options, key=lambda option: option[1])
    labels = labels if gain > _STRONG else []
    unsettled = [name for name in names if name not in labels and is_numbering(frame[name]) and gains[name] > -_STRONG]
    roles = roles.giving(labels, "label")
    if unsettled and _show_more(experiment, roles, unsettled):
        roles = roles.giving(unsettled, "label").or_else(unsettled, "factor")
    else:
        roles = roles.or_else(unsettled, "label")
    return replace(
        roles, diagnostics=[*roles.diagnostics, *([diagnose("labels-assumed", columns=labels)] if labels else [])]
    )


def _show_more(experiment: Experiment, roles: Roles, names: list[str]) -> bool:
    """Whether one of these columns matters as labels, and not as a quantity."""
    with suppress(InputError):
        plain, labelled = (_answer(_fitted(experiment, each), None) for each in (roles, roles.giving(names, "label")))
        return any(name in labelled and name not in plain for name in names)
    return False


def _fitted(experiment: Experiment, roles: Roles, model: str = AUTO) -> Findings:
    return with_surfaces(experiment.read(roles).runs.without_penalties(), model)


def _scaled(runs: Runs, name: str) -> Floats:
    return named(runs.goals[name])(
        runs.table[name].to_numpy(float).clip(1e-300 if runs.goals[name].transform == "log" else None)
    )


def _could_be_labels(values: pd.Series) -> bool:
    counts = values.value_counts()
    whole = is_number(values) and values.notna().all() and is_label(values) and not is_coded(values)
    return whole and 3 - is_numbering(values) < len(counts) <= min(_MOST_LABELS, len(values) / 2) and counts.min() > 1


def _shown(plain: ResponseSurface, surface: ResponseSurface, other: Alternative) -> bool:
    """Whether a further factor explains much that was left; or whole plots vary more than the runs within them."""
    if other.role == "factor":
        return surface.plain.error.variance < _MUCH_LESS * plain.plain.error.variance
    rows = surface.anova.set_index("source")
    if not surface.whole_plots or surface.choice.pooled or "Residual" not in rows.index:
        return False
    between = rows.loc["Whole-plot error"]
    return f_test(between["sum_sq"], between["df"], surface.plain.error._replace(df=rows["df"]["Residual"])) < ALPHA


def _comparison(ours: Findings, theirs: Findings, other: Alternative) -> str:
    """Two answers differ in which of the factors that they share matter, or if one's best is poor to the other."""
    shared = set(ours.space.names) & set(theirs.space.names)
    first, second = (set(_answer(each, None)) for each in (ours, theirs))
    if (first ^ second) & shared or (first & shared and max(_regret(ours, theirs), _regret(theirs, ours)) > _POOR):
        return "readings-differ"
    slopes = [each.covariates["p"].min() for each in theirs.surfaces.values() if each.covariates is not None]
    matters = (first | second) - shared or (other.role == "covariate" and min(slopes) < ALPHA)
    return "role-matters" if matters else "readings-agree"


def _answer(findings: Findings, best: Setting | None) -> dict[str, Any]:
    """The factors that matter, each with its best value if there is one."""
    matter = {name for surface in findings.surfaces.values() for name in surface.influential}
    return {name: (best or {}).get(name) for name in findings.space.names if name in matter}


def _regret(judge: Findings, other: Findings) -> float:
    """What the `judge` expects to lose if the shared factors are set as in the `other`'s best run."""
    if not judge.goals:
        return 0.0

    def merits(findings: Findings, rows: pd.DataFrame) -> Floats:
        points = findings.space.points(rows)
        return merit(findings.goals, {name: each.predict(points) for name, each in findings.surfaces.items()})

    own, advised = (each.table.iloc[[merits(each, each.table).argmax()]] for each in (judge, other))
    advised = own.assign(**{name: advised[name].to_numpy() for name in other.space.names if name in judge.space.names})
    return float(merits(judge, own)[0] - merits(judge, advised)[0])


def _figures(experiment: Experiment, roles: Roles, other: Alternative, answers: Sequence[Any]) -> dict[str, Any]:
    taken = roles.of.get(other.columns[0], "unused")
    figures: dict[str, Any] = {"columns": other.columns, "taken": taken, "other": other.role}
    for side, answer, reading in zip(("", "other_"), answers, (roles, roles.under(other)), strict=True):
        options = _options(experiment, reading, {taken, other.role, *(["block"] if other.blocks else [])}, other)
        figures |= {f"{side}answer": answer, f"{side}options": options, f"{side}flags": " ".join(_flags(options))}
    return figures


def _options(experiment: Experiment, roles: Roles, at_stake: set[str], other: Alternative) -> dict[str, list[str]]:
    """The arguments that declare this reading."""
    groupings = {"block": roles.having("block"), "plot": roles.whole_plot, "covariate": roles.having("covariate")}
    if found := {_OPTIONS[role]: names for role, names in groupings.items() if role in at_stake}:
        return found
    types = dict.fromkeys(other.columns if at_stake == {"label", "factor"} else (), "integer") | experiment.types
    types |= dict.fromkeys(roles.having("label"), "categorical")
    return {"factors": [f"{name}:{types[name]}" if name in types else name for name in roles.factors]}


def _flags(options: dict[str, list[str]]) -> Iterator[str]:
    for key, names in options.items():
        listing = key in ("factors", "covariates")
        values = [",".join(f'"{name}"' if "," in name else name for name in names)] if listing else names or [""]
        yield from (f"--{key.replace('_', '-')} {shlex.quote(value)}" for value in values)
