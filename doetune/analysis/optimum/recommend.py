"""From runs to a response surface for each response, and the setting of greatest desirability."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from doetune.analysis.desirability import Goals, Limit, Target, limited, merit, overall, traded
from doetune.analysis.findings import Findings
from doetune.analysis.fitting import with_surfaces
from doetune.analysis.model import Model
from doetune.analysis.optimum.diagnosis import (
    level_diagnostics,
    prediction_diagnostics,
    replacement_diagnostics,
    surface_diagnostics,
)
from doetune.analysis.optimum.maximize import Allowed, Score, maximize
from doetune.analysis.ranking import limit_diagnostics
from doetune.analysis.runs.runs import Runs
from doetune.analysis.sensitivity.from_runs import obstacle
from doetune.analysis.surface.fit import ResponseSurface
from doetune.analysis.surface.least_squares import chunks
from doetune.analysis.transform import LOG
from doetune.analysis.variation import in_use
from doetune.arrays import Bools, Floats
from doetune.designs.model_matrix import AUTO
from doetune.diagnostics.diagnostic import Diagnostic, diagnose
from doetune.space.disturbances import read_disturbances
from doetune.space.space import Space

_FAR, _UNKNOWN = 2, 100
"""The variance of a prediction, in multiples of the greatest at any run: worth a doubt, and of no use."""
_SEARCH_WORK = 20_000  # generations times factors
_DRAWS, _ROBUST_GENERATIONS = {True: 128, False: 32}, 40
"""For a robust setting: the draws of each mean, by whether all models are polynomials; and the search's length."""
_CAUTIONS = (1.0, 0.5, 0.0)
"""How much of its 95% interval a response has to keep within a `Limit`: all, and less only where no setting can."""


def analyze_runs(
    given: Runs, *, model: str = AUTO, reduce: bool = False, guess: bool = True, seed: int = 0, **disturbed: Any
) -> Findings:
    """Fit each response and recommend a setting; refuse when the runs are too few for any model.

    `reduce` drops weak terms. When no factor has a significant effect, `guess` recommends an optimum all the same.
    `disturbed` are the `noise_factors` and `tolerances`.
    """
    runs, unit = given.without_penalties(), "row" if given.sheet else "run"
    disturbances = read_disturbances(runs.space, **disturbed)
    options = {"model": model, "reduce": reduce, **disturbances.keys()}
    findings = replace(with_surfaces(runs, model, reduce), seed=seed, options=options, disturbances=disturbances)
    findings = replace(findings, models={name: _predictor(findings, name) for name in runs.goals})
    if findings.goals and (guess or any(findings.models[name].significant for name in findings.goals)):
        findings = with_optimum(findings)
    found = list(_penalties(given, unit))
    for name, surface in findings.surfaces.items():
        if isinstance(predictor := findings.models[name], ResponseSurface):
            found += prediction_diagnostics(name, surface, unit)
        else:
            found += replacement_diagnostics(name, surface, predictor)
        found += surface_diagnostics(name, surface, findings.runs.goals[name])
        found += level_diagnostics(name, surface, findings.best or {})
    return findings.noting(before=found)


def _predictor(findings: Findings, name: str) -> Model:
    """The surface, unless the runs refute it. One that the user named, or that alone knows the design, is kept."""
    surface = findings.surfaces[name]
    if surface.structured or surface.confounded or surface.fits or obstacle(findings.runs, name):
        return surface
    models = findings.models_of(name)
    on_its_scale = models if models.scale == surface.transform else replace(models, log=surface.transform == LOG)
    return models.predictor if on_its_scale.scale == surface.transform and on_its_scale.surface_refuted else surface


def _penalties(runs: Runs, unit: str) -> Iterator[Diagnostic]:
    for (name, extra), values in zip(runs.penalties.items(), runs.observed.T, strict=True):
        if (huge := extra != 0).any():
            sizes, rows = np.unique(values[huge]).tolist(), runs.labels[huge].tolist()
            yield diagnose("penalty-left-out", response=name, values=sizes, unit=unit, rows=rows)


