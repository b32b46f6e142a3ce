"""Ranking the settings that were run by their own means, and saying where one of them misses a limit."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from doetune.analysis.desirability import (
    Goals,
    Limit,
    Maximize,
    Target,
    acceptable,
    limited,
    merit,
    overall,
    traded,
    with_limits,
)
from doetune.analysis.estimate import ALPHA
from doetune.analysis.findings import Findings
from doetune.analysis.runs.runs import Runs
from doetune.arrays import Bools, Floats, Ints
from doetune.diagnostics.diagnostic import Diagnostic, diagnose


def findings_of(runs: Runs, **parts: Any) -> Findings:
    """Findings that recommend nothing yet, with the goals' missing limits taken from the runs."""
    return Findings(runs, with_limits(runs.goals, runs.scaled), **parts)


def recommending(runs: Runs, point: Floats, means: Mapping[str, Any], *, unsure: bool) -> Findings:
    """Findings that recommend `point`, which has these estimated `means`. `unsure` says that it may break a Limit."""
    goals, [best] = with_limits(runs.goals, runs.scaled), runs.space.settings(point[None])
    found = limit_diagnostics(runs.goals, means, limited(goals) if unsure else {})
    return Findings(runs, goals, best, float(overall(goals, means)), diagnostics=tuple(found))


def best_observed(runs: Runs) -> Findings:
    """Of the settings that failed least often, the one with the best mean responses."""
    points, group = runs.settings
    means = {name: runs.setting_means(values + runs.penalties[name]) for name, values in runs.levelled.items()}
    near = near_limits(runs)
    best = ranking(runs, points, means, near, runs.failure_rate, np.bincount(group, runs.ok) == 0)[0]
    return recommending(runs, points[best], {name: values[best] for name, values in means.items()}, unsure=near[best])


def ranking(runs: Runs, points: Floats, means: Mapping[str, Floats], *faults: Floats | Bools) -> Ints:
    """The positions of `points`, the best `means` first. Less of a fault counts for more, the last most of all.

    A merit is a share of the runs' range, in which small differences round to ties; for a single response its own
    value breaks them. Of true equals, the one that leaves most factors at their defaults comes first.
    """
    (name, goal), *others = traded(runs.goals).items()
    loss = np.abs(means[name] - (goal.target or 0.0)) if isinstance(goal, Target) else means[name]
    loss = np.zeros(len(points)) if others else -loss if isinstance(goal, Maximize) else loss
    with np.errstate(over="ignore"):  # a penalty's merit may be minus infinity
        merits = merit(with_limits(runs.goals, runs.scaled), means)
    changes = (points != runs.space.points([{}])).sum(axis=1)
    return np.lexsort([changes, loss, -merits, *faults])


def near_limits(runs: Runs) -> Bools:
    """For each of the distinct points, whether the 95% interval of its own runs reaches beyond a Limit."""
    group = runs.settings[1]
    counts, near = np.bincount(group, runs.ok), np.zeros(len(runs.settings[0]), dtype=bool)
    for name, limit in limited(runs.goals).items():
        values = runs.ordinary[name]
        cells = pd.Series(values).groupby([group, runs.instance])
        freedom = np.maximum(counts - runs.coverage, 1)
        variance = runs.setting_means(np.square(values - cells.transform("mean").to_numpy())) / freedom
        margin = special.stdtrit(freedom, 1 - ALPHA / 2) * np.sqrt(variance)
        near |= limit.excess(runs.setting_means(runs.levelled[name] + runs.penalties[name])) + margin > 0
    return near


def limit_diagnostics(given: Goals, means: Mapping[str, Any], unsure: Mapping[str, Limit]) -> Iterator[Diagnostic]:
    """The limits that the user gave and the recommendation's `means` miss; and those of `unsure` that are left."""
    missed = {name: limit for name, limit in acceptable(given).items() if limit.excess(means.get(name, np.nan)) > 0}
    if missed:
        yield diagnose("limit-missed", limits=bounds_of(missed), values={name: float(means[name]) for name in missed})
    if undecided := {name: limit for name, limit in unsure.items() if name not in missed}:
        yield diagnose("limit-undecided", limits=bounds_of(undecided))


def bounds_of(limits: Mapping[str, Limit]) -> dict[str, dict[str, float | None]]:
    return {name: {"low": limit.low, "high": limit.high} for name, limit in limits.items()}
