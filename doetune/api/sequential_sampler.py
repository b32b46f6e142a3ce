"""`dt.SequentialSampler`: the default search, for an Optuna study."""

import threading
import zlib
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from doetune.analysis.desirability import traded
from doetune.analysis.runs.runs import Runs
from doetune.arrays import Floats
from doetune.errors import whole_number
from doetune.study.strategies.adaptive.batches import MAX_BUDGET, batch_size, design_points
from doetune.study.strategies.adaptive.budget import design_size
from doetune.study.strategies.adaptive.front import MAX_RESPONSES
from doetune.study.strategies.optuna.distributions import optuna, quiet
from doetune.study.strategies.optuna.learnt_space import is_whole, learn_space
from doetune.study.strategies.optuna.trial_runs import own_goals, trial_runs
from doetune.study.strategies.protocol import Task
from doetune.study.strategies.sequential import Sequential

# isort: split
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial, TrialState

_PLAN = "doetune:plan"
"""The attribute of the trial that opens a batch: its `points`, the `space` that they are of, and the `state`."""
_PLANNING = threading.Lock()


class SequentialSampler(optuna.samplers.BaseSampler):
    """An Optuna sampler that searches as `tune` does: a uniform design, and then batches from a Gaussian process.

    It learns the space from the trials, with its conditions. Pruned trials inform it by their curves, and constraints
    are kept to as limits. All that it knows is in the study's storage, so processes can share a study.

    Parameters
    ----------
    budget : int, default 60
        The number of trials that the study is meant to have. It sizes the design and the batches; further trials
        extend the search.
    seed : int, default 0
        All of its randomness flows from it.
    noisy : bool, default False
        Whether repeating a trial tells anything new. Otherwise it repeats one if the trials look noisy, to find out.

    Examples
    --------
    >>> import doetune as dt
    >>> import optuna
    >>> study = optuna.create_study(sampler=dt.SequentialSampler(budget=12))
    >>> study.optimize(lambda trial: (trial.suggest_int("n", 1, 30) - 7) ** 2, n_trials=12)
    >>> study.best_params
    {'n': 7}
    """

    def __init__(self, budget: int = 60, seed: int = 0, *, noisy: bool = False) -> None:
        self._budget, self._seed = whole_number("budget", budget, 2, MAX_BUDGET), whole_number("seed", seed, 0)
        self._noisy = bool(noisy)

    def infer_relative_search_space(self, study: optuna.Study, trial: FrozenTrial) -> dict[str, BaseDistribution]:
        with quiet():
            learnt = learn_space(list(filter(is_whole, _others(study, trial))))
        return learnt.distributions if learnt else {}

    def sample_relative(
        self, study: optuna.Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        with _PLANNING, quiet():
            trials = _others(study, trial)
            if not search_space or not (learnt := learn_space(list(filter(is_whole, trials)))):
                return {}
            opener = next((each for each in reversed(trials) if _PLAN in each.system_attrs), trial)
            plan, place = opener.system_attrs.get(_PLAN, {}), trial.number - opener.number
            digest = zlib.crc32(repr(learnt.space).encode())
            if plan.get("space") != digest or not 0 <= place < len(plan["points"]):
                goals, begun = own_goals(study, trials), [each for each in trials if each.params]
                state = plan["state"] if (plan.get("space"), plan.get("goals")) == (digest, len(goals)) else None
                with threadpool_limits(1):
                    points, state = self._batch(trial_runs(learnt, goals, begun), state, trial.number)
                plan, place = {"space": digest, "goals": len(goals), "points": points.tolist(), "state": state}, 0
                study._storage.set_trial_system_attr(trial._trial_id, _PLAN, plan)
        return {name: x for name, x in learnt.params(np.array(plan["points"][place])).items() if name in search_space}

    def sample_independent(
        self, study: optuna.Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        """For a parameter that no trial has shown yet."""
        [seed] = np.random.SeedSequence([self._seed, trial.number, zlib.crc32(param_name.encode())]).generate_state(1)
        return optuna.samplers.RandomSampler(int(seed)).sample_independent(study, trial, param_name, param_distribution)

    def _batch(self, runs: Runs, state: Any, number: int) -> tuple[Floats, Any]:
        """Where the search would wait or end, it goes on as one with a larger budget."""
        task, asked = Task(runs.space, runs.goals, self._seed, noisy=self._noisy), len(runs.asked)
        opening, budget = design_size(task, Sequential.options, self._budget, len(task.space)), self._budget
        while budget <= asked:
            budget += self._budget
        if asked >= opening and runs.ok.any():
            batches = (np.arange(len(runs)) - opening) // batch_size(budget) + 1
            runs = replace(runs, batch=np.maximum(batches, 0))
            pareto = 1 < len(traded(task.goals)) <= MAX_RESPONSES
            for total in (budget, 2 * budget):
                batch = Sequential(min(total, MAX_BUDGET), pareto).propose(task, runs, state)
                if batch and batch.requests:
                    return task.space.points(request.setting for request in batch.requests), batch.state
        points = design_points(task, runs, max(opening - asked, 1))
        return points if len(points) else task.space.sample(1, task.rng(number)), state


def _others(study: optuna.Study, trial: FrozenTrial) -> list[FrozenTrial]:
    """HyperbandPruner shows a sampler one bracket's trials; the base class's method gives them all."""
    trials = optuna.Study.get_trials(study, deepcopy=False)
    return [each for each in trials if each.number != trial.number and each.state != TrialState.WAITING]