def with_optimum(findings: Findings) -> Findings:
    """Every response with a goal counts, since a test that fails is no evidence that nothing moves it."""
    runs, goals, models = findings.runs, findings.goals, findings.models
    polynomials = [surface for name, surface in findings.surfaces.items() if models[name] is surface]
    search, found = _Search(findings), []
    point = search.best_point()
    if point is not None and any(surface.remoteness(point) > _UNKNOWN for surface in polynomials):
        search, found = replace(search, only_runs=True), [diagnose("optimum-unsupported")]
        point = search.best_point()
    if not runs.ok.all():
        point, moved = _away_from_failures(search, point)
        found += [diagnose("optimum-may-fail")] if moved else []
    if point is None:
        return findings.noting([diagnose("all-ruled-out")])
    surfaces = {
        name: surface.around(point, runs.goals[name], models[name]) for name, surface in findings.surfaces.items()
    }
    used = {name: each.predict(search.clouds(point[None])[0]) for name, each in models.items()}
    predicted = {name: values.mean() for name, values in used.items()}
    if findings.disturbances:  # the analysis of variation says what to expect
        surfaces = {name: replace(surface, prediction=None, path=[]) for name, surface in surfaces.items()}
    bands = {name: np.ravel(models[name].interval(point[None])) for name in limited(goals)}
    unsure = {
        name: limit
        for name, limit in limited(goals).items()
        if limit.excess(bands[name]).max() > 0 and not findings.disturbances
    }
    found += limit_diagnostics(runs.goals, predicted, unsure)
    if any(surface.significant and surface.remoteness(point) > _FAR for surface in polynomials):
        found.append(diagnose("extrapolation"))
    models = {name: surfaces[name] if each in polynomials else each for name, each in models.items()}
    [best], desirability = runs.space.settings(point[None]), float(overall(goals, used).mean())
    best = findings.disturbances.controlled(best) or {}
    return replace(findings, best=best, desirability=desirability, surfaces=surfaces, models=models).noting(found)


def _away_from_failures(search: "_Search", point: Floats | None) -> tuple[Floats | None, bool]:
    """A point that was never run has to be safe by a margin, and surrounded by successes. Also whether it moved."""
    from doetune.analysis.runs.failures import FailureRegions  # here, since it loads the compiler

    regions = FailureRegions.of(search.findings.runs)
    if point is not None and regions.recommendable(point[None])[0] and regions.surrounded(point):
        return point, False
    point = replace(search, allowed=regions.recommendable).best_point()
    if point is None or not regions.surrounded(point):
        point = replace(search, allowed=regions.succeeded, only_runs=True).best_point()
    return point, True


