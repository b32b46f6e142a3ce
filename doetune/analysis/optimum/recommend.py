"""From a table of runs to a response surface for each response, and the setting of greatest desirability."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from doetune.analysis.blocks import Blocking, group_codes
from doetune.analysis.desirability import Goals, Limit, Target, limited, merit, overall, traded, with_limits
from doetune.analysis.findings import Findings
from doetune.analysis.optimum.doubts import Surfaces, optimum_doubts, surface_doubts
from doetune.analysis.optimum.maximize import Allowed, Score, maximize
from doetune.analysis.optimum.notes import surface_notes
from doetune.analysis.optimum.penalty_runs import away_from, penalty_runs
from doetune.analysis.surface.fit import ResponseSurface, fit_surface
from doetune.analysis.surface.least_squares import chunks
from doetune.arrays import Bools, Floats
from doetune.designs.model_matrix import AUTO
from doetune.errors import at
from doetune.space.space import Space

_UNKNOWN_GROUND = 100  # a prediction ten times less precise than at any run
_SEARCH_WORK = 20_000  # generations times factors
_CAUTIONS = (1.0, 0.5, 0.0)
"""How much of its 95% interval a response has to keep within a `Limit`: all, and less only where no setting can."""


def analyze_runs(
    space: Space,
    goals: Goals,
    table: pd.DataFrame,
    *,
    blocks: Sequence[str] = (),
    whole_plot: Sequence[str] = (),
    model: str = AUTO,
    allowed: Allowed | None = None,
    reduce: bool = False,
    guess: bool = True,
    seed: int = 0,
) -> Findings:
    """Fit each response and recommend a setting; refuse when the runs are too few for any model.

    `table` has a column for each factor, each response (finite), each of `blocks` and each of `whole_plot`; its index
    names the runs. `allowed` bars points from the recommendation, and `reduce` drops weak terms. When no factor has a
    significant effect, `guess` recommends the fitted optimum all the same.
    """
    barred, doubts = penalty_runs(goals, table, blocks)
    rules = [] if allowed is None else [allowed]
    if barred.any():
        rules.append(away_from(space, space.points(table), barred))
        table = table[~barred]
    points, goals, surfaces = space.points(table), with_limits(goals, table), {}
    blocking = Blocking.of(table[list(blocks)], group_codes(points))
    plots = group_codes(table[[*blocks, *whole_plot]]) if whole_plot else None
    for name, goal in goals.items():
        with at(name):
            observed, log = table[name].to_numpy(float), goal.transform == "log"
            surfaces[name] = fit_surface(
                space,
                points,
                observed,
                blocks=blocking,
                plots=plots,
                log=log,
                model=model,
                reduce=reduce,
                labels=table.index,
            )

    search = _Search(space, surfaces, points, rules, seed)
    steering = goals if guess or any(surface.significant for surface in surfaces.values()) else {}
    point = search.best_point(steering) if steering else None
    doubts, best, desirability = doubts + surface_doubts(surfaces, steering), None, None
    if point is not None and any(surfaces[name].remoteness(point) > _UNKNOWN_GROUND for name in steering):
        point = replace(search, only_runs=True).best_point(steering)
        doubts.append(
            "The fitted optimum lies where the runs say next to nothing, as when factors were changed together, "
            "so the best of the settings that were run is recommended instead."
        )
    if point is not None:
        surfaces = {name: surface.around(point, goals[name]) for name, surface in surfaces.items()}
        [best], desirability = space.settings(point[None, :]), search.desirability(goals, point)
        doubts += optimum_doubts(space, goals, surfaces, point)
    elif steering:
        doubts.append("No setting is recommended: every one that was searched is ruled out.")
    notes = tuple(surface_notes(surfaces, goals))
    return Findings(space, goals, table, tuple(blocks), best, desirability, surfaces, doubts=tuple(doubts), notes=notes)


@dataclass(frozen=True, eq=False)
class _Search:
    """The search for the setting of greatest merit on fitted surfaces."""

    space: Space
    surfaces: Surfaces
    runs: Floats
    rules: Sequence[Allowed]
    seed: int
    only_runs: bool = False

    def desirability(self, goals: Goals, point: Floats) -> float:
        return float(overall(goals, self._values(goals, point[None, :], 0))[0])

    def best_point(self, goals: Goals) -> Floats | None:
        limits = limited(goals)
        for caution in _CAUTIONS:
            point = self._maximum(goals, caution)
            if point is None or not limits or overall(limits, self._values(limits, point[None, :], caution))[0]:
                break
        return point

    def _values(self, goals: Goals, points: Floats, caution: float) -> dict[str, Floats]:
        """The predictions, with each limited one moved towards the worse end of its interval."""
        values = {name: self.surfaces[name].predict(points) for name in goals}
        for name, goal in goals.items():
            if isinstance(goal, Limit) and caution:
                low, high = (
                    values[name] + caution * (end - values[name]) for end in self.surfaces[name].interval(points)
                )
                values[name] = np.where(goal.excess(low) > goal.excess(high), low, high)
        return values

    def _maximum(self, goals: Goals, caution: float) -> Floats | None:
        """Where factors are confounded, only the settings that were run are known."""
        space, first = self.space, self.surfaces[next(iter(goals))]
        rules = [_tried_categories(space, first, self.runs), *self.rules]

        def score(points: Floats) -> Floats:
            permitted = np.all([allowed(points) for allowed in rules], axis=0)
            return np.where(permitted, merit(goals, self._values(goals, points, caution)), -np.inf)

        def surest(points: Floats) -> Floats:
            return score(points) - 1e-3 * first.polynomial.leverage(points)  # small enough only to break ties

        if self.only_runs or first.confounded:
            return _best_run(space, score, self.runs)
        generations = min(1_000, _SEARCH_WORK // len(space))
        found = maximize(score, space, seed=self.seed, starts=self.runs, generations=generations)
        if found and found.score > 1 - 1e-6 and all(isinstance(goal, Target) for goal in traded(goals).values()):
            found = maximize(
                surest, space, seed=self.seed, starts=found.point[None, :]
            )  # many settings hit the targets
        return _rest_idle_factors(space, found.point, score) if found else None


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


def _rest_idle_factors(space: Space, point: Floats, score: Score) -> Floats:
    """Put each factor that makes no difference at its default or its middle, not where the search happened to end."""
    [rest], [least] = space.points([{}]), score(point[None, :]) - 1e-12
    for j in range(len(space)):
        trial = space.canonical(np.where(np.arange(len(space)) == j, rest, point)[None, :])
        if space.feasible(trial)[0] and score(trial)[0] >= least:
            point = trial[0]
    return point
