"""For users of Optuna: `dt.to_optuna`, and `dt.DesignSampler`."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from doetune.analysis.desirability import Goal, Maximize, Target, limited, overall, traded
from doetune.analysis.runs.runs import Runs
from doetune.designs.design import Design
from doetune.errors import InputError, unknown, whole_number
from doetune.report.result import Result
from doetune.study.columns import bookkeeping_column
from doetune.study.conclusion.conclude import load_outcome
from doetune.study.conclusion.outcome import Outcome
from doetune.study.strategies.adaptive.trials import trial_means
from doetune.study.strategies.optuna.distributions import optuna, parameters, quiet
from doetune.study.strategies.optuna.samplers import enrol

# isort: split
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial, TrialState


def to_optuna(
    study: Result | str | os.PathLike[str],
    storage: str | optuna.storages.BaseStorage | None = None,
    name: str = "doetune",
) -> optuna.Study:
    """Export a study of any method as an Optuna study, for Optuna's plots and its dashboard.

    Parameters
    ----------
    study : Result, str or path
        The result of a study, or its folder.
    storage : str or optuna.storages.BaseStorage, optional
        As in `optuna.create_study`, such as "sqlite:///optuna.db". By default the export is held in memory.
    name : str, default "doetune"
        The name of the Optuna study. The storage must not hold it yet.

    Returns
    -------
    optuna.Study
        A trial for each setting and seed of the search; confirmation runs and stopped ones are left out. The
        objective is the one response, or the desirability of several, or for a Pareto study each response. A target
        goal counts as the distance from its target, and a `Limit` is a constraint. What else the target returned is
        among the user attributes. The recommendation is `user_attrs["recommended"]`; `best_params` is the best draw.

    Examples
    --------
    >>> import doetune as dt
    >>> space = dt.Space({"n": dt.Integer(1, 4)})
    >>> result = dt.tune(lambda n: (n - 3) ** 2, space, {"loss": dt.Minimize()}, method="compare")
    >>> exported = dt.to_optuna(result)
    >>> len(exported.trials), exported.user_attrs["recommended"]
    (4, {'n': 3})
    """
    if not isinstance(study, Result | str | os.PathLike):
        raise InputError(f"expected the result of a study or its folder, not {study!r}")
    outcome = study.outcome if isinstance(study, Result) else load_outcome(Path(study))
    if outcome is None:
        raise InputError("this result is an analysis of a table; only a study, as from `tune`, can be exported")
    runs = trial_means(outcome.search.unstopped)
    means = {name: values + runs.penalties[name] for name, values in runs.scaled.items()}
    objectives, limits = _objectives(outcome, means), limited(outcome.task.goals)
    extras = _extras(outcome, runs)
    with quiet():
        try:
            directions = [optuna.study.StudyDirection[direction.upper()] for direction, _ in objectives.values()]
            exported = optuna.create_study(storage=storage, study_name=name, directions=directions)
        except optuna.exceptions.DuplicatedStudyError:
            raise InputError(f"the storage already holds a study named {name!r}; give another name") from None
        exported.set_metric_names(list(objectives))
        exported.set_user_attr("recommended", outcome.findings.best)
        for row, point in enumerate(runs.points):
            responses = {response: float(values[row]) for response, values in means.items()}
            excesses = [float(limit.excess(responses[response])) for response, limit in limits.items()]
            results = {
                "values": [float(values[row]) for _, values in objectives.values()],
                "user_attrs": extras[row] | responses,
                "system_attrs": {"constraints": excesses} if limits else {},
            }
            ending: dict[str, Any] = results if runs.ok[row] else {"state": TrialState.FAIL}
            exported.add_trial(optuna.trial.create_trial(**parameters(runs.space, point, by_position=False), **ending))
    return exported


def _extras(outcome: Outcome, trials: Runs) -> list[dict[str, Any]]:
    """What else the target returned, for each trial that is one run."""
    if trials.number is None:
        return [{}] * len(trials)
    table, task = outcome.runs, outcome.task
    first = table.columns.get_loc(bookkeeping_column(task, "steps" if task.max_steps else "error")) + 1
    rows = table.set_index(bookkeeping_column(task, "run")).loc[trials.number, table.columns[first:]]
    return [row.dropna().to_dict() for _, row in rows.iterrows()]


def _objectives(outcome: Outcome, means: dict[str, Any]) -> dict[str, tuple[str, Any]]:
    """By name, each objective's direction and its value in each trial."""

    def single(name: str, goal: Goal) -> tuple[str, tuple[str, Any]]:
        if isinstance(goal, Target):
            return f"distance of {name} from {goal.target:g}", ("minimize", np.abs(means[name] - goal.target))
        return name, ("maximize" if isinstance(goal, Maximize) else "minimize", means[name])

    goals = traded(outcome.findings.goals)
    if len(goals) > 1 and outcome.findings.front is None:
        return {"desirability": ("maximize", overall(goals, means))}
    return dict(single(*each) for each in traded(outcome.task.goals).items())


