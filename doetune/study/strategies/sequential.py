"""The default strategy: a uniform design, batches chosen by a Gaussian process, and a race between the contenders."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from doetune.analysis.desirability import aimed
from doetune.analysis.explain import modelled
from doetune.analysis.findings import Findings
from doetune.analysis.optimum.recommend import with_optimum
from doetune.analysis.ranking import findings_of
from doetune.analysis.runs.runs import Runs
from doetune.analysis.sizes import MANY_FACTORS
from doetune.arrays import Ints
from doetune.errors import InputError, whole_number
from doetune.search.method import Search
from doetune.search.options import SearchOptions
from doetune.search.robust import robust_search
from doetune.search.screening import Screen
from doetune.study.strategies.adaptive.batches import MAX_BUDGET, design_points, most_runs, runs_left
from doetune.study.strategies.adaptive.budget import Budget, Method, front_search, search_for
from doetune.study.strategies.adaptive.capping import uncensored, with_caps
from doetune.study.strategies.adaptive.evidence import evidence, pruning, recommend, with_scope
from doetune.study.strategies.adaptive.front import check_front, with_front
from doetune.study.strategies.adaptive.pruning import spread_slots
from doetune.study.strategies.adaptive.slots import searched_instances
from doetune.study.strategies.adaptive.step_budget import StepBudget
from doetune.study.strategies.adaptive.trials import is_crossed, on_each, trial_means
from doetune.study.strategies.adaptive.whole_plots import next_plot, plot_count
from doetune.study.strategies.protocol import Abilities, Batch, Request, Task

_FIRST_PART = 8
"""The fewest runs in the first part of a design. A study stops if they all fail, so they must cover the space."""

_SETTINGS_A_FACTOR, _FURTHER_SETTINGS = 5, {"equal": 10, "mean": 1}
"""What the budget must pay for if each setting is to run on every instance. For the plain mean that pays sooner, since
a run on a cheap instance says little about it."""

_PRUNING_RUNS = 130
"""Enough to find a dozen changes that act among two dozen, with the tests on further instances."""

_RETRIES = (0.4, 0.8)
"""The shares of the budget at which the incumbent tries a hopeless instance again, which a tuned setting may solve."""


@dataclass(frozen=True)
class Sequential:
    """`budget` is the number of runs, and `pareto` asks for the whole trade-off between the responses.

    `doetune.search` chooses the settings; this class sees to instances, caps and steps.

    The state holds the points that are `racing`, and the `planned` rest of a design that is run in parts. It also holds
    `warm_start` and `censoring`, parameters from which the next fits start; without them they start afresh. In a large
    space it holds the last batch that was `screened`, and then the plan of the `pruning`.
    """

    budget: int
    pareto: bool | None = None

    options: ClassVar = SearchOptions()
    """No key of a study. A benchmark varies it in a subclass."""
    abilities: ClassVar = Abilities(
        adaptive=True,
        confirms_front=True,
        crosses_instances=False,
        holds_still=True,
        models=True,
        among_candidates=True,
    )

    def __post_init__(self) -> None:
        object.__setattr__(self, "budget", whole_number("budget", self.budget, 2, MAX_BUDGET))
        if not isinstance(self.pareto, bool | None):
            raise InputError(f"pareto must be true or false, not {self.pareto!r}")
        object.__setattr__(self, "pareto", self.pareto or None)

    def size(self, task: Task) -> int:
        if self.pareto:
            check_front(task)
        if task.hard:
            plot_count(task, self.budget)
        if len(task.try_first) > self.budget:
            raise InputError(f"try_first lists {len(task.try_first)} settings; raise the budget ({self.budget})")
        return most_runs(task, self.budget)

    def propose(self, task: Task, runs: Runs, state: Any) -> Batch | None:
        if not aimed(task.goals):  # nothing is sought, so all runs go into the initial design
            count = most_runs(task, self.budget) // len(task.instances) - len(runs.settings[0])
            return Batch(task.requests(design_points(task, runs, count)), "design") if count > 0 else None
        if task.hard:
            return next_plot(task, evidence(task, runs, np.arange(1)), self.budget, self.options, state or {})
        state, left, kept = state or {}, runs_left(task, self.budget, runs), self._for_pruning(task)
        if "pruning" in state and state["budget"] != self.budget:  # a study that was extended searches on
            state = {}
        if "pruning" not in state and left > kept:
            batch = self._search(task, runs, state, left - kept)
            if batch or runs.pending:
                return batch
        if kept and left >= 1 and runs.ok.any() and not runs.pending:
            return self._prune(task, runs, state, int(left))
        return None

    def _for_pruning(self, task: Task) -> int:
        """The runs to keep for it. Measured times are never identical."""
        large = len(task.space) > MANY_FACTORS and task.space.default and task.space.candidates is None
        return (
            min(self.budget // 8, _PRUNING_RUNS)
            if large and not (task.timed or self.pareto or task.disturbances)
            else 0
        )

    def _prune(self, task: Task, runs: Runs, state: dict[str, Any], left: int) -> Batch:
        instances = np.setdiff1d(runs.instance, task.hopeless_instances(runs))
        known = evidence(task, runs, instances)
        if "pruning" not in state:
            start = task.space.points([self.conclude(task, runs, state).best or {}])
            changes, slots = (
                Screen.of(known, self.options).by_worth(start),
                spread_slots(known, instances, task.is_noisy(known)),
            )
            plan = {"start": start[0].tolist(), "changes": changes.tolist(), "slots": slots}
            state = state | {"pruning": plan, "budget": self.budget}
        return Batch(pruning(task, known, state["pruning"]).requests()[:left], "prune", state)

    def _search(self, task: Task, runs: Runs, state: dict[str, Any], left: float) -> Batch | None:
        spared = task.hopeless_instances(runs)
        instances = np.setdiff1d(searched_instances(task, runs.asked, self.budget), spared)
        known = evidence(task, runs, instances, thinned=True)
        if planned := _planned(task, state, instances)[: int(left)]:
            batch: Batch | None = Batch(planned, "design")
        else:
            batch = self._choose(task, known, instances, left, state)
        if batch is None or not batch.requests:
            return None
        if batch.stage == "design" and (task.timed or (task.timeout and len(instances) > 1)):
            batch = _first_part(task, batch, len(runs.asked), len(instances))
        requests = _capped(task, known, batch) if task.timed else list(batch.requests)
        if batch.stage in ("screen", "search"):
            requests += self._retries(runs.asked, requests[0], spared)[: max(int(left) - len(requests), 0)]
        return replace(batch, requests=requests)

    def conclude(self, task: Task, runs: Runs, state: Any) -> Findings:
        if not aimed(task.goals):
            return replace(findings_of(runs), exact=not task.is_noisy(runs) and len(task.instances) == 1)
        if self.pareto:
            return with_front(task, runs, state or {}, self.options)
        found = recommend(task, runs, state or {}, self.options, self.budget)
        if not task.disturbances:
            return found
        found = with_scope(findings_of(found.runs), task, runs)
        return with_optimum(modelled(replace(found, disturbances=task.disturbances, seed=task.seed)))

    def _method(self, task: Task, noisy: bool, instances: int) -> Method:
        if self.pareto:
            return front_search(task, self.options, noisy, instances)
        if task.disturbances:
            return robust_search(self.options, task.disturbances, noisy=noisy or instances > 1)
        return search_for(task, self.options, self.budget, noisy, instances)

    def _choose(self, task: Task, known: Runs, instances: Ints, left: float, state: dict[str, Any]) -> Batch | None:
        """The next batch: of single runs, or where the budget allows of settings that run on every instance."""
        count, noisy, total = len(instances), task.is_noisy(known), self.budget - self._for_pruning(task)
        known, censored = uncensored(known, state.get("censoring"))
        method, curves = self._method(task, noisy, count), known.curves
        if task.max_steps and curves and isinstance(method, Search) and not (task.timed or self._for_pruning(task)):
            whole = Budget(task, known, instances, total, int(left + 1e-9), noisy, self.options, method)
            return StepBudget(whole, method, curves, round(left * curves.max_steps)).next_batch(state)
        left = int(left)
        if crossed := count > 1 and self._crosses(task, known, count):
            parallel = task.parallel and max(task.parallel // count, 1)
            single = replace(task, instances=(None,), parallel=parallel)
            method, total, left = self._method(task, noisy, 1), total // count, left // count
            budget = Budget(single, trial_means(known), np.arange(1), total, left, noisy, self.options, method)
        else:
            budget = Budget(task, known, instances, total, left, noisy, self.options, method)
        batch = budget.next_batch(state)
        if batch and crossed:
            batch = replace(batch, requests=on_each(batch.requests, instances))
        if batch and censored:
            batch = replace(batch, state=(batch.state or {}) | {"censoring": censored})
        return batch

    def _crosses(self, task: Task, known: Runs, instances: int) -> bool:
        """Whether each setting runs on every instance, which is surest, or for want of budget on one after another."""
        settings = self.budget // instances
        if len(known.asked) and not (is_crossed(known.asked) and len(np.unique(known.asked.instance)) == instances):
            return False
        if (known.asked.batch >= 0).any():  # the first batch has settled it
            return settings > 1
        needed = _SETTINGS_A_FACTOR * len(task.space) + _FURTHER_SETTINGS[task.aggregate]
        return len(known) // instances + settings >= needed and settings > len(task.try_first) + 1

    def _retries(self, asked: Runs, incumbent: Request, spared: Ints) -> list[Request]:
        """A run of the incumbent on each spared instance that has had none since the last of `_RETRIES` was passed."""
        since = max((int(share * self.budget) for share in _RETRIES if share * self.budget <= len(asked)), default=0)
        return [
            Request(incumbent.setting, instance) for instance in np.setdiff1d(spared, asked.instance[since:]).tolist()
        ]


def _first_part(task: Task, design: Batch, made: int, instances: int) -> Batch:
    """The next chunk of the initial design, with the remainder as its state, so that caps apply early."""
    size = -(-max(made // 2, _FIRST_PART, len(task.try_first) + 1) // instances) * instances
    rest = design.requests[size:]
    points = task.space.points(request.setting for request in rest).tolist()
    planned = [[point, request.instance, request.replicate] for point, request in zip(points, rest, strict=True)]
    return Batch(design.requests[:size], "design", {"planned": planned})


def _planned(task: Task, state: dict[str, Any], instances: Ints) -> list[Request]:
    rows = [row for row in state.get("planned", ()) if row[1] in instances]
    settings = task.space.settings(np.reshape([row[0] for row in rows], (-1, len(task.space))))
    return [Request(setting, *row[1:]) for setting, row in zip(settings, rows, strict=True)]


def _capped(task: Task, known: Runs, batch: Batch) -> list[Request]:
    """The race, the incumbent and the user's own settings run to their end, since their slow runs count too."""
    if batch.stage == "race":
        return list(batch.requests)
    exempt = [task.space.default, *task.try_first, *([batch.requests[0].setting] if batch.stage == "search" else [])]
    capped = with_caps(task, known, batch.requests)
    return [request._replace(cap=None) if request.setting in exempt else request for request in capped]
