"""The costly part of the findings, for studies and tables alike: a model of each response, and which factors matter.

Whether the runs show any effect on a response is decided here, once, from all the evidence that there is.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from doetune.analysis.desirability import gain, merit, traded, with_limits
from doetune.analysis.findings import Findings
from doetune.analysis.importance import Sensitivity
from doetune.analysis.model import Model
from doetune.analysis.response_models import ResponseModels
from doetune.analysis.runs.runs import Runs
from doetune.analysis.sensitivity.curves import curve_shares
from doetune.analysis.sensitivity.from_runs import obstacle, through_models
from doetune.analysis.sensitivity.samples import can_chain
from doetune.analysis.setting_means import non_dominated
from doetune.analysis.surface.term_selection import kind_of
from doetune.analysis.transform import choose_transform
from doetune.analysis.variation import variation
from doetune.diagnostics.diagnostic import Diagnostic, diagnose
from doetune.space.groups import group_columns

_WORTH_DRAWING = 0.3
"""The share of the variance that a model must predict to be drawn beside indices that were measured without it."""
_ON_BOUND = 1e-6  # in coded units
_MATERIAL = 0.1
"""Of a response's range along the front."""
_MAX_RIVALS = 5000


def modelled(findings: Findings) -> Findings:
    """With a Gaussian process of each response, if they come from an adaptive search, whose runs suit no polynomial."""
    if findings.models or not findings.adaptive or findings.runs.series:
        return findings
    if findings.runs.stopped.any():
        return replace(findings, models={name: _from_all_steps(findings, name) for name in findings.runs.goals})
    return replace(findings, models={name: findings.models_of(name).predictor for name in findings.runs.goals})


def _from_all_steps(findings: Findings, name: str) -> Model:
    """A process of every run's steps, which predicts the last. Its fit is judged on the finished runs alone."""
    rows = findings.runs.by_step
    models = replace(ResponseModels.of(rows, name, findings.seed, None, findings.exact), points=rows.inputs[rows.ok])
    scale = choose_transform(models.observed, rows.goals[name], "explain", models.by_steps)
    process, last = models.by_steps(scale), models.points[models.process_rows, -1] == 1
    judged = {part: getattr(process, part)[last] for part in ("observed", "left_out", "left_out_deviation", "weighed")}
    return replace(process, blocks=None, **judged)


def explained(findings: Findings, measured: Mapping[str, Collection[str]] | None = None) -> Findings:
    """`measured` has each response that an experiment has shown to be moved, with the factors that it named."""
    findings = modelled(findings)
    for name in () if findings.comparison else findings.runs.goals:
        findings = _with_model_to_draw(findings, name) if name in findings.sensitivity else _with_shares(findings, name)
        findings = _with_one_statement(findings, name, measured or {})
    findings = findings.noting(_penalties(findings.runs))
    if findings.best and findings.disturbances:
        findings = _with_variation(findings)
    return findings.noting([*_guessed_limits(findings), *_about_the_recommendation(findings)] if findings.best else ())


def _with_variation(findings: Findings) -> Findings:
    point, disturbances, given = (
        findings.space.points([findings.best or {}]),
        findings.disturbances,
        findings.runs.goals,
    )
    found = {
        name: variation(model, given[name], findings.runs, disturbances, point, findings.seed)
        for name, model in findings.models.items()
    }
    return replace(findings, variation=found)


def _with_shares(findings: Findings, name: str) -> Findings:
    curve = name in findings.runs.series
    if (reason := obstacle(findings.runs, name)) and not (curve and reason.code != "too-few-runs"):
        return replace(findings, sensitivity={**findings.sensitivity, name: Sensitivity("model", declined=reason)})
    if curve:
        shares, said = curve_shares(findings, name)
        return replace(findings, sensitivity={**findings.sensitivity, name: shares}).noting(said)
    models = findings.models_of(name)
    shares, said = through_models(models, name, findings)
    if name not in findings.models:
        findings = replace(findings, models={**findings.models, name: models.model})
    return replace(findings, sensitivity={**findings.sensitivity, name: shares}).noting(said)


def _with_model_to_draw(findings: Findings, name: str) -> Findings:
    """Where inequalities tie factors it gives their Shapley effects too, which take twice the runs to measure."""
    measured, runs = findings.sensitivity[name], findings.runs
    if not (findings.drawn and measured.significant) or obstacle(runs, name) or name in runs.series:
        return findings
    models = findings.models_of(name)
    if models.validation.r2 < _WORTH_DRAWING:
        return findings
    if (
        measured.total
        and not measured.shapley
        and can_chain(runs.space, group_columns(findings.groups, runs.space.names))
    ):
        same_scale = replace(models, log=measured.log) if models.log != measured.log else models
        if shapley := through_models(same_scale, name, findings)[0].shapley:
            findings = replace(findings, sensitivity={**findings.sensitivity, name: replace(measured, shapley=shapley)})
            findings = findings.noting([diagnose("shapley-modelled", response=name)])
    return replace(findings, models={**findings.models, name: models.model})


