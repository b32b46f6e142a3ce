"""The search for the whole trade-off: a uniform design, and then the runs that most enlarge the front's hypervolume."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from doetune.analysis.desirability import acceptable, limited, traded
from doetune.analysis.front import loss, losses_of, undominated, values_within
from doetune.analysis.runs.runs import Runs
from doetune.arrays import Floats, Ints
from doetune.search.acquisition import pool_at, room_for
from doetune.search.candidates import best_points, unseen, within_space
from doetune.search.hypervolume import FAR, Nodes, dominated_volume
from doetune.search.method import Allowance, Search, Step
from doetune.search.surrogate import Surrogate, fit_surrogate

_POOL = 120
"""The best candidates, among which a batch is chosen."""
_MAX_FRONT = 300
"""Of a longer front, so many points show where its gaps are."""
_FITTED_ANEW = 80
"""Up to so many runs a fit is cheap, and a batch can change which transform and parameters suit them."""
_PROBES, _OUTSIDE = 512, 0.25
"""Random points at which to look for the front's ends. Those often lie on a bound, as a third of these values do."""


@dataclass(frozen=True, eq=False)
class Estimated:
    """The settings that were run and never failed, with their estimated means."""

    surrogate: Surrogate
    exact: bool
    """Whether a run is its setting's mean."""

    @cached_property
    def _settings(self) -> Ints:
        runs = self.surrogate.runs
        lost = runs.failure_rate + runs.setting_means(np.any(list(runs.penalties.values()), axis=0).astype(float))
        usable = np.bincount(runs.settings[1], runs.ok) > 0
        found = np.flatnonzero(usable & (lost <= lost[usable].min()))
        changes = (runs.settings[0][found] != runs.space.points([{}])).sum(axis=1)
        return found[np.argsort(changes, kind="stable")]  # of equals, the front keeps the first

    @property
    def points(self) -> Floats:
        return self.surrogate.runs.settings[0][self._settings]

    @cached_property
    def means(self) -> dict[str, Floats]:
        runs = self.surrogate.runs
        if self.exact:
            return {name: runs.setting_means(values)[self._settings] for name, values in runs.scaled.items()}
        return {
            name: model.expected(self.points) for name, model in zip(runs.goals, self.surrogate.models, strict=True)
        }

    @cached_property
    def losses(self) -> Floats:
        return losses_of(traded(self.surrogate.runs.goals), self.means)

    @cached_property
    def front(self) -> Ints:
        """Positions in `points`. They keep to the user's bounds, and with noise they do so safely to each Limit."""
        bounds = acceptable(self.surrogate.runs.goals)
        within = np.ones(len(self.points), bool) if self.exact else self.surrogate.risk(self.points) == 0
        for name, limit in bounds.items():
            within &= limit.excess(self.means[name]) <= 0
        return np.flatnonzero(within)[undominated(self.losses[within])]

    @cached_property
    def typical(self) -> Floats:
        """The median losses of the initial design and the earlier runs."""
        runs = self.surrogate.runs
        return np.median(losses_of(traded(runs.goals), runs.scaled)[runs.initial], axis=0)

    @property
    def _foreseen(self) -> Floats:
        """The losses of the front as the models expect it. That of the runs alone would hardly grow beyond its ends."""
        surrogate, space = self.surrogate, self.surrogate.runs.space
        unit = np.random.default_rng(len(surrogate.runs)).uniform(-_OUTSIDE, 1 + _OUTSIDE, (_PROBES, len(space)))
        points = within_space(space, space.from_unit(unit.clip(0, 1)))
        points = np.vstack([self.points[self.front], points[surrogate.viable(points)]])
        losses = np.vstack([self.losses[self.front], _predicted(surrogate, points)]) if len(points) else self.losses[:0]
        return losses[undominated(losses)]

    @cached_property
    def box(self) -> tuple[Floats, Floats]:
        """The best losses, and the reference point: beyond the front's ends and the typical, or at the user's bound."""
        goals, best = traded(self.surrogate.runs.goals), self.losses.min(axis=0)
        worst = np.maximum(self._foreseen.max(axis=0, initial=-np.inf), self.typical)
        spread = np.where(np.ptp(self.losses, axis=0) > 0, np.ptp(self.losses, axis=0), 1.0)
        span = np.where(worst - best > 1e-9 * spread, worst - best, spread)
        reference = best + (1 + self.surrogate.options.margin) * span
        for k, (name, goal) in enumerate(goals.items()):
            if (bound := acceptable(goals).get(name)) and np.isfinite(ends := np.array(bound.bounds)).any():
                reference[k] = min(reference[k], loss(goal, ends[np.isfinite(ends)]).max())
        return np.where(best < reference, best, reference - span), reference


