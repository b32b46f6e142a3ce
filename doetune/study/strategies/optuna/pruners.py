"""Optuna's pruners, for runs that are made in other processes and in no fixed order.

A run's pruner is given a study of the runs that its batch was proposed from. So it decides alike wherever and whenever
the run is made, also after a study has been resumed.
"""

import copy
import pickle
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from doetune.analysis.desirability import Maximize, Minimize
from doetune.analysis.runs.runs import Runs
from doetune.errors import InputError, unknown
from doetune.study.strategies.optuna.distributions import optuna, quiet
from doetune.study.strategies.protocol import Task
from doetune.study.targets.call import Curve, Pruner

# isort: split
from optuna.pruners import BasePruner, HyperbandPruner, MedianPruner, SuccessiveHalvingPruner
from optuna.trial import TrialState

PRUNERS: dict[str, Callable[[int], BasePruner]] = {
    "median": lambda steps: MedianPruner(),
    "halving": lambda steps: SuccessiveHalvingPruner(),
    "hyperband": lambda steps: HyperbandPruner(max_resource=steps),
}


def check_pruner(pruner: object, task: Task) -> None:
    if not isinstance(pruner, str | BasePruner):
        raise InputError(f"pruner must be a name or a pruner object, such as MedianPruner(), not {pruner!r}")
    if isinstance(pruner, str) and pruner not in PRUNERS and not pruner.startswith("<"):
        raise InputError(unknown("pruner", pruner, PRUNERS))
    if not task.max_steps:
        raise InputError("a pruner needs a target that yields after each step; add max_steps")
    goal, *others = task.goals.values()
    if others or not isinstance(goal, Minimize | Maximize) or len(task.instances) > 1:
        raise InputError(
            "a pruner follows one response, to minimise or maximise, on one instance; use the method 'sequential'"
        )


class Replay:
    """A study that has been through some runs as a pruner would have seen them. Steps count from 1."""

    def __init__(self, pruner: str | BasePruner, task: Task) -> None:
        if isinstance(pruner, str) and pruner not in PRUNERS:
            raise InputError(f"the study began with the pruner object {pruner}; go on from Python, and pass it")
        made = PRUNERS[pruner](task.max_steps or 1) if isinstance(pruner, str) else copy.deepcopy(pruner)
        direction: Any = "maximize" if isinstance(next(iter(task.goals.values())), Maximize) else "minimize"
        sampler = optuna.samplers.RandomSampler(0)
        self._study = optuna.create_study(sampler=sampler, pruner=made, study_name=str(task.seed), direction=direction)
        self.seen = 0

    def after(self, runs: Runs) -> Pruner:
        """`runs` go on from those that it has `seen`."""
        assert runs.curves
        for row in range(self.seen, len(runs)):
            trial = self._study.ask()
            for step, value in enumerate(runs.curves.values[row][:, 0].tolist(), 1):
                if np.isfinite(value):
                    _hopeless(trial, step, value)
            if runs.ok[row]:
                self._study.tell(trial, float(runs.observed[row, 0]))
            else:
                self._study.tell(trial, state=TrialState.PRUNED if runs.stopped[row] else TrialState.FAIL)
        self.seen = len(runs)
        return partial(_for_run, pickle.dumps(self._study))


def _for_run(packed: bytes, number: int) -> Callable[[Curve], bool]:
    """Hyperband gives a trial its bracket by its number, so the trial gets that of the run."""
    study = pickle.loads(packed)
    while (trial := study.ask()).number < number - 1:
        pass
    return lambda curve: _hopeless(trial, len(curve), (curve[-1] or [np.nan])[0])


def _hopeless(trial: optuna.Trial, step: int, value: float) -> bool:
    with quiet():
        trial.report(value, step)
        return trial.should_prune()
