"""The finished trials of an Optuna study as a table, so that they can serve as a study's earlier runs."""

import math
from collections import Counter
from numbers import Real

import pandas as pd

from doetune.analysis.desirability import Goals, Maximize, Minimize
from doetune.errors import InputError
from doetune.study.strategies.optuna.distributions import optuna
from doetune.study.strategies.optuna.trial_runs import constraints_of, own_goals
from doetune.text import counted, listed

_COMPLETE, _FAILED = optuna.trial.TrialState.COMPLETE, optuna.trial.TrialState.FAIL


def trial_table(study: optuna.Study, goals: Goals, *, as_named: bool = False) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """A row for each complete or failed trial, by its number, and notes on what was assumed or left out.

    There is a column for each parameter, NaN where a trial did not use it, and one for each response, NaN where the
    trial failed. A response is the objective with its name, or else the user attribute with its name. Those that are
    left take the remaining objectives in order. `as_named` also knows the objectives by the names of `own_goals`.
    """
    trials = study.get_trials(deepcopy=False)
    finished = [trial for trial in trials if trial.state in (_COMPLETE, _FAILED)]
    complete = [trial for trial in finished if trial.state == _COMPLETE]
    if not complete:
        raise InputError(f"the Optuna study {study.study_name!r} has no complete trial; run some, or leave it out")
    attributes = {name for trial in complete for name in (*trial.user_attrs, *constraints_of(trial))}
    objectives, notes = _objectives(study, goals, attributes, as_named)

    def response(trial: optuna.trial.FrozenTrial, name: str) -> float:
        if trial.state != _COMPLETE:
            return math.nan
        kept = constraints_of(trial) | trial.user_attrs
        value = trial.values[objectives[name]] if name in objectives else kept.get(name, math.nan)
        if not isinstance(value, Real):
            raise InputError(f"trial {trial.number}: the user attribute {name!r} is {value!r}; it must be a number")
        return float(value) if math.isfinite(value) else math.nan

    numbers = pd.Index([trial.number for trial in finished], name="trial")
    table = pd.DataFrame(index=numbers)
    for name in dict.fromkeys(name for trial in finished for name in trial.params):
        values = [trial.params.get(name, math.nan) for trial in finished]
        table[name] = pd.Series(values, index=numbers, dtype=object)  # so that None stays apart from NaN, 1 from 1.0
    for name in goals:
        table[name] = [response(trial, name) for trial in finished]
    if others := Counter(trial.state.name.lower() for trial in trials if trial.state not in (_COMPLETE, _FAILED)):
        counts = listed(counted(count, f"{state} trial") for state, count in sorted(others.items()))
        notes.append(f"Left out of the Optuna study, for want of a final result: {counts}.")
    unknown = [[x for name, x in constraints_of(trial).items() if name not in goals] for trial in complete]
    table.attrs["infeasible"] = sum(max(values, default=0) > 0 for values in unknown)
    return table, tuple(notes)


def _objectives(
    study: optuna.Study, goals: Goals, attributes: set[str], as_named: bool
) -> tuple[dict[str, int], list[str]]:
    """The position of the objective of each response that is one, and notes on those matched by order."""
    metrics = study.metric_names or [""] * len(study.directions)
    usual = list(own_goals(study, study.get_trials(deepcopy=False)))[: len(metrics)]
    positions = {name: metrics.index(name) for name in goals if name in metrics}
    if as_named:
        positions |= {name: usual.index(name) for name in goals if name in usual}
    wanted = [name for name in goals if name not in positions and name not in attributes]
    spare = [position for position in range(len(metrics)) if position not in positions.values()]
    if wanted and len(wanted) != len(spare):
        raise InputError(
            f"the Optuna study has {counted(len(spare), 'objective')} left for {listed(wanted)}; name its objectives "
            "with set_metric_names, or keep each response in a user attribute of its name"
        )
    notes = []
    for name, position in zip(wanted, spare, strict=False):
        direction = study.directions[position].name.lower()
        objective = f"objective {metrics[position] or position + 1!r}"
        if isinstance(goals[name], Maximize if direction == "minimize" else Minimize):
            raise InputError(
                f"the Optuna study's {objective} is to {direction}, unlike {name}, so it may be another quantity or "
                "its negative. If it is the same, give it that name with set_metric_names"
            )
        if len(metrics) > 1 or metrics[position]:
            notes.append(f"The Optuna study's {objective} was taken for {name}.")
        positions[name] = position
    return positions, notes
