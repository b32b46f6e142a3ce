"""An Optuna study kept in step with a study's runs, through ask and tell.

A sampler's random state cannot be stored, and a fresh sampler with the same seed would propose its startup trials
again. So a new session first goes through the stored batches, asking as before and telling the stored results.

Optuna has no call that revises a trial, and two things need one: the scores of old trials move with the data, and
what was run may not be what the sampler proposed. Both are written into the trials that the in-memory study holds.
"""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from doetune.analysis.desirability import Maximize, traded
from doetune.analysis.runs.runs import Runs
from doetune.arrays import Floats
from doetune.errors import InputError
from doetune.study.strategies.adaptive.batches import design_points, first_points
from doetune.study.strategies.adaptive.slots import deal
from doetune.study.strategies.optuna.distributions import optuna, parameters, suggest
from doetune.study.strategies.optuna.history import History, Lags
from doetune.study.strategies.optuna.objectives import scores
from doetune.study.strategies.optuna.samplers import enrol, fixed_values, learns_order, takes_constraints
from doetune.study.strategies.protocol import Request, Task

_TRIES = 4
"""Proposals asked for each run before uniform points fill the batch, since they may be forbidden or known already."""

_FORBIDDEN = -1
"""The row of `scores` for a proposal that breaks a constraint."""