def _with_one_statement(findings: Findings, name: str, measured: Mapping[str, Collection[str]]) -> Findings:
    """Make the shares agree with the model's tests and with later experiments, and say if nothing shows an effect."""
    shares, surface, steers = findings.sensitivity[name], findings.surfaces.get(name), findings.best is not None
    model, said = findings.models.get(name) if findings.goals else None, []
    shown = shares.significant or name in measured or (surface and surface.lacks_fit) or (model and model.significant)
    reason = shares.declined and shares.declined.code
    if shown and reason == "no-effect":
        shares = replace(shares, declined=diagnose("effect-unassigned", response=name))
    elif reason == "no-effect" or (model and not shown and reason != "effect-unassigned"):
        said.append(diagnose("no-effect", response=name, steers=steers))
        shares = replace(shares, declined=said[0]) if reason == "no-effect" else shares
    if not said and surface and model is surface and not surface.significant:
        said.append(diagnose("no-significant-term", response=name, order=surface.order, steers=steers))
    matter = {*shares.significant, *measured.get(name, ())}
    shares = replace(shares, significant=tuple(factor for factor in shares.importance if factor in matter))
    findings = replace(findings, sensitivity={**findings.sensitivity, name: shares})
    return findings.noting(filter(None, [shares.declined]), before=said)


def _penalties(runs: Runs) -> Iterator[Diagnostic]:
    for (name, extra), values in zip(runs.penalties.items(), runs.observed.T, strict=True):
        if count := int((extra != 0).sum()):
            yield diagnose("penalty", response=name, runs=count, value=values[abs(extra).argmax()])


def _about_the_recommendation(findings: Findings) -> Iterator[Diagnostic]:
    space, surfaces = findings.space, findings.surfaces.values()
    matter = {factor for shares in findings.sensitivity.values() for factor in shares.significant}
    matter = matter.union(*(surface.influential for surface in surfaces))
    unranked = [shares for shares in findings.sensitivity.values() if shares.declined or shares.locked]
    if not surfaces and unranked and any(model.significant for model in findings.models.values()):
        matter |= set(space.names if findings.changes is None else findings.changes)
    if values := {name: value for name, value in _on_bounds(findings).items() if name in matter}:
        yield diagnose("on-bound", values=values, study=findings.runs.sheet is None)
    aliased = [alias.term for surface in surfaces for alias in surface.choice.aliases]
    matter |= {space.names[term.factors[0]] for term in aliased if kind_of(term) == "linear"}
    if (
        surfaces
        and matter
        and (idle := [name for name in space.names if name not in (*matter, *findings.disturbances.noise_factors)])
    ):
        yield diagnose("idle-factors", factors=idle)


def _guessed_limits(findings: Findings) -> Iterator[Diagnostic]:
    """Where a study's compromise would be another if the missing limits were the ends of the front, not of all runs."""
    runs, goals, models = findings.runs, traded(findings.runs.goals), findings.models
    guessed = [name for name, goal in goals.items() if goal.low is None or goal.high is None]
    if (
        runs.sheet
        or findings.front
        or findings.disturbances
        or len(goals) < 2
        or not guessed
        or not set(runs.goals) <= set(models)
    ):
        return
    points = np.vstack([findings.space.points([findings.best or {}]), runs.points[runs.ok][-_MAX_RIVALS:]])
    means = pd.DataFrame({name: models[name].predict(points) for name in runs.goals})
    front = means[non_dominated(findings.goals, means)]
    if len(front) < 2 or not all(models[name].significant for name in goals):
        return
    rival = front.index[merit(with_limits(runs.goals, front), front).argmax()]
    moves = {name: gain(goal, means[name][0], means[name][rival] - means[name][0]) for name, goal in goals.items()}
    far = [name for name in goals if abs(moves[name]) > _MATERIAL * np.ptp(front[name])]
    clear = [moves[name] for name in goals if abs(moves[name]) > np.ptp(models[name].interval(points[:1])) / 2]
    if far and min(clear, default=0) < 0 < max(clear, default=0):
        yield diagnose("limits-guessed", responses=guessed, values=means.loc[rival, list(goals)].to_dict())


def _on_bounds(findings: Findings) -> dict[str, float]:
    """Nothing lies beyond the last of an order of labels, or beyond none or all of a mixture."""
    space, best, found = findings.space, findings.best or {}, {}
    natural = {space.names[j]: (0, mixture.total) for mixture in space.mixtures for j in mixture.columns}
    for (name, factor), coded in zip(space.factors.items(), space.to_coded(space.points([best]))[0], strict=True):
        extensible = factor.ordered and isinstance(value := best.get(name), int | float)
        if extensible and value not in natural.get(name, ()) and abs(coded) > 1 - _ON_BOUND:
            found[name] = best[name]
    return found