@dataclass(frozen=True, eq=False)
class _Search:
    """The search for the setting of greatest merit on the fitted models."""

    findings: Findings
    allowed: Allowed | None = None
    only_runs: bool = False

    def best_point(self) -> Floats | None:
        limits = limited(self.findings.goals)
        if self.findings.disturbances or not traded(self.findings.goals):
            return self._maximum(0.0)
        for caution in _CAUTIONS:
            point = self._maximum(caution)
            if point is None or not limits or overall(limits, self._values(limits, point[None, :], caution))[0]:
                break
        return point

    def clouds(self, points: Floats) -> Floats:
        """Points x draws x factors: what each becomes in use."""
        found = self.findings
        return found.disturbances.around(found.space, points, self._draws) if found.disturbances else points[:, None]

    @cached_property
    def _draws(self) -> Floats:
        found = self.findings
        polynomials = all(isinstance(model, ResponseSurface) for model in found.models.values())
        return found.disturbances.draws(found.space, _DRAWS[polynomials], found.seed)

    def _merit(self, points: Floats, caution: float) -> Floats:
        """With limits alone, the least margin, in widths of the range of one more run."""
        goals, given = self.findings.goals, self.findings.runs.goals
        if self.findings.disturbances:
            distinct, places = np.unique(self.clouds(points)[:, 0], axis=0, return_index=True, return_inverse=True)[1:]
            parts = [
                in_use(given, goals, self._values(goals, self.clouds(points[rows]).reshape(-1, points.shape[1]), 0.0))
                for rows in np.array_split(distinct, 1 + len(distinct) // 256)
            ]
            return np.asarray(np.concatenate(parts).reshape(len(distinct), -1).mean(axis=1)[places.ravel()])
        if traded(goals):
            return merit(goals, self._values(goals, points, caution))
        margins = []
        for name, limit in limited(goals).items():
            model, least = self.findings.models[name], 1e-3 * np.ptp(self.findings.table[name]) or 1.0
            margins.append(
                -limit.excess(model.predict(points))
                / np.maximum(np.ptp(model.interval(points, new_run=True), axis=0), least)
            )
        return np.asarray(np.min(margins, axis=0))

    def _values(self, goals: Goals, points: Floats, caution: float) -> Mapping[str, Floats]:
        """The predictions, with each limited one moved towards the worse end of its interval."""
        models = self.findings.models
        values = {name: models[name].predict(points) for name in goals}
        for name, goal in goals.items():
            if isinstance(goal, Limit) and caution:
                low, high = (values[name] + caution * (end - values[name]) for end in models[name].interval(points))
                values[name] = np.where(goal.excess(low) > goal.excess(high), low, high)
        return values

    def _maximum(self, caution: float) -> Floats | None:
        """Where factors are confounded, only the settings that were run are known."""
        space, goals, seed = self.findings.space, self.findings.goals, self.findings.seed
        first, tried = (
            next(iter(self.findings.surfaces.values()), None),
            self.findings.runs.points[self.findings.runs.ok],
        )
        rules = [rule for rule in (_tried_categories(space, first, tried) if first else None, self.allowed) if rule]

        def score(points: Floats) -> Floats:
            permitted = np.all([allowed(points) for allowed in rules], axis=0)
            return np.where(permitted, self._merit(points, caution), -np.inf)

        def surest(points: Floats) -> Floats:
            assert first
            return score(points) - 1e-3 * first.polynomial.leverage(points)  # small enough only to break ties

        if self.only_runs or (first and first.confounded):
            return _best_run(space, score, tried)
        generations = _ROBUST_GENERATIONS if self.findings.disturbances else min(1_000, _SEARCH_WORK // len(space))
        found = maximize(score, space, seed=seed, starts=tried, generations=generations)
        only_targets = {type(goal) for goal in traded(goals).values()} == {Target} and not self.findings.disturbances
        if found and found.score > 1 - 1e-6 and only_targets:
            found = maximize(surest, space, seed=seed, starts=found.point[None, :])  # many settings hit the targets
        return _idle_at_default(space, found.point, score) if found else None


def _best_run(space: Space, score: Score, runs: Floats) -> Floats | None:
    within_bounds = (np.abs(space.to_coded(runs)) <= 1 + 1e-9).all(axis=1)
    scores = np.concatenate([score(runs[rows]) for rows in chunks(len(runs))])
    scores[~(space.feasible(runs) & within_bounds)] = -np.inf
    return runs[scores.argmax()] if np.isfinite(scores.max()) else None


def _tried_categories(space: Space, surface: ResponseSurface, runs: Floats) -> Allowed:
    """Bars the pairs of categories that were never run together, where that leaves their interaction unknown."""
    factors = list(space.factors.values())
    tangled = {alias.term.factors for alias in surface.choice.aliases if len(alias.others) > 1}
    pairs = [pair for pair in tangled if len(pair) == 2 and not any(factors[j].ordered for j in pair)]
    tried = {(i, j): np.unique(runs[:, i] * factors[j].count + runs[:, j]) for i, j in pairs}

    def known(points: Floats) -> Bools:
        found = [np.isin(points[:, i] * factors[j].count + points[:, j], seen) for (i, j), seen in tried.items()]
        return np.all([np.ones(len(points), dtype=bool), *found], axis=0)

    return known


def _idle_at_default(space: Space, point: Floats, score: Score) -> Floats:
    """Put each factor that makes no difference at its default or its middle, not where the search happened to end."""
    [rest], [least] = space.points([{}]), score(point[None, :]) - 1e-12
    for j in range(len(space)):
        trial = space.canonical(np.where(np.arange(len(space)) == j, rest, point)[None, :])
        if space.feasible(trial)[0] and score(trial)[0] >= least:
            point = trial[0]
    return point
