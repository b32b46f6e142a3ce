"""The default search: a uniform design, batches chosen with a Gaussian process, and a race.

A `Search` is composed of three parts, each of which can be replaced. It is a pure function of the runs.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from doetune.analysis.runs.runs import Runs
from doetune.arrays import Floats
from doetune.search.acquisition import Acquisition, ExactAcquisition, NoisyAcquisition
from doetune.search.candidates import unseen, within_space
from doetune.search.initial_design import InitialDesign, uniform_gaps
from doetune.search.options import SearchOptions
from doetune.search.race import ExactRace, InstanceRace, NoisyRace, Race, Ranked, by_model, by_own_means
from doetune.search.surrogate import Surrogate, fit_surrogate

FEW = 8
"""Up to so many settings a model has nothing to add to their own means."""


class Allowance(NamedTuple):
    """The most runs for the next step, if it is of each stage. One of 0 passes that stage over."""

    design: int
    search: int
    race: int


class Step(NamedTuple):
    stage: str
    points: Floats
    """For the race, those that are to be run on common seeds. Otherwise one for each run."""
    state: dict[str, Any]
    """JSON data for the next step."""
    surrogate: Surrogate | None = None


@dataclass(frozen=True)
class Search:
    initial_design: InitialDesign
    acquisition: Acquisition
    race: Race
    options: SearchOptions
    noisy: bool
    """Whether a setting's runs are estimates of its mean. They are too where each has only some of the instances."""
    repeatable: bool
    """Whether a setting can be run any number of times, so that the race has rounds and a model judges it."""

    def next_step(
        self,
        runs: Runs,
        allowed: Allowance,
        state: dict[str, Any],
        rng: np.random.Generator,
        given: Floats | None = None,
    ) -> Step:
        """The initial design, which opens with the points `given`; then model and acquisition; then the race."""
        if allowed.design:
            given = runs.points[:0] if given is None else given
            rest = self.initial_design(
                runs.space, np.vstack([runs.asked.points, given]), allowed.design - len(given), rng
            )
            return Step("design", np.vstack([given, rest]), {})
        surrogate = self.fit(runs, state)
        kept = {"warm_start": surrogate.warm_start} if surrogate else {}
        if surrogate and allowed.search:
            return Step("search", self.acquisition(surrogate, allowed.search, rng), kept, surrogate)
        runs, surrogate = runs.unstopped, surrogate and surrogate.measured
        if self.repeatable and "racing" in state:
            racing = self._ranked(runs, surrogate, np.array(state["racing"])).points
            racing = racing[: max(2, -(-len(state["racing"]) // 2))]  # the better half goes on
        else:
            racing = self.race.contenders(surrogate, allowed.race, rng) if surrogate else runs.settings[0]
        return Step("race", racing, kept | {"racing": racing.tolist()}, surrogate)

    def reserve(self, runs: Runs, budget: int) -> int:
        """The number of runs to keep for the race."""
        return self.race.reserve(runs, budget)

    def fit(self, runs: Runs, state: dict[str, Any]) -> Surrogate | None:
        """None where a noisy target has only a few settings, and all have been run."""
        if self.repeatable and len(runs.settings[0]) <= FEW and _exhausted(runs.unstopped):
            return None
        return fit_surrogate(runs, self.options, exact=not self.noisy, start=state.get("warm_start"))

    def recommend(self, runs: Runs, state: dict[str, Any]) -> Ranked:
        """The best settings that were run. Without noise that is simply by their own values."""
        if not self.repeatable:
            return by_own_means(runs.unstopped)
        raced, surrogate = np.reshape(state.get("racing", ()), (-1, len(runs.space))), self.fit(runs, state)
        if surrogate:
            return by_model(surrogate.measured, raced, also_unraced=True)
        return by_own_means(runs.unstopped, raced if len(raced) else None)

    def refine(self, surrogate: Surrogate, size: int, rng: np.random.Generator) -> Floats:
        """For runs that the race has no use for: points that change only what the best setting has changed."""
        space, points = surrogate.runs.space, self.acquisition(surrogate, size, rng)
        if space.has_defaults:
            best = by_own_means(surrogate.runs).points[:1]
            points = unseen(within_space(space, np.where(best == space.points([{}]), best, points)))
        return points[space.feasible(points)]

    @staticmethod
    def _ranked(runs: Runs, surrogate: Surrogate | None, raced: Floats) -> Ranked:
        return by_model(surrogate, raced, also_unraced=False) if surrogate else by_own_means(runs, raced)


def default_search(
    options: SearchOptions, *, noisy: bool, instances: int = 1, settable: Callable[[Floats], Floats] = np.asarray
) -> Search:
    """`instances` are those that a setting is run on one at a time. `settable` rounds points to what can be run."""
    if noisy:
        acquisition = NoisyAcquisition(options, settable)
        return Search(uniform_gaps, acquisition, NoisyRace(options, instances), options, noisy=True, repeatable=True)
    if instances > 1:
        acquisition = NoisyAcquisition(options, settable, repeats=instances)
        return Search(uniform_gaps, acquisition, InstanceRace(instances), options, noisy=True, repeatable=False)
    return Search(
        uniform_gaps, ExactAcquisition(options, settable), ExactRace(), options, noisy=False, repeatable=False
    )


def _exhausted(runs: Runs) -> bool:
    grid = runs.space.grid(100_000)
    return grid is not None and len(grid) == len(runs.settings[0])