class DesignSampler(BaseSampler):
    """An Optuna sampler that serves the runs of `design` in order, one a trial, and then hands over to `then`.

    A trial's run follows from its number, so a study can be resumed or shared between processes. Enqueued trials use
    up no run.

    Parameters
    ----------
    design : Design
        Its factors are matched to the objective's parameters by name.
    then : optuna.samplers.BaseSampler, optional
        Chooses the trials after the design's last run, and any parameter that the design lacks. Without it,
        `optimize` stops after the last run.
    first_trial : int, default 0
        The number of the trial that gets the first run. In a study under way, this is its count of trials.

    Examples
    --------
    >>> import doetune as dt
    >>> import optuna
    >>> design = dt.uniform_design(dt.Space({"x": dt.Real(0, 8)}), runs=4)
    >>> study = optuna.create_study(sampler=dt.DesignSampler(design))
    >>> sorted(study.ask().suggest_float("x", 0, 8) for _ in range(4))
    [1.0, 3.0, 5.0, 7.0]
    """

    def __init__(self, design: Design, then: BaseSampler | None = None, *, first_trial: int = 0) -> None:
        if not isinstance(design, Design):
            raise InputError(f"expected a design, such as uniform_design(space, runs=30), not {design!r}")
        if then is not None and not isinstance(then, BaseSampler):
            raise InputError(f"then must be a sampler object, such as TPESampler(), not {then!r}")
        self._design, self._then, self._first = design, then, whole_number("first_trial", first_trial, 0)

    def infer_relative_search_space(self, study: optuna.Study, trial: FrozenTrial) -> dict[str, BaseDistribution]:
        handed_over = self._then and self._row(study, trial.number) >= len(self._design)
        return self._then.infer_relative_search_space(study, trial) if self._then and handed_over else {}

    def sample_relative(
        self, study: optuna.Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        return self._then.sample_relative(study, trial, search_space) if self._then and search_space else {}

    def sample_independent(
        self, study: optuna.Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        space, row = self._design.space, self._row(study, trial.number)
        if row < len(self._design) and param_name in space.names:
            value = space.factors[param_name].value(self._design.points[row, space.names.index(param_name)])
            return _allowed(param_name, value, param_distribution)
        if self._then:
            if row < len(self._design) and not self._shown(study, trial):
                self._then.before_trial(study, trial)
                trial = study._storage.get_trial(trial._trial_id)
            return self._then.sample_independent(study, trial, param_name, param_distribution)
        if row < len(self._design):
            raise InputError(f"{unknown('factor', param_name, space.names)}; or pass then= to choose the others")
        raise optuna.TrialPruned(f"All {len(self._design)} runs of the design were served; pass then= to go on.")

    def before_trial(self, study: optuna.Study, trial: FrozenTrial) -> None:
        if self._then and self._shown(study, trial):
            self._then.before_trial(study, trial)
            if self._row(study, trial.number) < len(self._design):
                enrol(self._then, study, trial)

    def after_trial(
        self, study: optuna.Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        if self._then:
            if self._shown(study, trial):
                self._then.after_trial(study, trial, state, values)
        elif self._row(study, trial.number + 1) >= len(self._design):
            with suppress(RuntimeError):  # under ask and tell there is no loop to stop
                study.stop()

    def reseed_rng(self) -> None:
        if self._then:
            self._then.reseed_rng()

    def _shown(self, study: optuna.Study, trial: FrozenTrial) -> bool:
        """Whether `then` hears of the trial. A grid would tick off one of its points for each."""
        own = "grid_id" in trial.system_attrs or self._row(study, trial.number) >= len(self._design)
        return own or not isinstance(self._then, optuna.samplers.GridSampler)

    def _row(self, study: optuna.Study, number: int) -> int:
        # HyperbandPruner shows a sampler one bracket's trials; the base class's method gives them all.
        earlier = optuna.Study.get_trials(study, deepcopy=False)[self._first : number]
        return sum("fixed_params" not in trial.system_attrs for trial in earlier)


def _allowed(name: str, value: Any, wanted: BaseDistribution) -> Any:
    """The design's value, or an error if the objective's `suggest` call rules it out."""
    fits = isinstance(wanted, CategoricalDistribution) and value in wanted.choices
    if isinstance(wanted, FloatDistribution | IntDistribution) and isinstance(value, int | float):
        steps = (value - wanted.low) / wanted.step if wanted.step else 0
        fits = wanted.low <= value <= wanted.high and abs(steps - round(steps)) < 1e-8
    if not fits:
        raise InputError(f"{name}: the design's value {value!r} is not in {wanted}; give both the same range and type")
    return value
