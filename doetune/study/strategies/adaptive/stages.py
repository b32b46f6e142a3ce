"""Which settings `sequential` runs next: those of the design, of the search, or of the race."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from doetune.analysis.runs.runs import Runs
from doetune.arrays import Floats, Ints
from doetune.study.strategies.adaptive.acquisition import choose_batch, choose_contenders
from doetune.study.strategies.adaptive.candidates import best_tried, find_leader, within_space
from doetune.study.strategies.adaptive.defaults import at_rest, is_needless
from doetune.study.strategies.adaptive.opening import MAX_BUDGET, batch_size, first_points, opening_points, unseen
from doetune.study.strategies.adaptive.race import (
    CONTENDERS,
    FEW,
    best_first,
    few_settings,
    positions,
    race_requests,
    winner,
)
from doetune.study.strategies.adaptive.slots import complete_settings, deal, slots_taken
from doetune.study.strategies.adaptive.surrogates import CONVINCING, SUGGESTIVE, Surrogates, fit_surrogates
from doetune.study.strategies.adaptive.trials import on_each
from doetune.study.strategies.adaptive.valley import valley_points
from doetune.study.strategies.protocol import Batch, Request, Task

_OPENING, _RACE = 0.25, 0.06
"""Shares of the budget. The race only has to sort a few contenders that the model has found."""

_TIMED_OPENING = 0.125
"""Where the response is run time, the design's settings are the dearest to run, since most of them are bad."""

_MAX_OPENING = 1000
"""The model rests on a few hundred centres, so a larger design would add little."""

_NOTICEABLE_NOISE = 0.03
"""As a share of the response's standard deviation. Less may be the model's own misfit."""

_STRICTNESS = (2.0, 0.5)
"""Without noise, a run settles whether changes can be undone. So undoing many and few of them is tried, twice over."""

_UNSEEN = 0.25
"""The race begins without the pending runs if they are at most this share of the finished ones."""