@dataclass(frozen=True)
class FrontSearch:
    """It holds no race, since the confirmation measures several settings."""

    inner: Search
    """For the initial design, and for what is known of the noise."""
    settable: Callable[[Floats], Floats]
    repeats: float
    """The most runs that one setting can have."""

    @property
    def noisy(self) -> bool:
        return self.inner.noisy

    def reserve(self, runs: Runs, budget: int) -> int:
        return 0

    def next_step(
        self,
        runs: Runs,
        allowed: Allowance,
        state: dict[str, Any],
        rng: np.random.Generator,
        given: Floats | None = None,
    ) -> Step:
        """As `Search.next_step`."""
        if allowed.design:
            return self.inner.next_step(runs, allowed, state, rng, given)
        known = self.estimated(runs, state)
        points = self._batch(known, allowed.search, rng)
        return Step("search", points, {"warm_start": known.surrogate.warm_start}, known.surrogate)

    def estimated(self, runs: Runs, state: dict[str, Any]) -> Estimated:
        exact, start = not self.noisy, state.get("warm_start") if len(runs) > _FITTED_ANEW else None
        return Estimated(fit_surrogate(runs, self.inner.options, exact=exact, start=start), exact)

    def _batch(self, known: Estimated, size: int, rng: np.random.Generator) -> Floats:
        """Each run in turn, as if those before it and the pending ones had given their means (the kriging believer)."""
        surrogate, pending = known.surrogate, known.surrogate.runs.pending
        on_front = rng.permutation(known.front)
        believed = known.losses[on_front[:_MAX_FRONT]]
        if pending:
            believed = np.vstack([believed, _predicted(surrogate, pending.points)])
        gain = _gain(known, believed, rng)

        def value(points: Floats) -> Floats:
            moments = np.stack([model.moments(points) for model in surrogate.models], axis=1)
            found = gain(*moments) + surrogate.log_chance(points)
            return np.where(room_for(surrogate, points, self.repeats) > 0, found, -np.inf)

        starts = known.points[on_front[:_MAX_FRONT]] if len(on_front) else known.points
        points = best_points(surrogate, value, starts, rng, climbers=12, rounds=5, evenly=True)
        others = rng.permutation(points[_POOL // 2 : max(len(points) // 3, _POOL + size)])[: max(_POOL // 2, size)]
        points = unseen(self.settable(np.vstack([points[: _POOL // 2], others])))
        pool, room, chances = (
            pool_at(surrogate, points),
            room_for(surrogate, points, self.repeats),
            surrogate.log_chance(points),
        )
        chosen: list[int] = []
        while len(chosen) < size and (room > 0).any():
            worth = np.maximum(gain(pool.means, np.sqrt(pool.variances)) + chances, -1e300)
            chosen.append(int(np.where(room > 0, worth, -np.inf).argmax()))
            room[chosen[-1]] -= 1
            believed = np.vstack([believed, _predicted(surrogate, points[chosen[-1:]])])
            pool, gain = pool.after_run(chosen[-1]), _gain(known, believed, rng)
        return points[chosen]


def _predicted(surrogate: Surrogate, points: Floats) -> Floats:
    """The losses of those points that probably keep to each Limit."""
    goals = surrogate.runs.goals
    losses = losses_of(traded(goals), dict(zip(goals, surrogate.predict(points), strict=True)))
    return losses[surrogate.log_chance(points) > np.log(0.5)] if limited(goals) else losses


def _gain(known: Estimated, front: Floats, rng: np.random.Generator) -> Callable[[Floats, Floats], Floats]:
    """The logarithm of the expected hypervolume improvement, from means and deviations as the surrogate has them.

    It is discounted where a run would mostly repeat what is known (augmented improvement; Huang and others, 2006).
    """
    goals, (best, reference) = known.surrogate.runs.goals, known.box
    nodes = Nodes.beyond((front - best) / (reference - best), rng)
    rows = [k for k, name in enumerate(goals) if name in traded(goals)]
    models, losses = [known.surrogate.models[k] for k in rows], (best + nodes.losses * (reference - best)).T
    location, scale = np.array([[[model.location], [model.scale]] for model in models]).transpose(1, 0, 2)
    ends = [
        model.transform(np.array(values_within(goal, own)))
        for model, goal, own in zip(models, traded(goals).values(), losses, strict=True)
    ]
    lows, highs = np.ascontiguousarray(np.clip((np.stack(ends, axis=1) - location) / scale, -FAR, FAR))

    noise = np.array([[model.noise] for model in models]) / scale

    def gain(means: Floats, deviations: Floats) -> Floats:
        moments = (means[rows] - location) / scale, np.maximum(deviations[rows] / scale, 1e-9)
        news = (1 - noise / np.hypot(moments[1], noise)).mean(axis=0)
        return np.log(news * dominated_volume(lows, highs, nodes.volumes, *moments) + 1e-300)

    return gain
