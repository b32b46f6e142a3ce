"""The trials of a user's Optuna study as runs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from doetune.analysis.desirability import Goal, Limit, Maximize, Minimize
from doetune.analysis.runs.curves import Curves
from doetune.analysis.runs.runs import Runs
from doetune.study.strategies.optuna.distributions import optuna
from doetune.study.strategies.optuna.learnt_space import LearntSpace

# isort: split
from optuna.trial import FrozenTrial, TrialState


def constraints_of(trial: FrozenTrial) -> dict[str, float]:
    """By a name for a response. Each is at most 0 where the trial is feasible."""
    found = getattr(trial, "constraints", None) or dict(enumerate(trial.system_attrs.get("constraints") or ()))
    return {f"constraint_{key}": value for key, value in found.items()}


def own_goals(study: optuna.Study, trials: Sequence[FrozenTrial]) -> dict[str, Goal]:
    """The objectives, named as in `trials_dataframe`; then a `Limit` for each constraint of all complete trials."""
    directions, taken = study.directions, {name for trial in trials for name in trial.params}
    names = getattr(study, "metric_names", None) or (
        ["value"] if len(directions) == 1 else [f"values_{j}" for j in range(len(directions))]
    )
    goals: dict[str, Goal] = {
        f"objective_{name}" if name in taken else name: Maximize() if direction.name == "MAXIMIZE" else Minimize()
        for name, direction in zip(names, directions, strict=True)
    }
    first, *others = [constraints_of(trial) for trial in trials if trial.state == TrialState.COMPLETE] or [{}]
    return goals | {name: Limit(high=0) for name in first if all(name in other for other in others)}


def trial_runs(learnt: LearntSpace, goals: dict[str, Goal], trials: Sequence[FrozenTrial]) -> Runs:
    """`goals` are the study's own. Running trials are pending, and pruned ones are stopped runs with their curves.

    No two trials share a seed, so a repeat has a replicate number as an earlier run does.
    """
    points, observed = learnt.points(trials), np.full((len(trials), len(goals)), np.nan)
    for row, trial in enumerate(trials):
        if trial.state == TrialState.COMPLETE:
            limits = constraints_of(trial)
            observed[row] = [*trial.values, *(limits[name] for name in list(goals)[len(trial.values) :])]
    observed[~np.isfinite(observed).all(axis=1)] = np.nan
    cells, zeros = pd.DataFrame(points), np.zeros(len(trials), dtype=np.int64)
    replicate = -cells.groupby(list(cells)).cumcount().to_numpy(np.int64)
    runs = Runs(learnt.space, goals, points, observed, zeros, replicate, zeros, curves=_curves(trials, len(goals)))
    running = np.array([trial.state == TrialState.RUNNING for trial in trials])
    return replace(runs.take(~running), pending=runs.take(running) or None)


def _curves(trials: Sequence[FrozenTrial], responses: int) -> Curves | None:
    """The steps that were reported count from 1, whatever their numbers. A trial that was pruned at NaN failed."""
    steps = sorted({step for trial in trials for step in trial.intermediate_values})
    values, stopped = [], []
    for trial in trials:
        own = trial.intermediate_values
        curve = np.full((np.searchsorted(steps, max(own)) + 1 if own else 0, responses), np.nan)
        curve[np.searchsorted(steps, list(own)), 0] = list(own.values())
        values.append(curve)
        stopped.append(trial.state == TrialState.PRUNED and bool(own) and bool(np.isfinite(curve[-1, 0])))
    if not any(stopped):
        return None
    last = max(len(steps), 2)
    return Curves(last, values, np.where(stopped, list(map(len, values)), last), np.array(stopped))
