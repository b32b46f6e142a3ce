"""What a sampler is told about each trial, and the Pareto set of a finished search."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from doetune.analysis.desirability import (
    Goals,
    acceptable,
    limited,
    merit,
    traded,
    with_limits,
)
from doetune.analysis.estimate import Estimate
from doetune.analysis.findings import Findings
from doetune.analysis.front import Front, Member, bound_diagnostics
from doetune.analysis.runs.runs import Runs
from doetune.analysis.setting_means import non_dominated, setting_means
from doetune.arrays import Floats


class Scores(NamedTuple):
    values: Floats
    """Trials x objectives, all to be maximised."""
    constraints: Floats
    """Trials x bounded responses, at most 0 where the trial keeps to the bounds."""


def scores(trials: Runs, pareto: bool, as_constraints: bool) -> Scores:
    """A row for each trial, and a last one for a forbidden setting.

    That, like a failed trial, is worse than any other: samplers skip the trials that they know as failed, and would
    return there. Unless bounds can be told `as_constraints`, a trial outside them ranks just above, by its excess.
    """
    goals, bounds = traded(trials.goals), (acceptable if pareto else limited)(trials.goals)
    ok = np.append(trials.ok, False)
    values, excess = np.zeros((len(ok), len(goals) if pareto else 1)), np.zeros((len(ok), len(bounds)))
    if ok.any():
        means = {name: column[trials.ok] for name, column in trials.scaled.items()}
        goals = with_limits(goals, means)
        values[ok] = np.column_stack(
            [goals[name].ramp(means[name]) for name in goals] if pareto else [merit(goals, means)]
        )
        for column, (name, limit) in enumerate(bounds.items()):
            excess[ok, column] = limit.excess(means[name]) / (np.ptp(means[name]) or 1.0)
    least, total = values.min(axis=0), np.maximum(excess, 0).sum(axis=1, keepdims=True)
    values[~ok], excess[~ok] = least - 1, excess.max(axis=0) + 1
    if as_constraints:
        return Scores(values, excess)
    return Scores(np.where(total > 0, least - total / (1 + total), values), excess[:, :0])


def with_pareto_set(findings: Findings, given: Goals) -> Findings:
    """Of the settings whose means keep to the limits that were `given`, those that no other dominates."""
    means = setting_means(findings)
    front = means[non_dominated(findings.goals, means)]
    name, goal = next(iter(traded(findings.goals).items()))
    front = front.iloc[np.argsort(-goal.ramp(front[name]), kind="stable")].reset_index(drop=True)
    said = bound_diagnostics(given, empty=front.empty)
    settings = findings.space.settings(findings.space.points(front))
    members = [
        Member(setting, {name: Estimate(value, np.nan, np.nan) for name, value in row.items()})
        for setting, row in zip(settings, front[list(findings.goals)].to_dict("records"), strict=True)
    ]
    return replace(findings, front=Front(traded(findings.goals), members, np.zeros(0), estimated=False)).noting(said)