@dataclass(frozen=True, eq=False)
class Stages:
    """`runs` are all that the search learns from, and `left` is what remains of the `budget`."""

    task: Task
    runs: Runs
    instances: Ints
    budget: int
    left: int
    noisy: bool
    state: dict[str, Any]

    def next_batch(self) -> Batch | None:
        """None once the budget is spent, or to wait for the pending runs."""
        runs, reserve = self.runs, self._reserve
        if self.left <= 0:
            return None
        if not (runs.asked.batch >= 0).any():
            return self._design()
        if not runs.ok.any():
            return None if runs.pending else self._design()
        if self.noisy and few_settings(runs):
            return None if runs.pending else self._race(None)
        racing = self.left <= reserve
        if racing and runs.pending and (len(runs.pending) > _UNSEEN * len(runs) or "racing" in self.state):
            return None
        proof = SUGGESTIVE if not racing and runs.batch.max() % 2 else CONVINCING
        surrogates = fit_surrogates(runs, self.state.get("memory"), self.noisy, proof)
        if racing:
            return self._race(surrogates)
        return self._search(surrogates, min(batch_size(self.budget, self.task), self.left - reserve))

    @property
    def _reserve(self) -> int:
        """The runs kept for the race. Without noise it only completes the instances, and undoes idle changes."""
        instances = len(self.instances)
        if self.noisy:
            return min(max(round(_RACE * self.budget), 4, 2 * instances), self.budget // 3)
        if instances == 1 and self.task.space.has_defaults:
            return min(2 * len(_STRICTNESS), self.budget // 10)
        return min(3 * (instances - 1), self.budget // 3)

    def _design(self) -> Batch:
        """Every setting where there are few enough, and otherwise a uniform design in the gaps of what is known."""
        task, runs, grid = self.task, self.runs, self.task.space.grid(MAX_BUDGET)
        if grid is not None and not (runs.batch >= 0).any():
            share = 1 / 3 if self.noisy and len(grid) > FEW else 1
            if len(grid) * len(task.instances) <= share * self.budget:
                first = first_points(task, runs)
                rest = unseen(grid, first if self.noisy or len(self.instances) > 1 else np.vstack([first, runs.points]))
                points = np.vstack([first, rest]) if len(first) + len(rest) else grid[:1]
                requests = [Request(setting) for setting in task.space.settings(points)]
                return Batch(on_each(requests, np.arange(len(task.instances))), "design")
        size = min(self._design_size(), self.left)
        points = opening_points(task, runs, size)
        points = np.resize(points if len(points) else task.space.sample(1, self._rng), (size, len(task.space)))
        requests = deal(task, runs, points, self.instances, self.noisy)
        return Batch(requests or task.requests(points[:1]), "design")

    def _design_size(self) -> int:
        """A share of all runs, less the earlier ones. With `parallel`, some must have ended before the next batch."""
        task, earlier = self.task, int((self.runs.batch < 0).sum())
        to_fit = min(len(task.space) + 2, self.budget // 2)
        share = _TIMED_OPENING if task.timed else _OPENING
        usual = max(min(round(share * (self.budget + earlier)), _MAX_OPENING), to_fit) - earlier
        busy = min(task.parallel + to_fit, self.budget // 2) if task.parallel else 0
        own = len(first_points(task, self.runs)) + (batch_size(self.budget) if earlier or task.try_first else 0)
        return max(usual, busy, own, 3 * len(self.instances) - 2)

    def _search(self, surrogates: Surrogates, size: int, keep_defaults: bool = False) -> Batch:
        """`keep_defaults` moves only what the best run has moved, for when no runs are left to undo the rest."""
        task, runs, rng = self.task, self.runs, self._rng
        check = [] if self.noisy else self._check_for_noise(surrogates)
        wanted, local = size - len(check), runs.points[:0]
        if not self.noisy and len(self.instances) == 1:
            local = unseen(task.settable(valley_points(surrogates, wanted, rng)), runs.asked.points)
        leader = find_leader(surrogates, rng)
        points = choose_batch(surrogates, leader, wanted - len(local), rng, self._room, self.noisy, task.settable)
        points = np.vstack([points, local])
        if keep_defaults:
            best = self._best_run
            points = within_space(task.space, np.where(best == task.space.points([{}]), best, points))
            points = points[task.space.feasible(points)]
        requests = deal(task, runs, points, self.instances, self.noisy) + check
        if len(requests) < size:
            points = opening_points(task, runs, size - len(requests), points)
            requests += deal(task, runs, points, self.instances, self.noisy)
        return Batch(requests, "search", {"memory": surrogates.memory})

    def _check_for_noise(self, surrogates: Surrogates) -> list[Request]:
        """One repeated run, halfway, if a target that takes no seed looks noisy all the same, as a timing does."""
        runs = self.runs
        if runs.asked.replicate.any() or 2 * self.left > self.budget:
            return []
        if all(fit.model.noise < _NOTICEABLE_NOISE * fit.model.scale for fit in surrogates.fits):
            return []
        run = int(np.flatnonzero(runs.ok & (runs.points == best_tried(surrogates)[0]).all(axis=1))[0])
        return [Request(runs.space.settings(runs.points[[run]])[0], int(runs.instance[run]), 1)]

    def _race(self, surrogates: Surrogates | None) -> Batch:
        """Successive halving: each round takes an equal share of what is left, and the better half goes on.

        With `parallel` and a model there is one round, since the workers would idle between two.
        """
        runs, state, left = self.runs, self.state, self.left
        if self.noisy and state.get("budget") == self.budget:
            contenders = np.array(state["contenders"])
            order = best_first(runs, positions(runs, contenders), surrogates)[0]
            racing = runs.settings[0][order[: max(2, -(-len(state["racing"]) // 2))]] if len(order) else contenders
            dropped = unseen(contenders[:1], racing)
            if surrogates and len(dropped) and is_needless(surrogates, racing[:1], dropped):
                racing[-1] = dropped[0]  # the leader at rest stays in until it is beaten
        else:
            contenders = racing = runs.settings[0] if surrogates is None else self._contenders(surrogates)
        whole_round = len(racing) * len(self.instances)
        rounds = max(min(math.ceil(math.log2(len(racing))), left // (2 * whole_round)), 1)
        allowance = (
            left if rounds == 1 or (surrogates and self.task.parallel) else left // rounds // whole_round * whole_round
        )
        requests = race_requests(self.task, runs, racing, self.instances, allowance, self.noisy)
        if surrogates and not requests:
            return self._search(surrogates, left, keep_defaults=self.task.space.has_defaults)
        kept = {"budget": self.budget, "contenders": contenders.tolist(), "racing": racing.tolist()}
        return Batch(requests, "race", kept | {"memory": surrogates and surrogates.memory})

    def _contenders(self, surrogates: Surrogates) -> Floats:
        """The leader and its rivals, with each factor at its default unless there is evidence against that."""
        runs, space = self.runs, self.task.space
        if not self.noisy and len(self.instances) == 1:
            points = [at_rest(surrogates, self._best_run, strictness) for strictness in _STRICTNESS]
        else:
            count = (
                int(np.clip(self.left // max(len(self.instances), 3), 2, CONTENDERS)) if self.noisy else CONTENDERS + 1
            )
            leader = find_leader(surrogates, self._rng)
            rested = at_rest(surrogates, leader)
            rivals = list(choose_contenders(surrogates, rested, count)[1:, None])
            if space.has_defaults:  # the race may yet give the evidence for the leader's changes
                rivals = [leader, *(at_rest(surrogates, rival) for rival in rivals)]
            if space.default and not self.noisy:  # it then wins unless another is really better on all instances
                rivals.insert(1, space.points([space.default]))
            points = list(unseen(np.vstack([rested, *rivals]), leader[:0])[:count, None])
        found = np.vstack(points)
        was_run = np.array([len(positions(runs, point[None])) > 0 for point in found])
        found = unseen(np.where(was_run[:, None], found, self.task.settable(found)), found[:0])
        if self.noisy:
            return found
        return found[: max(int((np.cumsum(self._room(found)) <= self.left).sum()), 1)]  # only complete ones can win

    def _room(self, points: Floats) -> Floats:
        """For each point, the number of runs that it may still have."""
        if self.noisy:
            return np.full(len(points), np.inf)
        taken = slots_taken(self.runs)
        return np.array([len(self.instances) - len(taken.get(tuple(point), ())) for point in points.tolist()], float)

    @cached_property
    def _best_run(self) -> Floats:
        return winner(self.runs, complete_settings(self.runs), None)[0][None]

    @property
    def _rng(self) -> np.random.Generator:
        return self.task.rng(len(self.runs.asked))
