"""The search of a large space, outwards from the default: screen all factors, then refine those that matter.

A supersaturated design and Thompson sampling from a sparse additive model find the changes that gain. Unless the
noise drowns that gain, the usual search then works in a subspace, in which it can follow interactions and values
between the levels.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from doetune.analysis.runs.runs import Runs
from doetune.analysis.sparse_effects import Levels
from doetune.arrays import Floats
from doetune.designs.supersaturated import supersaturated
from doetune.search.candidates import incumbent, unseen
from doetune.search.defaults import with_defaults
from doetune.search.method import Allowance, Search, Step
from doetune.search.race import Ranked, by_own_means
from doetune.search.screening import Screen, feasible_near
from doetune.space.space import Space
from doetune.space.subspace import Subspace

_RACE_SEEDS = 4
_LENIENT = 0.5
"""The strictness with which changes are undone in a subspace. Its factors have passed one screen already."""


@dataclass(frozen=True)
class OutwardSearch:
    inner: Search
    """For the subspace."""
    instances: int = 1

    @property
    def noisy(self) -> bool:
        return self.inner.noisy

    def reserve(self, runs: Runs, budget: int) -> int:
        """For the race, which only checks the models' choices against the default."""
        return min(max(2 * self.instances, 3 * max(_RACE_SEEDS * self.inner.repeatable, 1)), budget // 3)

    def next_step(
        self,
        runs: Runs,
        allowed: Allowance,
        state: dict[str, Any],
        rng: np.random.Generator,
        given: Floats | None = None,
    ) -> Step:
        """As `Search.next_step`. The state holds the last batch that was `screened`, once there is a subspace."""
        options = self.inner.options
        if allowed.design:
            return replace(self.inner, initial_design=_around_default).next_step(runs, allowed, state, rng, given)
        if not allowed.search:
            racing = state.get("racing") or self._contenders(runs, state, rng).tolist()
            return Step("race", np.array(racing), state | {"racing": racing})
        if "screened" not in state:
            screen, made = Screen.of(runs, options), int((runs.asked.batch >= 0).sum())
            if made < options.screen_share * (made + allowed.race) or (self.noisy and screen.signal < options.signal):
                return Step("screen", screen.proposals(allowed.search, rng), {})
            state = {"screened": int(runs.batch.max())}
        subspace, inside = self._subspace(runs, state)
        step = self.inner.next_step(inside, allowed, state, rng)
        points = subspace.extend(step.points)
        return Step("search", points[runs.space.feasible(points)], state | step.state)

    def recommend(self, runs: Runs, state: dict[str, Any]) -> Ranked:
        """By their means on the seeds and instances that they share."""
        raced = np.reshape(state.get("racing", ()), (-1, len(runs.space)))
        return by_own_means(runs, raced if len(raced) and self.noisy else None)

    def _subspace(self, runs: Runs, state: dict[str, Any]) -> tuple[Subspace, Runs]:
        screen = Screen.of(runs.take(runs.batch <= state["screened"]), self.inner.options)
        return (subspace := screen.subspace()), screen.within(runs, subspace)

    def _contenders(self, runs: Runs, state: dict[str, Any], rng: np.random.Generator) -> Floats:
        """The best setting of each model, and the default."""
        space, best = runs.space, runs.points[:0]
        if "screened" in state:
            subspace, inside = self._subspace(runs, state)
            if surrogate := self.inner.fit(inside, state):
                best = subspace.extend(with_defaults(surrogate, incumbent(surrogate, rng), _LENIENT))
        screened = Screen.of(runs, self.inner.options).incumbent
        return unseen(np.vstack([best[space.feasible(best)], screened, space.points([{}] if space.default else [])]))


def _around_default(space: Space, known: Floats, count: int, rng: np.random.Generator) -> Floats:
    """An `InitialDesign`. Without a default there is no reason to stay near any setting, so all factors move."""
    count = max(count, 0)
    if not space.has_defaults:
        return space.sample(count, rng)
    levels = Levels.of(space)
    others = [np.setdiff1d(levels.points[levels.span(j)], levels.points[own]) for j, own in enumerate(levels.default)]
    return feasible_near(space, supersaturated(levels.points[levels.default], others, count, rng), rng)