class Session:
    """Its requests are for instance 0. A *row* is a position among the trials of a `History`."""

    def __init__(self, task: Task, sampler: optuna.samplers.BaseSampler, uniform: bool, pareto: bool):
        self._task, self._sampler, self._uniform, self._pareto = task, sampler, uniform, pareto
        directions = [optuna.study.StudyDirection.MAXIMIZE] * (len(traded(task.goals)) if pareto else 1)
        self._study = optuna.create_study(sampler=sampler, directions=directions, study_name="doetune")
        self._by_position, self._fixed = learns_order(sampler), fixed_values(sampler)
        self._held = np.isin(task.space.names, list(self._fixed))
        self._rows: dict[int, int] = {}
        """By Optuna's number, the row that holds a trial's result."""
        self._running: dict[int, Floats] = {}
        """By Optuna's number, the point that the sampler takes a trial for, until it is told the result."""
        self._planned: list[int] = []
        """The numbers of the last batch's trials."""
        self._shown: Runs | None = None
        self._batches = 0

    def leads_to(self, task: Task, runs: Runs) -> bool:
        """Whether `runs` go on from those that it last saw, and hold the batch that it then proposed."""
        seen = self._shown
        if seen is None or task != self._task or runs.asked.batch.max(initial=-1) + 1 != self._batches:
            return False
        pairs = [(seen.points, runs.points), (seen.observed, runs.observed)]
        return all(np.array_equal(old, new[: len(seen)], equal_nan=True) for old, new in pairs)

    def ask(self, runs: Runs, lags: Lags, size: int) -> list[Request]:
        """The runs of up to `size` new trials."""
        now = History.of(self._task, runs)
        for batch in range(max(self._batches - 1, 0), now.batches):
            stored = np.flatnonzero(now.trials.batch == batch)
            if batch == self._batches:
                self._ask(History.before(self._task, runs, lags, batch), len(stored))
            self._match(stored.tolist(), now.trials.points)
        self._shown = runs
        return self._ask(now, size)

    def _ask(self, history: History, size: int) -> list[Request]:
        task, space, trials = self._task, self._task.space, history.trials
        if not self._batches:
            self._match(range(len(trials)), trials.points)
        self._tell(history)
        rows = {point: row for row, point in enumerate(map(tuple, trials.points.tolist()))}
        chosen: list[Floats] = []

        def consider(number: int, point: Floats) -> None:
            if not space.feasible(point[None])[0]:
                self._rows[number] = _FORBIDDEN
            elif not task.noisy and tuple(point.tolist()) in rows:
                self._rows[number] = rows[tuple(point.tolist())]
            else:
                rows[tuple(point.tolist())] = len(trials) + len(chosen)
                self._planned.append(number)
                chosen.append(point)

        def fill(count: int) -> None:
            for point in design_points(task, trials, count, np.reshape(chosen, (-1, len(space)))):
                if self._fixed:
                    point = self._runnable(np.where(self._held, space.points([self._fixed])[0], point))
                consider(self._add(point), point)

        if not self._batches:
            fill(size if self._uniform else min(len(first_points(task, trials)), size))
        for _ in range(_TRIES * size):
            if len(chosen) < size:
                consider(*self._propose())
        fill(size - len(chosen))
        self._batches += 1
        return deal(task, history.own, np.reshape(chosen, (-1, len(space))), np.zeros(1, dtype=int), task.noisy)

    def _propose(self) -> tuple[int, Floats]:
        """A new trial's number, and the point to run for it."""
        trial = self._study.ask()
        try:
            self._running[trial.number] = point = suggest(trial, self._task.space, self._by_position)
        except (ValueError, InputError) as error:
            raise InputError(f"sampler: {type(self._sampler).__name__} does not suit the space: {error}") from None
        return trial.number, self._runnable(point)

    def _runnable(self, point: Floats) -> Floats:
        """On the equalities, which no sampler would hit by itself, and in values that a person can set."""
        space, points = self._task.space, point[None]
        return self._task.settable(space.canonical(space.project(points, self._held) if space.thin else points))[0]

    def _add(self, point: Floats) -> int:
        """The number of a new running trial that the sampler has not proposed."""
        keys = parameters(self._task.space, point, self._by_position)
        self._study.add_trial(optuna.trial.create_trial(state=optuna.trial.TrialState.RUNNING, **keys))
        trial = self._study.get_trials(deepcopy=False)[-1]
        enrol(self._sampler, self._study, trial)
        self._running[trial.number] = point
        return trial.number

    def _match(self, rows: Sequence[int], points: Floats) -> None:
        """Let the planned trials stand for the stored ones, also where an unseeded sampler has planned others."""
        for number in self._planned[len(rows) :]:
            self._rows[number] = _FORBIDDEN
        added = [self._add(points[row]) for row in rows[len(self._planned) :]]
        self._rows.update(zip([*self._planned, *added], rows, strict=False))
        self._planned = []

    def _tell(self, history: History) -> None:
        """End the trials whose results have come, and renew the scores of all that have ended."""
        finished = history.trials.take(np.arange(history.finished))
        values, excesses = (part.tolist() for part in scores(finished, self._pareto, takes_constraints(self._sampler)))
        trials = self._study.get_trials(deepcopy=False)
        for number, row in sorted(self._rows.items()):
            if row >= len(finished) or not len(finished):
                continue
            trial, proposed = trials[number], self._running.pop(number, None)
            if row != _FORBIDDEN and finished.stopped[row]:
                self._tell_pruned(trial, finished, row)
                continue
            if excesses[row]:
                trial.system_attrs["constraints"] = excesses[row]
            if proposed is None:
                trial.values = values[row]
                continue
            if row != _FORBIDDEN and not np.array_equal(proposed, finished.points[row]):
                keys = parameters(self._task.space, finished.points[row], self._by_position)
                trial.params, trial.distributions = keys["params"], keys["distributions"]
            with suppress(RuntimeError):  # a grid sampler that has finished tries to stop `optimize`
                self._study.tell(number, values[row])

    def _tell_pruned(self, trial: optuna.trial.FrozenTrial, runs: Runs, row: int) -> None:
        """With its last value, turned so that higher is better, by which TPE ranks the trials pruned at that step."""
        assert runs.curves
        if not trial.state.is_finished():
            curve, higher = runs.curves.values[row][:, 0], isinstance(next(iter(runs.goals.values())), Maximize)
            trial.intermediate_values = {len(curve): float(curve[-1] if higher else -curve[-1])}
            with suppress(RuntimeError):
                self._study.tell(trial.number, state=optuna.trial.TrialState.PRUNED)
