"""One design, a quadratic for each response, and the optimum of their desirability."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from doetune.analysis.desirability import aimed, merit
from doetune.analysis.findings import Findings
from doetune.analysis.optimum.recommend import analyze_runs
from doetune.analysis.ranking import best_observed, findings_of
from doetune.analysis.runs.runs import REPEAT, Runs
from doetune.arrays import Floats
from doetune.designs.design import Design, plot_codes
from doetune.designs.model_matrix import model_terms
from doetune.designs.optimal.candidates import MAX_TERMS
from doetune.designs.registry import make_design
from doetune.diagnostics.diagnostic import diagnose
from doetune.errors import InputError, whole_number
from doetune.space.factors import setting_from_json
from doetune.space.space import Space
from doetune.study.strategies.protocol import MAX_RUNS, Abilities, Batch, Request, Task

_ANY_SIZE = ("optimal", "uniform", "latin", "sobol")
_RUNS_A_TERM = 3
"""Enough distinct runs to test the fit; with noise, a larger budget is better spent on common seeds."""
_MAX_CHOSEN_RUNS = 500
"""The search for an optimal design slows down with its size, and a quadratic gains little beyond this."""
_TIE = 1e-9
"""A share of the responses' range that is only the fit's rounding error."""


@dataclass(frozen=True)
class Surface:
    """`design` is a kind of design or a Design. `budget` settles whichever of `runs` and `replicates` is left out."""

    design: str | Design = "optimal"
    runs: int | None = None
    replicates: int | None = None
    budget: int | None = None

    abilities: ClassVar = Abilities(counts=True, models=True, holds_still=True, among_candidates=True)

    def __post_init__(self) -> None:
        if not isinstance(self.design, str | Design):
            raise InputError(f'design must be the name of a kind, such as "optimal", or a Design, not {self.design!r}')
        for name in ("runs", "replicates", "budget"):
            if getattr(self, name) is not None:
                whole_number(name, getattr(self, name), 1, MAX_RUNS)

    def size(self, task: Task) -> int:
        rows = len(self._points(task))
        return rows * len(task.instances) * self._replicates(task, rows)

    def propose(self, task: Task, runs: Runs, state: Any) -> Batch | None:
        """A row that the design repeats, such as a centre run, gets seeds of its own, or it would tell nothing new."""
        if task.hard:
            return self._split_plot(task, state)
        settings = [setting_from_json(stored) for stored in state] if state else task.space.settings(self._points(task))
        if isinstance(self.design, Design) and settings != task.space.settings(self._points(task)):
            raise InputError("the design differs from the one that this study began with; use another folder")
        offsets = _repeat_offsets([tuple(setting.items()) for setting in settings], task.noisy)
        requests = [
            Request(settings[row], instance, replicate + offsets[row])
            for replicate in range(self._replicates(task, len(settings)))
            for instance in range(len(task.instances))
            for row in task.rng(replicate, instance).permutation(len(settings))
        ]
        return Batch(requests, "design", settings)

    def _split_plot(self, task: Task, state: Any) -> Batch:
        """The state holds each run's whole plot and setting. Each replicate has whole plots of its own."""
        if not state:
            design = self._split_design(task)
            state = list(zip(np.asarray(plot_codes(design)).tolist(), task.space.settings(design.points), strict=True))
        rows = [(plot, setting_from_json(setting)) for plot, setting in state]
        offsets, count = _repeat_offsets([(plot, *setting.items()) for plot, setting in rows], True), len(dict(rows))
        requests = [
            Request(setting, 0, replicate * count + plot + offset)
            for replicate in range(self._replicates(task, len(rows)))
            for (plot, setting), offset in zip(rows, offsets, strict=True)
        ]
        return Batch(requests, "design", state)

    def _split_design(self, task: Task) -> Design:
        if self.design != "optimal":
            raise InputError('hard_to_change needs design = "optimal"')
        names = tuple(task.space.names[j] for j in task.hard)
        rows = self.runs or (self.budget and self.budget // (self.replicates or 1))
        return _split(task.space, rows, task.seed, names, task.whole_plots)

    def conclude(self, task: Task, runs: Runs, state: Any) -> Findings:
        if runs.series:
            return findings_of(runs)
        try:
            fitted = analyze_runs(runs, seed=task.seed, **task.disturbances.keys())
        except InputError as error:
            return (best_observed if aimed(task.goals) else findings_of)(runs).noting(
                [diagnose("no-model", cause=str(error))]
            )
        if fitted.best is None:
            return best_observed(runs) if fitted.goals else fitted
        return fitted if task.is_noisy(runs) or task.disturbances else _unless_beaten(fitted, runs)

    def _points(self, task: Task) -> Floats:
        if self.design == "optimal" and _quadratic_terms(task.space) > MAX_TERMS:
            raise _too_many_terms(task.space)
        if task.hard:
            return self._split_design(task).points
        if task.space.candidates is not None and self.design not in ("optimal", "uniform"):
            raise InputError('candidates need design = "optimal" or "uniform"')
        if not isinstance(self.design, Design):
            points = _generated(self.design, task.space, self._rows(task), task.seed).points
        elif self.design.space.names == task.space.names:
            points = task.space.points(self.design.to_frame())
        else:
            raise InputError(f"the design has the factors {', '.join(self.design.space.names)}; make it for this space")
        coded = task.space.to_coded(points)
        if (reach := np.abs(coded).max()) > 1 + 1e-9:  # axial points: shrink the design until they lie on the bounds
            points = task.space.canonical(task.space.from_coded(coded / reach))
        if not task.space.feasible(points).all():
            raise InputError('a run of this design breaks a constraint; use design = "optimal" or "uniform"')
        return points

    def _rows(self, task: Task) -> int | None:
        if self.runs or self.budget is None or self.design not in _ANY_SIZE:
            return self.runs
        calls, terms = self.budget // len(task.instances), _quadratic_terms(task.space)
        replicates = self.replicates or (max(1, calls // (_RUNS_A_TERM * terms)) if task.noisy else 1)
        if calls // replicates < terms:
            needed = terms * replicates * len(task.instances)
            raise InputError(f"budget ({self.budget}) cannot fit a quadratic of {terms} terms; raise it to {needed}")
        return min(calls // replicates, max(_MAX_CHOSEN_RUNS, 2 * terms))

    def _replicates(self, task: Task, rows: int) -> int:
        return task.replicates(rows * len(task.instances), self.replicates, self.budget, "design")


def _repeat_offsets(keys: list[Any], noisy: bool) -> list[int]:
    seen, offsets = Counter[Any](), []
    for key in keys:
        offsets.append(seen[key] % 1000 * REPEAT)
        seen[key] += noisy
    return offsets


@lru_cache(maxsize=1)
def _split(space: Space, rows: int | None, seed: int, hard: tuple[str, ...], plots: int | None) -> Design:
    return make_design("optimal", space, rows, seed, hard_to_change=hard, whole_plots=plots)


@lru_cache(maxsize=1)
def _quadratic_terms(space: Space) -> int:
    try:
        return len(model_terms(space, "quadratic"))
    except InputError:
        raise _too_many_terms(space) from None


def _too_many_terms(space: Space) -> InputError:
    return InputError(
        f"a quadratic in {len(space):,} factors has too many terms to plan a design for; "
        'use method = "sequential", or screen the factors first with method = "morris"'
    )


def _unless_beaten(fitted: Findings, runs: Runs) -> Findings:
    """Without noise a run is the truth. So the best one is recommended if it beats what the fitted optimum gives."""
    measured = best_observed(runs)
    if fitted.best == measured.best:
        return fitted
    points = runs.space.points([fitted.best or {}, measured.best or {}])
    rows = [runs.ok & (runs.points == point).all(axis=1) for point in points]
    values = {
        name: [runs.levelled[name][own].mean() if own.any() else model.predict(points[:1])[0] for own in rows]
        for name, model in fitted.models.items()
    }
    optimum, best_run = merit(fitted.goals, values)
    if best_run <= optimum + _TIE:
        return fitted
    return replace(fitted, best=measured.best, desirability=measured.desirability).noting(
        before=[diagnose("optimum-beaten")]
    )


@lru_cache(maxsize=1)
def _generated(kind: str, space: Space, rows: int | None, seed: int) -> Design:
    """Kept, since the size of a study and its first batch both need it."""
    if kind == "fractional" and rows is None:
        raise InputError("a fractional design needs runs; add runs = 16, or another power of two")
    return make_design(kind, space, rows, seed, distinct=True)
