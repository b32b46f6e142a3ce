"""A response surface for each response of some runs."""

from dataclasses import replace

import numpy as np

from doetune.analysis.findings import Findings
from doetune.analysis.ranking import findings_of
from doetune.analysis.runs.runs import Runs
from doetune.analysis.sizes import SURFACE_FACTORS
from doetune.analysis.surface.fit import fit_surface
from doetune.analysis.surface.response_surface import ResponseSurface
from doetune.analysis.transform import named
from doetune.designs.model_matrix import AUTO
from doetune.diagnostics.diagnostic import diagnose
from doetune.errors import InputError, at

_SMALL_COUNT, _LARGE_COUNT = 5, 1000
"""Counts come as near to zero as the first, where a normal model fails them, and stay below the second."""
_PROBES = 2000


def with_surfaces(runs: Runs, model: str = AUTO, reduce: bool = False) -> Findings:
    """Small whole numbers are taken for counts if a plain model would predict them below zero."""
    if (factors := len(runs.space)) > SURFACE_FACTORS:
        raise InputError(f"{factors:,} factors are beyond the limit of {SURFACE_FACTORS}; rank them with `sensitivity`")
    surfaces, goals, said = {name: _surface(runs, name, model, reduce) for name in runs.goals}, dict(runs.goals), []
    for name in [name for name, surface in surfaces.items() if _looks_counted(runs, name, surface)]:
        if assumed := _falls_below_zero(runs, surfaces[name]):
            split = runs.whole_plots is not None  # which has no Poisson regression
            goals[name] = replace(goals[name], transform="sqrt") if split else replace(goals[name], family="poisson")
            surfaces[name] = _surface(replace(runs, goals=goals), name, model, reduce)
        said.append(diagnose("counts-assumed" if assumed else "counts-possible", response=name))
    return findings_of(runs if goals == runs.goals else replace(runs, goals=goals), surfaces=surfaces).noting(said)


def _surface(runs: Runs, name: str, model: str, reduce: bool) -> ResponseSurface:
    table = runs.table
    with at(name):
        return fit_surface(
            runs.space,
            runs.points[runs.ok],
            table[name].to_numpy(float),
            blocks=runs.blocking,
            plots=runs.whole_plots,
            transform=named(runs.goals[name]),
            family=runs.goals[name].family,
            trials=runs.trials(name),
            model=model,
            reduce=reduce,
            labels=table.index,
        )


def _looks_counted(runs: Runs, name: str, surface: ResponseSurface) -> bool:
    """Whether a noisy response that has no scale of the user's holds small whole numbers."""
    values, goal = runs.table[name].to_numpy(float), runs.goals[name]
    whole = not (values % 1).any() and 0 <= values.min() <= _SMALL_COUNT and values.max() < _LARGE_COUNT
    return bool(whole and not (goal.family or goal.transform) and surface.plain.error.variance > 1e-9)


def _falls_below_zero(runs: Runs, surface: ResponseSurface) -> bool:
    """At a run, or at some combination of the levels that were run."""
    rng, points = np.random.default_rng(0), runs.points[runs.ok][:_PROBES]  # a fixed set, whatever the user's seed
    mixed = runs.space.canonical(runs.space.project(np.column_stack([rng.choice(own, _PROBES) for own in points.T])))
    return bool(surface.predict(np.vstack([points, mixed[runs.space.feasible(mixed)]])).min() < 0)
