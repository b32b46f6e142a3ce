"""Optuna proposes; the seeds, store, executors, confirmation and report are those of any other study."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from doetune.analysis.findings import Findings
from doetune.analysis.front import check_trade_off
from doetune.analysis.runs.runs import Runs
from doetune.errors import InputError, unknown, whole_number
from doetune.search.options import SearchOptions
from doetune.study.strategies.adaptive.batches import MAX_BUDGET, batch_size, most_runs, runs_left
from doetune.study.strategies.adaptive.evidence import recommend
from doetune.study.strategies.adaptive.slots import searched_instances
from doetune.study.strategies.adaptive.trials import on_each, trial_means
from doetune.study.strategies.optuna.distributions import optuna, quiet
from doetune.study.strategies.optuna.history import with_lag
from doetune.study.strategies.optuna.objectives import with_pareto_set
from doetune.study.strategies.optuna.pruners import Replay, check_pruner
from doetune.study.strategies.optuna.samplers import SAMPLERS, check_sampler, make_sampler
from doetune.study.strategies.optuna.session import Session
from doetune.study.strategies.protocol import Abilities, Batch, Task
from doetune.study.targets.call import Pruner

STARTS = ("random", "uniform")
_MIN_STARTUP, _MAX_STARTUP = 10, 50
"""Trials in the first batch: as many as TPE draws at random by default, and at most NSGA-II's usual population."""


@dataclass(frozen=True)
class Optuna:
    """`sampler` is one of `SAMPLERS` or a sampler object. A trial runs on every instance, and `budget` counts runs.

    `start = "uniform"` makes the first batch a uniform design. `pareto` hands Optuna the responses themselves in place
    of their desirability, and reports the non-dominated settings. `pruner` is one of `PRUNERS` or a pruner object.
    """

    budget: int
    sampler: str | optuna.samplers.BaseSampler = "tpe"
    start: str = "random"
    pareto: bool = False
    pruner: str | optuna.pruners.BasePruner | None = None

    abilities: ClassVar = Abilities(adaptive=True, prunes=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "budget", whole_number("budget", self.budget, 2, MAX_BUDGET))
        if not isinstance(self.sampler, str | optuna.samplers.BaseSampler):
            raise InputError(f"sampler must be a name or a sampler object, such as TPESampler(), not {self.sampler!r}")
        if isinstance(self.sampler, str) and self.sampler not in SAMPLERS and not self.sampler.startswith("<"):
            raise InputError(unknown("sampler", self.sampler, SAMPLERS))
        if self.start not in STARTS:
            raise InputError(unknown("start", self.start, STARTS))
        if not isinstance(self.pareto, bool):
            raise InputError(f"pareto must be true or false, not {self.pareto!r}")
        vars(self)["_live"] = []  # the session, if any: it only saves replaying the study for every batch
        vars(self)["_replay"] = []  # likewise for the pruner

    def size(self, task: Task) -> int:
        if self.pareto:
            check_trade_off(task.goals)
        if self.pruner is not None:
            check_pruner(self.pruner, task)
        if not isinstance(self.sampler, str):
            check_sampler(self.sampler, task, self.pareto)
        if (needed := len(task.try_first) * len(task.instances)) > self.budget:
            raise InputError(f"try_first takes {needed} runs, since a trial runs on every instance; raise the budget")
        return most_runs(task, self.budget)

    def propose(self, task: Task, runs: Runs, state: Any) -> Batch | None:
        asked = runs.asked
        instances = np.setdiff1d(searched_instances(task, asked, self.budget), task.hopeless_instances(runs))
        trials, left = self.budget // len(instances), int(runs_left(task, self.budget, runs) // len(instances))
        if left <= 0:
            return None
        if len(asked):
            size = max(task.step // len(instances), 1) if task.parallel else batch_size(trials)
            startup = len(trial_means(asked.take(asked.batch == 0)))
        else:
            size = startup = min(max(min(trials // 10, _MAX_STARTUP), _MIN_STARTUP, len(task.try_first) + 1), left)
        live: list[Session] = vars(self)["_live"]
        with quiet():
            session = live.pop() if live else None
            if session is None or not session.leads_to(task, runs):
                sampler = make_sampler(self.sampler, int(task.rng(0, 3).integers(2**32)), startup, task.noisy)
                session = Session(task, sampler, self.start == "uniform", self.pareto)
            requests = session.ask(runs, state or [], min(size, left))
        live.append(session)
        stage = "design" if self.start == "uniform" and not len(asked) else "search"
        return Batch(on_each(requests, instances), stage, with_lag(state or [], runs) or None)

    def pruner_for(self, task: Task, runs: Runs) -> Pruner | None:
        if self.pruner is None:
            return None
        kept: list[Replay] = vars(self)["_replay"]
        with quiet():
            if not kept or kept[0].seen > len(runs):
                kept[:] = [Replay(self.pruner, task)]
            return kept[0].after(runs)

    def conclude(self, task: Task, runs: Runs, state: Any) -> Findings:
        findings = recommend(task, runs, {}, SearchOptions(), budget=0)
        return with_pareto_set(findings, task.goals) if self.pareto else findings
