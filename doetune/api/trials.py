"""An Optuna study as the table that `analyze` and `sensitivity` read."""

from dataclasses import replace
from typing import Any

import pandas as pd

from doetune.analysis.desirability import Goals
from doetune.errors import InputError
from doetune.space.factors import Listed
from doetune.space.space import Space
from doetune.study.strategies.optuna.distributions import quiet
from doetune.study.strategies.optuna.learnt_space import learn_space
from doetune.study.strategies.optuna.trial_runs import own_goals
from doetune.study.strategies.optuna.trial_table import trial_table
from doetune.tables.read import Table, read_table


def read_trials(study: Any, goals: Goals | None) -> tuple[Table, Goals, Space]:
    """Without `goals`, the study's objectives and constraints. Rows are numbered as the trials are."""
    trials = study.get_trials(deepcopy=False)
    goals = goals or own_goals(study, trials)
    frame, notes = trial_table(study, goals, as_named=True)
    with quiet():
        learnt = learn_space([trial for trial in trials if trial.state.name == "COMPLETE"])
    if learnt is None:
        raise InputError(f"the Optuna study {study.study_name!r} has no parameter that varies")
    given = [trials[number].params for number in frame.index]
    for name, factor in learnt.space.factors.items():
        points = [learnt.distributions[name].to_internal_repr(own[name]) if name in own else None for own in given]
        if isinstance(factor, Listed):
            frame[name] = pd.Series([None if x is None else str(factor.value(x)) for x in points], frame.index, object)
        else:
            frame[name] = pd.Series(points, frame.index, float)
    table = read_table(frame[[*learnt.space.names, *goals]])
    return replace(table, rows=frame.index.to_numpy(), notes=notes, source="the Optuna study"), goals, learnt.space
