"""Spending a budget on the steps of a search: how many runs each stage gets, and on which seeds and instances."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from doetune.analysis.runs.runs import Runs
from doetune.analysis.sizes import MANY_FACTORS, MODELLED_FACTORS
from doetune.arrays import Floats, Ints
from doetune.search.candidates import best_tried, unseen
from doetune.search.front import FrontSearch
from doetune.search.initial_design import stretched_gaps
from doetune.search.method import FEW, Allowance, Search, Step, default_search
from doetune.search.options import SearchOptions
from doetune.search.outwards import OutwardSearch
from doetune.search.surrogate import Surrogate
from doetune.study.strategies.adaptive.batches import MAX_BUDGET, batch_size, design_points, first_points
from doetune.study.strategies.adaptive.slots import deal, race_requests
from doetune.study.strategies.adaptive.trials import on_each
from doetune.study.strategies.protocol import Batch, Request, Task

MAX_DESIGN = 1000
"""The model rests on a few hundred centres, so a larger design would add little."""
_NOTICEABLE_NUGGET = 0.01
"""As a share of the response's range. Less may be the model's own misfit."""
_UNSEEN = 0.25
"""The race begins without the pending runs if they are at most this share of the finished ones."""


Method = Search | OutwardSearch | FrontSearch


def front_search(task: Task, options: SearchOptions, noisy: bool, instances: int = 1) -> FrontSearch:
    inner = replace(default_search(options, noisy=noisy, instances=instances), initial_design=stretched_gaps)
    return FrontSearch(inner, task.settable, np.inf if noisy else instances)


def search_for(
    task: Task, options: SearchOptions, budget: int, noisy: bool, instances: int = 1
) -> Search | OutwardSearch:
    """Screening pays among many factors, where there is a default to start from and two runs a factor."""
    factors = len(task.space) if task.space.candidates is None and not task.hard else 0
    if factors > MODELLED_FACTORS or (factors > MANY_FACTORS and task.space.has_defaults and budget >= 2 * factors):
        options = options.for_solver() if instances > 1 and not noisy else options
        return OutwardSearch(default_search(options, noisy=noisy, instances=instances), instances)
    return default_search(options, noisy=noisy, instances=instances, settable=task.settable)


def design_size(task: Task, options: SearchOptions, total: int, factors: int, earlier: int = 0) -> int:
    """A share of all runs, but enough to fit a model of so many factors. A search with `patience` may end early."""
    share = round(options.design_share * (total + earlier))
    return max(min(share, task.patience or MAX_DESIGN, MAX_DESIGN), min(factors + 2, total // 2))


@dataclass(frozen=True, eq=False)
class Budget:
    """`runs` are all that the search learns from, and `left` is what remains of the `total`."""

    task: Task
    runs: Runs
    instances: Ints
    total: int
    left: int
    noisy: bool
    options: SearchOptions
    method: Method

    def next_batch(self, state: dict[str, Any]) -> Batch | None:
        """None once the budget is spent, or to wait for the pending runs."""
        runs, started = self.runs, bool((self.runs.asked.batch >= 0).any())
        if self.left <= 0 or (started and runs.pending and not runs.ok.any()):
            return None
        if not (started and runs.ok.any()):
            return self._design()
        searching = min(batch_size(self.total, self.task), self.left - self.method.reserve(runs, self.total))
        if searching <= 0 and runs.pending and (len(runs.pending) > _UNSEEN * len(runs) or "racing" in state):
            return None
        if state.get("budget") != self.total:  # a study that was extended holds a new race
            state = {key: value for key, value in state.items() if key != "racing"}
        step = self.method.next_step(runs, Allowance(0, max(searching, 0), self.left), state, self._rng)
        return self._race(step) if step.stage == "race" else self._batch(step, searching)

    @cached_property
    def _rng(self) -> np.random.Generator:
        return self.task.rng(len(self.runs.asked))

    @property
    def covers_grid(self) -> bool:
        """Whether there are few enough settings to run them all."""
        if (grid := self.task.space.grid(MAX_BUDGET)) is None:
            return False
        share = 1 / 3 if self.noisy and len(grid) > FEW else 1
        return len(grid) * len(self.task.instances) <= share * self.total

    def _design(self) -> Batch:
        """Every setting where there are few enough. Otherwise the user's own, and an initial design around them."""
        task, runs, grid = self.task, self.runs, self.task.space.grid(MAX_BUDGET)
        first = first_points(task, runs)
        if grid is not None and self.covers_grid and not (runs.batch >= 0).any():
            rest = unseen(grid, np.vstack([first, runs.points[:0] if self.method.noisy else runs.points]))
            points = np.vstack([first, rest]) if len(first) + len(rest) else grid[:1]
            requests = [Request(setting) for setting in task.space.settings(points)]
            return Batch(on_each(requests, np.arange(len(task.instances))), "design")
        size = min(self._design_size(len(first)), self.left)
        rest = task.settable(
            self.method.next_step(runs, Allowance(size, 0, 0), {}, self._rng, first).points[len(first) :]
        )
        points = np.vstack([first, rest]) if len(first) + len(rest) else task.space.sample(1, self._rng)
        points = np.resize(points, (size, len(task.space)))
        return Batch(self._deal(points) or task.requests(points[:1]), "design")

    def _design_size(self, given: int) -> int:
        """A share of all runs, less the earlier ones. With `parallel`, some must have ended before the next batch."""
        task, earlier = self.task, int((self.runs.batch < 0).sum())
        modelled = MANY_FACTORS if isinstance(self.method, OutwardSearch) else len(task.space)
        usual = design_size(task, self.options, self.total, modelled, earlier) - earlier
        busy = min(task.parallel + modelled + 2, self.total // 2) if task.parallel else 0
        own = given + (batch_size(self.total) if earlier or task.try_first else 0)
        return max(usual, busy, own, 3 * len(self.instances) - 2)

    def _batch(self, step: Step, size: int) -> Batch:
        """Where the acquisition has too few points, the rest fill gaps."""
        check, points = self._check_for_noise(step.surrogate), step.points
        requests = self._deal(points if step.surrogate else self.task.settable(points))[: size - len(check)] + check
        if gap := size - len(requests):
            if step.surrogate:
                points = design_points(self.task, self.runs, gap, points)
            else:
                points = self.task.settable(
                    self.method.next_step(self.runs, Allowance(gap, 0, 0), {}, self._rng).points
                )
            requests += self._deal(points)
        return Batch(requests, step.stage, step.state)

    def _check_for_noise(self, surrogate: Surrogate | None) -> list[Request]:
        """One repeated run, halfway, if a target that takes no seed looks noisy all the same, as a timing does.

        Without a surrogate to judge by, it is always made.
        """
        runs = self.runs
        if self.noisy or runs.asked.replicate.any() or 2 * self.left > self.total:
            return []
        best = best_tried(surrogate.measured)[:1] if surrogate else runs.points[runs.ok][-1:]
        if surrogate and max(model.nugget_at(best) for model in surrogate.models) < _NOTICEABLE_NUGGET:
            return []
        run = int(np.flatnonzero(runs.ok & (runs.points == best).all(axis=1))[0])
        return [Request(runs.space.settings(runs.points[[run]])[0], int(runs.instance[run]), 1)]

    def _race(self, step: Step) -> Batch | None:
        """Each round of halving takes an equal share of what is left. With `parallel` and a model there is one."""
        runs, left, surrogate = self.runs, self.left, step.surrogate
        if runs.pending and not surrogate:
            return None
        was_run = (step.points[:, None] == runs.settings[0]).all(axis=2).any(axis=1)
        racing = unseen(np.where(was_run[:, None], step.points, self.task.settable(step.points)))
        whole_round = len(racing) * len(self.instances)
        rounds = min(math.ceil(math.log2(len(racing))), left // (2 * whole_round))
        if rounds > 1 and not (surrogate and self.task.parallel):
            left = left // rounds // whole_round * whole_round
        requests = race_requests(self.task, runs, racing, self.instances, left, self.noisy)
        if surrogate and not requests and isinstance(self.method, Search):
            points = self.method.refine(surrogate, self.left, self._rng)
            return self._batch(Step("search", points, {"warm_start": surrogate.warm_start}, surrogate), self.left)
        return Batch(requests, "race", step.state | {"racing": racing.tolist(), "budget": self.total})

    def _deal(self, points: Floats) -> list[Request]:
        return deal(self.task, self.runs, points, self.instances, self.noisy)
